"""Import files, folders and zip archives."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing

from gcqc.operations.channels import send_without_service
from gcqc.site import Site
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.files import Outcome
from gcqc_core.model.people import Actor
from gcqc_ingest.folders import Archives, FoundFile, is_archive, walk
from gcqc_ingest.pipeline import FILES_PER_BATCH
from gcqc_ingest.placement import printable
from gcqc_outputs.events import REJECTED, Event

_NOTES_SHOWN = 20


def import_files(site: Site, actor: Actor, paths: list[str], analyser: str | None) -> Iterator[Event]:
    with closing(Archives()) as archives:
        errors: list[OSError] = []
        files, skipped = _find(paths, site.pipeline.wants, archives, errors)
        yield from _import(site, actor, files, analyser, skipped, errors)


def _import(
    site: Site, actor: Actor, files: list[FoundFile], analyser: str | None, skipped: int, errors: list[OSError]
) -> Iterator[Event]:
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
        yield Event("remark", f"Cannot list {printable(error.filename)} ({error.strerror}). Check its permissions.")
    if skipped:
        yield Event(
            "remark", f"Files passed over for their names, which are not those of any format that is read: {skipped}."
        )
    outcomes = ", ".join(f"{counts[outcome]} {outcome}" for outcome in Outcome)
    yield Event("output", f"Files: {outcomes}. New runs: {counts['runs']}.\n")
    send_without_service(site)
    if counts[Outcome.REJECTED] or errors:
        yield Event("exit", done=REJECTED)


def _find(
    paths: list[str], wants: Callable[[str], bool], archives: Archives, errors: list[OSError]
) -> tuple[list[FoundFile], int]:
    """A file that is named is read whatever it is called. Also returns how many others are passed over."""
    files: list[FoundFile] = []
    skipped = 0
    for path in paths:
        if os.path.isdir(path):
            walked = (FoundFile(each, path) for each in walk(path, errors.append))
            below = [m for each in walked for m in (archives.members(each, path) if is_archive(each.path) else [each])]
        elif is_archive(path):
            below = archives.members(FoundFile(path, os.path.dirname(path)), path)
        else:
            files.append(FoundFile(path, os.path.dirname(path)))
            continue
        wanted = [each for each in below if wants(each.path) or (is_archive(each.path) and os.path.lexists(each.path))]
        files += wanted
        skipped += len(below) - len(wanted)
    return files, skipped
