"""Maintenance notes on the Acceptance page."""

import streamlit as st

from gcqc_core.model.notes import Note, NoteKind
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.parts import form_key, moment_input, submitted, withdrawal_form
from gcqc_dashboard.view import View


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
    t = view.t
    with st.form(form_key("note"), border=False), controls.toolbar():
        kind = st.selectbox(t("note.what"), NoteKind, format_func=lambda each: t(f"note.{each}"), width=260)
        moment = moment_input(view, t("note.day"), analyser)
        text = st.text_input(t("note.text"))
        pressed = st.form_submit_button(t("note.add"))
    if pressed:
        note = Note(analyser, moment(), kind, " ".join(text.split()))
        submitted(view, lambda: view.backend.monitor.add_note(note, view.actor))
