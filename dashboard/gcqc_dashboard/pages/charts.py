"""Retention and Response: all components of one cylinder at a glance, then one control chart."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import streamlit as st

from gcqc_core.model.components import display_order
from gcqc_core.model.findings import Metric, Status
from gcqc_core.quality.drift import RECENT_POINTS, recent_drift
from gcqc_core.store import trends
from gcqc_core.store.selection import Selection
from gcqc_dashboard import controls, markup
from gcqc_dashboard.figures.control import Chart, at_a_glance, control_chart, split_charts
from gcqc_dashboard.figures.style import colour
from gcqc_dashboard.figures.trends import Trend, small_multiples, split_trends
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.parts import draw
from gcqc_dashboard.view import View

_POINTS_LISTED = 4
_BREACHES = (Status.WARN, Status.FAIL)


@dataclass(frozen=True)
class _Page:
    view: View
    name: str
    metric: Metric
    analyser: str
    cylinder: str

    def unit(self, chart: Chart) -> str:
        if self.metric is Metric.RETENTION_TIME:
            return self.view.t("page.seconds")
        return self.view.t("chart.unit_factor" if chart.certified else "chart.unit_area")


def show_retention(view: View) -> None:
    _show(view, "retention", Metric.RETENTION_TIME)


def show_response(view: View) -> None:
    _show(view, "response", Metric.RESPONSE_FACTOR)


def _show(view: View, name: str, metric: Metric) -> None:
    t = view.t
    with controls.toolbar():
        selection = controls.selection(view)
        uses = trends.cylinder_uses(view.snapshot, selection)
        labels = {each.cylinder: f"{each.cylinder or t('chart.no_number')} · {t(f'term.{each.kind}')}" for each in uses}
        cylinder = controls.select("cylinder", t("page.cylinder"), labels, width=300) if uses else None
    if cylinder is None:
        _from_samples(view, selection, metric)
        return
    page = _Page(view, name, metric, selection.analyser or "", cylinder)
    found = split_charts(trends.chart_points(view.snapshot, selection, cylinder, metric))
    charts = {component: found[component] for component in sorted(found, key=display_order)}
    if not charts:
        st.html(markup.notice(t(f"chart.no_{metric}")))
        return
    st.html(markup.heading(t("chart.glance"), markup.quiet(t("chart.glance_note"))))
    draw(at_a_glance(charts, view.zone(page.analyser), t), "glance")
    _one_chart(page, charts)
    st.html(markup.heading(t("chart.latest")))
    st.html(markup.styled("stay", _summary(page, charts), "div"))
    st.html(markup.quiet(t("chart.drift_note", count=RECENT_POINTS)))


def _one_chart(page: _Page, charts: Mapping[str, Chart]) -> None:
    view, t = page.view, page.view.t
    with controls.toolbar():
        worst = max(charts, key=lambda name: charts[name].share_of_limit)
        component = controls.select(
            "component", t("run.component"), {name: t.component(name) for name in charts}, worst
        )
        chart = charts[component]
        plain = controls.switch("plain", t("chart.plain_lines"))
        can_invert = page.metric is Metric.RESPONSE_FACTOR and chart.certified
        inverse = can_invert and controls.switch("k", t("chart.show_k"))
    title = t("chart.axis_k") if inverse else f"{t(f'term.{page.metric}')}, {page.unit(chart)}"
    if page.metric is Metric.RESPONSE_FACTOR and not chart.certified:
        title = t("chart.axis_area")
    figure = control_chart(chart, component, title, view.zone(page.analyser), t, plain_lines=plain, inverse=inverse)
    clicked = draw(figure, "chart", on_select="rerun", selection_mode="points").selection.points
    if clicked and "customdata" in clicked[0]:
        st.switch_page(st.Page(lambda: None, url_path="history"), query_params={"series": clicked[0]["customdata"]})
    st.html(markup.quiet(_about_lines(page, chart)))
    breaches = np.flatnonzero(np.isin(chart.status, _BREACHES))
    listed = (breaches if len(breaches) else np.arange(len(chart.value)))[::-1][:_POINTS_LISTED]
    links = (
        markup.nowrap(markup.joined([_status(view, chart, i), _series_link(page, chart, i)])) for i in listed.tolist()
    )
    lead = t("chart.breaches", count=len(breaches)) if len(breaches) else t("chart.no_breaches")
    st.html(markup.joined([lead, *links], " &emsp; "))


def _about_lines(page: _Page, chart: Chart) -> str:
    t = page.view.t
    if chart.advisory:
        return t("chart.advisory")
    if chart.basis is None:
        return t("chart.no_lines")
    count = page.view.rules.settings.analyser(page.analyser).limits.baseline_points
    percent = round(100 * float(chart.action_width[-1] / chart.centre[-1]), 2)
    lines = t("chart.lines", centre=float(chart.centre[-1]), percent=percent, source=t.source(chart.source or ""))
    return f"{t(f'chart.basis_{chart.basis}', count=count)} {lines}"


def _status(view: View, chart: Chart, index: int) -> str:
    return view.status("advisory" if chart.advisory else chart.status[index] or Status.NOT_EVALUATED)


def _series_link(page: _Page, chart: Chart, index: int) -> str:
    time = page.view.time(chart.time_at(index), page.analyser)
    return page.view.link(time, "history", analyser=page.analyser, series=chart.series_id[index])


def _summary(page: _Page, charts: Mapping[str, Chart]) -> str:
    view, t = page.view, page.view.t
    columns = [Column(t("run.component")), Column(t("run.status")), Column(t("page.time"))]
    columns += [
        Column(t(f"chart.{title}"), True) for title in ("value", "from_centre", "from_previous", "drift", "reaches")
    ]

    def percent(value: float, reference: float) -> str:
        return view.fixed(100 * value / reference, "+.2f") if reference > 0 else ""

    rows = []
    for name, chart in charts.items():
        value, centre, days = chart.value[-1], chart.centre[-1], chart.days
        drift = None if chart.advisory else recent_drift(days, chart.value, centre, chart.action_width[-1])
        reaches = (
            t("chart.in_days", count=max(1, round(drift.days_to_action))) if drift and drift.days_to_action else ""
        )
        rows.append(
            [
                view.link(t.component(name), page.name, cylinder=page.cylinder, component=name),
                _status(view, chart, -1),
                _series_link(page, chart, -1),
                markup.joined([view.number(value, 6), markup.quiet(page.unit(chart))]),
                percent(value - centre, centre),
                percent(value - chart.value[-2], chart.value[-2]) if len(days) > 1 else "",
                percent(30 * drift.per_day, centre) if drift else "",
                reaches,
            ]
        )
    return markup.table(columns, rows)


def _from_samples(view: View, selection: Selection, metric: Metric) -> None:
    """With no reference gas there is nothing to judge by, but the samples still show something."""
    t = view.t
    streams = {
        stream: stream or t("composition.no_stream")
        for name, stream in trends.streams(view.snapshot)
        if name == selection.analyser
    }
    st.html(markup.notice(t("chart.no_series")))
    if not streams:
        return
    stream = controls.select("samples", t("page.stream"), streams) if len(streams) > 1 else next(iter(streams))
    found = split_trends(trends.sample_trend(view.snapshot, selection, stream, metric))
    unit = t("page.seconds" if metric is Metric.RETENTION_TIME else "chart.unit_factor")
    names = sorted((name for name, _ in found), key=display_order)
    if names:
        st.html(markup.heading(t(f"chart.samples_{metric}"), markup.quiet(t(f"chart.samples_{metric}_note"))))
        panels = [Trend(t.component(name), unit, colour(name), found[name, ""]) for name in names]
        draw(small_multiples(panels, view.zone(selection.analyser), t), "samples")
