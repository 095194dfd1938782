"""Read access to the database, and the helpers that queries share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import duckdb
import pyarrow as pa

from gcqc_core.model.tables import Record, records_of

_ROWS_PER_CHUNK = 20_000
_SMALL_BYTES = 2**14  # such a table is given as it is, which lets the planner see its size

SELECTED = "($analyser IS NULL OR analyser = $analyser) AND time >= $start AND time < $end"

IN_SPAN = "analyser = $analyser AND time BETWEEN $first AND $last"


class _BorrowedTable:
    """A wrapper that lends an Arrow table to DuckDB for one query.

    DuckDB holds on to what was registered until the transaction ends. Of this, it is left with an empty shell.
    """

    def __init__(self, table: pa.Table) -> None:
        self._table = table

    def __arrow_c_schema__(self) -> object:
        return self._table.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.__arrow_c_stream__(requested_schema)

    def end(self) -> None:
        """Let go of the table, so that its memory can be freed."""
        del self._table


class Snapshot:
    """A view of the database on which queries run. Their SQL belongs in `db` or in a subject's `queries`.

    Values go in as named arguments, never into the text: `$name` for a plain value, `name` for an Arrow table.
    """

    def __init__(self, cursor: duckdb.DuckDBPyConnection) -> None:
        self._cursor = cursor
        self._as_of: int | None = None
        self._run_times: dict[str, datetime] = {}

    @contextmanager
    def as_of(self, batch: int) -> Iterator[None]:
        """Make the views show the record as it stood after that batch, until the block ends."""

        def set_as_of(number: int | None) -> None:
            self._cursor.execute("SET VARIABLE as_of = $batch::BIGINT", {"batch": number})
            self._as_of = number

        outer = self._as_of
        set_as_of(batch)
        try:
            yield
        finally:
            with suppress(duckdb.TransactionException):  # a query failed, and that is the error to report
                set_as_of(outer)

    @contextmanager
    def _bind_arguments(self, arguments: dict[str, object]) -> Iterator[dict[str, object]]:
        """Lend the tables among the arguments to DuckDB, and yield the plain values."""
        tables = {name: value for name, value in arguments.items() if isinstance(value, pa.Table)}
        borrowed = {
            name: _BorrowedTable(each) for name, each in tables.items() if each.get_total_buffer_size() > _SMALL_BYTES
        }
        for name, source in (tables | borrowed).items():
            self._cursor.register(name, source)
        yield {name: value for name, value in arguments.items() if name not in tables}
        for name in tables:
            self._cursor.unregister(name)
        for each in borrowed.values():
            each.end()

    def table(self, sql: str, /, **arguments: object) -> pa.Table:
        """Fetch a query's result as an Arrow table."""
        with self._bind_arguments(arguments) as values:
            return self._cursor.sql(sql, params=values).to_arrow_table()

    def chunks(self, sql: str, size: int = _ROWS_PER_CHUNK, /, **arguments: object) -> Iterator[pa.RecordBatch]:
        """Fetch a large result piece by piece, the first empty.

        No other query may run here until it is read.
        """
        with self._bind_arguments(arguments) as values:
            reader = self._cursor.sql(sql, params=values).to_arrow_reader(size)
            yield pa.RecordBatch.from_pylist([], reader.schema)
            yield from reader

    def rows(self, sql: str, /, **arguments: object) -> list[tuple[Any, ...]]:
        """Run a statement, and return its rows as tuples."""
        with self._bind_arguments(arguments) as values:
            return self._cursor.execute(sql, values).fetchall()

    def column(self, sql: str, /, **arguments: object) -> list[Any]:
        """Fetch the first column of a query's result."""
        return [row[0] for row in self.rows(sql, **arguments)]

    def time_of_run(self, run_id: str) -> datetime | None:
        """Fetch a run's time by its id, or None if there is no such run.

        Finding an id takes a scan of all runs. With its time, later queries skip nearly all of each table.
        """
        if run_id not in self._run_times:
            self._run_times.update(self.rows("SELECT id, time FROM runs WHERE id = $id", id=run_id))
        return self._run_times.get(run_id)

    def records(self, kind: type[Record], sql: str, /, **arguments: object) -> list[Record]:
        """Fetch a query's rows as dataclass records, matching columns to fields by name."""
        return records_of(kind, self.table(sql, **arguments))

    def first(self, kind: type[Record], sql: str, /, **arguments: object) -> Record | None:
        """Fetch a query's first row as a dataclass record, or None if it has no rows."""
        return next(iter(self.records(kind, sql, **arguments)), None)


def text_table(name: str, values: list[str] | set[str]) -> pa.Table:
    """Make a one-column table of texts for a query to join against."""
    return pa.table({name: pa.array(list(values), pa.string())})


def local_days(zones: set[str], first: date, last: date) -> pa.Table:
    """Return a row for each `zone` and `day`, with the time at which it `starts`, for queries to join against.

    DuckDB has zone rules of its own, which may differ from Python's.
    """
    days = [first + timedelta(days=number) for number in range((last - first).days + 1)]
    pairs = [(zone, day) for zone in sorted(zones) for day in days]
    starts = [datetime.combine(day, time(), ZoneInfo(zone)) for zone, day in pairs]
    return pa.table(
        {
            "zone": pa.array([zone for zone, _ in pairs], pa.string()),
            "day": pa.array([day for _, day in pairs], pa.date32()),
            "starts": pa.array(starts, pa.timestamp("us", "UTC")),
        }
    )


def last_batch(snapshot: Snapshot) -> int:
    """Fetch the number of the latest batch, or 0 if there is none. It grows with every change."""
    sql = "SELECT batch FROM batches ORDER BY batch DESC LIMIT 1"  # unlike max(), it reads only the table's end
    return int(next(iter(snapshot.column(sql)), 0))
