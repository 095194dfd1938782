"""What an evidence pack takes from the record, beside the export tables."""

from typing import Any

import pyarrow as pa

from gcqc_core.model.chain import BatchRow
from gcqc_core.model.samples import Part, decode_parts
from gcqc_core.model.tables import records_of
from gcqc_core.store.decisions import RulesVersion
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot, texts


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


def parts_within(snapshot: Snapshot, selection: Selection) -> list[Part]:
    sql = f"SELECT DISTINCT parts FROM current_described_runs WHERE {SELECTED}"
    return [part for stored in snapshot.column(sql, **vars(selection)) for part in decode_parts(stored)]


def incidents_of(snapshot: Snapshot, analyser: str) -> set[str]:
    return set(snapshot.column("SELECT DISTINCT id FROM incidents WHERE analyser = $name", name=analyser))


def files_behind(snapshot: Snapshot, selection: Selection, series_ids: set[str]) -> pa.Table:
    """A row for each run of the period or of these series, with its file; and one for each file refused in it."""
    return snapshot.table(
        f"""SELECT sha256, path, received_at, outcome, run_id FROM (
            SELECT file_id, run_id FROM current_sources WHERE ({SELECTED})
                OR run_id IN (SELECT run_id FROM current_injections SEMI JOIN earlier USING (series_id))
            UNION ALL
            SELECT file_id, NULL FROM (SELECT *, placed_analyser AS analyser, received_at AS time FROM current_readings)
            WHERE outcome = 'rejected' AND {SELECTED}
        ) JOIN current_readings USING (file_id)
        ORDER BY received_at, path, run_id""",
        **vars(selection), earlier=texts("series_id", series_ids),
    )  # fmt: skip


def cylinders_behind(snapshot: Snapshot, files: pa.Table) -> list[dict[str, Any]]:
    """Every version of those that these files' runs name."""
    rows: list[dict[str, Any]] = snapshot.table(
        """SELECT number, version, recorded_at, actor, reason, use, certificate, certified_on, expires_on, used_from,
            certified, correlations, sha256
        FROM cylinders JOIN batches USING (batch)
        WHERE cylinder IN (SELECT cylinder FROM runs SEMI JOIN wanted ON id = run_id) ORDER BY cylinder, version""",
        wanted=files.select(["run_id"]),
    ).to_pylist()
    return rows


def all_rules(snapshot: Snapshot) -> list[tuple[RulesVersion, BatchRow]]:
    """Fetch each version whenever it was put in force, with the batch that did so."""
    rows = snapshot.table("FROM rules JOIN batches USING (batch) ORDER BY record")
    return list(zip(records_of(RulesVersion, rows), records_of(BatchRow, rows), strict=True))
