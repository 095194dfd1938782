"""The SQL that finds incidents, and what people did about them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import pyarrow as pa

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import SELECTED, Snapshot, text_table
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.handling import Handling, HandlingStep, MaintenanceWindow
from gcqc_core.model.findings import CONTROL_CALORIFIC_VALUE, STREAM_CHECKS, Finding
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import records_of, table_of
from gcqc_core.results.queries.runs import FINDING_COLUMNS, finding_of

_OVERLAPPING = (
    "($analyser IS NULL OR analyser = $analyser) AND opened_at < $end AND coalesce(resolved_at >= $start, true)"
)
_MATCHING = f"{_OVERLAPPING} AND ($severity IS NULL OR severity = $severity)"
_EPISODES = """current_episodes e JOIN wanted w USING (analyser, stream, check_id)
    WHERE e.opened_at >= w.opened_at AND (e.opened_at = w.opened_at OR (
        coalesce(least(e.opened_at, e.resolved_at) <= w.resolved_at, true)
        AND coalesce(e.resolved_at >= least(w.opened_at, w.resolved_at), true)))"""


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
            WHERE analyser = $analyser AND kind IN ('calibration', 'control') AND series_id IS NOT NULL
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
