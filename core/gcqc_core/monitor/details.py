"""All there is to say about one run."""

from dataclasses import dataclass

import pyarrow.compute as pc

from gcqc_core.model.components import display_order
from gcqc_core.model.findings import Finding, Metric
from gcqc_core.quality.rules import Rules
from gcqc_core.quality.runs import judge_runs
from gcqc_core.store import history, judging
from gcqc_core.store.files import StoredReading
from gcqc_core.store.history import PeakRow, PropertyRow, RunRow
from gcqc_core.store.snapshot import Snapshot


@dataclass(frozen=True)
class RunDetail:
    run: RunRow
    peaks: list[PeakRow]
    properties: list[PropertyRow]
    own_findings: list[Finding]
    series_findings: list[Finding]  # of its attempt, and of its series' chart points
    series: list[RunRow]
    revisions: list[RunRow]
    files: list[StoredReading]

    @property
    def findings(self) -> list[Finding]:
        return self.own_findings + self.series_findings


def run_detail(snapshot: Snapshot, rules: Rules, run: RunRow) -> RunDetail:
    return RunDetail(
        run=run,
        peaks=history.peaks_of(snapshot, run),
        properties=history.properties_of(snapshot, run),
        own_findings=own_findings(snapshot, rules, run),
        series_findings=_in_order(history.series_findings(snapshot, run)) if run.series_id else [],
        series=history.runs_of_series(snapshot, run.series_id) if run.series_id else [],
        revisions=history.revisions_of(snapshot, run) if run.revision else [],
        files=history.files_of(snapshot, run),
    )


def own_findings(snapshot: Snapshot, rules: Rules, run: RunRow) -> list[Finding]:
    """A sample's passing components are not stored one by one. The rules in force give them again."""
    judged = judge_runs(*judging.runs_at(snapshot, judging.moment_of_run(snapshot, run.id)), rules, in_full=True)
    own = judged.findings.filter(pc.field("run_id") == run.id).select(history.FINDING_COLUMNS.split(", "))
    return _in_order([history.finding_of(*row.values()) for row in own.to_pylist()])


def _in_order(findings: list[Finding]) -> list[Finding]:
    return sorted(
        findings, key=lambda each: (each.check in tuple(Metric), each.check, display_order(each.component or ""))
    )
