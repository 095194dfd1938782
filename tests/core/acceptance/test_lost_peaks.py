"""Checks `lost_peak` and `no_result`: a broken analyser is never green, and another gas is no fault."""

import random

import pytest

from plant import BLEND, DAY, HOUR, LEAN, LINE, LNG, MINUTE, Plant, every, mixed, with_amounts
from support import NOW, iso

pytestmark = pytest.mark.slow

BEFORE = NOW - 10 * HOUR


@pytest.mark.parametrize("absent", [None, "0.0000"], ids=["left out", "zero"])
@pytest.mark.parametrize("injections", [0, 3], ids=["uncalibrated", "calibrated"])
@pytest.mark.parametrize("normalises", [False, True], ids=["raw", "normalised"])
def test_a_peak_that_vanishes_while_the_rest_stays_is_an_action_at_once(bench, normalises, injections, absent):
    gas = with_amounts(LINE, C2H6=2.5)  # a raw sum of 97.5 passes
    gc = Plant(bench, normalises=normalises).register().days(3, BEFORE, gas, injections=injections)
    gc.samples(every(HOUR, 10), gas, {"C2H6": 0}, absent=absent).deliver()
    (incident,) = gc.incidents(check="lost_peak")
    assert (incident["severity"], incident["components"]) == ("action", ["ethane"])
    assert (incident["opened_at"], incident["resolved_at"]) == (iso(BEFORE + HOUR), None)
    assert (gc.state, gc.verdicts()) == ("action", ["pass"] * 9 + ["fail"] * 10)


def test_a_lost_peak_stays_lost_for_days_and_ends_when_it_is_back(bench):
    gc = Plant(bench, normalises=True).samples(every(HOUR, 5, NOW - 6 * DAY)).deliver()
    for time in every(DAY, 5, NOW - DAY):
        gc.samples([time], gain={"C3H8": 0}).deliver()
    assert gc.open_incidents() == {"lost_peak": "action"}
    gc.samples([NOW]).deliver()
    assert [each["resolved_at"] for each in gc.incidents()] == [iso(NOW)]


def test_a_peak_that_is_counted_with_its_neighbour_is_lost(bench):
    gc = Plant(bench).samples(every(HOUR, 5, BEFORE))
    gc.samples([NOW], with_amounts(LINE, iC4=0, nC4=LINE["iC4"] + LINE["nC4"])).deliver()
    assert [each["components"] for each in gc.incidents(check="lost_peak")] == [["2-methylpropane"]]


@pytest.mark.parametrize("hours", [1, 7], ids=["at once", "over hours"])
@pytest.mark.parametrize(("normalises", "injections"), [(False, 3), (True, 3), (False, 0), (True, 0)])
def test_lng_that_displaces_the_line_gas_is_quiet(bench, hours, normalises, injections):
    gc = Plant(bench, normalises=normalises).register().days(3, BEFORE, injections=injections)
    for hour, time in enumerate(every(HOUR, 10), 1):
        gc.samples([time], mixed(LINE, LNG, min(1, hour / hours)))
    gc.deliver().assert_quiet()


def test_a_lean_lng_that_differs_only_in_ethane_and_inerts_is_quiet(bench):
    gc = Plant(bench, normalises=True).samples(every(HOUR, 5, BEFORE), LEAN | {"iC4": 0.05, "nC4": 0.04})
    gc.samples(
        every(HOUR, 5), with_amounts(LEAN, iC4=0.05, nC4=0.04, CO2=0, N2=0.06, C2H6=2.7)
    ).deliver().assert_quiet()


def test_an_lng_that_is_close_to_the_line_gas_is_quiet(bench):
    gc = Plant(bench).samples(every(HOUR, 5, BEFORE))
    gc.samples(every(HOUR, 5), with_amounts(LINE, CO2=0, N2=0.8, **{"C6+": 0})).deliver().assert_quiet()


def test_what_a_sample_carries_over_from_the_calibration_gas_is_not_lost_afterwards(bench):
    gc = Plant(bench)
    for number, time in enumerate(every(HOUR, 20)):
        gc.samples([time], LNG if number % 8 else mixed(LNG, BLEND, 0.04))
    gc.deliver().assert_quiet()


def test_a_peak_that_is_back_for_one_run_is_lost_again(bench):
    gc = Plant(bench, normalises=True).samples(every(HOUR, 5, NOW - 3 * DAY)).deliver()
    for number, time in enumerate(every(6 * HOUR, 12)):
        gc.samples([time], gain={"C3H8": number == 9}).deliver()
    assert (gc.open_incidents(), gc.verdicts()[-4:]) == ({"lost_peak": "action"}, ["fail", "pass", "fail", "fail"])


