"""Look through the watched folders for files that no event has told of, with as few calls to the disk as will do.

A folder's time changes when a name in it comes or goes, but not when a file grows. So between full sweeps a rescan
lists only the folders that changed, and beside the new names looks only at the files that were written last.
"""

import heapq
import math
import os
import threading
import time
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcqc_core.db.snapshot import Snapshot
from gcqc_core.intake.queries.files import fingerprint, known_fingerprints
from gcqc_core.model.files import Stamp
from gcqc_core.system.files import reachable
from gcqc_ingest.folders import listing, stamp_of

_LATEST_FILES = 10  # of a large folder
_SMALL_FOLDER = 64  # files. They may be one for each stream, written over in turn.
_RECENT_NS = 2 * 86_400 * 10**9
_SWEPT_PER_RESCAN = 50_000  # files, so that a sweep holds up no rescan for long
TICK_SECONDS = 2  # the coarsest clock of a file system
_STALE_SECONDS = 65  # for so long can a share give an old listing under a new time: SMB for 10 s, and NFS for 60


class Sighting(NamedTuple):
    """An unread file that a rescan has found."""

    path: str
    stamp: Stamp
    is_fresh: bool  # it was written since the last look, whatever its share's clock says


@dataclass(slots=True)
class _Folder:
    """A folder as it was when it was last listed."""

    modified_ns: int
    changed_at: float  # when that time was first seen
    swept_at: float
    is_settled: bool = False  # nothing in it was unread, and no change can hide in a tick or a stale listing
    unread_names: set[str] | None = None  # None if they were many
    files: int = 0
    subfolders: list[str] = field(default_factory=list)
    latest: list[tuple[int, str]] = field(default_factory=list)  # names, by the time of writing
    read_names: NDArray[np.int64] | None = None  # hashed with their inodes; kept only while the folder is in use


