"""The use cases of incidents.

They keep incidents in line with the findings, let people handle them, and assess their cost. They also record what goes
wrong with the arrival of files: a silent analyser, a folder that does not answer, and missed versions of an overwritten
file.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.acceptance.queries import runs_with_lost_peaks
from gcqc_core.calibration.queries import calibrations_since, controls_in_breach
from gcqc_core.charts.gases import History
from gcqc_core.charts.points import chart_points
from gcqc_core.charts.queries import chart_history
from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.compositions import compositions
from gcqc_core.i18n import Translator
from gcqc_core.incidents.causes import PATTERN_CHECKS, Cause, diagnose
from gcqc_core.incidents.costs import Assumption, CorrectionInputs, Corrections, Cost, CostTally, assumptions_for
from gcqc_core.incidents.episodes import (
    Endings,
    Episode,
    EpisodeKey,
    Incident,
    Observation,
    in_order_seen,
    join_episodes,
    track_episodes,
)
from gcqc_core.incidents.handling import Handling, HandlingStep, MaintenanceWindow, StepKind
from gcqc_core.incidents.queries import (
    ArrivalSign,
    Breach,
    Silence,
    breaches_of,
    closed_future_runs,
    closing_times,
    current_windows,
    episodes_affected,
    episodes_of,
    handling_of,
    incident_by_id,
    incidents_within,
    keys_in_breach,
    last_good_reference,
    last_seen_at,
    latest_files,
    latest_runs,
    latest_silences,
    observations_in,
    observations_since,
    patterns_around,
    recent_arrivals,
    run_times,
    runs_written_to,
    save_arrival_signs,
    save_episodes,
    save_incidents,
    save_silences,
    save_step,
    save_windows,
    sign_reasons,
    standing_signs,
    working_days,
)
from gcqc_core.incidents.silence import (
    SilenceDeadline,
    expected_interval,
    minimum_silence,
    missed_runs,
    silence_deadline,
)
from gcqc_core.intake.queries import clocks
from gcqc_core.intake.queries.runs import current_traits, peaks_of
from gcqc_core.intake.revisions import IN_USE
from gcqc_core.model.files import API_PREFIX, UPLOAD_PREFIX, Reading, Receipt
from gcqc_core.model.findings import (
    ARRIVAL_CHECKS,
    CLOCK,
    FOLDER,
    MISSED_RUNS,
    NO_RESULT,
    RANKS,
    RECALCULATION,
    Severity,
    Status,
)
from gcqc_core.model.messages import GcqcError, Message, message, require_reason
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import Floats, Times, encode_texts, instant, instants
from gcqc_core.results.queries.runs import RunRow, pages_of_runs
from gcqc_core.settings.rules import Rules, Traits
from gcqc_core.settings.schema import Limits, Settings
from gcqc_core.standards.groups import as_measured

_TEXT, _TIME = pa.string(), pa.timestamp("us", "UTC")
_PUBLIC_FIELDS = pa.schema({
    "id": _TEXT, "analyser": _TEXT, "check": _TEXT, "components": pa.list_(_TEXT), "severity": _TEXT,
    "opened_at": _TIME, "resolved_at": _TIME, "cause": _TEXT, "stream": _TEXT, "withdrawn": pa.bool_(),
    "evidence": _TEXT, "acknowledged_at": _TIME, "acknowledged_by": _TEXT, "assignee": _TEXT, "closed_by": _TEXT,
})  # fmt: skip
LONGEST_QUIET = timedelta(days=90)  # of a snooze or a maintenance window
SHOWN_BY_EACH_RUN = (RECALCULATION, NO_RESULT, CLOCK)  # so these put no earlier result in doubt

IsLoading = Callable[[str], bool]  # whether more files of an analyser may follow at once

# Updating incidents, and previewing those that other charts would raise


def update_incidents(batch: Batch, rules: Rules, since: Mapping[str, datetime], charted: Collection[str] = ()) -> None:
    """Bring the stored episodes and incidents into line with the findings.

    `since` has the time from which each analyser changed. The analysers in `charted` get their causes anew.
    """
    if analysers := {*charted, *(_update_episodes(batch, rules, since) if since else ())}:
        joined = list(join_episodes(episodes_of(batch, analysers), closing_times(batch)))
        save_incidents(batch, analysers, _with_causes(batch, joined))


def _update_episodes(batch: Batch, rules: Rules, since: Mapping[str, datetime]) -> set[str]:
    """Track and store the episodes that the changes affect. Return the analysers whose episodes changed."""
    changes = pa.table({"analyser": list(since), "since": list(since.values())})
    affected = episodes_affected(batch, changes)
    keys = [*keys_in_breach(batch, changes, min(since.values())), *map(_key_of, affected)]
    if not (starts := {key: since[key.analyser] for key in keys}):
        return set()
    # An episode that the change lies after goes on from where it stands. One that it cuts is tracked from its start.
    ongoing = {_key_of(each): each for each in affected if each.last_seen_at < since[each.analyser]}
    starts |= {_key_of(e): e.began_at for e in affected if e.began_at < since[e.analyser] <= e.last_seen_at}
    seen = observations_since(batch, starts)
    earliest = min(*starts.values(), *(episode.last_seen_at for episode in ongoing.values()), batch.now)
    episodes = _track_all_episodes(batch, rules, _reordered_by_closings(batch, seen, starts), ongoing, earliest)
    return save_episodes(batch, changes, episodes)


def _reordered_by_closings(
    snapshot: Snapshot, seen: Mapping[EpisodeKey, list[Observation]], starts: Mapping[EpisodeKey, datetime]
) -> dict[EpisodeKey, list[Observation]]:
    closed, found = closed_future_runs(snapshot), {key: seen[key] for key in starts}
    for key, start in starts.items():
        if own := closed.get((key.analyser, key.stream, key.check_id)):
            found[key] = [each for each in in_order_seen(seen[key], own) if each.counts_at >= start]
    return found


def _key_of(episode: Episode) -> EpisodeKey:
    return EpisodeKey(episode.analyser, episode.stream, episode.check_id, episode.lane)


def chart_incidents(snapshot: Snapshot, rules: Rules, history: History) -> list[Incident]:
    """Return the incidents that a chart history would raise under these rules. Nothing is stored."""
    seen = observations_in(snapshot, chart_points(history, rules))
    episodes = _track_all_episodes(snapshot, rules, seen, {}, Selection.start)
    return sorted(join_episodes(episodes), key=lambda each: (each.opened_at, each.check_id))


def preview_incidents(snapshot: Snapshot, rules: Rules, analyser: str, limits: Limits) -> list[Incident]:
    """Return the incidents that an analyser's charts would have raised under other limits."""
    settings = rules.settings
    own = settings.analyser(analyser).model_copy(update={"limits": limits})
    settings = settings.model_copy(update={"analysers": settings.analysers | {analyser: own}})
    return chart_incidents(snapshot, replace(rules, settings=settings), chart_history(snapshot, analyser))


