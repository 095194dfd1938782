"""The SQL of acceptance: what the checks read, where their findings go, and verdicts by day, by kind and one by one.

Work is scoped by *moments*: a table of analyser and time. All revisions of a run share a moment.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.acceptance.runs import JudgedRuns
from gcqc_core.acceptance.series import JudgedSeries
from gcqc_core.db.batch import Batch, Change
from gcqc_core.db.snapshot import IN_SPAN, SELECTED, Snapshot, local_days
from gcqc_core.model.cylinders import Cylinders
from gcqc_core.model.periods import Selection, Span
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import Times, array_of, table_of

_AT_MOMENTS = "SEMI JOIN moments USING (analyser, time)"


@dataclass(frozen=True)
class _CylinderPeriod:
    cylinder: str
    use: str
    since: datetime
    until: datetime


def moments_of_overdue_series(snapshot: Snapshot, now: datetime) -> pa.Table:
    """Fetch the moments of the series that are stored as open, although their time has run out."""
    return snapshot.table("SELECT analyser, time FROM current_series WHERE open_until < $now", now=now)


def split_moments(snapshot: Snapshot, moments: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Split moments into those that have, or once had, a calibration or control run, and the rest."""
    marked = snapshot.table(
        f"""SELECT analyser, time,
            bool_or(coalesce(run_type != 'sample', cylinder IN (SELECT cylinder FROM cylinders))) AS is_reference
        FROM runs {_AT_MOMENTS} GROUP BY ALL ORDER BY ALL""",
        moments=moments,
    )
    references, others = (marked.filter(pc.field("is_reference") == wanted) for wanted in (True, False))
    return references.drop_columns("is_reference"), others.drop_columns("is_reference")


def lab_moments_after(snapshot: Snapshot, spans: list[Span], reach: timedelta) -> pa.Table:
    """Fetch the moments of lab samples from each span's start until `reach` after the first sample that follows it."""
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
    """Fetch the runs that a current reading gives at these moments."""
    return snapshot.table(
        f"""SELECT id, analyser, stream, time, time_is_exact, cylinder, run_type, sampled_at, correlations,
            ambient_pressure_kpa, unnormalised_total, analyser_status, has_alarm, part_of, parts,
            tie, coalesce(chosen, 0) AS chosen
        FROM runs_as_described {_AT_MOMENTS}
        JOIN (SELECT run_id AS id, max(tie) AS tie FROM current_sources {_AT_MOMENTS} GROUP BY ALL) USING (id)
        LEFT JOIN (SELECT run_id AS id, max(record) AS chosen FROM current_choices GROUP BY ALL) USING (id)
        ORDER BY analyser, time, tie, id""",
        moments=moments,
    )


def save_judged_runs(batch: Batch, moments: pa.Table, judged: JudgedRuns) -> tuple[Change, Change]:
    """Store the judgements and findings of runs in place of those at these moments, and return the change in each."""
    own = "USING (analyser, time)"
    return (
        batch.reconcile_at("judgements", judged.judgements, moments, own),
        batch.reconcile_at("findings", judged.findings, moments, f"{own} WHERE run_id IS NOT NULL"),
    )


def series_touching(snapshot: Snapshot, span: Span, *, of_samples: bool) -> pa.Table:
    """Fetch the id, start and end of the series that overlap a span: of lab samples, or else of reference gases."""
    return snapshot.table(
        """SELECT id AS series_id, time, ended_at FROM current_series
        WHERE analyser = $analyser AND ended_at >= $first AND time <= $last AND kind != 'day'
            AND (kind = 'sample') = $of_samples""",
        **vars(span),
        of_samples=of_samples,
    )


def times_of_kind(snapshot: Snapshot, span: Span, kind: Kind, cylinders: Cylinders) -> Times:
    """Fetch the times of an analyser's samples or calibration runs within a span, judged yet or not."""
    sql = f"""SELECT DISTINCT time FROM (FROM runs WHERE {IN_SPAN}) r
        SEMI JOIN (SELECT run_id AS id FROM current_sources WHERE {IN_SPAN}) USING (id)
        LEFT JOIN uses u ON r.cylinder = u.cylinder AND time >= since AND time < until
        WHERE coalesce(run_type, use, 'sample') = $kind ORDER BY time"""
    periods = []
    for key in cylinders:
        ends = [*cylinders.refills(key), Selection.end]
        periods += [
            _CylinderPeriod(key, each.use, since, ends[n]) for n, (since, each) in enumerate(cylinders.periods(key))
        ]
    return array_of(snapshot.table(sql, **vars(span), kind=kind, uses=table_of(_CylinderPeriod, periods))["time"])


