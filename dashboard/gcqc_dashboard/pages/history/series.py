"""A run's series on its page, where a person can part it or join it to the one before."""

import streamlit as st

from gcqc_core.model.notes import Note, NoteKind
from gcqc_core.monitor.details import RunDetail
from gcqc_core.monitor.notes import may_be_joined
from gcqc_dashboard import controls, markup
from gcqc_dashboard.pages.parts import form_key, runs_table, submitted
from gcqc_dashboard.view import View

_NEIGHBOURS = 10


def show_series(view: View, detail: RunDetail) -> None:
    t, run, series = view.t, detail.run, detail.series
    if run not in series:
        return
    place = series.index(run)
    may_regroup = view.may_change and (place > 0 or may_be_joined(view.snapshot, run))
    if len(series) > 1 or may_regroup:
        st.html(markup.heading(t("run.series", count=len(series))))
        st.html(runs_table(view, series[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS], run.id))
    if not may_regroup:
        return
    kind = NoteKind.SPLIT if place else NoteKind.JOIN
    with st.expander(t(f"run.{kind}_series")):
        st.html(markup.quiet(t(f"run.{kind}_explained")))
        with st.form(form_key(f"series {run.id}"), border=False), controls.toolbar():
            reason = " ".join(st.text_input(t("run.why_regroup")).split())
            pressed = st.form_submit_button(t(f"run.{kind}"))
    if pressed:
        submitted(view, lambda: view.backend.monitor.add_note(Note(run.analyser, run.time, kind, reason), view.actor))
