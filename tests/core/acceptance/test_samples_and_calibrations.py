"""`calibration_valid` and `reference_gas_match`: what a sample rests on."""

from datetime import timedelta

import pytest

from support import GAS, TESTER, balanced, calibration, certificate, day, injection, iso, sample

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("whole_method")]
SECOND = timedelta(seconds=1)


@pytest.fixture
def calibrated(bench):
    bench.register()
    bench.add(calibration(day(0)))
    return bench


def lab(time, changes=(), vessel="V"):
    return sample(time, changes, cylinder_number=vessel)


def statuses(bench, check="calibration_valid"):
    """The worst of each sample, in order of time."""
    order = ["pass", "not_evaluated", "warn", "fail"]
    by_time = {}
    for each in bench.export("findings", check=check):
        by_time.setdefault(each["time"], []).append(each["status"])
    return [max(found, key=order.index) for found in by_time.values()]


def failed_calibration(time):
    return "".join(injection(time + timedelta(minutes=i), area={"ethane": 1 + i % 2 / 10}) for i in range(5))


def test_a_labs_calibration_holds_for_ten_days(calibrated):
    calibrated.add(lab(day(10) - SECOND), lab(day(10)), lab(day(10) + SECOND))
    assert statuses(calibrated) == ["pass", "pass", "fail"]
    finding = calibrated.export("findings", check="calibration_valid", component="ethane")[0]
    assert (finding["value"], finding["limit_high"]) == (pytest.approx(10 + 1 / 86400), 10)
    assert finding["source"] == "GOST R 57975.1-2017, 12.3.2, 13.2, 16.2"
    assert calibrated.export("incidents", check="calibration_valid")[0]["severity"] == "action"


def test_a_recorded_reason_stretches_that_to_a_month_for_a_lab_in_steady_use(calibrated):
    calibrated.configure('[analysers.GC]\ncalibration_days = 30\ncalibration_reason = "stable since 2022"')
    calibrated.add(*(lab(day(n)) for n in (1, 10, 20, 30)), lab(day(30) + SECOND))
    assert statuses(calibrated) == ["pass"] * 4 + ["fail"]
    assert {each["source"] for each in calibrated.export("findings", check="calibration_valid")} == {"site limit"}


def test_after_a_pause_of_more_than_ten_days_an_analysis_needs_a_fresh_calibration(calibrated):
    calibrated.add(calibration(day(18)), calibration(day(40)), lab(day(20)), lab(day(20, 5)), lab(day(41)))
    assert statuses(calibrated) == ["pass"] * 3
    calibrated.add(lab(day(1)))
    assert statuses(calibrated) == ["pass", "warn", "warn", "pass"]
    calibrated.add(lab(day(10)))
    assert statuses(calibrated) == ["pass"] * 5


def test_an_online_gc_has_only_the_sites_interval(calibrated):
    calibrated.add(sample(day(45) - SECOND), sample(day(45)), sample(day(45) + SECOND))
    assert statuses(calibrated) == ["pass"] * 3
    assert "No calibration_days" in calibrated.coverage()
    calibrated.configure('[analysers.GC]\ntype = "online"\ncalibration_days = 45')
    assert statuses(calibrated) == ["pass", "pass", "fail"]


def test_a_late_failed_calibration_fails_the_samples_up_to_the_next_good_one_and_the_old_judgement_is_kept(calibrated):
    calibrated.add(calibration(day(3)), *(sample(day(n, 60)) for n in range(4)))
    calibrated.add(failed_calibration(day(1)))
    assert statuses(calibrated) == ["pass", "fail", "fail", "pass"]
    (incident,) = calibrated.export("incidents", check="calibration_valid")
    assert (incident["components"], incident["resolved_at"]) == (["ethane"], iso(day(3, 60)))
    verdicts = calibrated.sql("SELECT verdict::VARCHAR FROM judgements WHERE time = $t ORDER BY record", t=day(1, 60))
    assert verdicts == [("pass",), ("fail",)]


def test_samples_use_the_last_complete_calibration_until_a_series_has_ended(calibrated):
    calibrated.now = day(1, 30)
    calibrated.add(*(injection(day(1, i), area={"ethane": 1 + i % 2 / 10}) for i in range(3)), sample(day(1, -20)))
    assert (statuses(calibrated), statuses(calibrated, "calibration_range")) == (["pass"], ["pass", "not_evaluated"])
    calibrated.add(sample(day(1, 20)))
    assert (statuses(calibrated), statuses(calibrated, "calibration_range")) == (["pass", "fail"], ["pass", "fail"])


