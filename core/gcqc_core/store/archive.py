"""The record as Parquet, and back. Rows keep their `record` and `batch`, so the same views apply to both."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import duckdb

from gcqc_core.model.chain import BatchEnd
from gcqc_core.store.database import Database
from gcqc_core.store.schema import COLUMNS, literal, quoted
from gcqc_core.store.snapshot import Snapshot

DISK_ERRORS = (duckdb.IOException, OSError)
_PRIVATE = ("users", "tokens", "stamps", "migrations")
_OWN = "analyser = $analyser"
# What a judgement starts from, and the rows of each that bear on one analyser. Incidents are what `steps` refer to.
INPUTS = {
    "runs": _OWN, "peaks": _OWN, "properties": _OWN, "sources": _OWN, "silences": _OWN, "notes": _OWN, "marks": _OWN,
    "primaries": _OWN, "incidents": _OWN, "readings": "placed_analyser = $analyser", "cylinders": "true",
    "outliers": "true", "revision_choices": "true", "steps": "true", "rules": "true",
    "retirements": "table_name IN (SELECT unnest($inputs))",
    "batches": "batch = $batch",
}  # fmt: skip


def end_of(snapshot: Snapshot, batch: int) -> BatchEnd | None:
    return snapshot.first(BatchEnd, "FROM batches WHERE batch = $batch", batch=batch)


def next_end(snapshot: Snapshot, after: BatchEnd | None, records: int) -> BatchEnd | None:
    """That of the last batch within so many records, or else of the very next."""
    sql = """FROM batches WHERE batch > $batch AND (last_record <= $reach OR batch = $batch + 1)
        ORDER BY batch DESC LIMIT 1"""
    batch, reach = (after.batch, after.last_record + records) if after else (0, records)
    return snapshot.first(BatchEnd, sql, batch=batch, reach=reach)


def write_parquet(snapshot: Snapshot, after: BatchEnd | None, until: BatchEnd, directory: Path) -> int:
    """As `TABLE/month=YYYY-MM/*.parquet`: by the time of the data, or else of the record. Returns how many rows."""
    columns: dict[str, set[str]] = {}
    for table, column, _ in snapshot.rows(COLUMNS):
        columns.setdefault(table, set()).add(column)
    count = 0
    for table in sorted(columns.keys() - _PRIVATE):
        rows = f"{quoted(table)} t WHERE t.batch > {after.batch if after else 0} AND t.batch <= {until.batch}"
        if table == "audit":
            rows = f"audit t WHERE sequence > {after.last_audit if after else 0} AND sequence <= {until.last_audit}"
        time = next((each for each in ("time", "recorded_at") if each in columns[table]), None)
        dated = (
            f"FROM {rows}"
            if time
            else f"FROM (FROM {rows}) t JOIN (SELECT batch, recorded_at FROM batches) USING (batch)"
        )
        count += snapshot.column(
            f"""COPY (SELECT t.*, strftime({time or "recorded_at"}, '%Y-%m') AS month {dated})
            TO {literal(str(directory / table))} (FORMAT parquet, COMPRESSION zstd, PARTITION_BY (month),
                ROW_GROUP_SIZE {4096 if table == "originals" else 65_536})"""
        )[0]
    return count


def load_analyser(database: Database, files: Mapping[str, Sequence[str]], analyser: str, batch: int) -> None:
    """Into an empty database, as of that batch. `files` are by table. It is for judging, and does not verify."""
    offered = {"analyser": analyser, "batch": batch, "inputs": list(INPUTS)}
    with database.scratch() as snapshot:
        for table, wanted in INPUTS.items():
            if files.get(table):
                sql = f"""INSERT INTO {table} BY NAME
                    FROM read_parquet($files, union_by_name = true, hive_partitioning = false)
                    WHERE batch <= $batch AND {wanted}"""
                snapshot.rows(sql, files=list(files[table]), **{k: v for k, v in offered.items() if f"${k}" in sql})


def analysers_in(database: Database, files: Mapping[str, Sequence[str]]) -> list[str]:
    """Also those whose files were all rejected."""
    names: set[str] = set()
    with database.read() as snapshot:
        for table, column in (("runs", "analyser"), ("readings", "placed_analyser")):
            if files.get(table):
                sql = f"SELECT DISTINCT {column} FROM read_parquet($files, union_by_name = true)"
                names.update(snapshot.column(sql, files=list(files[table])))
    return sorted(names)
