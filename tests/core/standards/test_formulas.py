"""The standards' formulas called one by one, against their tables and figures worked out by hand."""

import math

import numpy as np
import pytest
from scipy import stats

from gcqc_core.standards import gost31371, gost57975, iso6143, pipeline_gas
from gcqc_core.standards.gost31371 import (
    ADVISED_INJECTIONS,
    MONTHS_VALID,
    by_difference,
    choose_function,
    constrained,
    grubbs,
    normalised,
    pressure_factor,
    relative_factors,
)
from gcqc_core.standards.gost57975 import results
from gcqc_core.standards.groups import detector_type
from gcqc_core.standards.iso6143 import FitError, Points
from gcqc_core.standards.profiles import Curves, Piece, Profile
from support import said


def close(expected, **tolerance):
    return pytest.approx(np.array(expected, float), nan_ok=True, **tolerance)


def test_each_check_of_gost_57975_names_its_clauses():
    clauses = {
        "range": "1.2, 15.12-15.14", "sum": "8.1.4.4, 15.4, 15.5", "other_components": "15.3",
        "calibration_range": "12.3.9-12.3.17", "calibration_valid": "12.3.2, 13.2, 16.2", "repeatability": "13.9-13.13",
        "control_repeatability": "16.3.2.2", "control_accuracy": "16.3.2.3", "sample_age": "11.11",
        "reference_gas_uncertainty": "10.4.5, table Б.1", "reference_gas_match": "10.4.5, table 2",
    }  # fmt: skip
    ours = dict.fromkeys(
        ("resolution", "reported_properties", "recalculation", "control_calorific_value"), "site limit"
    )
    ours["reference_gas_valid"] = "certificate"
    ours["analyser_status"] = "the analyser's own status"
    assert (
        gost57975.PROFILE.sources == {check: f"GOST R 57975.1-2017, {each}" for check, each in clauses.items()} | ours
    )
    assert gost57975.PROFILE.uncertainty_source == "GOST R 57975.1-2017, table 3"
    assert pipeline_gas.PROFILE.sources == ours | {
        "sum": "site limit",
        "calibration_range": "site limit",
        "control_accuracy": "GOST 31371.7-2008, second-hand",
    }


@pytest.mark.parametrize(
    ("names", "at_1", "at_100"),
    [
        ("methane", 1.8613, 0.01),
        ("ethane", 0.04026, 4.00026),
        ("propane 2-methylpropane n-butane 2,2-dimethylpropane 2-methylbutane n-pentane", 0.06024, 6.00024),
        ("n-hexane C6+ helium hydrogen", 0.06024, 6.00024),
        ("nitrogen", 0.0413, 4.0013),
        ("carbon_dioxide oxygen", 0.0612, 6.0012),
    ],
)
def test_the_uncertainty_of_pipeline_gas_holds_from_nothing_to_100(names, at_1, at_100):
    profile = pipeline_gas.PROFILE
    for name in names.split():
        found = [profile.within(profile.uncertainty, name, x) for x in (0, 1, 100, 100.1)]
        assert found == pytest.approx([at_1 - (at_100 - at_1) / 99, at_1, at_100, None])
        assert (profile.lower_limit(name), profile.uncertainty.at(name, 100.1)) == (0, None)


def test_the_figures_in_the_text_of_gost_57975():
    figures = {
        "name": "gost-57975", "sum_tolerance": 5, "other_components_percent": 5, "coefficient_range_factor": 0.75,
        "sample_hours": 24, "coated_sample_hours": 72, "lab_calibration_days": 10, "longest_lab_calibration_days": 31,
    }  # fmt: skip
    assert {name: getattr(gost57975.PROFILE, name) for name in figures} == figures
    assert ["/".join(pair) for pair in gost57975.RESOLVED_PAIRS] == [
        "helium/hydrogen", "nitrogen/methane", "methane/carbon_dioxide", "carbon_dioxide/ethane",
        "2-methylpropane/n-butane", "n-butane/2,2-dimethylpropane",
    ]  # fmt: skip


def test_a_primary_calibration_asks_for_ten_injections_and_holds_for_a_year():
    """GOST 31371.1-2020, 6.5.4 and 6.5.2."""
    assert (ADVISED_INJECTIONS, MONTHS_VALID) == (10, 12)


