"""Watch folders, and store what their threads have read: live files first, then a part of one backlog."""

import os
import time
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

from gcqc_core.incidents.service.arrivals import FolderFault, IsLoading
from gcqc_core.intake.queries.files import rewritten_paths
from gcqc_core.model.messages import Message, message
from gcqc_core.model.people import SYSTEM
from gcqc_core.settings.loading import real_path
from gcqc_ingest.pipeline import BYTES_PER_BATCH, Pipeline, log_rejections
from gcqc_ingest.placement import analysers_of_files, placement_by_path, placement_by_settings, printable
from gcqc_ingest.watch.events import FileEvents
from gcqc_ingest.watch.folder import QUIET_SECONDS, PendingFile, WatchedFolder, WatcherState
from gcqc_ingest.watch.rescans import TICK_SECONDS, SeenFiles

STALLED_SECONDS = 60
_SLOW_SECONDS = 2  # after which a subfolder gets a thread of its own, and a backlog loses its turn
_MOST_ISOLATED = 64
_BEHIND_SECONDS = 2
_MOST_FAULTS = 20
_MOST_REWRITTEN_PATHS = 2000


class Watcher:
    """The watcher of all folders, which stores the files that their threads have read.

    It belongs to the one thread that calls `step`. Others may read its properties.
    """

    def __init__(self, pipeline: Pipeline, folders: Sequence[str] = ()) -> None:
        """Prepare to watch `folders` and those of the settings in force."""
        self._pipeline, self._named_roots = pipeline, folders
        self._hints: dict[str, FileEvents] = {}  # by root
        self._folders: dict[str, WatchedFolder] = {}  # the roots, and subfolders that have hung; never changed in place
        self._has_begun = False

    @property
    def roots(self) -> list[str]:
        """The folders to watch, sorted: the real paths of those that were named, and of those in the settings."""
        configured = (folder.path for folder in self._pipeline.monitor.settings.folders)
        return sorted({real_path(each) for each in (*self._named_roots, *configured)})

    @property
    def backlog(self) -> int:
        """The number of files, in all folders, that have been noticed and are not stored yet."""
        return sum(each.backlog for each in self._folders.values())

    @property
    def has_live_files(self) -> bool:
        """Whether a file that has just been written waits, or is about to be read."""
        soon = time.monotonic() + QUIET_SECONDS
        return any(each.due <= soon for folder in self._folders.values() for each in folder.waiting()[0])

    @property
    def lag_seconds(self) -> float:
        """The longest that any file has now waited for its turn. A half-written one only waits for its writer."""
        due = (each.due for folder in self._folders.values() for files in folder.waiting() for each in files)
        return max(0.0, time.monotonic() - min(due, default=float("inf")))

    def problems(self, lasting_seconds: float = 0) -> dict[str, Message]:
        """Return what is wrong by folder: calls that have stalled, and errors that have lasted so long."""
        folders, now = self._folders.values(), time.monotonic()
        found = {
            path: error
            for folder in folders
            for path, (error, since) in folder.errors.items()
            if now - since >= lasting_seconds
        }
        stalled = [each.path for each in folders if each.hanging(STALLED_SECONDS)]
        found |= {path: message("site.folder_stalled", path=printable(path)) for path in stalled}
        outermost = (path for path in sorted(found) if not any(_is_below(path, other) for other in stalled))
        return {printable(path): found[path] for path, _ in zip(outermost, range(_MOST_FAULTS), strict=False)}

    def notice_faults(self) -> None:
        """Keep an incident open for each folder that has been out of reach for a minute."""
        settings, faults = self._pipeline.monitor.settings, {}
        for path, problem in self.problems(STALLED_SECONDS).items():
            folder, file = self._folder_of(path), os.path.join(path, "any.xml")
            place = placement_by_settings(file, settings, placement_by_path(file, folder.root if folder else path))
            faults[path] = FolderFault(place.analyser, problem)
        failing = self.problems()

        def is_in_doubt(path: str) -> bool:
            folder = self._folder_of(path)
            return path in failing or (folder is not None and (not folder.looked_at or bool(folder.hanging(1))))

        self._pipeline.monitor.notice_folders(faults, is_in_doubt)

    def loading(self) -> IsLoading:
        """Return a function that tells whether an analyser's files are still loading.

        It counts waiting files that were there at the start, are part of a backlog, or have waited long.
        """
        if not self._has_begun:
            return lambda analyser: True
        now, files, unseen = time.monotonic(), [], []
        for folder in (each for each in self._folders.values() if not each.hanging(STALLED_SECONDS)):
            (live, old), late = folder.waiting(), max((folder.looked_at or now) + QUIET_SECONDS, now - _BEHIND_SECONDS)
            files += [each.found for each in old if each.due <= now + QUIET_SECONDS + TICK_SECONDS]
            files += [each.found for each in live if each.due <= late]
            unseen += [folder.path] * folder.has_unseen_files
        places = analysers_of_files(files, self._pipeline.monitor.settings)
        return partial(self._pipeline.backlog.is_loading, waiting=places, unseen=unseen)

    def close(self) -> None:
        """Ask the threads of all folders and their listeners to stop."""
        for listener in self._hints.values():
            listener.close()
        for folder in self._folders.values():
            folder.close()

    def step(self, wait_seconds: float = 0.1) -> None:
        """Store at most one batch of live files and one of older ones."""
        self._follow_roots()
        self._isolate_hanging()
        shared, folders = self._shared, list(self._folders.values())
        if not any(each.live or each.old for each in folders):
            shared.has_read.wait(wait_seconds)
        shared.has_read.clear()
        self._store({each: each.live for each in folders})
        self._store({each: each.old for each in folders})
        holder = self._folders.get(shared.turn or "")
        if holder is None or not holder.has_old_files or holder.hanging(_SLOW_SECONDS):
            self._pass_turn()

    @cached_property
    def _shared(self) -> WatcherState:
        """The state that the folders share, loaded at the first step so that a large site is served meanwhile."""
        with self._pipeline.monitor.database.read() as snapshot:
            return WatcherState(self._pipeline, SeenFiles(snapshot))

    def _follow_roots(self) -> None:
        roots = self.roots
        if self._hints.keys() != set(roots):
            for root in self._hints.keys() - roots:
                self._hints.pop(root).close()
            kept = {path: each for path, each in self._folders.items() if each.root in roots}
            self._watch(kept, {root: root for root in roots if root not in kept or kept[root].root != root})
            self._hints |= {root: FileEvents(root, self._hint) for root in roots if root not in self._hints}
            for each in self._folders.values():  # what it must leave out may have changed
                each.hint(each.path)
        self._has_begun = True

    def _isolate_hanging(self) -> None:
        """Give a subfolder that hangs a thread of its own, such as a dead share that is mounted below a root."""
        for folder in self._folders.values():
            inner = folder.hanging(_SLOW_SECONDS) or ""
            if _is_below(inner, folder.path) and len(self._folders) < len(self._hints) + _MOST_ISOLATED:
                name = inner.removeprefix(os.path.join(folder.path, "")).split(os.sep)[0]
                self._store({folder: folder.live})
                self._watch(self._folders, dict.fromkeys([folder.path, os.path.join(folder.path, name)], folder.root))

    def _watch(self, kept: dict[str, WatchedFolder], roots: dict[str, str]) -> None:
        """Go on with the `kept` folders, and begin anew with those that are given with their roots."""
        new = {path: WatchedFolder(path, root, self._shared) for path, root in roots.items()}
        before, self._folders = self._folders, kept | new
        self._shared.folders = self._folders.keys()
        for path, each in before.items():
            if self._folders.get(path) is not each:
                each.close()
        with self._pipeline.monitor.database.read() as snapshot:
            for path in rewritten_paths(snapshot, _MOST_REWRITTEN_PATHS):
                self._poll(path)
        for each in new.values():
            each.start()

    def _folder_of(self, path: str) -> WatchedFolder | None:
        """Return the innermost watched folder that holds a path, or is it."""
        folders = self._folders
        while path not in folders and (parent := os.path.dirname(path)) != path:
            path = parent
        return folders.get(path)

    def _hint(self, path: str) -> None:
        if folder := self._folder_of(path):
            folder.hint(path)

    def _poll(self, path: str) -> None:
        """Have a file that is written again and again looked at all the time."""
        if (folder := self._folder_of(path)) and path not in folder.rewritten and self._pipeline.wants(path):
            folder.rewritten.append(path)

    def _pass_turn(self) -> None:
        answering = (each for each in self._folders.values() if not each.hanging(_SLOW_SECONDS))
        wanting = [each.path for each in answering if each.has_old_files]
        later = [path for path in wanting if path > (self._shared.turn or "")]
        self._shared.turn = min(later or wanting, default=None)

    def _store(self, queues: dict[WatchedFolder, deque[PendingFile]]) -> None:
        """Files stay in their queues until they are stored, so a full disk loses no version that was read."""
        if not (taken := list(_one_batch(queues))):
            return
        if any(files is folder.old for folder, files in queues.items()):
            self._pass_turn()
        receipts = self._pipeline.store([each.read for _, each in taken if each.read], SYSTEM)
        readings = (each.read.reading for _, each in taken if each.read)
        self._shared.seen.add((each.stamp_path, each.stamp) for each in readings if each.stamp)
        for (folder, each), receipt in zip(taken, receipts, strict=True):
            folder.stored(queues[folder])
            if receipt.is_rewrite:
                self._poll(each.found.path)
        log_rejections(receipts)


def _one_batch(queues: dict[WatchedFolder, deque[PendingFile]]) -> Iterator[tuple[WatchedFolder, PendingFile]]:
    """Yield one batch from the fronts of the queues, the shortest queue first, and of any file one version."""
    size, paths = 0, set[str]()
    for folder, files in sorted(queues.items(), key=lambda each: len(each[1])):
        for each in list(files):
            if each.found.path in paths or size >= BYTES_PER_BATCH:
                break
            size += each.size
            paths.add(each.found.path)
            yield folder, each


def _is_below(path: str, folder: str) -> bool:
    return path.startswith(os.path.join(folder, ""))
