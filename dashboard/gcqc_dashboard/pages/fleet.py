"""Fleet: which analysers need me?"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta

import streamlit as st

from gcqc_core.calibration.queries import recurring_cylinders
from gcqc_core.calibration.service import controls_due
from gcqc_core.fleet.history import RecentDays, State
from gcqc_core.fleet.queries import rejected_files
from gcqc_core.fleet.service.state import AnalyserState, channel_states, expiring_cylinders, fleet_history, fleet_state
from gcqc_core.incidents.service.cases import Case
from gcqc_core.model.findings import RECALCULATION, Metric
from gcqc_core.model.messages import Message
from gcqc_core.model.runs import cylinder_key
from gcqc_core.results.service.multi_point import multi_point_reminders
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.first_steps import show_first_steps
from gcqc_dashboard.components.incidents import headline, probable_cause, who_is_on_it
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.states import sparkline, state_strip, without_incident
from gcqc_dashboard.view import View

_FEW_FILES, _FEW_NOTICES = 50, 2
_LEAST_EFFECT = 0.005  # per cent
_DATE = re.compile(r"(19|20)\d\d([-_.]?(0[1-9]|1[0-2])([-_.]?[0-3]\d)?)?")

_TOUR_CHECKS = (Metric.RETENTION_TIME, Metric.RESPONSE_FACTOR, RECALCULATION)


def show(view: View) -> None:
    """Show the Fleet page: the site's warnings, the counts by state, and a line for each analyser."""
    t = view.t
    for problem in view.backend.problems():
        st.html(markup.notice(t.say(problem), "bad"))
    for notice in _failing_channels(view):
        st.html(notice)
    states = fleet_state(
        view.snapshot, view.rules, view.backend.monitor.clock(), view.backend.effects, coverage=view.backend.coverage
    )
    notices = [*_reminders(view), *expiry_notices(view), *_advice(view, states)]
    if len(notices) > _FEW_NOTICES:
        notices[1:] = [
            markup.folded("notices", t("fleet.more_notices", count=len(notices) - 1), markup.joined(notices[1:]))
        ]
    if notices:
        st.html(markup.styled("notices", markup.joined(notices), "div"))
    if not view.periods:
        show_first_steps(view)
    if states:
        _table(view, states)
    if view.backend.simulated:
        show_tour(view, [case for each in states for case in each.incidents])


def _table(view: View, states: Sequence[AnalyserState]) -> None:
    t, stations = view.t, {each.name: view.settings.analyser(each.name).station for each in states}
    named = sorted(set(stations.values()) - {""})
    with st.container(horizontal=True, vertical_alignment="center", key="glance"):
        st.html(markup.tally((sum(each.state is state for each in states), view.status(state)) for state in State))
        is_grouped = bool(named) and controls.switch("grouped", t("fleet.by_station"))
        options = {"": t("fleet.all_stations")} | {each: each for each in named}
        station = controls.select("station", t("setting.station"), options, width=170) if named else ""
        options = {"": t("fleet.all_states")} | {each: t(f"term.{each}") for each in State}
        state = controls.select("state", t("fleet.state"), options, width=160)
        text = controls.search("text", t("fleet.search"), 170, hint=t("fleet.search")).casefold()
    days, recent = fleet_history(view.snapshot, view.rules, view.latest)
    groups = defaultdict[str, list[list[str]]](list)  # the one with the worst state comes first
    for each in states:
        own = stations[each.name]
        words = [each.name, own, *(t(f"term.{case.incident.check_id}") for case in each.incidents)]
        if station in ("", own) and state in ("", each.state) and text in "\n".join(words).casefold():
            groups[own * is_grouped].append(_row(view, each, "" if is_grouped else own, recent.get(each.name)))
    if not groups:
        st.html(markup.notice(t("fleet.none_match")))
        return
    is_today = days[-1] >= view.today() - timedelta(days=1)
    columns = [
        *(Column(t(key)) for key in ("fleet.state", "page.analyser", "setting.station")),
        Column(t("fleet.reason"), is_prose=True),
        Column(t("fleet.days") if is_today else t("fleet.days_until", date=view.day(days[-1]))),
        *(Column(t(f"fleet.{key}"), True) for key in ("calorific_value", "raw_sum", "last_run", "calibration")),
    ]
    rows, headings = list[list[str]](), dict[int, str]()
    for name, own_rows in groups.items():
        headings |= {len(rows): name or t("fleet.no_station")} if is_grouped else {}
        rows += own_rows
    st.html(markup.styled("fleet", markup.table(columns, rows, is_list=True, headings=headings), "div"))


