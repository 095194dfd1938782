"""Maintenance notes on the Acceptance page."""

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

import streamlit as st

from gcqc_core.model.messages import GcqcError
from gcqc_core.model.notes import Note, NoteKind
from gcqc_core.monitor.notes import recent_calibration
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.parts import form_key, submitted, withdrawal_form
from gcqc_dashboard.pages.typed_times import TypedMoment, moment_input
from gcqc_dashboard.view import View

_WORK_FIRST, _CALIBRATION_FIRST = "note.work_first", "note.calibration_first"


def show_notes(view: View, analyser: str) -> None:
    t, notes = view.t, [note for note in reversed(view.rules.notes) if note.analyser == analyser]
    with st.expander(t("note.title")):
        st.html(markup.quiet(t("note.explained")))
        if view.may_change:
            _add(view, analyser)
        if notes:
            rows = [[view.time(each.time, analyser), t(f"note.{each.kind}"), each.text] for each in notes]
            st.html(
                markup.table(
                    [Column(t(title)) for title in ("page.time", "note.what", "note.text")], rows, is_list=True
                )
            )
            labels = {each: f"{view.moment(each.time, analyser)} · {each.text}" for each in notes}
            withdrawal_form(view, t("note.wrong"), labels, view.backend.monitor.withdraw_note)


def _add(view: View, analyser: str) -> None:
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

    if pressed:
        submitted(view, add)


def _ask_which_came_first(view: View, analyser: str, calibrated_at: datetime) -> str | None:
    """Show the question, unanswered. Its key changes with the calibration, so no answer passes to a newer one."""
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
