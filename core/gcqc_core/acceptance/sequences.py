"""Checks `no_result` and `lost_peak`, which judge runs against the runs before them.

`no_result`: an analyser that used to give results goes on sending runs, but they hold none.

`lost_peak`: a component vanishes from a stream's samples while the rest of the gas stays as it was. Another gas, such
as LNG, may lack a component too, but then the others change their proportions. All its figures are site limits.

A *sequence* is one stream's runs of one kind, up to a long pause or a note that the gas has changed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.gas.compositions import Compositions
from gcqc_core.model.components import COMPONENTS, is_group, is_known
from gcqc_core.model.findings import LOST_PEAK, NO_RESULT, Status
from gcqc_core.model.messages import Message, message
from gcqc_core.model.notes import Note, NoteKind
from gcqc_core.model.tables import Flags, Floats, Indices, Times, array_of, encode_texts, instants, take_texts

NOTHING, PEAKS, RESULT = 0, 1, 2  # a run's completeness
RUNS_TO_FAIL, _AMONG_LATEST_RUNS = 3, 4  # a healthy analyser aborts a run now and then
_LEAST_METHANE = 0.005  # of the sum; less is a purge gas or air, and no sample
_REST_OF_A_GAS = 50  # mol %; natural gas without its methane adds up to less

# A sample is compared with those of this time before it, and at least with so many.
LOOK_BACK, RUNS_BACK = timedelta(days=1), 3

_VANISHED_SHARE, _RECOVERED_SHARE = 0.02, 0.25  # of its former amount
_REMNANT_SHARE = 0.1  # of its former amount; so much may be left of a peak that the raw sum lacks
# In mol %, and in units of the last digit; less may drop below a reporting limit.
_LEAST_AMOUNT, _LEAST_DIGITS = 0.02, 3
_SMALL, _LARGE = 0.1, 1.0  # mol %
_SAME_GAS_CHANGE = 0.15  # the median change of the others against methane
_GASES_COMPARED = 8  # streams may take turns under one name

LONGEST_PAUSE = timedelta(days=28)
REACH = RUNS_BACK * LONGEST_PAUSE  # no run further back has a say, but through the findings that it left
_SEQUENCE_KEY = ("analyser", "stream", "lane")


def have_results(gas: Compositions) -> Flags:
    """Tell which runs give a composition: every amount could be read, and methane is among them."""
    has_methane = (gas.reported[:, gas.methane] > _LEAST_METHANE * gas.raw_sum) | gas.is_joined[:, gas.methane]
    return np.asarray((gas.raw_sum > 0) & (has_methane | gas.by_difference))


def completeness(gas: Compositions) -> Floats:
    """Grade what each run holds. NaN for another kind of a lab's analyses, such as of sulfur or of LPG."""
    has_peaks = (gas.of_peaks("area") > 0).any(axis=1) | (gas.reported > 0).any(axis=1)
    graded = np.where(have_results(gas) & gas.are_samples, RESULT, np.where(has_peaks, PEAKS, NOTHING))
    has_ethane = (gas.reported[:, [name == "ethane" for name in gas.names]] > 0).any(axis=1)
    is_broken = gas.doubtful.any(axis=1) | (has_ethane & (gas.raw_sum < _REST_OF_A_GAS))
    is_other_kind = gas.is_part | (array_of(gas.runs["in_lab"]) & (graded == PEAKS) & ~is_broken)
    return np.where(is_other_kind, np.nan, graded)


def count_shortfalls(graded: Floats, carried: Floats) -> tuple[Indices, Floats]:
    """Count, for each run that holds less than earlier ones did, how many of the latest do so; and give that grade.

    `carried` has what was expected of the runs that are already judged, and 0 for the others.
    """
    expected = np.maximum.accumulate(np.maximum(graded, carried))
    is_short = (graded < expected).astype(np.intp)
    return is_short * np.convolve(is_short, np.ones(_AMONG_LATEST_RUNS, np.intp))[: len(graded)], expected


class Loss(NamedTuple):
    """A stretch of samples that lack a component, with the amount that it had before."""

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
            lost_at = _recovery_row(x, first, former) - 1
            yield Loss(range(first, lost_at + 1), name, former)
        if name == "methane" or x.max(initial=0) < _LEAST_AMOUNT:
            continue
        for start in (np.flatnonzero((x[:-1] > 0) & (x[1:] <= _REMNANT_SHARE * x[:-1])) + 1).tolist():
            is_relapse = former > 0 and start - lost_at <= RUNS_BACK
            if start >= max(first, lost_at + 1) and (amount := _lost_amount(samples, start, column, is_relapse)):
                lost_at, former = _recovery_row(x, start, amount) - 1, amount
                yield Loss(range(start, lost_at + 1), name, former)


def _recovery_row(x: Floats, start: int, former: float) -> int:
    return start + int(np.argmax(np.append(x[start:] >= _RECOVERED_SHARE * former, True)))


