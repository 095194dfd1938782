"""The rules of probable causes in docs/incidents.md, on patterns of shifts in per cent."""

from dataclasses import replace

import pytest

from gcqc_core.incidents.causes import Pattern, Shift, diagnose
from support import said

USUAL = ("nitrogen", "methane", "ethane", "propane", "n-butane", "n-pentane", "n-hexane")


def pattern(response=(), retention=(), scatter=0.1, names=USUAL, since_change=None, **changes):
    """A number holds for all components, and a dict for some. `changes` has other fields, by component."""

    def of(given, name):
        return dict(given).get(name, 0.0) if isinstance(given, dict | tuple) else given

    shifts = (Shift(name, "", of(retention, name), of(response, name), scatter, False, False) for name in names)
    return Pattern([replace(each, **changes.get(each.component, {})) for each in shifts], since_change)


def cause(*shifts, check="response_factor", **others):
    """With the figures of its evidence, which can be put into words."""
    found = diagnose(check, [pattern(*shifts, **others)])
    assert found.evidence is None or said([found.evidence])
    return found.cause, *(found.evidence.arguments.values() if found.evidence else ())


UNKNOWN = ("unknown",)


@pytest.mark.parametrize(
    ("check", "expected"),
    [("calibration_range", "repeatability"), ("repeatability", "repeatability"), ("stuck", "stuck"),
     ("control_repeatability", "repeatability"), ("silent", "silent"), ("recalculation", "factor"),
     ("control_accuracy", "sensitivity"), ("sum", "sensitivity"), ("calibration_valid", "unknown"),
     ("retention_window", "unknown"), ("range", "unknown")],
)  # fmt: skip
def test_the_check_decides_which_rules_apply(check, expected):
    assert cause(-5.0, check=check)[0] == expected


def test_the_first_series_that_shows_a_pattern_gives_the_cause():
    assert diagnose("response_factor", [pattern(), pattern(-5.0), pattern(scatter=2.0)]).cause == "sensitivity"


@pytest.mark.parametrize(("shift", "is_found"), [(1.49, False), (1.5, True), (-1.5, True), (1.51, True)])
def test_a_common_shift_is_a_pattern_from_1_5_percent_and_for_a_sum_from_3(shift, is_found):
    flow, areas = ("carrier_flow", 7, round(shift, 1)), ("sensitivity", 7, round(shift, 1))
    assert cause((), shift, check="retention_time") == (flow if is_found else UNKNOWN)
    assert (cause(shift), cause(shift, shift)) == ((areas, flow) if is_found else (UNKNOWN, UNKNOWN))
    assert cause(2 * shift, check="sum")[0] == ("sensitivity" if is_found else "unknown")


@pytest.mark.parametrize(
    ("field", "check", "own", "is_found"),
    [("retention", "retention_time", 4.01, True), ("retention", "retention_time", 4.0, True),
     ("retention", "retention_time", 3.99, False), ("response", "sum", 6.51, True), ("response", "sum", 6.5, True),
     ("response", "sum", 6.49, False)],
)  # fmt: skip
def test_each_component_keeps_within_60_percent_of_a_common_retention_and_35_of_a_response(field, check, own, is_found):
    assert (cause(**{field: 10.0}, check=check, ethane={field: own}) != UNKNOWN) is is_found


def test_a_common_shift_takes_two_peaks_of_one_detector_that_are_not_advisory():
    two = ("methane", "ethane")
    assert cause(5.0, names=two, check="sum") == ("sensitivity", 2, 5)
    for change in ({"advisory": True}, {"detector": "FID"}, {"response": None}):
        assert cause(5.0, names=two, check="sum", ethane=change) == UNKNOWN


@pytest.mark.parametrize(
    ("scatter", "shift", "expected"),
    [(0.5, 0.0, UNKNOWN), (0.51, 0.0, ("repeatability", 0.5)), (0.51, None, ("repeatability", 0.5)),
     (2.0, -10.0, UNKNOWN), (2.01, -10.0, ("repeatability", 2)), (None, 0.0, UNKNOWN)],
)  # fmt: skip
def test_scatter_explains_a_shift_beyond_half_a_percent_and_a_fifth_of_the_shift(scatter, shift, expected):
    assert cause(shift, scatter=scatter, check="calibration_valid") == expected


def test_advisory_peaks_count_neither_for_the_scatter_nor_for_the_shift():
    noisy = {"advisory": True, "scatter": 9.0, "response": 90.0}
    found = [cause(scatter=each, names=USUAL[:2], methane=noisy)[0] for each in (0.1, 0.6)]
    assert found == ["unknown", "repeatability"]


@pytest.mark.parametrize(
    ("nitrogen", "oxygen", "expected"),
    [
        (1.01, {"response": 50.0}, ("air", 1)),
        (1.0, {"response": 50.0}, UNKNOWN),
        (None, {"response": 50.0}, UNKNOWN),
        (5.0, {"response": 1.01}, ("air", 5)),
        (5.0, {"response": 1.0}, UNKNOWN),
        (5.0, {"response": None, "is_new": True}, ("air", 5)),
        (5.0, {"response": None}, UNKNOWN),
    ],
)
def test_air_raises_both_nitrogen_and_oxygen_by_more_than_one_percent(nitrogen, oxygen, expected):
    assert cause({"nitrogen": nitrogen}, names=(*USUAL, "oxygen"), oxygen=oxygen) == expected


@pytest.mark.parametrize(
    ("moves", "is_air"),
    [({"nitrogen": 1.0}, False), ({"nitrogen": 1.01}, True), ({"nitrogen": -5.0}, False), ({"argon": 5.0}, False),
     ({"nitrogen": 5.0, "argon": 5.0}, True), ({"nitrogen": 20.0, "n-butane": 2.0}, True),
     ({"nitrogen": 20.0, "n-butane": 2.01}, False)],
)  # fmt: skip
def test_with_no_peak_for_oxygen_nitrogen_alone_is_air_unless_another_moved_a_tenth_as_far(moves, is_air):
    assert cause(moves, names=(*USUAL, "argon"))[0] == ("air" if is_air else "unknown")


