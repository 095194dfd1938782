"""What exports, evidence packs and archives take from the record.

The export tables' names and columns are public: add to them, but never rename or remove one.

An archive is the record as Parquet, and can be read back. Its rows keep their `record` and `batch`, so the same views
apply to both.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from gcqc_core.db.database import Database
from gcqc_core.db.schema import COLUMNS, literal, quoted
from gcqc_core.db.snapshot import SELECTED, Snapshot, text_table
from gcqc_core.gas.parts import SamplePart, decode_parts
from gcqc_core.model.chain import BatchEnd, BatchRow
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import records_of
from gcqc_core.settings.rules import RulesVersion

_FINDING = """analyser, time, check_id AS "check", component, status::VARCHAR AS status, value, limit_low, limit_high,
    source, reason, stream, cylinder, run_id, series_id, attempt, b.rules_version,
    first_injection, last_injection, NULL::DOUBLE AS margin, NULL::VARCHAR AS unit"""

_QUERIES = {
    "files": """
        SELECT path, sha256, outcome, reason, notes, array_to_string(analysers, '; ') AS analyser, received_at,
            run_count AS runs, modified_at
        FROM current_readings
        WHERE ($analyser IS NULL OR list_contains(analysers, $analyser))
            AND received_at >= $start AND received_at < $end
        ORDER BY received_at, path, record LIMIT $most""",
    "runs": f"""
        SELECT id, analyser, v.stream, time, kind, cylinder_number AS cylinder, verdict::VARCHAR AS verdict, raw_sum,
            revision, series_id, certificate, ambient_pressure_kpa, sampled_at, sampling_point, operator,
            review, reviewed_by, reviewed_at, review_reason, stamped_at, sample_id, part_of, analyser_status, flow
        FROM (SELECT *, run_id AS id FROM reviewed_verdicts WHERE {SELECTED}) v
        JOIN runs_as_described USING (id, analyser, time)
        LEFT JOIN (SELECT DISTINCT run_id, stamped_at FROM current_sources WHERE clock IS NOT NULL) USING (run_id)
        ORDER BY analyser, time, tie, id""",
    "findings": f"""
        SELECT {_FINDING} FROM all_findings JOIN batches b USING (batch) WHERE {SELECTED}
        ORDER BY analyser, time, check_id, run_id, series_id, attempt, component, reason, value""",
    # For the evidence pack: those that a later judgement replaced.
    "earlier_findings": f"""
        SELECT {_FINDING}, b.recorded_at AS judged_at, later.recorded_at AS replaced_at
        FROM findings f JOIN batches b USING (batch) JOIN retirements r ON r.retired = f.record
        JOIN batches later ON later.batch = r.batch WHERE {SELECTED} ORDER BY analyser, time, f.record""",
    "reviews": f"""
        SELECT run_id, analyser, time, decision, reason, reviewed_by, reviewed_at, verdict::VARCHAR AS verdict
        FROM reviews WHERE {SELECTED} ORDER BY record""",
    "audit": """
        SELECT sequence, time, actor, action, detail, hash FROM audit WHERE time >= $start AND time < $end
            AND sequence > $after ORDER BY sequence LIMIT $most""",
}

DISK_ERRORS = (duckdb.IOException, OSError)
_PRIVATE = ("users", "tokens", "stamps", "day_summaries", "day_trends", "migrations")
_OWN = "analyser = $analyser"
# What a judgement starts from, and the rows of each that bear on one analyser. Incidents are what `steps` refer to.
INPUTS = {
    "runs": _OWN, "peaks": _OWN, "properties": _OWN, "sources": _OWN, "silences": _OWN, "notes": _OWN, "marks": _OWN,
    "primaries": _OWN, "blendings": _OWN, "incidents": _OWN, "readings": "placed_analyser = $analyser",
    "cylinders": "true",
    "outliers": "true", "revision_choices": "true", "steps": "true", "rules": "true",
    "retirements": "table_name IN (SELECT unnest($inputs))",
    "batches": "batch = $batch",
}  # fmt: skip


def stored_rows(
    snapshot: Snapshot, table: str, selection: Selection, *, after: int = 0, most: int | None = None
) -> Iterator[pa.RecordBatch]:
    """Fetch the rows of an export table, in chunks.

    Reasons and notes are still encoded messages, and what a finding works out for itself is still empty.

    `most` limits the files and the audit entries, and of those only the ones `after` a number are given.
    """
    sql = _QUERIES[table]
    offered = vars(selection) | {"after": after, "most": most}
    return snapshot.chunks(sql, **{name: value for name, value in offered.items() if f"${name}" in sql})


def with_whole_series(snapshot: Snapshot, selection: Selection) -> Selection:
    """Widen a period until it cuts no lab sample in two, nor any series that the period itself touches."""
    sql = """SELECT least($start, min(time)), greatest($end, max(ended_at) + INTERVAL 1 MICROSECOND) FROM current_series
        WHERE ($analyser IS NULL OR analyser = $analyser) AND ended_at >= $start AND time < $end
            AND kind != 'day' AND (kind = 'sample' OR $is_first)"""
    is_first = True
    while True:
        wider = Selection(selection.analyser, *snapshot.rows(sql, **vars(selection), is_first=is_first)[0])
        if wider == selection:
            return selection
        selection, is_first = wider, False


def parts_within(snapshot: Snapshot, selection: Selection) -> list[SamplePart]:
    """Fetch the analyses on further chromatographs that were added to the samples of a period."""
    sql = f"SELECT DISTINCT parts FROM current_described_runs WHERE {SELECTED}"
    return [part for stored in snapshot.column(sql, **vars(selection)) for part in decode_parts(stored)]


def incidents_of(snapshot: Snapshot, analyser: str) -> set[str]:
    """Fetch the ids of all the incidents that an analyser has had, withdrawn ones too."""
    return set(snapshot.column("SELECT DISTINCT id FROM incidents WHERE analyser = $name", name=analyser))


def files_behind(snapshot: Snapshot, selection: Selection, series_ids: set[str]) -> pa.Table:
    """Fetch a row for each run of the period or of these series, with its file; and one for each file refused in it."""
    return snapshot.table(
        f"""SELECT sha256, path, received_at, outcome, run_id FROM (
            SELECT file_id, run_id FROM current_sources WHERE ({SELECTED})
                OR run_id IN (SELECT run_id FROM current_injections SEMI JOIN earlier USING (series_id))
            UNION ALL
            SELECT file_id, NULL FROM (SELECT *, placed_analyser AS analyser, received_at AS time FROM current_readings)
            WHERE outcome = 'rejected' AND {SELECTED}
        ) JOIN current_readings USING (file_id)
        ORDER BY received_at, path, run_id""",
        **vars(selection), earlier=text_table("series_id", series_ids),
    )  # fmt: skip


def cylinders_behind(snapshot: Snapshot, files: pa.Table) -> list[dict[str, Any]]:
    """Fetch every version of the cylinders that these files' runs name."""
    rows: list[dict[str, Any]] = snapshot.table(
        """SELECT number, version, recorded_at, actor, reason, use, certificate, certified_on, expires_on, used_from,
            certified, correlations, sha256
        FROM cylinders JOIN batches USING (batch)
        WHERE cylinder IN (SELECT cylinder FROM runs SEMI JOIN wanted ON id = run_id) ORDER BY cylinder, version""",
        wanted=files.select(["run_id"]),
    ).to_pylist()
    return rows


