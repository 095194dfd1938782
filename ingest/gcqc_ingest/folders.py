"""Finding files and getting their bytes. Nothing here writes to, moves or deletes a source."""

import io
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from gcqc_core.model.files import Stamp
from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_ingest import limits

_LONG_BYTES, _START_BYTES = 64 * 2**20, (limits.BLOCK_MB + 2) * 2**20
_WITHOUT_WAITING = getattr(os, "O_NONBLOCK", 0)  # or a pipe would hold up its opening for ever


@dataclass(frozen=True, slots=True)
class Found:
    """A file, and the watched or imported folder that it was found under. Both paths are absolute."""

    path: str
    root: str
    unpack: Callable[[], bytes] | None = None  # for a member of an archive


def is_xml(path: str) -> bool:
    return path[-4:].lower() == ".xml"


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


def read_file(found: Found, check_start: Callable[[bytes], None] = lambda start: None) -> tuple[bytes, Stamp | None]:
    """The bytes, and the stamp from before they were read: a write in between shows as a later change."""
    if found.unpack:
        return found.unpack(), None
    try:
        file, status = open_regular(found)
        with file:
            check_size(found.path, status.st_size)
            if status.st_size > _LONG_BYTES:
                check_start(file.read(_START_BYTES))
                file.seek(0)
            return file.readall(), _stamp(status)
    except OSError as error:  # on Windows, also a file that its writer still holds
        raise UnfinishedFileError("file.unreadable", cause=error.strerror or type(error).__name__) from None


def open_regular(found: Found) -> tuple[io.FileIO, os.stat_result]:
    """Only a regular file, or a link to one in the same folder. It is checked again once it is open."""
    status = os.lstat(found.path)
    if stat.S_ISLNK(status.st_mode) and os.path.realpath(found.path).startswith(os.path.join(found.root, "")):
        with suppress(OSError):  # a loop, or a link to nothing
            status = os.stat(found.path)
    if not stat.S_ISREG(status.st_mode):
        raise BadFileError("file.not_regular")
    file = io.FileIO(found.path, opener=lambda path, flags: os.open(path, flags | _WITHOUT_WAITING))
    if not os.path.samestat(status, opened := os.fstat(file.fileno())) or not stat.S_ISREG(opened.st_mode):
        file.close()
        raise UnfinishedFileError("file.not_regular")
    return file, status


def check_size(path: str, size: int) -> None:
    limit = limits.FILE_MB if is_xml(path) else limits.TABLE_MB
    if size > limit * 2**20:
        raise BadFileError("file.too_large", size=size // 2**20, limit=limit)


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)
