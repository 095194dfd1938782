"""Say which analysers, cylinders and channels need attention, and what cannot be checked on each analyser.

The caches here know what has changed since an earlier look, so that a page is not drawn again for another analyser's
file.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Generic, TypeVar
from zoneinfo import ZoneInfo

import pyarrow as pa
from cachetools import LRUCache, TTLCache

from gcqc_core.acceptance.attempts import NO_LIMIT, UNKNOWN_CONDITIONS
from gcqc_core.acceptance.checks.of_attempts import Reporter
from gcqc_core.acceptance.checks.reference_gas import certificate_findings
from gcqc_core.acceptance.runs import judge_runs
from gcqc_core.acceptance.service import evidence_at
from gcqc_core.db.snapshot import Snapshot, last_batch
from gcqc_core.fleet.history import DAYS_SHOWN, RecentDays, State, recent_days
from gcqc_core.fleet.queries import (
    Activity,
    DoubtfulBaseline,
    analyser_activities,
    data_periods,
    day_summaries,
    doubtful_baselines,
    has_changed,
    has_retired_judgements,
    latest_run_time,
    pending_rejudgings,
    rejudging_progress,
    with_details,
)
from gcqc_core.incidents.handling import MaintenanceWindow
from gcqc_core.incidents.queries import current_windows, incidents_within, latest_silences, open_incidents
from gcqc_core.incidents.service.assessment import calorific_effect
from gcqc_core.incidents.service.cases import Case, cases_of
from gcqc_core.model import components
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import PROFILE_CHECKS, RECALCULATION, Severity, Status
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.model.periods import Selection
from gcqc_core.notifications.queries import ChannelState, stored_channel_states
from gcqc_core.settings.rules import Rules, Setup
from gcqc_core.settings.schema import Analyser
from gcqc_core.standards import gost57975, iso6976
from gcqc_core.standards.gost57975 import SUITABILITY_CHECKS
from gcqc_core.standards.gost57975.results import ANNEX_L, parts_of
from gcqc_core.streams.members import unmatched_members
from gcqc_core.streams.queries import watched_streams

LONG_AGO = timedelta(days=7)

_Answer = TypeVar("_Answer")

_RANGE, _MATCH, _UNCERTAINTY = gost57975.SUITABILITY_CHECKS

_RENEWED_AT_ONCE, _YOUNG_RUNS = 50, 500

# The state of the fleet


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
    known: "EffectCache | None" = None,
    *,
    only: str | None = None,
    coverage: "CoverageCache | None" = None,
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
    effects = (known or EffectCache()).of(snapshot, rules, cases)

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


# Caches


class AnalyserCache(Generic[_Answer]):
    """A cache of answers about one analyser each, kept for as long as it has not changed. For any number of threads."""

    def __init__(self, max_size: int) -> None:
        self._cached: LRUCache[Hashable, tuple[int, _Answer]] = LRUCache(max_size)
        self._lock = threading.Lock()

    def get(self, snapshot: Snapshot, analyser: str, key: Hashable, compute: Callable[[], _Answer]) -> _Answer:
        """Return the answer kept under `key`, or call `compute` if there is none or the analyser has changed."""
        batch = last_batch(snapshot)
        with self._lock:
            cached = self._cached.get((analyser, key))
        found = (
            cached[1]
            if cached and cached[0] <= batch and not has_changed(snapshot, cached[0], [analyser])
            else compute()
        )
        with self._lock:
            self._cached[analyser, key] = batch, found
        return found


class EffectCache:
    """A cache of what incidents do to calorific value, kept for an hour of their breaches. It is thread-safe."""

    def __init__(self) -> None:
        self._cached: TTLCache[Hashable, float | None] = TTLCache(1000, ttl=600)
        self._lock = threading.Lock()

    def of(self, snapshot: Snapshot, rules: Rules, cases: Sequence[Case]) -> dict[str, float]:
        """Return the effects that are known, in per cent, by the incident's id."""
        found = {}
        for case in cases:
            key = case.incident.id, case.incident.cause, case.breach and case.breach.time.timestamp() // 3600
            with self._lock:
                effect = self._cached.get(key, math.inf)
            if effect == math.inf:
                effect = calorific_effect(snapshot, rules, case)
                with self._lock:
                    self._cached[key] = effect
            found[case.incident.id] = effect
        return {name: effect for name, effect in found.items() if effect is not None}


