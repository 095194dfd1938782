"""Trends of sample runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import plotly.graph_objects as go
import pyarrow as pa

from gcqc_core.i18n import Translator
from gcqc_core.model.tables import Floats, array_of
from gcqc_outputs.figures.style import ACTION, Spec, axes, escape_markup, grid, wall_clock_ms

_MARKED_UP_TO = 60
_BAND = "rgba(79, 147, 168, 0.2)"
_LIMIT_LINE = {"color": ACTION, "width": 1.2, "dash": "dash"}


@dataclass(frozen=True)
class Trend:
    """One quantity of a stream's samples over time, ready to be drawn."""

    name: str
    unit: str
    colour: str
    points: pa.Table  # time, value, and its standard uncertainty u
    limits: Sequence[float] = ()  # of the gas's specification

    @property
    def title(self) -> str:
        """The name, with the unit if there is one."""
        return f"{self.name}, {self.unit}" if self.unit else self.name


def split_trends(table: pa.Table) -> dict[tuple[str, str], pa.Table]:
    """Split a table that is ordered by name and detail into one table for each such pair."""
    parts, start = {}, 0
    for key, rows in groupby(zip(table["name"].to_pylist(), table["detail"].to_pylist(), strict=True)):
        parts[key] = table.slice(start, sum(1 for _ in rows))
        start += len(parts[key])
    return parts


def small_multiples(trends: Sequence[Trend], zone: ZoneInfo, t: Translator, across: int) -> go.Figure:
    """Draw each trend in a panel of its own: on one scale, methane would flatten all the rest."""
    layout = grid(
        [_title(each) for each in trends],
        min(across, len(trends)),
        150 if len(trends) > 3 else 320,
        zone,
        t,
        [_y_axis(each) for each in trends],
    )
    return go.Figure([trace for panel, each in enumerate(trends) for trace in _traces(each, panel, zone)], layout)


def side_by_side(
    streams: Mapping[str, Mapping[str, Trend]], keys: Sequence[str], zone: ZoneInfo, t: Translator
) -> go.Figure:
    """Draw a column of panels for each stream and a row for each quantity, with one scale to a row."""
    titles, y_axes, lines = [], [], []
    for row, key in enumerate(keys):
        example = next(trends[key] for trends in streams.values() if key in trends)
        for column, (stream, trends) in enumerate(streams.items()):
            panel = row * len(streams) + column
            titles.append(f"{_title(example)} · {escape_markup(stream)}")
            y_axes.append({"matches": axes(panel - column)["yaxis"]} if column else {})
            lines += _traces(trends[key], panel, zone) if key in trends else [{"x": [], "y": [], **axes(panel)}]
    return go.Figure(lines, grid(titles, len(streams), 130, zone, t, y_axes))


def _y_axis(trend: Trend) -> Spec:
    """Return the options of a y axis, which span ±10 % around a constant trend.

    Plotly draws a constant on a scale of ±1, where a trace amount looks like zero.
    """
    y = array_of(trend.points["value"])
    return {"autorangeoptions": {"include": [0.9 * y[0], 1.1 * y[0]]}} if np.ptp(y) < 1e-5 * abs(y[0]) else {}


def _title(trend: Trend) -> str:
    return f"<b>{escape_markup(trend.name)}</b>" + (f", {escape_markup(trend.unit)}" if trend.unit else "")


def _traces(trend: Trend, panel: int, zone: ZoneInfo) -> list[Spec]:
    x, y = wall_clock_ms(trend.points["time"], zone), array_of(trend.points["value"])
    no_hover = {"mode": "lines", "hoverinfo": "skip", **axes(panel)}
    traces = [
        {"x": x[[0, -1]], "y": [limit] * 2, "line": _LIMIT_LINE, "name": "limit", **no_hover} for limit in trend.limits
    ]
    if trend.points["u"].null_count < len(trend.points):
        band, edge = 2 * np.nan_to_num(array_of(trend.points["u"])), {"x": x, "line": {"width": 0}, "name": "band"}
        traces += [
            {"y": y - band, **edge, **no_hover},
            {"y": y + band, "fill": "tonexty", "fillcolor": _BAND, **edge, **no_hover},
        ]
    return [*traces, _line(trend, panel, x, y)]


def _line(trend: Trend, panel: int, x: Floats, y: Floats) -> Spec:
    return {
        "x": x,
        "y": y,
        "mode": "lines+markers" if len(trend.points) <= _MARKED_UP_TO else "lines",
        "line": {"color": trend.colour, "width": 1.3},
        "marker": {"size": 5},
        "hovertemplate": (
            f"%{{x}}<br>{escape_markup(trend.name)}: <b>%{{y:.6~r}}</b> {escape_markup(trend.unit)}<extra></extra>"
        ),
        **axes(panel),
    }
