"""Files: their bytes, their readings, and which runs each one gave."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa

from gcqc_core.model.files import Outcome, Placement, Stamp
from gcqc_core.model.tables import table_of
from gcqc_core.store.batch import Batch, Change
from gcqc_core.store.snapshot import Snapshot, texts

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
    for chunk in snapshot.chunks(f"SELECT sha256, content FROM originals {scope}", _ORIGINALS_PER_CHUNK, **arguments):
        yield from zip(chunk["sha256"].to_pylist(), chunk["content"].to_pylist(), strict=True)


def save_originals(batch: Batch, contents: Mapping[str, bytes]) -> None:
    sql = "SELECT sha256 FROM originals SEMI JOIN hashes USING (sha256)"
    known = set(batch.column(sql, hashes=texts("sha256", set(contents))))
    new = [sha256 for sha256 in contents if sha256 not in known]
    batch.append("originals", pa.table({"sha256": new, "content": [contents[sha256] for sha256 in new]}))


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
