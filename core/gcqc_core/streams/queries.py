"""The SQL of the checks of streams: the samples that they read, and where their states and findings go."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.acceptance.sequences import RESULT
from gcqc_core.db.batch import Batch, Change
from gcqc_core.db.snapshot import SELECTED, Snapshot, text_table
from gcqc_core.model.findings import CARRIER_FLOW, CONTROL_OVERDUE
from gcqc_core.model.notes import Blending
from gcqc_core.model.periods import Selection, Span
from gcqc_core.model.tables import table_of
from gcqc_core.streams.differences import Difference
from gcqc_core.streams.findings import StreamFinding, StreamKey
from gcqc_core.streams.samples import MAIN_COMPONENTS, TIMED_COMPONENTS, Gas, LineSample
from gcqc_core.streams.spot_samples import Spot
from gcqc_core.streams.watch import StreamState

_USABLE = f"kind = 'sample' AND is_in_use(revision) AND completeness = {RESULT}"
_IN_WINDOWS = """t SEMI JOIN windows w
    ON t.analyser = w.analyser AND t.stream = w.stream AND t.time >= w.start AND t.time < w."end" """


@dataclass(frozen=True)
class Window:
    """One stream's time from `start` up to but not including `end`."""

    analyser: str
    stream: str
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Resumption:
    """Where the checks of a stream that has changed go on from."""

    analyser: str
    stream: str
    start: datetime
    state: str | None  # None where the stream begins
    changed_until: datetime
    last_state_at: datetime | None


def resumptions(snapshot: Snapshot, spans: list[Span]) -> list[Resumption]:
    """Fetch, for each stream that has or had samples from its analyser's span on, the last state before that."""
    found = snapshot.table(
        f"""WITH states AS MATERIALIZED (
            SELECT analyser, stream, max(time) FILTER (time <= "first") AS resumed_at, max(time) AS last_state_at,
                min(time) AS first_state_at
            FROM current_stream_states JOIN spans USING (analyser) GROUP BY ALL
        ), samples AS (
            SELECT analyser, stream, min(time) AS first_at, max(time) AS last_at
            FROM current_judgements JOIN spans USING (analyser)
            WHERE time >= $earliest AND time BETWEEN "first" AND "last" AND {_USABLE} GROUP BY ALL
        )
        SELECT analyser, stream, resumed_at, last_state_at,
            coalesce(resumed_at, time_bucket(INTERVAL 1 DAY, least(first_at, first_state_at))) AS start,
            least("last", greatest(last_at, last_state_at + INTERVAL 1 DAY)) AS changed_until
        FROM states FULL JOIN samples USING (analyser, stream) JOIN spans USING (analyser)
        WHERE first_at IS NOT NULL OR last_state_at + INTERVAL 1 DAY > "first" """,
        spans=table_of(Span, spans), earliest=min(each.first for each in spans),
    )  # fmt: skip
    if not len(found):
        return []
    return snapshot.records(
        Resumption,
        """FROM found LEFT JOIN (
            SELECT analyser, stream, time AS resumed_at, state FROM current_stream_states WHERE time >= $earliest
        ) USING (analyser, stream, resumed_at) ORDER BY analyser, stream""",
        found=found, earliest=pc.min(found["start"]).as_py(),
    )  # fmt: skip


def _bounds(windows: Sequence[Window]) -> dict[str, object]:
    return {
        "windows": table_of(Window, windows),
        "start": min(each.start for each in windows),
        "end": max(each.end for each in windows),
    }


