"""Files that appear only once they are whole."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PARTS = ".gcqc-*.part"
_ABANDONED_SECONDS = 24 * 3600


def is_abandoned(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS


def clear_abandoned(folder: Path) -> None:
    """Those that a killed process has left."""
    for part in folder.glob(PARTS):
        if is_abandoned(part):
            part.unlink()


@contextmanager
def draft(target: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    part = target.with_name(f".gcqc-{os.urandom(6).hex()}.part")
    try:
        with open(part, "xb", opener=lambda path, flags: os.open(path, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        part.replace(target)
    finally:
        part.unlink(missing_ok=True)
