"""The error that one-point calibration makes on a detector that is not linear (GOST 31371.1-2020, 6.9.4)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gcqc_core.gas.compositions import Compositions
from gcqc_core.gas.properties import HEAT, Properties
from gcqc_core.model.components import display_order
from gcqc_core.model.functions import AnalysisFunction, Curve
from gcqc_core.model.tables import Flags, Floats, sum_rows
from gcqc_core.results.recalculation.balance import close_balance
from gcqc_core.results.recalculation.direct import one_point_error
from gcqc_core.standards.gost31371 import by_difference

_STEPS, _HYPOTHETICAL_GASES, _SEED = 101, 600, 6974
USUAL_PERCENTILES = (1, 99)  # of the site's gas; one misread sample must not stretch the working range


@dataclass(frozen=True)
class Errors:
    """The errors of one-point calibration at a set of true values: what it finds, less the true value."""

    true: Floats
    error: Floats
    is_extrapolated: Flags


@dataclass(frozen=True)
class Nonlinearity:
    """The errors in one component or in the calorific value, over the working range and in the site's own samples."""

    component: str | None  # None for the gross calorific value
    over_range: Errors
    at_site: Errors
    certified: float | None  # of the routine gas


def nonlinearity(curves: Mapping[str, Curve], certified: Mapping[str, float], gas: Compositions) -> list[Nonlinearity]:
    """Work out the error of one-point calibration for each component, and for the gross calorific value.

    `certified` is the routine gas, and `gas` has samples of the site. The calorific value needs some of those.

    A component's error is that of its amount before normalisation. The working range is what the calibration's gases
    and the site's own span together.
    """
    functions = functions_in_use(curves, certified, gas)
    samples, found = np.nan_to_num(gas.result[gas.is_whole]), []
    for name, function in functions.items():
        own = samples[:, gas.names.index(name)] if name in gas.names else np.zeros(0)
        own = own[own > 0]
        ends = [*calibrated_range(function), *(np.percentile(own, USUAL_PERCENTILES) if len(own) else ())]
        errors = (_errors(function, certified[name], each) for each in (np.linspace(min(ends), max(ends), _STEPS), own))
        found.append(Nonlinearity(name, next(errors), next(errors), certified[name]))
    if not found or not len(samples):
        return found
    over_range, at_site = (
        calorific_value_errors(functions, certified, gas, each)
        for each in (_hypothetical_gases(found, gas, samples), samples)
    )
    return [*found, Nonlinearity(None, over_range, at_site, None)] if len(at_site.true) else found


def functions_in_use(
    curves: Mapping[str, Curve], certified: Mapping[str, float], gas: Compositions
) -> dict[str, AnalysisFunction]:
    """Return the functions of the components that are measured against the routine gas."""
    names = (name for name in sorted(curves, key=display_order) if not (gas.by_difference and name == "methane"))
    return {name: curves[name].function for name in names if certified.get(name)}


def calibrated_range(function: AnalysisFunction) -> Floats:
    """Return the least and the greatest amount that a function was fitted on, in mol %."""
    return function.amount(np.array(function.areas))


def _errors(function: AnalysisFunction, certified: float, true: Floats) -> Errors:
    least, greatest = calibrated_range(function)
    error = np.where(true > 0, one_point_error(function, true, np.array([certified])), 0)
    return Errors(true, error, (true > 0) & ((true < least) | (true > greatest)))


def _hypothetical_gases(found: list[Nonlinearity], gas: Compositions, samples: Floats) -> Floats:
    """Make up gases with each component anywhere in its working range, and methane for the rest.

    A component with no such range is as the site usually has it.
    """
    gases, rng = np.tile(np.median(samples, axis=0), (_HYPOTHETICAL_GASES, 1)), np.random.default_rng(_SEED)
    ranges = {gas.names.index(e.component): e.over_range.true[[0, -1]] for e in found if e.component in gas.names}
    for column, (least, greatest) in ranges.items():
        gases[:, column] = rng.uniform(max(least, 0), greatest, len(gases))
    gases = by_difference(gases, np.full(len(gases), 100.0), gas.methane).amounts
    least, greatest = ranges.get(gas.methane, (0, 100))
    return gases[(least <= gases[:, gas.methane]) & (gases[:, gas.methane] <= greatest)]


def calorific_value_errors(
    functions: Mapping[str, AnalysisFunction], certified: Mapping[str, float], gas: Compositions, true: Floats
) -> Errors:
    """Work out the errors of gross calorific value in MJ/m³ for gases with these true amounts, after normalisation."""
    raw, is_extrapolated = true.copy(), np.zeros(len(true), dtype=bool)
    for column, name in enumerate(gas.names):
        if name in functions:
            errors = _errors(functions[name], certified[name], true[:, column])
            raw[:, column] += errors.error
            is_extrapolated |= errors.is_extrapolated
    true_values, found_values = (
        Properties(gas, each).value(HEAT) for each in (true, close_balance(gas, raw, sum_rows(true)).amounts)
    )
    known = ~np.isnan(true_values + found_values)
    return Errors(true_values[known], (found_values - true_values)[known], is_extrapolated[known])
