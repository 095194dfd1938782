"""Accept or reject results. The computed verdict stays as it is."""

import pyarrow.compute as pc

from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.reviews import Decision
from gcqc_core.store import lab_samples, reviews
from gcqc_core.store.batch import Batch
from gcqc_core.store.history import RunFilter
from gcqc_core.store.selection import Selection


def review(
    batch: Batch, selection: Selection, wanted: RunFilter, decision: Decision, reason: str, seen: int | None
) -> int:
    """`seen` is the batch at which the person was looking: what came after it is not covered. Returns how many runs."""
    require_reason(reason)
    seen = min(seen or batch.number, batch.number - 1)
    with batch.as_of(seen):
        runs = reviews.runs_to_review(
            batch, selection, wanted, cautious=decision is Decision.ACCEPTED and wanted.run_id is None
        )
        if len(runs) and (decision is Decision.REJECTED or wanted.run_id) and lab_samples.has_any(batch):
            runs = reviews.with_joined_runs(batch, runs)
    if not len(runs):
        raise GcqcError("review.nothing")
    is_gone, is_rejected = reviews.have_moved_on(batch, runs, seen)
    if is_gone or (is_rejected and decision is Decision.ACCEPTED):
        raise GcqcError("review.moved_on")
    reviews.save_review(batch, runs, decision, reason, seen)
    first, last = (time.as_py().isoformat() for time in pc.min_max(runs["time"]).values())
    batch.audit(
        f"results_{decision}", analyser=selection.analyser, run_id=wanted.run_id, runs=len(runs), first_at=first,
        last_at=last, reason=reason,
    )  # fmt: skip
    return len(runs)
