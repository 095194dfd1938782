"""Which settings a run is judged by, what makes its composition whole, and what a series and a failure become."""

from dataclasses import replace

import numpy as np
import pytest

from direct import (
    calibrated,
    composed,
    cylinder,
    gist,
    injections,
    judged_runs,
    judged_series,
    made,
    of_runs,
    of_series,
    rules_of,
)
from gcqc_core.gas.compositions import OBSTACLES
from gcqc_core.model.findings import ALL_CHECKS, Metric
from gcqc_core.model.runs import Kind, Peak
from support import GAS, balanced, day

WET = "other_components = { water = 2 }"
PIPELINE = 'streams.sales.profile = "pipeline-gas"'


def test_which_failures_call_for_action_unless_the_site_says_otherwise():
    actions = {
        "sum", "calibration_range", "calibration_valid", "repeatability", "control_repeatability", "control_accuracy",
        "reference_gas_valid", "retention_window", "stuck", "silent", "lost_peak", "no_result", "folder",
        "analyser_status", "carrier_flow", "comparison", "control_calorific_value", *Metric,
    }  # fmt: skip
    usual, own = rules_of(), rules_of(site='severities = { sum = "none", range = "action" }')
    assert {check for check in ALL_CHECKS if usual.severity(check) == "action"} == actions
    assert (usual.severity("range"), own.severity("range"), own.severity("sum")) == ("warning", "action", None)


def test_a_streams_method_holds_for_its_samples_but_not_for_a_reference_gas_that_comes_through_it():
    runs = [made(day(0), GAS | {"methane": 93}, stream="sales", run_type=kind) for kind in (Kind.SAMPLE, Kind.CONTROL)]
    found = of_runs(*runs, rules=rules_of(PIPELINE)).of("sum")
    assert [(each.status, each.limit_high) for each in found] == [("fail", 102), ("pass", 105)]


@pytest.mark.parametrize(
    ("kind", "checks"), [(Kind.SAMPLE, set()), (Kind.CONTROL, {"control_repeatability", "control_accuracy"})]
)
def test_a_streams_method_holds_for_a_lab_series_but_not_for_a_control(kind, checks):
    runs = [made(day(0, minute), stream="sales", cylinder="V", run_type=kind) for minute in range(2)]
    assert {row["check_id"] for row in of_series(*runs, rules=rules_of(PIPELINE)).rows} == checks


@pytest.mark.parametrize(
    ("own", "vessel", "is_lab"),
    [("", "V", True), ("", "", False), ('type = "lab"', "", True), ('type = "online"', "V", False)],
)
def test_a_sample_is_a_labs_if_the_site_says_so_or_else_if_it_names_a_vessel(own, vessel, is_lab):
    assert judged_runs(made(day(0), cylinder=vessel), rules=rules_of(own)).judgements["in_lab"].to_pylist() == [is_lab]


@pytest.mark.parametrize(
    ("own", "amounts", "why"),
    [("", {}, "no_amounts"), ("", GAS | {"ethane": "?"}, "doubtful"), ("", {"ethane": 5}, "no_methane"),
     ("", {"methane": 5}, "sum_fails"), ('methane = "by_difference"', {"ethane": 100}, "no_room"),
     ("", {"water": 100}, "no_room"), ("", {"water": 99.5, "methane": 0.5}, None), ("", {"nitrogen": 100}, None)],
)  # fmt: skip
def test_why_a_run_gives_no_whole_composition(own, amounts, why):
    gas = composed(made(day(0), amounts), rules=rules_of(own))
    assert (None if gas.is_whole[0] else OBSTACLES[gas.obstacle[0]].key) == (why and f"result.{why}")


