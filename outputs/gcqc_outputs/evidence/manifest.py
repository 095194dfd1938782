"""A zip file with a manifest of hashes, which `sha256sum -c` can check too. Backups and evidence packs are such."""

import hashlib
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from gcqc_core.i18n import iso_time
from gcqc_core.model.messages import DamageError
from gcqc_outputs.exports.formats import ChunkBuffer

MANIFEST = "SHA256SUMS"


def as_json(content: object) -> bytes:
    """Encode content as indented JSON in UTF-8, with times in ISO 8601 and other unknown types as text."""

    def plain(value: object) -> str:
        return iso_time(value) if isinstance(value, datetime) else str(value)

    return json.dumps(content, ensure_ascii=False, indent=2, default=plain).encode() + b"\n"


def manifest_of(hashes: Mapping[str, str]) -> bytes:
    """Write the manifest of these hashes by file name, in the format of `sha256sum`."""
    return "".join(f"{sha256}  {name}\n" for name, sha256 in hashes.items()).encode()


class ZipWriter:
    """A zip file that is written as a stream and ends with its manifest. Each method yields the next bytes."""

    def __init__(self, now: datetime) -> None:
        self._now, self._buffer = now, ChunkBuffer()
        self._zip = zipfile.ZipFile(self._buffer, "w")
        self.hashes: dict[str, str] = {}  # of the members so far

    def add(self, name: str, content: bytes | Iterable[bytes]) -> Iterator[bytes]:
        """Compress a member into the file, and note its SHA-256."""
        info, digest = zipfile.ZipInfo(name, self._now.timetuple()[:6]), hashlib.sha256()
        info.compress_type = zipfile.ZIP_DEFLATED
        with self._zip.open(info, "w", force_zip64=not isinstance(content, bytes)) as member:
            for piece in [content] if isinstance(content, bytes) else content:
                digest.update(piece)
                member.write(piece)
                yield self._buffer.drain()
        self.hashes[name] = digest.hexdigest()

    def add_json(self, name: str, content: object) -> Iterator[bytes]:
        """Add a member that holds the content as JSON."""
        return self.add(name, as_json(content))

    def close(self) -> Iterator[bytes]:
        """Add the manifest and finish the file."""
        yield from self.add(MANIFEST, manifest_of(self.hashes))
        self._zip.close()
        yield self._buffer.drain()


def checked_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Check the members against the manifest, and return their hashes by name.

    Raise `DamageError` if one was added, changed or removed.
    """
    lines = archive.read(MANIFEST).decode(errors="replace").splitlines()
    listed = {name: sha256 for sha256, _, name in (line.partition("  ") for line in lines)}
    members = [each for each in archive.infolist() if not each.is_dir() and each.filename != MANIFEST]
    for member in members:
        if member.filename not in listed:
            raise DamageError("verify.member_added", name=member.filename)
        with archive.open(member) as stream:
            if hashlib.file_digest(stream, "sha256").hexdigest() != listed[member.filename]:  # type: ignore[call-overload]
                raise DamageError("verify.member_changed", name=member.filename)
    if missing := listed.keys() - {each.filename for each in members}:
        raise DamageError("verify.member_missing", name=min(missing))
    return listed
