"""One incident: its cause and evidence, what people did, and the results that it may have touched."""

from dataclasses import replace
from datetime import datetime, timedelta
from operator import itemgetter
from typing import NamedTuple, Self

import streamlit as st

from gcqc_core.audit.queries import trail
from gcqc_core.charts.gases import DAY
from gcqc_core.charts.queries import cylinder_uses
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.handling import HandlingStep, StepKind
from gcqc_core.incidents.queries.cases import incident_successors, withdrawing_batch
from gcqc_core.incidents.service.cases import Case, cases_of
from gcqc_core.incidents.service.doubts import doubts_of, is_of_single_runs, period_touched
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import (
    AIR,
    ARRIVAL_CHECKS,
    CLOCK,
    CONTROL_OVERDUE,
    FOLDER,
    METRICS,
    MISSED_RUNS,
    SPECIFICATION,
    STREAM_CHECKS,
    Metric,
)
from gcqc_core.model.notes import NoteKind
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunFilter, count_runs, find_runs
from gcqc_dashboard import live
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import form_key, submit_form
from gcqc_dashboard.components.incidents import evidence_link, show_notes, who_is_on_it
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import findings_table, runs_table, show_figure
from gcqc_dashboard.pages.charts.decisions import show_decisions
from gcqc_dashboard.pages.charts.subject import CHART_PAGES, ChartSubject
from gcqc_dashboard.pages.incidents.cost import show_cost
from gcqc_dashboard.pages.incidents.streams import show_blending, show_stream_evidence
from gcqc_dashboard.view import View
from gcqc_outputs.figures.control import Options, control_chart
from gcqc_outputs.words import cause_of, details_of, reason_of

_ROWS = 10
_BREACHES_SHOWN = 3
_DETAILS_SHOWN = 6
_RESULTS = "results"
_CHART_MARGIN = timedelta(days=60)
_SNOOZE_HOURS = (1, 4, 12, 24, 72, 168, 0)


class _SamplesInDoubt(NamedTuple):
    """The samples that an incident may have touched."""

    last_good_at: datetime | None
    selection: Selection
    wanted: RunFilter
    runs: int

    @classmethod
    def of(cls, view: View, case: Case) -> Self:
        """Find the period that the incident puts in doubt, and count the samples in it."""
        (good, selection), incident = period_touched(view.snapshot, case), case.incident
        wanted = RunFilter(kind=Kind.SAMPLE, stream=incident.stream or None)
        if incident.check_id in STREAM_CHECKS:
            (doubt,) = doubts_of(view.snapshot, [incident])
            selection, wanted = (
                Selection(incident.analyser),
                replace(wanted, stream=incident.stream, periods=doubt.periods),
            )
        elif is_of_single_runs(incident.check_id) and incident.check_id != CLOCK:
            selection = replace(selection, end=selection.end + timedelta.resolution)
            wanted = replace(wanted, check=incident.check_id)
        return cls(good, selection, wanted, count_runs(view.snapshot, selection, wanted))


def show_case(view: View, incident: Incident, state: str) -> None:
    """Show one incident's page. `state` is open, resolved or withdrawn."""
    t, (case,) = view.t, cases_of(view.snapshot, [incident])
    live.limit_updates_to([incident.analyser])
    st.html(view.link(t("incident.back"), "incidents"))
    st.html(markup.heading(incident.analyser, t(f"term.{incident.check_id}"), view.status(incident.severity)))
    closing = case.handling.last(StepKind.CLOSE)
    doubted = (
        None
        if state == "withdrawn" or incident.check_id in (FOLDER, MISSED_RUNS, CONTROL_OVERDUE)
        else _SamplesInDoubt.of(view, case)
    )
    effect = view.backend.effects.of(view.snapshot, view.rules, [case]).get(incident.id) if doubted else None
    facts = {
        "fleet.state": t(f"term.{state}"),
        "page.stream": incident.stream,
        "incident.components": ", ".join(map(t.component, sorted(incident.components, key=display_order))),
        "incident.opened": view.time(incident.opened_at, incident.analyser),
        "incident.resolved_at": view.time(incident.resolved_at, incident.analyser) if incident.resolved_at else "",
        "incident.in_doubt": markup.jump(str(doubted.runs), _RESULTS) if doubted else "",
        "cost.effect": f"{view.fixed(effect, '+.2f')} %" if effect is not None else "",
        "incident.closed_by": closing.actor if closing else "",
        "incident.who": markup.joined(who_is_on_it(view, case), " · ") or t("incident.nobody") * (state == "open"),
    }
    st.html(markup.facts((t(key), value) for key, value in facts.items()))
    if successor := incident_successors(view.snapshot).get(incident.id):
        st.html(
            markup.notice(
                markup.joined(
                    [t("incident.has_heir"), view.link(t("incident.see_heir"), "incidents", incident=successor)]
                )
            )
        )
        return
    if words := _withdrawal(view, incident) if state == "withdrawn" else _summary(view, case):
        st.html(markup.notice(words))
    if incident.check_id == AIR:
        show_blending(view, incident, state)
    _handling(view, case, is_open=state == "open")
    if doubted:
        subject = _evidence(view, case)
        if view.may_change and incident.check_id not in (*ARRIVAL_CHECKS, SPECIFICATION, CLOCK):
            _corrective_actions(view, incident, subject)
        _results(view, case, doubted)


