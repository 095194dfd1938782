"""Watch folders, and hand each file to the pipeline once its writer seems to have finished."""

import logging
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass

from gcqc_core.model.files import Outcome, Reading, Stamp
from gcqc_core.model.messages import Message, message
from gcqc_core.model.people import SYSTEM
from gcqc_core.store.files import known_stamps
from gcqc_core.text import ENGLISH
from gcqc_ingest.events import Hints
from gcqc_ingest.folders import Found, stamp_of, walk
from gcqc_ingest.pipeline import Pipeline
from gcqc_ingest.placement import printable

_FILES_PER_STEP = 1000  # small enough that a live file waits about a second behind a backlog
_QUIET_SECONDS = 0.2  # how long a file must stay unchanged before it is first read

log = logging.getLogger(__name__)


@dataclass
class _Waiting:
    found: Found
    stamp: Stamp
    unchanged_since: float
    due: float


class Watcher:
    """Belongs to the one thread that calls `step`; others may read `roots`, `problems` and `backlog`."""

    def __init__(self, pipeline: Pipeline, folders: Sequence[str] = ()) -> None:
        """It watches `folders` and those of the settings in force."""
        self._pipeline, self._folders = pipeline, folders
        with pipeline.monitor.database.read() as snapshot:
            self._known = known_stamps(snapshot)
        self._waiting: dict[str, _Waiting] = {}
        self._hints = Hints()
        self._next_rescan = 0.0
        self.problems: tuple[Message, ...] = ()

    @property
    def roots(self) -> list[str]:
        configured = (folder.path for folder in self._pipeline.monitor.settings.folders)
        return sorted({*self._folders, *configured})

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    @property
    def is_behind(self) -> bool:
        """Whether a file waits for its turn. A half-written one only waits for its writer."""
        soon = time.monotonic() + _QUIET_SECONDS
        return any(waiting.due <= soon for waiting in self._waiting.values())

    def close(self) -> None:
        self._hints.close()

    def step(self, wait_seconds: float = 0.1) -> None:
        """Look where there is reason to, and store at most one batch."""
        roots = self.roots
        self._hints.follow(roots)
        hints = self._hints.take(0 if self._due(1) else wait_seconds)
        if time.monotonic() >= self._next_rescan or any(hint.path == hint.root for hint in hints):
            self._rescan(roots)
        else:
            for hint in hints:
                is_folder = os.path.isdir(hint.path) and not os.path.islink(hint.path)
                for path in walk(hint.path, _ignore) if is_folder else [hint.path]:
                    self._notice(path, roots)
        self._take(self._due(_FILES_PER_STEP), roots)

    def _rescan(self, roots: list[str]) -> None:
        errors: list[OSError] = []
        for root in roots:
            for path in walk(root, errors.append):
                self._notice(path, roots)
        problems = {printable(str(error.filename)): str(error.strerror) for error in errors}
        self.problems = tuple(message("site.folder_unreadable", path=p, cause=cause) for p, cause in problems.items())
        self._next_rescan = time.monotonic() + self._pipeline.monitor.settings.files.rescan_seconds

    def _notice(self, path: str, roots: list[str]) -> None:
        if not self._pipeline.wants(path):
            return
        stamp, waiting = stamp_of(path), self._waiting.get(path)
        if waiting and waiting.stamp == stamp:
            return
        self._waiting.pop(path, None)
        if stamp is None or self._known.get(printable(path)) == stamp:
            return
        # Roots are sorted, so the last match is the innermost.
        root = next((root for root in reversed(roots) if path.startswith(os.path.join(root, ""))), None)
        if root:
            now = time.monotonic()
            self._waiting[path] = _Waiting(Found(path, root), stamp, now, now + _QUIET_SECONDS)

    def _due(self, most: int) -> list[_Waiting]:
        """The last noticed first, so that a live file does not queue behind a backlog."""
        now, due = time.monotonic(), []
        for waiting in reversed(self._waiting.values()):
            if waiting.due <= now:
                due.append(waiting)
                if len(due) == most:
                    break
        return due[::-1]

    def _take(self, due: list[_Waiting], roots: list[str]) -> None:
        for waiting in due:
            self._notice(waiting.found.path, roots)
        settled = [waiting.found for waiting in due if self._waiting.get(waiting.found.path) is waiting]
        accepted: list[tuple[Found, Stamp | None]] = []

        def accept(found: Found, reading: Reading) -> bool:
            waiting = self._waiting[found.path]
            patience = waiting.unchanged_since + self._pipeline.monitor.settings.files.unfinished_seconds
            if reading.unfinished and (time.monotonic() < patience or stamp_of(found.path) != waiting.stamp):
                waiting.due = patience
                return False
            accepted.append((found, reading.stamp))
            return True

        for receipts in self._pipeline.take_files(settled, SYSTEM, accept=accept):
            for (found, stamp), receipt in zip(accepted, receipts, strict=True):
                del self._waiting[found.path]
                if stamp:
                    self._known[receipt.path] = stamp
                if receipt.outcome is Outcome.REJECTED and receipt.reason:
                    log.warning("Rejected %s: %s", receipt.path, ENGLISH.say(receipt.reason))
            accepted.clear()


def _ignore(error: OSError) -> None:
    """The next rescan reports it."""
