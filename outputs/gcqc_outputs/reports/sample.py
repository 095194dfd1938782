"""The test report of a sample: GOST 31371.1-2020, clause 8, and GOST R 57975.1-2017, clause 15."""

from collections.abc import Iterator, Sequence

from gcqc_core.audit.service.details import own_findings, run_detail
from gcqc_core.audit.service.lineage import Lineage, lineage_of
from gcqc_core.gas.parts import decode_parts
from gcqc_core.incidents.service.doubts import incidents_doubting
from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.decisions import reviews_of
from gcqc_core.results.queries.runs import (
    RunRow,
    counted_injections,
    joint_verdict,
    peaks_of_run,
    run_by_id,
    runs_of_attempt,
    runs_of_series,
)
from gcqc_core.results.reviews import UNREVIEWED, Decision, joint_review
from gcqc_core.results.samples import Basis, Result, ResultLine
from gcqc_core.standards import gost57975
from gcqc_outputs.reports.document import Cell, Column, Document, Styled, checks, file_notes, reviews, rules_and_files
from gcqc_outputs.words import calibration_warnings, certificate_of, tone_of

_USUAL_CHECKS = ("range", "sum", "calibration_valid", "reference_gas_match", "resolution")


def sample_report(page: Document, run: RunRow, remarks: str) -> bytes:
    """Return the PDF test report of a sample (GOST 31371.1-2020, clause 8; GOST R 57975.1-2017, clause 15).

    For a lab sample, any of its injections gives the same report.
    """
    t = page.t
    if run.kind != Kind.SAMPLE:
        raise GcqcError("report.not_a_sample", id=run.id)
    if run.part_of and (main := run_by_id(page.snapshot, run.part_of)):
        run = runs_of_series(page.snapshot, main.series_id or "")[-1]
    injections = counted_injections(runs_of_attempt(page.snapshot, run))
    detail = run_detail(page.snapshot, page.rules, run := injections[0])
    if detail.result is None:
        raise GcqcError("report.superseded", id=run.id)
    verdict, review = joint_verdict(injections), joint_review(each.review for each in injections)
    part_runs = filter(None, (run_by_id(page.snapshot, each.run_id) for each in decode_parts(run.parts)))
    attempts = [injections, *(counted_injections(runs_of_attempt(page.snapshot, each)) for each in part_runs)]
    analyses = [(each, lineage_of(page.snapshot, page.rules, each[0])) for each in attempts]
    _warnings(page, analyses, verdict, review)
    page.heading(t("report.the_sample"))
    page.facts(_identity(page, injections), across=2)
    page.heading(t("report.the_method"))
    page.facts(_method(page, run, detail.result, remarks))
    _result(page, run, detail.result)
    page.heading(t("report.quality_control"))
    said = t(f"review.{review or UNREVIEWED}")
    page.facts([(t("report.verdict"), page.status(verdict)), (t("review.title"), said)], across=2)
    reviews(page, reviews_of(page.snapshot, run)[-1:], run.analyser)
    later = [each for injection in injections[1:] for each in own_findings(page.snapshot, page.rules, injection)]
    of_parts = [
        f for runs in attempts[1:] for each in runs for f in run_detail(page.snapshot, page.rules, each).findings
    ]
    checks(page, findings := [*detail.own_findings, *later, *detail.series_findings, *of_parts])
    expected = [*_USUAL_CHECKS, *["repeatability"] * bool(run.series_id)]
    if not_checked := [t(f"term.{check}") for check in expected if all(each.check != check for each in findings)]:
        page.note(t("report.not_checked", checks="; ".join(not_checked)))
    page.heading(t("lineage.title"))
    for runs, lineage in analyses:
        if len(analyses) > 1:
            page.note(f"{runs[0].analyser} · {page.span(runs[0].time, runs[-1].time, runs[0].analyser)}", leads=True)
        page.facts(_lineage(page, runs, lineage), leads=True)
    page.signature()
    return page.pdf(t("report.sample_title", id=run.id), t("report.sample_subtitle"))


def _warnings(
    page: Document, analyses: Sequence[tuple[Sequence[RunRow], Lineage]], verdict: Status, review: str | None
) -> None:
    t, laboratory = page.t, page.settings.laboratory
    if review == Decision.REJECTED:
        page.notice(t("report.is_rejected"), "bad")
    if verdict is not Status.PASS:
        page.notice(t(f"report.is_{verdict}"), tone_of(verdict))
    doubts = [
        *(doubt for injections, lineage in analyses for doubt in _doubts(page, injections, lineage)),
        *([] if laboratory.name and laboratory.address else [t("report.no_laboratory")]),
    ]
    if doubts:
        page.notice("\n".join(dict.fromkeys(doubts)), "warn")


def _doubts(page: Document, injections: Sequence[RunRow], lineage: Lineage) -> Iterator[str]:
    t = page.t
    yield from calibration_warnings(page, injections[0], lineage)
    for each in incidents_doubting(page.snapshot, injections[0]):
        yield t("report.in_doubt", check=t(f"term.{each.check_id}"), time=page.moment(each.opened_at, each.analyser))
    if not lineage.references:
        yield t("lineage.no_calibration")
    yield from file_notes(page, injections)


