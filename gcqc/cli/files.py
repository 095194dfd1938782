"""`gcqc import` and `gcqc inspect`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gcqc.cli.operations import site_command
from gcqc.cli.options import DIRECTORY, FILE, json_option, print_and_exit, validate_printable
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.files import RECORDED_OUTCOMES, Outcome
from gcqc_core.model.people import Actor
from gcqc_outputs.events import REJECTED, Event

if TYPE_CHECKING:
    from gcqc.site import Site
    from gcqc_ingest.folders import FoundFile


_NOTES_SHOWN = 20


@click.command("import")
@click.argument(
    "paths", nargs=-1, required=True, type=click.Path(exists=True, readable=False, resolve_path=True), metavar="PATH..."
)
@click.option(
    "--analyser", callback=validate_printable, metavar="NAME", help="Whose files these are, where they do not say."
)
@site_command
def import_(site: "Site", actor: Actor, paths: list[str], analyser: str | None) -> Iterator[Event]:
    """Read files, folders or zip archives, once.

    A PATH that names a file is read whatever it is called. In a folder, only XML files, tables, data systems'
    exports and zip archives are read.
    """
    from gcqc_ingest.folders import Archives, find_files

    with closing(Archives()) as archives:
        errors: list[OSError] = []
        files, skipped = find_files(paths, site.pipeline.wants, archives, errors)
        yield from _import_files(site, actor, files, analyser, skipped, errors)


def _import_files(
    site: "Site", actor: Actor, files: "list[FoundFile]", analyser: str | None, skipped: int, errors: list[OSError]
) -> Iterator[Event]:
    from gcqc.notifier import send_without_service
    from gcqc_ingest import placement
    from gcqc_ingest.pipeline import FILES_PER_BATCH

    counts: Counter[str] = Counter()
    for receipts in site.pipeline.take_files(files, actor, analyser):
        for receipt in receipts:
            counts[receipt.outcome] += 1
            counts["runs"] += receipt.new_runs
            if receipt.outcome is Outcome.REJECTED and receipt.reason:
                yield Event("remark", f"Rejected {receipt.path}: {ENGLISH.say(receipt.reason)}")
            for note in receipt.notes:
                counts["notes"] += 1
                if counts["notes"] <= _NOTES_SHOWN:
                    yield Event("remark", f"Note on {receipt.path}: {ENGLISH.say(note)}")
        if len(files) > FILES_PER_BATCH:
            yield Event("progress", "Importing", sum(counts[outcome] for outcome in Outcome), len(files))
    if counts["notes"] > _NOTES_SHOWN:
        yield Event("remark", f"Notes not shown: {counts['notes'] - _NOTES_SHOWN}. `gcqc export files` has them all.")
    for error in errors:
        yield Event(
            "remark", f"Cannot list {placement.printable(error.filename)} ({error.strerror}). Check its permissions."
        )
    if skipped := skipped + counts[Outcome.PASSED_OVER]:
        yield Event("remark", f"Files passed over, as they are in no format that is read: {skipped}.")
    outcomes = ", ".join(f"{counts[outcome]} {outcome}" for outcome in RECORDED_OUTCOMES)
    yield Event("output", f"Files: {outcomes}. New runs: {counts['runs']}.\n")
    send_without_service(site)
    if counts[Outcome.REJECTED] or errors:
        yield Event("exit", done=REJECTED)


@click.command()
@click.argument("file", type=FILE)
@json_option
@click.option("--site", type=DIRECTORY, metavar="DIR", help="Use this site's gcqc.toml. Its database is not opened.")
@click.option("--mapping", is_flag=True, help="For a table: print only the mapping that it proposes for gcqc.toml.")
def inspect(file: Path, as_json: bool, site: Path | None, mapping: bool) -> None:
    """Show what one file holds and how it is judged.

    It shows the first 200 runs of FILE, and stores nothing. For a table that no mapping fits, it proposes one.
    """
    from gcqc.cli import inspection

    print_and_exit(inspection.propose_mapping(file, site) if mapping else inspection.inspect(file, site, as_json))
