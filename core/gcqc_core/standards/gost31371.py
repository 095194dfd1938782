"""GOST 31371.1-2020 (ISO 6974-1:2012): control charts, compositions from responses, and multi-point calibration.

The charts are those of Annex H, and the primary, multi-point calibration of one component is that of 6.5.

The formulas of 6.9 and the annexes lead from responses to a composition. There, amounts are in mol %, with a row for
each sample.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Floats, sum_rows
from gcqc_core.standards import iso6143
from gcqc_core.standards.groups import alkane_of, carbon_number, detector_type
from gcqc_core.standards.iso6143 import Fit, FitError, Points

ANNEX_H = "GOST 31371.1-2020, Annex H"
WARNING_S = 2
ACTION_S = 3

REFERENCE_PRESSURE_KPA = 101.325  # F.1
_BEYOND_THREE_S = 0.0027  # a site limit
_FID_REFERENCES = ("propane", "n-butane")  # table D.1
_FID_CARBON_NUMBERS = range(3, 9)
_TCD_FACTORS = {"2,2-dimethylpropane": 0.75, "2-methylbutane": 0.73, "n-pentane": 0.73, "n-hexane": 0.64}  # table D.2

FEWEST_GASES = {1: 3, 2: 5, 3: 7}  # by order; 6.5.6
GREATEST_GAMMA = 2.0  # 6.5.6
ADVISED_INJECTIONS = 10  # 6.5.4
MONTHS_VALID = 12  # 6.5.2
_GRUBBS_ALPHA = 0.05  # two-sided; a site limit, since Annex E names the test but no level
_FEWEST_FOR_GRUBBS = 4  # among three, it flags just the one whose two fellows happen to round alike


def baseline(points: Sequence[float]) -> tuple[float, float]:
    """Return a control chart's centre line and s, by formulas (H.3) and (H.4).

    s is that of the points, not of the injections behind them.
    """
    return statistics.fmean(points), statistics.stdev(points)


class Step(NamedTuple):
    """The amounts after a step that changes them, and its Jacobian J, by which their covariance Σ becomes J Σ Jᵀ."""

    amounts: Floats
    jacobian: Floats  # by sample, new amount and old amount
    per_room: Floats  # how the amounts move with the sum that they must reach


def relative_factors(component: str, detector: str) -> dict[str, float]:
    """Return K of formula (10) by Annex D, for each reference component that has one.

    A group takes its n-alkane's.
    """
    kind, carbons = detector_type(detector), carbon_number(component)
    if kind == "FID" and carbons in _FID_CARBON_NUMBERS:
        return {each: carbon_number(each) / carbons for each in _FID_REFERENCES if each != component}
    listed = alkane_of(component) if component in ("C6", "C6+") else component
    if kind == "TCD" and listed in _TCD_FACTORS:
        return {"propane": _TCD_FACTORS[listed]}
    return {}


def pressure_factor(injection_kpa: Floats) -> Floats:
    """Return what a response is multiplied by to correct it for the pressure at injection.

    It is p_ref / p_inj, as F.3 and F.4 have it. F.1 prints the inverse.
    """
    return REFERENCE_PRESSURE_KPA / injection_kpa


def normalised(raw: Floats, room: Floats) -> Step:
    """Scale each sample's raw amounts to add up to `room`, by formulas (11), (15) and (17).

    `room` is 100 less the other components.
    """
    total = sum_rows(raw)[:, None]
    shares, scale = raw / total, room[:, None] / total
    return Step(raw * scale, scale[:, :, None] * (np.eye(raw.shape[1]) - shares[:, :, None]), shares)


def by_difference(raw: Floats, room: Floats, methane: int) -> Step:
    """Set methane, whose column is given, to what the rest leave of `room`, by formulas (C.1) and (C.2)."""
    amounts, jacobian, per_room = raw.copy(), np.eye(raw.shape[1]), np.zeros_like(raw)
    amounts[:, methane] = room - sum_rows(np.delete(raw, methane, axis=1))
    jacobian[methane] -= 1
    per_room[:, methane] = 1
    return Step(amounts, np.tile(jacobian, (len(raw), 1, 1)), per_room)


def constrained(raw: Floats, covariance: Floats, constraints: Floats, room: Floats) -> Step:
    """Return the amounts nearest to `raw`, as their covariance Σ weighs them, for which B x = d (Annex В).

    The last row of B is the sum, which must reach `room`. The others are differences, which must vanish.
    (В.12) misprints 2 Σ⁻¹ as Σ + Σ⁻¹. This is the closed form: x = x* − G (B x* − d), with G = Σ Bᵀ (B Σ Bᵀ)⁻¹.
    NaN where B Σ Bᵀ is singular, or where Σ cannot explain the excess: the fit would load that on the least certain.
    """
    from scipy.special import chdtri  # here, since an import has no use for it

    inner = constraints @ covariance @ constraints.T
    is_regular = np.asarray(np.isfinite(inner).all(axis=(1, 2)))
    is_regular[is_regular] = np.linalg.matrix_rank(inner[is_regular], rtol=1e-12, hermitian=True) == len(constraints)
    inverse = np.full_like(inner, np.nan)
    inverse[is_regular] = np.linalg.inv(inner[is_regular])
    excess = raw @ constraints.T
    excess[:, -1] -= room
    inverse[np.einsum("ri,rij,rj->r", excess, inverse, excess) > chdtri(len(constraints), _BEYOND_THREE_S)] = np.nan
    gain = covariance @ constraints.T @ inverse
    return Step(raw - (gain @ excess[:, :, None])[:, :, 0], np.eye(raw.shape[1]) - gain @ constraints, gain[:, :, -1])


@dataclass(frozen=True)
class Choice:
    """The outcome of choosing an analysis function: the fits that were tried, and either `fit` or `problem`."""

    tried: Sequence[Fit]  # in rising order
    fit: Fit | None = None
    problem: Message | None = None


def choose_function(points: Points) -> Choice:
    """Choose the lowest order with Γ ≤ 2 that there are enough gases for. It may not turn between them (6.5.6)."""
    count, fewest = len(points.x), FEWEST_GASES[1]
    if count < fewest:
        return Choice([], problem=message("primary.too_few", count=count, fewest=fewest))
    levels = iso6143.count_distinct_levels(points.x, points.u_x)
    if levels < fewest:
        return Choice([], problem=message("primary.equal_gases", count=count, levels=levels, fewest=fewest))
    tried: list[Fit] = []
    for order in (order for order, needed in FEWEST_GASES.items() if levels >= needed):
        try:
            tried.append(fit := iso6143.fit(points, order))
        except FitError as error:
            return Choice(tried, problem=error.message)
        if fit.gamma <= GREATEST_GAMMA:
            if fit.function.rises():
                return Choice(tried, fit)
            return Choice(tried, problem=message("primary.turning_point", order=order))
    best, order = min(each.gamma for each in tried), len(tried)
    if order + 1 in FEWEST_GASES:
        return Choice(tried, problem=message("primary.needs_gases", gamma=best, fewest=FEWEST_GASES[order + 1]))
    return Choice(tried, problem=message("primary.no_order", gamma=best))


@dataclass(frozen=True)
class Outlier:
    """A value that Grubbs' test flags: its position, its statistic, and the critical value that this exceeds."""

    index: int
    statistic: float
    critical: float


def grubbs(values: Floats) -> Outlier | None:
    """Return the value furthest from the mean, if Grubbs' test finds it too far (Annex E)."""
    from scipy.special import stdtrit  # here, since an import has no use for it

    n = len(values)
    if n < _FEWEST_FOR_GRUBBS or np.ptp(values) == 0:
        return None
    distances = np.abs(values - values.mean()) / values.std(ddof=1)
    t = float(stdtrit(n - 2, 1 - _GRUBBS_ALPHA / (2 * n)))
    critical = (n - 1) / math.sqrt(n) * math.sqrt(t**2 / (n - 2 + t**2))
    return Outlier(int(distances.argmax()), float(distances.max()), critical) if distances.max() > critical else None
