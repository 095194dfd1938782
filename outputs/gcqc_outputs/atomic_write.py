"""Files that appear only once they are whole, and scratch folders in a site for a backup or a restore to work in."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gcqc_core.system.files import create, move

PARTS = ".gcqc-*.part"
_ABANDONED_SECONDS = 24 * 3600

_SCRATCH_PREFIX = ".scratch-"


def is_abandoned(path: Path) -> bool:
    """Tell whether a temporary file or folder has not changed for over a day."""
    return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS


def clear_abandoned(folder: Path) -> None:
    """Delete the old temporary files that a killed process has left in a folder."""
    for part in folder.glob(PARTS):
        if is_abandoned(part):
            part.unlink()


@contextmanager
def atomic_write(target: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `target` once it is written and synced. On an error, delete it."""
    part = target.with_name(f".gcqc-{os.urandom(6).hex()}.part")
    try:
        with open(create(part, mode), "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        move(part, target)
    finally:
        part.unlink(missing_ok=True)


def clear_scratch(directory: Path) -> None:
    """Remove all the scratch folders and temporary files that killed processes have left.

    This is for a service that has just got the site to itself.
    """
    for each in directory.glob(f"{_SCRATCH_PREFIX}*"):
        shutil.rmtree(each, ignore_errors=True)
    for each in directory.glob(PARTS):
        each.unlink(missing_ok=True)


def scratch_in(directory: Path) -> tempfile.TemporaryDirectory[str]:
    """Create a scratch folder in a site.

    A process that was killed leaves its own behind, so old ones are cleared first.
    """
    for each in directory.glob(f"{_SCRATCH_PREFIX}*"):
        with suppress(OSError):
            if is_abandoned(each):
                shutil.rmtree(each)
    return tempfile.TemporaryDirectory(prefix=_SCRATCH_PREFIX, dir=directory)
