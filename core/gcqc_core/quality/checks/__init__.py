"""The acceptance checks. A new one is a function, a line in one of these tables, and its source in a profile."""

from gcqc_core.model.findings import SPECIFICATION, WINDOW
from gcqc_core.model.runs import Kind
from gcqc_core.quality.checks.calibration_range import check_calibration_range
from gcqc_core.quality.checks.calibration_valid import check_calibration_valid
from gcqc_core.quality.checks.control import check_control_accuracy, check_control_repeatability
from gcqc_core.quality.checks.measuring_range import check_range
from gcqc_core.quality.checks.of_attempts import AttemptCheck
from gcqc_core.quality.checks.of_runs import RunCheck
from gcqc_core.quality.checks.raw_sum import check_other_components, check_sum
from gcqc_core.quality.checks.recalculation import check_recalculation
from gcqc_core.quality.checks.reference_gas import check_gas_match, check_gas_uncertainty, check_gas_valid
from gcqc_core.quality.checks.repeatability import check_repeatability
from gcqc_core.quality.checks.reported_properties import check_reported_properties
from gcqc_core.quality.checks.resolution import check_resolution
from gcqc_core.quality.checks.sample_age import check_sample_age
from gcqc_core.quality.checks.specification import check_specification
from gcqc_core.quality.checks.windows import check_windows

RUN_CHECKS: dict[str, RunCheck] = {
    "range": check_range,
    "sum": check_sum,
    "other_components": check_other_components,
    "calibration_valid": check_calibration_valid,
    "reference_gas_match": check_gas_match,
    "resolution": check_resolution,
    "sample_age": check_sample_age,
    "reported_properties": check_reported_properties,
    "recalculation": check_recalculation,
    SPECIFICATION: check_specification,
    WINDOW: check_windows,
}
_OF_CYLINDERS = {"reference_gas_valid": check_gas_valid, "reference_gas_uncertainty": check_gas_uncertainty}
ATTEMPT_CHECKS: dict[Kind, dict[str, AttemptCheck]] = {
    Kind.CALIBRATION: {"calibration_range": check_calibration_range, **_OF_CYLINDERS},
    Kind.CONTROL: {
        "control_repeatability": check_control_repeatability,
        "control_accuracy": check_control_accuracy,
        **_OF_CYLINDERS,
    },
    Kind.SAMPLE: {"repeatability": check_repeatability},
}
