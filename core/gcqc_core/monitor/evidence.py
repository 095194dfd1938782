"""Gather what the checks read."""

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.runs import Kind
from gcqc_core.quality.rules import Rules
from gcqc_core.quality.runs import Evidence, classified
from gcqc_core.settings.schema import Settings
from gcqc_core.store import calibrations, decisions, judging, primaries, revisions, traits
from gcqc_core.store.judging import Span
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot


def rules_in(snapshot: Snapshot, settings: Settings) -> Rules:
    cylinders = decisions.current_cylinders(snapshot, settings.time_zone)
    notes, marks = decisions.current_notes(snapshot), decisions.current_marks(snapshot)
    return Rules(
        settings, cylinders, notes, marks, primaries.current_primaries(snapshot), traits.current_traits(snapshot)
    )


def evidence_at(snapshot: Snapshot, rules: Rules, moments: pa.Table) -> Evidence:
    runs = judging.runs_at(snapshot, moments)
    runs = classified(runs, rules, revisions.revisions_among(snapshot, runs))
    samples = runs.filter(pc.field("kind") == "sample")
    earliest = pc.min(samples["time"]).as_py() or Selection.end
    known = calibrations.in_force_since(snapshot, set(pc.unique(samples["analyser"]).to_pylist()), earliest)
    labs = set(pc.unique(samples.filter(pc.field("in_lab"))["analyser"]).to_pylist())
    analyses = {
        name: judging.times_of_kind(snapshot, Span(name, Selection.start, Selection.end), Kind.SAMPLE, rules.cylinders)
        for name in labs & known.attempted
    }
    failed = {name: calibrations.failed_controls(snapshot, name) for name in labs}
    return Evidence(
        runs, judging.peaks_of(snapshot, runs), judging.properties_of(snapshot, runs), known, analyses, failed
    )
