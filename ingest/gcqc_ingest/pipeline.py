"""From a path or an upload to the store: read once, in batches, with no file able to hold up another."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

from gcqc_core.model.files import Placement, Reading, Receipt
from gcqc_core.model.messages import BadFileError, UnfinishedFileError, message
from gcqc_core.model.people import Actor, NotAllowedError
from gcqc_core.monitor.intake import StaleReadingError, grown_from
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.settings.schema import Settings
from gcqc_core.store.database import StorageError
from gcqc_core.store.files import readings_at
from gcqc_ingest.folders import Found, read_file, stamp_of
from gcqc_ingest.placement import by_path, by_settings, printable
from gcqc_ingest.reader import Reader
from gcqc_ingest.rereading import SettingsChange

FILES_PER_BATCH = 8000
_BYTES_PER_BATCH = 24 * 2**20
_SETTLED_SECONDS = 3
_READ_WHOLE_BYTES = 2**16  # that is quicker than looking up how much of it is known

Accept = Callable[[Found, Reading], bool]

log = logging.getLogger(__name__)


class Pipeline:
    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._reader = Reader(monitor.settings)
        self._lock = threading.Lock()  # settings do not change while a batch is stored
        self._loads: set[object] = set()
        self._settles_at: dict[str, float] = {}

    def wants(self, path: str) -> bool:
        return self._reader.wants(path)

    def is_loading(self, analyser: str) -> bool:
        """Whether more of its files may follow at once. A history can be minutes in the copying."""
        return bool(self._loads) or time.monotonic() < self._settles_at.get(analyser, 0)

    def adopt(self, settings: Settings, actor: Actor) -> None:
        if self.monitor.is_under(settings):
            return
        with self._lock:
            self.monitor.adopt(settings, SettingsChange(self.monitor.settings, settings), actor)
            self._reader = Reader(settings)

    def take_files(
        self,
        files: Iterable[Found],
        actor: Actor,
        analyser: str | None = None,
        accept: Accept = lambda found, reading: True,
    ) -> Iterator[list[Receipt]]:
        """The receipts of each batch, once it is committed. A reading that `accept` turns down is not stored."""
        self._loads.add(load := object())
        try:
            for reader, readings in self._batches(iter(files), analyser, accept):
                receipts = self._store_as_now(reader, readings, actor)
                analysers = {name for reading in readings for name in reading.analysers}
                self._settles_at |= dict.fromkeys(analysers, time.monotonic() + _SETTLED_SECONDS)
                yield receipts
        finally:
            self._loads.discard(load)

    def take_uploads(self, uploads: Sequence[tuple[str, bytes]], analyser: str, actor: Actor) -> list[Receipt]:
        reader, placement = self._reader, Placement(printable(analyser), pinned=True)
        read = partial(reader.read, placement=placement, received_at=self.monitor.clock())
        readings = [read(f"upload:{printable(name)}", content) for name, content in uploads]
        return self._store_as_now(reader, readings, actor)

    def _batches(
        self, files: Iterator[Found], analyser: str | None, accept: Accept
    ) -> Iterator[tuple[Reader, list[Reading]]]:
        while True:
            reader, readings, size = self._reader, [], 0
            for found in files:
                reading = self._read(reader, found, analyser)
                if accept(found, reading):
                    readings.append(reading)
                    size += len(reading.content or b"")
                if len(readings) >= FILES_PER_BATCH or size >= _BYTES_PER_BATCH:
                    break
            if not readings:
                return
            yield reader, readings

    def _read(self, reader: Reader, found: Found, analyser: str | None) -> Reading:
        path, now = printable(found.path), self.monitor.clock()
        placement = by_settings(path, reader.settings, by_path(found.path, found.root, analyser))
        try:
            content, stamp = read_file(found, partial(reader.check_start, path))
        except UnfinishedFileError as error:  # it gets no stamp, so it is tried again
            return Reading(path, placement, None, None, refusal=error.message, unfinished=True)
        except BadFileError as error:
            return Reading(path, placement, None, None, refusal=error.message, stamp=stamp_of(found.path))
        earlier = None
        if len(content) > _READ_WHOLE_BYTES and not path.lower().endswith(".xml"):
            with self.monitor.database.read() as snapshot:
                earlier = grown_from(readings_at(snapshot, {path}), placement, content)
        return reader.read(path, content, placement, stamp=stamp, received_at=now, earlier=earlier)

    def _store_as_now(self, reader: Reader, readings: list[Reading], actor: Actor) -> list[Receipt]:
        with self._lock:
            if reader.settings != self._reader.settings:  # they changed while these files were being read
                readings = [_read_again(self._reader, reading, self.monitor.clock()) for reading in readings]
            return self._store(readings, actor)

    def _store(self, readings: list[Reading], actor: Actor) -> list[Receipt]:
        """If a batch fails for what is in it, halve it until the file at fault stands alone, and reject that one."""
        try:
            return self.monitor.take_in(readings, actor)
        except (StorageError, NotAllowedError):
            raise
        except StaleReadingError:
            return self._store([_read_again(self._reader, each, self.monitor.clock()) for each in readings], actor)
        except Exception as error:
            if len(readings) > 1:
                half = len(readings) // 2
                return self._store(readings[:half], actor) + self._store(readings[half:], actor)
            log.exception("Could not store %s", readings[0].path)
            refusal = message("file.crashed", cause=ascii(error)[:200])
            refused = replace(readings[0], runs=(), notes=(), refusal=refusal, first_place=0, resumes=None)
            return self.monitor.take_in([refused], actor)


def _read_again(reader: Reader, old: Reading, now: datetime) -> Reading:
    if old.content is None:
        return old
    placement = by_settings(old.path, reader.settings, old.placement)
    return reader.read(old.path, old.content, placement, stamp=old.stamp, received_at=now)
