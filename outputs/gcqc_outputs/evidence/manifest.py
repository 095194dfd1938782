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
    def plain(value: object) -> str:
        return iso_time(value) if isinstance(value, datetime) else str(value)

    return json.dumps(content, ensure_ascii=False, indent=2, default=plain).encode() + b"\n"


def manifest_of(hashes: Mapping[str, str]) -> bytes:
    return "".join(f"{sha256}  {name}\n" for name, sha256 in hashes.items()).encode()


class Archive:
    """Each method gives the next bytes of the file."""

    def __init__(self, now: datetime) -> None:
        self._now, self._spout = now, ChunkBuffer()
        self._zip = zipfile.ZipFile(self._spout, "w")
        self.hashes: dict[str, str] = {}  # of the members so far

    def add(self, name: str, content: bytes | Iterable[bytes]) -> Iterator[bytes]:
        about, digest = zipfile.ZipInfo(name, self._now.timetuple()[:6]), hashlib.sha256()
        about.compress_type = zipfile.ZIP_DEFLATED
        with self._zip.open(about, "w", force_zip64=not isinstance(content, bytes)) as member:
            for piece in [content] if isinstance(content, bytes) else content:
                digest.update(piece)
                member.write(piece)
                yield self._spout.drain()
        self.hashes[name] = digest.hexdigest()

    def add_json(self, name: str, content: object) -> Iterator[bytes]:
        return self.add(name, as_json(content))

    def close(self) -> Iterator[bytes]:
        yield from self.add(MANIFEST, manifest_of(self.hashes))
        self._zip.close()
        yield self._spout.drain()


def checked_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Their names and hashes, once all agree with the manifest."""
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
