"""Carry what people have said of a lab sample to each of its injections, whenever those change."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import pyarrow as pa

from gcqc_core.model.findings import Status
from gcqc_core.model.samples import LONGEST_APART, Part, SampleDetails, encode_parts
from gcqc_core.monitor.results import attempts_of
from gcqc_core.quality.rules import Rules
from gcqc_core.store import lab_samples
from gcqc_core.store.batch import Batch
from gcqc_core.store.lab_samples import Injection
from gcqc_core.store.snapshot import Snapshot

REACH = LONGEST_APART + timedelta(days=2)  # two more for the length of a sample's series
Sample = tuple[Injection, ...]


def samples_of(snapshot: Snapshot, run_ids: set[str], first: datetime, last: datetime) -> dict[str, Sample]:
    """Return the injections of each run's sample, for those runs that are still samples."""
    found = defaultdict[str, Sample](tuple)
    for each in lab_samples.injections_with(snapshot, run_ids, first, last) if run_ids else ():
        found[each.anchor] += (each,)
    return dict(found)


def describe_runs(batch: Batch, rules: Rules, first: datetime, last: datetime) -> pa.Table:
    """Bring `described_runs` into line around a stretch of time. Return the moments at which it changed."""
    around = first - 2 * REACH, last + 2 * REACH
    details, joins = lab_samples.details_within(batch, *around), lab_samples.joins_within(batch, *around)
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
        said = _details(typed.get(main_of.get(name, name)), samples[main_of[name]] if name in main_of else ())
        own = encode_parts([parts[part] for part, main in main_of.items() if main == name and part in parts])
        said |= {"part_of": main_of.get(name), "parts": own}
        near = (each for each in sample if first - REACH <= each.time <= last + REACH)
        rows += [said | {"run_id": each.run_id, "analyser": each.analyser, "time": each.time} for each in near]
    change = lab_samples.save_described(batch, pa.Table.from_pylist(rows), first - REACH, last + REACH)
    return change.rows.select(["analyser", "time"])


def _details(typed: SampleDetails | None, main: Sample) -> dict[str, object]:
    """Return what was typed. A part also has what the files of its `main` sample say."""
    typed = typed or SampleDetails()
    return {
        "sample_id": typed.sample_id,
        "sampling_point": typed.sampling_point or next(filter(None, (each.sampling_point for each in main)), None),
        "sampled_at": typed.sampled_at or next(filter(None, (each.sampled_at for each in main)), None),
    }


def _parts(snapshot: Snapshot, rules: Rules, samples: Sequence[Sample]) -> Mapping[str, Part]:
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
        found[sample[0].run_id] = Part(
            first.run_id,
            first.analyser,
            verdict if is_usable else max(verdict, Status.NOT_EVALUATED, key=list(Status).index),
            replicates.is_revised,
            {name: {field: each[field] for field in fields} for name, each in peaks.items()} if is_usable else {},
        )
    return found
