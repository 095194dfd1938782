"""A sample's result as clause 15 of GOST R 57975.1-2017 writes it. Molar masses are those of ISO 6976:2016."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from direct import calibrated, composed, cylinder, known, made, of_series, rules_of
from gcqc_core.model.runs import Peak, Uncertainty
from gcqc_core.results.samples import Replicates, Results
from support import GAS, balanced, day, said

MOLAR_MASS = 0.9 * 16.04246 + 0.05 * 30.06904 + 0.02 * 44.09562 + 0.03 * 28.0134
BY_DIFFERENCE = 'methane = "by_difference"'


def result(amounts, *peaks, own="", above=()):
    """It follows a run that has none."""
    results = Results(composed(made(day(0), {}), made(day(1), amounts, *peaks), rules=rules_of(own)), {1: dict(above)})
    none, found = results.of(0), results.of(1)
    assert (none.lines, none.quantities, [each.key for each in none.notes]) == ([], [], ["result.no_amounts"])
    return found


def lines(found):
    return {each.component: each for each in found.lines}


def notes(found):
    assert all(said([each]) for each in found.notes)
    return [(each.key.partition(".")[2], *each.arguments.values()) for each in found.notes]


def test_a_line_by_mole_and_by_mass():
    found = result({name: 1.02 * x for name, x in GAS.items()})
    ethane, by_mass = lines(found)["ethane"], 5 * 30.06904 / MOLAR_MASS
    assert (list(lines(found))[:3], found.notes) == (["methane", "ethane", "propane"], [])
    assert (ethane.basis, ethane.reported, ethane.reported_by_mass) == ("normalised", "5.00 ± 0.26", "8.5 ± 0.4")
    assert (ethane.mass_percent, ethane.mass_uncertainty) == pytest.approx((by_mass, by_mass * 0.255 / 5))


@pytest.mark.parametrize(
    ("propane", "reported", "uncertainty"),
    [(0.0999, "< 0.1", 0.04995), (0.1, "0.100 ± 0.015", 0.0146), (0.1001, "0.100 ± 0.015", 0.0150094)],
)
def test_an_amount_below_on_and_above_the_lower_limit(propane, reported, uncertainty):
    line = lines(result(balanced(propane=propane)))["propane"]
    assert (line.reported, line.uncertainty) == (reported, pytest.approx(uncertainty))


def test_the_lower_limit_is_also_written_by_mass_unless_nothing_was_found():
    """0.1 mol % of propane in methane is 0.1 x 44.096 / 16.056 = 0.27 % by mass."""
    found = lines(result({"methane": 99.95, "propane": 0.05, "ethane": 0}))
    assert [found[name].reported_by_mass for name in ("propane", "ethane")] == ["< 0.27", ""]
    assert found["ethane"].mass_uncertainty is None


def test_above_the_range_an_amount_has_four_digits_until_its_uncertainty_is_known():
    amounts = balanced(oxygen=0.23456, helium=2)
    found = result(amounts)
    assert [lines(found)[name].reported for name in ("oxygen", "helium")] == ["0.2346", "2"]
    assert lines(result(balanced(helium=2.34567)))["helium"].reported == "2.346"
    assert (lines(found)["oxygen"].mass_uncertainty, sorted(notes(found))) == (
        None, [("above_range", "helium"), ("above_range", "oxygen")]
    )  # fmt: skip
    assert lines(result(amounts, above={"helium": 0.2}))["helium"].reported == "2.0 ± 0.4"


def test_a_method_with_no_figure_for_a_component_says_so():
    assert notes(result(balanced(methanol=0.05), own='profile = "pipeline-gas"')) == [("no_uncertainty", "methanol")]


def test_another_methods_uncertainty_is_the_files_or_else_the_sites():
    own = "other_components = { water = 0.5 }\nother_uncertainties = { water = 0.1, argon = 0.2 }"
    found = lines(result(GAS, Peak("argon", 0.5, uncertainty=Uncertainty(0.02)), own=own))
    assert [astuple(found[name])[1:4] for name in ("water", "argon")] == [
        ("other_method", 0.5, 0.1),
        ("other_method", 0.5, 0.04),
    ]


def test_methane_by_difference_takes_the_uncertainties_that_the_others_have():
    whole, partial = (result(GAS | {"methane": 70} | more, own=BY_DIFFERENCE) for more in ({}, {"helium": 2}))
    for found, methane in ((whole, 90), (partial, 88)):
        expected = ("by_difference", methane, pytest.approx(math.hypot(0.255, 0.138, 0.221)))
        assert astuple(lines(found)["methane"])[1:4] == expected
        assert astuple(lines(found)["ethane"])[1:4] == ("as_measured", 5, pytest.approx(0.255))
    assert (notes(whole), notes(partial)) == ([], [("above_range", "helium"), ("partial_uncertainty",)])
    assert lines(result({"helium": 2}, own=BY_DIFFERENCE))["methane"].uncertainty is None


def test_unknown_peaks_leave_the_amounts_but_no_density_and_nothing_by_mass():
    found = result(balanced(mystery=1))
    ethane = lines(found)["ethane"]
    assert (notes(found), found.quantities) == ([("no_density",)], [])
    assert (ethane.reported, ethane.reported_by_mass, ethane.mass_uncertainty) == ("5.00 ± 0.26", "", None)


def test_a_group_has_the_boiling_point_of_its_middle_or_of_its_known_parts():
    found = lines(result(balanced(**{"fraction 60-70": 0.1, "C7+": 0.1}), own='splits."C7+" = { n-octane = 1 }'))
    assert [found[name].boiling_point_c for name in ("fraction 60-70", "C7+", "ethane")] == [65, 125.66, None]


def test_the_quantities_of_methane_with_hydrogen_sulfide_by_annex_k_and_at_the_sites_conditions():
    found = {each.name: astuple(each)[1:] for each in result({"methane": 99, "hydrogen_sulfide": 1}).quantities}
    mass, z = 0.99 * 16.04246 + 0.01 * 34.08088, 1 - (0.99 * 0.04317 + 0.01 * 0.0898) ** 2
    heat = (0.99 * 890.58 + 0.01 * 562.01) / z / (8.3144621 * 293.15 / 101.325)
    assert found["molar_mass"] == (pytest.approx(mass), "g/mol", None, 20, 101.325)
    assert found["compression_factor"][:2] == (pytest.approx(z), "-")
    assert found["density"][:2] == (pytest.approx(mass / z / 0.0240551), "g/m3")
    assert found["total_sulfur"][:2] == (pytest.approx(0.32065 / z / 0.0240551), "g/m3")
    assert found["volume_gross_calorific_value"] == (pytest.approx(heat), "MJ/m3", 25, 20, 101.325)


def replicates(*amounts):
    runs = [made(day(0, minute), each, cylinder="V") for minute, each in enumerate(amounts)]
    findings = of_series(*runs, calibrations=calibrated(day(-1))).of("repeatability")
    return Replicates(composed(*runs), list(range(len(runs))), findings)


def amount(found, name):
    (peak,) = (each for each in found.peaks() if each["component"] == name)
    assert peak["counted"]
    return peak["mol_percent"], peak["doubtful"]


@pytest.mark.parametrize(
    ("ethane", "mean", "expected"),
    [([4, 5, 5.2, 6], 5.1, []), ([4, 5], 4.5, ["result.not_repeatable"]), ([5], 5, ["result.not_accepted"])],
)
def test_a_lab_sample_is_the_mean_of_its_accepted_pair_or_says_that_it_has_none(ethane, mean, expected):
    found = replicates(*(balanced(ethane=x) for x in ethane))
    assert (amount(found, "ethane"), [each.key for each in found.notes()]) == ((mean, False), expected)


def test_an_injection_whose_sum_fails_is_left_out_of_the_mean_unless_all_are():
    refused = GAS | {"ethane": 15}
    assert [amount(replicates(refused, other), "ethane")[0] for other in (GAS, refused)] == [5, 15]


def test_an_unread_amount_is_a_doubt_unless_a_pair_agrees_without_it():
    unread = GAS | {"ethane": "?"}
    assert [amount(replicates(unread, *[GAS] * count), "ethane") for count in range(3)] == [
        (None, True),
        (5, True),
        (5, False),
    ]


def test_an_uncertainty_of_its_own_takes_five_results_above_zero():
    """Their mean is 0.2 with a variance of 0.0002 / 20, and the calibration gas is known to 1 %."""
    gas, amounts = GAS | {"oxygen": 0.2}, [0.19, 0.2, 0.21, 0.2, 0.2]
    given = "GC", day(0), known(calibrated(day(-1), gas)), rules_of("", cylinder(gas, {"oxygen": 0.002}))
    five, four = (replicates(*(balanced(oxygen=x) for x in each)) for each in (amounts, [0, *amounts[1:]]))
    assert five.relative_uncertainties(*given) == {"oxygen": pytest.approx(2 * math.sqrt(1e-5 + 0.002**2) / 0.2)}
    assert four.relative_uncertainties(*given) == {}


@given(
    st.lists(
        st.integers(0, 160_000).map(lambda n: n / 10_000) | st.integers(0, 400).map(lambda n: n / 40),
        min_size=1,
        max_size=30,
    )
)
def test_amounts_that_are_worded_together_read_as_they_do_one_by_one(amounts):
    runs = (
        made(day(n), {"ethane": x, "propane": x / 100, "water": x / 7, "nitrogen": 2.5 * x})
        for n, x in enumerate(amounts)
    )
    results = Results(composed(*runs, rules=rules_of(BY_DIFFERENCE)), {})
    cells = np.nonzero(~np.isnan(results.mol_percent))
    texts, index = results.reported(*cells)
    assert [texts[each] for each in index] == [results.line(*cell).reported for cell in zip(*cells, strict=True)]
