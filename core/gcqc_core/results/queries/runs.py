"""The SQL of judged runs: searches, all that is stored about one run, and pages of runs to work results out from."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal

import pyarrow as pa

from gcqc_core.db.snapshot import SELECTED, Snapshot, text_table
from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.intake.revisions import SUPERSEDED
from gcqc_core.model.findings import Finding, Status, worst
from gcqc_core.model.messages import Message
from gcqc_core.model.notes import LONGEST_JOIN
from gcqc_core.model.periods import Selection
from gcqc_core.standards.gost57975 import MOST_INJECTIONS

FINDING_COLUMNS = (
    "check_id, component, status, source, reason, value, limit_low, limit_high, first_injection, last_injection"
)
RUN_ROWS = """(SELECT *, run_id AS id FROM reviewed_verdicts) v
    JOIN runs_as_described USING (id, analyser, time, stream, cylinder)"""
_NOT_PASSING = """(SELECT coalesce(run_id, concat_ws(' ', series_id, attempt)) FROM all_findings
    WHERE check_id = $check AND status != 'pass')"""
RUNS_MATCHING = f"""{SELECTED} AND ($kind IS NULL OR kind = $kind) AND ($verdict IS NULL OR verdict = $verdict)
    AND ($stream IS NULL OR stream = $stream) AND ($cylinder IS NULL OR cylinder = $cylinder)
    AND ($run_id IS NULL OR id = $run_id) AND ($review IS NULL OR coalesce(review, 'unreviewed') = $review)
    AND ($check IS NULL OR id IN {_NOT_PASSING} OR series_id IN {_NOT_PASSING}
        OR concat_ws(' ', series_id, attempt) IN {_NOT_PASSING})
    AND ($periods IS NULL
        OR len(list_filter($periods::TIMESTAMPTZ[][], lambda p: time >= p[1] AND time < p[2])) > 0)
    AND ($text = ''
        OR contains(lower(concat_ws(' ', id, stream, cylinder, certificate, sample_id, sampling_point, operator)),
            lower($text))
        OR id IN (SELECT run_id FROM current_sources JOIN current_readings USING (file_id)
            WHERE $text != '' AND (file_id = $text OR contains(lower(parse_filename(path)), lower($text)))))"""

_RUNS_PER_PAGE = 5000
_DESCRIBED = """(SELECT *, run_id AS id FROM reviewed_verdicts WHERE {}) v
    JOIN (SELECT * EXCLUDE (analyser, stream) FROM runs_as_described) USING (id, time)"""
_FIELDS = """id, analyser, stream, time, kind, revision, cylinder_number, correlations, series_id, attempt, position,
    review, sampled_at, sampling_point, operator, ambient_pressure_kpa, is_refused, sample_id, part_of, parts,
    unnormalised_total"""

# Finding runs, and all that is stored about one.


@dataclass(frozen=True)
class RunRow:
    """A judged run, with its place in a series, its review and its sample's particulars."""

    id: str
    analyser: str
    stream: str
    time: datetime
    kind: str
    cylinder: str
    cylinder_number: str
    verdict: str
    own_verdict: str | None  # of its own findings, without those of its series
    raw_sum: float | None
    normalised: bool
    revision: str | None
    series_id: str | None
    attempt: int | None
    position: int | None
    certificate: str
    ambient_pressure_kpa: float | None
    sampled_at: datetime | None
    sampling_point: str
    operator: str
    correlations: str
    review: str | None
    review_record: int | None
    sample_id: str
    part_of: str | None  # the first run of the sample on another chromatograph that this one belongs to
    parts: str | None  # for `decode_parts`
    analyser_status: str | None
    flow: float | None

    @property
    def is_in_use(self) -> bool:
        """Whether no other revision has taken its place."""
        return self.revision != SUPERSEDED


@dataclass(frozen=True)
class RunFilter:
    """A search for runs. A field that is left unset matches all."""

    kind: str | None = None
    verdict: str | None = None
    text: str = ""
    stream: str | None = None
    cylinder: str | None = None
    check: str | None = None  # one that the run, its attempt or its series did not pass
    review: str | None = None
    run_id: str | None = None
    periods: list[list[datetime]] | None = None  # each with its start and its end


@dataclass(frozen=True)
class PeakRow:
    """One stored peak of a run."""

    component: str | None
    mol_percent: float | None
    standard_uncertainty: float | None
    retention_time_s: float | None
    area: float | None
    height: float | None
    width_s: float | None
    detector: str
    response_factor: float | None  # the analyser's own
    includes_oxygen: bool | None
    counted: bool  # false for one of two peaks of a component, where the other has the amount


