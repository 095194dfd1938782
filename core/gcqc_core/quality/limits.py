"""Comparison with a limit."""

from typing import overload

from gcqc_core.model.tables import Flags, Floats

_ROUNDING_ERROR = 1e-10  # relative: above what binary floating point adds, below any digit that an analyser reports


@overload
def exceeds(value: float, limit: float) -> bool: ...
@overload
def exceeds(value: Floats, limit: Floats | float) -> Flags: ...
@overload
def exceeds(value: float, limit: Floats) -> Flags: ...
def exceeds(value: Floats | float, limit: Floats | float) -> Flags | bool:
    """A value on its limit passes. The limit is not negative."""
    return value > limit * (1 + _ROUNDING_ERROR)
