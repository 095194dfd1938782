"""The audit trail as people look through it, and the record as it lies in the file.

The queries from `altered_table` on are for verification, which must take nothing on trust, so they use no view.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import duckdb
import pyarrow as pa

from gcqc_core.db import schema
from gcqc_core.db.chain import is_hashed_whole
from gcqc_core.db.schema import quoted
from gcqc_core.db.snapshot import Snapshot, local_days, text_table
from gcqc_core.intake.queries.originals import changed_originals
from gcqc_core.model.chain import GENESIS, BatchRow, Entry, Head
from gcqc_core.model.periods import Selection

GROUPS = ("changes", "sign_ins", "files", "seals")
_DAY = timedelta(days=1)
_GROUP = """CASE WHEN action = 'batch' THEN 'seals' WHEN starts_with(action, 'file_') THEN 'files'
    WHEN starts_with(action, 'signed_') THEN 'sign_ins' ELSE 'changes' END"""
_MATCHING = f"""time >= $start AND time < $end AND ($group IS NULL OR {_GROUP} = $group)
    AND ($actor IS NULL OR actor = $actor)"""
_SEARCHED = """(
    SELECT audit.* FROM audit LEFT JOIN of_actions USING (action) LEFT JOIN of_entries USING (sequence)
    ASOF LEFT JOIN local_days ON time >= starts, LATERAL (
        SELECT lower(concat_ws(' ', sequence, strftime(day + (time - starts), $time_format), actor, action, hash,
            replace(detail, '\\\\', '\\'), of_actions.words, of_entries.words)) AS shown
    ) WHERE {})"""

UNREADABLE = (duckdb.Error, pa.ArrowException, OSError, OverflowError)  # what a damaged file raises
_IN_BATCHES = "batch BETWEEN $first AND $last"


@dataclass(frozen=True)
class Search:
    """Words that an entry must all have, with how entries read on the screen."""

    words: Sequence[str]
    zone: str
    time_format: str
    of_actions: Mapping[str, str]
    of_entries: Mapping[int, str]  # by number; files and seals are too many, and go by their action


@dataclass(frozen=True)
class EntryFilter:
    """The conditions that audit entries must meet. `group` is one of `GROUPS`; None matches any."""

    group: str | None = None
    actor: str | None = None
    search: Search | None = None
    start: datetime = Selection.start
    end: datetime = Selection.end


def _matching(snapshot: Snapshot, wanted: EntryFilter) -> tuple[str, dict[str, object]]:
    """Return the FROM and WHERE clauses of a filter, with their arguments."""
    arguments: dict[str, object] = {name: value for name, value in vars(wanted).items() if name != "search"}
    if (search := wanted.search) is None:
        return f"FROM audit WHERE {_MATCHING}", arguments
    ((first, last),) = snapshot.rows("SELECT min(recorded_at)::DATE, max(recorded_at)::DATE FROM batches")
    words = {f"word{number}": word for number, word in enumerate(search.words)}
    numbers = pa.array(list(search.of_entries), pa.int64())
    arguments |= {
        **words, "local_days": local_days({search.zone}, first - _DAY, last + _DAY), "time_format": search.time_format,
        "of_actions": pa.table({"action": list(search.of_actions), "words": list(search.of_actions.values())}),
        "of_entries": text_table("words", list(search.of_entries.values())).append_column("sequence", numbers),
    }  # fmt: skip
    found = _SEARCHED.format(" AND ".join(f"contains(shown, lower(${name}))" for name in words))
    return f"FROM {found} WHERE {_MATCHING}", arguments


def chain_head(snapshot: Snapshot) -> Head:
    """Fetch the number and hash of the last sealed entry, or `GENESIS` if there is none."""
    rows = snapshot.rows("SELECT last_audit, audit_head FROM batches ORDER BY batch DESC LIMIT 1")
    return Head(*rows[0]) if rows else GENESIS


def trail_actors(snapshot: Snapshot) -> list[str]:
    """Fetch the names of all who have written a batch, in order."""
    return snapshot.column("SELECT DISTINCT actor FROM batches ORDER BY ALL")


def count_entries(snapshot: Snapshot, wanted: EntryFilter) -> int:
    """Count the audit entries that match a filter."""
    sql, arguments = _matching(snapshot, wanted)
    return int(snapshot.column(f"SELECT count(*) {sql}", **arguments)[0])


def find_entries(snapshot: Snapshot, wanted: EntryFilter, offset: int, limit: int) -> list[Entry]:
    """Fetch a page of the audit entries that match a filter, newest first."""
    sql, arguments = _matching(snapshot, wanted)
    sql += " ORDER BY sequence DESC LIMIT $limit OFFSET $offset"
    return snapshot.records(Entry, sql, **arguments, limit=limit, offset=offset)


def all_entries(snapshot: Snapshot, wanted: EntryFilter) -> list[Entry]:
    """Fetch all the audit entries that match a filter, oldest first."""
    sql, arguments = _matching(snapshot, wanted)
    return snapshot.records(Entry, f"{sql} ORDER BY sequence", **arguments)


def first_entries_of(snapshot: Snapshot, batches: Collection[int]) -> dict[int, Entry]:
    """Fetch the entry with which each batch begins, by batch.

    It is the seal, if only the passing of time brought the batch about.
    """
    rows = snapshot.rows(
        """SELECT b.batch + 1, a.* FROM audit a JOIN (
            SELECT batch, last_audit FROM batches UNION ALL SELECT 0, 0
        ) b ON sequence = last_audit + 1 WHERE list_contains($batches, b.batch + 1)""",
        batches=list(batches),
    )
    return {batch: Entry(*entry) for batch, *entry in rows}


def entries_between(snapshot: Snapshot, first: int, last: int) -> list[Entry]:
    """Fetch the audit entries numbered from `first` to `last` inclusive, in order."""
    sql = "FROM audit WHERE sequence BETWEEN $first AND $last ORDER BY sequence"
    return snapshot.records(Entry, sql, first=first, last=last)


def has_entries_hashed_whole(snapshot: Snapshot) -> bool:
    """Tell whether the chain was begun in format 5, whose entries a pack cannot give as digests."""
    return any(is_hashed_whole(GENESIS.hash, each) for each in entries_between(snapshot, 1, 1))


def altered_table(snapshot: Snapshot) -> str | None:
    """Return the name of a table whose columns are not those of its format, or None.

    A status kept as text, say, would rank `pass` above `fail`.
    """
    (number,) = snapshot.column("SELECT max(number) FROM migrations")
    differing = set(snapshot.rows(schema.COLUMNS)) ^ set(schema.columns_in_format(number))
    return min((table for table, _, _ in differing), default=None)


def sealed_tables(snapshot: Snapshot) -> list[str]:
    """Fetch the names of the tables whose rows the seals cover: those with a `record` column."""
    return [table for table, column, _ in snapshot.rows(schema.COLUMNS) if column == "record"]


def last_sequence(snapshot: Snapshot) -> int:
    """Fetch the highest number of an audit entry; 0 if there is none."""
    return int(next(iter(snapshot.column("SELECT sequence FROM audit ORDER BY sequence DESC LIMIT 1")), 0) or 0)


def raw_entries(snapshot: Snapshot, first: int, last: int) -> list[Entry]:
    """Fetch a page of audit entries by number, for verification.

    The first page also has any entry that is numbered below it, or not at all.
    """
    sql = """FROM audit
        WHERE sequence BETWEEN $first AND $last OR ($first = 1 AND NOT coalesce(sequence > 0, false))
        ORDER BY sequence NULLS FIRST"""
    return snapshot.records(Entry, sql, first=first, last=last)


def batch_rows(snapshot: Snapshot, first: int, last: int) -> list[BatchRow]:
    """Fetch the batches numbered from `first` to `last` inclusive, in order."""
    return snapshot.records(BatchRow, f"FROM batches WHERE {_IN_BATCHES} ORDER BY batch", first=first, last=last)


def rows_in(snapshot: Snapshot, table: str, first: int, last: int) -> Iterator[pa.Table]:
    """Fetch a table's rows of the batches from `first` to `last`, in chunks, as their digests cover them."""
    sql = f"SELECT {_columns(table)} FROM {quoted(table)} WHERE {_IN_BATCHES} ORDER BY batch, record"
    for chunk in snapshot.chunks(sql, first=first, last=last):
        if len(chunk):
            yield _with_plain_texts(chunk)


