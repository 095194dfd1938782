"""`gcqc inspect`: one file taken through the real pipeline, on a site that lives only in memory."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from gcqc.events import REJECTED, Event
from gcqc.layout import SETTINGS
from gcqc.site import Site
from gcqc.terminal import aligned
from gcqc_core.model.files import Outcome, Receipt
from gcqc_core.model.findings import Finding
from gcqc_core.monitor.details import RunDetail, run_detail
from gcqc_core.monitor.fleet import fleet_state
from gcqc_core.monitor.monitor import SYSTEM
from gcqc_core.settings.loading import load_settings
from gcqc_core.store.history import RunFilter, count_runs, find_runs
from gcqc_core.store.selection import Selection
from gcqc_core.text import ENGLISH
from gcqc_dashboard.exports import iso_time
from gcqc_ingest.folders import Found

_MOST_RUNS = 200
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
)


def inspect(file: Path, settings_from: Path | None, as_json: bool) -> Iterator[Event]:
    with Site(None, settings=load_settings(settings_from / SETTINGS) if settings_from else None) as site:
        site.refresh()
        ((receipt,),) = site.pipeline.take_files([Found(str(file), str(file.parent))], SYSTEM)
        with site.database.read() as snapshot:
            rules = site.monitor.rules(snapshot)
            left_out = max(0, count_runs(snapshot, Selection(), RunFilter()) - _MOST_RUNS)
            runs = find_runs(snapshot, Selection(), RunFilter(), left_out, _MOST_RUNS)
            details = [run_detail(snapshot, rules, run) for run in reversed(runs)]
            coverage = [ENGLISH.say(note) for state in fleet_state(snapshot, rules) for note in state.coverage]
    yield Event("output", (_as_json if as_json else _as_text)(receipt, details, coverage))
    if left_out:
        yield Event("remark", f"Only the first {_MOST_RUNS} runs are shown. Import the file to see the rest.")
    if receipt.outcome is Outcome.REJECTED:
        yield Event("exit", done=REJECTED)


def _as_json(receipt: Receipt, details: list[RunDetail], coverage: list[str]) -> str:
    report = {
        "path": receipt.path,
        "reason": receipt.reason and ENGLISH.say(receipt.reason),
        "notes": [ENGLISH.say(note) for note in receipt.notes],
        "coverage": coverage,
        "run_count": receipt.new_runs,
        "runs": [
            {
                **{field: getattr(detail.run, field) for field in _RUN_FIELDS},
                "cylinder": detail.run.cylinder_number,
                "peaks": [asdict(peak) for peak in detail.peaks],
                "correlations": json.loads(detail.run.correlations),
                "properties": [asdict(each) | {"origin": "reported"} for each in detail.properties],
                "findings": [asdict(each) | {"reason": ENGLISH.reason(each)} for each in detail.findings],
            }
            for detail in details
        ],
    }
    return json.dumps(report, ensure_ascii=False, indent=2, default=iso_time) + "\n"


def _as_text(receipt: Receipt, details: list[RunDetail], coverage: list[str]) -> str:
    if receipt.reason:
        return f"{receipt.path}\nRejected: {ENGLISH.say(receipt.reason)}\n"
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
        lines += ["", *aligned([("Component", "mol %", "u", "Retention, s", "Area"), *peaks], "  ")]
        if detail.properties:
            rows = [(p.name, _number(p.value), _number(p.standard_uncertainty), p.unit) for p in detail.properties]
            lines += ["", *aligned([("Property", "Value", "u", "Unit"), *rows], "  ")]
        if detail.findings:
            lines += ["", *aligned([("Check", "Status", "Reason"), *map(_finding, detail.findings)], "  ")]
    return "\n".join([*lines, ""])


def _finding(finding: Finding) -> tuple[str, str, str]:
    return finding.check, finding.status, f"{ENGLISH.reason(finding)} [{finding.source}]"


def _number(value: float | None) -> str:
    return "-" if value is None else ENGLISH.number(value, 9)
