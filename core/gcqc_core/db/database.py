"""Opening the file, and transactions on it."""

import os
import secrets
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Self
from weakref import WeakSet

import duckdb

from gcqc_core import __version__
from gcqc_core.db import schema
from gcqc_core.db.batch import Batch, table_schemas
from gcqc_core.db.hash_filter import HashFilter
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.model.messages import GcqcError, first_line
from gcqc_core.system.files import DISK_FULL_TEXTS, make_private, was_held

_THREADS = min(os.cpu_count() or 1, 4)  # more gain little on queries of this size, and each needs memory
_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "threads": _THREADS,
    "memory_limit": f"{256 * max(_THREADS, 2)}MB",
    "checkpoint_threshold": "96MB",  # each checkpoint compresses the unfinished row groups anew
    "storage_compatibility_version": "v2.0.0",  # so that a newer DuckDB writes files which the oldest allowed one reads
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
}
_UNWANTED_OPTIMISER = "common_subplan"  # one scan for two uses of a view can skip no rows for either
_STORAGE_FAULTS = (duckdb.OperationalError, duckdb.FatalException)


class DatabaseBusyError(GcqcError):
    """A failure to open the file because another process has it open."""


class StorageError(GcqcError):
    """A failure of the disk or the memory. It says nothing against the data that was being written."""


class OutOfMemoryError(StorageError):
    """A failure because a transaction needed more memory than DuckDB may take."""


class Database:
    """A site's open DuckDB database. Any number of threads may read, and one writes at a time."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, name: str, file: Path | None = None) -> None:
        """Wrap an open connection. With `file`, it is opened again after a fault that DuckDB cannot go on from."""
        self._connection = connection
        self._name, self._file = name, file
        self._is_broken, self._reconnect_lock = False, threading.Lock()
        self._write_lock = threading.Lock()
        self._cursors: WeakSet[duckdb.DuckDBPyConnection] = WeakSet()
        self._hash_filters: dict[tuple[str, str], HashFilter] = {}
        with self.read() as snapshot:
            self._schemas = table_schemas(snapshot)

    @classmethod
    def open(cls, file: Path | None) -> Self:
        """Open the file, creating or migrating it as need be. None gives a database in memory."""
        scripts = schema.migrations()
        applied = 0
        if file and file.exists():
            with _connect(file, read_only=True) as connection:  # a look that cannot change it
                applied = _readable_format(file, connection, len(scripts))
        is_new = file is not None and not file.exists()
        try:
            connection = _connect(file, read_only=False)
        except StorageError:
            if file and is_new:  # or its stump would pass for a damaged database
                file.unlink(missing_ok=True)
            raise
        try:
            if file and is_new:
                make_private(file)
            if applied < len(scripts):  # look again: another process may have been here in between
                schema.migrate(connection, _readable_format(file, connection, len(scripts)), scripts)
            schema.define_views(connection)
            _keep_log_private(file)
        except BaseException as error:
            with suppress(duckdb.Error):
                connection.close()
            if isinstance(error, _STORAGE_FAULTS):
                raise _storage_error(str(file), error) from None
            raise
        return cls(connection, str(file), file)

    @classmethod
    def open_as_it_is(cls, file: Path) -> Self:
        """Open the file read-only and without migrating it, so that looking for damage cannot add to it."""
        connection = _connect(file, read_only=True)
        try:
            if not _readable_format(file, connection, len(schema.migrations())):
                raise GcqcError("site.foreign", path=str(file))
        except BaseException:
            connection.close()
            raise
        return cls(connection, str(file))

    def copy_to(self, file: Path) -> None:
        """Copy the database to a new file as of one moment, while writing goes on.

        DuckDB does the copying, since copying the live file's bytes would drop its lock.
        """
        name = f"copy_{secrets.token_hex(8)}"
        with self._cursor() as cursor:
            try:
                ((own,),) = cursor.execute("SELECT current_database()").fetchall()
                cursor.execute(f"ATTACH {schema.literal(str(file))} AS {name} (READ_WRITE)")
                try:
                    cursor.execute(f"COPY FROM DATABASE {schema.quoted(own)} TO {name}")
                finally:
                    cursor.execute(f"DETACH {name}")
            except duckdb.Error as error:
                raise StorageError("site.storage", path=str(file), cause=first_line(error)) from error

    def close(self) -> None:
        """Close the database, after waiting for the writer. Readers are cut off."""
        with self._write_lock, self._reconnect_lock:
            self._file = None
            with suppress(*_STORAGE_FAULTS):  # a checkpoint that finds no room leaves the log, which is enough
                self._disconnect()

    def _disconnect(self) -> None:
        """Close the connection, interrupting queries first, since DuckDB refuses while any runs."""
        while True:
            try:
                return self._connection.close()
            except duckdb.ResourceInUseException:
                for cursor in list(self._cursors):
                    with suppress(duckdb.Error):
                        cursor.interrupt()
                time.sleep(0.01)

    def _cursor(self) -> duckdb.DuckDBPyConnection:
        """Return a new cursor, first reopening the file if a fault has broken the connection.

        A checkpoint that fails, as on a full disk, leaves DuckDB refusing all queries until reopened.
        """
        with self._reconnect_lock:
            try:
                if self._is_broken and self._file:
                    self._disconnect()
                    self._connection = _open_connection(self._file, read_only=False)
                    self._is_broken = False
                self._cursors.add(cursor := self._connection.cursor())
                return cursor
            except _STORAGE_FAULTS as error:
                self._is_broken = True
                raise StorageError("site.storage", path=self._name, cause=first_line(error)) from error

    @contextmanager
    def read(self) -> Iterator[Snapshot]:
        """Yield a snapshot: one consistent view, whatever is written meanwhile."""
        with self._cursor() as cursor:
            try:
                cursor.begin()
                yield Snapshot(cursor)
            except duckdb.FatalException as error:
                self._is_broken = True
                raise StorageError("site.storage", path=self._name, cause=first_line(error)) from error

    @contextmanager
    def scratch(self) -> Iterator[Snapshot]:
        """Yield write access in which each statement is committed, and none is sealed.

        It is only for a database that is thrown away afterwards.
        """
        with self._write_lock, self._cursor() as cursor:
            yield Snapshot(cursor)

    @contextmanager
    def write(self, actor: str, now: datetime, *, is_trial: bool = False) -> Iterator[Batch]:
        """Yield a batch: one transaction, sealed in the audit chain when the block ends.

        An exception undoes all of it, and so does the end of a trial.
        """
        with self._write_lock, self._cursor() as cursor:
            try:
                cursor.begin()
                batch = Batch(cursor, self._schemas, self._hash_filters, actor, now)
                yield batch
                if is_trial:
                    cursor.rollback()
                    return
                batch.seal()
                cursor.commit()
                _keep_log_private(self._file)
            except BaseException as error:
                with suppress(duckdb.Error):
                    cursor.rollback()
                self._is_broken |= isinstance(error, duckdb.FatalException)
                if isinstance(error, _STORAGE_FAULTS):
                    raise _storage_error(self._name, error) from error
                raise


def _storage_error(path: str, error: BaseException) -> StorageError:
    if isinstance(error, duckdb.OutOfMemoryException):
        return OutOfMemoryError("site.out_of_memory", limit=str(_CONFIG["memory_limit"]))
    return StorageError("site.storage", path=path, cause=first_line(error))


def _keep_log_private(file: Path | None) -> None:
    """Give the write-ahead log the database's mode. DuckDB makes it anew after each checkpoint."""
    with suppress(OSError):
        if file and sys.platform == "win32":
            make_private(Path(f"{file}.wal"))
        elif file:
            shutil.copymode(file, f"{file}.wal")


