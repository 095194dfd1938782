"""Silence, stuck values and refused files."""

from datetime import timedelta

import pytest

from gcqc_core.incidents.service import arrivals
from support import NOW, day, document, drop, iso, sample

pytestmark = pytest.mark.slow

HOUR = timedelta(hours=1)


def lively(time, n, **parameters):
    return sample(time, {"ethane": 5 + n / 1000}, **parameters)


def files(bench, times, **parameters):
    paths = [
        drop(bench.feed / "GC" / f"{t:%j%H%M%Y}.xml", document(lively(t, n, **parameters))) for n, t in enumerate(times)
    ]
    bench.take(*paths)


def silent_at(bench, now, folder=None):
    bench.now = now
    bench.site.monitor.notice_silence([str(folder or bench.feed)], lambda analyser: False)
    return [
        (each["severity"], each["opened_at"], each["resolved_at"]) for each in bench.export("incidents", check="silent")
    ]


def test_an_hourly_analyser_is_silent_after_three_hours_until_its_files_come_again(bench):
    files(bench, [NOW - n * HOUR for n in range(1, 12)])
    assert silent_at(bench, NOW + 2 * HOUR) == []
    assert silent_at(bench, NOW + 2.1 * HOUR) == [("action", iso(NOW + 2 * HOUR), None)]
    assert (bench.status()["GC"]["state"], bench.export("incidents")[0]["cause"]) == ("action", "silent")
    bench.restart()
    assert len(silent_at(bench, NOW + 9 * HOUR)) == 1
    files(bench, [NOW + 3 * HOUR])  # six hours old: a late file, or a clock that is slow now
    assert silent_at(bench, NOW + 10 * HOUR) == [("action", iso(NOW + 2 * HOUR), None)]
    files(bench, [NOW + 4 * HOUR])
    assert silent_at(bench, NOW + 12.9 * HOUR) == [("action", iso(NOW + 2 * HOUR), iso(NOW + 10 * HOUR))]
    assert len(silent_at(bench, NOW + 20 * HOUR)) == 2


def test_when_many_fall_silent_each_look_finds_some_and_none_is_lost_or_dated_later(bench, monkeypatch):
    monkeypatch.setattr(arrivals, "_ARRIVALS_PER_LOOK", 5)
    times = [NOW - n * HOUR for n in range(1, 12)]
    bench.take(*(drop(bench.feed / f"GC-{k}" / f"{n}.xml", document(lively(time, n)))
                 for k in range(5) for n, time in enumerate(times)))  # fmt: skip
    looks = [silent_at(bench, NOW + (2.1 + look) * HOUR) for look in range(3)]
    assert 0 < len(looks[0]) < 5
    assert looks[-1] == [("action", iso(NOW + 2 * HOUR), None)] * 5


@pytest.mark.parametrize(("folder", "count"), [("a+b (é) [1]", 1), ("a.b (é) [1]", 0), ("a+b", 0)])
def test_a_watched_folder_is_known_by_its_name_to_the_letter(bench, folder, count):
    runs = (lively(NOW - n * HOUR, n) for n in range(1, 12))
    bench.take(*(drop(bench.feed / "a+b (é) [1]" / f"{n}.xml", document(run)) for n, run in enumerate(runs)))
    assert len(silent_at(bench, NOW + 9 * HOUR, bench.feed / folder)) == count


def test_nights_are_a_habit_but_one_outage_is_not(bench):
    files(bench, [NOW - (24 * days + hour) * HOUR for days in (0, 1, 2, 12) for hour in range(9)])
    assert (silent_at(bench, NOW + 24 * HOUR), len(silent_at(bench, NOW + 24.1 * HOUR))) == ([], 1)


def test_a_lab_gets_five_days_and_only_a_warning(bench):
    files(bench, [NOW - n * HOUR for n in range(8)], cylinder_number="V")
    assert silent_at(bench, NOW + 120 * HOUR) == []
    assert silent_at(bench, NOW + 121 * HOUR)[0][0] == "warning"


