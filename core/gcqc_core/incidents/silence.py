"""Whether an analyser's runs keep to their own rhythm: when the next is overdue (`silent`), and how many were missed.

All figures are site limits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from statistics import median_low

import numpy as np

from gcqc_core.model.tables import Flags, Floats, Times

FILES, PERIOD = 20, timedelta(days=35)  # the rhythm is that of whichever reaches further back
_FEWEST_RUNS, _FEW_RUNS = 4, 10
_USUAL_GAP_FACTOR, _LONG_GAP_FACTOR = 3, 1.5
_MIN_SILENCE_ONLINE, _MIN_SILENCE_LAB = timedelta(minutes=15), timedelta(days=5)  # a lab has long weekends
_GAP_TOLERANCE, _STEADY_SHARE = 0.2, 0.75  # a rhythm has that share of its gaps within this share of their median
_LIVE_WITHIN = timedelta(days=7)
_LATEST = 5  # files or deliveries, which tell how an analyser's runs reach us now
_ONE_DELIVERY = timedelta(minutes=1)
_HOUR, _DAY, _WEEK = 3600, 86_400, 604_800  # in seconds


@dataclass(frozen=True)
class Arrival:
    """A file, or what was added to one."""

    time: datetime  # of its last run
    received_at: datetime
    written_at: datetime | None = None
    began_at: datetime | None = None  # the time of its first run


@dataclass(frozen=True)
class SilenceDeadline:
    """When an analyser was last heard, and the longest pause that is allowed after that."""

    heard_at: datetime
    patience: timedelta
    is_live: bool = True  # false for an old history, of which it is only known when it came

    @property
    def overdue_at(self) -> datetime:
        """The time after which the analyser counts as silent."""
        return self.heard_at + self.patience


def expected_interval(runs: Times, arrivals: Sequence[Arrival], *, is_lab: bool, has_samples: bool) -> timedelta | None:
    """Return the longest pause that is no silence, or None until there is a rhythm. `runs` is sorted and distinct."""
    seconds = (runs - runs[:1]) / np.timedelta64(1, "s")
    if len(runs) < _FEWEST_RUNS or not (has_samples or seconds[-1] >= _DAY):  # one series is no rhythm
        return None
    gaps = np.diff(seconds)
    longest = np.sort(gaps)[-2] if is_lab else gaps[_are_ordinary(gaps) | _are_regular_pauses(seconds)].max()
    run_pause = timedelta(seconds=max(_USUAL_GAP_FACTOR * np.sort(gaps)[len(gaps) // 2], _LONG_GAP_FACTOR * longest))
    return max(run_pause, _delivery_pause(arrivals, run_pause), _MIN_SILENCE_LAB if is_lab else _MIN_SILENCE_ONLINE)


def missed_runs(runs: Times, new: int) -> int:
    """Count the runs that a steady rhythm had before the `new` last ones. A pause that is a habit hides none."""
    seconds = (runs - runs[:1]) / np.timedelta64(1, "s")
    gaps = np.diff(seconds)
    earlier, latest = gaps[:-new][-FILES:], np.arange(len(gaps))[-new:]
    if len(earlier) < _FEWEST_RUNS - 1:
        return 0
    cycle = float(np.median(earlier))
    if np.mean(np.abs(earlier - cycle) <= _GAP_TOLERANCE * cycle) < _STEADY_SHARE:
        return 0
    skipped = np.floor(gaps[latest] / cycle + _GAP_TOLERANCE) - 1
    return int(skipped[(skipped > 0) & ~_are_recurring(seconds, gaps > (2 - _GAP_TOLERANCE) * cycle)[latest]].sum())


def minimum_silence(stated_hours: float | None) -> timedelta:
    """Return the shortest pause that can count as silence, whatever the analyser's rhythm."""
    return timedelta(hours=stated_hours) if stated_hours else _MIN_SILENCE_ONLINE


def silence_deadline(arrivals: Sequence[Arrival], allowed_pause: timedelta) -> SilenceDeadline:
    """Work out when the analyser last gave a sign of life: a run that is later than all before it, and came in time.

    Its clock may be off, so its latest run counts with the delay that is usual for it.
    """
    deliveries = _deliveries(arrivals)
    last = deliveries[-1]
    paced = [b for a, b in pairwise(deliveries) if keeps_pace(a, b) and b.received_at - a.received_at <= allowed_pause]
    if paced:
        delay = median_low(each.received_at - each.time for each in paced[-_LATEST:])
        return SilenceDeadline(
            last.received_at if paced[-1] is last else min(last.received_at, last.time + delay), allowed_pause
        )
    written_at = _steady_file_time(arrivals) or last.time
    # Stamps that lie in the future, as from another time zone, say nothing of when it was last heard.
    heard_at = min(last.received_at, written_at if last.time > last.received_at else max(last.time, written_at))
    if last.received_at - heard_at > _LIVE_WITHIN:
        return SilenceDeadline(last.received_at, allowed_pause, is_live=False)
    return SilenceDeadline(heard_at, allowed_pause)


