"""Register a reference gas, or withdraw one."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

from gcqc.events import Event
from gcqc.operations.channels import send_without_service
from gcqc.site import Site
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.messages import BadFileError, message
from gcqc_core.model.people import Actor
from gcqc_core.model.runs import Kind, cylinder_key
from gcqc_core.text import ENGLISH
from gcqc_ingest.certificates import DoubtfulCertificateError, read_certificate
from gcqc_ingest.folders import Found, read_file
from gcqc_ingest.placement import printable


def add_cylinder(
    site: Site,
    actor: Actor,
    path: str | None,
    use: str,
    number: str | None,
    expires: str | None,
    expanded: bool,
    reason: str,
    is_confirmed: bool = False,
) -> Iterator[Event]:
    content, cylinder = None, Cylinder(number or "", Kind(use))
    if path:
        try:
            content, _ = read_file(Found(path, str(Path(path).parent)))
            cylinder, notes = read_certificate(
                content, Kind(use), site.monitor.settings, number=number, expanded=expanded, is_confirmed=is_confirmed
            )
        except DoubtfulCertificateError as error:
            raise BadFileError("cylinder.say_yes", path=printable(path), why=error.message.encode()) from None
        except BadFileError as error:
            raise BadFileError("site.refused", path=printable(path), reason=ENGLISH.say(error.message)) from None
        yield from (Event("remark", f"Note on {printable(path)}: {ENGLISH.say(note)}") for note in notes)
    with site.database.read() as snapshot:
        known = site.monitor.rules(snapshot).cylinders.get(cylinder_key(cylinder.number))
    if known and not path:  # a correction changes only what it names
        cylinder = replace(known, use=Kind(use))
    elif known and known.certified_on == cylinder.certified_on:
        cylinder = replace(cylinder, expires_on=known.expires_on)
    if expires:
        cylinder = replace(cylinder, expires_on=date.fromisoformat(expires))
    done = site.monitor.register(cylinder, content, actor, reason)
    yield from (Event("remark", f"Warning: {ENGLISH.say(doubt)}") for doubt in cylinder.doubts)
    if done.version is None:
        yield Event("output", f"Cylinder {cylinder.number} is already registered with these data.\n")
        return
    values = f"{len(cylinder.values)} certified components" if cylinder.values else "no certificate"
    summary = f"Registered cylinder {cylinder.number} for {use}, version {done.version}, with {values}."
    yield Event("output", f"{summary} Stored runs judged again: {done.runs}.\n")
    send_without_service(site)


def withdraw_cylinder(site: Site, actor: Actor, number: str, reason: str) -> Iterator[Event]:
    runs = site.monitor.withdraw_cylinder(number, actor, reason)
    yield Event("output", f"{ENGLISH.say(message('calibration.withdrawn', cylinder=number, runs=runs))}\n")
    send_without_service(site)
