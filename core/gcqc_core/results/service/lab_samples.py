"""Describe, join and review lab samples, and carry those particulars to their injections."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.db.batch import Batch, Touched
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.parts import LONGEST_APART, SampleDetails, SamplePart, encode_parts
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.decisions import (
    SampleInjection,
    changed_since_seen,
    details_within,
    has_described_samples,
    injections_with,
    joins_within,
    possible_parts,
    runs_to_review,
    save_described,
    save_details,
    save_join,
    save_review,
    with_joined_runs,
    withdraw_joins,
)
from gcqc_core.results.queries.runs import (
    RunFilter,
    RunRow,
    run_by_id,
    runs_of_series,
)
from gcqc_core.results.reviews import Decision
from gcqc_core.results.service.calculated import attempts_of
from gcqc_core.settings.rules import Rules

SAMPLE_REACH = LONGEST_APART + timedelta(days=2)  # two more for the length of a sample's series
SampleInjections = tuple[SampleInjection, ...]

# Carrying particulars and joins to a sample's injections.


def samples_of(snapshot: Snapshot, run_ids: set[str], first: datetime, last: datetime) -> dict[str, SampleInjections]:
    """Return the injections of each run's sample, for those runs that are still samples."""
    found = defaultdict[str, SampleInjections](tuple)
    for each in injections_with(snapshot, run_ids, first, last) if run_ids else ():
        found[each.anchor] += (each,)
    return dict(found)


def describe_runs(batch: Batch, rules: Rules, first: datetime, last: datetime) -> pa.Table:
    """Carry what people have said of lab samples to each of their injections, around a stretch of time.

    This brings `described_runs` into line, whenever the injections change. Return the moments at which it changed.
    """
    around = first - 2 * SAMPLE_REACH, last + 2 * SAMPLE_REACH
    details, joins = details_within(batch, *around), joins_within(batch, *around)
    anchors = {each.run_id for each in details} | {run for each in joins for run in (each.run_id, each.part_run_id)}
    found = samples_of(batch, anchors, *around)
    samples = {sample[0].run_id: sample for sample in found.values()}
    typed = {found[each.run_id][0].run_id: each for each in details if each.run_id in found}
    main_of: dict[str, str] = {}
    for each in (each for each in joins if each.run_id in found and each.part_run_id in found):
        main, part = (found[run][0].run_id for run in (each.run_id, each.part_run_id))
        if main not in main_of and part not in main_of.values():
            main_of.setdefault(part, main)
    parts = _parts(batch, rules, [samples[part] for part in main_of])
    rows = []
    for name, sample in samples.items():
        description = _details(typed.get(main_of.get(name, name)), samples[main_of[name]] if name in main_of else ())
        own = encode_parts([parts[part] for part, main in main_of.items() if main == name and part in parts])
        description |= {"part_of": main_of.get(name), "parts": own}
        near = (each for each in sample if first - SAMPLE_REACH <= each.time <= last + SAMPLE_REACH)
        rows += [description | {"run_id": each.run_id, "analyser": each.analyser, "time": each.time} for each in near]
    change = save_described(batch, pa.Table.from_pylist(rows), first - SAMPLE_REACH, last + SAMPLE_REACH)
    return change.rows.select(["analyser", "time"])


def _details(typed: SampleDetails | None, main: SampleInjections) -> dict[str, object]:
    """Return what was typed. A part also has what the files of its `main` sample say."""
    typed = typed or SampleDetails()
    return {
        "sample_id": typed.sample_id,
        "sampling_point": typed.sampling_point or next(filter(None, (each.sampling_point for each in main)), None),
        "sampled_at": typed.sampled_at or next(filter(None, (each.sampled_at for each in main)), None),
    }


def _parts(snapshot: Snapshot, rules: Rules, samples: Sequence[SampleInjections]) -> Mapping[str, SamplePart]:
    """Work out what the last attempt of each sample gives, by its first run."""
    in_series = [each for each in samples if each[0].series_id]
    attempts = dict(attempts_of(snapshot, rules, {each[0].series_id or "" for each in in_series})) if in_series else {}
    found = {}
    for sample in in_series:
        first = next(each for each in sample if each.attempt == sample[-1].attempt)
        verdict, _, replicates = attempts[first.series_id or "", first.attempt or 0]
        peaks = {str(each["component"]): each for each in replicates.peaks() if each["component"]}
        is_usable = not replicates.failed and not any(each["doubtful"] for each in peaks.values())
        fields = "mol_percent", "standard_uncertainty", "molar_mass", "detector", "includes_oxygen"
        found[sample[0].run_id] = SamplePart(
            first.run_id,
            first.analyser,
            verdict if is_usable else max(verdict, Status.NOT_EVALUATED, key=list(Status).index),
            replicates.is_revised,
            {name: {field: each[field] for field in fields} for name, each in peaks.items()} if is_usable else {},
        )
    return found


