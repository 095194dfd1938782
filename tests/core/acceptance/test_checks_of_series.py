"""The checks of calibrations, controls and lab samples, by GOST R 57975.1-2017.

Table 3 gives ethane U = 0.039 x + 0.06 from 1 to 10 mol %. At 5 mol % that is 0.255, so its calibration coefficients
may range over 0.75 x 100 x 0.255 / 5 = 3.825 %. Table 1 has it from 0.1 to 30 mol %.
"""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from direct import (
    calibrated,
    cylinder,
    figures,
    gist,
    injections,
    judged_series,
    made,
    of_series,
    own_profile,
    rules_of,
)
from gcqc_core.acceptance.checks import calibration as calibration_range
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import Message
from gcqc_core.model.notes import Note
from gcqc_core.model.runs import Kind
from support import GAS, day

ETHANE = {"ethane": 5.0}
REPEATS_WITHIN = 'repeatability = [{ components = ["ethane"], range = [1, 10], slope = 0.02 }]'
UNCERTAIN_BY = 'uncertainty = [{ components = ["ethane", "propane"], slope = 0.04 }]'
BEFORE = calibrated(day(-1))


def calibration(areas, gas=ETHANE, own="", **circumstances):
    found = of_series(*injections("area", areas), rules=rules_of(own, cylinder(gas)), **circumstances)
    return found.of("calibration_range")


def results(ethane, **parameters):
    """With methane to make up 100, so that normalising changes nothing."""
    return injections("mol_percent", {"ethane": ethane, "methane": [100 - (x or 0) for x in ethane]}, **parameters)


def control(*ethane, gas=ETHANE, rules=None, **circumstances):
    runs = results(ethane, run_type=Kind.CONTROL)
    return of_series(*runs, rules=rules or rules_of("", cylinder(gas)), **circumstances)


def lab(*ethane, calibrations=BEFORE, number="V", **circumstances):
    found = of_series(*results(ethane, number=number), calibrations=calibrations, **circumstances)
    return found.of("repeatability", "ethane", None)


@pytest.mark.parametrize(("spread", "status"), [(3.824, "pass"), (3.825, "pass"), (3.826, "fail")])
def test_the_range_of_three_coefficients_below_on_and_above_its_limit(spread, status):
    (finding,) = calibration({"ethane": [5 / (1 - spread / 200), 5, 5 / (1 + spread / 200)]})
    assert (finding.status, figures(finding)) == (status, pytest.approx((spread, None, 3.825)))


def test_the_last_three_of_five_injections_can_give_the_coefficient():
    (finding,) = calibration({"ethane": [0.9, 0.7, 0.5, 0.5, 0.5]})
    assert (finding.first_injection, finding.last_injection, finding.reason.arguments) == (3, 5, {"k": 10})


def test_a_failed_calibration_shows_its_narrowest_range():
    (finding,) = calibration({"ethane": [5 / k for k in (0.5, 0.9, 1.0, 1.1, 2.0)]})
    assert (gist([finding]), finding.value) == (["ethane fail calibration_outside"], pytest.approx(20))


@pytest.mark.parametrize(
    ("areas", "is_open", "why"),
    [([1, 2, 3], True, "series_open"), ([0, 0, 0], False, "calibration_no_area"),
     ([0.5, 0.5], False, "too_few_injections"), ([0.5, 0, 0.5], False, "calibration_areas_missing"),
     ([1, 1, None, 1, 1], False, "calibration_areas_missing")],
)  # fmt: skip
def test_why_a_calibration_neither_passes_nor_fails(areas, is_open, why):
    assert gist(calibration({"ethane": areas}, is_open=is_open)) == [f"ethane not_evaluated {why}"]


def test_a_calibration_is_judged_for_what_is_certified_or_found_and_lies_in_the_method():
    areas = {"ethane": [0.5] * 3, "helium": [0.5] * 3, "hydrogen": [0] * 3, "argon": [1] * 3, "oxygen": [1] * 3}
    assert gist(calibration(areas, ETHANE | {"oxygen": 0.2, "propane": 2.0})) == [
        "ethane pass calibration_within",
        "helium not_evaluated not_in_certificate",
        "oxygen not_evaluated certified_outside_range",
        "propane not_evaluated calibration_no_area",
    ]


