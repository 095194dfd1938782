"""Check `silent`: when a watched analyser's next file is overdue, by its own rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

FILES, PERIOD = 20, timedelta(days=35)  # the rhythm is that of whichever reaches further back
_FEWEST_FILES = 6
_USUAL_GAPS, _LONG_GAPS = 3, 1.5
_LEAST_ONLINE, _LEAST_LAB = timedelta(minutes=15), timedelta(days=5)  # a lab has long weekends
_FRESH = timedelta(days=7)


@dataclass(frozen=True)
class Arrival:
    time: datetime  # of the file's last run
    received_at: datetime


@dataclass(frozen=True)
class Expectation:
    heard_at: datetime
    patience: timedelta

    @property
    def overdue_at(self) -> datetime:
        return self.heard_at + self.patience


def expectation(
    arrivals: Sequence[Arrival], stated_hours: float | None, *, is_lab: bool, was_silent: bool
) -> Expectation | None:
    """None until there is a rhythm.

    Silence counts from the last file's arrival, since an analyser's clock may be wrong. Only a recent history that was
    loaded at one go counts from its last run: it may have stopped before it was watched.
    """
    patience = timedelta(hours=stated_hours) if stated_hours else _patience(arrivals, is_lab)
    if patience is None or not arrivals:
        return None
    received, last_run = [each.received_at for each in arrivals], max(each.time for each in arrivals)
    is_live = was_silent or max(received) - min(received) >= patience
    is_recent = timedelta() <= max(received) - last_run <= _FRESH
    return Expectation(last_run if is_recent and not is_live else max(received), patience)


def least_patience(stated_hours: float | None) -> timedelta:
    return timedelta(hours=stated_hours) if stated_hours else _LEAST_ONLINE


def _patience(arrivals: Sequence[Arrival], is_lab: bool) -> timedelta | None:
    """The longest pause may have been an outage. The second longest is a habit, such as nights or weekends."""
    times = sorted({each.time for each in arrivals})
    if len(times) < _FEWEST_FILES:
        return None
    gaps = sorted(later - earlier for earlier, later in pairwise(times))
    return max(_USUAL_GAPS * gaps[len(gaps) // 2], _LONG_GAPS * gaps[-2], _LEAST_LAB if is_lab else _LEAST_ONLINE)
