"""ISO 6976:2016 (GOST 31369-2021): calorific values, density and Wobbe indices of many gases at once.

components.csv holds summation factors s and ideal gross calorific values h in kJ/mol, by temperature in °C, and their
standard uncertainties. The figures are second-hand: docs/standards.md says how far they are confirmed.
"""

import csv
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.tables import Floats, sum_rows

METHOD = "iso6976:2016"
TABLE = {
    row.pop("component"): {column: float(value) for column, value in row.items()}
    for row in csv.DictReader(files(__package__).joinpath("components.csv").read_text("utf-8").splitlines())
}
STANDARD_PRESSURE_KPA = 101.325
PRESSURES_KPA = (90.0, 110.0)
LEAST_COMPRESSION_FACTOR = 0.9
VAPORISATION_KJ_MOL = {0: 45.064, 15: 44.431, 15.55: 44.408, 20: 44.222, 25: 44.013}  # by combustion temperature
AIR_COMPRESSION_FACTOR = {0: 0.999419, 15: 0.999595, 15.55: 0.999601, 20: 0.999645}  # by metering temperature

_R, _AIR_MOLAR_MASS = 8.3144621, 28.96546
_U_R, _U_AIR_MOLAR_MASS, _U_AIR_COMPRESSION_FACTOR, _U_VAPORISATION = 0.0000075, 0.00017, 0.000015, 0.004
_U_ATOMIC_WEIGHTS = {"C": 4e-4, "H": 3.5e-5, "N": 1e-4, "O": 1.5e-4, "S": 2.5e-3, "He": 1e-6, "Ne": 3e-4, "Ar": 5e-4}
_SIXTY_F_IN_K = 273.15 + 28 / 1.8  # what the standard's 15.55 °C stands for
_TEMPERATURE_ROUNDING_C = 0.06  # 60 °F is also written 15.56 and 15.6


class Conditions(NamedTuple):
    """The reference conditions to which gas properties refer."""

    combustion_temperature_c: float
    metering_temperature_c: float
    metering_pressure_kpa: float = STANDARD_PRESSURE_KPA


class Formula(NamedTuple):
    """A property's unit, and the powers of the quantities whose product it is. Every property is such a product."""

    unit: str
    gross: int = 0  # molar gross calorific value
    net: int = 0
    mass: float = 0  # molar mass
    z: float = 0  # compression factor
    volume: float = 0  # ideal molar volume
    air_mass: float = 0
    air_z: float = 0

    @property
    def burns(self) -> bool:
        """Whether it depends on the combustion temperature."""
        return bool(self.gross or self.net)

    @property
    def is_metered(self) -> bool:
        """Whether it depends on the metering temperature and pressure."""
        return bool(self.z or self.volume)


FORMULAS = {
    "molar_mass": Formula("kg/kmol", mass=1),
    "gas_compression_factor": Formula("-", z=1),
    "volume_gross_calorific_value": Formula("MJ/m3", gross=1, z=-1, volume=-1),
    "molar_gross_calorific_value": Formula("kJ/mol", gross=1),
    "mass_gross_calorific_value": Formula("MJ/kg", gross=1, mass=-1),
    "volume_net_calorific_value": Formula("MJ/m3", net=1, z=-1, volume=-1),
    "molar_net_calorific_value": Formula("kJ/mol", net=1),
    "mass_net_calorific_value": Formula("MJ/kg", net=1, mass=-1),
    "relative_density": Formula("-", mass=1, z=-1, air_mass=-1, air_z=1),
    "gas_density": Formula("kg/m3", mass=1, z=-1, volume=-1),
    "wobbe_index": Formula("MJ/m3", gross=1, mass=-0.5, z=-0.5, volume=-1, air_mass=0.5, air_z=-0.5),
    "net_wobbe_index": Formula("MJ/m3", net=1, mass=-0.5, z=-0.5, volume=-1, air_mass=0.5, air_z=-0.5),
    "ideal_volume_gross_calorific_value": Formula("MJ/m3", gross=1, volume=-1),
    "ideal_volume_net_calorific_value": Formula("MJ/m3", net=1, volume=-1),
    "ideal_relative_density": Formula("-", mass=1, air_mass=-1),
    "ideal_gas_density": Formula("kg/m3", mass=1, volume=-1),
    "ideal_wobbe_index": Formula("MJ/m3", gross=1, mass=-0.5, volume=-1, air_mass=0.5),
    "ideal_net_wobbe_index": Formula("MJ/m3", net=1, mass=-0.5, volume=-1, air_mass=0.5),
}

Blend = Mapping[str, float]  # components of `TABLE`, and their shares, which add up to 1
# Given ∂Y/∂x for each gas and component, the variance of Y that comes from the composition.
Propagation = Callable[[Floats], Floats]