def line_samples(snapshot: Snapshot, windows: Sequence[Window]) -> dict[StreamKey, list[LineSample]]:
    """Fetch the samples that gave a result within these windows, by stream and in order of time."""

    def of(column: str, name: str) -> str:
        return f"max({column}) FILTER (component = '{name}')"

    amounts = ", ".join(f"round(coalesce({of('mol_percent', name)}, 0) * scale, 5)" for name in MAIN_COMPONENTS)
    times = ", ".join(f"greatest({of('retention_time_s', name)}, 0)" for name in TIMED_COMPONENTS)
    rows = snapshot.table(
        f"""WITH samples AS MATERIALIZED (
            SELECT run_id, analyser, stream, time, tie, cylinder = '' AND NOT in_lab AS is_from_line
            FROM current_judgements {_IN_WINDOWS} WHERE time >= $start AND time < $end AND {_USABLE}
        ), measured AS (
            SELECT run_id, sum(round(mol_percent * 1e7)) / 1e7 AS total, {of("mol_percent", "methane")} AS found,
                if(found > 0, 100 / total, 1) AS scale, [{amounts}] AS main,
                greatest(round(if(found > 0, found * scale, 100 - total), 5), 0.001) AS methane,
                round({of("mol_percent", "oxygen")} * scale, 5) AS oxygen,
                min(CASE mol_percent WHEN round(mol_percent, 2) THEN 0.01 WHEN round(mol_percent, 3) THEN 0.001
                    ELSE if(mol_percent IS NULL, 0.01, 0.0001) END)::DOUBLE AS last_digit,
                [{times}] AS retention_times
            FROM peaks SEMI JOIN samples USING (run_id, time) WHERE time >= $start AND time < $end AND counted
            GROUP BY run_id
        )
        SELECT analyser, stream, run_id, epoch_us(time) / 1e6, main, methane, oxygen, last_digit, is_from_line, flow,
            retention_times
        FROM samples JOIN measured USING (run_id) LEFT JOIN (
            SELECT id AS run_id, flow FROM runs WHERE time >= $start AND time < $end AND flow IS NOT NULL
        ) USING (run_id)
        ORDER BY time, tie, run_id""",
        **_bounds(windows),
    )
    found = defaultdict[tuple[str, str], list[LineSample]](list)
    for analyser, stream, run_id, time, main, methane, oxygen, digit, is_from_line, flow, timed in zip(
        *(each.to_pylist() for each in rows.columns), strict=True
    ):
        gas = Gas(time, tuple(main), methane, oxygen, digit)
        found[analyser, stream].append(LineSample(run_id, gas, is_from_line, flow, tuple(timed)))
    return {StreamKey(*key): samples for key, samples in found.items()}


@dataclass(frozen=True)
class CalibrationSeen:
    """What the checks of streams know of a calibration."""

    analyser: str
    time: float
    is_good: bool  # as a reference for retention times
    has_oxygen: bool
    main: list[float] | None  # its amounts of `MAIN_COMPONENTS`


def calibrations_within(snapshot: Snapshot, since: datetime, until: datetime) -> list[CalibrationSeen]:
    """Fetch the calibrations of all analysers between two times, in order."""
    amounts = ", ".join(f"coalesce(max(mol_percent) FILTER (component = '{name}'), 0)" for name in MAIN_COMPONENTS)
    within = "time >= $since AND time < $until"
    rows = snapshot.rows(
        f"""SELECT analyser, epoch_us(time) / 1e6,
            id NOT IN (
                SELECT series_id FROM current_points WHERE {within} AND metric = 'retention_time'
                    AND status IN ('warn', 'fail')
                UNION ALL
                SELECT series_id FROM current_injections WHERE time >= $since AND verdict = 'fail'
            ),
            coalesce(has_oxygen, false), main
        FROM current_series LEFT JOIN (
            SELECT series_id AS id, bool_or(component = 'oxygen' AND area > 0) AS has_oxygen, [{amounts}] AS main
            FROM current_means WHERE {within} GROUP BY series_id
        ) USING (id)
        WHERE {within} AND kind = 'calibration' ORDER BY time, id""",
        since=since, until=until,
    )  # fmt: skip
    return [CalibrationSeen(*row) for row in rows]


def _as_table(findings: Sequence[StreamFinding]) -> pa.Table:
    return table_of(StreamFinding, findings)


