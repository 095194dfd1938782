"""Track which analysers still have files waiting to be read.

Until those are in, an analyser is not called silent, and its old incidents wait.
"""

import os
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Set
from contextlib import contextmanager
from functools import cached_property

from gcqc_core.db.database import Database
from gcqc_core.intake.queries import files
from gcqc_core.model.files import Reading

_SETTLED_SECONDS = 3  # a history can be minutes in the copying


class Backlog:
    """The files that are being loaded, and the analysers that they may belong to.

    An unread file is known only by its *place*: the analyser that its folder names. Its tags may name another.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._under_way: dict[object, set[str]] = {}
        self._places: dict[str, set[str]] = defaultdict(set)  # of each analyser's files since the start
        self._settles_at: dict[str, float] = {}

    @cached_property
    def _origins(self) -> dict[str, dict[str, str]]:
        """The places of each analyser's files from before the start, each with the path of one such file."""
        found = defaultdict[str, dict[str, str]](dict)
        with self._database.read() as snapshot:
            for analyser, place, path in files.analyser_origins(snapshot):
                found[analyser][place] = path
        return dict(found)

    @contextmanager
    def under_way(self, places: set[str]) -> Iterator[None]:
        """Count these places as loading for as long as the `with` block lasts."""
        self._under_way[token := object()] = places
        try:
            yield
        finally:
            del self._under_way[token]

    def note(self, stored: Iterable[Reading]) -> None:
        """Remember the places of files just stored, and count their analysers as loading for a few seconds more."""
        for analyser, place in {(name, each.placement.analyser) for each in stored for name in each.analysers}:
            self._places[analyser] |= {place}
            self._settles_at[analyser] = time.monotonic() + _SETTLED_SECONDS

    def is_loading(self, analyser: str, waiting: Set[str], unseen: Collection[str] = ()) -> bool:
        """Tell whether more files of an analyser may follow at once.

        `waiting` has the places of further files, and `unseen` the folders that may hold any others.
        """
        places = set(waiting).union(*list(self._under_way.values()))
        if time.monotonic() < self._settles_at.get(analyser, 0):
            return True
        if not places and not unseen:
            return False
        origins = self._origins.get(analyser, {})
        if not (own := self._places.get(analyser, set()) | origins.keys()):
            return True  # any file may be that of an analyser which has not been heard yet
        below = tuple(os.path.join(folder, "") for folder in unseen)
        is_unseen = any(path.startswith(below) for path in origins.values()) if origins else bool(unseen)
        return is_unseen or not places.isdisjoint(own)
