"""Watch folders, and hand each file to the pipeline once its writer seems to have finished."""

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

from gcqc_core.model.files import Reading, Stamp
from gcqc_core.model.messages import Message, message
from gcqc_core.model.people import SYSTEM
from gcqc_core.monitor.silence import IsLoading
from gcqc_ingest.events import Hints
from gcqc_ingest.folders import Found, stamp_of, walk
from gcqc_ingest.pipeline import Pipeline, log_rejections
from gcqc_ingest.placement import places_of, printable
from gcqc_ingest.rescans import Rescans, Sighting
from gcqc_ingest.seen import Seen

_FILES_PER_STEP = 1000  # small enough that a live file waits about a second behind a backlog
_QUIET_SECONDS = 0.2  # how long a file must stay unchanged before it is first read
_RESCAN_SLICE_SECONDS = 0.05
_MOST_WAITING = 200_000  # beyond that, files wait in their folders for a later rescan
_LIVE_NS = 3600 * 10**9  # a file that was written before that is part of a backlog
_BEHIND_SECONDS = 2


@dataclass(slots=True)
class _Waiting:
    found: Found
    stamp: Stamp
    unchanged_since: float
    due: float


class Watcher:
    """Belongs to the one thread that calls `step`; others may read `roots`, `problems`, `backlog` and `lag_seconds`."""

    def __init__(self, pipeline: Pipeline, folders: Sequence[str] = ()) -> None:
        """It watches `folders` and those of the settings in force."""
        self._pipeline, self._folders, self._settings = pipeline, folders, pipeline.monitor.settings
        self._live: dict[str, _Waiting] = {}
        self._old: dict[str, _Waiting] = {}
        self._hints, self._rescans = Hints(), Rescans(pipeline.wants, self._is_read)
        self._rescan: Iterator[Sighting | None] | None = None
        self._next_rescan = 0.0
        self._looked_at: float | None = None  # when it had noticed all that was there at the start
        self._oldest_due: float | None = None
        self.problems: tuple[Message, ...] = ()

    @property
    def roots(self) -> list[str]:
        configured = (folder.path for folder in self._pipeline.monitor.settings.folders)
        return sorted({*self._folders, *configured})

    @property
    def backlog(self) -> int:
        return len(self._live) + len(self._old)

    @property
    def lag_seconds(self) -> float:
        """The longest that any file has now waited for its turn. A half-written one only waits for its writer."""
        due = self._oldest_due
        return 0.0 if due is None else max(0.0, time.monotonic() - due)

    def loading(self) -> IsLoading:
        """Whose files wait that were there at the start, are part of a backlog, or have waited long."""
        if self._looked_at is None or len(self._old) >= _MOST_WAITING:  # there are files that it does not know of
            return lambda analyser: True
        now = time.monotonic()
        late = max(self._looked_at + _QUIET_SECONDS, now - _BEHIND_SECONDS)
        files = [each.found for each in self._old.values() if each.due <= now + _QUIET_SECONDS]
        files += [each.found for each in self._live.values() if each.due <= late]
        return partial(self._pipeline.loads.is_loading, waiting=places_of(files, self._settings))

    def close(self) -> None:
        self._hints.close()

    def step(self, wait_seconds: float = 0.1) -> None:
        """Look where there is reason to, and store at most one batch of live files and one of older ones."""
        roots = self.roots
        self._hints.follow(roots)
        is_busy = self._rescan or _has_due(self._live) or _has_due(self._old)
        hints = self._hints.take(0 if is_busy else wait_seconds)
        if any(hint.path == hint.root for hint in hints) or self._settings is not self._pipeline.monitor.settings:
            self._settings, self._rescan, self._next_rescan = self._pipeline.monitor.settings, None, 0
            self._rescans.forget()
        for hint in (each for each in hints if each.path != each.root):
            is_folder = os.path.isdir(hint.path) and not os.path.islink(hint.path)
            for path in filter(self._pipeline.wants, walk(hint.path, _ignore) if is_folder else [hint.path]):
                if len(self._live) >= _MOST_WAITING:  # the latest event may be a live file's, behind a large copy
                    del self._live[next(iter(self._live))]
                self._notice(path, stamp_of(path), roots)
        self._go_on_rescanning(roots)
        self._oldest_due = min((each.due for queue in (self._live, self._old) for each in queue.values()), default=None)
        self._take(list(_due(reversed(self._live.values())))[::-1], roots)  # the last noticed first
        self._take(list(_due(iter(self._old.values()))), roots)
        if not self.backlog:
            self._oldest_due = None

    @cached_property
    def _seen(self) -> Seen:
        """Loaded at the first step, so that a large site is served meanwhile."""
        with self._pipeline.monitor.database.read() as snapshot:
            return Seen(snapshot)

    def _is_read(self, path: str, stamp: Stamp) -> bool:
        return self._seen.has(printable(path), stamp)

    def _go_on_rescanning(self, roots: list[str]) -> None:
        """For a moment, so that a large tree or a slow share holds up no live file. The first goes faster."""
        if self._rescan is None and time.monotonic() >= self._next_rescan:
            self._rescan = self._whole_rescan(roots)
        until = time.monotonic() + _RESCAN_SLICE_SECONDS * (1 if self._looked_at else 4)
        rescan, self._rescan = self._rescan, None  # one that fails is begun again
        for sighting in rescan or ():
            if sighting:
                self._notice(*sighting, roots)
            if time.monotonic() > until:
                self._rescan = rescan
                break

    def _whole_rescan(self, roots: list[str]) -> Iterator[Sighting | None]:
        errors: list[OSError] = []
        options = self._settings.files
        yield from self._rescans.unread(roots, 60 * options.sweep_minutes, errors)
        problems = {printable(str(error.filename)): str(error.strerror) for error in errors}
        self.problems = tuple(message("site.folder_unreadable", path=p, cause=cause) for p, cause in problems.items())
        self._next_rescan = time.monotonic() + options.rescan_seconds
        self._looked_at = self._looked_at or time.monotonic()

    def _waiting(self, path: str) -> _Waiting | None:
        return self._live.get(path) or self._old.get(path)

    def _drop(self, path: str) -> None:
        self._live.pop(path, None)
        self._old.pop(path, None)

    def _notice(self, path: str, stamp: Stamp | None, roots: list[str]) -> None:
        if (waiting := self._waiting(path)) and waiting.stamp == stamp:
            return
        self._drop(path)
        if stamp is None or self._is_read(path, stamp):
            return
        # Roots are sorted, so the last match is the innermost.
        root = next((root for root in reversed(roots) if path.startswith(os.path.join(root, ""))), None)
        queue = self._live if stamp.modified_ns > time.time_ns() - _LIVE_NS else self._old
        if root and len(queue) < _MOST_WAITING:
            now = time.monotonic()
            queue[path] = _Waiting(Found(path, root), stamp, now, now + _QUIET_SECONDS)

    def _take(self, due: list[_Waiting], roots: list[str]) -> None:
        for waiting in due:
            self._notice(waiting.found.path, stamp_of(waiting.found.path), roots)
        settled = {each.found.path: each for each in due if self._waiting(each.found.path) is each}
        accepted: list[tuple[Found, Stamp | None]] = []

        def accept(found: Found, reading: Reading) -> bool:
            waiting = settled[found.path]
            patience = waiting.unchanged_since + self._settings.files.unfinished_seconds
            if reading.unfinished and (time.monotonic() < patience or stamp_of(found.path) != waiting.stamp):
                waiting.due = patience
                return False
            accepted.append((found, reading.stamp))
            return True

        files = [each.found for each in settled.values()]
        for receipts in self._pipeline.take_files(files, SYSTEM, accept=accept) if files else ():
            self._seen.add((printable(found.path), stamp) for found, stamp in accepted if stamp)
            for found, _ in accepted:
                self._drop(found.path)
            log_rejections(receipts)
            accepted.clear()


def _due(waiting: Iterator[_Waiting]) -> Iterator[_Waiting]:
    now = time.monotonic()
    return islice((each for each in waiting if each.due <= now), _FILES_PER_STEP)


def _has_due(queue: dict[str, _Waiting]) -> bool:
    return any(_due(iter(queue.values())))


def _ignore(error: OSError) -> None:
    """The next rescan reports it."""
