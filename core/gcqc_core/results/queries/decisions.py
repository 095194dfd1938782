"""The SQL of what people decided: reviews, the particulars and joins of lab samples, and multi-point calibrations.

It also finds the injections that a decision holds for, and the series that a multi-point calibration is made from.
"""

import json
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any

import pyarrow as pa

from gcqc_core.db.batch import Batch, Change
from gcqc_core.db.snapshot import SELECTED, Snapshot, text_table
from gcqc_core.gas.parts import SampleDetails
from gcqc_core.model.functions import AnalysisFunction, ApprovedMultiPoint, Curve
from gcqc_core.model.periods import Selection
from gcqc_core.results.multi_point import Candidate
from gcqc_core.results.queries.runs import RUN_ROWS, RUNS_MATCHING, RunFilter, RunRow

_WITHIN = "time BETWEEN $first AND $last"

# Reviews.


@dataclass(frozen=True)
class Review:
    """One decision, of however many runs."""

    reviewed_at: datetime
    reviewed_by: str
    decision: str
    reason: str
    runs: int
    not_passed: int  # how many of them had another verdict than a pass
    kinds: list[str]  # of each of them
    outdated: int  # for how many an acceptance no longer holds
    first_at: datetime
    last_at: datetime


_REVIEWS = """WITH chosen AS MATERIALIZED (FROM reviews WHERE is_known(batch) AND {})
    SELECT reviewed_at, reviewed_by, decision, reason, count(*) AS runs,
        count(*) FILTER (verdict != 'pass') AS not_passed, list(kind) AS kinds,
        count(*) FILTER (decision = 'accepted' AND holding IS DISTINCT FROM record) AS outdated,
        min(time) AS first_at, max(time) AS last_at
    FROM chosen JOIN (
        SELECT run_id, time, kind,
            if(review = 'accepted' AND is_in_use(revision), review_record, NULL) AS holding
        FROM reviewed_verdicts
    ) USING (run_id, time)
    GROUP BY batch, reviewed_at, reviewed_by, decision, reason ORDER BY min(record)"""


def runs_to_review(snapshot: Snapshot, selection: Selection, wanted: RunFilter, *, cautious: bool) -> pa.Table:
    """Fetch the runs that a review would cover: whole attempts, since their injections give one result.

    If `cautious`, every injection must match, and a rejected one counts only if rejected ones are what is wanted.
    """
    return snapshot.table(
        f"""SELECT run_id, analyser, time, verdict::VARCHAR AS verdict FROM (
            SELECT *, coalesce(({RUNS_MATCHING}), false)
                AND NOT ($cautious AND $review IS NULL AND review IS NOT DISTINCT FROM 'rejected') AS matches
            FROM {RUN_ROWS} WHERE ($analyser IS NULL OR analyser = $analyser) AND is_in_use(revision)
        )
        WINDOW result AS (PARTITION BY coalesce(series_id, run_id), attempt)
        QUALIFY if($cautious, bool_and(matches) OVER result, bool_or(matches) OVER result)
        ORDER BY analyser, time, run_id""",
        **vars(selection), **vars(wanted), cautious=cautious,
    )  # fmt: skip


def with_joined_runs(snapshot: Snapshot, runs: pa.Table) -> pa.Table:
    """Add to `runs_to_review` the runs of the same samples on other chromatographs."""
    return snapshot.table(
        """WITH joined AS MATERIALIZED (
            SELECT d.run_id, d.analyser, d.time, coalesce(main.series_id, own.series_id) AS sample
            FROM current_described_runs d JOIN current_injections own USING (run_id, time)
            LEFT JOIN current_injections main ON main.run_id = part_of WHERE part_of IS NOT NULL OR parts IS NOT NULL
        ), reviewed AS (SELECT DISTINCT sample, analyser FROM joined SEMI JOIN chosen USING (run_id))
        FROM chosen
        UNION ALL
        SELECT run_id, analyser, time, verdict::VARCHAR FROM verdicts SEMI JOIN (
            FROM joined SEMI JOIN reviewed USING (sample) ANTI JOIN reviewed USING (sample, analyser)
        ) USING (run_id, time)
        ORDER BY analyser, time, run_id""",
        chosen=runs,
    )


def save_review(batch: Batch, runs: pa.Table, decision: str, reason: str, seen_batch: int) -> None:
    """Store a decision for each of `runs`, with who made it and the batch at which they were looking."""
    review = {"decision": decision, "reason": reason, "reviewed_by": batch.actor, "reviewed_at": batch.now}
    for name, value in (review | {"seen_batch": seen_batch}).items():
        runs = runs.append_column(name, pa.repeat(value, len(runs)))
    batch.append("reviews", runs)


def changed_since_seen(snapshot: Snapshot, runs: pa.Table, seen_batch: int) -> tuple[bool, bool]:
    """Tell whether any of these runs is no longer in use, and whether any has been rejected since that batch."""
    ((is_gone, is_rejected),) = snapshot.rows(
        """SELECT bool_or(j.run_id IS NULL OR NOT is_in_use(revision)),
            coalesce(bool_or(r.decision = 'rejected' AND r.batch > $seen), false)
        FROM chosen LEFT JOIN current_judgements j USING (run_id, time)
        LEFT JOIN current_reviews r USING (run_id, time)""",
        chosen=runs, seen=seen_batch,
    )  # fmt: skip
    return is_gone, is_rejected


