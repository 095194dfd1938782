"""Control charts (Shewhart, EWMA and CUSUM), and the events that are drawn behind them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np
import plotly.graph_objects as go
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gcqc_core.charts.signals import cusum, ewma, nelson
from gcqc_core.i18n import Translator
from gcqc_core.model.findings import Status
from gcqc_core.model.tables import Flags, Floats, Indices, array_of
from gcqc_core.standards.gost31371 import ACTION_S, ANNEX_H, WARNING_S
from gcqc_outputs.figures import style
from gcqc_outputs.figures.style import ACTION, GOOD, NEUTRAL, WARNING, Spec, escape_markup

_COLOURS = {"action": ACTION, "warning": WARNING, "baseline": GOOD, "note": "#8f6bd6", "cylinder": NEUTRAL}
_LABELLED_UP_TO = 8
_MOST_EVENTS = 80
_LABEL_ROWS = 2  # of labels, above the plot so that they hide no point

_MARKED_UP_TO = 400
_FLAGS = {Status.WARN: ("triangle-up", WARNING), Status.FAIL: ("square", ACTION), "excluded": ("x", NEUTRAL)}
_NELSON_SHAPES = ("square", "circle", "triangle-up", "bowtie", "diamond", "star", "hexagon", "cross")


@dataclass(frozen=True)
class Event:
    """Something that happened to an analyser: an incident, a note, or a change of cylinder or baseline."""

    kind: str  # a key of _COLOURS
    label: str
    details: str
    start: datetime
    end: datetime | None = None  # None for what takes no time


def event_markers(events: Sequence[Event], x: Floats, zone: ZoneInfo) -> Spec:
    """Return the shapes and annotations that mark the events which reach into the chart's time."""

    def clock(time: datetime) -> float:
        return 1000 * time.astimezone(zone).replace(tzinfo=UTC).timestamp()

    ordered = sorted(events, key=lambda each: each.start)
    spans = [(each, clock(each.start), clock(each.end or each.start)) for each in ordered]
    spans = [(each, max(start, x[0]), min(end, x[-1])) for each, start, end in spans if start <= x[-1] and end >= x[0]]
    shapes, annotations = [], []
    for index, (event, start, end) in enumerate(spans[-_MOST_EVENTS:]):
        colour = _COLOURS[event.kind]
        shape = {"x0": start, "x1": end, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
        if start < end:
            shapes.append(shape | {"type": "rect", "fillcolor": colour, "opacity": 0.1, "line": {"width": 0}})
        else:
            shapes.append(shape | {"type": "line", "line": {"color": colour, "width": 1.2, "dash": "dot"}})
        is_late = start > x[0] + 0.8 * (x[-1] - x[0])
        annotations.append(
            {
                "x": end if is_late else start, "xanchor": "right" if is_late else "left",
                "y": 1, "yref": "paper", "yanchor": "bottom", "yshift": 13 * (index % _LABEL_ROWS), "showarrow": False,
                "text": escape_markup(event.label) if len(spans) <= _LABELLED_UP_TO else "●",
                "hovertext": escape_markup(f"{event.label}: {event.details}"), "font": {"size": 11, "color": colour},
            }
        )  # fmt: skip
    return {"shapes": shapes, "annotations": annotations}


@dataclass(frozen=True)
class Chart:
    """The stored points of one chart, oldest first. The single values are those of the latest point."""

    time: pa.ChunkedArray
    series_id: NDArray[Any]
    status: NDArray[Any]
    reason: NDArray[Any]  # encoded, where a further rule failed the point
    excluded: Flags
    value: Floats
    measured: Floats  # before the barometer was taken out; NaN where it was not
    centre: Floats
    warning_width: Floats
    action_width: Floats
    s: Floats
    basis: str | None
    doubt: str | None
    source: str | None
    advisory: bool
    certified: bool
    has_new_baseline: bool  # one that holds from the next point on

    @classmethod
    def of(cls, points: pa.Table) -> Self:
        """Build a chart from the table of one component's stored points."""
        lines = ("centre", "warning_width", "action_width", "s")
        arrays = ("series_id", "status", "reason", "excluded", "value", "measured", *lines)
        fields: dict[str, Any] = {name: array_of(points[name]) for name in arrays}
        latest = ("basis", "doubt", "source", "advisory", "certified", "has_new_baseline")
        fields |= {name: points[name][-1].as_py() for name in latest}
        return cls(points["time"], **fields)

    @property
    def days(self) -> Floats:
        """The time of each point, in days since 1970."""
        return array_of(self.time.cast(pa.int64())).astype(np.float64) / 86_400e6

    @property
    def usual_centre(self) -> Floats:
        """The centre line at every point. Those that came before the first lines get the first centre."""
        centres = self.centre[~np.isnan(self.centre)]
        return np.nan_to_num(self.centre, nan=centres[0] if len(centres) else np.median(self.value) or 1)

    @property
    def share_of_limit(self) -> float:
        """The share of the way to an action line that the latest point has gone, or -1 if it was not judged."""
        judged = self.status[-1] is not None and self.action_width[-1] > 0
        return float(abs(self.value[-1] - self.centre[-1]) / self.action_width[-1]) if judged else -1.0

    def standardised(self) -> tuple[Indices, Floats]:
        """Return the indices of the points that have lines and are not excluded, and their distances from the centre.

        A distance is in thirds of the way to an action line.
        """
        points = np.flatnonzero((self.action_width > 0) & ~self.excluded)
        return points, ACTION_S * (self.value - self.centre)[points] / self.action_width[points]

    def time_at(self, index: int) -> datetime:
        """Return the time of one point."""
        time: datetime = self.time[index].as_py()
        return time


def split_charts(points: pa.Table) -> dict[str, Chart]:
    """Split a table of stored points into a chart for each component."""
    names = points["component"].unique().to_pylist()
    return {name: Chart.of(points.filter(pc.field("component") == name)) for name in names}


def overview_chart(charts: Mapping[str, Chart], zone: ZoneInfo, t: Translator, across: int) -> go.Figure:
    """Draw a small panel for each component, in per cent from its centre line, so that all of them read alike."""
    titles = [t.component(name) + f" · {t('term.advisory').lower()}" * chart.advisory for name, chart in charts.items()]
    return panels_from_centre(list(charts.items()), titles, zone, t, min(across, 3 if len(charts) <= 6 else 4), 135)


def panels_from_centre(
    charts: Sequence[tuple[str, Chart]], titles: Sequence[str], zone: ZoneInfo, t: Translator, across: int, height: int
) -> go.Figure:
    """Draw each of these components' charts in a small panel, in per cent from its centre line."""
    traces: list[Spec] = []
    for panel, (name, chart) in enumerate(charts):
        x, centre = style.wall_clock_ms(chart.time, zone), chart.usual_centre
        y = 100 * (chart.value / centre - 1)
        own = [] if chart.advisory else list(_limits(x, np.zeros(len(x)), 100 / centre, chart, t))
        hover = f"%{{x}}<br>{escape_markup(t.component(name))}: <b>%{{y:+.2f}} %</b><extra></extra>"
        own.append(_value_trace(x, y, name, 1.1, 3 if len(x) < 40 else 0) | {"hovertemplate": hover})
        own += [flags | {"hovertemplate": hover} for flags in _flags(x, y, chart, 4, t)]
        traces += [trace | style.axes(panel) for trace in own]
    bold, y_axes = [f"<b>{escape_markup(each)}</b>" for each in titles], [{"ticksuffix": " %"}] * len(charts)
    return go.Figure(traces, style.grid(bold, min(len(charts), across), height, zone, t, y_axes))


@dataclass(frozen=True)
class Options:
    """The reader's choice of what a control chart shows."""

    plain_lines: bool = False
    inverse: bool = False  # K, the inverse of the response factor, with the same lines turned over
    as_measured: bool = False
    nelson: bool = False


def control_chart(
    chart: Chart, name: str, axis_title: str, zone: ZoneInfo, t: Translator, events: Sequence[Event], options: Options
) -> go.Figure:
    """Draw one component's control chart: its points, its centre, warning and action lines, and the events."""
    x = style.wall_clock_ms(chart.time, zone)
    traces = [_stepped_line(x, chart.centre, t("chart.centre_line"), NEUTRAL, "solid")]
    if not chart.advisory:
        traces += _limits(x, chart.centre, np.ones(len(x)), chart, t)
    if options.plain_lines:
        for multiple, dash in ((WARNING_S, "dot"), (ACTION_S, "dashdot")):
            traces += _line_pair(x, chart.centre, multiple * chart.s, f"{multiple} s", NEUTRAL, dash)
    hover = {"hovertemplate": "%{x}<br><b>%{y:.6~r}</b><extra></extra>"}
    if options.as_measured:
        line = {"color": NEUTRAL, "width": 1}
        traces.append(
            {"x": x, "y": chart.measured, "mode": "lines", "line": line, "name": t("chart.as_measured")} | hover
        )
    points = _value_trace(x, chart.value, name, 1.4, 5 if len(x) <= _MARKED_UP_TO else 0)
    traces.append(points | hover | {"name": escape_markup(t.component(name)), "customdata": chart.series_id})
    traces += [flags | hover for flags in _flags(x, chart.value, chart, 8, t)]
    if options.nelson:
        traces += _nelson(x, chart, t)
    if options.inverse:
        for trace in traces:
            trace["y"] = 1 / np.where(trace["y"] > 0, trace["y"], np.nan)
    return go.Figure(traces, _layout(x, axis_title, zone, t, events))


def ewma_cusum_chart(
    chart: Chart, name: str, rule: str, zone: ZoneInfo, t: Translator, events: Sequence[Event]
) -> go.Figure:
    """Draw an EWMA or a CUSUM chart, as `rule` says, worked out over the points that are drawn."""
    points, z = chart.standardised()
    x = style.wall_clock_ms(chart.time, zone)[points]
    if rule == "ewma":
        average = ewma(z)
        curves, limit = [average.average], average.limit
    else:
        sums = cusum(z)
        curves, limit = [sums.high, -sums.low], np.full(len(z), sums.limit)
    traces = _line_pair(x, np.zeros(len(x)), limit, t("chart.rule_limit"), ACTION, "solid")
    for index, curve in enumerate(curves):
        own = {"name": escape_markup(t.component(name)), "showlegend": not index, "customdata": chart.series_id[points]}
        hover = {"hovertemplate": "%{x}<br><b>%{y:.2f}</b><extra></extra>"}
        traces.append(_value_trace(x, curve, name, 1.4, 4 if len(x) <= _MARKED_UP_TO else 0) | own | hover)
    return go.Figure(traces, _layout(x, t(f"chart.axis_{rule}"), zone, t, events))


def _layout(x: Floats, axis_title: str, zone: ZoneInfo, t: Translator, events: Sequence[Event]) -> Spec:
    marks = event_markers(events, x, zone)
    time_title = {"title": {"text": t("page.time_in", zone=zone.key)}, "showgrid": True, "nticks": 10}
    return style.base_layout(t, 400, top=64) | {
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1.11 if marks["shapes"] else 1, "yanchor": "bottom"},
        "xaxis": style.time_axis(t) | time_title,
        "yaxis": {"title": {"text": axis_title}, "zeroline": False, "tickformat": ".6~r"},
        "selectdirection": "h",
        **marks,
    }


