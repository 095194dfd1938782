"""One run: its findings, lineage, result, recalculation, peaks, properties, series, revisions and original."""

import json
import math

import streamlit as st

from gcqc_core.audit.service.details import RunDetail, run_detail
from gcqc_core.audit.service.lineage import Lineage, judgings_of, lineage_of
from gcqc_core.gas.properties import HEADLINES
from gcqc_core.intake.queries import clocks
from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.model.findings import Status
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunRow, run_as_page
from gcqc_core.results.recalculation.amounts import Basis
from gcqc_core.results.recalculation.samples import Recalculated, Value
from gcqc_core.results.service.calculated import recalculated_samples
from gcqc_core.standards.gost57975.results import rounded
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import submit_form
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import (
    file_notes,
    injection,
    original_button,
    runs_table,
    show_correlations,
    show_figure,
    show_findings,
    show_properties,
    show_result,
)
from gcqc_dashboard.editing.names import show_unknown_names
from gcqc_dashboard.pages.history.downloads import evidence_of_its_day, run_downloads
from gcqc_dashboard.pages.history.forms import joins_of, review_run, sample_forms, say_if_rejected, show_series
from gcqc_dashboard.pages.history.lineage import judgings_table, lineage_buttons, lineage_rows
from gcqc_dashboard.view import View
from gcqc_outputs.figures.runs import peak_sticks
from gcqc_outputs.words import calibration_warnings

_FILES_SHOWN = 5

_PROPERTIES = (*HEADLINES, "gas_density", "relative_density")


def show_run(view: View, run: RunRow) -> None:
    """Show all that is known of a run, with its downloads and its forms."""
    detail = run_detail(view.snapshot, view.rules, run)
    st.html(markup.facts(facts_of(view, run).items()))
    run_downloads(view, run)
    sample_forms(view, run)
    lineage = lineage_of(view.snapshot, view.rules, run)
    say_if_rejected(view, run)
    if doubts := list(calibration_warnings(view, run, lineage)):
        st.html(markup.notice(markup.lines(*doubts), "warn"))
    if detail.revisions:
        _revisions(view, detail)
    _findings(view, detail)
    _lineage(view, detail, lineage)
    show_result(view, detail)
    review_run(view, run)
    show_recalculated(view, run)
    _peaks(view, detail)
    show_properties(view, detail)
    show_series(view, detail)


def facts_of(view: View, run: RunRow) -> dict[str, str]:
    """Return the facts that head a run's page, by their titles. Those that it lacks are empty."""
    t, stamp = view.t, clocks.stamp_of(view.snapshot, run.id, run.time)
    return {
        t("run.stamped"): markup.lines(view.time(stamp, run.analyser), markup.quiet(t("run.stamped_why")))
        if stamp
        else "",
        t("sample.id"): run.sample_id,
        **joins_of(view, run),
        t("page.stream"): run.stream,
        t("page.cylinder"): run.cylinder_number,
        t("run.injection"): injection(t, run),
        f"{t('term.sum')}, {t('page.mol_percent')}": markup.joined(
            [view.fixed(run.raw_sum, ".4f"), markup.quiet(t("sample.own_sum")) if run.parts or run.part_of else ""]
        ),
        t("run.pressure"): view.number(run.ambient_pressure_kpa),
        t("term.analyser_status"): run.analyser_status or "",
        t("run.flow"): view.number(run.flow),
        t("run.certificate"): run.certificate,
        t("run.sampled_at"): view.time(run.sampled_at, run.analyser) if run.sampled_at else "",
        t("run.sampling_point"): run.sampling_point,
        t("run.operator"): run.operator,
        t("run.id"): run.id,
    }


def _findings(view: View, detail: RunDetail) -> None:
    t = view.t
    if detail.run.verdict == Status.NOT_EVALUATED and all(each.status is Status.PASS for each in detail.findings):
        st.html(markup.notice(t("run.no_findings")))
    show_findings(view, detail.findings)
    if detail.run.normalised:
        st.html(markup.quiet(t("run.normalised")))


def _lineage(view: View, detail: RunDetail, lineage: Lineage) -> None:
    t, run, files = view.t, detail.run, detail.files[:_FILES_SHOWN]
    judgings = judgings_of(view.snapshot, run.id)
    st.html(markup.heading(t("lineage.title")))
    rows = {t("run.original"): markup.lines(*(_file(view, run, each) for each in files))}
    st.html(markup.facts((rows | lineage_rows(view, run, lineage)).items(), stacked=True))
    with controls.toolbar():
        for file in {each.sha256: each for each in reversed(files)}.values():
            original_button(view, file.sha256, file.path)
        lineage_buttons(view, lineage)
        st.html(evidence_of_its_day(view, run), width="content")
    judged = judgings_table(view, run.id, judgings)
    is_changed = len({each.run and each.run.verdict for each in judgings}) > 1
    st.html(judged if is_changed else markup.folded("turns", t("lineage.turns", count=len(judgings)), judged))


