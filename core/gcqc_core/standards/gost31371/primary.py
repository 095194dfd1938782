"""GOST 31371.1-2020, 6.5: the primary, multi-point calibration of one component."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Floats
from gcqc_core.standards import iso6143
from gcqc_core.standards.iso6143 import Fit, FitError, Points

FEWEST_GASES = {1: 3, 2: 5, 3: 7}  # by order; 6.5.6
GREATEST_GAMMA = 2.0  # 6.5.6
ADVISED_INJECTIONS = 10  # 6.5.4
MONTHS_VALID = 12  # 6.5.2
_GRUBBS_ALPHA = 0.05  # two-sided; a site limit, since Annex E names the test but no level
_FEWEST_FOR_GRUBBS = 4  # among three, it flags just the one whose two fellows happen to round alike


@dataclass(frozen=True)
class Choice:
    """Either `fit` or `problem`."""

    tried: Sequence[Fit]  # in rising order
    fit: Fit | None = None
    problem: Message | None = None


def choose_function(points: Points) -> Choice:
    """The lowest order with Γ ≤ 2 that there are enough gases for. It may not turn between them (6.5.6)."""
    count, fewest = len(points.x), FEWEST_GASES[1]
    if count < fewest:
        return Choice([], problem=message("primary.too_few", count=count, fewest=fewest))
    levels = iso6143.distinct(points.x, points.u_x)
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
    index: int
    statistic: float
    critical: float


def grubbs(values: Floats) -> Outlier | None:
    """Annex E: the value furthest from the mean, if Grubbs' test finds it too far."""
    from scipy.special import stdtrit  # here, since an import has no use for it

    n = len(values)
    if n < _FEWEST_FOR_GRUBBS or np.ptp(values) == 0:
        return None
    distances = np.abs(values - values.mean()) / values.std(ddof=1)
    t = float(stdtrit(n - 2, 1 - _GRUBBS_ALPHA / (2 * n)))
    critical = (n - 1) / math.sqrt(n) * math.sqrt(t**2 / (n - 2 + t**2))
    return Outlier(int(distances.argmax()), float(distances.max()), critical) if distances.max() > critical else None
