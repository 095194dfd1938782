"""The peak areas of runs with what it takes to compare them, and the means that a series gives to the charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gcqc_core.gas.bridges import bridge_areas
from gcqc_core.gas.compositions import Compositions
from gcqc_core.model.tables import (
    Flags,
    Floats,
    Indices,
    Times,
    array_of,
    encode_texts,
    none_if_nan,
    nullable,
    take_texts,
)
from gcqc_core.model.units import AIR_PRESSURE_RANGE_KPA

_FIELDS_BY_RUN = ("times", "area", "detector", "first_bridge", "further_bridge", "pressure_kpa", "has_air_peak")


def series_means(series: pa.Table, starts: Indices, gas: Compositions) -> pa.Table:
    """Return the mean retention time, area and amount of every named peak, known or not, in each series.

    These are what a series of a reference gas gives to the charts. `starts` has the index of each series' first run.
    """
    peaks = gas.peaks.filter(pc.field("counted") & pc.field("component").is_valid())
    peaks = peaks.sort_by("run")  # sums in injection order are the same in any batch
    names, component = encode_texts(peaks["component"])
    # A cell for each series and name that occur together, since a data system may name every peak by its time.
    member = series_index_of_runs(starts, len(gas))[array_of(peaks["run"])]
    cells, cell = np.unique(member * len(names) + component, return_inverse=True)
    if not len(cells):
        return pa.table({})
    row, column = np.divmod(cells, len(names))

    def mean(values: Floats) -> Floats:
        present = ~np.isnan(values)
        total, count = (np.bincount(cell, each) for each in (np.where(present, values, 0), present))
        return np.asarray(np.divide(total, count, out=np.full(len(cells), np.nan), where=count > 0))

    retention, area = array_of(peaks["retention_time_s"]), array_of(peaks["area"])
    in_gas = np.array([gas.names.index(name) if name in gas.names else -1 for name in names])[column]
    means = {
        "retention_time_s": mean(np.where(retention == 0, np.nan, retention)),  # 0 is a peak that was not found
        "area": mean(area),
        "response_factor": mean(array_of(peaks["response_factor"])),
        "mol_percent": np.where(in_gas < 0, np.nan, mean_of_each(gas.result, starts)[row, in_gas]),
    }
    has_any = ~np.isnan(list(means.values())).all(axis=0)
    spread = np.sqrt(mean((area - means["area"][cell]) ** 2))
    means["scatter"] = (spread / np.where(means["area"] > 0, means["area"], np.nan)).round(4)
    detectors, detector = sorted(peaks["detector"].unique().to_pylist()), np.zeros(len(cells), dtype=np.intp)
    np.maximum.at(detector, cell, array_of(pc.index_in(peaks["detector"], pa.array(detectors, pa.string()))))
    return pa.table(
        {
            "series_id": series["id"].take(row),
            **{name: series[name].take(row) for name in ("analyser", "time")},
            "component": take_texts(names, column),
            "detector": take_texts(detectors, detector),
            **{name: nullable(values) for name, values in means.items()},
        }
    ).filter(has_any)


def mean_of_each(values: Floats, starts: Indices) -> Floats:
    """Average a row for each run into a row for each series, leaving out NaN."""
    present, member = ~np.isnan(values), series_index_of_runs(starts, len(values))
    total, count = np.zeros((2, len(starts), values.shape[1]))
    np.add.at(total, member, np.where(present, values, 0))  # in injection order, so the same in any batch
    np.add.at(count, member, present)
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def series_index_of_runs(starts: Indices, runs: int) -> Indices:
    """Return the index of each run's series, given that of each series' first run."""
    return np.searchsorted(starts, np.arange(runs), side="right") - 1


@dataclass(frozen=True)
class Responses:
    """The peak areas of runs, with what it takes to compare them: detectors, bridges and the air pressure.

    Arrays have a row for each run. `area` and `detector` have a column for each of `names`.
    """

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
        """Collect the responses of a group of runs, with NaN for an area or a pressure that cannot be used."""
        options, (named, detector) = gas.setup.analyser, gas.detectors
        bridged, area = list(options.bridges), gas.of_peaks("area")
        is_known = (area > 0) | ((area == 0) & ~(gas.reported > 0))  # beside an amount, zero stands for "not exported"
        pressure = array_of(gas.runs["ambient_pressure_kpa"])
        is_usable = (
            (AIR_PRESSURE_RANGE_KPA[0] < pressure)
            & (pressure < AIR_PRESSURE_RANGE_KPA[1])
            & options.pressure_correction
        )
        return cls(
            gas.names, np.array([name or options.detector for name in named]),
            np.array([bridged.index(name) if name in bridged else -1 for name in named]), array_of(gas.runs["time"]),
            np.where(is_known, area, np.nan), detector, *bridge_areas(gas.peaks, len(gas), options.bridges),
            np.where(is_usable, pressure, np.nan), gas.has_air_peak,
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: slice | Indices) -> Self:
        """Return the responses of the runs in these rows."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _FIELDS_BY_RUN})

    def means(self, starts: Indices) -> Self:
        """Average the runs from each start to the next (GOST 31371.1-2020, formula (7))."""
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
        """The bridge of each peak's detector, as a column in the matrices of bridges; -1 if it has none."""
        return np.asarray(self.bridges[self.detector])

    @cached_property
    def bridge_ratios(self) -> Floats:
        """The area of each bridge component on the first detector over that on the further one, in each run."""
        return self.first_bridge / self.further_bridge

    @cached_property
    def bridged(self) -> Floats:
        """The areas on the first detector's scale: formulas (4), (8) and (12).

        NaN on a detector whose bridge component is missing.
        """
        ratios = np.column_stack([self.bridge_ratios, np.ones(len(self))])
        return np.asarray(self.area * np.take_along_axis(ratios, self.bridge, axis=1))

    def conditions_of(self, name: str, runs: list[int]) -> tuple[str, float | None, float | None]:
        """Return a peak's detector, and over these runs its bridge ratio and the mean pressure in kPa."""
        detector = self.detector[runs[0], self.names.index(name)]
        bridge, ratio = self.bridges[detector], 1.0
        if bridge >= 0:
            ratio = math.fsum(self.first_bridge[runs, bridge]) / math.fsum(self.further_bridge[runs, bridge])
        return (
            str(self.detectors[detector]),
            none_if_nan(ratio),
            none_if_nan(math.fsum(self.pressure_kpa[runs]) / len(runs)),
        )
