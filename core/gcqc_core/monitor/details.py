"""All there is to say about one run."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.components import display_order
from gcqc_core.model.findings import ALL_CHECKS, LOST_PEAK, NO_RESULT, STUCK, Finding, Status
from gcqc_core.model.messages import Message
from gcqc_core.model.tables import records_of
from gcqc_core.monitor import results
from gcqc_core.monitor.evidence import evidence_at
from gcqc_core.quality.compositions import NO_OBSTACLE, compositions
from gcqc_core.quality.properties import PROPERTY_OBSTACLES, Properties
from gcqc_core.quality.results import Result
from gcqc_core.quality.revisions import SUPERSEDED
from gcqc_core.quality.rules import Rules
from gcqc_core.quality.runs import judge_runs
from gcqc_core.store import history, judging, samples
from gcqc_core.store.files import StoredReading
from gcqc_core.store.history import PeakRow, RunRow
from gcqc_core.store.snapshot import Snapshot


@dataclass(frozen=True)
class PropertyRow:
    name: str
    origin: str
    value: float
    unit: str
    standard_uncertainty: float | None
    method: str
    combustion_temperature_c: float | None
    metering_temperature_c: float | None
    metering_pressure_kpa: float | None


@dataclass(frozen=True)
class RunDetail:
    run: RunRow
    peaks: list[PeakRow]
    properties: list[PropertyRow]
    no_properties: Message | None  # why ISO 6976 gives none
    result: Result | None  # of a sample in use; for a lab's, that of its attempt
    own_findings: list[Finding]
    series_findings: list[Finding]  # of its attempt, and of its series' chart points
    series: list[RunRow]
    revisions: list[RunRow]
    files: list[StoredReading]

    @property
    def findings(self) -> list[Finding]:
        return self.own_findings + self.series_findings


def run_detail(snapshot: Snapshot, rules: Rules, run: RunRow) -> RunDetail:
    page, has_result = samples.one_run(snapshot, run), run.kind == "sample" and run.revision != SUPERSEDED
    ((_, gas),) = compositions(page, judging.peaks_of(snapshot, page), rules)
    (obstacle,) = Properties(gas).obstacle
    return RunDetail(
        run=run,
        peaks=history.peaks_of(snapshot, run),
        properties=records_of(PropertyRow, results.properties_of(snapshot, rules, page)),
        no_properties=None if obstacle == NO_OBSTACLE else PROPERTY_OBSTACLES[obstacle],
        result=results.sample_results(snapshot, rules, page)[0].result if has_result else None,
        own_findings=own_findings(snapshot, rules, run),
        series_findings=_in_order(history.series_findings(snapshot, run)) if run.series_id else [],
        series=history.runs_of_series(snapshot, run.series_id) if run.series_id else [],
        revisions=history.revisions_of(snapshot, run) if run.revision else [],
        files=history.files_of(snapshot, run),
    )


def own_findings(snapshot: Snapshot, rules: Rules, run: RunRow) -> list[Finding]:
    """A sample's passing components are not stored one by one. The rules in force give them again."""
    moment = pa.table({"analyser": [run.analyser], "time": [run.time]})
    judged = judge_runs(evidence_at(snapshot, rules, moment), rules, in_full=True)
    own = judged.findings.filter(pc.field("run_id") == run.id).to_pylist()
    findings = [history.finding_of(*map(row.get, history.FINDING_COLUMNS.split(", "))) for row in own]
    return _in_order(findings + [each for each in history.run_findings(snapshot, run) if _is_of_sequence(each)])


def _is_of_sequence(finding: Finding) -> bool:
    return finding.check in (STUCK, LOST_PEAK, NO_RESULT) and finding.status is not Status.PASS


def stored_findings(snapshot: Snapshot, run: RunRow) -> list[Finding]:
    return _in_order(history.run_findings(snapshot, run))


def _in_order(findings: list[Finding]) -> list[Finding]:
    checks = {check: place for place, check in enumerate(ALL_CHECKS)}
    return sorted(findings, key=lambda each: (checks[each.check], display_order(each.component or "")))
