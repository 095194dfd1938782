"""A set of tens of millions of hashes, in no more room than their own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gcqc_core.model.tables import Flags

_MOST_UNMERGED = 50_000


class Hashes:
    """The latest are kept apart, so that adding a few does not copy all the others."""

    def __init__(self, kind: type[np.unsignedinteger[Any]]) -> None:
        self._older, self._latest = np.zeros(0, kind), np.zeros(0, kind)

    def add(self, hashes: NDArray[Any]) -> None:
        self._latest = np.concatenate([self._latest, hashes.astype(self._latest.dtype)])
        self._latest.sort(kind="stable" if len(hashes) < _MOST_UNMERGED else None)
        if len(self._latest) > _MOST_UNMERGED:
            self._older = np.concatenate([self._older, self._latest])
            self._older.sort(kind="stable")
            self._latest = self._latest[:0].copy()

    def __contains__(self, one: int) -> bool:
        wanted = self._latest.dtype.type(one)
        places = ((known, known.searchsorted(wanted)) for known in (self._older, self._latest))
        return any(place < len(known) and known[place] == wanted for known, place in places)

    def has(self, hashes: NDArray[Any]) -> Flags:
        wanted, found = hashes.astype(self._latest.dtype), np.zeros(len(hashes), bool)
        for known in filter(len, (self._older, self._latest)):
            found |= known.take(known.searchsorted(wanted), mode="clip") == wanted
        return found
