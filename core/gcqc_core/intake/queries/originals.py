"""The SQL of files' original bytes. They are kept by their hash, and of a file that grows each part is stored once."""

import hashlib
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot, text_table
from gcqc_core.model.files import FileStart

_COMPRESSED_ABOVE_BYTES = 4 * 2**20
_PARTS_PER_CHUNK = 100
_WANTED = "SEMI JOIN hashes USING (sha256)"


class _Part(NamedTuple):
    record: int
    sha256: str
    content: bytes
    grown_from: str | None
    first_sha256: str | None


def read_original(snapshot: Snapshot, sha256: str) -> bytes:
    """Fetch the bytes of one file by their hash. Raise KeyError if they are not stored."""
    return dict(read_originals(snapshot, {sha256}))[sha256]


def read_originals(snapshot: Snapshot, hashes: set[str]) -> Iterator[tuple[str, bytes]]:
    """Yield the hash and the bytes of each of these files, fetching a few at a time.

    No other query may run on the snapshot until all are read.
    """
    grown: list[_Part] = []
    for part in _parts(snapshot, _WANTED, hashes=text_table("sha256", hashes)):
        if part.grown_from:
            grown.append(part)
        else:
            yield part.sha256, part.content
    for part in grown:
        yield part.sha256, _whole_content(snapshot, part)


def changed_originals(snapshot: Snapshot, scope: str, **arguments: object) -> Iterator[str]:
    """Yield the hashes that their stored bytes no longer give.

    A file that grew many times is still hashed only once.
    """
    grown: list[_Part] = []
    for part in _parts(snapshot, scope, **arguments):
        if part.grown_from:
            grown.append(part)
        elif hashlib.sha256(part.content).hexdigest() != part.sha256:
            yield part.sha256
    digests: dict[str | None, hashlib._Hash] = {}
    for part in sorted(grown, key=lambda each: each.record):
        if digest := digests.pop(part.grown_from, None):
            digest.update(part.content)
        digests[part.sha256] = digest or hashlib.sha256(_whole_content(snapshot, part))
        if digests[part.sha256].hexdigest() != part.sha256:
            yield part.sha256


def is_long_original(snapshot: Snapshot, sha256: str) -> bool:
    """Tell whether the bytes stored under a hash were so many that they are kept compressed."""
    return bool(snapshot.rows("SELECT 1 FROM originals WHERE sha256 = $hash AND unpacked_size > 0", hash=sha256))


def save_originals(batch: Batch, contents: Mapping[str, bytes], starts: Mapping[str, FileStart]) -> Set[str]:
    """Store the bytes of files, unless they are there already. Return the hashes of those that were not.

    Both mappings are by hash. `starts` has what is already stored of the files that have grown.
    """
    sql = f"SELECT sha256, coalesce(first_sha256, sha256) FROM originals {_WANTED}"
    asked = batch.perhaps_in("originals", "sha256", {*contents, *(each.sha256 for each in starts.values())})
    firsts = dict(batch.rows(sql, hashes=text_table("sha256", asked))) if asked else {}
    new = {sha256: starts.get(sha256) for sha256 in contents if sha256 not in firsts}
    parts = [contents[sha256][start.size if start else 0 :] for sha256, start in new.items()]
    sizes = [len(part) if len(part) > _COMPRESSED_ABOVE_BYTES else None for part in parts]
    packed = [pa.compress(p, "zstd", asbytes=True) if size else p for p, size in zip(parts, sizes, strict=True)]
    columns = {
        "sha256": list(new),
        "content": pa.array(packed, pa.binary()),  # to infer the type would take far longer
        "unpacked_size": sizes,
        "grown_from": [start and start.sha256 for start in new.values()],
        "first_sha256": [start and firsts[start.sha256] for start in new.values()],
    }
    batch.append("originals", pa.table(columns))
    return new.keys()


def _whole_content(snapshot: Snapshot, last: _Part) -> bytes:
    scope = "WHERE $first IN (sha256, first_sha256)"
    known: dict[str | None, _Part] = {part.sha256: part for part in _parts(snapshot, scope, first=last.first_sha256)}
    chain = [last]
    while earlier := known.pop(chain[-1].grown_from, None):
        chain.append(earlier)
    return b"".join(part.content for part in reversed(chain))


def _parts(snapshot: Snapshot, scope: str, **arguments: object) -> Iterator[_Part]:
    for chunk in snapshot.chunks(f"SELECT originals.* FROM originals {scope}", _PARTS_PER_CHUNK, **arguments):
        for row in chunk.to_pylist():  # `verify` reads older formats as they are, and those lack some columns
            content = _decompressed(row["content"] or b"", row.get("unpacked_size"))
            yield _Part(row["record"], row["sha256"], content, row.get("grown_from"), row.get("first_sha256"))


def _decompressed(content: bytes, size: int | None) -> bytes:
    """Decompress stored bytes. Damaged ones are given as they are, and then do not match their hash."""
    if size is not None:
        with suppress(OSError, TypeError, ValueError, MemoryError):
            return bytes(pa.decompress(content, size, "zstd", asbytes=True))
    return content
