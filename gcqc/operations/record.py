"""`gcqc verify` and `gcqc backup`."""

import json
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from gcqc import __version__
from gcqc.events import REJECTED, Event, data_events
from gcqc.layout import BACKUP_ABOUT, DATABASE, SETTINGS
from gcqc.scratch import scratch_in
from gcqc_core.model.chain import Head
from gcqc_core.model.messages import DamageError, GcqcError, Message
from gcqc_core.monitor.monitor import system_clock
from gcqc_core.monitor.verification import Verification, verify
from gcqc_core.settings.loading import load_settings
from gcqc_core.store.database import Database
from gcqc_core.text import ENGLISH

_PROGRESS_SECONDS = 2
_BYTES_PER_PIECE = 2**20


@contextmanager
def opened_as_it_is(directory: Path) -> Iterator[Database]:
    """Unlike other commands, these create no site: an empty one would pass for a whole record, or a good backup."""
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


def verifying(database: Database, kept: Head | None) -> Generator[Event, None, Verification]:
    shown_at = time.monotonic()
    with database.read() as snapshot:
        for state in verify(snapshot, kept):
            if time.monotonic() > shown_at + _PROGRESS_SECONDS and not state.problem:
                yield Event("progress", "Verifying", state.head.sequence or 0, state.entries)
                shown_at = time.monotonic()
    return state


def verify_site(directory: Path, database: Database, head: str | None, as_json: bool) -> Iterator[Event]:
    kept = Head.parse(head) if head is not None else None
    found = yield from verifying(database, kept)
    yield from outcome(found.problem or found.summary, None if found.problem else found.head, kept, as_json)


def outcome(
    said: Message, head: Head | None, kept: Head | None, as_json: bool, failure: str = "verify.failed"
) -> Iterator[Event]:
    """With no head, what is said is the problem."""
    words = ENGLISH.say(said)
    if as_json:
        report = {"whole": head is not None, "head": head and str(head), "problem": None if head else words}
        yield Event("output", json.dumps(report, ensure_ascii=False, indent=2) + "\n")
    elif head:
        yield Event(
            "output", f"{words}\n{ENGLISH('verify.holds_head' if kept else 'verify.keep_head')}\nHead: {head}\n"
        )
    else:
        is_of_a_record = said.key != "verify.not_an_archive"
        yield Event("output", (ENGLISH(failure, problem=words) if is_of_a_record else words) + "\n")
    yield Event("exit", done=0 if head else REJECTED)


def back_up(directory: Path, database: Database) -> Generator[Event, None, None]:
    """A damaged record is backed up too, since it may be all that there is. But that is said, and is an error."""
    from gcqc_dashboard.exports.archive import Archive  # here, since an import has no use for its libraries

    now = system_clock()
    try:
        with scratch_in(directory) as scratch:
            copy = Path(scratch, DATABASE)
            database.copy_to(copy)
            with closing(Database.open_as_it_is(copy)) as copied:
                found = yield from verifying(copied, None)
            archive, about = Archive(now), {"made_at": now, "release": __version__, "head": found.head}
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
