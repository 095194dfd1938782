"""The export tables that are worked out as they are written.

`peaks`, `properties`, `results` and `recalculated` come from runs; `corrections` and `costs` from incidents.
"""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.properties import unit_of
from gcqc_core.i18n import ENGLISH
from gcqc_core.incidents.costs import Cost, Estimate
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.queries.cases import incident_by_id, incidents_within
from gcqc_core.incidents.service.assessment import Assessment
from gcqc_core.incidents.service.cases import Case, cases_of
from gcqc_core.model.components import display_order
from gcqc_core.model.messages import GcqcError, Message
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import Flags, Indices, array_of, nullable, take_texts
from gcqc_core.results.reviews import Decision
from gcqc_core.results.samples import RESULT_BASES, Result, Results
from gcqc_core.results.service.calculated import (
    page_of_results,
    recalculated_peaks,
    recalculated_samples,
    run_properties,
)
from gcqc_core.settings.rules import Rules
from gcqc_core.standards import iso6976
from gcqc_core.standards.iso6976 import FORMULAS, Conditions

_TEXT, _NUMBER, _TIME = pa.string(), pa.float64(), pa.timestamp("us", "UTC")
_PEAKS = pa.schema({
    "run_id": _TEXT, "analyser": _TEXT, "stream": _TEXT, "time": _TIME, "kind": _TEXT, "component": _TEXT,
    "mol_percent": _NUMBER, "retention_time_s": _NUMBER, "area": _NUMBER, "standard_uncertainty": _NUMBER,
    "height": _NUMBER, "width_s": _NUMBER, "detector": _TEXT, "revision": _TEXT, "recalculated_mol_percent": _NUMBER,
    "recalculation_basis": _TEXT, "review": _TEXT,
})  # fmt: skip
_VALUE_COLUMNS = {
    "unit": _TEXT, "reported": _NUMBER, "unnormalised": _NUMBER, "value": _NUMBER, "standard_uncertainty": _NUMBER,
    "coverage_factor": _NUMBER, "expanded_uncertainty": _NUMBER, "basis": _TEXT,
}  # fmt: skip
_RECALCULATED = pa.schema({
    "run_id": _TEXT, "analyser": _TEXT, "stream": _TEXT, "time": _TIME, "injections": pa.int32(), "name": _TEXT,
    **_VALUE_COLUMNS, "correlations": _TEXT, "notes": _TEXT, "verdict": _TEXT, "review": _TEXT,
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

_CONDITIONS = dict.fromkeys(Conditions._fields, _NUMBER)
_CORRECTIONS = pa.schema({
    "incident_id": _TEXT, "run_id": _TEXT, "analyser": _TEXT, "stream": _TEXT, "time": pa.timestamp("us", "UTC"),
    "name": _TEXT, "unit": _TEXT, "reported": _NUMBER, "corrected": _NUMBER, "corrected_low": _NUMBER,
    "corrected_high": _NUMBER, "assumption": _TEXT, **_CONDITIONS, "review": _TEXT,
})  # fmt: skip
_COSTS = pa.schema({
    "incident_id": _TEXT, "analyser": _TEXT, "check": _TEXT, "stream": _TEXT, "results": pa.int64(),
    "assessed": pa.int64(), "hours": _NUMBER, "name": _TEXT, "unit": _TEXT, "reported": _NUMBER, "bias": _NUMBER,
    "bias_low": _NUMBER, "bias_high": _NUMBER, "assumptions": pa.list_(_TEXT), "reason": _TEXT, **_CONDITIONS,
    "review": _TEXT, "rejected": pa.int64(),
})  # fmt: skip
_DECIMALS = 8


def _with_runs(rows: pa.Table, runs: pa.Table, schema: pa.Schema) -> pa.Table:
    """Fill in the columns of `schema` that `rows` lacks from `runs`, into which its column `run` is an index."""
    own = set(rows.column_names)
    columns = (rows[n] if n in own else runs["id" if n == "run_id" else n].take(rows["run"]) for n in schema.names)
    return pa.table(list(columns), schema=schema)


def _peaks(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    order = ("run", "retention_time_s", "component", "mol_percent", "area", "detector")
    rows = recalculated_peaks(snapshot, rules, runs).sort_by([(name, "ascending") for name in order])
    return _with_runs(rows, runs, _PEAKS)


def _properties(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    return _with_runs(run_properties(snapshot, rules, runs), runs, _PROPERTIES)


def _recalculated(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    rows, found = [], recalculated_samples(snapshot, rules, runs, list(iso6976.FORMULAS))
    for run, sample in zip(runs.to_pylist(), found, strict=True):
        if sample is None:
            continue
        shared = {name: run[name] for name in ("analyser", "stream", "time", "verdict", "review")}
        shared |= {"run_id": run["id"], "injections": sample.injections, "notes": _notes_in_english(sample.notes)}
        names = [each.name for each in sample.components]
        for each, coefficients in zip_longest(
            sample.components + sample.properties, sample.correlations.round(5).tolist()
        ):
            known = {name: r for name, r in zip(names, coefficients or (), strict=False) if not math.isnan(r)}
            numbers = {name: getattr(each, name) for name in _VALUE_COLUMNS}
            rows.append(
                shared | numbers | {"name": each.name or None, "correlations": json.dumps(known) if known else None}
            )
    return pa.Table.from_pylist(rows, _RECALCULATED)


def _notes_in_english(notes: Sequence[Message]) -> str:
    return " ".join(map(ENGLISH.say, notes))


def _results(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    """Return the rows of `result_rows` for a page of runs, made column by column. A run with no result has one row."""
    page = page_of_results(snapshot, rules, runs)
    parts = [pa.table({"run": np.flatnonzero(~page.has_lines)})]
    for places, found in page.groups:
        parts += [
            _component_rows(found, places, page.has_lines[places]),
            _quantity_rows(found, places, page.has_lines[places]),
        ]
    rows = pa.concat_tables(parts, promote_options="default")
    rows = rows.take(np.argsort(array_of(rows["run"]), kind="stable"))
    in_english = {key: _notes_in_english(notes) for key, notes in {id(each): each for each in page.notes}.items()}
    own = {
        "cylinder": runs["cylinder_number"], "verdict": page.verdicts, "review": pa.array(page.reviews, _TEXT),
        "notes": [in_english[id(each)] for each in page.notes],
    }  # fmt: skip
    return _with_runs(rows, pa.table({name: runs[name] for name in runs.column_names} | own), _RESULTS)


def _component_rows(found: Results, places: Indices, has_lines: Flags) -> pa.Table:
    run, column = np.nonzero(~np.isnan(found.mol_percent) & has_lines[:, None])
    x, u, mass = (each[run, column] for each in (found.mol_percent, found.uncertainty, found.mass_percent))
    return pa.table({
        "run": places[run], "name": take_texts([name or None for name in found.names], column), "value": x,
        "unit": pa.repeat("mol%", len(run)), "expanded_uncertainty": nullable(u),
        "reported": take_texts(*found.reported(run, column)),
        "basis": take_texts(RESULT_BASES, found.basis[run, column]),
        "mass_percent": nullable(mass), "mass_expanded_uncertainty": nullable(mass * u / np.where(x != 0, x, np.nan)),
        "concentration_g_m3": nullable(found.concentration[run, column]),
        "molar_mass_g_mol": nullable(found.molar_mass[run, column]),
        "boiling_point_c": pa.array(found.boiling_points, _NUMBER).take(column),
    })  # fmt: skip


def _quantity_rows(found: Results, places: Indices, has_lines: Flags) -> pa.Table:
    values = np.column_stack([each for _, each in found.quantities])
    run, column = np.nonzero(~np.isnan(values) & has_lines[:, None])
    schema = pa.schema([_RESULTS.field(name) for name in ("name", "unit", *Conditions._fields)])
    rows = pa.Table.from_pylist([vars(each) for each, _ in found.quantities], schema).take(column)
    return rows.append_column("run", pa.array(places[run])).append_column("value", pa.array(values[run, column]))


def result_rows(result: Result) -> list[dict[str, object]]:
    """Return a sample's result as rows: one for each component, and then for each quantity of the whole gas."""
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
RUN_TABLES: dict[str, tuple[pa.Schema, Callable[[Snapshot, Rules, pa.Table], pa.Table], bool]] = {
    "peaks": (_PEAKS, _peaks, False),
    "properties": (_PROPERTIES, _properties, False),
    "results": (_RESULTS, _results, True),
    "recalculated": (_RECALCULATED, _recalculated, True),
}


def rows_of_incidents(
    snapshot: Snapshot, rules: Rules, table: str, selection: Selection, incident_id: str | None
) -> Iterator[pa.RecordBatch]:
    """Yield the `corrections` or `costs` of one incident, or of all that reach into the period, each as a whole."""
    cases = cases_of(snapshot, _incidents(snapshot, selection, incident_id))
    schema, rows_of = {"corrections": (_CORRECTIONS, _corrections), "costs": (_COSTS, _costs)}[table]
    yield pa.RecordBatch.from_pylist([], schema)
    for case in cases:
        for rows in rows_of(case, Assessment(snapshot, rules, case)):
            yield from rows.to_batches()


def _incidents(snapshot: Snapshot, selection: Selection, incident_id: str | None) -> list[Incident]:
    if incident_id is None:
        return incidents_within(snapshot, selection)
    if (found := incident_by_id(snapshot, incident_id)) is None:
        raise GcqcError("incident.no_such", id=incident_id)
    if found[1] == "withdrawn":
        raise GcqcError("incident.was_withdrawn")
    return [found[0]]


def _corrections(case: Case, assessment: Assessment) -> Iterator[pa.Table]:
    for runs, found in assessment.corrections():
        names = found.names
        order = np.array(sorted(range(len(names)), key=lambda i: (names[i] in FORMULAS, display_order(names[i]))))
        run, place = np.nonzero(found.is_listed[:, order])
        column = order[place]
        columns = [
            pa.repeat(case.incident.id, len(run)),
            *(runs[name].take(run) for name in ("id", "analyser", "stream", "time")),
            *(take_texts(texts, column) for texts in (names, list(map(unit_of, names)))),
            *(
                nullable(x[run, column].round(_DECIMALS))
                for x in (found.reported, found.corrected, found.low, found.high)
            ),
            take_texts([None, *assessment.assumptions], found.assumption[run] + 1),
            *(pa.repeat(float(each), len(run)) for each in found.conditions),
            runs["review"].take(run),
        ]
        yield pa.table(columns, schema=_CORRECTIONS)


def _costs(case: Case, assessment: Assessment) -> Iterator[pa.Table]:
    incident = case.incident
    for cost in assessment.costs():
        shared = vars(cost) | cost.conditions._asdict()
        shared |= {"assessed": cost.assessed, "assumptions": list(cost.by_assumption)}
        shared |= {"review": Decision.REJECTED if cost.rejected else None}
        shared |= {"reason": " ".join(map(ENGLISH.say, cost.why_unknown)) or None}
        shared |= {"incident_id": incident.id, "analyser": incident.analyser, "check": incident.check_id}
        yield pa.Table.from_pylist([shared | row for row in list(_bias_rows(cost)) or [{}]], _COSTS)


def _bias_rows(cost: Cost) -> Iterator[dict[str, object]]:
    def row(name: str, unit: str, reported: float | None, bias: Estimate) -> dict[str, object]:
        biases = dict(zip(("bias", "bias_low", "bias_high"), (round(each, _DECIMALS) for each in bias), strict=True))
        return {"name": name, "unit": unit, "reported": reported and round(reported, _DECIMALS), **biases}

    yield from (row(each.name, unit_of(each.name), each.reported, each.bias) for each in cost.biases)
    if cost.billing and cost.energy:
        yield row("energy", cost.billing.unit, None, cost.energy)
    if cost.billing and cost.money:
        yield row("money", cost.billing.currency, None, cost.money)
