"""`gcqc cylinder` and `gcqc calibrate`."""

import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import click

from gcqc.cli.operations import call, operation, site_command
from gcqc.cli.options import (
    FILE,
    from_option,
    json_option,
    period_of,
    print_and_exit,
    site_option,
    to_option,
    validate_printable,
)
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.messages import BadFileError, GcqcError
from gcqc_core.model.people import Actor
from gcqc_core.model.periods import period_bound
from gcqc_core.model.runs import Kind, cylinder_key
from gcqc_outputs.events import Event

if TYPE_CHECKING:
    from gcqc.site import Site


@click.group()
def cylinder() -> None:
    """Register reference gases."""


@cylinder.command("add")
@click.argument("certificate", type=FILE, required=False)
@click.option(
    "--use", type=click.Choice(["calibration", "control", "test"]), required=True, help="What it is used for."
)
@click.option(
    "--number",
    callback=validate_printable,
    help="Its number as analysers write it, if the certificate has none or another.",
)
@click.option("--expires", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="The certificate's last day.")
@click.option("--expanded", is_flag=True, help="The certificate gives expanded uncertainties, not standard ones.")
@click.option("--from", "used_from", metavar="TIME", help="When a refill came into use. Default: the certified date.")
@click.option("--correct", is_flag=True, help="Replace the latest certificate, although this one has another date.")
@click.option(
    "--reason", callback=validate_printable, help="Why a registered cylinder is changed. Each change needs one."
)
@click.option("--yes", is_flag=True, help="Take the file although it names another cylinder, or looks like a result.")
@site_option
def add(
    certificate: Path | None,
    use: str,
    number: str | None,
    expires: datetime | None,
    expanded: bool,
    used_from: str | None,
    correct: bool,
    reason: str | None,
    yes: bool,
    site: Path,
) -> None:
    """Register a cylinder, and judge its runs again.

    CERTIFICATE is an ISO 23219 file. For a cylinder with no certificate, give only --number and --use.

    To correct a cylinder, register it again with --reason. Without a file, that changes only its use and last day.

    A certificate with another date is that of a refill. It holds from that date, and earlier runs keep the old one.
    """
    if not certificate and not number:
        raise click.UsageError("Give a certificate file, or --number for a cylinder that has none.")
    print_and_exit(
        call(
            site, add_cylinder, path=certificate and str(certificate), use=use, number=number,
            expires=expires and expires.date().isoformat(), expanded=expanded, reason=reason or "", is_confirmed=yes,
            used_from=used_from, is_correction=correct,
        )
    )  # fmt: skip


