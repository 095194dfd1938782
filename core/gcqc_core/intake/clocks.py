"""Check `clock`: hold the stamps of an analyser's runs against the times at which their files were written.

Files that keep coming at the analyser's rhythm are live, whatever their stamps say, and their runs are dated by the
files. Old runs that come singly or in a burst are late, and keep their stamps. A steady difference between the two
clocks, as from a time zone, is no fault: only a jump is. A clock that is set back or stops in the middle of a file of
many runs is found too. All figures here are site limits.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum
from itertools import pairwise
from statistics import median_low
from zoneinfo import ZoneInfo

# An arrival is judged by so many before it within this time, and by a few after it.
FILES_BACK, TIME_BACK, FILES_AHEAD = 400, timedelta(days=35), 9

_TOLERANCE, _LAB_TOLERANCE = timedelta(minutes=15), timedelta(minutes=1)  # a chemist's exports keep no closer time
_WIDEST_ZONE = timedelta(hours=14.5)
SHARE_REACH = timedelta(days=4)  # of the files that wait on a share while gcqc is down
_IN_A_ROW, _RECENT_GAPS = 3, 20
_MOST_OPEN = 150  # files whose dates a later one can still change
_LEAST_PAUSE = timedelta(seconds=30)  # between files that are no burst
_ZERO, _SECOND, _HOUR = timedelta(), timedelta(seconds=1), timedelta(hours=1)
_SUMMER_TIME_ZONES, _AROUND_A_CHANGE = ("Europe/Berlin", "America/New_York", "Australia/Sydney"), timedelta(days=3)

_FEWEST_BEFORE, _FEWEST_AFTER = 4, 3
_JUMP_TOLERANCE = timedelta(minutes=15)


class Clock(StrEnum):
    """The reason why a run is not dated by its stamp."""

    AHEAD = "ahead"
    BEHIND = "behind"
    STOPPED = "stopped"
    OVERLAP = "overlap"  # no fault: summer time has ended, or the clock was put back by minutes


@dataclass(frozen=True, slots=True)
class Arrival:
    """The new runs of one analyser that were written at one time."""

    written_at: datetime
    received_at: datetime
    stamp: datetime  # of the latest
    shift: timedelta = _ZERO  # what is added to their stamps
    clock: Clock | None = None
    kept_until: datetime | None = None  # the runs up to this stamp came before the clock jumped

    @property
    def time(self) -> datetime:
        """The time given to the latest run: its stamp, plus the shift."""
        return self.stamp + self.shift

    @property
    def offset(self) -> timedelta:
        """The lead of the latest stamp over the time at which the file was written."""
        return self.stamp - self.written_at

    def dated(self, time: datetime, clock: Clock) -> "Arrival":
        """Return a copy whose latest run is moved to `time`, with `clock` as the reason."""
        return replace(self, shift=time - self.stamp, clock=clock)


def place_arrivals(arrivals: Sequence[Arrival], first: int, *, is_lab: bool) -> list[Arrival]:
    """Date the arrivals from index `first` on. They come in the order of writing, the earlier ones already dated."""
    feed = _Feed(_LAB_TOLERANCE if is_lab else _TOLERANCE)
    for arrival in arrivals[:first]:
        feed.add(arrival)
    stamped = [replace(each, shift=_ZERO, clock=None) for each in arrivals[first:]]
    deliveries = _deliveries(stamped)
    latest, index = [max(each, key=lambda one: one.stamp) for each in deliveries], 0
    for number, delivery in enumerate(deliveries):
        for _ in delivery:
            feed.add(feed.dated(stamped[index : index + FILES_AHEAD + 1], latest[number : number + FILES_AHEAD + 1]))
            index += 1
    return feed.placed


def first_redatable_index(arrivals: Sequence[Arrival], new_since: datetime) -> int:
    """Return the index of the first arrival whose date those from that time on can change."""
    earlier = [each for each in arrivals if each.written_at < new_since]
    in_deliveries = sum(map(len, _deliveries(earlier)[-_IN_A_ROW:]))
    return max(0, len(earlier) - max(FILES_AHEAD, min(in_deliveries, _MOST_OPEN)))


def _is_burst(one: Arrival, later: Arrival) -> bool:
    return later.written_at - one.written_at < _LEAST_PAUSE


def _deliveries(arrivals: Sequence[Arrival]) -> list[list[Arrival]]:
    """Group the files that were written in one burst, as by a scheduled copy."""
    groups: list[list[Arrival]] = []
    for each in arrivals:
        if not groups or not _is_burst(groups[-1][-1], each):
            groups.append([])
        groups[-1].append(each)
    return groups


def is_due(written: Sequence[datetime], own: datetime) -> bool:
    """Tell whether a file came at the rhythm of those before it. `written` has all their times, in order."""
    stop = bisect_right(written, own)
    *earlier, gap = [_ZERO, *(b - a for a, b in pairwise(written[max(0, stop - _RECENT_GAPS) : stop]))]
    return len(earlier) >= _IN_A_ROW and gap >= _LEAST_PAUSE and any(each / 2 <= gap <= 2 * each for each in earlier)


def after_a_jump_of_the_share(
    written_at: datetime, stamp: datetime, last_time: datetime, last_written_at: datetime, now: datetime
) -> datetime:
    """Return when a file was written, given the analyser's latest run so far.

    A recent run that follows that one, in a file that claims to be older, shows that the share's clock has gone back.
    It is taken to have come as the last one did.
    """
    has_jumped = (
        written_at < last_written_at - _SECOND * 2 and max(last_time, now - SHARE_REACH) < stamp <= now + _TOLERANCE
    )
    return min(last_written_at + (stamp - last_time), now) if has_jumped else written_at


def is_undecided(arrivals: Sequence[Arrival], now: datetime) -> bool:
    """Tell whether the latest file looks late, but came when due. The next ones may show a clock set back."""
    arrivals = [max(each, key=lambda one: one.time) for each in _deliveries(arrivals)]
    if len(arrivals) < 2:
        return False
    *earlier, last = arrivals
    looks_late = last.clock is None and last.time <= max(each.time for each in earlier)
    may_go_on = now < last.received_at + _IN_A_ROW * (last.written_at - earlier[-1].written_at)
    return looks_late and may_go_on and is_due([each.written_at for each in arrivals], last.written_at)


class _Feed:
    """An analyser's arrivals so far, by which the next one is dated."""

    def __init__(self, tolerance: timedelta) -> None:
        self.placed: list[Arrival] = []
        self._tolerance = tolerance
        self._live: list[Arrival] = []  # each later than all before it
        self._offsets: list[timedelta] = []  # of the times of those that kept time with the one before

    def add(self, arrival: Arrival) -> None:
        self.placed.append(arrival)
        if not self._live or arrival.time > self._live[-1].time:
            last = self._live[-1] if self._live and arrival.clock is None else None
            if last and (self._keeps_time(last, arrival) or _is_summer_time(last, arrival)):
                self._offsets.append(arrival.offset)
            self._live.append(arrival)

    def dated(self, coming: Sequence[Arrival], delivered: Sequence[Arrival]) -> Arrival:
        """Date the first of `coming`. Those after it show whether files keep coming like it.

        `delivered` has the latest file of its delivery, and of each that follows.
        """
        new = coming[0]
        if not self._live:
            is_ahead = min(new.offset, new.stamp - new.received_at) > _WIDEST_ZONE
            return self._date_as_ahead(new) if is_ahead else new
        last = self._live[-1]
        if last.clock and (dated := self._under_the_same_clock(last, new)):
            return dated
        if _is_summer_time(last, new):
            return self._keep_in_order(last, new)
        if self._is_ahead(last, new):
            return self._date_as_ahead(new)
        if new.stamp <= last.time or self._has_slipped(last, new):
            dated = self._date_if_set_back(last, coming)
            is_settled = dated.clock or self._live[-1:] != [last] or delivered[:_IN_A_ROW] == coming[:_IN_A_ROW]
            return dated if is_settled else self._date_by_deliveries(new, delivered)
        return new

    def _keeps_time(self, one: Arrival, other: Arrival) -> bool:
        """Tell whether stamps and files moved on alike, which they do not in a burst."""
        step = other.stamp - one.stamp
        return step > _ZERO and abs(other.offset - one.offset) <= min(step / 2, self._tolerance)

    def _gaps(self) -> list[timedelta]:
        return [b.time - a.time for a, b in pairwise(self._live[-_RECENT_GAPS - 1 :])]

    def _time_by_file(self, new: Arrival) -> datetime:
        """Return the time that a right clock would have written."""
        last = self._live[-1] if self._live else None
        if last and last.clock and last.clock is not Clock.OVERLAP:
            return last.time + (new.written_at - last.written_at)
        time = new.written_at + (self._offsets[-1] if self._offsets else _ZERO)
        return max(time, last.time + _SECOND) if last else time

    def _under_the_same_clock(self, last: Arrival, new: Arrival) -> Arrival | None:
        if last.clock is Clock.OVERLAP:
            return self._keep_in_order(last, new) if self._keeps_time(last, new) else None
        due = self._time_by_file(new)
        if new.stamp == last.stamp:
            return new.dated(due, Clock.STOPPED)
        shifted = new.stamp + last.shift
        is_corrected = new.stamp > last.time and abs(new.stamp - due) < abs(shifted - due)
        is_beside = _is_burst(last, new) and abs(new.stamp - last.stamp) < _WIDEST_ZONE  # a copy keeps no order
        if is_corrected or not (is_beside or (last.stamp < new.stamp and shifted <= due + _TOLERANCE)):
            return None
        return new.dated(shifted, Clock.AHEAD if last.shift < _ZERO else Clock.BEHIND)

    def _keep_in_order(self, last: Arrival, new: Arrival) -> Arrival:
        """Keep the order of the runs until their stamps have caught up."""
        return new if new.stamp > last.time else new.dated(last.time + _SECOND, Clock.OVERLAP)

    def _is_ahead(self, last: Arrival, new: Arrival) -> bool:
        early = new.stamp - new.received_at
        if abs(early) <= _TOLERANCE or new.offset <= _TOLERANCE:
            return False  # this machine's clock, or the file's, bears the stamp out
        if self._offsets:
            return new.offset > max(self._offsets[-FILES_BACK:]) + _TOLERANCE
        # With no file times to go by, only a leap out of the present tells a wrong clock from a time zone.
        longest = 1.5 * max(self._gaps(), default=_WIDEST_ZONE) + _TOLERANCE
        was_right = -longest <= last.time - new.received_at <= _TOLERANCE
        return early > _WIDEST_ZONE or (early > _TOLERANCE and was_right and new.stamp - last.time > longest)

    def _date_as_ahead(self, new: Arrival) -> Arrival:
        due = self._time_by_file(new)
        return replace(new.dated(due, Clock.AHEAD), kept_until=due + _TOLERANCE)

    def _has_slipped(self, last: Arrival, new: Arrival) -> bool:
        """Tell whether the file came when due, but its stamp moved on by less than ever."""
        if last.clock or last.offset - new.offset <= _TOLERANCE or len(gaps := self._gaps()) < _IN_A_ROW:
            return False
        was_due = abs(new.written_at - last.written_at - median_low(gaps)) <= self._tolerance
        return was_due and new.stamp - last.stamp < min(gaps) - _TOLERANCE

    def _date_if_set_back(self, last: Arrival, coming: Sequence[Arrival]) -> Arrival:
        """Date the first of `coming`: as a late file, or as the first under a clock set back or stopped."""
        new, gaps, row = coming[0], self._gaps(), coming[:_IN_A_ROW]
        if self._has_stopped(coming):
            return new.dated(self._time_by_file(new), Clock.STOPPED)
        longest = 3 * max(gaps, default=_ZERO)
        if len(row) < _IN_A_ROW or not all(
            self._keeps_time(a, b) and b.stamp - a.stamp <= longest for a, b in pairwise(row)
        ):
            return new
        if not last.clock and last.offset - new.offset <= _TOLERANCE:
            return new if _is_burst(last, new) else self._keep_in_order(last, new)
        if not last.clock and last.offset > _TOLERANCE >= new.offset >= -max(_TOLERANCE, median_low(gaps)):
            self._date_back(new)
            return new
        return new.dated(self._time_by_file(new), Clock.BEHIND)

    def _date_by_deliveries(self, new: Arrival, delivered: Sequence[Arrival]) -> Arrival:
        """Date a file as `_date_if_set_back` does, where files come several at a time.

        Then only the deliveries keep a rhythm.
        """
        last, row = self._live[-1], delivered[:_IN_A_ROW]
        if len(row) < _IN_A_ROW or row[0].stamp > last.time:
            return new
        usual = [b[-1].written_at - a[-1].written_at for a, b in pairwise(_deliveries(self.placed[-_MOST_OPEN:]))]
        pauses = [b.written_at - a.written_at for a, b in pairwise(row)]
        if not usual or not all(median_low(usual) / 2 <= each <= 2 * median_low(usual) for each in pauses):
            return new
        if all(each.stamp == new.stamp for each in row):
            return new.dated(self._time_by_file(new), Clock.STOPPED)
        if last.offset - row[0].offset > _TOLERANCE and all(self._keeps_time(a, b) for a, b in pairwise(row)):
            time = self._time_by_file(row[0]) - (row[0].stamp - new.stamp)
            return new.dated(max(time, last.time + _SECOND), Clock.BEHIND) if time > last.time - _TOLERANCE else new
        return new

    def _has_stopped(self, coming: Sequence[Arrival]) -> bool:
        gaps, new = self._gaps(), coming[0]
        needed = _IN_A_ROW if len(gaps) >= _IN_A_ROW else FILES_AHEAD + 1
        if len(row := coming[:needed]) < needed or any(each.stamp != new.stamp for each in row):
            return False
        pauses = [b.written_at - a.written_at for a, b in pairwise(row)]
        if needed > _IN_A_ROW:  # it may have stopped before it was watched, or write only dates
            is_a_date = new.stamp.minute == new.stamp.second == 0 and new.offset > -timedelta(days=1)
            gaps = [] if is_a_date or min(pauses) < _LEAST_PAUSE else [median_low(pauses)]
        cycles = [gap for gap in gaps if gap >= median_low(gaps)]  # a calibration's injections follow more closely
        return all(any(abs(each - cycle) <= min(cycle / 2, self._tolerance) for cycle in cycles) for each in pauses)

    def _date_back(self, right: Arrival) -> None:
        """Date by their files the runs that a clock, which has now been put right, left in the future."""
        placed = [
            each.dated(each.written_at + right.offset - _SECOND, Clock.AHEAD) if each.time >= right.stamp else each
            for each in self.placed
        ]
        self.placed, self._offsets = placed, []
        self._live = [each for each in self._live if each.time < right.stamp]