def _file(view: View, run: RunRow, file: StoredReading) -> str:
    received = f"{view.t('files.received')} {view.moment(file.received_at, run.analyser)} · SHA-256 {file.sha256}"
    return markup.lines(
        markup.styled("path", file.path), markup.styled("quiet gcqc-path", received), file_notes(view, file)
    )


def _peaks(view: View, detail: RunDetail) -> None:
    t = view.t
    st.html(markup.heading(t("run.peaks")))
    if not detail.peaks:
        st.html(markup.quiet(t("run.no_peaks")))
        return
    has_oxygen = any(peak.component == "oxygen" and peak.mol_percent for peak in detail.peaks)
    numbers = ("amount", "uncertainty", "retention", "area", "height", "width")
    columns = [Column(t("run.component")), Column(t("run.detector")), *(Column(t(f"run.{n}"), True) for n in numbers)]
    rows = [
        [
            view.component(peak.component) + " + O₂" * bool(peak.includes_oxygen and not has_oxygen),
            peak.detector,
            view.number(peak.mol_percent, 3)
            if 0 < (peak.mol_percent or 0) < 0.001
            else view.fixed(peak.mol_percent, ".4f"),
            view.number(peak.standard_uncertainty, 2),
            view.fixed(peak.retention_time_s, ".2f"),
            view.number(peak.area, 7),
            view.number(peak.height, 7),
            view.number(peak.width_s, 3),
        ]
        for peak in detail.peaks
    ]
    table, picture = st.columns(2, gap="large")
    table.html(markup.table(columns, rows))
    with table:
        show_correlations(view, json.loads(detail.run.correlations))
        show_unknown_names(view, (peak.component for peak in detail.peaks))
    if figure := peak_sticks(detail.peaks, t):
        with picture:
            show_figure(view, figure, "peaks", t("run.not_a_chromatogram"))
            st.html(markup.quiet(t("run.not_a_chromatogram")))


def _revisions(view: View, detail: RunDetail) -> None:
    t, run = view.t, detail.run
    st.html(markup.notice(t(f"run.is_{run.revision}"), "warn"))
    st.html(runs_table(view, detail.revisions))
    if run.is_in_use or not view.may_change:
        return
    with st.form(f"revision {run.id}"):
        reason = st.text_input(t("run.why_current"))
        if st.form_submit_button(t("run.make_current")):
            submit_form(view, lambda: view.backend.monitor.choose_revision(run.id, view.actor, reason))


def show_recalculated(view: View, run: RunRow) -> None:
    """Show a sample as its peak areas give it, beside what the analyser reported.

    Nothing is shown for a joined sample or for a run that is not in use.
    """
    if run.kind != Kind.SAMPLE or not run.is_in_use or run.parts or run.part_of:
        return
    t, (found,) = (
        view.t,
        recalculated_samples(view.snapshot, view.rules, run_as_page(view.snapshot, run), _PROPERTIES),
    )
    if found is None:
        return
    count = markup.quiet(t("recalculated.of_injections", count=found.injections)) if found.injections > 1 else ""
    st.html(markup.heading(t("recalculated.title"), count))
    if found.notes:
        st.html(markup.notice(markup.lines(*map(t.say, found.notes))))
    if all(each.unnormalised is None for each in found.components):
        return
    titles = ("unnormalised", "value", "reported", "difference")
    columns = [*(Column(t(f"recalculated.{title}"), True) for title in titles), Column(t("recalculated.basis"))]
    left, right = st.columns(2, gap="large")
    rows = [[view.component(each.name), *_cells(view, each)] for each in found.components]
    left.html(markup.table([Column(t("run.component")), *columns], rows))
    if rows := [
        [", ".join(filter(None, [t.quantity(p.name), t.unit(p.unit)])), *_cells(view, p)] for p in found.properties
    ]:
        right.html(markup.table([Column(t("run.property")), *columns], rows))
    right.html(markup.quiet(t("recalculated.explained")))
    if not all(map(math.isnan, found.correlations.flat)):
        st.html(markup.folded("recalculated", t("run.correlations"), _correlations(view, found)))


def _cells(view: View, each: Value) -> list[str]:
    t, value, expanded = view.t, each.value, each.expanded_uncertainty
    basis = t(f"recalculated.{each.basis}") if each.basis else ""
    return [
        view.fixed(each.unnormalised, ".4f"),
        t.decimal(" ± ".join(rounded(value, expanded))) if value and expanded else view.fixed(value, ".4f"),
        view.fixed(each.reported, ".4f"),
        "" if value is None or each.reported is None else view.fixed(each.reported - value, "+.4f"),
        markup.status("warn", basis) if each.basis == Basis.EXTRAPOLATED else basis and markup.quiet(basis),
    ]


def _correlations(view: View, found: Recalculated) -> str:
    names = [view.component(each.name) for each in found.components]
    rows = [
        [name, *("" if math.isnan(r) else view.fixed(r, ".2f") for r in row)]
        for name, row in zip(names, found.correlations.tolist(), strict=True)
    ]
    return markup.table([Column(""), *(Column(name, True) for name in names)], rows)
