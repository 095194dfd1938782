"""Simulated gases, changes of a line's supply, and how a simulated chromatograph sees their components."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.runs import Method, Property

Gas = dict[str, float]  # mol %


@dataclass(frozen=True)
class Species:
    """A component as the simulated chromatograph sees it, with the constants for its reported properties."""

    retention_time_s: float
    tcd_area_per_percent: float
    carbon_atoms: int  # 0 for what an FID cannot see
    gross_kj_mol: float  # ISO 6976:2016, at 25 °C
    summation_factor: float  # ISO 6976:2016, at 20 °C


SPECIES = {
    "C6+": Species(31.5, 15100, 6, 4194.95, 0.2907),
    "propane": Species(52.4, 9650, 3, 2219.17, 0.1308),
    "2-methylpropane": Species(66.8, 11300, 4, 2868.20, 0.1673),
    "n-butane": Species(76.1, 11600, 4, 2877.40, 0.1785),
    "2,2-dimethylpropane": Species(87.9, 12400, 5, 3514.61, 0.1979),
    "2-methylbutane": Species(111.7, 12900, 5, 3528.83, 0.2189),
    "n-pentane": Species(125.3, 13400, 5, 3535.77, 0.2295),
    "nitrogen": Species(146.2, 6300, 0, 0.0, 0.0156),
    "methane": Species(154.9, 5350, 1, 890.58, 0.04317),
    "carbon_dioxide": Species(183.6, 7250, 0, 0.0, 0.0730),
    "ethane": Species(214.0, 7700, 2, 1560.69, 0.0895),
}


def with_methane(others: Gas) -> Gas:
    """Return the gas with methane as the balance to 100 mol %."""
    return others | {"methane": round(100 - sum(x for name, x in others.items() if name != "methane"), 4)}


def with_nitrogen(gas: Gas, share: float) -> Gas:
    """Return the gas with so much nitrogen mixed in, as a fraction of the whole."""
    return {name: x * (1 - share) + 100 * share * (name == "nitrogen") for name, x in gas.items()}


def _gas(*amounts: float) -> Gas:
    return with_methane(dict(zip((name for name in SPECIES if name != "methane"), amounts, strict=True)))


PIPELINE_GAS = _gas(0.042, 0.86, 0.135, 0.142, 0.0052, 0.031, 0.024, 0.93, 0.31, 3.35)
RICH_PIPELINE_GAS = _gas(0.061, 1.08, 0.19, 0.21, 0.0074, 0.046, 0.037, 1.15, 0.42, 3.9)
ASSOCIATED_GAS = _gas(0.46, 9.4, 1.55, 3.1, 0.014, 0.72, 0.68, 3.4, 1.15, 11.8)
LEAN_PIPELINE_GAS = _gas(0.006, 0.31, 0.048, 0.05, 0.0014, 0.009, 0.007, 0.78, 0.09, 1.35)
NORTH_SEA_GAS = _gas(0.05, 1.25, 0.2, 0.19, 0.003, 0.05, 0.035, 0.85, 1.9, 5.6)
LOW_CALORIFIC_GAS = _gas(0.055, 0.42, 0.07, 0.08, 0.008, 0.02, 0.02, 13.6, 0.95, 2.9)
# Liquefaction takes out carbon dioxide and the heavy ends, which would freeze.
RICH_LNG = _gas(0, 2.1, 0.4, 0.55, 0, 0.02, 0.005, 0.35, 0, 6.3)
LEAN_LNG = _gas(0, 0.25, 0.05, 0.04, 0, 0.008, 0.003, 0.06, 0, 2.6)

# Calibration blends of the kinds that suppliers keep in stock. None is made to match a line gas.
C6_PLUS_BLEND = _gas(0.03, 1.0, 0.3, 0.3, 0.1, 0.1, 0.1, 2.5, 1.0, 5.0)
HIGH_INERTS_BLEND = _gas(0.05, 1.0, 0.2, 0.2, 0.05, 0.05, 0.05, 4.0, 1.5, 4.0)
TRACE_NEOPENTANE_BLEND = _gas(0.02, 0.6, 0.1, 0.1, 0.004, 0.03, 0.03, 1.5, 0.5, 3.0)
NO_NEOPENTANE_BLEND = _gas(0.1, 3.0, 0.5, 0.5, 0, 0.1, 0.1, 2.0, 2.0, 7.0)


def reported_properties(gas: Gas) -> tuple[Property, ...]:
    """Return the gross calorific value and Wobbe index that a flow computer would add, in MJ/m3 at 25/20 °C.

    It has its own tables, so that gcqc is not checking itself.
    """
    x = {name: amount / sum(gas.values()) for name, amount in gas.items()}
    z = 1 - sum(x[name] * SPECIES[name].summation_factor for name in x) ** 2
    gross = sum(x[name] * SPECIES[name].gross_kj_mol for name in x) / (z * 8.3144621 * 293.15 / 101.325)
    relative_density = sum(x[name] * COMPONENTS[name].molar_mass_g_mol for name in x) / 28.96546 * 0.999645 / z
    method = Method("iso6976:2016", 25.0, 20.0, 101.325)
    return (
        Property("volume_gross_calorific_value", round(gross, 3), "MJ/m3", method=method),
        Property("wobbe_index", round(gross / math.sqrt(relative_density), 3), "MJ/m3", method=method),
    )


@dataclass(frozen=True)
class Switch:
    """A change of a line's supply to another gas, which displaces the one before it evenly over `ramp_days`."""

    day: float
    gas: Gas
    ramp_days: float = 0

    def share(self, day: float) -> float:
        """Return the fraction of the line's gas that is the new one on that day, from 0 to 1."""
        if day < self.day:
            return 0
        return min(1, (day - self.day) / self.ramp_days) if self.ramp_days else 1


def supplied_gas(first: Gas, switches: Iterable[Switch], day: float) -> Gas:
    """Return the mixture in the line on that day. The switches are in order of time."""
    gas = first
    for switch in switches:
        if share := switch.share(day):
            gas = {name: (1 - share) * x + share * switch.gas[name] for name, x in gas.items()}
    return gas
