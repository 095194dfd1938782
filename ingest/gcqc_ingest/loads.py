"""Whose files may follow at once. Until they are in, an analyser is not called silent, and its old incidents wait."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager

from gcqc_core.model.files import Reading

_SETTLED_SECONDS = 3  # a history can be minutes in the copying


class Loads:
    """An unread file is known only by its *place*: the analyser that its folder names. Its tags may name another."""

    def __init__(self) -> None:
        self._under_way: dict[object, set[str]] = {}
        self._places: dict[str, set[str]] = defaultdict(set)  # of each analyser's files since the start
        self._settles_at: dict[str, float] = {}

    @contextmanager
    def under_way(self, places: set[str]) -> Iterator[None]:
        self._under_way[load := object()] = places
        try:
            yield
        finally:
            del self._under_way[load]

    def note(self, stored: Iterable[Reading]) -> None:
        for analyser, place in {(name, each.placement.analyser) for each in stored for name in each.analysers}:
            self._places[analyser] |= {place}
            self._settles_at[analyser] = time.monotonic() + _SETTLED_SECONDS

    def is_loading(self, analyser: str, waiting: Set[str]) -> bool:
        """`waiting` has the places of further files. Any may be those of an analyser that has not been heard yet."""
        places = set(waiting).union(*list(self._under_way.values()))
        if analyser not in self._settles_at:
            return bool(places)
        return time.monotonic() < self._settles_at[analyser] or not places.isdisjoint(self._places[analyser])
