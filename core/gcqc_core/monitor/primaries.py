"""Multi-point calibrations: work one out, leave injections out of it, approve it, and say when the next is due."""

from calendar import monthrange
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

from gcqc_core.model.cylinders import EXPIRY_WARNING_DAYS
from gcqc_core.model.functions import Curve, Primary
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.notes import NoteKind
from gcqc_core.model.tables import records_of
from gcqc_core.monitor.judge import judge, judge_charts
from gcqc_core.quality.compositions import Compositions
from gcqc_core.quality.recalculation.campaign import chosen_series
from gcqc_core.quality.recalculation.multipoint import Injection, MultiPoint, multi_point
from gcqc_core.quality.recalculation.nonlinearity import Nonlinearity, nonlinearity
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.gost31371.primary import MONTHS_VALID
from gcqc_core.standards.groups import as_measured
from gcqc_core.store import judging, primaries, samples
from gcqc_core.store.batch import Batch
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot

_MAIN_PARTS = (NoteKind.VALVE, NoteKind.COLUMN, NoteKind.DETECTOR)  # GOST 31371.1-2020, 6.5.2
_SAMPLES_MARKED = 400


def work_out(snapshot: Snapshot, rules: Rules, selection: Selection) -> MultiPoint | None:
    """Of the selection's analyser. None if it has no calibration series in that period."""
    assert selection.analyser is not None
    series = chosen_series(primaries.candidates(snapshot, selection), has_start=selection.start != Selection.start)
    if not series:
        return None
    runs = primaries.injections_of(snapshot, {each.id for each in series})
    gas = Compositions(runs, judging.peaks_of(snapshot, runs), rules.setup(selection.analyser), are_samples=False)
    return multi_point(selection.analyser, records_of(Injection, runs), gas, rules)


def nonlinearity_of(
    snapshot: Snapshot, rules: Rules, curves: Mapping[str, Curve], routine: str, site_gas: Selection
) -> tuple[list[Nonlinearity], set[str]]:
    """Under one-point calibration on the cylinder `routine`. Also the site's components that are taken as linear."""
    assert site_gas.analyser is not None
    runs = samples.spread_of_samples(snapshot, site_gas, _SAMPLES_MARKED)
    gas = Compositions(runs, judging.peaks_of(snapshot, runs), rules.setup(site_gas.analyser), are_samples=True)
    found = nonlinearity(curves, as_measured(rules.certified(routine), curves), gas)
    measured = {name for name, runs in zip(gas.names, gas.measured.T, strict=True) if runs.any()}
    return found, measured - {each.component for each in found}


def approve(batch: Batch, rules: Rules, selection: Selection, seen: str, reason: str, *, is_applied: bool) -> None:
    """`seen` is the id of the fits that the person had before them."""
    require_reason(reason)
    found = work_out(batch, rules, selection)
    if found is None or found.id != seen:
        raise GcqcError("primary.changed")
    if not found.curves:
        raise GcqcError("primary.nothing_to_approve")
    first, last = found.injections[0].time, found.injections[-1].time
    primary = Primary(found.id, found.analyser, first, last, is_applied, found.curves, reason, batch.actor)
    primaries.save_primary(batch, primary)
    _changed(batch, rules, primary, "primary_approved", reason)


def withdraw(batch: Batch, rules: Rules, primary_id: str, reason: str) -> None:
    require_reason(reason)
    if primary := next((each for each in rules.primaries if each.id == primary_id), None):
        primaries.retire_primary(batch, primary)
        _changed(batch, rules, primary, "primary_withdrawn", reason)


def _changed(batch: Batch, rules: Rules, primary: Primary, action: str, reason: str) -> None:
    batch.audit(
        action, analyser=primary.analyser, first_at=primary.began_at.isoformat(), last_at=primary.time.isoformat(),
        analysis_type=1 if primary.is_applied else 2, primary=primary.id, reason=reason,
    )  # fmt: skip
    rules = replace(rules, primaries=primaries.current_primaries(batch))
    judge(batch, rules, judging.sample_moments(batch, judging.Span(primary.analyser, primary.time, Selection.end)))
    judge_charts(batch, rules, primary.analyser)


def set_excluded(batch: Batch, run_id: str, reason: str, *, is_excluded: bool) -> None:
    """An approved calibration stays as it was approved."""
    require_reason(reason)
    if not len(judging.moment_of_run(batch, run_id)):
        raise GcqcError("site.no_such_run", id=run_id)
    if is_excluded != (run_id in primaries.excluded_runs(batch)):
        primaries.save_exclusion(batch, run_id, reason if is_excluded else None)
        batch.audit("injection_excluded" if is_excluded else "injection_restored", run_id=run_id, reason=reason)


@dataclass(frozen=True)
class Reminder:
    analyser: str
    due_on: date
    key: str  # of its text, which takes the analyser and the date


def due_on(primary: Primary, rules: Rules) -> date:
    day = primary.time.astimezone(ZoneInfo(rules.settings.analyser(primary.analyser).time_zone)).date()
    year, month = divmod(12 * day.year + day.month - 1 + MONTHS_VALID, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def reminders(rules: Rules, now: datetime) -> Iterator[Reminder]:
    """From 30 days before an analyser's latest one is twelve months old, or once a main part has been replaced."""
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
