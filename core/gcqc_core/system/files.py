"""File handling for both POSIX and Windows, where a mode protects nothing and an open file is in the way."""

import errno
import os
import stat
import sys
import time  # noqa: TID251 (a wait, and no time of day)
from pathlib import Path

if sys.platform == "win32":
    from gcqc_core.system import windows

    DISK_FULL_TEXTS = windows.DISK_FULL_TEXTS
else:
    DISK_FULL_TEXTS = [os.strerror(each) for each in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)]

PRIVATE = 0o600
_LONGEST_PLAIN_PATH = 247  # of a folder, unless long paths have been turned on for the whole of Windows
_HELD_SECONDS = 5  # by a virus scanner, an editor or a reader of our own


def reachable(path: str) -> str:
    """Return an absolute path in a form that the system takes, however long it is."""
    if sys.platform == "win32" and len(path) > _LONGEST_PLAIN_PATH and not path.startswith("\\\\?\\"):
        path = os.path.abspath(path)
        return "\\\\?\\UNC" + path[1:] if path.startswith("\\\\") else "\\\\?\\" + path
    return path


def open_for_reading(path: str) -> int:
    """Open a file so as not to hold up its writer, and return its descriptor. On POSIX, a link is refused."""
    if sys.platform == "win32":
        return windows.open_shared(reachable(path))
    return os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)  # or a pipe would hold it up for ever


def was_held(path: Path) -> bool:
    """Tell whether a file that would not open was held by another process, as only on Windows it can be."""
    if sys.platform == "win32":
        return windows.was_held(reachable(str(path)))
    return False


def create(path: Path, mode: int) -> int:
    """Create a new file, and return its descriptor for writing. A mode that gives others nothing holds everywhere."""
    if sys.platform == "win32" and not mode & 0o077:
        return windows.create_private(reachable(str(path)))
    return os.open(reachable(str(path)), os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), mode)


def make_private(path: Path) -> None:
    """Close a file or a folder to other accounts."""
    if sys.platform == "win32":
        windows.make_private(reachable(str(path)))
    else:
        path.chmod(stat.S_IMODE(path.stat().st_mode) & 0o700)


def mode_to_keep(path: Path) -> int:
    """Return the mode for a file that takes the place of a private or a shared one. On Windows, it is private."""
    return PRIVATE if sys.platform == "win32" else stat.S_IMODE(path.stat().st_mode)


def move(source: Path, target: Path) -> None:
    """Rename a file over another. Windows refuses while either is open, so there that is waited for a little."""
    deadline = time.monotonic() + _HELD_SECONDS * (sys.platform == "win32")
    while True:
        try:
            os.replace(reachable(str(source)), reachable(str(target)))
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.05)
        else:
            return
