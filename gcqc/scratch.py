"""Folders in a site for a backup or a restore to work in."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from gcqc.drafts import PARTS, is_abandoned

_PREFIX = ".scratch-"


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
