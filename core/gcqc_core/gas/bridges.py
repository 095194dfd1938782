"""Components with a peak on two detectors, such as those that `bridges` names (GOST 31371.1-2020, 5.2.2)."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.tables import Flags, Floats, array_of, nullable
from gcqc_core.standards.groups import detector_type, is_on_both_detectors

_LEAST_ON_A_TCD = 1.0  # mol %


def _field_is_in(peaks: pa.Table, field: str, values: list[str]) -> Flags:
    return array_of(pc.is_in(peaks[field], pa.array(values, pa.string())))


def _with_columns(peaks: pa.Table, columns: Mapping[str, pa.Array]) -> pa.Table:
    for name, column in columns.items():
        peaks = peaks.set_column(peaks.column_names.index(name), name, column)
    return peaks


def with_bridges_settled(peaks: pa.Table, bridges: Mapping[str, str]) -> pa.Table:
    """Count a bridge component's peak on the first detector, where a file leaves it unclear which one counts."""
    for component in set(bridges.values()):
        unclear = _field_is_in(peaks, "component", [component]) & ~array_of(peaks["counted"])
        run, amount = array_of(peaks["run"]), array_of(peaks["mol_percent"])
        unclear &= ~np.isin(run, run[_field_is_in(peaks, "component", [component]) & ~unclear])
        first = unclear & ~_field_is_in(peaks, "detector", list(bridges))
        first &= np.bincount(run, first)[run] == 1
        further = unclear & ~first & np.isin(run, run[first])
        columns = {
            "counted": pa.array(array_of(peaks["counted"]) | first),
            "doubtful": pa.array(array_of(peaks["doubtful"]) & ~further & ~(first & ~np.isnan(amount))),
            "mol_percent": nullable(np.where(further, np.nan, amount)),
        }
        peaks = _with_columns(peaks, columns)
    return peaks


def with_detectors_chosen(peaks: pa.Table) -> pa.Table:
    """Choose between a hydrocarbon's amounts from a TCD and an FID (GOST R 57975.1-2017, 15.1, note 2)."""
    if not len(unclear := np.flatnonzero(~array_of(peaks["counted"]) & ~np.isnan(array_of(peaks["mol_percent"])))):
        return peaks
    counted, doubtful, amount = (array_of(peaks[name]).copy() for name in ("counted", "doubtful", "mol_percent"))
    listed = defaultdict[tuple[int, str], list[tuple[str | None, int]]](list)
    rows = peaks.select(["run", "component", "detector"]).take(unclear).to_pylist()
    for index, row in zip(unclear.tolist(), rows, strict=True):
        listed[row["run"], row["component"]].append((detector_type(row["detector"]), index))
    for (_, component), found in listed.items():
        if is_on_both_detectors(component, [kind for kind, _ in found]):
            (_, fid), (_, tcd) = sorted(found)
            chosen, other = (tcd, fid) if amount[tcd] > _LEAST_ON_A_TCD else (fid, tcd)
            counted[chosen], doubtful[[chosen, other]], amount[other] = True, False, np.nan
    columns = {"counted": pa.array(counted), "doubtful": pa.array(doubtful), "mol_percent": nullable(amount)}
    return _with_columns(peaks, columns)


def bridge_areas(peaks: pa.Table, runs: int, bridges: Mapping[str, str]) -> tuple[Floats, Floats]:
    """Return the areas of the bridge components on the first detector, and those on the further one.

    Each matrix has a row for each run and a column for each bridge, with NaN where there is not just one such peak.
    """
    found = np.full((2, runs, len(bridges)), np.nan)
    for column, (detector, component) in enumerate(bridges.items()):
        run, area = array_of(peaks["run"]), array_of(peaks["area"])
        own = _field_is_in(peaks, "component", [component]) & (area > 0)
        sides = own & ~_field_is_in(peaks, "detector", list(bridges)), own & _field_is_in(peaks, "detector", [detector])
        for matrix, side in zip(found, sides, strict=True):
            is_single = side & (np.bincount(run, side)[run] == 1)
            matrix[run[is_single], column] = area[is_single]
    return found[0], found[1]
