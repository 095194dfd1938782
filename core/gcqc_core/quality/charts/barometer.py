"""How an analyser's peak areas follow the air pressure.

Sign and size depend on the detector and on how the loop is vented, so the factor of GOST 31371.1-2020, Annex F, cannot
be assumed. A line fitted to one baseline can even have the wrong sign. Changes from one series to the next are free of
drift, and those of all cylinders can be pooled.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gcqc_core.model.tables import Floats
from gcqc_core.quality.charts.gases import Gas

_LEAST_CHANGE = 0.001  # about 0.1 kPa
_GREATEST_CHANGE = 0.1  # no weather does more, so a reading that far off is the barometer's fault
_FEWEST_CHANGES = 8
_GREATEST_EXPONENT = 2.0  # an ideal gas in an open loop has 1


@dataclass(frozen=True)
class Barometer:
    """An area goes as the pressure to the power of `exponent`."""

    pressure_kpa: float
    exponent: float

    def factor(self, pressure_kpa: Floats) -> Floats:
        """What brings an area to this pressure. NaN where the reading is missing or cannot be true."""
        change = np.log(pressure_kpa / self.pressure_kpa)
        return np.exp(-self.exponent * np.where(np.abs(change) <= _GREATEST_CHANGE, change, np.nan))


def exponent_of(component: str, gases: Sequence[Gas], last_row: int) -> float | None:
    """From the history up to that row: the median ratio of the changes, weighted by the change in pressure."""
    changes = [np.zeros((2, 0))]
    for gas in gases:
        if gas.cylinder is not None and component in gas.names:
            area = gas.area[:, gas.names.index(component)]
            usable = gas.used & (gas.rows <= last_row) & (area > 0) & (gas.pressure > 0)
            changes.append(np.diff(np.log([area[usable], gas.pressure[usable]])))
    in_area, in_pressure = np.concatenate(changes, axis=1)
    telling = (np.abs(in_pressure) >= _LEAST_CHANGE) & (np.abs(in_pressure) <= _GREATEST_CHANGE)
    if np.count_nonzero(telling) < _FEWEST_CHANGES:
        return None
    ratios, weights = in_area[telling] / in_pressure[telling], np.abs(in_pressure[telling])
    exponent = float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))
    return exponent if abs(exponent) <= _GREATEST_EXPONENT else None
