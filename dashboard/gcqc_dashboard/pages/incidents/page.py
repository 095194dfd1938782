"""The list of incidents, and the maintenance windows."""

from datetime import timedelta
from functools import partial

import streamlit as st

from gcqc_core.incidents.handling import MaintenanceWindow
from gcqc_core.incidents.queries.cases import count_incidents, current_windows, find_incidents, incident_by_id
from gcqc_core.incidents.service.cases import LONGEST_QUIET, Case, cases_of
from gcqc_core.model.findings import Severity
from gcqc_core.model.periods import Selection
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.first_steps import show_first_steps
from gcqc_dashboard.components.forms import form_key, moment_input, submit_form
from gcqc_dashboard.components.incidents import headline, probable_cause, who_is_on_it
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.pages.incidents.case import show_case
from gcqc_dashboard.view import View

_ROWS = 25
_STATES = ("open", "resolved", "withdrawn")
_HOUR = timedelta(hours=1)


def show(view: View) -> None:
    """Show the Incidents page: the incident that the URL names, or else the list and the maintenance windows."""
    t = view.t
    if wanted := st.query_params.get("incident"):
        if found := incident_by_id(view.snapshot, wanted):
            show_case(view, *found)
            return
        st.html(markup.notice(t("incident.no_such", id=wanted), "warn"))
    if not view.periods:
        show_first_steps(view)
    with controls.toolbar():
        # Not the analyser that the other pages share: that would hide the rest of the fleet's incidents.
        analyser = controls.select(
            "of", t("page.analyser"), {"": t("page.any")} | {name: name for name in view.periods}
        )
        severity = controls.term_filter(view, "severity", t("incident.severity"), list(reversed(Severity)))
        selection = Selection(analyser or None)
        counts = count_incidents(view.snapshot, selection, severity)
        labels = {each: t(f"incident.count_{each}", count=counts.get(each, 0)) for each in _STATES}
        state = controls.segments("state", t("fleet.state"), labels)
    if total := counts.get(state):
        offset = controls.page_offset(total, _ROWS)
        found_here = find_incidents(view.snapshot, selection, state, severity, offset, _ROWS)
        titles: tuple[str, ...] = (
            "incident.severity",
            "page.analyser",
            "fleet.reason",
            "incident.cause",
            "incident.opened",
        )
        titles += ("incident.resolved_at", "incident.who")
        columns = [Column(t(title), is_prose=title == "fleet.reason") for title in titles]
        st.html(markup.table(columns, [_row(view, each) for each in cases_of(view.snapshot, found_here)], is_list=True))
        controls.pager(view, "incidents", total, _ROWS)
    elif view.periods:
        st.html(markup.notice(t(f"incident.none_{state}"), "good" if state == "open" else "info"))
    if view.periods:
        _windows(view, analyser)
        if not view.settings.channels:
            st.html(markup.quiet(t("incident.no_channel")))


def _row(view: View, case: Case) -> list[str]:
    incident = case.incident
    return [
        view.status(incident.severity),
        markup.nowrap(incident.analyser),
        markup.lines(headline(view, case), markup.quiet(view.t.reason(case.breach.finding)) if case.breach else ""),
        probable_cause(view, case),
        view.time(incident.opened_at, incident.analyser),
        view.time(incident.resolved_at, incident.analyser) if incident.resolved_at else "",
        markup.lines(*who_is_on_it(view, case)),
    ]


def _windows(view: View, chosen: str) -> None:
    t, monitor, actor = view.t, view.backend.monitor, view.actor
    windows = [each for each in current_windows(view.snapshot) if each.ends_at > monitor.clock()]
    with st.expander(t("incident.windows", count=len(windows))):
        st.html(markup.quiet(t("incident.windows_explained")))
        if view.may_change:
            _add_window(view, chosen)
        for each in windows:
            with st.container(horizontal=True, vertical_alignment="center"):
                period = markup.joined(
                    [view.time(time, each.analyser) for time in (each.starts_at, each.ends_at)], " – "
                )
                st.html(markup.joined([markup.styled("nowrap", each.analyser, "b"), period, each.reason], " · "))
                if view.may_change and st.button(t("incident.end_window"), key=f"end {hash(each)}"):
                    submit_form(view, partial(monitor.end_window, each, actor))


def _add_window(view: View, chosen: str) -> None:
    t, monitor, actor = view.t, view.backend.monitor, view.actor
    names = list(view.periods)
    analyser = st.selectbox(t("incident.window_on"), names, names.index(chosen) if chosen else 0, width=260)
    with st.form(form_key("window"), border=False), controls.toolbar():
        start = moment_input(view, t("page.from"), analyser)
        hours = st.number_input(t("incident.hours"), 0.25, LONGEST_QUIET / _HOUR, 8.0, 1.0, "%g", width=140)
        reason = " ".join(st.text_input(t("fleet.reason")).split())
        pressed = st.form_submit_button(t("incident.add_window"))

    def add() -> None:
        starts_at = start.resolved(monitor.clock())
        monitor.add_window(MaintenanceWindow(analyser, starts_at, starts_at + hours * _HOUR, reason), actor)

    if pressed:
        submit_form(view, add)
