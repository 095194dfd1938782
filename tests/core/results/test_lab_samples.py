"""A sample's typed particulars, two chromatographs, traces of H2S, the air peak, and controls that are due."""

import json

import pytest

from gcqc_core.gas.parts import SampleDetails
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from laboratory import injected, report, results, run_at, saved
from support import GAS, TESTER, balanced, calibration, certificate, day, injection, peak, run, sample, tags

pytestmark = pytest.mark.slow


def sour(minute, sulfide, detector=None):
    peaks = [peak(name, x) for name, x in balanced(H2S=sulfide).items() if name != "H2S"]
    return run(day(0, minute), *peaks, peak("H2S", sulfide, extra=tags(detector=detector)), cylinder_number="V-1")


def line(bench, name):
    (row,) = bench.export("results", name=name)
    return row


def test_typed_particulars_reach_the_report_the_age_check_a_later_injection_and_a_revision(lab):
    saved(lab, "1.xml", 1, sour(60, 0.004))
    assert [row["status"] for row in lab.export("findings", check="sample_age")] == ["not_evaluated"]
    lab.site.monitor.describe_sample(run_at(lab, 60), SampleDetails("S-17", "Well 4", day(0, -120)), TESTER)
    saved(lab, "2.xml", 2, sour(70, 0.004))
    saved(lab, "3.xml", 3, sour(60, 0.005))
    ages = [(row["status"], row["value"]) for row in lab.export("findings", check="sample_age")]
    assert ages == [("pass", pytest.approx(3)), ("pass", pytest.approx(3 + 1 / 6))]
    assert line(lab, "propane")["sample_id"] == "S-17"
    words = report(lab, "sample", run_at(lab, 70))
    assert all(each in words for each in ("S-17", "Well 4", "2024-01-01 04:00 UTC"))


def test_particulars_stay_with_their_sample_and_a_change_needs_a_reason(lab):
    lab.add(injected(60, 2.0, 2.0, sampling_point="A"), injected(80, 2.1, 2.1, sampling_point="B"))
    describe, first = lab.site.monitor.describe_sample, run_at(lab, 60)
    with pytest.raises(GcqcError, match="needs_reason"):
        describe(first, SampleDetails("S-1", "C"), TESTER)
    with pytest.raises(GcqcError, match="sampled_later"):
        describe(first, SampleDetails("S-1", "A", day(1)), TESTER)
    describe(first, SampleDetails("S-1", "C"), TESTER, "mistyped at the GC")
    found = [(row["sample_id"], row["sampling_point"]) for row in lab.export("runs", kind="sample")]
    assert found == [("S-1", "C")] * 2 + [("", "B")] * 2
    lab.configure('time_zone = "Asia/Yekaterinburg"\n[aliases.components]\nx = "ethane"')
    assert [row["sample_id"] for row in lab.export("results", name="propane")] == ["S-1", ""]


HYDROCARBONS = {"methane": 82.0, "ethane": 5.0, "propane": 2.0}
INERTS = {"nitrogen": 8.0, "carbon_dioxide": 4.0}


def pair(minute, *gases):
    return [
        run(day(0, minute + 10 * n), *(peak(name, x) for name, x in gas.items()), cylinder_number="V-1")
        for n, gas in enumerate(gases)
    ]


@pytest.fixture
def two(bench):
    """One GC gives 89 % of a sample, and the other 12 %."""
    bench.register(certificate("FID", HYDROCARBONS))
    bench.register(certificate("TCD", INERTS | {"methane": 88.0}))
    bench.add(calibration(day(0), "FID", gas=HYDROCARBONS), *pair(60, HYDROCARBONS, HYDROCARBONS))
    inerts = [INERTS | {"nitrogen": x} for x in (7.95, 8.05)]
    bench.add(calibration(day(0), "TCD", gas=INERTS | {"methane": 88.0}), *pair(90, *inerts), analyser="Second")
    assert results(bench) == [(60, "fail", None), (90, "not_evaluated", None)]
    bench.site.monitor.join_sample(run_at(bench, 60), run_at(bench, 100), TESTER, "one vessel")
    return bench


