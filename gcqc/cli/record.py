"""`gcqc verify`, `backup`, `restore`, `archive` and `spark`."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gcqc.cli.operations import call, read_only_operation, site_command
from gcqc.cli.options import DIRECTORY, FILE, json_option, print_and_exit, site_option, write_and_exit
from gcqc_core.model.chain import Head
from gcqc_core.model.people import Actor
from gcqc_outputs.events import Event

if TYPE_CHECKING:
    from gcqc.site import Site
    from gcqc_core.db.database import Database


def _head(ctx: click.Context, param: click.Parameter, value: str | None) -> Head | None:
    return None if value is None else Head.parse(value)


head_option = click.option(
    "--head", callback=_head, metavar="HEAD", help="A head kept from an earlier time, which the chain must hold."
)


@click.command("verify")
@click.argument("file", type=FILE, required=False)
@head_option
@json_option
@site_option
def verify_command(file: Path | None, head: Head | None, as_json: bool, site: Path) -> None:
    """Check that the site's record is whole, and print its head. Exits with 1 at the first thing that is wrong.

    With FILE, check that backup or evidence pack instead; no site is needed. The JSON has `whole`, `head` and
    `problem`.
    """
    if file is None:
        print_and_exit(call(site, verify, head=head and str(head), as_json=as_json))
    from gcqc_outputs.backups import verify_file

    print_and_exit(verify_file(file, head, as_json))


@read_only_operation
def verify(directory: Path, database: "Database", head: str | None, as_json: bool) -> Iterator[Event]:
    """Verify the site's own record."""
    from gcqc_outputs.backups import verify_site

    return verify_site(database, head, as_json)


@read_only_operation
def backup(directory: Path, database: "Database") -> Iterator[Event]:
    """Yield the bytes of a backup, as events."""
    from gcqc_outputs.backups import write_backup

    return write_backup(directory, database)


@click.command("backup")
@click.argument("target", type=click.Path(readable=False), default=".")
@click.option("--replace", is_flag=True, help="Write over a file of that name.")
@site_option
def backup_command(target: str, replace: bool, site: Path) -> None:
    """Write the database and the settings to a zip file, and verify the copy.

    TARGET is that file, or a directory to put it in. Default: this directory.
    """
    file = Path(target)
    if file.is_dir() or target.endswith(("/", os.sep)):
        file /= f"gcqc-backup-{datetime.now(UTC):%Y%m%d-%H%M%S}.zip"
    if file.is_file() and not replace:
        raise click.UsageError(f"{file} exists. Name another file or a directory, or add --replace.")
    write_and_exit(file, call(site, backup), mode=0o600)  # it holds password hashes, and the channels' addresses


@click.command("restore")
@click.argument("file", type=FILE)
@click.option("--replace", is_flag=True, help="Take the place of the site that is there, which is kept in a subfolder.")
@head_option
@site_option
def restore_command(file: Path, replace: bool, head: Head | None, site: Path) -> None:
    """Verify a backup, and make a site of it.

    FILE is what `gcqc backup` wrote. A service that runs on the site starts again on the restored one.
    """
    from gcqc.restore import restore

    print_and_exit(restore(file, site, head, replace=replace))


@click.command()
@click.argument("directory", type=click.Path(file_okay=False, resolve_path=True), metavar="DIR")
@click.option("--name", help="The site's name in the archive. Default: that of its directory.")
@site_command
def archive(site: "Site", actor: Actor, directory: str, name: str | None) -> Iterator[Event]:
    """Add the site's new records to a Parquet data set.

    DIR holds the data set, which several sites can share. It is safe to repeat and to interrupt.
    """
    from gcqc_outputs.archive.dataset import add_to_archive

    return add_to_archive(site.database, directory, name or Path(site.directory or "").name)


@click.command()
@click.argument(
    "directory", type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path), metavar="DIR"
)
@click.option("-o", "--output", type=DIRECTORY, required=True, metavar="DIR", help="A new or empty one, for results.")
@click.option("--settings", type=FILE, help="A gcqc.toml to judge all sites by. Default: each site's own.")
@click.option("--master", metavar="URL", help="Spark's master. Default: this machine's cores.")
def spark(directory: Path, output: Path, settings: Path | None, master: str | None) -> None:
    """Judge all sites of an archive again on Apache Spark, and compare them.

    DIR is what `gcqc archive` wrote. It needs gcqc[spark] and Java, but no site.
    """
    from gcqc_outputs.archive.spark import judge_archive

    print_and_exit(judge_archive(directory, output, settings, master))
