"""Check `calibration_range`: three consecutive calibration coefficients agree (GOST R 57975.1-2017, 12.3.9-12.3.17)."""

from collections.abc import Sequence
from dataclasses import replace

from gcqc_core.model.findings import SITE_LIMIT, Finding, Status
from gcqc_core.quality.checks.of_attempts import Attempt, Judgement, Reporter, repeated_if_failed
from gcqc_core.quality.limits import exceeds
from gcqc_core.standards.gost57975 import CALIBRATION_INJECTIONS, relative_range

OUTSIDE_RANGE = "reason.certified_outside_range"


def check_calibration_range(attempt: Attempt, report: Reporter) -> Judgement:
    if lacking := report.without_certificate(attempt):
        return Judgement(lacking)
    found = {name for name, areas in attempt.areas.items() if any(area > 0 for area in areas)}
    findings = [
        _component(name, attempt.areas.get(name, ()), attempt, report)
        for name in sorted(found.union(attempt.certified))
        if attempt.setup.profile.row(name) and not (name == "methane" and _calculates_methane(attempt))
    ]
    return repeated_if_failed(findings, "reason.calibration_areas_missing")


def _calculates_methane(attempt: Attempt) -> bool:
    """Tell whether methane is found by difference. An online GC shows it by giving methane an amount, but no area."""
    has_only_amounts = "methane" in attempt.found and "methane" not in attempt.areas and bool(attempt.areas)
    return attempt.setup.stream.methane == "by_difference" or (attempt.setup.profile.notes_misfits and has_only_amounts)


def _component(name: str, areas: Sequence[float], attempt: Attempt, report: Reporter) -> Finding:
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
