"""The stored export tables. Their names and columns are public: add to them, but never rename or remove."""

from collections.abc import Iterator

import pyarrow as pa

from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot

_OF_ANALYSER = "($analyser IS NULL OR analyser = $analyser)"
_RUNS = f"(FROM current_judgements WHERE {SELECTED})"

_QUERIES = {
    "files": """
        SELECT path, sha256, outcome, reason, notes, array_to_string(analysers, '; ') AS analyser, received_at,
            run_count AS runs
        FROM current_readings
        WHERE ($analyser IS NULL OR list_contains(analysers, $analyser))
            AND received_at >= $start AND received_at < $end
        ORDER BY received_at, path""",
    "runs": f"""
        SELECT id, analyser, v.stream, time, kind, cylinder_number AS cylinder, verdict::VARCHAR AS verdict, raw_sum,
            revision, series_id, certificate, ambient_pressure_kpa, sampled_at, sampling_point, operator
        FROM (SELECT *, run_id AS id FROM verdicts WHERE {SELECTED}) v JOIN runs USING (id, analyser, time)
        ORDER BY analyser, time, tie, id""",
    "peaks": f"""
        SELECT run_id, analyser, stream, time, kind, component, mol_percent, retention_time_s, area,
            standard_uncertainty, height, width_s, detector, revision
        FROM {_RUNS} JOIN peaks USING (run_id, analyser, time)
        ORDER BY analyser, time, tie, run_id, retention_time_s, component, mol_percent, area, detector""",
    "findings": f"""
        SELECT analyser, time, check_id AS "check", component, status::VARCHAR AS status, value, limit_low, limit_high,
            source, reason, stream, cylinder, run_id, series_id, attempt, rules_version,
            first_injection, last_injection, NULL::DOUBLE AS margin, NULL::VARCHAR AS unit
        FROM all_findings JOIN batches USING (batch) WHERE {SELECTED}
        ORDER BY analyser, time, check_id, run_id, series_id, attempt, component, reason, value""",
    "incidents": f"""
        SELECT id, analyser, check_id AS "check", components, severity, opened_at, resolved_at, NULL::VARCHAR AS cause,
            stream, record NOT IN (SELECT record FROM current_incidents) AS withdrawn
        FROM (FROM incidents QUALIFY record = max(record) OVER (PARTITION BY id))
        WHERE {_OF_ANALYSER} AND opened_at < $end AND coalesce(resolved_at >= $start, true)
            AND ($withdrawn OR NOT withdrawn)
        ORDER BY opened_at, analyser, check_id, id""",
    "audit": """
        SELECT sequence, time, actor, action, detail, hash FROM audit WHERE time >= $start AND time < $end
        ORDER BY sequence""",
}


def export_rows(snapshot: Snapshot, table: str, selection: Selection, withdrawn: bool) -> Iterator[pa.RecordBatch]:
    """Reasons and notes are still encoded messages, and what a finding works out for itself is still empty."""
    sql = _QUERIES[table]
    offered = vars(selection) | {"withdrawn": withdrawn}
    return snapshot.chunks(sql, **{name: value for name, value in offered.items() if f"${name}" in sql})
