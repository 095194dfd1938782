"""A page, or a trend that is kept, is out of date as soon as its analyser may have changed, and not before."""

import pyarrow as pa

from gcqc_core.db.snapshot import last_batch
from gcqc_core.fleet.queries import has_changed
from gcqc_core.fleet.service.caches import AnalyserCache, PeriodCache
from gcqc_core.monitor import judging
from support import day, document, drop, sample


def changed_by(bench, change):
    with bench.site.database.read() as snapshot:
        before = last_batch(snapshot)
    change()
    with bench.site.database.read() as snapshot:
        return "".join(name for name in "AB" if has_changed(snapshot, before, [name]))


def test_a_file_changes_its_own_analysers_and_anything_else_may_change_all(bench):
    bench.configure("")
    assert changed_by(bench, lambda: bench.add(sample(day(0)), analyser="A")) == "A"
    assert changed_by(bench, lambda: None) == ""
    assert changed_by(bench, lambda: bench.add(sample(day(1), analyser="B"), analyser="C")) == "B"
    assert changed_by(bench, lambda: bench.take(drop(bench.feed / "B" / "bad.xml", b"%PDF"), expect=1)) == "B"
    assert changed_by(bench, bench.register) == "AB"
    assert changed_by(bench, lambda: bench.configure('[analysers.A]\ntime_zone = "Europe/Moscow"')) == "AB"


def test_an_answer_is_kept_until_its_analyser_changes_and_never_given_to_an_older_look(bench):
    recall, answers = AnalyserCache(8), iter(range(9))

    def ask(snapshot=None):
        with bench.site.database.read() as now:
            return recall.get(snapshot or now, "A", "question", lambda: next(answers))

    bench.add(sample(day(0)), analyser="A")
    assert (ask(), ask()) == (0, 0)
    bench.add(sample(day(0)), analyser="B")
    assert ask() == 0
    with bench.site.database.read() as older:
        last_batch(older)
        bench.take(drop(bench.feed / "A" / "new.xml", document(sample(day(1)))))
        assert (ask(), ask(older), ask()) == (1, 2, 3)


def test_the_periods_follow_new_runs_and_runs_that_have_moved_and_suit_an_older_look(bench):
    periods = PeriodCache()

    def ask(snapshot=None):
        with bench.site.database.read() as now:
            return list(periods.get(snapshot or now).items())

    assert ask() == []
    bench.add(sample(day(5)), analyser="B")
    assert ask() == [("B", (day(5), day(5)))]
    with bench.site.database.read() as older:
        last_batch(older)
        bench.add(sample(day(7), {"ethane": 5.1}), analyser="B")
        bench.add(sample("03/01/2024 00:00"), analyser="A")
        assert [name for name, _ in ask()] == ["A", "B"]
        assert ask(older) == [("B", (day(5), day(5)))]
    assert ask()[1] == ("B", (day(5), day(7)))
    bench.configure('[analysers.A]\ndate_order = "month_first"')
    assert [each.month for each in dict(ask())["A"]] == [3, 3]


def test_a_large_site_is_judged_again_analyser_by_analyser(bench, monkeypatch):
    monkeypatch.setattr(judging, "_MOMENTS_AT_ONCE", 1)
    for name in "AB":
        bench.add(sample(day(0), {"ethane": 7}), sample(day(1), {"ethane": 7.1}), analyser=name)
    assert bench.export("incidents", check="sum") == []
    bench.configure('profile = "ours"\n[profiles.ours]\nsum_tolerance = 1')
    assert sorted(each["analyser"] for each in bench.export("incidents", check="sum")) == ["A", "B"]


def test_a_long_transaction_does_not_keep_the_tables_that_its_queries_were_given(bench):
    with bench.site.database.read() as snapshot:
        before = pa.total_allocated_bytes()
        for _ in range(10):
            sql = "SELECT count(*) FROM given a JOIN given b USING (n)"
            assert snapshot.column(sql, given=pa.table({"n": range(100_000)})) == [100_000]
        assert pa.total_allocated_bytes() - before < 8 * 100_000
