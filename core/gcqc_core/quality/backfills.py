"""Whether an incident is old news: it came with an archive, whose next part may show that it is long over."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from gcqc_core.quality.notices import RECENT
from gcqc_core.quality.silence import Arrival, keeps_step

LONG_AGO = timedelta(days=7)
_COPYING, _BURST = timedelta(hours=1), timedelta(seconds=3)  # the longest pause of a copying, and within a burst


@dataclass(frozen=True)
class Load(Arrival):
    """The files of one analyser that were stored together."""

    files: int = 1
    is_watched: bool = False


def is_old_news(last_breach_at: datetime, is_open: bool, loads: Sequence[Load], now: datetime) -> bool:
    """Tell whether no message should go out yet. `loads` has those around and since the breach, as they came."""
    # A live analyser's clock may be years behind.
    is_live = len(loads) > 1 and keeps_step(*loads[-2:])
    delay = loads[-1].received_at - loads[-1].time if is_live else timedelta()
    old = [
        index
        for index, each in enumerate(loads)
        if each.time >= last_breach_at and (each.began_at or each.time) + delay < each.received_at - RECENT
    ]
    if last_breach_at + delay >= now - RECENT or not old:
        return False
    last, before = loads[old[-1]], loads[old[-1] - 1] if old[-1] else None
    is_burst = last.files > 1 or (before is not None and last.received_at - before.received_at <= _BURST)
    is_burst = is_burst or last.time - (last.began_at or last.time) > RECENT
    has_old_files = last.written_at is not None and last.written_at < last.received_at - RECENT
    if not (has_old_files or (last.is_watched and is_burst and last_breach_at + delay < now - LONG_AGO)):
        return False  # a late file, or a backlog of the last days
    is_being_copied = last.is_watched and now < last.received_at + _COPYING
    return not is_open or is_being_copied or max(each.time for each in loads) + delay < now - LONG_AGO