def reviews_of(snapshot: Snapshot, run: RunRow) -> list[Review]:
    """Fetch a run's reviews, and a rejection that it has from another injection or revision.

    Each comes with all that it covers.
    """
    own = "SELECT (batch, reviewed_at) FROM reviews WHERE (time = $time AND run_id = $id) OR record = $standing"
    sql = _REVIEWS.format(f"(batch, reviewed_at) IN ({own})")
    return snapshot.records(Review, sql, time=run.time, id=run.id, standing=run.review_record)


def reviews_within(snapshot: Snapshot, selection: Selection) -> list[Review]:
    """Fetch the reviews of the runs in a period, whenever they were made."""
    return snapshot.records(Review, _REVIEWS.format(SELECTED), **vars(selection))


def review_counts(snapshot: Snapshot, selection: Selection) -> dict[str, int]:
    """Count the sample runs in use, by the state of their review."""
    sql = f"""SELECT coalesce(review, 'unreviewed'), count(*) FROM reviewed_verdicts
        WHERE {SELECTED} AND kind = 'sample' AND is_in_use(revision) GROUP BY ALL"""
    return dict(snapshot.rows(sql, **vars(selection)))


# The particulars and joins of lab samples.


@dataclass(frozen=True)
class TypedDetails(SampleDetails):
    """A sample's particulars as stored, with the run that they were typed for."""

    run_id: str = ""


@dataclass(frozen=True)
class Join:
    """A person's decision that the sample of `part_run_id` is a part of that of `run_id`."""

    record: int
    run_id: str
    part_run_id: str


@dataclass(frozen=True)
class SampleInjection:
    """One injection of the sample that the run `anchor` belongs to."""

    anchor: str
    run_id: str
    analyser: str
    time: datetime
    sampling_point: str
    sampled_at: datetime | None
    series_id: str | None
    attempt: int | None


def has_described_samples(snapshot: Snapshot) -> bool:
    """Tell whether anyone has ever typed a sample's particulars, or joined two samples."""
    return bool(snapshot.rows("SELECT 1 FROM sample_details UNION ALL SELECT 1 FROM sample_joins LIMIT 1"))


def details_within(snapshot: Snapshot, first: datetime, last: datetime) -> list[TypedDetails]:
    """Fetch the particulars typed for the runs between two times, in the order of typing."""
    sql = f"FROM current_sample_details WHERE {_WITHIN} ORDER BY record"
    return snapshot.records(TypedDetails, sql, first=first, last=last)


def joins_within(snapshot: Snapshot, first: datetime, last: datetime) -> list[Join]:
    """Fetch the current joins whose main run lies between two times, in the order in which they were made."""
    return snapshot.records(Join, f"FROM current_sample_joins WHERE {_WITHIN} ORDER BY record", first=first, last=last)


def injections_with(snapshot: Snapshot, run_ids: set[str], first: datetime, last: datetime) -> list[SampleInjection]:
    """Fetch the samples of these runs as they now stand, even if a run has been revised or read again since."""
    return snapshot.records(
        SampleInjection,
        f"""WITH judged AS MATERIALIZED (
            SELECT run_id, analyser, stream, time, cylinder, tie, revision, series_id, attempt, position
            FROM current_judgements LEFT JOIN current_injections USING (run_id, analyser, time)
            WHERE {_WITHIN} AND kind = 'sample'
        ), read_again AS (
            SELECT anchor, anchor AS run_id FROM anchors
            UNION
            SELECT anchor, new.run_id FROM anchors JOIN (FROM sources WHERE {_WITHIN}) old ON old.run_id = anchor
            JOIN (FROM current_sources WHERE {_WITHIN}) new USING (file_id, place)
        ), in_use AS (
            SELECT anchor, heir.run_id, heir.series_id FROM read_again JOIN judged own USING (run_id)
            JOIN judged heir USING (analyser, stream, time, cylinder)
            WHERE if(is_in_use(own.revision), heir.run_id = own.run_id, heir.revision = 'current')
        )
        SELECT DISTINCT anchor, j.run_id, j.analyser, j.time, sampling_point, sampled_at, j.series_id, attempt, position
        FROM in_use JOIN judged j ON coalesce(j.series_id, j.run_id) = coalesce(in_use.series_id, in_use.run_id)
        JOIN runs ON id = j.run_id AND runs.time = j.time
        ORDER BY anchor, attempt, position""",
        anchors=text_table("anchor", run_ids), first=first, last=last,
    )  # fmt: skip


def save_described(batch: Batch, rows: pa.Table, first: datetime, last: datetime) -> Change:
    """Store the particulars and parts of each injection between two times, in place of the current ones."""
    return batch.reconcile("described_runs", rows, f"WHERE {_WITHIN}", first=first, last=last)


