"""The demo's first minute: three things that its simulated fleet shows."""

from collections.abc import Sequence

import streamlit as st

from gcqc_core.model.findings import RECALCULATION, Metric
from gcqc_core.monitor.cases import Case
from gcqc_dashboard import markup
from gcqc_dashboard.view import View

_STOPS = (Metric.RETENTION_TIME, Metric.RESPONSE_FACTOR, RECALCULATION)


def show_tour(view: View, cases: Sequence[Case]) -> None:
    t, incidents = view.t, {case.incident.check_id: case.incident for case in cases}
    stops = [
        markup.lines(
            view.link(t(f"tour.{check}"), "incidents", incident=incidents[check].id),
            t(f"tour.{check}_why", analyser=incidents[check].analyser),
        )
        for check in _STOPS
        if check in incidents
    ]
    if stops:
        st.html(markup.styled("tour", markup.joined(map(markup.notice, stops)), "div"))
