"""The SQL of incidents: what they are worked out from, what people did about them, and the arrival of files."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import pyarrow as pa

from gcqc_core.acceptance.sequences import RESULT
from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import SELECTED, Snapshot, text_table
from gcqc_core.incidents.causes import Pattern, Shift
from gcqc_core.incidents.episodes import Episode, EpisodeKey, Incident, Observation
from gcqc_core.incidents.handling import Handling, HandlingStep, MaintenanceWindow
from gcqc_core.incidents.silence import FILES, PERIOD, Arrival
from gcqc_core.model.findings import CONTROL_CALORIFIC_VALUE, STREAM_CHECKS, Finding, Status
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import Times, array_of, records_of, table_of
from gcqc_core.results.queries.runs import FINDING_COLUMNS, finding_of

_KEY_COLUMNS = "analyser, stream, check_id, lane"
_OBSERVATION_COLUMNS = f"""{_KEY_COLUMNS}, time, max(status),
    coalesce(list(component) FILTER (status != 'pass' AND component IS NOT NULL), []),
    bool_or(is_near_limit) IS TRUE, bool_or(is_approval) IS TRUE"""
# Some things end a breach without a pass, since nothing may be left that could pass again: a run whose only exceptions
# are single components that were not evaluated, and whose passing components are not stored; a normalised run, which
# has no `sum` finding; and a run in which the checks against earlier runs find nothing.
_SIGNS = f"""(
    SELECT {_KEY_COLUMNS}, time, if(status = 'not_evaluated', 'pass'::status, status) AS status, component,
        is_near_limit, is_approval
    FROM all_signs WHERE status != 'not_evaluated' OR (run_id IS NOT NULL AND component IS NOT NULL)
    UNION ALL
    SELECT analyser, if(check_id = 'clock', '', stream), check_id,
        CASE WHEN check_id = 'clock' THEN '' WHEN check_id IN ('sum', 'stuck') THEN kind
            ELSE sequence_lane(kind, in_lab, cylinder) END,
        time, 'pass'::status, NULL, NULL, NULL
    FROM (
        SELECT *, unnest(['clock', if(normalised, 'sum', NULL), if(signature IS NULL, NULL, 'stuck'),
            if(completeness IS NULL, NULL, 'no_result'), if(completeness = {RESULT}, 'lost_peak', NULL)]) AS check_id
        FROM current_judgements WHERE is_in_use(revision)
    )
)"""
_ENDING_AFTER_CHANGE = """e SEMI JOIN changes c
    ON e.analyser = c.analyser AND (e.resolved_at IS NULL OR e.resolved_at >= c.since)"""

_OVERLAPPING = (
    "($analyser IS NULL OR analyser = $analyser) AND opened_at < $end AND coalesce(resolved_at >= $start, true)"
)
_MATCHING = f"{_OVERLAPPING} AND ($severity IS NULL OR severity = $severity)"
_EPISODES = """current_episodes e JOIN wanted w USING (analyser, stream, check_id)
    WHERE e.opened_at >= w.opened_at AND (e.opened_at = w.opened_at OR (
        coalesce(least(e.opened_at, e.resolved_at) <= w.resolved_at, true)
        AND coalesce(e.resolved_at >= least(w.opened_at, w.resolved_at), true)))"""


_VERSIONS_LOOKED_AT = 3000  # over a week of them, so that a weekly pause is known

# What incidents are worked out from, and where they are stored


def episodes_affected(snapshot: Snapshot, changes: pa.Table) -> list[Episode]:
    """Fetch the episodes that were still going on when their analyser changed, or began later; oldest first.

    `changes` has each analyser and the time `since` which something about it changed.
    """
    return snapshot.records(Episode, f"FROM current_episodes {_ENDING_AFTER_CHANGE} ORDER BY began_at", changes=changes)


def first_breaches(snapshot: Snapshot, changes: pa.Table, earliest: datetime) -> dict[EpisodeKey, datetime]:
    """Fetch when each lane first warned or failed since its analyser's time in `changes`, if it did."""
    rows = snapshot.rows(
        f"""SELECT {_KEY_COLUMNS}, min(time) FROM all_signs JOIN changes USING (analyser)
        WHERE time >= $earliest AND time >= since AND status IN ('warn', 'fail') GROUP BY ALL ORDER BY ALL""",
        changes=changes,
        earliest=earliest,
    )
    return {EpisodeKey(*key): time for *key, time in rows}


