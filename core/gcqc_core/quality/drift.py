"""How fast a chart is moving."""

from dataclasses import dataclass

import numpy as np

from gcqc_core.model.tables import Floats

RECENT_POINTS = 40
_FEWEST_POINTS = 10
# Daily points are autocorrelated. On a healthy real FID's areas, 3 standard errors over 20 points foretold a breach on
# one day in 13; these figures do so on one in 700.
_STANDARD_ERRORS = 8
_HORIZON_DAYS = 180


@dataclass(frozen=True)
class Drift:
    per_day: float
    days_to_action: float | None  # from the last point; None unless the line is clearly on its way there


def recent_drift(days: Floats, values: Floats, centre: float, half_width: float) -> Drift | None:
    """A least-squares line through the latest points. A guide for people: it opens no incident."""
    days, values = days[-RECENT_POINTS:] - days[-1], values[-RECENT_POINTS:]
    if len(days) < _FEWEST_POINTS or days[0] == 0:
        return None
    slope, now = np.polyfit(days, values, 1)
    error = np.sqrt(np.sum((values - now - slope * days) ** 2) / (len(days) - 2) / np.sum((days - days.mean()) ** 2))
    under_way = half_width / 3 < np.sign(slope) * (now - centre) < half_width
    if not under_way or abs(slope) <= _STANDARD_ERRORS * error:
        return Drift(float(slope), None)
    remaining = float((centre + np.sign(slope) * half_width - now) / slope)
    return Drift(float(slope), remaining if remaining <= _HORIZON_DAYS else None)
