"""Say which analysers, cylinders and channels need attention."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.history import DAYS_SHOWN, RecentDays, State, recent_days
from gcqc_core.fleet.queries import (
    Activity,
    DoubtfulBaseline,
    analyser_activities,
    day_summaries,
    doubtful_baselines,
    latest_run_time,
    pending_rejudgings,
    rejudging_progress,
    with_details,
)
from gcqc_core.fleet.service.caches import CoverageCache, EffectCache
from gcqc_core.fleet.service.coverage import coverage_of
from gcqc_core.incidents.handling import MaintenanceWindow
from gcqc_core.incidents.queries.arrivals import latest_silences
from gcqc_core.incidents.queries.cases import current_windows, incidents_within, open_incidents
from gcqc_core.incidents.service.assessment import calorific_effect
from gcqc_core.incidents.service.cases import Case, cases_of
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import Severity, Status
from gcqc_core.model.messages import GcqcError, Message
from gcqc_core.model.periods import Selection
from gcqc_core.notifications.queries import ChannelState, stored_channel_states
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import Analyser

LONG_AGO = timedelta(days=7)


@dataclass(frozen=True)
class AnalyserState:
    """One analyser as the Fleet page shows it: its state, open incidents and coverage notes."""

    name: str
    state: State
    type: str
    time_zone: str
    incidents: list[Case]
    coverage: list[Message]
    doubts: list[DoubtfulBaseline]
    window: MaintenanceWindow | None  # the one that it is in now
    activity: Activity | None  # None for an analyser that is in the settings but has sent nothing
    effects: Mapping[str, float]  # on gross calorific value in per cent, by the id of each incident where it is known

    @property
    def since(self) -> datetime | None:
        """The time at which the first in order of its open incidents opened; None if none is open."""
        return self.incidents[0].incident.opened_at if self.incidents else None


def fleet_state(
    snapshot: Snapshot,
    rules: Rules,
    now: datetime,
    known: EffectCache | None = None,
    *,
    only: str | None = None,
    coverage: CoverageCache | None = None,
) -> list[AnalyserState]:
    """Return the state of each analyser, or of `only` one, worst first.

    Among equals, the greatest effect on calorific value comes first, and then the one that has waited longest. With
    a cache of `coverage`, activities have no details.
    """
    found = analyser_activities(snapshot, only)
    found = found if coverage else with_details(snapshot, found)
    activities = {each.analyser: each for each in found}
    cases = cases_of(snapshot, [each for each in open_incidents(snapshot) if only in (None, each.analyser)])
    doubts = doubtful_baselines(snapshot)
    effects = known.of(snapshot, rules, cases) if known else _all_effects(snapshot, rules, cases)

    def size(case: Case) -> float:
        return -round(abs(effects.get(case.incident.id, 0)), 2)

    cases.sort(key=lambda each: (each.incident.severity != Severity.ACTION, size(each)))
    windows = {each.analyser: each for each in current_windows(snapshot) if each.covers(now)}
    silent = {name for name, last in latest_silences(snapshot).items() if last.status != Status.PASS}
    newest = min(now, latest_run_time(snapshot) or now)
    notes, states = (coverage.of if coverage else coverage_of)(snapshot, rules, found), []
    for name in [only] if only else sorted({*activities, *rules.settings.analysers}):
        options, activity = rules.settings.analyser(name), activities.get(name)
        own = [each for each in cases if each.incident.analyser == name]
        # Closing a silence does not bring the analyser back.
        is_ok = _is_passing(activity) and name not in silent and not _is_left_behind(activity, options, newest)
        state = State(own[0].incident.severity) if own else State.OK if is_ok else State.NOT_EVALUATED
        kind, noted = rules.type_of(name), notes.get(name, [])
        doubted, window = [each for each in doubts if each.analyser == name], windows.get(name)
        states.append(
            AnalyserState(name, state, kind, options.time_zone, own, noted, doubted, window, activity, effects)
        )
    return sorted(
        states,
        key=lambda each: (
            list(State).index(each.state),
            size(each.incidents[0]) if each.incidents else 0,
            each.since or now,
        ),
    )


def _all_effects(snapshot: Snapshot, rules: Rules, cases: list[Case]) -> dict[str, float]:
    found = {each.incident.id: calorific_effect(snapshot, rules, each) for each in cases}
    return {name: effect for name, effect in found.items() if effect is not None}


def fleet_history(snapshot: Snapshot, rules: Rules, until: datetime) -> tuple[list[date], dict[str, RecentDays]]:
    """Return the site's 30 days up to a time, and what each analyser did on them, from the daily summaries."""
    zone = ZoneInfo(rules.settings.time_zone)
    days = [until.astimezone(zone).date() - timedelta(days=n) for n in reversed(range(DAYS_SHOWN))]
    summaries, incidents = defaultdict(list), defaultdict(list)
    for summary in day_summaries(snapshot, days[0], days[-1]):
        summaries[summary.analyser].append(summary)
    for incident in incidents_within(snapshot, Selection(start=until - timedelta(days=DAYS_SHOWN + 1))):
        incidents[incident.analyser].append(incident)
    return days, {name: recent_days(days, summaries[name], incidents[name], zone) for name in {*summaries, *incidents}}


def require_judged(snapshot: Snapshot, analyser: str | None) -> None:
    """Raise `GcqcError` while the history of this analyser, or of any, is being judged again."""
    if any(analyser in (None, each.analyser) for each in pending_rejudgings(snapshot)):
        raise StillJudgingError("site.still_judging", percent=int(100 * (rejudging_progress(snapshot) or 0)))


class StillJudgingError(GcqcError):
    """A refusal to give figures that would mix the verdicts of old and new settings."""


def expiring_cylinders(rules: Rules, now: datetime) -> list[Cylinder]:
    """Return the cylinders with at most 30 days left, the first to expire first.

    Expired ones are left out: the use of one opens an incident.
    """
    today = now.astimezone(ZoneInfo(rules.settings.time_zone)).date()
    soon = [each for each in rules.cylinders.values() if each.expires_soon(today)]
    return sorted(soon, key=lambda each: each.days_left(today) or 0)


def channel_states(snapshot: Snapshot, rules: Rules, now: datetime) -> list[ChannelState]:
    """Return the state of each channel in the settings, even of one that has had no message."""
    known = stored_channel_states(snapshot, now)
    return [known.get(name, ChannelState(name, 0, None, None, None, None)) for name in rules.settings.named_channels]


def _is_left_behind(activity: Activity | None, options: Analyser, newest: datetime) -> bool:
    """Tell whether an analyser's last run lies long before the fleet's newest.

    It may have died before its files were read. It is held against the others, so an old archive can be green.
    """
    allowed_pause = max(LONG_AGO, timedelta(hours=options.silent_after_hours or 0))
    return activity is not None and newest - activity.last_run_at > allowed_pause


def _is_passing(activity: Activity | None) -> bool:
    """Tell whether the latest sample passed or, where samples cannot be judged, the latest series did.

    Green needs such evidence.
    """
    if activity is None:
        return False
    if activity.sample_verdict:
        return activity.sample_verdict == Status.PASS
    # A point beyond a warning line that has opened no incident is still in control.
    return activity.chart_status in (Status.PASS, Status.WARN) or bool(activity.last_calibration_is_good)
