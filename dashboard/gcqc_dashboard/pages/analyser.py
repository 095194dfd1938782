"""One analyser: its state, latest composition, charts in small, calibrations, cylinders, incidents and notes."""

from dataclasses import replace
from datetime import timedelta

import streamlit as st

from gcqc_core.acceptance.queries import find_judged
from gcqc_core.audit.service.details import run_detail
from gcqc_core.calibration.queries import all_cylinder_uses
from gcqc_core.charts.gases import DAY
from gcqc_core.charts.queries import cylinder_uses
from gcqc_core.fleet.queries import DoubtfulBaseline
from gcqc_core.fleet.service.state import AnalyserState, fleet_history, fleet_state
from gcqc_core.gas.properties import HEADLINES
from gcqc_core.incidents.queries.cases import incidents_within
from gcqc_core.incidents.service.cases import Case
from gcqc_core.incidents.service.doubts import incidents_doubting
from gcqc_core.model.findings import Metric, Status
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunFilter, find_runs
from gcqc_dashboard import live
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.incidents import evidence_link, headline, probable_cause, show_notes, who_is_on_it
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import show_figure
from gcqc_dashboard.components.states import state_strip, without_incident
from gcqc_dashboard.editing.names import show_unknown_names
from gcqc_dashboard.pages.calibration.cylinders import cylinder_state
from gcqc_dashboard.pages.charts.subject import CHART_PAGES, ChartSubject, gas_key
from gcqc_dashboard.view import View
from gcqc_outputs.figures.control import panels_from_centre
from gcqc_outputs.figures.style import colour
from gcqc_outputs.figures.trends import Trend, small_multiples, split_trends
from gcqc_outputs.words import effect_in_words, tone_of

_SHOWN, _ROWS = timedelta(days=30), 5
_PAGES = ("composition", "averages", "retention", "response", "acceptance", "incidents", "history")
_CHARTED = (Metric.RESPONSE_FACTOR, Metric.RETENTION_TIME)
_HEAT = "volume_gross_calorific_value"


def show(view: View) -> None:
    """Show one analyser's page."""
    t, now = view.t, view.backend.monitor.clock()
    with controls.toolbar():
        name = controls.select(
            "analyser", t("page.analyser"), {n: n for n in sorted({*view.periods, *view.settings.analysers})}
        )
        links = [view.link(t(f"page.{page}"), page, analyser=name) for page in _PAGES] * (name in view.periods)
        links += [view.link(t("page.settings"), "settings", part="analysers", analyser=name)] * view.may_set_up
        st.html(markup.styled("links", markup.joined(links), "div"))
    live.limit_updates_to([name])
    (state,) = fleet_state(view.snapshot, view.rules, now, view.backend.effects, only=name)
    recent = fleet_history(view.snapshot, view.rules, view.latest)[1].get(name)
    _state(view, state, state_strip(view, recent.states) if recent else "")
    if state.activity is None:
        return
    streams = {each: each or t("composition.no_stream") for each in state.activity.streams}
    usual = recent.stream if recent and recent.stream in streams else None
    stream = (
        controls.select("of_stream", t("page.stream"), streams, usual) if len(streams) > 1 else next(iter(streams), "")
    )
    period = Selection(name, min(state.activity.last_run_at, now) - _SHOWN)
    left, right = st.columns([1, 2], gap="large")
    with left:
        _composition(view, period, stream)
    with right:
        _charts(view, period, stream)
    left, right = st.columns(2, gap="large")
    with left:
        _calibrations(view, name)
    with right:
        _cylinders(view, name)
        _past_incidents(view, name)
    if state.coverage:
        st.html(markup.heading(markup.landing(t("fleet.coverage", count=len(state.coverage)), "coverage")))
        st.html(
            markup.styled("notes", markup.joined(markup.styled("note", t.say(e), "li") for e in state.coverage), "ul")
        )
    show_unknown_names(view, state.activity.components)
    show_notes(view, name)


