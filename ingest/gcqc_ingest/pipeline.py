"""From a path or an upload to the store: read once, in batches, with no file able to hold up another."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from gcqc_core.model.files import Placement, Reading, Receipt
from gcqc_core.model.messages import BadFileError, UnfinishedFileError, message
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.settings.schema import Settings
from gcqc_core.store.database import StorageError
from gcqc_ingest.folders import Found, read_file, stamp_of
from gcqc_ingest.iso23219.reader import Reader
from gcqc_ingest.placement import by_path, by_settings, printable
from gcqc_ingest.rereading import SettingsChange

FILES_PER_BATCH = 2000
_BYTES_PER_BATCH = 24 * 2**20

log = logging.getLogger(__name__)


class Pipeline:
    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._reader = Reader(monitor.settings)
        # Held from reading a batch to storing it, so that settings cannot change in between.
        self._lock = threading.Lock()

    def adopt(self, settings: Settings, actor: str) -> None:
        with self._lock:
            self.monitor.adopt(settings, SettingsChange(self.monitor.settings, settings), actor)
            self._reader = Reader(settings)

    def take_files(
        self,
        files: Iterable[Found],
        actor: str,
        analyser: str | None = None,
        accept: Callable[[Found, Reading], bool] = lambda found, reading: True,
    ) -> Iterator[list[Receipt]]:
        """The receipts of each batch, once it is committed. A reading that `accept` turns down is not stored."""
        remaining = iter(files)
        while True:
            with self._lock:
                readings, size = [], 0
                for found in remaining:
                    reading = self._read(found, analyser)
                    if accept(found, reading):
                        readings.append(reading)
                        size += len(reading.content or b"")
                    if len(readings) >= FILES_PER_BATCH or size >= _BYTES_PER_BATCH:
                        break
                if not readings:
                    return
                receipts = self._store(readings, actor)
            yield receipts

    def take_uploads(self, uploads: Sequence[tuple[str, bytes]], analyser: str, actor: str) -> list[Receipt]:
        placement = Placement(analyser, pinned=True)
        with self._lock:
            readings = [self._reader.read(f"upload:{printable(name)}", data, placement) for name, data in uploads]
            return self._store(readings, actor)

    def _read(self, found: Found, analyser: str | None) -> Reading:
        path = printable(found.path)
        placement = by_settings(path, self.monitor.settings, by_path(found.path, found.root, analyser))
        try:
            content, stamp = read_file(found)
        except UnfinishedFileError as error:  # it gets no stamp, so it is tried again
            return Reading(path, placement, None, None, refusal=error.message, unfinished=True)
        except BadFileError as error:
            return Reading(path, placement, None, None, refusal=error.message, stamp=stamp_of(found.path))
        return self._reader.read(path, content, placement, stamp=stamp)

    def _store(self, readings: list[Reading], actor: str) -> list[Receipt]:
        """If a batch fails for what is in it, halve it until the file at fault stands alone, and reject that one."""
        try:
            return self.monitor.take_in(readings, actor)
        except StorageError:
            raise
        except Exception as error:
            if len(readings) > 1:
                half = len(readings) // 2
                return self._store(readings[:half], actor) + self._store(readings[half:], actor)
            log.exception("Could not store %s", readings[0].path)
            refusal = message("file.crashed", cause=ascii(error)[:200])
            return self.monitor.take_in([replace(readings[0], runs=(), notes=(), refusal=refusal)], actor)
