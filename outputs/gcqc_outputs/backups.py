"""Verify a site, a backup or an evidence pack; write a backup, and unpack one."""

import json
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from gcqc_core import __version__
from gcqc_core.audit.service.verification import Verification, verify
from gcqc_core.db.clock import system_clock
from gcqc_core.db.database import Database
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.chain import Head
from gcqc_core.model.messages import DamageError, GcqcError, Message, message
from gcqc_core.settings.layout import BACKUP_ABOUT, DATABASE, SETTINGS
from gcqc_core.settings.loading import load_settings
from gcqc_core.system.files import make_private
from gcqc_outputs.atomic_write import scratch_in
from gcqc_outputs.events import REJECTED, WRONG_USAGE, Event, data_events
from gcqc_outputs.evidence.chain import check_pack
from gcqc_outputs.evidence.manifest import ZipWriter, checked_members

_PROGRESS_SECONDS = 2
_BYTES_PER_PIECE = 2**20

_UNREADABLE_ZIP = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
)


@contextmanager
def open_read_only(directory: Path) -> Iterator[Database]:
    """Open a site's database as it is, to verify it or back it up.

    Unlike other commands, these create no site: an empty one would pass for a whole record, or a good backup.
    """
    if not (directory / DATABASE).is_file():
        raise GcqcError("site.none_here", path=str(directory))
    try:
        database = Database.open_as_it_is(directory / DATABASE)
    except GcqcError as error:
        if error.message.key in ("site.unreadable", "site.foreign"):
            raise DamageError.of(error.message) from None
        raise
    with closing(database):
        yield database


def verify_with_progress(database: Database, kept_head: Head | None) -> Generator[Event, None, Verification]:
    """Verify the record, yielding a progress event every few seconds, and return the outcome."""
    shown_at = time.monotonic()
    with database.read() as snapshot:
        for state in verify(snapshot, kept_head):
            if time.monotonic() > shown_at + _PROGRESS_SECONDS and not state.problem:
                yield Event("progress", "Verifying", state.head.sequence or 0, state.entries)
                shown_at = time.monotonic()
    return state


def verify_site(database: Database, head: str | None, as_json: bool) -> Iterator[Event]:
    """Verify a site's record, against a kept head if one is given, and yield the outcome and the exit status."""
    kept_head = Head.parse(head) if head is not None else None
    found = yield from verify_with_progress(database, kept_head)
    if found.problem:
        yield from report_damage(found.problem, as_json)
    else:
        yield from report_whole(found.summary, found.head, head_advice(kept_head), as_json)


def head_advice(kept_head: Head | None) -> Message:
    """Return the message that the record holds the kept head or, if none was given, the advice to keep one."""
    return message("verify.holds_head" if kept_head else "verify.keep_head")


def report_whole(
    summary: Message, head: Head, head_message: Message, as_json: bool, is_conclusive: bool = True
) -> Iterator[Event]:
    """Say that a record is whole. Where a given head could not be checked, the exit status is no success."""
    words = ENGLISH.say(head_message)
    text = f"{ENGLISH.say(summary)}\n{words}\nHead: {head}\n"
    yield Event("output", _as_json(head, None if is_conclusive else words) if as_json else text)
    yield Event("exit", done=0 if is_conclusive else WRONG_USAGE)


def report_damage(problem: Message, as_json: bool, failure: str = "verify.failed") -> Iterator[Event]:
    """Say what is wrong with a record or a file, and give a failing exit status."""
    words = ENGLISH.say(problem)
    text = words if problem.key == "verify.not_an_archive" else ENGLISH(failure, problem=words)
    yield Event("output", _as_json(None, words) if as_json else text + "\n")
    yield Event("exit", done=REJECTED)


def _as_json(head: Head | None, problem: str | None) -> str:
    report = {"whole": head is not None, "head": head and str(head), "problem": problem}
    return json.dumps(report, ensure_ascii=False, indent=2) + "\n"


def write_backup(directory: Path, database: Database) -> Generator[Event, None, None]:
    """Copy the database, verify the copy, and yield it with the settings as a zip file.

    A damaged record is backed up too, since it may be all that there is. But that is said, and is an error.
    """
    now = system_clock()
    try:
        with scratch_in(directory) as scratch:
            copy = Path(scratch, DATABASE)
            database.copy_to(copy)
            with closing(Database.open_as_it_is(copy)) as copied:
                found = yield from verify_with_progress(copied, None)
            archive, about = ZipWriter(now), {"made_at": now, "release": __version__, "head": found.head}
            yield from data_events(archive.add_json(BACKUP_ABOUT, about))
            for file in filter(Path.exists, (directory / SETTINGS, copy)):
                with file.open("rb") as stream:
                    yield from data_events(archive.add(file.name, iter(partial(stream.read, _BYTES_PER_PIECE), b"")))
            yield from data_events(archive.close())
    except OSError as error:
        raise GcqcError("site.storage", path=str(directory), cause=str(error.strerror)) from None
    try:
        load_settings(directory / SETTINGS)
    except GcqcError:
        yield Event("remark", ENGLISH("site.wrong_settings_in_backup"))
    if found.problem:
        yield Event("remark", ENGLISH("verify.backup_damaged", problem=ENGLISH.say(found.problem)))
        yield Event("exit", done=REJECTED)
    else:
        yield Event("output", f"{ENGLISH.say(found.summary)}\nHead: {found.head}\n")


def verify_file(file: Path, kept_head: Head | None, as_json: bool) -> Iterator[Event]:
    """Verify a backup or an evidence pack, whichever the file is, and yield the outcome and the exit status."""
    try:
        with open_backup(file) as archive:
            if BACKUP_ABOUT in archive.namelist():
                with tempfile.TemporaryDirectory(prefix="gcqc-") as scratch:
                    found = yield from unpack_backup(archive, Path(scratch), kept_head)
                events = report_whole(found.summary, found.head, head_advice(kept_head), as_json)
            else:
                checked = check_pack(archive, kept_head)
                events = report_whole(
                    checked.summary, checked.head, checked.on_the_head, as_json, checked.is_conclusive
                )
    except DamageError as error:
        events = report_damage(error.message, as_json, "verify.file_failed")
    yield from events


@contextmanager
def open_backup(file: Path) -> Iterator[zipfile.ZipFile]:
    """Open the zip file of a backup or an evidence pack. Raise `DamageError` if it proves malformed while in use."""
    try:
        with zipfile.ZipFile(file) as archive:
            yield archive
    except _UNREADABLE_ZIP as error:
        raise DamageError("verify.not_an_archive", path=str(file), cause=str(error).strip('"')) from None
    except OSError as error:
        raise GcqcError("site.not_unpacked", path=str(file), cause=str(error.strerror)) from None


def unpack_backup(
    archive: zipfile.ZipFile, directory: Path, kept_head: Head | None
) -> Generator[Event, None, Verification]:
    """Unpack a backup into a directory, and raise `DamageError` unless it verifies.

    Only the files that a site has are unpacked, whatever else the archive names.
    """
    members = checked_members(archive)
    for name in (DATABASE, *([SETTINGS] if SETTINGS in members else [])):
        with archive.open(name) as source, (directory / name).open("wb") as target:
            shutil.copyfileobj(source, target)
        make_private(directory / name)  # as the backup's own
    with open_read_only(directory) as database:
        found = yield from verify_with_progress(database, kept_head)
    if found.problem:
        raise DamageError.of(found.problem)
    return found