class CoverageCache:
    """A cache of coverage notes for a glance at the fleet. For any number of threads.

    Notes change slowly, so they are kept for a day of an analyser's runs. Each look renews only so many analysers.
    """

    def __init__(self) -> None:
        self._cached: dict[str, tuple[object, list[Message]]] = {}

    def of(self, snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> dict[str, list[Message]]:
        """Return the notes that are known, by analyser."""
        set_up = hash((rules.settings.model_dump_json(), repr(list(rules.cylinders.values()))))
        keys = {each.analyser: (set_up, each.last_run_at.date(), min(each.runs, _YOUNG_RUNS)) for each in activities}
        outdated = [each for each in activities if self._cached.get(each.analyser, (None,))[0] != keys[each.analyser]]
        renewed = with_details(
            snapshot, sorted(outdated, key=lambda each: each.analyser in self._cached)[:_RENEWED_AT_ONCE]
        )
        for name, notes in coverage_of(snapshot, rules, renewed).items() if renewed else ():
            self._cached[name] = keys[name], notes
        return {name: self._cached[name][1] for name in keys if name in self._cached}


class PeriodCache:
    """A cache of `data_periods`, which every page needs. For any number of threads."""

    def __init__(self) -> None:
        self._cached: tuple[int, dict[str, tuple[datetime, datetime]]] = 0, {}

    def get(self, snapshot: Snapshot) -> dict[str, tuple[datetime, datetime]]:
        """Return the times of each analyser's first and last run, reading only the runs added since the last look."""
        batch, (since, known) = last_batch(snapshot), self._cached
        if since > batch or has_retired_judgements(snapshot, since):
            since, known = 0, {}
        found = dict(known)
        for analyser, times in data_periods(snapshot, since).items():
            ends = (*times, *known.get(analyser, ()))
            found[analyser] = min(ends), max(ends)
        self._cached = batch, found
        return dict(sorted(found.items()))


# Coverage notes


def coverage_by_analyser(snapshot: Snapshot, rules: Rules) -> dict[str, list[Message]]:
    """Return the coverage notes of every analyser that has runs, by name."""
    return coverage_of(snapshot, rules, with_details(snapshot, analyser_activities(snapshot)))


def coverage_of(snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> dict[str, list[Message]]:
    """Return the coverage notes of these analysers, by name.

    A note says what can never be checked on an analyser as it is set up. It is said once, and stays out of verdicts.
    """
    suitability = suitability_notes(snapshot, rules, activities)
    notes = {each.analyser: [*suitability.get(each.analyser, ()), *_coverage_notes(each, rules)] for each in activities}
    for name, note in unmatched_members(rules.settings, watched_streams(snapshot)):
        notes.get(name, []).append(note)
    return notes


def _coverage_notes(activity: Activity, rules: Rules) -> Iterator[Message]:
    own, is_lab = rules.setup(activity.analyser), rules.type_of(activity.analyser) == "lab"
    setups = [rules.setup(activity.analyser, stream) for stream in activity.streams] or [own]
    checks = {check for setup in (own, *setups) for check in setup.profile.sources}
    notes = [
        *_amount_notes(activity, setups),
        *_calibration_notes(activity, is_lab, own, checks),
        *_cylinder_notes(activity, rules, checks),
        *([message("coverage.no_widths")] if "resolution" in checks and not activity.has_widths else []),
        *(note for setup in (*setups, own) for note in _profile_notes(setup)),
        *(note for setup in setups for note in _specification_notes(activity, setup)),
    ]
    return iter({note.encode(): note for note in notes}.values())


def _amount_notes(activity: Activity, setups: list[Setup]) -> Iterator[Message]:
    if not activity.has_amounts:
        yield message("coverage.no_amounts")
    if any(setup.stream.methane == "by_difference" for setup in setups):
        yield message("coverage.by_difference")
    elif activity.only_normalised:
        yield message("coverage.normalised")
    outside = [name for name in activity.components if not any(setup.profile.row(name) for setup in setups)]
    if unknown := [name for name in outside if not components.is_known(name)]:
        yield message("coverage.unknown_names", names=labels(unknown))
    if activity.has_amounts and (known := [name for name in outside if components.is_known(name)]):
        yield message("coverage.outside_method", names=labels(known))


def _calibration_notes(activity: Activity, is_lab: bool, setup: Setup, checks: set[str]) -> Iterator[Message]:
    if not activity.has_calibrations:
        yield message("coverage.no_calibrations" if activity.has_series else "coverage.no_series")
    elif checks & {"calibration_valid", RECALCULATION} and not activity.has_complete_calibrations:
        yield message("coverage.no_complete_calibration")
        yield from [message("coverage.not_recalculated")] * (RECALCULATION in checks and activity.samples_have_areas)
    elif "calibration_valid" in checks and not (
        is_lab or setup.analyser.calibration_days or setup.profile.online_calibration_days
    ):
        yield message("coverage.no_interval")
    if RECALCULATION in checks and activity.has_calibrations and activity.streams and not activity.samples_have_areas:
        yield message("coverage.no_areas")
    for name in sorted(setup.analyser.bridges.keys() - activity.detectors):
        yield message("coverage.no_such_detector", name=name, names=", ".join(activity.detectors) or "—")
    if activity.has_single_injections and "calibration_range" in checks:
        yield message("coverage.single_injections")
    if activity.unlimited and not setup.profile.notes_misfits:
        yield message("coverage.unlimited", names=labels(activity.unlimited))


def _cylinder_notes(activity: Activity, rules: Rules, checks: set[str]) -> Iterator[Message]:
    certified = [rules.cylinders[name] for name in activity.cylinders if rules.certified(name)]
    lacking = {
        "coverage.no_certificate": [name for name in activity.cylinders if not rules.certified(name)],
        "coverage.no_expiry": [
            each.number for each in certified if "reference_gas_valid" in checks and each.expires_on is None
        ],
        "coverage.no_gas_uncertainty": [
            each.number
            for each in certified
            if "reference_gas_uncertainty" in checks and all(v.standard_uncertainty is None for v in each.values)
        ],
    }
    return (message(key, cylinders=", ".join(numbers)) for key, numbers in lacking.items() if numbers)


def _profile_notes(setup: Setup) -> Iterator[Message]:
    noted = SUITABILITY_CHECKS if setup.profile.notes_misfits else ()
    if off := [check for check in PROFILE_CHECKS if check not in setup.profile.sources and check not in noted]:
        yield message("coverage.checks_off", profile=setup.profile.name, checks=", ".join(off))


def _specification_notes(activity: Activity, setup: Setup) -> Iterator[Message]:
    specification = setup.specification
    if specification is None:
        return
    names = [*activity.components, *setup.stream.other_components]
    for name in specification.limits:
        if not (name in iso6976.FORMULAS or name in names or (name in ANNEX_L and parts_of(name, names).any())):
            yield message("coverage.not_measured", property=name)
    if specification.wobbe_tolerance_percent and not setup.stream.nominal_wobbe_index:
        yield message("coverage.no_nominal_wobbe")


# Whether GOST R 57975.1 suits an online analyser's gas


def suitability_notes(snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> dict[str, list[Message]]:
    """Return, by analyser, the one note on whether GOST R 57975.1 suits an online analyser's gas.

    Each stream's latest sample, and the cylinders in use, are held to the whole method. The note stays out of verdicts
    and incidents. A second one follows where unknown conditions or units leave the properties unchecked.
    """
    noted = [each for each in activities if rules.setup(each.analyser).profile.notes_misfits]
    misfits = defaultdict[tuple[str, str], set[str]](set)
    unchecked = defaultdict[str, list[Message]](list)
    for row in _findings_not_passed(snapshot, rules, noted):
        reason = Message.decode(row["reason"])
        if reason.key in UNKNOWN_CONDITIONS and reason not in unchecked[row["analyser"]]:
            unchecked[row["analyser"]].append(reason)
        elif row["component"] and (row["status"] != Status.NOT_EVALUATED or reason.key == "reason.match_no_limit"):
            misfits[row["analyser"], row["check_id"]].add(row["component"])
    for each in noted:
        for check, component in _cylinder_misfits(each, rules):
            misfits[each.analyser, check].add(component)
    return {
        each.analyser: [
            _suitability_note({check: misfits[each.analyser, check] for check in gost57975.SUITABILITY_CHECKS}),
            *(message("coverage.properties_unchecked", why=why.encode()) for why in unchecked[each.analyser][:1]),
        ]
        for each in noted
    }


def labels(names: Iterable[str]) -> str:
    """Return the short labels of components, in their display order and joined by commas."""
    return ", ".join(map(components.label, sorted(names, key=components.display_order)))


def _findings_not_passed(snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> list[dict[str, str]]:
    latest = [{"analyser": each.analyser, "time": time} for each in activities for time in each.latest_samples]
    if not latest:
        return []
    whole = {"profile": gost57975.PROFILE.name, "streams": {}}
    chosen = {each.analyser: rules.settings.analyser(each.analyser).model_copy(update=whole) for each in activities}
    rules = replace(rules, settings=rules.settings.model_copy(update={"analysers": chosen}))
    findings = judge_runs(evidence_at(snapshot, rules, pa.Table.from_pylist(latest)), rules).findings
    return [row for row in findings.to_pylist() if row["status"] != Status.PASS and row["kind"] == "sample"]


def _cylinder_misfits(activity: Activity, rules: Rules) -> Iterator[tuple[str, str]]:
    for cylinder in filter(None, map(rules.cylinders.get, activity.cylinders)):
        for finding in certificate_findings(cylinder, gost57975.PROFILE, Reporter(_UNCERTAINTY, "")):
            if finding.component and (finding.status is Status.FAIL or finding.reason.key in NO_LIMIT):
                yield _UNCERTAINTY if finding.status is Status.FAIL else _RANGE, finding.component
    yield from ((_RANGE, component) for component in activity.unlimited)


def _suitability_note(misfits: dict[str, set[str]]) -> Message:
    parts = [message(f"coverage.misfit_{check}", names=labels(names)) for check, names in misfits.items() if names]
    if not parts:
        return message("coverage.method_suits")
    note = parts.pop()
    while parts:
        note = message("coverage.misfits", first_why=parts.pop().encode(), why=note.encode())
    return message("coverage.method_misfits", why=note.encode())