def changed_originals_in(snapshot: Snapshot, first: int, last: int) -> Iterator[str]:
    """Yield the SHA-256 of each original in these batches whose bytes no longer match it."""
    return changed_originals(snapshot, f"WHERE {_IN_BATCHES}", first=first, last=last)


def owner_of(snapshot: Snapshot, sha256: str) -> str | None:
    """Fetch the path of the file with this SHA-256, or the number of the cylinder whose certificate it is."""
    sql = "SELECT path FROM readings WHERE sha256 = $sha UNION ALL SELECT number FROM cylinders WHERE sha256 = $sha"
    return next(iter(snapshot.column(sql, sha=sha256)), None)


def row_outside(snapshot: Snapshot, table: str, last_batch: int) -> dict[str, Any] | None:
    """Fetch a row of a table that belongs to no batch of the chain, or None."""
    where = "batch IS NULL OR batch < 1 OR batch > $last"
    return _first(
        snapshot.table(f"SELECT {_columns(table)} FROM {quoted(table)} WHERE {where} LIMIT 1", last=last_batch)
    )


def row_near(snapshot: Snapshot, table: str, batch: int, record: int) -> dict[str, Any] | None:
    """Fetch the row of a batch whose record number is nearest to `record`, or None."""
    sql = f"""SELECT {_columns(table)} FROM {quoted(table)} WHERE batch = $batch
        ORDER BY abs(record - $record), record LIMIT 1"""
    return _first(snapshot.table(sql, batch=batch, record=record))


def _first(rows: pa.Table) -> dict[str, Any] | None:
    return next(iter(rows.to_pylist()), None)


def _columns(table: str) -> str:
    return "* EXCLUDE (content)" if table == "originals" else "*"


def _with_plain_texts(chunk: pa.RecordBatch) -> pa.Table:
    columns = [each.dictionary_decode() if pa.types.is_dictionary(each.type) else each for each in chunk.columns]
    return pa.table(columns, names=chunk.column_names)
