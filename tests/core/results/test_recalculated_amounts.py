"""The check `recalculation`, by the rules of docs/recalculation.md, and what an incident is corrected by."""

from dataclasses import replace

import pytest

from direct import calibrated, composed, gist, known, made, of_runs, rules_of
from gcqc_core.calibration.factors import Standing
from gcqc_core.calibration.responses import Responses
from gcqc_core.incidents.costs import assumptions_for
from gcqc_core.model.functions import AnalysisFunction, ApprovedMultiPoint, Curve
from gcqc_core.model.notes import Note
from gcqc_core.model.runs import Kind, Peak
from gcqc_core.results.recalculation.amounts import Amounts, RecalculationContext
from gcqc_core.results.recalculation.balance import Balance
from support import GAS, day

RAW = 'amounts = "raw"'
SITE_FACTOR = 'indirect.n-butane = { reference = "propane", factor = 0.8 }'


def compared(amounts=(), areas=(), own=RAW, gas=GAS, pressure=None, notes=(), detector="", **calibration):
    """Each area is that of the calibration gas, unless changed."""
    amounts, areas = gas | dict(amounts), {name: 1000 * x for name, x in gas.items()} | dict(areas)
    peaks = (Peak(name, x, area=areas.get(name), detector=detector) for name, x in amounts.items())
    run, rules = made(day(1), {}, *peaks, ambient_pressure_kpa=pressure), rules_of(own, notes=notes)
    calibrations = calibrated(day(0), gas, **{"detector": "FID"} | calibration)
    return {each.component: each for each in of_runs(run, rules=rules, calibrations=calibrations).of("recalculation")}


def failed(findings):
    assert findings
    return [name for name, each in findings.items() if each.status != "pass"]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("off", "status"), [(0.026, "pass"), (0.02605, "pass"), (0.0261, "fail")])
def test_an_amount_below_on_and_above_half_a_percent_plus_0_001_and_half_a_digit(side, off, status):
    finding = compared({"ethane": 5 + side * off, "propane": 2.0001})["ethane"]
    assert (finding.status, finding.value, finding.limit_high) == (status, pytest.approx(20 * side * off), 0.521)


@pytest.mark.parametrize(("scatter", "percent"), [(0, 0.5), (0.002, 0.9), (0.0025, 1), (0.003, 1)])
def test_a_noisy_calibration_adds_twice_its_scatter_but_at_most_doubles_the_allowance(scatter, percent):
    assert compared(scatter=scatter)["ethane"].limit_high == pytest.approx(percent + 20 * 0.006)


@pytest.mark.parametrize(
    ("gas", "digits"),
    [({"methane": 90.1, "ethane": 0.123, "propane": 0.0123}, [0.01, 0.001, 0.0001]),
     ({"methane": 90.12, "ethane": 0.123, "propane": 0.0123}, [0.0001] * 3),
     ({"methane": 90.12, "ethane": 0.123, "propane": 0.012}, [0.001] * 3)],
)  # fmt: skip
def test_an_analyser_writes_either_so_many_decimals_or_three_significant_digits(gas, digits):
    expected = [0.5 + 100 * (0.001 + digit / 2) / x for x, digit in zip(gas.values(), digits, strict=True)]
    assert [compared(gas=gas)[name].limit_high for name in gas] == pytest.approx(expected, abs=0.00005)


@pytest.mark.parametrize("written", [0.0, None])
@pytest.mark.parametrize(("area", "fails"), [(19, False), (20, False), (21, True)])
def test_an_amount_may_be_zero_or_absent_up_to_0_02_mol_percent(written, area, fails):
    assert failed(compared({"propane": written}, {"propane": area})) == ["propane"] * fails


def test_an_amount_beside_an_area_of_zero_is_a_doubt_unless_it_is_zero_too():
    assert gist([compared(areas={"propane": 0.0})["propane"]]) == ["propane not_evaluated why_no_area"]
    nothing = compared({"propane": 0.0}, {"propane": 0.0})["propane"]
    assert (nothing.status, nothing.value, nothing.limit_high) == ("pass", 0, 2)


