"""Analysis functions, and the multi-point calibrations that people approved."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from gcqc_core.model.tables import Floats

_NEWTON_STEPS = 20


@dataclass(frozen=True)
class AnalysisFunction:
    """Mol % as a polynomial of the area: GOST 31371.1-2020, formula (2)."""

    coefficients: tuple[float, ...]  # in ascending powers
    covariance: tuple[tuple[float, ...], ...]
    areas: tuple[float, float]  # the least and the greatest that it was fitted to

    @property
    def order(self) -> int:
        """The degree of the polynomial."""
        return len(self.coefficients) - 1

    def amount(self, area: Floats) -> Floats:
        """Return the mol % at each area."""
        return np.asarray(polynomial.polyval(area, self.coefficients))

    def slope(self, area: Floats) -> Floats:
        """Return the derivative of the amount by the area, in mol % per unit of area."""
        return np.asarray(polynomial.polyval(area, polynomial.polyder(self.coefficients)))

    def gradient(self, area: Floats) -> Floats:
        """Return the derivatives of the amount by the coefficients, a row for each area."""
        return np.asarray(polynomial.polyvander(area, self.order))

    def variance(self, gradient: Floats) -> Floats:
        """Return the variance that the coefficients' covariance gives, for each row of a gradient."""
        return np.asarray(((gradient @ np.array(self.covariance)) * gradient).sum(axis=1))

    @cached_property
    def _branch(self) -> tuple[float, float]:
        """The nearest turning points on either side of the least area."""
        roots = polynomial.polyroots(polynomial.polyder(self.coefficients))
        turns, start = roots[np.isreal(roots)].real, self.areas[0]
        return turns[turns < start].max(initial=-np.inf), turns[turns >= start].min(initial=np.inf)

    def rises(self) -> bool:
        """Tell whether the function rises all through the areas that it was fitted to."""
        first, last = self.areas
        return bool(self.slope(np.array(first)) > 0 and self._branch[0] < first and last < self._branch[1])

    def unturned(self, area: Floats) -> Floats:
        """Return the areas, with NaN for any beyond a turning point, where the function means nothing."""
        return np.where((self._branch[0] < area) & (area < self._branch[1]), area, np.nan)

    def area(self, amount: Floats) -> Floats:
        """Return the area that gives each amount in mol %: the inverse of `amount`.

        It is NaN for an amount that the function does not reach before it turns.
        """
        known = np.linspace(*self.areas)
        area = np.interp(amount, self.amount(known), known)
        for _ in range(_NEWTON_STEPS):
            area = self.unturned(area - (self.amount(area) - amount) / self.slope(area))
        return np.where(np.isclose(self.amount(area), amount, rtol=1e-9), area, np.nan)


@dataclass(frozen=True)
class Curve:
    """What a multi-point calibration found for one component."""

    function: AnalysisFunction
    gamma: float
    sum_of_squares: float
    responses: Mapping[str, tuple[float, float]]  # by cylinder: the mean area and its standard uncertainty
    is_corrected: bool  # its areas are those at the reference pressure


@dataclass(frozen=True)
class ApprovedMultiPoint:
    """An approved multi-point calibration. It holds from `time`, that of its last injection, until the next one."""

    id: str
    analyser: str
    began_at: datetime
    time: datetime
    is_applied: bool  # the analyser works with these functions (type 1); otherwise they only evaluate it (type 2)
    curves: Mapping[str, Curve]
    reason: str
    approved_by: str

    @cached_property
    def cylinders(self) -> set[str]:
        """The cylinders that any of its curves was fitted to."""
        return {cylinder for curve in self.curves.values() for cylinder in curve.responses}