def _nelson(x: Floats, chart: Chart, t: Translator) -> Iterator[Spec]:
    """Mark the points where a pattern of Nelson's rules begins, and only those: on real data most continue one."""
    points, z = chart.standardised()
    for (number, fired), shape in zip(nelson(z).items(), _NELSON_SHAPES, strict=True):
        # Rule 7 asks whether σ is too wide, which a least width is by design.
        if len(at := points[fired & ~np.r_[False, fired[:-1]]]) and (number != 7 or chart.source == ANNEX_H):
            name, marker = t(f"chart.nelson_{number}"), {"symbol": f"{shape}-open", "color": NEUTRAL, "size": 11}
            hover = f"%{{x}}<br>{name}<extra></extra>"
            yield {
                "x": x[at],
                "y": chart.value[at],
                "mode": "markers",
                "marker": marker,
                "name": name,
                "hovertemplate": hover,
            }


def _value_trace(x: Floats, y: Floats, name: str, width: float, marker: int) -> Spec:
    mode = "lines+markers" if marker else "lines"
    return {
        "x": x,
        "y": y,
        "mode": mode,
        "line": {"color": style.colour(name), "width": width},
        "marker": {"size": marker},
    }


def _flags(x: Floats, y: Floats, chart: Chart, size: int, t: Translator) -> Iterator[Spec]:
    for status, (symbol, colour) in _FLAGS.items():
        if (at := chart.excluded if status == "excluded" else chart.status == status).any():
            marker = {"symbol": symbol, "color": colour, "size": size + (symbol != "square")}
            name = t(f"chart.flag_{status}")
            yield {
                "x": x[at],
                "y": y[at],
                "customdata": chart.series_id[at],
                "mode": "markers",
                "marker": marker,
                "name": name,
            }


def _limits(x: Floats, centre: Floats, scale: Floats, chart: Chart, t: Translator) -> Iterator[Spec]:
    yield from _line_pair(x, centre, scale * chart.warning_width, t("chart.warning_lines"), WARNING, "dash")
    yield from _line_pair(x, centre, scale * chart.action_width, t("chart.action_lines"), ACTION, "solid")


def _line_pair(x: Floats, centre: Floats, width: Floats, name: str, colour: str, dash: str) -> list[Spec]:
    upper, lower = (_stepped_line(x, centre + side * width, name, colour, dash) for side in (1, -1))
    return [upper, lower | {"showlegend": False}]


def _stepped_line(x: Floats, y: Floats, name: str, colour: str, dash: str) -> Spec:
    """Return the trace of a stepped line. Only the points where the line changes are sent."""
    keep = np.r_[True, y[1:] != y[:-1]]
    keep[-1] = True
    line = {"color": colour, "width": 1, "dash": dash, "shape": "hv"}
    return {
        "x": x[keep],
        "y": y[keep],
        "mode": "lines",
        "line": line,
        "name": name,
        "legendgroup": name,
        "hoverinfo": "skip",
    }
