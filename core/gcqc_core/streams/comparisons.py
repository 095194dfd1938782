"""Check `comparison`: analysers on the same gas agree in calorific value. If they do not, say which one is off."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gcqc_core.model.findings import COMPARISON, Status
from gcqc_core.model.messages import message
from gcqc_core.model.tables import Floats, array_of
from gcqc_core.streams.differences import COMPARED, WINDOW_S
from gcqc_core.streams.findings import DAY_S, HEAVY_ENDS, HOUR_S, StreamFinding, as_time
from gcqc_core.streams.members import Pair

_RECOVERED = 0.8  # of the warning limit, so that a difference that sits on it is one breach
_STANDARD_ERRORS = 4  # of the median; sparse runs of a lively gas differ by chance
_MOST_CONTRARY = 0.3  # of the median
_SCATTER_PERIOD, _PAST, _LEAST_PAST = 7 * DAY_S, 14 * DAY_S, DAY_S / 2
_RECURRING_DAYS, _FEWEST_HOURS, _MEAN_PER_MEDIAN = 3, 18, 3
_RESTATED_AFTER = 6 * HOUR_S
_STAYED, _PAST_WANDER = 1 / 3, 1 / 3  # of the difference: how far the good member, and the gas before, may have moved
_STILL = 5  # times less than it used to, and than its partner
_MOST_EVIDENCE, _LEAST_EVIDENCE = 4, 0.1
# What 1 mol % in place of methane does to the calorific value, roughly, in per cent. It only ranks the evidence.
_WEIGHTS = np.array([1, 1, 0.75, 1.5, 2.2, 2.2, 3, 3, 3.7])
_CARBONS = np.array([0, 0, 2, 3, 4, 4, 5, 5, 6])
_LEAST_HEAVY_LOSS, _LEAST_HEAVY_AMOUNT = 0.1, 0.003


class Differences:
    """A pair's stored differences in order of time, as arrays. `Difference` explains them."""

    def __init__(self, rows: pa.Table) -> None:
        self.times: Floats = array_of(rows["time"].cast(pa.int64())) / 1e6
        self.percent, self.latest, self.scatter, self.runs = (
            array_of(rows[name]) for name in ("percent", "latest_percent", "scatter_percent", "runs")
        )
        self.contrary = array_of(rows["contrary_percent"])
        self.movements = np.column_stack([array_of(rows[name]) for name in ("first_movement", "second_movement")])
        self._amounts = rows["amounts"]
        self._show_recurring()

    def _show_recurring(self) -> None:
        """Put a day's mean in place of its median, where a difference comes back for some hours of every day.

        That is a line that is cold only at night. A front of gas does not pass the same way three days in a row.
        """
        bounds = np.searchsorted(self.times, self.times - DAY_S * np.arange(_RECURRING_DAYS + 1)[:, None], "right")
        sums, hours = np.append(0, np.cumsum(self.latest))[bounds], -np.diff(bounds, axis=0)
        means = -np.diff(sums, axis=0) / np.where(hours >= _FEWEST_HOURS, hours, np.nan)
        least, medians = np.min(means * np.sign(means[0]), axis=0), np.abs(self.percent)
        hidden = [
            row
            for row in np.flatnonzero(least > _MEAN_PER_MEDIAN * medians).tolist()
            if least[row] > _MEAN_PER_MEDIAN * medians[bounds[-1, row] : row + 1].max()
        ]
        self.percent = self.percent.copy()
        self.percent[hidden] = means[0, hidden].round(5)

    def rows_within(self, after: float, until: float) -> range:
        """Return the rows after one time, up to and including another."""
        return range(*np.searchsorted(self.times, [after, until], "right").tolist())

    def amounts(self, rows: range) -> Floats:
        """Return the amounts of `COMPARED` in mol %, by row and member."""
        stored = [json.loads(each) for each in self._amounts[rows.start : rows.stop].to_pylist()]
        return np.cumsum(np.array(stored).reshape(len(rows), 2, len(COMPARED)), axis=1)

    def stands_out(self, row: int) -> bool:
        """Tell whether a difference is more than the scatter of single ones can explain.

        One that also goes the other way within the day is a lively gas that reaches the members at different times.
        """
        if self.contrary[row] / self.percent[row] < -_MOST_CONTRARY:
            return False
        scatter = np.median(self.scatter[self.rows_within(self.times[row] - _SCATTER_PERIOD, self.times[row])])
        error = 1.25 * max(scatter, self.scatter[row]) / np.sqrt(self.runs[row])
        return bool(abs(self.percent[row]) > _STANDARD_ERRORS * error)