def test_methane_by_difference_needs_no_calibration():
    areas, gas = {"methane": [1, 2, 3], "ethane": [1, 1, 1]}, ETHANE | {"methane": 95.0}
    assert [each.status for each in calibration(areas, gas)] == ["pass", "fail"]
    assert gist(calibration(areas, gas, 'methane = "by_difference"')) == ["ethane pass calibration_within"]


@pytest.mark.parametrize(
    ("kind", "check"), [(Kind.CALIBRATION, "calibration_range"), (Kind.CONTROL, "control_accuracy")]
)
@pytest.mark.parametrize(
    ("number", "why"), [("", "no_cylinder_number"), ("OTHER", "no_certificate"), ("REF-1", "no_certificate")]
)
def test_without_certified_values_nothing_passes(kind, check, number, why):
    found = of_series(*results([5, 5, 5], number=number, run_type=kind), rules=rules_of("", cylinder({})))
    assert gist(found.of(check)) == [f"not_evaluated {why}"]
    assert found.of("reference_gas_uncertainty") == found.of("reference_gas_valid") == []


def test_peaks_that_the_certificate_knows_as_one_group_are_added_up():
    areas = {"n-hexane": [3, 2, 5, None], "n-heptane": [2, 3, None, None], "ethane": [1] * 4}
    group, _ = calibration(areas, ETHANE | {"C6+": 0.1})
    assert (gist([group]), group.value, group.reason.arguments["k"]) == (
        ["C6+ pass calibration_within"], 0, pytest.approx(0.02)
    )  # fmt: skip


@pytest.mark.parametrize(("difference", "status"), [(0.2549, "pass"), (0.255, "pass"), (0.2551, "fail")])
def test_a_controls_two_results_below_on_and_above_u_at_their_mean(difference, status):
    (finding,) = control(5 + difference / 2, 5 - difference / 2, gas={"ethane": 8.0}).of(
        "control_repeatability", "ethane"
    )
    assert (finding.status, figures(finding)) == (status, pytest.approx((difference, None, 0.255)))


@pytest.mark.parametrize(
    ("certified", "status"),
    [(4.7449, "fail"), (4.745, "pass"), (4.7451, "pass"), (5.2549, "pass"), (5.255, "pass"), (5.2551, "fail")],
)
def test_a_controls_mean_below_on_and_above_u_from_the_certified_value(certified, status):
    (finding,) = control(4, 4.9, 5.1, gas={"ethane": certified}).of("control_accuracy", "ethane")
    assert (finding.status, figures(finding)) == (status, pytest.approx((abs(certified - 5), None, 0.255)))
    assert (finding.first_injection, finding.last_injection) == (2, 3)


def test_a_control_that_has_left_the_methods_range_still_fails_by_u_at_the_certified_value():
    found = control(31, 35)
    assert gist(found.of("control_repeatability", "ethane")) == ["ethane not_evaluated result_outside_range"]
    (finding,) = found.of("control_accuracy", "ethane")
    assert (finding.status, figures(finding)) == ("fail", pytest.approx((28, None, 0.255)))


@pytest.mark.parametrize(
    ("amounts", "is_open", "repeatability", "accuracy"),
    [
        ([4, 6], False, "fail no_pair", "no_mean"),
        ([4, 6], True, "not_evaluated series_open", "series_open"),
        ([5], True, "not_evaluated series_open", "series_open"),
        ([5], False, "not_evaluated one_injection", "one_injection"),
        ([5, None], False, "not_evaluated amounts_missing", "amounts_missing"),
        ([None, None], False, "not_evaluated no_amount", "no_amount"),
    ],
)
def test_a_control_with_no_pair_that_agrees_has_no_accuracy(amounts, is_open, repeatability, accuracy):
    found = control(*amounts, is_open=is_open)
    assert gist(found.of("control_repeatability", "ethane")) == [f"ethane {repeatability}"]
    assert gist(found.of("control_accuracy", "ethane")) == [f"ethane not_evaluated {accuracy}"]


