"""A list of the settings, such as the folders: its table, and the choice of the one to change."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from gcqc_core.model.identity import content_id
from gcqc_dashboard.components import markup
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.view import View

Item = Mapping[str, Any]


def choose_item(
    view: View, part: str, items: Mapping[str, Item], titles: Sequence[str], cells: Callable[[Item], Sequence[str]],
    adding: str, **where: str,
) -> str | None:  # fmt: skip
    """List items by name, each with a link that opens it. Return the name of the open one, or None for a new one.

    `titles` are the keys of the columns' titles, and `adding` that of the heading of a new one. `where` goes into
    the links.
    """
    t, ids = view.t, {content_id(name): name for name in items}
    chosen = ids.get(st.query_params.get("item", ""))
    rows = [
        [view.link(name, "settings", part=part, item=key, **where), *cells(items[name])] for key, name in ids.items()
    ]
    if rows:
        place = None if chosen is None else list(items).index(chosen)
        table = markup.table([Column(t(each)) for each in titles], rows, chosen=place, is_list=True)
        st.html(markup.styled("stay", table, "div"))
    new = markup.quiet(view.link(t(adding), "settings", part=part, **where))
    st.html(markup.heading(t(adding)) if chosen is None else markup.styled("stay", markup.heading(chosen, new), "div"))
    return chosen


def close_item() -> None:
    """Leave the item that was open, which may have another name now."""
    st.query_params.pop("item", None)
