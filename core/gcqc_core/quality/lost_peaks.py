"""Check `lost_peak`: a component vanishes from a stream's samples while the rest of the gas stays as it was.

Another gas, such as LNG, may lack a component too. But then the others change their proportions. All figures here
are site limits.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from gcqc_core.model.components import COMPONENTS, is_group
from gcqc_core.model.tables import Flags, Floats, Indices
from gcqc_core.quality.calibrations import Times

# A sample is compared with those of this time before it, and at least with so many.
LOOK_BACK, RUNS_BACK = timedelta(days=1), 2

_VANISHED, _BACK = 0.02, 0.1  # of its former amount
_LEAST, _LEAST_DIGITS = 0.02, 3  # in mol %, and in units of the last digit; less may drop below a reporting limit
_SMALL, _LARGE = 0.1, 1.0  # mol %
_KEPT = 0.15  # the median change of the others against methane
_GASES_COMPARED = 8  # streams may take turns under one name


class Loss(NamedTuple):
    rows: range
    component: str
    former: float  # mol %


@dataclass(frozen=True)
class Samples:
    """One stream's samples in order of time. `amounts` has a column for each name, with 0 for what is not listed."""

    times: Times
    names: Sequence[str]
    amounts: Floats
    in_lab: bool = False


def losses(samples: Samples, first: int, ongoing: Mapping[str, float]) -> Iterator[Loss]:
    """Find the losses from row `first` on. `ongoing` has the former amounts of what the row before it had lost."""
    for column, name in enumerate(samples.names):
        x, row = samples.amounts[:, column], first
        if name in ongoing:
            row = _return_of(x, first, ongoing[name])
            yield Loss(range(first, row), name, ongoing[name])
        if name == "methane" or x.max(initial=0) < _LEAST:
            continue
        for start in (np.flatnonzero((x[:-1] > 0) & (x[1:] <= _VANISHED * x[:-1])) + 1).tolist():
            if start >= row and (former := _lost_amount(samples, start, column)):
                row = _return_of(x, start, former)
                yield Loss(range(start, row), name, former)


def _return_of(x: Floats, start: int, former: float) -> int:
    return start + int(np.argmax(np.append(x[start:] >= _BACK * former, True)))


def _lost_amount(samples: Samples, row: int, column: int) -> float | None:
    """Return the former amount of a component that has just vanished, unless the gas itself has changed."""
    amounts, x = samples.amounts, samples.amounts[:, column]
    start = int(np.searchsorted(samples.times, samples.times[row] - np.timedelta64(LOOK_BACK)))
    earlier = _distinct(amounts, max(0, min(start, row - RUNS_BACK)), row)
    last, top, may_end = x[row - 1], x[earlier].max(), _may_end(samples.names[column], samples.in_lab)
    if last >= _LARGE and 0.8 < (amounts[row - 1].sum() - amounts[row].sum()) / last < 1.2:
        return float(last)  # the raw sum lacks it
    if may_end or top < _least_amount(amounts[row - 1]):
        return None
    # A gas that is being displaced comes down to nothing in steps, and a trace slips below the reporting limit.
    is_abrupt = last > 3 * (x[earlier[-2:][0]] - last) and last >= max(
        _least_amount(amounts[row - 1]), min(_SMALL, top / 2)
    )
    if is_abrupt:
        compared = (each for each in earlier[-_GASES_COMPARED:] if x[each] >= last / 2)
        return float(last) if any(_is_same_gas(samples, each, row) for each in compared) else None
    before = earlier[x[earlier] >= 0.9 * top][-1]  # a peak may fade, or a historian draw a line down to nothing
    was, now = _others(samples, before, row)
    return float(x[before]) if np.abs(now - was).sum() < top / 2 and _is_same_gas(samples, before, row) else None


def _distinct(amounts: Floats, start: int, stop: int) -> Indices:
    """Return the rows in this range, without those that a historian only repeats."""
    rows = np.arange(start, stop)
    return start + np.flatnonzero(np.append((amounts[rows[:-1]] != amounts[rows[1:]]).any(axis=1), True))


def _least_amount(amounts: Floats) -> float:
    digit = next((10.0**-decimals for decimals in (1, 2) if (amounts == amounts.round(decimals)).all()), 0)
    return max(_LEAST, round(_LEAST_DIGITS * digit, 2))


def _may_end(name: str, in_lab: bool) -> bool:
    """Tell whether a plant adds or removes this by itself. A lab also gets one gas from before and after treatment."""
    is_hydrocarbon = is_group(name) or (name in COMPONENTS and COMPONENTS[name].atoms.keys() == {"C", "H"})
    return not (is_hydrocarbon or name in ("nitrogen", "helium") or (name == "carbon_dioxide" and not in_lab))


def _others(samples: Samples, before: int, row: int) -> tuple[Floats, Floats]:
    """Return the amounts, then and now, of the components that are still there, scaled to the same methane."""
    was, now = samples.amounts[before], samples.amounts[row]
    is_methane: Flags = np.array([name == "methane" for name in samples.names])
    scale = was[is_methane].sum() / now[is_methane].sum() if now[is_methane].any() else 1.0
    remain = ~is_methane & (now > _VANISHED * was) & (np.maximum(was, now) >= _LEAST)
    return was[remain], now[remain] * scale


def _is_same_gas(samples: Samples, before: int, row: int) -> bool:
    """Go by the median, since a lost peak is often counted with its neighbour. But none gains more than was lost."""
    was, now = _others(samples, before, row)
    lost = samples.amounts[before] @ (samples.amounts[row] <= _VANISHED * samples.amounts[before])
    if (now > (1 + _KEPT) * (was + lost)).any():
        return False
    return not len(was) or bool(np.median(np.abs(now - was) / np.maximum(was, now)) <= _KEPT)
