"""Take files from a path or an upload to the database: read once, in batches, with none able to hold up another."""

import hashlib
import logging
import os
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import NamedTuple

from gcqc_core.db.database import OutOfMemoryError, StorageError
from gcqc_core.i18n import ENGLISH
from gcqc_core.intake.queries.files import StoredReading, readings_at
from gcqc_core.intake.service.dating import came_when_due
from gcqc_core.intake.service.recording import StaleReadingError, grown_from
from gcqc_core.intake.service.rereading import proofs_of, run_folders_of
from gcqc_core.model.files import (
    UPLOAD_PREFIX,
    OtherFiles,
    Outcome,
    Placement,
    Reading,
    Receipt,
    SettledBy,
)
from gcqc_core.model.messages import message
from gcqc_core.model.people import Actor, NotAllowedError
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.monitor.rejudging import RUNS_PER_STEP
from gcqc_core.settings.schema import Settings
from gcqc_ingest.backlog import Backlog
from gcqc_ingest.folders import FoundFile, is_xml
from gcqc_ingest.formats.makers.chemstation import CSV_NAME
from gcqc_ingest.placement import analysers_of_files, printable
from gcqc_ingest.prefetch import FEWEST_FILES, prefetch
from gcqc_ingest.reader import Reader
from gcqc_ingest.sources import GetBytes, SettingsChange, read_again, read_found

FILES_PER_BATCH = 8000
BYTES_PER_BATCH = 36 * 2**20
_READ_WHOLE_BYTES = 2**16  # that is quicker than looking up how much of it is known
_UNPROVEN = (SettledBy.TIME, SettledBy.USUAL, SettledBy.NONE)

log = logging.getLogger(__name__)


class ReadResult(NamedTuple):
    """A file that has been read and waits to be stored."""

    reading: Reading
    reader: Reader  # that made it


