"""The calculated properties of runs, as a table."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from gcqc_core.model.tables import Flags, Floats, nullable
from gcqc_core.quality.compositions import Compositions, compositions, of_runs
from gcqc_core.quality.properties import Properties
from gcqc_core.quality.reported import reported_properties
from gcqc_core.quality.rules import Rules
from gcqc_core.standards import iso6976
from gcqc_core.standards.gost57975 import results
from gcqc_core.standards.iso6976 import Conditions

SCHEMA = pa.schema(
    [("run", pa.int64()), ("name", pa.string()), ("value", pa.float64()), ("standard_uncertainty", pa.float64()),
     ("unit", pa.string()), ("method", pa.string()), *((name, pa.float64()) for name in Conditions._fields)]
)  # fmt: skip


def calculated_properties(runs: pa.Table, peaks: pa.Table, reported: pa.Table, rules: Rules) -> pa.Table:
    """In order of `run`. Those of ISO 6976 are at each set of conditions in a run's file, else at its analyser's."""
    parts = [SCHEMA.empty_table()]
    for places, gas in compositions(runs, peaks, rules):
        for part in _of_group(gas, of_runs(reported, places, len(runs))):
            parts.append(part.set_column(0, "run", pa.array(places).take(part["run"])).cast(SCHEMA))
    return pa.concat_tables(parts).sort_by("run")


def conditions_of_runs(gas: Compositions, reported: pa.Table) -> list[Conditions]:
    """Return the conditions that each run's file states, else its analyser's. Of several, its analyser's come first."""
    chosen = [gas.setup.conditions] * len(gas)
    stated = _conditions(gas, reported)
    for conditions in sorted(stated, key=lambda each: (each == gas.setup.conditions, each)):
        for run in np.flatnonzero(stated[conditions]):
            chosen[run] = conditions
    return chosen


def _of_group(gas: Compositions, reported: pa.Table) -> Iterator[pa.Table]:
    found = Properties(gas)
    for conditions, wanted in sorted(_conditions(gas, reported).items()):
        for name, formula in iso6976.FORMULAS.items():
            values = np.where(wanted, found.value(name, conditions), np.nan)
            yield _rows(
                name, values, found.standard_uncertainty(name, conditions), formula.unit, iso6976.METHOD, *conditions
            )
    for name, values in found.annex_l.items() if gas.are_samples else ():
        yield _rows(name, values, np.full(len(gas), np.nan), "g/m3", results.METHOD, None, *results.CONDITIONS)


def _conditions(gas: Compositions, reported: pa.Table) -> dict[Conditions, Flags]:
    """Properties that need both temperatures say most about a file's conditions, so they are asked first."""
    wanted: dict[Conditions, Flags] = {}
    settled = np.zeros(len(gas), dtype=bool)
    groups = list(reported_properties(reported, len(gas)))
    for needs in (2, 1):
        unsettled = ~settled
        for each in groups:
            formula, conditions = iso6976.FORMULAS[each.name], each.conditions(gas.setup)
            if formula.burns + formula.is_metered == needs and isinstance(conditions, Conditions):
                runs = ~np.isnan(each.values) & unsettled
                wanted[conditions] = runs | wanted.get(conditions, False)
                settled |= runs
    wanted[gas.setup.conditions] = ~settled | wanted.get(gas.setup.conditions, False)
    return {conditions: runs for conditions, runs in wanted.items() if runs.any()}


def _rows(name: str, values: Floats, uncertainties: Floats, *constants: str | float | None) -> pa.Table:
    run = np.flatnonzero(~np.isnan(values))
    columns = [run, pa.repeat(name, len(run)), values[run], nullable(uncertainties[run])]
    return pa.table(columns + [pa.repeat(each, len(run)) for each in constants], names=SCHEMA.names)
