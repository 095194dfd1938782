"""Where a run's verdict comes from, when it changed, and the rules in force."""

from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot, text_table
from gcqc_core.model.chain import BatchRow
from gcqc_core.model.tables import table_of
from gcqc_core.settings.rules import RulesVersion


@dataclass(frozen=True)
class SeriesRow:
    """A stored series, or a day of samples that is charted as one."""

    id: str
    analyser: str
    stream: str
    cylinder: str
    kind: str
    time: datetime
    ended_at: datetime


@dataclass(frozen=True)
class BaselineRow:
    """Where the lines of some of a series' charts came from."""

    basis: str
    metrics: list[str]
    first_at: datetime | None  # of a provisional or approved baseline
    last_at: datetime | None
    actor: str | None  # who approved it
    reason: str | None


def batch_before(snapshot: Snapshot, time: datetime) -> int:
    """Fetch the number of the last batch that was recorded before a time; 0 if there is none."""
    return int(snapshot.column("SELECT coalesce(max(batch), 0) FROM batches WHERE recorded_at < $time", time=time)[0])


def batch_row(snapshot: Snapshot, batch: int) -> BatchRow | None:
    """Fetch a sealed batch by its number, or None."""
    return snapshot.first(BatchRow, "FROM batches WHERE batch = $batch", batch=batch)


def adoption_batch(snapshot: Snapshot) -> BatchRow:
    """Fetch the batch that put the current rules in force."""
    return snapshot.records(BatchRow, "FROM batches SEMI JOIN current_rules USING (batch)")[0]


def run_id_history(snapshot: Snapshot, run_id: str) -> list[str]:
    """Fetch the run ids that one injection has had as its file was read again, this one first."""
    sql = """SELECT DISTINCT run_id FROM sources
        SEMI JOIN (FROM sources WHERE time = $time AND run_id = $id) USING (file_id, place)
        WHERE run_id != $id ORDER BY ALL"""
    if not snapshot.rows("SELECT 1 FROM retirements WHERE table_name = 'sources' LIMIT 1"):  # none was read again
        return [run_id]
    return [run_id, *snapshot.column(sql, id=run_id, time=snapshot.time_of_run(run_id))]


def batches_touching(snapshot: Snapshot, run_ids: list[str]) -> list[BatchRow]:
    """Fetch the batches that wrote or retired something on which the verdict of these runs depends, oldest first."""
    own, times = "SEMI JOIN own USING (run_id, time)", list(map(snapshot.time_of_run, run_ids))
    return snapshot.records(
        BatchRow,
        f"""WITH attempts AS MATERIALIZED (SELECT record, batch, series_id, attempt FROM injections {own}),
        touched AS MATERIALIZED (
            SELECT record, batch FROM judgements {own}
            UNION ALL SELECT record, batch FROM findings {own}
            UNION ALL SELECT record, batch FROM repeats {own}
            UNION ALL SELECT record, batch FROM sequence_findings {own}
            UNION ALL SELECT record, batch FROM attempts
            UNION ALL SELECT record, batch FROM findings SEMI JOIN attempts USING (series_id, attempt)
            UNION ALL SELECT record, batch FROM points SEMI JOIN attempts USING (series_id) WHERE status IS NOT NULL
        )
        FROM batches WHERE batch IN (
            SELECT batch FROM touched UNION SELECT batch FROM retirements r SEMI JOIN touched t ON retired = t.record
        ) ORDER BY batch""",
        own=text_table("run_id", run_ids).append_column("time", pa.array(times, pa.timestamp("us", "UTC"))),
    )


def series_by_id(snapshot: Snapshot, series_id: str) -> SeriesRow:
    """Fetch a current series, which must exist."""
    return snapshot.records(SeriesRow, "FROM current_series WHERE id = $id", id=series_id)[0]


def day_around(snapshot: Snapshot, analyser: str, stream: str, time: datetime) -> SeriesRow | None:
    """Fetch the daily series of a stream's samples that holds this time, or None."""
    sql = """FROM current_series
        WHERE kind = 'day' AND analyser = $analyser AND stream = $stream AND $time BETWEEN time AND ended_at"""
    return snapshot.first(SeriesRow, sql, analyser=analyser, stream=stream, time=time)


def baselines_of(snapshot: Snapshot, series: SeriesRow, since: datetime) -> list[BaselineRow]:
    """Fetch the baselines of a series' charts, which begin anew when its cylinder is refilled: `since`."""
    return snapshot.records(
        BaselineRow,
        """WITH chart AS MATERIALIZED (
            FROM current_points WHERE analyser = $analyser AND cylinder = $cylinder AND stream = $stream
                AND (kind = 'day') = ($kind = 'day') AND time BETWEEN $since AND $time AND metric != 'peak_spacing'
        ), own AS (
            SELECT metric, component, basis FROM chart WHERE series_id = $id AND basis IS NOT NULL AND NOT advisory
        ), provisional AS (
            SELECT metric, 'provisional' AS basis, min(time) AS first_at, max(time) AS last_at FROM (
                FROM chart SEMI JOIN (FROM own WHERE basis = 'provisional') USING (metric, component)
                WHERE value IS NOT NULL AND NOT excluded
                QUALIFY time < min(time) FILTER (basis = 'provisional') OVER (PARTITION BY metric, component)
            ) GROUP BY ALL
        ), approved AS (
            SELECT own.metric, 'approved' AS basis, first_at, last_at, actor, reason
            FROM own JOIN current_marks m ON coalesce(m.metric = own.metric, true) JOIN batches USING (batch)
            WHERE kind = 'baseline' AND analyser = $analyser AND stream = $stream
                AND coalesce(seen_until < $time, first_at <= $ended_at) AND last_at >= $since
                AND cylinder IS NOT DISTINCT FROM if($kind = 'day', NULL, $cylinder)
            QUALIFY row_number() OVER (
                PARTITION BY own.metric ORDER BY approved_at DESC NULLS LAST, first_at DESC, record DESC) = 1
        )
        SELECT basis, list(DISTINCT metric ORDER BY metric) AS metrics, first_at, last_at, actor, reason
        FROM own LEFT JOIN (FROM provisional UNION ALL BY NAME FROM approved) USING (metric, basis)
        GROUP BY ALL ORDER BY ALL""",
        **vars(series), since=since,
    )  # fmt: skip


def current_rules(snapshot: Snapshot) -> RulesVersion | None:
    """Fetch the rules version in force, or None before the first is stored."""
    return snapshot.first(RulesVersion, "FROM current_rules")


def save_rules(batch: Batch, rules: RulesVersion) -> None:
    """Store a rules version in place of the current one, and mark the batch with it."""
    batch.reconcile("rules", table_of(RulesVersion, [rules]))
    batch.rules_version = rules.version
