"""Checks `calibration_range` and `calibration_valid` (GOST R 57975.1-2017, 12.3)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gcqc_core.acceptance.checks.of_attempts import Attempt, Judgement, Reporter, repeated_if_failed
from gcqc_core.acceptance.checks.of_runs import Case, CheckedValue, Conclusion, Runs, case
from gcqc_core.calibration.factors import NONE, Standing
from gcqc_core.model.findings import SITE_LIMIT, Finding, Status
from gcqc_core.model.tables import Flags, Floats, Times, days_between, instant
from gcqc_core.standards.gost57975 import CALIBRATION_INJECTIONS, EDITION, relative_range
from gcqc_core.standards.groups import calibrants
from gcqc_core.standards.limits import exceeds

OUTSIDE_RANGE = "reason.certified_outside_range"

_MAIN_PERCENT = 0.5  # mol %; a site limit
_CONTROL_SOURCE = f"{EDITION}, 16.3.2.4"


def check_calibration_range(attempt: Attempt, report: Reporter) -> Judgement:
    """Check that three consecutive calibration coefficients agree (GOST R 57975.1-2017, 12.3.9-12.3.17)."""
    if lacking := report.without_certificate(attempt):
        return Judgement(lacking)
    found = {name for name, areas in attempt.areas.items() if any(area > 0 for area in areas)}
    findings = [
        _judge_component(name, attempt.areas.get(name, ()), attempt, report)
        for name in sorted(found.union(attempt.certified))
        if attempt.setup.profile.row(name) and not (name == "methane" and _calculates_methane(attempt))
    ]
    return repeated_if_failed(findings, "reason.calibration_areas_missing")


def _calculates_methane(attempt: Attempt) -> bool:
    """Tell whether methane is found by difference. An online GC shows it by giving methane an amount, but no area."""
    has_only_amounts = "methane" in attempt.found and "methane" not in attempt.areas and bool(attempt.areas)
    return attempt.setup.stream.methane == "by_difference" or (attempt.setup.profile.notes_misfits and has_only_amounts)


def _judge_component(name: str, areas: Sequence[float], attempt: Attempt, report: Reporter) -> Finding:
    profile, x = attempt.setup.profile, attempt.certified.get(name)
    if x is None:
        return report.unknown(name, "reason.not_in_certificate")
    uncertainty = profile.within(profile.uncertainty, name, x)
    if uncertainty is None or profile.coefficient_range_factor is None:
        return report.unknown(name, OUTSIDE_RANGE, amount=x)
    limit = profile.coefficient_range_factor * 100 * uncertainty / x  # formulas (5) and (6)
    limit, needed = max(limit, profile.least_coefficient_range_percent), attempt.calibration_injections
    if needed < CALIBRATION_INJECTIONS:
        report = replace(report, source=SITE_LIMIT)
    ranges: list[float] = []
    for first in range(len(areas) - needed + 1):
        in_a_row = areas[first : first + needed]
        if all(area > 0 for area in in_a_row):
            coefficients = [x / area for area in in_a_row]
            counted, mean = (first + 1, first + needed), sum(coefficients) / needed
            if needed == 1:
                return report(name, Status.PASS, "reason.calibration_single", counted=counted, k=mean)
            ranges.append(relative_range(coefficients))
            if not exceeds(ranges[-1], limit):
                return report(name, Status.PASS, "reason.calibration_within", ranges[-1], limit, counted, k=mean)
    status = Status.NOT_EVALUATED
    if attempt.is_open:
        reason = "reason.series_open"
    elif ranges:
        status, reason = Status.FAIL, "reason.calibration_pair_apart" if needed == 2 else "reason.calibration_outside"
    elif not any(area > 0 for area in areas):
        reason = "reason.calibration_no_area"
    elif attempt.injections < needed:
        reason = "reason.too_few_injections"
    else:
        reason = "reason.calibration_areas_missing"
    return report(name, status, reason, min(ranges, default=None), limit, count=attempt.injections)


def check_calibration_valid(runs: Runs) -> Conclusion:
    """Check that each sample rests on a calibration that passed and still holds.

    The clauses are GOST R 57975.1-2017, 12.3.2, 13.2 and 16.2. A finding's value is the calibration's age in days.
    """
    after_failure = CheckedValue(
        None, _follow_a_failed_control(runs), [case(True, Status.FAIL, "reason.control_failed", _CONTROL_SOURCE)]
    )
    if not runs.rest_on_calibrations.any():
        return Conclusion([after_failure] if runs.failed_controls else [])
    gas, calibrations = runs.gas, runs.calibrations
    fresh_days = gas.setup.analyser.limits.fresh_calibration_hours / 24
    is_after_pause = _follow_a_pause(runs, fresh_days)
    limit, is_own_limit = _interval_days(runs, is_after_pause)
    voided_at, applies = _last_voiding_note(runs), runs.rest_on_calibrations & runs.follow_a_calibration

    def by_source(where: Flags | bool, status: Status, key: str) -> list[Case]:
        return [case(is_own_limit & where, status, key, SITE_LIMIT), case(where, status, key)]

    none_yet = case(True, Status.NOT_EVALUATED, "reason.no_calibration_yet")
    subjects = [after_failure, CheckedValue(None, runs.rest_on_calibrations & ~applies, [none_yet])]
    oldest, earliest = np.full(len(gas), np.nan), np.full(len(gas), np.datetime64("NaT", "us"))
    for column in np.flatnonzero(gas.measured.any(axis=0)):
        component, measured = gas.names[column], applies & gas.measured[:, column]
        found = runs.calibration(calibrants(component))
        age = days_between(calibrations.time[found], runs.times)
        stale = is_after_pause & exceeds(age, fresh_days)
        failed, expired = (calibrations.stands(found, each) for each in (Standing.FAILED, Standing.EXPIRED))
        voided = voided_at > calibrations.began_at[found]
        unchecked = calibrations.stands(found, Standing.UNLIMITED) & bool(gas.setup.profile.ranges)
        accepted = calibrations.stands(found, Standing.ACCEPTED)
        cases = [
            case(found == NONE, Status.NOT_EVALUATED, "reason.never_calibrated"),
            case(failed, Status.FAIL, "reason.calibration_failed"),
            case(expired, Status.FAIL, "reason.calibration_expired"),
            case(voided, Status.FAIL, "reason.calibration_voided"),
            *by_source(exceeds(age, limit), Status.FAIL, "reason.calibration_old"),
            case(stale, Status.WARN, "reason.calibration_stale", SITE_LIMIT, hours=24 * fresh_days),
            case(calibrations.stands(found, Standing.UNKNOWN), Status.NOT_EVALUATED, "reason.calibration_unknown"),
            case(unchecked, Status.NOT_EVALUATED, "reason.calibration_unlimited"),
            case(accepted & np.isnan(limit), Status.PASS, "reason.calibration_passed"),
            *by_source(accepted, Status.PASS, "reason.calibration_holds"),
        ]
        is_void = failed | expired | voided  # whatever its age
        subjects.append(
            CheckedValue(
                component, measured, cases, np.where(is_void, np.nan, age), high=np.where(is_void, np.nan, limit)
            )
        )
        oldest[measured] = np.fmax(oldest, age)[measured]
        earliest[measured] = np.fmin(earliest, calibrations.began_at[found])[measured]
    summary = CheckedValue(None, True, by_source(True, Status.PASS, "reason.calibrations_hold"), oldest, high=limit)
    return Conclusion([*subjects, *_unmeasured(runs, earliest)], summary)


def _unmeasured(runs: Runs, earliest: Times) -> Iterator[CheckedValue]:
    """Yield a subject for each calibrated component, for the samples that do not measure it.

    A low or missing amount may be the very symptom of a bad calibration, so that counts whatever the sample reads. A
    main component of the calibration gas that a sample does not list at all may be a lost peak. Calibrations from
    before the `earliest` that a sample rests on are of gases that are no longer in use.
    """
    gas, calibrations = runs.gas, runs.calibrations
    for component in sorted(filter(gas.setup.profile.row, calibrations.components)):
        if gas.by_difference and component == "methane":
            continue
        own, found = [name == component for name in gas.names], runs.calibration([component])
        is_listed, is_measured = (each[:, own].any(axis=1) for each in (~np.isnan(gas.reported), gas.measured))
        is_joined = gas.is_joined[:, own].any(axis=1)
        has_a_peak = ~np.isnan(gas.result) | ~np.isnan(gas.reported) | gas.doubtful
        stands_for = [component in calibrants(name) for name in gas.names]
        is_lost = (calibrations.certified[found] >= _MAIN_PERCENT) & ~has_a_peak[:, stands_for].any(axis=1)
        cases = [
            case(calibrations.stands(found, Standing.FAILED), Status.FAIL, "reason.calibration_failed"),
            case(
                is_listed & calibrations.stands(found, Standing.UNKNOWN),
                Status.NOT_EVALUATED,
                "reason.calibration_unknown",
            ),
            case(is_lost & ~gas.is_part, Status.NOT_EVALUATED, "reason.peak_lost", SITE_LIMIT),
        ]
        yield CheckedValue(component, ~is_measured & ~is_joined & (calibrations.began_at[found] >= earliest), cases)


def _follow_a_failed_control(runs: Runs) -> Flags:
    follow = np.zeros(len(runs.gas), dtype=bool)
    for name, places in runs.by_analyser.items():
        for failed_at, until in runs.failed_controls.get(name, ()):
            follow[places] |= (runs.times[places] > instant(failed_at)) & ~(runs.times[places] >= instant(until))
    return follow & runs.in_lab


def _interval_days(runs: Runs, is_after_pause: Flags) -> tuple[Floats, Flags]:
    """Return the greatest age in days of each run's calibration, and whether that is the analyser's own limit."""
    profile, own = runs.gas.setup.profile, runs.gas.setup.analyser.calibration_days
    usual = np.where(runs.in_lab, profile.lab_calibration_days or np.nan, profile.online_calibration_days or np.nan)
    if own is None:
        return usual, np.zeros(len(usual), dtype=bool)
    # 16.2 stretches the interval only for a lab in steady use.
    limit = np.where(is_after_pause, np.fmin(own, usual), own)
    return limit, limit != usual


def _follow_a_pause(runs: Runs, fresh_days: float) -> Flags:
    """Tell which lab samples began work again, after longer than the standard's interval with no analysis."""
    profile, is_after_pause = runs.gas.setup.profile, np.zeros(len(runs.gas), dtype=bool)
    if profile.lab_calibration_days is None or profile.longest_lab_calibration_days is None:
        return is_after_pause
    for name, places in runs.by_analyser.items():
        if len(analyses := runs.analysis_times.get(name, ())):
            times = runs.times[places]
            before = np.searchsorted(analyses, times - np.timedelta64(round(fresh_days * 86400), "s"), side="right")
            pause = days_between(np.take(analyses, before - 1), np.take(analyses, before, mode="clip"))
            is_after_pause[places] = (before > 0) & exceeds(pause, profile.lab_calibration_days)
    return is_after_pause & runs.in_lab


def _last_voiding_note(runs: Runs) -> Times:
    latest = np.full(len(runs.gas), np.datetime64("NaT", "us"))
    for note in runs.rules.notes:
        if note.voids_calibration and note.analyser in runs.by_analyser:
            places, time = runs.by_analyser[note.analyser], instant(note.time)
            latest[places[runs.times[places] >= time]] = time
    return latest
