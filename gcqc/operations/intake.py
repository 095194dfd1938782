"""Bring files and cylinders into a site, and tell the channels."""

import os
import secrets
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

from gcqc.channels.notifier import Notifier
from gcqc.channels.sending import send
from gcqc.channels.wording import trial_letter
from gcqc.events import REJECTED, Event
from gcqc.site import Site
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.files import Outcome
from gcqc_core.model.messages import BadFileError, GcqcError
from gcqc_core.model.people import Actor
from gcqc_core.model.runs import Kind, cylinder_key
from gcqc_core.settings.fields import suggestion
from gcqc_core.store.fleet import data_periods
from gcqc_core.text import ENGLISH
from gcqc_ingest.archives import Archives, is_archive
from gcqc_ingest.certificates import read_certificate
from gcqc_ingest.folders import Found, read_file, walk
from gcqc_ingest.pipeline import FILES_PER_BATCH
from gcqc_ingest.placement import printable

_NOTES_SHOWN = 20


def import_files(site: Site, actor: Actor, paths: list[str], analyser: str | None) -> Iterator[Event]:
    with closing(Archives()) as archives:
        errors: list[OSError] = []
        files, skipped = _find(paths, site.pipeline.wants, archives, errors)
        yield from _import(site, actor, files, analyser, skipped, errors)


def _import(
    site: Site, actor: Actor, files: list[Found], analyser: str | None, skipped: int, errors: list[OSError]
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
        yield Event("remark", f"Files passed over for their names, which are not those of XML or tables: {skipped}.")
    outcomes = ", ".join(f"{counts[outcome]} {outcome}" for outcome in Outcome)
    yield Event("output", f"Files: {outcomes}. New runs: {counts['runs']}.\n")
    _send_without_service(site)
    if counts[Outcome.REJECTED] or errors:
        yield Event("exit", done=REJECTED)


def _find(
    paths: list[str], wants: Callable[[str], bool], archives: Archives, errors: list[OSError]
) -> tuple[list[Found], int]:
    """A file that is named is read whatever it is called. Also returns how many others are passed over."""
    files: list[Found] = []
    skipped = 0
    for path in paths:
        if os.path.isdir(path):
            walked = (Found(each, path) for each in walk(path, errors.append))
            below = [m for each in walked for m in (archives.members(each, path) if is_archive(each.path) else [each])]
        elif is_archive(path):
            below = archives.members(Found(path, os.path.dirname(path)), path)
        else:
            files.append(Found(path, os.path.dirname(path)))
            continue
        wanted = [each for each in below if wants(each.path) or (is_archive(each.path) and os.path.lexists(each.path))]
        files += wanted
        skipped += len(below) - len(wanted)
    return files, skipped


def add_cylinder(
    site: Site,
    actor: Actor,
    path: str | None,
    use: str,
    number: str | None,
    expires: str | None,
    expanded: bool,
    reason: str,
) -> Iterator[Event]:
    content, cylinder = None, Cylinder(number or "", Kind(use))
    if path:
        try:
            content, _ = read_file(Found(path, str(Path(path).parent)))
            cylinder, notes = read_certificate(
                content, Kind(use), site.monitor.settings, number=number, expanded=expanded
            )
        except BadFileError as error:
            raise BadFileError("site.refused", path=printable(path), reason=ENGLISH.say(error.message)) from None
        yield from (Event("remark", f"Note on {printable(path)}: {ENGLISH.say(note)}") for note in notes)
    with site.database.read() as snapshot:
        known = site.monitor.rules(snapshot).cylinders.get(cylinder_key(cylinder.number))
    if known and not path:  # a correction changes only what it names
        cylinder = replace(known, use=Kind(use))
    elif known and known.certified_on == cylinder.certified_on:
        cylinder = replace(cylinder, expires_on=known.expires_on)
    if expires:
        cylinder = replace(cylinder, expires_on=date.fromisoformat(expires))
    done = site.monitor.register(cylinder, content, actor, reason)
    yield from (Event("remark", f"Warning: {ENGLISH.say(doubt)}") for doubt in cylinder.doubts)
    if done.version is None:
        yield Event("output", f"Cylinder {cylinder.number} is already registered with these data.\n")
        return
    values = f"{len(cylinder.values)} certified components" if cylinder.values else "no certificate"
    summary = f"Registered cylinder {cylinder.number} for {use}, version {done.version}, with {values}."
    yield Event("output", f"{summary} Stored runs judged again: {done.runs}.\n")
    _send_without_service(site)


def _send_without_service(site: Site) -> None:
    if site.channels and not site.served_at:
        site.monitor.queue_messages(is_loading=lambda analyser: False)
        Notifier(site).send_due()


def test_channels(site: Site, actor: Actor, names: list[str]) -> Iterator[Event]:
    if not site.channels:
        raise GcqcError("channel.none")
    if unknown := [name for name in names if name not in site.channels]:
        raise GcqcError("channel.no_such", name=unknown[0], names=", ".join(site.channels))
    with site.database.read() as snapshot:
        known, failed = set(data_periods(snapshot)), False
    for name in names or site.channels:
        channel = site.channels[name]
        language = channel.language or site.monitor.settings.language or "en"
        problem = send(channel, trial_letter(secrets.token_hex(10), language, site.address)).problem
        failed |= problem is not None
        for analyser in sorted(set(channel.analysers or ()) - known):
            yield Event(
                "remark", f"{name} is for {analyser!r}, which has sent no runs{suggestion(analyser, known) or '.'}"
            )
        yield Event("output", f"{name}: {ENGLISH.say(problem) if problem else 'sent.'}\n")
    yield Event("exit", done=REJECTED if failed else 0)
