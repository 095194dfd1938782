"""What people said of results."""

from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa

from gcqc_core.store.batch import Batch
from gcqc_core.store.history import MATCHING, RUN_ROWS, RunFilter, RunRow
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot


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
            if(review = 'accepted' AND revision IS DISTINCT FROM 'superseded', review_record, NULL) AS holding
        FROM reviewed_verdicts
    ) USING (run_id, time)
    GROUP BY batch, reviewed_at, reviewed_by, decision, reason ORDER BY min(record)"""


def runs_to_review(snapshot: Snapshot, selection: Selection, wanted: RunFilter, *, cautious: bool) -> pa.Table:
    """Whole attempts, since their injections give one result.

    If `cautious`, every injection must match, and a rejected one counts only if rejected ones are what is wanted.
    """
    return snapshot.table(
        f"""SELECT run_id, analyser, time, verdict::VARCHAR AS verdict FROM (
            SELECT *, coalesce(({MATCHING}), false)
                AND NOT ($cautious AND $review IS NULL AND review IS NOT DISTINCT FROM 'rejected') AS matches
            FROM {RUN_ROWS} WHERE ($analyser IS NULL OR analyser = $analyser) AND revision IS DISTINCT FROM 'superseded'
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
    said = {"decision": decision, "reason": reason, "reviewed_by": batch.actor, "reviewed_at": batch.now}
    for name, value in (said | {"seen_batch": seen_batch}).items():
        runs = runs.append_column(name, pa.repeat(value, len(runs)))
    batch.append("reviews", runs)


def carry_over(batch: Batch) -> None:
    """To the runs that this batch has read anew. A rejection holds for them, and an acceptance shows as outdated."""
    sql = """SELECT new.run_id, new.analyser, new.time, decision, reason, reviewed_by, reviewed_at, seen_batch,
            verdict::VARCHAR AS verdict
        FROM sources new JOIN sources old USING (file_id, place) JOIN reviews r ON r.run_id = old.run_id
        WHERE new.batch = $batch
        QUALIFY row_number() OVER (PARTITION BY new.run_id ORDER BY r.record DESC) = 1 AND r.run_id != new.run_id
        ORDER BY ALL"""
    batch.append("reviews", batch.table(sql, batch=batch.number))


def have_moved_on(snapshot: Snapshot, runs: pa.Table, seen_batch: int) -> tuple[bool, bool]:
    """Whether any of these is no longer in use, and whether any has been rejected since that batch."""
    ((is_gone, is_rejected),) = snapshot.rows(
        """SELECT bool_or(j.run_id IS NULL OR revision IS NOT DISTINCT FROM 'superseded'),
            coalesce(bool_or(r.decision = 'rejected' AND r.batch > $seen), false)
        FROM chosen LEFT JOIN current_judgements j USING (run_id, time)
        LEFT JOIN current_reviews r USING (run_id, time)""",
        chosen=runs, seen=seen_batch,
    )  # fmt: skip
    return is_gone, is_rejected


def reviews_of(snapshot: Snapshot, run: RunRow) -> list[Review]:
    """Fetch its own, and a rejection that it has from another injection or revision, each with all that it covers."""
    own = "SELECT (batch, reviewed_at) FROM reviews WHERE (time = $time AND run_id = $id) OR record = $standing"
    sql = _REVIEWS.format(f"(batch, reviewed_at) IN ({own})")
    return snapshot.records(Review, sql, time=run.time, id=run.id, standing=run.review_record)


def reviews_within(snapshot: Snapshot, selection: Selection) -> list[Review]:
    """Of the runs in a period, whenever they were made."""
    return snapshot.records(Review, _REVIEWS.format(SELECTED), **vars(selection))


def review_counts(snapshot: Snapshot, selection: Selection) -> dict[str, int]:
    """Sample runs by the state of their review."""
    sql = f"""SELECT coalesce(review, 'unreviewed'), count(*) FROM reviewed_verdicts
        WHERE {SELECTED} AND kind = 'sample' AND revision IS DISTINCT FROM 'superseded' GROUP BY ALL"""
    return dict(snapshot.rows(sql, **vars(selection)))
