"""The properties of the gases that runs found: by ISO 6976:2016, and by Annexes К and Л of GOST R 57975.1-2017.

The properties that files report are grouped here too, since they set the conditions to calculate at.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from gcqc_core.gas.compositions import OBSTACLES, UNKNOWN, Compositions, compositions, select_rows_of_runs
from gcqc_core.model.components import is_group, sulfur_atoms
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Flags, Floats, Indices, array_of, nullable, sum_rows
from gcqc_core.settings.rules import Rules, Setup
from gcqc_core.standards import iso6976
from gcqc_core.standards.gost57975 import results
from gcqc_core.standards.groups import alkane_of, carbon_number
from gcqc_core.standards.iso6976 import Blend, Conditions, Mixtures

# Site limits, in mol %: how much of a gas may be left out because there are no figures for it.
_UNLISTED_SULFUR, _UNLISTED_OTHERS = 0.1, 0.005
_SIMILAR = {"m-xylene": "o-xylene", "p-xylene": "o-xylene"}
PROPERTY_OBSTACLES = [*OBSTACLES, message("result.unlisted"), message("result.too_dense")]
HEAT = "volume_gross_calorific_value"
HEADLINES = (HEAT, "volume_net_calorific_value", "wobbe_index")

SCHEMA = pa.schema(
    [("run", pa.int64()), ("name", pa.string()), ("value", pa.float64()), ("standard_uncertainty", pa.float64()),
     ("unit", pa.string()), ("method", pa.string()), *((name, pa.float64()) for name in Conditions._fields)]
)  # fmt: skip


def _blend(name: str, splits: Mapping[str, Mapping[str, float]]) -> Blend | None:
    split = splits.get(name) or {(alkane_of(name) if is_group(name) else None) or name: 1.0}
    blend: dict[str, float] = {}
    for part, share in split.items():
        listed = _SIMILAR.get(part, part)
        if listed in iso6976.TABLE:  # traces in a fraction that the table lacks go with the rest of it
            blend[listed] = blend.get(listed, 0) + share
    return {part: share / sum(blend.values()) for part, share in blend.items()} or None


class Properties:
    """The calculated properties of each run's gas. NaN for a run whose `obstacle` indexes `PROPERTY_OBSTACLES`."""

    def __init__(self, gas: Compositions, amounts: Floats | None = None) -> None:
        """Take the results of `gas`, or other `amounts` of the same components.

        Given other amounts, only `value` and `propagated` are of use.
        """
        self._gas, self._splits = gas, gas.setup.stream.splits
        self._blends = [_blend(name, self._splits) for name in gas.names]
        self._listed = np.array([blend is not None for blend in self._blends])
        self._x = np.where(gas.is_whole[:, None], np.nan_to_num(gas.result), np.nan) if amounts is None else amounts
        self._sulfur = np.array([bool(sulfur_atoms(name)) for name in gas.names])
        self._mixtures: dict[tuple[Conditions, bool], Mixtures] = {}

    @cached_property
    def obstacle(self) -> Indices:
        """The reason why each run has no properties: an index into `PROPERTY_OBSTACLES`, or `NO_OBSTACLE`."""
        unlisted, dense = np.isnan(self._fractions[:, 0]), np.isnan(self.value("gas_compression_factor"))
        own = [len(OBSTACLES), len(OBSTACLES) + 1]
        return np.where(self._gas.is_whole, np.select([unlisted, dense], own, self._gas.obstacle), self._gas.obstacle)

    @cached_property
    def _fractions(self) -> Floats:
        lacking = self._x * ~self._listed
        known = (sum_rows(lacking * self._sulfur).round(10) <= _UNLISTED_SULFUR) & (
            sum_rows(lacking * ~self._sulfur).round(10) <= _UNLISTED_OTHERS
        )
        x = self._x[:, self._listed]
        return np.asarray(x / np.where(known, sum_rows(x), np.nan)[:, None])

    def _mixtures_at(self, conditions: Conditions | None, heavier: bool = False) -> Mixtures:
        key = conditions or self._gas.setup.conditions, heavier
        if key not in self._mixtures:
            blends = [
                {heavy: 1.0} if heavier and (heavy := self._next_alkane(name)) else blend
                for name, blend in zip(self._gas.names, self._blends, strict=True)
                if blend
            ]
            self._mixtures[key] = Mixtures(blends, self._fractions, key[0])
        return self._mixtures[key]

    def _next_alkane(self, name: str) -> str | None:
        is_open = name.endswith("+") and name not in self._splits
        return alkane_of(f"C{carbon_number(name) + 1}") if is_open else None

    def value(self, name: str, conditions: Conditions | None = None, *, heavier: bool = False) -> Floats:
        """Return a property of ISO 6976 for each run, at the site's conditions unless others are given.

        Its unit is `unit_of(name)`. `heavier` takes a Cn+ with no split as the next alkane.
        """
        return self._mixtures_at(conditions, heavier).value(name)

    def standard_uncertainty(self, name: str, conditions: Conditions | None = None) -> Floats:
        """Return a property's standard uncertainty for each run. NaN unless the file gives one for every amount."""
        are_raw = self._gas.is_scaled | ~self._gas.normalised
        return self._uncertainty(name, conditions, self._stated_uncertainties, are_raw, correlated=True)

    def propagated(self, name: str, covariance: Floats) -> Floats:
        """Return a property's standard uncertainty, from the covariance matrix of each gas's amounts in mol %."""
        listed = covariance[:, self._listed][:, :, self._listed] / 100**2
        return self._mixtures_at(None).standard_uncertainty(name, lambda c: np.einsum("ri,rij,rj->r", c, listed, c))

    def usual_uncertainty(self, name: str) -> Floats:
        """Return a property's standard uncertainty, for a band around a trend.

        It comes from the file's uncertainties, else from the method's U(x) where it has one.
        """
        stated = self.standard_uncertainty(name)
        assigned = self._uncertainty(name, None, self._assigned_uncertainties, self._gas.is_whole, correlated=False)
        return np.where(np.isnan(stated), assigned, stated)

    @cached_property
    def _stated_uncertainties(self) -> Floats:
        gas, declared = self._gas, self._gas.setup.stream.other_uncertainties
        u = np.where(np.isnan(gas.reported), 0, gas.of_peaks("standard_uncertainty"))
        u = np.where(np.isnan(gas.declared), u, [declared.get(name, 0) / 2 for name in gas.names])
        u = np.where(gas.is_joined, gas.stated("standard_uncertainty"), u)
        u = np.where(np.isnan(u) & (self._x == 0), 0, u)
        if gas.by_difference:
            u[:, gas.methane] = 0
        return u * gas.factors

    @cached_property
    def _assigned_uncertainties(self) -> Floats:
        """The standard uncertainty that the method assigns to each amount, in mol %.

        Below the method's range U is half the amount (15.14). Components outside the method add nothing.
        """
        gas, profile = self._gas, self._gas.setup.profile
        u = np.zeros_like(self._x)
        for column, name in enumerate(gas.names):
            if profile.row(name) and not (gas.by_difference and column == gas.methane):
                x = self._x[:, column]
                expanded = np.where(x < profile.lower_limit(name), x / 2, profile.uncertainty.over(name, x))
                u[:, column] = np.where(x > 0, expanded / 2, 0)
        return u if profile.uncertainty else np.full_like(u, np.nan)

    @cached_property
    def _correlations(self) -> list[tuple[int, int, int, float]]:
        return list(self._gas.correlations())

    def _uncertainty(
        self, name: str, conditions: Conditions | None, u: Floats, scaled: Flags, *, correlated: bool
    ) -> Floats:
        gas, listed = self._gas, self._listed
        if np.isnan(u[:, listed]).any(axis=1).all():
            return np.full(len(gas), np.nan)

        def variance(of_listed: Floats) -> Floats:
            # What one amount gains in normalising the others lose, or with methane by difference, methane does.
            sensitivity = np.zeros_like(u)
            sensitivity[:, listed] = of_listed
            measured = self._x * ~gas.by_other_method
            mean = sum_rows(sensitivity * measured) / sum_rows(measured)
            offset = sensitivity[:, gas.methane] if gas.by_difference else np.where(scaled, mean, 0)
            shares = np.where(listed, (sensitivity - offset[:, None]) * u / 100, 0)
            total = sum_rows(shares**2)
            for run, first, second, coefficient in self._correlations if correlated else ():
                total[run] += 2 * coefficient * shares[run, first] * shares[run, second]
            return total

        return self._mixtures_at(conditions).standard_uncertainty(name, variance)

    @cached_property
    def molar_masses(self) -> Floats:
        """The molar mass of each component in each run, in g/mol.

        For a group it is the file's, else the site's, else the standard's.
        """
        gas, own = self._gas, self._gas.setup.stream.molar_masses
        usual = [own.get(name) or results.molar_mass(name, self._splits.get(name)) for name in gas.names]
        stated = np.where([is_group(name) for name in gas.names], gas.stated("molar_mass"), np.nan)
        return np.where(np.isnan(stated), usual, stated)

    @cached_property
    def molar_mass(self) -> Floats:
        """The molar mass of each run's gas in g/mol, as the denominator of formula (14)."""
        unknown = self._x[:, self._gas.names.index(UNKNOWN)]
        return np.where(unknown > _UNLISTED_OTHERS, np.nan, sum_rows(self._x * np.nan_to_num(self.molar_masses)) / 100)

    @cached_property
    def mass_percent(self) -> Floats:
        """The mass fraction of each component in each run, in per cent."""
        return self._x * self.molar_masses / self.molar_mass[:, None]

    @cached_property
    def compression_factor(self) -> Floats:
        """The compression factor of each run's gas, by formula (К.3)."""
        names = self._gas.names
        factors = np.array([results.summation_factor(name, self._splits.get(name)) for name in names])
        return np.where(np.isnan(self.molar_mass), np.nan, results.compression_factor(names, self._x, factors))

    @cached_property
    def concentrations_g_m3(self) -> Floats:
        """The mass concentration of each component in each run, by formula (К.2)."""
        return results.mass_concentrations(self._x, self.molar_masses, self.compression_factor)

    @cached_property
    def density_g_m3(self) -> Floats:
        """The density of each run's gas, as the sum of its mass concentrations."""
        return sum_rows(np.where(np.isnan(self.molar_masses), 0, self.concentrations_g_m3))

    @cached_property
    def annex_l(self) -> dict[str, Floats]:
        """The quantities of Annex Л for each run, such as total sulfur, by name and in g/m3."""
        gas = self._gas
        return results.annex_l(gas.names, gas.result, self.concentrations_g_m3, self.compression_factor)