def test_the_runs_of_two_chromatographs_give_one_result(two):
    # Formula (12) over 82 + 5 + 2 + 8 + 4 = 101.
    assert results(two) == [(60, "pass", round(200 / 101, 6))]
    nitrogen = line(two, "nitrogen")
    assert (nitrogen["value"], nitrogen["basis"]) == (pytest.approx(800 / 101), "normalised")
    assert line(two, "methane")["value"] == pytest.approx(8200 / 101)
    assert {row["verdict"] for row in two.export("runs")} == {"pass"}
    assert two.export("incidents") == []
    words = report(two, "sample", run_at(two, 90))
    assert all(each in words for each in ("GC, Second", "FID", "TCD", nitrogen["reported"]))


def test_a_joined_sample_follows_its_part_and_can_be_separated(two):
    two.add(*pair(90, *[INERTS | {"nitrogen": 7.0}] * 2), analyser="Second")
    assert results(two) == [(60, "pass", 2.0)]
    assert "revised" in line(two, "propane")["notes"]
    part = RunFilter(run_id=run_at(two, 90))
    two.site.monitor.review(Selection(), part, Decision.REJECTED, TESTER, "air in the loop")
    assert line(two, "propane")["review"] == "rejected"
    assert [row["review"] for row in two.export("runs", kind="sample", analyser="GC")] == ["rejected"] * 2
    assert "air in the loop" in report(two, "sample", run_at(two, 60))
    two.add(*broken(), analyser="Second")
    assert results(two)[0][:2] == (60, "fail")
    assert {row["analyser"] for row in two.export("incidents")} == {"Second"}
    two.site.monitor.separate_sample(run_at(two, 100), TESTER, "another vessel")
    assert results(two) == [(60, "fail", None), (90, "fail", None)]


def broken():
    """A calibration whose areas scatter by far more than 12.3.12 allows."""
    gas = INERTS | {"methane": 88.0}
    return [injection(day(0, 80 + n), "TCD", gas=gas, area=1 + n / 5) for n in range(5)]


def test_a_group_keeps_out_what_it_holds_on_the_other_chromatograph(bench):
    bench.add(*pair(60, *[{"methane": 90.0, "C6+": 1.0}] * 2))
    bench.add(*pair(90, *[{"methane": 88.0, "n-hexane": 0.6, "C7": 0.4, "nitrogen": 9.0}] * 2), analyser="Second")
    bench.site.monitor.join_sample(run_at(bench, 60), run_at(bench, 90), TESTER, "one vessel")
    found = {row["name"]: row["value"] for row in bench.export("results", unit="mol%")}
    assert found == {"methane": 90.0, "C6+": 1.0, "nitrogen": 9.0}


@pytest.mark.parametrize(
    ("detector", "written", "basis"),
    [(None, "0.004", "other_method"), ("ПФД", "0.004", "other_method"), ("TCD", "< 0.1", "normalised")],
)
def test_hydrogen_sulfide_below_the_range_is_reported_unless_it_is_from_a_tcd(lab, detector, written, basis):
    lab.add(sour(60, 0.004, detector), sour(70, 0.004, detector))
    found = line(lab, "hydrogen_sulfide")
    assert (found["reported"], found["basis"]) == (written, basis)
    # Formula (К.2): 0.004 x 34.081 / (100 x 0.9978 x 0.0240551) g/m3.
    assert ("0.05679" in report(lab, "sample", run_at(lab, 60))) == (basis == "other_method")


@pytest.mark.parametrize("name", ["N2+O2", "O2/N2", "Азот + кислород", "N2+O2+Ar"])
def test_a_peak_of_nitrogen_and_oxygen_is_nitrogen_and_the_report_says_so(lab, name):
    gas = {each.replace("nitrogen", name): x for each, x in GAS.items()}
    lab.add(*pair(60, gas, gas))
    assert results(lab, "nitrogen") == [(60, "pass", 3.0)]
    assert "together with oxygen" in report(lab, "sample", run_at(lab, 60))


@pytest.mark.parametrize(("own", "nitrogen"), [({"O2": 0.05}, 2.95), ({"O2": 0.05, "N2": 2.95}, 2.95)])
def test_what_has_its_own_peak_as_well_counts_once(bench, own, nitrogen):
    bench.add(*pair(60, {"methane": 97.0, "N2+O2": 3.0} | own))
    assert (bench.export("runs")[0]["raw_sum"], line(bench, "nitrogen")["value"]) == (100, nitrogen)


