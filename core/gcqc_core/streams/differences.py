"""The difference between two analysers on the same gas, hour by hour, as the median over the last 24 hours."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from gcqc_core.gas.compositions import Compositions
from gcqc_core.gas.properties import gross_calorific_values
from gcqc_core.model.tables import Floats, sum_rows
from gcqc_core.settings.methods import USUAL_CONDITIONS
from gcqc_core.settings.schema import Settings
from gcqc_core.standards.groups import carbon_number
from gcqc_core.streams.findings import DAY_S, HOUR_S, as_time

COMPARED = (
    "nitrogen", "carbon_dioxide", "ethane", "propane", "2-methylpropane", "n-butane", "2-methylbutane", "n-pentane",
    "C6+",
)  # fmt: skip
WINDOW_S = DAY_S
LONGEST_GAP = 12 * HOUR_S  # between two runs of a member; no line is drawn across more
_LEAST_COVERED, _MOST_COVERED_BY_ONE = 18 * HOUR_S, 6 * HOUR_S
_FEWEST_RUNS = 4


class Results(NamedTuple):
    """A member's results in order of time, less its lag. The columns are the gross calorific value and `COMPARED`."""

    times: Floats
    values: Floats


@dataclass(frozen=True)
class Difference:
    """How the second member of a pair stood to the first, over the day up to a time."""

    pair: str
    time: datetime
    runs: int  # of the member that has fewer
    # JSON: the first member's median amounts of `COMPARED`, and the second's differences from those. They are of the
    # last 12 hours: when the median of a day crosses a limit, a fault has lasted that long.
    amounts: str
    percent: float  # the median difference in calorific value
    latest_percent: float  # that of the last hour alone
    contrary_percent: float  # the decile of the differences on the side away from the median
    scatter_percent: float  # the standard deviation of single differences, from one to the next
    first_movement: float  # the standard deviation of its calorific value over the last 12 hours, in per cent
    second_movement: float


def fold_heavy_ends(names: Sequence[str], amounts: Floats) -> tuple[list[str], Floats]:
    """Add up all that has six carbon atoms or more as C6+, since analysers part it in their own ways."""
    folded = ["C6+" if name and carbon_number(name) >= 6 else name for name in names]
    kept = sorted({*folded, *COMPARED})
    return kept, np.column_stack([sum_rows(amounts[:, [each == name for each in folded]]) for name in kept])


def comparable_values(gas: Compositions, settings: Settings) -> Floats:
    """Return the columns of `Results` for each run, at the site's conditions and C6+ split. NaN where it has none."""
    names, amounts = fold_heavy_ends(gas.names, np.nan_to_num(gas.result))
    amounts[~gas.is_whole] = np.nan
    conditions = (settings.conditions or USUAL_CONDITIONS).resolved()
    heat = gross_calorific_values(names, amounts, settings.splits, conditions)
    return np.column_stack([heat, amounts[:, [names.index(name) for name in COMPARED]]])


def _paired_times(own: Floats, other: Floats) -> Floats:
    """Return those of a member's times at which the other has runs on both sides, about as close as its own."""
    if not len(own) or not len(other):
        return own[:0]
    before, after = np.searchsorted(other, own, "right") - 1, np.searchsorted(other, own, "left")
    is_inside = (before >= 0) & (after < len(other))
    gap = other[np.minimum(after, len(other) - 1)] - other[before]
    return np.asarray(own[is_inside & (gap <= np.minimum(1.5 * np.diff(own, prepend=-np.inf), LONGEST_GAP))])


def _values_at(results: Results, times: Floats) -> Floats:
    return np.column_stack([np.interp(times, results.times, column) for column in results.values.T])


def hourly_differences(pair: str, first: Results, second: Results, start: float, end: float) -> Iterator[Difference]:
    """Yield a difference for each hour from `start` until `end`, if the day before it is covered.

    The results must reach a day and twice `LONGEST_GAP` before `start`, and that gap beyond `end`.
    """
    times = np.union1d(_paired_times(first.times, second.times), _paired_times(second.times, first.times))
    if not len(times):
        return
    one, other = _values_at(first, times), _values_at(second, times)
    percent, gaps = 100 * (other[:, 0] / one[:, 0] - 1), np.diff(times, prepend=-np.inf)
    amounts = np.hstack([one[:, 1:], other[:, 1:] - one[:, 1:]])
    is_first_of_hour = np.diff(times // HOUR_S, prepend=-np.inf) > 0
    for last in np.flatnonzero(is_first_of_hour & (times >= start) & (times < end)).tolist():
        time = times[last]
        day, half, hour = (
            slice(int(each), last + 1) for each in np.searchsorted(times, time - np.array([DAY_S, DAY_S / 2, HOUR_S]))
        )
        runs = min(
            int(np.diff(np.searchsorted(each.times, [time - DAY_S, time], "right"))[0]) for each in (first, second)
        )
        if runs < _FEWEST_RUNS or np.minimum(gaps[day][1:], _MOST_COVERED_BY_ONE).sum() < _LEAST_COVERED:
            continue
        # Neighbouring differences share a run, so every other one is taken.
        scatter = np.sqrt(np.mean(_without_largest(percent[day][2:] - percent[day][:-2]) ** 2) / 2)
        movements = (100 * each[half, 0].std() / each[last, 0] for each in (one, other))
        low, median, high = np.quantile(percent[day], [0.1, 0.5, 0.9])
        figures = median, np.median(percent[hour]), low if median > 0 else high, scatter, *movements
        rounded: Iterator[Any] = (round(float(each), 5) for each in figures)
        levels = np.median(amounts[half], axis=0).round(5).reshape(2, -1).tolist()
        yield Difference(pair, as_time(time), runs, json.dumps(levels), *rounded)


def _without_largest(changes: Floats) -> Floats:
    """Leave out the largest tenth, which a front or the start of a fault may be."""
    return np.sort(np.abs(changes))[: len(changes) - len(changes) // 10]
