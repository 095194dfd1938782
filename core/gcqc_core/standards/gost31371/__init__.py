"""GOST 31371.1-2020 (ISO 6974-1:2012).

This module has its control charts. `composition` has the formulas of 6.9 and the annexes, and `primary` those of 6.5.
"""

import statistics
from collections.abc import Sequence

ANNEX_H = "GOST 31371.1-2020, Annex H"
WARNING_S = 2
ACTION_S = 3


def baseline(points: Sequence[float]) -> tuple[float, float]:
    """The centre line and s, formulas (H.3) and (H.4): s is that of the points, not of the injections behind them."""
    return statistics.fmean(points), statistics.stdev(points)
