"""What a method cannot judge in a gas that it was not made for.

Under a profile that `notes_misfits`, findings with these reasons are left out, and a coverage note stands for them.
"""

from collections.abc import Mapping

from gcqc_core.model.findings import Finding

NO_LIMIT = frozenset({"reason.certified_outside_range", "reason.result_outside_range", "reason.no_figure"})
UNCALIBRATED = frozenset({"reason.never_calibrated", "reason.not_in_certificate", "reason.calibration_unlimited"})
UNKNOWN_CONDITIONS = frozenset({"reason.no_conditions", "reason.other_conditions", "reason.unknown_unit"})
# An online GC was calibrated before its record began, and `lost_peak` knows a lost peak from another gas.
_NO_FAULT = frozenset({"reason.no_calibration_yet", "reason.recalculation_no_calibration", "reason.peak_lost"})
MISFITS = NO_LIMIT | UNCALIBRATED | UNKNOWN_CONDITIONS | _NO_FAULT

TRACE_PERCENT = 0.01  # mol %; a site limit, below which a healthy analyser may miss a peak
_UNDETECTED = frozenset(
    {"reason.calibration_no_area", "reason.calibration_areas_missing", "reason.no_amount", "reason.amounts_missing"}
)


def is_misfit(finding: Finding, certified: Mapping[str, float]) -> bool:
    """Tell whether a finding of a reference gas speaks of the method or of a trace, and not of the analyser."""
    is_trace = certified.get(finding.component or "", TRACE_PERCENT) < TRACE_PERCENT
    return finding.reason.key in MISFITS or (is_trace and finding.reason.key in _UNDETECTED)
