"""What an evidence pack takes from the record, beside the export tables."""

from typing import Any

import pyarrow as pa

from gcqc_core.store.decisions import RulesVersion
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot, texts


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


def all_rules(snapshot: Snapshot) -> list[RulesVersion]:
    return snapshot.records(
        RulesVersion, "FROM rules QUALIFY row_number() OVER (PARTITION BY version) = 1 ORDER BY record"
    )