# Describing and joining samples.


def describe_sample(batch: Batch, run_id: str, details: SampleDetails, reason: str) -> Touched:
    """Store a sample's particulars. To change one that it already has takes a reason."""
    run = _sample_run(batch, run_id)
    run = _sample_run(batch, run.part_of) if run.part_of else run
    if details.sampled_at and details.sampled_at > run.time:
        raise GcqcError("sample.sampled_later")
    pairs = {name: (getattr(run, name) or None, new) for name, new in vars(details).items()}
    if not (changes := {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}):
        return Touched()
    if any(old for old, _ in changes.values()) and not reason.strip():
        raise GcqcError("sample.needs_reason")
    save_details(batch, run, details)
    batch.audit("sample_described", analyser=run.analyser, run_id=run.id, changes=changes, reason=reason)
    return _moment_of(run)


def join_sample(batch: Batch, run_id: str, part_id: str, reason: str) -> Touched:
    """Make another analyser's series a part of a run's sample."""
    require_reason(reason)
    run, part = _sample_run(batch, run_id), _sample_run(batch, part_id)
    first = runs_of_series(batch, part.series_id)[0] if part.series_id else part
    if run.part_of or not run.series_id or first not in possible_parts(batch, run, LONGEST_APART):
        raise GcqcError("sample.cannot_join")
    if are_different_samples(run, first):
        raise GcqcError("sample.differ")
    if Decision.REJECTED in (run.review, first.review):
        raise GcqcError("sample.is_rejected")
    save_join(batch, run, first)
    part_named = f"{first.analyser} {first.cylinder_number} {first.id}"
    batch.audit(
        "sample_joined", analyser=run.analyser, cylinder=run.cylinder_number, run_id=run.id, part=part_named,
        reason=reason,
    )  # fmt: skip
    return _moment_of(run)


def are_different_samples(one: RunRow, other: RunRow) -> bool:
    """Tell whether two runs state different particulars. What only one of them states is no difference."""
    pairs = ((getattr(one, each.name), getattr(other, each.name)) for each in fields(SampleDetails))
    return any(a and b and a != b for a, b in pairs)


def separate_sample(batch: Batch, part_id: str, reason: str) -> Touched:
    """Make a part a sample of its own again."""
    require_reason(reason)
    part = _sample_run(batch, part_id)
    around = part.time - SAMPLE_REACH, part.time + SAMPLE_REACH
    joins = joins_within(batch, *around)
    samples = samples_of(batch, {each.part_run_id for each in joins}, *around)
    if own := [each for each in joins if part.id in (i.run_id for i in samples.get(each.part_run_id, ()))]:
        withdraw_joins(batch, own)
        batch.audit("sample_separated", analyser=part.analyser, run_id=part.part_of, part=part.id, reason=reason)
        return _moment_of(part)
    return Touched()


def _sample_run(batch: Batch, run_id: str) -> RunRow:
    run = run_by_id(batch, run_id)
    if run is None or run.kind != Kind.SAMPLE or not run.is_in_use:
        raise GcqcError("sample.moved_on")
    return run


def _moment_of(run: RunRow) -> Touched:
    return Touched(pa.table({"analyser": [run.analyser], "time": [run.time]}))


# Reviews.


def review_runs(
    batch: Batch, selection: Selection, wanted: RunFilter, decision: Decision, reason: str, seen: int | None
) -> pa.Table:
    """Accept or reject the results that match a filter, and return the runs that that covers.

    The computed verdict stays as it is. `seen` is the batch at which the person was looking: what came after it is not
    covered.
    """
    require_reason(reason)
    seen = min(seen or batch.number, batch.number - 1)
    with batch.as_of(seen):
        runs = runs_to_review(
            batch, selection, wanted, cautious=decision is Decision.ACCEPTED and wanted.run_id is None
        )
        if len(runs) and (decision is Decision.REJECTED or wanted.run_id) and has_described_samples(batch):
            runs = with_joined_runs(batch, runs)
    if not len(runs):
        raise GcqcError("review.nothing")
    is_gone, is_rejected = changed_since_seen(batch, runs, seen)
    if is_gone or (is_rejected and decision is Decision.ACCEPTED):
        raise GcqcError("review.moved_on")
    save_review(batch, runs, decision, reason, seen)
    first, last = (time.as_py().isoformat() for time in pc.min_max(runs["time"]).values())
    batch.audit(
        f"results_{decision}", analyser=selection.analyser, run_id=wanted.run_id, runs=len(runs), first_at=first,
        last_at=last, reason=reason,
    )  # fmt: skip
    return runs
