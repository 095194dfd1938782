"""One run, on the History page: its findings, result, peaks, properties, series, revisions and original file."""

import json

import streamlit as st

from gcqc_core.model.findings import Status
from gcqc_core.monitor.details import RunDetail, run_detail
from gcqc_core.quality.revisions import SUPERSEDED
from gcqc_core.store.history import RunRow
from gcqc_dashboard import markup
from gcqc_dashboard.figures.peaks import peak_sticks
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.files import file_notes, original_button
from gcqc_dashboard.pages.parts import draw, injection, runs_table, show_correlations, show_findings, submitted
from gcqc_dashboard.pages.results import show_properties, show_result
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
    show_result(view, detail)
    _peaks(view, detail)
    show_properties(view, detail)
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
        original_button(view, file.sha256, file.path, file.file_id)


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
    if detail.run.verdict == Status.NOT_EVALUATED and all(each.status is Status.PASS for each in detail.findings):
        st.html(markup.notice(t("run.no_findings")))
    show_findings(view, detail.findings)
    if detail.run.normalised:
        st.html(markup.quiet(t("run.normalised")))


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
    with table:
        show_correlations(view, json.loads(detail.run.correlations))
    if figure := peak_sticks(detail.peaks, t):
        with picture:
            draw(figure, "peaks")
            st.html(markup.quiet(t("run.not_a_chromatogram")))


def _revisions(view: View, detail: RunDetail) -> None:
    t, run = view.t, detail.run
    st.html(markup.notice(t(f"run.is_{run.revision}"), "warn"))
    st.html(runs_table(view, detail.revisions))
    if run.revision != SUPERSEDED:
        return
    with st.form("revision"):
        reason = st.text_input(t("run.why_current"))
        if st.form_submit_button(t("run.make_current")):
            submitted(view, lambda: view.backend.monitor.choose_revision(run.id, view.backend.actor, reason))