class _Blame(NamedTuple):
    member: int  # 0 for the first of the pair
    basis: str  # the end of a reason's key


def _breaches(found: Differences, limit: float) -> Iterator[range]:
    """Yield the stretches from a difference that stands out beyond the limit until one is well within it."""
    size, end = np.abs(found.percent), -1
    for start in np.flatnonzero(size > limit).tolist():
        if start > end and found.stands_out(start):
            is_over = np.sign(found.percent[start]) * found.percent[start:] <= _RECOVERED * limit
            end = start + int(np.argmax(np.append(is_over, True)))
            yield range(start, end)


def _onset(found: Differences, start: int) -> float:
    """Return when a breach began: the last hour that still agreed, half a day or more before it showed."""
    time, percent = found.times[start], found.percent[start]
    earlier = found.rows_within(time - WINDOW_S, time - WINDOW_S / 2)
    agreed = [row for row in earlier if found.latest[row] / percent < 0.5]
    return float(found.times[agreed[-1]] if agreed else time - WINDOW_S)


def _by_majority(pair: Pair, time: float, size: float, all_pairs: Mapping[Pair, Differences]) -> int | None:
    """Return the member that the others disagree with, if they agree with its partner."""
    distances: list[list[float]] = [[], []]
    for other, found in all_pairs.items():
        if other != pair and (near := found.rows_within(time - _RESTATED_AFTER, time + _RESTATED_AFTER)):
            row = min(near, key=lambda each: abs(found.times[each] - time))
            for own, key in zip(distances, (pair.first, pair.second), strict=True):
                own += [abs(found.percent[row])] * (key in (other.first, other.second))
    if not all(distances):
        return None
    first, second = map(np.median, distances)
    return int(second > first) if abs(second - first) > size / 3 else None


def _by_own_past(found: Differences, breach: range, onset: float) -> int | None:
    """Return the member that has left its own past while the other has not, by the first day of a breach."""
    past = found.rows_within(onset - _PAST, onset)
    if not past or found.times[past[-1]] - found.times[past[0]] < _LEAST_PAST:
        return None
    rows = range(breach.start, min(breach.stop, found.rows_within(0, found.times[breach.start] + DAY_S).stop))
    # A member that has stopped following the gas stays in its past, and the good one leaves it.
    movement, usual = np.median(found.movements[rows], axis=0), np.median(found.movements[past], axis=0)
    for member in (0, 1):
        if _STILL * movement[member] < min(usual[member], movement[1 - member]):
            return member
    before = found.amounts(past)
    moves, gas = np.median(found.amounts(rows), axis=0) - np.median(before, axis=0), before.mean(axis=1)
    # Look along the difference, and discount the ways in which the gas itself is apt to move.
    covariance = np.cov(gas.T)
    covariance += np.diag(0.1 * covariance.diagonal() + (0.005 * gas.mean(axis=0) + 0.0005) ** 2)
    direction = np.linalg.solve(covariance, moves[1] - moves[0])
    if (whole := direction @ (moves[1] - moves[0])) <= 0:
        return None
    shares = np.abs(moves @ direction / whole)
    is_clear = shares.min() < _STAYED and (gas @ direction / whole).std() < _PAST_WANDER
    # A line at its dew point passes no more heavy ends as the gas gets richer, so the good member may be what moved.
    gases, moved = np.median(found.amounts(rows), axis=0), int(shares.argmax())
    return moved if is_clear and not lacks_heavy_ends(gases[1 - moved], gases[moved]) else None


def _blame(pair: Pair, breach: range, onset: float, all_pairs: Mapping[Pair, Differences]) -> _Blame:
    found = all_pairs[pair]
    row = max(breach[:24], key=lambda each: abs(found.percent[each]))
    if (member := _by_majority(pair, found.times[row], abs(found.percent[row]), all_pairs)) is not None:
        return _Blame(member, "majority")
    member = _by_own_past(found, breach, onset)
    return _Blame(1, "unclear") if member is None else _Blame(member, "past")


