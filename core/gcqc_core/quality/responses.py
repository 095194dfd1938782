"""The peak areas of runs, with what it takes to compare them: detectors, bridges and the air pressure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gcqc_core.model.tables import Flags, Floats, Indices, array_of, optional
from gcqc_core.quality.bridges import bridge_areas
from gcqc_core.quality.calibrations import Times
from gcqc_core.quality.compositions import Compositions
from gcqc_core.quality.means import mean_of_each

_AIR_KPA = (50, 120)  # anything else is in another unit, or a barometer's fault
_BY_RUN = ("times", "area", "detector", "first_bridge", "further_bridge", "pressure_kpa", "has_air_peak")


@dataclass(frozen=True)
class Responses:
    """Arrays have a row for each run. `area` and `detector` have a column for each of `names`."""

    names: Sequence[str]
    detectors: NDArray[np.str_]
    bridges: Indices  # for each of `detectors`, its column in the two matrices of bridges; -1 if it has none
    times: Times
    area: Floats
    detector: Indices  # in `detectors`
    first_bridge: Floats  # the bridge component's area on the first detector
    further_bridge: Floats
    pressure_kpa: Floats  # NaN where it is not known, or not to be used
    has_air_peak: Flags  # the area of nitrogen is that of oxygen too

    @classmethod
    def of(cls, gas: Compositions) -> Self:
        options, (named, detector) = gas.setup.analyser, gas.detectors
        bridged, area = list(options.bridges), gas.of_peaks("area")
        is_known = (area > 0) | ((area == 0) & ~(gas.reported > 0))  # beside an amount, zero stands for "not exported"
        pressure = array_of(gas.runs["ambient_pressure_kpa"])
        is_usable = (_AIR_KPA[0] < pressure) & (pressure < _AIR_KPA[1]) & options.pressure_correction
        return cls(
            gas.names, np.array([name or options.detector for name in named]),
            np.array([bridged.index(name) if name in bridged else -1 for name in named]), array_of(gas.runs["time"]),
            np.where(is_known, area, np.nan), detector, *bridge_areas(gas.peaks, len(gas), options.bridges),
            np.where(is_usable, pressure, np.nan), gas.has_air_peak,
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: slice | Indices) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_RUN})

    def means(self, starts: Indices) -> Self:
        """Formula (7) of GOST 31371.1-2020, over the runs from each start to the next."""
        area, first, further, pressure = (
            mean_of_each(each, starts)
            for each in (self.area, self.first_bridge, self.further_bridge, self.pressure_kpa[:, None])
        )
        return replace(
            self, times=self.times[starts], area=area, detector=np.maximum.reduceat(self.detector, starts),
            first_bridge=first, further_bridge=further, pressure_kpa=pressure[:, 0],
            has_air_peak=self.has_air_peak[starts],
        )  # fmt: skip

    @cached_property
    def bridge(self) -> Indices:
        """Of each peak's detector."""
        return np.asarray(self.bridges[self.detector])

    @cached_property
    def bridge_ratios(self) -> Floats:
        return self.first_bridge / self.further_bridge

    @cached_property
    def bridged(self) -> Floats:
        """Formulas (4), (8) and (12). NaN on a detector whose bridge component is missing."""
        ratios = np.column_stack([self.bridge_ratios, np.ones(len(self))])
        return np.asarray(self.area * np.take_along_axis(ratios, self.bridge, axis=1))

    def conditions_of(self, name: str, runs: list[int]) -> tuple[str, float | None, float | None]:
        """A peak's detector, and over these runs its bridge ratio and the mean pressure."""
        detector = self.detector[runs[0], self.names.index(name)]
        bridge, ratio = self.bridges[detector], 1.0
        if bridge >= 0:
            ratio = math.fsum(self.first_bridge[runs, bridge]) / math.fsum(self.further_bridge[runs, bridge])
        return str(self.detectors[detector]), optional(ratio), optional(math.fsum(self.pressure_kpa[runs]) / len(runs))
