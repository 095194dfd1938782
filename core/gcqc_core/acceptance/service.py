"""Gather what the checks read, and judge runs against earlier runs."""

from dataclasses import replace
from datetime import timedelta

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.acceptance import stuck
from gcqc_core.acceptance.queries import (
    amounts_of,
    findings_before,
    runs_around,
    runs_at,
    save_sequence_findings,
    save_stuck_samples,
    times_of_kind,
)
from gcqc_core.acceptance.runs import Evidence, classify_runs
from gcqc_core.acceptance.sequences import REACH, Sequences
from gcqc_core.calibration.queries import calibrations_since, failed_controls
from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.intake.queries.runs import peaks_of, properties_of, revisions_among
from gcqc_core.model.notes import LONGEST_JOIN
from gcqc_core.model.periods import Selection, Span
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunRow, has_series_before
from gcqc_core.settings.rules import Rules

_LONGEST_STEP = timedelta(days=180)  # it bounds the memory


def evidence_at(snapshot: Snapshot, rules: Rules, moments: pa.Table) -> Evidence:
    """Fetch the runs at these moments, with the peaks, properties and calibrations that their checks read."""
    runs = runs_at(snapshot, moments)
    runs = classify_runs(runs, rules, revisions_among(snapshot, runs))
    samples = runs.filter(pc.field("kind") == "sample")
    earliest = pc.min(samples["time"]).as_py() or Selection.end
    known = calibrations_since(snapshot, set(pc.unique(samples["analyser"]).to_pylist()), earliest)
    labs = set(pc.unique(samples.filter(pc.field("in_lab"))["analyser"]).to_pylist())
    analyses = {
        name: times_of_kind(snapshot, Span(name, Selection.start, Selection.end), Kind.SAMPLE, rules.cylinders)
        for name in labs & known.attempted
    }
    failed = {name: failed_controls(snapshot, name) for name in labs}
    return Evidence(runs, peaks_of(snapshot, runs), properties_of(snapshot, runs), known, analyses, failed)


def judge_sequences(batch: Batch, rules: Rules, spans: list[Span]) -> None:
    """Judge `stuck`, `no_result` and `lost_peak` again, and store the findings. Each analyser has one span."""
    while spans:
        steps = [replace(each, last=min(each.last, each.first + _LONGEST_STEP)) for each in spans]
        runs = runs_around(batch, steps, max(REACH, stuck.REACH))
        repeats = stuck.find_stuck_samples(runs.filter(pc.field("kind") == "sample"))
        save_stuck_samples(batch, steps, stuck.REACH, repeats.filter(pc.field("time") >= pc.field("first")))
        changed = _judge(batch, Sequences(runs, rules.notes), steps).group_by("analyser").aggregate([("time", "max")])
        # A fault lasts until a run shows its end, so a change of one finding may change the next.
        latest = dict(zip(changed["analyser"].to_pylist(), changed["time_max"].to_pylist(), strict=True))
        spans = [
            Span(span.analyser, step.last, last)
            for span, step in zip(spans, steps, strict=True)
            if (last := max(span.last, latest.get(span.analyser, span.last))) > step.last
        ]


def _judge(batch: Batch, around: Sequences, spans: list[Span]) -> pa.Table:
    """Judge and store `no_result` and `lost_peak` around the spans, and return the findings that came or went."""
    amounts = amounts_of(batch, around.runs.take(around.compared_runs()))
    findings = around.findings(amounts, findings_before(batch, spans, REACH))
    until = {row["analyser"]: row["time"] for row in around.affected_until.to_pylist()}
    affected = [replace(each, last=until.get(each.analyser, each.last)) for each in spans]
    return save_sequence_findings(batch, affected, findings).rows


def may_be_joined(snapshot: Snapshot, run: RunRow) -> bool:
    """Tell whether the same vessel or cylinder has a series that ended shortly before this run."""
    return bool(run.series_id) and has_series_before(snapshot, run, LONGEST_JOIN)