def gross_calorific_values(
    names: Sequence[str], amounts: Floats, splits: Mapping[str, Mapping[str, float]], conditions: Conditions
) -> Floats:
    """Return the gross calorific value in MJ/m³ of gases with these amounts, a row for each.

    They are normalised without what ISO 6976 has no figures for.
    """
    blends = {column: blend for column, name in enumerate(names) if (blend := _blend(name, splits))}
    x = amounts[:, list(blends)]
    total = sum_rows(x)
    return Mixtures(list(blends.values()), x / np.where(total > 0, total, np.nan)[:, None], conditions).value(HEAT)


def unit_of(name: str) -> str:
    """Return the unit of a property of ISO 6976, or for any other name that of a component."""
    return iso6976.FORMULAS[name].unit if name in iso6976.FORMULAS else "mol%"


# Properties that files report.


@dataclass(frozen=True)
class ReportedProperty:
    """The values that files report for a property under one name, unit and set of conditions."""

    name: str
    unit: str
    stated: tuple[float | None, ...]  # the fields of `Conditions`, as far as the file gives them
    values: Floats  # for each run; NaN where it does not report this

    def conditions(self, setup: Setup) -> Conditions | Message:
        """Return the conditions to calculate the property at, or why there are none.

        What it does not depend on is taken from the site.
        """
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


