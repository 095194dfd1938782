"""Check `stuck`: an analyser that has stopped measuring, and sends its last result again under new times."""

from datetime import timedelta

import numpy as np
import pyarrow as pa

from gcqc_core.gas.compositions import Compositions
from gcqc_core.model.tables import Floats, Indices, Times, array_of, encode_texts, sum_rows

_FEWEST_VALUES = 4
_VARYING_RUNS = 5
# Equal runs in a row. Coarse rounding can repeat a steady gas's result.
_REPEATS_AFTER_VARYING, _REPEATS_OTHERWISE = 6, 24
_SHORTEST_HOLD_OTHERWISE = timedelta(hours=1)  # a historian's first hold may have more rows than that
_LONGEST_PAUSE = timedelta(days=2)
REACH = (_REPEATS_OTHERWISE + _VARYING_RUNS) * _LONGEST_PAUSE  # no run further back has a say

# A historian logs many rows for each analysis, and holds the values or draws a line between them.
_LEARNING_PERIOD, _RECENT_STRETCHES = timedelta(days=7), 50
_USUAL_COUNT = 3  # times; what happens less often is not usual
_SLOPE_TOLERANCE, _FEWEST_ON_A_LINE = 0.25, 4
_MISSED_ANALYSES, _SHORTEST_HOLD_IN_A_LOG = 8, timedelta(hours=1)
_LONGEST_ROUTINE_HOLD = timedelta(hours=2)  # of a hold that comes again and again, as during a calibration


def signatures(gas: Compositions) -> Floats:
    """Return a number for each run that is equal for runs whose amounts, retention times and areas all are.

    It is NaN for a run with too few values to tell by.
    """
    values = np.hstack([gas.reported, gas.of_peaks("retention_time_s"), gas.of_peaks("area")])
    has_enough_values = (np.count_nonzero(values > 0, axis=1) >= _FEWEST_VALUES) & gas.are_samples
    return np.where(has_enough_values, sum_rows(np.nan_to_num(values) ** 2), np.nan)


def find_stuck_samples(samples: pa.Table) -> pa.Table:
    """Return the samples that are stuck. They come by analyser, stream and time; those before `first` are context."""
    index, signature = np.arange(len(samples)), array_of(samples["signature"])
    follows = np.zeros(len(samples), dtype=bool)
    follows[1:] = np.diff(array_of(samples["time"])) <= np.timedelta64(_LONGEST_PAUSE)
    for column in ("analyser", "stream"):
        follows[1:] &= np.diff(encode_texts(samples[column])[1]) == 0
    is_same = follows & (signature == np.roll(signature, 1))
    first = np.maximum.accumulate(np.where(is_same, 0, index))
    changes = index - np.maximum.accumulate(np.where(follows & ~is_same, 0, index))
    times, held = array_of(samples["time"]), index - first + 1
    was_varying = changes[first] >= _VARYING_RUNS
    lasted = times - times[first]
    is_stuck = np.where(
        was_varying, held >= _REPEATS_AFTER_VARYING, (held >= _REPEATS_OTHERWISE) & (lasted >= _SHORTEST_HOLD_OTHERWISE)
    )
    begun = np.maximum.accumulate(np.where(follows, 0, index))
    for start in np.unique(first[is_stuck & (times >= array_of(samples["first"]))]).tolist():
        since = begun[start] + np.searchsorted(
            times[begun[start] : start], times[start] - np.timedelta64(_LEARNING_PERIOD)
        )
        own = slice(start, int(np.searchsorted(first, start, side="right")))
        rows, least = _usual_hold(signature[since : start + 1], times[since : start + 1])
        is_stuck[own] &= (held[own] > rows) & (lasted[own] >= least) | (lasted[own] >= _LONGEST_PAUSE)
    return samples.filter(is_stuck)


def _usual_hold(signature: Floats, times: Times) -> tuple[float, timedelta]:
    """Return the rows and the time that a hold must outlast to be a fault, given the feed up to its first row."""
    step = np.diff(signature)
    starts = np.flatnonzero(np.append(True, step != 0))
    holds, lasted = np.diff(starts), np.diff(times[starts])
    routine_holds = np.sort(holds[lasted <= np.timedelta64(_LONGEST_ROUTINE_HOLD)])[-_USUAL_COUNT:]
    routine_rows = 1.5 * routine_holds[0] if len(routine_holds) == _USUAL_COUNT else 0
    per_analysis = max(_usual_length(holds), _rows_per_line(step))
    if per_analysis > 1:
        return max(routine_rows, _MISSED_ANALYSES * per_analysis), _SHORTEST_HOLD_IN_A_LOG
    return routine_rows, timedelta()


def _rows_per_line(step: Floats) -> int:
    """Return the usual number of rows from one bend to the next, or 1 where the values are not interpolated."""
    bends = np.flatnonzero(~(np.abs(np.diff(step)) <= _SLOPE_TOLERANCE * np.abs(step[1:])) | (step[1:] == 0))
    lines = np.diff(bends)
    usual = _usual_length(lines) if len(lines) >= _USUAL_COUNT else 1
    is_usual = (
        usual >= _FEWEST_ON_A_LINE and (recent := lines[-_RECENT_STRETCHES:]).sum() < 2 * recent[recent > 2].sum()
    )
    return usual if is_usual else 1


def _usual_length(stretches: Indices) -> int:
    """Return the third longest of the latest stretches, or the longest where there are no more than that."""
    longest = np.sort(stretches[-_RECENT_STRETCHES:])
    return int(longest[-_USUAL_COUNT] if len(longest) > _USUAL_COUNT else longest.max(initial=1))
