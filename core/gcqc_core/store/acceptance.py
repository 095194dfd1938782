"""Verdicts of acceptance: by day, by kind, and one by one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

import pyarrow as pa

from gcqc_core.store.local_days import local_days
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot


@dataclass(frozen=True)
class Judged:
    """What gets a verdict of acceptance: a sample run, or an attempt of a series. `run_id` is its first run."""

    run_id: str
    time: datetime
    kind: str
    stream: str
    cylinder: str
    attempt: int | None
    injections: int
    verdict: str


@dataclass(frozen=True)
class Day:
    """The runs of one kind on one of an analyser's own days."""

    analyser: str
    day: date
    kind: str
    verdict: str  # the worst
    runs: int
    passed: int


_JUDGED = f"""
    SELECT arg_min(run_id, coalesce(position, 0)) AS run_id, min(time) AS time, kind, min(stream) AS stream, cylinder,
        attempt, count(*) AS injections, max(verdict)::VARCHAR AS verdict
    FROM verdicts WHERE {SELECTED} AND revision IS DISTINCT FROM 'superseded'
    GROUP BY coalesce(series_id, verdicts.run_id), kind, cylinder, attempt"""


def verdict_counts(snapshot: Snapshot, selection: Selection) -> dict[tuple[str, str], int]:
    """By kind and verdict."""
    rows = snapshot.rows(f"SELECT kind, verdict, count(*) FROM ({_JUDGED}) GROUP BY ALL", **vars(selection))
    return {(kind, verdict): count for kind, verdict, count in rows}


def find_judged(
    snapshot: Snapshot, selection: Selection, kind: str, verdicts: Sequence[str], offset: int, limit: int
) -> list[Judged]:
    return snapshot.records(
        Judged,
        f"""FROM ({_JUDGED}) WHERE kind = $kind AND list_contains($verdicts, verdict)
        ORDER BY time DESC, run_id LIMIT $limit OFFSET $offset""",
        **vars(selection), kind=kind, verdicts=list(verdicts), limit=limit, offset=offset,
    )  # fmt: skip


def days(snapshot: Snapshot, zones: Mapping[str, str], first: date, last: date) -> list[Day]:
    """`zones` has each analyser's time zone. Runs are first counted by quarters of an hour."""
    return snapshot.records(
        Day,
        """SELECT analyser, day, kind,
            max(verdict)::VARCHAR AS verdict, sum(runs)::BIGINT AS runs, sum(passed)::BIGINT AS passed
        FROM (
            SELECT analyser, floor(epoch(time) / 900) AS quarter, kind, max(verdict) AS verdict, count(*) AS runs,
                count(*) FILTER (verdict = 'pass') AS passed
            FROM verdicts SEMI JOIN zones USING (analyser)
            WHERE time BETWEEN $start AND $end AND revision IS DISTINCT FROM 'superseded' GROUP BY ALL
        ) JOIN zones z USING (analyser)
        ASOF JOIN local_days d ON z.zone = d.zone AND to_timestamp(900 * quarter) >= starts
        WHERE day BETWEEN $first AND $last GROUP BY ALL ORDER BY ALL""",
        start=datetime.combine(first - timedelta(days=1), time(), UTC),
        end=datetime.combine(last + timedelta(days=2), time(), UTC),
        zones=pa.table({"analyser": list(zones), "zone": list(zones.values())}), first=first, last=last,
        local_days=local_days(set(zones.values()), first, last + timedelta(days=1)),
    )  # fmt: skip
