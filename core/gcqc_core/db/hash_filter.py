"""Sets of hashes in memory, which tell that a text is new without reading its column."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gcqc_core.db.snapshot import Snapshot, text_table
from gcqc_core.model.tables import Flags, array_of

_MOST_UNMERGED, _ROWS_PER_CHUNK = 50_000, 500_000


class HashSet:
    """A set of tens of millions of hashes, in no more room than their own.

    The latest are kept apart, so that adding a few does not copy all the others.
    """

    def __init__(self, kind: type[np.unsignedinteger[Any]]) -> None:
        self._older, self._latest = np.zeros(0, kind), np.zeros(0, kind)

    def add(self, hashes: NDArray[Any]) -> None:
        """Add an array of hashes to the set."""
        _extend(self._latest, hashes)
        self._latest.sort(kind="stable")
        if len(self._latest) > _MOST_UNMERGED:
            _extend(self._older, self._latest)
            self._older.sort(kind="stable")  # it merges the two sorted parts
            self._latest = self._latest[:0].copy()

    def load(self, snapshot: Snapshot, sql: str, /, **arguments: object) -> None:
        """Add the hashes in a query's first column, piece by piece, so that they are never in memory twice."""
        for chunk in snapshot.chunks(sql, _ROWS_PER_CHUNK, **arguments):
            _extend(self._older, chunk[0].to_numpy())
        self._older.sort()

    def __contains__(self, one: int) -> bool:
        wanted = self._latest.dtype.type(one)
        places = ((known, known.searchsorted(wanted)) for known in (self._older, self._latest))
        return any(place < len(known) and known[place] == wanted for known, place in places)

    def has(self, hashes: NDArray[Any]) -> Flags:
        """Tell for each of these hashes whether it is in the set."""
        wanted, found = hashes.astype(self._latest.dtype), np.zeros(len(hashes), bool)
        for known in filter(len, (self._older, self._latest)):
            found |= known.take(known.searchsorted(wanted), mode="clip") == wanted
        return found


def _extend(array: NDArray[Any], more: NDArray[Any]) -> None:
    """Append to an array in place. The system can move its pages, where a copy would need the room twice."""
    length = len(array)
    array.resize(length + len(more), refcheck=False)
    array[length:] = more


class HashFilter:
    """A filter that tells which texts a column cannot hold, without reading it.

    An index on paths or hashes would make the tables four times as large, and a scan grows with the history. But nearly
    every file is new, and 32 bits of each stored text, kept in memory, are enough to show that.

    It is for the one writer. What a batch that was undone leaves here only lets more through.
    """

    def __init__(self, table: str, column: str) -> None:
        self._sql = f"SELECT (hash({column}) >> 32)::UINTEGER AS bits FROM {table} WHERE batch >= $since"
        self._known, self._since = HashSet(np.uint32), 0

    def sift(self, snapshot: Snapshot, batch: int, values: set[str]) -> set[str]:
        """Return those of the values that the column may hold. `batch` is the number of the one being written."""
        if not values:
            return set()
        if self._since:
            self._known.add(array_of(snapshot.table(self._sql, since=self._since)["bits"]))
        else:
            self._known.load(snapshot, self._sql, since=0)
        self._since = batch
        sql = "SELECT value, (hash(value) >> 32)::UINTEGER AS bits FROM asked"
        asked = snapshot.table(sql, asked=text_table("value", values))
        return set(asked["value"].filter(self._known.has(array_of(asked["bits"]))).to_pylist())
