"""The SQL of files: their readings, which runs each one gave, and searches among them."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.db.batch import Batch, Change
from gcqc_core.db.hash_filter import HashSet
from gcqc_core.db.snapshot import Snapshot, text_table
from gcqc_core.model.files import FileStart, Outcome, Placement, Stamp
from gcqc_core.model.tables import records_of, table_of

_FILES_PER_PAGE = 1000

_FILES_MATCHING = """($outcome IS NULL OR outcome = $outcome) AND (NOT $noted OR len(notes) > 0)
    AND ($text = '' OR contains(lower(path), lower($text)))"""

# Readings, and the runs that each file gave.


@dataclass(frozen=True, slots=True)
class StoredReading:
    """One reading of a file, as it is stored. `reason` and `notes` are encoded messages."""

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
    size: int | None  # None unless the file may grow
    modified_at: datetime | None = None
    is_live: bool | None = None
    date_order: str | None = None
    date_basis: str | None = None
    is_placed_by_default: bool | None = None
    unit_basis: str | None = None
    run_folder: str | None = None
    is_fresh: bool | None = None

    @property
    def placement(self) -> Placement:
        """The analyser and stream that the file's runs go to, where its own tags do not say."""
        return Placement(self.placed_analyser, self.placed_stream, self.pinned, bool(self.is_placed_by_default))

    @property
    def start(self) -> FileStart | None:
        """The hash and size by which a longer version of the file is recognised. None unless it may grow."""
        return FileStart(self.sha256, self.size) if self.sha256 and self.size else None


@dataclass(frozen=True, slots=True)
class RunSource:
    """The link from a file to one run that it gave, with how that run is dated.

    `tie` counts the file's earlier runs of the same analyser, stream, cylinder and time. Where the run is dated by its
    file, `stamped_id` and `stamped_at` are its id and time as read, and `clock` says why.
    """

    file_id: str
    run_id: str
    analyser: str
    time: datetime
    tie: int
    place: int | None
    written_at: datetime | None = None
    stamped_id: str | None = None
    stamped_at: datetime | None = None
    clock: str | None = None


def readings_at(snapshot: Snapshot, paths: set[str], hashes: Set[str] = frozenset()) -> list[StoredReading]:
    """Fetch readings at these paths: the latest, the rejected, those that may grow, and those with these hashes."""
    sql = """FROM current_readings SEMI JOIN paths USING (path)
        QUALIFY received_at = max(received_at) OVER (PARTITION BY path) OR outcome = 'rejected' OR size IS NOT NULL
            OR sha256 IN (FROM hashes)
        ORDER BY record"""
    wanted = {"paths": text_table("path", paths), "hashes": text_table("sha256", set(hashes))}
    return snapshot.records(StoredReading, sql, **wanted) if paths else []


def rewritten_paths(snapshot: Snapshot, most: int) -> list[str]:
    """Fetch the paths that have lately had several versions, the most recent last."""
    sql = """SELECT path FROM stamps WHERE position > (SELECT max(position) FROM stamps) - 1000000
        GROUP BY path HAVING count(DISTINCT modified_ns) > 1 ORDER BY max(position) DESC LIMIT $most"""
    return snapshot.column(sql, most=most)[::-1]


def analyser_origins(snapshot: Snapshot) -> list[tuple[str, str, str]]:
    """Fetch each analyser with each analyser that its files' folders have named, and the path of its latest there."""
    return snapshot.rows(
        """SELECT analyser, placed_analyser, arg_max(path, record)
        FROM (SELECT unnest(analysers) AS analyser, placed_analyser, path, record FROM readings) GROUP BY ALL"""
    )


def reading_by_id(snapshot: Snapshot, file_id: str) -> StoredReading | None:
    """Fetch the current reading of a file, or None if there is no such file."""
    return snapshot.first(StoredReading, "FROM current_readings WHERE file_id = $id", id=file_id)


def earlier_readings(snapshot: Snapshot, file_id: str, most: int) -> list[tuple[datetime, StoredReading]]:
    """Fetch a file's replaced readings, the latest first, each with the time at which another took its place."""
    rows = snapshot.table(
        """SELECT readings.*, recorded_at FROM readings JOIN retirements r ON retired = readings.record
        JOIN batches b ON b.batch = r.batch WHERE file_id = $id ORDER BY readings.record DESC LIMIT $most""",
        id=file_id,
        most=most,
    )
    return list(zip(rows["recorded_at"].to_pylist(), records_of(StoredReading, rows), strict=True))


def count_readings(snapshot: Snapshot, analyser: str | None) -> int:
    """Count the files whose bytes are stored, for one analyser or with None for all."""
    sql = """SELECT count(*) FROM current_readings
        WHERE sha256 IS NOT NULL AND ($analyser IS NULL OR list_contains(analysers, $analyser))"""
    return int(snapshot.column(sql, analyser=analyser)[0])