def observations_since(
    snapshot: Snapshot, starts: Mapping[EpisodeKey, datetime]
) -> dict[EpisodeKey, list[Observation]]:
    """Fetch the observations of each lane from its start on, oldest first."""
    rows = snapshot.rows(
        f"""SELECT {_OBSERVATION_COLUMNS} FROM {_SIGNS} JOIN starts USING ({_KEY_COLUMNS})
        WHERE time >= $earliest AND time >= since GROUP BY ALL ORDER BY time""",
        starts=table_of(EpisodeKey, list(starts)).append_column("since", pa.array(starts.values())),
        earliest=min(starts.values()),
    )
    return _observations_by_key(rows)


def observations_in(snapshot: Snapshot, points: pa.Table) -> dict[EpisodeKey, list[Observation]]:
    """Return the observations of chart points that are not stored, in the lanes that have a breach."""
    sql = f"""SELECT {_OBSERVATION_COLUMNS} FROM (
        SELECT analyser, stream, metric AS check_id, chart_lane(kind, cylinder, metric, component) AS lane, time,
            status, nullif(component, 'raw_sum') AS component, false AS is_near_limit, is_approval
        FROM (
            SELECT * REPLACE (as_sign(kind, metric, status) AS status), false AS is_approval FROM drawn
            UNION ALL
            SELECT * REPLACE (accepted_at AS time, 'pass'::status AS status), true FROM drawn
            WHERE accepted_at IS NOT NULL
        ) WHERE status != 'not_evaluated'
        QUALIFY bool_or(status != 'pass') OVER (PARTITION BY stream, metric, lane)
    ) GROUP BY ALL ORDER BY time"""
    return _observations_by_key(snapshot.rows(sql, drawn=points)) if len(points) else {}


def _observations_by_key(rows: list[tuple[Any, ...]]) -> dict[EpisodeKey, list[Observation]]:
    by_lane = defaultdict(list)
    for *lane, time, status, components, is_near_limit, is_approval in rows:
        by_lane[EpisodeKey(*lane)].append(Observation(time, Status(status), components, is_near_limit, is_approval))
    return by_lane


def working_days(snapshot: Snapshot, analysers: set[str], since: datetime) -> dict[str, list[datetime]]:
    """Fetch, for each analyser, the time of its first run on each day."""
    rows = snapshot.rows(
        """SELECT analyser, min(time) AS first FROM current_judgements SEMI JOIN names USING (analyser)
        WHERE time >= $since GROUP BY analyser, epoch_us(time) // 86400000000 ORDER BY first""",
        names=text_table("analyser", analysers),
        since=since.replace(hour=0, minute=0, second=0, microsecond=0),
    )
    days = defaultdict(list)
    for analyser, first in rows:
        days[analyser].append(first)
    return days


def closing_times(snapshot: Snapshot) -> dict[tuple[str, str, str], list[datetime]]:
    """Fetch the times up to which people have closed incidents, in order, by analyser, stream and check."""
    found = defaultdict(list)
    for analyser, stream, check, until in snapshot.rows(
        """SELECT DISTINCT analyser, stream, check_id, least(until, time) AS closed_at
        FROM steps JOIN incidents ON id = incident_id WHERE kind = 'close' ORDER BY closed_at"""
    ):
        found[analyser, stream, check].append(until)
    return found


def closed_future_runs(snapshot: Snapshot) -> dict[tuple[str, str, str], dict[datetime, datetime]]:
    """Fetch the run times that lay in the future when a person closed their incident, by analyser, stream and check.

    Each maps to the moment of that closing.
    """
    steps = snapshot.table(
        """SELECT DISTINCT analyser, stream, check_id, steps.batch AS seen, time AS closed_at, until
        FROM steps JOIN incidents ON id = incident_id WHERE kind = 'close' AND until > time"""
    )
    found = defaultdict[tuple[str, str, str], dict[datetime, datetime]](dict)
    sql = """SELECT analyser, s.stream, check_id, time, min(closed_at) FROM runs JOIN closed s USING (analyser)
        WHERE time > closed_at AND time <= until AND batch < seen GROUP BY ALL"""
    for analyser, stream, check, time, closed_at in snapshot.rows(sql, closed=steps) if len(steps) else ():
        found[analyser, stream, check][time] = closed_at
    return found


def save_episodes(batch: Batch, changes: pa.Table, episodes: list[Episode]) -> set[str]:
    """Store episodes in place of those of `episodes_affected`. Return the analysers whose episodes changed."""
    change = batch.reconcile("episodes", table_of(Episode, episodes), _ENDING_AFTER_CHANGE, changes=changes)
    return set(change.rows["analyser"].to_pylist())