def save_details(batch: Batch, run: RunRow, details: SampleDetails) -> None:
    """Store the particulars that a person has typed for a run's sample."""
    batch.append("sample_details", pa.Table.from_pylist([vars(details) | {"run_id": run.id, "time": run.time}]))


def save_join(batch: Batch, run: RunRow, part: RunRow) -> None:
    """Store that the sample of `part` is a part of that of `run`."""
    row = {"run_id": run.id, "time": run.time, "part_run_id": part.id, "part_time": part.time}
    batch.append("sample_joins", pa.Table.from_pylist([row]))


def withdraw_joins(batch: Batch, joins: list[Join]) -> None:
    """Retire these joins, so that each part is a sample of its own again."""
    batch.retire("sample_joins", [each.record for each in joins])


def possible_parts(snapshot: Snapshot, run: RunRow, within: timedelta) -> list[RunRow]:
    """Fetch the first runs of other analysers' samples that are not joined yet: the same vessel and nearest first."""
    return snapshot.records(
        RunRow,
        f"""FROM {RUN_ROWS} WHERE {_WITHIN} AND analyser != $analyser AND kind = 'sample' AND attempt = 1
            AND position = 1 AND part_of IS NULL AND parts IS NULL
        ORDER BY cylinder != $cylinder, abs(epoch(time) - epoch($time)), id""",
        first=run.time - within, last=run.time + within, analyser=run.analyser, cylinder=run.cylinder, time=run.time,
    )  # fmt: skip


# Multi-point calibrations.


def candidate_series(snapshot: Snapshot, selection: Selection) -> list[Candidate]:
    """Fetch the series of calibration and test gases in a period that name a cylinder, in order of time."""
    sql = f"""FROM current_series WHERE {SELECTED} AND kind IN ('calibration', 'test') AND cylinder != ''
        ORDER BY time, cylinder"""
    return snapshot.records(Candidate, sql, **vars(selection))


def calibration_injections(snapshot: Snapshot, series_ids: set[str]) -> pa.Table:
    """Fetch the runs of these series, with the fields of `Injection`.

    A rejected review leaves one out just as an exclusion does.
    """
    return snapshot.table(
        """SELECT id, analyser, v.cylinder, time, ambient_pressure_kpa,
            coalesce(o.reason, if(review = 'rejected', review_reason, NULL)) AS exclusion
        FROM (SELECT *, run_id AS id FROM reviewed_verdicts SEMI JOIN wanted USING (series_id)) v
        JOIN runs USING (id, analyser, time) LEFT JOIN current_outliers o USING (run_id)
        ORDER BY time, tie, id""",
        wanted=text_table("series_id", series_ids),
    )


def excluded_runs(snapshot: Snapshot) -> set[str]:
    """Fetch the ids of the injections that people have left out of multi-point fits."""
    return set(snapshot.column("SELECT run_id FROM current_outliers"))


def save_exclusion(batch: Batch, run_id: str, reason: str | None) -> None:
    """Store why a run is left out of multi-point fits. With no reason, the run counts again."""
    rows = [] if reason is None else [{"run_id": run_id, "reason": reason}]
    batch.reconcile("outliers", pa.Table.from_pylist(rows), "WHERE run_id = $id", id=run_id)


def current_primaries(snapshot: Snapshot) -> list[ApprovedMultiPoint]:
    """Fetch the approved multi-point calibrations of all analysers, in order of time."""
    rows = snapshot.rows(
        """SELECT id, analyser, began_at, time, is_applied, curves, reason, approved_by FROM current_primaries
        ORDER BY time, record"""
    )
    return [
        ApprovedMultiPoint(
            id_, analyser, first, last, is_applied, {n: _curve(c) for n, c in json.loads(curves).items()}, *why
        )
        for id_, analyser, first, last, is_applied, curves, *why in rows
    ]


def _curve(stored: dict[str, Any]) -> Curve:
    own = stored["function"]
    function = AnalysisFunction(tuple(own["coefficients"]), tuple(map(tuple, own["covariance"])), tuple(own["areas"]))
    responses = {name: tuple(each) for name, each in stored["responses"].items()}
    return Curve(function, stored["gamma"], stored["sum_of_squares"], responses, stored["is_corrected"])


def save_primary(batch: Batch, primary: ApprovedMultiPoint) -> None:
    """Store an approved multi-point calibration, in place of an earlier approval of the same fits."""
    row = asdict(primary)
    row["curves"] = json.dumps(row["curves"], ensure_ascii=False, sort_keys=True)
    batch.reconcile("primaries", pa.Table.from_pylist([row]), "WHERE id = $id", id=primary.id)


def retire_primary(batch: Batch, primary: ApprovedMultiPoint) -> None:
    """Retire the approval of a multi-point calibration, which stays in the record."""
    batch.reconcile("primaries", pa.table({}), "WHERE id = $id", id=primary.id)


def approval_times(snapshot: Snapshot) -> dict[str, datetime]:
    """Fetch when each current multi-point calibration was approved, by its id."""
    return dict(snapshot.rows("SELECT id, recorded_at FROM current_primaries JOIN batches USING (batch)"))
