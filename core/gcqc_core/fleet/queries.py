"""The SQL of the fleet: facts about each analyser as a whole, and whether it has changed since a batch."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from enum import StrEnum
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.charts.gases import DAY
from gcqc_core.charts.lines import doubt_message
from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot, last_batch, local_days, text_table
from gcqc_core.fleet.history import DaySummary
from gcqc_core.model.messages import Message
from gcqc_core.model.periods import Selection, Span
from gcqc_core.model.tables import table_of

_RUNS_LOOKED_INTO = 20  # of each stream and kind, for what their peaks have
_CALIBRATIONS_LOOKED_AT_FIRST = timedelta(days=7)
_WEEK_RUNS_SQL = """SELECT run_id, analyser, stream, time, kind, cylinder, raw_sum, normalised,
        verdict::VARCHAR AS verdict
    FROM current_judgements JOIN (SELECT analyser, last_run_at - INTERVAL 7 DAYS AS since FROM totals) USING (analyser)
    WHERE time >= since AND time >= $earliest - INTERVAL 7 DAYS"""

# Each gives some fields of `Activity`, in a row for each analyser.
_TOTALS_SQL = """SELECT analyser, sum(runs)::BIGINT AS runs, max(last_at) AS last_run_at,
        bool_or(has_calibrations) AS has_calibrations, bool_or(has_series) AS has_series,
        if(max(last_sample_at) >= last_run_at - INTERVAL 7 DAYS, max(last_sample_at), NULL) AS last_sample_at
    FROM day_summaries GROUP BY analyser ORDER BY analyser"""
_FILES_SQL = """SELECT analyser, max(received_at) AS last_file_at FROM (
        SELECT unnest(analysers) AS analyser, received_at FROM current_readings
        WHERE outcome != 'rejected' AND batch >= (
            SELECT min(batch) FROM current_sources s
            SEMI JOIN totals t ON s.analyser = t.analyser AND time = last_run_at)
    ) GROUP BY ALL"""
_VERDICT_SQL = """SELECT analyser,
        arg_max_null(greatest(verdict, attempt_verdict, s.status), (tie, run_id))::VARCHAR AS sample_verdict
    FROM (
        SELECT run_id, analyser, tie, verdict FROM current_judgements j
        SEMI JOIN totals t ON j.analyser = t.analyser AND time = last_sample_at
        WHERE kind = 'sample' AND is_in_use(revision)
    ) LEFT JOIN (SELECT run_id, verdict AS attempt_verdict FROM current_injections) USING (run_id)
    LEFT JOIN sequence_verdicts s USING (run_id)
    GROUP BY ALL"""
_WEEK_SUMMARY_SQL = """SELECT analyser, bool_or(raw_sum IS NOT NULL OR verdict IS NOT NULL) AS has_amounts,
        coalesce(bool_and(normalised) FILTER (kind = 'sample' AND raw_sum IS NOT NULL), false) AS only_normalised,
        coalesce(list(DISTINCT cylinder ORDER BY cylinder) FILTER (kind != 'sample' AND cylinder != ''), [])
            AS cylinders,
        coalesce(list(DISTINCT stream ORDER BY stream) FILTER (kind = 'sample'), []) AS streams
    FROM last_week GROUP BY ALL"""
_STREAMS_SQL = """SELECT analyser, list(time) AS latest_samples FROM (
        SELECT analyser, arg_max(time, (cylinder = '', time)) AS time FROM last_week WHERE kind = 'sample'
        GROUP BY analyser, stream
    ) GROUP BY ALL"""
_PEAKS_SQL = f"""WITH latest AS MATERIALIZED (
        SELECT kind, unnest(arg_max({{'run_id': run_id, 'time': time}}, time, {_RUNS_LOOKED_INTO}), recursive := true)
        FROM last_week GROUP BY analyser, stream, kind
    )
    SELECT analyser, list(DISTINCT component) AS components, coalesce(bool_or(width_s > 0), false) AS has_widths,
        coalesce(bool_or(area > 0 AND kind = 'sample'), false) AS samples_have_areas,
        coalesce(list(DISTINCT detector ORDER BY detector) FILTER (detector != ''), []) AS detectors
    FROM peaks JOIN latest USING (run_id, time)
    WHERE component IS NOT NULL AND analyser IN (SELECT analyser FROM last_week) GROUP BY ALL"""
_CALIBRATIONS_SQL = """SELECT analyser, true AS has_complete_calibrations,
        max(time) FILTER (is_good) AS last_good_calibration_at, arg_max(is_good, time) AS last_calibration_is_good,
        coalesce(arg_max_null(unlimited, time), []) AS unlimited,
        coalesce(arg_max_null(injections, time) = 1, false) AS has_single_injections
    FROM (
        SELECT analyser, max(time) AS time, max(injections) AS injections,
            bool_or(standing = 'accepted') AND NOT bool_or(standing IN ('failed', 'expired'))
                AND series_id NOT IN (
                    SELECT series_id FROM current_points WHERE status = 'fail' AND time >= $since - INTERVAL 7 DAYS
                ) AS is_good,
            list(component) FILTER (standing = 'unlimited') AS unlimited
        FROM current_calibrations SEMI JOIN names USING (analyser) WHERE certified IS NOT NULL AND time >= $since
        GROUP BY analyser, series_id, began_at
    ) GROUP BY ALL"""
_CHARTS_SQL = """SELECT analyser, arg_max(status, (time, status))::VARCHAR AS chart_status
    FROM current_points SEMI JOIN names USING (analyser) GROUP BY ALL"""


@dataclass(frozen=True)
class Activity:
    """A summary of what an analyser has sent, from which its state and coverage notes are worked out."""

    analyser: str
    runs: int
    last_run_at: datetime
    last_file_at: datetime
    has_calibrations: bool
    has_series: bool
    sample_verdict: str | None = None  # of the latest; None if it has had none in its last week, or none with findings
    # Only `with_details`, of the last week of its data:
    has_amounts: bool = False
    only_normalised: bool = False
    streams: list[str] = field(default_factory=list)  # of samples
    cylinders: list[str] = field(default_factory=list)
    latest_samples: list[datetime] = field(default_factory=list)  # one of each stream
    # Likewise, of the peaks of its latest runs:
    has_widths: bool = False
    samples_have_areas: bool = False
    detectors: list[str] = field(default_factory=list)
    components: list[str] = field(default_factory=list)
    # Of its calibrations with a certificate:
    has_complete_calibrations: bool = False
    last_good_calibration_at: datetime | None = None
    last_calibration_is_good: bool | None = None
    unlimited: list[str] = field(default_factory=list)  # components whose latest one had no limit to meet
    has_single_injections: bool = False
    # Of its charts, where there is no `sample_verdict`:
    chart_status: str | None = None


@dataclass(frozen=True)
class DoubtfulBaseline:
    """A baseline in doubt, on one chart that stands for all those of a gas."""

    analyser: str
    cylinder: str
    stream: str
    kind: str
    metric: str
    doubt: str
    component: str

    @property
    def message(self) -> Message:
        """The doubt, in words for people."""
        return doubt_message(self.doubt, self.analyser, None if self.kind == DAY else self.cylinder, self.stream)


def has_runs(snapshot: Snapshot) -> bool:
    """Tell whether any run has ever been stored."""
    return bool(snapshot.rows("SELECT 1 FROM runs LIMIT 1"))


def data_periods(snapshot: Snapshot, after_batch: int = 0) -> dict[str, tuple[datetime, datetime]]:
    """Fetch the times of each analyser's first and last run, in order of name.

    Only the runs that were judged after `after_batch` count.
    """
    sql = "SELECT analyser, min(time), max(time) FROM current_judgements WHERE batch > $after GROUP BY ALL ORDER BY ALL"
    return {analyser: (first, last) for analyser, first, last in snapshot.rows(sql, after=after_batch)}


def run_counts(snapshot: Snapshot) -> dict[str, int]:
    """Count each analyser's runs."""
    return dict(snapshot.rows("SELECT analyser, sum(runs)::BIGINT FROM day_summaries GROUP BY ALL ORDER BY ALL"))