def test_sales_gas_by_tr_eaeu_046_and_the_sum_of_pipeline_gas():
    gas = pipeline_gas.SALES_GAS
    assert gas.limits == {
        "oxygen": (None, 0.05), "carbon_dioxide": (None, 2.5), "volume_net_calorific_value": (31.8, None),
        "wobbe_index": (41.2, 54.5), "hydrogen_sulfide_concentration": (None, 0.02), "mercaptan_sulfur": (None, 0.036),
    }  # fmt: skip
    assert (gas.conditions, gas.source) == ((25, 20, 101.325), "TR EAEU 046/2018, Annex 2, second-hand")
    assert (gas.name, gas.wobbe_tolerance_percent) == ("sales-gas", 5)
    assert (pipeline_gas.PROFILE.name, pipeline_gas.PROFILE.sum_tolerance) == ("pipeline-gas", 2)


def test_a_piece_of_a_table_includes_its_upper_end_and_only_the_first_its_lower():
    curves = Curves({"ethane": [Piece(1, 2, 2, 1), Piece(2, 3, 0, 7), Piece(4, 5, 0, 9)]})
    x, expected = [0.9, 1, 2, 2.1, 3, 3.5, 4, 5, 5.1], [None, 3, 5, 7, 7, None, None, 9, None]
    assert [curves.at("ethane", each) for each in x] == expected
    assert curves.over("ethane", np.array(x)) == close(expected)
    assert (bool(curves), bool(Curves()), curves.at("propane", 1)) == (True, False, None)


def test_a_figure_holds_from_end_to_end_of_the_measuring_range_of_a_component_that_the_method_covers():
    profile, figure = Profile("", {}, {"ethane": (1, 2)}), Curves({"all": [Piece(0, 200, 0, 7)]})
    assert [profile.within(figure, "ethane", x) for x in (0.99, 1, 2, 2.01)] == [None, 7, 7, None]
    assert (profile.within(figure, "propane", 1), profile.lower_limit("ethane")) == (None, 1)
    unranged = Profile("", {}, uncertainty=Curves({"ethane": [Piece(0, 200, 0, 7)]}))
    assert [unranged.within(figure, "ethane", x) for x in (0, 100, 100.1)] == [7, 7, None]


def test_formulas_3_and_4_and_the_baseline_of_annex_h():
    assert gost57975.relative_range([1.9, 2.2, 1.9]) == pytest.approx(15)
    assert gost31371.baseline([1, 2, 6]) == pytest.approx((3, math.sqrt(7)))


def test_uncertainty_above_the_range_by_formulas_18_to_22():
    """The mean is 2, its variance 0.1 / 20, and type B 5 % of it."""
    found = results.uncertainty_above_range([1.8, 1.9, 2, 2.1, 2.2], [0.03, 0.04])
    assert found == pytest.approx(2 * math.sqrt(0.005 + 0.01))


def test_a_half_is_rounded_up_though_binary_fractions_fall_short_of_it():
    assert results.rounded(2.675, 0.035) == ("2.68", "0.04")


def test_the_boiling_point_molar_mass_and_summation_factor_of_a_group():
    split, kelvin = {"n-hexane": 3, "n-heptane": 1}, (3 * 68.75 + 98.41) / 4 + 273.15
    assert results.boiling_point_c("C6+", split) == pytest.approx(kelvin - 273.15)
    assert results.boiling_point_c("fraction 70-80", {"n-hexane": 1, "benzene": 1}) == 75
    assert results.summation_factor("C6+", split) == pytest.approx(
        0.1052 - 0.00093473 * kelvin + 4.32188e-6 * kelvin**2
    )
    assert [results.summation_factor(name, None) for name in ("C6+", "ethane", "mystery")] == close(
        [0.2907, 0.0895, None]
    )
    assert results.molar_mass("C6+", split) == pytest.approx((3 * 86.17536 + 100.20194) / 4)
    masses = [results.molar_mass(name, None) for name in ("fraction 45-60", "C6+", "mystery")]
    assert masses == close([78.97604, 86.17536, None], abs=5e-6)  # example Г.6