@pytest.mark.parametrize(
    ("own", "methane", "is_scaled"),
    [("", 90, True), ("", 90.5, True), ("", 90.51, False), (RAW, 90, False), ('methane = "by_difference"', 90, False)],
)
def test_a_common_factor_is_forgiven_only_in_amounts_that_may_be_normalised(own, methane, is_scaled):
    gas = GAS | {"methane": methane}
    findings = compared(areas={name: 1020 * x for name, x in gas.items()}, own=own, gas=gas)
    assert (findings["ethane"].status, "methane" in findings) == ("pass" if is_scaled else "fail", "diff" not in own)


@pytest.mark.parametrize("gas", [GAS, {"methane": 90.0, "ethane": 5.0, "nitrogen": 5.0}])
def test_a_wrong_factor_stays_with_its_own_component_after_normalising(gas):
    for percent in (5, -5):
        findings = compared(areas={"methane": 90000 / (1 + percent / 100)}, own="", gas=gas)
        assert (failed(findings), findings["methane"].value) == (["methane"], percent)


def test_of_four_ratios_the_median_is_the_mean_of_the_middle_two():
    ratios = {"methane": 1.0, "ethane": 1.001, "propane": 1.003, "nitrogen": 1.004}
    findings = compared(areas={name: 1000 * x / ratios[name] for name, x in GAS.items()}, own="")
    assert findings["methane"].value == pytest.approx(100 * (1 / 1.002 - 1), abs=0.00005)


def test_of_two_components_the_sums_give_the_common_factor():
    findings = compared(areas={"ethane": 12500}, own="", gas={"methane": 90.0, "ethane": 10.0})
    assert [findings[name].value for name in ("methane", "ethane")] == [2.5, -18]


def test_amounts_under_one_percent_set_the_common_factor_too_but_not_traces_with_few_digits():
    gas = {"methane": 98.4701, "ethane": 0.8, "propane": 0.7, "helium": 0.01, "hydrogen": 0.01, "oxygen": 0.0099}
    areas = {name: 1000 * x / 1.05 for name, x in gas.items() if name not in ("ethane", "propane")}
    assert failed(compared(areas=areas, own="", gas=gas)) == ["methane"]


def test_a_small_amount_is_off_by_a_share_of_ours():
    assert compared({"propane": 0.6}, {"propane": 500})["propane"].value == 20


def test_what_is_declared_or_a_mere_trace_is_not_missed():
    assert "propane" not in compared({"propane": None}, own=f"{RAW}\nother_components = {{ propane = 2 }}")
    assert "propane" not in compared({"propane": None}, {"propane": 19})


@pytest.mark.parametrize("factor", [1, 0.95])
def test_an_analyser_may_correct_for_the_air_pressure_or_not(factor):
    areas = {name: 1000 * x * factor for name, x in GAS.items()}
    assert failed(compared(areas=areas, pressure=95.0, pressure_kpa=100.0)) == []


@pytest.mark.parametrize(("pressure", "is_used"), [(50, False), (50.1, True), (119.9, True), (120, False)])
def test_only_a_reading_between_50_and_120_kpa_is_an_air_pressure(pressure, is_used):
    areas = {name: 10 * x * pressure for name, x in GAS.items()}
    assert (failed(compared(areas=areas, pressure=pressure, pressure_kpa=100.0)) == []) is is_used


def test_a_sites_factor_is_compared_but_not_one_of_annex_d():
    butane = {"amounts": {"n-butane": 0.8}, "areas": {"n-butane": 1000}, "detector": "FID"}
    assert "n-butane" not in compared(**butane)
    assert compared(**butane, own=f"{RAW}\n{SITE_FACTOR}")["n-butane"].value == 0


