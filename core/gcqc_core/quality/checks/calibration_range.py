"""Check `calibration_range`: three consecutive calibration coefficients agree (GOST R 57975.1-2017, 12.3.9-12.3.17)."""

from collections.abc import Sequence
from functools import partial

from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.messages import message
from gcqc_core.quality.checks.interface import Attempt, Judgement
from gcqc_core.quality.limits import exceeds
from gcqc_core.standards import gost57975
from gcqc_core.standards.gost57975 import CALIBRATION_INJECTIONS

SOURCE = f"{gost57975.EDITION}, 12.3.9-12.3.17"
_finding = partial(Finding, "calibration_range", source=SOURCE)
_unknown = partial(_finding, status=Status.NOT_EVALUATED)
_SOME_AREAS_MISSING = message("reason.calibration_areas_missing")


def check_calibration_range(attempt: Attempt) -> Judgement:
    if not attempt.cylinder_number:
        return Judgement([_unknown(None, reason=message("reason.no_cylinder_number"))])
    if attempt.cylinder is None or not attempt.cylinder.values:
        return Judgement([_unknown(None, reason=message("reason.no_certificate", cylinder=attempt.cylinder_number))])
    certified = attempt.cylinder.mol_percent
    findings = [
        _component(name, certified.get(name), attempt.areas.get(name, ()), attempt)
        for name in sorted(certified.keys() | attempt.areas.keys())
        if gost57975.table_row(name)
    ]
    return Judgement(findings, any(f.status is Status.FAIL or f.reason is _SOME_AREAS_MISSING for f in findings))


def _component(name: str, x: float | None, areas: Sequence[float], attempt: Attempt) -> Finding:
    if x is None:
        return _unknown(name, reason=message("reason.not_in_certificate"))
    limit = gost57975.relative_range_limit(name, x)
    if limit is None:
        return _unknown(name, reason=message("reason.certified_outside_range", amount=x))
    ranges: list[float] = []
    for first in range(len(areas) - CALIBRATION_INJECTIONS + 1):
        triple = areas[first : first + CALIBRATION_INJECTIONS]
        if all(area > 0 for area in triple):
            coefficients = [x / area for area in triple]
            ranges.append(gost57975.relative_range(coefficients))
            if not exceeds(ranges[-1], limit):
                mean = sum(coefficients) / len(coefficients)
                reason = message("reason.calibration_within", first=first + 1, last=first + len(triple), k=mean)
                return _finding(name, Status.PASS, reason=reason, value=ranges[-1], limit_high=limit)
    if attempt.is_open:
        reason = message("reason.series_open", count=attempt.injections)
    elif ranges:
        reason = message("reason.calibration_outside", count=attempt.injections)
        return _finding(name, Status.FAIL, reason=reason, value=min(ranges), limit_high=limit)
    elif not any(area > 0 for area in areas):
        reason = message("reason.calibration_no_area")
    elif attempt.injections < CALIBRATION_INJECTIONS:
        reason = message("reason.too_few_injections", count=attempt.injections)
    else:
        reason = _SOME_AREAS_MISSING
    return _unknown(name, reason=reason, value=min(ranges, default=None), limit_high=limit)
