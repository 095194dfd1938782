"""Fit, evaluate and approve multi-point calibrations, and say when they are due."""

from calendar import monthrange
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from gcqc_core.calibration.queries import all_cylinder_uses
from gcqc_core.db.batch import Batch, Touched
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.compositions import Compositions
from gcqc_core.intake.queries.runs import moment_of_run, peaks_of, sample_moments
from gcqc_core.model.cylinders import EXPIRY_WARNING_DAYS
from gcqc_core.model.functions import ApprovedMultiPoint, Curve
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.notes import NoteKind
from gcqc_core.model.periods import Selection, Span
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import records_of
from gcqc_core.results.evaluation import Evaluation, evaluate
from gcqc_core.results.multi_point import MOST_REPEATS, Injection, MultiPoint, chosen_series, multi_point
from gcqc_core.results.nonlinearity import Nonlinearity, nonlinearity
from gcqc_core.results.queries.decisions import (
    calibration_injections,
    candidate_series,
    excluded_runs,
    retire_primary,
    save_exclusion,
    save_primary,
)
from gcqc_core.results.queries.runs import (
    spread_of_samples,
)
from gcqc_core.settings.rules import Rules
from gcqc_core.standards.gost31371 import MONTHS_VALID
from gcqc_core.standards.groups import as_measured

_MAIN_PARTS = (NoteKind.VALVE, NoteKind.COLUMN, NoteKind.DETECTOR)  # GOST 31371.1-2020, 6.5.2
_MOST_SITE_SAMPLES = 400


def fit_multi_point(snapshot: Snapshot, rules: Rules, selection: Selection) -> MultiPoint | None:
    """Work out a multi-point calibration of the selection's analyser. None if the period has no calibration series."""
    assert selection.analyser is not None
    series = chosen_series(candidate_series(snapshot, selection), has_start=selection.start != Selection.start)
    if not series:
        return None
    runs = calibration_injections(snapshot, {each.id for each in series})
    gas = Compositions(runs, peaks_of(snapshot, runs), rules.setup(selection.analyser), are_samples=False)
    return multi_point(selection.analyser, records_of(Injection, runs), gas, rules)


def nonlinearity_of(
    snapshot: Snapshot, rules: Rules, curves: Mapping[str, Curve], routine: str, site_gas: Selection
) -> tuple[list[Nonlinearity], set[str]]:
    """Work out the errors of one-point calibration on the cylinder `routine`.

    Return them with the site's components that are taken as linear.
    """
    assert site_gas.analyser is not None
    runs = spread_of_samples(snapshot, site_gas, _MOST_SITE_SAMPLES)
    gas = Compositions(runs, peaks_of(snapshot, runs), rules.setup(site_gas.analyser), are_samples=True)
    found = nonlinearity(curves, as_measured(rules.certified(routine), curves), gas)
    measured = {name for name, runs in zip(gas.names, gas.measured.T, strict=True) if runs.any()}
    return found, measured - {each.component for each in found}


def latest_curves(snapshot: Snapshot, rules: Rules, analyser: str) -> MultiPoint | ApprovedMultiPoint | None:
    """Return an analyser's approved functions, or else those that could be approved. Later test gases come first."""
    approved = next((each for each in reversed(rules.primaries) if each.analyser == analyser), None)
    tests = [
        each.last_at for each in all_cylinder_uses(snapshot) if (each.analyser, each.kind) == (analyser, Kind.TEST)
    ]
    if approved and not any(each > approved.time for each in tests):
        return approved
    found = fit_multi_point(snapshot, rules, Selection(analyser))
    return found if found and found.curves else approved


def routine_gases(snapshot: Snapshot, rules: Rules, analyser: str) -> list[str]:
    """Return the keys of the certified cylinders, with the analyser's calibration gas in routine use first."""
    uses = [each for each in all_cylinder_uses(snapshot) if (each.analyser, each.kind) == (analyser, Kind.CALIBRATION)]
    keys = [*(each.cylinder for each in sorted(uses, key=lambda each: each.series <= MOST_REPEATS)), *rules.cylinders]
    keys.sort(key=lambda key: key in rules.cylinders and rules.cylinders[key].use != Kind.CALIBRATION)
    return [key for key in dict.fromkeys(keys) if rules.certified(key)]


