"""Work out results, calculated properties and recalculations on request, under the rules in force.

Where a function takes `runs`, that is a page of `results.queries.runs.pages_of_runs`, and so of one analyser.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.calibration.factors import Calibrations
from gcqc_core.calibration.queries import calibrations_since, pooled_injections
from gcqc_core.calibration.responses import Responses
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.compositions import Compositions, compositions, select_rows_of_runs
from gcqc_core.gas.parts import decode_parts
from gcqc_core.gas.properties import calculated_properties, conditions_of_runs
from gcqc_core.intake.queries.runs import peaks_of, properties_of
from gcqc_core.intake.revisions import CURRENT
from gcqc_core.model.findings import Status, worst
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Flags, Indices, array_of, nullable, take_texts
from gcqc_core.results.queries.runs import (
    attempt_findings,
    injections_of,
)
from gcqc_core.results.recalculation.amounts import BASES, Amounts, RecalculationContext
from gcqc_core.results.recalculation.budget import POOLED_ATTEMPTS, Repeatability
from gcqc_core.results.recalculation.samples import Recalculated, Samples
from gcqc_core.results.reviews import joint_review
from gcqc_core.results.samples import Replicates, Result, Results
from gcqc_core.settings.rules import Rules
from gcqc_core.standards.gost57975 import MOST_INJECTIONS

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
