"""Reports as PDF, and the evidence pack, which is asked for as they are."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

from gcqc_core.audit.service.lineage import find_run
from gcqc_core.billing.gas_days import GasDays
from gcqc_core.billing.service import statement_of, stream_named
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.queries import data_periods
from gcqc_core.fleet.service.state import require_judged
from gcqc_core.i18n import Translator
from gcqc_core.model.messages import GcqcError, Message
from gcqc_core.model.people import Actor
from gcqc_core.model.periods import Selection
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.results.queries.runs import RunRow
from gcqc_outputs.evidence.pack import PackRequest, evidence_pack
from gcqc_outputs.reports.calibration import calibration_record
from gcqc_outputs.reports.document import Document
from gcqc_outputs.reports.evaluation import evaluation_report
from gcqc_outputs.reports.period import period_report
from gcqc_outputs.reports.sample import sample_report
from gcqc_outputs.reports.statement import statement_report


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
    stream: str | None = None
    month: str | None = None  # of a statement, as 2024-03; by default the last that is over
    routine: str | None = None  # of an evaluation: the calibration gas; by default that in use


def write_report(
    snapshot: Snapshot, monitor: Monitor, request: ReportRequest, actor: Actor, notes: list[Message]
) -> Iterator[bytes]:
    """Write a report, and add to `notes` what whoever asked for it should be told."""
    require_judged(snapshot, request.selection.analyser)
    rules, now = monitor.rules(snapshot), monitor.clock()
    page = Document(Translator(request.language), rules.settings, snapshot, rules, actor, now)
    if request.kind == "sample":
        yield sample_report(page, _run(snapshot, request.run_id), request.remarks)
    elif request.kind == "calibration":
        yield calibration_record(page, _run(snapshot, request.run_id))
    elif request.kind in ("statement", "evaluation"):
        if (analyser := request.selection.analyser) is None:
            raise GcqcError("report.needs_analyser")
        stream = stream_named(snapshot, analyser, request.stream).stream
        if request.kind == "evaluation":
            yield evaluation_report(page, request.selection, stream, request.routine)
        else:
            statement = statement_of(snapshot, rules, analyser, stream, _month(request.month, page), now)
            yield statement_report(page, statement, *monitor.issue_statement(statement, actor))
    else:
        _check_analyser(snapshot, request.selection.analyser)
        if request.kind == "period":
            yield period_report(page, request.selection)
        else:
            wanted = PackRequest(
                request.selection, partial(monitor.record_pack, actor=actor), request.with_older_entries
            )
            yield from evidence_pack(snapshot, rules, wanted, now, notes)


def _month(written: str | None, page: Document) -> date:
    if not written:
        return (GasDays.of(page.settings).day_of(page.now).replace(day=1) - timedelta(days=1)).replace(day=1)
    if not (found := re.fullmatch(r"([12]\d{3})-(0?[1-9]|1[0-2])", written.strip())):
        raise GcqcError("statement.bad_month", text=written)
    return date(int(found[1]), int(found[2]), 1)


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