def evaluation_of(
    snapshot: Snapshot, rules: Rules, curves: Mapping[str, Curve], routine: str, period: Selection, stream: str
) -> Evaluation | None:
    """Evaluate one-point calibration on the cylinder `routine`, within the range of a stream's samples in a period."""
    runs = spread_of_samples(snapshot, period, _MOST_SITE_SAMPLES, stream)
    gas = Compositions(runs, peaks_of(snapshot, runs), rules.setup(period.analyser or "", stream), are_samples=True)
    return evaluate(curves, as_measured(rules.certified(routine), curves), gas)


def approve_primary(
    batch: Batch, rules: Rules, selection: Selection, seen: str, reason: str, *, is_applied: bool
) -> Touched:
    """Approve the multi-point calibration of a period, unless it has changed since the person saw it.

    `seen` is the id of the fits that the person had before them.
    """
    require_reason(reason)
    found = fit_multi_point(batch, rules, selection)
    if found is None or found.id != seen:
        raise GcqcError("primary.changed")
    if not found.curves:
        raise GcqcError("primary.nothing_to_approve")
    first, last = found.injections[0].time, found.injections[-1].time
    primary = ApprovedMultiPoint(found.id, found.analyser, first, last, is_applied, found.curves, reason, batch.actor)
    save_primary(batch, primary)
    return _audit_primary(batch, primary, "primary_approved", reason)


def withdraw_primary(batch: Batch, rules: Rules, primary_id: str, reason: str) -> Touched:
    """Withdraw the approval of a multi-point calibration, if it still stands. That takes a reason."""
    require_reason(reason)
    if primary := next((each for each in rules.primaries if each.id == primary_id), None):
        retire_primary(batch, primary)
        return _audit_primary(batch, primary, "primary_withdrawn", reason)
    return Touched()


def _audit_primary(batch: Batch, primary: ApprovedMultiPoint, action: str, reason: str) -> Touched:
    batch.audit(
        action, analyser=primary.analyser, first_at=primary.began_at.isoformat(), last_at=primary.time.isoformat(),
        analysis_type=1 if primary.is_applied else 2, primary=primary.id, reason=reason,
    )  # fmt: skip
    return Touched(sample_moments(batch, Span(primary.analyser, primary.time, Selection.end)), primary.analyser)


def set_injection_excluded(batch: Batch, run_id: str, reason: str, *, is_excluded: bool) -> None:
    """Leave an injection out of multi-point fits, or put it back. An approved calibration stays as it was approved."""
    require_reason(reason)
    if not len(moment_of_run(batch, run_id)):
        raise GcqcError("site.no_such_run", id=run_id)
    if is_excluded != (run_id in excluded_runs(batch)):
        save_exclusion(batch, run_id, reason if is_excluded else None)
        batch.audit("injection_excluded" if is_excluded else "injection_restored", run_id=run_id, reason=reason)


@dataclass(frozen=True)
class Reminder:
    """A notice that an analyser's next multi-point calibration is due."""

    analyser: str
    due_on: date
    key: str  # of its text, which takes the analyser and the date


def due_on(primary: ApprovedMultiPoint, rules: Rules) -> date:
    """Return the local date on which a multi-point calibration is twelve months old (GOST 31371.1-2020, 6.5.2)."""
    day = primary.time.astimezone(ZoneInfo(rules.settings.analyser(primary.analyser).time_zone)).date()
    year, month = divmod(12 * day.year + day.month - 1 + MONTHS_VALID, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def multi_point_reminders(rules: Rules, now: datetime) -> Iterator[Reminder]:
    """Yield a reminder for each analyser whose multi-point calibration is due.

    It is due from 30 days before the latest one is twelve months old, or once a main part has been replaced.
    """
    for analyser, primary in sorted({each.analyser: each for each in rules.primaries}.items()):
        zone = ZoneInfo(rules.settings.analyser(analyser).time_zone)
        today, due = now.astimezone(zone).date(), due_on(primary, rules)
        notes = (each for each in rules.notes if each.analyser == analyser and each.kind in _MAIN_PARTS)
        if replaced := next(
            (each.time.astimezone(zone).date() for each in notes if primary.time < each.time <= now), None
        ):
            yield Reminder(analyser, replaced, "primary.due_replaced")
        elif (due - today).days <= EXPIRY_WARNING_DAYS:
            yield Reminder(analyser, due, "primary.overdue" if due < today else "primary.due_soon")
