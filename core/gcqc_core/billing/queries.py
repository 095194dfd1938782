"""The SQL of billing: a stream's results with their reviews, and the statements that were issued."""

from dataclasses import dataclass
from datetime import date, datetime

import pyarrow as pa

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import SELECTED, Snapshot
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import table_of


@dataclass(frozen=True)
class StreamPeriod:
    """The times of a stream's first and last sample."""

    analyser: str
    stream: str
    first: datetime
    last: datetime
    years: list[int]  # in which it has any, by UTC
    has_line_samples: bool  # which name no cylinder


@dataclass(frozen=True)
class IssuedStatement:
    """One issue of a monthly statement, whose figures were new."""

    analyser: str
    stream: str
    month: date
    issued_at: datetime
    issued_by: str
    figures: str  # JSON, by the date of each day, and by "month"


def stream_periods(snapshot: Snapshot, analyser: str | None) -> list[StreamPeriod]:
    """Fetch the period of each stream that has samples, by analyser and stream."""
    return snapshot.records(
        StreamPeriod,
        """SELECT analyser, stream, min(time) AS "first", max(time) AS "last",
            list(DISTINCT year(make_timestamp(epoch_us(time)))) AS years, bool_or(cylinder = '') AS has_line_samples
        FROM current_judgements WHERE ($analyser IS NULL OR analyser = $analyser) AND kind = 'sample'
        GROUP BY ALL ORDER BY analyser, stream""",
        analyser=analyser,
    )


def results_within(snapshot: Snapshot, selection: Selection, stream: str) -> pa.Table:
    """Fetch a stream's results in order of time, superseded ones too. A lab's attempt goes by its first injection."""
    return snapshot.table(
        f"""SELECT id, time, cylinder != '' AS has_cylinder, NOT is_in_use(revision) AS is_superseded, series_id,
            attempt, review, flow, part_of, parts, unnormalised_total
        FROM (
            SELECT run_id AS id, time, tie, cylinder, revision, series_id, attempt, review FROM reviewed_verdicts
            WHERE {SELECTED} AND stream = $stream AND kind = 'sample' AND coalesce(position, 1) = 1
        ) JOIN (
            SELECT id, flow, part_of, parts, unnormalised_total FROM runs_as_described WHERE {SELECTED}
        ) USING (id)
        WHERE part_of IS NULL ORDER BY time, tie, id""",
        **vars(selection), stream=stream,
    )  # fmt: skip


def issued_statements(snapshot: Snapshot, analyser: str, stream: str, month: date) -> list[IssuedStatement]:
    """Fetch the issues of a stream's statement for a month, oldest first."""
    sql = "FROM statements WHERE analyser = $analyser AND stream = $stream AND month = $month ORDER BY record"
    return snapshot.records(IssuedStatement, sql, analyser=analyser, stream=stream, month=month)


def save_statement(batch: Batch, issued: IssuedStatement) -> None:
    """Store an issue of a statement."""
    batch.append("statements", table_of(IssuedStatement, [issued]))
