"""When a folder stopped answering or runs were missed, and when that ended."""

from dataclasses import dataclass
from datetime import datetime

from gcqc_core.model.findings import Status
from gcqc_core.model.tables import array_of, table_of
from gcqc_core.quality.calibrations import Times
from gcqc_core.store.batch import Batch
from gcqc_core.store.snapshot import Snapshot

_VERSIONS_LOOKED_AT = 3000  # over a week of them, so that a weekly pause is known


@dataclass(frozen=True)
class ArrivalSign:
    analyser: str
    check_id: str
    path: str
    time: datetime
    status: Status
    reason: str


def standing(snapshot: Snapshot, check: str) -> dict[str, ArrivalSign]:
    """Fetch the failures of a check that have not ended, by path."""
    sql = """FROM arrival_signs WHERE check_id = $check
        QUALIFY record = max(record) OVER (PARTITION BY path) AND status != 'pass'"""
    return {each.path: each for each in snapshot.records(ArrivalSign, sql, check=check)}


def reasons(snapshot: Snapshot) -> dict[tuple[str, str, datetime], str]:
    """Fetch the reason of each failure, by its check, analyser and time."""
    sql = "SELECT check_id, analyser, time, min(reason) FROM arrival_signs WHERE status != 'pass' GROUP BY ALL"
    return {(check, analyser, time): reason for check, analyser, time, reason in snapshot.rows(sql)}


def save(batch: Batch, signs: list[ArrivalSign]) -> None:
    batch.append("arrival_signs", table_of(ArrivalSign, signs))


def runs_written_to(batch: Batch, path: str, analyser: str) -> tuple[Times, int]:
    """Fetch the times of the runs in a file's latest versions, and count the last ones that this batch brought."""
    rows = batch.table(
        """WITH versions AS MATERIALIZED (
            SELECT file_id, batch FROM readings WHERE path = $path ORDER BY record DESC LIMIT $most
        )
        SELECT time, min(batch) = $batch AS is_new FROM current_sources SEMI JOIN versions USING (file_id, batch)
        WHERE analyser = $analyser GROUP BY time ORDER BY time""",
        path=path, analyser=analyser, batch=batch.number, most=_VERSIONS_LOOKED_AT,
    )  # fmt: skip
    return array_of(rows["time"]), int(array_of(rows["is_new"])[::-1].cumprod().sum())