def save_watches(
    batch: Batch, windows: Sequence[Window], findings: Sequence[StreamFinding], states: Sequence[StreamState]
) -> tuple[Change, Change]:
    """Store the findings of single samples, and the states, in place of those in the windows. Return both changes."""
    scope, bounds = f"{_IN_WINDOWS} WHERE time >= $start AND time < $end", _bounds(windows)
    return (
        batch.reconcile("stream_findings", _as_table(findings), f"{scope} AND run_id IS NOT NULL", **bounds),
        batch.reconcile("stream_states", table_of(StreamState, states), scope, **bounds),
    )


def watched_streams(snapshot: Snapshot) -> dict[str, list[str]]:
    """Fetch the streams that have samples with a result, by analyser."""
    return dict(snapshot.rows("SELECT analyser, list(DISTINCT stream) FROM current_stream_states GROUP BY ALL"))


def has_carrier_flow_findings(snapshot: Snapshot, analyser: str) -> bool:
    """Tell whether any of an analyser's samples fails `carrier_flow`."""
    sql = "SELECT count(*) FROM current_stream_findings WHERE analyser = $name AND check_id = $check"
    return bool(snapshot.column(sql, name=analyser, check=CARRIER_FLOW)[0])


def current_blendings(snapshot: Snapshot) -> list[Blending]:
    """Fetch the streams that people have marked as nitrogen-blended."""
    return snapshot.records(Blending, "FROM current_blendings ORDER BY analyser, stream, since")


def save_blendings(batch: Batch, blendings: list[Blending]) -> None:
    """Store these marks in place of all the current ones."""
    batch.reconcile("blendings", table_of(Blending, blendings))


# Comparisons


def period_of_streams(snapshot: Snapshot, keys: Collection[StreamKey], pair: str) -> tuple[datetime, datetime] | None:
    """Fetch a period that takes in all the samples of these streams, and all that is stored of their pair."""
    ((first, last),) = snapshot.rows(
        """SELECT min(time), max(time) + INTERVAL 1 DAY FROM (
            SELECT time FROM current_stream_states SEMI JOIN keys USING (analyser, stream)
            UNION ALL SELECT time FROM current_differences WHERE pair = $pair)""",
        keys=pa.table(dict(zip(StreamKey._fields, zip(*keys, strict=True), strict=True))), pair=pair,
    )  # fmt: skip
    return (first, last) if first else None


def compared_runs(snapshot: Snapshot, window: Window) -> pa.Table:
    """Fetch a stream's samples from the line that gave a result, one for each time and in its order.

    Those at zero flow are left out: a meter run that is shut in holds stale gas.
    """
    return snapshot.table(
        f"""SELECT run_id AS id, time FROM current_judgements
        WHERE {SELECTED} AND stream = $stream AND {_USABLE} AND NOT is_refused AND (cylinder = '' OR in_lab)
            AND run_id NOT IN (SELECT id FROM runs WHERE {SELECTED} AND flow = 0)
        QUALIFY row_number() OVER (PARTITION BY time ORDER BY tie, run_id) = 1 ORDER BY time""",
        **vars(window),
    )


def save_differences(batch: Batch, pair: str, start: datetime, end: datetime, found: list[Difference]) -> bool:
    """Store a pair's differences in place of those from `start` until `end`. Tell whether any has changed."""
    scope = "WHERE pair = $pair AND time >= $start AND time < $end"
    return bool(
        len(batch.reconcile("differences", table_of(Difference, found), scope, pair=pair, start=start, end=end).rows)
    )


def stored_differences(snapshot: Snapshot, pair: str, period: Selection) -> pa.Table:
    """Fetch a pair's differences within a period, in order of time."""
    sql = "FROM current_differences WHERE pair = $pair AND time >= $start AND time < $end ORDER BY time"
    return snapshot.table(sql, pair=pair, start=period.start, end=period.end)


def save_pair_findings(batch: Batch, pair: str, findings: Sequence[StreamFinding]) -> Change:
    """Store the findings of a pair in place of all its current ones."""
    return batch.reconcile("stream_findings", _as_table(findings), "WHERE lane = $pair", pair=pair)


