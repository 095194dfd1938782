"""Work out results on request; describe, join and review lab samples; and fit and approve multi-point calibrations.

Results, calculated properties and recalculations are worked out only when they are asked for, under the rules in force.
Where a function takes `runs`, that is a page of `results.queries.runs.pages_of_runs`, and so of one analyser.
"""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.calibration.factors import Calibrations
from gcqc_core.calibration.queries import all_cylinder_uses, calibrations_since, pooled_injections
from gcqc_core.calibration.responses import Responses
from gcqc_core.db.batch import Batch, Touched
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.compositions import Compositions, compositions, select_rows_of_runs
from gcqc_core.gas.parts import LONGEST_APART, SampleDetails, SamplePart, decode_parts, encode_parts
from gcqc_core.gas.properties import calculated_properties, conditions_of_runs
from gcqc_core.intake.queries.runs import moment_of_run, peaks_of, properties_of, sample_moments
from gcqc_core.intake.revisions import CURRENT
from gcqc_core.model.cylinders import EXPIRY_WARNING_DAYS
from gcqc_core.model.findings import Status, worst
from gcqc_core.model.functions import ApprovedMultiPoint, Curve
from gcqc_core.model.messages import GcqcError, Message, message, require_reason
from gcqc_core.model.notes import NoteKind
from gcqc_core.model.periods import Selection, Span
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import Flags, Indices, array_of, nullable, records_of, take_texts
from gcqc_core.results.evaluation import Evaluation, evaluate
from gcqc_core.results.multi_point import MOST_REPEATS, Injection, MultiPoint, chosen_series, multi_point
from gcqc_core.results.nonlinearity import Nonlinearity, nonlinearity
from gcqc_core.results.queries.decisions import (
    SampleInjection,
    calibration_injections,
    candidate_series,
    changed_since_seen,
    details_within,
    excluded_runs,
    has_described_samples,
    injections_with,
    joins_within,
    possible_parts,
    retire_primary,
    runs_to_review,
    save_described,
    save_details,
    save_exclusion,
    save_join,
    save_primary,
    save_review,
    with_joined_runs,
    withdraw_joins,
)
from gcqc_core.results.queries.runs import (
    RunFilter,
    RunRow,
    attempt_findings,
    injections_of,
    run_by_id,
    runs_of_series,
    spread_of_samples,
)
from gcqc_core.results.recalculation.amounts import BASES, Amounts, RecalculationContext
from gcqc_core.results.recalculation.budget import POOLED_ATTEMPTS, Repeatability
from gcqc_core.results.recalculation.samples import Recalculated, Samples
from gcqc_core.results.reviews import Decision, joint_review
from gcqc_core.results.samples import Replicates, Result, Results
from gcqc_core.settings.rules import Rules
from gcqc_core.standards.gost31371 import MONTHS_VALID
from gcqc_core.standards.gost57975 import MOST_INJECTIONS
from gcqc_core.standards.groups import as_measured

_PEAK_FIELDS = [
    "run",
    "component",
    "mol_percent",
    "doubtful",
    "counted",
    "detector",
    "molar_mass",
    "standard_uncertainty",
    "includes_oxygen",
]
_Attempt = tuple[str, int]  # series id and number

SAMPLE_REACH = LONGEST_APART + timedelta(days=2)  # two more for the length of a sample's series
SampleInjections = tuple[SampleInjection, ...]

_MAIN_PARTS = (NoteKind.VALVE, NoteKind.COLUMN, NoteKind.DETECTOR)  # GOST 31371.1-2020, 6.5.2
_MOST_SITE_SAMPLES = 400

# Results and calculated properties.


@dataclass(frozen=True)
class Sample:
    """A sample's result, with its verdict and the state of its review."""

    verdict: Status
    review: str | None
    result: Result