def test_a_remnant_does_not_hide_a_peak_that_the_raw_sum_lacks(bench):
    gas = with_amounts(LINE, C2H6=2.5)
    gc = Plant(bench).samples(every(HOUR, 5, BEFORE), gas).samples(every(HOUR, 5), gas, {"C2H6": 0.05}).deliver()
    assert gc.open_incidents() == {"lost_peak": "action"}


def test_ethane_that_vanishes_as_the_gas_changes_is_lost_if_propane_stays(bench):
    gc = Plant(bench, normalises=True).samples(every(HOUR, 5, BEFORE))
    gc.samples([NOW], mixed(LINE, LNG, 0.5), {"C2H6": 0}).deliver()
    assert gc.open_incidents() == {"lost_peak": "action"}


def test_a_trace_that_reads_just_below_zero_is_not_detected(bench):
    gc = Plant(bench).samples(every(HOUR, 5, BEFORE))
    gc.samples(every(HOUR, 5), gain={"neo-C5": 0}, absent="-0.0001").deliver().assert_quiet()


def test_a_purge_gas_in_place_of_the_sample_is_no_result(bench):
    purge = dict.fromkeys(LINE, 0) | {"N2": 99.95, "CH4": 0.05}
    gc = Plant(bench).samples(every(HOUR, 5, BEFORE)).samples(every(HOUR, 5), purge).deliver()
    assert gc.open_incidents()["no_result"] == "action"


def test_an_analyser_that_gives_a_result_only_every_third_run_is_an_action(bench):
    gc = Plant(bench).samples(every(HOUR, 5, NOW - DAY))
    for number, time in enumerate(every(HOUR, 17)):
        gc.samples([time], gain=int(number % 3 == 2))
    assert gc.deliver().open_incidents() == {"no_result": "action"}


def test_a_trace_that_slips_below_the_reporting_limit_is_quiet(bench):
    gc = Plant(bench).samples(every(HOUR, 5, BEFORE)).samples(every(HOUR, 5), gain={"neo-C5": 0})
    gc.deliver().assert_quiet()


def test_a_note_that_the_gas_has_changed_ends_the_comparison_and_voids_no_calibration(bench):
    gc = Plant(bench).register().days(2, BEFORE).samples(every(HOUR, 5), with_amounts(LINE, CO2=0)).deliver()
    assert gc.open_incidents() == {"lost_peak": "action"}
    bench.note(BEFORE + HOUR, "gas")
    gc.assert_quiet()


FAULTS = {"no methane": ({"CH4": 0}, None), "no peaks": (0, None)} | {
    text: (0, text) for text in ("n.d.", "NaN", "ERR", "-9999", "0")
}


@pytest.mark.parametrize(("gain", "absent"), FAULTS.values(), ids=FAULTS)
def test_an_analyser_that_used_to_give_results_and_gives_none_is_an_action(bench, gain, absent):
    gc = Plant(bench).samples(every(HOUR, 8, BEFORE)).samples(every(HOUR, 10), gain=gain, absent=absent).deliver()
    (incident,) = gc.incidents(check="no_result")
    assert (incident["opened_at"], incident["resolved_at"]) == (iso(BEFORE + 3 * HOUR), None)
    assert (incident["severity"], gc.state) == ("action", "action")
    gc.live([NOW + HOUR])
    assert (gc.open_incidents(), gc.state) == ({}, "ok")


def test_two_aborted_runs_open_no_incident(bench):
    gc = Plant(bench).samples(every(HOUR, 8, NOW - 3 * HOUR)).samples(every(HOUR, 2, NOW - HOUR), gain=0)
    gc.samples([NOW]).deliver()
    assert (gc.incidents(), gc.verdicts()[-3:]) == ([], ["not_evaluated", "not_evaluated", "pass"])


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_files_leaves_no_mark(bench, seed):
    gains = [1, 1, {"C2H6": 0}, {"C2H6": 0}, 0, 0, 0, {"C2H6": 0}, 1, {"C2H6": 0}]
    runs = list(zip(every(20 * HOUR + MINUTE, len(gains), NOW - DAY), gains, strict=True))
    gc = Plant(bench, noise=dict.fromkeys(LINE, 0))
    for time, gain in random.Random(seed).sample(runs, len(runs)):
        gc.samples([time], gain=gain).deliver()
    incidents = gc.incidents(check="lost_peak") + gc.incidents(check="no_result")
    found = [(each["check"], each["opened_at"], each["resolved_at"]) for each in incidents]
    times = [iso(time) for time, _ in runs]
    assert found == [
        ("lost_peak", times[2], times[8]),
        ("lost_peak", times[9], None),
        ("no_result", times[6], times[7]),
    ]
