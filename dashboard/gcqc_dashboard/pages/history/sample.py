"""A sample's particulars on its run's page, and its runs on further chromatographs."""

import streamlit as st

from gcqc_core.model.runs import Kind
from gcqc_core.model.samples import LONGEST_APART, SampleDetails, decode_parts
from gcqc_core.monitor.lab_samples import are_different_samples
from gcqc_core.quality.revisions import SUPERSEDED
from gcqc_core.store import history, lab_samples
from gcqc_core.store.history import RunRow
from gcqc_dashboard import controls, markup
from gcqc_dashboard.pages.parts import form_key, submitted
from gcqc_dashboard.pages.typed_times import moment_field
from gcqc_dashboard.view import View


def joins_of(view: View, run: RunRow) -> dict[str, str]:
    """Return the facts that lead to the other runs of a joined sample."""

    def link(run_id: str) -> str:
        other = history.run_by_id(view.snapshot, run_id)
        return markup.joined([other.analyser, view.run_link(other.id, other.time, other.analyser)]) if other else ""

    return {
        view.t("sample.part_of"): link(run.part_of) if run.part_of else "",
        view.t("sample.joined_with"): markup.lines(*(link(each.run_id) for each in decode_parts(run.parts))),
    }


def sample_forms(view: View, run: RunRow) -> None:
    if not view.may_change or run.kind != Kind.SAMPLE or run.revision == SUPERSEDED or not run.series_id:
        return
    if run.part_of:
        _separate(view, run)
    else:
        _describe(view, run)
        _join(view, run)


def _describe(view: View, run: RunRow) -> None:
    t, key = view.t, form_key(f"describe {run.id}")
    with st.expander(t("sample.describe")):
        st.html(markup.quiet(t("sample.describe_explained")))
        with st.form(key, border=False), controls.toolbar():
            name = st.text_input(t("sample.id"), run.sample_id, key=f"{key} id", width=180)
            point = st.text_input(t("run.sampling_point"), run.sampling_point, key=f"{key} point", width=240)
            taken = moment_field(view, t("run.sampled_at"), run.sampled_at, run.analyser, f"{key} time")
            reason = st.text_input(t("sample.why"), key=f"{key} reason")
            pressed = st.form_submit_button(t("sample.save"))

        def save() -> None:
            details = SampleDetails(" ".join(name.split()) or None, " ".join(point.split()) or None, taken.moment())
            view.backend.monitor.describe_sample(run.id, details, view.actor, " ".join(reason.split()))

        if pressed:
            submitted(view, save)


def _join(view: View, run: RunRow) -> None:
    t = view.t
    labels = {
        each.id: " · ".join(
            filter(None, [each.analyser, view.moment(each.time, each.analyser), each.cylinder_number, each.sample_id])
        )
        for each in lab_samples.possible_parts(view.snapshot, run, LONGEST_APART)
        if not are_different_samples(run, each)
    }
    if not labels:
        return
    with st.expander(t("sample.join_title")):
        st.html(markup.quiet(t("sample.join_explained")))
        with st.form(form_key(f"join {run.id}"), border=False), controls.toolbar():
            part = st.selectbox(t("sample.other_runs"), labels, format_func=labels.__getitem__, width=420)
            reason = " ".join(st.text_input(t("sample.why_join")).split())
            pressed = st.form_submit_button(t("sample.join"))
        if pressed:
            submitted(view, lambda: view.backend.monitor.join_sample(run.id, part, view.actor, reason))


def _separate(view: View, run: RunRow) -> None:
    t = view.t
    with st.expander(t("sample.separate_title")):
        with st.form(form_key(f"separate {run.id}"), border=False), controls.toolbar():
            reason = " ".join(st.text_input(t("sample.why_separate")).split())
            pressed = st.form_submit_button(t("sample.separate"))
        if pressed:
            submitted(view, lambda: view.backend.monitor.separate_sample(run.id, view.actor, reason))
