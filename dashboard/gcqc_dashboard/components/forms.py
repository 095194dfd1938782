"""Forms: their keys, their submission, and dates and times typed as text."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import TypeVar
from zoneinfo import ZoneInfo

import streamlit as st

from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.view import View
from gcqc_ingest.formats.times import parse_time

_Decision = TypeVar("_Decision")


def form_key(name: str) -> str:
    """Return the widget key for the form or field `name`.

    It changes when any form is carried out, which empties them all. One that is refused keeps its text.
    """
    return f"{name} {st.session_state.get('forms_done', 0)}"


def submit_form(view: View, action: Callable[[], object], done: str = "") -> None:
    """Carry out a form, and draw the page again or say what is wrong."""
    try:
        action()
    except GcqcError as error:
        st.html(markup.notice(view.t.say(error.message), "bad"))
    else:
        forms_are_done(done)


def forms_are_done(words: str = "") -> None:
    """Empty all forms and draw the page again, with these words of ours in a passing message."""
    st.session_state.update(forms_done=st.session_state.get("forms_done", 0) + 1, done=words)
    st.rerun()


def withdrawal_form(
    view: View, title: str, labels: Mapping[_Decision, str], withdraw: Callable[[_Decision, Actor, str], None]
) -> None:
    """Show a form that withdraws one of the decisions in `labels`, if the reader may make changes.

    `withdraw` takes what was chosen, the actor and the reason.
    """
    if not view.may_change:
        return
    with st.form(form_key(f"withdraw {title}"), border=False), controls.toolbar():
        chosen = st.selectbox(title, labels, format_func=labels.__getitem__)
        reason = st.text_input(view.t("note.why"))
        pressed = st.form_submit_button(view.t("note.withdraw"))
    if pressed:
        submit_form(view, lambda: withdraw(chosen, view.actor, reason))


@dataclass(frozen=True)
class TypedTime:
    """A date or a time as it was typed into a field. Reading bad text raises an error that names the field."""

    label: str
    text: str
    hint: str
    zone: ZoneInfo

    def moment(self) -> datetime | None:
        """Return the text as a moment in UTC, or None if the field is empty."""
        return self._parsed(self.text) if self.text else None

    def day(self) -> date | None:
        """Return the text as a date in the field's zone, or None if the field is empty."""
        return moment.astimezone(self.zone).date() if (moment := self.moment()) else None

    def clock(self) -> time | None:
        """Return the text as a time of day, or None if the field is empty. A full stop may stand for the colon."""
        written = self.text.replace(".", ":")
        return self._parsed(f"2001-01-15 {written}").astimezone(self.zone).time() if written else None

    def _parsed(self, written: str) -> datetime:
        meanings = set()
        for order in ("day_first", "month_first"):
            with suppress(ValueError):
                meanings.add(parse_time(written, self.zone.key, order).utc)
        if len(meanings) != 1:
            raise GcqcError("page.bad_date", field=self.label, text=self.text, example=self.hint)
        return meanings.pop()


@dataclass(frozen=True)
class TypedMoment:
    """A date and a time of day as they were typed into a form. Either may be left empty."""

    day: TypedTime
    clock: TypedTime

    def resolved(self, now: datetime) -> datetime:
        """Return the moment that is meant: with neither it is now, and a date alone means its start."""
        day, zone = self.day.day(), self.day.zone
        local = now.astimezone(zone).replace(microsecond=0)
        clock = self.clock.clock() or (time() if day else local.time())
        return datetime.combine(day or local.date(), clock, zone).astimezone(UTC)


def _field(label: str, value: str, hint: str, zone: ZoneInfo, width: int, key: str | None = None) -> TypedTime:
    return TypedTime(label, st.text_input(label, value, key=key, placeholder=hint, width=width).strip(), hint, zone)


def day_field(view: View, label: str, value: date | None = None, key: str | None = None) -> TypedTime:
    """Show a text field for a date, in the site's zone."""
    return _field(label, view.day(value), view.t("page.date_hint"), view.zone(None), 140, key)


def moment_field(view: View, label: str, value: datetime | None, analyser: str | None, key: str) -> TypedTime:
    """Show one field for a date with its time, in the analyser's zone."""
    zone = view.zone(analyser)
    clock = "%H:%M:%S" if value and value.second else "%H:%M"
    written = value.astimezone(zone).strftime(f"{view.t('page.date_format')} {clock}") if value else ""
    return _field(f"{label} ({zone.key})", written, view.t("page.moment_hint"), zone, 220, key)


def moment_input(view: View, day_label: str, analyser: str | None) -> TypedMoment:
    """Show a date and a time of day, in the analyser's zone."""
    t, zone = view.t, view.zone(analyser)
    day = _field(day_label, "", t("page.date_hint"), zone, 140)
    return TypedMoment(day, _field(t("page.time_in", zone=zone.key), "", t("page.clock_hint"), zone, 170))