def test_moves_are_measured_from_the_three_lightest_components_but_air_or_from_the_steadier_of_fewer():
    light = {"nitrogen": 9.0, "methane": 1.0, "ethane": 0.5, "propane": 0.25, "n-butane": 0.25}
    assert cause(light) == ("air", 8.5)
    assert cause({"nitrogen": 30.0, "methane": -2.0, "ethane": 0.5}, names=USUAL[:3]) == ("air", 29.5)
    assert cause({"nitrogen": 9.0, "oxygen": 9.0}, names=("nitrogen", "oxygen", "methane", "ethane")) == ("air", 9)
    assert cause({"nitrogen": 9.0}, names=["nitrogen"]) == ("air", 9)


@pytest.mark.parametrize(("off", "expected"), [(1.49, "air"), (1.5, "air"), (1.51, "unknown"), (-1.51, "unknown")])
def test_the_area_of_a_peak_that_has_left_its_place_proves_nothing(off, expected):
    assert cause({"nitrogen": 5.0}, 1.0, nitrogen={"retention": 1 + off}, ethane={"retention": 9.0})[0] == expected


@pytest.mark.parametrize(("series", "expected"), [(3, "certificate"), (4, "certificate"), (5, "air")])
def test_a_step_in_a_new_cylinders_first_four_series_is_its_certificate(series, expected):
    assert cause({"nitrogen": 5.0}, since_change=series)[0] == expected


@pytest.mark.parametrize(
    ("fourth", "names", "expected"),
    [(4.0, USUAL, ("certificate", "N₂, n-C₄, n-C₅", 8)), (4.01, (*USUAL, "C7", "C8"), UNKNOWN),
     (0.0, USUAL[:6], ("certificate", "N₂, n-C₄, n-C₅", 8)), (0.0, USUAL[:2] + USUAL[3:6], UNKNOWN)],
)  # fmt: skip
def test_a_certificate_explains_at_most_three_steps_and_half_of_the_components(fourth, names, expected):
    moves = {"nitrogen": 5.0, "n-butane": -8.0, "n-pentane": 5.0, "n-hexane": fourth}
    assert cause(moves, names=names, since_change=1) == expected


@pytest.mark.parametrize(
    ("moves", "names", "expected"),
    [
        ({"n-pentane": 3.0, "n-hexane": -5.0}, USUAL, ("valve_timing", "n-pentane", 3, "n-hexane", 5)),
        ({"n-pentane": -3.0, "n-hexane": 5.0}, USUAL, ("valve_timing", "n-hexane", 5, "n-pentane", 3)),
        ({"n-pentane": 3.0, "n-hexane": 5.0}, USUAL, UNKNOWN),
        ({"n-butane": 3.0, "n-hexane": -5.0}, USUAL, UNKNOWN),
        ({"n-pentane": 3.0, "cyclopentane": -5.0}, (*USUAL, "cyclopentane"), UNKNOWN),
        ({"propane": 3.0, "n-butane": -5.0}, USUAL[:5], UNKNOWN),
        ({"n-butane": 3.0, "2-methylpropane": -5.0}, (*USUAL[:5], "2-methylpropane"),
         ("valve_timing", "n-butane", 3, "2-methylpropane", 5)),
    ],
)  # fmt: skip
def test_a_valve_moves_gas_between_the_two_heaviest_carbon_numbers_from_butane_up(moves, names, expected):
    assert cause(moves, names=names) == expected


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        ({"n-pentane": -2.0, "n-hexane": -4.0}, ("reference_gas", 2, "n-hexane", 4)),
        ({"propane": -2.0, "n-butane": -3.0, "n-pentane": -4.0, "n-hexane": -5.0}, ("reference_gas", 4, "n-hexane", 5)),
        ({"n-pentane": -4.0, "n-hexane": -3.51}, ("reference_gas", 2, "n-pentane", 4)),
        ({"n-pentane": -4.0, "n-hexane": -3.5}, UNKNOWN),
        ({"n-butane": -1.25, "n-pentane": -1.25, "n-hexane": -1.0}, UNKNOWN),
        ({"n-hexane": -4.0}, UNKNOWN),
        ({"nitrogen": -2.0, "n-pentane": -2.0, "n-hexane": -4.0}, UNKNOWN),
        ({"methane": 0.75, "n-pentane": -2.0, "n-hexane": -4.0}, UNKNOWN),
    ],
)
def test_a_reference_gas_loses_the_more_the_heavier_its_components(moves, expected):
    assert cause(moves) == expected


def test_where_a_certificate_and_the_heavy_end_both_fit_the_cause_is_unknown():
    assert cause({"n-pentane": -2.0, "n-hexane": -4.0}, since_change=1) == UNKNOWN


def test_a_loss_that_reaches_down_to_ethane_is_not_the_reference_gass():
    names = ("helium", "hydrogen", "methane", "ethane", "propane")
    assert cause({"ethane": -2.0, "propane": -4.0}, names=names) == UNKNOWN


def test_the_moves_on_all_detectors_count():
    fid = {"detector": "FID"}
    assert cause({"nitrogen": 5.0}, methane=fid, ethane=fid) == ("air", 5)


def test_oxygen_is_no_yardstick_for_the_others():
    assert cause({"nitrogen": 9.0, "oxygen": 9.0, "methane": 0.9, "ethane": -0.9}, names=(*USUAL, "oxygen")) == (
        "air",
        9,
    )
