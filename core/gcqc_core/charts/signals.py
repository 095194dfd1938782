"""Rules that can fail a point which lies between the action lines: a step, and the textbook rules beside Shewhart's.

EWMA, CUSUM and Nelson's rules each take `z`: the points' distances from the centre line, in units of sigma.
"""

from collections.abc import Collection, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gcqc_core.charts.lines import WARNING_SHARE, Chart, DrawnChart
from gcqc_core.model.findings import Metric
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Flags, Floats, Indices
from gcqc_core.standards.gost31371 import ACTION_S

_LEVEL_POINTS, _STEP_POINTS = 20, 3
_STEP_SIGMAS = 5
_FEWEST_STEPS, _MOST_STEPS = 30, 365  # earlier ones, which say how large a step is usual
_SKIPPED_NELSON_RULES = (1, 7)  # the action lines are rule 1, and rule 7 holds whenever the lines are wider than 3 s

EWMA_WEIGHT, EWMA_SIGMAS = 0.2, 3.0
CUSUM_SLACK, CUSUM_LIMIT = 0.5, 5.0


def signals(
    chart: Chart, drawn: DrawnChart, judged: Flags, rules: Collection[str], step_percent: float
) -> Iterator[tuple[int, Message]]:
    """Yield the index of each point that one of `rules` fails, with the reason."""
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
    fired = {"ewma": lambda: ewma(z).signals, "cusum": lambda: cusum(z).signals}
    for name in sorted(fired.keys() & set(rules)):
        yield from ((index, message(f"reason.chart_{name}")) for index in points[fired[name]()])
    for number, flags in nelson(z).items() if "nelson" in rules else ():
        if number not in _SKIPPED_NELSON_RULES:
            yield from ((index, message("reason.chart_nelson", rule=number)) for index in points[flags])


def steps(values: Floats, centre: Floats, stretch: Indices, least: float) -> Floats:
    """Return, for each point, the step away from the centre line that it and the two before it confirm; else 0.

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


class Ewma(NamedTuple):
    """An exponentially weighted moving average and its limit at each point, in units of sigma."""

    average: Floats
    limit: Floats

    @property
    def signals(self) -> Flags:
        """A flag for each point at which the average lies beyond its limit."""
        return np.abs(self.average) > self.limit


class Cusum(NamedTuple):
    """The upper and lower cumulative sums at each point, and their limit, in units of sigma."""

    high: Floats
    low: Floats
    limit: float

    @property
    def signals(self) -> Flags:
        """A flag for each point at which either sum lies beyond the limit."""
        return np.maximum(self.high, self.low) > self.limit


def ewma(z: Floats, weight: float = EWMA_WEIGHT, sigmas: float = EWMA_SIGMAS) -> Ewma:
    """Return the exponentially weighted moving average of `z`, with its limits.

    It starts on the centre line, and has the exact limits (NIST/SEMATECH e-Handbook, 6.3.2.4).
    """
    average = list(accumulate(z.tolist(), lambda old, new: weight * new + (1 - weight) * old, initial=0.0))[1:]
    variance = weight / (2 - weight) * (1 - (1 - weight) ** (2 * np.arange(1, len(z) + 1)))
    return Ewma(np.array(average), sigmas * np.sqrt(variance))


def cusum(z: Floats, slack: float = CUSUM_SLACK, limit: float = CUSUM_LIMIT) -> Cusum:
    """Return the tabular cumulative sums of `z`, with no reset after a signal (NIST/SEMATECH e-Handbook, 6.3.2.3)."""

    def one_side(excess: Floats) -> Floats:
        total = np.cumsum(excess)
        return total - np.minimum.accumulate(np.minimum(total, 0))

    return Cusum(one_side(z - slack), one_side(-z - slack), limit)


def nelson(z: Floats) -> dict[int, Flags]:
    """Flag, by the number of Nelson's rule, the point that completes a pattern and each that continues it."""
    change = np.diff(z, prepend=z[:1])
    turns = change * np.r_[0, change[:-1]][: len(z)] < 0

    def most(beyond: float, count: int, window: int) -> Flags:
        sides = [(side > beyond) & (_among_last(side > beyond, window) >= count) for side in (z, -z)]
        return np.asarray(sides[0] | sides[1])

    def run(flags: Flags, length: int) -> Flags:
        return np.asarray(_among_last(flags, length) == length)

    return {
        1: np.abs(z) > 3,
        2: most(0, 9, 9),
        3: run(change > 0, 5) | run(change < 0, 5),
        4: run(turns, 12),
        5: most(2, 2, 3),
        6: most(1, 4, 5),
        7: run(np.abs(z) <= 1, 15),
        8: run(np.abs(z) > 1, 8) & ~most(1, 8, 8),
    }


def _among_last(flags: Flags, window: int) -> Floats:
    """Count the flags that are set in the window that ends at each point; 0 until there is a full window."""
    total, counts = np.r_[0, np.cumsum(flags)], np.zeros(len(flags))
    counts[window - 1 :] = total[window:] - total[:-window]
    return counts
