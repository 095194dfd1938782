"""Widgets whose value lives in the URL, so that any view can be shared and the back button works."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

import streamlit as st

from gcqc_core.model.periods import Selection
from gcqc_dashboard.components import markup
from gcqc_dashboard.view import View

ALL = "all"
_CARRIED = ("lang", "analyser", "period", "from", "to")
_PERIOD_DAYS = {"1d": 1, "7d": 7, "30d": 30, "90d": 90, "1y": 365}
_CUSTOM = "custom"
FIRST_DAY, LAST_DAY = date(1900, 1, 1), date(2200, 1, 1)


def carried_choices() -> dict[str, str]:
    """Return the choices that outlive a change of page, and put them back into the URL, which it clears."""
    carried: dict[str, str] = st.session_state.setdefault("carried", {})
    carried |= {name: st.query_params[name] for name in _CARRIED if name in st.query_params}
    for name, value in carried.items():
        if name not in st.query_params:
            st.query_params[name] = value
    return carried


def _bound(
    name: str, value: object, encode: Callable[[Any], str | list[str]] = str, *, clearable: bool = False
) -> dict[str, Any]:
    """Return the arguments that make a widget show `value` and write its changes to the URL."""
    key = f"control_{name}"
    if key not in st.session_state or st.session_state[key] != value:  # to set it would undo what is being typed
        st.session_state[key] = value

    def write() -> None:
        if st.session_state[key] == value:  # a page that is being replaced can send its old values
            return
        if st.session_state[key] is not None:
            st.query_params[name] = encode(st.session_state[key])
        elif clearable:
            st.query_params.pop(name, None)
        for within in ("page", "item"):
            st.query_params.pop(within, None)

    return {"key": key, "on_change": write}


def chosen(name: str, options: Collection[str], default: str | None = None) -> str:
    """Return the URL's value for `name` if it is among `options`, or else `default`, or else the first option."""
    value = st.query_params.get(name, "")
    return value if name in st.query_params and value in options else default or next(iter(options))


def select(name: str, label: str, options: Mapping[str, str], default: str | None = None, width: int = 220) -> str:
    """Show a select box for the URL parameter `name`, and return its value.

    `options` maps values to their labels, which may be text from files.
    """
    value = chosen(name, options, default)
    st.selectbox(label, options, format_func=options.__getitem__, width=width, **_bound(name, value))
    return value


def select_or_type(name: str, label: str, options: Mapping[str, str], value: str | None, hint: str) -> None:
    """Show a select box that also takes typed text, which goes into the URL as it is."""
    st.selectbox(
        label, options, format_func=lambda each: options.get(each, each), accept_new_options=True, placeholder=hint,
        width=520, **_bound(name, value),
    )  # fmt: skip


def select_many(name: str, label: str, options: Mapping[str, str], default: Sequence[str], most: int) -> list[str]:
    """Show a box for choosing up to `most` of the options, and return those that are chosen."""
    values = [value for value in st.query_params.get_all(name) if value in options][:most]
    values = values if name in st.query_params else list(default)
    bound = _bound(name, values, lambda picked: picked or [""])
    st.multiselect(label, options, format_func=options.__getitem__, max_selections=most, placeholder="…", **bound)
    return values


def segments(name: str, label: str, options: Mapping[str, str], default: str | None = None) -> str:
    """Show a row of buttons of which one is chosen, and return its value.

    The labels are Markdown, so use it only for our own words.
    """
    value = chosen(name, options, default)
    st.segmented_control(
        label,
        options,
        format_func=options.__getitem__,
        required=True,
        label_visibility="collapsed",
        **_bound(name, value),
    )
    return value


def switch(name: str, label: str) -> bool:
    """Show a toggle that is off by default, and tell whether it is on."""
    value = st.query_params.get(name) == "1"
    st.toggle(label, **_bound(name, value, lambda on: str(int(on))))
    return value


