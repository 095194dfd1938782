"""What the judge reads, and where its conclusions go.

Work is scoped by *moments*: a table of analyser and time. All revisions of a run share a moment.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.cylinders import Cylinders
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import array_of, table_of
from gcqc_core.quality.calibrations import Times
from gcqc_core.quality.runs import JudgedRuns
from gcqc_core.quality.series import JudgedSeries
from gcqc_core.store.batch import Batch, Change
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot

_AT_MOMENTS = "SEMI JOIN moments USING (analyser, time)"
_IN_SPAN = "analyser = $analyser AND time BETWEEN $first AND $last"


@dataclass(frozen=True)
class Span:
    """A stretch of one analyser's time, both ends included."""

    analyser: str
    first: datetime
    last: datetime


@dataclass(frozen=True)
class _Use:
    cylinder: str
    use: str
    since: datetime
    until: datetime


def all_moments(snapshot: Snapshot) -> pa.Table:
    return snapshot.table("SELECT DISTINCT analyser, time FROM runs ORDER BY ALL")


def moments_of_cylinder(snapshot: Snapshot, cylinder: str) -> pa.Table:
    return snapshot.table("SELECT DISTINCT analyser, time FROM runs WHERE cylinder = $key ORDER BY ALL", key=cylinder)


def moment_of_run(snapshot: Snapshot, run_id: str) -> pa.Table:
    return snapshot.table("SELECT analyser, time FROM runs WHERE id = $id", id=run_id)


def moments_of_overdue_series(snapshot: Snapshot, now: datetime) -> pa.Table:
    return snapshot.table("SELECT analyser, time FROM current_series WHERE open_until < $now", now=now)


def moments_since(snapshot: Snapshot, analyser: str, since: datetime) -> pa.Table:
    sql = "SELECT DISTINCT analyser, time FROM runs WHERE analyser = $analyser AND time >= $since ORDER BY ALL"
    return snapshot.table(sql, analyser=analyser, since=since)