def test_a_control_is_not_compared_with_what_is_not_certified_or_outside_the_range():
    assert gist(control(31, 31, gas={"ethane": 31.0, "argon": 1.0}).of("control_accuracy")) == [
        "ethane not_evaluated certified_outside_range",
        "methane not_evaluated not_in_certificate",
    ]


@pytest.mark.parametrize("check", ["control_repeatability", "control_accuracy"])
def test_a_control_with_areas_alone_is_not_evaluated(check):
    found = of_series(*injections("area", {"ethane": [1, 1]}, run_type=Kind.CONTROL), rules=rules_of("", cylinder()))
    assert gist(found.of(check)) == ["not_evaluated control_no_amounts"]


def test_a_sites_repeatability_limit_holds_for_a_control_in_place_of_u():
    rules = own_profile(f'based_on = "gost-57975"\n{REPEATS_WITHIN}', cylinder(ETHANE))
    ethane, methane = control(4.9, 5.1, rules=rules).of("control_repeatability")
    assert (ethane.status, ethane.limit_high, methane.limit_high) == ("fail", pytest.approx(0.1), pytest.approx(1.47))


def test_u_is_no_limit_of_repeatability_in_a_method_that_does_not_say_so():
    rules, amounts = own_profile(f"{UNCERTAIN_BY}\n{REPEATS_WITHIN}"), {name: [x, x] for name, x in GAS.items()}
    for kind, check in {Kind.CONTROL: "control_repeatability", Kind.SAMPLE: "repeatability"}.items():
        found = of_series(*injections("mol_percent", amounts, run_type=kind), rules=rules)
        assert gist(found.of(check)) == ["ethane pass pair_agrees", "propane not_evaluated no_figure"]


def test_with_repeatability_turned_off_a_controls_first_pair_counts():
    rules = own_profile('based_on = "gost-57975"\nchecks = { control_repeatability = false }', cylinder(ETHANE))
    (finding,) = control(4, 5, 5, rules=rules).of("control_accuracy", "ethane")
    assert (finding.status, finding.value, finding.last_injection) == ("fail", 0.5, 2)


@pytest.mark.parametrize(("second", "status"), [(8.2549, "pass"), (8.255, "pass"), (8.2551, "fail")])
def test_a_lab_samples_pair_below_on_and_above_u_at_the_calibration_gas(second, status):
    (finding,) = lab(8, second)
    assert (finding.status, figures(finding)) == (status, pytest.approx((second - 8, None, 0.255)))


@pytest.mark.parametrize(
    ("amounts", "said"),
    [([4, 5, 5.5, 7, 8], "fail monotonic"), ([8, 7, 5.5, 5, 4], "fail monotonic"),
     ([4, 5, 5.5, 4], "fail no_pair"), ([4, 5, 5.5, 4, None], "fail no_pair")],
)  # fmt: skip
def test_results_that_never_agree_fail_if_they_are_fewer_than_five_or_keep_one_direction(amounts, said):
    (finding,) = lab(*amounts)
    assert (gist([finding]), figures(finding)) == ([f"ethane {said}"], pytest.approx((0.5, None, 0.255)))


def test_five_results_that_scatter_give_their_mean_with_a_warning():
    (finding,) = lab(4, 5, 5.5, 7, 6)
    assert (gist([finding]), finding.reason.arguments) == (["ethane warn mean_of_five"], {"mean": 5.5})
    assert (finding.first_injection, finding.last_injection) == (1, 5)


def test_the_last_pair_of_five_rising_results_can_still_agree():
    (finding,) = lab(2, 3, 4, 5, 5.2)
    assert (finding.status, finding.first_injection, finding.reason.arguments) == ("pass", 4, {"mean": 5.1})


