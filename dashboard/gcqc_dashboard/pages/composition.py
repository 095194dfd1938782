"""Composition: what is the gas doing?"""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import streamlit as st

from gcqc_core.acceptance.checks.properties import limits_of
from gcqc_core.charts.queries import sample_streams
from gcqc_core.gas.properties import HEADLINES
from gcqc_core.model.components import display_order
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import array_of
from gcqc_core.settings.rules import Setup
from gcqc_dashboard import live
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.runs import show_figure
from gcqc_dashboard.view import View
from gcqc_outputs.figures.style import colour
from gcqc_outputs.figures.trends import Trend, overlay, small_multiples, split_trends

_MOST_STREAMS = 4
_MOST_QUANTITIES = 18
_USUAL_COMPONENTS = 11


def show(view: View) -> None:
    """Show the Composition page: the trends of one stream's samples, or of several streams over each other."""
    t = view.t
    streams = {json.dumps(pair, ensure_ascii=False): pair for pair in sample_streams(view.snapshot)}
    names = {key: " · ".join(filter(None, pair)) for key, pair in streams.items()}
    with controls.toolbar():
        selection = controls.analyser_and_period(view)
        own = {
            key: stream or t("composition.no_stream")
            for key, (name, stream) in streams.items()
            if name == selection.analyser
        }
        shown = [controls.select("stream", t("page.stream"), own)] if len(own) > 1 else list(own)
        others = {key: name for key, name in names.items() if key not in shown}
        if shown and others:
            shown += controls.select_many("beside", t("composition.beside"), others, [], _MOST_STREAMS - 1)
        specified = any(view.rules.setup(*streams[key]).specification for key in shown)
        with_limits = specified and not controls.switch("unspecified", t("composition.hide_limits"))
    if not shown:
        st.html(markup.notice(t("composition.no_samples")))
        return
    live.limit_updates_to(streams[key][0] for key in shown)
    columns = {
        names[key]: _trends(
            view, replace(selection, analyser=streams[key][0]), streams[key][1], with_limits, len(shown) > 1
        )
        for key in shown
    }
    titles = {key: trend.title for column in columns.values() for key, trend in column.items()}
    if not titles:
        st.html(markup.notice(t("composition.no_amounts")))
        return
    usual = [key for key in titles if key.startswith(("calculated ", "raw_sum"))]
    usual += _main_components(next(column for column in columns.values() if column))
    with st.expander(t("composition.choose", count=len(titles))):
        wanted = controls.select_many(
            "show", t("composition.quantities"), titles, usual[:_MOST_QUANTITIES], _MOST_QUANTITIES
        )
    zone = view.zone(selection.analyser)
    if wanted and len(columns) > 1:
        show_figure(view, overlay(columns, wanted, zone, t, view.across(2)), "overlay", t("page.composition"))
    elif wanted:
        (column,) = columns.values()
        figure = small_multiples([column[key] for key in wanted], zone, t, view.across(3))
        show_figure(view, figure, "composition", t("page.composition"))
    notes = list(_about_conditions(view, [streams[key][0] for key in shown]))
    notes += dict.fromkeys(_about_limits(view, view.rules.setup(*streams[key])) for key in shown if with_limits)
    st.html(
        markup.quiet(markup.lines(*notes, t("composition.overlay_note" if len(columns) > 1 else "composition.note")))
    )


def _main_components(found: dict[str, Trend]) -> list[str]:
    """Return the keys of the largest components among those that most samples have, in their usual order."""
    values = {key: array_of(each.points["value"]) for key, each in found.items() if key.startswith("amount ")}
    most = max(map(len, values.values()), default=0)
    ranked = sorted(values, key=lambda key: (len(values[key]) < most / 3, -np.median(values[key])))
    return [key for key in values if key in ranked[:_USUAL_COMPONENTS]]


def _about_conditions(view: View, analysers: list[str]) -> Iterator[str]:
    """Name the reference conditions, and whose they are where they differ."""
    by_conditions = defaultdict(list)
    for name in dict.fromkeys(analysers):
        by_conditions[view.rules.conditions_of(name)].append(name)
    for (combustion, metering, pressure), names in by_conditions.items():
        words = view.t("composition.calculated", combustion=combustion, metering=metering, pressure=pressure)
        yield f"{', '.join(names)}: {words}" if len(by_conditions) > 1 else words
    if len(by_conditions) > 1:
        yield view.t("composition.conditions_differ")


def _about_limits(view: View, setup: Setup) -> str:
    if setup.specification is None:
        return ""
    key = "composition.limits" if setup.specification.conditions == setup.conditions else "composition.other_conditions"
    return view.t(key, source=view.t.source(setup.specification.source))


def _trends(view: View, selection: Selection, stream: str, with_limits: bool, as_means: bool) -> dict[str, Trend]:
    t, setup = view.t, view.rules.setup(selection.analyser or "", stream)
    specified = limits_of(setup) if with_limits else {}
    if setup.specification and setup.specification.conditions != setup.conditions:
        specified = {name: ends for name, ends in specified.items() if name not in HEADLINES}

    def limits(name: str) -> list[float]:
        return [limit for limit in specified.get(name, ()) if limit is not None]

    calculated, properties, sums, flows, amounts = (
        split_trends(view.trend(selection, stream, quantity, as_means=as_means))
        for quantity in ("calculated", "property", "raw_sum", "flow", "amount")
    )
    found = {}
    for name in (name for name in HEADLINES if (name, "") in calculated):
        trend = Trend(t(f"composition.{name}"), t.unit("MJ/m3"), colour(None), calculated[name, ""], limits(name))
        found[f"calculated {name}"] = trend
    for (name, detail), points in properties.items():
        found[f"{name} {detail}"] = Trend(
            t("composition.reported", property=name), t.unit(detail), colour(None), points
        )
    for points in sums.values():
        found["raw_sum"] = Trend(t("term.sum"), t("page.mol_percent"), colour(None), points)
    for points in flows.values():
        found["flow"] = Trend(t("run.flow"), "", colour(None), points)
    for name, _ in sorted(amounts, key=lambda key: display_order(key[0])):
        found[f"amount {name}"] = Trend(
            t.component(name), t("page.mol_percent"), colour(name), amounts[name, ""], limits(name)
        )
    return found
