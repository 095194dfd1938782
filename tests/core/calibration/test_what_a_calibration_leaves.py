"""What an attempt makes of each component, and which of several calibrations a later run rests on."""

from datetime import date

import pytest

from direct import calibrated, cylinder, injections, judged_series, known, made, own_profile, rules_of
from gcqc_core.calibration.factors import Standing, is_balance
from gcqc_core.model.runs import Kind, Peak
from gcqc_core.model.tables import instants
from support import day

ETHANE = {"ethane": 5.0}


def left(areas, gas=ETHANE, rules=None, **circumstances):
    runs = injections("area", areas, run_type=Kind.CALIBRATION)
    judged = judged_series(*runs, rules=rules or rules_of("", cylinder(gas)), **circumstances)
    return {row["component"]: row for row in judged.calibrations.to_pylist()}


def standings(rows):
    """With the injection from which each holds, and its mean area."""
    return {name: (r["standing"], r["time"].minute + 1, r["area"]) for name, r in rows.items()}


def test_an_accepted_calibration_has_the_mean_and_scatter_of_the_injections_that_counted():
    row = left({"ethane": [0.3, 0.495, 0.5, 0.505, 0.9]})["ethane"]
    assert (row["began_at"], row["time"], row["injections"], row["certified"]) == (day(0), day(0, 3), 3, 5)
    assert (row["standing"], row["area"], row["scatter"]) == ("accepted", pytest.approx(0.5), pytest.approx(0.01))


def test_one_failed_component_leaves_no_coefficient_for_any():
    rows = left({"ethane": [1] * 4, "propane": [1, 2, 3, 4]}, ETHANE | {"propane": 2.0})
    assert standings(rows) == {"ethane": ("accepted", 3, None), "propane": ("failed", 4, None)}


@pytest.mark.parametrize(
    ("last_day", "expected"), [(date(2024, 1, 1), ("accepted", 3, 1)), (date(2023, 12, 31), ("expired", 3, None))]
)
def test_an_expired_cylinder_leaves_no_coefficient_but_an_uncertain_one_does(last_day, expected):
    rules = rules_of("", cylinder(ETHANE, {"ethane": 1.0}, expires_on=last_day))
    assert standings(left({"ethane": [1] * 3}, rules=rules)) == {"ethane": expected}


@pytest.mark.parametrize(
    ("areas", "is_open", "expected"),
    [
        ([1, 1], False, {"": ("incomplete", 1, None)}),
        ([1, 2, 3], True, {"": ("incomplete", 1, None)}),
        ([1, 0, 1], False, {"ethane": ("unknown", 3, None)}),
        ([1, 0, 1, 1], False, {"ethane": ("unknown", 4, None)}),
    ],
)
def test_an_attempt_with_no_verdict_is_incomplete_until_it_has_three_injections_and_is_over(areas, is_open, expected):
    rows = left({"ethane": areas}, is_open=is_open)
    assert (standings(rows), [row["began_at"] for row in rows.values()]) == (expected, [day(0)])


@pytest.mark.parametrize(
    ("count", "expected"),
    [(2, {"": ("incomplete", 1, None)}), (3, {"ethane": ("unknown", 3, None)}), (4, {"ethane": ("unknown", 3, None)})],
)
def test_without_a_certificate_the_standing_is_unknown_from_the_third_injection(count, expected):
    assert standings(left({"ethane": [1] * count}, rules=rules_of())) == expected


@pytest.mark.parametrize(
    ("areas", "expected"),
    [([0.5, 0, 0.5], ("unknown", 3, None)), ([0.25, 0.5, 0.75], ("unlimited", 3, 0.5)),
     ([0, 1, 2, 3, 6], ("unlimited", 4, 3))],
)  # fmt: skip
def test_a_certified_amount_outside_the_method_takes_all_its_areas_if_there_are_three(areas, expected):
    assert standings(left({"ethane": areas}, {"ethane": 31.0})) == {"ethane": expected}


@pytest.mark.parametrize(("areas", "scatter"), [([0, 2, None], 0), ([0, 1, 3], 2**0.5 / 2)])
def test_a_method_with_no_check_of_calibrations_accepts_from_the_first_area_on(areas, scatter):
    rows = left({"ethane": areas}, rules=own_profile("", cylinder(ETHANE | {"propane": 2.0})))
    assert (standings(rows), rows["ethane"]["scatter"]) == ({"ethane": ("accepted", 2, 2)}, pytest.approx(scatter))


def test_isomers_share_the_total_of_their_row_and_what_has_no_row_stands_alone():
    gas = {"n-hexane": 0.25, "benzene": 0.5, "argon": 1.0, "water": 2.0}
    totals = {name: row["certified_group"] for name, row in left({name: [1] * 3 for name in gas}, gas).items()}
    assert totals == {"n-hexane": 0.75, "benzene": 0.75, "argon": 1, "water": 2}


