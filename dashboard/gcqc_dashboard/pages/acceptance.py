"""Acceptance: did each calibration, control and sample pass?"""

from datetime import date, timedelta

import streamlit as st

from gcqc_core.model.findings import Status
from gcqc_core.monitor.controls import controls_due
from gcqc_core.store import acceptance
from gcqc_core.store.acceptance import Judged
from gcqc_core.store.selection import Selection
from gcqc_dashboard import controls, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.pages.attempt import show_judged
from gcqc_dashboard.pages.calendar import KINDS, show_calendar
from gcqc_dashboard.pages.notes import show_notes
from gcqc_dashboard.pages.parts import tally
from gcqc_dashboard.view import View

_ROWS = 6


def show(view: View) -> None:
    with controls.toolbar():
        selection = controls.selection(view)
    analyser, day = selection.analyser or "", controls.chosen_day("day")
    zone = view.zone(analyser)
    latest = min(view.periods[analyser][1], selection.end - timedelta(seconds=1)).astimezone(zone).date()
    for due in controls_due(view.snapshot, view.rules, view.backend.monitor.clock()):
        if due.analyser == analyser:
            words = view.t(due.key, analyser=analyser, date=view.day(due.due_on))
            st.html(markup.notice(words, "warn") if due.is_pressing else markup.quiet(words))
    show_calendar(view, analyser, min(latest, view.today(analyser)), day)
    _series(view, analyser, view.days(analyser, day, day) if day else selection, day)
    show_notes(view, analyser)


def _series(view: View, analyser: str, selection: Selection, day: date | None) -> None:
    t, counts = view.t, acceptance.verdict_counts(view.snapshot, selection)
    whole_period = markup.quiet(view.link(t("acceptance.all_days"), "acceptance")) if day else ""
    st.html(markup.styled("stay", markup.heading(analyser, view.day(day), whole_period), "div"))
    kinds = [kind for kind in KINDS if any(each == kind for each, _ in counts)]
    if not kinds:
        st.html(markup.notice(t("page.nothing_in_period")))
        return
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        kind = controls.segments("kind", t("page.kind"), {each: t(f"acceptance.{each}") for each in kinds})
        verdicts = list(Status)[1:] if controls.switch("exceptions", t("acceptance.exceptions")) else list(Status)
        st.html(tally(view, {verdict: count for (each, verdict), count in counts.items() if each == kind}))
    total = sum(counts.get((kind, verdict), 0) for verdict in verdicts)
    if not total:
        st.html(markup.notice(t("acceptance.all_passed"), "good"))
        return
    rows = acceptance.find_judged(view.snapshot, selection, kind, verdicts, controls.page_offset(total, _ROWS), _ROWS)
    # Someone who clicks on a day wants to see what gave it its mark.
    usual = max(range(len(rows)), key=lambda i: list(Status).index(Status(rows[i].verdict))) if day else 0
    chosen = next((i for i, row in enumerate(rows) if row.run_id == st.query_params.get("run")), usual)
    st.html(markup.styled("stay", _list(view, analyser, rows, chosen), "div"))
    controls.pager(view, "acceptance", total, _ROWS)
    show_judged(view, rows[chosen])


def _list(view: View, analyser: str, rows: list[Judged], chosen: int) -> str:
    t, here = view.t, st.query_params.to_dict()
    columns = [Column(t(title)) for title in ("page.time", "page.verdict", "page.stream", "page.cylinder")]
    columns += [Column(t("acceptance.attempt"), True), Column(t("acceptance.injections"), True)]
    cells = [
        [
            view.link(view.time(row.time, analyser), "acceptance", **here | {"run": row.run_id}),
            view.status(row.verdict),
            row.stream,
            row.cylinder,
            str(row.attempt) if row.attempt and row.attempt > 1 else "",
            str(row.injections) if row.attempt else "",
        ]
        for row in rows
    ]
    return markup.table(columns, cells, chosen=chosen, is_list=True)