@pytest.mark.parametrize(
    ("thiol", "unlisted", "total"),
    [(0.09, 0, 5.9), (0.1, 0, 5.9), (0.11, 0, 5.922), (0.07, 0.03, 5.9), (0.07, 0.1, 5.914), (0, 0.11, np.nan)],
)
def test_sulfur_compounds_are_left_out_of_z_while_no_more_than_0_1_percent_is(thiol, unlisted, total):
    names, factors = ["methane", "hydrogen_sulfide", "methanethiol", "mystery"], np.array([0.05, 0.14, 0.2, np.nan])
    z = results.compression_factor(names, np.array([[90, 10, thiol, unlisted]]), factors)
    assert z == close([1 - (total / 100) ** 2], rel=1e-12)


def test_a_compression_factor_of_nothing_is_none():
    assert results.compression_factor(["n-decane"], np.array([[50.0], [100]]), np.ones(1)) == close([0.75, None])


def test_mass_concentrations_and_their_sums_by_annex_l():
    names = ["ethane", "propane", "hydrogen_sulfide", "methanethiol", "carbon_disulfide"]
    x, z = np.array([[5, 4, 3, 2, 1], [100, np.nan, np.nan, np.nan, 1]]), np.array([0.5, 1])
    concentrations = results.mass_concentrations(np.nan_to_num(x), np.array([30, 44, 34, 48, 76]), z)
    found = {name: each * 2.40551 for name, each in results.annex_l(names, x, concentrations, z).items()}
    assert found == {
        "c3_plus": close([4 * 44 / 0.5, None]),
        "hydrogen_sulfide_concentration": close([3 * 34 / 0.5, None]),
        "mercaptan_sulfur": close([2 * 32.065 / 0.5, None]),
        "total_sulfur": close([7 * 32.065 / 0.5, 2 * 32.065]),
    }


@pytest.mark.parametrize(
    ("kind", "names"),
    [("FID", ["Front FID", "ПИД-1", "дип"]), ("TCD", ["tcd2", "ДТП", "Катарометр"]), (None, ["", "PID"])],
)
def test_a_detector_is_known_by_its_name(kind, names):
    assert {detector_type(name) for name in names} == {kind}


@pytest.mark.parametrize(
    ("name", "detector", "factors"),
    [
        ("ethane", "FID", {}), ("propane", "FID", {"n-butane": 1.333}), ("n-nonane", "FID", {}),
        ("2-methylpropane", "FID", {"propane": 0.75, "n-butane": 1}),
        ("C8", "FID", {"propane": 0.375, "n-butane": 0.5}),
        ("2,2-dimethylpropane", "TCD", {"propane": 0.75}), ("2-methylbutane", "TCD", {"propane": 0.73}),
        ("n-pentane", "TCD", {"propane": 0.73}), ("C6", "TCD", {"propane": 0.64}), ("C6+", "TCD", {"propane": 0.64}),
        ("benzene", "TCD", {}), ("n-pentane", "", {}),
    ],
)  # fmt: skip
def test_relative_response_factors_of_tables_d_1_and_d_2(name, detector, factors):
    assert relative_factors(name, detector) == pytest.approx(factors, abs=0.0005)


def test_a_response_at_a_low_pressure_is_raised():
    assert pressure_factor(np.array([101.325 / 1.25])) == close([1.25])


RAW, ROOM = np.array([[10.0, 60, 30], [5, 70, 15]]), np.array([98.0, 99])
VARIANCES = np.tile(np.diag([1.0, 4, 5]), (2, 1, 1))
STEPS = {
    "normalised": (normalised, [[9.8, 58.8, 29.4], [5.5, 77, 16.5]]),
    "by difference": (lambda raw, room: by_difference(raw, room, 1), [[10, 58, 30], [5, 79, 15]]),
    "constrained": (
        lambda raw, room: constrained(raw, VARIANCES, np.ones((1, 3)), room),
        [[9.8, 59.2, 29], [5.9, 73.6, 19.5]],
    ),
}


@pytest.mark.parametrize("name", STEPS)
def test_each_way_to_reach_the_sum_and_its_derivatives_by_finite_differences(name):
    way, expected = STEPS[name]
    step, h = way(RAW, ROOM), 1e-6
    assert step.amounts == close(expected)
    assert step.per_room == close((way(RAW, ROOM + h).amounts - step.amounts) / h, abs=1e-6)
    for column in range(3):
        moved = way(RAW + h * np.eye(3)[column], ROOM).amounts
        assert step.jacobian[:, :, column] == close((moved - step.amounts) / h, abs=1e-6)


