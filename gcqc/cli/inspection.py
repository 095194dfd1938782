"""`gcqc inspect`: one file taken through the real pipeline, on a site that lives only in memory."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from gcqc.site import Site, starting_zone
from gcqc_core.audit.service.details import PropertyRow, RunDetail, run_detail
from gcqc_core.fleet.service.state import fleet_state
from gcqc_core.i18n import ENGLISH, iso_time
from gcqc_core.model.files import Outcome, Receipt
from gcqc_core.model.findings import Finding
from gcqc_core.model.people import SYSTEM
from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter, count_runs, find_runs
from gcqc_core.results.samples import Quantity, Result
from gcqc_core.settings.layout import SETTINGS
from gcqc_core.settings.loading import load_settings
from gcqc_core.settings.schema import Settings
from gcqc_ingest.folders import FoundFile, named_files, read_file
from gcqc_ingest.formats.tables.proposal import MAPPING_REFUSALS, Proposal, propose
from gcqc_outputs.events import REJECTED, Event, table_lines
from gcqc_outputs.exports.derived import result_rows

_MAX_RUNS_SHOWN = 200
_RUN_FIELDS = (
    "id",
    "analyser",
    "stream",
    "time",
    "kind",
    "verdict",
    "raw_sum",
    "certificate",
    "ambient_pressure_kpa",
    "sampled_at",
    "sampling_point",
    "operator",
    "sample_id",
    "analyser_status",
    "flow",
)


def inspect(file: Path, settings_from: Path | None, as_json: bool) -> Iterator[Event]:
    """Yield a report, as text or JSON, of what a file holds and how it is judged.

    `settings_from` is the site whose settings apply. For a table that no mapping fits, the report proposes one.
    """
    settings = _settings(settings_from)
    with Site(None, settings=settings) as site:
        site.refresh()
        ((receipt, *_),) = site.pipeline.take_files(named_files(str(file)), SYSTEM)
        with site.database.read() as snapshot:
            rules = site.monitor.rules(snapshot)
            left_out = max(0, count_runs(snapshot, Selection(), RunFilter()) - _MAX_RUNS_SHOWN)
            runs = find_runs(snapshot, Selection(), RunFilter(), left_out, _MAX_RUNS_SHOWN)
            details = [run_detail(snapshot, rules, run) for run in reversed(runs)]
            states = fleet_state(snapshot, rules, site.monitor.clock())
            coverage = [ENGLISH.say(note) for state in states for note in state.coverage]
    proposal = _proposal(file, settings) if receipt.reason and receipt.reason.key in MAPPING_REFUSALS else None
    mapping = proposal.as_toml(ENGLISH) if proposal else None
    yield Event("output", (_as_json if as_json else _as_text)(receipt, details, coverage, mapping))
    if left_out:
        yield Event("remark", f"Only the first {_MAX_RUNS_SHOWN} runs are shown. Import the file to see the rest.")
    if receipt.outcome is Outcome.REJECTED:
        yield Event("exit", done=REJECTED)


def propose_mapping(file: Path, settings_from: Path | None) -> Iterator[Event]:
    """Yield a table's proposed mapping as only the lines for gcqc.toml, so that they can be added to its end."""
    if proposal := _proposal(file, _settings(settings_from)):
        yield Event("output", "\n" + proposal.as_toml(ENGLISH))
    if not (proposal and proposal.table):
        yield Event("remark", f"{file}: {ENGLISH('table.incomplete' if proposal else 'files.no_header')}")
        yield Event("exit", done=REJECTED)


def _settings(site: Path | None) -> Settings:
    """Return the site's settings, or those that it would start with if it does not exist yet."""
    settings = load_settings(site / SETTINGS) if site else Settings()
    if zone := starting_zone(site):
        return load_settings(site / SETTINGS, time_zone=zone) if site else Settings(time_zone=zone)
    return settings


def _proposal(file: Path, settings: Settings) -> Proposal | None:
    return propose(str(file), read_file(FoundFile(str(file), str(file.parent)))[0], settings)


