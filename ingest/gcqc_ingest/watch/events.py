"""File-system events, as hints of where to look. The rescan is the truth."""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

# Not "opened" or "closed without a write", which our own reading would set off.
_WANTED_EVENTS: list[type[events.FileSystemEvent]] = [
    events.FileCreatedEvent, events.FileModifiedEvent, events.FileClosedEvent, events.FileMovedEvent,
    events.DirCreatedEvent, events.DirMovedEvent, events.EventsLostEvent,
]  # fmt: skip
_LOOK_SECONDS = 1

log = logging.getLogger(__name__)


class FileEvents(events.FileSystemEventHandler):
    """A listener that passes on the paths below a root that may have changed.

    After lost events, the hint is the root itself. It has a thread of its own, since to watch a folder is to look
    through it, which may hang.
    """

    def __init__(self, root: str, hint: Callable[[str], None]) -> None:
        self._root, self._hint, self._closing = root, hint, threading.Event()
        self._observer: BaseObserver | None = None
        threading.Thread(target=self._run, name="gcqc-events", daemon=True).start()

    def dispatch(self, event: events.FileSystemEvent) -> None:
        """Pass on the path of an event, which for a move is the new one."""
        self._hint(os.fsdecode(event.dest_path or event.src_path))

    def close(self) -> None:
        """Ask the thread to stop listening, without waiting for it."""
        self._closing.set()

    def _run(self) -> None:
        """Keep an observer running on the root until this is closed.

        A root that was deleted and made again has gone silent, so its inode is compared.
        """
        watched = None
        while not self._closing.is_set():
            inode = _inode(self._root)
            if inode != watched or (self._observer and not self._observer.is_alive()):
                self._stop()
                if watched := inode:
                    self._start()
            self._closing.wait(_LOOK_SECONDS)
        self._stop()

    def _start(self) -> None:
        observer = Observer()
        try:
            observer.schedule(self, self._root, recursive=True, event_filter=_WANTED_EVENTS)
            observer.start()
            self._observer = observer
        except OSError as error:
            log.warning("No events from %s (%s); new files will be found by rescans", self._root, error)
        self._hint(self._root)

    def _stop(self) -> None:
        observer, self._observer = self._observer, None
        if observer:
            with suppress(OSError):
                observer.stop()


def _inode(folder: str) -> tuple[int, int] | None:
    try:
        status, again = os.stat(folder), os.stat(folder)
    except OSError:
        return None
    return status.st_dev, status.st_ino * (status.st_ino == again.st_ino)  # some shares make one up at each call
