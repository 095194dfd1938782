"""The acceptance checks, a module each. A new check is a new module and a line in one of these tables."""

from gcqc_core.model.runs import Kind
from gcqc_core.quality.checks.calibration_range import check_calibration_range
from gcqc_core.quality.checks.interface import AttemptCheck, RunCheck
from gcqc_core.quality.checks.measuring_range import check_range
from gcqc_core.quality.checks.raw_sum import check_sum

RUN_CHECKS: dict[str, RunCheck] = {"range": check_range, "sum": check_sum}
ATTEMPT_CHECKS: dict[Kind, dict[str, AttemptCheck]] = {
    Kind.CALIBRATION: {"calibration_range": check_calibration_range},
}
