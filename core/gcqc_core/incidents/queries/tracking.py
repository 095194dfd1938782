"""The SQL of what incidents are worked out from, and where they are stored."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import pyarrow as pa

from gcqc_core.acceptance.sequences import RESULT
from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot, text_table
from gcqc_core.incidents.causes import Pattern, Shift
from gcqc_core.incidents.episodes import Episode, EpisodeKey, Incident, Observation
from gcqc_core.model.findings import Status
from gcqc_core.model.tables import table_of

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
