"""What incidents are worked out from, and where they go."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import pyarrow as pa

from gcqc_core.model.findings import Severity, Status
from gcqc_core.model.tables import table_of
from gcqc_core.quality.incidents import Episode, Incident, Lane, Observation
from gcqc_core.quality.no_result import RESULT
from gcqc_core.store.batch import Batch
from gcqc_core.store.snapshot import Snapshot, texts

_LANE = "analyser, stream, check_id, lane"
_OBSERVED = f"""{_LANE}, time, max(status),
    coalesce(list(component) FILTER (status != 'pass' AND component IS NOT NULL), []),
    bool_or(is_near_limit) IS TRUE, bool_or(is_approval) IS TRUE"""
# Some things end a breach without a pass, since nothing may be left that could pass again: a run whose only exceptions
# are single components that were not evaluated, and whose passing components are not stored; a normalised run, which
# has no `sum` finding; and a run in which the checks against earlier runs find nothing.
_SIGNS = f"""(
    SELECT {_LANE}, time, if(status = 'not_evaluated', 'pass'::status, status) AS status, component,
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
        FROM current_judgements WHERE revision IS DISTINCT FROM 'superseded'
    )
)"""
_ENDING_AFTER_CHANGE = """e SEMI JOIN changes c
    ON e.analyser = c.analyser AND (e.resolved_at IS NULL OR e.resolved_at >= c.since)"""


def episodes_affected(snapshot: Snapshot, changes: pa.Table) -> list[Episode]:
    """`changes` has each analyser and the time `since` which something about it changed."""
    return snapshot.records(Episode, f"FROM current_episodes {_ENDING_AFTER_CHANGE} ORDER BY began_at", changes=changes)


def lanes_breaching(snapshot: Snapshot, changes: pa.Table, earliest: datetime) -> list[Lane]:
    return snapshot.records(
        Lane,
        f"""SELECT DISTINCT {_LANE} FROM all_signs JOIN changes USING (analyser)
        WHERE time >= $earliest AND time >= since AND status IN ('warn', 'fail') ORDER BY ALL""",
        changes=changes,
        earliest=earliest,
    )


def observations(snapshot: Snapshot, starts: Mapping[Lane, datetime]) -> dict[Lane, list[Observation]]:
    """Of each lane, from its start on."""
    rows = snapshot.rows(
        f"""SELECT {_OBSERVED} FROM {_SIGNS} JOIN starts USING ({_LANE})
        WHERE time >= $earliest AND time >= since GROUP BY ALL ORDER BY time""",
        starts=table_of(Lane, list(starts)).append_column("since", pa.array(starts.values())),
        earliest=min(starts.values()),
    )
    return _by_lane(rows)


def rewound(snapshot: Snapshot, episodes: list[Episode], changes: pa.Table) -> list[Episode]:
    """Each as it stood just before its analyser's change, so that one which has lasted years is not followed again."""
    if not episodes:
        return []
    kept = [*_LANE.split(", "), "began_at", "opened_at", "failed_at", "severity"]
    return snapshot.records(
        Episode,
        f"""WITH seen AS (
            SELECT {_LANE}, time, max(status) != 'pass' AS is_breach,
                list(component) FILTER (status != 'pass') AS components,
                max(time) FILTER (is_breach) OVER (PARTITION BY {_LANE}) AS last_breach_at
            FROM {_SIGNS} JOIN (FROM later JOIN changes USING (analyser)) USING ({_LANE})
            WHERE time >= $earliest AND time >= began_at AND time < since GROUP BY {_LANE}, time
        )
        SELECT earlier.*, began_at, NULL AS resolved_at, if(opened_at < since, opened_at, NULL) AS opened_at,
            if(failed_at < since, failed_at, NULL) AS failed_at, if(failed_at < since, severity, $slight) AS severity
        FROM (
            SELECT {_LANE}, last_breach_at, max(time) AS last_seen_at, count(*) FILTER (is_breach) AS breaches,
                count(*) FILTER (time > last_breach_at) AS calm,
                list_sort(list_distinct(flatten(list(components)))) AS components
            FROM seen WHERE last_breach_at IS NOT NULL GROUP BY ALL
        ) earlier JOIN later USING ({_LANE}) JOIN changes USING (analyser)""",
        later=table_of(Episode, episodes).select(kept),
        changes=changes, earliest=min(each.began_at for each in episodes), slight=Severity.WARNING.value,
    )  # fmt: skip


def observations_in(snapshot: Snapshot, points: pa.Table) -> dict[Lane, list[Observation]]:
    """Of chart points that are not stored, in the lanes that have a breach."""
    sql = f"""SELECT {_OBSERVED} FROM (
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
    return _by_lane(snapshot.rows(sql, drawn=points)) if len(points) else {}


def _by_lane(rows: list[tuple[Any, ...]]) -> dict[Lane, list[Observation]]:
    by_lane = defaultdict(list)
    for *lane, time, status, components, is_near_limit, is_approval in rows:
        by_lane[Lane(*lane)].append(Observation(time, Status(status), components, is_near_limit, is_approval))
    return by_lane


def working_days(snapshot: Snapshot, analysers: set[str], since: datetime) -> dict[str, list[datetime]]:
    """For each analyser, the time of its first run on each day."""
    rows = snapshot.rows(
        """SELECT analyser, min(time) AS first FROM current_judgements SEMI JOIN names USING (analyser)
        WHERE time >= $since GROUP BY analyser, epoch_us(time) // 86400000000 ORDER BY first""",
        names=texts("analyser", analysers),
        since=since.replace(hour=0, minute=0, second=0, microsecond=0),
    )
    days = defaultdict(list)
    for analyser, first in rows:
        days[analyser].append(first)
    return days


def closings(snapshot: Snapshot) -> dict[tuple[str, str, str], list[datetime]]:
    """By analyser, stream and check, in order."""
    found = defaultdict(list)
    for analyser, stream, check, until in snapshot.rows(
        """SELECT DISTINCT analyser, stream, check_id, least(until, time) AS closed_at
        FROM steps JOIN incidents ON id = incident_id WHERE kind = 'close' ORDER BY closed_at"""
    ):
        found[analyser, stream, check].append(until)
    return found


def closed_ahead(snapshot: Snapshot) -> dict[tuple[str, str, str], dict[datetime, datetime]]:
    """By analyser, stream and check: the times that lay in the future when a person closed them, with that moment."""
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
    """In place of `episodes_affected`. Returns the analysers whose episodes changed."""
    change = batch.reconcile("episodes", table_of(Episode, episodes), _ENDING_AFTER_CHANGE, changes=changes)
    return set(change.rows["analyser"].to_pylist())


def episodes_of(snapshot: Snapshot, analysers: set[str]) -> list[Episode]:
    sql = "FROM current_episodes SEMI JOIN names USING (analyser)"
    return snapshot.records(Episode, sql, names=texts("analyser", analysers))


def save_incidents(batch: Batch, analysers: set[str], incidents: list[Incident]) -> None:
    batch.reconcile_at("incidents", table_of(Incident, incidents), texts("analyser", analysers), "USING (analyser)")
