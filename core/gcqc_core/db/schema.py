"""Numbered migrations, and the views. A released migration is never edited: a change of format is a new file."""

from collections.abc import Sequence
from importlib.resources import files

import duckdb
from duckdb import DuckDBPyConnection

from gcqc_core import __version__

_SUBJECTS_WITH_VIEWS = ("db", "charts", "acceptance", "results", "incidents")  # each may use those before it
_DEFINITIONS = """
    SELECT 'VIEW', schema_name, view_name, sql FROM system.main.duckdb_views() WHERE NOT internal
    UNION ALL
    SELECT if(function_type = 'macro', 'MACRO', 'MACRO TABLE'), schema_name, function_name, macro_definition
    FROM system.main.duckdb_functions() WHERE NOT internal
    ORDER BY ALL"""
COLUMNS = """SELECT table_name, column_name, data_type
    FROM system.main.duckdb_columns() SEMI JOIN system.main.duckdb_tables() USING (table_oid)
    WHERE database_name = current_database() ORDER BY table_name, column_index"""


def migrations() -> list[str]:
    """Return the SQL scripts of the migrations in order; the first is number 1."""
    scripts = [each for each in files(__package__).joinpath("migrations").iterdir() if each.name.endswith(".sql")]
    return [each.read_text("utf-8") for each in sorted(scripts, key=lambda each: each.name)]


def stored_format(connection: DuckDBPyConnection) -> tuple[int, str] | None:
    """Fetch the number of the last migration applied, and the release that applied it.

    It is (0, "") for an empty database, and None for one that is not gcqc's.
    """
    tables = {name for (name,) in connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()}
    if "migrations" not in tables:
        return None if tables else (0, "")
    ((number, release),) = connection.execute("SELECT max(number), arg_max(release, number) FROM migrations").fetchall()
    return (number, release) if number else None


def migrate(connection: DuckDBPyConnection, applied: int, scripts: Sequence[str]) -> None:
    """Apply the scripts that follow the first `applied`, and record each.

    A migration and its record share a transaction, so one that fails leaves the file as it was.
    """
    for number, script in enumerate(scripts[applied:], applied + 1):
        connection.begin()
        try:
            connection.execute(
                "CREATE TABLE IF NOT EXISTS migrations (number INTEGER, release VARCHAR, applied_at TIMESTAMPTZ)"
            )
            connection.execute(script)
            connection.execute("INSERT INTO migrations VALUES (?, ?, now())", [number, __version__])
        except BaseException:
            connection.rollback()
            raise
        connection.commit()


def define_views(connection: DuckDBPyConnection) -> None:
    """Replace all views and macros with those of each subject's `views.sql`.

    If they were already so, nothing is written.
    """
    connection.begin()
    found = connection.execute(_DEFINITIONS).fetchall()
    for kind, *names, _ in found:
        connection.execute(f"DROP {kind} IF EXISTS {'.'.join(map(quoted, names))}")
    for subject in _SUBJECTS_WITH_VIEWS:
        connection.execute(files("gcqc_core").joinpath(subject, "views.sql").read_text("utf-8"))
    if connection.execute(_DEFINITIONS).fetchall() == found:
        connection.rollback()
    else:
        connection.commit()


def columns_in_format(number: int) -> list[tuple[str, str, str]]:
    """Return the rows that the query `COLUMNS` gives for a database that has had this many migrations."""
    with duckdb.connect() as connection:
        migrate(connection, 0, migrations()[:number])
        return connection.execute(COLUMNS).fetchall()


def quoted(name: str) -> str:
    """Quote a name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote a text as an SQL string, for ATTACH and COPY, which take no parameter."""
    return "'" + text.replace("'", "''") + "'"
