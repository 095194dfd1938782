"""`gcqc archive` and `gcqc spark`."""

from pathlib import Path

import click

from gcqc.cli.options import DIRECTORY, FILE, finish, site_option
from gcqc.client import call


@click.command()
@click.argument("directory", type=DIRECTORY, metavar="DIR")
@click.option("--name", help="The site's name in the archive. Default: that of its directory.")
@site_option
def archive(directory: Path, name: str | None, site: Path) -> None:
    """Add the site's new records to a Parquet data set.

    DIR holds the data set, which several sites can share. It is safe to repeat and to interrupt.
    """
    finish(call(site, "archive", directory=str(directory), name=name or site.name))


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

    finish(judge_archive(directory, output, settings, master))
