"""Exports, reports and the status. The service's downloads come from here too."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from datetime import UTC, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from gcqc import status
from gcqc.events import Event, data_events
from gcqc.site import Site
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.model.outputs import period_bound
from gcqc_core.model.people import Actor
from gcqc_core.store.fleet import analysers_heard_of
from gcqc_core.store.selection import Selection
from gcqc_core.text import ENGLISH

Period = Mapping[str, str]  # `start` and `end` as they were written, if they were


def exported(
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
    from gcqc_core.monitor.exports import Export  # here, since an import has no use for these or their libraries
    from gcqc_dashboard.exports import export

    wanted = Export(table, selection_of(analyser, period, UTC), withdrawn, incident, strict, with_failed)
    with site.database.read() as snapshot:
        rules = site.monitor.rules(snapshot)
        yield from _gathered(export(snapshot, rules, wanted, file_format, to_file=to_file, remarks=remarks))


def reported(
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
    from gcqc_dashboard.reports import Order, report  # likewise

    settings = site.monitor.settings
    selection = selection_of(analyser, period or {}, ZoneInfo(settings.analyser(analyser or "").time_zone))
    language = language or settings.language or "en"
    order = Order(kind, language, selection, run_id.strip(), remarks.strip(), with_older_entries)
    with site.database.read() as snapshot:
        yield from _gathered(report(snapshot, site.monitor, order, actor, [] if notes is None else notes))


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


def export_table(site: Site, actor: Actor, *, to_file: bool = False, **wanted: Any) -> Iterator[Event]:
    if doubt := doubt_about_analyser(site, wanted["table"], wanted["analyser"]):
        yield Event("remark", f"Warning: {ENGLISH.say(doubt)}")  # no error, since its first file may be yet to come
    remarks: list[Message] = []
    yield from data_events(exported(site, to_file=to_file, remarks=remarks, **wanted))
    yield from (Event("remark", ENGLISH.say(each)) for each in remarks)


def write_report(site: Site, actor: Actor, **order: Any) -> Iterator[Event]:
    notes: list[Message] = []
    yield from data_events(reported(site, actor, notes=notes, **order))
    yield from (Event("remark", ENGLISH.say(each)) for each in notes)


def show_status(site: Site, actor: Actor, as_json: bool) -> Iterator[Event]:
    yield Event("output", (status.as_json if as_json else status.as_text)(status.report_of(site)))


def open_site(site: Site, actor: Actor) -> Iterator[Event]:
    yield Event("output", f"The site is ready in {site.directory}.\n")
