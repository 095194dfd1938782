"""Exports and reports as commands, downloads and the API ask for them."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from gcqc_core.fleet.queries import analysers_heard_of
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.model.people import Actor
from gcqc_core.model.periods import Selection, period_bound
from gcqc_core.monitor.monitor import Monitor
from gcqc_outputs.exports.tables import export
from gcqc_outputs.names import Export

Period = Mapping[str, str]  # `start` and `end` as they were written, if they were


def stream_export(
    monitor: Monitor,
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
    wanted = Export(table, selection_of(analyser, period, UTC), withdrawn, incident, strict, with_failed)
    with monitor.database.read() as snapshot:
        rules = monitor.rules(snapshot)
        yield from _gathered(export(snapshot, rules, wanted, file_format, to_file=to_file, remarks=remarks))


def stream_report(
    monitor: Monitor,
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
    from gcqc_outputs.reports import (
        ReportRequest,
        write_report,  # an export has no use for their libraries
    )

    settings = monitor.settings
    selection = selection_of(analyser, period or {}, ZoneInfo(settings.analyser(analyser or "").time_zone))
    language = language or settings.language or "en"
    order = ReportRequest(kind, language, selection, run_id.strip(), remarks.strip(), with_older_entries)
    with monitor.database.read() as snapshot:
        yield from _gathered(write_report(snapshot, monitor, order, actor, [] if notes is None else notes))


def doubt_about_analyser(monitor: Monitor, table: str, analyser: str | None) -> Message | None:
    """Why a filter by this name would not do what it seems to."""
    if analyser is None:
        return None
    if table == "audit":
        return message("report.audit_is_whole")
    with monitor.database.read() as snapshot:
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
