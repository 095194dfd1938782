"""Trends of sample runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
_OF_STREAMS = ("#3b82d6", "#c264b4", "#1fa187", "#a67c52")
_LONGEST_GAP_MS = 12 * 3_600_000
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


def small_multiples(
    trends: Sequence[Trend], zone: ZoneInfo, t: Translator, across: int, row_height: int = 0
) -> go.Figure:
    """Draw each trend in a panel of its own: on one scale, methane would flatten all the rest."""
    layout = grid(
        [_title(each) for each in trends],
        min(across, len(trends)),
        row_height or (150 if len(trends) > 3 else 320),
        zone,
        t,
        [_y_axis(each) for each in trends],
    )
    return go.Figure([trace for panel, each in enumerate(trends) for trace in _traces(each, panel, zone)], layout)


def difference(first: pa.Table, second: pa.Table) -> pa.Table:
    """Return the second trend less the first, at the times of the one that has fewer points.

    The other is interpolated, but not across a gap of over 12 hours that is also thrice its usual one.
    """
    sparse, dense = sorted((second, first), key=len)
    at, times = (array_of(each["time"].cast(pa.int64())) / 1000 for each in (sparse, dense))
    before, after = np.searchsorted(times, at, "right") - 1, np.searchsorted(times, at, "left")
    longest = max(_LONGEST_GAP_MS, 3 * np.median(np.diff(times))) if len(times) > 1 else 0
    gaps = times[np.minimum(after, len(times) - 1)] - times[before]
    values = (array_of(sparse["value"]) - np.interp(at, times, array_of(dense["value"]))) * (
        1 if sparse is second else -1
    )
    found = pa.table({"time": sparse["time"], "value": values, "u": pa.nulls(len(at), pa.float64())})
    return found.filter((before >= 0) & (after < len(times)) & (gaps <= longest))


def overlay(
    streams: Mapping[str, Mapping[str, Trend]], keys: Sequence[str], zone: ZoneInfo, t: Translator, across: int
) -> go.Figure:
    """Draw each quantity of several streams in one panel, and in the next how each differs from the first."""
    titles, lines, named = [], [], set[str]()
    (first_name, first), *_ = streams.items()
    for row, key in enumerate(keys):
        example = next(trends[key] for trends in streams.values() if key in trends)
        titles += [_title(example), escape_markup(t("composition.difference", name=first_name))]
        lines.append({"x": [], "y": [], "showlegend": False, **axes(2 * row + 1)})
        for (stream, trends), own_colour in zip(streams.items(), _OF_STREAMS, strict=False):
            if key not in trends:
                continue
            own, legend = (
                replace(trends[key], name=stream, colour=own_colour),
                {"legendgroup": stream, "showlegend": False},
            )
            *limits, line = _traces(own, 2 * row, zone)
            lines += [each | legend for each in limits]
            lines.append(line | legend | {"name": escape_markup(stream), "showlegend": stream not in named})
            named.add(stream)
            if trends is not first and key in first and len(apart := difference(first[key].points, own.points)):
                lines += [each | legend for each in _traces(replace(own, points=apart, limits=()), 2 * row + 1, zone)]
    layout = grid(titles, across, 150, zone, t, [{}, {"zeroline": True, "rangemode": "tozero"}] * len(keys))
    layout |= {
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"},
    }
    layout["margin"]["t"] += 40
    return go.Figure(lines, layout)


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
