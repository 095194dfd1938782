"""Which texts a column cannot hold, known without reading it.

An index on paths or hashes would make the tables four times as large, and a scan grows with the history. But nearly
every file is new, and 32 bits of each stored text, kept in memory, are enough to show that.
"""

import numpy as np

from gcqc_core.model.hashes import Hashes
from gcqc_core.model.tables import array_of
from gcqc_core.store.snapshot import Snapshot, texts


class Sieve:
    """For the one writer. What a batch that was undone leaves here only lets more through."""

    def __init__(self, table: str, column: str) -> None:
        self._sql = f"SELECT (hash({column}) >> 32)::UINTEGER AS bits FROM {table} WHERE batch >= $since"
        self._known, self._since = Hashes(np.uint32), 0

    def sift(self, snapshot: Snapshot, batch: int, values: set[str]) -> set[str]:
        """Those that the column may hold."""
        if not values:
            return set()
        self._known.add(array_of(snapshot.table(self._sql, since=self._since)["bits"]))
        self._since = batch
        sql = "SELECT value, (hash(value) >> 32)::UINTEGER AS bits FROM asked"
        asked = snapshot.table(sql, asked=texts("value", values))
        return set(asked["value"].filter(self._known.has(array_of(asked["bits"]))).to_pylist())