def finding_of(check: str, component: str | None, status: str, source: str, reason: str, *numbers: Any) -> Finding:
    """Build a finding from the values of `FINDING_COLUMNS`."""
    return Finding(check, component, Status(status), source, Message.decode(reason), *numbers)


def _rows_to_search(wanted: RunFilter) -> str:
    """Return the SQL of the rows to search. Only a search for a text needs what the runs' own table has."""
    bare = """(SELECT *, run_id AS id, '' AS certificate, '' AS sample_id, '' AS sampling_point, '' AS operator
        FROM reviewed_verdicts)"""
    return RUN_ROWS if wanted.text else bare


def count_runs(snapshot: Snapshot, selection: Selection, wanted: RunFilter) -> int:
    """Count the runs of a period that match a filter."""
    return sum(verdicts_among(snapshot, selection, wanted).values())


def verdicts_among(snapshot: Snapshot, selection: Selection, wanted: RunFilter) -> dict[str, int]:
    """Count the runs of a period that match a filter, by verdict."""
    sql = f"SELECT verdict, count(*) FROM {_rows_to_search(wanted)} WHERE {RUNS_MATCHING} GROUP BY ALL"
    return dict(snapshot.rows(sql, **vars(selection), **vars(wanted)))


def values_in_use(snapshot: Snapshot, selection: Selection, column: Literal["stream", "cylinder"]) -> list[str]:
    """Fetch the streams or the cylinders that the runs of a period name, in order."""
    sql = f"SELECT DISTINCT {column} FROM current_judgements WHERE {SELECTED} AND {column} != '' ORDER BY ALL"
    return snapshot.column(sql, **vars(selection))


def neighbouring_runs(snapshot: Snapshot, run: RunRow, count: int) -> list[RunRow]:
    """Fetch the runs nearest in time to a run, of its own analyser, kind and stream, the newest first."""
    return snapshot.records(
        RunRow,
        f"""FROM (FROM {RUN_ROWS} WHERE analyser = $analyser AND stream = $stream AND kind = $kind AND id != $id
            ORDER BY abs(epoch(time) - epoch($time)), id LIMIT $count) ORDER BY time DESC, tie DESC, id""",
        analyser=run.analyser, stream=run.stream, kind=run.kind, id=run.id, time=run.time, count=count,
    )  # fmt: skip


def find_runs(snapshot: Snapshot, selection: Selection, wanted: RunFilter, offset: int, limit: int) -> list[RunRow]:
    """Fetch one page of the runs that match a filter, the newest first.

    The times alone are sorted first, so that whole rows are put together for one page only.
    """
    sql = f"""SELECT min(time)
        FROM (SELECT time FROM {_rows_to_search(wanted)} WHERE {RUNS_MATCHING} ORDER BY time DESC LIMIT $most)"""
    (since,) = snapshot.column(sql, **vars(selection), **vars(wanted), most=offset + limit)
    sql = f"FROM {RUN_ROWS} WHERE {RUNS_MATCHING} ORDER BY time DESC, tie DESC, id LIMIT $limit OFFSET $offset"
    reached = replace(selection, start=since or selection.end)
    return snapshot.records(RunRow, sql, **vars(reached), **vars(wanted), limit=limit, offset=offset)


def run_by_id(snapshot: Snapshot, run_id: str, time: datetime | None = None) -> RunRow | None:
    """Fetch a judged run, or None. Giving its `time` spares a scan of all runs."""
    sql = f"FROM {RUN_ROWS} WHERE time = $time AND id = $id"
    return snapshot.first(RunRow, sql, id=run_id, time=time or snapshot.time_of_run(run_id))


def span_of_series(snapshot: Snapshot, series_ids: set[str]) -> dict[str, datetime | None]:
    """Fetch the `first` and `last` time of these series, by which a query can skip all other times."""
    sql = "SELECT min(time), max(ended_at) FROM current_series SEMI JOIN wanted USING (id)"
    return dict(zip(("first", "last"), snapshot.rows(sql, wanted=text_table("id", series_ids))[0], strict=True))


def runs_of_series(snapshot: Snapshot, series_id: str) -> list[RunRow]:
    """Fetch the runs of a series, in order of attempt and injection."""
    sql = f"FROM {RUN_ROWS} WHERE time BETWEEN $first AND $last AND series_id = $id ORDER BY attempt, position"
    return snapshot.records(RunRow, sql, id=series_id, **span_of_series(snapshot, {series_id}))


