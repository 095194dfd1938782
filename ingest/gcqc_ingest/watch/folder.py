"""One watched folder. A thread of its own finds and reads its files, so a call that hangs holds up no other."""

import logging
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

from gcqc_core.i18n import cause_of
from gcqc_core.model.files import Stamp, passed_over_path
from gcqc_core.model.messages import Message, message
from gcqc_core.system.files import reachable
from gcqc_ingest.folders import FoundFile, read_file, stamp_of, walk
from gcqc_ingest.pipeline import BYTES_PER_BATCH, Pipeline, ReadResult
from gcqc_ingest.placement import printable
from gcqc_ingest.watch.rescans import TICK_SECONDS, Rescans, SeenFiles, Sighting

FILES_PER_STEP = 1000  # small enough that a live file waits about a second behind a backlog
MOST_WAITING = 200_000  # beyond that, files wait in their folders for a later rescan
QUIET_SECONDS = 0.2  # how long a file must stay unchanged before it is first read
_RESCAN_SLICE_SECONDS = 0.05
_LIVE_NS = 3600 * 10**9  # a file that was written before that is part of a backlog
_IDLE_SECONDS, _POLL_SECONDS, _RETRY_SECONDS = 0.25, 0.5, 3
_MOST_REWRITTEN = 64
_LOOKS_PER_SECOND, _FEWEST_LOOKS = 400, 20  # of all folders together, and of one, to rescan sooner than is set
_NAMES_PER_LOOK = 20

log = logging.getLogger(__name__)


@dataclass(slots=True)
class PendingFile:
    """A file that has been noticed and is not stored yet. Its times are of `time.monotonic`."""

    found: FoundFile
    stamp: Stamp
    unchanged_since: float
    due: float
    is_fresh: bool = False
    read: ReadResult | None = None  # once it waits only to be stored

    @property
    def size(self) -> int:
        """The number of bytes held in memory, which is 0 until the file is read."""
        return len(self.read.reading.content or b"") if self.read else 0


@dataclass
class WatcherState:
    """What the folders of one watcher have in common."""

    pipeline: Pipeline
    seen: SeenFiles
    has_read: threading.Event = field(default_factory=threading.Event)
    folders: Set[str] = frozenset()  # each leaves the others out
    turn: str | None = None  # the folder that may read on in its backlog