def test_a_calibration_repeated_after_a_failure_counts(calibrated):
    calibrated.add(failed_calibration(day(1)), sample(day(1, 10)), calibration(day(1, 20)), sample(day(1, 30)))
    assert statuses(calibrated) == ["fail", "pass"]


def test_maintenance_voids_a_calibration_until_the_note_is_withdrawn(calibrated):
    calibrated.add(sample(day(1)), sample(day(3)), calibration(day(4)), sample(day(5)))
    calibrated.note(day(0, 30), "split")
    note = calibrated.note(day(2), "column")
    assert statuses(calibrated) == ["pass", "fail", "pass"]
    calibrated.site.monitor.withdraw_note(note, TESTER, "wrong analyser")
    assert statuses(calibrated) == ["pass"] * 3
    actions = [each["action"] for each in calibrated.export("audit") if each["action"].startswith("note")]
    assert actions == ["note_added", "note_added", "note_withdrawn"]


def test_with_no_calibrations_it_is_a_coverage_note_until_a_certificate_comes(bench):
    bench.add(sample(day(-1)), calibration(day(0), run_type="calibration"), sample(day(1)))
    assert statuses(bench) == statuses(bench, "reference_gas_match") == []
    assert "None of its calibrations is complete" in bench.coverage()
    bench.register()
    assert statuses(bench) == statuses(bench, "reference_gas_match") == ["not_evaluated", "pass"]


def test_a_component_that_the_calibration_lacks(calibrated):
    calibrated.add(sample(day(1), balanced(CO2=0.004)), sample(day(2), balanced(CO2=0.005)))
    assert statuses(calibrated) == ["pass", "not_evaluated"]
    assert statuses(calibrated, "reference_gas_match") == ["pass", "fail"]
    assert [each["severity"] for each in calibrated.export("incidents")] == ["warning"]


def test_a_lost_peak_in_the_latest_calibration_is_no_pass(calibrated):
    calibrated.add(calibration(day(1), area={"ethane": 0}), sample(day(2)))
    assert statuses(calibrated) == ["not_evaluated"]


def test_heavy_groups_and_neopentane_take_their_neighbours_calibration(bench):
    gas = balanced(**{"n-hexane": 0.05, "i-C5": 0.05})
    bench.register(certificate(gas=gas))
    bench.add(calibration(day(0), gas=gas), sample(day(1), balanced(**{"C6+": 0.05, "neo-C5": 0.005})))
    assert statuses(bench) == ["pass"]
    (finding,) = bench.export("findings", check="reference_gas_match")
    assert (finding["component"], finding["status"]) == ("2,2-dimethylpropane", "fail")


def test_a_certified_amount_outside_table_1_gives_samples_no_pass_and_a_note(bench):
    gas = balanced(**{"neo-C5": 0.11})
    bench.register(certificate(gas=gas))
    bench.add(calibration(day(0), gas=gas), sample(day(1), balanced(**{"neo-C5": 0.09})))
    assert bench.status()["GC"]["state"] == "not_evaluated"
    assert "outside the method's range in neo-C₅" in bench.coverage()


@pytest.mark.parametrize(
    ("certified", "status"),
    [(6.6199, "pass"), (6.62, "pass"), (6.6201, "fail"), (3.7765, "pass"), (5 / 1.324, "pass"), (3.7764, "fail")],
)
def test_match_below_on_and_above_both_ends_of_table_2(bench, certified, status):
    """For 5 mol %, δ = 0.544 - 0.044 x 5 = 0.324."""
    bench.register(certificate(gas=GAS | {"ethane": certified}))
    bench.add(calibration(day(0)), sample(day(1), GAS))
    (finding,) = bench.export("findings", check="reference_gas_match")
    assert finding["status"] == status
    if status == "fail":
        assert (finding["limit_low"], finding["limit_high"]) == pytest.approx((5 / 1.324, 6.62))


@pytest.mark.parametrize("ethane", [0.01, 0, None])
def test_a_failed_calibration_counts_however_little_the_sample_reads(calibrated, ethane):
    calibrated.add(failed_calibration(day(1)), sample(day(2), balanced(ethane=ethane)))
    assert statuses(calibrated) == ["fail"]