@pytest.mark.parametrize(
    ("changes", "serves"),
    [
        ({"detector": "FID"}, True),
        ({"detector": "TCD"}, False),
        ({"notes": [Note("GC", day(0), "repair", "")]}, True),
        ({"notes": [Note("GC", day(1), "repair", "")]}, False),
        ({"notes": [Note("GC", day(1), "split", ""), Note("B", day(1), "repair", "")]}, True),
    ],
)
def test_a_calibration_serves_on_its_own_detector_until_maintenance(changes, serves):
    assert failed(compared(**changes)) == ([] if serves else [None])


CALIBRATED = calibrated(day(0))


def measured(amounts=(), areas=(), *more, **parameters):
    amounts, areas = GAS | dict(amounts), {name: 1000 * x for name, x in GAS.items()} | dict(areas)
    return made(day(2), {}, *(Peak(name, x, area=areas.get(name)) for name, x in amounts.items()), *more, **parameters)


def in_short(*runs, calibrations=CALIBRATED, own="", **records):
    rules = rules_of(f"{RAW}\n{own}", **records)
    runs = [replace(run, time=day(2, minute)) for minute, run in enumerate(runs)]  # or they would be revisions
    return gist(of_runs(*runs, calibrations=calibrations, rules=rules, in_full=False).of("recalculation"))


@pytest.mark.parametrize(
    ("amounts", "areas", "said"),
    [
        ({}, {}, "pass recalculation_all_agree"),
        ({"helium": 0.1}, {}, "pass recalculation_all_agree"),
        ({"ethane": 5.5}, {}, "ethane fail recalculation_differs"),
        ({"ethane": None}, {}, "ethane fail recalculation_no_amount"),
        ({}, {"ethane": None}, "ethane not_evaluated why_no_area"),
        ({"n-butane": 0.8}, {}, "n-butane not_evaluated why_no_area"),
    ],
)
def test_an_amount_without_its_area_is_a_doubt_and_an_area_without_its_amount_a_failure(amounts, areas, said):
    assert in_short(measured(amounts, areas), own=SITE_FACTOR) == [said]


def test_areas_may_be_in_any_unit():
    small = calibrated(day(0), {"ethane": 5.0, "propane": 2.0}, area=0.5)
    run = made(day(1), {"propane": 2}, Peak("ethane", 5.0, area=0.5))
    assert in_short(run, calibrations=small) == ["propane not_evaluated why_no_area"]


def test_a_difference_after_a_failed_calibration_is_no_second_alarm():
    calibrations = CALIBRATED + calibrated(day(1), standing=Standing.FAILED)
    assert in_short(measured({"ethane": 5.5}), calibrations=calibrations) == [
        "ethane not_evaluated recalculation_overtaken"
    ]


def test_only_a_sample_with_areas_amounts_and_a_calibration_is_recalculated():
    others = measured(run_type=Kind.CONTROL), measured(analyser="B"), measured(areas=dict.fromkeys(GAS, 0.0))
    assert in_short(*others, measured(dict.fromkeys(GAS)), measured()) == ["pass recalculation_all_agree"]
    assert in_short(measured(), calibrations=calibrated(day(3))) == ["not_evaluated recalculation_no_calibration"]
    unset = measured(analyser="B"), measured(analyser="C")
    assert in_short(*unset, calibrations=calibrated(day(0), analyser="C")) == ["pass recalculation_all_agree"]


def test_a_peak_on_a_detector_whose_bridge_is_missing_is_not_evaluated():
    run = measured({}, {}, Peak("n-butane", 0.8, area=1000.0, detector="FID"))
    assert in_short(run, own=f'{SITE_FACTOR}\nbridges = {{ FID = "propane" }}') == [
        "n-butane not_evaluated why_no_bridge"
    ]


