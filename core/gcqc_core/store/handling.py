"""Incidents as people find them, and what they did about them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

from gcqc_core.model.findings import Finding
from gcqc_core.model.handling import Handling, Step, Window
from gcqc_core.model.tables import records_of, table_of
from gcqc_core.quality.incidents import Incident
from gcqc_core.store.batch import Batch
from gcqc_core.store.history import FINDING_COLUMNS, finding_of
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot, texts

OVERLAPPING = (
    "($analyser IS NULL OR analyser = $analyser) AND opened_at < $end AND coalesce(resolved_at >= $start, true)"
)
_STATE = "CASE WHEN withdrawn THEN 'withdrawn' WHEN resolved_at IS NULL THEN 'open' ELSE 'resolved' END"
_MATCHING = f"{OVERLAPPING} AND ($severity IS NULL OR severity = $severity)"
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
    return snapshot.records(Incident, "FROM current_incidents WHERE resolved_at IS NULL ORDER BY opened_at, id")


def incident_by_id(snapshot: Snapshot, incident_id: str) -> tuple[Incident, str] | None:
    """With its state: open, resolved or withdrawn."""
    found = snapshot.table(f"SELECT *, {_STATE} AS state FROM all_incidents WHERE id = $id", id=incident_id)
    return next(zip(records_of(Incident, found), found["state"].to_pylist(), strict=True), None)


def withdrawing_batch(snapshot: Snapshot, incident_id: str) -> int:
    sql = """SELECT max(r.batch) FROM retirements r JOIN incidents i ON retired = i.record
        WHERE table_name = 'incidents' AND id = $id"""
    return int(snapshot.column(sql, id=incident_id)[0])


def count_incidents(snapshot: Snapshot, selection: Selection, severity: str | None) -> dict[str, int]:
    """By state."""
    sql = f"SELECT {_STATE}, count(*) FROM all_incidents WHERE {_MATCHING} GROUP BY ALL"
    return dict(snapshot.rows(sql, **vars(selection), severity=severity))


def find_incidents(
    snapshot: Snapshot, selection: Selection, state: str, severity: str | None, offset: int, limit: int
) -> list[Incident]:
    """The newest first; of the open ones, actions before warnings."""
    return snapshot.records(
        Incident,
        f"""FROM all_incidents WHERE {_MATCHING} AND {_STATE} = $state
        ORDER BY $state = 'open' AND severity = 'action' DESC, opened_at DESC, id LIMIT $limit OFFSET $offset""",
        **vars(selection), state=state, severity=severity, limit=limit, offset=offset,
    )  # fmt: skip


def incidents_within(snapshot: Snapshot, selection: Selection) -> list[Incident]:
    return snapshot.records(
        Incident, f"FROM current_incidents WHERE {OVERLAPPING} ORDER BY opened_at, id", **vars(selection)
    )


def breaches_of(snapshot: Snapshot, incidents: Sequence[Incident]) -> dict[str, list[Breach]]:
    """By the incident's id."""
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
        wanted=_wanted(incidents),
        earliest=min(each.began_at for each in incidents),
    )
    for incident_id, time, cylinder, kind, run_id, *finding in rows:
        found[incident_id].append(Breach(time, cylinder, kind, run_id, finding_of(*finding)))
    return found


def last_seen_at(snapshot: Snapshot, incident: Incident) -> datetime:
    """The time of the latest data that bear on it."""
    time: datetime = snapshot.column(f"SELECT max(last_seen_at) FROM {_EPISODES}", wanted=_wanted([incident]))[0]
    return time


def last_good_reference(snapshot: Snapshot, incident: Incident) -> datetime | None:
    """The end of the last calibration or control before an incident that something vouched for, and nothing against."""
    time: datetime | None = snapshot.column(
        """SELECT max(ended_at) FROM current_series s SEMI JOIN (
            SELECT series_id FROM all_findings
            WHERE analyser = $analyser AND time < $began AND kind IN ('calibration', 'control')
                AND NOT starts_with(check_id, 'reference_gas') GROUP BY ALL
            HAVING bool_or(status = 'pass')
        ) ON id = series_id ANTI JOIN (
            FROM verdicts WHERE analyser = $analyser AND kind != 'sample' AND verdict IN ('warn', 'fail')
        ) v ON id = v.series_id
        WHERE ended_at < $began""",
        analyser=incident.analyser,
        began=incident.began_at,
    )[0]
    return time


def handling_of(snapshot: Snapshot, ids: Collection[str]) -> dict[str, Handling]:
    steps = defaultdict(list)
    sql = "FROM all_steps SEMI JOIN ids USING (incident_id) ORDER BY record"
    for step in snapshot.records(Step, sql, ids=texts("incident_id", set(ids))):
        steps[step.incident_id].append(step)
    return {each: Handling(steps[each]) for each in ids}


def heirs(snapshot: Snapshot) -> dict[str, str]:
    """From the id of a withdrawn incident to that of the one that took its place."""
    return dict(snapshot.rows("SELECT old_id, id FROM heirs ORDER BY ALL"))


def save_step(batch: Batch, step: Step) -> None:
    batch.append("steps", table_of(Step, [step]))


def current_windows(snapshot: Snapshot) -> list[Window]:
    return snapshot.records(Window, "FROM current_windows ORDER BY starts_at, record")


def save_windows(batch: Batch, windows: list[Window]) -> None:
    """In place of the current ones."""
    batch.reconcile("windows", table_of(Window, windows))


def _wanted(incidents: Sequence[Incident]) -> object:
    table = table_of(Incident, incidents).select(["id", "analyser", "stream", "check_id", "opened_at", "resolved_at"])
    return table.set_column(5, "resolved_at", table["resolved_at"].cast(table["opened_at"].type))