def test_a_dead_peak_is_no_pass_but_a_component_that_the_analyser_never_lists_is_none_of_its_business(bench):
    bench.register(certificate(gas=GAS | {"helium": 0.05}))
    bench.add(calibration(day(0)), sample(day(1)))
    bench.add(calibration(day(2), area={"ethane": 0}), sample(day(3), balanced(ethane=0)))
    assert statuses(bench) == ["pass", "not_evaluated"]


def test_a_component_of_a_gas_that_is_no_longer_used_is_forgotten(calibrated):
    gas = balanced(ethane=0.05)
    calibrated.register(
        certificate("REF-2", {name: x for name, x in gas.items() if name != "ethane"} | {"methane": 49})
    )
    calibrated.add(failed_calibration(day(1)), calibration(day(2), "REF-2", gas=gas), sample(day(3), gas))
    assert statuses(calibrated) == ["pass"]


def test_a_calibration_on_a_cylinder_with_no_certificate_is_not_passed_over(calibrated):
    calibrated.add(calibration(day(1), "NEW", run_type="calibration"), sample(day(2)))
    assert statuses(calibrated) == statuses(calibrated, "reference_gas_match") == ["not_evaluated"]
    calibrated.register(certificate("NEW"))
    assert statuses(calibrated) == ["pass"]


@pytest.mark.parametrize("balance", ["nitrogen", "methane"])
def test_the_balance_of_a_special_mixture_does_not_replace_the_main_calibration(calibrated, balance):
    special = {"H2S": 1.0, balance: 99.0}
    calibrated.register(certificate("SOUR", special))
    calibrated.add(calibration(day(0, 30), "SOUR", gas=special), sample(day(1), balanced(H2S=1.0)))
    assert statuses(calibrated) == statuses(calibrated, "reference_gas_match") == ["pass"]


def test_isomers_rest_on_their_own_calibrations_and_are_matched_as_a_group(bench):
    gas = balanced(**dict.fromkeys(["n-hexane", "benzene", "cyclohexane"], 0.1))
    bench.register(certificate(gas=gas))
    bench.add(*(injection(day(0, i), gas=gas, area={"benzene": 1 + i % 2}) for i in range(5)), sample(day(1), gas))
    assert [each["component"] for each in bench.export("findings", check="calibration_valid")] == ["benzene"]
    assert statuses(bench, "reference_gas_match") == ["pass"]


def test_fractions_rest_on_the_alkane_that_boils_among_them(bench):
    bench.register(certificate(gas=balanced(**{"n-hexane": 0.2})))
    bench.add(calibration(day(0), gas=balanced(**{"fraction 60-70": 0.2})))
    bench.add(sample(day(1), balanced(**{"fraction 45-60": 0.05, "fraction 60-70": 0.15})))
    assert statuses(bench) == statuses(bench, "reference_gas_match") == ["pass"]


def test_a_declared_component_is_exempt_only_where_the_run_does_not_report_it(calibrated):
    calibrated.configure("[analysers.GC]\nother_components = { CO2 = 0.3 }")
    calibrated.add(sample(day(1)), sample(day(2), {"CO2": 0.3}))
    assert statuses(calibrated) == ["pass", "not_evaluated"]


def test_methane_by_difference_needs_no_calibration(bench):
    bench.configure('[analysers.GC]\nmethane = "by_difference"')
    bench.register()
    bench.add(*(injection(day(0, i), area={"methane": 1 + i}) for i in range(3)), sample(day(1), {"methane": None}))
    assert {each["verdict"] for each in bench.export("runs")} == {"pass"}


def test_an_analysers_interval_holds_under_a_profile_that_has_none(calibrated):
    calibrated.configure('[analysers.GC]\nprofile = "pipeline-gas"\ncalibration_days = 2')
    calibrated.add(sample(day(1)), sample(day(3)))
    assert statuses(calibrated) == ["pass", "fail"]


@pytest.mark.parametrize(("propane", "verdict"), [(None, "not_evaluated"), (0, "pass")])
def test_a_main_peak_that_a_sample_does_not_list_may_be_lost(calibrated, propane, verdict):
    calibrated.add(sample(day(0, 60), {"propane": propane}))
    assert calibrated.export("runs", kind="sample")[0]["verdict"] == verdict