@pytest.mark.parametrize(
    ("variance", "excess", "expected"), [(0.5, 2.99, 50), (0.5, 3.01, None), (0, 0, None), (np.nan, 0, None)]
)
def test_a_constrained_fit_shares_out_at_most_three_standard_uncertainties(variance, excess, expected):
    raw, covariance = np.full((1, 2), 50 + excess / 2), variance * np.eye(2)[None]
    step = constrained(raw, covariance, np.ones((1, 2)), np.array([100.0]))
    assert step.amounts == close([[expected] * 2])


def test_a_constrained_fit_also_makes_two_readings_of_one_component_agree():
    """Their mean is 10.5 with a variance of 0.5, like that of the third, so those two share the excess of 1."""
    constraints, covariance = np.array([[1.0, -1, 0], [1, 0, 1]]), np.diag([1, 1, 0.5])[None]
    step = constrained(np.array([[11, 10, 90.5]]), covariance, constraints, np.array([100.0]))
    assert (step.amounts, step.per_room) == (close([[10, 10, 90]]), close([[0.5, 0.5, 0.5]]))


@pytest.mark.parametrize(("second", "count"), [(9.9, 1), (10, 1), (10.1, 2)])
def test_two_levels_are_distinct_beyond_their_combined_expanded_uncertainty(second, count):
    assert iso6143.count_distinct_levels(np.array([second, 0]), np.array([3.0, 4])) == count


def gases(count, *coefficients, off=0.0):
    """Areas from 1 to `count`, nearly exact. The amounts lie `off` standard uncertainties to either side in turn."""
    y, u_x = np.arange(1.0, count + 1), 0.001
    x = np.polyval(coefficients[::-1], y) + off * u_x * (-1) ** y
    return Points(x, np.full(count, u_x), y, np.full(count, 1e-7))


@pytest.mark.parametrize(("count", "coefficients"), [(3, (1, 2)), (5, (1, 2, 0.1)), (7, (1, 2, 0.1, 0.01))])
def test_each_order_is_found_from_its_fewest_gases_and_not_from_fewer(count, coefficients):
    function = choose_function(gases(count, *coefficients)).fit.function
    assert (function.coefficients, function.areas) == (pytest.approx(coefficients), (1, count))
    fewer = choose_function(gases(count - 1, *coefficients))
    assert (fewer.fit, fewer.problem.arguments["fewest"]) == (None, count)
    assert fewer.problem.key == ("primary.too_few" if count == 3 else "primary.needs_gases")


@pytest.mark.parametrize(("gamma", "is_chosen"), [(1.99, True), (2.01, False)])
def test_a_function_is_chosen_up_to_a_gamma_of_2(gamma, is_chosen):
    """The line through -1, 1 and -1 lies 4/3 from the middle one."""
    choice = choose_function(gases(3, 1, 2, off=gamma * 3 / 4))
    assert (choice.fit is not None, choice.tried[0].gamma) == (is_chosen, pytest.approx(gamma, abs=1e-4))


@pytest.mark.parametrize(
    ("points", "problem"),
    [
        (gases(7, 1, 2, off=9), "no_order"),
        (gases(5, 1, 8.6, -1), "turning_point"),
        (gases(3, 1, 0.0015), "equal_gases"),
        (gases(3, 1, 2)._replace(y=np.ones(3)), "singular"),
    ],
)
def test_why_no_function_is_chosen(points, problem):
    choice = choose_function(points)
    assert (choice.fit, choice.problem.key, bool(said([choice.problem]))) == (None, f"primary.{problem}", True)


def test_a_line_needs_two_distinct_responses():
    assert iso6143.fit(gases(2, 1, 2), 1).function.coefficients == pytest.approx((1, 2))
    with pytest.raises(FitError, match=r"'primary\.singular'"):
        iso6143.fit(gases(2, 1, 2), 2)


def test_grubbs_test_starts_at_four_values():
    """One value apart from n - 1 equal ones has G = (n - 1) / √n. NIST/SEMATECH e-Handbook, 1.3.5.17.1."""
    t = stats.t.isf(0.05 / 8, 2)
    expected = {"index": 1, "statistic": 1.5, "critical": 1.5 * t / math.sqrt(2 + t**2)}
    assert vars(grubbs(np.array([5.0, 4, 5, 5]))) == pytest.approx(expected)
    assert grubbs(np.array([5.0, 4, 5])) is None
