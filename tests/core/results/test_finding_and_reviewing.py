import pytest

from gcqc_core.db.snapshot import last_batch
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter, count_runs
from gcqc_core.results.reviews import Decision
from support import TESTER, control, day, injection, sample

ACCEPTED, REJECTED = Decision


def review(bench, decision, selection=None, seen=None, reason="as the test says", **wanted):
    return bench.site.monitor.review(selection or Selection("GC"), RunFilter(**wanted), decision, TESTER, reason, seen)


def states(bench, table="runs", **equal):
    return [each["review"] for each in bench.export(table, **equal)]


def three_days(bench):
    bench.add(sample(day(0)), sample(day(1), {"methane": 70}), sample(day(2), {"ethane": 5.1}))
    return [each["id"] for each in bench.export("runs")]


def test_runs_are_found_by_each_filter(bench):
    bench.register()
    bench.add(*(injection(day(0, n), area=1 + n / 10) for n in range(5)))  # a calibration that does not repeat
    bench.add(sample(day(-3), stream="East", operator="Смена Б"), sample(day(-2), {"methane": 70}, stream="West"))
    bench.add(*(control(day(n), "CTL", retention=1.2 if n == 5 else 1) for n in range(1, 6)), analyser="B")
    filters = {
        RunFilter(): 12, RunFilter(kind="calibration"): 5, RunFilter(stream="East"): 1, RunFilter(cylinder="CTL"): 5,
        RunFilter(verdict="fail"): 7, RunFilter(check="sum"): 1, RunFilter(check="calibration_range"): 5,
        RunFilter(check="retention_time"): 1, RunFilter(check="range"): 0, RunFilter(text="смена б"): 1,
        RunFilter(text="2.XML"): 2, RunFilter(text="%"): 0, RunFilter(review="unreviewed"): 12,
    }  # fmt: skip
    with bench.site.database.read() as snapshot:
        assert {each: count_runs(snapshot, Selection(), each) for each in filters} == filters
        assert count_runs(snapshot, Selection("B", day(2), day(4)), RunFilter()) == 2


def test_a_review_needs_a_reason_and_leaves_the_verdict_alone(bench):
    _, failed, passed = three_days(bench)
    with pytest.raises(GcqcError, match="needs_reason"):
        review(bench, ACCEPTED, reason=" ", run_id=failed)
    review(bench, ACCEPTED, reason="a known leak", run_id=failed)
    review(bench, REJECTED, reason="wrong vessel", run_id=passed)
    assert [
        (each["verdict"], each["review"], each["reviewed_by"], each["review_reason"]) for each in bench.export("runs")
    ] == [
        ("pass", None, None, None),
        ("fail", "accepted", "tester", "a known leak"),
        ("pass", "rejected", "tester", "wrong vessel"),
    ]
    review(bench, ACCEPTED, reason="right vessel after all", run_id=passed)
    assert [each["decision"] for each in bench.export("reviews", run_id=passed)] == ["rejected", "accepted"]
    assert states(bench, "results", run_id=passed, name="methane") == ["accepted"]
    assert "wrong vessel" in bench.export("audit", action="results_rejected")[0]["detail"]


def test_a_period_is_accepted_without_undoing_a_rejection_or_covering_what_was_not_seen(bench):
    ids = three_days(bench)
    review(bench, REJECTED, run_id=ids[1])
    with bench.site.database.read() as snapshot:
        seen = last_batch(snapshot)
    bench.add(sample(day(1, 600), {"ethane": 5.2}))  # while the person was typing
    assert review(bench, ACCEPTED, Selection("GC", day(1), day(9)), seen) == 1
    assert states(bench) == [None, "rejected", None, "accepted"]
    review(bench, ACCEPTED, review="rejected")
    assert states(bench) == [None, "accepted", None, "accepted"]
    with pytest.raises(GcqcError, match=r"review\.nothing"):
        review(bench, REJECTED, kind="control")


