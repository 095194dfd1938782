"""Folders in a site for a backup or a restore to work in."""

import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_PREFIX = ".scratch-"
_ABANDONED_SECONDS = 24 * 3600


def scratch_in(directory: Path) -> tempfile.TemporaryDirectory[str]:
    """A process that was killed leaves its own behind, so old ones are cleared first."""
    for each in directory.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - each.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(each)
    return tempfile.TemporaryDirectory(prefix=_PREFIX, dir=directory)
