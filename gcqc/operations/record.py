"""`gcqc verify` and `gcqc backup`."""

import json
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from gcqc import __version__
from gcqc.events import REJECTED, WRONG_USAGE, Event, data_events
from gcqc.layout import BACKUP_ABOUT, DATABASE, SETTINGS
from gcqc.scratch import scratch_in
from gcqc_core.model.chain import Head
from gcqc_core.model.messages import DamageError, GcqcError, Message, message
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
    if found.problem:
        yield from failed(found.problem, as_json)
    else:
        yield from passed(found.summary, found.head, on_the_head(kept), as_json)


def on_the_head(kept: Head | None) -> Message:
    return message("verify.holds_head" if kept else "verify.keep_head")


def passed(
    summary: Message, head: Head, of_head: Message, as_json: bool, is_conclusive: bool = True
) -> Iterator[Event]:
    """Say that a record is whole. Where a given head could not be checked, the exit status is no success."""
    words = ENGLISH.say(of_head)
    text = f"{ENGLISH.say(summary)}\n{words}\nHead: {head}\n"
    yield Event("output", _as_json(head, None if is_conclusive else words) if as_json else text)
    yield Event("exit", done=0 if is_conclusive else WRONG_USAGE)


def failed(problem: Message, as_json: bool, failure: str = "verify.failed") -> Iterator[Event]:
    words = ENGLISH.say(problem)
    text = words if problem.key == "verify.not_an_archive" else ENGLISH(failure, problem=words)
    yield Event("output", _as_json(None, words) if as_json else text + "\n")
    yield Event("exit", done=REJECTED)


def _as_json(head: Head | None, problem: str | None) -> str:
    report = {"whole": head is not None, "head": head and str(head), "problem": problem}
    return json.dumps(report, ensure_ascii=False, indent=2) + "\n"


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
