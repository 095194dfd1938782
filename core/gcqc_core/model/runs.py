"""A run: one injection, as an analyser reported it."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from gcqc_core.model.identity import content_id
from gcqc_core.model.units import property_factor


class Kind(StrEnum):
    """What was injected in a run: a sample, a calibration gas, a control gas, or a test gas of an evaluation."""

    SAMPLE = "sample"
    CALIBRATION = "calibration"
    CONTROL = "control"
    TEST = "test"


_HALF_RANGE_DIVISORS = {"uniform": math.sqrt(3), "triangular": math.sqrt(6)}


@dataclass(frozen=True)
class Uncertainty:
    """An <uncertainty> block as written, in the unit of the value that it belongs to."""

    value: float
    coverage_factor: float | None = None
    distribution: str = "normal"
    measurements: int | None = None
    method: str = ""

    @property
    def standard(self) -> float:
        """The standard uncertainty.

        By ISO 23219:2022, 5.5, the value is not expanded, and is a half range for uniform and triangular.
        """
        return self.value / _HALF_RANGE_DIVISORS.get(self.distribution, 1.0)


@dataclass(frozen=True, slots=True)
class Constant:
    """A constant of a component that the file states, such as the molar mass of a fraction."""

    name: str
    value: float
    unit: str = ""


class Peak(NamedTuple):
    """One peak of a run, as its file reports it.

    None is absent, never zero. It is a tuple because an import makes millions of them.
    """

    component: str | None
    mol_percent: float | None = None
    retention_time_s: float | None = None
    area: float | None = None
    height: float | None = None
    width_s: float | None = None
    detector: str = ""
    amount: float | None = None  # as written, in `unit`
    unit: str = ""
    uncertainty: Uncertainty | None = None
    doubtful: bool = False  # an amount was written, but gives no mol % that can be trusted
    counted: bool = True  # false where it is not clear that this is *the* peak of a component listed twice
    constants: tuple[Constant, ...] = ()
    includes_oxygen: bool = False  # of nitrogen: its area is of both, and so is its amount unless oxygen has one
    response_factor: float | None = None  # the analyser's own, in whatever unit

    @property
    def stated_molar_mass(self) -> float | None:
        """The molar mass that the file states, in g/mol. One in a unit that is not known is not used."""
        stated = next((each for each in self.constants if each.name == "molar_mass" and each.value > 0), None)
        factor = stated and property_factor(stated.unit, "kg/kmol")
        return stated.value * factor if stated and factor else None

    @property
    def standard_uncertainty_mol_percent(self) -> float | None:
        """The amount's standard uncertainty, converted from the unit as written to mol %."""
        if self.uncertainty is None or self.mol_percent is None or not self.amount:
            return None
        return float(f"{self.uncertainty.standard * self.mol_percent / self.amount:.12g}")


@dataclass(frozen=True, slots=True, order=True)
class Correlation:
    """The correlation between the amounts of two components, the alphabetically first one first.

    Pairs that are not listed have none.
    """

    first: str
    second: str
    coefficient: float


@dataclass(frozen=True)
class Method:
    """How reported properties were calculated."""

    name: str = ""
    combustion_temperature_c: float | None = None
    metering_temperature_c: float | None = None
    metering_pressure_kpa: float | None = None


@dataclass(frozen=True)
class Property:
    """A gas property that the file reports, such as a calorific value, under its ISO 23219 keyword."""

    name: str
    value: float
    unit: str = ""
    uncertainty: Uncertainty | None = None
    method: Method = Method()

    def values(self) -> tuple[str | float | None, ...]:
        """Return the name, value, unit, standard uncertainty, method and conditions as one flat tuple."""
        how = self.method
        conditions = (how.combustion_temperature_c, how.metering_temperature_c, how.metering_pressure_kpa)
        uncertainty = self.uncertainty.standard if self.uncertainty else None
        return self.name, self.value, self.unit, uncertainty, how.name, *conditions


@dataclass(frozen=True)
class Run:
    """One injection: its peaks, its reported properties, and what the file says about it.

    This and what it holds cross a pipe in a large import. Without slots, they are unpickled far faster.
    """

    analyser: str
    time: datetime
    peaks: tuple[Peak, ...]
    stream: str = ""
    cylinder: str = ""
    run_type: Kind | None = None
    time_is_exact: bool = True  # false for a bare date, or a local time that a clock change repeats or skips
    certificate: str = ""
    ambient_pressure_kpa: float | None = None
    sampled_at: datetime | None = None
    sampling_point: str = ""
    operator: str = ""
    correlations: tuple[Correlation, ...] = ()
    properties: tuple[Property, ...] = ()
    sample_id: str = ""
    unnormalised_total: float | None = None  # in mol %
    analyser_status: str = ""
    has_alarm: bool | None = None  # None where no status is logged
    flow: float | None = None  # of the metered gas, in whatever unit
    place: int | None = field(default=None, compare=False)  # in its file, counting those that could not be read

    @cached_property
    def id(self) -> str:
        """An id from the run's content, equal however a file orders or spells it.

        Stored ids depend on this exact recipe.
        """
        peaks = [
            (p.component or "", p.mol_percent, p.retention_time_s, p.area, p.height, p.width_s, p.detector,
             p.uncertainty and p.standard_uncertainty_mol_percent, p.doubtful and (p.amount, p.unit),
             p.stated_molar_mass if p.constants else None)
            for p in self.peaks
        ]  # fmt: skip
        names = {peak[0] for peak in peaks}
        peaks.sort(key=None if len(names) == len(peaks) else repr)  # only equal names would compare None with a number
        factors = sorted((p.component or "", p.response_factor) for p in self.peaks if p.response_factor is not None)
        logged = self.sample_id, self.unnormalised_total, self.analyser_status, self.has_alarm, self.flow, factors
        return content_id(
            (self.analyser, self.stream, cylinder_key(self.cylinder), self.time.astimezone(UTC), self.time_is_exact),
            (self.run_type, self.certificate, self.ambient_pressure_kpa, self.sampling_point, self.operator),
            self.sampled_at and self.sampled_at.astimezone(UTC),
            peaks,
            [(each.first, each.second, each.coefficient) for each in sorted(self.correlations)],
            sorted((each.values() for each in self.properties), key=repr),
            *([logged] if logged != ("", None, "", None, None, []) else []),
        )

    def value_count(self) -> int:
        """Count the amounts, retention times, areas, heights, widths and properties: how complete the run is."""
        return sum(5 - peak[1:6].count(None) for peak in self.peaks) + len(self.properties)


def cylinder_key(number: str) -> str:
    """Return the form in which cylinder numbers are compared: their case does not count (ISO 23219:2022, 4 p)."""
    return number.upper()
