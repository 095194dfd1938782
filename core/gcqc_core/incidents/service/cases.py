"""An incident with its breaches and its handling, and what a person can do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.i18n import Translator
from gcqc_core.incidents.causes import Cause
from gcqc_core.incidents.episodes import (
    Incident,
)
from gcqc_core.incidents.handling import Handling, HandlingStep, MaintenanceWindow, StepKind
from gcqc_core.incidents.queries.cases import (
    Breach,
    breaches_of,
    current_windows,
    handling_of,
    incident_by_id,
    last_seen_at,
    save_step,
    save_windows,
)
from gcqc_core.incidents.service.tracking import update_incidents
from gcqc_core.model.findings import (
    RANKS,
    STREAM_CHECKS,
)
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.tables import records_of
from gcqc_core.settings.rules import Rules

_TEXT, _TIME = pa.string(), pa.timestamp("us", "UTC")
_PUBLIC_FIELDS = pa.schema({
    "id": _TEXT, "analyser": _TEXT, "check": _TEXT, "components": pa.list_(_TEXT), "severity": _TEXT,
    "opened_at": _TIME, "resolved_at": _TIME, "cause": _TEXT, "stream": _TEXT, "withdrawn": pa.bool_(),
    "evidence": _TEXT, "acknowledged_at": _TIME, "acknowledged_by": _TEXT, "assignee": _TEXT, "closed_by": _TEXT,
})  # fmt: skip
LONGEST_QUIET = timedelta(days=90)  # of a snooze or a maintenance window


@dataclass(frozen=True)
class Case:
    """An incident with its latest breaches and what people have done about it."""

    incident: Incident
    breaches: Sequence[Breach]  # the latest of each lane, the worst first; none if the incident was withdrawn
    handling: Handling

    @property
    def breach(self) -> Breach | None:
        """The first of the breaches, which stands for the incident; None if it was withdrawn."""
        return self.breaches[0] if self.breaches else None

    def explained(self, t: Translator) -> Iterator[str]:
        """Yield sentences on the probable cause, its evidence and what to check; none if the cause is unknown."""
        cause, evidence = self.incident.cause, self.incident.evidence
        if cause != Cause.UNKNOWN:
            yield t("cause.probable", cause=t(f"cause.{cause}").lower())
            yield from [t("cause.at_first", why=evidence)] if evidence else []
            yield t(f"cause.{cause}_advice")


def cases_of(snapshot: Snapshot, incidents: Sequence[Incident]) -> list[Case]:
    """Return the case of each incident, in the same order."""
    breaches = breaches_of(snapshot, incidents)
    handled = handling_of(snapshot, [each.id for each in incidents])
    return [
        Case(each, sorted(breaches.get(each.id, ()), key=_breach_rank, reverse=True), handled[each.id])
        for each in incidents
    ]


def incident_rows(snapshot: Snapshot, incidents: pa.Table) -> pa.Table:
    """Give stored incidents the public fields of the export and of messages, with what people did about each."""
    handled = handling_of(snapshot, incidents["id"].to_pylist())
    of_streams = incidents.filter(pc.field("check_id").isin(STREAM_CHECKS))
    cases = cases_of(snapshot, records_of(Incident, of_streams)) if len(of_streams) else []
    reasons = {each.incident.id: each.breach.finding.whole_reason.encode() for each in cases if each.breach}
    rows = []
    for row in incidents.to_pylist():
        row["evidence"] = row["evidence"] or reasons.get(row["id"])
        handling = handled[row["id"]]
        acknowledged, closed = handling.acknowledgement(row["severity"]), handling.last(StepKind.CLOSE)
        row |= {"check": row["check_id"], "assignee": handling.assignee or None, "closed_by": closed and closed.actor}
        row |= {"acknowledged_at": acknowledged.time, "acknowledged_by": acknowledged.actor} if acknowledged else {}
        rows.append(row)
    return pa.Table.from_pylist(rows, _PUBLIC_FIELDS)


def _breach_rank(breach: Breach) -> tuple[datetime, int, float]:
    finding = breach.finding
    width = (finding.limit_high or 0) - (finding.limit_low or 0)
    return breach.time, RANKS[finding.status], -(finding.margin or 0) / (width or 1)


def handle_incident(
    batch: Batch, rules: Rules, incident_id: str, kind: StepKind, text: str, until: datetime | None
) -> None:
    """Record a person's step on an incident, or raise `GcqcError` if it is not allowed or is incomplete.

    `text` is the comment, the reason or the assignee's name; `until` is the end of a snooze.
    """
    found = incident_by_id(batch, incident_id)
    if found is None:
        raise GcqcError("incident.no_such", id=incident_id)
    incident, state = found
    if state != "open" and kind in (StepKind.SNOOZE, StepKind.CLOSE):
        raise GcqcError("incident.not_open")
    if not text and kind in (StepKind.COMMENT, StepKind.SNOOZE, StepKind.CLOSE):
        raise GcqcError("incident.needs_text")
    if not text and kind is StepKind.ASSIGN and not handling_of(batch, [incident_id])[incident_id].assignee:
        raise GcqcError("incident.needs_name")
    if kind is StepKind.SNOOZE and not (until and until <= batch.now + LONGEST_QUIET):
        raise GcqcError("incident.needs_end", days=LONGEST_QUIET.days)
    if kind is StepKind.CLOSE:
        # It covers what the person could see. A breach after that opens a new incident.
        until = last_seen_at(batch, incident)
    save_step(batch, HandlingStep(incident_id, kind, text, until, incident.severity, batch.actor, batch.now))
    batch.audit(f"incident_{kind}", incident=incident_id, text=text, until=until and until.isoformat())
    if kind is StepKind.CLOSE and until:
        update_incidents(batch, rules, {incident.analyser: min(until, batch.now)})


def add_window(batch: Batch, window: MaintenanceWindow) -> None:
    """Store a maintenance window. It needs a reason, must end in the future, and lasts at most `LONGEST_QUIET`."""
    require_reason(window.reason)
    if not max(window.starts_at, batch.now) < window.ends_at <= window.starts_at + LONGEST_QUIET:
        raise GcqcError("incident.needs_end", days=LONGEST_QUIET.days)
    if window not in (windows := current_windows(batch)):
        _change_windows(batch, [*windows, window], window, "window_added")


def end_window(batch: Batch, window: MaintenanceWindow) -> None:
    """End a maintenance window now. One that has not begun is called off."""
    if window in (windows := current_windows(batch)) and batch.now < window.ends_at:
        begun = [replace(window, ends_at=batch.now)] if window.starts_at < batch.now else []
        _change_windows(batch, [each for each in windows if each != window] + begun, window, "window_ended")


def _change_windows(batch: Batch, windows: list[MaintenanceWindow], window: MaintenanceWindow, action: str) -> None:
    save_windows(batch, windows)
    times = {"starts_at": window.starts_at.isoformat(), "ends_at": window.ends_at.isoformat()}
    batch.audit(action, analyser=window.analyser, reason=window.reason, **times)
