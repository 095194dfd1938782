"""What reports and tables say of repeated, rejected and unusual work."""

import re

import pytest

from chromatograph import areas_of, shot
from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from laboratory import injected, report, run_at, saved, words_of
from support import GAS, TESTER, calibration, day, injection, sample

pytestmark = pytest.mark.slow


def review(bench, minute, decision):
    bench.site.monitor.review(Selection(), RunFilter(run_id=run_at(bench, minute)), decision, TESTER, "looked at")


def test_a_repeated_calibration_has_one_number_in_the_test_report_and_on_its_record(bench):
    bench.register()
    areas = [1, 1.2, 1, 1.2, 0.85, 1, 1, 1]
    bench.add(*(injection(day(0, n), area={"propane": area}) for n, area in enumerate(areas)), injected(60, 2.0, 2.0))
    number = run_at(bench, 0)
    assert number in report(bench, "sample", run_at(bench, 60))
    assert number in report(bench, "calibration", run_at(bench, 5))[:200]


def test_the_record_of_a_rejected_calibration_is_not_headed_pass(lab):
    review(lab, 0, Decision.REJECTED)
    head = report(lab, "calibration", run_at(lab, 0)).partition("Peak areas")[0]
    assert ("has been rejected" in head, "checks Rejected" in head, "checks Pass" in head) == (True, True, False)


def test_a_sample_with_only_areas_names_its_calibration(lab):
    lab.add(*(shot(day(0, minute), areas_of(GAS), cylinder_number="V") for minute in (60, 70)))
    said = report(lab, "sample", run_at(lab, 60))
    assert (run_at(lab, -2) in said, "No complete calibration" in said) == (True, False)


def test_a_report_counts_all_the_runs_that_a_review_covered(lab):
    lab.add(injected(60, 2.0, 2.0))
    review(lab, 60, Decision.ACCEPTED)
    assert "Sample runs: 2 " in report(lab, "sample", run_at(lab, 60))


@pytest.mark.parametrize("table", ["peaks", "properties", "corrections", "costs"])
def test_a_rejection_shows_in_every_table_of_results(lab, table):
    lab.add(sample(day(0, 60)), sample(day(0, 70), {"methane": 80}))
    assert {each["review"] for each in lab.export(table)} == {None}
    review(lab, 60, Decision.REJECTED)
    assert "rejected" in {each["review"] for each in lab.export(table)}


def period_report(bench):
    return words_of(bench.file("report", kind="period", analyser="GC"))


def test_the_period_report_says_which_runs_a_review_of_a_list_took(lab):
    lab.add(sample(day(0, 60), {"methane": 70}, cylinder_number="V-1"), calibration(day(0, 120)))
    lab.site.monitor.review(Selection("GC"), RunFilter(verdict="pass"), Decision.ACCEPTED, TESTER, "seen")
    assert "Calibration runs: 6 Chosen from 2024-01-01 05:58–08:00 UTC" in period_report(lab)
    assert "Sample runs:" not in period_report(lab).partition("What was reviewed")[2]


def test_an_acceptance_of_runs_that_were_revised_is_marked(lab):
    for hours, propane in ((1, 2.0), (2, 2.1)):
        saved(lab, f"{hours}.xml", hours, injected(60, propane, propane))
        wanted = RunFilter(run_id=run_at(lab, 60))
        lab.site.monitor.review(Selection("GC"), wanted, Decision.ACCEPTED, TESTER, f"look {hours}")
    first, second, _ = re.split("look .", period_report(lab).partition("What was reviewed")[2])
    assert ("changed since" in first, "changed since" in second, "Sample runs: 2" in second) == (True, False, True)
