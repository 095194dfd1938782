"""Fleet: which analysers need me?"""

import re
from collections.abc import Sequence

import streamlit as st

from gcqc_core.calibration.queries import recurring_cylinders
from gcqc_core.calibration.service import controls_due
from gcqc_core.charts.gases import DAY
from gcqc_core.fleet.queries import DoubtfulBaseline, rejected_files
from gcqc_core.fleet.service import LONG_AGO, AnalyserState, State, channel_states, expiring_cylinders, fleet_state
from gcqc_core.incidents.service.cases import Case
from gcqc_core.model.findings import RECALCULATION, Metric
from gcqc_core.model.messages import Message
from gcqc_core.model.runs import cylinder_key
from gcqc_core.results.service import multi_point_reminders
from gcqc_dashboard.components import markup
from gcqc_dashboard.components.incidents import evidence_link, headline, probable_cause, who_is_on_it
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.pages.charts.subject import CHART_PAGES, gas_key
from gcqc_dashboard.view import View
from gcqc_outputs.words import effect_in_words

_FEW_FILES = 50
_DATE = re.compile(r"(19|20)\d\d([-_.]?(0[1-9]|1[0-2])([-_.]?[0-3]\d)?)?")

_TOUR_CHECKS = (Metric.RETENTION_TIME, Metric.RESPONSE_FACTOR, RECALCULATION)


def show(view: View) -> None:
    """Show the Fleet page: the site's warnings, then each analyser's state and the reason for it."""
    t = view.t
    for problem in view.backend.problems():
        st.html(markup.notice(t.say(problem), "bad"))
    _warn_of_channels(view)
    if rejected := rejected_files(view.snapshot):
        why = view.link(t("fleet.see_why"), "files", outcome="rejected")
        st.html(markup.notice(markup.joined([t("fleet.rejected", count=rejected), why]), "warn"))
    warn_of_expiry(view)
    for due in controls_due(view.snapshot, view.rules, view.backend.monitor.clock()):
        if due.is_pressing:
            st.html(markup.notice(t(due.key, analyser=due.analyser, date=view.day(due.due_on)), "warn"))
    states = fleet_state(view.snapshot, view.rules, view.backend.monitor.clock(), view.backend.effects)
    if not view.periods:
        show_first_steps(view)
    if not states:
        return
    _advise(view, states)
    st.html(markup.tally((sum(each.state is state for each in states), view.status(state)) for state in State))
    titles = (
        "fleet.state",
        "page.analyser",
        "fleet.reason",
        "fleet.since",
        "fleet.last_file",
        "fleet.last_calibration",
    )
    columns = [Column(t(title), is_prose=title == "fleet.reason") for title in titles]
    st.html(markup.table(columns, [_row(view, each) for each in states], is_list=True))


def _advise(view: View, states: list[AnalyserState]) -> None:
    """Show what a new site still needs and, in the demo, what is worth a look."""
    t, waiting = view.t, view.backend.watcher.backlog
    if view.periods and waiting > _FEW_FILES:
        st.html(markup.notice(t("fleet.loading", count=waiting)))
    if dated := [each.name for each in states if _DATE.fullmatch(each.name)]:
        st.html(markup.notice(t("fleet.named_by_date", name=dated[0]), "warn"))
    if recurring := recurring_cylinders(view.snapshot):
        words = t("fleet.unregistered", count=len({each.cylinder for each in recurring}))
        st.html(markup.notice(markup.joined([words, view.link(t("fleet.register"), "calibration", part="cylinders")])))
    if view.backend.simulated:
        show_tour(view, [case for each in states for case in each.incidents])


def show_first_steps(view: View) -> None:
    """Show how to get the first files in, which a site with no runs says on every page."""
    t, watcher = view.t, view.backend.watcher
    if watcher.backlog or view.backend.simulated:
        advice = t("fleet.reading")
    else:
        advice = t("fleet.drop_files", folders=", ".join(watcher.roots)) if watcher.roots else t("fleet.name_folder")
    st.html(markup.notice(markup.joined([t("fleet.no_runs"), advice, view.link(t("fleet.upload"), "files")])))


