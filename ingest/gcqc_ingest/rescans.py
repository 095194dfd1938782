"""Look through the watched folders for files that no event has told of, with as few calls to the disk as will do.

A folder's time changes when a name in it comes or goes, but not when a file grows. So between full sweeps a rescan
lists only the folders that changed, and beside the new names looks only at the files that were written last.
"""

import heapq
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gcqc_core.model.files import Stamp
from gcqc_ingest.folders import stamp_of

_LATEST_FILES = 10  # of each folder
_LATELY_NS = 2 * 86_400 * 10**9
_SWEPT_PER_RESCAN = 50_000  # files, so that a sweep holds up no rescan for long
_TICK_SECONDS = 2  # the coarsest clock of a file system

Sighting = tuple[str, Stamp]


@dataclass(slots=True)
class _Folder:
    """As it was when it was last listed."""

    modified_ns: int
    changed_at: float  # when that time was first seen
    swept_at: float
    is_settled: bool = False  # nothing in it was unread, and no change can hide within the tick of its time
    subfolders: list[str] = field(default_factory=list)
    latest: list[tuple[int, str]] = field(default_factory=list)  # names, by the time of writing
    read_names: NDArray[np.int64] | None = None  # hashed; kept only while the folder is in use


class Rescans:
    def __init__(self, wants: Callable[[str], bool], is_read: Callable[[str, Stamp], bool]) -> None:
        self._wants, self._is_read = wants, is_read
        self._folders: dict[str, _Folder] = {}
        self._sweep_left = 0

    def forget(self) -> None:
        """The next one looks at every file."""
        self._folders = {}

    def unread(self, roots: Sequence[str], sweep_seconds: float, errors: list[OSError]) -> Iterator[Sighting | None]:
        """One rescan. It gives None for whatever else it looks at, so that the caller can pause at any time."""
        self._sweep_left = _SWEPT_PER_RESCAN
        folders, visited, ahead = self._folders, set[str](), list(reversed(roots))
        while ahead:
            if (path := ahead.pop()) in visited:
                continue
            try:
                yield from self._visit(folders, path, sweep_seconds)
            except OSError as error:
                if path in roots or not isinstance(error, FileNotFoundError):
                    errors.append(error)
            else:
                visited.add(path)
                ahead += (os.path.join(path, name) for name in folders[path].subfolders)
        for path in folders.keys() - visited:
            del folders[path]

    def _visit(self, folders: dict[str, _Folder], path: str, sweep_seconds: float) -> Iterator[Sighting | None]:
        yield None
        now, old, modified_ns = time.monotonic(), folders.get(path), os.stat(path).st_mtime_ns
        lately_ns = time.time_ns() - _LATELY_NS
        is_swept = old is None or (self._sweep_left > 0 and now >= old.swept_at + sweep_seconds)
        if old and old.is_settled and old.modified_ns == modified_ns and not is_swept:
            old.latest = [each for each in old.latest if each[0] > lately_ns]
            old.read_names = old.read_names if modified_ns > lately_ns else None
            files = [os.path.join(path, name) for _, name in old.latest]
            if all((stamp := stamp_of(file)) is None or self._is_read(file, stamp) for file in files):
                return
        changed_at = old.changed_at if old and old.modified_ns == modified_ns else now
        new = _Folder(modified_ns, changed_at, old.swept_at if old and not is_swept else now)
        new.is_settled = modified_ns < lately_ns or now > changed_at + _TICK_SECONDS
        yield from self._list(path, new, None if is_swept else old)
        new.latest = [each for each in new.latest if each[0] > lately_ns]
        new.read_names = new.read_names if modified_ns > lately_ns or not new.is_settled else None
        folders[path] = new

    def _list(self, path: str, new: _Folder, old: _Folder | None) -> Iterator[Sighting | None]:
        """With `old`, its read files are taken to be as they were, all but the latest."""
        with os.scandir(path) as entries:
            listed = [(each.name, each.is_dir(follow_symlinks=False)) for each in entries]
        new.subfolders = sorted((name for name, is_folder in listed if is_folder), reverse=True)
        names = [name for name, is_folder in listed if not is_folder]
        hashes = np.array(list(map(hash, names)), np.int64)
        is_read = np.zeros(len(names), bool)
        if old and old.read_names is not None:
            is_read = np.isin(hashes, old.read_names) & ~np.isin(hashes, [hash(name) for _, name in old.latest])
        else:
            self._sweep_left -= len(names)
        for index in sorted(np.flatnonzero(~is_read).tolist(), key=names.__getitem__):
            file = os.path.join(path, names[index])
            stamp = stamp_of(file) if self._wants(file) else None
            is_read[index] = stamp is None or self._is_read(file, stamp)
            if stamp:
                (heapq.heappush if len(new.latest) < _LATEST_FILES else heapq.heappushpop)(
                    new.latest, (stamp.modified_ns, names[index])
                )
            yield None if stamp is None or is_read[index] else (file, stamp)
        new.read_names = hashes[is_read]
        new.is_settled &= bool(is_read.all())
