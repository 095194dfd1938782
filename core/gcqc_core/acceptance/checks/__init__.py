"""The function of each acceptance check. `model/findings.py` lists the checks, since the settings name them too."""

from gcqc_core.acceptance.checks.analyser_status import check_analyser_status
from gcqc_core.acceptance.checks.calibration import check_calibration_range, check_calibration_valid
from gcqc_core.acceptance.checks.composition import (
    check_joined_parts,
    check_other_components,
    check_range,
    check_sample_age,
    check_sum,
    check_usable_result,
)
from gcqc_core.acceptance.checks.control_calorific_value import check_control_calorific_value
from gcqc_core.acceptance.checks.of_attempts import AttemptCheck
from gcqc_core.acceptance.checks.of_runs import RunCheck
from gcqc_core.acceptance.checks.peaks import check_resolution, check_windows
from gcqc_core.acceptance.checks.properties import check_reported_properties, check_specification
from gcqc_core.acceptance.checks.recalculation import check_recalculation
from gcqc_core.acceptance.checks.reference_gas import check_gas_match, check_gas_uncertainty, check_gas_valid
from gcqc_core.acceptance.checks.repeatability import (
    check_control_accuracy,
    check_control_repeatability,
    check_repeatability,
)
from gcqc_core.model.findings import (
    CHECK_BY_ID,
    CONTROL_CALORIFIC_VALUE,
    JOINED_PART,
    NO_RESULT,
    RECALCULATION,
    SPECIFICATION,
    WINDOW,
)
from gcqc_core.model.runs import Kind

RUN_CHECKS: dict[str, RunCheck] = {
    "range": check_range,
    "sum": check_sum,
    "other_components": check_other_components,
    "calibration_valid": check_calibration_valid,
    "reference_gas_match": check_gas_match,
    "resolution": check_resolution,
    "sample_age": check_sample_age,
    "reported_properties": check_reported_properties,
    "analyser_status": check_analyser_status,
    RECALCULATION: check_recalculation,
    SPECIFICATION: check_specification,
    WINDOW: check_windows,
    NO_RESULT: check_usable_result,
    JOINED_PART: check_joined_parts,
}
_OF_ATTEMPTS: dict[str, AttemptCheck] = {
    "calibration_range": check_calibration_range,
    "repeatability": check_repeatability,
    "control_repeatability": check_control_repeatability,
    "control_accuracy": check_control_accuracy,
    CONTROL_CALORIFIC_VALUE: check_control_calorific_value,
    "reference_gas_uncertainty": check_gas_uncertainty,
    "reference_gas_valid": check_gas_valid,
}
ATTEMPT_CHECKS = {
    kind: {name: function for name, function in _OF_ATTEMPTS.items() if kind in CHECK_BY_ID[name].of_attempts}
    for kind in Kind
}