def keeps_pace(one: Arrival, later: Arrival) -> bool:
    """Tell whether the later arrival took its time to come, as a burst of old files does not."""
    return later.received_at - one.received_at >= (later.time - one.time) / 2 > timedelta()


def keeps_step(one: Arrival, later: Arrival) -> bool:
    """Tell whether the later arrival kept pace, and took at most twice as long to come as its runs are apart."""
    return keeps_pace(one, later) and later.received_at - one.received_at <= 2 * (later.time - one.time)


def _deliveries(arrivals: Sequence[Arrival]) -> list[Arrival]:
    """Return the latest of each batch of files that brought a later run than all before it."""
    found: list[Arrival] = []
    for _, batch in groupby(sorted(arrivals, key=lambda each: each.received_at), lambda each: each.received_at):
        latest = max(batch, key=lambda each: each.time)
        if not found or latest.time > found[-1].time:
            found.append(latest)
    return found


def _steady_file_time(arrivals: Sequence[Arrival]) -> datetime | None:
    """Return the time of the latest file, if the files before it show that such times are not those of a copying."""
    latest = sorted(arrivals, key=lambda each: each.time)[-3:]
    written = [Arrival(each.time, each.written_at) for each in latest if each.written_at]
    is_steady = len(written) == 3 and all(keeps_step(a, b) for a, b in pairwise(written))
    return written[-1].received_at if is_steady else None


def _delivery_pause(arrivals: Sequence[Arrival], run_pause: timedelta) -> timedelta:
    """Allow for runs that come many at a time: in a daily file, or in files that are copied every hour."""
    files = sorted({each.time: each for each in arrivals}.values(), key=lambda each: each.time)[-_LATEST - 1 :]
    covered = [b.time - a.time for a, b in pairwise(files) if (b.began_at or b.time) - a.time <= run_pause]
    file_pause = _USUAL_GAP_FACTOR * median_low(covered) if covered else timedelta()
    received = [each.received_at for each in _deliveries(arrivals)[-_LATEST - 2 :]]
    written = sorted(each.written_at for each in arrivals if each.written_at)
    return max(file_pause, *(_LONG_GAP_FACTOR * _usual_pause(times) for times in (received, written)))


def _usual_pause(times: Sequence[datetime]) -> timedelta:
    """Return the shortest of the latest three pauses between bursts, if there are at least two."""
    pauses = [b - a for a, b in pairwise(times) if b - a > _ONE_DELIVERY][-3:]
    return min(pauses) if len(pauses) > 1 else timedelta()


def _are_ordinary(gaps: Floats) -> Flags:
    """Tell the gaps that are common, or hardly longer than the next shorter one, from those of outages."""
    if len(gaps) < _FEW_RUNS and gaps.max() <= _DAY:  # too few to tell
        return np.ones(len(gaps), dtype=bool)
    ordered = np.sort(gaps)
    common = max(len(gaps) // 2, len(gaps) - max(3, len(gaps) // 10))
    leaps = np.flatnonzero(ordered[common + 1 :] > 2 * ordered[common:-1])
    return np.asarray(gaps <= ordered[common + leaps[0] if len(leaps) else -1])


def _are_regular_pauses(seconds: Floats) -> Flags:
    """Tell the long pauses that come again: daily or weekly, as nights and weekends do, or briefly and often."""
    return _are_recurring(seconds, ~_are_ordinary(np.diff(seconds)), brief_times=3)


def _are_recurring(seconds: Floats, is_long: Flags, brief_times: int = 6) -> Flags:
    gaps, long = np.diff(seconds), np.flatnonzero(is_long)[-200:]
    length, apart = gaps[long], np.abs(seconds[long, None] - seconds[long])
    is_alike = np.maximum.outer(length, length) <= _LONG_GAP_FACTOR * np.minimum.outer(length, length)
    recurs = (np.abs(apart - _DAY) <= 3 * _HOUR) | (np.abs(apart - _WEEK) <= 6 * _HOUR)
    recurs &= np.abs(length[:, None] - length) <= 6 * _HOUR
    habits = np.zeros(len(gaps), dtype=bool)
    habits[long] = (is_alike & recurs).any(axis=1) | ((length <= 3 * _HOUR) & (is_alike.sum(axis=1) >= brief_times))
    return habits
