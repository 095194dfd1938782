"""`gcqc verify`, `gcqc backup` and `gcqc restore`."""

import os
from datetime import UTC, datetime
from pathlib import Path

import click

from gcqc.cli.options import FILE, finish, finish_in, json_option, site_option
from gcqc.client import call
from gcqc_core.model.chain import Head


def _head(ctx: click.Context, param: click.Parameter, value: str | None) -> Head | None:
    return None if value is None else Head.parse(value)


head_option = click.option(
    "--head", callback=_head, metavar="HEAD", help="A head kept from an earlier time, which the chain must hold."
)


@click.command()
@click.argument("file", type=FILE, required=False)
@head_option
@json_option
@site_option
def verify(file: Path | None, head: Head | None, as_json: bool, site: Path) -> None:
    """Check that the site's record is whole, and print its head. Exits with 1 at the first thing that is wrong.

    With FILE, check that backup or evidence pack instead; no site is needed. The JSON has `whole`, `head` and
    `problem`.
    """
    if file is None:
        finish(call(site, "verify", head=head and str(head), as_json=as_json))
    from gcqc_outputs.backups import verify_file

    finish(verify_file(file, head, as_json))


@click.command()
@click.argument("target", type=click.Path(readable=False), default=".")
@click.option("--replace", is_flag=True, help="Write over a file of that name.")
@site_option
def backup(target: str, replace: bool, site: Path) -> None:
    """Write the database and the settings to a zip file, and verify the copy.

    TARGET is that file, or a directory to put it in. Default: this directory.
    """
    file = Path(target)
    if file.is_dir() or target.endswith(("/", os.sep)):
        file /= f"gcqc-backup-{datetime.now(UTC):%Y%m%d-%H%M%S}.zip"
    if file.is_file() and not replace:
        raise click.UsageError(f"{file} exists. Name another file or a directory, or add --replace.")
    finish_in(file, call(site, "backup"), mode=0o600)  # it holds password hashes, and the channels' addresses


@click.command()
@click.argument("file", type=FILE)
@click.option("--replace", is_flag=True, help="Take the place of the site that is there, which is kept in a subfolder.")
@head_option
@site_option
def restore(file: Path, replace: bool, head: Head | None, site: Path) -> None:
    """Verify a backup, and make a site of it.

    FILE is what `gcqc backup` wrote. A service that runs on the site starts again on the restored one.
    """
    from gcqc.restore import restore

    finish(restore(file, site, head, replace=replace))
