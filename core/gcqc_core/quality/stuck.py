"""Check `stuck`: an analyser that has stopped measuring, and sends its last result again under new times."""

from datetime import timedelta

import numpy as np
import pyarrow as pa

from gcqc_core.model.tables import Floats, across, array_of, coded
from gcqc_core.quality.compositions import Compositions

_FEWEST_VALUES = 4
_LIVELY_RUNS = 5
_AFTER_LIVELY, _OTHERWISE = 6, 24  # equal runs in a row. Coarse rounding can repeat a steady gas's result.
_LONGEST_PAUSE = timedelta(days=2)
REACH = (_OTHERWISE + _LIVELY_RUNS) * _LONGEST_PAUSE  # no run further back has a say


def signatures(gas: Compositions) -> Floats:
    """Equal for runs whose amounts, retention times and areas all are. NaN for a run with too few to tell by."""
    values = np.hstack([gas.reported, gas.of_peaks("retention_time_s"), gas.of_peaks("area")])
    telling = (np.count_nonzero(values > 0, axis=1) >= _FEWEST_VALUES) & gas.are_samples
    return np.where(telling, across(np.nan_to_num(values) ** 2), np.nan)


def repeats(samples: pa.Table) -> pa.Table:
    """`samples` (analyser, stream, time, signature) is in that order. Gives those that are stuck."""
    index, signature = np.arange(len(samples)), array_of(samples["signature"])
    follows = np.zeros(len(samples), dtype=bool)
    follows[1:] = np.diff(array_of(samples["time"])) <= np.timedelta64(_LONGEST_PAUSE)
    for column in ("analyser", "stream"):
        follows[1:] &= np.diff(coded(samples[column])[1]) == 0
    is_same = follows & (signature == np.roll(signature, 1))
    first = np.maximum.accumulate(np.where(is_same, 0, index))
    changes = index - np.maximum.accumulate(np.where(follows & ~is_same, 0, index))
    is_stuck = index - first + 1 >= np.where(changes[first] >= _LIVELY_RUNS, _AFTER_LIVELY, _OTHERWISE)
    return samples.filter(is_stuck)
