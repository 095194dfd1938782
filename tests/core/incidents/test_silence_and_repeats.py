"""When an analyser is overdue, and when it is stuck, by the rules of docs/incidents.md."""

from datetime import timedelta
from itertools import accumulate

import numpy as np
import pytest

from direct import NUMBER, TEXT, TIME, composed, made, table
from gcqc_core.acceptance.stuck import find_stuck_samples, signatures
from gcqc_core.incidents.silence import Arrival, expected_interval, minimum_silence, silence_deadline
from gcqc_core.model.runs import Kind, Peak
from gcqc_core.model.tables import instants
from support import GAS, day


def patience(*pauses, is_lab=False):
    """In minutes, as the pauses between the runs are."""
    times = [day(0, minute) for minute in accumulate(pauses, initial=0)]
    found = expected_interval(instants(times), [Arrival(each, each) for each in times], is_lab=is_lab, has_samples=True)
    return found and found / timedelta(minutes=1)


@pytest.mark.parametrize(
    ("pauses", "minutes"),
    [
        ([10] * 2, None),
        ([10] * 3, 30),
        ([1] * 5, 15),
        ([10] * 20 + [900] + [10] * 20 + [3000] + [10] * 20, 30),  # two outages
        (([10] * 20 + [100]) * 3 + [10], 150),  # a break that comes again and again
        (([10] * 48 + [960]) * 2 + [10], 1440),  # nights
    ],
)
def test_from_the_fourth_run_patience_is_three_median_pauses_or_one_and_a_half_of_the_longest_usual(pauses, minutes):
    assert patience(*pauses) == minutes


def test_a_lab_has_five_days():
    assert patience(*[10] * 5, is_lab=True) == 5 * 24 * 60
    assert (minimum_silence(None), minimum_silence(2)) == (timedelta(minutes=15), timedelta(hours=2))


def test_runs_that_come_in_a_daily_file_are_waited_for_three_days():
    runs = instants([day(0, 10 * n) for n in range(4 * 144)])
    files = [Arrival(day(n, 1430), day(9), began_at=day(n)) for n in range(4)]
    assert expected_interval(runs, files, is_lab=False, has_samples=True) == timedelta(days=3)


@pytest.mark.parametrize(("age", "counts_from_the_run"), [(1, True), (7, True), (7.01, False), (-0.01, False)])
def test_only_a_recent_history_loaded_at_one_go_counts_from_its_last_run(age, counts_from_the_run):
    found = silence_deadline([Arrival(day(-99), day(0)), Arrival(day(-age), day(0))], timedelta(hours=1))
    assert found.heard_at == day(-age if counts_from_the_run else 0)


def stuck(values, **last):
    """A sample each day, and the indices of those that are stuck. The last may differ in other fields."""
    rows = [{"analyser": "GC", "stream": "", "time": day(n), "signature": each} for n, each in enumerate(values)]
    rows[-1] |= last
    columns = {"analyser": TEXT, "stream": TEXT, "time": TIME, "signature": NUMBER, "first": TIME}
    found = find_stuck_samples(table(columns, [row | {"first": day(0)} for row in rows]))
    return [(time - day(0)).days for time in found["time"].to_pylist()]


@pytest.mark.parametrize(
    ("values", "expected"),
    [([9] * 23, []), ([9] * 25, [23, 24]), ([1, 2, 3, 4, 5] + [9] * 7, [10, 11]), ([1, 2, 3, 4] + [9] * 23, []),
     ([1, 2, 3, 3, 4, 5] + [9] * 7, []), ([None] * 30, [])],
)  # fmt: skip
def test_six_equal_samples_are_stuck_after_five_that_varied_and_otherwise_24(values, expected):
    assert stuck(values) == expected


@pytest.mark.parametrize(
    ("last", "count"), [({"time": day(24)}, 1), ({"time": day(24, 1)}, 0), ({"stream": "B"}, 0), ({"analyser": "B"}, 0)]
)
def test_a_pause_of_over_two_days_or_another_stream_starts_the_count_afresh(last, count):
    assert len(stuck([9] * 24, **last)) == count


def test_a_sample_needs_four_values_to_be_told_from_another():
    peaks = [Peak("helium", 0.5, 0.5, 0.5), Peak("helium", 0.5, 0.25, 0.75), Peak("helium", 0.5, 0.5, 0.0)]
    runs = [made(day(n), {"methane": 0.5}, peak) for n, peak in enumerate([peaks[0], *peaks])]
    first, same, other, few = signatures(composed(*runs))
    assert (first == same != other, np.isnan(other), np.isnan(few)) == (True, False, True)
    assert np.isnan(signatures(composed(made(day(0), GAS, run_type=Kind.CONTROL)))).all()