def test_an_analyser_that_is_not_watched_or_has_no_rhythm_yet_is_never_silent(bench, tmp_path):
    files(bench, [NOW - n * HOUR for n in range(3)])
    assert silent_at(bench, NOW + 99 * HOUR) == []
    bench.configure("[analysers.GC]\nsilent_after_hours = 2")
    assert silent_at(bench, NOW + 99 * HOUR, tmp_path / "fee") == []
    assert len(silent_at(bench, NOW + 99 * HOUR)) == 1


@pytest.mark.parametrize("offset", [-9000, 14])
def test_a_wrong_clock_neither_hides_a_silence_nor_makes_one(bench, offset):
    files(bench, [NOW + (offset + n) * HOUR for n in range(8)])
    assert (silent_at(bench, NOW + 3 * HOUR), len(silent_at(bench, NOW + 3.1 * HOUR))) == ([], 1)


@pytest.mark.parametrize(("before", "equal", "stuck"), [(6, 5, 0), (6, 6, 1), (0, 23, 0), (0, 25, 2)])
def test_equal_runs_are_stuck_sooner_where_the_values_used_to_vary(bench, before, equal, stuck):
    bench.add(*(lively(day(0, n), n + 1) for n in range(before)), *(sample(day(1, 5 * n)) for n in range(equal)))
    assert [each["verdict"] for each in bench.export("runs")].count("fail") == stuck
    assert [each["cause"] for each in bench.export("incidents")] == ["stuck"] * bool(stuck)


def test_stuck_ends_with_a_new_value_and_is_withdrawn_if_a_late_file_breaks_the_row(bench):
    for n in range(13):
        bench.add(lively(day(n), min(n, 6)))
    bench.add(lively(day(13), 99))
    assert [(each["opened_at"], each["resolved_at"]) for each in bench.export("incidents")] == [
        (iso(day(11)), iso(day(13)))
    ]
    bench.add(lively(day(9, 1), 50))
    assert bench.export("incidents") == bench.export("findings", check="stuck") == []


def test_refused_files_make_one_warning_until_a_good_one_comes(bench):
    bench.add(sample(day(0)))
    for n in range(2):
        bench.now += HOUR
        bench.take(drop(bench.feed / "GC" / f"bad{n}.xml", b"%PDF"), expect=1)
    assert "bad1.xml was refused. This is a document" in bench.status()["GC"]["incidents"][0]["reason"]
    bench.now += HOUR
    bench.add(sample(day(1)))
    (incident,) = bench.export("incidents")
    assert (incident["check"], incident["severity"]) == ("file_refused", "warning")
    assert (incident["opened_at"], incident["resolved_at"]) == (iso(NOW + HOUR), iso(NOW + 3 * HOUR))


def test_a_file_that_was_only_half_written_leaves_no_incident(bench):
    whole = document(sample(day(0)))
    bench.take(drop(bench.feed / "GC" / "a.xml", whole[:200]), expect=1)
    bench.now += HOUR
    bench.take(drop(bench.feed / "GC" / "a.xml", whole))
    assert bench.export("incidents") == []


def test_closing_a_silence_does_not_make_a_dead_analyser_green(bench):
    files(bench, [NOW - n * HOUR for n in range(8)])
    silent_at(bench, NOW + 9 * HOUR)
    bench.handle(bench.export("incidents")[0], "close", "taken out of service")
    assert (len(silent_at(bench, NOW + 99 * HOUR)), bench.status()["GC"]["state"]) == (1, "not_evaluated")


@pytest.mark.parametrize(
    ("days", "own", "state"), [(7, "", "ok"), (7.01, "", "not_evaluated"), (8, "silent_after_hours = 192", "ok")]
)
def test_an_analyser_that_died_before_its_files_were_read_is_not_green_beside_the_living(bench, days, own, state):
    bench.configure(f"[analysers.GC]\n{own}")
    bench.add(sample(NOW - timedelta(days=days)))
    assert bench.status()["GC"]["state"] == "ok"  # alone, it is an old archive
    bench.add(sample(NOW + 9 * HOUR), analyser="Fast clock")
    assert bench.status()["GC"]["state"] == state
