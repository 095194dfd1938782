"""GOST R 57975.1-2017, clause 15 and Annexes Г, К and Л: from mole fractions to what a report states.

Amounts x are in mol %, with a row for each gas and a column for each component. Molar masses are in g/mol.
"""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal

import numpy as np

from gcqc_core.model.components import COMPONENTS, boiling_range_c, is_group, sulfur_atoms
from gcqc_core.model.tables import Floats, sum_rows
from gcqc_core.standards import iso6976
from gcqc_core.standards.groups import BOILING_POINTS_C, alkane_of, carbon_number, group_of

METHOD = "gost57975.1-2017"
CONDITIONS = (20.0, 101.325)  # °C and kPa, К.3
UNLISTED_PERCENT = 0.1  # К.4, note 3: how much of a gas may be left out of z
_MOLAR_VOLUME_M3_MOL = 0.0240551
_SULFUR_G_MOL = 32.065
_PARTS: dict[str, Callable[[str], int]] = {
    "c3_plus": lambda name: carbon_number(name) >= 3,
    "hydrogen_sulfide_concentration": lambda name: name == "hydrogen_sulfide",
    "mercaptan_sulfur": lambda name: name.endswith("thiol"),
    "total_sulfur": sulfur_atoms,
}
ANNEX_L = tuple(_PARTS)  # all in g/m3

Split = Mapping[str, float]  # what a group is made of, on any scale


def rounded(value: float, uncertainty: float) -> tuple[str, str]:
    """Round a value and its uncertainty U for a report, and return both as text (15.8).

    U keeps two digits if it starts with 1 or 2, and otherwise one. The value is rounded to the same place.
    """
    exact = Decimal(f"{uncertainty:.10e}")  # without the last bits, which could turn a 3 into 2.99…
    place = Decimal(1).scaleb(exact.adjusted() - (exact.as_tuple().digits[0] <= 2))
    first, second = (f"{each.quantize(place, ROUND_HALF_UP):f}" for each in (Decimal(f"{value:.12g}"), exact))
    return first, second


def uncertainty_above_range(results: Sequence[float], relative_type_b: Sequence[float]) -> float:
    """Return U for an amount above the measuring range, by formulas (18) to (22), from at least five results.

    Formula (22) is taken as a root sum of squares.
    """
    type_a = statistics.stdev(results) / math.sqrt(len(results))
    return 2 * math.hypot(type_a, statistics.fmean(results) * math.hypot(*relative_type_b))


def weighted_mean(split: Split, values: Mapping[str, float]) -> float:
    """Return the mean over a group's make-up: formula (Г.1) for boiling points, and (Г.3) for molar masses."""
    return sum(share * values[name] for name, share in split.items()) / sum(split.values())


def boiling_point_c(group: str, split: Split | None) -> float | None:
    """Return a group's boiling point in °C, or None.

    It is by Г.1.1 if its make-up is known, and for a fraction otherwise the middle of its range (Г.1.3.2).
    """
    if split and split.keys() <= BOILING_POINTS_C.keys():
        return weighted_mean(split, BOILING_POINTS_C)
    cut = boiling_range_c(group)
    return sum(cut) / 2 if cut else None


def mean_boiling_point_c(group: str, split: Split | None) -> float | None:
    """Return a group's boiling point in °C as `boiling_point_c` does, but also for a Cn group of unknown make-up.

    That is the mean of the boiling points of its n-alkane and of the one before (Г.1.3.1).
    """
    if split or not (is_group(group) and group == group_of(group)):
        return boiling_point_c(group, split)
    lighter = alkane_of(f"C{carbon_number(group) - 1}") or "n-pentane"
    return (BOILING_POINTS_C[alkane_of(group) or ""] + BOILING_POINTS_C[lighter]) / 2


def molar_mass(component: str, split: Split | None) -> float:
    """Return the molar mass of a component or a group in g/mol, or NaN if it is unknown.

    It is by formula (Г.3) if the make-up is known; for a fraction or Cn by (Г.5); for Cn+ that of the n-alkane (15.10).
    """
    if split:
        return weighted_mean(split, {name: COMPONENTS[name].molar_mass_g_mol for name in split})
    if (t := mean_boiling_point_c(component, None)) is not None:
        return 58.73266 + 0.3450299 * t + 0.0007725375 * t**2
    return COMPONENTS[component].molar_mass_g_mol if component in COMPONENTS else math.nan


def summation_factor(component: str, split: Split | None) -> float:
    """Return a component's summation factor by table К.1 or the formula in its footnote, or NaN if neither gives one.

    The table's figures are those of ISO 6976 at 20 °C.
    """
    if (t := boiling_point_c(component, split)) is not None:
        kelvin = t + 273.15
        return 0.1052 - 0.00093473 * kelvin + 4.32188e-6 * kelvin**2
    listed = component if component in iso6976.TABLE else alkane_of(component)
    return iso6976.TABLE[listed]["s_20"] if listed else math.nan


def compression_factor(names: Sequence[str], x: Floats, factors: Floats) -> Floats:
    """Return each gas's compression factor z by formula (К.3), or NaN if too much of it has no summation factor.

    Sulfur compounds but H2S are left out, as in example К.2, unless that leaves out too much.
    """
    unlisted = np.isnan(factors)
    traces = unlisted | np.array([bool(sulfur_atoms(n)) and n != "hydrogen_sulfide" for n in names], dtype=bool)
    z = np.full(len(x), np.nan)
    for left_out in (unlisted, traces):
        allowed = sum_rows(x * left_out).round(10) <= UNLISTED_PERCENT
        z[allowed] = (1 - (sum_rows(x * np.where(left_out, 0, factors)) / 100) ** 2)[allowed]
    return np.where(z > 0, z, np.nan)


def mass_concentrations(x: Floats, molar_masses: Floats, z: Floats) -> Floats:
    """Return each component's mass concentration in g/m3, by formula (К.2)."""
    return x * molar_masses / (100 * z[:, None] * _MOLAR_VOLUME_M3_MOL)


def parts_of(quantity: str, names: Sequence[str]) -> Floats:
    """Return how many times each component counts towards a quantity of Annex Л."""
    return np.array([_PARTS[quantity](name) for name in names], dtype=float)


def annex_l(names: Sequence[str], x: Floats, concentrations: Floats, z: Floats) -> dict[str, Floats]:
    """Return the quantities of Annex Л for each gas, in g/m3 (Л.2 to Л.5).

    `x` is NaN for what a gas does not report, and a quantity of which it reports no part is NaN too.
    """
    as_sulfur = mass_concentrations(np.nan_to_num(x), np.array(_SULFUR_G_MOL), z)
    quantities = {}
    for quantity in ANNEX_L:
        counts = parts_of(quantity, names)
        total = sum_rows(((as_sulfur if quantity.endswith("_sulfur") else concentrations) * counts)[:, counts > 0])
        quantities[quantity] = np.where(np.isnan(x[:, counts > 0]).all(axis=1), np.nan, total)
    return quantities
