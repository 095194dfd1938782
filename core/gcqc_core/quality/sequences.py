"""Judge runs against the runs before them: the findings of `no_result` and `lost_peak`.

A *sequence* is one stream's runs of one kind, up to a long pause or a note that the gas has changed.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.components import is_known
from gcqc_core.model.findings import LOST_PEAK, NO_RESULT, Status
from gcqc_core.model.messages import Message, message
from gcqc_core.model.notes import Note, NoteKind
from gcqc_core.model.tables import Flags, Floats, Indices, array_of, coded, picked
from gcqc_core.quality import lost_peaks, no_result
from gcqc_core.quality.calibrations import instants
from gcqc_core.quality.lost_peaks import LOOK_BACK, RUNS_BACK, Samples

LONGEST_PAUSE = timedelta(days=28)
REACH = RUNS_BACK * LONGEST_PAUSE  # no run further back has a say, but through the findings that it left
_KEY = ("analyser", "stream", "lane")


class _Found(NamedTuple):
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
        self.runs = runs = runs.take(pc.sort_indices(runs, [(name, "ascending") for name in _KEY]))  # it is stable
        self._times, self._graded = array_of(runs["time"]), array_of(runs["completeness"]).astype(float)
        self._analysers, self._analyser = coded(runs["analyser"])
        self._sequences = [np.arange(*ends) for ends in pairwise([*self._starts(notes), len(runs)])]
        self._results = [own[self._graded[own] == no_result.RESULT] for own in self._sequences]
        self._is_judged: Flags = self._times < array_of(runs["first"])
        self._until = self._affected_until()
        self._in_scope: Flags = ~self._is_judged & (self._times <= self._until[self._analyser])

    @property
    def affected_until(self) -> pa.Table:
        """Give each analyser, and the `time` up to which its findings are worked out here."""
        return pa.table({"analyser": self._analysers, "time": pa.array(self._until, pa.timestamp("us", "UTC"))})

    def compared_runs(self) -> Indices:
        """Return the rows of `runs` whose amounts `findings` needs."""
        return np.concatenate([np.zeros(0, np.intp), *map(self._compared, self._results)])

    def findings(self, amounts: pa.Table, standing: pa.Table) -> pa.Table:
        """Work out those of the affected runs.

        `amounts` has component, mol_percent and `run`: an index into `compared_runs`. `standing` has the stored
        findings of the runs before the change.
        """
        rows = pc.index_in(standing["run_id"], self.runs["run_id"].combine_chunks())
        standing = standing.append_column("row", rows).filter(rows.is_valid())
        found = [*self._without_results(standing), *self._with_lost_peaks(amounts, standing)]
        which = np.repeat(np.arange(len(found)), [len(each.rows) for each in found])
        table = self.runs.take(np.concatenate([np.zeros(0, np.intp), *(each.rows for each in found)]))
        for name in ("check_id", "component", "status"):
            table = table.append_column(name, picked([getattr(each, name) for each in found], which))
        table = table.append_column("reason", picked([each.reason.encode() for each in found], which))
        return table.append_column("expected", pa.array(np.array([each.expected for each in found])[which]))

    def _starts(self, notes: Sequence[Note]) -> list[int]:
        follows = np.diff(self._times) <= np.timedelta64(LONGEST_PAUSE)
        for name in _KEY:
            follows &= np.diff(coded(self.runs[name])[1]) == 0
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

    def _without_results(self, standing: pa.Table) -> Iterator[_Found]:
        own, carried = standing.filter(pc.field("check_id") == NO_RESULT), np.zeros(len(self.runs))
        carried[array_of(own["row"])] = array_of(own["expected"])
        for rows in self._sequences:
            count, expected = no_result.shortfalls(self._graded[rows], carried[rows])
            short = np.flatnonzero((count > 0) & self._in_scope[rows])
            cases = np.column_stack([count >= no_result.RUNS_TO_FAIL, self._graded[rows], expected])[short]
            for case in np.unique(cases, axis=0):
                fails, graded, wanted = case.tolist()
                reason = message("reason.no_values" if graded == no_result.NOTHING else "reason.no_composition")
                status = Status.FAIL if fails else Status.NOT_EVALUATED
                yield _Found(rows[short[(cases == case).all(axis=1)]], NO_RESULT, None, status, reason, wanted)

    def _with_lost_peaks(self, amounts: pa.Table, standing: pa.Table) -> Iterator[_Found]:
        standing, parts = standing.filter(pc.field("check_id") == LOST_PEAK), list(map(self._compared, self._results))
        names, matrix = _matrix(amounts, sum(map(len, parts)), set(standing["component"].to_pylist()))
        in_lab, start = array_of(self.runs["in_lab"]), 0
        for rows in filter(len, parts):
            samples = Samples(self._times[rows], names, matrix[start : start + len(rows)], bool(in_lab[rows].any()))
            start, first = start + len(rows), int(np.count_nonzero(self._is_judged[rows]))
            places = {int(rows[place]): place for place in range(max(0, first - RUNS_BACK), first)}
            lost = standing.filter(pc.field("row").isin(pa.array(places, standing["row"].type))).sort_by("row")
            earlier = {each["component"]: (places[each["row"]], each["expected"]) for each in lost.to_pylist()}
            for loss in lost_peaks.losses(samples, first, earlier):
                reason = message("reason.lost_peak", amount=loss.former)
                yield _Found(rows[loss.rows], LOST_PEAK, loss.component, Status.FAIL, reason, loss.former)


def _matrix(amounts: pa.Table, count: int, also: set[str]) -> tuple[list[str], Floats]:
    written, component = coded(amounts["component"])
    names = sorted(also.union(filter(is_known, written)))
    column = np.array([names.index(name) if name in names else len(names) for name in written], np.intp)[component]
    matrix = np.zeros((count, len(names) + 1))
    np.maximum.at(matrix, (array_of(amounts["run"]), column), array_of(amounts["mol_percent"]))
    return names, matrix[:, :-1]
