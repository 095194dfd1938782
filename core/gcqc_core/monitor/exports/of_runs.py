"""The export tables that are worked out from runs."""

import json
import math
from collections.abc import Callable, Sequence
from itertools import zip_longest

import pyarrow as pa

from gcqc_core.model.messages import Message
from gcqc_core.monitor.recalculation import recalculated_peaks, recalculated_samples
from gcqc_core.monitor.results import properties_of, sample_results
from gcqc_core.quality.results import Result
from gcqc_core.quality.rules import Rules
from gcqc_core.standards import iso6976
from gcqc_core.store.snapshot import Snapshot
from gcqc_core.text import ENGLISH

_TEXT, _NUMBER, _TIME = pa.string(), pa.float64(), pa.timestamp("us", "UTC")
_PEAKS = pa.schema({
    "run_id": _TEXT, "analyser": _TEXT, "stream": _TEXT, "time": _TIME, "kind": _TEXT, "component": _TEXT,
    "mol_percent": _NUMBER, "retention_time_s": _NUMBER, "area": _NUMBER, "standard_uncertainty": _NUMBER,
    "height": _NUMBER, "width_s": _NUMBER, "detector": _TEXT, "revision": _TEXT, "recalculated_mol_percent": _NUMBER,
    "recalculation_basis": _TEXT, "review": _TEXT,
})  # fmt: skip
_OF_VALUES = {
    "unit": _TEXT, "reported": _NUMBER, "unnormalised": _NUMBER, "value": _NUMBER, "standard_uncertainty": _NUMBER,
    "coverage_factor": _NUMBER, "expanded_uncertainty": _NUMBER, "basis": _TEXT,
}  # fmt: skip
_RECALCULATED = pa.schema({
    "run_id": _TEXT, "analyser": _TEXT, "stream": _TEXT, "time": _TIME, "injections": pa.int32(), "name": _TEXT,
    **_OF_VALUES, "correlations": _TEXT, "notes": _TEXT, "verdict": _TEXT, "review": _TEXT,
})  # fmt: skip
_PROPERTIES = pa.schema({
    "run_id": _TEXT, "analyser": _TEXT, "time": _TIME, "name": _TEXT, "origin": _TEXT, "value": _NUMBER,
    "standard_uncertainty": _NUMBER, "unit": _TEXT, "method": _TEXT, "combustion_temperature_c": _NUMBER,
    "metering_temperature_c": _NUMBER, "metering_pressure_kpa": _NUMBER, "revision": _TEXT, "review": _TEXT,
})  # fmt: skip
_RESULTS = pa.schema({
    "run_id": _TEXT, "analyser": _TEXT, "stream": _TEXT, "time": _TIME, "cylinder": _TEXT, "verdict": _TEXT,
    "name": _TEXT, "value": _NUMBER, "unit": _TEXT, "expanded_uncertainty": _NUMBER, "reported": _TEXT, "basis": _TEXT,
    "mass_percent": _NUMBER, "mass_expanded_uncertainty": _NUMBER, "concentration_g_m3": _NUMBER,
    "molar_mass_g_mol": _NUMBER, "boiling_point_c": _NUMBER, "combustion_temperature_c": _NUMBER,
    "metering_temperature_c": _NUMBER, "metering_pressure_kpa": _NUMBER, "notes": _TEXT, "review": _TEXT,
    "sample_id": _TEXT,
})  # fmt: skip


def _with_runs(rows: pa.Table, runs: pa.Table, schema: pa.Schema) -> pa.Table:
    """`rows` has `run`, an index into `runs`, which gives the other columns."""
    own = set(rows.column_names)
    columns = (rows[n] if n in own else runs["id" if n == "run_id" else n].take(rows["run"]) for n in schema.names)
    return pa.table(list(columns), schema=schema)


def _peaks(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    order = ("run", "retention_time_s", "component", "mol_percent", "area", "detector")
    rows = recalculated_peaks(snapshot, rules, runs).sort_by([(name, "ascending") for name in order])
    return _with_runs(rows, runs, _PEAKS)


def _properties(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    return _with_runs(properties_of(snapshot, rules, runs), runs, _PROPERTIES)


def _recalculated(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    rows, found = [], recalculated_samples(snapshot, rules, runs, list(iso6976.FORMULAS))
    for run, sample in zip(runs.to_pylist(), found, strict=True):
        if sample is None:
            continue
        shared = {name: run[name] for name in ("analyser", "stream", "time", "verdict", "review")}
        shared |= {"run_id": run["id"], "injections": sample.injections, "notes": _said(sample.notes)}
        names = [each.name for each in sample.components]
        for each, coefficients in zip_longest(
            sample.components + sample.properties, sample.correlations.round(5).tolist()
        ):
            known = {name: r for name, r in zip(names, coefficients or (), strict=False) if not math.isnan(r)}
            numbers = {name: getattr(each, name) for name in _OF_VALUES}
            rows.append(
                shared | numbers | {"name": each.name or None, "correlations": json.dumps(known) if known else None}
            )
    return pa.Table.from_pylist(rows, _RECALCULATED)


def _said(notes: Sequence[Message]) -> str:
    return " ".join(map(ENGLISH.say, notes))


def _results(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    rows = []
    for run, sample in zip(runs.to_pylist(), sample_results(snapshot, rules, runs), strict=True):
        shared = run | {"run_id": run["id"], "cylinder": run["cylinder_number"], "verdict": sample.verdict}
        shared |= {"review": sample.review, "notes": _said(sample.result.notes)}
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


# Each with its columns, what makes the rows of a page of runs, and whether it has only a sample's first run.
OF_RUNS: dict[str, tuple[pa.Schema, Callable[[Snapshot, Rules, pa.Table], pa.Table], bool]] = {
    "peaks": (_PEAKS, _peaks, False),
    "properties": (_PROPERTIES, _properties, False),
    "results": (_RESULTS, _results, True),
    "recalculated": (_RECALCULATED, _recalculated, True),
}
