"""Runs and samples in bulk, for what is worked out only when it is asked for."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import pyarrow as pa

from gcqc_core.model.findings import Finding
from gcqc_core.store.history import FINDING_COLUMNS, RunRow, finding_of, span_of_series
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot, texts

_RUNS_PER_PAGE = 5000
_DESCRIBED = """(SELECT *, run_id AS id FROM reviewed_verdicts WHERE {}) v
    JOIN (SELECT * EXCLUDE (analyser, stream) FROM runs_as_described) USING (id, time)"""
_FIELDS = """id, analyser, stream, time, kind, revision, cylinder_number, correlations, series_id, attempt, position,
    review, sampled_at, sampling_point, operator, ambient_pressure_kpa, is_refused, sample_id, part_of, parts"""


def analysers_in(snapshot: Snapshot, selection: Selection) -> list[str]:
    sql = f"SELECT DISTINCT analyser FROM current_judgements WHERE {SELECTED} ORDER BY ALL"
    return snapshot.column(sql, **vars(selection))


def time_after(snapshot: Snapshot, selection: Selection, count: int) -> datetime | None:
    """Of the run that follows so many others, not counting those at the very start."""
    sql = f"SELECT time FROM current_judgements WHERE {SELECTED} AND time > $start ORDER BY time LIMIT 1 OFFSET $count"
    return next(iter(snapshot.column(sql, **vars(selection), count=count)), None)


def pages_of_runs(snapshot: Snapshot, selection: Selection, *, only_results: bool = False) -> Iterator[pa.Table]:
    """With `only_results`, the samples in use, and of a lab sample's attempt only the first injection."""
    wanted = " AND kind = 'sample' AND revision IS DISTINCT FROM 'superseded' AND coalesce(position, 1) = 1"
    sql = f"""SELECT {_FIELDS}, verdict::VARCHAR AS verdict FROM {_DESCRIBED.format(SELECTED + wanted * only_results)}
        {"WHERE part_of IS NULL" * only_results} ORDER BY time, tie, id"""
    for analyser in analysers_in(snapshot, selection):
        runs = snapshot.table(sql, **vars(selection) | {"analyser": analyser})
        yield from (runs.slice(start, _RUNS_PER_PAGE) for start in range(0, len(runs), _RUNS_PER_PAGE))


def spread_of_samples(snapshot: Snapshot, selection: Selection, count: int) -> pa.Table:
    """At most so many of the samples in use, evenly from the first to the last. As a page of `pages_of_runs`."""
    chosen = f"""run_id IN (
        SELECT run_id FROM current_judgements
        WHERE {SELECTED} AND kind = 'sample' AND revision IS DISTINCT FROM 'superseded'
        QUALIFY (row_number() OVER (ORDER BY time DESC, run_id) - 1) % ceil(count(*) OVER () / $count) = 0
    )"""
    sql = f"SELECT {_FIELDS} FROM {_DESCRIBED.format(f'{SELECTED} AND {chosen}')} ORDER BY time, tie, id"
    return snapshot.table(sql, **vars(selection), count=count)


def one_run(snapshot: Snapshot, run: RunRow) -> pa.Table:
    """As a page of `pages_of_runs`."""
    sql = f"SELECT {_FIELDS}, verdict::VARCHAR AS verdict FROM {_DESCRIBED.format('time = $time AND run_id = $id')}"
    return snapshot.table(sql, id=run.id, time=run.time)


def injections_of(snapshot: Snapshot, series_ids: set[str]) -> pa.Table:
    """In order within each attempt."""
    return snapshot.table(
        f"""SELECT {_FIELDS}, verdict::VARCHAR AS verdict
        FROM {_DESCRIBED.format("time BETWEEN $first AND $last AND series_id IN (FROM wanted)")}
        ORDER BY series_id, attempt, position""",
        wanted=texts("series_id", series_ids),
        **span_of_series(snapshot, series_ids),
    )


def attempt_findings(snapshot: Snapshot, series_ids: set[str]) -> dict[tuple[str, int], list[Finding]]:
    """By series and attempt."""
    found = defaultdict(list)
    for series_id, attempt, *finding in snapshot.rows(
        f"""SELECT series_id, attempt, {FINDING_COLUMNS} FROM current_findings SEMI JOIN wanted USING (series_id)
        WHERE time BETWEEN $first AND $last""",
        wanted=texts("series_id", series_ids),
        **span_of_series(snapshot, series_ids),
    ):
        found[series_id, attempt].append(finding_of(*finding))
    return found