@pytest.mark.parametrize(
    ("calibrations", "said"),
    [
        (calibrated(day(0)), "ethane pass pair_agrees"),
        (calibrated(day(0, 1)), "not_evaluated no_calibration_gas"),
        ([], "not_evaluated no_calibration_gas"),
        (calibrated(day(-1), {"methane": 90.0}), "ethane not_evaluated not_in_calibration_gas"),
        (calibrated(day(-1), {"ethane": 31.0}), "ethane not_evaluated certified_outside_range"),
    ],
)
def test_a_lab_samples_limit_comes_from_the_calibration_at_its_first_injection(calibrations, said):
    assert gist(lab(5, 5, calibrations=calibrations)) == [said]


@pytest.mark.parametrize(("amount", "count"), [(0.0999, 0), (0.1, 1), (0.1001, 1)])
def test_a_result_is_repeated_from_the_methods_lower_limit_on(amount, count):
    assert len(lab(0, amount)) == count


def test_a_component_that_reads_zero_is_not_repeated_even_with_no_lower_limit():
    assert lab(0, 0, rules=own_profile(REPEATS_WITHIN)) == []


def test_lab_runs_that_name_no_vessel_are_no_pair():
    assert gist(lab(5, 5, number="", rules=rules_of('type = "lab"'))) == ["not_evaluated no_vessel_number"] * 2


def test_an_injection_whose_sum_fails_is_no_half_of_a_pair():
    runs = injections("mol_percent", {"ethane": [5, 5, 5], "methane": [95, 80, 95]}, "V")
    found = of_series(*runs, calibrations=BEFORE).of("repeatability", "ethane")
    assert gist(found) == ["ethane not_evaluated amounts_missing"]


def validity(own="", start=0, **dates):
    """Of three injections a minute apart, from so many minutes after 06:00 UTC on 1 January 2024."""
    runs = [made(day(0, start + minute), cylinder="REF-1") for minute in range(3)]
    return of_series(*runs, rules=rules_of(own, cylinder(**dates))).of("reference_gas_valid")


@pytest.mark.parametrize(("left", "said"), [(1, "pass gas_in_date"), (0, "pass gas_in_date"), (-1, "fail gas_expired")])
def test_a_cylinder_before_on_and_after_its_last_day(left, said):
    (finding,) = validity(expires_on=date(2024, 1, 1) + timedelta(left))
    assert (gist([finding]), figures(finding)) == ([said], (left, 0, None))


@pytest.mark.parametrize(("age", "status", "value"), [(-1, "fail", -1), (0, "pass", 30), (1, "pass", 30)])
def test_a_cylinder_before_on_and_after_the_day_of_its_certificate(age, status, value):
    (finding,) = validity(certified_on=date(2024, 1, 1) - timedelta(age), expires_on=date(2024, 1, 31))
    assert (finding.status, finding.value) == (status, value)


def test_a_series_across_the_analysers_midnight_must_be_in_date_on_both_days():
    moscow = {"own": 'time_zone = "Europe/Moscow"', "start": 15 * 60 - 2}
    assert gist(validity(**moscow, expires_on=date(2024, 1, 1))) == ["fail gas_expired"]
    late = validity(**moscow, certified_on=date(2024, 1, 2), expires_on=date(2025, 1, 1))
    assert (gist(late), validity()) == (["fail gas_not_yet_certified"], [])


def certainty(gas, uncertainties):
    rules = rules_of("", cylinder(gas, uncertainties))
    return of_series(made(day(0), cylinder="REF-1"), rules=rules).of("reference_gas_uncertainty")


@pytest.mark.parametrize(("expanded", "status"), [(0.0755, "pass"), (0.0756, "pass"), (0.0757, "fail")])
def test_a_certified_uncertainty_below_on_and_above_table_b_1(expanded, status):
    (finding,) = certainty(ETHANE, {"ethane": expanded / 2})
    assert (finding.status, figures(finding)) == (status, pytest.approx((expanded, None, 0.014 * 5 + 0.0056)))


