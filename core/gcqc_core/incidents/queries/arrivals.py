"""The SQL of the arrival of files: silences, folder faults and missed runs."""

import re
from dataclasses import dataclass
from datetime import datetime

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.incidents.silence import FILES, PERIOD, Arrival
from gcqc_core.model.findings import Status
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import Times, array_of, table_of

_VERSIONS_LOOKED_AT = 3000  # over a week of them, so that a weekly pause is known

# Arrivals and silences


@dataclass(frozen=True)
class Silence:
    """The beginning of an analyser's silence or, with the status `pass`, its end."""

    analyser: str
    time: datetime
    status: Status
    reason: str


def latest_files(snapshot: Snapshot, after: int, roots: list[str]) -> list[tuple[str, int, bool, datetime]]:
    """Fetch a row for each analyser that has a stored file past the record `after`.

    The row has its name, its last record, whether any of those files lies below the roots, and when the last one came.
    """
    return snapshot.rows(
        """SELECT analyser, max(record), bool_or(is_watched), max(received_at) FROM (
            SELECT unnest(analysers) AS analyser, record, received_at, regexp_matches(path, $below) AS is_watched
            FROM readings WHERE record > $after AND outcome = 'stored'
        ) GROUP BY ALL""",
        after=after,
        below=f"^(?:{'|'.join(map(re.escape, roots))})",
    )


def latest_runs(snapshot: Snapshot, after: int) -> dict[str, datetime]:
    """Fetch the time of each analyser's latest run past that record, or that of its file if it is earlier."""
    sql = "SELECT analyser, max(least(time, written_at)) FROM sources WHERE record > $after GROUP BY ALL"
    return dict(snapshot.rows(sql, after=after))


def recent_arrivals(snapshot: Snapshot, analyser: str) -> list[Arrival]:
    """Fetch an analyser's latest files, and the last to come even if its runs are old.

    Each growth of a file counts as one.
    """
    ((last, batch),) = snapshot.rows(
        "SELECT max(time), max(batch) FROM current_sources WHERE analyser = $name", name=analyser
    )
    found: list[Arrival] = []
    for since in (last - PERIOD, Selection.start) if last else ():
        files = snapshot.table(
            """SELECT file_id, batch, max(time) AS time, min(time) AS began_at, max(written_at) AS written_at FROM (
                FROM current_sources WHERE time >= $since UNION ALL FROM current_sources WHERE batch = $batch
            ) WHERE analyser = $analyser GROUP BY ALL""",
            analyser=analyser, since=since, batch=batch,
        )  # fmt: skip
        found = snapshot.records(
            Arrival,
            """SELECT time, received_at, written_at, began_at FROM files JOIN readings USING (file_id, batch)
            WHERE outcome = 'stored'
            QUALIFY row_number() OVER (ORDER BY time DESC) <= $most OR time >= max(time) OVER () - $period
                OR row_number() OVER (ORDER BY received_at DESC, time DESC) = 1""",
            files=files, most=FILES, period=PERIOD,
        )  # fmt: skip
        if len(found) > FILES:
            break
    return found


def run_times(snapshot: Snapshot, analyser: str, since: datetime) -> Times:
    """Fetch the distinct times of an analyser's runs from `since` on, in order."""
    sql = "SELECT DISTINCT time FROM current_sources WHERE analyser = $name AND time >= $since ORDER BY time"
    return array_of(snapshot.table(sql, name=analyser, since=since)["time"])


def latest_silences(snapshot: Snapshot) -> dict[str, Silence]:
    """Fetch the latest beginning or end of a silence, for each analyser that has ever been silent."""
    sql = "FROM silences QUALIFY record = max(record) OVER (PARTITION BY analyser)"
    return {each.analyser: each for each in snapshot.records(Silence, sql)}


def save_silences(batch: Batch, silences: list[Silence]) -> None:
    """Store the beginnings and ends of silences."""
    batch.append("silences", table_of(Silence, silences))


# Folder faults and missed runs


@dataclass(frozen=True)
class ArrivalSign:
    """A record that a folder stopped answering or runs were missed or, with the status `pass`, that this ended."""

    analyser: str
    check_id: str
    path: str
    time: datetime
    status: Status
    reason: str


def standing_signs(snapshot: Snapshot, check: str) -> dict[str, ArrivalSign]:
    """Fetch the failures of a check that have not ended, by path."""
    sql = """FROM arrival_signs WHERE check_id = $check
        QUALIFY record = max(record) OVER (PARTITION BY path) AND status != 'pass'"""
    return {each.path: each for each in snapshot.records(ArrivalSign, sql, check=check)}


def sign_reasons(snapshot: Snapshot) -> dict[tuple[str, str, datetime], str]:
    """Fetch the reason of each failure, by its check, analyser and time."""
    sql = "SELECT check_id, analyser, time, min(reason) FROM arrival_signs WHERE status != 'pass' GROUP BY ALL"
    return {(check, analyser, time): reason for check, analyser, time, reason in snapshot.rows(sql)}


def save_arrival_signs(batch: Batch, signs: list[ArrivalSign]) -> None:
    """Store the beginnings and ends of folder faults and missed runs."""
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
