"""A clock that is set back or stops in the middle of a file of many runs. All figures here are site limits."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low

_FEWEST_BEFORE, _FEWEST_AFTER = 4, 3
_TOLERANCE = timedelta(minutes=15)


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
    return times[::-1] if abs(times[-1] - stamps[0]) <= max(2 * cycle, _TOLERANCE) else at_once
