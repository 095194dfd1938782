"""When each analyser's files came, and when they did not."""

from dataclasses import dataclass
from datetime import datetime

from gcqc_core.model.findings import Status
from gcqc_core.model.tables import array_of, table_of
from gcqc_core.quality.calibrations import Times
from gcqc_core.quality.silence import FILES, PERIOD, Arrival
from gcqc_core.store.batch import Batch
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot, texts


@dataclass(frozen=True)
class Silence:
    """Its beginning, or with a pass its end."""

    analyser: str
    time: datetime
    status: Status
    reason: str


def latest_files(snapshot: Snapshot, after: int, roots: list[str]) -> list[tuple[str, int, bool, datetime]]:
    """Each analyser with a stored file past that record: its last record, whether any lies below the roots, and
    when the last one came.
    """
    return snapshot.rows(
        """SELECT analyser, max(record), bool_or(is_watched), max(received_at) FROM (
            SELECT unnest(analysers) AS analyser, record, received_at,
                EXISTS (FROM roots WHERE starts_with(path, root)) AS is_watched
            FROM readings WHERE record > $after AND outcome = 'stored'
        ) GROUP BY ALL""",
        after=after,
        roots=texts("root", roots),
    )


def latest_runs(snapshot: Snapshot, after: int) -> dict[str, datetime]:
    """Fetch the time of each analyser's latest run past that record, or that of its file if it is earlier."""
    sql = "SELECT analyser, max(least(time, written_at)) FROM sources WHERE record > $after GROUP BY ALL"
    return dict(snapshot.rows(sql, after=after))


def arrivals(snapshot: Snapshot, analyser: str) -> list[Arrival]:
    """The latest files, and the last to come even if its runs are old. Each growth of a file counts as one."""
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
    sql = "SELECT DISTINCT time FROM current_sources WHERE analyser = $name AND time >= $since ORDER BY time"
    return array_of(snapshot.table(sql, name=analyser, since=since)["time"])


def latest(snapshot: Snapshot) -> dict[str, Silence]:
    """For each analyser that has ever been silent."""
    sql = "FROM silences QUALIFY record = max(record) OVER (PARTITION BY analyser)"
    return {each.analyser: each for each in snapshot.records(Silence, sql)}


def save(batch: Batch, silences: list[Silence]) -> None:
    batch.append("silences", table_of(Silence, silences))