def run_properties(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    """Return the reported and calculated properties, with `origin`, in order of `run`: an index into `runs`."""
    reported = properties_of(snapshot, runs)
    calculated = calculated_properties(runs, peaks_of(snapshot, runs), reported, rules)
    reported = reported.sort_by([("name", "ascending"), ("value", "ascending")])
    parts = [
        rows.select(calculated.column_names)
        .cast(calculated.schema)
        .append_column("origin", pa.repeat(origin, len(rows)))
        for origin, rows in {"reported": reported, "calculated": calculated}.items()
    ]
    return pa.concat_tables(parts).sort_by("run")


def result_peaks(
    snapshot: Snapshot, rules: Rules, runs: pa.Table, analyser: str | None = None
) -> tuple[pa.Table, dict[int, tuple[Status, str | None, Replicates]]]:
    """Fetch the amounts that the results of `runs` are made from. For a lab's run, those are its attempt's means.

    Return them with the attempt of each lab's run, by its index, as `attempts_of` gives it.
    """
    peaks = peaks_of(snapshot, runs, _PEAK_FIELDS, analyser)
    of_labs = np.flatnonzero(array_of(runs["series_id"].is_valid()))
    if not len(of_labs):
        return peaks, {}
    keys = list(zip(*(runs[name].take(of_labs).to_pylist() for name in ("series_id", "attempt")), strict=True))
    attempts = dict(attempts_of(snapshot, rules, {series for series, _ in keys}))
    in_lab = {run: attempts[key] for run, key in zip(of_labs.tolist(), keys, strict=True)}
    means = [peak | {"run": run} for run, (*_, replicates) in in_lab.items() for peak in replicates.peaks()]
    single = peaks.filter(~pc.field("run").isin(pa.array(of_labs)))
    return pa.concat_tables([single, pa.Table.from_pylist(means, peaks.schema)]), in_lab


@dataclass(frozen=True)
class PageOfResults:
    """The results of a page of runs: in groups that are judged alike, each with its places, and what each run has."""

    groups: list[tuple[Indices, Results]]
    verdicts: list[str]
    reviews: list[str | None]
    notes: list[tuple[Message, ...]]
    has_lines: Flags


def page_of_results(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> PageOfResults:
    """Work out a result for each of `runs`. That of a lab's run is the result of its attempt."""
    peaks, in_lab = result_peaks(snapshot, rules, runs)
    rows = dict(zip(in_lab, runs.take(np.array(list(in_lab), np.intp)).to_pylist(), strict=True))
    calibrations = calibrations_since(
        snapshot, {each["analyser"] for each in rows.values()}, pc.min(runs["time"]).as_py()
    )
    above = {
        run: in_lab[run][2].relative_uncertainties(row["analyser"], row["time"], calibrations, rules)
        for run, row in rows.items()
    }
    found = PageOfResults(
        [], runs["verdict"].to_pylist(), runs["review"].to_pylist(), [()] * len(runs), np.zeros(len(runs), bool)
    )
    reported = None if rules.settings.conditions else properties_of(snapshot, runs)
    for places, gas in compositions(runs, peaks, rules):
        stated = [] if reported is None else conditions_of_runs(gas, select_rows_of_runs(reported, places, len(runs)))
        own = Results(gas, {row: above[run] for row, run in enumerate(places.tolist()) if run in above}, stated)
        found.groups.append((places, own))
        found.has_lines[places] = gas.is_whole
        for run, notes in zip(places.tolist(), own.notes, strict=True):
            found.notes[run] = notes
    is_revised = [each == CURRENT for each in runs["revision"].to_pylist()]
    for run, (verdict, review, replicates) in in_lab.items():
        parts = decode_parts(rows[run]["parts"])
        joined = (message("result.joined", analyser=each.analyser) for each in parts)
        found.verdicts[run], found.reviews[run] = verdict, review
        found.notes[run] = (*replicates.notes(), *joined, *(() if replicates.failed else found.notes[run]))
        found.has_lines[run] &= not replicates.failed
        is_revised[run] = replicates.is_revised or any(part.is_revised for part in parts)
    for run, own_verdict in enumerate(found.verdicts):
        has_failed = own_verdict == Status.FAIL and bool(found.has_lines[run])
        if has_failed or is_revised[run]:
            keys = ["result.failed"] * has_failed + ["result.revised"] * is_revised[run]
            found.notes[run] = (*map(message, keys), *found.notes[run])
    return found


def sample_results(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> list[Sample]:
    """Work out `page_of_results`, and return it run by run."""
    page = page_of_results(snapshot, rules, runs)
    found = {
        run: own.of(row)
        for places, own in page.groups
        for row, run in enumerate(places.tolist())
        if page.has_lines[run]
    }
    return [
        Sample(Status(verdict), review, replace(found.get(run, Result([], [], [])), notes=list(notes)))
        for run, (verdict, review, notes) in enumerate(zip(page.verdicts, page.reviews, page.notes, strict=True))
    ]


def attempts_of(
    snapshot: Snapshot, rules: Rules, series_ids: set[str]
) -> Iterator[tuple[_Attempt, tuple[Status, str | None, Replicates]]]:
    """Give each attempt of these lab series with its verdict, its review and its injections."""
    runs, findings = injections_of(snapshot, series_ids), attempt_findings(snapshot, series_ids)
    runs = runs.filter(pc.field("position") <= MOST_INJECTIONS)
    for _, gas in compositions(runs, peaks_of(snapshot, runs), rules):
        members: dict[_Attempt, list[int]] = defaultdict(list)
        rows = gas.runs.select(["series_id", "attempt", "verdict", "review"]).to_pylist()
        for index, row in enumerate(rows):
            members[row["series_id"], row["attempt"]].append(index)
        for attempt, injections in members.items():
            verdict = worst(Status(rows[index]["verdict"]) for index in injections) or Status.NOT_EVALUATED
            review = joint_review(rows[index]["review"] for index in injections)
            yield attempt, (verdict, review, Replicates(gas, injections, findings[attempt]))


# Samples worked out from their areas.


def _calibrations_for(snapshot: Snapshot, runs: pa.Table) -> Calibrations:
    return calibrations_since(snapshot, {runs["analyser"][0].as_py()}, pc.min(runs["time"]).as_py())


def recalculated_peaks(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    """Return the stored peaks of `runs`, with `run`, `recalculated_mol_percent` and `recalculation_basis`."""
    peaks, calibrations = peaks_of(snapshot, runs), _calibrations_for(snapshot, runs)
    x, basis = np.full(len(peaks), np.nan), np.full(len(peaks), len(BASES))
    numbered = peaks.append_column("peak", pa.array(np.arange(len(peaks))))
    for _, gas in compositions(runs, numbered, rules) if calibrations.completed else ():
        if gas.are_samples:
            amounts = Amounts(Responses.of(gas), RecalculationContext(gas.setup, rules, calibrations, gas.by_analyser))
            counted = array_of(gas.peaks["counted"]) & gas.peaks["area"].is_valid().to_numpy()
            places = array_of(gas.peaks["peak"])[counted]
            x[places], basis[places] = gas.at_peaks(amounts.x)[counted], gas.at_peaks(amounts.basis)[counted]
    peaks = peaks.append_column("recalculated_mol_percent", nullable(x.round(10)))
    return peaks.append_column("recalculation_basis", take_texts([*BASES, None], basis))


def recalculated_samples(
    snapshot: Snapshot, rules: Rules, runs: pa.Table, properties: Sequence[str]
) -> list[Recalculated | None]:
    """Work out each of `runs`, which are samples, from its areas. A lab's run stands for its attempt.

    Each is None if the analyser has no calibration.
    """
    injections = _injections(snapshot, runs)
    calibrations, found = _calibrations_for(snapshot, injections), dict[int, Recalculated]()
    if calibrations.completed:
        repeatability = _repeatability(snapshot, rules, injections)
        for _, gas in compositions(injections, peaks_of(snapshot, injections), rules):
            own, starts = np.unique(array_of(gas.runs["sample"]), return_index=True)
            results = Samples(gas, starts, rules, calibrations, repeatability).results(properties)
            found |= zip(own.tolist(), results, strict=True)
    return [found.get(run) for run in range(len(runs))]


def _injections(snapshot: Snapshot, runs: pa.Table) -> pa.Table:
    """Fetch the injections behind each of `runs`, in order of `sample`: an index into `runs`."""
    keys = list(zip(runs["series_id"].to_pylist(), runs["attempt"].to_pylist(), strict=True))
    in_lab = injections_of(snapshot, {series for series, _ in keys if series})
    in_lab = in_lab.filter(pc.field("position") <= MOST_INJECTIONS)
    attempts = dict(_usable_rows(in_lab))
    rows = [len(runs) + attempts[key] if key[0] else np.array([run]) for run, key in enumerate(keys)]
    sample = np.repeat(np.arange(len(runs)), [len(each) for each in rows])
    return pa.concat_tables([runs, in_lab]).take(np.concatenate(rows)).append_column("sample", pa.array(sample))


def _usable_rows(runs: pa.Table) -> Iterator[tuple[tuple[str, int], Indices]]:
    """Yield the rows of each attempt, without those that fail `sum` unless all do."""
    is_refused = array_of(runs["is_refused"])
    keys = list(zip(runs["series_id"].to_pylist(), runs["attempt"].to_pylist(), strict=True))
    for key, listed in groupby(range(len(runs)), keys.__getitem__):
        rows = np.array(list(listed))
        yield key, rows[~is_refused[rows] | is_refused[rows].all()]


def _repeatability(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> Repeatability:
    analyser, span = runs["analyser"][0].as_py(), pc.min_max(runs["time"]).as_py()
    pooled = pooled_injections(snapshot, analyser, span["min"], span["max"], POOLED_ATTEMPTS)
    gas = Compositions(pooled, peaks_of(snapshot, pooled), rules.setup(analyser), are_samples=False)
    return Repeatability(Responses.of(gas), np.flatnonzero(array_of(pooled["is_first"])))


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


# Multi-point calibrations.


def fit_multi_point(snapshot: Snapshot, rules: Rules, selection: Selection) -> MultiPoint | None:
    """Work out a multi-point calibration of the selection's analyser. None if the period has no calibration series."""
    assert selection.analyser is not None
    series = chosen_series(candidate_series(snapshot, selection), has_start=selection.start != Selection.start)
    if not series:
        return None
    runs = calibration_injections(snapshot, {each.id for each in series})
    gas = Compositions(runs, peaks_of(snapshot, runs), rules.setup(selection.analyser), are_samples=False)
    return multi_point(selection.analyser, records_of(Injection, runs), gas, rules)


def nonlinearity_of(
    snapshot: Snapshot, rules: Rules, curves: Mapping[str, Curve], routine: str, site_gas: Selection
) -> tuple[list[Nonlinearity], set[str]]:
    """Work out the errors of one-point calibration on the cylinder `routine`.

    Return them with the site's components that are taken as linear.
    """
    assert site_gas.analyser is not None
    runs = spread_of_samples(snapshot, site_gas, _MOST_SITE_SAMPLES)
    gas = Compositions(runs, peaks_of(snapshot, runs), rules.setup(site_gas.analyser), are_samples=True)
    found = nonlinearity(curves, as_measured(rules.certified(routine), curves), gas)
    measured = {name for name, runs in zip(gas.names, gas.measured.T, strict=True) if runs.any()}
    return found, measured - {each.component for each in found}


def latest_curves(snapshot: Snapshot, rules: Rules, analyser: str) -> MultiPoint | ApprovedMultiPoint | None:
    """Return an analyser's approved functions, or else those that could be approved. Later test gases come first."""
    approved = next((each for each in reversed(rules.primaries) if each.analyser == analyser), None)
    tests = [
        each.last_at for each in all_cylinder_uses(snapshot) if (each.analyser, each.kind) == (analyser, Kind.TEST)
    ]
    if approved and not any(each > approved.time for each in tests):
        return approved
    found = fit_multi_point(snapshot, rules, Selection(analyser))
    return found if found and found.curves else approved


def routine_gases(snapshot: Snapshot, rules: Rules, analyser: str) -> list[str]:
    """Return the keys of the certified cylinders, with the analyser's calibration gas in routine use first."""
    uses = [each for each in all_cylinder_uses(snapshot) if (each.analyser, each.kind) == (analyser, Kind.CALIBRATION)]
    keys = [*(each.cylinder for each in sorted(uses, key=lambda each: each.series <= MOST_REPEATS)), *rules.cylinders]
    keys.sort(key=lambda key: key in rules.cylinders and rules.cylinders[key].use != Kind.CALIBRATION)
    return [key for key in dict.fromkeys(keys) if rules.certified(key)]


def evaluation_of(
    snapshot: Snapshot, rules: Rules, curves: Mapping[str, Curve], routine: str, period: Selection, stream: str
) -> Evaluation | None:
    """Evaluate one-point calibration on the cylinder `routine`, within the range of a stream's samples in a period."""
    runs = spread_of_samples(snapshot, period, _MOST_SITE_SAMPLES, stream)
    gas = Compositions(runs, peaks_of(snapshot, runs), rules.setup(period.analyser or "", stream), are_samples=True)
    return evaluate(curves, as_measured(rules.certified(routine), curves), gas)


def approve_primary(
    batch: Batch, rules: Rules, selection: Selection, seen: str, reason: str, *, is_applied: bool
) -> Touched:
    """Approve the multi-point calibration of a period, unless it has changed since the person saw it.

    `seen` is the id of the fits that the person had before them.
    """
    require_reason(reason)
    found = fit_multi_point(batch, rules, selection)
    if found is None or found.id != seen:
        raise GcqcError("primary.changed")
    if not found.curves:
        raise GcqcError("primary.nothing_to_approve")
    first, last = found.injections[0].time, found.injections[-1].time
    primary = ApprovedMultiPoint(found.id, found.analyser, first, last, is_applied, found.curves, reason, batch.actor)
    save_primary(batch, primary)
    return _audit_primary(batch, primary, "primary_approved", reason)


def withdraw_primary(batch: Batch, rules: Rules, primary_id: str, reason: str) -> Touched:
    """Withdraw the approval of a multi-point calibration, if it still stands. That takes a reason."""
    require_reason(reason)
    if primary := next((each for each in rules.primaries if each.id == primary_id), None):
        retire_primary(batch, primary)
        return _audit_primary(batch, primary, "primary_withdrawn", reason)
    return Touched()


def _audit_primary(batch: Batch, primary: ApprovedMultiPoint, action: str, reason: str) -> Touched:
    batch.audit(
        action, analyser=primary.analyser, first_at=primary.began_at.isoformat(), last_at=primary.time.isoformat(),
        analysis_type=1 if primary.is_applied else 2, primary=primary.id, reason=reason,
    )  # fmt: skip
    return Touched(sample_moments(batch, Span(primary.analyser, primary.time, Selection.end)), primary.analyser)


def set_injection_excluded(batch: Batch, run_id: str, reason: str, *, is_excluded: bool) -> None:
    """Leave an injection out of multi-point fits, or put it back. An approved calibration stays as it was approved."""
    require_reason(reason)
    if not len(moment_of_run(batch, run_id)):
        raise GcqcError("site.no_such_run", id=run_id)
    if is_excluded != (run_id in excluded_runs(batch)):
        save_exclusion(batch, run_id, reason if is_excluded else None)
        batch.audit("injection_excluded" if is_excluded else "injection_restored", run_id=run_id, reason=reason)


@dataclass(frozen=True)
class Reminder:
    """A notice that an analyser's next multi-point calibration is due."""

    analyser: str
    due_on: date
    key: str  # of its text, which takes the analyser and the date


def due_on(primary: ApprovedMultiPoint, rules: Rules) -> date:
    """Return the local date on which a multi-point calibration is twelve months old (GOST 31371.1-2020, 6.5.2)."""
    day = primary.time.astimezone(ZoneInfo(rules.settings.analyser(primary.analyser).time_zone)).date()
    year, month = divmod(12 * day.year + day.month - 1 + MONTHS_VALID, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def multi_point_reminders(rules: Rules, now: datetime) -> Iterator[Reminder]:
    """Yield a reminder for each analyser whose multi-point calibration is due.

    It is due from 30 days before the latest one is twelve months old, or once a main part has been replaced.
    """
    for analyser, primary in sorted({each.analyser: each for each in rules.primaries}.items()):
        zone = ZoneInfo(rules.settings.analyser(analyser).time_zone)
        today, due = now.astimezone(zone).date(), due_on(primary, rules)
        notes = (each for each in rules.notes if each.analyser == analyser and each.kind in _MAIN_PARTS)
        if replaced := next(
            (each.time.astimezone(zone).date() for each in notes if primary.time < each.time <= now), None
        ):
            yield Reminder(analyser, replaced, "primary.due_replaced")
        elif (due - today).days <= EXPIRY_WARNING_DAYS:
            yield Reminder(analyser, due, "primary.overdue" if due < today else "primary.due_soon")