@dataclass(frozen=True)
class FileScope:
    """The stored files that a change of settings bears on: all, or those that match any other field."""

    is_whole: bool = False
    analysers: Sequence[str] = ()
    with_open_dates: Sequence[str] = ()  # analysers, for those of their files whose dates have an order to settle
    folders: Sequence[str] = ()  # each ends in its separator
    not_xml: bool = False
    with_notes: bool = False  # or rejected


def readings_within(snapshot: Snapshot, scope: FileScope) -> pa.Table:
    """Fetch the `record` of each current reading in a scope whose bytes are stored, oldest first."""
    if not any(vars(scope).values()):  # as for most changes, which need no look at the files
        return pa.table({"record": pa.array([], pa.int64())})
    return snapshot.table(
        """SELECT record FROM current_readings WHERE sha256 IS NOT NULL AND (
            $is_whole OR list_has_any(analysers, $analysers::VARCHAR[])
            OR (date_basis IS NOT NULL AND list_has_any(analysers, $with_open_dates::VARCHAR[]))
            OR len(list_filter($folders::VARCHAR[], lambda folder: starts_with(path, folder))) > 0
            OR ($not_xml AND NOT ends_with(lower(path), '.xml'))
            OR ($with_notes AND (len(notes) > 0 OR outcome = 'rejected'))
        ) ORDER BY record""",
        **vars(scope),
    )


def pages_of_readings(snapshot: Snapshot, records: pa.Table) -> Iterator[list[StoredReading]]:
    """Fetch the readings with these records page by page, oldest first."""
    for start in range(0, len(records), _FILES_PER_PAGE):
        sql = "FROM readings SEMI JOIN page USING (record) ORDER BY record"
        yield snapshot.records(StoredReading, sql, page=records.slice(start, _FILES_PER_PAGE))


def analysers_of_readings(snapshot: Snapshot, records: pa.Table | None = None) -> list[str]:
    """Fetch the analysers that have sent a file, even a rejected one. With `records`, only those readings count."""
    if records is None:
        return snapshot.column("SELECT DISTINCT unnest(analysers) FROM current_readings ORDER BY ALL")
    sql = "SELECT DISTINCT unnest(analysers) FROM readings SEMI JOIN records USING (record) ORDER BY ALL"
    return snapshot.column(sql, records=records)


def paths_by_runs_key(snapshot: Snapshot, runs_keys: set[str], ignoring: set[str]) -> dict[str, str]:
    """Fetch, for each key of runs, the path of the stored file that has it, apart from the files in `ignoring`."""
    if not runs_keys:
        return {}
    return dict(
        snapshot.rows(
            """SELECT runs_key, path FROM current_readings SEMI JOIN keys USING (runs_key)
            ANTI JOIN ignored USING (file_id) WHERE outcome = 'stored'""",
            keys=text_table("runs_key", runs_keys),
            ignored=text_table("file_id", ignoring),
        )
    )


def proven_date_orders(snapshot: Snapshot, analysers: set[str]) -> set[tuple[str, str]]:
    """Fetch each analyser with each order of day and month that one of its files has proven."""
    return set(
        snapshot.rows(
            """SELECT DISTINCT * FROM (
                SELECT unnest(analysers) AS analyser, date_order FROM current_readings WHERE date_basis = 'file'
            ) SEMI JOIN names USING (analyser)""",
            names=text_table("analyser", analysers),
        )
    )


def read_in_another_order(snapshot: Snapshot, analyser: str, order: str) -> list[StoredReading]:
    """Fetch an analyser's files that prove no order of dates themselves, and were held back or read otherwise."""
    sql = """FROM current_readings WHERE date_basis IN ('none', 'time', 'usual') AND date_order IS DISTINCT FROM $order
        AND list_contains(analysers, $analyser) ORDER BY record"""
    return snapshot.records(StoredReading, sql, analyser=analyser, order=order)


def proven_in_mol_percent(snapshot: Snapshot, analysers: set[str]) -> set[str]:
    """Fetch those of these analysers that have a file whose amounts have no unit and add up as mol % do."""
    sql = """SELECT DISTINCT * FROM (
            SELECT unnest(analysers) AS analyser FROM current_readings WHERE unit_basis = 'file'
        ) SEMI JOIN names USING (analyser)"""
    return set(snapshot.column(sql, names=text_table("analyser", analysers))) if analysers else set()


def read_with_no_unit(snapshot: Snapshot, analysers: Set[str]) -> list[StoredReading]:
    """Fetch these analysers' files whose amounts were held back for want of a unit."""
    sql = (
        "FROM current_readings WHERE unit_basis = 'none' AND list_has_any(analysers, $names::VARCHAR[]) ORDER BY record"
    )
    return snapshot.records(StoredReading, sql, names=sorted(analysers)) if analysers else []


def readings_in(snapshot: Snapshot, run_folders: set[str], versions: int | None) -> list[StoredReading]:
    """Fetch the files of these runs' folders: so many of the latest versions of each or, with None, all."""
    sql = """FROM current_readings SEMI JOIN folders USING (run_folder)
        QUALIFY $versions IS NULL
            OR row_number() OVER (PARTITION BY path ORDER BY received_at DESC, record DESC) <= $versions
        ORDER BY record"""
    folders = text_table("run_folder", run_folders)
    return snapshot.records(StoredReading, sql, folders=folders, versions=versions) if run_folders else []