def runs_of_attempt(snapshot: Snapshot, run: RunRow) -> list[RunRow]:
    """Fetch the runs that give one result or one calibration with this run, itself included."""
    series = runs_of_series(snapshot, run.series_id) if run.series_id else [run]
    return [each for each in series if each.attempt == run.attempt]


def has_series_before(snapshot: Snapshot, run: RunRow, within: timedelta) -> bool:
    """Tell whether a series of the same stream, cylinder and kind ended at most so long before the run's own began."""
    sql = """SELECT count(*) > 0
        FROM current_series earlier JOIN current_series own USING (analyser, stream, cylinder, kind)
        WHERE own.id = $id AND earlier.time < own.time AND earlier.ended_at >= own.time - $within"""
    return bool(snapshot.column(sql, id=run.series_id, within=within)[0])


def counted_injections(runs: list[RunRow]) -> list[RunRow]:
    """Leave out the injections that came after their attempt was complete."""
    return [each for each in runs if (each.position or 1) <= MOST_INJECTIONS]


def joint_verdict(runs: list[RunRow]) -> Status:
    """Return the worst verdict among the injections that count, or `not_evaluated` if there are none."""
    return worst(Status(each.verdict) for each in counted_injections(runs)) or Status.NOT_EVALUATED


def revisions_of(snapshot: Snapshot, run: RunRow) -> list[RunRow]:
    """Fetch the other runs that claim this run's moment."""
    return snapshot.records(
        RunRow,
        f"""FROM {RUN_ROWS} WHERE analyser = $analyser AND time = $time AND stream = $stream AND cylinder = $cylinder
        AND revision IS NOT NULL AND id != $id ORDER BY revision, id""",
        analyser=run.analyser, time=run.time, stream=run.stream, cylinder=run.cylinder, id=run.id,
    )  # fmt: skip


def peaks_of_run(snapshot: Snapshot, run: RunRow) -> list[PeakRow]:
    """Fetch a run's peaks, in the order in which they were stored."""
    sql = "FROM peaks WHERE time = $time AND run_id = $id ORDER BY record"
    return snapshot.records(PeakRow, sql, time=run.time, id=run.id)


def series_findings(snapshot: Snapshot, run: RunRow) -> list[Finding]:
    """Fetch the findings of the run's attempt, and of its series' chart points."""
    rows = snapshot.rows(
        f"""SELECT {FINDING_COLUMNS} FROM all_findings
        WHERE analyser = $analyser AND series_id = $series AND coalesce(attempt = $attempt, true)
            AND time BETWEEN $first AND $last""",
        analyser=run.analyser, series=run.series_id, attempt=run.attempt,
        **span_of_series(snapshot, {run.series_id or ""}),
    )  # fmt: skip
    return [finding_of(*row) for row in rows]


def run_findings(snapshot: Snapshot, run: RunRow) -> list[Finding]:
    """Fetch a run's own findings as stored: a sample has its exceptions, and one for each check passed as a whole."""
    sql = f"SELECT {FINDING_COLUMNS} FROM all_findings WHERE time = $time AND run_id = $id"
    return [finding_of(*row) for row in snapshot.rows(sql, time=run.time, id=run.id)]


def files_of(snapshot: Snapshot, run: RunRow) -> list[StoredReading]:
    """Fetch the current readings of the files that hold a run, in order of arrival."""
    return snapshot.records(
        StoredReading,
        """WITH own AS MATERIALIZED (SELECT file_id, batch FROM current_sources WHERE time = $time AND run_id = $id)
        FROM current_readings r SEMI JOIN own ON r.file_id = own.file_id AND r.batch >= own.batch
        ORDER BY received_at, path""",
        time=run.time,
        id=run.id,
    )


# Runs and samples in bulk.


def analysers_in(snapshot: Snapshot, selection: Selection) -> list[str]:
    """Fetch the names of the analysers that have judged runs in a selection, in order."""
    sql = f"SELECT DISTINCT analyser FROM current_judgements WHERE {SELECTED} ORDER BY ALL"
    return snapshot.column(sql, **vars(selection))


