"""Check a backup or an evidence pack, and put a backup in a site's place."""

import itertools
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from gcqc import client
from gcqc.events import Event
from gcqc.layout import BACKUP_ABOUT, DATABASE, SETTINGS
from gcqc.new_site import make_directory
from gcqc.operations.record import failed, on_the_head, opened_as_it_is, passed, verifying
from gcqc.scratch import scratch_in
from gcqc.waiting import Deadline
from gcqc_core.model.chain import Head
from gcqc_core.model.messages import DamageError, GcqcError
from gcqc_core.monitor.accounts import Accounts
from gcqc_core.monitor.monitor import system_clock
from gcqc_core.monitor.verification import Verification
from gcqc_core.settings.loading import load_settings
from gcqc_core.settings.schema import Settings
from gcqc_core.store.database import Database, DatabaseBusyError
from gcqc_core.text import ENGLISH
from gcqc_dashboard.exports.archive import checked_members
from gcqc_dashboard.exports.pack_chain import check_pack

_SITE_FILES = (DATABASE, f"{DATABASE}.wal", SETTINGS)
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, AttributeError, RuntimeError)


def verify_file(file: Path, kept: Head | None, as_json: bool) -> Iterator[Event]:
    try:
        with _opened(file) as archive:
            if BACKUP_ABOUT in archive.namelist():
                with tempfile.TemporaryDirectory(prefix="gcqc-") as scratch:
                    found = yield from _unpack(archive, Path(scratch), kept)
                events = passed(found.summary, found.head, on_the_head(kept), as_json)
            else:
                checked = check_pack(archive, kept)
                events = passed(checked.summary, checked.head, checked.on_the_head, as_json, checked.is_conclusive)
    except DamageError as error:
        events = failed(error.message, as_json, "verify.file_failed")
    yield from events


def restore(file: Path, directory: Path, kept: Head | None, *, replace: bool) -> Iterator[Event]:
    if not replace and any((directory / name).exists() for name in _SITE_FILES):
        raise GcqcError("site.occupied", path=str(directory))
    is_new = not directory.exists()
    make_directory(directory)
    try:
        # Beside the site, so that putting it in place is a matter of renaming.
        scratch = scratch_in(directory)
    except OSError as error:
        raise GcqcError("site.no_directory", path=str(directory), cause=str(error.strerror)) from None
    staged, aside = Path(scratch.name), _free_name(directory)
    try:
        with scratch:
            with _opened(file) as archive:
                if BACKUP_ABOUT not in archive.namelist():
                    raise GcqcError("site.not_a_backup", path=str(file))
                found = yield from _unpack(archive, staged, kept)
            yield from _prepare_and_put_in_place(directory, staged, aside, file.name, found.head)
    finally:
        if is_new:
            with suppress(OSError):  # it is not empty, so the restore was made
                directory.rmdir()
    yield Event("output", f"{ENGLISH.say(found.summary)}\nHead: {found.head}\nRestored to {directory}.\n")
    if aside.exists():
        yield Event("remark", f"What was there is kept in {aside}.")
    yield Event("remark", "Users and tokens are as they were at the backup. Check them with `gcqc user list`.")


def _prepare_and_put_in_place(directory: Path, staged: Path, aside: Path, name: str, head: Head) -> Iterator[Event]:
    with closing(Database.open(staged / DATABASE)) as database:
        with database.write(client.system_user(), system_clock()) as batch:
            batch.audit("restored", path=name, backup_head=str(head))
        accounts = Accounts(database, system_clock)
    try:
        settings: Settings | None = load_settings(staged / SETTINGS)
    except GcqcError:
        settings = None
        yield Event("remark", ENGLISH("site.wrong_settings_in_backup"))
    restored = client.Restored(str(staged), str(aside), bool(settings), accounts.has_sign_in(settings or Settings()))
    if not client.hand_over(directory, restored):
        put_in_place(directory, staged, aside)


def put_in_place(directory: Path, staged: Path, aside: Path) -> None:
    """Nothing is deleted: what the site held goes into `aside`."""
    if not (staged / DATABASE).exists():
        raise GcqcError("site.none_here", path=str(staged))
    with ExitStack() as held:
        _keep_writers_out(directory, held)
        if os.name == "nt":  # there an open file cannot be renamed, which keeps a writer safe as well
            held.close()
        for name in (name for name in _SITE_FILES if (directory / name).exists()):
            aside.mkdir(exist_ok=True)
            if (staged / name).exists():
                shutil.copymode(directory / name, staged / name)
            (directory / name).rename(aside / name)
        for name in (name for name in reversed(_SITE_FILES) if (staged / name).exists()):
            (staged / name).rename(directory / name)


def _keep_writers_out(directory: Path, held: ExitStack) -> None:
    deadline = Deadline()
    while True:
        try:
            held.enter_context(opened_as_it_is(directory))
        except DatabaseBusyError as busy:
            deadline.pause_or_raise(busy)
        except GcqcError:  # there is none, or none that anyone could be using
            return
        else:
            return


def _free_name(directory: Path) -> Path:
    stem = f"replaced-{system_clock():%Y%m%d-%H%M%S}"
    return next(path for n in itertools.count() if not (path := directory / (f"{stem}-{n}" if n else stem)).exists())


@contextmanager
def _opened(file: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(file) as archive:
            yield archive
    except _UNREADABLE as error:
        raise DamageError("verify.not_an_archive", path=str(file), cause=str(error).strip('"')) from None
    except OSError as error:
        raise GcqcError("site.not_unpacked", path=str(file), cause=str(error.strerror)) from None


def _unpack(archive: zipfile.ZipFile, directory: Path, kept: Head | None) -> Generator[Event, None, Verification]:
    """Only the files that a site has, whatever else the archive names. Raises `DamageError` unless they verify."""
    members = checked_members(archive)
    for name in (DATABASE, *([SETTINGS] if SETTINGS in members else [])):
        with archive.open(name) as source, (directory / name).open("wb") as target:
            shutil.copyfileobj(source, target)
        (directory / name).chmod(0o600)  # as the backup's own
    with opened_as_it_is(directory) as database:
        found = yield from verifying(database, kept)
    if found.problem:
        raise DamageError.of(found.problem)
    return found
