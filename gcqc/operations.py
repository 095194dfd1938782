"""What the commands do to an open site. Arguments are plain JSON values, since they may come through the service."""

import os
import secrets
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from gcqc import status
from gcqc.channels.notifier import Notifier
from gcqc.channels.sending import send
from gcqc.channels.wording import trial_letter
from gcqc.events import REJECTED, WRONG_USAGE, Event
from gcqc.site import Site
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.files import Outcome
from gcqc_core.model.messages import BadFileError, GcqcError
from gcqc_core.model.runs import Kind, cylinder_key
from gcqc_core.monitor.fleet import channel_states, expiring, fleet_state
from gcqc_core.settings.fields import suggestion
from gcqc_core.store.fleet import data_periods, rejected_files
from gcqc_core.store.selection import Selection
from gcqc_core.text import ENGLISH
from gcqc_dashboard.exports import export
from gcqc_ingest.certificates import read_certificate
from gcqc_ingest.folders import Found, is_result, read_file, walk
from gcqc_ingest.pipeline import FILES_PER_BATCH
from gcqc_ingest.placement import printable

_NOTES_SHOWN = 20


def perform(site: Site, operation: str, actor: str, arguments: Mapping[str, Any]) -> Generator[Event, None, None]:
    """The last event is always an exit."""
    try:
        site.refresh(actor)
        yield from _OPERATIONS[operation](site, actor, **arguments)
    except GcqcError as error:
        yield Event("remark", f"Error: {ENGLISH.say(error.message)}")
        yield Event("exit", done=REJECTED if isinstance(error, BadFileError) else WRONG_USAGE)
    else:
        yield Event("exit")


def _import(site: Site, actor: str, paths: list[str], analyser: str | None) -> Iterator[Event]:
    errors: list[OSError] = []
    files, skipped = _find(paths, errors)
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
        yield Event("remark", f"Files passed over because their names do not end in .xml: {skipped}.")
    outcomes = ", ".join(f"{counts[outcome]} {outcome}" for outcome in Outcome)
    yield Event("output", f"Files: {outcomes}. New runs: {counts['runs']}.\n")
    _send_without_service(site)
    if counts[Outcome.REJECTED] or errors:
        yield Event("exit", done=REJECTED)


def _find(paths: list[str], errors: list[OSError]) -> tuple[list[Found], int]:
    """A file that is named is read whatever it is called. Also returns how many files in folders are not XML."""
    files, skipped = [], 0
    for path in paths:
        if os.path.isdir(path):
            below = list(walk(path, errors.append))
            results = [Found(each, path) for each in below if is_result(each)]
            files += results
            skipped += len(below) - len(results)
        else:
            files.append(Found(path, os.path.dirname(path)))
    return files, skipped


def _add_cylinder(
    site: Site,
    actor: str,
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


def _test_channels(site: Site, actor: str, names: list[str]) -> Iterator[Event]:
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


def _export(
    site: Site, actor: str, table: str, file_format: str, analyser: str | None, period: dict[str, str], withdrawn: bool
) -> Iterator[Event]:
    selection = Selection(analyser, **{end: datetime.fromisoformat(time) for end, time in period.items()})
    with site.database.read() as snapshot:
        for text in export(snapshot, site.monitor.rules(snapshot), table, file_format, selection, withdrawn=withdrawn):
            yield Event("output", text)


def _status(site: Site, actor: str, as_json: bool) -> Iterator[Event]:
    with site.database.read() as snapshot:
        rules, now = site.monitor.rules(snapshot), site.monitor.clock()
        report = status.Report(
            site, fleet_state(snapshot, rules, now), rejected_files(snapshot), expiring(rules, now),
            channel_states(snapshot, rules),
        )  # fmt: skip
    yield Event("output", (status.as_json if as_json else status.as_text)(report))


def _open(site: Site, actor: str) -> Iterator[Event]:
    yield Event("output", f"The site is ready in {site.directory}.\n")


_OPERATIONS: dict[str, Callable[..., Iterator[Event]]] = {
    "import": _import,
    "add_cylinder": _add_cylinder,
    "export": _export,
    "status": _status,
    "test_channels": _test_channels,
    "open": _open,
}
