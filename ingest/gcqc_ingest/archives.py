"""A zip archive is read as the folder that it would unpack to. Nothing is written to disk."""

import os
import zipfile
import zlib
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import NoReturn

from gcqc_core.model.messages import BadFileError
from gcqc_ingest import limits
from gcqc_ingest.folders import Found, check_size, open_regular

ZIP = ".zip"
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # the others unpack with no bound on memory
_IS_UTF8, _IS_ENCRYPTED = 0x800, 0x1
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)


def is_archive(name: str) -> bool:
    return name.lower().endswith(ZIP)


class Archives:
    """Keeps one open at a time, so members are best read in the order in which they are listed."""

    def __init__(self) -> None:
        self._open: tuple[Found, zipfile.ZipFile] | None = None
        self._files = ExitStack()

    def close(self) -> None:
        self._files.close()
        self._open = None

    def members(self, archive: Found, root: str) -> list[Found]:
        """In order of name. An archive that cannot be used gives itself, as a file that will be refused."""
        try:
            listed = [each for each in self._opened(archive).infolist() if not each.filename.endswith("/")]
            limits.check_expansion(sum(each.file_size for each in listed), os.path.getsize(archive.path))
        except BadFileError as error:
            return [replace(archive, unpack=partial(_refuse, error))]
        except _DAMAGE as error:
            return [replace(archive, unpack=partial(_refuse, _damaged(error)))]
        named = sorted(((_parts(each), each) for each in listed), key=lambda pair: pair[0])
        return [
            Found(os.path.join(archive.path, *parts), root, partial(self._unpacked, archive, each))
            for parts, each in named
            if parts and parts[0] != "__MACOSX"  # resource forks, under the names of their files
        ]

    def _opened(self, archive: Found) -> zipfile.ZipFile:
        if self._open is None or self._open[0] != archive:
            self.close()
            file = self._files.enter_context(open_regular(archive)[0])
            self._open = archive, self._files.enter_context(zipfile.ZipFile(file))
        return self._open[1]

    def _unpacked(self, archive: Found, member: zipfile.ZipInfo) -> bytes:
        check_size(member.filename, member.file_size)
        if member.flag_bits & _IS_ENCRYPTED or member.compress_type not in _METHODS:
            raise BadFileError("file.not_unpacked")
        try:
            with self._opened(archive).open(member) as stream:
                return stream.read(member.file_size + 1)  # to its end, which checks the CRC, but no further
        except _DAMAGE as error:
            raise _damaged(error) from None


def _refuse(error: BadFileError) -> NoReturn:
    raise error


def _damaged(error: Exception) -> BadFileError:
    return BadFileError("file.bad_archive", cause=ascii(str(error))[1:-1][:200])


def _parts(member: zipfile.ZipInfo) -> list[str]:
    """With no flag for UTF-8, a name is in that all the same, or in the code page of a Russian Windows."""
    name = member.filename
    if not member.flag_bits & _IS_UTF8:
        written = name.encode("cp437")
        name = written.decode("cp866")
        with suppress(UnicodeDecodeError):
            name = written.decode()
    return [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]