def latest_run_time(snapshot: Snapshot) -> datetime | None:
    """Fetch the time of the site's latest run, or None if it has none."""
    time: datetime | None = snapshot.column("SELECT max(last_at) FROM day_summaries")[0]
    return time


def analyser_activities(snapshot: Snapshot, only: str | None = None) -> list[Activity]:
    """Fetch the activity of each analyser that has runs, or of `only` one, in order of name and without its details."""
    totals = snapshot.table(_TOTALS_SQL)
    if not len(totals := totals.filter(pc.field("analyser") == only) if only else totals):
        return []
    facts = {row["analyser"]: row for row in totals.drop_columns("last_sample_at").to_pylist()}

    def add(part: pa.Table) -> None:
        for row in (row for row in part.to_pylist() if row["analyser"] in facts):
            facts[row["analyser"]] |= row

    def lacking(name: str) -> pa.Table:
        return text_table("analyser", {analyser for analyser, each in facts.items() if not each.get(name)})

    add(snapshot.table(_FILES_SQL, totals=totals))
    add(snapshot.table(_VERDICT_SQL, totals=totals))
    if len(names := lacking("sample_verdict")):
        add(snapshot.table(_CHARTS_SQL, names=names))
    for since in (pc.min(totals["last_run_at"]).as_py() - _CALIBRATIONS_LOOKED_AT_FIRST, Selection.start):
        if len(names := lacking("last_good_calibration_at")):
            add(snapshot.table(_CALIBRATIONS_SQL, names=names, since=since))
    return [Activity(**each) for each in facts.values() if "last_file_at" in each]