def _row(view: View, each: AnalyserState, station: str, recent: RecentDays | None) -> list[str]:
    t, seen, address = view.t, each.activity, view.address("analyser", analyser=each.name)
    notes = [t("fleet.coverage", count=len(each.coverage)), *map(t.say, each.coverage)]
    heat = recent and [sparkline(view, recent.calorific_values), view.fixed(recent.calorific_value, ".3f")]
    return [
        view.status(each.state),
        markup.nowrap(
            markup.joined(
                [markup.link(each.name, address), markup.remark("\n".join(notes), address) * bool(each.coverage)]
            )
        ),
        markup.nowrap(station) if station else "",
        _reason(view, each),
        state_strip(view, recent.states) if recent else "",
        markup.joined(heat or ()),
        view.fixed(recent.raw_sum, ".2f") if recent else "",
        view.age(seen.last_run_at if seen else None),
        view.age(seen.last_good_calibration_at if seen else None),
    ]


def _reason(view: View, each: AnalyserState) -> str:
    """Put the reason for a state in a few words. The whole sentence is their tooltip."""
    t = view.t
    others = [t("fleet.in_maintenance") * bool(each.window), t("fleet.doubtful_baseline") * bool(each.doubts)]
    if not each.incidents:
        words = markup.joined([without_incident(view, each, in_short=True), *others], " · ")
        return markup.titled(markup.quiet(words), without_incident(view, each))
    case, *more = each.incidents
    effect = each.effects.get(case.incident.id)
    parts = [
        t("fleet.effect", percent=view.fixed(effect, "+.2f")) if effect and abs(effect) >= _LEAST_EFFECT else "",
        t("fleet.more", count=len(more)) * bool(more),
        view.age(case.incident.opened_at),
        *who_is_on_it(view, case),
        *others,
    ]
    cause = probable_cause(view, case)
    whole = [
        t.reason(case.breach.finding) if case.breach else "",
        t("cause.probable", cause=cause.lower()) * bool(cause),
    ]
    return markup.titled(
        markup.joined([headline(view, case), markup.quiet(markup.joined(parts, " · "))], " &ensp; "),
        " ".join(whole).strip(),
    )


def _reminders(view: View) -> Iterator[str]:
    t = view.t
    if rejected := rejected_files(view.snapshot):
        why = view.link(t("fleet.see_why"), "files", outcome="rejected")
        yield markup.notice(markup.joined([t("fleet.rejected", count=rejected), why]), "warn")
    for due in controls_due(view.snapshot, view.rules, view.backend.monitor.clock()):
        if due.is_pressing:
            yield markup.notice(t(due.key, analyser=due.analyser, date=view.day(due.due_on)), "warn")


def _advice(view: View, states: list[AnalyserState]) -> Iterator[str]:
    """Yield notices of what a new site still needs."""
    t, waiting = view.t, view.backend.watcher.backlog
    if view.periods and waiting > _FEW_FILES:
        yield markup.notice(t("fleet.loading", count=waiting))
    if dated := [each.name for each in states if _DATE.fullmatch(each.name)]:
        yield markup.notice(t("fleet.named_by_date", name=dated[0]), "warn")
    if recurring := recurring_cylinders(view.snapshot):
        words = t("fleet.unregistered", count=len({each.cylinder for each in recurring}))
        yield markup.notice(markup.joined([words, view.link(t("fleet.register"), "calibration", part="cylinders")]))


def expiry_notices(view: View) -> Iterator[str]:
    """Yield notices of cylinders that expire soon, and of multi-point calibrations that are due."""
    for each in expiring_cylinders(view.rules, view.backend.monitor.clock()):
        words = view.t("cylinder.expires_soon", cylinder=each.number, date=view.day(each.expires_on))
        link = view.link(view.t("fleet.see_cylinder"), "calibration", cylinder=cylinder_key(each.number))
        yield markup.notice(markup.joined([words, link]), "warn")
    for due in multi_point_reminders(view.rules, view.backend.monitor.clock()):
        words = view.t(due.key, analyser=due.analyser, date=view.day(due.due_on))
        link = view.link(view.t("primary.see"), "calibration", analyser=due.analyser, part="multi_point")
        yield markup.notice(markup.joined([words, link]), "warn")


def _failing_channels(view: View) -> Iterator[str]:
    t = view.t
    for each in channel_states(view.snapshot, view.rules, view.backend.monitor.clock()):
        if each.problem and each.failing_since:
            words = t("channel.failing", name=each.channel, problem=t.say(Message.decode(each.problem)))
            since = markup.joined([t("channel.since"), view.time(each.failing_since, None)])
            retry = markup.joined([t("channel.next_try"), view.time(each.retry_at, None)]) if each.retry_at else ""
            state = markup.joined([since, t("channel.waiting", count=each.waiting), retry], " · ")
            yield markup.notice(markup.lines(words, markup.quiet(state)), "bad")


def show_tour(view: View, cases: Sequence[Case]) -> None:
    """Show the demo's first minute: links to three things that its simulated fleet shows."""
    t, incidents = view.t, {case.incident.check_id: case.incident for case in cases}
    stops = [
        markup.lines(
            view.link(t(f"tour.{check}"), "incidents", incident=incidents[check].id),
            t(f"tour.{check}_why", analyser=incidents[check].analyser),
        )
        for check in _TOUR_CHECKS
        if check in incidents
    ]
    if stops:
        st.html(markup.styled("tour", markup.joined(map(markup.notice, stops)), "div"))
