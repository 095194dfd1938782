"""What the commands share: options, showing what an operation gives, and the garbage collector's settings."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

import click

from gcqc_core.model.periods import period_bound
from gcqc_core.settings.layout import DATABASE, ENDPOINT, SETTINGS
from gcqc_outputs.atomic_write import atomic_write
from gcqc_outputs.events import WRONG_USAGE, Event, show_events

DIRECTORY = click.Path(file_okay=False, resolve_path=True, path_type=Path)
FILE = click.Path(exists=True, dir_okay=False, readable=False, resolve_path=True, path_type=Path)
OUTPUT = click.Path(dir_okay=False, readable=False, path_type=Path)


def validate_printable(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    """Return an option's text with its white space collapsed, and refuse one that is blank or unprintable."""
    if value is not None and not (value.strip() and "".join(value.split()).isprintable()):
        raise click.BadParameter("it must be printable text, and not empty.")
    return value and " ".join(value.split())


def _time(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    if value is not None:
        period_bound(value, is_end=param.name == "end")
    return value


site_option = click.option(
    "--site", type=DIRECTORY, default="gcqc-site", envvar="GCQC_SITE", metavar="DIR",
    help="The site's directory. Default: $GCQC_SITE, or ./gcqc-site.",
)  # fmt: skip
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
analyser_option = click.option("--analyser", callback=validate_printable, metavar="NAME", help="Only this analyser.")
from_option = click.option("--from", "start", callback=_time, metavar="TIME", help="Start: an ISO 8601 date or time.")
to_option = click.option("--to", "end", callback=_time, metavar="TIME", help="End, included. A date is a whole day.")


def period_of(start: str | None, end: str | None) -> dict[str, str]:
    """Return `--from` and `--to` as an operation's period, with only the bounds that were given."""
    return {name: time for name, time in {"start": start, "end": end}.items() if time}


def print_and_exit(events: Iterable[Event]) -> NoReturn:
    """Show an operation's events, with its data on standard output, and exit with its status."""
    status = show_events(events, sys.stdout.buffer.write)
    sys.stdout.flush()
    sys.exit(status)


def write_and_exit(output: Path, events: Iterable[Event], *, mode: int = 0o666) -> NoReturn:
    """Show an operation's events, write its data to `output`, and exit with its status.

    The file appears only once it is whole. Until then an earlier one stays as it is.
    """
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that no temporary file is left behind
    if output.resolve().name in (DATABASE, SETTINGS, ENDPOINT):
        raise click.UsageError(f"cannot write {output}: a site's own file has that name.")
    is_special = output.exists() and not output.is_file()  # a device or a pipe
    try:
        with output.open("wb") if is_special else atomic_write(output.resolve(), mode) as file:
            if (status := show_events(events, file.write)) == WRONG_USAGE:
                sys.exit(status)
    except OSError as error:
        raise click.UsageError(f"cannot write {output} ({error.strerror}).") from None
    if not is_special:
        print(f"Written to {output}.", file=sys.stderr)
    sys.exit(status)


def watched_folders(ctx: click.Context, param: click.Parameter, folders: tuple[str, ...]) -> tuple[str, ...]:
    """Return the folders' real paths, and refuse what is no folder.

    One that does not answer is watched, so that it holds up no other. So is a missing one with `--log-file`: nobody
    is at that service's console, and its share may start after it.
    """
    from gcqc_core.settings.loading import real_path

    missing: list[str] = []
    for each in () if ctx.params.get("log_file") else folders:
        probe = threading.Thread(target=lambda f=each: missing.extend([] if os.path.isdir(f) else [f]), daemon=True)
        probe.start()
        probe.join(1)
        if missing:
            raise click.BadParameter(f"Directory {missing[0]!r} does not exist.")
    return tuple(map(real_path, folders))


def tune_garbage_collector() -> None:
    """Make Python's garbage collector run seldom, and not at exit.

    A batch is a few hundred thousand small objects with no cycles; looking for garbage among them is wasted time.
    """
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # a last look at every library's objects would add a fifth to a short command
