"""When runs were written, and the second copies of those that are dated by their files."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime

import pyarrow as pa

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot, text_table
from gcqc_core.intake.clocks import FILES_AHEAD, FILES_BACK, TIME_BACK, Arrival, Clock
from gcqc_core.intake.queries.files import RunSource
from gcqc_core.model.identity import content_id
from gcqc_core.model.periods import Span
from gcqc_core.model.tables import table_of

_STAMP, _ID_AS_READ = "coalesce(stamped_at, time)", "coalesce(stamped_id, run_id)"


def arrivals_around(snapshot: Snapshot, spans: list[Span], now: datetime) -> dict[str, list[Arrival]]:
    """Fetch each analyser's arrivals within a span of file times, and those to either side that bear on them."""
    near = """current_sources JOIN spans USING (analyser) WHERE written_at >= $earliest"""
    known = {"earliest": min(each.first for each in spans) - TIME_BACK}
    widened = snapshot.table(
        f"""SELECT analyser, coalesce(list_min(max(written_at, {FILES_BACK}) FILTER (written_at < s)), s) AS "first",
            coalesce(list_max(min(written_at, {FILES_AHEAD + 1}) FILTER (written_at > e)), e) AS "last"
        FROM (
            SELECT DISTINCT analyser, written_at, "first" AS s, "last" AS e FROM {near}
                AND written_at BETWEEN "first" - $reach AND "last" + $reach
        ) GROUP BY analyser, s, e""",
        spans=table_of(Span, spans), reach=TIME_BACK, **known,
    )  # fmt: skip
    found = defaultdict(list)
    for analyser, written_at, received_at, stamp, time, clock in snapshot.rows(
        f"""SELECT analyser, written_at, coalesce(min(recorded_at), $now), max(stamp), arg_max(time, stamp),
            arg_max_null(clock, stamp)
        FROM (
            SELECT analyser, min(written_at) AS written_at, min(batch) AS batch, min({_STAMP}) AS stamp,
                min(time) AS time, min(clock) AS clock
            FROM {near} AND written_at BETWEEN "first" AND "last" GROUP BY analyser, {_ID_AS_READ}
        ) LEFT JOIN (SELECT batch, recorded_at FROM batches) USING (batch) GROUP BY ALL ORDER BY written_at""",
        spans=widened,
        now=now,
        **known,
    ):
        found[analyser].append(Arrival(written_at, received_at, stamp, time - stamp, clock and Clock(clock)))
    return found


def redate(batch: Batch, analyser: str, arrivals: Sequence[Arrival]) -> pa.Table:
    """Date the runs of these arrivals as they say, in every file that has them. Return the moments that changed."""
    by_time = {each.written_at: each for each in arrivals}
    rows = batch.table(
        f"""SELECT *, {_ID_AS_READ} AS read_id FROM current_sources WHERE analyser = $analyser AND {_ID_AS_READ} IN (
            SELECT {_ID_AS_READ} FROM current_sources SEMI JOIN changed USING (written_at) WHERE analyser = $analyser)
        ORDER BY record""",
        analyser=analyser,
        changed=pa.table({"written_at": list(by_time)}),
    )
    first_written: dict[str, datetime] = {}
    for read_id, written_at in zip(rows["read_id"].to_pylist(), rows["written_at"].to_pylist(), strict=True):
        if written_at:
            first_written[read_id] = min(written_at, first_written.get(read_id, written_at))
    wanted = []
    for row in rows.to_pylist():
        stamp, read_id = row["stamped_at"] or row["time"], row["read_id"]
        if (arrival := by_time.get(first_written[read_id])) is None:
            wanted.append(row)
        elif arrival.clock and not (arrival.kept_until and stamp <= arrival.kept_until):
            dated = {"run_id": content_id(read_id, stamp + arrival.shift), "time": stamp + arrival.shift}
            wanted.append(row | dated | {"stamped_id": read_id, "stamped_at": stamp, "clock": arrival.clock})
        else:
            wanted.append(
                row | {"run_id": read_id, "time": stamp} | dict.fromkeys(("stamped_id", "stamped_at", "clock"))
            )
    change = batch.reconcile_at("sources", pa.Table.from_pylist(wanted), rows.select(["record"]), "USING (record)")
    _copy_runs(batch, change.added)
    _renew_readings(batch, set(change.added["file_id"].to_pylist()))
    return change.rows.select(["analyser", "time"])


