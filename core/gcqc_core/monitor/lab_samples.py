"""Type a sample's particulars, and join the runs of two chromatographs into one sample."""

from dataclasses import fields

import pyarrow as pa

from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.reviews import Decision
from gcqc_core.model.runs import Kind
from gcqc_core.model.samples import LONGEST_APART, SampleDetails
from gcqc_core.monitor.described_runs import REACH, samples_of
from gcqc_core.monitor.judge import judge
from gcqc_core.quality.revisions import SUPERSEDED
from gcqc_core.quality.rules import Rules
from gcqc_core.store import history, lab_samples
from gcqc_core.store.batch import Batch
from gcqc_core.store.history import RunRow


def describe(batch: Batch, rules: Rules, run_id: str, details: SampleDetails, reason: str) -> None:
    """Store a sample's particulars. To change one that it already has takes a reason."""
    run = _sample_run(batch, run_id)
    run = _sample_run(batch, run.part_of) if run.part_of else run
    if details.sampled_at and details.sampled_at > run.time:
        raise GcqcError("sample.sampled_later")
    pairs = {name: (getattr(run, name) or None, new) for name, new in vars(details).items()}
    if not (changes := {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}):
        return
    if any(old for old, _ in changes.values()) and not reason.strip():
        raise GcqcError("sample.needs_reason")
    lab_samples.save_details(batch, run, details)
    batch.audit("sample_described", analyser=run.analyser, run_id=run.id, changes=changes, reason=reason)
    _judge_again(batch, rules, run)


def join(batch: Batch, rules: Rules, run_id: str, part_id: str, reason: str) -> None:
    """Make another analyser's series a part of a run's sample."""
    require_reason(reason)
    run, part = _sample_run(batch, run_id), _sample_run(batch, part_id)
    first = history.runs_of_series(batch, part.series_id)[0] if part.series_id else part
    if run.part_of or not run.series_id or first not in lab_samples.possible_parts(batch, run, LONGEST_APART):
        raise GcqcError("sample.cannot_join")
    if are_different_samples(run, first):
        raise GcqcError("sample.differ")
    if Decision.REJECTED in (run.review, first.review):
        raise GcqcError("sample.is_rejected")
    lab_samples.save_join(batch, run, first)
    part_named = f"{first.analyser} {first.cylinder_number} {first.id}"
    batch.audit(
        "sample_joined", analyser=run.analyser, cylinder=run.cylinder_number, run_id=run.id, part=part_named,
        reason=reason,
    )  # fmt: skip
    _judge_again(batch, rules, run)


def are_different_samples(one: RunRow, other: RunRow) -> bool:
    """Tell whether two runs state different particulars. What only one of them states is no difference."""
    pairs = ((getattr(one, each.name), getattr(other, each.name)) for each in fields(SampleDetails))
    return any(a and b and a != b for a, b in pairs)


def separate(batch: Batch, rules: Rules, part_id: str, reason: str) -> None:
    """Make a part a sample of its own again."""
    require_reason(reason)
    part = _sample_run(batch, part_id)
    around = part.time - REACH, part.time + REACH
    joins = lab_samples.joins_within(batch, *around)
    samples = samples_of(batch, {each.part_run_id for each in joins}, *around)
    if own := [each for each in joins if part.id in (i.run_id for i in samples.get(each.part_run_id, ()))]:
        lab_samples.withdraw_joins(batch, own)
        batch.audit("sample_separated", analyser=part.analyser, run_id=part.part_of, part=part.id, reason=reason)
        _judge_again(batch, rules, part)


def _sample_run(batch: Batch, run_id: str) -> RunRow:
    run = history.run_by_id(batch, run_id)
    if run is None or run.kind != Kind.SAMPLE or run.revision == SUPERSEDED:
        raise GcqcError("sample.moved_on")
    return run


def _judge_again(batch: Batch, rules: Rules, run: RunRow) -> None:
    judge(batch, rules, pa.table({"analyser": [run.analyser], "time": [run.time]}))
