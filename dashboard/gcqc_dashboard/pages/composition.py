"""Composition: what is the gas doing?"""

import json
from dataclasses import replace

import streamlit as st

from gcqc_core.model.components import display_order
from gcqc_core.store import trends
from gcqc_core.store.selection import Selection
from gcqc_dashboard import controls, markup
from gcqc_dashboard.figures.style import colour
from gcqc_dashboard.figures.trends import Trend, side_by_side, small_multiples, split_trends
from gcqc_dashboard.pages.parts import draw, property_name
from gcqc_dashboard.view import View

_MOST_STREAMS = 4
_MOST_QUANTITIES = 16
_HEADLINE_PROPERTIES = ("volume_gross_calorific_value", "wobbe_index")
_USUAL_COMPONENTS = 12


def show(view: View) -> None:
    t = view.t
    streams = {json.dumps(pair, ensure_ascii=False): pair for pair in trends.streams(view.snapshot)}
    names = {key: " · ".join(filter(None, pair)) for key, pair in streams.items()}
    with controls.toolbar():
        selection = controls.selection(view)
        own = {
            key: stream or t("composition.no_stream")
            for key, (name, stream) in streams.items()
            if name == selection.analyser
        }
        shown = [controls.select("stream", t("page.stream"), own)] if len(own) > 1 else list(own)
        others = {key: name for key, name in names.items() if key not in shown}
        if shown and others:
            shown += controls.select_many("beside", t("composition.beside"), others, [], _MOST_STREAMS - 1)
    if not shown:
        st.html(markup.notice(t("composition.no_samples")))
        return
    columns = {
        names[key]: _trends(view, replace(selection, analyser=streams[key][0]), streams[key][1]) for key in shown
    }
    titles = {key: trend.title for column in columns.values() for key, trend in column.items()}
    if not titles:
        st.html(markup.notice(t("composition.no_amounts")))
        return
    usual = [key for key in titles if key.startswith(("raw_sum", *_HEADLINE_PROPERTIES))]
    usual += [key for key in titles if key.startswith("amount ")][:_USUAL_COMPONENTS]
    with st.expander(t("composition.choose")):
        wanted = controls.select_many(
            "show", t("composition.quantities"), titles, usual[:_MOST_QUANTITIES], _MOST_QUANTITIES
        )
    zone = view.zone(selection.analyser)
    if wanted and len(columns) > 1:
        draw(side_by_side(columns, wanted, zone, t), "composition")
    elif wanted:
        (column,) = columns.values()
        draw(small_multiples([column[key] for key in wanted], zone, t), "composition")
    st.html(markup.quiet(t("composition.note")))


def _trends(view: View, selection: Selection, stream: str) -> dict[str, Trend]:
    t = view.t
    properties, sums, amounts = (
        split_trends(trends.sample_trend(view.snapshot, selection, stream, quantity))
        for quantity in ("property", "raw_sum", "amount")
    )
    found = {}
    for (name, detail), points in properties.items():
        found[f"{name} {detail}"] = Trend(property_name(t, name), t.unit(detail), colour(None), points)
    for points in sums.values():
        found["raw_sum"] = Trend(t("term.sum"), t("page.mol_percent"), colour(None), points)
    for name, _ in sorted(amounts, key=lambda key: display_order(key[0])):
        found[f"amount {name}"] = Trend(t.component(name), t("page.mol_percent"), colour(name), amounts[name, ""])
    return found
