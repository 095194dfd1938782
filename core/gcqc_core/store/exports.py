"""The stored export tables. Their names and columns are public: add to them, but never rename or remove."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from gcqc_core.store.handling import OVERLAPPING
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot, texts

_INCIDENTS = """(
    SELECT id, analyser, check_id AS "check", components, i.severity, opened_at, resolved_at, cause, stream, withdrawn,
        evidence, if(is_acknowledged, acknowledgement.time, NULL) AS acknowledged_at,
        if(is_acknowledged, acknowledgement.actor, NULL) AS acknowledged_by, assignee, closed_by
    FROM all_incidents i LEFT JOIN (
        SELECT incident_id AS id, arg_max(s, record) FILTER (kind = 'acknowledge') AS acknowledgement,
            nullif(arg_max(text, record) FILTER (kind = 'assign'), '') AS assignee,
            arg_max(actor, record) FILTER (kind = 'close') AS closed_by
        FROM all_steps s GROUP BY ALL
    ) USING (id), LATERAL (SELECT i.severity IN (acknowledgement.severity, 'warning') AS is_acknowledged)
)"""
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
            review, reviewed_by, reviewed_at, review_reason, stamped_at, sample_id, part_of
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
    "incidents": f"""
        FROM {_INCIDENTS} WHERE {OVERLAPPING} AND ($withdrawn OR NOT withdrawn)
        ORDER BY opened_at, analyser, "check", id""",
    "reviews": f"""
        SELECT run_id, analyser, time, decision, reason, reviewed_by, reviewed_at, verdict::VARCHAR AS verdict
        FROM reviews WHERE {SELECTED} ORDER BY record""",
    "audit": """
        SELECT sequence, time, actor, action, detail, hash FROM audit WHERE time >= $start AND time < $end
            AND sequence > $after ORDER BY sequence LIMIT $most""",
}


def export_rows(
    snapshot: Snapshot, table: str, selection: Selection, withdrawn: bool, *, after: int = 0, most: int | None = None
) -> Iterator[pa.RecordBatch]:
    """Reasons and notes are still encoded messages, and what a finding works out for itself is still empty.

    `most` limits the files and the audit entries, and of those only the ones `after` a number are given.
    """
    sql = _QUERIES[table]
    offered = vars(selection) | {"withdrawn": withdrawn, "after": after, "most": most}
    return snapshot.chunks(sql, **{name: value for name, value in offered.items() if f"${name}" in sql})


def incident_rows(snapshot: Snapshot, ids: set[str]) -> dict[str, dict[str, Any]]:
    """As in the export, by id."""
    rows = snapshot.table(f"FROM {_INCIDENTS} SEMI JOIN ids USING (id)", ids=texts("id", ids)).to_pylist()
    return {row["id"]: row for row in rows}
