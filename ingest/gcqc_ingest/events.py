"""File-system events, as hints of where to look. The watcher's rescan is the truth."""

import logging
import os
import queue
from contextlib import suppress

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import ObservedWatch

from gcqc_ingest.folders import Found

# Not "opened" or "closed without a write", which our own reading would set off.
_WANTED: list[type[events.FileSystemEvent]] = [
    events.FileCreatedEvent, events.FileModifiedEvent, events.FileClosedEvent, events.FileMovedEvent,
    events.DirCreatedEvent, events.DirMovedEvent, events.EventsLostEvent,
]  # fmt: skip

log = logging.getLogger(__name__)


class _Handler(events.FileSystemEventHandler):
    def __init__(self, root: str, hints: queue.SimpleQueue[Found]) -> None:
        self._root, self._hints = root, hints

    def dispatch(self, event: events.FileSystemEvent) -> None:
        """Does nothing that can fail, since an exception here would end the observer."""
        self._hints.put(Found(os.fsdecode(event.dest_path or event.src_path), self._root))


class Hints:
    """Paths of files and folders that may have changed. After lost events, the hint is the root itself."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Found] = queue.SimpleQueue()
        self._observer = Observer()
        self._watches: dict[str, tuple[tuple[int, int], ObservedWatch | None]] = {}
        self._observer.start()

    def follow(self, roots: list[str]) -> None:
        """Watch just these folders. One that was deleted and made again has gone silent, so its inode is compared."""
        if not self._observer.is_alive():
            log.warning("File events have stopped, and are started again")
            self._observer, self._watches = Observer(), {}
            self._observer.start()
        inodes = {root: inode for root in roots if (inode := _inode(root))}
        for root, (inode, watch) in list(self._watches.items()):
            if inodes.get(root) != inode:
                del self._watches[root]
                if watch:
                    with suppress(KeyError, OSError):
                        self._observer.unschedule(watch)
        for root in inodes.keys() - self._watches.keys():
            self._watches[root] = inodes[root], self._schedule(root)
            self._queue.put(Found(root, root))

    def _schedule(self, root: str) -> ObservedWatch | None:
        try:
            return self._observer.schedule(_Handler(root, self._queue), root, recursive=True, event_filter=_WANTED)
        except OSError as error:
            log.warning("No events from %s (%s); new files will be found by rescans", root, error)
            return None

    def take(self, wait_seconds: float) -> set[Found]:
        hints: set[Found] = set()
        with suppress(queue.Empty):
            hints.add(self._queue.get(timeout=wait_seconds))
            for _ in range(self._queue.qsize()):
                hints.add(self._queue.get_nowait())
        return hints

    def close(self) -> None:
        self._observer.stop()
        self._observer.join()


def _inode(folder: str) -> tuple[int, int] | None:
    try:
        status = os.stat(folder)
    except OSError:
        return None
    return status.st_dev, status.st_ino
