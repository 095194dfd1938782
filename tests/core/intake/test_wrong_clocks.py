"""Checks `clock` and `silent`: files that keep coming are live whatever their stamps say, and only those are."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from plant import DAY, HOUR, MINUTE, Plant, every, pass_time, told
from support import NOW, iso

pytestmark = pytest.mark.slow

CYCLE = 5 * MINUTE
NEXT = [NOW + n * CYCLE for n in range(1, 20)]
CLOCKS = {
    "set back": lambda time: time - 3 * DAY,
    "set back an hour": lambda time: time - HOUR,
    "reset": lambda time: time - 9100 * DAY,
    "frozen": lambda time: NOW,
    "ahead": lambda time: time + 19 * HOUR,
    "a year ahead": lambda time: time + 365 * DAY,
}


def running(bench, name="GC"):
    return Plant(bench, name).samples(every(CYCLE, 25)).deliver()


def superseded(bench):
    return [each for each in bench.export("runs") if each["revision"] == "superseded"]


@pytest.mark.parametrize("pace", ["one by one", "together"])
@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
def test_failures_under_a_wrong_clock_open_incidents_and_so_does_the_clock(bench, hook, clock, pace):
    gc = running(bench)
    if pace == "together":
        bench.now = NEXT[3]
        gc.samples(NEXT[:4], gain=0.9, clock=clock).deliver()
    else:
        gc.live(NEXT[:4], gain=0.9, clock=clock)
    assert (gc.open_incidents(), gc.state) == ({"sum": "action", "clock": "warning"}, "action")
    assert (superseded(bench), gc.verdicts()[-4:]) == ([], ["fail"] * 4)
    assert {("opened", "sum"), ("opened", "clock")} == {each for each in told(hook) if each[0] != "worse"}


def test_a_frozen_clock_is_found_where_calibrations_make_the_rhythm_uneven(bench):
    gc = Plant(bench).register().days(8).deliver()
    gc.live(every(8 * HOUR, 3, NOW + DAY), clock=CLOCKS["frozen"])
    assert (gc.open_incidents(), superseded(bench)) == ({"clock": "warning"}, [])


def copied(gc, times, pause, clock=lambda time: time, gain=1):
    """A scheduled copy gives the files its own time, and keeps no order among them."""
    for number, time in enumerate(times):
        gc.write(NOW - (NOW - time) // pause * pause + number % 3 * MINUTE / 600, gc.block(clock(time), gain=gain))
    return gc


@pytest.mark.parametrize("pause", [12 * MINUTE, HOUR], ids=["every 12 minutes", "hourly"])
@pytest.mark.parametrize("clock", ["set back", "frozen"])
def test_a_wrong_clock_is_found_where_files_are_copied_in_batches(bench, clock, pause):
    gc = copied(Plant(bench), every(CYCLE, 80), pause).deliver()
    gc.assert_quiet()
    assert not any(each["stamped_at"] for each in bench.export("runs"))
    bench.now += 5 * HOUR
    copied(gc, every(CYCLE, 48, NOW + 4 * HOUR), pause, CLOCKS[clock], 0.9).deliver()
    assert (gc.open_incidents(), superseded(bench)) == ({"sum": "action", "clock": "warning"}, [])


@pytest.mark.parametrize("clock", ["set back", "frozen"])
def test_a_wrong_clock_is_found_within_one_file(bench, clock):
    gc, bench.now = Plant(bench), NEXT[-1]
    gc.write(bench.now, *map(gc.block, every(CYCLE, 20)), *(gc.block(CLOCKS[clock](time), gain=0.9) for time in NEXT))
    assert gc.deliver().open_incidents() == {"sum": "action", "clock": "warning"}
    assert [each["time"] for each in bench.export("runs", verdict="fail")] == list(map(iso, NEXT))


def test_a_file_that_is_sorted_by_stream_shows_no_wrong_clock(bench):
    gc = Plant(bench)
    gc.write(NOW, *(gc.block(time, stream=stream) for stream in "AB" for time in every(HOUR, 12)))
    gc.deliver().assert_quiet()


def test_a_clock_that_is_put_right_ends_its_incident_and_each_run_keeps_its_stamp_on_record(bench):
    gc = running(bench).live(NEXT[:4], clock=CLOCKS["set back"]).live(NEXT[4:9])
    assert [(each["check"], each["resolved_at"]) for each in gc.incidents()] == [("clock", iso(NEXT[8]))]
    redated = [(each["time"], each["stamped_at"]) for each in bench.export("runs") if each["stamped_at"]]
    assert redated == [(iso(time), iso(time - 3 * DAY)) for time in NEXT[:4]]
    assert iso(NEXT[0]) in {each["modified_at"] for each in bench.export("files")}


@pytest.mark.parametrize("lead", [19 * HOUR, 400 * DAY], ids=["hours", "a year"])
def test_one_good_run_from_the_future_hides_no_failure(bench, hook, lead):
    gc = running(bench).live(NEXT[:1], clock=lambda time: time + lead).live(NEXT[1:4], gain=0.9)
    assert gc.open_incidents() == {"sum": "action", "clock": "warning"}
    assert sorted(told(hook)) == [("opened", "clock"), ("opened", "sum")]


@pytest.mark.parametrize("has_file_times", [True, False])
def test_closing_a_breach_from_the_future_takes_effect_now_and_hides_no_later_one(bench, hook, has_file_times):
    gc = Plant(bench)
    for time in every(CYCLE, 25):
        gc.write(time if has_file_times else NOW, gc.block(time))
    gc.write(NEXT[0] if has_file_times else NOW, gc.block(NEXT[0] + 10 * HOUR, gain=0.9))
    bench.now = NEXT[0]
    gc.deliver().live(NEXT[1:3])
    (first,) = gc.incidents(check="sum", resolved_at=None)
    bench.handle(first, "close", "a test run under a wrong date")
    assert gc.incidents(check="sum")[0]["resolved_at"] <= iso(bench.now)
    gc.live(NEXT[3:4], gain=0.9)
    assert [each["opened_at"] for each in gc.incidents(check="sum", resolved_at=None)] == [iso(NEXT[3])]
    assert told(hook).count(("opened", "sum")) == 2


@pytest.mark.parametrize("count", [1, 12], ids=["singly", "in a burst"])
def test_old_runs_that_come_late_keep_their_stamps(bench, count):
    gc, old = running(bench), every(CYCLE, count, NOW - 2 * DAY)
    bench.now += MINUTE
    for time in old:
        gc.write(bench.now, gc.block(time, gain=0.9))
    gc.deliver().live(NEXT[:2])
    assert [each["time"] for each in bench.export("runs", verdict="fail")] == list(map(iso, old))
    assert (gc.open_incidents(), gc.incidents(check="clock"), gc.state) == ({}, [], "ok")


def test_a_late_failure_that_came_when_a_file_was_due_is_told_once_the_next_shows_the_clock_right(bench, hook):
    gc = running(bench).live(NEXT[:1], gain=0.9, clock=lambda time: time - HOUR - MINUTE)
    assert told(hook) == []
    gc.live(NEXT[1:2])
    assert told(hook) == [("opened_and_resolved", "sum")]


def test_a_run_that_is_integrated_again_is_a_revision(bench):
    gc = running(bench)
    bench.now += 2 * MINUTE
    gc.write(bench.now, gc.block(NOW))
    gc.deliver()
    assert (len(superseded(bench)), gc.incidents()) == (1, [])


@pytest.mark.parametrize("offset", [-7 * HOUR, 3 * HOUR])
def test_a_steady_difference_as_from_a_time_zone_is_no_fault(bench, offset):
    Plant(bench).live(NEXT[:10], clock=lambda time: time + offset).assert_quiet()


AUTUMN = every(10 * MINUTE, 24, datetime(2024, 10, 27, 2, 50, tzinfo=UTC))


def in_berlin(time):
    return f"{time.astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%d %H:%M:%S}"


@pytest.mark.parametrize("runs", [AUTUMN, AUTUMN[6:18]], ids=["with the hours around", "alone"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_the_hour_that_the_clocks_repeat_loses_no_run(bench, zone, runs):
    bench.configure(f'time_zone = "{zone}"' if zone else "")
    Plant(bench).samples(runs, clock=in_berlin).deliver().assert_quiet()
    times = [each["time"] for each in bench.export("runs") if each["revision"] != "superseded"]
    assert len(set(times)) == len(runs)
    assert times == list(map(iso, runs)) or not zone


def test_the_hour_that_the_clocks_skip_in_spring_is_no_fault_with_no_zone_set(bench):
    spring = every(10 * MINUTE, 30, datetime(2024, 3, 31, 4, tzinfo=UTC))
    Plant(bench).samples(spring, clock=in_berlin).deliver().assert_quiet()


def test_the_repeated_hour_within_one_file_goes_by_the_order_of_its_runs(bench):
    bench.configure('time_zone = "Europe/Berlin"')
    gc = Plant(bench)
    gc.write(NOW, *(gc.block(in_berlin(time)) for time in AUTUMN))
    gc.deliver()
    assert [each["time"] for each in bench.export("runs")] == list(map(iso, AUTUMN))


STOPPED = NOW - 5 * HOUR


def silent(gc):
    pass_time(gc.bench, gc.bench.now + MINUTE)
    return gc.open_incidents() == {"silent": "action"} and gc.state == "action"


def test_silence_is_noticed_after_five_files(bench):
    assert silent(Plant(bench).samples(every(CYCLE, 5, STOPPED)).deliver())


def test_silence_is_noticed_after_two_earlier_outages(bench):
    times = [time for days in (5, 3, 0) for time in every(CYCLE, 25, STOPPED - days * DAY)]
    assert silent(Plant(bench).samples(times).deliver())


def test_silence_is_noticed_where_a_cumulative_file_was_read_whole(bench):
    gc = Plant(bench)
    gc.write(STOPPED, *map(gc.block, every(CYCLE, 25, STOPPED)))
    assert silent(gc.deliver())


def test_silence_is_noticed_where_the_stamps_keep_a_zone_to_the_east(bench):
    assert silent(Plant(bench).samples(every(CYCLE, 25, STOPPED), clock=lambda time: time + 8 * HOUR).deliver())


def test_files_that_are_copied_hourly_are_waited_for(bench):
    gc = copied(Plant(bench), every(CYCLE, 60), HOUR)
    bench.now += 50 * MINUTE
    assert not silent(gc.deliver())
    bench.now += 50 * MINUTE
    assert silent(gc)


def test_only_a_live_new_run_is_a_sign_of_life(bench, hook):
    gc = Plant(bench).samples(every(CYCLE, 24, STOPPED - CYCLE))
    last = gc.block(STOPPED)
    gc.write(STOPPED, last)
    assert silent(gc.deliver())
    assert silent(gc.samples([NOW - 400 * DAY]).deliver())
    for bench.now in NEXT[:4]:
        gc.write(bench.now, f"<!-- exported at {bench.now} -->", last)
        assert silent(gc.deliver())
    assert told(hook) == [("opened", "silent")]
    assert not silent(gc.live(NEXT[4:5]))
    assert told(hook)[1:] == [("resolved", "silent")]