def test_a_control_with_one_peak_for_both_is_held_to_their_sum(bench):
    bench.register(certificate("CTL", {"methane": 99.4, "nitrogen": 0.5, "oxygen": 0.1}), use="control")
    peaks = peak("methane", 99.4), peak("N2+O2", 0.6)
    bench.add(*(run(day(0, minute), *peaks, cylinder_number="CTL") for minute in (0, 10)))
    found = {
        row["component"]: (row["status"], row["value"]) for row in bench.export("findings", check="control_accuracy")
    }
    assert found == {"methane": ("pass", 0), "nitrogen": ("pass", pytest.approx(0))}


def test_a_control_falls_due_after_the_last_one_that_passed(lab):
    def due(days):
        lab.now = day(days)
        return json.loads(lab.do("status", as_json=True))["controls_due"], lab.do("status", as_json=False)

    assert due(400)[0] == []
    lab.configure("[analysers.GC]\ncontrol_days = 30")
    assert "None has passed yet" in due(400)[1]
    lab.register(certificate("CTL"), use="control")
    for number, propane in ((1, 2.0), (20, 2.5)):
        lab.add(*(sample(day(number, m), balanced(propane=propane), cylinder_number="CTL") for m in (0, 10)))
    assert due(29)[0] == []
    assert due(30)[0] == [{"analyser": "GC", "due_on": "2024-02-01"}]
    assert "the next control is due on 2024-02-01" in due(31)[1]
    assert "a control is overdue" in due(32)[1]


@pytest.mark.parametrize("is_reversed", [False, True])
def test_oxygen_from_one_chromatograph_is_taken_out_of_the_others_air_peak(bench, is_reversed):
    gases = [{"N2+O2": 2.5}, {"O2": 0.09}][:: -1 if is_reversed else 1]
    bench.add(*pair(60, *[{"methane": 96.5} | gases[0]] * 2))
    bench.add(*pair(90, *[gases[1]] * 2), analyser="Second")
    bench.site.monitor.join_sample(run_at(bench, 60), run_at(bench, 90), TESTER, "one vessel")
    found = {row["name"]: row["value"] for row in bench.export("results", unit="mol%")}
    assert found == pytest.approx({"methane": 96.5 / 0.99, "nitrogen": 2.41 / 0.99, "oxygen": 0.09 / 0.99})


def test_an_air_peak_beside_a_peak_of_oxygen_agrees_with_its_areas(bench):
    bench.register(certificate("AIR", {"methane": 97.5, "nitrogen": 2.42, "oxygen": 0.08}))
    amounts = {"methane": 97.5, "N2+O2": 2.5, "O2": 0.08}
    peaks = [peak(name, x, area=1000 * x) for name, x in amounts.items()]
    bench.add(*(run(day(0, minute), *peaks, cylinder_number="AIR") for minute in (0, 1, 2)))
    bench.add(*(run(day(0, minute), *peaks, cylinder_number="V-1") for minute in (60, 70)))
    assert {row["status"] for row in bench.export("findings", check="recalculation")} == {"pass"}
    assert bench.export("recalculated", name="nitrogen")[0]["value"] == pytest.approx(2.42)


def test_an_analyser_that_measures_a_part_has_no_result_until_it_is_joined(bench):
    bench.configure("[analysers.GC]\nis_partial = true")
    bench.register(certificate("FID", HYDROCARBONS | {"methane": 89.0}))
    gas = HYDROCARBONS | {"methane": 89.0}
    bench.add(calibration(day(0), "FID", gas=gas), *pair(60, gas, gas))
    assert (results(bench), bench.export("incidents")) == ([(60, "not_evaluated", None)], [])
    bench.add(*pair(90, *[{"nitrogen": 4.0}] * 2), analyser="Second")
    bench.site.monitor.join_sample(run_at(bench, 60), run_at(bench, 90), TESTER, "one vessel")
    assert results(bench)[0][2] == 2.0


def test_samples_that_are_described_differently_are_not_joined(bench):
    bench.add(injected(60, 2.0, 2.0, sampling_point="Well 1"))
    bench.add(injected(90, 2.0, 2.0, sampling_point="Well 9"), analyser="Second")
    with pytest.raises(GcqcError, match="differ"):
        bench.site.monitor.join_sample(run_at(bench, 60), run_at(bench, 90), TESTER, "by mistake")


@pytest.mark.parametrize(("second", "status"), [(0.016, []), (0.017, ["not_evaluated"])])
def test_sulfur_injections_that_are_plainly_apart_do_not_pass(lab, second, status):
    lab.add(sour(60, 0.01), sour(70, second))
    rows = lab.export("findings", check="repeatability", component="hydrogen_sulfide")
    assert [row["status"] for row in rows] == status