def tabulated(temperature_c: float | None, table: Mapping[float, float]) -> float | None:
    """Return the temperature of the table, in °C, that this one stands for, if any."""
    if temperature_c is None:
        return None
    return next((float(each) for each in table if abs(each - temperature_c) <= _TEMPERATURE_ROUNDING_C), None)


class Mixtures:
    """Many gases at one set of reference conditions, whose properties are calculated together.

    `x` has a row of mole fractions for each gas, and a column for each blend. Outside the standard, NaN results.
    """

    def __init__(self, blends: Sequence[Blend], x: Floats, conditions: Conditions) -> None:
        self._blends, self._x = blends, x
        combustion, metering, pressure = conditions
        self._f = pressure / STANDARD_PRESSURE_KPA
        self._volume = _R * (_SIXTY_F_IN_K if metering == 15.55 else metering + 273.15) / pressure
        self._air_z = 1 - self._f * (1 - AIR_COMPRESSION_FACTOR[metering])
        self._gross_i, self._s_i = self._column(f"h_{combustion:g}"), self._column(f"s_{metering:g}")
        self._net_i = self._gross_i - VAPORISATION_KJ_MOL[combustion] / 2 * self._atoms("H")
        self._mass_i = self._per_blend(lambda name: COMPONENTS[name].molar_mass_g_mol)
        self._gross, self._net, self._mass, self._s = (
            sum_rows(x * each) for each in (self._gross_i, self._net_i, self._mass_i, self._s_i)
        )
        z = 1 - self._f * self._s**2
        self._z = np.where(z > LEAST_COMPRESSION_FACTOR, z, np.nan)

    def value(self, name: str) -> Floats:
        """Return a property for each gas, in the unit that `FORMULAS` gives it."""
        formula = FORMULAS[name]
        return self._gross**formula.gross * self._net**formula.net * self._without_heat(formula)

    def standard_uncertainty(self, name: str, propagation: Propagation) -> Floats:
        """Return a property's standard uncertainty for each gas, from its composition, the tables and the constants.

        It is worked in absolute terms throughout, since a gas with nothing to burn has a calorific value of zero.
        """
        formula, y = FORMULAS[name], self.value(name)
        per_heat = self._without_heat(formula) * formula.burns
        per_mass = y * formula.mass / self._mass
        per_s = -2 * y * formula.z * self._f * self._s / self._z ** bool(formula.z)
        heat_i = formula.gross * self._gross_i + formula.net * self._net_i
        sensitivities = np.outer(per_heat, heat_i) + np.outer(per_mass, self._mass_i) + np.outer(per_s, self._s_i)
        of_constants = (
            (formula.volume * _U_R / _R) ** 2
            + (formula.air_mass * _U_AIR_MOLAR_MASS / _AIR_MOLAR_MASS) ** 2
            + (formula.air_z * self._f * _U_AIR_COMPRESSION_FACTOR / self._air_z) ** 2
        )
        gross, vaporisation, mass, s = self._table_variances
        of_tables = per_heat**2 * (gross + formula.net * vaporisation) + per_mass**2 * mass + per_s**2 * s
        # Rounded correlations can make the composition's share a little less than zero.
        return np.asarray(np.sqrt(np.maximum(propagation(sensitivities), 0) + of_tables + y**2 * of_constants))

    def _without_heat(self, formula: Formula) -> Floats:
        constants = self._volume**formula.volume * _AIR_MOLAR_MASS**formula.air_mass * self._air_z**formula.air_z
        return np.asarray(self._mass**formula.mass * self._z**formula.z * constants)

    @cached_property
    def _table_variances(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The variances from the tables: of the gross calorific value, vaporisation, molar mass and summation factor.

        Molar masses are correlated through the atomic weights, hence the sum over elements.
        """
        x = self._x
        by_element = [(u * sum_rows(x * self._atoms(element))) ** 2 for element, u in _U_ATOMIC_WEIGHTS.items()]
        return (
            sum_rows((x * self._column("u_h")) ** 2),
            (sum_rows(x * self._atoms("H")) * _U_VAPORISATION / 2) ** 2,
            sum_rows(np.column_stack(by_element)),
            sum_rows((x * self._column("u_s")) ** 2),
        )

    def _per_blend(self, constant: Callable[[str], float]) -> Floats:
        return np.array([sum(share * constant(name) for name, share in blend.items()) for blend in self._blends], float)

    def _column(self, column: str) -> Floats:
        return self._per_blend(lambda name: TABLE[name][column])

    def _atoms(self, element: str) -> Floats:
        return self._per_blend(lambda name: COMPONENTS[name].atoms.get(element, 0))
