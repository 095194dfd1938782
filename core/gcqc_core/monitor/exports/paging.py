"""An export table a page at a time. docs/api.md says of which tables new data can shift the pages."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.monitor.exports import Export, export_rows
from gcqc_core.monitor.exports.of_runs import OF_RUNS
from gcqc_core.quality.rules import Rules
from gcqc_core.store import exports, samples
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot

_BY_ANALYSER_AND_TIME = ("runs", "findings", *OF_RUNS)
_USUAL_ROWS_PER_RUN = 10


@dataclass(frozen=True)
class Place:
    """Of a page's first row: it follows `skip` others with this analyser and time, where the table is in that order."""

    analyser: str = ""
    time: datetime | None = None
    skip: int = 0


def schema_of(snapshot: Snapshot, rules: Rules, table: str) -> pa.Schema:
    nothing = Selection(end=Selection.start)
    return next(export_rows(snapshot, rules, Export(table, nothing))).schema


def page(snapshot: Snapshot, rules: Rules, wanted: Export, place: Place, limit: int) -> tuple[pa.Table, Place | None]:
    """With the place of the next one, if there is one."""
    table, selection = wanted.table, wanted.selection

    def rows_of(within: Selection) -> Iterator[pa.RecordBatch]:
        return export_rows(snapshot, rules, replace(wanted, selection=within))

    if table == "audit":
        rows = _taken(
            exports.export_rows(snapshot, table, selection, False, after=place.skip, most=limit + 1), 0, limit
        )
        return rows[:limit], Place(skip=rows["sequence"][limit - 1].as_py()) if len(rows) > limit else None
    if table == "files":
        since = replace(selection, start=max(selection.start, place.time or selection.start))
        rows = _taken(
            exports.export_rows(snapshot, table, since, False, most=place.skip + limit + 1), place.skip, limit
        )
        return rows[:limit], _next(rows, place, limit, "received_at")
    if table in _BY_ANALYSER_AND_TIME:
        runs = limit // (1 if table == "runs" else _USUAL_ROWS_PER_RUN) + 1
        rows = _taken(_in_steps(snapshot, selection, place, runs, rows_of), place.skip, limit)
        return rows[:limit], _next(rows, place, limit, "time", "analyser")
    rows = _taken(rows_of(selection), place.skip, limit)
    return rows[:limit], Place(skip=place.skip + limit) if len(rows) > limit else None


def _in_steps(
    snapshot: Snapshot,
    selection: Selection,
    place: Place,
    runs: int,
    rows_of: Callable[[Selection], Iterator[pa.RecordBatch]],
) -> Iterator[pa.RecordBatch]:
    """From that place on, working out only so many runs at a time."""
    yield from rows_of(replace(selection, end=Selection.start))  # the columns
    for name in (each for each in samples.analysers_in(snapshot, selection) if each >= place.analyser):
        start = max(selection.start, place.time) if place.time and name == place.analyser else selection.start
        step = runs
        while start < selection.end:
            end = samples.time_after(snapshot, Selection(name, start, selection.end), step) or selection.end
            yield from rows_of(Selection(name, start, end))
            start, step = end, 2 * step


def _taken(chunks: Iterator[pa.RecordBatch], skip: int, limit: int) -> pa.Table:
    """One row more than the limit, if there is one."""
    kept, count = [], 0
    for chunk in chunks:
        kept.append(pa.table(chunk[min(skip, len(chunk)) :]))
        skip, count = max(0, skip - len(chunk)), count + len(kept[-1])
        if count > limit:
            break
    return pa.concat_tables(kept)[: limit + 1]


def _next(rows: pa.Table, place: Place, limit: int, time: str, analyser: str | None = None) -> Place | None:
    if len(rows) <= limit:
        return None
    following = Place(rows[analyser][limit].as_py() if analyser else "", rows[time][limit].as_py())
    alike = pc.field(time) == rows[time][limit]
    given = len(rows[:limit].filter(alike & (pc.field(analyser) == following.analyser) if analyser else alike))
    return replace(following, skip=given + (place.skip if following == replace(place, skip=0) else 0))