def _state(view: View, each: AnalyserState, strip: str) -> None:
    t, seen, options = view.t, each.activity, view.settings.analyser(each.name)
    facts = {
        "fleet.state": view.status(each.state),
        "fleet.days": strip,
        "setting.station": options.station,
        "setting.type": t(f"term.{each.type}") if options.type or (seen and seen.streams) else "",  # its samples tell
        "fleet.last_run": view.age(seen.last_run_at if seen else None),
        "fleet.last_file": view.age(seen.last_file_at if seen else None),
        "fleet.last_calibration": view.age(seen.last_good_calibration_at if seen else None),
    }
    st.html(markup.facts((t(key), value) for key, value in facts.items()))
    for case in each.incidents:
        st.html(
            markup.notice(_incident(view, case, each.effects.get(case.incident.id)), tone_of(case.incident.severity))
        )
    lines = [without_incident(view, each) * (not each.incidents), *(_doubt(view, doubt) for doubt in each.doubts)]
    if each.window:
        until = markup.joined([t("incident.in_window"), view.time(each.window.ends_at, each.name)])
        lines.append(markup.joined([until, each.window.reason], " · "))
    if any(lines):
        st.html(markup.lines(*lines))


def _incident(view: View, case: Case, effect: float | None) -> str:
    t, cause, incident = view.t, probable_cause(view, case), case.incident
    title = [
        view.status(incident.severity),
        headline(view, case),
        markup.quiet(markup.joined([t("fleet.since"), view.time(incident.opened_at, incident.analyser)])),
        markup.quiet(t("cause.probable", cause=cause.lower())) if cause else "",
        markup.quiet(effect_in_words(t, effect)) if effect is not None else "",
    ]
    reason = [t.reason(case.breach.finding) if case.breach else "", markup.nowrap(evidence_link(view, case))]
    who = markup.joined(who_is_on_it(view, case), " · ")
    return markup.lines(markup.joined(title, " &ensp; "), markup.joined(reason), who and markup.quiet(who))


def _doubt(view: View, doubt: DoubtfulBaseline) -> str:
    gas = gas_key(doubt.cylinder, doubt.stream, is_daily=doubt.kind == DAY)
    where = {"analyser": doubt.analyser, "cylinder": gas, "metric": doubt.metric, "component": doubt.component}
    link = view.link(view.t("incident.see_chart"), CHART_PAGES[doubt.metric], period=controls.ALL, **where)
    return markup.joined([view.t.say(doubt.message), link])


def _composition(view: View, period: Selection, stream: str) -> None:
    t, until_now = view.t, replace(period, end=view.backend.monitor.clock() + timedelta(days=1))
    st.html(markup.heading(t("analyser.latest")))
    runs = find_runs(view.snapshot, until_now, RunFilter(kind=Kind.SAMPLE, stream=stream), 0, _ROWS)
    if not (run := next((each for each in runs if each.is_in_use), None)):
        st.html(markup.quiet(t("analyser.no_samples")))
        return
    result = run_detail(view.snapshot, view.rules, run).result
    doubt = markup.status("warn", t("analyser.in_doubt")) if incidents_doubting(view.snapshot, run) else ""
    about = [view.run_link(run.id, run.time, run.analyser), view.status(run.verdict), view.review(run.review), doubt]
    st.html(markup.joined(about, " &ensp; "))
    if result and result.lines:
        rows = [[view.component(each.component), t.decimal(each.reported)] for each in result.lines]
        rows += [
            [f"{t(f'composition.{each.name}')}, {t.unit(each.unit)}", view.digits(each.value, 5)]
            for each in result.quantities
            if each.name in HEADLINES
        ]
        st.html(markup.styled("dense", markup.table([Column(""), Column(t("page.mol_percent"), True)], rows), "div"))
    elif result:
        st.html(markup.quiet(markup.lines(*map(t.say, result.notes))))


