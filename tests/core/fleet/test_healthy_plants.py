"""A healthy online analyser is quiet with no settings, and the checks of how it performs still hold."""

import math
from itertools import pairwise

import pytest

from plant import DAY, HOUR, LEAN, LINE, MINUTE, Plant, every, pass_time, told, with_amounts
from receivers import Hook
from support import NOW, iso, peak, run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("gas", [LINE, LEAN], ids=["line gas", "lean gas"])
def test_an_ordinary_blend_far_from_the_gas_is_one_note_and_no_fault(bench, gas):
    gc = Plant(bench).register().days(24, gas=gas).deliver()
    gc.assert_quiet()
    assert set(gc.verdicts("calibration")) == {"pass"}
    (note,) = [each for each in bench.status()["GC"]["coverage"] if "GOST R 57975.1" in each]
    assert "does not suit its gas" in note


def test_a_site_that_chooses_the_whole_method_gets_it(bench):
    bench.configure('profile = "gost-57975"')
    gc = Plant(bench).register().days(3).deliver()
    assert set(gc.verdicts()) == {"fail"}
    assert {"range", "reference_gas_match", "reference_gas_uncertainty"} <= {each["check"] for each in gc.incidents()}


def test_an_analyser_is_online_before_its_cylinder_is_registered(bench):
    gc = Plant(bench).days(6, NOW - DAY).samples(every(HOUR, 6)).deliver()
    assert (bench.status()["GC"]["type"], gc.incidents()) == ("online", [])


def test_an_analyser_whose_samples_name_their_vessels_keeps_the_whole_method(bench):
    gc = Plant(bench).register().calibrate(NOW - DAY)
    for n, time in enumerate(every(3 * HOUR, 3)):
        gc.samples([time - 10 * MINUTE, time], cylinder_number=f"V{n}")
    gc.deliver()
    assert bench.status()["GC"]["type"] == "lab"
    assert "reference_gas_match" in gc.open_incidents()


@pytest.mark.parametrize("injections", [1, 2])
def test_one_or_two_injections_are_a_calibration(bench, injections):
    gc = Plant(bench, blend=LINE).register().days(4, injections=injections).deliver()
    gc.assert_quiet()
    assert gc.verdicts("calibration") == ["pass"] * 4 * injections
    for check in ("calibration_valid", "recalculation"):
        assert [each["status"] for each in bench.export("findings", check=check)] == ["pass"] * 12


def test_two_injections_that_disagree_fail(bench):
    gc = Plant(bench).register().days(2, NOW - DAY).calibrate(NOW - 9 * HOUR, [{"C3H8": 0.95}, {"C3H8": 1.05}])
    gc.samples(every(3 * HOUR, 3)).deliver()
    assert gc.open_incidents()["calibration_range"] == "action"


@pytest.mark.parametrize("settings", ["", 'profile = "pipeline-gas"'])
def test_propane_may_not_swing_by_a_tenth_within_a_calibration(bench, settings):
    bench.configure(settings)
    gc = Plant(bench).register().days(3, NOW - DAY)
    gc.calibrate(NOW - 5 * HOUR, [{"C3H8": gain} for gain in (1, 0.95, 1.05)]).samples(every(HOUR, 3)).deliver()
    (incident,) = gc.incidents(check="calibration_range")
    assert (incident["severity"], incident["components"], incident["resolved_at"]) == ("action", ["propane"], None)


@pytest.mark.parametrize(("total", "verdict"), [(96.9, "fail"), (97.1, "pass"), (102.9, "pass"), (103.1, "fail")])
def test_an_online_raw_sum_is_held_to_97_to_103(bench, total, verdict):
    gc = Plant(bench, noise=dict.fromkeys(LINE, 0)).samples([NOW], gain=total / 100).deliver()
    assert (gc.verdicts(), gc.open_incidents()) == ([verdict], {"sum": "action"} if verdict == "fail" else {})


def test_an_analyser_with_only_normalised_amounts_passes_with_its_coverage_notes(bench):
    Plant(bench, normalises=True).samples(every(HOUR, 12)).deliver().assert_quiet()
    assert "normalised" in bench.coverage()


