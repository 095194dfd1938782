"""An incident with what is known about it, and what a person can do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from gcqc_core.model.findings import CLOCK, NO_RESULT, OF_ARRIVAL, RANKS, RECALCULATION, Severity
from gcqc_core.model.handling import Handling, Step, StepKind, Window
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.monitor.incidents import follow_incidents
from gcqc_core.quality.diagnosis import Cause
from gcqc_core.quality.incidents import Incident
from gcqc_core.quality.rules import Rules
from gcqc_core.store import handling
from gcqc_core.store.batch import Batch
from gcqc_core.store.handling import Breach
from gcqc_core.store.history import RunRow
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot
from gcqc_core.text import Translator

LONGEST_QUIET = timedelta(days=90)  # of a snooze or a maintenance window
SHOWN_BY_EACH_RUN = (RECALCULATION, NO_RESULT, CLOCK)  # so these put no earlier result in doubt


@dataclass(frozen=True)
class Case:
    incident: Incident
    breaches: Sequence[Breach]  # the latest of each lane, the worst first; none if the incident was withdrawn
    handling: Handling

    @property
    def breach(self) -> Breach | None:
        return self.breaches[0] if self.breaches else None

    def explained(self, t: Translator) -> Iterator[str]:
        """The probable cause, its evidence and what to check. Nothing where the cause is unknown."""
        cause, evidence = self.incident.cause, self.incident.evidence
        if cause != Cause.UNKNOWN:
            yield t("cause.probable", cause=t(f"cause.{cause}").lower())
            yield from [t("cause.at_first", why=evidence)] if evidence else []
            yield t(f"cause.{cause}_advice")


def cases_of(snapshot: Snapshot, incidents: Sequence[Incident]) -> list[Case]:
    breaches = handling.breaches_of(snapshot, incidents)
    handled = handling.handling_of(snapshot, [each.id for each in incidents])
    return [
        Case(each, sorted(breaches.get(each.id, ()), key=_badness, reverse=True), handled[each.id])
        for each in incidents
    ]


def _badness(breach: Breach) -> tuple[datetime, int, float]:
    finding = breach.finding
    width = (finding.limit_high or 0) - (finding.limit_low or 0)
    return breach.time, RANKS[finding.status], -(finding.margin or 0) / (width or 1)


def period_in_doubt(snapshot: Snapshot, case: Case) -> tuple[datetime | None, Selection]:
    """The last good calibration or control, and the time from then until the incident was resolved or closed.

    Where the fault shows in each sample, the time begins with the first.
    """
    incident, closing, whole = case.incident, case.handling.last(StepKind.CLOSE), Selection()
    good, end = handling.last_good_reference(snapshot, incident), incident.resolved_at or whole.end
    start = incident.began_at if incident.check_id in SHOWN_BY_EACH_RUN else good or whole.start
    return good, Selection(incident.analyser, start, max(end, closing.time) if closing else end)


def incidents_doubting(snapshot: Snapshot, run: RunRow) -> list[Incident]:
    """Return the actions that put a sample's result in doubt."""
    found = handling.incidents_within(snapshot, Selection(run.analyser, run.time))
    actions = (each for each in found if each.severity == Severity.ACTION and each.check_id not in OF_ARRIVAL)
    own = [each for each in actions if each.stream in ("", run.stream)]
    periods = ((case.incident, period_in_doubt(snapshot, case)[1]) for case in cases_of(snapshot, own))
    return [incident for incident, period in periods if period.start <= run.time < period.end]


def take_step(batch: Batch, rules: Rules, incident_id: str, kind: StepKind, text: str, until: datetime | None) -> None:
    found = handling.incident_by_id(batch, incident_id)
    if found is None:
        raise GcqcError("incident.no_such", id=incident_id)
    incident, state = found
    if state != "open" and kind in (StepKind.SNOOZE, StepKind.CLOSE):
        raise GcqcError("incident.not_open")
    if not text and kind in (StepKind.COMMENT, StepKind.SNOOZE, StepKind.CLOSE):
        raise GcqcError("incident.needs_text")
    if not text and kind is StepKind.ASSIGN and not handling.handling_of(batch, [incident_id])[incident_id].assignee:
        raise GcqcError("incident.needs_name")
    if kind is StepKind.SNOOZE and not (until and until <= batch.now + LONGEST_QUIET):
        raise GcqcError("incident.needs_end", days=LONGEST_QUIET.days)
    if kind is StepKind.CLOSE:
        # It covers what the person could see. A breach after that opens a new incident.
        until = handling.last_seen_at(batch, incident)
    handling.save_step(batch, Step(incident_id, kind, text, until, incident.severity, batch.actor, batch.now))
    batch.audit(f"incident_{kind}", incident=incident_id, text=text, until=until and until.isoformat())
    if kind is StepKind.CLOSE and until:
        follow_incidents(batch, rules, {incident.analyser: min(until, batch.now)})


def add_window(batch: Batch, window: Window) -> None:
    require_reason(window.reason)
    if not max(window.starts_at, batch.now) < window.ends_at <= window.starts_at + LONGEST_QUIET:
        raise GcqcError("incident.needs_end", days=LONGEST_QUIET.days)
    if window not in (windows := handling.current_windows(batch)):
        _change_windows(batch, [*windows, window], window, "window_added")


def end_window(batch: Batch, window: Window) -> None:
    """Now. One that has not begun is called off."""
    if window in (windows := handling.current_windows(batch)) and batch.now < window.ends_at:
        begun = [replace(window, ends_at=batch.now)] if window.starts_at < batch.now else []
        _change_windows(batch, [each for each in windows if each != window] + begun, window, "window_ended")


def _change_windows(batch: Batch, windows: list[Window], window: Window, action: str) -> None:
    handling.save_windows(batch, windows)
    times = {"starts_at": window.starts_at.isoformat(), "ends_at": window.ends_at.isoformat()}
    batch.audit(action, analyser=window.analyser, reason=window.reason, **times)
