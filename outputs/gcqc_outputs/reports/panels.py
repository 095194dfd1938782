"""Charts for paper: lines and marks on a unit square, which report.typ draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa

from gcqc_core.model.findings import Status
from gcqc_core.model.tables import Floats, array_of
from gcqc_outputs.figures.control import Chart
from gcqc_outputs.figures.style import ACTION, NEUTRAL, WARNING, colour
from gcqc_outputs.words import Words

_DOTTED_UP_TO = 60
_MARGIN = 0.07


@dataclass(frozen=True)
class _Line:
    y: Floats
    colour: str
    width: float
    dash: str = "solid"
    is_stepped: bool = False


def control_panel(words: Words, analyser: str, name: str, chart: Chart) -> dict[str, Any]:
    """Return a control chart as a panel for report.typ, in per cent from the centre line, as on the pages."""
    centre = chart.usual_centre
    y, lines = 100 * (chart.value / centre - 1), [_Line(np.zeros(len(centre)), NEUTRAL, 0.3, is_stepped=True)]
    for width, tint, dash in ((chart.warning_width, WARNING, "dashed"), (chart.action_width, ACTION, "solid")):
        lines += [] if chart.advisory else [_Line(s * 100 * width / centre, tint, 0.5, dash, True) for s in (1, -1)]
    tones = np.select(
        [chart.excluded, chart.status == Status.FAIL, chart.status == Status.WARN], ["unknown", "bad", "warn"], ""
    )
    title = words.t.component(name) + (f" · {words.t('term.advisory').lower()}" if chart.advisory else "")
    return _panel(words, analyser, title, chart.time, [*lines, _Line(y, colour(name), 0.7)], tones.tolist(), 46)


def trend_panel(words: Words, analyser: str, title: str, trend: pa.Table) -> dict[str, Any]:
    """Return a quantity's trend as a panel for report.typ."""
    line = _Line(array_of(trend["value"]), colour(None), 0.6)
    return _panel(words, analyser, title, trend["time"], [line], [""] * len(trend), 56)


def scatter_panel(words: Words, title: str, x: Floats, y: Floats, limit: float | None) -> dict[str, Any]:
    """Return errors against true values as a panel for report.typ, with lines at zero and at what is permitted."""
    levels = {0.0: NEUTRAL} | ({-limit: ACTION, limit: ACTION} if limit else {})
    low, high = float(min(y.min(), *levels)), float(max(y.max(), *levels))
    heights = _scaled(np.array(list(levels)), low, high).tolist()
    points = zip(_scaled(x, x.min(), x.max()).tolist(), _scaled(y, low, high).tolist(), y.tolist(), strict=True)
    return {
        "title": title,
        "height": 150,
        "first": words.fixed(x.min(), ".2f"),
        "last": words.fixed(x.max(), ".2f"),
        "y_ticks": [[float(_scaled(np.array(tick), low, high)), label] for tick, label in _ticks(words, low, high)],
        "lines": [
            {"points": [[0, at], [1, at]], "colour": tint, "width": 0.5, "dash": "solid"}
            for at, tint in zip(heights, levels.values(), strict=True)
        ],
        "marks": [[*at, "bad" if limit and abs(error) > limit else "info", 1.8] for *at, error in points],
    }


def _panel(
    words: Words,
    analyser: str,
    title: str,
    times: pa.ChunkedArray,
    lines: Sequence[_Line],
    tones: list[str],
    height: int,
) -> dict[str, Any]:
    """Scale lines onto a panel's unit square. The last line is that of the values, whose points get the `tones`."""
    instants = array_of(times.cast(pa.int64())).astype(np.float64)
    x = _scaled(instants, instants[0], instants[-1])
    low, high = (float(end(np.concatenate([each.y for each in lines]))) for end in (np.nanmin, np.nanmax))
    usual = "info" if len(x) <= _DOTTED_UP_TO else ""
    points = zip(x.tolist(), _scaled(lines[-1].y, low, high).tolist(), tones, strict=True)

    def day(time: datetime) -> str:
        return words.day(time.astimezone(words.zone(analyser)).date())

    return {
        "title": title,
        "height": height,
        "first": day(times[0].as_py()),
        "last": day(times[-1].as_py()),
        "y_ticks": [[float(_scaled(np.array(tick), low, high)), label] for tick, label in _ticks(words, low, high)],
        "lines": [
            {"points": path, "colour": each.colour, "width": each.width, "dash": each.dash}
            for each in lines
            if len(path := _path(x, _scaled(each.y, low, high), each.is_stepped)) > 1
        ],
        "marks": [[*at, tone or usual, 3.6 if tone else 1.6] for *at, tone in points if tone or usual],
    }


def _scaled(values: Floats, low: float, high: float) -> Floats:
    share = (values - low) / (high - low) if high > low else values * 0 + 0.5
    return np.round(_MARGIN / 2 + share * (1 - _MARGIN), 4)


def _path(x: Floats, y: Floats, is_stepped: bool) -> list[list[float]]:
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    if is_stepped and len(x):
        changes = np.flatnonzero(np.r_[True, y[1:] != y[:-1]])
        x, y = np.repeat(np.r_[x[changes], x[-1]], 2)[1:-1], np.repeat(y[changes], 2)
    path: list[list[float]] = np.column_stack([x, y]).tolist()
    return path


def _ticks(words: Words, low: float, high: float) -> list[tuple[float, str]]:
    """Return two to five round values for an axis, with their labels. A constant gets only one."""
    if high - low <= 1e-9 * max(1, abs(high)):
        return [(low, words.number(low))]
    power = 10.0 ** np.floor(np.log10((high - low) / 2))
    step = next(power * each for each in (5, 2, 1) if power * each <= (high - low) / 2)
    places = max(0, -int(np.floor(np.log10(step))))
    ticks = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return [(tick, words.fixed(tick, f".{places}f")) for tick in ticks.tolist()]
