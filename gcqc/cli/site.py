"""`gcqc demo`, `serve`, `channel`, `status` and `init`."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from gcqc.cli.operations import perform, site_command
from gcqc.cli.options import DIRECTORY, json_option, site_option, watched_folders
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor
from gcqc_core.settings.layout import SETTINGS
from gcqc_outputs.events import REJECTED, Event

if TYPE_CHECKING:
    from gcqc.site import Site


host_option = click.option(
    "--host", default="127.0.0.1", show_default=True, metavar="ADDRESS",
    help="The address to listen on. To let other machines in, add a user first.",
)  # fmt: skip
port_option = click.option(
    "--port", type=click.IntRange(0, 65535), metavar="PORT",
    help="The port to listen on. Default: 8501, or the next free one.",
)  # fmt: skip


def _exit_at_once() -> NoReturn:
    """End a service whose site is closed. Python's own exit aborts if a thread that hangs wakes up in native code."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


@click.command()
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

    run_demo(site, host, port, perform)
    _exit_at_once()


_folders_argument = click.argument("folders", nargs=-1, callback=watched_folders, metavar="[FOLDER]...")
_root_option = click.option(
    "--root", "roots", multiple=True, callback=watched_folders, metavar="DIR",
    help="A further folder below which admins may choose, in the browser, what to watch and where backups go.",
)  # fmt: skip


@click.command()
@_folders_argument
@_root_option
@site_option
@host_option
@port_option
@click.option(
    "--log-file", is_flag=True, is_eager=True,
    help="Run unattended: also log to gcqc.log in the site, in six files of 10 MB, and wait for a missing FOLDER.",
)  # fmt: skip
def serve(
    folders: tuple[str, ...], roots: tuple[str, ...], site: Path, host: str, port: int | None, log_file: bool
) -> None:
    """Watch folders and serve the dashboard.

    Each FOLDER is watched with all that lies below it, and so are the folders in the site's gcqc.toml. Files that are
    already there are read too. None is ever moved or changed. While the site has no admin, it prints a link that
    makes one.
    """
    from gcqc.server.app import run_service

    run_service(site, folders, host, port, perform, roots=roots, logs_to_file=log_file)
    _exit_at_once()


@click.command()
@site_option
def stop(site: Path) -> None:
    """Stop the site's service as Ctrl+C does, and wait until it has closed the database."""
    from gcqc.client import Deadline, ask_to_stop
    from gcqc_core.db.database import DatabaseBusyError
    from gcqc_outputs.backups import open_read_only

    if not ask_to_stop(site):
        click.echo(f"No service is running on {site}.")
        return
    deadline = Deadline()
    while True:
        try:
            with open_read_only(site):
                click.echo("gcqc has stopped.")
                return
        except DatabaseBusyError as busy:
            deadline.pause_or_raise(busy)


@click.command("windows-task")
@_folders_argument
@_root_option
@site_option
@host_option
@port_option
def windows_task(folders: tuple[str, ...], roots: tuple[str, ...], site: Path, host: str, port: int | None) -> None:
    """Write a scheduled task that runs `gcqc serve` with these arguments whenever Windows starts.

    It writes gcqc-task.xml, and prints the command that registers that.
    """
    from gcqc.client import system_user
    from gcqc.windows_task import task_xml

    arguments = ["serve", *folders, *(word for root in roots for word in ("--root", root)), "--site", str(site)]
    arguments += ["--host", host, *(["--port", str(port)] if port else []), "--log-file"]
    file = Path("gcqc-task.xml").resolve()
    try:
        file.write_bytes(task_xml(sys.executable, arguments, site.parent))
    except OSError as error:
        raise click.UsageError(f"cannot write {file} ({error.strerror}).") from None
    click.echo("Register it as an administrator. It asks for the password of the account:")
    account = "\\".join(filter(None, [os.environ.get("USERDOMAIN"), system_user()]))
    click.echo(f'schtasks /Create /F /TN gcqc /XML "{file}" /RU "{account}" /RP *')


@click.group()
def channel() -> None:
    """Try the channels that messages go to."""


@channel.command("test")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@site_command
def test_channels(site: "Site", actor: Actor, names: list[str]) -> Iterator[Event]:
    """Send a test message, and say how each channel fared.

    It goes to each channel NAME, or with none to all. Exits with 1 if any does not take it.
    """
    from gcqc.notifier import try_channel
    from gcqc_core.fleet.queries import data_periods
    from gcqc_core.settings.fields import suggestion

    if not site.channels:
        raise GcqcError("channel.none")
    if unknown := [name for name in names if name not in site.channels]:
        raise GcqcError("channel.no_such", name=unknown[0], names=", ".join(site.channels))
    with site.database.read() as snapshot:
        known, failed = set(data_periods(snapshot)), False
    for name in names or site.channels:
        channel, problems = site.channels[name], try_channel(site, name, actor)
        failed |= any(problems.values())
        for analyser in sorted(set(channel.analysers or ()) - known):
            yield Event(
                "remark", f"{name} is for {analyser!r}, which has sent no runs{suggestion(analyser, known) or '.'}"
            )
        for recipient, problem in problems.items():
            label = f"{name}, {recipient}" if recipient else name
            yield Event("output", f"{label}: {ENGLISH.say(problem) if problem else 'sent.'}\n")
    yield Event("exit", done=REJECTED if failed else 0)


@click.command()
@json_option
@site_command
def status(site: "Site", actor: Actor, as_json: bool) -> Iterator[Event]:
    """Show each analyser's state and open incidents.

    It also lists what cannot be checked on each analyser, cylinders that will soon expire, multi-point calibrations
    that are due, and channels that are failing.
    """
    from gcqc_outputs.status import fleet_status, status_json, status_text

    report = fleet_status(site.monitor, site.directory, site.served_at)
    yield Event("output", status_json(report) if as_json else status_text(report))


@click.command()
@site_command
def init(site: "Site", actor: Actor) -> Iterator[Event]:
    """Create a site, with a gcqc.toml that explains itself. An existing one is left as it is, unless it is empty.

    A new site starts with this machine's time zone, whichever command creates it.
    """
    settings = Path(site.directory or "", SETTINGS)
    yield Event("output", f"The site is ready in {site.directory}.\n")
    yield Event("output", f"The settings are in {settings}. A running service picks up each change by itself.\n")
