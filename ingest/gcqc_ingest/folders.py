"""Find files, also in zip archives, and get their bytes. Nothing here writes to, moves or deletes a source.

A zip archive is read as the folder that it would unpack to, with nothing written to disk.
"""

import io
import os
import re
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, NoReturn

from gcqc_core.model.files import Stamp
from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_core.settings.layout import BACKUP_ABOUT, is_site_file
from gcqc_core.system.files import open_for_reading, reachable
from gcqc_ingest import limits
from gcqc_ingest.formats.makers.chemstation import CSV_NAME

_LONG_BYTES, _START_BYTES = 64 * 2**20, (limits.BLOCK_MB + 2) * 2**20

_RUN_FOLDER = re.compile(r"\.[Dd][/\\](?:[^/\\]+[/\\])?[^/\\]+$")

ZIP = ".zip"
_COMPRESSION_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # the others unpack with no bound on memory
_IS_UTF8, _IS_ENCRYPTED = 0x800, 0x1
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)


@dataclass(frozen=True, slots=True)
class FoundFile:
    """A file, and the watched or imported folder that it was found under. Both paths are absolute."""

    path: str
    root: str
    unpack: Callable[[], bytes] | None = None  # for a member of an archive
    is_named: bool = False  # by a person, so it is never passed over


def is_xml(path: str) -> bool:
    """Tell whether a path ends in .xml, in any case."""
    return path[-4:].lower() == ".xml"


def run_folder_of(path: str) -> str | None:
    """Return the `.D` folder, which Agilent's software makes for each run, that holds a file or its subfolder."""
    found = _RUN_FOLDER.search(path)
    return path[: found.start() + 2] if found else None


def named_files(path: str) -> list[FoundFile]:
    """Return a file that a person has named and, if it is one of ChemStation's set of CSV files, then the others."""
    folder, name = os.path.split(path)
    others: list[str] = []
    if CSV_NAME.fullmatch(name) and (run_folder_of(path) or name.lower() == "report00.csv"):
        with suppress(OSError):
            others = sorted(each for each in os.listdir(reachable(folder)) if CSV_NAME.fullmatch(each) and each != name)
    return [FoundFile(os.path.join(folder, each), folder, is_named=True) for each in (name, *others)]


class Entry(NamedTuple):
    """A name in a folder. `identity` is cheap to get, and changes when another file takes the name."""

    name: str
    is_folder: bool
    identity: int


def listing(folder: str) -> list[Entry]:
    """List a folder, without the links to folders."""
    with os.scandir(reachable(folder)) as entries:
        return [
            # On Windows the time comes with the listing, and the inode would take a call for each file.
            Entry(
                each.name,
                each.is_dir(follow_symlinks=False),
                each.stat(follow_symlinks=False).st_mtime_ns if os.name == "nt" else each.inode(),
            )
            for each in entries
            if not (each.is_symlink() and os.path.isdir(each))
        ]


def walk(folder: str, on_error: Callable[[OSError], None]) -> Iterator[str]:
    """Yield the path of every file below a folder, in order of name. Links to folders are not followed."""
    to_visit = [folder]
    while to_visit:
        try:
            listed = sorted(listing(parent := to_visit.pop()))
        except OSError as error:
            on_error(error)
            continue
        to_visit += (os.path.join(parent, each.name) for each in reversed(listed) if each.is_folder)
        yield from (os.path.join(parent, each.name) for each in listed if not each.is_folder)


def stamp_of(path: str) -> Stamp | None:
    """Return a file's size and times, or None if it is gone."""
    for get_status in (os.stat, os.lstat):  # a dangling link is still something to account for
        try:
            return _stamp(get_status(reachable(path)))
        except OSError:
            continue
    return None


def read_file(
    found: FoundFile, check_start: Callable[[bytes], None] = lambda start: None
) -> tuple[bytes, Stamp | None]:
    """Return a file's bytes and its stamp, which is None for a member of an archive.

    The stamp is from before the bytes were read, so a write in between shows as a later change. `check_start` is given
    the start of a long file, and may refuse it before the rest is read.
    """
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


def open_regular(found: FoundFile) -> tuple[io.FileIO, os.stat_result]:
    """Open a regular file, or a link to one below the same root, and return it with its status.

    Anything else is refused. The file is checked again once it is open.
    """
    path, status = found.path, os.lstat(reachable(found.path))
    target = os.path.realpath(path) if stat.S_ISLNK(status.st_mode) else ""
    is_secret = is_site_file(target) or (is_archive(target) and not is_archive(path))
    if target.startswith(os.path.join(found.root, "")) and not is_secret:
        with suppress(OSError):  # a loop, or a link to nothing
            path, status = target, os.stat(reachable(target))
    if not stat.S_ISREG(status.st_mode):
        raise BadFileError("file.not_regular")
    file = io.FileIO(open_for_reading(path))
    if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        file.close()
        raise UnfinishedFileError("file.not_regular")
    return file, status