def _track_all_episodes(
    snapshot: Snapshot,
    rules: Rules,
    seen: Mapping[EpisodeKey, list[Observation]],
    ongoing: Mapping[EpisodeKey, Episode],
    earliest: datetime,
) -> list[Episode]:
    days = working_days(snapshot, {key.analyser for key in seen}, earliest)
    closings, postdated = closing_times(snapshot), clocks.postdated_runs(snapshot)
    episodes: list[Episode] = []
    for key, observations in seen.items():
        if severity := rules.severity(key.check_id):
            endings = Endings(
                days[key.analyser],
                closings[key.analyser, key.stream, key.check_id],
                postdated.get(key.analyser, ()),
            )
            episodes += track_episodes(key, observations, endings, severity, ongoing.get(key))
    return episodes


def _with_causes(snapshot: Snapshot, joined: list[Incident]) -> list[Incident]:
    def moment(incident: Incident) -> tuple[str, datetime]:
        return incident.analyser, incident.failed_at or incident.opened_at

    patterns = patterns_around(snapshot, {moment(each) for each in joined if each.check_id in PATTERN_CHECKS})
    found = [diagnose(each.check_id, patterns.get(moment(each), ())) for each in joined]
    arrival_reasons = sign_reasons(snapshot) if any(each.check_id in ARRIVAL_CHECKS for each in joined) else {}
    return [
        replace(
            incident,
            cause=each.cause,
            evidence=each.evidence.encode()
            if each.evidence
            else arrival_reasons.get((incident.check_id, *moment(incident))),
        )
        for incident, each in zip(joined, found, strict=True)
    ]


# Cases, and what a person can do about them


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
    rows = []
    for row in incidents.to_pylist():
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


def period_in_doubt(snapshot: Snapshot, case: Case) -> tuple[datetime | None, Selection]:
    """Return the time of the last good calibration or control, and the period whose results are in doubt.

    The period runs from that time until the incident was resolved or closed. Where the fault shows in each sample, it
    begins with the first.
    """
    incident, closing, whole = case.incident, case.handling.last(StepKind.CLOSE), Selection()
    good, end = last_good_reference(snapshot, incident), incident.resolved_at or whole.end
    start = incident.began_at if incident.check_id in SHOWN_BY_EACH_RUN else good or whole.start
    return good, Selection(incident.analyser, start, max(end, closing.time) if closing else end)


