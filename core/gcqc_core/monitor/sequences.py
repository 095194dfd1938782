"""Judge the runs in some spans against the runs before them, and follow what that changes for later runs."""

from dataclasses import replace
from datetime import timedelta

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.quality import stuck
from gcqc_core.quality.rules import Rules
from gcqc_core.quality.sequences import REACH, Sequences
from gcqc_core.store import sequences
from gcqc_core.store.batch import Batch
from gcqc_core.store.judging import Span

_LONGEST_STEP = timedelta(days=180)  # it bounds the memory


def judge_sequences(batch: Batch, rules: Rules, spans: list[Span]) -> None:
    """Bring the findings of `stuck`, `no_result` and `lost_peak` into line. There is one span for each analyser."""
    while spans:
        steps = [replace(each, last=min(each.last, each.first + _LONGEST_STEP)) for each in spans]
        runs = sequences.runs_around(batch, steps, max(REACH, stuck.REACH))
        repeats = stuck.repeats(runs.filter(pc.field("kind") == "sample"))
        sequences.save_repeats(batch, steps, stuck.REACH, repeats.filter(pc.field("time") >= pc.field("first")))
        changed = _judge(batch, Sequences(runs, rules.notes), steps).group_by("analyser").aggregate([("time", "max")])
        # A fault lasts until a run shows its end, so a change of one finding may change the next.
        latest = dict(zip(changed["analyser"].to_pylist(), changed["time_max"].to_pylist(), strict=True))
        spans = [
            Span(span.analyser, step.last, last)
            for span, step in zip(spans, steps, strict=True)
            if (last := max(span.last, latest.get(span.analyser, span.last))) > step.last
        ]


def _judge(batch: Batch, around: Sequences, spans: list[Span]) -> pa.Table:
    """Return the findings that came or went."""
    amounts = sequences.amounts_of(batch, around.runs.take(around.compared_runs()))
    findings = around.findings(amounts, sequences.findings_before(batch, spans, REACH))
    until = {row["analyser"]: row["time"] for row in around.affected_until.to_pylist()}
    affected = [replace(each, last=until.get(each.analyser, each.last)) for each in spans]
    return sequences.save_findings(batch, affected, findings).rows
