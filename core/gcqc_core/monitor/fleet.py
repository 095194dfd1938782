"""Which analysers need attention, and what cannot be checked on each."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from zoneinfo import ZoneInfo

from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import Severity, Status
from gcqc_core.model.handling import Window
from gcqc_core.model.messages import Message
from gcqc_core.monitor.cases import Case, cases_of
from gcqc_core.monitor.coverage import coverage_of
from gcqc_core.quality.rules import Rules
from gcqc_core.settings.schema import Analyser
from gcqc_core.store import fleet, handling, outbox, silences
from gcqc_core.store.fleet import Activity, DoubtfulBaseline
from gcqc_core.store.outbox import ChannelState
from gcqc_core.store.snapshot import Snapshot

LONG_AGO = timedelta(days=7)


class State(StrEnum):
    """In the order of the Fleet page."""

    ACTION = "action"
    WARNING = "warning"
    NOT_EVALUATED = "not_evaluated"
    OK = "ok"


@dataclass(frozen=True)
class AnalyserState:
    name: str
    state: State
    type: str
    time_zone: str
    incidents: list[Case]
    coverage: list[Message]
    doubts: list[DoubtfulBaseline]
    window: Window | None  # the one that it is in now
    activity: Activity | None  # None for an analyser that is in the settings but has sent nothing

    @property
    def since(self) -> datetime | None:
        return self.incidents[0].incident.opened_at if self.incidents else None


def fleet_state(snapshot: Snapshot, rules: Rules, now: datetime) -> list[AnalyserState]:
    """Worst first; among equals, the one that has waited longest."""
    activities = {each.analyser: each for each in fleet.activity(snapshot)}
    incidents = sorted(handling.open_incidents(snapshot), key=lambda each: each.severity != Severity.ACTION)
    cases, doubts = cases_of(snapshot, incidents), fleet.doubtful_baselines(snapshot)
    windows = {each.analyser: each for each in handling.current_windows(snapshot) if each.covers(now)}
    silent = {name for name, last in silences.latest(snapshot).items() if last.status != Status.PASS}
    newest = min(now, max((each.last_run_at for each in activities.values()), default=now))
    notes, states = coverage_of(snapshot, rules, list(activities.values())), []
    for name in sorted({*activities, *rules.settings.analysers}):
        options, activity = rules.settings.analyser(name), activities.get(name)
        own = [each for each in cases if each.incident.analyser == name]
        # Closing a silence does not bring the analyser back.
        is_ok = _is_passing(activity) and name not in silent and not _is_left_behind(activity, options, newest)
        state = State(own[0].incident.severity) if own else State.OK if is_ok else State.NOT_EVALUATED
        kind, coverage = rules.type_of(name), notes.get(name, [])
        doubted, window = [each for each in doubts if each.analyser == name], windows.get(name)
        states.append(AnalyserState(name, state, kind, options.time_zone, own, coverage, doubted, window, activity))
    return sorted(states, key=lambda each: (list(State).index(each.state), each.since.timestamp() if each.since else 0))


def expiring(rules: Rules, now: datetime) -> list[Cylinder]:
    """Those with at most 30 days left, the first to go first. The use of an expired one opens an incident."""
    today = now.astimezone(ZoneInfo(rules.settings.time_zone)).date()
    soon = [each for each in rules.cylinders.values() if each.expires_soon(today)]
    return sorted(soon, key=lambda each: each.days_left(today) or 0)


def channel_states(snapshot: Snapshot, rules: Rules, now: datetime) -> list[ChannelState]:
    known = outbox.channel_states(snapshot, now)
    return [known.get(name, ChannelState(name, 0, None, None, None, None)) for name in rules.settings.named_channels]


def _is_left_behind(activity: Activity | None, options: Analyser, newest: datetime) -> bool:
    """It may have died before its files were read. It is held against the others, so an old archive can be green."""
    patience = max(LONG_AGO, timedelta(hours=options.silent_after_hours or 0))
    return activity is not None and newest - activity.last_run_at > patience


def _is_passing(activity: Activity | None) -> bool:
    """Green needs evidence: the latest sample passed, or where samples cannot be judged, the latest series did."""
    if activity is None:
        return False
    if activity.sample_verdict:
        return activity.sample_verdict == Status.PASS
    # A point beyond a warning line that has opened no incident is still in control.
    return activity.chart_status in (Status.PASS, Status.WARN) or bool(activity.last_calibration_is_good)
