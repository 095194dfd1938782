"""Gaps between peaks, identification windows, and the daily charts of an analyser that exports only samples."""

from datetime import timedelta

import pytest

from support import GAS, RETENTION, control, day, iso, peak, run, tags

pytestmark = pytest.mark.slow


def pair(n, second, detectors=("", "")):
    """Two peaks that are usually 0.9 % apart, as in Annex D of ISO 23219."""
    peaks = zip(("iC5", "nC5"), (200, second), detectors, strict=True)
    return run(
        day(n), *(peak(name, None, t, 1000, extra=tags(detector=on)) for name, t, on in peaks), run_type="control"
    )


@pytest.mark.parametrize(
    ("second", "words"), [(200.91, None), (200.9, None), (200.89, "less than half"), (199.5, "now comes before")]
)
def test_a_gap_that_halves_or_an_order_that_changes_is_a_warning(bench, second, words):
    bench.add(*(pair(n, 201.8) for n in range(20)), pair(20, second))
    found = [(each["check"], each["severity"]) for each in bench.export("incidents")]
    assert found == ([("peak_spacing", "warning")] if words else [])
    assert (words or "keep their distance") in bench.export("findings", check="peak_spacing")[-1]["reason"]


def test_peaks_on_two_detectors_may_cross(bench):
    bench.add(*(pair(n, 201.8 if n < 20 else 199.5, ("TCD", "FID")) for n in range(21)))
    assert bench.export("incidents") == []


def online(time, retention=1.0, total=1.0, gas=GAS):
    total += time.hour / 1e5 + time.day / 1e6
    return run(
        time, *(peak(n, round(total * x, 5), RETENTION[n] * retention, 1000 * x) for n, x in gas.items()), stream="S"
    )


@pytest.mark.parametrize(("seconds", "status"), [(104, "pass"), (104.01, "warn"), (105, "warn"), (105.01, "fail")])
def test_identification_windows_inside_on_and_beyond_their_edges(bench, seconds, status):
    bench.configure("[analysers.GC]\nwindows = { CH4 = [95, 105] }")
    bench.add(online(day(0), seconds / 100))
    assert [each["status"] for each in bench.export("findings", check="retention_window")] == [status]
    assert [each["severity"] for each in bench.export("incidents")] == {"warn": ["warning"], "fail": ["action"]}.get(
        status, []
    )


def days(bench, numbers, **changes):
    bench.add(*(online(day(n, 60 * hour), **changes) for n in numbers for hour in range(3)))


@pytest.mark.parametrize(
    ("change", "check", "cause", "at_once"),
    [
        ({"retention": 1.031}, "retention_time", "carrier_flow", ["carrier_flow"]),
        ({"total": 0.959}, "raw_sum", "unknown", []),
    ],
)
@pytest.mark.usefixtures("whole_method")
def test_samples_alone_get_daily_charts_and_a_day_is_judged_when_it_is_over(bench, change, check, cause, at_once):
    days(bench, range(20))
    bench.now = day(20, 200)
    days(bench, [20], **change)
    assert [each["check"] for each in bench.export("incidents")] == at_once
    bench.now += timedelta(days=1)
    (incident,) = (each for each in bench.export("incidents") if each["check"] not in at_once)
    assert (incident["check"], incident["stream"], incident["cause"]) == (check, "S", cause)
    assert incident["opened_at"] == iso(day(20, 120))


def test_one_odd_run_does_not_move_its_day(bench):
    days(bench, range(21))
    bench.add(online(day(20, 30), retention=1.5))
    assert bench.export("incidents") == []


def test_daily_charts_only_stand_in_where_there_is_no_reference_gas(bench):
    days(bench, range(40))
    bench.add(control(day(5, -60)))
    charted = {each["time"] for each in bench.export("findings", check="raw_sum")}
    assert charted == {iso(day(n, 120)) for n in (3, 4, 35, 36, 37, 38, 39)}


def test_a_peak_that_a_stream_always_had_and_has_lost_is_one_incident(bench):
    days(bench, range(20))
    days(bench, range(20, 23), gas={name: x for name, x in GAS.items() if name != "propane"})
    (incident,) = bench.export("incidents")
    assert (incident["check"], incident["severity"], incident["components"]) == ("lost_peak", "action", ["propane"])
