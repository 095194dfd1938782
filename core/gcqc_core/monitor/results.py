"""What is worked out only when it is asked for, under the rules in force: results, and calculated properties."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.findings import Status, worst
from gcqc_core.model.messages import message
from gcqc_core.model.reviews import joint_review
from gcqc_core.model.samples import decode_parts
from gcqc_core.quality.calculated import calculated_properties, conditions_of_runs
from gcqc_core.quality.compositions import compositions, of_runs
from gcqc_core.quality.replicates import Replicates
from gcqc_core.quality.results import Result, results_of
from gcqc_core.quality.revisions import CURRENT
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.gost57975 import MOST_INJECTIONS
from gcqc_core.store import calibrations, judging, samples
from gcqc_core.store.snapshot import Snapshot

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


@dataclass(frozen=True)
class Sample:
    verdict: Status
    review: str | None
    result: Result


def properties_of(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> pa.Table:
    """Reported and calculated, with `origin`, in order of `run`: an index into a page of `samples.pages_of_runs`."""
    reported = judging.properties_of(snapshot, runs)
    calculated = calculated_properties(runs, judging.peaks_of(snapshot, runs), reported, rules)
    reported = reported.sort_by([("name", "ascending"), ("value", "ascending")])
    parts = [
        rows.select(calculated.column_names)
        .cast(calculated.schema)
        .append_column("origin", pa.repeat(origin, len(rows)))
        for origin, rows in {"reported": reported, "calculated": calculated}.items()
    ]
    return pa.concat_tables(parts).sort_by("run")


def sample_results(snapshot: Snapshot, rules: Rules, runs: pa.Table) -> list[Sample]:
    """One for each run in a page of `samples.pages_of_runs`. A lab's is that of its attempt."""
    rows: list[dict[str, Any]] = runs.to_pylist()
    attempts = dict(attempts_of(snapshot, rules, {row["series_id"] for row in rows if row["series_id"]}))
    in_lab = {run: attempts[row["series_id"], row["attempt"]] for run, row in enumerate(rows) if row["series_id"]}
    peaks = judging.peaks_of(snapshot, runs).select(_PEAK_FIELDS)
    means = [peak | {"run": run} for run, (*_, replicates) in in_lab.items() for peak in replicates.peaks()]
    single = peaks.filter(~pc.field("run").isin(pa.array(list(in_lab), pa.int64())))
    peaks = pa.concat_tables([single, pa.Table.from_pylist(means, peaks.schema)])
    known = calibrations.in_force_since(
        snapshot, {rows[run]["analyser"] for run in in_lab}, pc.min(runs["time"]).as_py()
    )

    def above_range(run: int) -> dict[str, float]:
        analyser, time = rows[run]["analyser"], rows[run]["time"]
        return in_lab[run][2].relative_uncertainties(analyser, time, known, rules) if run in in_lab else {}

    found: dict[int, Sample] = {}
    reported = None if rules.settings.conditions else judging.properties_of(snapshot, runs)
    for places, gas in compositions(runs, peaks, rules):
        stated = [] if reported is None else conditions_of_runs(gas, of_runs(reported, places, len(runs)))
        own = results_of(gas, [above_range(run) for run in places], stated)
        for run, result in zip(places.tolist(), own, strict=True):
            found[run] = Sample(Status(rows[run]["verdict"]), rows[run]["review"], result)
    for run, (verdict, review, replicates) in in_lab.items():
        result = Result([], [], []) if replicates.failed else found[run].result
        parts = decode_parts(rows[run]["parts"])
        joined = [message("result.joined", analyser=each.analyser) for each in parts]
        found[run] = Sample(verdict, review, replace(result, notes=[*replicates.notes(), *joined, *result.notes]))
    revised = [
        in_lab[run][2].is_revised or any(part.is_revised for part in decode_parts(row["parts"]))
        if run in in_lab
        else row["revision"] == CURRENT
        for run, row in enumerate(rows)
    ]
    return [_with_warnings(found[run], is_revised) for run, is_revised in enumerate(revised)]


def _with_warnings(sample: Sample, is_revised: bool) -> Sample:
    holds = {"failed": sample.verdict is Status.FAIL and bool(sample.result.lines), "revised": is_revised}
    if not any(holds.values()):
        return sample
    warnings = [message(f"result.{key}") for key, is_so in holds.items() if is_so]
    return replace(sample, result=replace(sample.result, notes=[*warnings, *sample.result.notes]))


def attempts_of(
    snapshot: Snapshot, rules: Rules, series_ids: set[str]
) -> Iterator[tuple[_Attempt, tuple[Status, str | None, Replicates]]]:
    """Give each attempt of these lab series with its verdict, its review and its injections."""
    runs, findings = samples.injections_of(snapshot, series_ids), samples.attempt_findings(snapshot, series_ids)
    runs = runs.filter(pc.field("position") <= MOST_INJECTIONS)
    for _, gas in compositions(runs, judging.peaks_of(snapshot, runs), rules):
        members: dict[_Attempt, list[int]] = defaultdict(list)
        rows = gas.runs.select(["series_id", "attempt", "verdict", "review"]).to_pylist()
        for index, row in enumerate(rows):
            members[row["series_id"], row["attempt"]].append(index)
        for attempt, injections in members.items():
            verdict = worst(Status(rows[index]["verdict"]) for index in injections) or Status.NOT_EVALUATED
            review = joint_review(rows[index]["review"] for index in injections)
            yield attempt, (verdict, review, Replicates(gas, injections, findings[attempt]))
