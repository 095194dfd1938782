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
LOOK_BACK, RUNS_BACK = timedelta(days=1), 3

_VANISHED, _BACK = 0.02, 0.25  # of its former amount
_REMNANT = 0.1  # of its former amount; so much may be left of a peak that the raw sum lacks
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


def losses(samples: Samples, first: int, earlier: Mapping[str, tuple[int, float]]) -> Iterator[Loss]:
    """Find the losses from row `first` on. `earlier` has each component's last row of loss, and its former amount."""
    for column, name in enumerate(samples.names):
        x, (lost_at, former) = samples.amounts[:, column], earlier.get(name, (0, 0.0))
        if former and lost_at == first - 1:
            lost_at = _return_of(x, first, former) - 1
            yield Loss(range(first, lost_at + 1), name, former)
        if name == "methane" or x.max(initial=0) < _LEAST:
            continue
        for start in (np.flatnonzero((x[:-1] > 0) & (x[1:] <= _REMNANT * x[:-1])) + 1).tolist():
            is_relapse = former > 0 and start - lost_at <= RUNS_BACK
            if start >= max(first, lost_at + 1) and (amount := _lost_amount(samples, start, column, is_relapse)):
                lost_at, former = _return_of(x, start, amount) - 1, amount
                yield Loss(range(start, lost_at + 1), name, former)


def _return_of(x: Floats, start: int, former: float) -> int:
    return start + int(np.argmax(np.append(x[start:] >= _BACK * former, True)))


def _lost_amount(samples: Samples, row: int, column: int, is_relapse: bool) -> float | None:
    """Return the former amount of a component that has just vanished, unless the gas itself has changed."""
    amounts, x = samples.amounts, samples.amounts[:, column]
    start = int(np.searchsorted(samples.times, samples.times[row] - np.timedelta64(LOOK_BACK)))
    earlier = _distinct(amounts, max(0, min(start, row - RUNS_BACK)), row)
    last, top, may_end = x[row - 1], x[earlier].max(), _may_end(samples.names[column], samples.in_lab)
    if last >= _LARGE and 0.8 < (amounts[row - 1].sum() - amounts[row].sum()) / last < 1.2:
        return float(last)  # the raw sum lacks it
    if may_end or top < _least_amount(amounts[row - 1]) or x[row] > _VANISHED * last:
        return None
    # A gas that is being displaced comes down to nothing in steps, and a trace slips below the reporting limit.
    is_abrupt = last > 3 * (x[earlier[-2:][0]] - last) and last >= max(
        _least_amount(amounts[row - 1]), min(_SMALL, top / 2)
    )
    if is_abrupt:
        compared = [each for each in earlier[-_GASES_COMPARED:] if x[each] >= last / 2]
        # One or two runs may only have held some of the gas before them, such as the calibration gas.
        is_its_own = is_relapse or (len(compared) >= min(RUNS_BACK, len(earlier)) and (row > 1 or last >= _LARGE))
        return float(last) if is_its_own and any(_is_same_gas(samples, each, row) for each in compared) else None
    before = earlier[x[earlier] >= 0.9 * top][-1]  # a peak may fade, or a historian draw a line down to nothing
    if np.median(x[earlier[earlier <= before]]) < top / 2:
        return None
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
    then, since = (dict(zip(samples.names, samples.amounts[each].tolist(), strict=True)) for each in (before, row))
    gone = {name for name, x in then.items() if x > 0 and since[name] <= _VANISHED * x}
    if "ethane" in gone and 0 < then.get("propane", 0) / 2 <= since["propane"] <= 2 * then["propane"]:
        return True  # no other gas keeps the propane and has no ethane
    was, now = _others(samples, before, row)
    if (now > (1 + _KEPT) * (was + sum(then[name] for name in gone))).any():
        return False
    changes = np.abs(now - was) / np.maximum(was, now)
    is_like_lng = "carbon_dioxide" in gone and any(map(is_group, gone))  # liquefying takes out both
    return not len(was) or bool((changes.max() if is_like_lng else np.median(changes)) <= _KEPT)
