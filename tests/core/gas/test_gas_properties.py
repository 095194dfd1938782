"""The properties of a run's gas, and their uncertainties, on gases simple enough to work out by hand.

ISO 6976:2016 at 25 °C gives methane 890.58 ± 0.19 and ethane 1560.69 ± 0.51 kJ/mol.
"""

import math

import numpy as np
import pytest

from direct import calculated, composed, judged_runs, made, own_profile, rules_of
from gcqc_core.gas.properties import PROPERTY_OBSTACLES, Properties, unit_of
from gcqc_core.model.runs import Correlation, Kind, Method, Peak, Property, Uncertainty
from support import day

HEAT, CV = "molar_gross_calorific_value", "volume_gross_calorific_value"
METHANE = {"methane": 100}


def properties(amounts, *peaks, own="", rules=None, **parameters):
    return Properties(composed(made(day(0), amounts, *peaks, **parameters), rules=rules or rules_of(own)))


def stated(name, x, u):
    return Peak(name, float(x), uncertainty=Uncertainty(u))


@pytest.mark.parametrize(("name", "most"), [("mystery", 0.005), ("ethanethiol", 0.1)])
@pytest.mark.parametrize(("beyond", "heat"), [(-0.0001, 890.58), (0, 890.58), (0.0001, np.nan)])
def test_what_has_no_figures_is_left_out_below_and_on_its_limit(name, most, beyond, heat):
    found = properties({"methane": 100 - most - beyond, name: most + beyond})
    assert found.value(HEAT)[0] == pytest.approx(heat, nan_ok=True)
    assert np.isnan(found.molar_mass[0]) == (name == "mystery" and beyond > 0)


def test_all_xylenes_burn_alike_and_a_split_is_of_the_parts_that_have_figures():
    xylenes = [properties({"methane": 99, f"{each}-xylene": 1}).value(HEAT)[0] for each in "omp"]
    own = 'splits."C8" = { m-xylene = 1, p-xylene = 2, thiophene = 3 }'
    assert xylenes == pytest.approx([properties({"methane": 99, "C8": 1}, own=own).value(HEAT)[0]] * 3)


def test_only_an_open_group_with_no_split_may_be_the_next_alkane():
    for name, own, heat in [
        ("C6+", "", 4853.43),
        ("C6", "", 4194.95),
        ("C6+", 'splits."C6+" = { n-hexane = 1 }', 4194.95),
    ]:
        found = properties({"methane": 99, name: 1}, own=own).value(HEAT, heavier=True)
        assert found[0] == pytest.approx(0.99 * 890.58 + 0.01 * heat)


@pytest.mark.parametrize(
    ("own", "total", "r", "expected"),
    [
        ("", 100, 0, math.hypot(8.9058 * 0.5, 15.6069 * 0.2)),
        ("", 100, -1, 8.9058 * 0.5 - 15.6069 * 0.2),
        ('amounts = "raw"', 100, 0, 6.7011 * math.hypot(0.1 * 0.5, 0.9 * 0.2)),
        ("", 104, 0, 6.7011 * math.hypot(0.1 * 0.5, 0.9 * 0.2) / 1.04),
        ('methane = "by_difference"', 100, 0, 6.7011 * 0.2),
    ],
)
def test_stated_uncertainties_go_through_the_normalisation_or_the_difference(own, total, r, expected):
    """Each mol % of ethane in place of methane adds 6.7011 kJ/mol."""
    peaks = stated("methane", 0.9 * total, 0.5), stated("ethane", 0.1 * total, 0.2)
    correlations = Correlation("ethane", "methane", r), Correlation("ethane", "helium", 1)
    found = properties({"nitrogen": 0}, *peaks, own=own, correlations=correlations)
    with_tables = math.hypot(expected, 0.9 * 0.19, 0.1 * 0.51)
    assert (found.standard_uncertainty(HEAT)[0], found.usual_uncertainty(HEAT)[0]) == pytest.approx([with_tables] * 2)


@pytest.mark.parametrize(("own", "u"), [("other_uncertainties = { argon = 0.2 }", 0.1), ("", 0)])
def test_a_declared_component_dilutes_by_half_its_expanded_uncertainty(own, u):
    found = properties({}, stated("methane", 101, 0.5), own=f"other_components = {{ argon = 1 }}\n{own}")
    assert found.standard_uncertainty(HEAT)[0] == pytest.approx(math.hypot(8.9058 * u, 0.99 * 0.19))


@pytest.mark.parametrize(("ethane", "expanded"), [(0.0999, 0.04995), (0.1, 0.0146), (10, 0.45)])
def test_without_stated_uncertainties_a_trend_takes_those_of_table_3(ethane, expanded):
    amounts, x = {"ethane": ethane, "hydrogen": 0, "nitrogen": 1}, ethane / 100
    found = properties(amounts, own='methane = "by_difference"', correlations=(Correlation("ethane", "nitrogen", 1),))
    assert np.isnan(found.standard_uncertainty(HEAT)[0])
    shares = 6.7011 * expanded / 2, 8.9058 * 0.125 / 2, (0.99 - x) * 0.19, x * 0.51
    assert found.usual_uncertainty(HEAT)[0] == pytest.approx(math.hypot(*shares))


