"""One run, on the History page: its findings, peaks, properties, series, revisions and original file."""

import json

import streamlit as st

from gcqc_core.model.findings import Status
from gcqc_core.model.messages import GcqcError
from gcqc_core.monitor.details import RunDetail, run_detail
from gcqc_core.quality.revisions import SUPERSEDED
from gcqc_core.store.history import RunRow
from gcqc_dashboard import markup
from gcqc_dashboard.figures.peaks import peak_sticks
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.files import file_notes, original_button
from gcqc_dashboard.pages.parts import draw, findings_table, injection, property_name, runs_table
from gcqc_dashboard.view import View

_SERIES_NEIGHBOURS = 10
_FILES_SHOWN = 5


def show_run(view: View, run: RunRow) -> None:
    t, detail = view.t, run_detail(view.snapshot, view.rules, run)
    st.html(view.link(t("run.back"), "history", analyser=run.analyser))
    time = view.time(run.time, run.analyser, seconds=True)
    st.html(markup.heading(run.analyser, t(f"term.{run.kind}"), time, view.status(run.verdict)))
    st.html(_facts(view, run))
    if detail.revisions:
        _revisions(view, detail)
    _findings(view, detail)
    _peaks(view, detail)
    if detail.properties:
        st.html(markup.heading(t("run.properties")))
        st.html(_properties(view, detail))
    if len(detail.series) > 1:
        place = detail.series.index(run)
        st.html(markup.heading(t("run.series", count=len(detail.series))))
        st.html(
            runs_table(view, detail.series[max(0, place - _SERIES_NEIGHBOURS) : place + _SERIES_NEIGHBOURS], run.id)
        )
    st.html(markup.heading(t("run.original")))
    for file in detail.files[:_FILES_SHOWN]:
        received = markup.joined(
            [t("files.received"), view.time(file.received_at, run.analyser), f"· SHA-256 {file.sha256}"]
        )
        st.html(
            markup.lines(
                markup.styled("path", file.path), markup.styled("quiet gcqc-path", received), file_notes(view, file)
            )
        )
        original_button(view, file)


def _facts(view: View, run: RunRow) -> str:
    t = view.t
    return markup.facts(
        [
            (t("page.stream"), run.stream),
            (t("page.cylinder"), run.cylinder_number),
            (t("run.injection"), injection(t, run)),
            (f"{t('term.sum')}, {t('page.mol_percent')}", view.fixed(run.raw_sum, ".4f")),
            (t("run.pressure"), view.number(run.ambient_pressure_kpa)),
            (t("run.certificate"), run.certificate),
            (t("run.sampled_at"), view.time(run.sampled_at, run.analyser) if run.sampled_at else ""),
            (t("run.sampling_point"), run.sampling_point),
            (t("run.operator"), run.operator),
            (t("run.id"), run.id),
        ]
    )


def _findings(view: View, detail: RunDetail) -> None:
    t = view.t
    exceptions = [each for each in detail.findings if each.status is not Status.PASS]
    passes = [each for each in detail.findings if each.status is Status.PASS]
    if exceptions:
        st.html(findings_table(view, sorted(exceptions, key=lambda each: -list(Status).index(each.status))))
    elif detail.run.verdict == Status.NOT_EVALUATED:
        st.html(markup.notice(t("run.no_findings")))
    if detail.run.normalised:
        st.html(markup.quiet(t("run.normalised")))
    if passes:
        with st.expander(t("run.passes", count=len(passes))):
            st.html(findings_table(view, passes))


def _peaks(view: View, detail: RunDetail) -> None:
    t = view.t
    st.html(markup.heading(t("run.peaks")))
    if not detail.peaks:
        st.html(markup.quiet(t("run.no_peaks")))
        return
    numbers = ("amount", "uncertainty", "retention", "area", "height", "width")
    columns = [Column(t("run.component")), Column(t("run.detector")), *(Column(t(f"run.{n}"), True) for n in numbers)]
    rows = [
        [
            t.component(peak.component) if peak.component else t("run.unidentified"),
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
    if correlations := json.loads(detail.run.correlations):
        pairs = [[f"{t.component(a)} – {t.component(b)}", view.fixed(r, ".5f")] for a, b, r in correlations]
        table.expander(t("run.correlations")).html(markup.table([Column(""), Column("r", True)], pairs))
    if figure := peak_sticks(detail.peaks, t):
        with picture:
            draw(figure, "peaks")
            st.html(markup.quiet(t("run.not_a_chromatogram")))


def _properties(view: View, detail: RunDetail) -> str:
    t = view.t
    columns = [Column(t("run.property")), Column(t("run.value"), True), Column(t("run.unit"))]
    columns += [
        Column(t(f"run.{n}"), True) for n in ("property_uncertainty", "combustion", "metering", "metering_pressure")
    ]
    rows = [
        [
            property_name(t, each.name),
            view.number(each.value, 7),
            t.unit(each.unit),
            view.number(each.standard_uncertainty, 2),
            view.number(each.combustion_temperature_c, 4),
            view.number(each.metering_temperature_c, 4),
            view.number(each.metering_pressure_kpa, 6),
        ]
        for each in detail.properties
    ]
    return markup.table(columns, rows)


def _revisions(view: View, detail: RunDetail) -> None:
    t, run = view.t, detail.run
    st.html(markup.notice(t(f"run.is_{run.revision}"), "warn"))
    st.html(runs_table(view, detail.revisions))
    if run.revision != SUPERSEDED:
        return
    with st.form("revision"):
        reason = st.text_input(t("run.why_current"))
        if st.form_submit_button(t("run.make_current")):
            try:
                view.backend.monitor.choose_revision(run.id, view.backend.actor, reason)
            except GcqcError as error:
                st.html(markup.notice(t.say(error.message), "bad"))
            else:
                st.rerun()
