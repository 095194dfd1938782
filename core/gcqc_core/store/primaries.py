"""Multi-point calibrations: the series that they are made from, and what people decided about them."""

import json
from dataclasses import asdict
from datetime import datetime
from typing import Any

import pyarrow as pa

from gcqc_core.model.functions import AnalysisFunction, Curve, Primary
from gcqc_core.quality.recalculation.campaign import Candidate
from gcqc_core.store.batch import Batch
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot, texts


def candidates(snapshot: Snapshot, selection: Selection) -> list[Candidate]:
    sql = f"FROM current_series WHERE {SELECTED} AND kind = 'calibration' AND cylinder != '' ORDER BY time, cylinder"
    return snapshot.records(Candidate, sql, **vars(selection))


def injections_of(snapshot: Snapshot, series_ids: set[str]) -> pa.Table:
    """With the fields of `Injection`. A rejected review leaves one out just as an exclusion does."""
    return snapshot.table(
        """SELECT id, analyser, v.cylinder, time, ambient_pressure_kpa,
            coalesce(o.reason, if(review = 'rejected', review_reason, NULL)) AS exclusion
        FROM (SELECT *, run_id AS id FROM reviewed_verdicts SEMI JOIN wanted USING (series_id)) v
        JOIN runs USING (id, analyser, time) LEFT JOIN current_outliers o USING (run_id)
        ORDER BY time, tie, id""",
        wanted=texts("series_id", series_ids),
    )


def excluded_runs(snapshot: Snapshot) -> set[str]:
    return set(snapshot.column("SELECT run_id FROM current_outliers"))


def save_exclusion(batch: Batch, run_id: str, reason: str | None) -> None:
    """With no reason, the run counts again."""
    rows = [] if reason is None else [{"run_id": run_id, "reason": reason}]
    batch.reconcile("outliers", pa.Table.from_pylist(rows), "WHERE run_id = $id", id=run_id)


def current_primaries(snapshot: Snapshot) -> list[Primary]:
    rows = snapshot.rows(
        """SELECT id, analyser, began_at, time, is_applied, curves, reason, approved_by FROM current_primaries
        ORDER BY time, record"""
    )
    return [
        Primary(id_, analyser, first, last, is_applied, {n: _curve(c) for n, c in json.loads(curves).items()}, *why)
        for id_, analyser, first, last, is_applied, curves, *why in rows
    ]


def _curve(stored: dict[str, Any]) -> Curve:
    own = stored["function"]
    function = AnalysisFunction(tuple(own["coefficients"]), tuple(map(tuple, own["covariance"])), tuple(own["areas"]))
    responses = {name: tuple(each) for name, each in stored["responses"].items()}
    return Curve(function, stored["gamma"], stored["sum_of_squares"], responses, stored["is_corrected"])


def save_primary(batch: Batch, primary: Primary) -> None:
    """In place of an earlier approval of the same fits."""
    row = asdict(primary)
    row["curves"] = json.dumps(row["curves"], ensure_ascii=False, sort_keys=True)
    batch.reconcile("primaries", pa.Table.from_pylist([row]), "WHERE id = $id", id=primary.id)


def retire_primary(batch: Batch, primary: Primary) -> None:
    batch.reconcile("primaries", pa.table({}), "WHERE id = $id", id=primary.id)


def approval_times(snapshot: Snapshot) -> dict[str, datetime]:
    return dict(snapshot.rows("SELECT id, recorded_at FROM current_primaries JOIN batches USING (batch)"))