def incidents_doubting(snapshot: Snapshot, run: RunRow) -> list[Incident]:
    """Return the incidents of severity `action` that put a sample's result in doubt."""
    found = incidents_within(snapshot, Selection(run.analyser, run.time))
    actions = (each for each in found if each.severity == Severity.ACTION and each.check_id not in ARRIVAL_CHECKS)
    own = [each for each in actions if each.stream in ("", run.stream)]
    periods = ((case.incident, period_in_doubt(snapshot, case)[1]) for case in cases_of(snapshot, own))
    return [incident for incident, period in periods if period.start <= run.time < period.end]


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


# Corrected results and cost


class Assessment:
    """The corrected results of an incident, and what it cost. Nothing of this is stored."""

    def __init__(self, snapshot: Snapshot, rules: Rules, case: Case) -> None:
        self._snapshot, self._rules, self._incident = snapshot, rules, case.incident
        self._last_good_at, self._period = period_in_doubt(snapshot, case)
        self.assumptions = assumptions_for(case.incident.check_id, case.incident.cause)

    def corrections(self) -> Iterator[tuple[pa.Table, Corrections]]:
        """Yield the samples in doubt with their corrections, some at a time. Those of one stream come in order."""
        snapshot, rules, incident = self._snapshot, self._rules, self._incident
        if not self.assumptions:
            return
        known = calibrations_since(snapshot, {incident.analyser}, self._period.start)
        controls = self._controls() if Assumption.CONTROL in self.assumptions else {}
        good, lost = (
            instant(self._last_good_at) if self._last_good_at else None,
            runs_with_lost_peaks(snapshot, self._period),
        )
        grounds = CorrectionInputs(self.assumptions, rules, known, good, controls, lost)
        is_touched = IN_USE & (pc.field("kind") == "sample")
        for page in pages_of_runs(snapshot, self._period):
            runs = page.filter(is_touched & (pc.field("stream") == incident.stream) if incident.stream else is_touched)
            for _, gas in compositions(runs, peaks_of(snapshot, runs), rules):
                yield gas.runs, Corrections(gas, grounds)

    def costs(self) -> list[Cost]:
        """Return the cost of each stream, in order of name."""
        tallies: dict[str, CostTally] = {}
        for runs, corrections in self.corrections():
            streams, stream = encode_texts(runs["stream"])
            for code, name in enumerate(streams):
                setup = self._rules.setup(self._incident.analyser, name)
                tally = tallies.setdefault(
                    name, CostTally(name, setup.stream.billing, setup.conditions, self.assumptions)
                )
                tally.add(runs, corrections, np.flatnonzero(stream == code).tolist())
        end = instant(self._period.end) if self._incident.resolved_at else None
        return [tallies[name].cost(end) for name in sorted(tallies)]

    def _controls(self) -> dict[str, tuple[Times, Floats]]:
        incident, factors = self._incident, defaultdict[str, dict[datetime, float]](dict)
        period = Selection(incident.analyser, incident.began_at, incident.resolved_at or Selection.end)
        for time, cylinder, measured in controls_in_breach(self._snapshot, period, incident.check_id):
            certified = as_measured(self._rules.certified(cylinder, time), measured)
            for name in measured.keys() & certified:
                factors[name][time] = certified[name] / measured[name]
        return {name: (instants(list(own)), np.array(list(own.values()))) for name, own in factors.items()}


# Silent analysers


class SilenceWatch:
    """A watch for analysers that have gone silent.

    It remembers when each analyser's next file is overdue, and works that out again only after a file.
    """

    def __init__(self, settings: Settings, roots: Sequence[str]) -> None:
        self.settings, self.roots = settings, roots
        self._last_record = 0
        self._watched: set[str] = set()
        self._safe_until: dict[str, datetime] = {}  # whatever its rhythm, so that need not be worked out before
        self._deadlines: dict[str, tuple[SilenceDeadline | None, Status]] = {}

    def overdue(self, snapshot: Snapshot, now: datetime, is_loading: IsLoading) -> list[Silence]:
        """Return the silences of watched analysers that have begun and are not yet on record."""
        known = latest_silences(snapshot)
        roots = [API_PREFIX, *(os.path.join(root, "") for root in self.roots)]
        arrived = latest_files(snapshot, self._last_record, roots)
        runs = latest_runs(snapshot, self._last_record) if arrived else {}
        for name, record, is_watched, received_at in arrived:
            self._last_record = max(self._last_record, record)
            self._watched |= {name} if is_watched else set()
            self._deadlines.pop(name, None)
            heard_at = min(received_at, runs.get(name, received_at))
            self._safe_until[name] = heard_at + minimum_silence(self.settings.analyser(name).silent_after_hours)
        found = []
        for name in sorted(self._watched):
            if (
                now <= self._safe_until[name]
                or is_loading(name)
                or (name in known and known[name].status != Status.PASS)
            ):
                continue
            if name not in self._deadlines:
                self._deadlines[name] = _deadline_of(snapshot, self.settings, name)
            deadline, status = self._deadlines[name]
            if deadline and deadline.overdue_at < now:
                hours, heard = round(deadline.patience / timedelta(hours=1), 2), deadline.heard_at.astimezone(UTC)
                reason = message("reason.silent", hours=hours, time=f"{heard:%Y-%m-%d %H:%M} UTC")
                found.append(Silence(name, deadline.overdue_at, status, reason.encode()))
        return found


