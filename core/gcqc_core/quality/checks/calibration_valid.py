"""Check `calibration_valid`: a sample rests on a calibration that passed and still holds.

GOST R 57975.1-2017, 12.3.2, 13.2 and 16.2.
"""

import numpy as np

from gcqc_core.model.findings import SITE_LIMIT, Status
from gcqc_core.model.tables import Flags, Floats
from gcqc_core.quality.calibrations import NONE, Standing, Times, days_between, instant
from gcqc_core.quality.checks.of_runs import Case, Conclusion, Runs, Subject, case
from gcqc_core.quality.limits import exceeds
from gcqc_core.standards.groups import calibrants


def check_calibration_valid(runs: Runs) -> Conclusion:
    if not runs.rest_on_calibrations.any():
        return Conclusion([])
    gas, calibrations = runs.gas, runs.calibrations
    fresh_days = gas.setup.analyser.limits.fresh_calibration_hours / 24
    is_rare = _follow_a_pause(runs, fresh_days)
    limit, is_own_limit = _interval_days(runs, is_rare)
    voided_at, applies = _last_voiding_note(runs), runs.rest_on_calibrations & runs.follow_a_calibration

    def by_source(where: Flags | bool, status: Status, key: str) -> list[Case]:
        return [case(is_own_limit & where, status, key, SITE_LIMIT), case(where, status, key)]

    oldest = np.full(len(gas), np.nan)
    none_yet = case(True, Status.NOT_EVALUATED, "reason.no_calibration_yet")
    subjects = [Subject(None, runs.rest_on_calibrations & ~applies, [none_yet])]
    for component, _, x, _ in gas.measured:
        if gas.by_difference and component == "methane":
            continue
        found = runs.calibration(calibrants(component))
        age = days_between(calibrations.time[found], runs.times)
        stale = is_rare & exceeds(age, fresh_days)
        faults = [
            case(found == NONE, Status.NOT_EVALUATED, "reason.never_calibrated"),
            case(calibrations.stands(found, Standing.FAILED), Status.FAIL, "reason.calibration_failed"),
            case(calibrations.stands(found, Standing.EXPIRED), Status.FAIL, "reason.calibration_expired"),
            case(voided_at > calibrations.began_at[found], Status.FAIL, "reason.calibration_voided"),
            *by_source(exceeds(age, limit), Status.FAIL, "reason.calibration_old"),
            case(stale, Status.WARN, "reason.calibration_stale", SITE_LIMIT, hours=24 * fresh_days),
            case(calibrations.stands(found, Standing.UNKNOWN), Status.NOT_EVALUATED, "reason.calibration_unknown"),
        ]
        # That the method has no limit for a certified amount is a coverage note, and gives no pass.
        accepted = calibrations.stands(found, Standing.ACCEPTED)
        passes = [case(accepted & np.isnan(limit), Status.PASS, "reason.calibration_passed")]
        passes += by_source(accepted, Status.PASS, "reason.calibration_holds")
        measured = applies & ~np.isnan(x)
        subjects.append(Subject(component, measured, faults + passes, age, high=limit))
        oldest = np.fmax(oldest, np.where(measured, age, np.nan))
    summary = by_source(True, Status.PASS, "reason.calibrations_hold")
    return Conclusion(subjects, Subject(None, True, summary, oldest, high=limit))


def _interval_days(runs: Runs, is_rare: Flags) -> tuple[Floats, Flags]:
    """For each run the greatest age of its calibration, and whether that is the analyser's own limit."""
    profile, own = runs.gas.setup.profile, runs.gas.setup.analyser.calibration_days
    usual = np.where(runs.in_lab, profile.lab_calibration_days or np.nan, profile.online_calibration_days or np.nan)
    if own is None:
        return usual, np.zeros(len(usual), dtype=bool)
    limit = np.where(is_rare, np.fmin(own, usual), own)  # 16.2 stretches the interval only for a lab in steady use
    return limit, limit != usual


def _follow_a_pause(runs: Runs, fresh_days: float) -> Flags:
    """The lab samples with which work began again, after longer than the standard's interval with no analysis."""
    profile, rare = runs.gas.setup.profile, np.zeros(len(runs.gas), dtype=bool)
    if profile.lab_calibration_days is None or profile.longest_lab_calibration_days is None:
        return rare
    for name, places in runs.by_analyser.items():
        if len(analyses := runs.analysis_times.get(name, ())):
            times = runs.times[places]
            before = np.searchsorted(analyses, times - np.timedelta64(round(fresh_days * 86400), "s"), side="right")
            pause = days_between(np.take(analyses, before - 1), np.take(analyses, before, mode="clip"))
            rare[places] = (before > 0) & exceeds(pause, profile.lab_calibration_days)
    return rare & runs.in_lab


def _last_voiding_note(runs: Runs) -> Times:
    latest = np.full(len(runs.gas), np.datetime64("NaT", "us"))
    for note in runs.notes:
        if note.voids_calibration and note.analyser in runs.by_analyser:
            places, time = runs.by_analyser[note.analyser], instant(note.time)
            latest[places[runs.times[places] >= time]] = time
    return latest