def _copy_runs(batch: Batch, sources: pa.Table) -> None:
    copies = batch.table(
        """SELECT DISTINCT run_id AS new_id, time AS new_time, stamped_id, stamped_at FROM added
        WHERE clock IS NOT NULL AND (run_id, time) NOT IN (SELECT id, time FROM runs SEMI JOIN added USING (time))""",
        added=sources,
    )
    for table, key in (("runs", "id"), ("peaks", "run_id"), ("properties", "run_id")) if len(copies) else ():
        inexact = ", false AS time_is_exact" if table == "runs" else ""  # so it is never a revision
        sql = f"""SELECT t.* EXCLUDE (record, batch) REPLACE (new_id AS {key}, new_time AS time{inexact})
            FROM {table} t JOIN copies ON {key} = stamped_id AND time = stamped_at ORDER BY record, new_time"""
        batch.append(table, batch.table(sql, copies=copies))


def _renew_readings(batch: Batch, file_ids: set[str]) -> None:
    """Store these files' readings again, since queries rely on a reading being no older than its sources."""
    sql = "FROM current_readings SEMI JOIN files USING (file_id) WHERE batch < $batch ORDER BY record"
    readings = batch.table(sql, files=text_table("file_id", file_ids), batch=batch.number)
    batch.retire("readings", readings["record"])
    batch.append("readings", readings)


def standing_sources(snapshot: Snapshot, sources: Sequence[RunSource]) -> list[RunSource]:
    """Fetch the current sources of the runs that these name, however those are dated now."""
    if not sources:
        return []
    return snapshot.records(
        RunSource,
        """FROM current_sources SEMI JOIN wanted ON run_id = id WHERE time BETWEEN $first AND $last
        UNION ALL FROM current_sources SEMI JOIN wanted ON stamped_id = id WHERE stamped_at BETWEEN $first AND $last""",
        wanted=text_table("id", {each.run_id for each in sources}),
        first=min(each.time for each in sources),
        last=max(each.time for each in sources),
    )


def latest_written_after(snapshot: Snapshot, after: datetime, since: datetime) -> dict[str, tuple[datetime, datetime]]:
    """Fetch by analyser the latest time and time of writing, of runs since a time that were written after another."""
    sql = """SELECT analyser, max(time), max(written_at) FROM current_sources
        WHERE written_at > $after AND time > $since GROUP BY ALL"""
    return {name: (time, written_at) for name, time, written_at in snapshot.rows(sql, after=after, since=since)}


def written_by_place(snapshot: Snapshot, file_ids: Collection[str]) -> dict[tuple[str, int], datetime | None]:
    """Fetch when each run of these files was written, by file and place."""
    sql = "SELECT file_id, place, written_at FROM current_sources SEMI JOIN files USING (file_id)"
    return {(name, place): time for name, place, time in snapshot.rows(sql, files=text_table("file_id", set(file_ids)))}


def file_times(snapshot: Snapshot, analyser: str, since: datetime) -> list[datetime]:
    """Fetch the own times of an analyser's files, rejected ones too."""
    return snapshot.column(
        """SELECT DISTINCT least(modified_at, received_at) FROM readings
        WHERE received_at >= $since AND list_contains(analysers, $analyser)""",
        analyser=analyser,
        since=since,
    )


def postdated_runs(snapshot: Snapshot) -> dict[str, set[datetime]]:
    """Fetch, by analyser, the times of the runs whose stamps lay in the future."""
    sql = "SELECT analyser, list(time) FROM current_sources WHERE clock = $ahead GROUP BY ALL"
    return {name: set(times) for name, times in snapshot.rows(sql, ahead=Clock.AHEAD.value)}


def stamp_of(snapshot: Snapshot, run_id: str, time: datetime) -> datetime | None:
    """Fetch the time in a run's file, if the run is dated otherwise."""
    sql = "SELECT max(stamped_at) FROM current_sources WHERE time = $time AND run_id = $id"
    stamp: datetime | None = snapshot.column(sql, id=run_id, time=time)[0]
    return stamp
