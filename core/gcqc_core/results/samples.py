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
from gcqc_core.model.tables import Floats, instant, none_if_nan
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


def results_of(
    gas: Compositions, uncertainties_above: Sequence[Mapping[str, float]], conditions: Sequence[Conditions] = ()
) -> Iterator[Result]:
    """Yield the result of each run of `gas`.

    `uncertainties_above` has U / x for what lies above the range, where that is known. `conditions` has those of each
    run's properties; by default they are the analyser's.
    """
    properties, stated = Properties(gas), 2 * gas.stated("standard_uncertainty")
    conditions = conditions or [gas.setup.conditions] * len(gas)
    by_conditions = {each: _quantities(properties, each) for each in set(conditions)}
    order = sorted(range(len(gas.names)), key=lambda column: display_order(gas.names[column]))
    for run in range(len(gas)):
        if gas.obstacle[run] != NO_OBSTACLE:
            yield Result([], [], [OBSTACLES[gas.obstacle[run]]])
            continue
        lines = [
            _line(gas, properties, run, column, none_if_nan(stated[run, column]), uncertainties_above[run])
            for column in order
            if not math.isnan(gas.result[run, column])
        ]
        notes = list(_notes(gas, lines))
        if math.isnan(properties.compression_factor[run]):
            notes.append(message("result.no_density"))
        quantities = by_conditions[conditions[run]]
        known = [replace(each, value=float(values[run])) for each, values in quantities if not math.isnan(values[run])]
        least = gas.setup.profile.least_methane_by_difference
        if gas.by_difference and least and exceeds(least, float(gas.result[run, gas.methane])):
            yield Result(lines, known, [message("result.too_little_methane", least=least), *notes])
        else:
            yield Result(_with_uncertainty_of_methane(lines), known, notes)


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


def _with_uncertainty_of_methane(lines: Sequence[ResultLine]) -> list[ResultLine]:
    """Give methane its uncertainty by formula (11), where it is found by difference."""
    combined = math.hypot(*(each.uncertainty or 0 for each in lines)) or None
    return [replace(each, uncertainty=combined) if each.basis is Basis.BY_DIFFERENCE else each for each in lines]


def _line(
    gas: Compositions, properties: Properties, run: int, column: int, stated: float | None, above: Mapping[str, float]
) -> ResultLine:
    name, x, profile = gas.names[column], float(gas.result[run, column]), gas.setup.profile
    below, lowest = None, profile.lower_limit(name)
    if gas.by_other_method[run, column]:
        basis, uncertainty = Basis.OTHER_METHOD, stated or gas.setup.stream.other_uncertainties.get(name)
    elif gas.by_difference and column == gas.methane:
        basis, uncertainty = Basis.BY_DIFFERENCE, None
    else:
        basis = Basis.AS_MEASURED if gas.by_difference else Basis.NORMALISED
        if exceeds(lowest, x):
            below, uncertainty = lowest, x / 2  # 15.13, 15.14
        else:
            uncertainty = profile.within(profile.uncertainty, name, x) or (x * above[name] if name in above else None)
    return ResultLine(
        name, basis, x, uncertainty, below, none_if_nan(properties.molar_masses[run, column]),
        results.mean_boiling_point_c(name, gas.setup.stream.splits.get(name)) if is_group(name) else None,
        none_if_nan(properties.mass_percent[run, column]), none_if_nan(properties.concentrations_g_m3[run, column]),
    )  # fmt: skip


def _notes(gas: Compositions, lines: Sequence[ResultLine]) -> Iterator[Message]:
    for each in lines:
        if each.uncertainty is None and each.basis in (Basis.NORMALISED, Basis.AS_MEASURED) and each.component:
            is_above = gas.setup.profile.row(each.component) in gas.setup.profile.ranges
            yield message("result.above_range" if is_above else "result.no_uncertainty", component=each.component)
    if gas.by_difference and any(each.uncertainty is None and each.basis is not Basis.BY_DIFFERENCE for each in lines):
        yield message("result.partial_uncertainty")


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
