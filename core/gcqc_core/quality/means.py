"""What a series of a reference gas gives to the charts."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.tables import Floats, Indices, array_of, coded, nullable, picked
from gcqc_core.quality.compositions import Compositions


def series_means(series: pa.Table, starts: Indices, gas: Compositions) -> pa.Table:
    """Of every named peak, known or not. `starts` has the index of each series' first run."""
    peaks = gas.peaks.filter(pc.field("counted") & pc.field("component").is_valid())
    names, component = coded(peaks["component"])
    run = array_of(peaks["run"])
    retention, area, amount = np.full((3, len(gas), len(names)), np.nan)
    retention[run, component], area[run, component] = array_of(peaks["retention_time_s"]), array_of(peaks["area"])
    retention[retention == 0] = np.nan  # how some analysers write a peak that they did not find
    for place, name in enumerate(names):
        if name in gas.names:
            amount[:, place] = gas.result[:, gas.names.index(name)]
    detectors = sorted(set(peaks["detector"].unique().to_pylist()))
    detector, member = np.zeros((len(starts), len(names)), dtype=np.intp), members(starts, len(gas))
    codes = array_of(pc.index_in(peaks["detector"], pa.array(detectors, pa.string())))
    np.maximum.at(detector, (member[run], component), codes)

    means = {"retention_time_s": retention, "area": area, "mol_percent": amount}
    means = {name: mean_of_each(values, starts) for name, values in means.items()}
    row, column = np.nonzero(~np.isnan(list(means.values())).all(axis=0))
    if not len(row):
        return pa.table({})
    spread = np.sqrt(mean_of_each((area - means["area"][member]) ** 2, starts))
    means["scatter"] = (spread / np.where(means["area"] > 0, means["area"], np.nan)).round(4)
    return pa.table(
        {
            "series_id": series["id"].take(row),
            **{name: series[name].take(row) for name in ("analyser", "time")},
            "component": picked(names, column),
            "detector": picked(detectors, detector[row, column]),
            **{name: nullable(values[row, column]) for name, values in means.items()},
        }
    )


def mean_of_each(values: Floats, starts: Indices) -> Floats:
    """From a row for each run to a row for each series, leaving out NaN."""
    present, member = ~np.isnan(values), members(starts, len(values))
    total, count = np.zeros((2, len(starts), values.shape[1]))
    np.add.at(total, member, np.where(present, values, 0))  # in injection order, so the same in any batch
    np.add.at(count, member, present)
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def members(starts: Indices, runs: int) -> Indices:
    """The series of each run."""
    return np.searchsorted(starts, np.arange(runs), side="right") - 1
