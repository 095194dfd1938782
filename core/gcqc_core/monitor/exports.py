"""The export tables that are worked out as they are written. Their columns are public too."""

from collections.abc import Callable, Iterator

import pyarrow as pa

from gcqc_core.monitor.results import properties_of, sample_results
from gcqc_core.quality.results import Result
from gcqc_core.quality.rules import Rules
from gcqc_core.store import exports, samples
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot
from gcqc_core.text import ENGLISH

_TEXT, _NUMBER, _TIME = pa.string(), pa.float64(), pa.timestamp("us", "UTC")
_PROPERTIES = pa.schema({
    "run_id": _TEXT, "analyser": _TEXT, "time": _TIME, "name": _TEXT, "origin": _TEXT, "value": _NUMBER,
    "standard_uncertainty": _NUMBER, "unit": _TEXT, "method": _TEXT, "combustion_temperature_c": _NUMBER,
    "metering_temperature_c": _NUMBER, "metering_pressure_kpa": _NUMBER, "revision": _TEXT,
})  # fmt: skip
_RESULTS = pa.schema({
    "run_id": _TEXT, "analyser": _TEXT, "stream": _TEXT, "time": _TIME, "cylinder": _TEXT, "verdict": _TEXT,
    "name": _TEXT, "value": _NUMBER, "unit": _TEXT, "expanded_uncertainty": _NUMBER, "reported": _TEXT, "basis": _TEXT,
    "mass_percent": _NUMBER, "mass_expanded_uncertainty": _NUMBER, "concentration_g_m3": _NUMBER,
    "molar_mass_g_mol": _NUMBER, "boiling_point_c": _NUMBER, "combustion_temperature_c": _NUMBER,
    "metering_temperature_c": _NUMBER, "metering_pressure_kpa": _NUMBER, "notes": _TEXT, "review": _TEXT,
})  # fmt: skip


def export_rows(
    snapshot: Snapshot, rules: Rules, table: str, selection: Selection, withdrawn: bool
) -> Iterator[pa.RecordBatch]:
    """Of any table, piece by piece. The first piece may be empty."""
    if table not in _WORKED_OUT:
        yield from exports.export_rows(snapshot, table, selection, withdrawn)
        return
    schema, rows_of = _WORKED_OUT[table]
    yield pa.RecordBatch.from_pylist([], schema)
    for runs in samples.pages_of_runs(snapshot, selection, only_results=table == "results"):
        yield from rows_of(snapshot, rules, runs).to_batches()


def _properties(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    rows = properties_of(snapshot, rules, runs)
    for name, column in {"run_id": "id", "analyser": "analyser", "time": "time", "revision": "revision"}.items():
        rows = rows.append_column(name, runs[column].take(rows["run"]))
    return rows.select(_PROPERTIES.names)


def _results(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    rows = []
    for run, sample in zip(runs.to_pylist(), sample_results(snapshot, rules, runs), strict=True):
        shared = run | {"run_id": run["id"], "cylinder": run["cylinder_number"], "verdict": sample.verdict}
        shared |= {"review": sample.review, "notes": " ".join(map(ENGLISH.say, sample.result.notes))}
        rows += [shared | row for row in result_rows(sample.result) or [{}]]
    return pa.Table.from_pylist(rows, _RESULTS)


def result_rows(result: Result) -> list[dict[str, object]]:
    """A row for each component, and then for each quantity of the whole gas."""
    components: list[dict[str, object]] = [
        {
            "name": line.component or None, "value": line.mol_percent, "unit": "mol%",
            "expanded_uncertainty": line.uncertainty, "reported": line.reported, "basis": line.basis,
            "mass_percent": line.mass_percent, "mass_expanded_uncertainty": line.mass_uncertainty,
            "concentration_g_m3": line.concentration_g_m3, "molar_mass_g_mol": line.molar_mass_g_mol,
            "boiling_point_c": line.boiling_point_c,
        }
        for line in result.lines
    ]  # fmt: skip
    return components + [dict(vars(each)) for each in result.quantities]


_WORKED_OUT: dict[str, tuple[pa.Schema, Callable[[Snapshot, Rules, pa.Table], pa.Table]]] = {
    "properties": (_PROPERTIES, _properties),
    "results": (_RESULTS, _results),
}
