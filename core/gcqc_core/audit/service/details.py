"""All there is to say about one run, and the loading of the rules by which it is judged."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.acceptance.runs import judge_runs
from gcqc_core.acceptance.service import evidence_at
from gcqc_core.calibration.queries import current_cylinders, current_notes
from gcqc_core.charts.queries import current_marks
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.compositions import NO_OBSTACLE, compositions
from gcqc_core.gas.properties import PROPERTY_OBSTACLES, Properties
from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.intake.queries.runs import current_traits, peaks_of
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import ALL_CHECKS, LOST_PEAK, NO_RESULT, STREAM_CHECKS, STUCK, Finding, Status
from gcqc_core.model.messages import Message
from gcqc_core.model.tables import records_of
from gcqc_core.results.queries.decisions import current_primaries
from gcqc_core.results.queries.runs import (
    FINDING_COLUMNS,
    PeakRow,
    RunRow,
    files_of,
    finding_of,
    peaks_of_run,
    revisions_of,
    run_as_page,
    run_findings,
    runs_of_series,
    series_findings,
)
from gcqc_core.results.samples import Result
from gcqc_core.results.service.calculated import run_properties, sample_results
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import Settings
from gcqc_core.streams.queries import current_blendings


@dataclass(frozen=True)
class PropertyRow:
    """One property of a run's gas, reported or calculated, with its reference conditions."""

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
    """A run with its peaks, properties, result, findings, series, revisions and files."""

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
        """The run's own findings, followed by those of its series."""
        return self.own_findings + self.series_findings


def run_detail(snapshot: Snapshot, rules: Rules, run: RunRow) -> RunDetail:
    """Gather all that is stored about a run, and work out its properties, result and findings under these rules."""
    page, has_result = run_as_page(snapshot, run), run.kind == "sample" and run.is_in_use
    ((_, gas),) = compositions(page, peaks_of(snapshot, page), rules)
    (obstacle,) = Properties(gas).obstacle
    return RunDetail(
        run=run,
        peaks=peaks_of_run(snapshot, run),
        properties=records_of(PropertyRow, run_properties(snapshot, rules, page)),
        no_properties=None if obstacle == NO_OBSTACLE else PROPERTY_OBSTACLES[obstacle],
        result=sample_results(snapshot, rules, page)[0].result if has_result else None,
        own_findings=own_findings(snapshot, rules, run),
        series_findings=_in_order(series_findings(snapshot, run)) if run.series_id else [],
        series=runs_of_series(snapshot, run.series_id) if run.series_id else [],
        revisions=revisions_of(snapshot, run) if run.revision else [],
        files=files_of(snapshot, run),
    )


def own_findings(snapshot: Snapshot, rules: Rules, run: RunRow) -> list[Finding]:
    """Return a run's own findings in full, by judging it again.

    A sample's passing components are not stored one by one. The rules in force give them again.
    """
    moment = pa.table({"analyser": [run.analyser], "time": [run.time]})
    judged = judge_runs(evidence_at(snapshot, rules, moment), rules, in_full=True)
    own = judged.findings.filter(pc.field("run_id") == run.id).to_pylist()
    findings = [finding_of(*map(row.get, FINDING_COLUMNS.split(", "))) for row in own]
    return _in_order(findings + [each for each in run_findings(snapshot, run) if _is_sequence_finding(each)])


def _is_sequence_finding(finding: Finding) -> bool:
    return finding.check in (STUCK, LOST_PEAK, NO_RESULT, *STREAM_CHECKS) and finding.status is not Status.PASS


def stored_findings(snapshot: Snapshot, run: RunRow) -> list[Finding]:
    """Fetch a run's own findings as they were stored, in order of check and component."""
    return _in_order(run_findings(snapshot, run))


def _in_order(findings: list[Finding]) -> list[Finding]:
    checks = {check: place for place, check in enumerate(ALL_CHECKS)}
    return sorted(findings, key=lambda each: (checks[each.check], display_order(each.component or "")))


def load_rules(snapshot: Snapshot, settings: Settings) -> Rules:
    """Join settings with the stored cylinders, notes, chart marks, primary calibrations and analysers' traits."""
    cylinders = current_cylinders(snapshot, settings.time_zone)
    notes, marks = current_notes(snapshot), current_marks(snapshot)
    primaries, traits = current_primaries(snapshot), current_traits(snapshot)
    return Rules(settings, cylinders, notes, marks, primaries, traits, current_blendings(snapshot))