def _as_json(receipt: Receipt, details: list[RunDetail], coverage: list[str], mapping: str | None) -> str:
    report = {
        "path": receipt.path,
        "reason": receipt.reason and ENGLISH.say(receipt.reason),
        "notes": [ENGLISH.say(note) for note in receipt.notes],
        "proposed_mapping": mapping,
        "coverage": coverage,
        "run_count": receipt.new_runs,
        "runs": [
            {
                **{field: getattr(detail.run, field) for field in _RUN_FIELDS},
                "cylinder": detail.run.cylinder_number,
                "peaks": [asdict(peak) for peak in detail.peaks],
                "correlations": json.loads(detail.run.correlations),
                "properties": [asdict(each) for each in detail.properties],
                "result": result_rows(detail.result) if detail.result else [],
                "notes": _notes(detail),
                "findings": [
                    asdict(each) | {"reason": ENGLISH.reason(each), "margin": each.margin, "unit": each.unit}
                    for each in detail.findings
                ],
            }
            for detail in details
        ],
    }
    return json.dumps(report, ensure_ascii=False, indent=2, default=iso_time) + "\n"


def _as_text(receipt: Receipt, details: list[RunDetail], coverage: list[str], mapping: str | None) -> str:
    if receipt.reason:
        advice = f"\nCheck this mapping, and add it to gcqc.toml. `--mapping` prints it alone.\n\n{mapping}"
        return f"{receipt.path}\nRejected: {ENGLISH.say(receipt.reason)}\n{advice if mapping else ''}"
    lines = [receipt.path, f"Runs: {receipt.new_runs}"]
    lines += [f"Note: {note}" for note in (*map(ENGLISH.say, receipt.notes), *coverage)]
    for number, detail in enumerate(details, 1):
        run = detail.run
        facts = {"analyser": run.analyser, "stream": run.stream, "cylinder": run.cylinder_number}
        lines += ["", f"Run {number}: {iso_time(run.time)}, {run.kind}, verdict {run.verdict}"]
        lines.append("  " + ", ".join(f"{name} {value}" for name, value in facts.items() if value))
        peaks = [
            (
                p.component or "(unidentified)",
                *map(_number, (p.mol_percent, p.standard_uncertainty, p.retention_time_s, p.area)),
            )
            for p in detail.peaks
        ]
        peaks.append(("raw sum", _number(run.raw_sum), "", "", ""))
        lines += ["", *table_lines([("Component", "mol %", "u", "Retention, s", "Area"), *peaks], "  ")]
        # The injections of a lab sample share a result and some findings, which are printed with the first.
        is_first = (run.position or 1) == 1
        if detail.result and detail.result.lines and is_first:
            lines += ["", *_result(detail.result)]
        if detail.properties:
            lines += [
                "",
                *table_lines(
                    [("Property", "Origin", "Value", "u", "Unit", "At"), *map(_property, detail.properties)], "  "
                ),
            ]
        if notes := _notes(detail):
            lines += ["", *(f"  Note: {note}" for note in notes if is_first)]
        if findings := detail.findings if is_first else detail.own_findings:
            lines += ["", *table_lines([("Check", "Status", "Margin", "Reason"), *map(_finding, findings)], "  ")]
    return "\n".join([*lines, ""])


def _notes(detail: RunDetail) -> list[str]:
    notes = [*(detail.result.notes if detail.result else ()), *filter(None, [detail.no_properties])]
    return list(dict.fromkeys(map(ENGLISH.say, notes)))


def _result(result: Result) -> list[str]:
    rows = [
        (
            line.component or "(unidentified)",
            line.reported,
            line.reported_by_mass,
            _number(line.concentration_g_m3, 5),
            line.basis,
        )
        for line in result.lines
    ]
    quantities = [(each.name, _number(each.value, 7), each.unit, _conditions(each)) for each in result.quantities]
    table = table_lines([("Result", "x ± U, mol %", "w ± U, mass %", "g/m3", "Basis"), *rows], "  ")
    return (
        [*table, "", *table_lines([("Of the result", "Value", "Unit", "At"), *quantities], "  ")]
        if quantities
        else table
    )


def _conditions(each: PropertyRow | Quantity) -> str:
    temperatures = "/".join(_number(t) for t in (each.combustion_temperature_c, each.metering_temperature_c))
    return f"{temperatures} °C, {_number(each.metering_pressure_kpa)} kPa"


def _property(each: PropertyRow) -> tuple[str, ...]:
    numbers = _number(each.value, 7), _number(each.standard_uncertainty, 3)
    return each.name, each.origin, *numbers, each.unit, _conditions(each)


def _finding(finding: Finding) -> tuple[str, ...]:
    return finding.check, finding.status, _number(finding.margin, 3), f"{ENGLISH.reason(finding)} [{finding.source}]"


def _number(value: float | None, digits: int = 9) -> str:
    return "-" if value is None else ENGLISH.number(value, digits)
