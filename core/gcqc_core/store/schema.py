"""Numbered migrations. A released one is never edited: a change of format is a new file."""

from collections.abc import Sequence
from importlib.resources import files

from duckdb import DuckDBPyConnection

from gcqc_core import __version__


def migrations() -> list[str]:
    """The scripts in order; the first is number 1."""
    scripts = [each for each in files(__package__).joinpath("migrations").iterdir() if each.name.endswith(".sql")]
    return [each.read_text("utf-8") for each in sorted(scripts, key=lambda each: each.name)]


def stored_format(connection: DuckDBPyConnection) -> tuple[int, str] | None:
    """The last migration applied and the release that applied it; (0, "") if empty, None if not gcqc's."""
    tables = {name for (name,) in connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()}
    if "migrations" not in tables:
        return None if tables else (0, "")
    ((number, release),) = connection.execute("SELECT max(number), arg_max(release, number) FROM migrations").fetchall()
    return number, release


def migrate(connection: DuckDBPyConnection, applied: int, scripts: Sequence[str]) -> None:
    """A migration and its record share a transaction, so one that fails leaves the file as it was."""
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
