"""Files: their bytes, their readings, and which runs each one gave."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa

from gcqc_core.model.files import Outcome, Placement, Stamp
from gcqc_core.model.tables import records_of, table_of
from gcqc_core.store.batch import Batch, Change
from gcqc_core.store.snapshot import Snapshot, texts

_PACKED_ABOVE_BYTES = 4 * 2**20
_FILES_PER_PAGE = 1000
_ORIGINALS_PER_CHUNK = 100


@dataclass(frozen=True, slots=True)
class StoredReading:
    """`reason` and `notes` are encoded messages."""

    file_id: str
    path: str
    sha256: str | None
    received_at: datetime
    placed_analyser: str
    placed_stream: str
    pinned: bool
    analysers: Sequence[str]
    outcome: Outcome
    reason: str | None
    notes: Sequence[str]
    run_count: int
    runs_key: str | None

    @property
    def placement(self) -> Placement:
        return Placement(self.placed_analyser, self.placed_stream, self.pinned)


@dataclass(frozen=True, slots=True)
class Source:
    file_id: str
    run_id: str
    analyser: str
    time: datetime
    tie: int
    place: int | None


def readings_at(snapshot: Snapshot, paths: set[str]) -> list[StoredReading]:
    sql = "FROM current_readings SEMI JOIN paths USING (path) ORDER BY record"
    return snapshot.records(StoredReading, sql, paths=texts("path", paths))


def reading_by_id(snapshot: Snapshot, file_id: str) -> StoredReading | None:
    return next(iter(snapshot.records(StoredReading, "FROM current_readings WHERE file_id = $id", id=file_id)), None)


def earlier_readings(snapshot: Snapshot, file_id: str) -> list[tuple[datetime, StoredReading]]:
    """Each with the time at which another took its place, the latest first."""
    rows = snapshot.table(
        """SELECT readings.*, recorded_at FROM readings JOIN retirements r ON retired = readings.record
        JOIN batches b ON b.batch = r.batch WHERE file_id = $id ORDER BY readings.record DESC""",
        id=file_id,
    )
    return list(zip(rows["recorded_at"].to_pylist(), records_of(StoredReading, rows), strict=True))


def count_readings(snapshot: Snapshot, analyser: str | None) -> int:
    sql = """SELECT count(*) FROM current_readings
        WHERE sha256 IS NOT NULL AND ($analyser IS NULL OR list_contains(analysers, $analyser))"""
    return int(snapshot.column(sql, analyser=analyser)[0])


def is_long(snapshot: Snapshot, sha256: str) -> bool:
    return bool(snapshot.rows("SELECT 1 FROM originals WHERE sha256 = $hash AND unpacked_size > 0", hash=sha256))


def all_readings(snapshot: Snapshot) -> Iterator[list[StoredReading]]:
    """Page by page, oldest first. Readings added meanwhile are not included."""
    records = snapshot.table("SELECT record FROM current_readings ORDER BY record")
    for start in range(0, len(records), _FILES_PER_PAGE):
        sql = "FROM readings SEMI JOIN page USING (record) ORDER BY record"
        yield snapshot.records(StoredReading, sql, page=records.slice(start, _FILES_PER_PAGE))


def first_holders(snapshot: Snapshot, runs_keys: set[str], ignoring: set[str]) -> dict[str, str]:
    """For each key, the path of the stored file that has it, apart from the files in `ignoring`."""
    return dict(
        snapshot.rows(
            """SELECT runs_key, path FROM current_readings SEMI JOIN keys USING (runs_key)
            ANTI JOIN ignored USING (file_id) WHERE outcome = 'stored'""",
            keys=texts("runs_key", runs_keys),
            ignored=texts("file_id", ignoring),
        )
    )


def first_arrivals(snapshot: Snapshot) -> pa.Table:
    """Each analyser that a file's place has named, and the time when the first such file came."""
    return snapshot.table("SELECT placed_analyser AS analyser, min(received_at) AS time FROM readings GROUP BY ALL")


def original(snapshot: Snapshot, sha256: str) -> bytes:
    return dict(originals(snapshot, {sha256}))[sha256]


def originals(snapshot: Snapshot, hashes: set[str]) -> Iterator[tuple[str, bytes]]:
    return originals_chosen(snapshot, "SEMI JOIN hashes USING (sha256)", hashes=texts("sha256", hashes))


def originals_chosen(snapshot: Snapshot, scope: str, **arguments: object) -> Iterator[tuple[str, bytes]]:
    """Each with its hash, a few at a time. No other query may run here until all are read."""
    # `verify` reads older formats as they are, and those lack a column.
    for chunk in snapshot.chunks(f"SELECT originals.* FROM originals {scope}", _ORIGINALS_PER_CHUNK, **arguments):
        for row in chunk.to_pylist():
            yield row["sha256"], _unpacked(row["content"], row.get("unpacked_size"))


def _unpacked(content: bytes, size: int | None) -> bytes:
    """Damaged bytes are given as they are, and then do not match their hash."""
    if size is not None:
        with suppress(OSError, TypeError, ValueError, MemoryError):
            return bytes(pa.decompress(content, size, "zstd", asbytes=True))
    return content


def save_originals(batch: Batch, contents: Mapping[str, bytes]) -> None:
    sql = "SELECT sha256 FROM originals SEMI JOIN hashes USING (sha256)"
    known = set(batch.column(sql, hashes=texts("sha256", set(contents))))
    new = [sha256 for sha256 in contents if sha256 not in known]
    sizes = [len(contents[sha256]) if len(contents[sha256]) > _PACKED_ABOVE_BYTES else None for sha256 in new]
    stored = [
        pa.compress(contents[sha256], "zstd", asbytes=True) if size else contents[sha256]
        for sha256, size in zip(new, sizes, strict=True)
    ]
    batch.append("originals", pa.table({"sha256": new, "content": stored, "unpacked_size": sizes}))


def save_readings(
    batch: Batch, readings: list[StoredReading], sources: list[Source], replacing: set[str]
) -> tuple[Change, Change]:
    """Add these, in place of whatever stands for the file ids in `replacing`."""
    scope, files = "SEMI JOIN files USING (file_id)", texts("file_id", replacing)
    return (
        batch.reconcile("readings", table_of(StoredReading, readings), scope, files=files),
        batch.reconcile("sources", table_of(Source, sources), scope, files=files),
    )


def save_stamps(batch: Batch, stamps: Mapping[str, Stamp]) -> None:
    columns = dict(zip(Stamp._fields, zip(*stamps.values(), strict=True), strict=False))
    batch.remember(pa.table({"path": list(stamps), **columns}))


def known_stamps(snapshot: Snapshot) -> dict[str, Stamp]:
    rows = snapshot.rows("SELECT path, size, modified_ns, changed_ns FROM stamps ORDER BY position")
    return {path: Stamp(*stamp) for path, *stamp in rows}