def _lost_amount(samples: Samples, row: int, column: int, is_relapse: bool) -> float | None:
    """Return the former amount of a component that has just vanished, unless the gas itself has changed."""
    amounts, x = samples.amounts, samples.amounts[:, column]
    start = int(np.searchsorted(samples.times, samples.times[row] - np.timedelta64(LOOK_BACK)))
    earlier = _distinct_rows(amounts, max(0, min(start, row - RUNS_BACK)), row)
    last, top, may_vanish = x[row - 1], x[earlier].max(), _may_vanish(samples.names[column], samples.in_lab)
    if last >= _LARGE and 0.8 < (amounts[row - 1].sum() - amounts[row].sum()) / last < 1.2:
        return float(last)  # the raw sum lacks it
    if may_vanish or top < _least_amount(amounts[row - 1]) or x[row] > _VANISHED_SHARE * last:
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
    was, now = _remaining_amounts(samples, before, row)
    return float(x[before]) if np.abs(now - was).sum() < top / 2 and _is_same_gas(samples, before, row) else None


def _distinct_rows(amounts: Floats, start: int, stop: int) -> Indices:
    """Return the rows in this range, without those that a historian only repeats."""
    rows = np.arange(start, stop)
    return start + np.flatnonzero(np.append((amounts[rows[:-1]] != amounts[rows[1:]]).any(axis=1), True))


def _least_amount(amounts: Floats) -> float:
    digit = next((10.0**-decimals for decimals in (1, 2) if (amounts == amounts.round(decimals)).all()), 0)
    return max(_LEAST_AMOUNT, round(_LEAST_DIGITS * digit, 2))


def _may_vanish(name: str, in_lab: bool) -> bool:
    """Tell whether a plant adds or removes this by itself. A lab also gets one gas from before and after treatment."""
    is_hydrocarbon = is_group(name) or (name in COMPONENTS and COMPONENTS[name].atoms.keys() == {"C", "H"})
    return not (is_hydrocarbon or name in ("nitrogen", "helium") or (name == "carbon_dioxide" and not in_lab))


def _remaining_amounts(samples: Samples, before: int, row: int) -> tuple[Floats, Floats]:
    """Return the amounts, then and now, of the components that are still there, scaled to the same methane."""
    was, now = samples.amounts[before], samples.amounts[row]
    is_methane: Flags = np.array([name == "methane" for name in samples.names])
    scale = was[is_methane].sum() / now[is_methane].sum() if now[is_methane].any() else 1.0
    remain = ~is_methane & (now > _VANISHED_SHARE * was) & (np.maximum(was, now) >= _LEAST_AMOUNT)
    return was[remain], now[remain] * scale


def _is_same_gas(samples: Samples, before: int, row: int) -> bool:
    """Tell whether two samples are of the same gas, apart from the components that have vanished.

    It goes by the median change, since a lost peak is often counted with its neighbour. But no component may gain more
    than was lost.
    """
    then, since = (dict(zip(samples.names, samples.amounts[each].tolist(), strict=True)) for each in (before, row))
    gone = {name for name, x in then.items() if x > 0 and since[name] <= _VANISHED_SHARE * x}
    if "ethane" in gone and 0 < then.get("propane", 0) / 2 <= since["propane"] <= 2 * then["propane"]:
        return True  # no other gas keeps the propane and has no ethane
    was, now = _remaining_amounts(samples, before, row)
    if (now > (1 + _SAME_GAS_CHANGE) * (was + sum(then[name] for name in gone))).any():
        return False
    changes = np.abs(now - was) / np.maximum(was, now)
    is_like_lng = "carbon_dioxide" in gone and any(map(is_group, gone))  # liquefying takes out both
    return not len(was) or bool((changes.max() if is_like_lng else np.median(changes)) <= _SAME_GAS_CHANGE)


class _RowsFinding(NamedTuple):
    rows: Indices
    check_id: str
    component: str | None
    status: Status
    reason: Message
    expected: float