def _identity(page: Document, injections: Sequence[RunRow]) -> list[tuple[str, Cell]]:
    t, run, unknown = page.t, injections[0], page.t("report.not_stated")
    analysers = [run.analyser, *(each.analyser for each in decode_parts(run.parts))]
    return [
        (t("sample.id"), run.sample_id),
        (t("run.sampled_at"), page.moment(run.sampled_at, run.analyser) if run.sampled_at else unknown),
        (t("run.sampling_point"), run.sampling_point or unknown),
        (t("page.stream"), run.stream),
        (t("report.vessel"), run.cylinder_number or unknown),
        (t("report.analysed"), page.span(run.time, injections[-1].time, run.analyser)),
        (t("page.analyser"), ", ".join(analysers)),
        (t("acceptance.injections"), str(len(injections)) if run.series_id else ""),
        (t("run.operator"), ", ".join(dict.fromkeys(filter(None, (each.operator for each in injections))))),
        (t("report.issued"), page.day(page.now.astimezone(page.zone(run.analyser)).date())),
    ]


def _method(page: Document, run: RunRow, result: Result, remarks: str) -> Iterator[tuple[str, Cell]]:
    t, setup = page.t, page.rules.setup(run.analyser, run.stream)
    name, amounts = setup.profile.name, {line.component: line for line in result.lines}
    is_gost = name == gost57975.PROFILE.name
    yield (
        t("report.method"),
        setup.analyser.method or (t.source(gost57975.EDITION) if is_gost else t("report.profile", name=name)),
    )
    yield t("report.deviations"), setup.analyser.deviations or t("report.none_stated")
    yield t("report.corrections"), t("report.no_corrections")
    if "nitrogen" in amounts:  # 15.17
        has_oxygen_peak = "oxygen" in amounts and amounts["oxygen"].basis is not Basis.OTHER_METHOD
        is_combined = any(each.includes_oxygen for each in peaks_of_run(page.snapshot, run))
        how = setup.analyser.nitrogen or (
            "separate" if has_oxygen_peak else "with_oxygen" if is_combined else "unknown"
        )
        yield _name(page, "nitrogen"), t(f"report.nitrogen_{how}")
    for line in result.lines:
        if line.basis is Basis.OTHER_METHOD:
            method = page.settings.laboratory.other_methods.get(line.component) or t("report.not_stated")
            unstated = "" if line.uncertainty else f"; {t('report.no_uncertainty')}"
            yield _name(page, line.component), f"{t('result.other_method')}: {method}{unstated}"
    yield t("report.remarks"), remarks


def _name(page: Document, component: str) -> str:
    """Return a component's name in full, as a report needs it."""
    if component not in COMPONENTS:
        return page.component(component)
    name = page.t(f"component.{component}")
    prefix, dash, rest = name.rpartition("-")  # a locant or a prefix stays as it is: 2-Methylpropane, n-Butane
    return prefix + dash + rest.capitalize() if name.islower() else name


def _result(page: Document, run: RunRow, result: Result) -> None:
    t = page.t
    page.heading(t("result.title"))
    said_elsewhere = ("result.failed", *([] if result.lines else ["result.not_accepted"]))
    if notes := [t.say(each) for each in result.notes if each.key not in said_elsewhere]:
        page.notice("\n".join(notes))
    if not result.lines:
        return
    numbers = [Column(t(f"report.{title}"), True, 1) for title in ("mole_fraction", "mass_fraction", "concentration")]
    groups = [Column(t(f"result.{title}"), True) for title in ("molar_mass", "boiling_point")]
    page.table([Column(t("run.component"), share=1.5), *numbers, *groups], [_line(page, each) for each in result.lines])
    source = page.rules.setup(run.analyser, run.stream).profile.uncertainty_source
    page.note(t("report.uncertainty", source=t.source(source) or "—"))
    columns = [Column(t("run.property"), share=1), Column(t("run.value"), True), Column(t("run.unit"))]
    rows = [
        [
            t.quantity(each.name),
            page.digits(each.value, 6),
            t.unit(each.unit),
            page.conditions(each.combustion_temperature_c, each.metering_temperature_c, each.metering_pressure_kpa),
        ]
        for each in result.quantities
        if not any(line.below and each.name == f"{line.component}_concentration" for line in result.lines)  # 15.13
    ]
    if rows:
        page.table([*columns, Column(t("run.conditions"))], rows)
        page.note(t("report.properties"))


def _line(page: Document, line: ResultLine) -> list[Cell]:
    t, is_apart = page.t, line.basis in (Basis.BY_DIFFERENCE, Basis.OTHER_METHOD)
    return [
        _name(page, line.component) + (f" ({t(f'result.{line.basis}')})" if is_apart else ""),
        Styled(t.decimal(line.reported), "strong"),
        t.decimal(line.reported_by_mass),
        "" if line.below else page.digits(line.concentration_g_m3, 4),
        page.fixed(line.molar_mass_g_mol, ".3f") if line.boiling_point_c is not None else "",
        page.number(line.boiling_point_c, 4),
    ]


def _lineage(page: Document, injections: Sequence[RunRow], lineage: Lineage) -> Iterator[tuple[str, Cell]]:
    t, run = page.t, injections[0]
    for each in lineage.references:
        components = ", ".join(map(t.component, each.components)) if len(lineage.references) > 1 else ""
        number = runs_of_series(page.snapshot, each.series.id)[0].id  # as its record is headed
        said = [page.moment(each.began_at, run.analyser), t(f"term.{each.verdict}"), number, components]
        yield t("term.calibration"), " · ".join(filter(None, said))
        yield t("report.reference_gas"), f"{each.series.cylinder} · {certificate_of(page, each)}"
    yield from rules_and_files(page, lineage, injections)