class Pipeline:
    """The way in for every file: it reads under the settings in force, and has the monitor store and judge."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._reader = Reader(monitor.settings)
        self._lock = threading.Lock()  # settings do not change while a batch is stored
        self.taken: Counter[Outcome] = Counter()  # since the start
        self.backlog = Backlog(monitor.database)

    def wants(self, path: str) -> bool:
        """Tell whether the settings in force would have a file of this name read from a folder."""
        return self._reader.wants(path)

    def may_pass_over(self, path: str) -> bool:
        """Tell whether the settings in force leave it to a file's content whether it is a result."""
        return self._reader.may_pass_over(path)

    def adopt(self, settings: Settings, actor: Actor, reason: str = "") -> None:
        """Put settings in force unless they already are, and read again the stored files that they affect."""
        if self.monitor.is_under(settings):
            return
        with self._lock:
            self.monitor.adopt(settings, SettingsChange(self.monitor.settings, settings), actor, reason)
            self._reader = Reader(settings)

    def judge_on(self, most_runs: int = RUNS_PER_STEP) -> None:
        """Judge some more of the history that waits for new settings."""
        if self.monitor.is_judging:
            with self._lock:
                self.monitor.judge_on(most_runs)

    def take_files(
        self,
        files: Sequence[FoundFile],
        actor: Actor,
        analyser: str | None = None,
    ) -> Iterator[list[Receipt]]:
        """Read and store files, and yield the receipts of each batch once it is committed."""
        reader, clock = self._reader, self.monitor.clock

        def read(found: FoundFile) -> Reading:
            return read_found(reader, found, analyser, clock(), self._earlier_reading)

        is_bulk = len(files) >= FEWEST_FILES and (os.cpu_count() or 1) > 1
        readings = prefetch(files, read, reader.settings, analyser, clock) if is_bulk else map(read, files)
        with self.backlog.under_way(analysers_of_files(files, reader.settings, analyser)):
            for batch in _batches(readings):
                yield self._store_under_current_settings(reader, batch, actor)

    def read(self, found: FoundFile, get_bytes: GetBytes) -> ReadResult:
        """Read a watched file, to be stored later. Any thread may call this."""
        reader = self._reader
        return ReadResult(
            read_found(reader, found, None, self.monitor.clock(), self._earlier_reading, get_bytes), reader
        )

    def store(self, files: Sequence[ReadResult], actor: Actor) -> list[Receipt]:
        """Store files that were read earlier, in one transaction, as the settings now read them."""
        reader, now = self._reader, self.monitor.clock()
        readings = [each.reading if each.reader is reader else read_again(reader, each.reading, now) for each in files]
        return self._store_under_current_settings(reader, readings, actor)

    def take_uploads(
        self, uploads: Sequence[tuple[str, bytes]], analyser: str, actor: Actor, prefix: str = UPLOAD_PREFIX
    ) -> list[Receipt]:
        """Read and store uploads, each a name and its bytes, for the analyser that the sender named."""
        reader, placement = self._reader, Placement(printable(analyser), pinned=True)
        read = partial(reader.read, placement=placement, received_at=self.monitor.clock())
        readings = [read(prefix + printable(name), content) for name, content in _with_run_folder(uploads)]
        log_rejections(receipts := self._store_under_current_settings(reader, readings, actor))
        return receipts

    def connect_cylinder(self, number: str, analyser: str, since: datetime, actor: Actor) -> int:
        """Record that a cylinder is on an analyser from a time on. Return how many runs were judged again."""
        with self._lock:
            return self.monitor.connect_cylinder(number, analyser, since, actor, self._reader.read_stored)

    def withdraw_connections(
        self, number: str, analyser: str, since: datetime | None, actor: Actor, reason: str
    ) -> int:
        """Take back that a cylinder is on an analyser. Return how many runs were judged again."""
        with self._lock:
            return self.monitor.withdraw_connections(number, analyser, since, actor, reason, self._reader.read_stored)

    def _earlier_reading(self, path: str, placement: Placement, content: bytes) -> StoredReading | None:
        if len(content) <= _READ_WHOLE_BYTES or is_xml(path):
            return None
        with self.monitor.database.read() as snapshot:
            return grown_from(readings_at(snapshot, {path}), placement, content)

    def _store_under_current_settings(self, reader: Reader, readings: list[Reading], actor: Actor) -> list[Receipt]:
        with self._lock:
            if reader.settings != self._reader.settings:  # they changed while these files were being read
                readings = [read_again(self._reader, reading, self.monitor.clock()) for reading in readings]
            receipts = self._store(readings, actor)
            self.taken.update(each.outcome for each in receipts)
        self.backlog.note(readings)
        return receipts

    def _settled_by_other_files(self, readings: list[Reading]) -> list[Reading]:
        """Read again the files that other files settle: the rest of a run, the order of dates, a unit or a clock."""
        if not any(each.date_basis or each.unit_basis or each.run_folder or each.has_future_runs for each in readings):
            return readings
        now, reader = self.monitor.clock(), self._reader
        with self.monitor.database.read() as snapshot:
            others = OtherFiles(run_folders=run_folders_of(snapshot, readings, now))
            readings = [
                read_again(reader, each, now, others)
                if len(others.run_folders.get(each.run_folder or "", ())) > 1
                else each
                for each in readings
            ]
            others = replace(proofs_of(snapshot, readings), run_folders=others.run_folders)
            due = came_when_due(snapshot, readings, now)

        def again(reading: Reading, is_due: bool) -> Reading:
            is_open = reading.date_basis in _UNPROVEN and others.date_orders.keys() & reading.analysers
            lacks_unit = reading.unit_basis is SettledBy.NONE and not others.in_mol_percent.isdisjoint(
                reading.analysers
            )
            if is_due or is_open or lacks_unit:
                return read_again(reader, replace(reading, is_live=reading.is_live or is_due), now, others)
            return reading

        return list(map(again, readings, due))

    def _store(self, readings: list[Reading], actor: Actor, *, may_retry: bool = True) -> list[Receipt]:
        """Store a batch of readings, and return their receipts.

        If a batch fails for what is in it, halve it until the file at fault stands alone, and reject that one.
        """
        try:
            return self.monitor.take_in(self._settled_by_other_files(readings), actor, self._reader.read_stored)
        except StaleReadingError:
            return self._store([read_again(self._reader, each, self.monitor.clock()) for each in readings], actor)
        except Exception as error:
            is_out_of_memory = isinstance(error, OutOfMemoryError | MemoryError)
            if isinstance(error, StorageError | NotAllowedError) and not is_out_of_memory:
                raise
            if len(readings) > 1:
                half = len(readings) // 2
                return self._store(readings[:half], actor) + self._store(readings[half:], actor)
            if is_out_of_memory and may_retry:  # a page's query may have had the memory just then
                return self._store(readings, actor, may_retry=False)
            log.error("Could not store %s", readings[0].path, exc_info=not is_out_of_memory)
            refusal = message("file.too_much_memory" if is_out_of_memory else "file.crashed", cause=ascii(error)[:200])
            refused = replace(readings[0], runs=(), notes=(), refusal=refusal, first_place=0, resumes=None)
            return self.monitor.take_in([refused], actor)


def log_rejections(receipts: Iterable[Receipt]) -> None:
    """Log a warning, with the reason in English, for each file that was rejected."""
    for each in receipts:
        if each.outcome is Outcome.REJECTED and each.reason:
            log.warning("Rejected %s: %s", each.path, ENGLISH.say(each.reason))


def _with_run_folder(uploads: Sequence[tuple[str, bytes]]) -> Sequence[tuple[str, bytes]]:
    """Put a set of ChemStation's CSV files into a folder named by their bytes, since all runs' have these names."""
    parts = sorted(each for each in uploads if CSV_NAME.fullmatch(each[0]))
    names = [name.lower() for name, _ in parts]
    if "report00.csv" not in names or len(set(names)) < len(names):
        return uploads
    folder = hashlib.sha256(b"".join(content for _, content in parts)).hexdigest()[:12]
    return [(f"{folder}.D/{name}" if CSV_NAME.fullmatch(name) else name, content) for name, content in uploads]


def _batches(readings: Iterator[Reading]) -> Iterator[list[Reading]]:
    batch, size = list[Reading](), 0
    for reading in readings:
        batch.append(reading)
        size += len(reading.content or b"")
        if len(batch) >= FILES_PER_BATCH or size >= BYTES_PER_BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
