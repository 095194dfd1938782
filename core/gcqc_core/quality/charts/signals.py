"""Rules that can fail a point which lies between the action lines."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gcqc_core.model.findings import Metric
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Flags, Floats, Indices
from gcqc_core.quality.charts import spc
from gcqc_core.quality.charts.lines import WARNING_SHARE, Chart, Drawn
from gcqc_core.standards.gost31371 import ACTION_S

_LEVEL_POINTS, _STEP_POINTS = 20, 3
_STEP_SIGMAS = 5
_FEWEST_STEPS, _MOST_STEPS = 30, 365  # earlier ones, which say how large a step is usual
_LEFT_TO_OTHERS = (1, 7)  # the action lines are rule 1, and rule 7 holds whenever the lines are wider than 3 s


def signals(
    chart: Chart, drawn: Drawn, judged: Flags, rules: Collection[str], step_percent: float
) -> Iterator[tuple[int, Message]]:
    """The index of each point that one of `rules` fails, with the reason."""
    centre, width = drawn.of("centre"), drawn.of("half_width")
    points = np.flatnonzero(judged & (width > 0))
    off = drawn.values[points] - centre[points]
    if "step" in rules and chart.metric is Metric.RELATIVE_RESPONSE:
        # Neither a new baseline nor the effect of noted maintenance is a step.
        stretch = chart.gas.notes[points] + np.searchsorted(
            sorted(each.holds_from for each in chart.gas.baselines(chart.metric)), points, side="right"
        )
        size = steps(np.log(drawn.values[points]), np.log(centre[points]), stretch, step_percent / 100)
        for index in np.flatnonzero(size):
            yield points[index], message("reason.chart_step", percent=round(100 * float(np.expm1(size[index])), 2))
    z = (ACTION_S * off / width[points]).round(9)  # a point on the centre line is on neither side
    fired = {"ewma": lambda: spc.ewma(z).signals, "cusum": lambda: spc.cusum(z).signals}
    for name in sorted(fired.keys() & set(rules)):
        yield from ((index, message(f"reason.chart_{name}")) for index in points[fired[name]()])
    for number, flags in spc.nelson(z).items() if "nelson" in rules else ():
        if number not in _LEFT_TO_OTHERS:
            yield from ((index, message("reason.chart_nelson", rule=number)) for index in points[flags])


def steps(values: Floats, centre: Floats, stretch: Indices, least: float) -> Floats:
    """For each point, the step away from the centre line that it and the two before it confirm; else 0.

    A healthy chart wanders too far over the years for fixed lines to show a step of 1 %, but does not wander that far
    in three series. How far it does is learnt from the chart itself, so a noisy detector is not held to a quiet one's.
    """
    span, found = _LEVEL_POINTS + _STEP_POINTS, np.zeros(len(values))
    if len(values) < span:
        return found
    windows = sliding_window_view(values, span)
    level = np.median(windows[:, :_LEVEL_POINTS], axis=1)
    moves = windows[:, _LEVEL_POINTS:] - level[:, None]
    size = np.median(moves, axis=1)
    stop = np.maximum(np.arange(len(size)) - (_STEP_POINTS - 1), 0)
    start, squares = np.maximum(stop - _MOST_STEPS, 0), np.r_[0, np.cumsum(size**2)]
    limit = np.maximum(least, _STEP_SIGMAS * np.sqrt((squares[stop] - squares[start]) / np.maximum(stop - start, 1)))
    side = np.sign(size)
    is_step = (
        (stop >= _FEWEST_STEPS)
        & (np.abs(size) > limit)
        & ((side[:, None] * moves).min(axis=1) > WARNING_SHARE * limit)
        & (side * (level + size - centre[span - 1 :]) > WARNING_SHARE * limit)
        & (stretch[span - 1 :] == stretch[: len(size)])
    )
    found[span - 1 :] = np.where(is_step, size, 0)
    return found
