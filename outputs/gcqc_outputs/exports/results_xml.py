"""Samples' results as an ISO 23219 file."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.properties import HEADLINES
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.components import is_group
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import Message, message
from gcqc_core.model.runs import Constant, Kind, Method, Peak, Property, Run, Uncertainty
from gcqc_core.results.queries.runs import pages_of_runs
from gcqc_core.results.reviews import Decision
from gcqc_core.results.samples import Quantity, Result, ResultLine
from gcqc_core.results.service.calculated import sample_results
from gcqc_core.settings.rules import Rules
from gcqc_ingest.formats.iso23219.writer import stream_runs, stream_schema_valid
from gcqc_outputs.names import ExportRequest

_COVERAGE_FACTOR = 2.0


def results_as_xml(snapshot: Snapshot, rules: Rules, wanted: ExportRequest, remarks: list[Message]) -> Iterator[bytes]:
    """Write the results as ISO 23219 XML, and add to `remarks` how many were left out.

    One that failed or was rejected is left out unless asked for: only our own tags could mark it, and another reader
    would take it for good.
    """

    def runs() -> Iterator[tuple[Run, Mapping[str, str | None]]]:
        left_out = Counter[str]()
        for page in pages_of_runs(snapshot, wanted.selection, only_results=True):
            for row, sample in zip(page.to_pylist(), sample_results(snapshot, rules, page), strict=True):
                run = _run(row, sample.result)
                if not wanted.with_failed and (sample.verdict is Status.FAIL or sample.review == Decision.REJECTED):
                    left_out["report.left_out"] += 1
                elif wanted.is_strict and not (run.peaks and run.properties):
                    left_out["report.left_out_strict"] += 1
                else:
                    yield run, {"run_id": row["id"], "verdict": sample.verdict, "review": sample.review}
        remarks.extend(message(key, count=count) for key, count in sorted(left_out.items()))

    closing_remarks = map(ENGLISH.say, remarks)  # read only once the runs are written
    return (
        stream_schema_valid((run for run, _ in runs()), closing_remarks)
        if wanted.is_strict
        else stream_runs(runs(), closing_remarks)
    )


def _run(row: Mapping[str, Any], result: Result) -> Run:
    return Run(
        **{name: row[name] for name in ("analyser", "time", "stream", "sampled_at", "sampling_point", "operator")},
        cylinder=row["cylinder_number"],
        run_type=Kind.SAMPLE,
        peaks=tuple(map(_peak, result.lines)),
        properties=tuple(_property(each) for each in result.quantities if each.name in HEADLINES),
    )


def _peak(line: ResultLine) -> Peak:
    """Convert a result's line to a peak, with its standard uncertainty.

    The standard wants u, even beside a coverage factor (ISO 23219, 5.5).
    """
    mass = line.molar_mass_g_mol if is_group(line.component) else None
    return Peak(
        line.component or None,
        line.mol_percent,
        uncertainty=Uncertainty(line.uncertainty / _COVERAGE_FACTOR, _COVERAGE_FACTOR) if line.uncertainty else None,
        constants=(Constant("molar_mass", mass, "g/mol"),) if mass else (),
    )


def _property(each: Quantity) -> Property:
    conditions = each.combustion_temperature_c, each.metering_temperature_c, each.metering_pressure_kpa
    return Property(each.name, each.value, each.unit, method=Method("iso6976:2016", *conditions))