def test_a_value_that_sits_on_a_limit_is_one_incident_and_one_message(bench, hook):
    bench.configure(f'specification = "sales-gas"\n{hook.settings}')
    gc = Plant(bench).live(every(15 * MINUTE, 40), with_amounts(LINE, CO2=2.5))
    assert 10 < gc.verdicts().count("fail") < 30
    assert (len(gc.incidents()), told(hook)) == (1, [("opened", "specification")])
    gc.live([NOW + 15 * MINUTE], with_amounts(LINE, CO2=2))
    assert told(hook)[1:] == [("resolved", "specification")]


def test_a_value_that_stays_just_inside_its_limit_ends_the_incident_after_a_day(bench):
    bench.configure('specification = "sales-gas"')
    gc = Plant(bench).samples([NOW - 30 * HOUR], with_amounts(LINE, CO2=2.52))
    gc.samples(every(HOUR, 30), with_amounts(LINE, CO2=2.48)).deliver()
    assert [each["resolved_at"] for each in gc.incidents()] == [iso(NOW - 6 * HOUR)]


@pytest.mark.parametrize("name", "ABCD")
def test_a_trace_peak_in_the_calibration_gas_is_held_to_its_own_noise(bench, name):
    Plant(bench, name, LINE, noise={"neo-C5": 0.012}).register().days(35).deliver().assert_quiet()


def test_a_trace_peak_that_leaves_its_noise_is_still_found(bench):
    gc = Plant(bench, blend=LINE, noise={"neo-C5": 0.012}).register().days(25, NOW - 2 * DAY)
    gc.days(2, gain={"neo-C5": 0.8}).deliver()
    assert {tuple(each["components"]) for each in gc.incidents(severity="action")} == {("2,2-dimethylpropane",)}


def historian(bench, analyses, *, interpolates):
    """Eighteen rows for each analysis, three minutes apart. An analysis is its amount of ethane."""
    rows = []
    for n, (this, following) in enumerate(pairwise(analyses)):
        for row in range(18):
            gas = with_amounts(LINE, C2H6=this + interpolates * (following - this) * row / 18)
            time = NOW + (18 * (n - len(analyses)) + row) * 3 * MINUTE
            rows.append(run(time, *(peak(name, f"{x:.4f}") for name, x in gas.items())))
    bench.add(*rows)
    return [(each["check"], each["resolved_at"]) for each in bench.export("incidents")]


WANDERING = [3.9 + 0.1 * math.sin(n * n) for n in range(40)]


@pytest.mark.parametrize("interpolates", [False, True], ids=["holds", "interpolates"])
def test_a_historian_that_repeats_each_analysis_is_not_stuck_until_the_analyses_stop(bench, interpolates):
    with_a_missed_analysis = [*WANDERING[:20], WANDERING[19], *WANDERING[20:]]
    assert historian(bench, with_a_missed_analysis, interpolates=interpolates) == []
    bench.now += 2 * DAY
    stopped = (run(NOW + n * 3 * MINUTE, *(peak(name, x) for name, x in LINE.items())) for n in range(200))
    bench.add(*stopped)
    assert [(each["check"], each["resolved_at"]) for each in bench.export("incidents")] == [("stuck", None)]


def test_an_archive_that_comes_by_fits_and_starts_sends_nothing_of_what_is_long_over(bench, hook):
    end = NOW - 40 * DAY
    gc = Plant(bench).samples(every(HOUR, 10, end - 14 * HOUR)).samples(every(HOUR, 4, end - 10 * HOUR), gain=0.88)
    gc.deliver()
    pass_time(bench, NOW + 20 * MINUTE)
    gc.samples(every(HOUR, 10, end)).deliver()
    pass_time(bench, NOW + 2 * HOUR)
    assert [(each["check"], each["resolved_at"]) for each in gc.incidents()] == [("sum", iso(end - 9 * HOUR))]
    assert [each for each in told(hook) if each[1] == "sum"] == []


def test_a_channel_that_is_added_later_is_told_what_an_archive_left_open(bench):
    Plant(bench).samples(every(HOUR, 10, NOW - 20 * DAY), gain=0.88).deliver()
    with Hook() as hook:
        bench.configure(f'[[channels]]\nurl = "{hook.url}"')
        pass_time(bench, NOW)
    assert told(hook) == [("opened", "sum")]


def test_a_fault_that_an_archive_leaves_open_is_sent_once_live_files_show_it(bench, hook):
    gc = Plant(bench).samples(every(HOUR, 10, NOW - 20 * DAY), gain=0.88).deliver()
    assert told(hook) == []
    gc.live([NOW + HOUR], gain=0.88)
    assert told(hook) == [("opened", "sum")]