def search(name: str, label: str, width: int = 260, hint: str = "") -> str:
    """Show a search box, and return its text without the spaces around it."""
    value = st.query_params.get(name, "")
    st.text_input(label, width=width, placeholder=hint, **_bound(name, value))
    return value.strip()


def term_filter(
    view: View, name: str, label: str, values: Sequence[str], width: int = 165, namespace: str = "term"
) -> str | None:
    """Show a filter by one of our translated terms, and return the chosen term, or None for all."""
    options = {ALL: view.t("page.any")} | {each: view.t(f"{namespace}.{each}") for each in values}
    value = select(name, label, options, width=width)
    return None if value == ALL else value


def toolbar() -> Any:
    """Return a container that sets widgets side by side, aligned at the bottom."""
    return st.container(horizontal=True, vertical_alignment="bottom")


def analyser_and_period(view: View, among: Collection[str] = ()) -> Selection:
    """Show the choice of analyser, of all or `among` some, and of period. Return what is chosen.

    A period ends at the site's latest data, so an old import is not blank.
    """
    t = view.t
    analyser = select("analyser", t("page.analyser"), {name: name for name in among or view.periods})
    period = select(
        "period", t("page.period"), {key: t(f"page.period_{key}") for key in (*_PERIOD_DAYS, ALL, _CUSTOM)}, ALL, 190
    )
    for name, value in {"analyser": analyser, "period": period}.items():
        if st.query_params.get(name) != value:
            st.query_params[name] = value
    carried_choices()
    first, last = view.periods[analyser]
    if period == _CUSTOM:
        zone = view.zone(analyser)
        start = _day("from", t("page.from"), first.astimezone(zone).date(), t("page.date_widget"))
        end = _day("to", t("page.to"), last.astimezone(zone).date(), t("page.date_widget"))
        return view.days(analyser, start, end)
    if period == ALL:
        return Selection(analyser)
    return Selection(analyser, start=view.latest - timedelta(days=_PERIOD_DAYS[period]))


def period_from(view: View, start: datetime) -> str:
    """Return the shortest of the periods that shows a time, and as long again before it."""
    return next((key for key, days in _PERIOD_DAYS.items() if days >= max(30, 2 * (view.latest - start).days)), ALL)


def chosen_day(name: str) -> date | None:
    """Return the date in the URL parameter `name`, kept within FIRST_DAY and LAST_DAY, or None if it has none."""
    with suppress(ValueError):
        return min(max(date.fromisoformat(st.query_params.get(name, "")), FIRST_DAY), LAST_DAY)
    return None


def _day(name: str, label: str, default: date, form: str) -> date:
    return day_input(name, label, chosen_day(name) or default, form) or default


def day_input(name: str, label: str, value: date | None, form: str) -> date | None:
    """Show a date picker that writes to the URL parameter `name`, and return `value`. `form` is its date format."""
    bound = _bound(name, value, clearable=True)
    st.date_input(label, None, FIRST_DAY, LAST_DAY, format=form, width=150, **bound)
    return value


def page_offset(total: int, size: int) -> int:
    """Return the index of the first row on the page of a list that the URL asks for, or on the nearest page."""
    asked = st.query_params.get("page", "1")
    return size * max(0, min(int(asked) if asked.isdecimal() and len(asked) < 10 else 1, -(-total // size)) - 1)


def pager(view: View, page: str, total: int, size: int) -> None:
    """Show which rows of a list are on view, with links to the newer and the older ones."""
    offset = page_offset(total, size)
    number, here = offset // size + 1, st.query_params.to_dict()
    parts = [
        view.link(view.t("page.newer"), page, **here | {"page": str(number - 1)}) if offset else "",
        markup.quiet(view.t("page.rows", first=offset + 1, last=min(total, offset + size), total=total)),
        view.link(view.t("page.older"), page, **here | {"page": str(number + 1)}) if offset + size < total else "",
    ]
    st.html(markup.styled("stay", markup.joined(parts, " &emsp; "), "div"))
