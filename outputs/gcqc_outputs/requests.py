"""Exports and reports as commands, downloads and the API ask for them."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import partial
from zoneinfo import ZoneInfo

from gcqc.site import Site
from gcqc_core.audit.service.lineage import find_run
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.queries import analysers_heard_of, data_periods
from gcqc_core.i18n import Translator
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.model.people import Actor
from gcqc_core.model.periods import Selection, period_bound
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.results.queries.runs import RunRow
from gcqc_outputs.evidence.pack import PackRequest, evidence_pack
from gcqc_outputs.reports.calibration import calibration_record
from gcqc_outputs.reports.document import Document
from gcqc_outputs.reports.period import period_report
from gcqc_outputs.reports.sample import sample_report

Period = Mapping[str, str]  # `start` and `end` as they were written, if they were


@dataclass(frozen=True)
class ReportRequest:
    """A report of a sample or a calibration goes by `run_id`, and the others by `selection`."""

    kind: str
    language: str
    selection: Selection
    run_id: str = ""
    remarks: str = ""
    with_older_entries: bool = False


def write_report(
    snapshot: Snapshot, monitor: Monitor, order: ReportRequest, actor: Actor, notes: list[Message]
) -> Iterator[bytes]:
    """Write a report, and add to `notes` what whoever asked for it should be told."""
    rules, now = monitor.rules(snapshot), monitor.clock()
    page = Document(Translator(order.language), rules.settings, snapshot, rules, actor, now)
    if order.kind == "sample":
        yield sample_report(page, _run(snapshot, order.run_id), order.remarks)
    elif order.kind == "calibration":
        yield calibration_record(page, _run(snapshot, order.run_id))
    else:
        _check_analyser(snapshot, order.selection.analyser)
        if order.kind == "period":
            yield period_report(page, order.selection)
        else:
            wanted = PackRequest(order.selection, partial(monitor.record_pack, actor=actor), order.with_older_entries)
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


def stream_export(
    site: Site,
    table: str,
    file_format: str,
    analyser: str | None,
    period: Period,
    withdrawn: bool,
    to_file: bool,
    incident: str | None = None,
    strict: bool = False,
    with_failed: bool = False,
    remarks: list[Message] | None = None,
) -> Generator[bytes, None, None]:
    from gcqc_outputs.exports.tables import export
    from gcqc_outputs.names import Export  # here, since an import has no use for these or their libraries

    wanted = Export(table, selection_of(analyser, period, UTC), withdrawn, incident, strict, with_failed)
    with site.database.read() as snapshot:
        rules = site.monitor.rules(snapshot)
        yield from _gathered(export(snapshot, rules, wanted, file_format, to_file=to_file, remarks=remarks))


def stream_report(
    site: Site,
    actor: Actor,
    kind: str,
    language: str | None = None,
    run_id: str = "",
    remarks: str = "",
    analyser: str | None = None,
    period: Period | None = None,
    with_older_entries: bool = False,
    notes: list[Message] | None = None,
) -> Generator[bytes, None, None]:
    """Unlike an export, a report is for people, so its days are the analyser's own."""
    # likewise

    settings = site.monitor.settings
    selection = selection_of(analyser, period or {}, ZoneInfo(settings.analyser(analyser or "").time_zone))
    language = language or settings.language or "en"
    order = ReportRequest(kind, language, selection, run_id.strip(), remarks.strip(), with_older_entries)
    with site.database.read() as snapshot:
        yield from _gathered(write_report(snapshot, site.monitor, order, actor, [] if notes is None else notes))


def doubt_about_analyser(site: Site, table: str, analyser: str | None) -> Message | None:
    """Why a filter by this name would not do what it seems to."""
    if analyser is None:
        return None
    if table == "audit":
        return message("report.audit_is_whole")
    with site.database.read() as snapshot:
        known = analysers_heard_of(snapshot)
    return (
        None if analyser in known else message("report.no_such_analyser", name=analyser, names=", ".join(known) or "—")
    )


def selection_of(analyser: str | None, period: Period, zone: tzinfo) -> Selection:
    selection = Selection(
        analyser, **{end: period_bound(time, zone, is_end=end == "end") for end, time in period.items()}
    )
    if len(period) == 2 and selection.end <= selection.start:
        raise GcqcError("report.reversed")
    return selection


def _gathered(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """In fewer pieces. An empty one is passed on at once: it says that work is going on."""
    gathered = bytearray()
    for piece in pieces:
        gathered += piece
        if not piece or len(gathered) >= 2**18:
            yield bytes(gathered)
            gathered.clear()
    yield bytes(gathered)
