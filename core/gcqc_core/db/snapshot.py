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

# SECTION Running queries. Only modules of the store hand SQL to this class.


class _Loan:
    """DuckDB holds on to what was registered until the transaction ends. Of this, it is left with an empty shell."""

    def __init__(self, table: pa.Table) -> None:
        self._table = table

    def __arrow_c_schema__(self) -> object:
        return self._table.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.__arrow_c_stream__(requested_schema)

    def end(self) -> None:
        del self._table


class Snapshot:
    """Values go in as named arguments, never into the text: `$name` for a plain value, `name` for an Arrow table."""

    def __init__(self, cursor: duckdb.DuckDBPyConnection) -> None:
        self._cursor = cursor
        self._as_of: int | None = None
        self._run_times: dict[str, datetime] = {}

    @contextmanager
    def as_of(self, batch: int) -> Iterator[None]:
        """Within the block, the views show the record as it stood after that batch."""

        def look_at(number: int | None) -> None:
            self._cursor.execute("SET VARIABLE as_of = $batch::BIGINT", {"batch": number})
            self._as_of = number

        outer = self._as_of
        look_at(batch)
        try:
            yield
        finally:
            with suppress(duckdb.TransactionException):  # a query failed, and that is the error to report
                look_at(outer)

    @contextmanager
    def _bound(self, arguments: dict[str, object]) -> Iterator[dict[str, object]]:
        """Lend the tables to DuckDB. Gives the plain values."""
        tables = {name: value for name, value in arguments.items() if isinstance(value, pa.Table)}
        loans = {name: _Loan(each) for name, each in tables.items() if each.get_total_buffer_size() > _SMALL_BYTES}
        for name, source in (tables | loans).items():
            self._cursor.register(name, source)
        yield {name: value for name, value in arguments.items() if name not in tables}
        for name in tables:
            self._cursor.unregister(name)
        for loan in loans.values():
            loan.end()

    def table(self, sql: str, /, **arguments: object) -> pa.Table:
        with self._bound(arguments) as values:
            return self._cursor.sql(sql, params=values).to_arrow_table()

    def chunks(self, sql: str, size: int = _ROWS_PER_CHUNK, /, **arguments: object) -> Iterator[pa.RecordBatch]:
        """A large result piece by piece, the first perhaps empty. No other query may run here until it is read."""
        with self._bound(arguments) as values:
            reader = self._cursor.sql(sql, params=values).to_arrow_reader(size)
            yield pa.RecordBatch.from_pylist([], reader.schema)
            yield from reader

    def rows(self, sql: str, /, **arguments: object) -> list[tuple[Any, ...]]:
        with self._bound(arguments) as values:
            return self._cursor.execute(sql, values).fetchall()

    def column(self, sql: str, /, **arguments: object) -> list[Any]:
        return [row[0] for row in self.rows(sql, **arguments)]

    def time_of_run(self, run_id: str) -> datetime | None:
        """Finding an id takes a scan of all runs. With its time, later queries skip nearly all of each table."""
        if run_id not in self._run_times:
            self._run_times.update(self.rows("SELECT id, time FROM runs WHERE id = $id", id=run_id))
        return self._run_times.get(run_id)

    def records(self, kind: type[Record], sql: str, /, **arguments: object) -> list[Record]:
        return records_of(kind, self.table(sql, **arguments))

    def first(self, kind: type[Record], sql: str, /, **arguments: object) -> Record | None:
        return next(iter(self.records(kind, sql, **arguments)), None)


def texts(name: str, values: list[str] | set[str]) -> pa.Table:
    """A one-column table to join against."""
    return pa.table({name: pa.array(list(values), pa.string())})


# SECTION Local days for queries to join against. DuckDB has zone rules of its own, which may differ from Python's.


def local_days(zones: set[str], first: date, last: date) -> pa.Table:
    """Return a row for each `zone` and `day`, with the time at which it `starts`."""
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
    """It grows with every change."""
    return int(snapshot.column("SELECT coalesce(max(batch), 0) FROM batches")[0])
