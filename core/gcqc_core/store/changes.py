"""What has changed since an earlier look, so that a page is not drawn again for another analyser's file."""

import threading
from collections.abc import Callable, Collection, Hashable
from datetime import datetime
from typing import Generic, TypeVar

from cachetools import LRUCache

from gcqc_core.store.fleet import data_periods
from gcqc_core.store.snapshot import Snapshot

_Found = TypeVar("_Found")


def last_batch(snapshot: Snapshot) -> int:
    """It grows with every change."""
    return int(snapshot.column("SELECT coalesce(max(batch), 0) FROM batches")[0])


def has_changed(snapshot: Snapshot, since: int, analysers: Collection[str] | None = None) -> bool:
    """False only if each later batch did nothing but take in the first readings of other analysers' files."""
    if analysers is None:
        return last_batch(snapshot) > since
    (count,) = snapshot.column(
        """SELECT count(*) FROM batches WHERE batch > $since AND batch NOT IN (
            SELECT batch FROM readings WHERE batch > $since GROUP BY batch
            HAVING NOT bool_or(list_has_any(list_append(analysers, placed_analyser), $analysers::VARCHAR[]))
            EXCEPT SELECT batch FROM rules WHERE batch > $since
            EXCEPT SELECT batch FROM retirements WHERE batch > $since AND table_name = 'sources')""",
        since=since,
        analysers=list(analysers),
    )
    return bool(count)


class Recall(Generic[_Found]):
    """Keeps answers about one analyser each, for as long as it has not changed. For any number of threads."""

    def __init__(self, most: int) -> None:
        self._kept: LRUCache[Hashable, tuple[int, _Found]] = LRUCache(most)
        self._lock = threading.Lock()

    def get(self, snapshot: Snapshot, analyser: str, question: Hashable, find: Callable[[], _Found]) -> _Found:
        now = last_batch(snapshot)
        with self._lock:
            kept = self._kept.get((analyser, question))
        found = kept[1] if kept and kept[0] <= now and not has_changed(snapshot, kept[0], [analyser]) else find()
        with self._lock:
            self._kept[analyser, question] = now, found
        return found


class Periods:
    """`data_periods`, which every page needs, from the runs added since the last look. For any number of threads."""

    def __init__(self) -> None:
        self._kept: tuple[int, dict[str, tuple[datetime, datetime]]] = 0, {}

    def get(self, snapshot: Snapshot) -> dict[str, tuple[datetime, datetime]]:
        now, (since, known) = last_batch(snapshot), self._kept
        retired = "SELECT 1 FROM retirements WHERE batch > $since AND table_name = 'judgements' LIMIT 1"
        if since > now or snapshot.rows(retired, since=since):
            since, known = 0, {}
        found = dict(known)
        for analyser, times in data_periods(snapshot, since).items():
            ends = (*times, *known.get(analyser, ()))
            found[analyser] = min(ends), max(ends)
        self._kept = now, found
        return dict(sorted(found.items()))
