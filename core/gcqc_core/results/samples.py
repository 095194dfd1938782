"""A sample's result, as GOST R 57975.1-2017 reports it (clause 15), and the mean of its injections (13.11-13.13)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from gcqc_core.calibration.factors import Calibrations
from gcqc_core.gas.compositions import NO_OBSTACLE, OBSTACLES, Compositions
from gcqc_core.gas.properties import HEADLINES, Properties
from gcqc_core.intake.revisions import CURRENT
from gcqc_core.model.components import display_order, is_group
from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Flags, Floats, Indices, instant, none_if_nan, sum_rows
from gcqc_core.settings.rules import Rules
from gcqc_core.standards.gost57975 import MOST_INJECTIONS, results
from gcqc_core.standards.groups import stand_ins
from gcqc_core.standards.iso6976 import FORMULAS, Conditions
from gcqc_core.standards.limits import exceeds


class Basis(StrEnum):
    """The way in which an amount of a result was arrived at."""

    NORMALISED = "normalised"
    AS_MEASURED = "as_measured"  # beside methane by difference
    BY_DIFFERENCE = "by_difference"
    OTHER_METHOD = "other_method"


RESULT_BASES = list(Basis)
_OWN_BASES = (Basis.OTHER_METHOD, Basis.BY_DIFFERENCE)  # whose uncertainty is not the method's


@dataclass(frozen=True)
class ResultLine:
    """One component of a result. Nothing in it is rounded (15.16), and uncertainties are expanded, at k = 2."""

    component: str
    basis: Basis
    mol_percent: float
    uncertainty: float | None
    below: float | None  # the method's lower limit, if the amount does not reach it
    molar_mass_g_mol: float | None
    boiling_point_c: float | None  # of a fraction
    mass_percent: float | None
    concentration_g_m3: float | None

    @property
    def mass_uncertainty(self) -> float | None:
        """The expanded uncertainty of `mass_percent`, by formulas (16) and (17)."""
        if self.mass_percent is None or self.uncertainty is None or not self.mol_percent:
            return None
        return self.mass_percent * self.uncertainty / self.mol_percent

    @property
    def reported(self) -> str:
        """The amount in mol % as a report writes it, by 15.7, 15.8 and 15.13."""
        return f"< {self.below:g}" if self.below else _format_value(self.mol_percent, self.uncertainty)

    @property
    def reported_by_mass(self) -> str:
        """The mass fraction in per cent as a report writes it. Empty if there is none."""
        if self.mass_percent is None or not self.mol_percent:
            return ""
        if self.below:
            return f"< {results.rounded(0, self.below * self.mass_percent / self.mol_percent)[1]}"
        return _format_value(self.mass_percent, self.mass_uncertainty)


def _format_value(value: float, uncertainty: float | None) -> str:
    return (
        " ± ".join(results.rounded(value, uncertainty))
        if uncertainty
        else np.format_float_positional(value, 4, fractional=False, trim="-")
    )


@dataclass(frozen=True)
class Quantity:
    """A property of the whole gas."""

    name: str
    value: float
    unit: str
    combustion_temperature_c: float | None
    metering_temperature_c: float
    metering_pressure_kpa: float


@dataclass(frozen=True)
class Result:
    """A sample's composition and properties. With no lines, the notes say why there is none."""

    lines: Sequence[ResultLine]
    quantities: Sequence[Quantity]
    notes: Sequence[Message]