def _is_summer_time(last: Arrival, new: Arrival) -> bool:
    """Tell whether the stamps jumped by an hour on a day when clocks do, which a site's zone need not know of."""
    if last.clock or abs(abs(new.offset - last.offset) - _HOUR) > _TOLERANCE / 3:
        return False
    start, end = last.written_at - _AROUND_A_CHANGE, new.written_at + _HOUR
    zones = list(map(ZoneInfo, _SUMMER_TIME_ZONES)) if not _is_burst(last, new) else []
    return any(start.astimezone(zone).utcoffset() != end.astimezone(zone).utcoffset() for zone in zones)


# The jump of a clock within one file.


def times_of_writing(stamps: Sequence[datetime], written_at: datetime) -> list[datetime]:
    """Return when each run of a file was written: at the file's time, unless its stamps show that the clock jumped.

    They do if they go back once, and the runs after that fill just the time that was left until the file's own. Runs
    that are sorted by stream, or old ones that were appended, do not.
    """
    steps, at_once = [b - a for a, b in pairwise(stamps)], [written_at] * len(stamps)
    jump = next((index for index, step in enumerate(steps) if step <= timedelta()), len(steps))
    before, after = steps[:jump], steps[jump + 1 :]
    if len(before) + 1 < _FEWEST_BEFORE or len(after) + 1 < _FEWEST_AFTER:
        return at_once
    cycle, has_stopped = median_low(before), not any(after)
    if not has_stopped and min(after) <= timedelta():
        return at_once
    times = [written_at]
    for step in reversed([*before, cycle, *([cycle] * len(after) if has_stopped else after)]):
        times.append(times[-1] - step)
    return times[::-1] if abs(times[-1] - stamps[0]) <= max(2 * cycle, _JUMP_TOLERANCE) else at_once
