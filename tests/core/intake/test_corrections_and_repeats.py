"""Corrected files, repeats and recalibrations: each sample's result is of its own, latest injections."""

import os
import tempfile
from contextlib import closing
from pathlib import Path
from statistics import fmean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gcqc_core.audit.service.details import run_detail
from gcqc_core.model.notes import Note
from gcqc_core.results.queries.runs import run_by_id
from laboratory import injected, report, results, run_at, saved
from support import GAS, TESTER, Bench, balanced, calibration, day, drop, injection, peak, run, sample

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("order", [1, -1], ids=["as saved", "the corrected one first"])
def test_the_later_file_replaces_all_the_runs_that_it_repeats(lab, order):
    for name, hours, amounts in [("old.xml", 1, (2.00, 2.02)), ("new.xml", 2, (2.12, 2.10))][::order]:
        saved(lab, name, hours, injected(60, *amounts))
    assert results(lab) == [(60, "pass", 2.11)]
    assert "was revised" in lab.export("results")[0]["notes"]
    assert "was revised" in report(lab, "sample", run_at(lab, 60))


def test_files_of_one_time_go_by_their_arrival(lab):
    for name, amounts in {"b.xml": (2.2, 2.2), "c.xml": (2.0, 2.0), "a.xml": (2.1, 2.1)}.items():
        saved(lab, name, 1, injected(60, *amounts))
        assert results(lab) == [(60, "pass", amounts[0])]


def test_a_correction_can_be_corrected_back_but_a_copy_of_the_old_file_changes_nothing(lab):
    saved(lab, "old.xml", 1, injected(60, 2.0, 2.0))
    saved(lab, "new.xml", 2, injected(60, 2.1, 2.1))
    saved(lab, "copy of old.xml", 3, injected(60, 2.0, 2.0))
    assert results(lab) == [(60, "pass", 2.1)]
    saved(lab, "again.xml", 4, "<!-- as it was -->", injected(60, 2.0, 2.0))
    assert results(lab) == [(60, "pass", 2.0)]


@pytest.mark.parametrize(("ethane", "areas"), [(5.0004, [5000.4]), (5.0, [5000.4]), (5.1, [None])])
def test_a_later_file_that_only_lacks_values_or_digits_displaces_nothing(bench, ethane, areas):
    whole = GAS | {"ethane": 5.0004}
    saved(bench, "whole.xml", 1, run(day(0), *(peak(name, x, 100, 1000 * x) for name, x in whole.items())))
    saved(bench, "amounts.xml", 2, run(day(0), *(peak(name, x) for name, x in (GAS | {"ethane": ethane}).items())))
    assert [each["area"] for each in bench.export("peaks", component="ethane", revision="current")] == areas


def test_a_corrected_cell_of_a_table_is_current_though_the_old_log_goes_on_growing(bench):
    bench.configure('[tables.log.columns]\nTime = "time"\nC1 = "methane in mol%"\nC3 = "propane in mol%"')
    log = b"Time,C1,C3\n2024-01-01 09:00,98,2.9\n"
    steps = [("log", log), ("mended", log.replace(b"2.9", b"2.0")), ("log", log + b"2024-01-01 10:00,98,2.1\n")]
    for hours, (name, content) in enumerate(steps):
        path = drop(bench.feed / "GC" / f"{name}.csv", content)
        os.utime(path, (day(1, 60 * hours).timestamp(),) * 2)
        bench.take(path)
    bench.configure('profile = "pipeline-gas"\n' + (bench.directory / "gcqc.toml").read_text())  # it judges all again
    assert [each["mol_percent"] for each in bench.export("peaks", component="propane", revision="current")] == [2.0]


@pytest.mark.parametrize("order", [1, -1], ids=["in order", "backwards"])
def test_a_sample_that_is_analysed_again_after_a_calibration_gets_a_result_of_its_own(lab, order):
    choked = "".join(sample(day(0, minute), {"methane": 83}, cylinder_number="V-1") for minute in (60, 70))
    for file in [choked, calibration(day(0, 100)), injected(120, 2.0, 2.0)][::order]:
        lab.add(file)
    assert results(lab) == [(60, "fail", None), (120, "pass", 2.0)]


@pytest.mark.parametrize("order", [1, -1], ids=["in order", "backwards"])
def test_a_sample_between_two_calibrations_parts_them(lab, order):
    scattered = "".join(injection(day(0, 60 + n), area=area) for n, area in enumerate([1.25, 1, 0.8]))
    for file in [injected(20, 2.0, 2.0), scattered, injected(80, 2.0, 2.0, vessel="V-2")][::order]:
        lab.add(file)
    assert [each["verdict"] for each in lab.export("runs", kind="calibration")] == ["pass"] * 3 + ["fail"] * 3
    assert results(lab) == [(20, "pass", 2.0), (80, "fail", 2.0)]


def test_a_sample_ends_a_calibration_that_could_still_have_gone_on(lab):
    lab.now = day(0, 400)
    lab.add(*(injection(day(0, 300 + n), area=area) for n, area in enumerate([1.25, 1, 0.8])))
    assert lab.export("runs")[-1]["verdict"] == "not_evaluated"
    lab.add(injected(320, 2.0, 2.0))
    assert results(lab) == [(320, "fail", 2.0)]


