"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NoReturn

import click

from gcqc import __version__
from gcqc.client import call
from gcqc.events import WRONG_USAGE, Event, show
from gcqc.layout import SETTINGS
from gcqc_core.model.messages import GcqcError

TABLES = ("files", "runs", "peaks", "properties", "results", "findings", "incidents", "audit")
_DIRECTORY = click.Path(file_okay=False, resolve_path=True, path_type=Path)
_FILE = click.Path(exists=True, dir_okay=False, readable=False, resolve_path=True, path_type=Path)

site_option = click.option(
    "--site", type=_DIRECTORY, default="gcqc-site", envvar="GCQC_SITE", metavar="DIR",
    help="The site's directory. Default: $GCQC_SITE, or ./gcqc-site.",
)  # fmt: skip
host_option = click.option("--host", default="127.0.0.1", show_default=True, help="A loopback address to listen on.")
port_option = click.option("--port", type=click.IntRange(0, 65535), help="Default: 8501, or the next free one.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except GcqcError as error:
            from gcqc_core.text import ENGLISH

            click.echo(f"Error: {ENGLISH.say(error.message)}", err=True)
            ctx.exit(WRONG_USAGE)


def _finish(events: Iterable[Event], write: Callable[[str], object] | None = None) -> NoReturn:
    status = show(events, write or sys.stdout.write)
    sys.stdout.flush()
    sys.exit(status)


def _name(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    if value is not None and not (value.strip() and value.isprintable()):
        raise click.BadParameter("it must be printable text, and not empty.")
    return value and " ".join(value.split())


def _time(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    """The start of a period, or the first moment after it."""
    if value is None:
        return None
    try:
        time = datetime.fromisoformat(value)
        if param.name == "end":
            time += timedelta(days=1) if len(value) <= len("2024-01-31") else timedelta(microseconds=1)
    except (ValueError, OverflowError):
        raise click.BadParameter("write a date or time as 2024-01-31 or 2024-01-31T12:00:00Z.") from None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).isoformat()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gcqc")
def main() -> None:
    """Quality control for natural-gas chromatographs. Try `gcqc demo`, then `gcqc serve FOLDER`."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")  # exports are the same bytes on every system


@main.command()
@click.option("--site", type=_DIRECTORY, default="gcqc-demo", metavar="DIR", help="Default: ./gcqc-demo.")
@host_option
@port_option
def demo(site: Path, host: str, port: int | None) -> None:
    """Serve a simulated site with a live feed, in its own directory."""
    from gcqc.demo import run_demo

    run_demo(site, host, port)


@main.command()
@click.argument(
    "folders", nargs=-1, type=click.Path(exists=True, file_okay=False, resolve_path=True), metavar="[FOLDER]..."
)
@site_option
@host_option
@port_option
def serve(folders: tuple[str, ...], site: Path, host: str, port: int | None) -> None:
    """Watch folders and serve the dashboard.

    The folders in the site's gcqc.toml are watched as well. Files are only ever read.
    """
    from gcqc.service.server import run_service

    run_service(site, folders, host, port)


@main.command("import")
@click.argument(
    "paths", nargs=-1, required=True, type=click.Path(exists=True, readable=False, resolve_path=True), metavar="PATH..."
)
@click.option("--analyser", callback=_name, metavar="NAME", help="Whose files these are, where they do not say.")
@site_option
def import_(paths: tuple[str, ...], analyser: str | None, site: Path) -> None:
    """Read files or folders, once."""
    _finish(call(site, "import", paths=list(paths), analyser=analyser))


@main.command()
@click.argument("file", type=_FILE)
@json_option
@click.option("--site", type=_DIRECTORY, metavar="DIR", help="Use this site's gcqc.toml. Its database is not opened.")
def inspect(file: Path, as_json: bool, site: Path | None) -> None:
    """Show what one file holds and how it is judged. Nothing is stored."""
    from gcqc import inspection

    _finish(inspection.inspect(file, site, as_json))


@main.group()
def cylinder() -> None:
    """Register reference gases."""


@cylinder.command("add")
@click.argument("certificate", type=_FILE, required=False)
@click.option("--use", type=click.Choice(["calibration", "control"]), required=True, help="What its runs are.")
@click.option(
    "--number", callback=_name, help="Its number as analysers write it, if the certificate has none or another."
)
@click.option("--expires", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="The certificate's last day.")
@click.option("--expanded", is_flag=True, help="The certificate gives expanded uncertainties, not standard ones.")
@click.option("--reason", callback=_name, help="Why a registered cylinder is corrected.")
@site_option
def add_cylinder(
    certificate: Path | None,
    use: str,
    number: str | None,
    expires: datetime | None,
    expanded: bool,
    reason: str | None,
    site: Path,
) -> None:
    """Register a cylinder from its ISO 23219 certificate, and judge its runs again.

    For a cylinder with no certificate, give only --number and --use.
    """
    if not certificate and not number:
        raise click.UsageError("Give a certificate file, or --number for a cylinder that has none.")
    _finish(
        call(
            site, "add_cylinder", path=certificate and str(certificate), use=use, number=number,
            expires=expires and expires.date().isoformat(), expanded=expanded, reason=reason or "",
        )
    )  # fmt: skip


@main.group()
def channel() -> None:
    """Try the channels that messages go to."""


@channel.command("test")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@site_option
def test_channels(names: tuple[str, ...], site: Path) -> None:
    """Send a test message to these channels, or to all. Exits with 1 if any does not take it."""
    _finish(call(site, "test_channels", names=list(names)))


@main.command()
@click.argument("table", type=click.Choice(TABLES), metavar="TABLE")
@click.option(
    "--format", "file_format", type=click.Choice(["csv", "json"]), help="Default: csv, or json for -o *.json."
)
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="Default: standard output.")
@click.option("--analyser", callback=_name, metavar="NAME", help="Only this analyser.")
@click.option("--from", "start", callback=_time, metavar="TIME", help="An ISO 8601 date or time; UTC unless it says.")
@click.option("--to", "end", callback=_time, metavar="TIME", help="Included; a date means its whole day.")
@click.option("--withdrawn", is_flag=True, help="Also incidents that a later judgement removed.")
@site_option
def export(
    table: str,
    file_format: str | None,
    output: Path | None,
    analyser: str | None,
    start: str | None,
    end: str | None,
    withdrawn: bool,
    site: Path,
) -> None:
    """Write a table as CSV or JSON.

    TABLE is files, runs, peaks, properties, results, findings, incidents or audit.
    """
    file_format = file_format or ("json" if output and output.suffix.lower() == ".json" else "csv")
    period = {name: time for name, time in {"start": start, "end": end}.items() if time}
    events = call(
        site, "export", table=table, file_format=file_format, analyser=analyser, period=period, withdrawn=withdrawn
    )
    if output is None:
        _finish(events)
    try:
        # Lazy, so that an export that cannot start does not empty an earlier one.
        with click.open_file(os.fspath(output), "wb", lazy=True) as file:
            _finish(events, lambda text: file.write(text.encode()))
    except (OSError, click.FileError) as error:
        cause = error.message if isinstance(error, click.FileError) else error.strerror
        raise click.BadParameter(f"cannot write {output} ({cause}).", param_hint="--output") from None


@main.command()
@json_option
@site_option
def status(as_json: bool, site: Path) -> None:
    """Show each analyser's state and open incidents."""
    _finish(call(site, "status", as_json=as_json))


@main.command()
@site_option
def init(site: Path) -> None:
    """Create a site, with a gcqc.toml that explains itself. An existing one is left as it is."""
    if code := show(call(site, "open"), sys.stdout.write):
        sys.exit(code)
    if not (site / SETTINGS).exists():
        (site / SETTINGS).write_bytes(Path(__file__).with_name("template.toml").read_bytes())
    click.echo(f"Name your folders in {site / SETTINGS}, or just run `gcqc serve FOLDER`.")