def _withdrawal(view: View, incident: Incident) -> str:
    t, batch = view.t, withdrawing_batch(view.snapshot, incident.id)
    entry = trail.first_entries_of(view.snapshot, [batch])[batch]
    about = [view.time(entry.time, incident.analyser), cause_of(view, entry), entry.actor]
    reason = reason_of(view, entry)
    return markup.lines(
        t("incident.was_withdrawn"),
        markup.joined([*about, reason and f"{t('calibration.reason')}: {reason}"], " · "),
        markup.styled("quiet gcqc-path", markup.lines(*details_of(view, entry)[:_DETAILS_SHOWN])),
    )


def _summary(view: View, case: Case) -> str:
    t = view.t
    reason = t.reason(case.breach.finding) if case.breach else ""
    if explained := list(case.explained(t)):
        return markup.lines(reason, markup.styled("strong", explained[0], "b"), *explained[1:])
    return markup.lines(reason, t("cause.unknown_advice") if case.incident.check_id in METRICS else "")


def _evidence(view: View, case: Case) -> ChartSubject | None:
    """Show an incident's chart and breaches, and return what the chart is about, if it has one."""
    t, findings = view.t, [each.finding for each in case.breaches]
    st.html(markup.heading(t("incident.breaches"), markup.quiet(evidence_link(view, case))))
    subject = _chart(view, case)
    show_stream_evidence(view, case)
    if findings:
        st.html(findings_table(view, findings[:_BREACHES_SHOWN]))
    if rest := findings[_BREACHES_SHOWN:]:
        st.html(markup.folded(case.incident.id, t("incident.more", count=len(rest)), findings_table(view, rest)))
    return subject


def _corrective_actions(view: View, incident: Incident, subject: ChartSubject | None) -> None:
    st.html(markup.heading(view.t("incident.put_right")))
    st.html(markup.quiet(view.t("incident.put_right_chart" if subject else "incident.put_right_explained")))
    show_notes(view, incident.analyser, incident.id)
    if subject:
        show_decisions(subject, max(subject.charts.values(), key=lambda chart: len(chart.value)), None)


def _chart(view: View, case: Case) -> ChartSubject | None:
    incident, breach = case.incident, case.breach
    if breach is None or incident.check_id not in CHART_PAGES:
        return None
    end = incident.resolved_at + _CHART_MARGIN if incident.resolved_at else Selection().end
    selection = Selection(incident.analyser, incident.began_at - _CHART_MARGIN, end)
    metric = Metric.RETENTION_TIME if incident.check_id == Metric.PEAK_SPACING else Metric(incident.check_id)
    name = breach.finding.component or Metric.RAW_SUM
    for use in cylinder_uses(view.snapshot, selection):
        if (use.cylinder, use.stream, use.is_daily) == (breach.cylinder, incident.stream, breach.kind == DAY):
            subject = ChartSubject(view, selection, use, metric)
            if chart := subject.charts.get(name):
                title, zone = subject.axis_title(chart), view.zone(incident.analyser)
                figure = control_chart(chart, name, title, zone, view.t, subject.events, Options())
                show_figure(view, figure, "incident", title)
                return subject
    return None


