"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys
from datetime import datetime
from pathlib import Path
from typing import Any, NoReturn

import click

from gcqc import __version__
from gcqc.cli import archives, outputs, record, users
from gcqc.cli.options import (
    DIRECTORY,
    FILE,
    finish,
    json_option,
    printable,
    site_option,
    tune_collector,
    watched_folders,
)
from gcqc.client import call
from gcqc_core.model.messages import DamageError, GcqcError
from gcqc_core.settings.layout import SETTINGS
from gcqc_outputs.events import REJECTED, WRONG_USAGE, show_events

host_option = click.option(
    "--host", default="127.0.0.1", show_default=True, metavar="ADDRESS",
    help="The address to listen on. To let other machines in, add a user first.",
)  # fmt: skip
port_option = click.option(
    "--port", type=click.IntRange(0, 65535), metavar="PORT",
    help="The port to listen on. Default: 8501, or the next free one.",
)  # fmt: skip


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except GcqcError as error:
            from gcqc_core.i18n import ENGLISH

            click.echo(f"Error: {ENGLISH.say(error.message)}", err=True)
            ctx.exit(REJECTED if isinstance(error, DamageError) else WRONG_USAGE)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gcqc")
def main() -> None:
    """Quality control for natural-gas chromatographs. Try `gcqc demo`, then `gcqc serve FOLDER`."""
    tune_collector()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")  # exports are the same bytes on every system


def _leave() -> NoReturn:
    """End a service whose site is closed. Python's own exit aborts if a thread that hangs wakes up in native code."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


@main.command()
@click.option(
    "--site", type=DIRECTORY, default="gcqc-demo", metavar="DIR", help="Where to keep it. Default: ./gcqc-demo."
)
@host_option
@port_option
def demo(site: Path, host: str, port: int | None) -> None:
    """Serve a simulated fleet with a live feed.

    It keeps to a directory of its own. Delete that to start afresh.
    """
    from gcqc.demo import run_demo

    run_demo(site, host, port)
    _leave()


@main.command()
@click.argument("folders", nargs=-1, callback=watched_folders, metavar="[FOLDER]...")
@site_option
@host_option
@port_option
def serve(folders: tuple[str, ...], site: Path, host: str, port: int | None) -> None:
    """Watch folders and serve the dashboard.

    Each FOLDER is watched with all that lies below it, and so are the folders in the site's gcqc.toml. Files that are
    already there are read too. None is ever moved or changed.
    """
    from gcqc.server.app import run_service

    run_service(site, folders, host, port)
    _leave()


@main.command("import")
@click.argument(
    "paths", nargs=-1, required=True, type=click.Path(exists=True, readable=False, resolve_path=True), metavar="PATH..."
)
@click.option("--analyser", callback=printable, metavar="NAME", help="Whose files these are, where they do not say.")
@site_option
def import_(paths: tuple[str, ...], analyser: str | None, site: Path) -> None:
    """Read files, folders or zip archives, once.

    A PATH that names a file is read whatever it is called. In a folder, only XML files, tables and zip archives are
    read, going by their names.
    """
    finish(call(site, "import", paths=list(paths), analyser=analyser))


@main.command()
@click.argument("file", type=FILE)
@json_option
@click.option("--site", type=DIRECTORY, metavar="DIR", help="Use this site's gcqc.toml. Its database is not opened.")
@click.option("--mapping", is_flag=True, help="For a table: print only the mapping that it proposes for gcqc.toml.")
def inspect(file: Path, as_json: bool, site: Path | None, mapping: bool) -> None:
    """Show what one file holds and how it is judged.

    It shows the first 200 runs of FILE, and stores nothing. For a table that no mapping fits, it proposes one.
    """
    from gcqc import inspection

    finish(inspection.propose_mapping(file, site) if mapping else inspection.inspect(file, site, as_json))


@main.group()
def cylinder() -> None:
    """Register reference gases."""


@cylinder.command("add")
@click.argument("certificate", type=FILE, required=False)
@click.option("--use", type=click.Choice(["calibration", "control"]), required=True, help="What it is used for.")
@click.option(
    "--number", callback=printable, help="Its number as analysers write it, if the certificate has none or another."
)
@click.option("--expires", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="The certificate's last day.")
@click.option("--expanded", is_flag=True, help="The certificate gives expanded uncertainties, not standard ones.")
@click.option("--from", "used_from", metavar="TIME", help="When a refill came into use. Default: the certified date.")
@click.option("--correct", is_flag=True, help="Replace the latest certificate, although this one has another date.")
@click.option("--reason", callback=printable, help="Why a registered cylinder is changed. Each change needs one.")
@click.option("--yes", is_flag=True, help="Take the file although it names another cylinder, or looks like a result.")
@site_option
def add_cylinder(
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
    finish(
        call(
            site, "add_cylinder", path=certificate and str(certificate), use=use, number=number,
            expires=expires and expires.date().isoformat(), expanded=expanded, reason=reason or "", is_confirmed=yes,
            used_from=used_from, is_correction=correct,
        )
    )  # fmt: skip


@cylinder.command("withdraw")
@click.argument("number", callback=printable)
@click.option("--reason", required=True, callback=printable, help="Why it is withdrawn.")
@click.option("--version", type=click.IntRange(1), help="Withdraw only this certificate of a refilled cylinder.")
@site_option
def withdraw_cylinder(number: str, reason: str, version: int | None, site: Path) -> None:
    """Take back a cylinder that was registered by mistake, and judge its runs again.

    They are samples again, unless their files say otherwise. Its versions stay on record.
    """
    finish(call(site, "withdraw_cylinder", number=number, reason=reason, version=version))


@main.group()
def channel() -> None:
    """Try the channels that messages go to."""


@channel.command("test")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@site_option
def test_channels(names: tuple[str, ...], site: Path) -> None:
    """Send a test message, and say how each channel fared.

    It goes to each channel NAME, or with none to all. Exits with 1 if any does not take it.
    """
    finish(call(site, "test_channels", names=list(names)))


@main.command()
@json_option
@site_option
def status(as_json: bool, site: Path) -> None:
    """Show each analyser's state and open incidents.

    It also lists what cannot be checked on each analyser, cylinders that will soon expire, multi-point calibrations
    that are due, and channels that are failing.
    """
    finish(call(site, "status", as_json=as_json))


@main.command()
@site_option
def init(site: Path) -> None:
    """Create a site, with a gcqc.toml that explains itself. An existing one is left as it is, unless it is empty.

    A new site starts with this machine's time zone, whichever command creates it.
    """
    if code := show_events(call(site, "init"), sys.stdout.buffer.write):
        sys.exit(code)
    click.echo(f"The settings are in {site / SETTINGS}. A running service picks up each change by itself.")


for command in (
    outputs.export,
    outputs.calibrate,
    outputs.report,
    record.verify,
    record.backup,
    record.restore,
    users.user,
    archives.archive,
    archives.spark,
):
    main.add_command(command)
