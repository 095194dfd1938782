"""The calendar of verdicts on the Acceptance page: a row for each analyser, a column for each day."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta

import streamlit as st

from gcqc_core.model.findings import RANKS, Status
from gcqc_core.model.runs import Kind
from gcqc_core.store import acceptance
from gcqc_core.store.acceptance import Day
from gcqc_dashboard import controls, live, markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.view import View

KINDS = (Kind.CALIBRATION, Kind.CONTROL, Kind.SAMPLE)
_DAYS_SHOWN, _DAYS_ON_A_PHONE = 42, 9
_MOST_ANALYSERS = 10  # as many as show without scrolling
_DAY = timedelta(days=1)


def show_calendar(view: View, analyser: str, latest: date, chosen: date | None) -> None:
    """The chosen analyser comes first, with a row for each kind of run."""
    t, last = view.t, controls.chosen_day("until") or latest
    span = (_DAYS_ON_A_PHONE if view.is_phone else _DAYS_SHOWN) * _DAY
    dates = [last - n * _DAY for n in reversed(range(span.days))]
    shown = _around(list(view.periods), analyser)
    live.only_about(shown)
    found: dict[tuple[str, str | None], dict[date, list[Day]]] = defaultdict(lambda: defaultdict(list))
    for day in acceptance.days(view.snapshot, {name: view.zone(name).key for name in shown}, dates[0], last):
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


def _around(names: list[str], analyser: str) -> list[str]:
    first = max(0, min(names.index(analyser) - _MOST_ANALYSERS // 2, len(names) - _MOST_ANALYSERS))
    return names[first : first + _MOST_ANALYSERS]


def _heading(view: View, day: date, first: date) -> str:
    opens_month = day.day == 1 or (day == first and (day + 2 * _DAY).month == day.month)
    month = markup.styled("month", day.strftime(view.t("page.month_format"))) if opens_month else ""
    return markup.joined([month, str(day.day)], "")


def _cell(view: View, kinds: Sequence[Day], until: date, is_chosen: bool) -> str:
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
    return markup.mark(worst.verdict, label, view.address("acceptance", **where), is_chosen=is_chosen)
