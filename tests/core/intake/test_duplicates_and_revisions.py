import pytest

from gcqc_core.model.messages import GcqcError
from support import TESTER, day, document, drop, sample


def standing(bench):
    return {each["raw_sum"]: each["revision"] for each in bench.export("runs")}


def test_the_same_bytes_are_a_duplicate_only_for_the_same_analyser(bench):
    for path in ("A/1.xml", "A/copy.xml", "B/1.xml"):
        drop(bench.feed / path, document(sample(day(0))))
    assert "2 stored, 1 duplicate, 0 rejected. New runs: 2" in bench.take(bench.feed)
    assert "1.xml" in bench.export("files", outcome="duplicate")[0]["reason"]
    assert "0 stored, 3 duplicate, 0 rejected. New runs: 0" in bench.take(bench.feed)


def test_a_cumulative_export_counts_each_run_once(bench):
    for days in (1, 2, 3):
        grown = drop(bench.feed / "GC" / "all.xml", document(*(sample(day(n)) for n in range(days))))
        assert "New runs: 1" in bench.take(grown)
    assert [each["revision"] for each in bench.export("runs")] == [None] * 3


def test_the_later_revision_is_current_and_both_are_kept(bench):
    bench.add(sample(day(0)))
    bench.add(sample(day(0), {"methane": 70, "helium": 0.1}))
    assert standing(bench) == {80.1: "current", 100.2: "superseded"}
    assert bench.status()["GC"]["state"] == "action"


def test_a_person_can_choose_the_other_revision_with_a_reason(bench):
    bench.add(sample(day(0)))
    bench.add(sample(day(0), {"methane": 70, "helium": 0.1}))
    (other,) = bench.export("runs", revision="superseded")
    with pytest.raises(GcqcError):
        bench.site.monitor.choose_revision(other["id"], TESTER, " ")
    bench.site.monitor.choose_revision(other["id"], TESTER, "integrated again")
    assert standing(bench) == {80.1: "superseded", 100.2: "current"}
    assert bench.export("incidents") == []
    assert "integrated again" in bench.export("audit", action="revision_chosen")[0]["detail"]


def test_runs_of_one_file_that_share_a_time_are_no_revisions(bench):
    bench.add(sample(day(0)), sample(day(0)), sample(day(0), {"methane": 90.3}))
    assert [each["revision"] for each in bench.export("runs")] == [None] * 3


@pytest.mark.parametrize("time", ["2024-10-27", "2024-10-27 02:30"])
def test_a_bare_date_or_an_hour_that_repeats_identifies_no_run(bench, time):
    bench.configure('time_zone = "Europe/Berlin"')
    bench.add(sample(time))
    bench.add(sample(time, {"methane": 90.3}))
    assert standing(bench) == {100.2: None, 100.3: None}


def test_other_streams_at_the_same_time_are_no_revisions(bench):
    bench.add(sample(day(0), stream="1"))
    bench.add(sample(day(0), {"methane": 90.3}, stream="2"))
    assert standing(bench) == {100.2: None, 100.3: None}