def episodes_of(snapshot: Snapshot, analysers: set[str]) -> list[Episode]:
    """Fetch all the current episodes of these analysers."""
    sql = "FROM current_episodes SEMI JOIN names USING (analyser)"
    return snapshot.records(Episode, sql, names=text_table("analyser", analysers))


def save_incidents(batch: Batch, analysers: set[str], incidents: list[Incident]) -> None:
    """Store incidents in place of all the current ones of these analysers."""
    batch.reconcile_at(
        "incidents", table_of(Incident, incidents), text_table("analyser", analysers), "USING (analyser)"
    )


def patterns_around(
    snapshot: Snapshot, moments: set[tuple[str, datetime]]
) -> dict[tuple[str, datetime], list[Pattern]]:
    """Fetch, for each analyser and time, the patterns of the series within a day of it.

    The earlier series come first, and on each side the nearest first.
    """
    if not moments:
        return {}
    analysers, times = zip(*moments, strict=True)
    rows = snapshot.rows(
        """WITH numbered AS (
            SELECT id AS series_id, analyser, if(kind = 'day', ended_at, time) AS time,
                row_number() OVER (PARTITION BY analyser, cylinder ORDER BY time, id) AS number
            FROM current_series SEMI JOIN moments USING (analyser) WHERE kind != 'sample'
        ), near AS MATERIALIZED (
            SELECT n.*, m.time AS moment FROM numbered n JOIN moments m
                ON n.analyser = m.analyser AND n.time BETWEEN m.time - INTERVAL 1 DAY AND m.time + INTERVAL 1 DAY
        ), shifts AS (
            SELECT series_id, component, bool_or(advisory) AS advisory, bool_and(centre IS NULL) AS is_new,
                coalesce(bool_or(basis = 'predecessor' AND metric = 'response_factor'), false) AS is_held,
                max(100 * (value / centre - 1)) FILTER (metric = 'retention_time') AS retention,
                max(100 * (value / centre - 1)) FILTER (metric = 'response_factor') AS response
            FROM current_points SEMI JOIN near USING (analyser, series_id)
            WHERE value IS NOT NULL AND NOT excluded AND metric IN ('retention_time', 'response_factor') GROUP BY ALL
        )
        SELECT near.analyser, moment, series_id, number, is_held,
            component, detector, retention, response, 100 * scatter, advisory, is_new
        FROM near JOIN shifts USING (series_id) JOIN current_means USING (series_id, component)
        ORDER BY near.time > moment, abs(epoch(near.time - moment)), series_id, component""",
        moments=pa.table({"analyser": analysers, "time": times}),
    )
    shifts = defaultdict(list)
    held: dict[str, int] = {}
    for analyser, moment, series_id, number, is_held, *shift in rows:
        shifts[analyser, moment, series_id].append(Shift(*shift))
        held |= {series_id: number} if is_held else {}
    patterns = defaultdict(list)
    for (analyser, moment, series_id), own in shifts.items():
        patterns[analyser, moment].append(Pattern(own, held.get(series_id)))
    return patterns


# Finding incidents, and what people did about them


@dataclass(frozen=True)
class Breach:
    """The latest breach in one lane of an incident."""

    time: datetime
    cylinder: str | None
    kind: str | None
    run_id: str | None  # for a series, the first run of its attempt
    finding: Finding


def open_incidents(snapshot: Snapshot) -> list[Incident]:
    """Fetch the incidents that are not resolved, oldest first."""
    return snapshot.records(Incident, "FROM current_incidents WHERE resolved_at IS NULL ORDER BY opened_at, id")


def incident_by_id(snapshot: Snapshot, incident_id: str) -> tuple[Incident, str] | None:
    """Fetch an incident with its state (open, resolved or withdrawn), or None if there is no such id."""
    found = snapshot.table("FROM all_incidents WHERE id = $id", id=incident_id)
    return next(zip(records_of(Incident, found), found["state"].to_pylist(), strict=True), None)


def incidents_by_id(snapshot: Snapshot, ids: set[str]) -> pa.Table:
    """Fetch these incidents, withdrawn ones too."""
    return snapshot.table("FROM all_incidents SEMI JOIN ids USING (id)", ids=text_table("id", ids))


def incidents_overlapping(snapshot: Snapshot, selection: Selection, *, with_withdrawn: bool) -> pa.Table:
    """Fetch the incidents that reach into a period, oldest first."""
    sql = f"""FROM all_incidents WHERE {_OVERLAPPING} AND ($withdrawn OR NOT withdrawn)
        ORDER BY opened_at, analyser, check_id, id"""
    return snapshot.table(sql, **vars(selection), withdrawn=with_withdrawn)


