"""Units of ISO 23219:2022, 5.3 and A.2.1.2, and their conversion."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

_GAS_CONSTANT_J_MOL_K = 8.3144621  # ISO 6976:2016
_ZERO_C_IN_K = 273.15
_KPA_PER_PSI = 6.894757293168


class Basis(Enum):
    """What an amount is measured by: mole fraction, mass fraction or mass per volume."""

    MOLE = auto()
    MASS = auto()
    CONCENTRATION = auto()


@dataclass(frozen=True)
class AmountUnit:
    """A unit in which a file may give a component's amount.

    `factor` leads to mol % or mass %; for a concentration, to mol % times the molar mass in g/mol.
    """

    name: str
    basis: Basis
    factor: float


_SPELLINGS = {
    AmountUnit("mol%", Basis.MOLE, 1): "mol% %mol mole% %mole %мол мол% %моль моль% %мольн мольн% %молярные mol/100mol "
    "mol/mol% %mol/mol",
    AmountUnit("mol_fr", Basis.MOLE, 100): "mf molfr molefraction mol/mol молярнаядоля молдоля моль/моль",
    AmountUnit("ppm mol", Basis.MOLE, 1e-4): "ppm ppmmol molppm ppmмолярные ppmмол μmol/mol umol/mol",
    AmountUnit("ppb mol", Basis.MOLE, 1e-7): "ppb ppbmol molppb nmol/mol",
    AmountUnit("mass%", Basis.MASS, 1): "mass% %mass weight% wt% %wt %масс масс% %мас мас%",
    AmountUnit("mass_fr", Basis.MASS, 100): "massfr massfraction массоваядоля",
    AmountUnit("ppm mass", Basis.MASS, 1e-4): "ppmmass massppm ppmw ppmмассовые ppmмасс mg/kg мг/кг",
}
_AMOUNT_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_CONCENTRATION = re.compile(r"(?P<milli>[mм]?)[gг]/[mм]3\D*?(?P<t>\d+(?:[.,]\d+)?)\s*(?:°|deg)?\s*(?P<scale>[CСKК])"
                            r"\D*?(?P<p>\d+(?:[.,]\d+)?)\s*(?:kPa|кПа)\W*")  # fmt: skip


@lru_cache(maxsize=256)
def amount_unit(written: str) -> AmountUnit | None:
    """Return the unit of amount that a spelling stands for.

    It is None for an unknown unit, and for a concentration that does not state its temperature and pressure.
    """
    plain = unicodedata.normalize("NFKC", written).strip()
    if known := _AMOUNT_UNITS.get(re.sub(r"[\s._\-()]", "", plain.casefold())):
        return known
    stated = _CONCENTRATION.fullmatch(plain)
    if stated is None:
        return None
    temperature_k = float(stated["t"].replace(",", ".")) + (_ZERO_C_IN_K if stated["scale"] in "CС" else 0)
    pressure_kpa = float(stated["p"].replace(",", "."))
    if not (200 < temperature_k < 400 and 50 < pressure_kpa < 150):
        return None
    ideal_molar_volume_m3 = _GAS_CONSTANT_J_MOL_K * temperature_k / (1000 * pressure_kpa)
    return AmountUnit(plain, Basis.CONCENTRATION, 100 * ideal_molar_volume_m3 * (1e-3 if stated["milli"] else 1))


_KCAL_MJ, _BTU_MJ, _FOOT3_M3, _POUND_KG = 4.1868e-3, 1.05505585262e-3, 0.028316846592, 0.45359237
_PROPERTY_UNITS = {
    "MJ/m3": {"kj/m3": 1e-3, "kwh/m3": 3.6, "квт·ч/m3": 3.6, "kcal/m3": _KCAL_MJ, "btu/ft3": _BTU_MJ / _FOOT3_M3},
    "kJ/mol": {"mj/kmol": 1.0, "j/mol": 1e-3, "kj/kmol": 1e-3},
    "MJ/kg": {"kj/g": 1.0, "kj/kg": 1e-3, "kwh/kg": 3.6, "kcal/kg": _KCAL_MJ, "btu/lb": _BTU_MJ / _POUND_KG},
    "kg/m3": {"g/l": 1.0, "g/m3": 1e-3, "lb/ft3": _POUND_KG / _FOOT3_M3},
    "kg/kmol": {"g/mol": 1.0, "kg/mol": 1e3},
    "-": {"1": 1.0},
}
RUSSIAN_UNITS = {
    "МДж": "MJ", "кДж": "kJ", "ккал": "kcal", "кг": "kg", "г": "g", "кмоль": "kmol", "моль": "mol", "м": "m", "с": "s",
    "К": "K", "МПа": "MPa", "кПа": "kPa", "мПа": "mPa", "сут": "d", "ч": "h",
}  # fmt: skip
_FOLDED_RUSSIAN = {russian.casefold(): unit.casefold() for russian, unit in RUSSIAN_UNITS.items()}
_FOLDED_RUSSIAN |= {"бте": "btu", "фут": "ft", "фунт": "lb", "дж": "j"}


def property_factor(written: str, unit: str) -> float | None:
    """Return the factor that turns a property's value as written into `unit`, or None for an unknown unit.

    With no unit written, that of A.2.1.3.1 is meant.
    """
    plain = unicodedata.normalize("NFKC", written).casefold().replace("^", "")
    plain = re.sub(r"[·⋅∙*. ]+([^\W\d]+)[-−](\d)$", r"/\1\2", plain).replace(" ", "")  # kJ·mol-1
    plain = re.sub(r"[а-я]+", lambda word: _FOLDED_RUSSIAN.get(word[0], word[0]), re.sub(r"(?<=\w)1$", "", plain))
    plain = re.sub(r"/[sn]m3", "/m3", plain.replace("scf", "ft3"))
    return 1.0 if plain in ("", unit.casefold()) else _PROPERTY_UNITS[unit].get(plain)


def mean_molar_mass(by_mole: Sequence[tuple[float, float]], by_mass: Sequence[tuple[float, float]]) -> float | None:
    """Return the molar mass, in g/mol, of a gas that is given partly or wholly in mass %.

    `by_mole` holds (mol %, g/mol) for some components, and `by_mass` holds (mass %, g/mol) for the rest. With x = w M /
    M_i for the latter, M = Σ x M_i / Σ x is a quadratic in M. This is its positive root, which keeps the raw sum of a
    run that is given wholly in mass %.
    """
    a = sum(w / mass for w, mass in by_mass)
    b = sum(x for x, _ in by_mole) - sum(w for w, _ in by_mass)
    c = sum(x * mass for x, mass in by_mole)
    root = math.sqrt(b * b + 4 * a * c)
    if b > 0:
        return 2 * c / (root + b)  # the same root, without cancellation when the mass part is a trace
    return (root - b) / (2 * a) if a else None


def method_temperature_c(written: float) -> float:
    """Convert a method's temperature to °C: below 32 it is °C, from 32 to 100 °F, and above 100 K (A.2.1.2.1)."""
    if written < 32:
        return written
    return round((written - 32) / 1.8 if written <= 100 else written - _ZERO_C_IN_K, 10)


