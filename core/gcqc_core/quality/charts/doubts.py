"""Whether a baseline was itself in control. Lines from one that was not are too wide, and off centre."""

from enum import StrEnum

import numpy as np

from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Floats

_FEWEST_POINTS = 8
_SHORTEST_LEVEL = 3
_EXPLAINED = 0.7  # of the variance
_OUTLIER_MADS = 9  # six standard deviations of normal noise


class Doubt(StrEnum):
    OUTLIER = "outlier"
    STEP = "step"
    DRIFT = "drift"


def doubt_about(values: Floats, least_width: float) -> Doubt | None:
    """Only what amounts to half the least width is worth a person's time."""
    count, matters = len(values), least_width / 2
    if count < _FEWEST_POINTS or np.ptp(values) <= matters:
        return None
    off = np.abs(values - np.median(values))
    if 0 < np.count_nonzero(off > max(matters, _OUTLIER_MADS * np.median(off))) < _SHORTEST_LEVEL:
        return Doubt.OUTLIER
    centred, index = values - values.mean(), np.arange(count) - (count - 1) / 2
    slope = centred @ index / (index @ index)
    before = np.arange(_SHORTEST_LEVEL, count - _SHORTEST_LEVEL + 1)
    weight = before * (count - before) / count
    steps = np.cumsum(centred)[before - 1] / weight
    best = np.argmax(weight * steps**2)
    explained, size, doubt = max(
        (weight[best] * steps[best] ** 2, abs(steps[best]), Doubt.STEP),
        (slope**2 * (index @ index), abs(slope) * (count - 1), Doubt.DRIFT),
    )
    return doubt if size > matters and explained > _EXPLAINED * (centred @ centred) else None


def doubt_message(doubt: str, analyser: str, cylinder: str | None, stream: str) -> Message:
    """With no cylinder, it is about a stream's days."""
    return message(
        f"baseline.{doubt}_in_{'days' if cylinder is None else 'cylinder'}", name=cylinder or stream or analyser
    )
