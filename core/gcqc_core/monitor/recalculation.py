"""Samples worked out from their areas, when they are asked for and under the rules in force.

`runs` is a page of `samples.pages_of_runs`, and so of one analyser.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.tables import Indices, array_of, nullable, picked
from gcqc_core.quality.calibrations import Calibrations
from gcqc_core.quality.compositions import Compositions, compositions
from gcqc_core.quality.recalculation.amounts import BASES, Amounts, Setting
from gcqc_core.quality.recalculation.repeatability import POOLED_ATTEMPTS, Repeatability
from gcqc_core.quality.recalculation.samples import Recalculated, Samples
from gcqc_core.quality.responses import Responses
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.gost57975 import MOST_INJECTIONS
from gcqc_core.store import calibrations, judging, samples
from gcqc_core.store.snapshot import Snapshot


def _calibrations_for(snapshot: Snapshot, runs: pa.Table) -> Calibrations:
    return calibrations.in_force_since(snapshot, {runs["analyser"][0].as_py()}, pc.min(runs["time"]).as_py())


def recalculated_peaks(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    """The stored peaks with `run`, `recalculated_mol_percent` and `recalculation_basis`."""
    peaks, known = judging.peaks_of(snapshot, runs), _calibrations_for(snapshot, runs)
    x, basis = np.full(len(peaks), np.nan), np.full(len(peaks), len(BASES))
    numbered = peaks.append_column("peak", pa.array(np.arange(len(peaks))))
    for _, gas in compositions(runs, numbered, rules) if known.completed else ():
        if gas.are_samples:
            amounts = Amounts(Responses.of(gas), Setting(gas.setup, rules, known, gas.by_analyser))
            counted = array_of(gas.peaks["counted"]) & gas.peaks["area"].is_valid().to_numpy()
            places = array_of(gas.peaks["peak"])[counted]
            x[places], basis[places] = gas.at_peaks(amounts.x)[counted], gas.at_peaks(amounts.basis)[counted]
    peaks = peaks.append_column("recalculated_mol_percent", nullable(x.round(10)))
    return peaks.append_column("recalculation_basis", picked([*BASES, None], basis))


def recalculated_samples(
    snapshot: Snapshot, rules: Rules, runs: pa.Table, properties: Sequence[str]
) -> list[Recalculated | None]:
    """For each run, which is a sample; a lab's stands for its attempt. None if the analyser has no calibration."""
    injections = _injections(snapshot, runs)
    known, found = _calibrations_for(snapshot, injections), dict[int, Recalculated]()
    if known.completed:
        repeatability = _repeatability(snapshot, rules, injections)
        for _, gas in compositions(injections, judging.peaks_of(snapshot, injections), rules):
            own, starts = np.unique(array_of(gas.runs["sample"]), return_index=True)
            results = Samples(gas, starts, rules, known, repeatability).results(properties)
            found |= zip(own.tolist(), results, strict=True)
    return [found.get(run) for run in range(len(runs))]


def _injections(snapshot: Snapshot, runs: pa.Table) -> pa.Table:
    """In order of `sample`, an index into `runs`."""
    keys = list(zip(runs["series_id"].to_pylist(), runs["attempt"].to_pylist(), strict=True))
    in_lab = samples.injections_of(snapshot, {series for series, _ in keys if series})
    in_lab = in_lab.filter(pc.field("position") <= MOST_INJECTIONS)
    attempts = dict(_usable(in_lab))
    rows = [len(runs) + attempts[key] if key[0] else np.array([run]) for run, key in enumerate(keys)]
    sample = np.repeat(np.arange(len(runs)), [len(each) for each in rows])
    return pa.concat_tables([runs, in_lab]).take(np.concatenate(rows)).append_column("sample", pa.array(sample))


def _usable(runs: pa.Table) -> Iterator[tuple[tuple[str, int], Indices]]:
    """The rows of each attempt, without those that fail `sum` unless all do."""
    is_refused = array_of(runs["is_refused"])
    keys = list(zip(runs["series_id"].to_pylist(), runs["attempt"].to_pylist(), strict=True))
    for key, listed in groupby(range(len(runs)), keys.__getitem__):
        rows = np.array(list(listed))
        yield key, rows[~is_refused[rows] | is_refused[rows].all()]


def _repeatability(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> Repeatability:
    analyser, span = runs["analyser"][0].as_py(), pc.min_max(runs["time"]).as_py()
    pooled = calibrations.pooled_injections(snapshot, analyser, span["min"], span["max"], POOLED_ATTEMPTS)
    gas = Compositions(pooled, judging.peaks_of(snapshot, pooled), rules.setup(analyser), are_samples=False)
    return Repeatability(Responses.of(gas), np.flatnonzero(array_of(pooled["is_first"])))