def series_to_regroup(snapshot: Snapshot, spans: list[Span], reach: timedelta, kind: Kind) -> pa.Table:
    """Fetch the moments of the series of a kind that runs of another kind within these spans can part or end."""
    return snapshot.table(
        """SELECT analyser, time FROM current_series JOIN spans USING (analyser)
        WHERE kind = $kind AND ended_at >= "first" - $reach AND time <= "last" + $reach
            AND (ended_at > "first" OR open_until IS NOT NULL)""",
        spans=table_of(Span, spans), reach=reach, kind=kind,
    )  # fmt: skip


def series_runs(snapshot: Snapshot, span: Span, series: pa.Table, *, of_samples: bool) -> pa.Table:
    """Fetch the reference runs or the lab samples in a span or in these series, as `judge_series` takes them."""
    return snapshot.table(
        """SELECT run_id AS id, cylinder, kind, if(in_lab, stream, '') AS stream, time, sampled_at, sampling_point,
            sample_id, ambient_pressure_kpa, is_refused
        FROM current_judgements
        JOIN (SELECT id AS run_id, time, sampled_at, sampling_point, sample_id, ambient_pressure_kpa FROM runs)
            USING (run_id, time)
        WHERE analyser = $analyser AND time BETWEEN $earliest AND $latest
            AND if($of_samples, in_lab, kind != 'sample') AND is_in_use(revision)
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
    """Store judged series in place of those in `replacing`, and return the changes in findings and calibrations."""
    own, first = "USING (series_id)", pc.min(replacing["time"]).as_py()
    batch.reconcile_at("series", judged.series, replacing, "ON id = series_id")
    batch.reconcile_at("injections", judged.injections, replacing, own)
    batch.reconcile_at("means", judged.means, replacing, own)
    return (
        batch.reconcile_at("findings", judged.findings, replacing, f"{own} WHERE time >= $first", first=first),
        batch.reconcile_at("calibrations", judged.calibrations, replacing, own),
    )


def runs_around(snapshot: Snapshot, spans: list[Span], reach: timedelta) -> pa.Table:
    """Fetch the runs in use within reach of each span, with its `first` and `last`; by analyser, stream and time."""
    return snapshot.table(
        """SELECT run_id, analyser, stream, cylinder, time, kind, in_lab, signature, completeness, "first", "last",
            sequence_lane(kind, in_lab, cylinder) AS lane
        FROM current_judgements JOIN spans USING (analyser)
        WHERE time >= $earliest AND time BETWEEN "first" - $reach AND "last" + $reach
            AND is_in_use(revision)
        ORDER BY analyser, stream, time, tie, run_id""",
        spans=table_of(Span, spans), earliest=min(span.first for span in spans) - reach, reach=reach,
    )  # fmt: skip


def amounts_of(snapshot: Snapshot, runs: pa.Table) -> pa.Table:
    """Fetch the amounts above zero, with `run`: an index into `runs`."""
    return snapshot.table(
        "SELECT run, component, mol_percent FROM peaks JOIN wanted USING (run_id, time) WHERE mol_percent > 0",
        wanted=runs.select(["run_id", "time"]).append_column("run", pa.array(np.arange(len(runs)))),
    )


def findings_before(snapshot: Snapshot, spans: list[Span], reach: timedelta) -> pa.Table:
    """Fetch the findings of `no_result` and `lost_peak` that lie within `reach` before each span."""
    return snapshot.table(
        """SELECT run_id, check_id, component, expected FROM current_sequence_findings JOIN spans USING (analyser)
        WHERE time >= "first" - $reach AND time < "first" """,
        spans=table_of(Span, spans),
        reach=reach,
    )


def runs_with_lost_peaks(snapshot: Snapshot, selection: Selection) -> set[str]:
    """Fetch the ids of the runs that fail `lost_peak`."""
    sql = f"SELECT run_id FROM current_sequence_findings WHERE {SELECTED} AND check_id = 'lost_peak'"
    return set(snapshot.column(sql, **vars(selection)))


def save_sequence_findings(batch: Batch, spans: list[Span], findings: pa.Table) -> Change:
    """Store findings of `no_result` and `lost_peak` in place of those within the spans."""
    scope = """f SEMI JOIN spans s ON f.analyser = s.analyser AND time BETWEEN "first" AND "last" """
    return batch.reconcile("sequence_findings", findings, scope, spans=table_of(Span, spans))


def save_stuck_samples(batch: Batch, spans: list[Span], reach: timedelta, repeats: pa.Table) -> None:
    """Store the samples that fail `stuck` in place of those within the spans, or up to `reach` after them."""
    scope = """r SEMI JOIN spans s ON r.analyser = s.analyser AND time BETWEEN "first" AND "last" + $reach"""
    batch.reconcile("repeats", repeats, scope, spans=table_of(Span, spans), reach=reach)


@dataclass(frozen=True)
class JudgedItem:
    """What gets a verdict of acceptance: a sample run, or an attempt of a series. `run_id` is its first run."""

    run_id: str
    time: datetime
    kind: str
    stream: str
    cylinder: str
    attempt: int | None
    injections: int
    verdict: str


@dataclass(frozen=True)
class DailyVerdict:
    """The runs of one kind on one of an analyser's own days."""

    analyser: str
    day: date
    kind: str
    verdict: str  # the worst
    runs: int
    passed: int


_JUDGED = f"""
    SELECT arg_min(run_id, coalesce(position, 0)) AS run_id, min(time) AS time, kind, min(stream) AS stream, cylinder,
        attempt, count(*) AS injections, max(verdict)::VARCHAR AS verdict
    FROM verdicts WHERE {SELECTED} AND is_in_use(revision)
    GROUP BY coalesce(series_id, verdicts.run_id), kind, cylinder, attempt"""


def verdict_counts(snapshot: Snapshot, selection: Selection) -> dict[tuple[str, str], int]:
    """Count the selected sample runs and attempts, by kind and verdict."""
    rows = snapshot.rows(f"SELECT kind, verdict, count(*) FROM ({_JUDGED}) GROUP BY ALL", **vars(selection))
    return {(kind, verdict): count for kind, verdict, count in rows}


def find_judged(
    snapshot: Snapshot, selection: Selection, kind: str, verdicts: Sequence[str], offset: int, limit: int
) -> list[JudgedItem]:
    """Fetch one page of the sample runs or attempts of a kind that have one of these verdicts, the latest first."""
    return snapshot.records(
        JudgedItem,
        f"""FROM ({_JUDGED}) WHERE kind = $kind AND list_contains($verdicts, verdict)
        ORDER BY time DESC, run_id LIMIT $limit OFFSET $offset""",
        **vars(selection), kind=kind, verdicts=list(verdicts), limit=limit, offset=offset,
    )  # fmt: skip


def verdicts_by_day(snapshot: Snapshot, zones: Mapping[str, str], first: date, last: date) -> list[DailyVerdict]:
    """Fetch the worst verdict and the counts of runs for each analyser, local day and kind.

    `zones` has each analyser's time zone. Runs are first counted by quarters of an hour.
    """
    return snapshot.records(
        DailyVerdict,
        """SELECT analyser, day, kind,
            max(verdict)::VARCHAR AS verdict, sum(runs)::BIGINT AS runs, sum(passed)::BIGINT AS passed
        FROM (
            SELECT analyser, floor(epoch(time) / 900) AS quarter, kind, max(verdict) AS verdict, count(*) AS runs,
                count(*) FILTER (verdict = 'pass') AS passed
            FROM verdicts SEMI JOIN zones USING (analyser)
            WHERE time BETWEEN $start AND $end AND is_in_use(revision) GROUP BY ALL
        ) JOIN zones z USING (analyser)
        ASOF JOIN local_days d ON z.zone = d.zone AND to_timestamp(900 * quarter) >= starts
        WHERE day BETWEEN $first AND $last GROUP BY ALL ORDER BY ALL""",
        start=datetime.combine(first - timedelta(days=1), time(), UTC),
        end=datetime.combine(last + timedelta(days=2), time(), UTC),
        zones=pa.table({"analyser": list(zones), "zone": list(zones.values())}), first=first, last=last,
        local_days=local_days(set(zones.values()), first, last + timedelta(days=1)),
    )  # fmt: skip
