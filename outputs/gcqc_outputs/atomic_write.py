"""Files that appear only once they are whole, and scratch folders in a site."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PARTS = ".gcqc-*.part"
_ABANDONED_SECONDS = 24 * 3600

_PREFIX = ".scratch-"

# SECTION Files that appear only once they are whole.


def is_abandoned(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS


def clear_abandoned(folder: Path) -> None:
    """Those that a killed process has left."""
    for part in folder.glob(PARTS):
        if is_abandoned(part):
            part.unlink()


@contextmanager
def atomic_write(target: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    part = target.with_name(f".gcqc-{os.urandom(6).hex()}.part")
    try:
        with open(part, "xb", opener=lambda path, flags: os.open(path, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        part.replace(target)
    finally:
        part.unlink(missing_ok=True)


# SECTION Folders in a site for a backup or a restore to work in.


def clear_scratch(directory: Path) -> None:
    """Remove all that killed processes have left. For a service that has just got the site to itself."""
    for each in directory.glob(f"{_PREFIX}*"):
        shutil.rmtree(each, ignore_errors=True)
    for each in directory.glob(PARTS):
        each.unlink(missing_ok=True)


def scratch_in(directory: Path) -> tempfile.TemporaryDirectory[str]:
    """A process that was killed leaves its own behind, so old ones are cleared first."""
    for each in directory.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if is_abandoned(each):
                shutil.rmtree(each)
    return tempfile.TemporaryDirectory(prefix=_PREFIX, dir=directory)