def with_details(snapshot: Snapshot, activities: Sequence[Activity]) -> list[Activity]:
    """Add what coverage notes are worked out from, which takes a look at each analyser's last week."""
    if not activities:
        return []
    totals = pa.Table.from_pylist([{"analyser": each.analyser, "last_run_at": each.last_run_at} for each in activities])
    week = snapshot.table(_WEEK_RUNS_SQL, totals=totals, earliest=min(each.last_run_at for each in activities))
    found = {each.analyser: each for each in activities}
    for sql in (_WEEK_SUMMARY_SQL, _STREAMS_SQL, _PEAKS_SQL):
        found |= {
            row["analyser"]: replace(found[row["analyser"]], **row)
            for row in snapshot.table(sql, last_week=week).to_pylist()
        }
    return list(found.values())


def doubtful_baselines(snapshot: Snapshot) -> list[DoubtfulBaseline]:
    """Fetch the baselines in doubt, one for each analyser, cylinder and stream.

    Only the charts that have had a point in the last 60 days of their analyser's charts count.
    """
    return snapshot.records(
        DoubtfulBaseline,
        """FROM (
            SELECT analyser, cylinder, stream, metric, component, arg_max(kind, time) AS kind, max(time) AS latest,
                arg_max_null(if(accepted_at IS NULL, doubt, NULL), time) AS doubt
            FROM current_points
            WHERE NOT advisory AND analyser IN (SELECT analyser FROM points WHERE doubt IS NOT NULL)
            GROUP BY analyser, cylinder, stream, metric, component
            QUALIFY latest > max(latest) OVER (PARTITION BY analyser) - INTERVAL 60 DAYS
        ) WHERE doubt IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY analyser, cylinder, stream ORDER BY metric DESC, component) = 1
        ORDER BY analyser, cylinder, stream""",
    )


def rejected_files(snapshot: Snapshot) -> int:
    """Count the rejected files that no later file at the same path has replaced."""
    sql = """SELECT count(*) FROM (
        SELECT arg_max(outcome, (received_at, record)) AS outcome FROM current_readings
        WHERE path IN (SELECT path FROM current_readings WHERE outcome = 'rejected') GROUP BY path
    ) WHERE outcome = 'rejected'"""
    return int(snapshot.column(sql)[0])


def has_changed(snapshot: Snapshot, since: int, analysers: Collection[str] | None = None) -> bool:
    """Tell whether anything about these analysers, or about any if None, may have changed after the batch `since`.

    It is false only if each later batch did nothing but take in the first readings of other analysers' files.
    """
    if analysers is None:
        return last_batch(snapshot) > since
    (count,) = snapshot.column(
        """SELECT count(*) FROM batches WHERE batch > $since AND batch NOT IN (
            SELECT batch FROM readings WHERE batch > $since GROUP BY batch
            HAVING NOT bool_or(list_has_any(list_append(analysers, placed_analyser), $analysers::VARCHAR[]))
            EXCEPT SELECT batch FROM rules WHERE batch > $since
            EXCEPT SELECT batch FROM retirements WHERE batch > $since AND table_name = 'sources')""",
        since=since,
        analysers=list(analysers),
    )
    return bool(count)


def has_retired_judgements(snapshot: Snapshot, since: int) -> bool:
    """Tell whether any run has been judged again or has gone since a batch."""
    sql = "SELECT 1 FROM retirements WHERE batch > $since AND table_name = 'judgements' LIMIT 1"
    return bool(snapshot.rows(sql, since=since))


