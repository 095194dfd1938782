"""The Retention and Response pages, from the choice of a gas down to one chart and each component's drift."""

from datetime import timedelta

import numpy as np
import streamlit as st

from gcqc_core.charts.drift import RECENT_POINTS, Forecast, recent_drift
from gcqc_core.charts.lines import Basis, doubt_message
from gcqc_core.charts.metrics import PLOTS
from gcqc_core.charts.queries import CylinderUse, cylinder_uses, latest_spacing, sample_streams
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import Metric, Status
from gcqc_core.model.messages import Message
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import Flags
from gcqc_dashboard import live
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import show_figure
from gcqc_dashboard.pages.charts.decisions import picked_points, show_decisions, show_preview
from gcqc_dashboard.pages.charts.subject import ChartSubject, gas_key
from gcqc_dashboard.view import View
from gcqc_outputs.figures.control import Chart, Options, control_chart, ewma_cusum_chart, overview_chart
from gcqc_outputs.figures.style import colour
from gcqc_outputs.figures.trends import Trend, small_multiples, split_trends
from gcqc_outputs.words import gas_of

_POINTS_LISTED = 4
_BREACHES = (Status.WARN, Status.FAIL)
_RULES = ("shewhart", "ewma", "cusum", "nelson")

_MONTH_DAYS = 30
_FORECAST_HORIZON_DAYS = 3650


def show_retention(view: View) -> None:
    """Show the Retention page: the control charts of one gas's retention times."""
    _show(view, "retention")


def show_response(view: View) -> None:
    """Show the Response page: the control charts of one gas's response factors and related metrics."""
    _show(view, "response")


def _show(view: View, page: str) -> None:
    t, metrics = view.t, [metric for metric, plot in PLOTS.items() if plot.page == page]
    with controls.toolbar():
        selection = controls.analyser_and_period(view)
        found = cylinder_uses(view.snapshot, selection)
        uses = {gas_key(each.cylinder, each.stream, is_daily=each.is_daily): each for each in found}
        labels = {key: gas_of(view, each) for key, each in uses.items()}
        use = uses[controls.select("cylinder", t("chart.gas"), labels, width=300)] if uses else None
        drawn: dict[str, str] = {each: t(f"term.{each}") for each in metrics if use and each in use.metrics}
        metric = controls.segments("metric", t("chart.metric"), drawn) if len(drawn) > 1 else next(iter(drawn), None)
    live.limit_updates_to([selection.analyser or ""])
    if use is None or use.is_daily:
        st.html(markup.notice(t("chart.daily" if metric else "chart.no_series")))
    if use and metric and (subject := ChartSubject(view, selection, use, Metric(metric))).charts:
        _charts(subject)
    elif use and not use.is_daily:
        st.html(markup.notice(t(f"chart.no_{metrics[0]}")))
    if use is None or (use.is_daily and metric != metrics[0]):
        _from_samples(view, selection, metrics[0], use)


def _charts(subject: ChartSubject) -> None:
    view, t, charts = subject.view, subject.view.t, subject.charts
    if subject.metric is Metric.RETENTION_TIME:
        for finding in latest_spacing(view.snapshot, subject.selection, subject.use):
            if finding.status is not Status.PASS:
                st.html(markup.notice(t.reason(finding), "warn"))
    if len(charts) > 1:
        st.html(markup.heading(t("chart.glance"), markup.quiet(t("chart.glance_note"))))
        show_figure(
            view, overview_chart(charts, view.zone(subject.analyser), t, view.across(4)), "glance", t("chart.glance")
        )
    _one_chart(subject)
    show_summary(subject)
    show_preview(view, subject.analyser)


def _one_chart(subject: ChartSubject) -> None:
    view, t, charts = subject.view, subject.view.t, subject.charts
    with controls.toolbar():
        component = max(charts, key=lambda name: charts[name].share_of_limit)
        if len(charts) > 1:
            component = controls.select("component", t("run.component"), {n: t.component(n) for n in charts}, component)
        chart, rule = charts[component], _RULES[0]
        if len(chart.standardised()[0]):
            rule = controls.segments("rule", t("chart.rule"), {each: t(f"chart.rule_{each}") for each in _RULES})
        options = _options(subject, chart, rule) if rule in ("shewhart", "nelson") else None
    zone = view.zone(subject.analyser)
    if options:
        title = t("chart.axis_k") if options.inverse else subject.axis_title(chart)
        figure = control_chart(chart, component, title, zone, t, subject.events, options)
    else:
        figure = ewma_cusum_chart(chart, component, rule, zone, t, subject.events)
    name = t(f"term.{subject.metric}")
    selection = show_figure(view, figure, "chart", name, on_select="rerun", selection_mode=("points", "box")).selection
    if chart.doubt and not (chart.advisory or chart.has_new_baseline):
        doubt = doubt_message(chart.doubt, subject.analyser, subject.cylinder, subject.use.stream)
        st.html(markup.notice(t.say(doubt), "warn"))
    st.html(markup.quiet(_about_lines(subject, chart, rule)))
    picked = picked_points(selection, chart, zone)
    if picked or rule == _RULES[0]:
        _list_points(subject, component, picked)
    show_decisions(subject, chart, picked)