def _history(view: View, case: Case) -> None:
    """Show what people did about an incident, and the maintenance meanwhile."""
    t, incident = view.t, case.incident
    done = [(each.time, each.actor, _step_label(view, incident, each), each.text) for each in case.handling.steps]
    logged = {(each.until, each.text) for each in case.handling.steps if each.kind == StepKind.NOTE}
    done += [
        (note.time, "", t(f"note.{note.kind}"), note.text)
        for note in view.rules.notes
        if note.analyser == incident.analyser and note.kind != NoteKind.JOIN and (note.time, note.text) not in logged
        and incident.began_at <= note.time <= (incident.resolved_at or note.time)
    ]  # fmt: skip
    if rows := [[view.time(time, incident.analyser), *rest] for time, *rest in sorted(done, key=itemgetter(0))]:
        columns = [Column(t(key)) for key in ("page.time", "incident.person", "baseline.what", "note.text")]
        st.html(markup.table(columns, rows, is_list=True))


def _handling(view: View, case: Case, *, is_open: bool) -> None:
    t, incident, monitor = view.t, case.incident, view.backend.monitor
    _history(view, case)
    if not view.may_change:
        return
    pressed: dict[StepKind, bool] = {}
    with st.form(form_key("handling"), border=False, enter_to_submit=False):
        text = st.text_input(t("incident.text"))
        with controls.toolbar():
            if is_open and not case.handling.acknowledgement(incident.severity):
                pressed[StepKind.ACKNOWLEDGE] = st.form_submit_button(t("incident.acknowledge"), type="primary")
            pressed[StepKind.COMMENT] = st.form_submit_button(t("incident.comment"))
            assignee, hours = "", 0
            if is_open:
                pressed[StepKind.CLOSE] = st.form_submit_button(t("incident.close"), help=t("incident.close_help"))
                hours = st.selectbox(
                    t("incident.snooze_for"), _SNOOZE_HOURS, 1, lambda h: _duration(view, h), width=160
                )
                pressed[StepKind.SNOOZE] = st.form_submit_button(t("incident.snooze"))
                assignee = st.text_input(t("incident.assign_to"), width=200)
                pressed[StepKind.ASSIGN] = st.form_submit_button(t("incident.assign"))
    if kind := next((kind for kind, is_pressed in pressed.items() if is_pressed), None):
        until = monitor.clock() + timedelta(hours=hours) if kind is StepKind.SNOOZE else None

        def take() -> None:
            monitor.handle(incident.id, kind, view.actor, assignee if kind is StepKind.ASSIGN else text, until)
            if kind is StepKind.ASSIGN and text.strip():
                monitor.handle(incident.id, StepKind.COMMENT, view.actor, text)

        submit_form(view, take)


def _duration(view: View, hours: int) -> str:
    if not hours:
        return view.t("incident.wake")
    return view.t("incident.for_hours", count=hours) if hours <= 24 else view.t("incident.for_days", count=hours // 24)


def _step_label(view: View, incident: Incident, step: HandlingStep) -> str:
    if step.kind == StepKind.NOTE and step.until:
        own = (
            e for e in view.rules.notes if (e.analyser, e.time, e.text) == (incident.analyser, step.until, step.text)
        )
        what = next((view.t(f"note.{each.kind}") for each in own), view.t("incident.did_note"))
        return markup.joined([what, view.time(step.until, incident.analyser)], " · ")
    until = view.time(step.until, incident.analyser) if step.until and step.kind == StepKind.SNOOZE else ""
    return markup.joined([view.t(f"incident.did_{step.kind}"), until])


def _results(view: View, case: Case, doubted: _SamplesInDoubt) -> None:
    t, incident, (good, selection, wanted, total) = view.t, case.incident, doubted
    if total and incident.check_id not in STREAM_CHECKS:
        show_cost(view, case, count_runs(view.snapshot, selection, replace(wanted, check=None)))
    if incident.check_id in STREAM_CHECKS or is_of_single_runs(incident.check_id):
        st.html(markup.heading(markup.landing(t("incident.touched", count=total), _RESULTS)))
    else:
        st.html(markup.heading(markup.landing(t("incident.results", count=total), _RESULTS)))
        since = markup.joined([t("incident.since_good"), view.time(good, incident.analyser)]) if good else ""
        st.html(markup.quiet(markup.lines(since or t("incident.no_good"), t("incident.own_verdicts") * bool(total))))
    if total:
        runs = find_runs(view.snapshot, selection, wanted, controls.page_offset(total, _ROWS), _ROWS)
        st.html(runs_table(view, runs))
        controls.pager(view, "incidents", total, _ROWS)