class Results:
    """The results of runs that are judged alike. Matrices have a row for each run and a column for each of `names`.

    `uncertainties_above` has U / x, by run, for what lies above the range where that is known. `conditions` has those
    of each run's properties; by default they are the analyser's.
    """

    def __init__(
        self,
        gas: Compositions,
        uncertainties_above: Mapping[int, Mapping[str, float]],
        conditions: Sequence[Conditions] = (),
    ) -> None:
        self._gas, properties, splits = gas, Properties(gas), gas.setup.stream.splits
        order = sorted(range(len(gas.names)), key=lambda column: display_order(gas.names[column]))
        self.names = [gas.names[column] for column in order]
        self.mol_percent = np.where(gas.is_whole[:, None], gas.result[:, order], np.nan)
        self.molar_mass, self.mass_percent, self.concentration = (
            each[:, order]
            for each in (properties.molar_masses, properties.mass_percent, properties.concentrations_g_m3)
        )
        self.boiling_points = [
            results.mean_boiling_point_c(n, splits.get(n)) if is_group(n) else None for n in self.names
        ]
        self._has_density = ~np.isnan(properties.compression_factor)
        is_other = gas.by_other_method[:, order]
        is_difference = ~is_other & np.equal(self.names, "methane") & gas.by_difference
        usual = Basis.AS_MEASURED if gas.by_difference else Basis.NORMALISED
        self.basis = np.select(
            [is_other, is_difference], list(map(RESULT_BASES.index, _OWN_BASES)), RESULT_BASES.index(usual)
        )
        lowest = np.array(list(map(gas.setup.profile.lower_limit, self.names)))
        self.below = np.where(exceeds(lowest, self.mol_percent) & ~is_other & ~is_difference, lowest, np.nan)
        self.uncertainty = self._uncertainties(
            is_other, 2 * gas.stated("standard_uncertainty")[:, order], uncertainties_above
        )
        self.uncertainty[is_difference | np.isnan(self.mol_percent)] = np.nan
        self._lacks_uncertainty = np.isnan(self.uncertainty) & ~np.isnan(self.mol_percent) & ~is_difference
        least = gas.setup.profile.least_methane_by_difference
        self._lacks_methane = exceeds(least or 0.0, gas.result[:, gas.methane]) & gas.by_difference
        combined = np.sqrt(sum_rows(np.nan_to_num(self.uncertainty) ** 2))  # formula (11)
        is_combined = is_difference & (~self._lacks_methane & (combined > 0))[:, None]
        self.uncertainty = np.where(is_combined, combined[:, None], self.uncertainty)
        self.quantities: list[tuple[Quantity, Floats]] = []  # with NaN for the runs that do not state one
        for each in dict.fromkeys(conditions or [gas.setup.conditions]):
            is_own = gas.is_whole & np.array([own == each for own in conditions] or True)
            self.quantities += [(named, np.where(is_own, x, np.nan)) for named, x in _quantities(properties, each)]

    def _uncertainties(self, is_other: Flags, stated: Floats, above: Mapping[int, Mapping[str, float]]) -> Floats:
        x, profile, declared = self.mol_percent, self._gas.setup.profile, self._gas.setup.stream.other_uncertainties
        found = np.full(x.shape, np.nan)
        for column, name in enumerate(self.names):
            if row := profile.row(name):
                (low, high), own = profile.ranges.get(row, (0.0, 100.0)), x[:, column]
                found[:, column] = np.where((low <= own) & (own <= high), profile.uncertainty.over(name, own), np.nan)
        found[found == 0] = np.nan
        for run, shares in above.items():
            found[run] = np.where(
                np.isnan(found[run]), x[run] * [shares.get(n, np.nan) for n in self.names], found[run]
            )
        of_others = np.where(stated > 0, stated, [declared.get(name, np.nan) for name in self.names])
        return np.select([is_other, ~np.isnan(self.below)], [of_others, x / 2], found)  # 15.13, 15.14

    @cached_property
    def notes(self) -> list[tuple[Message, ...]]:
        """The notes of each run. For one with no result, they say why."""
        flags = np.column_stack(
            [self._gas.obstacle, self._has_density, self._lacks_methane, self._lacks_uncertainty * (1 + self.basis)]
        )
        known: dict[bytes, tuple[Message, ...]] = {}
        keys = [row.tobytes() for row in flags.astype(np.int8)]
        for run, key in enumerate(keys):
            if key not in known:
                known[key] = tuple(self._notes(run))
        return [known[key] for key in keys]

    def _notes(self, run: int) -> Iterator[Message]:
        gas, profile = self._gas, self._gas.setup.profile
        if gas.obstacle[run] != NO_OBSTACLE:
            yield OBSTACLES[gas.obstacle[run]]
            return
        if self._lacks_methane[run]:
            yield message("result.too_little_methane", least=profile.least_methane_by_difference or 0)
        for column in np.flatnonzero(self._lacks_uncertainty[run]):
            if (name := self.names[column]) and RESULT_BASES[self.basis[run, column]] not in _OWN_BASES:
                is_above = profile.row(name) in profile.ranges
                yield message("result.above_range" if is_above else "result.no_uncertainty", component=name)
        if gas.by_difference and self._lacks_uncertainty[run].any():
            yield message("result.partial_uncertainty")
        if not self._has_density[run]:
            yield message("result.no_density")

    def line(self, run: int, column: int) -> ResultLine:
        """Return one component of one run's result."""
        uncertainty, below, molar_mass, mass, concentration = (
            none_if_nan(each[run, column])
            for each in (self.uncertainty, self.below, self.molar_mass, self.mass_percent, self.concentration)
        )
        return ResultLine(
            self.names[column], RESULT_BASES[self.basis[run, column]], float(self.mol_percent[run, column]),
            uncertainty, below, molar_mass, self.boiling_points[column], mass, concentration,
        )  # fmt: skip

    def of(self, run: int) -> Result:
        """Return one run's result."""
        lines = [self.line(run, column) for column in np.flatnonzero(~np.isnan(self.mol_percent[run])).tolist()]
        known = [replace(each, value=float(x[run])) for each, x in self.quantities if not math.isnan(x[run])]
        return Result(lines, known, list(self.notes[run]))

    def reported(self, runs: Indices, columns: Indices) -> tuple[list[str], Indices]:
        """Return `ResultLine.reported` of many amounts, as texts and an index into them for each.

        Amounts that round alike share a text, which is made once. One that is close to a tie gets its own.
        """
        x, u = self.mol_percent[runs, columns], np.nan_to_num(self.uncertainty[runs, columns])
        size = np.maximum(np.where(u > 0, u, x), 1e-30)
        power = np.floor(np.log10(size))
        first_digits = size / 10**power
        place = np.where(u > 0, power - (first_digits < 3), power - 3)
        scaled = np.array([x, u]) / 10**place
        is_close = (np.abs(scaled % 1 - 0.5) <= 1e-9 * scaled).any(axis=0) | (x < 0)
        is_close |= (np.abs(first_digits[:, None] - [1, 3, 10]) < 1e-9).any(axis=1)
        digits = np.floor(np.minimum(scaled, 1e12) + 0.5).astype(np.int64)
        keys = (digits[0] * 100 + digits[1]) * 100 + (place + 50).astype(np.int64)
        if is_close.any():
            keys[is_close] = -len(self.names) - 1 - np.unique((x + 1j * u)[is_close], return_inverse=True)[1]
        keys = np.where(np.isnan(self.below[runs, columns]), keys, -1 - columns)
        _, examples, index = np.unique(keys, return_index=True, return_inverse=True)
        return [self.line(runs[each], columns[each]).reported for each in examples], index


