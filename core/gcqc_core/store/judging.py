"""What the judge reads, and where its conclusions go.

Work is scoped by *moments*: a table of analyser and time. All revisions of a run share a moment.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.quality.runs import JudgedRuns
from gcqc_core.quality.series import JudgedSeries
from gcqc_core.store.batch import Batch, Change
from gcqc_core.store.snapshot import Snapshot

_AT_MOMENTS = "SEMI JOIN moments USING (analyser, time)"


@dataclass(frozen=True)
class Span:
    """A stretch of one analyser's time, both ends included."""

    analyser: str
    first: datetime
    last: datetime


def all_moments(snapshot: Snapshot) -> pa.Table:
    return snapshot.table("SELECT DISTINCT analyser, time FROM runs ORDER BY ALL")


def moments_of_cylinder(snapshot: Snapshot, cylinder: str) -> pa.Table:
    return snapshot.table("SELECT DISTINCT analyser, time FROM runs WHERE cylinder = $key ORDER BY ALL", key=cylinder)


def moment_of_run(snapshot: Snapshot, run_id: str) -> pa.Table:
    return snapshot.table("SELECT analyser, time FROM runs WHERE id = $id", id=run_id)


def moments_of_overdue_series(snapshot: Snapshot, now: datetime) -> pa.Table:
    return snapshot.table("SELECT analyser, time FROM current_series WHERE open_until < $now", now=now)


def runs_at(snapshot: Snapshot, moments: pa.Table) -> tuple[pa.Table, pa.Table]:
    """The runs that a current reading gives at these moments, and their amounts, as `judge_runs` takes them."""
    runs = snapshot.table(
        f"""SELECT id, analyser, stream, time, time_is_exact, cylinder, run_type, value_count, tie,
            coalesce(chosen, 0) AS chosen
        FROM runs {_AT_MOMENTS}
        JOIN (SELECT run_id AS id, max(tie) AS tie FROM current_sources {_AT_MOMENTS} GROUP BY ALL) USING (id)
        LEFT JOIN (SELECT run_id AS id, max(record) AS chosen FROM revision_choices GROUP BY ALL) USING (id)
        ORDER BY analyser, time, id""",
        moments=moments,
    )
    peaks = snapshot.table(
        """SELECT run, component, mol_percent, doubtful FROM peaks JOIN wanted USING (run_id, time)
        WHERE mol_percent IS NOT NULL OR doubtful ORDER BY run, component, mol_percent""",
        wanted=_indexed(runs["id"], runs["time"]),
    )
    return runs, peaks


def save_judged_runs(batch: Batch, moments: pa.Table, judged: JudgedRuns) -> tuple[Change, Change]:
    return (
        batch.reconcile("judgements", judged.judgements, _AT_MOMENTS, moments=moments),
        batch.reconcile("findings", judged.findings, f"{_AT_MOMENTS} WHERE run_id IS NOT NULL", moments=moments),
    )


def series_touching(snapshot: Snapshot, span: Span) -> pa.Table:
    return snapshot.table(
        "SELECT id AS series_id, time, ended_at FROM current_series "
        "WHERE analyser = $analyser AND ended_at >= $first AND time <= $last",
        **vars(span),
    )


def series_runs(snapshot: Snapshot, span: Span, series: pa.Table) -> tuple[pa.Table, pa.Table]:
    """The calibration and control runs in a span or in these series, and their peaks, as `judge_series` takes them."""
    runs = snapshot.table(
        """SELECT run_id, cylinder, kind, time FROM current_judgements
        WHERE analyser = $analyser AND time BETWEEN $earliest AND $latest
            AND kind != 'sample' AND revision IS DISTINCT FROM 'superseded'
            AND (time BETWEEN $first AND $last OR run_id IN (
                SELECT run_id FROM current_injections SEMI JOIN touched USING (series_id)
                WHERE time BETWEEN $earliest AND $latest))
        ORDER BY cylinder, kind, time, tie, run_id""",
        **vars(span),
        earliest=min(span.first, pc.min(series["time"]).as_py() or span.first),
        latest=max(span.last, pc.max(series["ended_at"]).as_py() or span.last),
        touched=series,
    )
    peaks = snapshot.table(
        """SELECT run, component, retention_time_s, area FROM peaks JOIN wanted USING (run_id, time)
        WHERE counted AND component IS NOT NULL""",
        wanted=_indexed(runs["run_id"], runs["time"]),
    )
    return runs, peaks


def save_judged_series(batch: Batch, replacing: pa.Table, judged: JudgedSeries) -> Change:
    """Returns the change in findings."""
    scope = "SEMI JOIN touched USING (series_id)"
    batch.reconcile("series", judged.series, "SEMI JOIN touched ON id = series_id", touched=replacing)
    batch.reconcile("injections", judged.injections, scope, touched=replacing)
    batch.reconcile("means", judged.means, scope, touched=replacing)
    return batch.reconcile("findings", judged.findings, scope, touched=replacing)


def chart_history(snapshot: Snapshot, analyser: str) -> tuple[pa.Table, pa.Table]:
    """An analyser's series and their means, as `chart_points` takes them."""
    series = snapshot.table(
        "SELECT id, cylinder, kind, time FROM current_series WHERE analyser = $analyser ORDER BY time, id",
        analyser=analyser,
    )
    means = snapshot.table(
        """SELECT n AS series, component, retention_time_s, area FROM current_means JOIN numbered USING (series_id)
        WHERE analyser = $analyser""",
        analyser=analyser,
        numbered=pa.table({"series_id": series["id"], "n": np.arange(len(series))}),
    )
    return series, means


def save_points(batch: Batch, analyser: str, points: pa.Table) -> Change:
    return batch.reconcile("points", points, "WHERE analyser = $analyser", analyser=analyser)


def _indexed(ids: pa.ChunkedArray, times: pa.ChunkedArray) -> pa.Table:
    return pa.table({"run_id": ids, "time": times, "run": np.arange(len(ids))})
