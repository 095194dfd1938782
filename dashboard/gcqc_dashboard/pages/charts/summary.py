"""The latest point of each component, and its drift."""

from datetime import timedelta

import numpy as np
import streamlit as st

from gcqc_core.model.tables import Flags
from gcqc_core.quality.charts.drift import RECENT_POINTS, Forecast, recent_drift
from gcqc_core.quality.charts.lines import Basis
from gcqc_dashboard import markup
from gcqc_dashboard.figures.control import Chart
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.charts.subject import Subject

_MONTH_DAYS = 30
_LATEST_DAYS = 3650


def show_summary(subject: Subject) -> None:
    t = subject.view.t
    columns = [Column(t("run.component")), Column(t("run.status")), Column(t("page.time"))]
    columns += [Column(t(f"chart.{title}"), True) for title in ("value", "from_centre", "from_previous", "drift")]
    rows = [_row(subject, name, chart) for name, chart in subject.charts.items()]
    st.html(markup.heading(t("chart.latest")))
    st.html(markup.styled("stay", markup.table([*columns, Column(t("chart.reaches"))], rows, is_list=True), "div"))
    st.html(markup.quiet(t("chart.drift_note", count=RECENT_POINTS)))


def _row(subject: Subject, name: str, chart: Chart) -> list[str]:
    view = subject.view

    def percent(value: float, reference: float, form: str = "+.2f") -> str:
        return view.fixed(100 * value / reference, form) if reference > 0 else ""

    value, centre, used = chart.value[-1], chart.centre[-1], _comparable(chart)
    drift = (
        None if chart.advisory else recent_drift(chart.days[used], chart.value[used], centre, chart.action_width[-1])
    )
    rate = ""
    if drift and centre > 0:
        spread = markup.quiet(f"± {percent(_MONTH_DAYS * drift.uncertainty, centre, '.2f')}")
        rate = markup.joined([percent(_MONTH_DAYS * drift.per_day, centre), spread])
    return [
        subject.link(view.t.component(name), name),
        subject.status(chart, -1),
        subject.runs_link(chart, -1),
        markup.joined([view.number(value, 6), markup.quiet(subject.unit(chart))]),
        percent(value - centre, centre),
        percent(value - chart.value[-2], chart.value[-2]) if len(chart.value) > 1 else "",
        rate,
        _dates(subject, chart, drift.forecast) if drift and drift.forecast else "",
    ]


def _comparable(chart: Chart) -> Flags:
    """A line must not run across an approved change of level, nor across the start of the barometer's correction."""
    same_level = (chart.centre == chart.centre[-1]) | (chart.basis != Basis.APPROVED)
    return np.asarray(~chart.excluded & same_level & (np.isnan(chart.measured) == np.isnan(chart.measured[-1])))


def _dates(subject: Subject, chart: Chart, forecast: Forecast) -> str:
    view = subject.view
    last = chart.time_at(-1).astimezone(view.zone(subject.analyser))

    def day(days: float | None) -> str:
        return "…" if days is None or days > _LATEST_DAYS else view.day((last + timedelta(days=days)).date())

    span = markup.quiet(f"{day(forecast.earliest)} – {day(forecast.latest)}")
    return markup.nowrap(markup.joined([day(forecast.days), span], "&ensp;"))
