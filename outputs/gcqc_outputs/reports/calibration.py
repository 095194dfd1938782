"""The record of a calibration, or of a control: one series, with all its attempts."""

import math
from collections.abc import Sequence
from itertools import groupby

from gcqc_core.audit.service.details import own_findings
from gcqc_core.audit.service.lineage import lineage_of
from gcqc_core.model.components import display_order
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import METRICS, Finding, Status
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.decisions import reviews_of
from gcqc_core.results.queries.runs import RunRow, joint_verdict, runs_of_series, series_findings
from gcqc_core.results.reviews import Decision, joint_review
from gcqc_core.standards.gost57975 import MOST_INJECTIONS
from gcqc_outputs.reports.document import (
    Cell,
    Column,
    Document,
    Styled,
    checks,
    exceptions,
    file_notes,
    reviews,
    rules_and_files,
)
from gcqc_outputs.words import baseline_of, by_injection, certificate_of, metrics_of

_ATTEMPTS_AROUND = 5
_MAIN_CHECKS = {Kind.CALIBRATION: "calibration_range", Kind.CONTROL: "control_accuracy"}


def calibration_record(page: Document, run: RunRow) -> bytes:
    """Return the PDF record of the calibration or control series that a run belongs to.

    Of a long series it shows only the attempts around the run's own.
    """
    t = page.t
    if run.kind == Kind.TEST:
        raise GcqcError("evaluation.is_test_gas", id=run.id)
    if run.kind == Kind.SAMPLE or run.series_id is None:
        raise GcqcError("report.not_a_calibration" if run.kind == Kind.SAMPLE else "report.superseded", id=run.id)
    series = runs_of_series(page.snapshot, run.series_id)
    shown = [each for each in series if abs((each.attempt or 0) - (run.attempt or 0)) <= _ATTEMPTS_AROUND]
    attempts = [list(injections) for _, injections in groupby(shown, lambda each: each.attempt)]
    lineage = lineage_of(page.snapshot, page.rules, run)
    (reference,) = lineage.references
    if is_rejected := joint_review(each.review for each in attempts[-1]) == Decision.REJECTED:
        page.notice(t("report.record_rejected"), "bad")
    page.facts(
        [
            (t("page.analyser"), run.analyser),
            (t("page.time"), page.span(series[0].time, series[-1].time, run.analyser)),
            (t("acceptance.injections"), str(len(series))),
            (t("run.operator"), ", ".join(dict.fromkeys(filter(None, (each.operator for each in shown))))),
            (t("run.pressure"), page.number(run.ambient_pressure_kpa)),
            (t("report.reference_gas"), f"{run.cylinder_number} · {certificate_of(page, reference)}"),
            (
                t("report.last_verdict" if len(attempts) > 1 else "report.verdict"),
                Styled(t("review.rejected"), "bad") if is_rejected else page.status(joint_verdict(attempts[-1])),
            ),
        ]
    )
    if notes := file_notes(page, shown):
        page.notice("\n".join(notes), "warn")
    if len(shown) < len(series):
        page.notice(t("report.some_attempts", shown=len(shown), count=len(series)))
    for injections in attempts:
        _attempt(page, injections, reference.cylinder, is_only=len(shown) == len(series) == len(injections))
    _charts(page, [each for each in series_findings(page.snapshot, run) if each.check in METRICS])
    page.heading(t("lineage.title"))
    baselines = [
        (
            t("lineage.baseline"),
            f"{metrics_of(page, each)}: {baseline_of(page, each, run.analyser)}",
        )
        for _, each in lineage.baselines
    ]
    page.facts([*baselines, *rules_and_files(page, lineage, shown)], leads=True)
    page.signature()
    return page.pdf(t(f"report.{run.kind}_title", id=series[0].id), t(f"report.{run.kind}_subtitle"))


def _attempt(page: Document, injections: Sequence[RunRow], cylinder: Cylinder | None, *, is_only: bool) -> None:
    t, first, shown = page.t, injections[0], injections[:MOST_INJECTIONS]
    findings = [each for each in series_findings(page.snapshot, first) if each.check not in METRICS]
    if not is_only:
        verdict = t(f"term.{joint_verdict(list(injections))}")
        page.heading(
            f"{t('acceptance.attempt')} {first.attempt} · {page.moment(first.time, first.analyser)} · {verdict}", 1
        )
    rows: list[list[Cell]] = [
        [t.component(name), *(Styled(each.written, "strong") if each.counted else each.written for each in values)]
        for name, values in by_injection(page.snapshot, page, shown, findings)
    ]
    if rows:
        page.heading(t("acceptance.areas" if first.kind == Kind.CALIBRATION else "acceptance.amounts"))
        times = (each.time.astimezone(page.zone(each.analyser)).strftime("%H:%M") for each in shown)
        columns = [Column(f"{t('run.injection')} {number}, {time}", True, 1) for number, time in enumerate(times, 1)]
        page.table([Column(t("run.component"), share=1), *columns], rows)
        page.note(t("report.counted"))
    main = _MAIN_CHECKS[Kind(first.kind)]
    _against_certificate(page, main, {each.component: each for each in findings if each.check == main}, cylinder)
    own = [each for injection in shown for each in own_findings(page.snapshot, page.rules, injection)]
    if findings or own:
        page.heading(t("report.quality_control"))
        checks(page, [*findings, *own])
    reviews(page, reviews_of(page.snapshot, first)[-1:], first.analyser)


def _against_certificate(
    page: Document, check: str, found: dict[str | None, Finding], cylinder: Cylinder | None
) -> None:
    t = page.t
    if cylinder is None or not cylinder.values:
        return
    page.heading(t(f"report.{check}"))
    titles = ("report.certified", "calibration.expanded", "report.coefficient", f"report.{check}_value", "run.limits")
    rows: list[list[Cell]] = []
    for value in sorted(cylinder.values, key=lambda each: display_order(each.component)):
        finding = found.get(value.component)
        coefficient = finding.reason.arguments.get("k") if finding else None
        rows.append(
            [
                t.component(value.component),
                page.number(value.mol_percent, 7),
                page.number(value.standard_uncertainty and 2 * value.standard_uncertainty, 3),
                t.decimal(f"{coefficient:.5e}") if coefficient else "",
                _rounded_value(page, finding) if finding else "",
                page.limits(finding) if finding else "",
                page.status(finding.status) if finding else "",
            ]
        )
    columns = [Column(t("run.component")), *(Column(t(title), True, 1) for title in titles), Column(t("run.status"))]
    page.table(columns, rows)


def _rounded_value(page: Document, finding: Finding) -> str:
    """Format a finding's value to the decimal place of its upper limit's third digit."""
    return page.fixed(finding.value, f".{max(0, 2 - math.floor(math.log10(finding.limit_high or 1)))}f")


def _charts(page: Document, points: Sequence[Finding]) -> None:
    """Add a section on the series' points on the control charts, if it has any."""
    if points:
        page.heading(page.t("report.control_charts"))
        page.note(
            page.t("report.points_within", count=len(points), passed=sum(p.status is Status.PASS for p in points))
        )
        exceptions(page, points)
