"""Which cylinder is on which analyser, where the files name none."""

import streamlit as st

from gcqc_core.intake.queries.connections import current_connections, runs_with_no_cylinder
from gcqc_core.model.cylinders import Connection
from gcqc_core.model.messages import GcqcError
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import form_key, moment_input, submit_form
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.view import View


def show_connections(view: View) -> None:
    """Show the connections and their forms, if a site has any or needs one."""
    t, connections, unnamed = view.t, current_connections(view.snapshot), runs_with_no_cylinder(view.snapshot)
    if not connections and not unnamed:
        return
    st.html(markup.heading(t("connection.title")))
    if unnamed:
        lines = (t("connection.unnamed", analyser=name, count=count) for name, count in unnamed.items())
        st.html(markup.notice(markup.lines(*lines, t("connection.explained")), "warn"))
    if connections:
        columns = [Column(t(key)) for key in ("page.analyser", "page.cylinder", "calibration.use", "page.from")]
        rows = [[e.analyser, e.cylinder, t(f"term.{e.use}"), view.time(e.time, e.analyser)] for e in connections]
        st.html(markup.table(columns, rows, is_list=True))
    if view.may_change:
        with st.expander(t("connection.connect"), expanded=not connections):
            _connection_form(view, sorted({*unnamed, *(each.analyser for each in connections)}))
    if view.may_change and connections:
        with st.expander(t("connection.withdraw")):
            _withdrawal_form(view, connections)
    if view.rules.cylinders:
        st.html(markup.heading(t("primary.cylinders")))  # of the list that follows


def _connection_form(view: View, analysers: list[str]) -> None:
    t = view.t
    if not (numbers := [each.number for each in view.rules.cylinders.values()]):
        st.html(markup.quiet(t("connection.register_first")))
        return
    analyser = st.selectbox(t("page.analyser"), analysers, key="connect_analyser", width=260)
    with st.form(form_key("connect"), border=False), controls.toolbar():
        number = st.selectbox(t("page.cylinder"), numbers, width=220)
        typed = moment_input(view, t("connection.since"), analyser)
        pressed = st.form_submit_button(t("connection.save"))

    def connect() -> None:
        if typed.day.day() is None:
            raise GcqcError("connection.needs_day")
        view.backend.pipeline.connect_cylinder(
            number, analyser, typed.resolved(view.backend.monitor.clock()), view.actor
        )

    if pressed:
        submit_form(view, connect)


def _withdrawal_form(view: View, connections: list[Connection]) -> None:
    t = view.t
    by_label = {f"{e.analyser} · {e.cylinder} · {view.moment(e.time, e.analyser)}": e for e in connections}
    with st.form(form_key("unconnect"), border=False), controls.toolbar():
        each = by_label[st.selectbox(t("page.cylinder"), list(by_label), width=380)]
        reason = " ".join(st.text_input(t("note.why")).split())
        pressed = st.form_submit_button(t("note.withdraw"))
    if pressed:
        withdraw = view.backend.pipeline.withdraw_connections
        submit_form(view, lambda: withdraw(each.cylinder, each.analyser, each.time, view.actor, reason))