class Rescans:
    """The rescans of one watched folder, with what they remember of its subfolders."""

    def __init__(self, wants: Callable[[str], bool], is_read: Callable[[str, Stamp], bool]) -> None:
        self._wants, self._is_read = wants, is_read
        self._folders: dict[str, _Folder] = {}
        self._sweep_began, self._sweep_left = time.monotonic(), 0.0
        self._newest_ns = 0  # of any folder: the present, by a share's clock that is behind
        self.at = ""  # the folder that is being looked into
        self.listed = 0  # how many names the latest rescan was given

    @property
    def size(self) -> int:
        """The number of files and folders that a full sweep looks at."""
        return sum(1 + each.files for each in self._folders.values())

    def forget(self) -> None:
        """Forget what was listed, so that the next rescan looks at every file."""
        self._folders = {}

    def unread(
        self, root: str, sweep_seconds: float, errors: list[OSError], left_out: Container[str] = ()
    ) -> Iterator[Sighting | None]:
        """Rescan once, and yield the path and stamp of each unread file.

        It yields None for whatever else it looks at, so that the caller can pause at any time.
        """
        self.listed = 0
        if self._sweep_left >= 0 and time.monotonic() >= self._sweep_began + sweep_seconds:  # the last one is done
            self._sweep_began = time.monotonic()
        self._sweep_left = _SWEPT_PER_RESCAN if sweep_seconds else math.inf
        folders, visited, to_visit = self._folders, set[str](), [root]
        while to_visit:
            if (path := to_visit.pop()) in left_out:
                continue
            self.at = path
            try:
                yield from self._visit(folders, path, errors)
            except OSError as error:
                if path == root or not isinstance(error, FileNotFoundError):
                    errors.append(error)
            else:
                visited.add(path)
                to_visit += (os.path.join(path, name) for name in folders[path].subfolders)
        for path in folders.keys() - visited:
            del folders[path]

    def _visit(self, folders: dict[str, _Folder], path: str, errors: list[OSError]) -> Iterator[Sighting | None]:
        yield None
        now, old, modified_ns = time.monotonic(), folders.get(path), os.stat(reachable(path)).st_mtime_ns
        self._newest_ns = max(self._newest_ns, modified_ns)
        # A folder that has just changed is in use, whatever its time says.
        has_changed = old is not None and (old.modified_ns != modified_ns or not old.is_settled)
        recent_ns = min(time.time_ns(), modified_ns if has_changed else self._newest_ns) - _RECENT_NS
        is_swept = old is None or (self._sweep_left >= 0 and old.swept_at < self._sweep_began)
        if old and old.is_settled and old.modified_ns == modified_ns and not is_swept:
            old.latest = [each for each in old.latest if each[0] > recent_ns]
            old.read_names = old.read_names if modified_ns > recent_ns else None
            files = [os.path.join(path, name) for _, name in old.latest]
            for file in files:
                if (stamp := stamp_of(file)) and not self._is_read(file, stamp):
                    break
                yield None
            else:
                return
        changed_at = old.changed_at if old and old.modified_ns == modified_ns else now
        new = _Folder(modified_ns, changed_at, old.swept_at if old and not is_swept else now)
        new.is_settled = modified_ns < recent_ns or now > changed_at + _STALE_SECONDS
        yield from self._list(
            path, new, None if is_swept else old, errors, unread_before=old.unread_names if old else None
        )
        new.latest = [each for each in new.latest if each[0] > recent_ns]
        new.read_names = new.read_names if modified_ns > recent_ns or not new.is_settled else None
        folders[path] = new

    def _list(
        self, path: str, new: _Folder, old: _Folder | None, errors: list[OSError], *, unread_before: set[str] | None
    ) -> Iterator[Sighting | None]:
        """List a folder into `new`, and yield as `unread` does.

        With `old`, its read files are taken to be as they were, all but the latest.
        """
        listed = listing(path)
        new.subfolders = sorted((name for name, is_folder, _ in listed if is_folder), reverse=True)
        names = [name for name, is_folder, _ in listed if not is_folder]
        new.files, self.listed = len(names), self.listed + len(listed)
        hashes = np.array([hash(each) for each in listed if not each[1]], np.int64)
        is_read, most = np.zeros(len(names), bool), _LATEST_FILES if len(names) > _SMALL_FOLDER else _SMALL_FOLDER
        if old and old.read_names is not None:
            latest = {name for _, name in old.latest}
            is_read = np.isin(hashes, old.read_names) & np.array([name not in latest for name in names], bool)
        else:
            self._sweep_left -= len(names)
        for index in sorted(np.flatnonzero(~is_read).tolist(), key=names.__getitem__):
            file, stamp = os.path.join(path, names[index]), None
            if not self._wants(file):
                is_read[index] = True
            elif stamp := _stamp_or_error(file, errors):
                is_read[index] = self._is_read(file, stamp)
                keep = heapq.heappush if len(new.latest) < most else heapq.heappushpop
                keep(new.latest, (stamp.modified_ns, names[index]))
            is_unread = stamp and not is_read[index]
            is_new = unread_before is not None and names[index] not in unread_before
            yield Sighting(file, stamp, is_new and _was_written_here(stamp, new)) if stamp and is_unread else None
        new.read_names = hashes[is_read]
        unread = np.flatnonzero(~is_read).tolist()
        new.unread_names = {names[index] for index in unread} if len(unread) <= _SMALL_FOLDER else None
        new.is_settled &= not unread


def _was_written_here(stamp: Stamp, folder: _Folder) -> bool:
    """Tell whether a file's time is that of its coming, and was not brought along by a copy or a move."""
    came_ns = folder.modified_ns if os.name == "nt" else stamp.changed_ns  # there, ctime is that of its creation
    return abs(stamp.modified_ns - came_ns) <= TICK_SECONDS * 10**9


def _stamp_or_error(file: str, errors: list[OSError]) -> Stamp | None:
    if stamp := stamp_of(file):
        return stamp
    try:
        os.lstat(reachable(file))
    except OSError as error:
        if not isinstance(error, FileNotFoundError):
            errors.append(OSError(error.errno, error.strerror, os.path.dirname(file)))
    return None


class SeenFiles:
    """The files that have been read. Any thread may use it.

    It keeps eight bytes for each, since a year of a large fleet has tens of millions.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._lock = threading.Lock()
        self._fingerprints = known_fingerprints(snapshot)

    def has(self, path: str, stamp: Stamp) -> bool:
        """Tell whether the file at this path has been read with this stamp."""
        with self._lock:
            return fingerprint(path, stamp) in self._fingerprints

    def add(self, files: Iterable[tuple[str, Stamp]]) -> None:
        """Remember files, each a path and its stamp, as read."""
        with self._lock:
            self._fingerprints.add(np.array([fingerprint(*each) for each in files], np.uint64))
