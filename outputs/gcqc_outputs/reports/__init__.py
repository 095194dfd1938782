"""Reports as PDF, and the evidence pack, which is asked for as they are."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from gcqc_core.audit.service.lineage import find_run
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.queries import data_periods
from gcqc_core.i18n import Translator
from gcqc_core.model.messages import GcqcError, Message
from gcqc_core.model.people import Actor
from gcqc_core.model.periods import Selection
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.results.queries.runs import RunRow
from gcqc_outputs.evidence.pack import PackRequest, evidence_pack
from gcqc_outputs.reports.calibration import calibration_record
from gcqc_outputs.reports.document import Document
from gcqc_outputs.reports.period import period_report
from gcqc_outputs.reports.sample import sample_report


@dataclass(frozen=True)
class ReportRequest:
    """A request for a report or an evidence pack.

    A report of a sample or a calibration goes by `run_id`, and the others by `selection`.
    """

    kind: str
    language: str
    selection: Selection
    run_id: str = ""
    remarks: str = ""
    with_older_entries: bool = False


def write_report(
    snapshot: Snapshot, monitor: Monitor, request: ReportRequest, actor: Actor, notes: list[Message]
) -> Iterator[bytes]:
    """Write a report, and add to `notes` what whoever asked for it should be told."""
    rules, now = monitor.rules(snapshot), monitor.clock()
    page = Document(Translator(request.language), rules.settings, snapshot, rules, actor, now)
    if request.kind == "sample":
        yield sample_report(page, _run(snapshot, request.run_id), request.remarks)
    elif request.kind == "calibration":
        yield calibration_record(page, _run(snapshot, request.run_id))
    else:
        _check_analyser(snapshot, request.selection.analyser)
        if request.kind == "period":
            yield period_report(page, request.selection)
        else:
            wanted = PackRequest(
                request.selection, partial(monitor.record_pack, actor=actor), request.with_older_entries
            )
            yield from evidence_pack(snapshot, rules, wanted, now, notes)


def _run(snapshot: Snapshot, wanted: str) -> RunRow:
    if (run := find_run(snapshot, wanted)) is None:
        raise GcqcError("report.no_such_run", id=wanted)
    return run


def _check_analyser(snapshot: Snapshot, analyser: str | None) -> None:
    known = data_periods(snapshot)
    if not known:
        raise GcqcError("report.empty_site")
    if analyser is not None and analyser not in known:
        raise GcqcError("report.no_such_analyser", name=analyser, names=", ".join(known))