def _charts(view: View, period: Selection, stream: str) -> None:
    """Draw the gas and its raw sum, and of each control chart the component that is nearest to its limit."""
    t, trends = view.t, []
    calculated, sums = (split_trends(view.trend(period, stream, each)) for each in ("calculated", "raw_sum"))
    if points := calculated.get((_HEAT, "")):
        trends.append(Trend(t(f"composition.{_HEAT}"), t.unit("MJ/m3"), colour(None), points))
    trends += [Trend(t("term.sum"), t("page.mol_percent"), colour(None), points) for points in sums.values()]
    uses, charts, titles = cylinder_uses(view.snapshot, period), [], []
    for metric in _CHARTED:
        use = next((each for each in sorted(uses, key=lambda each: each.is_daily) if metric in each.metrics), None)
        if use and (found := ChartSubject(view, period, use, metric).charts):
            name = max(found, key=lambda each: found[each].share_of_limit)
            charts.append((name, found[name]))
            titles.append(f"{t(f'term.{metric}')} · {t.component(name)}")
    zone = view.zone(period.analyser)
    st.html(markup.heading(t("analyser.charts"), markup.quiet(t("analyser.charts_explained")) * bool(charts)))
    if trends:
        show_figure(
            view, small_multiples(trends, zone, t, view.across(2), row_height=160), "gas", t("page.composition")
        )
    if charts:
        show_figure(view, panels_from_centre(charts, titles, zone, t, view.across(2), 160), "charts", t("chart.glance"))
    if not trends and not charts:
        st.html(markup.quiet(t("page.nothing_in_period")))


def _calibrations(view: View, name: str) -> None:
    t = view.t
    st.html(markup.heading(t("analyser.calibrations")))
    rows = [
        [view.run_link(each.run_id, each.time, name), t(f"term.{kind}"), view.status(each.verdict), each.cylinder]
        for kind, most in ((Kind.CALIBRATION, _ROWS), (Kind.CONTROL, 2))
        for each in find_judged(view.snapshot, Selection(name), kind, list(Status), 0, most)
    ]
    columns = [Column(t(f"page.{key}")) for key in ("time", "kind", "verdict", "cylinder")]
    st.html(markup.table(columns, rows, is_list=True) if rows else markup.quiet(t("analyser.none")))


def _cylinders(view: View, name: str) -> None:
    t, latest = (
        view.t,
        {each.kind: each for each in reversed(all_cylinder_uses(view.snapshot)) if each.analyser == name},
    )
    st.html(markup.heading(t("primary.cylinders")))
    rows = []
    for use in latest.values():
        cylinder = view.rules.cylinders.get(use.cylinder)
        link = view.link(cylinder.number if cylinder else use.cylinder, "calibration", cylinder=use.cylinder)
        rows.append(
            [
                link,
                t(f"term.{use.kind}"),
                view.day(cylinder.expires_on) if cylinder else "",
                cylinder_state(view, cylinder),
            ]
        )
    columns = [
        Column(t(key)) for key in ("page.cylinder", "calibration.use", "calibration.expires", "calibration.state")
    ]
    st.html(markup.table(columns, rows, is_list=True) if rows else markup.quiet(t("analyser.none")))


def _past_incidents(view: View, name: str) -> None:
    t = view.t
    st.html(markup.heading(t("analyser.past_incidents")))
    past = sorted(
        (e for e in incidents_within(view.snapshot, Selection(name)) if e.resolved_at), key=lambda e: e.opened_at
    )
    rows = [
        [
            view.status(each.severity),
            view.link(t(f"term.{each.check_id}"), "incidents", incident=each.id),
            view.span(each.opened_at, each.resolved_at or each.opened_at, name),
        ]
        for each in past[: -_ROWS - 1 : -1]
    ]
    columns = [Column(t(key)) for key in ("incident.severity", "run.check", "page.period")]
    st.html(markup.table(columns, rows, is_list=True) if rows else markup.quiet(t("analyser.none")))