def _row(view: View, each: AnalyserState) -> list[str]:
    t, seen = view.t, each.activity
    name = view.link(each.name, "acceptance", analyser=each.name) if seen else each.name
    reasons = [_incident(view, incident, each.effects.get(incident.incident.id)) for incident in each.incidents] or [
        _without_incident(view, each)
    ]
    reasons += [_doubt(view, doubt) for doubt in each.doubts]
    if each.window:
        until = markup.joined([t("incident.in_window"), view.time(each.window.ends_at, each.name)])
        reasons.append(markup.quiet(markup.joined([until, each.window.reason], " · ")))
    last_run = markup.quiet(markup.joined([t("fleet.last_run"), view.age(seen.last_run_at)])) if seen else ""
    has_type = view.settings.analyser(each.name).type or (seen and seen.streams)  # it is told by its samples
    return [
        view.status(each.state),
        markup.lines(markup.nowrap(name), markup.quiet(t(f"term.{each.type}")) if has_type else ""),
        markup.joined([markup.lines(*reasons), _coverage(view, each)]),
        markup.lines(view.time(each.since, each.name), markup.quiet(view.age(each.since))) if each.since else "",
        markup.lines(view.age(seen.last_file_at if seen else None), markup.nowrap(last_run)),
        view.age(seen.last_good_calibration_at if seen else None),
    ]


def _without_incident(view: View, each: AnalyserState) -> str:
    t, seen, is_ok = view.t, each.activity, each.state is State.OK
    if seen is None:
        return t("fleet.reading" if view.backend.watcher.backlog or view.backend.simulated else "fleet.silent")
    if view.backend.monitor.clock() - seen.last_run_at > LONG_AGO:
        last = view.day(seen.last_run_at.astimezone(view.zone(each.name)).date())
        return t("fleet.in_control_then" if is_ok else "fleet.stopped", date=last)
    return t("fleet.in_control" if is_ok else "fleet.not_evaluated")


def _coverage(view: View, each: AnalyserState) -> str:
    notes = markup.quiet(markup.lines(*map(view.t.say, each.coverage)))
    return markup.folded(each.name, view.t("fleet.coverage", count=len(each.coverage)), notes) if each.coverage else ""


def warn_of_expiry(view: View) -> None:
    """Warn of cylinders that expire soon, and of multi-point calibrations that are due."""
    for each in expiring_cylinders(view.rules, view.backend.monitor.clock()):
        words = view.t("cylinder.expires_soon", cylinder=each.number, date=view.day(each.expires_on))
        link = view.link(view.t("fleet.see_cylinder"), "calibration", cylinder=cylinder_key(each.number))
        st.html(markup.notice(markup.joined([words, link]), "warn"))
    for due in multi_point_reminders(view.rules, view.backend.monitor.clock()):
        words = view.t(due.key, analyser=due.analyser, date=view.day(due.due_on))
        link = view.link(view.t("primary.see"), "calibration", analyser=due.analyser, part="multi_point")
        st.html(markup.notice(markup.joined([words, link]), "warn"))


def _incident(view: View, case: Case, effect: float | None) -> str:
    t, cause = view.t, probable_cause(view, case)
    title = [headline(view, case), markup.quiet(t("cause.probable", cause=cause.lower())) if cause else ""]
    title.append(markup.quiet(effect_in_words(t, effect)) if effect is not None else "")
    reason = [t.reason(case.breach.finding) if case.breach else "", markup.nowrap(evidence_link(view, case))]
    who = markup.joined(who_is_on_it(view, case), " · ")
    return markup.lines(markup.joined(title, " &ensp; "), markup.joined(reason), who and markup.quiet(who))


def _doubt(view: View, doubt: DoubtfulBaseline) -> str:
    gas = gas_key(doubt.cylinder, doubt.stream, is_daily=doubt.kind == DAY)
    where = {"analyser": doubt.analyser, "cylinder": gas, "metric": doubt.metric, "component": doubt.component}
    link = view.link(view.t("incident.see_chart"), CHART_PAGES[doubt.metric], **where)
    return markup.quiet(markup.joined([view.t.say(doubt.message), link]))


def _warn_of_channels(view: View) -> None:
    t = view.t
    for each in channel_states(view.snapshot, view.rules, view.backend.monitor.clock()):
        if each.problem and each.failing_since:
            words = t("channel.failing", name=each.channel, problem=t.say(Message.decode(each.problem)))
            since = markup.joined([t("channel.since"), view.time(each.failing_since, None)])
            retry = markup.joined([t("channel.next_try"), view.time(each.retry_at, None)]) if each.retry_at else ""
            state = markup.joined([since, t("channel.waiting", count=each.waiting), retry], " · ")
            st.html(markup.notice(markup.lines(words, markup.quiet(state)), "bad"))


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