def retire_unwanted(batch: Batch, pairs: set[str], sampled: Collection[StreamKey], planned: set[str]) -> Change:
    """Retire what is stored of pairs, sampling points and plans of control that the settings no longer have."""
    kept = {"pairs": text_table("pair", pairs)}
    batch.reconcile("differences", pa.table({}), "ANTI JOIN pairs USING (pair)", **kept)
    return batch.reconcile(
        "stream_findings", pa.table({}),
        """WHERE run_id IS NULL AND NOT (lane IN (FROM pairs) OR (check_id = $overdue AND analyser IN (FROM planned))
            OR (lab IS NOT NULL AND analyser || chr(10) || stream IN (FROM sampled)))""",
        overdue=CONTROL_OVERDUE, planned=text_table("analyser", planned),
        sampled=text_table("key", ["\n".join(each) for each in sampled]), **kept,
    )  # fmt: skip


def findings_of_comparisons(snapshot: Snapshot, key: StreamKey, lane: str, period: Selection) -> list[StreamFinding]:
    """Fetch a stream's findings in one lane within a period, the latest first."""
    return snapshot.records(
        StreamFinding,
        f"""SELECT * REPLACE (status::VARCHAR AS status) FROM current_stream_findings
        WHERE {SELECTED} AND stream = $stream AND lane = $lane ORDER BY time DESC, analysed_at, component""",
        **vars(replace(period, analyser=key.analyser)), stream=key.stream, lane=lane,
    )  # fmt: skip


# Spot samples

_SPOT_IS_TOUCHED = """EXISTS (
    FROM spans s WHERE (s.analyser = t.analyser AND {sampled} BETWEEN s."first" AND s."last")
        OR (s.analyser = t.lab AND {analysed} BETWEEN s."first" AND s."last"))"""


def spots_touched(snapshot: Snapshot, points: Collection[tuple[StreamKey, str]], spans: list[Span]) -> list[Spot]:
    """Fetch the spot samples from these streams' points that were taken, or analysed, within their analyser's span."""
    rows = [{"analyser": key.analyser, "stream": key.stream, "point": point} for key, point in points]
    return snapshot.records(
        Spot,
        f"""FROM (
            SELECT p.analyser, p.stream, sampled_at, r.analyser AS lab, id AS run_id, time,
                coalesce(nullif(sample_id, ''), cylinder_number) AS name
            FROM runs_as_described r JOIN points p ON lower(trim(sampling_point)) = lower(trim(point))
            WHERE sampled_at IS NOT NULL AND r.analyser != p.analyser AND part_of IS NULL
        ) t WHERE {_SPOT_IS_TOUCHED.format(sampled="sampled_at", analysed="time")} ORDER BY lab, time, run_id""",
        points=pa.Table.from_pylist(rows), spans=table_of(Span, spans),
    )  # fmt: skip


def save_spot_findings(batch: Batch, spans: list[Span], findings: Sequence[StreamFinding]) -> Change:
    """Store the findings of spot samples in place of those that `spots_touched` covers."""
    scope = f"t WHERE lab IS NOT NULL AND {_SPOT_IS_TOUCHED.format(sampled='time', analysed='analysed_at')}"
    return batch.reconcile("stream_findings", _as_table(findings), scope, spans=table_of(Span, spans))


# Controls that are due


def first_run_time(snapshot: Snapshot, analyser: str) -> datetime | None:
    """Fetch the time of an analyser's first run, or None if it has none."""
    first: datetime | None = snapshot.column(
        "SELECT min(time) FROM current_judgements WHERE analyser = $name", name=analyser
    )[0]
    return first


def save_control_findings(batch: Batch, analyser: str, findings: Sequence[StreamFinding]) -> Change:
    """Store an analyser's findings of `control_overdue` in place of all its current ones."""
    scope = "WHERE analyser = $name AND check_id = $check"
    return batch.reconcile("stream_findings", _as_table(findings), scope, name=analyser, check=CONTROL_OVERDUE)


def analysers_due(snapshot: Snapshot, now: datetime) -> list[str]:
    """Fetch the analysers whose control has fallen due since they were judged."""
    return snapshot.column("SELECT DISTINCT analyser FROM current_stream_findings WHERE due_at < $now", now=now)