def lacks_heavy_ends(own: Floats, other: Floats) -> bool:
    """Tell whether a gas has less than another of the components from propane up, and the heavier the less."""
    losses = [
        1 - own[group].sum() / total
        for carbons in range(2, 7)
        if (total := other[group := carbons == _CARBONS].sum()) >= _LEAST_HEAVY_AMOUNT
    ]
    if len(losses) < 3 or losses[-1] < _LEAST_HEAVY_LOSS:
        return False
    grows = all(loss > max(losses[:place], default=0) - losses[-1] / 5 for place, loss in enumerate(losses))
    effects = np.abs(own - other) * _WEIGHTS
    return bool(grows and abs(losses[0]) < losses[-1] / 4 and effects[_CARBONS > 2].sum() > effects.sum() / 2)


def _breach_findings(
    pair: Pair, found: Differences, row: int, blame: _Blame, base: StreamFinding
) -> list[StreamFinding]:
    """Word a breach, and add a finding for each component that accounts for much of it."""
    own, other = found.amounts(range(row, row + 1))[0][:: -1 if blame.member else 1]
    names = {
        "name": str((pair.first, pair.second)[blame.member]),
        "partner": str((pair.second, pair.first)[blame.member]),
    }
    lacking = next(
        (n for n, gases in zip(names.values(), ((own, other), (other, own)), strict=True) if lacks_heavy_ends(*gases)),
        None,
    )
    is_named = lacking == names["name"] or (lacking and blame.basis == "unclear")
    why = message(f"comparison.by_{blame.basis}", **names)
    why = message("comparison.heavy_ends", name=lacking or "", why=why.encode()) if is_named else why
    key = "reason.comparison_high" if (base.value or 0) > 0 else "reason.comparison_low"
    reason = message(key, percent=abs(base.value or 0), why=why.encode(), **names)
    effects = np.abs(own - other) * _WEIGHTS
    findings = [replace(base, reason=reason.encode(), cause=HEAVY_ENDS if is_named else None)]
    for n in np.argsort(-effects, kind="stable")[:_MOST_EVIDENCE]:
        if effects[n] > _LEAST_EVIDENCE * effects.sum():
            amounts = {"amount": round(own[n], 5), "theirs": round(other[n], 5), "unit": "mol%"}
            findings.append(
                replace(
                    base, reason=message("reason.comparison_component", **amounts, **names).encode(),
                    component=COMPARED[n], value=round(own[n] - other[n], 5), limit_low=None, limit_high=None,
                    effect_percent=None,
                )
            )  # fmt: skip
    return findings


def judge_pair(pair: Pair, all_pairs: Mapping[Pair, Differences]) -> Sequence[StreamFinding]:
    """Judge a pair's whole history. `all_pairs` has the differences of every pair of its comparison.

    A breach is stated at each change, and every six hours. Agreement is stated once a day.
    """
    found, limits, findings = all_pairs[pair], pair.comparison, list[StreamFinding]()

    def finding(row: int, member: int, status: Status) -> StreamFinding:
        (key, partner), percent = (pair.first, pair.second)[:: -1 if member else 1], float(found.percent[row])
        value = percent if member else round(100 / (1 + percent / 100) - 100, 5)
        limit = limits.action_percent if status is Status.FAIL else limits.warning_percent
        limit *= _RECOVERED if status is Status.WARN and abs(percent) <= limit else 1
        key_of_reason = "reason.comparison_close" if status is Status.PASS else "reason.comparison_scattered"
        return StreamFinding(
            *key, as_time(found.times[row] + pair.lags[member]), COMPARISON, status,
            message(key_of_reason, partner=str(partner)).encode(), None, pair.id, None, value, -limit, limit,
        )  # fmt: skip

    is_stated = np.zeros(len(found.times), dtype=bool)
    for breach in _breaches(found, limits.warning_percent):
        onset = _onset(found, breach.start)
        blame, stated = _blame(pair, breach, onset, all_pairs), None
        since = None if blame.basis == "unclear" else as_time(onset + pair.lags[blame.member])
        for row in breach:
            status = Status.FAIL if abs(found.percent[row]) > limits.action_percent else Status.WARN
            if stated != (stated := (status, found.times[row] // _RESTATED_AFTER)):
                base = finding(row, blame.member, status)
                findings += _breach_findings(
                    pair, found, row, blame, replace(base, since=since, effect_percent=base.value)
                )
        is_stated[breach.start : breach.stop + 1] = True
        if breach.stop < len(is_stated):
            findings.append(finding(breach.stop, blame.member, Status.PASS))
    for row in np.flatnonzero((np.diff(found.times // DAY_S, prepend=-np.inf) > 0) & ~is_stated).tolist():
        findings.append(
            finding(row, 1, Status.NOT_EVALUATED if abs(found.percent[row]) > limits.warning_percent else Status.PASS)
        )
    return findings