def all_rules(snapshot: Snapshot) -> list[tuple[RulesVersion, BatchRow]]:
    """Fetch each rules version whenever it was put in force, with the batch that did so."""
    rows = snapshot.table("FROM rules JOIN batches USING (batch) ORDER BY record")
    return list(zip(records_of(RulesVersion, rows), records_of(BatchRow, rows), strict=True))


def end_of(snapshot: Snapshot, batch: int) -> BatchEnd | None:
    """Fetch where a batch ends in the record and in the audit trail, or None if there is no such batch."""
    return snapshot.first(BatchEnd, "FROM batches WHERE batch = $batch", batch=batch)


def next_end(snapshot: Snapshot, after: BatchEnd | None, records: int) -> BatchEnd | None:
    """Fetch the end of the last batch within so many records of `after`, or else that of the very next."""
    sql = """FROM batches WHERE batch > $batch AND (last_record <= $reach OR batch = $batch + 1)
        ORDER BY batch DESC LIMIT 1"""
    batch, reach = (after.batch, after.last_record + records) if after else (0, records)
    return snapshot.first(BatchEnd, sql, batch=batch, reach=reach)


def write_parquet(snapshot: Snapshot, after: BatchEnd | None, until: BatchEnd, directory: Path) -> int:
    """Write the rows of the batches past `after`, up to and including `until`, as Parquet. Return how many rows.

    The files are `TABLE/month=YYYY-MM/*.parquet`: by the time of the data, or else of the record.
    """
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
    """Load what an analyser is judged from, as of a batch, from Parquet into an empty database.

    `files` are by table. The copy is for judging, and does not verify.
    """
    offered = {"analyser": analyser, "batch": batch, "inputs": list(INPUTS)}
    with database.scratch() as snapshot:
        for table, wanted in INPUTS.items():
            if files.get(table):
                sql = f"""INSERT INTO {table} BY NAME
                    FROM read_parquet($files, union_by_name = true, hive_partitioning = false)
                    WHERE batch <= $batch AND {wanted}"""
                snapshot.rows(sql, files=list(files[table]), **{k: v for k, v in offered.items() if f"${k}" in sql})


def archived_analysers(database: Database, files: Mapping[str, Sequence[str]]) -> list[str]:
    """Fetch the names of the analysers in an archive, even of those whose files were all rejected."""
    names: set[str] = set()
    with database.read() as snapshot:
        for table, column in (("runs", "analyser"), ("readings", "placed_analyser")):
            if files.get(table):
                sql = f"SELECT DISTINCT {column} FROM read_parquet($files, union_by_name = true)"
                names.update(snapshot.column(sql, files=list(files[table])))
    return sorted(names)
