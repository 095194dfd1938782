"""Fleet: which analysers need me?"""

import streamlit as st

from gcqc_core.model.components import display_order
from gcqc_core.model.findings import Metric
from gcqc_core.model.runs import cylinder_key
from gcqc_core.monitor.fleet import AnalyserState, OpenIncident, State, expiring, fleet_state
from gcqc_core.store.fleet import rejected_files
from gcqc_dashboard import markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.view import View

CHART_PAGES: dict[str, str] = {Metric.RETENTION_TIME: "retention", Metric.RESPONSE_FACTOR: "response"}
_COMPONENTS_NAMED = 4


def show(view: View) -> None:
    t = view.t
    for problem in view.backend.problems():
        st.html(markup.notice(t.say(problem), "bad"))
    if rejected := rejected_files(view.snapshot):
        why = view.link(t("fleet.see_why"), "files", outcome="rejected")
        st.html(markup.notice(markup.joined([t("fleet.rejected", count=rejected), why]), "warn"))
    warn_of_expiry(view)
    states = fleet_state(view.snapshot, view.rules)
    if not view.periods:
        first_steps(view)
    if not states:
        return
    counts = ((view.status(state), str(sum(each.state is state for each in states))) for state in State)
    st.html(markup.joined((markup.joined([markup.styled("count", n), word]) for word, n in counts), " &emsp;&emsp; "))
    titles = (
        "fleet.state",
        "page.analyser",
        "fleet.reason",
        "fleet.since",
        "fleet.last_file",
        "fleet.last_calibration",
    )
    st.html(markup.table([Column(t(title)) for title in titles], [_row(view, each) for each in states]))


def first_steps(view: View) -> None:
    """What a site with no runs says on every page."""
    t, watcher = view.t, view.backend.watcher
    if watcher.backlog:
        advice = t("fleet.reading")
    else:
        advice = t("fleet.drop_files", folders=", ".join(watcher.roots)) if watcher.roots else t("fleet.name_folder")
    st.html(markup.notice(markup.joined([t("fleet.no_runs"), advice, view.link(t("fleet.upload"), "files")])))


def _row(view: View, each: AnalyserState) -> list[str]:
    t, seen = view.t, each.activity
    name = view.link(each.name, "acceptance", analyser=each.name) if seen else each.name
    reasons: list[str] = [_incident(view, incident) for incident in each.incidents]
    if not reasons:
        reasons = [
            t("fleet.in_control" if each.state is State.OK else "fleet.not_evaluated" if seen else "fleet.silent")
        ]
    last_run = markup.quiet(markup.joined([t("fleet.last_run"), view.age(seen.last_run_at)])) if seen else ""
    return [
        view.status(each.state),
        markup.lines(markup.nowrap(name), markup.quiet(t(f"term.{each.type}"))),
        markup.joined([markup.lines(*reasons), _coverage(view, each)]),
        markup.lines(view.time(each.since, each.name), markup.quiet(view.age(each.since))) if each.since else "",
        markup.lines(view.age(seen.last_file_at if seen else None), markup.nowrap(last_run)),
        view.age(seen.last_good_calibration_at if seen else None),
    ]


def _coverage(view: View, each: AnalyserState) -> str:
    notes = markup.quiet(markup.lines(*map(view.t.say, each.coverage)))
    return markup.folded(each.name, view.t("fleet.coverage", count=len(each.coverage)), notes) if each.coverage else ""


def warn_of_expiry(view: View) -> None:
    for each in expiring(view.rules, view.backend.monitor.clock()):
        words = view.t("cylinder.expires_soon", cylinder=each.number, date=view.day(each.expires_on))
        opener = view.link(view.t("fleet.see_cylinder"), "calibration", cylinder=cylinder_key(each.number))
        st.html(markup.notice(markup.joined([words, opener]), "warn"))


def _incident(view: View, opened: OpenIncident) -> str:
    t, incident, breach = view.t, opened.incident, opened.breach
    title = t(f"term.{incident.check_id}")
    if page := CHART_PAGES.get(incident.check_id):
        where = {"cylinder": breach.cylinder, "component": breach.finding.component or ""}
        link = view.link(title, page, analyser=incident.analyser, **where)
    else:
        link = view.link(title, "history", analyser=incident.analyser, run=breach.run_id)
    names = [t.component(name) for name in sorted(incident.components, key=display_order)]
    which = ", ".join(names) if len(names) <= _COMPONENTS_NAMED else t("fleet.components", count=len(names))
    return markup.lines(markup.joined([link, incident.stream, which], " · "), t.reason(breach.finding))