class WatchedFolder:
    """A folder with a thread of its own, which finds and reads its files.

    The thread adds to `live` and `old`, and the watcher takes from them once the files are stored.
    """

    def __init__(self, path: str, root: str, shared: WatcherState) -> None:
        self.path, self.root, self._shared = path, root, shared
        self.live, self.old = deque[PendingFile](), deque[PendingFile]()
        self.errors: dict[str, tuple[Message, float]] = {}  # by folder, each with the time when it began
        self.looked_at: float | None = None  # when it had noticed all that was there at the start
        self.rewritten = deque[str](maxlen=_MOST_REWRITTEN)  # files that are looked at all the time
        self._current_call: tuple[str, float] | None = None
        self._hints, self._closing = queue.SimpleQueue[str](), threading.Event()
        self._unread_live: dict[str, PendingFile] = {}
        self._unread_old: dict[str, PendingFile] = {}
        self._queued: set[tuple[str, Stamp | None]] = set()
        self._rescans, self._settings = Rescans(shared.pipeline.wants, self._is_read), shared.pipeline.monitor.settings
        self._rescan: Iterator[Sighting | None] | None = None
        self._next_rescan = self._next_poll = 0.0

    def start(self) -> None:
        """Start the folder's thread."""
        threading.Thread(target=self._run, name="gcqc-folder", daemon=True).start()

    def close(self) -> None:
        """Ask the thread to stop, without waiting for it."""
        self._closing.set()

    def hint(self, path: str) -> None:
        """Have the thread look at a path that may have changed. The folder's own path asks for a full rescan."""
        self._hints.put(path)

    def stored(self, files: deque[PendingFile]) -> None:
        """Let go of the first file of `live` or `old`, which has now been stored."""
        first = files.popleft()
        self._queued.discard((first.found.path, first.stamp))

    def hanging(self, seconds: float) -> str | None:
        """Return the folder in which a file-system call has not come back for so long, or None."""
        call = self._current_call
        return call[0] if call and time.monotonic() - call[1] > seconds else None

    @property
    def backlog(self) -> int:
        """The number of files that have been noticed and are not stored yet."""
        return len(self._unread_live) + len(self._unread_old) + len(self.live) + len(self.old)

    @property
    def has_old_files(self) -> bool:
        """Whether files that were not written lately wait to be read or stored."""
        return bool(self._unread_old or self.old)

    @property
    def has_unseen_files(self) -> bool:
        """Whether there may be files not yet noticed: the first rescan is not done, or too many wait."""
        return self.looked_at is None or len(self._unread_old) >= MOST_WAITING

    def waiting(self) -> tuple[list[PendingFile], list[PendingFile]]:
        """Return the live and the old files that are not stored yet."""
        return list(self._unread_live.values()) + list(self.live), list(self._unread_old.values()) + list(self.old)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._step()
            except Exception as error:  # whatever it was, the files are still in the folder
                if self.path not in self.errors and not self._closing.is_set():
                    log.exception("Could not look into %s", self.path)
                self._set_errors({self.path: cause_of(error)})
                self._current_call = None
                self._closing.wait(_RETRY_SECONDS)

    def _step(self) -> None:
        self._current_call = None
        for path in self._take_hints():
            self._follow_hint(path)
        if self._settings is not self._shared.pipeline.monitor.settings:
            self._settings = self._shared.pipeline.monitor.settings
            self._follow_hint(self.path)
        if time.monotonic() >= self._next_poll:
            for path in list(self.rewritten):
                self._notice(path, self._stamp_of(path))
            self._next_poll = time.monotonic() + _POLL_SECONDS
        self._continue_rescan()
        self._read(list(_due(reversed(self._unread_live.values())))[::-1], self.live)  # the last noticed first
        if self._shared.turn == self.path and not self.old:
            self._read(list(_due(iter(self._unread_old.values()))), self.old)

    def _take_hints(self) -> set[str]:
        is_busy = self._unread_live or (self._unread_old and self._shared.turn == self.path)
        hints = set()
        with suppress(queue.Empty):
            hints.add(self._hints.get(timeout=0 if self._rescan else QUIET_SECONDS / 4 if is_busy else _IDLE_SECONDS))
            hints.update(self._hints.get_nowait() for _ in range(self._hints.qsize()))
        return hints

    def _mark_call(self, folder: str) -> None:
        self._current_call = folder, time.monotonic()

    def _stamp_of(self, path: str) -> Stamp | None:
        self._mark_call(os.path.dirname(path))
        return stamp_of(path)

    def _follow_hint(self, hint: str) -> None:
        if hint == self.path:
            self._rescan, self._next_rescan = None, 0
            self._rescans.forget()
            return
        self._mark_call(os.path.dirname(hint) if self._shared.pipeline.wants(hint) else hint)
        is_folder = os.path.isdir(reachable(hint)) and not os.path.islink(hint)
        for path in filter(self._shared.pipeline.wants, walk(hint, _ignore) if is_folder else [hint]):
            if len(self._unread_live) >= MOST_WAITING:  # the latest event may be a live file's, behind a large copy
                del self._unread_live[next(iter(self._unread_live))]
            self._notice(path, self._stamp_of(path))

    def _is_read(self, path: str, stamp: Stamp) -> bool:
        seen, path = self._shared.seen, printable(path)
        return seen.has(path, stamp) or (
            seen.has(passed_over_path(path), stamp) and self._shared.pipeline.may_pass_over(path)
        )

    def _continue_rescan(self) -> None:
        """Begin a rescan that is due, or go on with one, for a moment.

        So a large tree or a slow share holds up no live file. The first rescan goes faster.
        """
        if self._rescan is None and time.monotonic() >= self._next_rescan:
            self._mark_call(self.path)
            self._rescan = self._whole_rescan()
        elif self._rescan:
            self._mark_call(self._rescans.at)
        until = time.monotonic() + _RESCAN_SLICE_SECONDS * (1 if self.looked_at else 4)
        rescan, self._rescan = self._rescan, None  # one that fails is begun again
        for sighting in rescan or ():
            self._mark_call(self._rescans.at)
            if sighting:
                self._notice(*sighting)
            if time.monotonic() > until:
                self._rescan = rescan
                break

    def _whole_rescan(self) -> Iterator[Sighting | None]:
        """Yield what one rescan finds, then record its errors and set the time of the next.

        A share gives no events, so a folder is looked through as often as is cheap.
        """
        errors, looks, options = list[OSError](), 0, self._settings.files
        rate = max(_FEWEST_LOOKS, _LOOKS_PER_SECOND / max(1, len(self._shared.folders)))
        sweep_seconds = min(60 * options.sweep_minutes, self._rescans.size / rate)
        for sighting in self._rescans.unread(self.path, sweep_seconds, errors, self._shared.folders - {self.path}):
            looks += 1
            yield sighting
        self._set_errors({str(error.filename): str(error.strerror) for error in errors})
        affordable = max(1, (looks + self._rescans.listed / _NAMES_PER_LOOK) / rate)
        self._next_rescan = time.monotonic() + min(options.rescan_seconds, affordable)
        self.looked_at = self.looked_at or time.monotonic()

    def _set_errors(self, causes: dict[str, str]) -> None:
        self.errors = {
            path: (
                message("site.folder_unreadable", path=printable(path), cause=cause),
                self.errors[path][1] if path in self.errors else time.monotonic(),
            )
            for path, cause in causes.items()
        }

    def _unread(self, path: str) -> PendingFile | None:
        return self._unread_live.get(path) or self._unread_old.get(path)

    def _drop(self, path: str) -> None:
        self._unread_live.pop(path, None)
        self._unread_old.pop(path, None)

    def _notice(self, path: str, stamp: Stamp | None, is_fresh: bool = False) -> None:
        if (waiting := self._unread(path)) and waiting.stamp == stamp:
            return
        self._drop(path)
        if stamp is None or (path, stamp) in self._queued or self._is_read(path, stamp):
            return
        age_ns = time.time_ns() - stamp.modified_ns
        is_fresh |= bool(waiting and waiting.is_fresh) or (bool(self.looked_at) and abs(age_ns) < TICK_SECONDS * 10**9)
        unread = self._unread_live if is_fresh or age_ns < _LIVE_NS else self._unread_old
        if len(unread) < MOST_WAITING:
            now = time.monotonic()
            unread[path] = PendingFile(FoundFile(path, self.root), stamp, now, now + _quiet_seconds(stamp), is_fresh)

    def _read(self, due: list[PendingFile], into: deque[PendingFile]) -> None:
        """Read the files that have stood still, while there is room for them."""
        if not due or not self._has_its_real_name():
            return
        queued, read = list(into), list[PendingFile]()
        size = sum(each.size for each in queued)
        for waiting in due[: FILES_PER_STEP - len(queued)]:
            if size >= BYTES_PER_BATCH or self._closing.is_set():
                break
            self._notice(path := waiting.found.path, self._stamp_of(path))
            if self._unread(path) is not waiting:
                continue
            file = self._shared.pipeline.read(waiting.found, self._get_bytes)
            deadline = waiting.unchanged_since + self._settings.files.unfinished_seconds
            if file.reading.unfinished and (time.monotonic() < deadline or self._stamp_of(path) != waiting.stamp):
                waiting.due = deadline
                continue
            file = file._replace(reading=replace(file.reading, is_fresh=True)) if waiting.is_fresh else file
            waiting.read, waiting.stamp = file, file.reading.stamp or waiting.stamp
            read.append(waiting)
            size += waiting.size
        self._queued.update((each.found.path, each.stamp) for each in read)
        into.extend(read)
        for each in read:
            self._drop(each.found.path)
        if read:
            self._shared.has_read.set()

    def _has_its_real_name(self) -> bool:
        """Tell whether the root is spelt as its disk has it, in letter case and links.

        One that was away at the start may not be. The watcher then soon begins anew, and each file has one path.
        """
        self._mark_call(self.path)
        return os.path.realpath(self.root) == self.root

    def _get_bytes(self, found: FoundFile, check_start: Callable[[bytes], None]) -> tuple[bytes, Stamp | None]:
        """Read a file. Making sense of it afterwards may take long, which is no fault of the folder."""
        try:
            return read_file(found, check_start)
        finally:
            self._current_call = None


def _quiet_seconds(stamp: Stamp) -> float:
    """Return how long a file must stay unchanged. Where times go in steps, a write within the step would not show."""
    times = [stamp.modified_ns] if os.name == "nt" else [stamp.modified_ns, stamp.changed_ns]
    return QUIET_SECONDS + TICK_SECONDS * all(each % 10**9 == 0 for each in times)


def _due(waiting: Iterator[PendingFile]) -> Iterator[PendingFile]:
    now = time.monotonic()
    return islice((each for each in waiting if each.due <= now), FILES_PER_STEP)


def _ignore(error: OSError) -> None:
    """Pass over an error in walking a folder. The next rescan reports it."""