def withdrawing_batch(snapshot: Snapshot, incident_id: str) -> int:
    """Fetch the number of the batch that withdrew an incident."""
    sql = """SELECT max(r.batch) FROM retirements r JOIN incidents i ON retired = i.record
        WHERE table_name = 'incidents' AND id = $id"""
    return int(snapshot.column(sql, id=incident_id)[0])


def count_incidents(snapshot: Snapshot, selection: Selection, severity: str | None) -> dict[str, int]:
    """Count the incidents that reach into a period, by state. A `severity` of None takes in both."""
    sql = f"SELECT state, count(*) FROM all_incidents WHERE {_MATCHING} GROUP BY ALL"
    return dict(snapshot.rows(sql, **vars(selection), severity=severity))


def find_incidents(
    snapshot: Snapshot, selection: Selection, state: str, severity: str | None, offset: int, limit: int
) -> list[Incident]:
    """Fetch a page of a period's incidents in one state: newest first, but open actions before open warnings."""
    return snapshot.records(
        Incident,
        f"""FROM all_incidents WHERE {_MATCHING} AND state = $state
        ORDER BY $state = 'open' AND severity = 'action' DESC, opened_at DESC, id LIMIT $limit OFFSET $offset""",
        **vars(selection), state=state, severity=severity, limit=limit, offset=offset,
    )  # fmt: skip


def incidents_within(snapshot: Snapshot, selection: Selection) -> list[Incident]:
    """Fetch the incidents that reach into a period and are not withdrawn, oldest first."""
    return snapshot.records(
        Incident, f"FROM current_incidents WHERE {_OVERLAPPING} ORDER BY opened_at, id", **vars(selection)
    )


def breaches_of(snapshot: Snapshot, incidents: Sequence[Incident]) -> dict[str, list[Breach]]:
    """Fetch the latest breaches in each lane of these incidents, by the incident's id."""
    if not incidents:
        return {}
    found = defaultdict(list)
    rows = snapshot.rows(
        f"""SELECT id, time, cylinder, kind, coalesce(run_id, first_run), {FINDING_COLUMNS}
        FROM all_signs JOIN (
            SELECT id, analyser, stream, check_id, lane, last_breach_at AS time FROM {_EPISODES}
        ) USING (analyser, stream, check_id, lane, time)
        LEFT JOIN (
            SELECT series_id, time, arg_min(run_id, attempt) AS first_run FROM current_injections
            WHERE position = 1 AND time >= $earliest GROUP BY ALL
        ) USING (series_id, time)
        WHERE status IN ('warn', 'fail') AND time >= $earliest ORDER BY component, reason""",
        wanted=_incident_keys(incidents),
        earliest=min(each.began_at for each in incidents),
    )
    for incident_id, time, cylinder, kind, run_id, *finding in rows:
        found[incident_id].append(Breach(time, cylinder, kind, run_id, finding_of(*finding)))
    return found


def last_seen_at(snapshot: Snapshot, incident: Incident) -> datetime:
    """Fetch the time of the latest data that bear on an incident."""
    time: datetime = snapshot.column(f"SELECT max(last_seen_at) FROM {_EPISODES}", wanted=_incident_keys([incident]))[0]
    return time


def good_references(snapshot: Snapshot, analyser: str) -> list[datetime]:
    """Fetch the ends of an analyser's good calibrations and controls, in order.

    A good one has a check that vouched for it, and none against it.
    """
    return snapshot.column(
        """SELECT ended_at FROM current_series s SEMI JOIN (
            SELECT series_id FROM all_findings
            WHERE analyser = $analyser AND kind IN ('calibration', 'control')
                AND NOT starts_with(check_id, 'reference_gas') AND status = 'pass'
        ) ON id = series_id ANTI JOIN (
            FROM verdicts WHERE analyser = $analyser AND kind != 'sample' AND verdict IN ('warn', 'fail')
        ) v ON id = v.series_id
        ORDER BY ended_at""",
        analyser=analyser,
    )


