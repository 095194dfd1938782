"""Acceptance: did each calibration, control and sample pass? A calendar of verdicts, and the list below it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta

import streamlit as st

from gcqc_core.acceptance.queries import DailyVerdict, JudgedItem, find_judged, verdict_counts, verdicts_by_day
from gcqc_core.calibration.service import controls_due
from gcqc_core.model.findings import RANKS, Status
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_dashboard import live
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.incidents import show_notes
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.components.runs import verdict_tally
from gcqc_dashboard.pages.acceptance.attempt import show_judged
from gcqc_dashboard.view import View

_ROWS = 6

KINDS = (Kind.CALIBRATION, Kind.CONTROL, Kind.TEST, Kind.SAMPLE)
_DAYS_SHOWN, _DAYS_ON_A_PHONE = 42, 9
_FEW_ANALYSERS = 10
_DAY = timedelta(days=1)


def show(view: View) -> None:
    """Show the Acceptance page: controls that are due, the calendar, the list of verdicts and maintenance notes."""
    with controls.toolbar():
        selection = controls.analyser_and_period(view)
        text = controls.search("text", view.t("acceptance.search")) if len(view.periods) > _FEW_ANALYSERS else ""
    analyser, day = selection.analyser or "", controls.chosen_day("day")
    zone = view.zone(analyser)
    latest = min(view.periods[analyser][1], selection.end - timedelta(seconds=1)).astimezone(zone).date()
    for due in controls_due(view.snapshot, view.rules, view.backend.monitor.clock()):
        if due.analyser == analyser:
            words = view.t(due.key, analyser=analyser, date=view.day(due.due_on))
            st.html(markup.notice(words, "warn") if due.is_pressing else markup.quiet(words))
    show_calendar(view, analyser, min(latest, view.today(analyser)), day, text.casefold())
    _series(view, analyser, view.days(analyser, day, day) if day else selection, day)
    show_notes(view, analyser)


def _series(view: View, analyser: str, selection: Selection, day: date | None) -> None:
    t, counts = view.t, verdict_counts(view.snapshot, selection)
    whole_period = markup.quiet(view.link(t("acceptance.all_days"), "acceptance")) if day else ""
    st.html(markup.styled("stay", markup.heading(analyser, view.day(day), whole_period), "div"))
    kinds = [kind for kind in KINDS if any(each == kind for each, _ in counts)]
    if not kinds:
        st.html(markup.notice(t("page.nothing_in_period")))
        return
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        kind = controls.segments("kind", t("page.kind"), {each: t(f"acceptance.{each}") for each in kinds})
        verdicts = list(Status)[1:] if controls.switch("exceptions", t("acceptance.exceptions")) else list(Status)
        st.html(verdict_tally(view, {verdict: count for (each, verdict), count in counts.items() if each == kind}))
    total = sum(counts.get((kind, verdict), 0) for verdict in verdicts)
    if not total:
        st.html(markup.notice(t("acceptance.all_passed"), "good"))
        return
    rows = find_judged(view.snapshot, selection, kind, verdicts, controls.page_offset(total, _ROWS), _ROWS)
    # Someone who clicks on a day wants to see what gave it its mark.
    default = max(range(len(rows)), key=lambda i: list(Status).index(Status(rows[i].verdict))) if day else 0
    chosen = next((i for i, row in enumerate(rows) if row.run_id == st.query_params.get("run")), default)
    st.html(markup.styled("stay", _list(view, analyser, rows, chosen), "div"))
    controls.pager(view, "acceptance", total, _ROWS)
    show_judged(view, rows[chosen])


def _list(view: View, analyser: str, rows: list[JudgedItem], chosen: int) -> str:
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


def show_calendar(view: View, analyser: str, latest: date, chosen: date | None, text: str) -> None:
    """Show the calendar of verdicts: a row for each analyser that has `text`, a column for each day.

    The chosen analyser comes first, with a row for each kind of run. The last day is `latest`, unless the URL names
    another.
    """
    t, last = view.t, controls.chosen_day("until") or latest
    span = (_DAYS_ON_A_PHONE if view.is_phone else _DAYS_SHOWN) * _DAY
    dates = [last - n * _DAY for n in reversed(range(span.days))]
    shown = [
        name
        for name in view.periods
        if name == analyser or text in f"{name}\n{view.settings.analyser(name).station}".casefold()
    ]
    live.limit_updates_to(shown)
    found: dict[tuple[str, str | None], dict[date, list[DailyVerdict]]] = defaultdict(lambda: defaultdict(list))
    for day in verdicts_by_day(view.snapshot, {name: view.zone(name).key for name in shown}, dates[0], last):
        found[day.analyser, day.kind if day.analyser == analyser else None][day.day].append(day)

    def row(title: str, name: str, kind: str | None) -> list[str]:
        days = found[name, kind]
        return [title, *(_cell(view, days[each], last, (name, each) == (analyser, chosen)) for each in dates)]

    rows = [[markup.styled("nowrap", analyser, "b"), *[" "] * len(dates)]]
    kinds = [kind for kind in KINDS if (analyser, kind) in found]
    rows += [row(markup.styled("indent", t(f"acceptance.{kind}")), analyser, kind) for kind in kinds]
    others = (name for name in shown if name != analyser)
    rows += [row(view.link(name, "acceptance", analyser=name), name, None) for name in others]
    table = markup.table([Column(""), *(Column(_heading(view, each, dates[0])) for each in dates)], rows, chosen=0)
    here = st.query_params.to_dict()
    newest = min(
        max(end for _, end in view.periods.values()).astimezone(view.zone(analyser)).date(), view.today(analyser)
    )
    steps = [
        view.link(t("acceptance.earlier"), "acceptance", **here | {"until": str(last - span)}),
        view.link(t("acceptance.later"), "acceptance", **here | {"until": str(min(last + span, newest))})
        if last < newest
        else "",
        *(view.status(status) for status in Status),
        markup.quiet(t("acceptance.calendar_note")),
        markup.quiet(t("acceptance.neighbours", count=len(shown), total=len(view.periods)))
        if len(shown) < len(view.periods)
        else "",
    ]
    calendar = markup.joined([markup.styled("calendar", table, "div"), markup.joined(steps, " &emsp; ")])
    st.html(markup.styled("stay", calendar, "div"))


def _heading(view: View, day: date, first: date) -> str:
    opens_month = day.day == 1 or (day == first and (day + 2 * _DAY).month == day.month)
    month = markup.styled("month", day.strftime(view.t("page.month_format"))) if opens_month else ""
    return markup.joined([month, str(day.day)], "")


def _cell(view: View, kinds: Sequence[DailyVerdict], until: date, is_chosen: bool) -> str:
    if not kinds:
        return " "
    t, worst = view.t, max(kinds, key=lambda each: RANKS[Status(each.verdict)])
    label = t(
        "acceptance.day", day=worst.day.strftime(t("page.date_format")), verdict=t(f"term.{worst.verdict}"),
        passed=sum(each.passed for each in kinds), runs=sum(each.runs for each in kinds),
    )  # fmt: skip
    where = {"analyser": worst.analyser, "day": str(worst.day), "kind": worst.kind, "until": str(until)}
    if worst.verdict != Status.PASS and worst.passed:
        where["exceptions"] = "1"
    return markup.status_link(worst.verdict, label, view.address("acceptance", **where), is_chosen=is_chosen)
