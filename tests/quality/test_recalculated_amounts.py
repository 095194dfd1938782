"""The check `recalculation`, by the rules of docs/recalculation.md, and what an incident is corrected by."""

import pytest

from gcqc_core.model.notes import Note
from gcqc_core.model.runs import Peak
from gcqc_core.quality.recalculation.corrections import assumptions_for
from quality.direct import calibrated, gist, made, of_runs, rules_of
from support import GAS, day

RAW = 'amounts = "raw"'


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
    findings = compared(areas={"methane": 90000 / 1.05}, own="", gas=gas)
    assert (failed(findings), findings["methane"].value) == (["methane"], 5)


def test_of_four_ratios_the_median_is_the_mean_of_the_middle_two():
    ratios = {"methane": 1.0, "ethane": 1.001, "propane": 1.003, "nitrogen": 1.004}
    findings = compared(areas={name: 1000 * x / ratios[name] for name, x in GAS.items()}, own="")
    assert findings["methane"].value == pytest.approx(100 * (1 / 1.002 - 1), abs=0.00005)


def test_of_two_components_the_sums_give_the_common_factor():
    findings = compared(areas={"ethane": 12500}, own="", gas={"methane": 90.0, "ethane": 10.0})
    assert [findings[name].value for name in ("methane", "ethane")] == [2.5, -18]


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
    own = f'{RAW}\nindirect.n-butane = {{ reference = "propane", factor = 0.8 }}'
    assert compared(**butane, own=own)["n-butane"].value == 0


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
