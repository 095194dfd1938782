"""What several reports show."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from gcqc_core.model.findings import RANKS, Finding, Status
from gcqc_core.model.messages import Message
from gcqc_core.model.reviews import OUTDATED
from gcqc_core.model.runs import Kind
from gcqc_core.monitor.lineage import Lineage
from gcqc_core.store import history
from gcqc_core.store.history import RunRow
from gcqc_core.store.reviews import Review
from gcqc_dashboard import descriptions
from gcqc_dashboard.reports.document import Cell, Column, Document, Styled

_MOST_FILES = 25
_MOST_NOTES = 5


def exceptions(page: Document, findings: Sequence[Finding]) -> None:
    """Those that did not pass, the worst first. What is said alike of several components or injections is said once."""
    t, alike = page.t, defaultdict[tuple[str, ...], dict[str | None, Finding]](dict)
    for each in sorted(findings, key=lambda each: -RANKS[each.status]):
        if each.status is not Status.PASS:
            alike[each.check, each.status, each.source, t.reason(replace(each, component="x"))].setdefault(
                each.component, each
            )
    rows: list[list[Cell]] = []
    for (check, status, source, _), group in alike.items():
        names = ", ".join(map(t.component, filter(None, group)))
        reason = t.reason(replace(next(iter(group.values())), component=names))
        rows.append(
            [
                page.status(status),
                t(f"term.{check}"),
                reason if names in reason else f"{names}. {reason}",
                t.source(source),
            ]
        )
    columns = [Column(t("run.status")), Column(t("run.check"), share=1), Column(t("run.reason"), share=2.6)]
    page.table([*columns, Column(t("run.source"), share=1)], rows)


def checks(page: Document, findings: Sequence[Finding]) -> None:
    """The exceptions, and the names of the checks that passed as a whole. One injection speaks for the others."""
    t = page.t
    exceptions(page, list({(f.check, f.component, f.status, f.reason.encode()): f for f in findings}.values()))
    others = {each.check for each in findings if each.status is not Status.PASS}
    passed = dict.fromkeys((each.check, each.source) for each in findings if each.check not in others)
    if passed:
        named = (f"{t(f'term.{check}')} ({t.source(source)})" for check, source in passed)
        page.note(t("report.passed", checks="; ".join(named)))


def reviews(page: Document, found: Sequence[Review], analyser: str) -> None:
    t = page.t
    columns = [Column(t("review.decision")), Column(t("page.time"), share=1), Column(t("incident.person"), share=1)]
    columns += [Column(t("review.covers"), share=2), Column(t("calibration.reason"), share=2)]
    rows: list[list[Cell]] = [
        [
            Styled(t(f"review.{OUTDATED if each.outdated == each.runs else each.decision}"), "strong"),
            page.moment(each.reviewed_at, analyser),
            each.reviewed_by,
            _reviewed(page, each, analyser),
            each.reason,
        ]
        for each in found
    ]
    page.table(columns, rows)


def _reviewed(page: Document, review: Review, analyser: str) -> str:
    """Say which runs a review took. Others may lie between them, and were not looked at."""
    t, counts = page.t, Counter(review.kinds)
    lines = [
        "; ".join(t(f"review.of_{kind}", count=counts[kind]) for kind in Kind if kind in counts),
        t("review.chosen_from", span=page.span(review.first_at, review.last_at, analyser)),
        t("review.not_passed", count=review.not_passed),
        t("review.partly_outdated", count=review.outdated) if 0 < review.outdated < review.runs else "",
    ]
    return "\n".join(filter(None, lines))


def file_notes(page: Document, runs: Sequence[RunRow]) -> list[str]:
    """What was noted when their files were read, such as a checksum that does not match."""
    notes = (
        note for run in runs[:_MOST_FILES] for file in history.files_of(page.snapshot, run)[:1] for note in file.notes
    )
    said = (each for each in map(Message.decode, notes) if each.key != "value.unknown_component")  # the result has it
    return list(dict.fromkeys(page.t("report.on_the_file", note=page.t.say(each)) for each in said))[:_MOST_NOTES]


def rules_and_files(page: Document, lineage: Lineage, runs: Sequence[RunRow]) -> list[tuple[str, Cell]]:
    t = page.t
    rows: list[tuple[str, Cell]] = [
        (t("lineage.rules"), f"{lineage.rules.version} · {descriptions.rules_of(page, lineage)}")
    ]
    hashes = dict.fromkeys(
        file.sha256 for run in runs[:_MOST_FILES] for file in history.files_of(page.snapshot, run)[:1]
    )
    return [*rows, (t("report.originals"), Styled("\n".join(filter(None, hashes)), "code"))]