def test_methane_by_difference_keeps_its_band_above_the_range_of_table_3():
    found = properties({"ethane": 0.1}, own='methane = "by_difference"')
    shares = 6.7011 * 0.0146 / 2, 0.999 * 0.19, 0.001 * 0.51
    assert found.usual_uncertainty(HEAT)[0] == pytest.approx(math.hypot(*shares))


def test_a_method_with_no_uncertainties_gives_a_trend_no_band():
    assert np.isnan(properties(METHANE, rules=own_profile("")).usual_uncertainty(HEAT)[0])


def test_a_covariance_in_mol_percent_is_propagated():
    found = properties(METHANE).propagated(HEAT, np.diag([9, 0.04])[None])  # of unknown peaks, and of methane
    assert found[0] == pytest.approx(math.hypot(8.9058 * 0.2, 0.19))


def test_the_trend_is_of_whole_samples_alone():
    rows = judged_runs(made(day(0), METHANE), made(day(1), {}), made(day(2), METHANE, run_type=Kind.CONTROL)).judgements
    assert rows[CV].to_pylist() == pytest.approx(
        [890.58 / (1 - 0.04317**2) / (8.3144621 * 293.15 / 101.325), None, None]
    )


def test_a_property_has_its_own_unit_and_a_component_mol_percent():
    assert (unit_of(CV), unit_of("ethane")) == ("MJ/m3", "mol%")


def conditions(*reported):
    """At which a run's calorific value is calculated, beside another run that reports nothing."""
    listed = tuple(Property(name, 1.0, method=Method("", *each)) for name, each in reported)
    rows = calculated(made(day(0), METHANE, properties=listed), made(day(1), METHANE))
    *own, other = (
        (r["run"], r["combustion_temperature_c"], r["metering_temperature_c"]) for r in rows if r["name"] == CV
    )
    assert other == (1, 25, 20)
    return [each[1:] for each in own]


@pytest.mark.parametrize(
    ("reported", "expected"),
    [
        ([], [(25, 20)]),
        ([(CV, (25, 20))], [(25, 20)]),
        ([(CV, (None, None))], [(25, 20)]),
        ([(HEAT, (0, None))], [(0, 20)]),
        ([(HEAT, (0, None)), (CV, (15, 15))], [(15, 15)]),
        ([(CV, (0, 0)), ("wobbe_index", (15, 15)), (CV, (15, 15))], [(0, 0), (15, 15)]),
    ],
)
def test_a_run_gets_its_properties_at_its_files_most_telling_conditions(reported, expected):
    assert conditions(*reported) == expected


def test_each_calculated_property_names_its_method_and_annex_l_is_for_samples():
    sour = {"methane": 99, "hydrogen_sulfide": 1}
    rows = calculated(made(day(0), sour, run_type=Kind.CONTROL), made(day(1), sour))
    (heat,) = (r for r in rows if (r["run"], r["name"]) == (1, HEAT))
    assert (heat["value"], heat["standard_uncertainty"]) == (pytest.approx(0.99 * 890.58 + 0.01 * 562.01), None)
    assert [(r["run"], r["unit"], r["method"]) for r in rows if r["name"] in (CV, "total_sulfur")] == [
        (0, "MJ/m3", "iso6976:2016"),
        (1, "MJ/m3", "iso6976:2016"),
        (1, "g/m3", "gost57975.1-2017"),
    ]


def test_a_split_is_on_any_scale_and_a_substance_is_not_its_alkane():
    """Benzene has 3301.43 kJ/mol. Without a split, C6+ is hexane in all that is billed."""
    split = properties({"methane": 99, "C6+": 1}, own='splits."C6+" = { n-hexane = 3, n-heptane = 1 }')
    found = [split, properties({"methane": 99, "benzene": 1}), properties({"methane": 99, "C6+": 1})]
    heats = [0.75 * 4194.95 + 0.25 * 4853.43, 3301.43, 4194.95]
    assert [each.value(HEAT)[0] for each in found] == pytest.approx([0.99 * 890.58 + 0.01 * heat for heat in heats])


def test_a_component_of_another_run_adds_no_uncertainty():
    runs = made(day(0), {}, stated("methane", 100, 0.1)), made(day(1), {"methane": 95, "ethane": 5})
    assert Properties(composed(*runs)).standard_uncertainty(HEAT) == pytest.approx(
        [math.hypot(0.89058, 0.19), np.nan], nan_ok=True
    )


@pytest.mark.parametrize(
    ("amounts", "why"), [({"methane": 99, "mystery": 1}, "unlisted"), ({"n-decane": 100}, "too_dense")]
)
def test_why_a_whole_composition_has_no_properties(amounts, why):
    assert PROPERTY_OBSTACLES[properties(amounts).obstacle[0]].key == f"result.{why}"
