"""Put a backup in a site's place."""

import itertools
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from gcqc import client
from gcqc.client import Deadline
from gcqc.site import make_directory
from gcqc_core.accounts.service import Accounts
from gcqc_core.db.clock import system_clock
from gcqc_core.db.database import Database, DatabaseBusyError
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.chain import Head
from gcqc_core.model.messages import GcqcError
from gcqc_core.settings.layout import BACKUP_ABOUT, DATABASE, SETTINGS
from gcqc_core.settings.loading import load_settings
from gcqc_core.settings.schema import Settings
from gcqc_core.system.files import move
from gcqc_outputs.atomic_write import scratch_in
from gcqc_outputs.backups import open_backup, open_read_only, unpack_backup
from gcqc_outputs.events import Event

_SITE_FILES = (DATABASE, f"{DATABASE}.wal", SETTINGS)


def restore(file: Path, directory: Path, kept: Head | None, *, replace: bool) -> Iterator[Event]:
    """Verify a backup and make it the site in `directory`, yielding progress and remarks.

    `kept` is a head from an earlier time, which the backup's chain must hold. An existing site is refused unless
    `replace` is set.
    """
    if not replace and any((directory / name).exists() for name in _SITE_FILES):
        raise GcqcError("site.occupied", path=str(directory))
    is_new = not directory.exists()
    make_directory(directory)
    try:
        # Beside the site, so that putting it in place is a matter of renaming.
        scratch = scratch_in(directory)
    except OSError as error:
        raise GcqcError("site.no_directory", path=str(directory), cause=str(error.strerror)) from None
    staged, aside = Path(scratch.name), _unused_aside_path(directory)
    try:
        with scratch:
            with open_backup(file) as archive:
                if BACKUP_ABOUT not in archive.namelist():
                    raise GcqcError("site.not_a_backup", path=str(file))
                found = yield from unpack_backup(archive, staged, kept)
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
    restored = client.StagedRestore(
        str(staged), str(aside), bool(settings), accounts.has_sign_in(settings or Settings())
    )
    if not client.hand_over(directory, restored):
        put_in_place(directory, staged, aside)


def put_in_place(directory: Path, staged: Path, aside: Path) -> None:
    """Move the site's files from `staged` into `directory`. Nothing is deleted: what was there goes into `aside`."""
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
            move(directory / name, aside / name)
        for name in (name for name in reversed(_SITE_FILES) if (staged / name).exists()):
            move(staged / name, directory / name)


def _keep_writers_out(directory: Path, held: ExitStack) -> None:
    deadline = Deadline()
    while True:
        try:
            held.enter_context(open_read_only(directory))
        except DatabaseBusyError as busy:
            deadline.pause_or_raise(busy)
        except GcqcError:  # there is none, or none that anyone could be using
            return
        else:
            return


def _unused_aside_path(directory: Path) -> Path:
    stem = f"replaced-{system_clock():%Y%m%d-%H%M%S}"
    return next(path for n in itertools.count() if not (path := directory / (f"{stem}-{n}" if n else stem)).exists())
