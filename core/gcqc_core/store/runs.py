"""Runs, peaks and properties as they were read. An id stands for its content, so each is written once."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from gcqc_core.model.runs import Peak, Run, cylinder_key
from gcqc_core.model.tables import Indices
from gcqc_core.store.batch import Batch
from gcqc_core.store.decisions import encode_correlations
from gcqc_core.store.snapshot import Snapshot, texts

_RUN_FIELDS = (
    "analyser", "stream", "time", "time_is_exact", "run_type", "certificate", "ambient_pressure_kpa", "sampled_at",
    "sampling_point", "operator",
)  # fmt: skip
_PEAK_FIELDS = {
    "component": pa.string(), "mol_percent": pa.float64(), "retention_time_s": pa.float64(), "area": pa.float64(),
    "height": pa.float64(), "width_s": pa.float64(), "detector": pa.string(), "doubtful": pa.bool_(),
    "counted": pa.bool_(),
}  # fmt: skip
_PROPERTY_COLUMNS = (
    "name", "value", "unit", "standard_uncertainty", "method", "combustion_temperature_c", "metering_temperature_c",
    "metering_pressure_kpa",
)  # fmt: skip


def save_runs(batch: Batch, runs: Mapping[str, Run]) -> set[str]:
    """Returns the ids that were new."""
    if not runs:
        return set()
    times = [run.time for run in runs.values()]
    known = batch.column(
        "SELECT id FROM runs SEMI JOIN ids USING (id) WHERE time BETWEEN $first AND $last",
        ids=texts("id", set(runs)), first=min(times), last=max(times),
    )  # fmt: skip
    fresh = runs.keys() - known
    new = {run_id: run for run_id, run in runs.items() if run_id in fresh}
    if new:
        table = _runs(new)
        batch.append("runs", table)
        batch.append("peaks", _peaks(table, list(new.values())))
        batch.append("properties", _properties(table, list(new.values())))
    return fresh


def components_seen(snapshot: Snapshot, names: set[str], ignoring: set[str]) -> set[tuple[str, str]]:
    """Which analysers have reported each of these components, in runs other than those in `ignoring`."""
    return set(
        snapshot.rows(
            """SELECT DISTINCT analyser, component FROM peaks SEMI JOIN names USING (component)
            ANTI JOIN ignored USING (run_id)""",
            names=texts("component", names),
            ignored=texts("run_id", ignoring),
        )
    )


def _runs(runs: Mapping[str, Run]) -> pa.Table:
    each = runs.values()
    return pa.table(
        {
            "id": list(runs),
            **{field: [getattr(run, field) for run in each] for field in _RUN_FIELDS},
            "cylinder": [cylinder_key(run.cylinder) for run in each],
            "cylinder_number": [run.cylinder for run in each],
            "correlations": [encode_correlations(run.correlations) for run in each],
            "value_count": [run.value_count() for run in each],
        }
    )


def _owners(table: pa.Table, counts: list[int]) -> dict[str, pa.ChunkedArray]:
    run: Indices = np.repeat(np.arange(len(table)), counts)
    return {"run_id": table["id"].take(run), "analyser": table["analyser"].take(run), "time": table["time"].take(run)}


def _peaks(table: pa.Table, runs: list[Run]) -> pa.Table:
    peaks = [peak for run in runs for peak in run.peaks]
    if not peaks:
        return pa.table({})
    columns = dict(zip(Peak._fields, zip(*peaks, strict=True), strict=True))
    return pa.table(
        {
            **_owners(table, [len(run.peaks) for run in runs]),
            **{field: pa.array(columns[field], kind) for field, kind in _PEAK_FIELDS.items()},
            "standard_uncertainty": [peak.uncertainty and peak.standard_uncertainty_mol_percent for peak in peaks],
            "molar_mass": [peak.stated_molar_mass if peak.constants else None for peak in peaks],
            "includes_oxygen": pa.array(is_combined := np.array(columns["includes_oxygen"]), mask=~is_combined),
        }
    )


def _properties(table: pa.Table, runs: list[Run]) -> pa.Table:
    rows = [each.values() for run in runs for each in run.properties]
    if not rows:
        return pa.table({})
    columns = dict(zip(_PROPERTY_COLUMNS, zip(*rows, strict=True), strict=True))
    return pa.table(_owners(table, [len(run.properties) for run in runs]) | columns)