def periods_in_breach(snapshot: Snapshot, incidents: Sequence[Incident]) -> dict[str, list[tuple[datetime, datetime]]]:
    """Fetch, by incident, the moments of the samples that breached, or the periods that its stream's findings name."""
    found = defaultdict(list)
    for incident_id, start, end in snapshot.rows(
        f"""SELECT DISTINCT id, since, until FROM (
            SELECT analyser, stream, check_id, lane, time, time AS since, time + INTERVAL 1 MICROSECOND AS until
            FROM all_signs WHERE analyser = $analyser AND time >= $earliest AND status IN ('warn', 'fail')
                AND coalesce(kind = 'sample', true) AND NOT list_contains($of_streams, check_id)
            UNION ALL
            SELECT analyser, stream, check_id, lane, time, min(since),
                lead(time, 1, $end) OVER (PARTITION BY stream, check_id, lane ORDER BY time)
            FROM current_stream_findings WHERE analyser = $analyser AND time >= $earliest
            GROUP BY analyser, stream, check_id, lane, time
        ) JOIN (
            SELECT id, analyser, stream, check_id, lane, e.began_at, e.last_breach_at FROM {_EPISODES}
        ) USING (analyser, stream, check_id, lane)
        WHERE time BETWEEN began_at AND last_breach_at AND since IS NOT NULL""",
        wanted=_incident_keys(incidents), analyser=incidents[0].analyser, of_streams=list(STREAM_CHECKS),
        earliest=min(each.began_at for each in incidents), end=Selection.end,
    ):  # fmt: skip
        found[incident_id].append((start, end))
    return found


def stated_effect(snapshot: Snapshot, incident: Incident, period: Selection) -> tuple[float, float] | None:
    """Fetch the mean and the latest effect on calorific value that an incident's findings state in a period, in %."""
    ((mean, latest),) = snapshot.rows(
        f"""SELECT avg(effect), arg_max(effect, (time, abs(effect))) FROM (
            SELECT analyser, stream, check_id, time, effect_percent AS effect FROM current_stream_findings
            UNION ALL
            SELECT analyser, stream, check_id, time, value FROM current_findings
            WHERE $check = '{CONTROL_CALORIFIC_VALUE}' AND status = 'fail'
        ) WHERE {SELECTED} AND stream = $stream AND check_id = $check AND effect IS NOT NULL""",
        analyser=incident.analyser, stream=incident.stream, check=incident.check_id,
        start=max(period.start, incident.began_at),
        end=min(period.end, incident.resolved_at + timedelta.resolution if incident.resolved_at else period.end),
    )  # fmt: skip
    return None if mean is None else (mean, latest)


def named_causes(snapshot: Snapshot) -> list[tuple[str, str, datetime, str]]:
    """Fetch the analyser, stream, time and cause of each finding of `comparison` that names a cause."""
    return snapshot.rows("SELECT analyser, stream, time, cause FROM current_stream_findings WHERE cause IS NOT NULL")


def handling_of(snapshot: Snapshot, ids: Collection[str]) -> dict[str, Handling]:
    """Fetch what people did about each of these incidents, by id, with the steps on those that it replaced."""
    steps = defaultdict(list)
    sql = "FROM all_steps SEMI JOIN ids USING (incident_id) ORDER BY record"
    for step in snapshot.records(HandlingStep, sql, ids=text_table("incident_id", set(ids))):
        steps[step.incident_id].append(step)
    return {each: Handling(steps[each]) for each in ids}


def incident_successors(snapshot: Snapshot) -> dict[str, str]:
    """Fetch a map from the id of a withdrawn incident to that of the one that took its place."""
    return dict(snapshot.rows("SELECT old_id, id FROM heirs ORDER BY ALL"))


def save_step(batch: Batch, step: HandlingStep) -> None:
    """Store one thing that a person did about an incident."""
    batch.append("steps", table_of(HandlingStep, [step]))


def current_windows(snapshot: Snapshot) -> list[MaintenanceWindow]:
    """Fetch the maintenance windows, past and future ones too, in order of their start."""
    return snapshot.records(MaintenanceWindow, "FROM current_windows ORDER BY starts_at, record")


def save_windows(batch: Batch, windows: list[MaintenanceWindow]) -> None:
    """Store maintenance windows in place of the current ones."""
    batch.reconcile("windows", table_of(MaintenanceWindow, windows))


def _incident_keys(incidents: Sequence[Incident]) -> object:
    table = table_of(Incident, incidents).select(["id", "analyser", "stream", "check_id", "opened_at", "resolved_at"])
    return table.set_column(5, "resolved_at", table["resolved_at"].cast(table["opened_at"].type))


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
            SELECT unnest(analysers) AS analyser, record, received_at,
                EXISTS (FROM roots WHERE starts_with(path, root)) AS is_watched
            FROM readings WHERE record > $after AND outcome = 'stored'
        ) GROUP BY ALL""",
        after=after,
        roots=text_table("root", roots),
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
