"""Approve a baseline, exclude points or note maintenance, for the points that were picked on the chart."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import streamlit as st

from gcqc_core.model.marks import Mark, MarkKind
from gcqc_core.model.notes import KEEPING_THE_CALIBRATION, Note, NoteKind
from gcqc_dashboard import controls, markup
from gcqc_dashboard.figures.control import Chart
from gcqc_dashboard.figures.style import wall_clock_ms
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.charts.subject import Subject
from gcqc_dashboard.pages.parts import form_key, submitted, withdrawal_form

_ACTIONS = ("approve", "approve_all", "exclude")


def picked_points(selection: Mapping[str, Any], chart: Chart, zone: ZoneInfo) -> list[int]:
    """A long chart has no markers to be picked, so a box counts by its times."""
    if selection["box"]:
        ends = sorted(np.datetime64(each, "ms").astype(np.int64) for each in selection["box"][0]["x"])
        x = wall_clock_ms(chart.time, zone)
        return np.flatnonzero((ends[0] <= x) & (x <= ends[-1])).tolist()
    clicked = {each.get("customdata") for each in selection["points"]}
    return [index for index, series in enumerate(chart.series_id) if series in clicked]


def show_decisions(subject: Subject, chart: Chart, picked: list[int] | None) -> None:
    """`picked` is None where points cannot be picked on the chart. That page has its own form for maintenance."""
    view, t = subject.view, subject.view.t
    with st.expander(t("baseline.title_plain" if picked is None else "baseline.title"), expanded=bool(picked)):
        can_pick = picked is not None and not view.is_phone
        st.html(markup.quiet(markup.joined([t("baseline.how_to_pick") * can_pick, t("baseline.explained")])))
        if view.may_change:
            _form(subject, chart, picked or [], _ACTIONS if picked is None else (*_ACTIONS, "note"))
        if subject.marks:
            rows = [[_what(subject, each), _period(subject, each), each.reason] for each in subject.marks]
            st.html(
                markup.table(
                    [Column(t(key)) for key in ("baseline.what", "page.period", "fleet.reason")], rows, is_list=True
                )
            )
            labels = {each: f"{_what(subject, each)} · {_period(subject, each)}" for each in subject.marks}
            withdrawal_form(view, t("baseline.wrong"), labels, view.backend.monitor.withdraw_mark)


def _form(subject: Subject, chart: Chart, picked: list[int], actions: tuple[str, ...]) -> None:
    view, t, times = subject.view, subject.view.t, chart.time.to_pylist()
    zone, form = view.zone(subject.analyser), f"{t('page.date_format')} %H:%M"
    labels = {time: time.astimezone(zone).strftime(form) for time in reversed(times)}
    action = st.radio(
        t("baseline.what"), actions, format_func=lambda each: t(f"baseline.{each}"), horizontal=True, key="decision"
    )

    def point(label: str, index: int) -> Any:
        """Its key changes with the pick alone, so new points do not undo a choice."""
        key = form_key(f"{label} {times[picked[index]] if picked else ''}")
        place = list(labels).index(times[picked[index]]) if picked else None
        return st.selectbox(t(label), labels, place, labels.__getitem__, key, placeholder="…", width=200)

    with st.form(form_key("decide"), border=False), controls.toolbar():
        first = point("baseline.before" if action == "note" else "page.from", 0)
        last = first if action == "note" else point("page.to", -1) or first
        kinds = [each for each in NoteKind if each not in KEEPING_THE_CALIBRATION]
        kind = action == "note" and st.selectbox(t("note.what"), kinds, format_func=lambda k: t(f"note.{k}"), width=220)
        reason = " ".join(st.text_input(t("fleet.reason")).split())
        pressed = st.form_submit_button(t("baseline.record"))
    monitor, actor = view.backend.monitor, view.actor
    if pressed and first is None:
        st.html(markup.notice(t("baseline.no_point"), "bad"))
    elif pressed and kind:
        note = Note(subject.analyser, first - timedelta(seconds=1), kind, reason)
        submitted(view, lambda: monitor.add_note(note, actor))
    elif pressed:
        mark = Mark(
            subject.analyser, subject.cylinder, subject.use.stream,
            MarkKind.EXCLUSION if action == "exclude" else MarkKind.BASELINE, min(first, last), max(first, last),
            reason, subject.metric if action == "approve" else None,
        )  # fmt: skip
        submitted(view, lambda: monitor.add_mark(mark, actor))


def _what(subject: Subject, mark: Mark) -> str:
    t = subject.view.t
    return t(f"baseline.{mark.kind}") + (f" ({t(f'term.{mark.metric}').lower()})" if mark.metric else "")


def _period(subject: Subject, mark: Mark) -> str:
    return subject.view.span(mark.first_at, mark.last_at, subject.analyser)
