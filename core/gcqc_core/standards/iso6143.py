"""ISO 6143:2001: an analysis function x = G(y) by generalised least squares, with uncertainty on both axes."""

import threading
from dataclasses import dataclass
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from gcqc_core.model.functions import AnalysisFunction
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.tables import Floats

_MOST_ITERATIONS = 200
_FIT_LOCK = threading.Lock()  # odrpack does not say that it may be entered twice


class FitError(GcqcError):
    """A failure to find any function from the points."""


class Points(NamedTuple):
    """Amounts in mol % and mean responses, with their standard uncertainties, all of which are above zero."""

    x: Floats
    u_x: Floats
    y: Floats
    u_y: Floats


@dataclass(frozen=True)
class Fit:
    """A fitted analysis function, and how far the points lie from it."""

    function: AnalysisFunction
    deviations_x: Floats  # from each point to its adjusted one, in its standard uncertainties
    deviations_y: Floats

    @property
    def gamma(self) -> float:
        """The goodness of fit Γ: the largest deviation on either axis, in standard uncertainties."""
        return float(np.abs([self.deviations_x, self.deviations_y]).max())

    @property
    def sum_of_squares(self) -> float:
        """The sum of the squared deviations on both axes, which the fit minimises."""
        return float(np.square([self.deviations_x, self.deviations_y]).sum())


def count_distinct_levels(values: Floats, uncertainties: Floats) -> int:
    """Count the levels among the values that their expanded uncertainties (k = 2) tell apart."""
    count, last, u_last = 0, -np.inf, 0.0
    for value, u in sorted(zip(values, uncertainties, strict=True)):
        if value - last > 2 * np.hypot(u, u_last):
            count, last, u_last = count + 1, value, u
    return count


def _value(at: Floats, coefficients: Floats) -> Floats:
    return np.asarray(polynomial.polyval(at, coefficients))


def fit(points: Points, order: int, most_iterations: int = _MOST_ITERATIONS) -> Fit:
    """Fit a polynomial of this order to the points, or raise `FitError`.

    Its covariance is not scaled by the sum of squares, so it is odrpack's `cov_beta`.
    """
    from odrpack import odr_fit  # here, since an import has no use for it

    x, u_x, y, u_y = points
    if count_distinct_levels(y, u_y) <= order:
        raise FitError("primary.singular", order=order)
    # Powers of an area span many decades, so the fit is made on one that runs from 1 to 3.
    half = np.ptp(y) / 2
    origin = y.min() - half
    t = (y - origin) / half
    with _FIT_LOCK:
        found = odr_fit(
            _value, t, x, polynomial.polyfit(t, x, order), weight_x=(half / u_y) ** 2, weight_y=u_x**-2.0,
            jac_beta=lambda at, b: np.vander(at, len(b), increasing=True).T,
            jac_x=lambda at, b: _value(at, b[1:] * np.arange(1, len(b))),
            scale_beta=np.full(order + 1, 1 / x.max()), sstol=1e-14, partol=1e-13, maxit=most_iterations,
        )  # fmt: skip
    if found.irank:
        raise FitError("primary.singular", order=order)
    if found.info >= 10_000 or found.info % 10 not in (1, 2, 3) or not np.isfinite(found.cov_beta).all():
        raise FitError("primary.no_convergence", order=order)
    powers = range(order + 1)
    to_area = np.array([[comb(n, k) * (-origin) ** max(n - k, 0) / half**n for n in powers] for k in powers])
    function = AnalysisFunction(
        tuple((to_area @ found.beta).tolist()),
        tuple(map(tuple, (to_area @ found.cov_beta @ to_area.T).tolist())),
        (float(y.min()), float(y.max())),
    )
    return Fit(function, found.eps / u_x, found.delta * half / u_y)