@pytest.mark.parametrize("certified", ["n-hexane", "fraction 60-70"])
def test_the_peak_of_a_fraction_calibrates_what_the_certificate_names(certified):
    assert list(left({"fraction 60-70": [1] * 3}, {certified: 0.1})) == [certified]


def test_a_group_of_several_peaks_is_on_the_detector_of_the_first_that_was_found():
    areas = {"ethane": (1.0, "TCD"), "benzene": (1.0, "TCD"), "n-heptane": (0.0, "TCD")}
    areas |= {"n-nonane": (0.5, "FID"), "n-octane": (0.25, "FID")}
    peaks = [Peak(name, area=area, detector=detector) for name, (area, detector) in areas.items()]
    runs = [made(day(0, minute), {}, *peaks, cylinder="REF-1", ambient_pressure_kpa=99.0) for minute in range(3)]
    rows = judged_series(*runs, rules=rules_of("", cylinder(ETHANE | {"C7+": 0.1}))).calibrations.to_pylist()
    found = {row["component"]: (row["detector"], row["area"], row["pressure_kpa"]) for row in rows}
    assert found == {"ethane": ("TCD", 1, 99), "C7+": ("FID", 0.75, 99)}


@pytest.mark.parametrize(
    ("gas", "expected"),
    [({"nitrogen": 49.9}, False), ({"nitrogen": 50}, False), ({"nitrogen": 50.1}, True), ({"helium": 99}, False),
     ({"nitrogen": 60, "methane": 40}, True), ({"nitrogen": 60, "methane": 39, "ethane": 1}, False)],
)  # fmt: skip
def test_the_balance_is_more_than_half_of_a_gas_that_lacks_methane_or_ethane(gas, expected):
    assert is_balance("nitrogen", gas) is expected


def amounts(calibrations, found):
    return [None if x != x else x for x in calibrations.certified[found].tolist()]


def test_a_calibration_holds_from_its_very_moment_until_the_analysers_next():
    other = calibrated(day(1, 1), {"ethane": 9.0}, analyser="B")
    calibrations = known(calibrated(day(1), {"ethane": 1.0}) + other + calibrated(day(2), {"ethane": 2.0}))
    times = instants([day(1, -1), day(1), day(2, -1), day(2), day(9)])
    assert amounts(calibrations, calibrations.latest("GC", times, ["ethane"])) == [None, 1, 1, 2, 2]


def test_of_components_that_may_stand_in_the_later_attempt_wins_and_within_one_the_first_named():
    both = calibrated(day(1), {"n-hexane": 1.0, "C6": 2.0})
    calibrations = known(both + calibrated(day(2), {"n-hexane": 3.0}) + calibrated(day(3), {"C6": 4.0}))
    found = calibrations.latest("GC", instants([day(1), day(2), day(3)]), ["C6", "n-hexane"])
    assert amounts(calibrations, found) == [2, 3, 4]


def test_a_balance_gas_serves_only_until_another_gas_has_the_component():
    special = [each for n in (1, 3) for each in calibrated(day(n), {"nitrogen": 99.0}, is_balance=True)]
    calibrations, times = known(special + calibrated(day(2), {"nitrogen": 3.0})), instants([day(1), day(2), day(3)])
    assert amounts(calibrations, calibrations.latest("GC", times, ["nitrogen"])) == [99, 3, 3]
    assert amounts(calibrations, calibrations.with_coefficient("GC", times, "nitrogen")) == [99, 3, 3]


@pytest.mark.parametrize(("following", "expected"), [(False, [None, 0.0005, 0.0005, 3]), (True, [0.0005, 3, 3, None])])
def test_a_coefficient_comes_from_before_or_after_a_failed_calibration(following, expected):
    failed = calibrated(day(2), {"ethane": 2.0}, Standing.FAILED)
    calibrations = known(calibrated(day(1), {"ethane": 0.0005}) + failed + calibrated(day(3), {"ethane": 3.0}))
    found = calibrations.with_coefficient("GC", instants([day(n) for n in range(4)]), "ethane", following=following)
    assert amounts(calibrations, found) == expected


def test_an_incomplete_attempt_is_not_the_first_calibration():
    begun = calibrated(day(0), {"": None}, Standing.INCOMPLETE)
    calibrations = known(begun + calibrated(day(1), ETHANE) + calibrated(day(2)))
    assert calibrations.first_complete("GC") == instants([day(1)])[0]
    assert (known(begun).attempted, known(begun).completed, known(begun).components) == ({"GC"}, set(), set())


def test_methane_is_no_balance_beside_ethane_alone():
    assert not is_balance("methane", {"methane": 95, "ethane": 5})


def test_no_coefficient_is_borrowed_from_another_analyser_or_component():
    calibrations, times = known(calibrated(day(0), ETHANE)), instants([day(1)])
    for analyser, name in (("B", "ethane"), ("GC", "propane")):
        assert amounts(calibrations, calibrations.with_coefficient(analyser, times, name)) == [None]