def check_size(path: str, size: int) -> None:
    """Refuse a file whose size, in bytes, is over the site limit for XML or for tables."""
    limit = limits.FILE_MB if is_xml(path) else limits.TABLE_MB
    if size > limit * 2**20:
        raise BadFileError("file.too_large", size=size // 2**20, limit=limit)


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def is_archive(name: str) -> bool:
    """Tell whether a name ends in .zip, in any case."""
    return name.lower().endswith(ZIP)


class Archives:
    """A reader of zip archives.

    It keeps one open at a time, so members are best read in the order in which they are listed.
    """

    def __init__(self) -> None:
        self._open: tuple[FoundFile, zipfile.ZipFile] | None = None
        self._files = ExitStack()

    def close(self) -> None:
        """Close the archive that is open, if any."""
        self._files.close()
        self._open = None

    def members(self, archive: FoundFile, root: str) -> list[FoundFile]:
        """List the files in an archive, in order of name.

        An archive that cannot be used gives itself, as a file that will be refused.
        """
        try:
            listed = [each for each in self._opened(archive).infolist() if not each.filename.endswith("/")]
            limits.check_expansion(sum(each.file_size for each in listed), os.path.getsize(reachable(archive.path)))
        except BadFileError as error:
            return [replace(archive, unpack=partial(_refuse, error))]
        except _ARCHIVE_ERRORS as error:
            return [replace(archive, unpack=partial(_refuse, _damaged(error)))]
        if any(each.filename == BACKUP_ABOUT for each in listed):
            return []  # a site's backup
        named = sorted(((_parts(each), each) for each in listed), key=lambda pair: pair[0])
        return [
            FoundFile(os.path.join(archive.path, *parts), root, partial(self._unpacked, archive, each))
            for parts, each in named
            if parts and parts[0] != "__MACOSX"  # resource forks, under the names of their files
        ]

    def _opened(self, archive: FoundFile) -> zipfile.ZipFile:
        if self._open is None or self._open[0] != archive:
            self.close()
            file = self._files.enter_context(open_regular(archive)[0])
            self._open = archive, self._files.enter_context(zipfile.ZipFile(file))
        return self._open[1]

    def _unpacked(self, archive: FoundFile, member: zipfile.ZipInfo) -> bytes:
        check_size(member.filename, member.file_size)
        if member.flag_bits & _IS_ENCRYPTED or member.compress_type not in _COMPRESSION_METHODS:
            raise BadFileError("file.not_unpacked")
        try:
            with self._opened(archive).open(member) as stream:
                return stream.read(member.file_size + 1)  # to its end, which checks the CRC, but no further
        except _ARCHIVE_ERRORS as error:
            raise _damaged(error) from None


def _refuse(error: BadFileError) -> NoReturn:
    raise error


def _damaged(error: Exception) -> BadFileError:
    return BadFileError("file.bad_archive", cause=ascii(str(error))[1:-1][:200])


def _parts(member: zipfile.ZipInfo) -> list[str]:
    """Split a member's name into the parts of its path.

    With no flag for UTF-8, a name is in that all the same, or in the code page of a Russian Windows.
    """
    name = member.filename
    if not member.flag_bits & _IS_UTF8:
        written = name.encode("cp437")
        name = written.decode("cp866")
        with suppress(UnicodeDecodeError):
            name = written.decode()
    return [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]


def find_files(
    paths: list[str], wants: Callable[[str], bool], archives: Archives, errors: list[OSError]
) -> tuple[list[FoundFile], int]:
    """List the files to import, and count those that are passed over.

    A file that is named in `paths` is read whatever it is called.
    """
    files: list[FoundFile] = []
    skipped, named = 0, set(paths)
    for path in paths:
        if os.path.isdir(path):
            walked = (FoundFile(each, path) for each in walk(path, errors.append))
            below = [m for each in walked for m in (archives.members(each, path) if is_archive(each.path) else [each])]
        elif is_archive(path):
            below = archives.members(FoundFile(path, os.path.dirname(path)), path)
        else:
            files += [each for each in named_files(path) if each.path == path or each.path not in named]
            continue
        wanted = [each for each in below if wants(each.path) or (is_archive(each.path) and os.path.lexists(each.path))]
        files += wanted
        skipped += len(below) - len(wanted)
    return files, skipped