# The history that waits to be judged again


class Stage(StrEnum):
    """What is judged again, in order. Each step is of one stage, so that new files never wait long."""

    LATEST_RUNS = "latest_runs"
    RUNS = "runs"
    CHARTS = "charts"
    STREAMS = "streams"
    INCIDENTS = "incidents"


@dataclass(frozen=True)
class Rejudging:
    """How far an analyser's history has been judged under new settings."""

    analyser: str
    total: int
    stage: str = Stage.LATEST_RUNS
    resumes_at: datetime = Selection.start
    done: int = 0


def pending_rejudgings(snapshot: Snapshot) -> list[Rejudging]:
    """Fetch the analysers whose history is being judged again."""
    return snapshot.records(Rejudging, "FROM current_rejudgings ORDER BY analyser")


def rejudging_progress(snapshot: Snapshot) -> float | None:
    """Fetch the share of the history that has been judged again, or None if none waits."""
    ((left, whole),) = snapshot.rows(
        """SELECT sum(total - done), (
            SELECT sum(total) FROM (FROM rejudgings QUALIFY record = max(record) OVER (PARTITION BY analyser))
            WHERE batch >= (SELECT max(batch) FROM rules) OR analyser IN (SELECT analyser FROM current_rejudgings)
        ) FROM current_rejudgings"""
    )
    return None if left is None else min(1 - left / whole, 0.99)


def save_rejudgings(batch: Batch, pending: list[Rejudging]) -> None:
    """Store these in place of all the current ones."""
    batch.reconcile("rejudgings", table_of(Rejudging, pending))


# Daily summaries


def summarise_days(batch: Batch, zone: ZoneInfo, spans: list[Span]) -> None:
    """Work out again the summaries of the days that these spans reach into."""
    days = pa.Table.from_pylist(
        [
            {
                "analyser": each.analyser,
                "first": each.first.astimezone(zone).date(),
                "last": each.last.astimezone(zone).date(),
            }
            for each in spans
        ]
    )
    first, last = pc.min(days["first"]).as_py(), pc.max(days["last"]).as_py()
    starts = local_days({zone.key}, first, last + timedelta(days=1))
    for table in ("day_summaries", "day_trends"):
        batch.rows(
            f"""DELETE FROM {table} s USING days d WHERE s.analyser = d.analyser AND day BETWEEN $first AND $last
                AND day BETWEEN d."first" AND d."last" """,
            days=days, first=first, last=last,
        )  # fmt: skip
    batch.rows(
        """INSERT INTO day_summaries
        SELECT analyser, stream, day, count(*), count(*) FILTER (is_sample),
            count(*) FILTER (is_in_use(revision) AND (verdict = 'pass' OR (kind != 'sample' AND verdict IS NULL))),
            avg(volume_gross_calorific_value) FILTER (is_sample),
            arg_max(volume_gross_calorific_value, time) FILTER (is_sample),
            arg_max_null(if(normalised, NULL, raw_sum), time) FILTER (is_sample), min(time), max(time),
            max(time) FILTER (is_sample), bool_or(kind = 'calibration'), bool_or(kind != 'sample'), false
        FROM (
            SELECT *, kind = 'sample' AND is_in_use(revision) AS is_sample FROM current_judgements
            WHERE time >= $start AND time < $end
        )
        JOIN days USING (analyser) ASOF JOIN starts ON time >= starts.starts
        WHERE day BETWEEN "first" AND "last" GROUP BY ALL""",
        days=days, starts=starts, start=starts["starts"][0].as_py(), end=starts["starts"][-1].as_py(),
    )  # fmt: skip


def summarise_all_days(batch: Batch, zone: ZoneInfo) -> None:
    """Work out all summaries afresh, as for another time zone."""
    for table in ("day_summaries", "day_trends"):
        batch.rows(f"DELETE FROM {table}")
    if spans := [Span(name, *period) for name, period in data_periods(batch).items()]:
        summarise_days(batch, zone, spans)


def day_summaries(snapshot: Snapshot, first: date, last: date) -> list[DaySummary]:
    """Fetch the summaries of all streams between two days, in order of day."""
    sql = "FROM day_summaries WHERE day BETWEEN $first AND $last ORDER BY day, analyser, stream"
    return snapshot.records(DaySummary, sql, first=first, last=last)
