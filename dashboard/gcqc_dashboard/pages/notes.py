"""Maintenance notes on the Acceptance page."""

from datetime import UTC, datetime, time

import streamlit as st

from gcqc_core.model.notes import Note, NoteKind
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.parts import submitted
from gcqc_dashboard.view import View


def show_notes(view: View, analyser: str) -> None:
    t, notes = view.t, [note for note in reversed(view.rules.notes) if note.analyser == analyser]
    with st.expander(t("note.title")):
        st.html(markup.quiet(t("note.explained")))
        _add(view, analyser)
        if notes:
            rows = [[view.time(each.time, analyser), t(f"note.{each.kind}"), each.text] for each in notes]
            st.html(markup.table([Column(t(title)) for title in ("page.time", "note.what", "note.text")], rows))
            _withdraw(view, notes)


def _add(view: View, analyser: str) -> None:
    t, zone, monitor = view.t, view.zone(analyser), view.backend.monitor
    with st.form("note", clear_on_submit=True, border=False), controls.toolbar():
        kind = st.selectbox(t("note.what"), NoteKind, format_func=lambda each: t(f"note.{each}"), width=260)
        day = st.date_input(
            t("note.day"), None, controls.FIRST_DAY, controls.LAST_DAY, format=t("page.date_widget"), width=140
        )
        clock = st.time_input(t("page.time_in", zone=zone.key), None, step=60, width=170)
        text = st.text_input(t("note.text"))
        pressed = st.form_submit_button(t("note.add"))
    if pressed:
        now = monitor.clock().astimezone(zone).replace(microsecond=0)
        moment = datetime.combine(day or now.date(), clock or (time() if day else now.time()), zone)
        note = Note(analyser, moment.astimezone(UTC), kind, " ".join(text.split()))
        submitted(view, lambda: monitor.add_note(note, view.backend.actor))


def _withdraw(view: View, notes: list[Note]) -> None:
    t = view.t

    def label(note: Note) -> str:
        return f"{view.time(note.time, note.analyser).striptags()} · {note.text}"

    with st.form("withdraw", clear_on_submit=True, border=False), controls.toolbar():
        note = st.selectbox(t("note.wrong"), notes, format_func=label)
        reason = st.text_input(t("note.why"))
        pressed = st.form_submit_button(t("note.withdraw"))
    if pressed:
        submitted(view, lambda: view.backend.monitor.withdraw_note(note, view.backend.actor, reason))
