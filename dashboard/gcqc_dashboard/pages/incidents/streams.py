"""What the page of an incident adds for the checks of streams: a chart of the samples, and the mark of blending."""

from datetime import timedelta

import streamlit as st

from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.service.cases import Case
from gcqc_core.incidents.service.doubts import doubts_of
from gcqc_core.model.findings import AIR, CARRIER_FLOW, COMPARISON, SAMPLE_FLOW
from gcqc_core.model.notes import Blending
from gcqc_core.model.periods import Selection
from gcqc_core.streams.findings import StreamKey
from gcqc_core.streams.members import pairs_of_members
from gcqc_core.streams.queries import stored_differences, watched_streams
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import submit_form
from gcqc_dashboard.components.runs import show_figure
from gcqc_dashboard.view import View
from gcqc_outputs.figures.comparisons import difference_figure
from gcqc_outputs.figures.style import colour
from gcqc_outputs.figures.trends import Trend, small_multiples, split_trends

_MARGIN = timedelta(days=4)
# For each check, the quantity that shows it, its unit and the components.
_EVIDENCE = {
    CARRIER_FLOW: ("retention_time", "s", ("nitrogen", "methane", "ethane")),
    AIR: ("amount", "mol%", ("nitrogen", "oxygen", "ethane", "carbon_dioxide")),
    SAMPLE_FLOW: ("amount", "mol%", ("nitrogen", "ethane", "propane")),
}


def show_stream_evidence(view: View, case: Case) -> None:
    """Chart the samples around an incident of `carrier_flow`, `air` or `sample_flow`, or the difference of a pair."""
    t, incident = view.t, case.incident
    end = incident.resolved_at + _MARGIN if incident.resolved_at else Selection.end
    period, zone = Selection(incident.analyser, incident.began_at - _MARGIN, end), view.zone(incident.analyser)
    if incident.check_id == COMPARISON:
        key = StreamKey(incident.analyser, incident.stream)
        for pair in pairs_of_members(view.settings, watched_streams(view.snapshot)):
            if key in (pair.first, pair.second) and len(rows := stored_differences(view.snapshot, pair.id, period)):
                figure = difference_figure(pair, rows, zone, t, is_reversed=key == pair.first)
                show_figure(view, figure, pair.id, t("term.comparison"))
    elif incident.check_id in _EVIDENCE:
        quantity, unit, names = _EVIDENCE[incident.check_id]
        found = split_trends(view.trend(period, incident.stream, quantity))
        trends = [Trend(t.component(n), t.unit(unit), colour(n), found[n, ""]) for n in names if (n, "") in found][:3]
        if trends:
            show_figure(
                view, small_multiples(trends, zone, t, view.across(3)), "incident", t(f"term.{incident.check_id}")
            )


def show_blending(view: View, incident: Incident, state: str) -> None:
    """Offer to mark the stream of an `air` incident as nitrogen-blended."""
    t, monitor = view.t, view.backend.monitor
    if any((each.analyser, each.stream) == incident.subject[:2] for each in view.rules.blendings):
        st.html(markup.quiet(t("blending.is_marked")))
    elif view.may_change and state != "withdrawn":
        with controls.toolbar():
            pressed = st.button(t("blending.mark"))
            st.html(markup.quiet(t("blending.explained")))
        if pressed:
            (doubt,) = doubts_of(view.snapshot, [incident])
            since = doubt.periods[0][0] if doubt.periods else incident.began_at
            submit_form(
                view, lambda: monitor.mark_blended(Blending(incident.analyser, incident.stream, since), view.actor)
            )
