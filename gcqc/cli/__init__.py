"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import sys
from typing import Any

import click

from gcqc import __version__
from gcqc.cli import calibration, files, outputs, record, site, users
from gcqc.cli.options import tune_garbage_collector
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import DamageError, GcqcError
from gcqc_outputs.events import REJECTED, WRONG_USAGE


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except GcqcError as error:
            click.echo(f"Error: {ENGLISH.say(error.message)}", err=True)
            ctx.exit(REJECTED if isinstance(error, DamageError) else WRONG_USAGE)
        except OSError as error:
            if not error.filename:
                raise
            click.echo(f"Error: {error.filename} cannot be used ({error.strerror}). Check its path.", err=True)
            ctx.exit(WRONG_USAGE)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gcqc")
def main() -> None:
    """Quality control for natural-gas chromatographs. Try `gcqc demo`, then `gcqc serve FOLDER`."""
    tune_garbage_collector()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")  # exports are the same bytes on every system
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")  # and not Windows' code page, in a pipe


for command in (
    site.demo, site.serve, site.stop, site.windows_task, files.import_, files.inspect, calibration.cylinder,
    site.channel, site.status, site.init,
    outputs.export_command, calibration.calibrate, outputs.reports, record.verify_command, record.backup_command,
    record.restore_command, users.user, record.archive, record.spark,
):  # fmt: skip
    main.add_command(command)
