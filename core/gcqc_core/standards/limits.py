"""Comparison with a limit."""

from typing import overload

import numpy as np

from gcqc_core.model.tables import Flags, Floats

_ONE_SIDED_DEADBAND = 0.04  # of the limit; a site limit
_ROUNDING_ERROR = 1e-10  # relative: above what binary floating point adds, below any digit that an analyser reports


@overload
def exceeds(value: float, limit: float) -> bool: ...
@overload
def exceeds(value: Floats, limit: Floats | float) -> Flags: ...
@overload
def exceeds(value: float, limit: Floats) -> Flags: ...
def exceeds(value: Floats | float, limit: Floats | float) -> Flags | bool:
    """Tell whether a value is above its limit, which must not be negative. A value on its limit passes."""
    return value > limit * (1 + _ROUNDING_ERROR)


def is_near_limit(value: Floats | float, low: Floats | float, high: Floats | float) -> Flags:
    """Tell which values lie in the deadband of a limit. NaN stands for no limit.

    Between two limits that is the outer third on either side, as beyond a chart's warning lines.
    """
    half_width = (np.asarray(high) - low) / 2
    near_low, near_high = (
        distance < np.where(np.isnan(half_width), _ONE_SIDED_DEADBAND * np.abs(limit), half_width / 3)
        for distance, limit in ((np.subtract(value, low), low), (np.subtract(high, value), high))
    )
    return np.asarray(near_low | near_high)
