"""The record as it lies in the file, for whoever must not take it on trust. No view is used here."""

from collections.abc import Iterator
from typing import Any

import duckdb
import pyarrow as pa

from gcqc_core.model.chain import BatchRow, Entry
from gcqc_core.store import originals, schema
from gcqc_core.store.schema import quoted
from gcqc_core.store.snapshot import Snapshot

UNREADABLE = (duckdb.Error, pa.ArrowException, OSError, OverflowError)  # what a damaged file raises
_IN_BATCHES = "batch BETWEEN $first AND $last"


def altered_table(snapshot: Snapshot) -> str | None:
    """One whose columns are not those of its format. A status kept as text, say, would rank `pass` above `fail`."""
    (number,) = snapshot.column("SELECT max(number) FROM migrations")
    differing = set(snapshot.rows(schema.COLUMNS)) ^ set(schema.columns_in_format(number))
    return min((table for table, _, _ in differing), default=None)


def sealed_tables(snapshot: Snapshot) -> list[str]:
    return [table for table, column, _ in snapshot.rows(schema.COLUMNS) if column == "record"]


def last_sequence(snapshot: Snapshot) -> int:
    return int(next(iter(snapshot.column("SELECT sequence FROM audit ORDER BY sequence DESC LIMIT 1")), 0) or 0)


def entries(snapshot: Snapshot, first: int, last: int) -> list[Entry]:
    """The first page also has any entry that is numbered below it, or not at all."""
    sql = """FROM audit
        WHERE sequence BETWEEN $first AND $last OR ($first = 1 AND NOT coalesce(sequence > 0, false))
        ORDER BY sequence NULLS FIRST"""
    return snapshot.records(Entry, sql, first=first, last=last)


def batch_rows(snapshot: Snapshot, first: int, last: int) -> list[BatchRow]:
    return snapshot.records(BatchRow, f"FROM batches WHERE {_IN_BATCHES} ORDER BY batch", first=first, last=last)


def rows_in(snapshot: Snapshot, table: str, first: int, last: int) -> Iterator[pa.Table]:
    """As the digests of these batches cover them."""
    sql = f"SELECT {_columns(table)} FROM {quoted(table)} WHERE {_IN_BATCHES} ORDER BY batch, record"
    for chunk in snapshot.chunks(sql, first=first, last=last):
        if len(chunk):
            yield _with_plain_texts(chunk)


def changed_originals(snapshot: Snapshot, first: int, last: int) -> Iterator[str]:
    return originals.changed_originals(snapshot, f"WHERE {_IN_BATCHES}", first=first, last=last)


def owner_of(snapshot: Snapshot, sha256: str) -> str | None:
    """The path of the file, or the number of the cylinder whose certificate it is."""
    sql = "SELECT path FROM readings WHERE sha256 = $sha UNION ALL SELECT number FROM cylinders WHERE sha256 = $sha"
    return next(iter(snapshot.column(sql, sha=sha256)), None)


def row_outside(snapshot: Snapshot, table: str, last_batch: int) -> dict[str, Any] | None:
    """One that belongs to no batch of the chain."""
    where = "batch IS NULL OR batch < 1 OR batch > $last"
    return _first(
        snapshot.table(f"SELECT {_columns(table)} FROM {quoted(table)} WHERE {where} LIMIT 1", last=last_batch)
    )


def row_near(snapshot: Snapshot, table: str, batch: int, record: int) -> dict[str, Any] | None:
    """The row of this batch whose number is nearest."""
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
