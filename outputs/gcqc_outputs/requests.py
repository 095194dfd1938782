"""Run an export or a report that a command, a download or the API asks for."""

import json
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, timedelta, tzinfo
from zoneinfo import ZoneInfo

from gcqc_core.audit.queries.exports import all_rules
from gcqc_core.billing.gas_days import GasDays
from gcqc_core.intake.queries.files import analysers_of_readings
from gcqc_core.intake.queries.originals import read_originals
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.model.people import Actor
from gcqc_core.model.periods import Selection, period_bound
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.settings.schema import Settings
from gcqc_outputs.exports.tables import export
from gcqc_outputs.names import ExportRequest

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
    interval: str | None = None,
    stream: str | None = None,
    wide: bool = False,
) -> Generator[bytes, None, None]:
    """Yield the bytes of an export, all from one snapshot. Times in `period` that name no zone are UTC."""
    selection = export_selection(table, analyser, period, monitor.settings)
    wanted = ExportRequest(table, selection, withdrawn, incident, strict, with_failed, interval, stream, wide)
    with monitor.database.read() as snapshot:
        rules = monitor.rules(snapshot)
        yield from _coalesce(export(snapshot, rules, wanted, file_format, to_file=to_file, remarks=remarks))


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
    stream: str | None = None,
    month: str | None = None,
    routine: str | None = None,
) -> Generator[bytes, None, None]:
    """Yield the bytes of a report or an evidence pack, all from one snapshot.

    Unlike an export, a report is for people, so the days of `period` are in the analyser's own time zone.
    """
    from gcqc_outputs.reports import ReportRequest, write_report

    settings = monitor.settings
    selection = selection_of(analyser, period or {}, ZoneInfo(settings.analyser(analyser or "").time_zone))
    language = language or settings.language or "en"
    request = ReportRequest(
        kind, language, selection, run_id.strip(), remarks.strip(), with_older_entries, stream, month, routine
    )
    with monitor.database.read() as snapshot:
        yield from _coalesce(write_report(snapshot, monitor, request, actor, [] if notes is None else notes))


def stored_document(monitor: Monitor, sha256: str) -> bytes | None:
    """Return the bytes of a stored original or certificate, or None if there is none with this hash."""
    with monitor.database.read() as snapshot:
        return next((content for _, content in read_originals(snapshot, {sha256})), None)


def rules_document(monitor: Monitor, version: str) -> bytes | None:
    """Return a stored rules version as JSON, or None if there is no such version."""
    with monitor.database.read() as snapshot:
        found = next((each for each, _ in all_rules(snapshot) if each.version == version), None)
    return json.dumps(found.as_document(), ensure_ascii=False, indent=2).encode() if found else None


def analyser_filter_warning(monitor: Monitor, table: str, analyser: str | None) -> Message | None:
    """Return a warning if a filter by this analyser's name would not do what it seems to, or else None."""
    if analyser is None:
        return None
    if table == "audit":
        return message("report.audit_is_whole")
    with monitor.database.read() as snapshot:
        known = analysers_of_readings(snapshot)
    return (
        None if analyser in known else message("report.no_such_analyser", name=analyser, names=", ".join(known) or "—")
    )


def export_selection(table: str, analyser: str | None, period: Period, settings: Settings) -> Selection:
    """Parse an export's period. Its times are UTC unless they name a zone, but for averages a date is a gas day."""
    if table != "averages":
        return selection_of(analyser, period, UTC)
    days, bounds = GasDays.of(settings), dict(period)
    for end, written in period.items():
        with suppress(ValueError):
            whole = days.selection(analyser, *[date.fromisoformat(written)] * 2)
            bounds[end] = (whole.start if end == "start" else whole.end - timedelta.resolution).isoformat()
    return selection_of(analyser, bounds, UTC)


def selection_of(analyser: str | None, period: Period, zone: tzinfo) -> Selection:
    """Parse a written period into a selection. `zone` is for times that name none.

    Raise `GcqcError` if the period ends before it starts.
    """
    selection = Selection(
        analyser, **{end: period_bound(time, zone, is_end=end == "end") for end, time in period.items()}
    )
    if len(period) == 2 and selection.end <= selection.start:
        raise GcqcError("report.reversed")
    return selection


def _coalesce(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Join small pieces into fewer, larger ones.

    An empty piece is passed on at once: it says that work is going on.
    """
    buffer = bytearray()
    for piece in pieces:
        buffer += piece
        if not piece or len(buffer) >= 2**18:
            yield bytes(buffer)
            buffer.clear()
    yield bytes(buffer)
