"""Finding files and getting their bytes. Nothing here writes to, moves or deletes a source."""

import os
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from gcqc_core.model.files import Stamp
from gcqc_core.model.messages import BadFileError, UnfinishedFileError

LARGEST_FILE_MB = 512


@dataclass(frozen=True, slots=True)
class Found:
    """A file, and the watched or imported folder that it was found under. Both paths are absolute."""

    path: str
    root: str


def is_result(name: str) -> bool:
    return name[-4:].lower() == ".xml"


def walk(folder: str, on_error: Callable[[OSError], None]) -> Iterator[str]:
    """Every file below a folder, in order of name. Links to folders are not followed."""
    for parent, subfolders, names in os.walk(folder, onerror=on_error):
        subfolders.sort()
        for name in sorted(names):
            yield os.path.join(parent, name)


def stamp_of(path: str) -> Stamp | None:
    """None if the file is gone."""
    for look in (os.stat, os.lstat):  # a dangling link is still something to account for
        try:
            return _stamp(look(path))
        except OSError:
            continue
    return None


def read_file(found: Found) -> tuple[bytes, Stamp]:
    """The bytes, and the stamp from before they were read: a write in between shows as a later change."""
    try:
        status = os.lstat(found.path)
        if stat.S_ISLNK(status.st_mode) and os.path.realpath(found.path).startswith(os.path.join(found.root, "")):
            status = os.stat(found.path)
        if not stat.S_ISREG(status.st_mode):
            raise BadFileError("file.not_regular")
        if status.st_size > LARGEST_FILE_MB * 2**20:
            raise BadFileError("file.too_large", size=status.st_size // 2**20, limit=LARGEST_FILE_MB)
        with open(found.path, "rb", buffering=0) as file:
            return file.readall(), _stamp(status)
    except OSError as error:  # on Windows, also a file that its writer still holds
        raise UnfinishedFileError("file.unreadable", cause=error.strerror or type(error).__name__) from None


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)