def test_an_acceptance_is_outdated_by_another_verdict_or_result_but_a_rejection_stands(bench):
    ids = three_days(bench)
    review(bench, ACCEPTED, verdict="pass")
    review(bench, REJECTED, run_id=ids[1])
    bench.configure("[limits]\nbaseline_points = 10")
    assert states(bench) == ["accepted", "rejected", "accepted"]
    bench.configure("[analysers.GC]\nother_components = { water = 0.2 }")
    assert [(each["verdict"], each["review"]) for each in bench.export("runs")][:2] == [
        ("pass", "outdated"),
        ("fail", "rejected"),
    ]


def test_a_rejection_outlives_a_new_reading_of_its_file(bench):
    bench.add(sample("2024-01-01 12:00"), sample("2024-01-02 12:00"), sample("2024-01-03 12:00"))
    first, second, _ = (each["id"] for each in bench.export("runs"))
    review(bench, ACCEPTED, run_id=first)
    review(bench, REJECTED, run_id=second)
    bench.configure('time_zone = "Europe/Moscow"')
    assert states(bench) == ["outdated", "rejected", None]
    review(bench, ACCEPTED, review="rejected")
    bench.configure("")  # the first ids come back, with the latest decisions
    assert states(bench) == ["outdated", "outdated", None]


def test_a_rejection_outlives_readings_that_change_only_some_runs_or_lose_one(bench):
    bench.add(sample("13/04/2024 12:00", {"Foo": 0.001}), sample("03/04/2024 12:00"), sample("03/05/2024 12:00"))
    review(bench, REJECTED, Selection("GC", end=day(110)))
    aliases = '[aliases.components]\nFoo = "n-butane"'
    for settings, expected in {
        aliases: ["rejected", "rejected", None],
        f'date_order = "month_first"\n{aliases}': ["rejected", None],
        f'time_zone = "Europe/Moscow"\n{aliases}': ["rejected", "rejected", None],
    }.items():
        bench.configure(settings)
        assert states(bench) == expected


def test_a_rejection_passes_to_a_new_revision_and_to_a_further_injection(bench):
    bench.add(sample(day(0)), *(sample(day(1, n), {"ethane": 5 + n / 100}, cylinder_number="V") for n in range(2)))
    review(bench, REJECTED, reason="air")
    bench.add(sample(day(0), {"n-butane": 0.001}), sample(day(1, 3), cylinder_number="V"))
    assert [(each["review"], each["review_reason"]) for each in bench.export("runs")] == [("rejected", "air")] * 5
    review(bench, ACCEPTED, run_id=bench.export("runs", revision="current")[0]["id"])
    assert states(bench, "results", name="methane") == ["accepted", "rejected"]


def test_a_decision_about_what_has_changed_since_it_was_seen_is_refused(bench):
    def seen():
        with bench.site.database.read() as snapshot:
            return last_batch(snapshot)

    bench.add(sample("2024-01-01 12:00"))
    drawn = seen()
    review(bench, REJECTED)  # by someone else
    with pytest.raises(GcqcError, match="moved_on"):
        review(bench, ACCEPTED, seen=drawn)
    drawn = seen()
    bench.configure('time_zone = "Europe/Moscow"')
    with pytest.raises(GcqcError, match="moved_on"):
        review(bench, REJECTED, seen=drawn)


def test_the_injections_of_a_lab_sample_are_reviewed_together(bench):
    bench.add(*(sample(day(0, 5 * n), {"ethane": 5 + n / 100}, cylinder_number="V-1") for n in range(2)))
    with pytest.raises(GcqcError, match=r"review\.nothing"):
        review(bench, ACCEPTED, Selection("GC", day(0, 3), day(1)))
    assert review(bench, ACCEPTED, run_id=bench.export("runs")[1]["id"]) == 2
    assert states(bench, "results", name="ethane") == ["accepted"]
    bench.add(sample(day(0, 10), cylinder_number="V-1"))
    assert (states(bench, "results", name="ethane"), states(bench)) == (["outdated"], ["outdated", "outdated", None])