def _quantities(properties: Properties, conditions: Conditions) -> list[tuple[Quantity, Floats]]:
    """Return the properties that a result states, each with its values for all runs.

    Those of Annexes К and Л are at the standard's conditions, and those that gas is sold by are at these.
    """
    by_gost = [
        ("molar_mass", "g/mol", properties.molar_mass),
        ("compression_factor", "-", properties.compression_factor),
        ("density", "g/m3", properties.density_g_m3),
        *((name, "g/m3", values) for name, values in properties.annex_l.items()),
    ]
    return [(Quantity(name, math.nan, unit, None, *results.CONDITIONS), values) for name, unit, values in by_gost] + [
        (Quantity(name, math.nan, FORMULAS[name].unit, *conditions), properties.value(name, conditions))
        for name in HEADLINES
    ]


@dataclass(frozen=True)
class Replicates:
    """The injections of one attempt at a lab sample, and the amounts that stand for them (13.11-13.13)."""

    gas: Compositions
    injections: Sequence[int]  # rows of `gas`, in order
    findings: Sequence[Finding]  # of the attempt

    @cached_property
    def _amounts(self) -> dict[str, list[float]]:
        """Each component's amounts in order of injection, with NaN for injections that fail `sum`, unless all do."""
        amounts, is_refused = self.gas.reported[self.injections], self.gas.is_refused[self.injections]
        amounts[is_refused & ~is_refused.all()] = np.nan
        return dict(zip(self.gas.names, amounts.T.tolist(), strict=True))

    @cached_property
    def _accepted(self) -> Mapping[str | None, slice]:
        return {f.component: slice(f.first_injection - 1, f.last_injection) for f in self.findings if f.first_injection}

    @property
    def failed(self) -> bool:
        """Whether any finding of the attempt is a failure."""
        return any(each.status is Status.FAIL for each in self.findings)

    @property
    def is_revised(self) -> bool:
        """Whether any of the injections has taken the place of another revision."""
        return CURRENT in self.gas.runs["revision"].take(self.injections).to_pylist()

    def notes(self) -> Iterator[Message]:
        """Yield a note if the injections did not agree, or have not been accepted."""
        if self.failed:
            yield message("result.not_repeatable")
        elif not self.findings or any(each.status is Status.NOT_EVALUATED for each in self.findings):
            yield message("result.not_accepted")

    def peaks(self) -> Iterator[dict[str, Any]]:
        """Yield each component's mean as a peak: over its accepted pair, or else all the injections that have it."""
        gas, first = self.gas, self.injections[0]
        detectors, detector = gas.detectors
        is_with_oxygen = bool(gas.has_air_peak[first]) and all(map(math.isnan, self._amounts.get("oxygen", ())))
        for column, (name, amounts) in enumerate(self._amounts.items()):
            counted = [x for x in amounts[self._accepted.get(name, slice(None))] if not math.isnan(x)]
            doubtful = name not in self._accepted and bool(gas.doubtful[self.injections, column].any())
            if counted or doubtful:
                yield {
                    "component": name,
                    "mol_percent": math.fsum(counted) / len(counted) if counted else None,
                    "doubtful": doubtful,
                    "counted": True,
                    "includes_oxygen": name == "nitrogen" and is_with_oxygen,
                    "detector": detectors[detector[first, column]],
                    **{
                        field: none_if_nan(gas.of_peaks(field)[first, column])
                        for field in ("molar_mass", "standard_uncertainty")
                    },
                }

    def relative_uncertainties(
        self, analyser: str, time: datetime, calibrations: Calibrations, rules: Rules
    ) -> dict[str, float]:
        """Return U / x by 15.12, for each component that has five results.

        Type B is the uncertainty of the calibration gas.
        """
        found = {}
        for name, amounts in self._amounts.items():
            if sum(x > 0 for x in amounts) == MOST_INJECTIONS:
                (index,) = calibrations.latest(analyser, np.array([instant(time)]), stand_ins(name))
                cylinder = calibrations.filling(index, rules.cylinders)
                for each in cylinder.values if cylinder else ():
                    if each.component in stand_ins(name) and each.standard_uncertainty:
                        type_b = [each.standard_uncertainty / each.mol_percent]
                        found[name] = (
                            results.uncertainty_above_range(amounts, type_b) * len(amounts) / math.fsum(amounts)
                        )
        return found