@pytest.mark.parametrize(
    ("area", "amount", "said"),
    [(6000, 5.64, "pass recalculation_all_agree"), (6000, 6, "ethane fail recalculation_differs"),
     (4000, 9, "ethane fail recalculation_differs"), (3999, 9, "ethane fail recalculation_differs_extrapolated"),
     (7000, 6.51, "pass recalculation_all_agree"), (6001, 6, "ethane fail recalculation_differs_extrapolated"),
     (50001, 25, "ethane not_evaluated why_beyond_function")],
)  # fmt: skip
def test_an_analysis_function_inside_and_beyond_its_areas_and_past_its_turning_point(area, amount, said):
    """x = y / 1000 - (y / 10000)² was fitted from 4000 to 6000, and turns at 50000."""
    function = AnalysisFunction((0, 1e-3, -1e-8), ((0,) * 3,) * 3, (4000, 6000))
    curves = {"ethane": Curve(function, 1, 1, {"REF-1": (5000, 1)}, False)}
    primaries = [ApprovedMultiPoint("", "GC", day(-1), day(-1), True, curves, "", "")]
    assert in_short(measured({"ethane": amount}, {"ethane": area}), primaries=primaries) == [said]


def balance(run, own=""):
    rules = rules_of(own)
    gas = composed(run, rules=rules)
    amounts = Amounts(Responses.of(gas), RecalculationContext(gas.setup, rules, known(CALIBRATED), gas.by_analyser))
    found = Balance(gas, amounts, amounts.x, gas.reported, gas.result)
    if not found.is_whole[0]:
        why = found.obstacle(0)
        return why.key.partition(".")[2], *why.arguments.values()
    return dict(zip(gas.names, (found.closed().amounts + found.constants)[0], strict=True))


@pytest.mark.parametrize("helium", [0.999, 1, 1.001])
def test_at_most_one_percent_without_areas_is_taken_over_into_a_recalculated_composition(helium):
    found = balance(measured({"helium": helium, "methane": 90 - helium}))
    if helium > 1:
        assert found == ("why_no_area", "helium")
    else:
        assert (found["helium"], found["ethane"]) == pytest.approx((helium, 5 * (100 - helium) / 100))


@pytest.mark.parametrize("total", [92.99, 93, 103, 103.01])
def test_recalculated_amounts_are_normalised_within_5_of_what_other_methods_leave(total):
    found = balance(measured(areas={"methane": 1000 * (total - 10)}), "other_components = { water = 2 }")
    if total in (93, 103):
        assert (found["water"], found["ethane"]) == pytest.approx((2, 5 * 98 / total))
    else:
        assert found == ("sum_off", pytest.approx(total + 2))


def test_recalculated_methane_by_difference_needs_room_and_some_area():
    own = 'methane = "by_difference"'
    assert balance(measured(areas={"nitrogen": 92999}), own)["methane"] == pytest.approx(0.001)
    assert balance(measured(areas={"nitrogen": 93000}), own) == ("no_room",)
    assert balance(made(day(1), {"ethane": 0.5}), own) == ("no_areas",)


def test_a_peak_with_no_calibration_is_missed_in_a_run_of_areas_alone_and_so_are_unknown_peaks():
    assert balance(measured(dict.fromkeys(GAS), {}, Peak("helium", area=0.5))) == ("why_no_calibration", "helium")
    assert balance(measured({"mystery": 2, "methane": 88})) == ("unidentified",)


DRIFT = "calibrations_around calibration_before calibration_after"


@pytest.mark.parametrize(
    ("checks", "causes", "expected"),
    [
        ("recalculation", "factor", "calibration_before calibration_after"),
        ("control_accuracy control_amount", "air", f"control_gas {DRIFT} as_reported"),
        ("calibration_range calibration_valid", "unknown", f"{DRIFT} as_reported"),
        ("response_factor relative_response", "reference_gas certificate air", f"last_good_calibration {DRIFT}"),
        ("response_factor relative_response", "unknown", f"{DRIFT} last_good_calibration"),
        ("response_factor", "sensitivity", DRIFT),
        ("sum retention_time", "air unknown", DRIFT),
        ("stuck range", "unknown", ""),
    ],
)
def test_what_is_taken_to_be_right_depends_on_the_check_and_the_cause(checks, causes, expected):
    found = {" ".join(assumptions_for(check, cause)) for check in checks.split() for cause in causes.split()}
    assert found == {expected}