@operation
def add_cylinder(
    site: "Site",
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
    """Register a cylinder, its refill or a correction, and say what that did."""
    from gcqc.notifier import send_without_service

    content, cylinder = None, Cylinder(number or "", Kind(use))
    zone = ZoneInfo(site.monitor.settings.time_zone)
    if path:
        content, cylinder, notes = _read_certificate(site, path, Kind(use), number, expanded, is_confirmed)
        yield from (Event("remark", note) for note in notes)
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
    registration = site.monitor.register(cylinder, content, actor, reason, old.version if old else 0)
    yield from (Event("remark", f"Warning: {ENGLISH.say(doubt)}") for doubt in cylinder.doubts)
    if registration.version is None:
        yield Event("output", f"Cylinder {cylinder.number} is already registered with these data.\n")
        return
    values = f"{len(cylinder.values)} certified components" if cylinder.values else "no certificate"
    summary = f"Registered cylinder {cylinder.number} for {use}, version {registration.version}, with {values}."
    yield Event("output", f"{summary} Stored runs judged again: {registration.runs}.\n")
    if registration.since:
        since = f"{registration.since.astimezone(zone):%Y-%m-%d %H:%M %Z}"
        yield Event("output", f"{ENGLISH('cylinder.holds_since', time=since)} To move that time, use --from.\n")
    elif latest and not old:
        yield Event("output", "It is dated before the other certificates, so it holds only for earlier runs.\n")
    send_without_service(site)


def _read_certificate(
    site: "Site", path: str, use: Kind, number: str | None, expanded: bool, is_confirmed: bool
) -> tuple[bytes, Cylinder, list[str]]:
    """Return a certificate's bytes, its cylinder and the remarks on it."""
    from gcqc_ingest import placement
    from gcqc_ingest.certificates import DoubtfulCertificateError, read_certificate
    from gcqc_ingest.folders import FoundFile, read_file

    shown = placement.printable(path)
    try:
        content, _ = read_file(FoundFile(path, str(Path(path).parent)))
        cylinder, notes = read_certificate(
            content, use, site.monitor.settings, number=number, expanded=expanded, is_confirmed=is_confirmed
        )
    except DoubtfulCertificateError as error:
        raise BadFileError("cylinder.say_yes", path=shown, why=error.message.encode()) from None
    except BadFileError as error:
        raise BadFileError("site.refused", path=shown, reason=ENGLISH.say(error.message)) from None
    return content, cylinder, [f"Note on {shown}: {ENGLISH.say(note)}" for note in notes]


@cylinder.command()
@click.argument("number", callback=validate_printable)
@click.option("--analyser", required=True, callback=validate_printable, metavar="NAME", help="The one that it is on.")
@click.option("--from", "start", required=True, metavar="TIME", help="Since when, in the analyser's zone.")
@site_command
def connect(site: "Site", actor: Actor, number: str, analyser: str, start: str) -> Iterator[Event]:
    """Say that a registered cylinder is on an analyser whose files name no cylinder.

    From then until the next one is connected, that analyser's calibration runs are judged by it; or its control runs,
    if it is a control gas.
    """
    from gcqc.notifier import send_without_service
    from gcqc_core.model.messages import GcqcError
    from gcqc_ingest.formats.date_orders import ORDERS
    from gcqc_ingest.formats.times import parse_time

    zone = site.monitor.settings.analyser(analyser).time_zone
    try:
        (since,) = {parse_time(start, zone, order).utc for order in ORDERS}  # so 3/12/2025 is refused
    except ValueError:
        raise GcqcError("connection.bad_time", text=start) from None
    runs = site.pipeline.connect_cylinder(number, analyser, since, actor)
    time = f"{since.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M} ({zone})"
    yield Event("output", ENGLISH("connection.made", cylinder=number, analyser=analyser, time=time, runs=runs) + "\n")
    send_without_service(site)


@cylinder.command()
@click.argument("number", callback=validate_printable)
@click.option("--analyser", required=True, callback=validate_printable, metavar="NAME", help="The one that was named.")
@click.option("--reason", required=True, callback=validate_printable, help="Why it is taken back.")
@site_command
def unconnect(site: "Site", actor: Actor, number: str, analyser: str, reason: str) -> Iterator[Event]:
    """Take back what `connect` said of a cylinder and an analyser by mistake, and judge the runs again.

    When a cylinder is changed, just connect the next one.
    """
    from gcqc.notifier import send_without_service

    runs = site.pipeline.withdraw_connections(number, analyser, None, actor, reason)
    yield Event("output", ENGLISH("connection.withdrawn", cylinder=number, analyser=analyser, runs=runs) + "\n")
    send_without_service(site)


@cylinder.command("withdraw")
@click.argument("number", callback=validate_printable)
@click.option("--reason", required=True, callback=validate_printable, help="Why it is withdrawn.")
@click.option("--version", type=click.IntRange(1), help="Withdraw only this certificate of a refilled cylinder.")
@site_command
def withdraw_cylinder(
    site: "Site", actor: Actor, number: str, reason: str, version: int | None = None
) -> Iterator[Event]:
    """Take back a cylinder that was registered by mistake, and judge its runs again.

    They are samples again, unless their files say otherwise. Its versions stay on record.
    """
    from gcqc.notifier import send_without_service

    runs = site.monitor.withdraw_cylinder(number, actor, reason, version)
    key = "calibration.filling_withdrawn" if version else "calibration.withdrawn"
    yield Event("output", ENGLISH(key, cylinder=number, version=version or 0, runs=runs) + "\n")
    send_without_service(site)


@click.command()
@click.option("--analyser", required=True, callback=validate_printable, metavar="NAME", help="Whose series to fit.")
@from_option
@to_option
@json_option
@site_command
def calibrate(
    site: "Site", actor: Actor, analyser: str, start: str | None, end: str | None, as_json: bool
) -> Iterator[Event]:
    """Fit a multi-point calibration to the calibration series of several cylinders.

    It stores nothing: a person approves on the Calibration page. Times are UTC unless they say otherwise.
    """
    from gcqc_core.results.service.multi_point import fit_multi_point
    from gcqc_outputs.multi_point import curve_as_object, multi_point_lines, multi_point_remarks
    from gcqc_outputs.requests import analyser_filter_warning, selection_of

    if doubt := analyser_filter_warning(site.monitor, "runs", analyser):
        raise GcqcError.of(doubt)
    selection = selection_of(analyser, period_of(start, end), UTC)
    with site.database.read() as snapshot:
        found = fit_multi_point(snapshot, site.monitor.rules(snapshot), selection)
    if as_json:
        curves = [curve_as_object(name, curve, found) for name, curve in found.curves.items()] if found else []
        yield Event("output", json.dumps(curves, ensure_ascii=False, indent=2) + "\n")
    elif found and found.curves:
        yield Event("output", "\n".join([*multi_point_lines(found), ""]))
    yield from (
        Event("remark", each) for each in (multi_point_remarks(found) if found else [ENGLISH("primary.no_series")])
    )
