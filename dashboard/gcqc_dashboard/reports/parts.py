"""What several reports show."""

from collections.abc import Sequence

from gcqc_core.model.findings import RANKS, Finding, Status
from gcqc_core.monitor.lineage import Lineage
from gcqc_core.store import history
from gcqc_core.store.history import RunRow
from gcqc_core.store.reviews import Review
from gcqc_dashboard import descriptions
from gcqc_dashboard.reports.document import Cell, Column, Document, Styled

_MOST_FILES = 25


def exceptions(page: Document, findings: Sequence[Finding]) -> None:
    """Those that did not pass, the worst first."""
    t = page.t
    columns = [Column(t("run.status")), Column(t("run.check"), share=1), Column(t("run.component"))]
    columns += [Column(t("run.reason"), share=2.2), Column(t("run.source"), share=1)]
    rows: list[list[Cell]] = [
        [
            page.status(each.status),
            t(f"term.{each.check}"),
            t.component(each.component) if each.component else "",
            t.reason(each),
            t.source(each.source),
        ]
        for each in sorted(findings, key=lambda each: -RANKS[each.status])
        if each.status is not Status.PASS
    ]
    page.table(columns, rows)


def checks(page: Document, findings: Sequence[Finding]) -> None:
    """The exceptions in full, and the names of the checks that passed as a whole."""
    t = page.t
    exceptions(page, findings)
    others = {each.check for each in findings if each.status is not Status.PASS}
    passed = dict.fromkeys((each.check, each.source) for each in findings if each.check not in others)
    if passed:
        named = (f"{t(f'term.{check}')} ({t.source(source)})" for check, source in passed)
        page.note(t("report.passed", checks="; ".join(named)))


def coverage(page: Document, analyser: str) -> None:
    if notes := page.coverage.get(analyser):
        page.note(" ".join([page.t("report.coverage"), *map(page.t.say, notes)]))


def reviews(page: Document, found: Sequence[Review], analyser: str) -> None:
    t = page.t
    columns = [Column(t("review.decision")), Column(t("page.time"), share=1), Column(t("incident.person"), share=1)]
    columns += [Column(t("review.covers"), share=2), Column(t("calibration.reason"), share=2)]
    rows: list[list[Cell]] = [
        [
            Styled(t(f"review.{each.decision}"), "strong"),
            page.moment(each.reviewed_at, analyser),
            each.reviewed_by,
            f"{page.span(each.first_at, each.last_at, analyser)}\n"
            + t("review.runs", count=each.runs, not_passed=each.not_passed),
            each.reason,
        ]
        for each in found
    ]
    page.table(columns, rows)


def rules_and_files(page: Document, lineage: Lineage, runs: Sequence[RunRow]) -> list[tuple[str, Cell]]:
    t = page.t
    rows: list[tuple[str, Cell]] = [
        (t("lineage.rules"), f"{lineage.rules.version} · {descriptions.rules_of(page, lineage)}")
    ]
    hashes = dict.fromkeys(
        file.sha256 for run in runs[:_MOST_FILES] for file in history.files_of(page.snapshot, run)[:1]
    )
    return [*rows, (t("report.originals"), Styled("\n".join(filter(None, hashes)), "code"))]
