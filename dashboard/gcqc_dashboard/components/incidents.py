"""How an incident is put in a line or two on Incidents and Fleet, and an analyser's maintenance notes."""

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from functools import partial

import streamlit as st

from gcqc_core.calibration.service import recent_calibration
from gcqc_core.charts.gases import DAY
from gcqc_core.incidents.causes import Cause
from gcqc_core.incidents.handling import StepKind
from gcqc_core.incidents.service.cases import Case
from gcqc_core.model.findings import COMPARISON, FILE_REFUSED
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.notes import Note, NoteKind
from gcqc_core.streams.findings import StreamKey
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.forms import TypedMoment, form_key, moment_input, submit_form, withdrawal_form
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import components_named
from gcqc_dashboard.pages.charts.subject import CHART_PAGES, gas_key
from gcqc_dashboard.view import View

_WORK_FIRST, _CALIBRATION_FIRST = "note.work_first", "note.calibration_first"


def headline(view: View, case: Case) -> str:
    """Return an incident's check, as a link to its page, with its stream and components."""
    t, incident = view.t, case.incident
    link = view.link(t(f"term.{incident.check_id}"), "incidents", incident=incident.id)
    return markup.joined([link, incident.stream, components_named(t, incident.components)], " · ")


def probable_cause(view: View, case: Case) -> str:
    """Return the name of an incident's probable cause, or "" if it is unknown."""
    return "" if case.incident.cause == Cause.UNKNOWN else view.t(f"cause.{case.incident.cause}")


def who_is_on_it(view: View, case: Case) -> list[str]:
    """Return who acknowledged an incident, who has it, and until when it is snoozed. Each may be empty."""
    t, incident, handling = view.t, case.incident, case.handling
    seen, snoozed = handling.acknowledgement(incident.severity), handling.snoozed_until(view.backend.monitor.clock())
    return [
        t("incident.acknowledged_by", name=seen.actor) if seen else "",
        f"{t('incident.assignee')} {handling.assignee}" if handling.assignee else "",
        markup.joined([t("incident.snoozed"), view.time(snoozed, incident.analyser)])
        if snoozed and not incident.resolved_at
        else "",
    ]


def evidence_link(view: View, case: Case) -> str:
    """Return a link to the chart, run or file of an incident's worst breach, or "" if there is none."""
    t, incident, breach = view.t, case.incident, case.breach
    if incident.check_id == FILE_REFUSED:
        return view.link(t("incident.see_files"), "files", outcome="rejected")
    if incident.check_id == COMPARISON:
        return view.link(t("comparison.see"), "comparisons", analyser=incident.analyser, period=controls.ALL)
    if breach and incident.check_id in CHART_PAGES:
        gas = gas_key(breach.cylinder or "", incident.stream, is_daily=breach.kind == DAY)
        where = {"cylinder": gas, "metric": incident.check_id, "component": breach.finding.component or ""}
        return view.link(
            t("incident.see_chart"),
            CHART_PAGES[incident.check_id],
            analyser=incident.analyser,
            period=controls.period_from(view, incident.began_at),
            **where,
        )
    if breach and breach.run_id:
        return view.link(t("incident.see_run"), "history", analyser=incident.analyser, run=breach.run_id)
    return ""


def show_notes(view: View, analyser: str, incident_id: str | None = None) -> None:
    """Show an analyser's maintenance notes, latest first, with the forms that add and withdraw one.

    A note that is added on an incident's page goes into its log too.
    """
    t, notes = view.t, [note for note in reversed(view.rules.notes) if note.analyser == analyser]
    with st.expander(t("note.title")):
        st.html(markup.quiet(t("note.explained")))
        if view.may_change:
            _note_form(view, analyser, incident_id)
        if notes:
            rows = [[view.time(each.time, analyser), t(f"note.{each.kind}"), each.text] for each in notes]
            st.html(
                markup.table(
                    [Column(t(title)) for title in ("page.time", "note.what", "note.text")], rows, is_list=True
                )
            )
            labels = {each: f"{view.moment(each.time, analyser)} · {each.text}" for each in notes}
            withdrawal_form(view, t("note.wrong"), labels, view.backend.monitor.withdraw_note)
        show_blendings(view, analyser)


def show_blendings(view: View, analyser: str) -> None:
    """Show which of an analyser's streams are marked as nitrogen-blended, with the form that takes a mark back."""
    t, monitor = view.t, view.backend.monitor
    labels = {
        each: t("blending.marked", name=str(StreamKey(analyser, each.stream)), time=view.moment(each.since, analyser))
        for each in view.rules.blendings
        if each.analyser == analyser
    }
    if labels:
        st.html(markup.quiet(markup.lines(*labels.values())))
        withdrawal_form(view, t("blending.wrong"), labels, partial(monitor.mark_blended, is_blended=False))


def _note_form(view: View, analyser: str, incident_id: str | None) -> None:
    t, monitor = view.t, view.backend.monitor
    now = monitor.clock()
    calibrated_at = recent_calibration(view.snapshot, view.rules, analyser, now)
    with st.form(form_key("note"), border=False):
        with (fields := controls.toolbar()):
            kinds = [each for each in NoteKind if each is not NoteKind.JOIN]  # that is done on a run's page
            kind = st.selectbox(t("note.what"), kinds, format_func=lambda each: t(f"note.{each}"), width=260)
            typed = moment_input(view, t("note.day"), analyser)
            text = st.text_input(t("note.text"))
        first = _ask_which_came_first(view, analyser, calibrated_at) if calibrated_at else None
        pressed = (st if calibrated_at else fields).form_submit_button(t("note.add"))

    def add() -> None:
        note = Note(analyser, typed.resolved(now), kind, " ".join(text.split()))
        if calibrated_at and note.voids_calibration and _leaves_order_open(typed, calibrated_at):
            if first is None:
                raise GcqcError("note.needs_order")
            moment = calibrated_at - timedelta(seconds=1) if first == _WORK_FIRST else _latest_moment(typed, now)
            note = replace(note, time=moment)
        monitor.add_note(note, view.actor)
        if incident_id:
            monitor.handle(incident_id, StepKind.NOTE, view.actor, note.text, note.time)

    if pressed:
        submit_form(view, add)


def _ask_which_came_first(view: View, analyser: str, calibrated_at: datetime) -> str | None:
    """Ask whether the work or the calibration came first, with neither chosen beforehand.

    The key changes with the calibration, so no answer passes to a newer one.
    """
    question = view.t("note.which_first", time=view.moment(calibrated_at, analyser))
    key = form_key(f"first {analyser} {calibrated_at}")
    return st.radio(question, (_WORK_FIRST, _CALIBRATION_FIRST), None, view.t, key)


def _leaves_order_open(typed: TypedMoment, calibrated_at: datetime) -> bool:
    """Tell whether what was typed could lie on either side of the calibration."""
    return not typed.clock.text and typed.day.day() in (None, calibrated_at.astimezone(typed.day.zone).date())


def _latest_moment(typed: TypedMoment, now: datetime) -> datetime:
    """Return now, or the end of the typed day if that is over."""
    end = datetime.combine(day, time.max, typed.day.zone).astimezone(UTC) if (day := typed.day.day()) else now
    return min(now, end).replace(microsecond=0)