def test_another_sampling_point_is_another_sample_though_an_injection_between_names_none(lab):
    lab.add(
        injected(60, 2.0, sampling_point="Inlet"), injected(70, 2.0), injected(90, 2.2, 2.2, sampling_point="Outlet")
    )
    assert results(lab) == [(60, "pass", 2.0), (90, "pass", 2.2)]


def test_ten_injections_of_one_sample_give_one_result(lab):
    lab.add(injected(60, *[2.00] * 5, *[2.04] * 4), sample(day(0, 150), {"methane": 80}, cylinder_number="V-1"))
    assert results(lab) == [(60, "pass", 2.0)]
    assert "did not pass" not in report(lab, "sample", run_at(lab, 150)).partition("Sampled")[0]


def regroup(lab, minute, kind):
    lab.site.monitor.add_note(note := Note("GC", day(0, minute), kind, "as the test says"), TESTER)
    return note


def test_a_chemist_can_part_a_series_and_join_it_again(lab):
    lab.add(injected(60, 2.0, 2.0, 2.2, 2.2))
    for kind, expected in (("split", [2.0, 2.2]), ("join", [2.0]), ("split", [2.0, 2.2])):
        lab.site.monitor.add_note(Note("GC", day(0, 80), kind, f"{len(lab.export('audit'))}"), TESTER)
        assert [value for *_, value in results(lab)] == expected


def test_a_chemist_can_join_injections_across_a_pause_but_not_across_maintenance(lab):
    lab.add(injected(60, 2.0), injected(400, 2.1))
    assert [verdict for _, verdict, _ in results(lab)] == ["not_evaluated"] * 2
    note = regroup(lab, 400, "join")
    assert results(lab) == [(60, "pass", 2.05)]
    saved(lab, "corrected.xml", 9000, injected(400, 2.04))
    lab.site.monitor.choose_revision(lab.export("runs", revision="superseded")[0]["id"], TESTER, "integrated again")
    assert results(lab) == [(60, "pass", 2.02)]
    lab.site.monitor.withdraw_note(note, TESTER, "another gas after all")
    assert len(results(lab)) == 2
    regroup(lab, 200, "repair"), regroup(lab, 400, "join")
    assert len(results(lab)) == 2


def test_a_labs_sample_does_not_pass_between_a_failed_control_and_the_next_calibration(lab):
    def controlled(minute, propane):
        return "".join(
            sample(day(0, minute + n), balanced(propane=propane), run_type="control", cylinder_number="REF-1")
            for n in (0, 1)
        )

    lab.add(*(injected(200 * n, 2.0, 2.0, vessel=f"V-{n}") for n in (1, 2, 3, 4)))
    lab.add(controlled(300, 2.4))
    assert [verdict for _, verdict, _ in results(lab)] == ["pass", "fail", "fail", "fail"]
    said = report(lab, "sample", run_at(lab, 400))
    assert ("latest control before this sample failed" in said, "in doubt through an incident" in said) == (True, True)
    lab.add(calibration(day(0, 700)))
    assert [verdict for _, verdict, _ in results(lab)] == ["pass", "fail", "fail", "pass"]
    lab.add(controlled(500, 2.0))
    assert [verdict for _, verdict, _ in results(lab)] == ["pass", "fail", "pass", "pass"]


_AMOUNTS = st.tuples(*[st.sampled_from([2.0, 2.01, 2.04, 2.1])] * 2)  # any two agree
_STEPS = st.lists(
    st.tuples(st.sampled_from(["sample", "repeat", "correct"]), _AMOUNTS, st.integers(0, 9)), min_size=2, max_size=5
)


@settings(max_examples=6)
@given(_STEPS, st.randoms(use_true_random=False))
def test_after_any_day_each_result_is_the_mean_of_its_latest_revisions_on_its_page_report_and_export(steps, chance):
    latest, vessels, files = {}, {}, [calibration(day(0))]
    for number, (step, amounts, which) in enumerate(steps, 1):
        minute = 40 * number
        if step == "correct" and latest:
            minute = sorted(latest)[which % len(latest)]
        elif step == "repeat" and latest:
            vessels[minute] = vessels[max(latest)]
            files.append(calibration(day(0, minute - 5)))
        else:
            vessels[minute] = f"V-{number}"
        latest[minute] = amounts
        files.append(f"<!-- {number} -->" + injected(minute, *amounts, vessel=vessels[minute]))
    with tempfile.TemporaryDirectory() as directory, closing(Bench(Path(directory))) as bench:
        bench.register()
        for hours, content in chance.sample(list(enumerate(files)), len(files)):
            saved(bench, f"{hours}.xml", hours, content)
        expected = {minute: round(fmean(amounts), 6) for minute, amounts in sorted(latest.items())}
        assert results(bench) == [(minute, "pass", mean) for minute, mean in expected.items()]
        for minute, row in zip(expected, bench.export("results", name="propane"), strict=True):
            second = run_at(bench, minute + 10)
            with bench.site.database.read() as snapshot:
                page = run_detail(snapshot, bench.site.monitor.rules(snapshot), run_by_id(snapshot, second))
            assert [line.mol_percent for line in page.result.lines if line.component == "propane"] == [row["value"]]
            assert f"Propane {row['reported']}" in report(bench, "sample", second)