def method_pressure_kpa(written: float) -> float:
    """Convert a method's pressure to kPa: above 25 it is kPa, and otherwise psia (A.2.1.2.3)."""
    return written if written > 25 else round(written * _KPA_PER_PSI, 10)


PRESSURE_UNITS_KPA = {
    "kPa": 1.0, "hPa": 0.1, "mbar": 0.1, "Pa": 1e-3, "bar": 100.0, "mmHg": 101.325 / 760, "psia": _KPA_PER_PSI,
}  # fmt: skip
AIR_PRESSURE_RANGE_KPA = (50, 120)  # a site limit: anything else is in another unit, or a barometer's fault
_AIR_KPA = {"kPa": AIR_PRESSURE_RANGE_KPA, "hPa": (82, 110)}  # from 820 down, it could as well be mm Hg


def air_pressure_kpa(written: float, unit: str = "") -> float | None:
    """Convert an air pressure to kPa. With no unit it is kPa or hPa, whichever air can have; else None."""
    if unit:
        return float(f"{written * PRESSURE_UNITS_KPA[unit]:.12g}")
    fitting = (name for name, (low, high) in _AIR_KPA.items() if low <= written * PRESSURE_UNITS_KPA[name] <= high)
    return air_pressure_kpa(written, found) if (found := next(fitting, None)) else None