def test_a_declared_component_is_added_only_to_a_sample_with_amounts_that_does_not_report_it():
    def water(*arguments, **parameters):
        gas = composed(made(day(0), *arguments, **parameters), rules=rules_of(WET))
        return dict(zip(gas.names, gas.result[0], strict=True)).get("water", np.nan)

    found = [water(GAS), water(balanced(water=1)), water({}), water(GAS, run_type=Kind.CONTROL)]
    assert found == pytest.approx([2, 1, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(("own", "total", "is_raw"), [("", 100.05, False), ("", 100.06, True), (WET, 100, False)])
def test_a_sum_more_than_0_05_from_100_is_raw_however_many_amounts_were_rounded(own, total, is_raw):
    traces = dict.fromkeys(("helium", "hydrogen", "oxygen", "n-butane", "n-pentane", "C6", "C7", "C8", "C9"), 0.01)
    amounts = GAS | traces | {"methane": round(total - 10.09, 2)}
    (row,) = judged_runs(made(day(0), amounts), rules=rules_of(own)).judgements.to_pylist()
    assert (row["raw_sum"], row["normalised"], row["is_refused"]) == (total, not is_raw, False)


def test_each_run_of_a_batch_is_judged_for_its_own_isomers_and_its_own_methane():
    runs = [balanced(benzene=0.1), balanced(cyclohexane=0.2), balanced(benzene=0.1, cyclohexane=0.2), {"nitrogen": 100}]
    found = of_runs(*(made(day(n), each) for n, each in enumerate(runs)), calibrations=calibrated(day(0)))
    sixes = found.of("range", "benzene", "cyclohexane", "C6")
    assert [(each.component, each.value) for each in sixes] == [("benzene", 0.1), ("cyclohexane", 0.2), ("C6", 0.3)]
    assert [each.component for each in found.of("calibration_valid", "benzene", "cyclohexane")] == [
        "benzene",
        "cyclohexane",
    ] * 2
    assert gist(found.of("calibration_valid", "methane", time=day(3))) == ["methane not_evaluated peak_lost"]


def test_a_superseded_run_keeps_its_verdict_but_lists_its_findings_only_in_full():
    runs = made(day(0), GAS | {"methane": 80}), made(day(0), balanced(helium=0.1))
    short, full = (judged_runs(*runs, in_full=each) for each in (False, True))
    assert [(row["revision"], row["verdict"]) for row in short.judgements.to_pylist()] == [
        ("superseded", "fail"),
        ("current", "pass"),
    ]
    assert ["fail" in each.findings["status"].to_pylist() for each in (short, full)] == [False, True]


def test_a_control_is_judged_normalised_with_nothing_declared_and_a_lab_sample_as_reported():
    amounts, rules = {"ethane": [5.1, 5.1], "methane": [96.9, 96.9]}, rules_of(WET, cylinder(use=Kind.CONTROL))
    (control,) = of_series(*injections("mol_percent", amounts), rules=rules).of("control_accuracy", "ethane")
    lab = of_series(*injections("mol_percent", amounts, "V"), rules=rules, calibrations=calibrated(day(-1)))
    assert [each.reason.arguments["mean"] for each in (control, *lab.of("repeatability", "ethane"))] == [5, 5.1]


@pytest.mark.parametrize(("count", "statuses"), [(4, ["not_evaluated"]), (5, ["fail"]), (8, ["fail", "not_evaluated"])])
def test_the_fifth_injection_ends_an_attempt_even_while_its_series_is_open(count, statuses):
    runs = injections("area", {"ethane": range(1, count + 1)})
    found = of_series(*runs, rules=rules_of("", cylinder({"ethane": 5.0})), is_open=True)
    assert [(row["attempt"], row["status"]) for row in found.rows] == list(enumerate(statuses, 1))


def test_two_samples_of_one_moment_are_two_series_that_leave_nothing_to_chart_or_to_rest_on():
    run = made(day(0), GAS, Peak("helium", area=1.0))
    judged = judged_series(run, run, rules=rules_of('type = "lab"'))
    assert judged.findings["series_id"].to_pylist() == judged.series["id"].to_pylist()
    assert (len(judged.series["id"].unique()), len(judged.means), len(judged.calibrations)) == (2, 0, 0)


def test_a_reference_series_gives_the_charts_the_means_of_what_was_found():
    peaks = [Peak("ethane", None, 200.0, 0.45), Peak("ethane", None, 0.0, 0.55), Peak("ethane", None, 202.0)]
    runs = [made(day(0, n), {"methane": 100}, each, cylinder="REF-1") for n, each in enumerate(peaks)]
    runs = [replace(run, ambient_pressure_kpa=each) for run, each in zip(runs, (99.0, None, 100.0), strict=True)]
    judged = judged_series(*runs, rules=rules_of("", cylinder()))
    fields = ("retention_time_s", "area", "scatter", "mol_percent")
    found = {row["component"]: [row[name] for name in fields] for row in judged.means.to_pylist()}
    assert found == {"ethane": [201, 0.5, 0.1, None], "methane": [None, None, None, 100]}
    assert judged.series["ambient_pressure_kpa"].to_pylist() == [99.5]


@pytest.mark.parametrize(
    ("first", "detector", "expected"),
    [(2.0, "TCD", (2, False)), (None, "TCD", (np.nan, True)), (2.0, "FID", (np.nan, True))],
)
def test_of_a_bridge_components_two_peaks_only_one_on_the_first_detector_settles_the_doubt(first, detector, expected):
    unclear = {"doubtful": True, "counted": False}
    peaks = Peak("propane", first, detector=detector, **unclear), Peak("propane", 2.5, detector="FID", **unclear)
    gas = composed(
        made(day(0), {"ethane": "?", "methane": 90}, *peaks), rules=rules_of('bridges = { FID = "propane" }')
    )
    propane = gas.names.index("propane")
    assert (gas.reported[0, propane], bool(gas.doubtful[0, propane])) == pytest.approx(expected, nan_ok=True)
    assert gas.doubtful[0, gas.names.index("ethane")]