def reported_properties(rows: pa.Table, run_count: int) -> Iterator[ReportedProperty]:
    """Yield the reported properties of ISO 6976, in groups of one name, unit and set of conditions.

    `rows` has the columns of the stored table, and `run`.
    """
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
            yield ReportedProperty(name, unit, tuple(stated), values)
            left = np.delete(left, first)


# Calculated properties as a table.


def calculated_properties(runs: pa.Table, peaks: pa.Table, reported: pa.Table, rules: Rules) -> pa.Table:
    """Return the calculated properties of runs as a table of `SCHEMA`, in order of `run`.

    Those of ISO 6976 are at each set of conditions in a run's file, else at its analyser's.
    """
    parts = [SCHEMA.empty_table()]
    for places, gas in compositions(runs, peaks, rules):
        for part in _group_tables(gas, select_rows_of_runs(reported, places, len(runs))):
            parts.append(part.set_column(0, "run", pa.array(places).take(part["run"])).cast(SCHEMA))
    return pa.concat_tables(parts).sort_by("run")


def conditions_of_runs(gas: Compositions, reported: pa.Table) -> list[Conditions]:
    """Return the conditions that each run's file states, else its analyser's. Of several, its analyser's come first."""
    chosen = [gas.setup.conditions] * len(gas)
    stated = _runs_by_conditions(gas, reported)
    for conditions in sorted(stated, key=lambda each: (each == gas.setup.conditions, each)):
        for run in np.flatnonzero(stated[conditions]):
            chosen[run] = conditions
    return chosen


def _group_tables(gas: Compositions, reported: pa.Table) -> Iterator[pa.Table]:
    properties = Properties(gas)
    for conditions, wanted in sorted(_runs_by_conditions(gas, reported).items()):
        for name, formula in iso6976.FORMULAS.items():
            values = np.where(wanted, properties.value(name, conditions), np.nan)
            yield _property_rows(
                name,
                values,
                properties.standard_uncertainty(name, conditions),
                formula.unit,
                iso6976.METHOD,
                *conditions,
            )
    for name, values in properties.annex_l.items() if gas.are_samples else ():
        yield _property_rows(name, values, np.full(len(gas), np.nan), "g/m3", results.METHOD, None, *results.CONDITIONS)


def _runs_by_conditions(gas: Compositions, reported: pa.Table) -> dict[Conditions, Flags]:
    """Return each set of conditions to calculate at, with the runs that it holds for.

    Properties that need both temperatures say most about a file's conditions, so they are asked first.
    """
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


def _property_rows(name: str, values: Floats, uncertainties: Floats, *constants: str | float | None) -> pa.Table:
    run = np.flatnonzero(~np.isnan(values))
    columns = [run, pa.repeat(name, len(run)), values[run], nullable(uncertainties[run])]
    return pa.table(columns + [pa.repeat(each, len(run)) for each in constants], names=SCHEMA.names)
