"""One write transaction, and what it changed. It can add rows and retire them; it cannot change or delete any."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from gcqc_core.db.chain import RowsDigest, Trace, content_digest, detail_text, entry_hash
from gcqc_core.db.hash_filter import HashFilter
from gcqc_core.db.schema import COLUMNS
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.model.chain import GENESIS, SEAL
from gcqc_core.model.periods import Span

_ARROW_TYPES = {
    "BIGINT": pa.int64(), "INTEGER": pa.int32(), "DOUBLE": pa.float64(), "BOOLEAN": pa.bool_(), "BLOB": pa.binary(),
    "DATE": pa.date32(), "TIMESTAMP WITH TIME ZONE": pa.timestamp("us", "UTC"), "VARCHAR[]": pa.list_(pa.string()),
}  # fmt: skip


def table_schemas(snapshot: Snapshot) -> dict[str, pa.Schema]:
    """Fetch the Arrow schema of each table, without the `record` and `batch` that `Batch` adds. A status is a text."""
    columns = defaultdict(list)
    for table, name, kind in snapshot.rows(COLUMNS):
        if name not in ("record", "batch"):
            columns[table].append((name, _ARROW_TYPES.get(kind, pa.string())))
    return {table: pa.schema(fields) for table, fields in columns.items()}


@dataclass(frozen=True)
class Change:
    """The rows that reconciling a table added and retired."""

    added: pa.Table
    retired: pa.Table

    @property
    def rows(self) -> pa.Table:
        """The added rows, and then the retired ones."""
        return pa.concat_tables([self.added, self.retired])


class Batch(Snapshot):
    """One write transaction, which only adds and retires rows. Its queries see its own writes."""

    def __init__(
        self,
        cursor: DuckDBPyConnection,
        schemas: Mapping[str, pa.Schema],
        hash_filters: dict[tuple[str, str], HashFilter],
        actor: str,
        now: datetime,
    ) -> None:
        super().__init__(cursor)
        self.actor, self.now = actor, now
        self._schemas, self._hash_filters = schemas, hash_filters
        last = self.rows("SELECT batch, last_record, last_audit, audit_head, rules_version FROM batches "
                         "ORDER BY batch DESC LIMIT 1") or [(0, 0, 0, GENESIS.hash, "")]  # fmt: skip
        previous, self._last_record, self._last_audit, self._head, self.rules_version = last[0]
        self.number: int = previous + 1
        self._digests: dict[str, RowsDigest] = defaultdict(RowsDigest)
        self._traces: dict[str, Trace] = defaultdict(Trace)
        self._entries: list[tuple[str, str]] = []

    def shaped(self, table: str, rows: pa.Table) -> pa.Table:
        """Return the rows with the table's own columns, order and types. Columns that `rows` lacks are null."""
        schema = self._schemas[table]
        if not len(rows):
            return schema.empty_table()
        given = set(rows.column_names)
        return pa.table([rows[f.name] if f.name in given else pa.nulls(len(rows)) for f in schema], schema=schema)

    def perhaps_in(self, table: str, column: str, values: set[str]) -> set[str]:
        """Return all of these texts that any row has in that column, and seldom another."""
        return self._hash_filters.setdefault((table, column), HashFilter(table, column)).sift(self, self.number, values)

    def append(self, table: str, rows: pa.Table) -> None:
        """Store rows with new record numbers, and add them to the digest that will seal the batch."""
        if not len(rows):
            return
        records = np.arange(1, len(rows) + 1, dtype=np.int64) + self._last_record
        rows = self.shaped(table, rows).append_column("record", pa.array(records))
        rows = rows.append_column("batch", pa.repeat(self.number, len(rows)))
        self._insert(table, rows)
        self._last_record += len(rows)
        # An original is covered by its own hash, which is in the row.
        covered = rows.drop_columns("content") if table == "originals" else rows
        self._digests[table].add(covered)
        self._traces[table].add(table, covered)

    def retire(self, table: str, records: pa.ChunkedArray | list[int]) -> None:
        """Mark the rows with these record numbers as no longer current. They stay in their table."""
        self.append("retirements", pa.table({"retired": records, "table_name": pa.repeat(table, len(records))}))

    def reconcile(self, table: str, wanted: pa.Table, scope: str = "", /, **arguments: object) -> Change:
        """Make the current rows within a scope equal to `wanted`, leaving alone those that already are.

        `scope` is what follows `FROM current_<table>`, such as a WHERE clause. With none, it is the whole table.
        """
        wanted = self.shaped(table, wanted)
        stored = self.table(f"SELECT * EXCLUDE (batch) FROM current_{table} {scope}", **arguments)
        records, stored = stored["record"], self.shaped(table, stored)
        if len(stored) and len(wanted):
            same = " AND ".join(f's."{name}" IS NOT DISTINCT FROM w."{name}"' for name in wanted.column_names)
            unmatched = self.table(
                f"SELECT s.n AS old, w.n AS new FROM stored s FULL JOIN wanted w ON {same} "
                "WHERE s.n IS NULL OR w.n IS NULL ORDER BY ALL",
                stored=_numbered(stored),
                wanted=_numbered(wanted),
            )
            old, new = unmatched["old"].drop_null(), unmatched["new"].drop_null()
            records, stored, wanted = records.take(old), stored.take(old), wanted.take(new)
        self.retire(table, records)
        self.append(table, wanted)
        return Change(added=wanted, retired=stored)

    def reconcile_at(self, table: str, wanted: pa.Table, keys: pa.Table, join: str, /, **arguments: object) -> Change:
        """Make the current rows that match `keys` equal to `wanted`, as `reconcile` does.

        `join` is the USING or ON clause, and perhaps a WHERE clause.
        """
        if len(keys):
            return self.reconcile(table, wanted, f"SEMI JOIN keys {join}", keys=keys, **arguments)
        self.append(table, wanted := self.shaped(table, wanted))  # new data replace nothing, which takes no query
        return Change(added=wanted, retired=wanted[:0])

    def remember(self, stamps: pa.Table) -> None:
        """Store the stamps of files. They are a cache, so they get neither record numbers nor a place in the chain."""
        if len(stamps):
            (position,) = self.column("SELECT count(*) FROM stamps")
            self._insert("stamps", stamps.append_column("position", pa.array(np.arange(len(stamps)) + position)))

    def audit(self, action: str, **detail: object) -> None:
        """Add an entry to the audit trail. It is written when the batch is sealed."""
        self._entries.append((action, detail_text(detail)))

    def seal(self) -> None:
        """Chain the audit entries, and a last one with the digest of every row written. An idle batch leaves none."""
        if not self._digests and not self._entries:
            return
        digests = {t: [each.rows, each.hexdigest(), self._traces[t].encode()] for t, each in self._digests.items()}
        self.audit(SEAL, batch=self.number, rules_version=self.rules_version, tables=digests)
        rows = []
        for action, detail in self._entries:
            self._last_audit += 1
            digest = content_digest(self.now, self.actor, action, detail)
            self._head = entry_hash(self._head, self._last_audit, digest)
            rows.append((self._last_audit, action, detail, self._head))
        columns = dict(zip(("sequence", "action", "detail", "hash"), zip(*rows, strict=True), strict=True))
        constants = {"time": pa.repeat(self.now, len(rows)), "actor": pa.repeat(self.actor, len(rows))}
        self._insert("audit", pa.table(columns | constants))
        self._cursor.execute(
            "INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, ?)",
            [self.number, self.now, self.actor, self.rules_version, self._last_record, self._last_audit, self._head],
        )

    def _insert(self, table: str, rows: pa.Table) -> None:
        self.rows(f"INSERT INTO {table} BY NAME FROM incoming", incoming=rows)


def _numbered(rows: pa.Table) -> pa.Table:
    return rows.append_column("n", pa.array(np.arange(len(rows))))


@dataclass(frozen=True)
class Touched:
    """What a recorded change bears on, for the monitor to judge again."""

    moments: pa.Table | None = None  # the analyser and time of runs
    charts_of: str | None = None  # an analyser whose charts are to be drawn again
    streams_of: Span | None = None  # where only the checks of streams are affected
