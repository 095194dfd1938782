"""`range` and `sum`, against table 1 and clause 15.4 of GOST R 57975.1-2017."""

import pytest

from gcqc_core.acceptance import checks
from support import day, peak, run, sample

pytestmark = pytest.mark.usefixtures("whole_method")


@pytest.mark.parametrize(
    ("methane", "status"),
    [(84.9999, "fail"), (85.0, "pass"), (85.0001, "pass"), (94.9999, "pass"), (95.0, "pass"), (95.0001, "fail")],
)
def test_sum_below_on_and_above_its_limits(bench, methane, status):
    bench.add(sample(day(0), {"methane": methane}))
    (finding,) = bench.export("findings", check="sum")
    assert (finding["status"], finding["limit_low"], finding["limit_high"]) == (status, 95, 105)
    assert finding["value"] == pytest.approx(methane + 10)
    assert finding["source"] == "GOST R 57975.1-2017, 8.1.4.4, 15.4, 15.5"
    assert bench.export("runs")[0]["verdict"] == status


def test_a_sum_on_the_limit_passes_in_spite_of_binary_fractions(bench):
    amounts = {"ethane": 4.4, "methane": 95.2, "nitrogen": 2.2, "propane": 3.2}
    assert sum(amounts.values()) > 105
    bench.add(sample(day(0), amounts))
    assert bench.export("findings", check="sum")[0]["status"] == "pass"


def test_components_found_by_other_methods_move_the_sum(bench):
    bench.configure("[analysers.GC]\nother_components = { H2O = 2.0 }")
    bench.add(sample(day(0), {"methane": 83.5}), sample(day(1), {"methane": 93.5}))
    found = bench.export("findings", check="sum")
    assert [(f["status"], f["limit_low"], f["limit_high"]) for f in found] == [("pass", 93, 103), ("fail", 93, 103)]


def test_normalised_amounts_are_a_coverage_note_and_no_pass(bench):
    bench.add(sample(day(0), {"methane": 90.0001}), sample(day(1), {"methane": 89.99}))
    assert bench.export("findings", check="sum") == []
    assert any("only normalised" in note for note in bench.status()["GC"]["coverage"])
    bench.configure('[analysers.GC]\namounts = "raw"')
    assert [each["status"] for each in bench.export("findings", check="sum")] == ["pass", "pass"]


def test_a_run_with_no_methane_is_not_evaluated_unless_the_site_says_that_amounts_are_raw(bench):
    bench.add(sample(day(0), {"methane": None}))
    assert bench.export("runs")[0]["verdict"] == bench.status()["GC"]["state"] == "not_evaluated"
    bench.configure('[analysers.GC]\namounts = "raw"')
    assert bench.export("runs")[0]["verdict"] == "fail"


def test_an_unreadable_amount_gives_neither_a_pass_nor_a_fail(bench):
    bench.add(sample(day(0), {"ethane": "5.o"}))
    found = {(each["check"], each["component"], each["status"]) for each in bench.export("findings")}
    assert found == {("sum", None, "not_evaluated"), ("range", "ethane", "not_evaluated")}
    assert bench.export("runs")[0]["raw_sum"] is None


def test_a_run_without_amounts_is_not_green(bench):
    bench.add(run(day(0), peak("CH4", None, 100, 5000)), run(day(1)))
    assert [(each["check"], each["status"]) for each in bench.export("findings")] == [("no_result", "not_evaluated")]
    assert [each["verdict"] for each in bench.export("runs")] == ["not_evaluated"] * 2
    assert bench.status()["GC"]["state"] == "not_evaluated"


@pytest.mark.parametrize(("oxygen", "status"), [(0.001, "pass"), (0.0999, "pass"), (0.1, "pass"), (0.1001, "warn")])
def test_range_below_on_and_above_table_1(bench, oxygen, status):
    bench.add(sample(day(0), {"oxygen": oxygen, "methane": round(90 - oxygen, 4)}, run_type="control"))
    (finding,) = bench.export("findings", check="range", component="oxygen")
    assert (finding["status"], finding["value"], finding["limit_high"]) == (status, oxygen, 0.1)
    assert ("< 0.005" in finding["reason"]) == (oxygen < 0.005)


def test_range_judges_the_normalised_result_unless_the_sum_forbids_normalising(bench):
    bench.add(
        sample(day(0), {"oxygen": 0.099, "methane": 87.901}), sample(day(1), {"oxygen": 0.099, "methane": 79.901})
    )
    first, second = bench.export("findings", check="range")
    assert (first["status"], first["value"]) == ("warn", pytest.approx(0.099 / 0.98))
    assert second["status"] == "pass"


def test_isomers_are_added_up_under_their_row(bench):
    bench.add(sample(day(0), {"n-hexane": 0.6, "benzene": 0.5, "methane": 88.9}))
    (finding,) = bench.export("findings", check="range")
    assert (finding["component"], finding["value"], finding["status"]) == ("C6", 1.1, "warn")


def test_a_component_outside_the_method_is_a_coverage_note(bench):
    bench.add(sample(day(0), {"ethene": 0.5}))
    assert bench.export("runs")[0]["verdict"] == "pass"
    assert any("C₂H₄" in note for note in bench.status()["GC"]["coverage"])


def test_a_check_that_crashes_is_not_evaluated_and_the_others_still_run(bench, monkeypatch):
    monkeypatch.setitem(checks.RUN_CHECKS, "range", lambda *_: 1 / 0)
    bench.add(sample(day(0)))
    found = {each["check"]: each for each in bench.export("findings")}
    assert (found["range"]["status"], found["sum"]["status"]) == ("not_evaluated", "pass")
    assert "ZeroDivisionError" in found["range"]["reason"]