def _open_connection(file: Path | None, *, read_only: bool) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(file or ":memory:", read_only=read_only, config=_CONFIG)
    connection.execute("SET GLOBAL TimeZone = 'UTC'")
    with suppress(duckdb.Error):  # another version may not have it, and is at worst slower
        connection.execute(f"SET GLOBAL disabled_optimizers = '{_UNWANTED_OPTIMISER}'")
    return connection


def _connect(file: Path | None, *, read_only: bool) -> duckdb.DuckDBPyConnection:
    try:
        return _open_connection(file, read_only=read_only)
    except duckdb.Error as error:
        if any(sign in str(error) for sign in DISK_FULL_TEXTS):
            raise _storage_error(str(file), error) from None
        is_locked = any(
            sign in str(error) for sign in ("Could not set lock", "already open in", "different configuration")
        )
        if is_locked or (file and "Cannot open file" in str(error) and was_held(file)):
            raise DatabaseBusyError("site.busy", path=str(file)) from None
        raise GcqcError("site.unreadable", path=str(file), cause=first_line(error)) from None


def _readable_format(file: Path | None, connection: duckdb.DuckDBPyConnection, known: int) -> int:
    found = schema.stored_format(connection)
    if found is None:
        raise GcqcError("site.foreign", path=str(file))
    if found[0] > known:
        raise GcqcError("site.newer", path=str(file), release=found[1], ours=__version__)
    return found[0]
