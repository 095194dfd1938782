"""The acceptance checks. `model/findings.py` lists them, since the settings and the wording need that list too."""

from pkgutil import resolve_name

from gcqc_core.acceptance.checks.of_attempts import AttemptCheck
from gcqc_core.acceptance.checks.of_runs import RunCheck
from gcqc_core.model.findings import CHECK_BY_ID
from gcqc_core.model.runs import Kind

_FUNCTIONS = {each: resolve_name(f"{__name__}.{each.function}") for each in CHECK_BY_ID.values() if each.function}

RUN_CHECKS: dict[str, RunCheck] = {each.id: function for each, function in _FUNCTIONS.items() if not each.of_attempts}
ATTEMPT_CHECKS: dict[Kind, dict[str, AttemptCheck]] = {
    kind: {each.id: function for each, function in _FUNCTIONS.items() if kind in each.of_attempts} for kind in Kind
}