def first_arrivals(snapshot: Snapshot) -> pa.Table:
    """Fetch each analyser that a file's place has named, and the time when the first such file came."""
    return snapshot.table("SELECT placed_analyser AS analyser, min(received_at) AS time FROM readings GROUP BY ALL")


def renamed_analysers(batch: Batch) -> list[tuple[str, str, bool]]:
    """Fetch the old and new analyser of the runs that this batch has read anew, and whether the old has none left."""
    return batch.rows(
        """SELECT was, analyser, was NOT IN (SELECT analyser FROM current_sources) FROM (
            SELECT DISTINCT old.analyser AS was, new.analyser
            FROM sources new JOIN sources old USING (file_id, place) JOIN retirements r ON r.retired = old.record
            WHERE new.batch = $batch AND r.batch = $batch AND old.analyser != new.analyser
        ) ORDER BY ALL""",
        batch=batch.number,
    )


def count_sources(snapshot: Snapshot, file_id: str, before_place: int) -> int:
    """Count the runs that a file gave before a given place in it."""
    sql = "SELECT count(*) FROM current_sources WHERE file_id = $id AND place < $place"
    return int(snapshot.column(sql, id=file_id, place=before_place)[0])


def save_readings(
    batch: Batch, readings: list[StoredReading], sources: list[RunSource], replacing: Mapping[str, int]
) -> tuple[Change, Change]:
    """Store readings and their sources, and return the change to each.

    They take the place of what stands for the file ids in `replacing`: of their runs, from the given place on.

    A file that gives new runs gets a new reading, even one that says the same. So a reading is never older than its
    sources, by which queries skip the earlier batches.
    """
    files = text_table("replaced", list(replacing)).append_column(
        "first_place", pa.array(replacing.values(), pa.int64())
    )
    own = "ON file_id = replaced"
    listed = batch.reconcile_at(
        "sources", table_of(RunSource, sources), files, f"{own} AND coalesce(place, 0) >= first_place"
    )
    renewed = files.filter(pc.field("replaced").isin(pc.unique(listed.added["file_id"])))
    gone = batch.reconcile_at("readings", pa.table({}), renewed, own)
    read = batch.reconcile_at("readings", table_of(StoredReading, readings), files, own)
    return Change(read.added, pa.concat_tables([gone.retired, read.retired])), listed


def save_stamps(batch: Batch, stamps: Mapping[str, Stamp]) -> None:
    """Store the size and times of the file at each path, so that it is not read again while they stay the same."""
    columns = dict(zip(Stamp._fields, zip(*stamps.values(), strict=True), strict=False))
    batch.remember(pa.table({"path": list(stamps), **columns}))


def fingerprint(path: str, stamp: Stamp) -> int:
    """Return a 64-bit hash of a file's path and stamp.

    Among 100 million files, a new one is taken for a known one once in 180 billion.
    """
    text = f"{stamp.size} {stamp.modified_ns} {stamp.changed_ns} {path}"
    return int.from_bytes(hashlib.md5(text.encode(), usedforsecurity=False).digest()[8:], "little")


def known_fingerprints(snapshot: Snapshot) -> HashSet:
    """Fetch the `fingerprint` of every stored stamp."""
    known = HashSet(np.uint64)
    known.load(snapshot, "SELECT md5_number_lower(concat_ws(' ', size, modified_ns, changed_ns, path)) FROM stamps")
    return known


# Finding files.


@dataclass(frozen=True)
class FileFilter:
    """A search for files: by outcome, by whether they have notes, and by a part of the path."""

    outcome: str | None = None
    noted: bool = False
    text: str = ""


def outcome_counts(snapshot: Snapshot, wanted: FileFilter) -> dict[str, int]:
    """Count the files that match a filter, by outcome."""
    sql = f"SELECT outcome, count(*) FROM current_readings WHERE {_FILES_MATCHING} GROUP BY ALL"
    return dict(snapshot.rows(sql, **vars(wanted)))


def find_files(snapshot: Snapshot, wanted: FileFilter, offset: int, limit: int) -> list[StoredReading]:
    """Fetch one page of the files that match a filter, the latest first.

    The times alone are sorted first, which spares reading millions of paths.
    """
    matching = f"FROM current_readings WHERE {_FILES_MATCHING}"
    sql = f"SELECT min(received_at) FROM (SELECT received_at {matching} ORDER BY received_at DESC LIMIT $most)"
    (since,) = snapshot.column(sql, **vars(wanted), most=offset + limit)
    sql = f"{matching} AND received_at >= $since ORDER BY received_at DESC, path DESC LIMIT $limit OFFSET $offset"
    return snapshot.records(StoredReading, sql, **vars(wanted), since=since, limit=limit, offset=offset)