def split_moments(snapshot: Snapshot, moments: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Those that have, or once had, a calibration or control run; and the rest."""
    marked = snapshot.table(
        f"""SELECT analyser, time,
            bool_or(coalesce(run_type != 'sample', cylinder IN (SELECT cylinder FROM cylinders))) AS is_reference
        FROM runs {_AT_MOMENTS} GROUP BY ALL ORDER BY ALL""",
        moments=moments,
    )
    references, others = (marked.filter(pc.field("is_reference") == wanted) for wanted in (True, False))
    return references.drop_columns("is_reference"), others.drop_columns("is_reference")


def sample_moments(snapshot: Snapshot, span: Span) -> pa.Table:
    sql = f"SELECT analyser, time FROM current_judgements WHERE {_IN_SPAN} AND kind = 'sample'"
    return snapshot.table(sql, **vars(span))


def lab_moments_after(snapshot: Snapshot, spans: list[Span], reach: timedelta) -> pa.Table:
    """The lab samples from the start of each span until `reach` after the first sample that follows it."""
    return snapshot.table(
        """WITH later AS MATERIALIZED (
            SELECT analyser, time, in_lab, "last" FROM current_judgements JOIN spans USING (analyser)
            WHERE time >= $earliest AND time > "first" AND kind = 'sample'
        )
        SELECT analyser, time FROM later
        LEFT JOIN (SELECT analyser, min(time) AS following FROM later WHERE time > "last" GROUP BY ALL) USING (analyser)
        WHERE in_lab AND coalesce(time <= following + $reach, true)""",
        spans=table_of(Span, spans), earliest=min(span.first for span in spans), reach=reach,
    )  # fmt: skip


def runs_at(snapshot: Snapshot, moments: pa.Table) -> pa.Table:
    """The runs that a current reading gives at these moments."""
    return snapshot.table(
        f"""SELECT id, analyser, stream, time, time_is_exact, cylinder, run_type, sampled_at, correlations,
            ambient_pressure_kpa, part_of, parts, tie, coalesce(chosen, 0) AS chosen
        FROM runs_as_described {_AT_MOMENTS}
        JOIN (SELECT run_id AS id, max(tie) AS tie FROM current_sources {_AT_MOMENTS} GROUP BY ALL) USING (id)
        LEFT JOIN (SELECT run_id AS id, max(record) AS chosen FROM current_choices GROUP BY ALL) USING (id)
        ORDER BY analyser, time, tie, id""",
        moments=moments,
    )


def peaks_of(snapshot: Snapshot, runs: pa.Table) -> pa.Table:
    """With `run`: an index into `runs`."""
    sql = "SELECT * EXCLUDE (record, batch, run_id, analyser, time) FROM peaks JOIN wanted USING (run_id, time)"
    return snapshot.table(sql, wanted=_indexed(runs))


def properties_of(snapshot: Snapshot, runs: pa.Table) -> pa.Table:
    """With `run`: an index into `runs`."""
    sql = "SELECT * EXCLUDE (record, batch, run_id, analyser, time) FROM properties JOIN wanted USING (run_id, time)"
    return snapshot.table(sql, wanted=_indexed(runs))


def save_judged_runs(batch: Batch, moments: pa.Table, judged: JudgedRuns) -> tuple[Change, Change]:
    own = "USING (analyser, time)"
    return (
        batch.reconcile_at("judgements", judged.judgements, moments, own),
        batch.reconcile_at("findings", judged.findings, moments, f"{own} WHERE run_id IS NOT NULL"),
    )


def series_touching(snapshot: Snapshot, span: Span, *, of_samples: bool) -> pa.Table:
    return snapshot.table(
        """SELECT id AS series_id, time, ended_at FROM current_series
        WHERE analyser = $analyser AND ended_at >= $first AND time <= $last AND kind != 'day'
            AND (kind = 'sample') = $of_samples""",
        **vars(span),
        of_samples=of_samples,
    )


def times_of_kind(snapshot: Snapshot, span: Span, kind: Kind, cylinders: Cylinders) -> Times:
    """Fetch the times of an analyser's samples or calibration runs within a span, judged yet or not."""
    sql = f"""SELECT DISTINCT time FROM (FROM runs WHERE {_IN_SPAN}) r
        SEMI JOIN (SELECT run_id AS id FROM current_sources WHERE {_IN_SPAN}) USING (id)
        LEFT JOIN uses u ON r.cylinder = u.cylinder AND time >= since AND time < until
        WHERE coalesce(run_type, use, 'sample') = $kind ORDER BY time"""
    periods = []
    for key in cylinders:
        ends = [*cylinders.refills(key), Selection.end]
        periods += [_Use(key, each.use, since, ends[n]) for n, (since, each) in enumerate(cylinders.periods(key))]
    return array_of(snapshot.table(sql, **vars(span), kind=kind, uses=table_of(_Use, periods))["time"])


def series_to_regroup(snapshot: Snapshot, spans: list[Span], reach: timedelta, kind: Kind) -> pa.Table:
    """Fetch the moments of the series of a kind that runs of another kind within these spans can part or end."""
    return snapshot.table(
        """SELECT analyser, time FROM current_series JOIN spans USING (analyser)
        WHERE kind = $kind AND ended_at >= "first" - $reach AND time <= "last" + $reach
            AND (ended_at > "first" OR open_until IS NOT NULL)""",
        spans=table_of(Span, spans), reach=reach, kind=kind,
    )  # fmt: skip


def series_runs(snapshot: Snapshot, span: Span, series: pa.Table, *, of_samples: bool) -> pa.Table:
    """The reference runs or the lab samples that lie in a span or in these series, as `judge_series` takes them."""
    return snapshot.table(
        """SELECT run_id AS id, cylinder, kind, if(in_lab, stream, '') AS stream, time, sampled_at, sampling_point,
            ambient_pressure_kpa, is_refused
        FROM current_judgements
        JOIN (SELECT id AS run_id, time, sampled_at, sampling_point, ambient_pressure_kpa FROM runs)
            USING (run_id, time)
        WHERE analyser = $analyser AND time BETWEEN $earliest AND $latest
            AND if($of_samples, in_lab, kind != 'sample') AND revision IS DISTINCT FROM 'superseded'
            AND (time BETWEEN $first AND $last OR run_id IN (
                SELECT run_id FROM current_injections SEMI JOIN touched USING (series_id)
                WHERE time BETWEEN $earliest AND $latest))
        ORDER BY 2, 3, 4, time, tie, run_id""",
        **vars(span),
        earliest=min(span.first, pc.min(series["time"]).as_py() or span.first),
        latest=max(span.last, pc.max(series["ended_at"]).as_py() or span.last),
        touched=series,
        of_samples=of_samples,
    )


def save_judged_series(batch: Batch, replacing: pa.Table, judged: JudgedSeries) -> tuple[Change, Change]:
    """Returns the changes in findings and in calibrations."""
    own, first = "USING (series_id)", pc.min(replacing["time"]).as_py()
    batch.reconcile_at("series", judged.series, replacing, "ON id = series_id")
    batch.reconcile_at("injections", judged.injections, replacing, own)
    batch.reconcile_at("means", judged.means, replacing, own)
    return (
        batch.reconcile_at("findings", judged.findings, replacing, f"{own} WHERE time >= $first", first=first),
        batch.reconcile_at("calibrations", judged.calibrations, replacing, own),
    )


def _indexed(runs: pa.Table) -> pa.Table:
    return pa.table({"run_id": runs["id"], "time": runs["time"], "run": np.arange(len(runs))})