def test_which_certified_values_table_b_1_can_judge():
    gas = {"argon": 1.0, "ethane": 5.0, "oxygen": 0.2, "C6+": 0.05}
    found = certainty(gas, {"argon": 1, "oxygen": 0.001, "C6+": 0.001})
    assert gist(found) == [
        "ethane not_evaluated gas_no_uncertainty",
        "oxygen not_evaluated certified_outside_range",
        "C6+ fail gas_uncertain",
    ]
    assert (found[-1].limit_high, certainty(gas, {})) == (pytest.approx(0.024 * 0.05 + 0.000056), [])


def places(runs, rules=None):
    rows = judged_series(*runs, rules=rules or rules_of("", cylinder(ETHANE)), calibrations=BEFORE).injections
    return [(row["attempt"], row["position"], row["verdict"]) for row in rows.to_pylist()]


@pytest.mark.parametrize(
    ("areas", "last"),
    [
        ([1] * 7, (1, 7, "pass")),
        ([1] * 8, (2, 3, "pass")),
        ([1, 2, 3, 4, 5, 6], (2, 1, "not_evaluated")),
        ([1, 1, 0, 1, 1, 1], (2, 1, "not_evaluated")),
        ([1, 2, 3, 4, 5, 6, 6, 6], (2, 3, "pass")),
    ],
)
def test_injections_after_the_fifth_are_a_new_attempt_unless_they_are_too_few_and_follow_a_pass(areas, last):
    assert places(injections("area", {"ethane": areas}))[-1] == last


@pytest.mark.parametrize(("count", "last"), [(6, (1, 6, "pass")), (7, (1, 7, "pass"))])
def test_further_injections_of_a_sample_that_has_its_result_are_no_new_attempt(count, last):
    assert places(results([5] * count, number="V"))[-1] == last


@pytest.mark.parametrize(("minutes", "sizes"), [(119, [2]), (120, [2]), (121, [1, 1])])
def test_a_pause_below_on_and_above_two_hours_within_a_series(minutes, sizes):
    judged = judged_series(made(day(0), cylinder="V"), made(day(0, minutes), cylinder="V"))
    assert judged.series["injections"].to_pylist() == sizes


@pytest.mark.parametrize(("minutes", "until"), [(119, day(0, 120)), (120, day(0, 120)), (121, None)])
def test_a_series_is_open_while_an_injection_could_join_it(minutes, until):
    judged = judged_series(made(day(0), cylinder="V"), now=day(0, minutes))
    assert judged.series["open_until"].to_pylist() == [until]


def test_the_analysers_own_next_note_ends_a_series():
    notes = [Note(name, day(0, minute), "split", "") for name, minute in [("GC", -5), ("B", 1), ("GC", 2), ("GC", 3)]]
    judged = judged_series(*results([5] * 3, number="V"), rules=rules_of(notes=notes), now=day(0, 2))
    found = [(row["injections"], row["ended_at"], row["open_until"]) for row in judged.series.to_pylist()]
    assert found == [(2, day(0, 1), day(0, 2)), (1, day(0, 2), day(0, 3))]


def test_another_time_of_sampling_is_another_sample_but_no_other_reference_gas():
    times = [None, day(-1), day(-2), day(-2), None]
    runs = [replace(run, sampled_at=time) for run, time in zip(results([5] * 5), times, strict=True)]
    assert judged_series(*runs).series["injections"].to_pylist() == [2, 3]
    assert judged_series(*runs, rules=rules_of("", cylinder())).series["injections"].to_pylist() == [5]


def test_a_check_that_crashes_names_no_source_and_leaves_no_accepted_calibration(monkeypatch):
    monkeypatch.setattr(calibration_range, "relative_range", lambda _: 1 / 0)
    judged = judged_series(*injections("area", {"ethane": [1] * 3}), rules=rules_of("", cylinder(ETHANE)))
    (row,) = judged.findings.to_pylist()
    assert (row["status"], row["source"]) == ("not_evaluated", "")
    assert "ZeroDivisionError" in ENGLISH.say(Message.decode(row["reason"]))
    assert judged.calibrations["standing"].to_pylist() == ["unknown"]
