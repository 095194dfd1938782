"""Register a reference gas, or withdraw one."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

from gcqc.operations.channels import send_without_service
from gcqc.site import Site
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.messages import BadFileError
from gcqc_core.model.people import Actor
from gcqc_core.model.periods import period_bound
from gcqc_core.model.runs import Kind, cylinder_key
from gcqc_ingest.certificates import DoubtfulCertificateError, read_certificate
from gcqc_ingest.folders import FoundFile, read_file
from gcqc_ingest.placement import printable
from gcqc_outputs.events import Event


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
    used_from: str | None = None,
    is_correction: bool = False,
) -> Iterator[Event]:
    content, cylinder = None, Cylinder(number or "", Kind(use))
    zone = ZoneInfo(site.monitor.settings.time_zone)
    if path:
        try:
            content, _ = read_file(FoundFile(path, str(Path(path).parent)))
            cylinder, notes = read_certificate(
                content, Kind(use), site.monitor.settings, number=number, expanded=expanded, is_confirmed=is_confirmed
            )
        except DoubtfulCertificateError as error:
            raise BadFileError("cylinder.say_yes", path=printable(path), why=error.message.encode()) from None
        except BadFileError as error:
            raise BadFileError("site.refused", path=printable(path), reason=ENGLISH.say(error.message)) from None
        yield from (Event("remark", f"Note on {printable(path)}: {ENGLISH.say(note)}") for note in notes)
    with site.database.read() as snapshot:
        known = site.monitor.rules(snapshot).cylinders
    if used_from:
        cylinder = replace(cylinder, used_from=period_bound(used_from, zone, is_end=False))
    latest = known.get(cylinder_key(cylinder.number))
    old = latest if is_correction else known.corrected_by(cylinder)
    if old:  # a correction changes only what it names
        kept = cylinder if path else replace(old, use=cylinder.use)
        is_same_date = old.certified_on == kept.certified_on
        cylinder = replace(
            kept, expires_on=old.expires_on if is_same_date else None, used_from=cylinder.used_from or old.used_from
        )
    if expires:
        cylinder = replace(cylinder, expires_on=date.fromisoformat(expires))
    done = site.monitor.register(cylinder, content, actor, reason, old.version if old else 0)
    yield from (Event("remark", f"Warning: {ENGLISH.say(doubt)}") for doubt in cylinder.doubts)
    if done.version is None:
        yield Event("output", f"Cylinder {cylinder.number} is already registered with these data.\n")
        return
    values = f"{len(cylinder.values)} certified components" if cylinder.values else "no certificate"
    summary = f"Registered cylinder {cylinder.number} for {use}, version {done.version}, with {values}."
    yield Event("output", f"{summary} Stored runs judged again: {done.runs}.\n")
    if done.since:
        since = f"{done.since.astimezone(zone):%Y-%m-%d %H:%M %Z}"
        yield Event("output", f"{ENGLISH('cylinder.holds_since', time=since)} To move that time, use --from.\n")
    elif latest and not old:
        yield Event("output", "It is dated before the other certificates, so it holds only for earlier runs.\n")
    send_without_service(site)


def withdraw_cylinder(
    site: Site, actor: Actor, number: str, reason: str, version: int | None = None
) -> Iterator[Event]:
    runs = site.monitor.withdraw_cylinder(number, actor, reason, version)
    key = "calibration.filling_withdrawn" if version else "calibration.withdrawn"
    yield Event("output", ENGLISH(key, cylinder=number, version=version or 0, runs=runs) + "\n")
    send_without_service(site)