def failed_measurements(snapshot: Snapshot, selection: Selection) -> set[str]:
    """Fetch the ids of the samples that fail a check of the measurement, with the other injections of their attempts.

    A gas that is off its specification is well measured, and `carrier_flow` only puts results in doubt.
    """
    return set(
        snapshot.column(
            f"""WITH failed AS MATERIALIZED (
                SELECT run_id, series_id, attempt FROM all_findings
                WHERE {SELECTED} AND status = 'fail' AND kind = 'sample'
                    AND check_id NOT IN ('specification', 'carrier_flow', 'comparison')
            ), injections AS MATERIALIZED (
                FROM current_injections WHERE {SELECTED} AND position <= {MOST_INJECTIONS}
            )
            SELECT run_id FROM failed WHERE run_id IS NOT NULL
            UNION SELECT run_id FROM injections SEMI JOIN (
                SELECT series_id, attempt FROM failed
                UNION SELECT series_id, attempt FROM injections SEMI JOIN failed USING (run_id)
            ) USING (series_id, attempt)""",
            **vars(replace(selection, end=min(selection.end, Selection.end) + LONGEST_JOIN)),
        )
    )


def time_after(snapshot: Snapshot, selection: Selection, count: int) -> datetime | None:
    """Fetch the time of the run that follows `count` others in a selection, not counting those at its very start."""
    sql = f"SELECT time FROM current_judgements WHERE {SELECTED} AND time > $start ORDER BY time LIMIT 1 OFFSET $count"
    return next(iter(snapshot.column(sql, **vars(selection), count=count)), None)


def pages_of_runs(snapshot: Snapshot, selection: Selection, *, only_results: bool = False) -> Iterator[pa.Table]:
    """Yield the runs of a selection as tables, each of one analyser and in order of time.

    With `only_results`, they are the samples in use, and of a lab sample's attempt only the first injection.
    """
    wanted = " AND kind = 'sample' AND is_in_use(revision) AND coalesce(position, 1) = 1"
    sql = f"""SELECT {_FIELDS}, verdict::VARCHAR AS verdict FROM {_DESCRIBED.format(SELECTED + wanted * only_results)}
        {"WHERE part_of IS NULL" * only_results} ORDER BY time, tie, id"""
    for analyser in analysers_in(snapshot, selection):
        runs = snapshot.table(sql, **vars(selection) | {"analyser": analyser})
        yield from (runs.slice(start, _RUNS_PER_PAGE) for start in range(0, len(runs), _RUNS_PER_PAGE))


def spread_of_samples(snapshot: Snapshot, selection: Selection, count: int, stream: str | None = None) -> pa.Table:
    """Fetch at most `count` samples in use, spread evenly from the first to the last, as a page of `pages_of_runs`."""
    chosen = f"""run_id IN (
        SELECT run_id FROM current_judgements
        WHERE {SELECTED} AND kind = 'sample' AND is_in_use(revision) AND coalesce(stream = $stream, true)
        QUALIFY (row_number() OVER (ORDER BY time DESC, run_id) - 1) % ceil(count(*) OVER () / $count) = 0
    )"""
    sql = f"SELECT {_FIELDS} FROM {_DESCRIBED.format(f'{SELECTED} AND {chosen}')} ORDER BY time, tie, id"
    return snapshot.table(sql, **vars(selection), count=count, stream=stream)


def run_as_page(snapshot: Snapshot, run: RunRow) -> pa.Table:
    """Fetch a single run as a page of `pages_of_runs`."""
    sql = f"SELECT {_FIELDS}, verdict::VARCHAR AS verdict FROM {_DESCRIBED.format('time = $time AND run_id = $id')}"
    return snapshot.table(sql, id=run.id, time=run.time)


def injections_of(snapshot: Snapshot, series_ids: set[str]) -> pa.Table:
    """Fetch the runs of these series as a table, in order within each attempt."""
    return snapshot.table(
        f"""SELECT {_FIELDS}, verdict::VARCHAR AS verdict
        FROM {_DESCRIBED.format("time BETWEEN $first AND $last AND series_id IN (FROM wanted)")}
        ORDER BY series_id, attempt, position""",
        wanted=text_table("series_id", series_ids),
        **span_of_series(snapshot, series_ids),
    )


def attempt_findings(snapshot: Snapshot, series_ids: set[str]) -> dict[tuple[str, int], list[Finding]]:
    """Fetch the findings of these series, by series and attempt."""
    found = defaultdict(list)
    for series_id, attempt, *finding in snapshot.rows(
        f"""SELECT series_id, attempt, {FINDING_COLUMNS} FROM current_findings SEMI JOIN wanted USING (series_id)
        WHERE time BETWEEN $first AND $last""",
        wanted=text_table("series_id", series_ids),
        **span_of_series(snapshot, series_ids),
    ):
        found[series_id, attempt].append(finding_of(*finding))
    return found
