"""One component that the calibration gas holds: GOST 31371.1-2020, formulas (5), (6), (9) and (13)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gcqc_core.calibration.factors import Calibrations
from gcqc_core.model.functions import AnalysisFunction, Curve
from gcqc_core.model.tables import Flags, Floats, Indices
from gcqc_core.standards.gost31371 import pressure_factor


class CurveInForce(NamedTuple):
    """A multi-point curve, whether the analyser works with it, and the runs that it holds for."""

    curve: Curve
    is_applied: bool
    runs: Indices


class Sensitivities(NamedTuple):
    """The sensitivities of an amount to what it is made from. All are relative, and have an entry for each run."""

    to_area: Floats
    to_certificate: Floats
    variance: Floats  # from the analysis function; under one-point calibration, from its known non-linearity


def one_point_error(function: AnalysisFunction, amount: Floats, certified: Floats) -> Floats:
    """Return the error of one-point calibration, in mol % (6.9.4).

    That is what calibration on a gas with `certified` finds for a true `amount`, less that amount.
    """
    return np.asarray(certified * function.area(amount) / function.area(certified) - amount)


@dataclass(frozen=True)
class DirectComponent:
    """A component that is measured against its own calibration. Arrays have an entry for each run."""

    calibrations: Calibrations
    found: Indices  # the routine calibration
    bridged_area: Floats
    pressure_kpa: Floats
    curves: Sequence[CurveInForce]

    @cached_property
    def is_corrected(self) -> Flags:
        """The runs that are corrected for the air pressure, which takes that of the calibration too."""
        return np.asarray(~np.isnan(self.pressure_kpa + self.calibrations.pressure_kpa[self.found]))

    def corrected(self, area: Floats) -> Floats:
        """Bring an area of each run to the pressure of its calibration's."""
        change = pressure_factor(self.pressure_kpa) / pressure_factor(self.calibrations.pressure_kpa[self.found])
        return area * np.where(self.is_corrected, change, 1) * self._to_reference_pressure

    @cached_property
    def _to_reference_pressure(self) -> Floats:
        """The factor that brings areas from the calibration's pressure to the reference pressure, or 1.

        A function that was fitted at the reference pressure needs the areas of both runs there.
        """
        factor = np.ones(len(self.found))
        for curve, _, runs in self.curves:
            if curve.is_corrected:
                factor[runs] = np.nan_to_num(pressure_factor(self.calibrations.pressure_kpa[self.found[runs]]), nan=1)
        return factor

    @cached_property
    def _area(self) -> Floats:
        return self.corrected(self.bridged_area)

    @cached_property
    def _certified(self) -> Floats:
        return np.asarray(self.calibrations.certified[self.found])

    @cached_property
    def _routine_area(self) -> Floats:
        calibrations, found = self.calibrations, self.found
        return np.asarray(calibrations.area[found] * calibrations.bridge_ratio[found] * self._to_reference_pressure)

    def _primary_area(self, curve: Curve, runs: Indices) -> tuple[Floats, Floats]:
        """Return y₀ of formula (5) and its uncertainty, which is NaN for a gas that the function was not fitted to."""
        rows, row = np.unique(self.found[runs], return_inverse=True)
        unknown = np.nan, np.nan
        area, u = np.array([curve.responses.get(self.calibrations.cylinder[each], unknown) for each in rows]).T
        return np.where(np.isnan(area), curve.function.area(self.calibrations.certified[rows]), area)[row], u[row]

    @cached_property
    def amount(self) -> Floats:
        """The unnormalised amount in mol %: by the analysis function where one is applied, else by one point."""
        amount = self._certified / self._routine_area * self._area
        for curve, is_applied, runs in self.curves:
            if is_applied:
                area, rescaling = self._area[runs], self._primary_area(curve, runs)[0] / self._routine_area[runs]
                fitted = np.maximum(curve.function.amount(curve.function.unturned(area)), 0)
                amount[runs] = rescaling * np.where(area == 0, 0, fitted)
        return amount

    @cached_property
    def coefficient(self) -> Floats:
        """The amount over the area, for formula (10). Where the run has none of the component, the calibration's."""
        one_point = self._certified / self._routine_area
        return np.divide(self.amount, self._area, out=one_point, where=self._area > 0)

    @cached_property
    def is_multi_point(self) -> Flags:
        """The runs whose amount comes from an analysis function."""
        found = np.zeros(len(self.found), dtype=bool)
        for _, is_applied, runs in self.curves:
            found[runs] = is_applied
        return found

    @cached_property
    def is_extrapolated(self) -> Flags:
        """The runs whose area lies outside those that the applied function was fitted to."""
        found = np.zeros(len(self.found), dtype=bool)
        for curve, is_applied, runs in self.curves:
            (least, greatest), area = curve.function.areas, self._area[runs]
            found[runs] = is_applied & (area > 0) & ((area < least) | (area > greatest))
        return found

    @cached_property
    def sensitivities(self) -> Sensitivities:
        """The relative sensitivities of each run's amount, for its uncertainty budget."""
        count = len(self.found)
        found = Sensitivities(np.ones(count), np.ones(count), np.zeros(count))
        for curve, is_applied, in_force in self.curves:
            runs = in_force[self.amount[in_force] > 0]
            if is_applied and len(runs):
                found.to_area[runs], found.to_certificate[runs], found.variance[runs] = self._function_sensitivities(
                    curve, runs
                )
            elif len(runs):  # 6.5.1 puts the error of non-linearity into the budget
                amount = self.amount[runs]
                found.variance[runs] = (one_point_error(curve.function, amount, self._certified[runs]) / amount) ** 2
        return found

    def _function_sensitivities(self, curve: Curve, runs: Indices) -> Sensitivities:
        """Return the sensitivities of x = G(y) y₀ / y_routine.

        Where y₀ was not measured, it is G⁻¹(certified), and moves with both of those.
        """
        function, area = curve.function, self._area[runs]
        primary, u_primary = self._primary_area(curve, runs)
        per_amount = np.where(np.isnan(u_primary), 1 / (primary * function.slope(primary)), 0)  # ∂ ln y₀ / ∂x
        gradient = function.gradient(area) / function.amount(area)[:, None]
        gradient -= function.gradient(primary) * per_amount[:, None]
        return Sensitivities(
            to_area=area * function.slope(area) / function.amount(area),
            to_certificate=self._certified[runs] * per_amount,
            variance=function.variance(gradient) + np.nan_to_num(u_primary / primary) ** 2,
        )