def _options(subject: ChartSubject, chart: Chart, rule: str) -> Options:
    t, can_invert = subject.view.t, subject.metric is Metric.RESPONSE_FACTOR and chart.certified
    return Options(
        plain_lines=controls.switch("plain", t("chart.plain_lines")),
        inverse=can_invert and controls.switch("k", t("chart.show_k")),
        as_measured=not np.isnan(chart.measured).all() and controls.switch("measured", t("chart.as_measured")),
        nelson=rule == "nelson",
    )


def _list_points(subject: ChartSubject, component: str, picked: list[int]) -> None:
    t, chart = subject.view.t, subject.charts[component]
    breaches = np.flatnonzero(np.isin(chart.status, _BREACHES)).tolist()
    lead = t("chart.breaches", count=len(breaches)) if breaches else t("chart.no_breaches")
    listed = (picked or breaches or range(len(chart.value)))[::-1][:_POINTS_LISTED]
    links = (markup.nowrap(markup.joined([subject.status(chart, i), subject.runs_link(chart, i)])) for i in listed)
    st.html(markup.joined([t("chart.picked", count=len(picked)) if picked else lead, *links], " &emsp; "))
    if stored := chart.reason[listed[0]]:  # the lines do not show why this one is flagged
        reason = Message.decode(stored)
        st.html(markup.quiet(t(reason.key, component=component, **reason.arguments)))


def _about_lines(subject: ChartSubject, chart: Chart, rule: str) -> str:
    t, limits = subject.view.t, subject.view.rules.settings.analyser(subject.analyser).limits
    if chart.advisory:
        return t("chart.advisory")
    if chart.basis is None:
        return t("chart.no_lines")
    if rule != _RULES[0]:
        return f"{t('chart.sigma')} {t('chart.rule_alerts' if rule in limits.rules else 'chart.rule_shown')}"
    percent = round(100 * float(chart.action_width[-1] / chart.centre[-1]), 2)
    words = [
        t(
            "chart.new_baseline" if chart.has_new_baseline else f"chart.basis_{chart.basis}",
            count=limits.baseline_points,
        ),
        t("chart.lines", centre=float(chart.centre[-1]), percent=percent, source=t.source(chart.source or "")),
        "" if np.isnan(chart.measured[-1]) else t("chart.compensated"),
        t("chart.relative") if subject.metric is Metric.RELATIVE_RESPONSE else "",
    ]
    return " ".join(filter(None, words))


def _from_samples(view: View, selection: Selection, metric: Metric, use: CylinderUse | None) -> None:
    """Draw the metric's trends in the samples, for where nothing can be judged."""
    t = view.t
    own = [stream for name, stream in sample_streams(view.snapshot) if name == selection.analyser]
    streams = {stream: stream or t("composition.no_stream") for stream in ([use.stream] if use else own)}
    if not streams:
        return
    stream = controls.select("samples", t("page.stream"), streams) if len(streams) > 1 else next(iter(streams))
    found = split_trends(view.trend(selection, stream, metric))
    unit = t("page.seconds" if metric is Metric.RETENTION_TIME else "chart.unit_factor")
    names = sorted((name for name, _ in found), key=display_order)
    if names:
        st.html(markup.heading(t(f"chart.samples_{metric}"), markup.quiet(t(f"chart.samples_{metric}_note"))))
        panels = [Trend(t.component(name), unit, colour(name), found[name, ""]) for name in names]
        figure = small_multiples(panels, view.zone(selection.analyser), t, view.across(3))
        show_figure(view, figure, "samples", t(f"chart.samples_{metric}"))


def show_summary(subject: ChartSubject) -> None:
    """Show each component's latest point, its drift in per cent per 30 days, and when it would reach a limit."""
    t = subject.view.t
    columns = [Column(t("run.component")), Column(t("run.status")), Column(t("page.time"))]
    columns += [Column(t(f"chart.{title}"), True) for title in ("value", "from_centre", "from_previous", "drift")]
    rows = [_row(subject, name, chart) for name, chart in subject.charts.items()]
    st.html(markup.heading(t("chart.latest")))
    st.html(markup.styled("stay", markup.table([*columns, Column(t("chart.reaches"))], rows, is_list=True), "div"))
    st.html(markup.quiet(t("chart.drift_note", count=RECENT_POINTS)))


def _row(subject: ChartSubject, name: str, chart: Chart) -> list[str]:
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
    """Return a mask of the points through which the drift line may be fitted.

    A line must not run across an approved change of level, nor across the start of the barometer's correction.
    """
    same_level = (chart.centre == chart.centre[-1]) | (chart.basis != Basis.APPROVED)
    return np.asarray(~chart.excluded & same_level & (np.isnan(chart.measured) == np.isnan(chart.measured[-1])))


def _dates(subject: ChartSubject, chart: Chart, forecast: Forecast) -> str:
    view = subject.view
    last = chart.time_at(-1).astimezone(view.zone(subject.analyser))

    def day(days: float | None) -> str:
        return "…" if days is None or days > _FORECAST_HORIZON_DAYS else view.day((last + timedelta(days=days)).date())

    span = markup.quiet(f"{day(forecast.earliest)} – {day(forecast.latest)}")
    return markup.nowrap(markup.joined([day(forecast.days), span], "&ensp;"))
