"""What a series of a reference gas gives to the charts."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.tables import Floats, Indices, array_of, coded, nullable, picked
from gcqc_core.quality.compositions import Compositions


def series_means(series: pa.Table, starts: Indices, gas: Compositions) -> pa.Table:
    """Of every named peak, known or not. `starts` has the index of each series' first run."""
    peaks = gas.peaks.filter(pc.field("counted") & pc.field("component").is_valid())
    peaks = peaks.sort_by("run")  # sums in injection order are the same in any batch
    names, component = coded(peaks["component"])
    # A cell for each series and name that occur together, since a data system may name every peak by its time.
    member = members(starts, len(gas))[array_of(peaks["run"])]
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
            "component": picked(names, column),
            "detector": picked(detectors, detector),
            **{name: nullable(values) for name, values in means.items()},
        }
    ).filter(has_any)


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
