"""ISO 6976:2016 written out property by property, with uncertainties by finite differences of each constant."""

import math

import numpy as np
import pytest

from gcqc_core.standards import iso6976
from gcqc_core.standards.iso6976 import FORMULAS, Conditions, Mixtures

ATOMS = {
    "methane": {"C": 1, "H": 4}, "hydrogen_sulfide": {"H": 2, "S": 1}, "carbon_dioxide": {"C": 1, "O": 2},
    "nitrogen": {"N": 2}, "helium": {"He": 1}, "neon": {"Ne": 1}, "argon": {"Ar": 1},
}  # fmt: skip
X = dict(zip(ATOMS, (0.4, 0.05, 0.15, 0.1, 0.1, 0.1, 0.1), strict=True))
ATOMIC_WEIGHTS = {
    "C": (12.0107, 0.0004), "H": (1.00794, 0.000035), "N": (14.0067, 0.0001), "O": (15.9994, 0.00015),
    "S": (32.065, 0.0025), "He": (4.002602, 0.000001), "Ne": (20.1797, 0.0003), "Ar": (39.948, 0.0005),
}  # fmt: skip
WATER = {0: 45.064, 15: 44.431, 15.55: 44.408, 20: 44.222, 25: 44.013}
KELVIN_AND_AIR_Z = {
    0: (273.15, 0.999419),
    15: (288.15, 0.999595),
    15.55: (519.67 / 1.8, 0.999601),
    20: (293.15, 0.999645),
}


def inputs(combustion, metering):
    """Each with its standard uncertainty."""
    found = ATOMIC_WEIGHTS | {
        "R": (8.3144621, 0.0000075), "air": (28.96546, 0.00017), "water": (WATER[combustion], 0.004),
        "air z": (KELVIN_AND_AIR_Z[metering][1], 0.000015),
    }  # fmt: skip
    for name, x in X.items():
        row = iso6976.TABLE[name]
        found["x", name] = x, 0.00001
        found["h", name], found["s", name] = (row[f"h_{combustion}"], row["u_h"]), (row[f"s_{metering}"], row["u_s"])
    return found


def written_out(v, kelvin, pressure):
    def mean(of):
        return sum(v["x", name] * of(name) for name in X)

    gross, mass = mean(lambda n: v["h", n]), mean(lambda n: sum(v[e] * count for e, count in ATOMS[n].items()))
    net = gross - v["water"] * mean(lambda n: ATOMS[n].get("H", 0)) / 2
    z, air_z = 1 - pressure / 101.325 * mean(lambda n: v["s", n]) ** 2, 1 - pressure / 101.325 * (1 - v["air z"])
    found = {
        "molar_mass": (mass, "kg/kmol"), "gas_compression_factor": (z, "-"),
        "molar_gross_calorific_value": (gross, "kJ/mol"), "molar_net_calorific_value": (net, "kJ/mol"),
        "mass_gross_calorific_value": (gross / mass, "MJ/kg"), "mass_net_calorific_value": (net / mass, "MJ/kg"),
    }  # fmt: skip
    for ideal, own, airs in (("ideal_", 1, 1), ("", z, air_z)):
        volume, relative = own * v["R"] * kelvin / pressure, mass / v["air"] * airs / own
        found |= {
            f"{ideal}volume_gross_calorific_value": (gross / volume, "MJ/m3"),
            f"{ideal}volume_net_calorific_value": (net / volume, "MJ/m3"),
            f"{ideal}gas_density": (mass / volume, "kg/m3"),
            f"{ideal}relative_density": (relative, "-"),
            f"{ideal}wobbe_index": (gross / volume / math.sqrt(relative), "MJ/m3"),
            f"{ideal}net_wobbe_index": (net / volume / math.sqrt(relative), "MJ/m3"),
        }
    return found


@pytest.mark.parametrize("conditions", [(25, 20, 101.325), (0, 0, 90), (15, 15, 110), (15.55, 15.55, 95), (20, 0, 105)])
def test_all_18_properties_with_their_units_and_uncertainties(conditions):
    given, state = inputs(*conditions[:2]), (KELVIN_AND_AIR_Z[conditions[1]][0], conditions[2])
    values = {key: value for key, (value, _) in given.items()}
    expected = written_out(values, *state)
    moved = [[written_out(values | {k: v + side * u / 100}, *state) for side in (1, -1)] for k, (v, u) in given.items()]
    gas = Mixtures([{name: 1.0} for name in X], np.array([list(X.values())]), Conditions(*conditions))
    assert FORMULAS.keys() == expected.keys()
    for name, (value, unit) in expected.items():
        assert (gas.value(name)[0], FORMULAS[name].unit) == (pytest.approx(value, rel=1e-12), unit), name
        u = math.hypot(*(50 * (up[name][0] - down[name][0]) for up, down in moved))
        found = gas.standard_uncertainty(name, lambda c: ((0.00001 * c) ** 2).sum(axis=1))
        assert found[0] == pytest.approx(u, rel=1e-7), name


def test_a_blend_is_the_sum_of_its_shares_and_a_negative_variance_of_the_composition_counts_as_none():
    gas = Mixtures([{"methane": 0.25, "ethane": 0.75}], np.ones((1, 1)), Conditions(25, 20))
    assert gas.value("molar_gross_calorific_value")[0] == pytest.approx(0.25 * 890.58 + 0.75 * 1560.69)
    u = gas.standard_uncertainty("molar_gross_calorific_value", lambda _: np.array([-0.01]))
    assert u[0] == pytest.approx(0.25 * 0.19 + 0.75 * 0.51)


@pytest.mark.parametrize(("z", "expected"), [(0.9001, 0.9001), (0.8999, np.nan)])
def test_the_standard_ends_at_a_compression_factor_of_0_9(z, expected):
    gas = Mixtures([{"n-hexane": 1.0}], np.ones((1, 1)), Conditions(25, 0, 101.325 * (1 - z) / 0.3319**2))
    assert gas.value("gas_compression_factor")[0] == pytest.approx(expected, nan_ok=True)
    assert np.isfinite(gas.standard_uncertainty("molar_mass", lambda _: np.zeros(1))).all()


@pytest.mark.parametrize(
    ("written", "meant"), [(15.6, 15.55), (15.5, 15.55), (0.059, 0), (0.06, 0), (0.061, None), (None, None)]
)
def test_a_temperature_stands_for_a_tabulated_one_within_its_rounding(written, meant):
    assert iso6976.tabulated(written, WATER) == meant


def test_which_properties_depend_on_which_conditions():
    assert {name for name, each in FORMULAS.items() if not each.burns} == {
        name for name in FORMULAS if "calorific" not in name and "wobbe" not in name
    }
    assert {name for name, each in FORMULAS.items() if not each.is_metered} == {
        name for name in FORMULAS if name.startswith(("molar", "mass", "ideal_relative"))
    }
