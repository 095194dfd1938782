"""The files that have been read, as eight bytes for each: a year of a large fleet has tens of millions."""

import threading
from collections.abc import Iterable

import numpy as np

from gcqc_core.model.files import Stamp
from gcqc_core.model.hashes import Hashes
from gcqc_core.store.files import fingerprint, known_fingerprints
from gcqc_core.store.snapshot import Snapshot


class Seen:
    """Any thread may use it."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._lock = threading.Lock()
        self._fingerprints = Hashes(np.uint64)
        self._fingerprints.add(known_fingerprints(snapshot))

    def has(self, path: str, stamp: Stamp) -> bool:
        with self._lock:
            return fingerprint(path, stamp) in self._fingerprints

    def add(self, files: Iterable[tuple[str, Stamp]]) -> None:
        with self._lock:
            self._fingerprints.add(np.array([fingerprint(*each) for each in files], np.uint64))