class Sequences:
    """The runs around a change. Each has its judgement's columns, and its analyser's changed span `first` to `last`."""

    def __init__(self, runs: pa.Table, notes: Sequence[Note]) -> None:
        runs = runs.filter(pc.field("completeness").is_valid())
        # The sort is stable.
        self.runs = runs = runs.take(pc.sort_indices(runs, [(name, "ascending") for name in _SEQUENCE_KEY]))
        self._times, self._graded = array_of(runs["time"]), array_of(runs["completeness"]).astype(float)
        self._analysers, self._analyser = encode_texts(runs["analyser"])
        self._sequences = [np.arange(*ends) for ends in pairwise([*self._starts(notes), len(runs)])]
        self._results = [own[self._graded[own] == RESULT] for own in self._sequences]
        self._is_judged: Flags = self._times < array_of(runs["first"])
        self._until = self._affected_until()
        self._in_scope: Flags = ~self._is_judged & (self._times <= self._until[self._analyser])

    @property
    def affected_until(self) -> pa.Table:
        """A table of each analyser, and the `time` up to which its findings are worked out here."""
        return pa.table({"analyser": self._analysers, "time": pa.array(self._until, pa.timestamp("us", "UTC"))})

    def compared_runs(self) -> Indices:
        """Return the rows of `runs` whose amounts `findings` needs."""
        return np.concatenate([np.zeros(0, np.intp), *map(self._compared, self._results)])

    def findings(self, amounts: pa.Table, standing: pa.Table) -> pa.Table:
        """Work out the findings of `no_result` and `lost_peak` for the affected runs.

        `amounts` has component, mol_percent and `run`: an index into `compared_runs`. `standing` has the stored
        findings of the runs before the change.
        """
        rows = pc.index_in(standing["run_id"], self.runs["run_id"].combine_chunks())
        standing = standing.append_column("row", rows).filter(rows.is_valid())
        found = [*self._without_results(standing), *self._with_lost_peaks(amounts, standing)]
        which = np.repeat(np.arange(len(found)), [len(each.rows) for each in found])
        table = self.runs.take(np.concatenate([np.zeros(0, np.intp), *(each.rows for each in found)]))
        for name in ("check_id", "component", "status"):
            table = table.append_column(name, take_texts([getattr(each, name) for each in found], which))
        table = table.append_column("reason", take_texts([each.reason.encode() for each in found], which))
        return table.append_column("expected", pa.array(np.array([each.expected for each in found])[which]))

    def _starts(self, notes: Sequence[Note]) -> list[int]:
        follows = np.diff(self._times) <= np.timedelta64(LONGEST_PAUSE)
        for name in _SEQUENCE_KEY:
            follows &= np.diff(encode_texts(self.runs[name])[1]) == 0
        for note in notes:
            if note.kind == NoteKind.GAS and note.analyser in self._analysers:
                is_after = self._times >= instants([note.time])
                follows &= (self._analyser[1:] != self._analysers.index(note.analyser)) | ~np.diff(is_after)
        return [0, *(np.flatnonzero(~follows) + 1).tolist()] if len(self.runs) else []

    def _affected_until(self) -> np.ndarray:
        last = array_of(self.runs["last"])
        until = np.empty(len(self._analysers), last.dtype)
        until[self._analyser] = last + np.timedelta64(LOOK_BACK)
        for own in (*self._sequences, *self._results):
            following = own[self._times[own] > last[own]][:RUNS_BACK]
            np.maximum.at(until, self._analyser[following], self._times[following])
        return until

    def _compared(self, results: Indices) -> Indices:
        if not len(affected := np.flatnonzero(self._in_scope[results])):
            return results[:0]
        times = self._times[results]
        start = min(
            int(np.searchsorted(times, times[affected[0]] - np.timedelta64(LOOK_BACK))), affected[0] - RUNS_BACK
        )
        return results[max(0, start) : affected[-1] + 1]

    def _without_results(self, standing: pa.Table) -> Iterator[_RowsFinding]:
        own, carried = standing.filter(pc.field("check_id") == NO_RESULT), np.zeros(len(self.runs))
        carried[array_of(own["row"])] = array_of(own["expected"])
        for rows in self._sequences:
            count, expected = count_shortfalls(self._graded[rows], carried[rows])
            short = np.flatnonzero((count > 0) & self._in_scope[rows])
            cases = np.column_stack([count >= RUNS_TO_FAIL, self._graded[rows], expected])[short]
            for case in np.unique(cases, axis=0):
                fails, graded, wanted = case.tolist()
                reason = message("reason.no_values" if graded == NOTHING else "reason.no_composition")
                status = Status.FAIL if fails else Status.NOT_EVALUATED
                yield _RowsFinding(rows[short[(cases == case).all(axis=1)]], NO_RESULT, None, status, reason, wanted)

    def _with_lost_peaks(self, amounts: pa.Table, standing: pa.Table) -> Iterator[_RowsFinding]:
        standing, parts = standing.filter(pc.field("check_id") == LOST_PEAK), list(map(self._compared, self._results))
        names, matrix = _matrix(amounts, sum(map(len, parts)), set(standing["component"].to_pylist()))
        in_lab, start = array_of(self.runs["in_lab"]), 0
        for rows in filter(len, parts):
            samples = Samples(self._times[rows], names, matrix[start : start + len(rows)], bool(in_lab[rows].any()))
            start, first = start + len(rows), int(np.count_nonzero(self._is_judged[rows]))
            places = {int(rows[place]): place for place in range(max(0, first - RUNS_BACK), first)}
            lost = standing.filter(pc.field("row").isin(pa.array(places, standing["row"].type))).sort_by("row")
            earlier = {each["component"]: (places[each["row"]], each["expected"]) for each in lost.to_pylist()}
            for loss in losses(samples, first, earlier):
                reason = message("reason.lost_peak", amount=loss.former)
                yield _RowsFinding(rows[loss.rows], LOST_PEAK, loss.component, Status.FAIL, reason, loss.former)


def _matrix(amounts: pa.Table, count: int, also: set[str]) -> tuple[list[str], Floats]:
    written, component = encode_texts(amounts["component"])
    names = sorted(also.union(filter(is_known, written)))
    column = np.array([names.index(name) if name in names else len(names) for name in written], np.intp)[component]
    matrix = np.zeros((count, len(names) + 1))
    np.maximum.at(matrix, (array_of(amounts["run"]), column), array_of(amounts["mol_percent"]))
    return names, matrix[:, :-1]
