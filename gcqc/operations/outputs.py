"""Exports, reports and the status. The service's downloads come from here too."""

from collections.abc import Iterator
from typing import Any

from gcqc.site import Site
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import Message
from gcqc_core.model.people import Actor
from gcqc_outputs import status
from gcqc_outputs.events import Event, data_events
from gcqc_outputs.requests import doubt_about_analyser, stream_export, stream_report


def export_table(site: Site, actor: Actor, *, to_file: bool = False, **wanted: Any) -> Iterator[Event]:
    if doubt := doubt_about_analyser(site, wanted["table"], wanted["analyser"]):
        yield Event("remark", f"Warning: {ENGLISH.say(doubt)}")  # no error, since its first file may be yet to come
    remarks: list[Message] = []
    yield from data_events(stream_export(site, to_file=to_file, remarks=remarks, **wanted))
    yield from (Event("remark", ENGLISH.say(each)) for each in remarks)


def write_report(site: Site, actor: Actor, **order: Any) -> Iterator[Event]:
    notes: list[Message] = []
    yield from data_events(stream_report(site, actor, notes=notes, **order))
    yield from (Event("remark", ENGLISH.say(each)) for each in notes)


def show_status(site: Site, actor: Actor, as_json: bool) -> Iterator[Event]:
    yield Event("output", (status.status_json if as_json else status.status_text)(status.fleet_status(site)))


def open_site(site: Site, actor: Actor) -> Iterator[Event]:
    yield Event("output", f"The site is ready in {site.directory}.\n")