def _deadline_of(snapshot: Snapshot, settings: Settings, name: str) -> tuple[SilenceDeadline | None, Status]:
    """Work out when an analyser is overdue. A lab may simply have had nothing to analyse, so that is only a warning."""
    options, inferred_type = settings.analyser(name), current_traits(snapshot).get(name, Traits()).type
    is_lab, arrivals = (options.type or inferred_type) == "lab", recent_arrivals(snapshot, name)
    if not arrivals:
        return None, Status.PASS
    if options.silent_after_hours:
        allowed_pause: timedelta | None = timedelta(hours=options.silent_after_hours)
    else:
        runs = run_times(snapshot, name, min(each.began_at or each.time for each in arrivals))
        allowed_pause = expected_interval(runs, arrivals, is_lab=is_lab, has_samples=inferred_type is not None)
    return silence_deadline(arrivals, allowed_pause) if allowed_pause else None, Status.WARN if is_lab else Status.FAIL


def end_silences(batch: Batch, settings: Settings, heard: Collection[str]) -> pa.Table:
    """End the silences of the analysers that have sent a live, new run. Return the analyser and time of each."""
    ended = []
    for name, last in latest_silences(batch).items():
        if name in heard and last.status != Status.PASS:
            deadline, _ = _deadline_of(batch, settings, name)
            if deadline and deadline.is_live and last.time <= deadline.heard_at and batch.now <= deadline.overdue_at:
                ended.append(name)
    save_silences(batch, [Silence(name, batch.now, Status.PASS, message("reason.heard").encode()) for name in ended])
    return pa.table({"analyser": pa.array(ended, pa.string()), "time": pa.repeat(batch.now, len(ended))})


# Folder faults and missed runs


@dataclass(frozen=True)
class FolderFault:
    """The reason why a watched folder does not answer."""

    analyser: str  # that the folder names
    reason: Message


def folder_signs(
    snapshot: Snapshot, faults: Mapping[str, FolderFault], is_in_doubt: Callable[[str], bool], now: datetime
) -> list[ArrivalSign]:
    """Return the folder faults and recoveries that are not yet on record.

    A folder that is still in doubt, as after a start, has not recovered.
    """
    known = standing_signs(snapshot, FOLDER)
    begun = (
        ArrivalSign(fault.analyser, FOLDER, path, now, Status.FAIL, fault.reason.encode())
        for path, fault in faults.items()
        if path not in known
    )
    return [
        *begun,
        *(_recovery_sign(each, now) for path, each in known.items() if path not in faults and not is_in_doubt(path)),
    ]


def note_missed_runs(batch: Batch, readings: Sequence[Reading], receipts: Sequence[Receipt]) -> pa.Table:
    """Judge the gap before each new version of an overwritten file. Return the analyser and time of what changed."""
    versions = {
        reading.path: reading.analysers[0]
        for reading, receipt in zip(readings, receipts, strict=True)
        if receipt.is_rewrite and receipt.new_runs and not receipt.has_grown and len(reading.analysers) == 1
        if not reading.path.startswith((UPLOAD_PREFIX, API_PREFIX))
    }
    known, signs = standing_signs(batch, MISSED_RUNS) if versions else {}, []
    for path, analyser in versions.items():
        times, new = runs_written_to(batch, path, analyser)
        if new and (count := missed_runs(times, new)):
            reason = message("reason.missed_runs", path=path, count=count)
            signs.append(ArrivalSign(analyser, MISSED_RUNS, path, batch.now, Status.FAIL, reason.encode()))
        elif new and path in known:
            signs.append(_recovery_sign(known[path], batch.now))
    save_arrival_signs(batch, signs)
    names = pa.array([each.analyser for each in signs], pa.string())
    return pa.table({"analyser": names, "time": pa.repeat(batch.now, len(signs))})


def _recovery_sign(sign: ArrivalSign, now: datetime) -> ArrivalSign:
    return replace(sign, time=now, status=Status.PASS, reason=message("reason.heard").encode())
