"""The properties that files report, in groups of one name, unit and set of conditions."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Floats, array_of
from gcqc_core.quality.rules import Setup
from gcqc_core.standards import iso6976
from gcqc_core.standards.iso6976 import Conditions


@dataclass(frozen=True)
class Reported:
    name: str
    unit: str
    stated: tuple[float | None, ...]  # the fields of `Conditions`, as far as the file gives them
    values: Floats  # for each run; NaN where it does not report this

    def conditions(self, setup: Setup) -> Conditions | Message:
        """Those to calculate it at, or why there are none. What it does not depend on is taken from the site."""
        formula, assumed = iso6976.FORMULAS[self.name], setup.analyser.reported_conditions
        fallback = assumed.resolved() if assumed else (None, None, iso6976.STANDARD_PRESSURE_KPA)
        combustion, metering, pressure = (b if a is None else a for a, b in zip(self.stated, fallback, strict=True))
        if (formula.burns and combustion is None) or (formula.is_metered and metering is None):
            return message("reason.no_conditions", property=self.name)
        usual, (low, high) = setup.conditions, iso6976.PRESSURES_KPA
        combustion = iso6976.tabulated(combustion, iso6976.VAPORISATION_KJ_MOL)
        metering = iso6976.tabulated(metering, iso6976.AIR_COMPRESSION_FACTOR)
        pressure = pressure if pressure and low <= pressure <= high else None
        if (formula.burns and combustion is None) or (formula.is_metered and None in (metering, pressure)):
            return message("reason.other_conditions", property=self.name)
        known = combustion, metering, pressure
        return Conditions(*(b if a is None else a for a, b in zip(known, usual, strict=True)))


def reported_properties(rows: pa.Table, run_count: int) -> Iterator[Reported]:
    """Those of ISO 6976. `rows` has the columns of the stored table, and `run`."""
    groups = defaultdict(list)
    keys = zip(*(rows[column].to_pylist() for column in ("name", "unit", *Conditions._fields)), strict=True)
    for index, key in enumerate(keys):
        if key[0] in iso6976.FORMULAS:
            groups[key].append(index)
    run, value = array_of(rows["run"]), array_of(rows["value"])
    for (name, unit, *stated), members in sorted(groups.items(), key=lambda group: repr(group[0])):
        left = np.array(members)[np.argsort(value[members])]
        while len(left):  # more than once only if a run lists the same property twice
            _, first = np.unique(run[left], return_index=True)
            values = np.full(run_count, np.nan)
            values[run[left[first]]] = value[left[first]]
            yield Reported(name, unit, tuple(stated), values)
            left = np.delete(left, first)
