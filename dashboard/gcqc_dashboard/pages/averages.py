"""Averages: what goes to billing?"""

from datetime import date, timedelta
from typing import Any

import pyarrow as pa
import streamlit as st

from gcqc_core.billing.averages import PROPERTIES, wide_form
from gcqc_core.billing.gas_days import GasDays, Interval, next_month
from gcqc_core.billing.queries import stream_periods
from gcqc_core.billing.service import stream_averages
from gcqc_core.gas.properties import HEAT
from gcqc_dashboard import live
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.view import View
from gcqc_outputs.reports.statement import coverage_percent, daily_title

_SHOWN_PROPERTIES = (HEAT, "wobbe_index", "relative_density")
_MOST_MONTHS = 240


def show(view: View) -> None:
    """Show the Averages page: one stream's hours of a day, gas days of a month or months of a year."""
    t, days = view.t, GasDays.of(view.settings)
    with controls.toolbar():
        analyser = controls.select("analyser", t("page.analyser"), {name: name for name in view.periods})
        streams = {each.stream: each for each in stream_periods(view.snapshot, analyser)}
        if streams:
            labels = {name: name or t("composition.no_stream") for name in streams}
            own = streams[
                controls.select("line", t("page.stream"), labels) if len(streams) > 1 else next(iter(streams))
            ]
            interval = Interval(
                controls.segments("interval", t("averages.interval"), {e: t(f"averages.{e}s") for e in Interval}, "day")
            )
            latest = days.day_of(max(min(own.last, view.backend.monitor.clock()), own.first))
            first, last = _chosen_days(view, interval, days.day_of(own.first), latest)
    if not streams:
        st.html(markup.notice(t("composition.no_samples")))
        return
    live.limit_updates_to([analyser])
    parts = list(
        stream_averages(view.snapshot, view.rules, days.selection(analyser, first, last), interval, own.stream)
    )
    if not parts:
        st.html(markup.notice(t("page.nothing_in_period")))
        return
    chosen = {"analyser": analyser, "stream": own.stream}
    asked = chosen | {"from": str(first), "to": str(last), "interval": interval.value}
    buttons = [view.download(each.upper(), f"averages.{each}", wide="1", **asked) for each in ("csv", "xlsx")]
    buttons.append(view.download(t("averages.get_long"), "averages.csv", **asked))
    if interval is Interval.DAY:
        buttons.insert(0, view.download(t("statement.get"), "statement.pdf", month=f"{first:%Y-%m}", **chosen))
    st.html(markup.joined(buttons))
    st.html(_table(view, interval, wide_form(pa.concat_tables(parts))))
    about = t(
        "averages.about",
        time=view.settings.gas_day_start,
        zone=days.zone.key,
        conditions=view.conditions(*view.rules.conditions_of(analyser)),
    )
    st.html(markup.quiet(markup.lines(about, t("averages.explained"))))


def _chosen_days(view: View, interval: Interval, earliest: date, latest: date) -> tuple[date, date]:
    """Show the choice of a day, a month or a year, and return its first and last gas day."""
    t = view.t
    if interval is Interval.HOUR:
        day = controls.chosen_day("day") or latest
        controls.day_input("day", t("averages.gas_day"), day, t("page.date_widget"))
        return day, day
    if interval is Interval.MONTH:
        years = {str(each): str(each) for each in range(latest.year, earliest.year - 1, -1)}
        year = int(controls.select("year", t("averages.year"), years, width=130))
        return date(year, 1, 1), date(year, 12, 31)
    numbers = range(12 * latest.year + latest.month - 1, 12 * earliest.year + earliest.month - 2, -1)[:_MOST_MONTHS]
    months = {f"{each:%Y-%m}": each for each in (date(number // 12, number % 12 + 1, 1) for number in numbers)}
    labels = {key: each.strftime(t("page.month_format")) for key, each in months.items()}
    month = months[controls.select("month", t("averages.month"), labels, width=130)]
    return month, next_month(month) - timedelta(days=1)


def _table(view: View, interval: Interval, wide: pa.Table) -> str:
    t, days = view.t, GasDays.of(view.settings)
    others = wide.column_names[wide.column_names.index("weighting") + 1 : wide.column_names.index(PROPERTIES[0])]
    names = [*_SHOWN_PROPERTIES, *others]

    def row(each: dict[str, Any]) -> list[str]:
        day = days.day_of(each["start"])
        titles = {"hour": each["start"].astimezone(days.zone).strftime("%H:%M %Z"), "day": view.day(day)}
        coverage, excluded = coverage_percent(view, each["coverage"]), str(each["excluded"])
        place = {
            "analyser": each["analyser"],
            "period": "custom",
            "from": str(day),
            "to": str(days.day_of(each["end"])),
        }
        return [
            markup.nowrap(titles.get(interval) or day.strftime(t("page.month_format"))),
            *(
                view.fixed(each[name], ".4f" if name in others or name == "relative_density" else ".3f") or "—"
                for name in names
            ),
            str(each["results"]),
            view.link(excluded, "history", **place) if each["excluded"] else excluded,
            str(each["in_doubt"]),
            markup.nowrap(
                coverage
                if each["coverage"] == 1 or each["end"] > view.backend.monitor.clock()
                else markup.styled("strong", coverage, "b")
            ),
            t(f"averages.by_{each['weighting']}") if each["weighting"] else "",
        ]

    columns = [Column(t("averages.gas_day" if interval is Interval.DAY else f"averages.{interval}"))]
    columns += [Column(t.component(name) if name in others else daily_title(view, name), True) for name in names]
    columns += [
        Column(t(f"averages.{each}"), True) for each in ("counted", "excluded", "in_doubt", "coverage", "weighting")
    ]
    return markup.styled("dense", markup.table(columns, [row(each) for each in wide.to_pylist()]), "div")
