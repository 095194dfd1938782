"""Which analysers need attention, and what cannot be checked on each."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from zoneinfo import ZoneInfo

from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import RANKS, Severity, Status
from gcqc_core.model.messages import Message
from gcqc_core.monitor.coverage import coverage_notes
from gcqc_core.quality.incidents import Incident
from gcqc_core.quality.rules import Rules
from gcqc_core.store import fleet
from gcqc_core.store.fleet import Activity, Breach
from gcqc_core.store.snapshot import Snapshot


class State(StrEnum):
    """In the order of the Fleet page."""

    ACTION = "action"
    WARNING = "warning"
    NOT_EVALUATED = "not_evaluated"
    OK = "ok"


@dataclass(frozen=True)
class OpenIncident:
    incident: Incident
    breach: Breach  # the worst of those that keep it open


@dataclass(frozen=True)
class AnalyserState:
    name: str
    state: State
    type: str
    time_zone: str
    incidents: list[OpenIncident]
    coverage: list[Message]
    activity: Activity | None  # None for an analyser that is in the settings but has sent nothing

    @property
    def since(self) -> datetime | None:
        return self.incidents[0].incident.opened_at if self.incidents else None


def fleet_state(snapshot: Snapshot, rules: Rules) -> list[AnalyserState]:
    """Worst first; among equals, the one that has waited longest."""
    activities = {each.analyser: each for each in fleet.activity(snapshot)}
    breaches = fleet.open_breaches(snapshot)
    incidents = sorted(fleet.open_incidents(snapshot), key=lambda each: each.severity != Severity.ACTION)
    states = []
    for name in sorted({*activities, *rules.settings.analysers}):
        options, activity = rules.settings.analyser(name), activities.get(name)
        own = [OpenIncident(each, _worst_breach(each, breaches)) for each in incidents if each.analyser == name]
        state = State(own[0].incident.severity) if own else State.OK if _is_passing(activity) else State.NOT_EVALUATED
        kind = options.type or ("lab" if activity and activity.has_sample_cylinders else "online")
        coverage = list(coverage_notes(activity, kind == "lab", rules)) if activity else []
        states.append(AnalyserState(name, state, kind, options.time_zone, own, coverage, activity))
    return sorted(states, key=lambda each: (list(State).index(each.state), each.since.timestamp() if each.since else 0))


def expiring(rules: Rules, now: datetime) -> list[Cylinder]:
    """Those with at most 30 days left, the first to go first. The use of an expired one opens an incident."""
    today = now.astimezone(ZoneInfo(rules.settings.time_zone)).date()
    soon = [each for each in rules.cylinders.values() if each.expires_soon(today)]
    return sorted(soon, key=lambda each: each.days_left(today) or 0)


def _worst_breach(incident: Incident, breaches: list[Breach]) -> Breach:
    def badness(breach: Breach) -> tuple[datetime, int, float]:
        finding = breach.finding
        width = (finding.limit_high or 0) - (finding.limit_low or 0)
        return breach.time, RANKS[finding.status], -(finding.margin or 0) / (width or 1)

    key = incident.analyser, incident.stream, incident.check_id
    return max((each for each in breaches if (each.analyser, each.stream, each.finding.check) == key), key=badness)


def _is_passing(activity: Activity | None) -> bool:
    """Green needs evidence: the latest sample passed, or where samples cannot be judged, the latest series did."""
    if activity is None:
        return False
    if activity.sample_verdict:
        return activity.sample_verdict == Status.PASS
    # A point beyond a warning line that has opened no incident is still in control.
    return activity.chart_status in (Status.PASS, Status.WARN) or bool(activity.last_calibration_is_good)
