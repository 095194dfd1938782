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
_COVERAGE_FACTOR = 2
_HIGHEST_CORRELATION = 0.9


@dataclass(frozen=True)
class Forecast:
    """Days from the last point to an action line."""

    days: float
    earliest: float
    latest: float | None  # None if the drift may be nil


@dataclass(frozen=True)
class Drift:
    """A chart's rate of change, in its own unit per day."""

    per_day: float
    uncertainty: float  # of the rate, at k = 2
    forecast: Forecast | None  # None unless the line is clearly on its way to an action line


def recent_drift(days: Floats, values: Floats, centre: float, half_width: float) -> Drift | None:
    """Fit a least-squares line through the latest points, and forecast when it will reach an action line.

    Return None if there are too few points, or they share one time. It is a guide for people, and opens no incident.
    """
    if len(days) < _FEWEST_POINTS or days[-RECENT_POINTS:][0] == days[-1]:
        return None
    days, values = days[-RECENT_POINTS:] - days[-1], values[-RECENT_POINTS:]
    slope, now = (float(each) for each in np.polyfit(days, values, 1))
    residuals = values - now - slope * days
    squares = residuals @ residuals
    error = float(np.sqrt(squares / (len(days) - 2) / np.sum((days - days.mean()) ** 2)))
    # Residuals with a lag-one correlation r count as (1 - r) / (1 + r) as many independent ones.
    r = np.clip(residuals[1:] @ residuals[:-1] / squares, 0, _HIGHEST_CORRELATION) if squares else 0
    uncertainty = float(_COVERAGE_FACTOR * error * np.sqrt((1 + r) / (1 - r)))
    rate, offset = abs(slope), float(np.sign(slope)) * (now - centre)
    if not half_width / 3 < offset < half_width or rate <= _STANDARD_ERRORS * error:
        return Drift(slope, uncertainty, None)
    # The line turns about the middle of its points.
    middle = float(days.mean())
    distance = half_width - offset - rate * middle
    slowest = rate - uncertainty
    forecast = Forecast(
        distance / rate + middle,
        max(0, distance / (rate + uncertainty) + middle),
        distance / slowest + middle if slowest > 0 else None,
    )
    return Drift(slope, uncertainty, forecast if forecast.days <= _HORIZON_DAYS else None)
