"""The recipes of the audit chain. Stored hashes depend on them, so they never change; docs/audit.md has them."""

import hashlib
import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gcqc_core.model.chain import Entry
from gcqc_core.model.tables import Indices, array_of

_compact_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), sort_keys=True, default=str).encode

_MODULUS = 2**64
_MOST_RECORDS = 2**40  # a larger answer means that several rows have changed


def detail_text(detail: dict[str, object]) -> str:
    """Write an audit entry's detail as it is stored and hashed: compact JSON with sorted keys."""
    return _compact_json(detail)


def time_text(time: datetime) -> str:
    """Write a time as it is hashed: in UTC, to the microsecond."""
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def content_digest(time: datetime, actor: str, action: str, detail: str) -> str:
    """Return the SHA-256 of an audit entry's content, which leaves out its place in the chain."""
    return hashlib.sha256(_compact_json([time_text(time), actor, action, detail]).encode()).hexdigest()


def entry_hash(previous: str, sequence: int, digest: str) -> str:
    """Link an entry by the digest of its content, so that the link can be shown without the content."""
    return hashlib.sha256(_compact_json([previous, sequence, digest]).encode()).hexdigest()


def digest_of(entry: Entry) -> str:
    """Return the `content_digest` of a stored entry."""
    return content_digest(entry.time, entry.actor, entry.action, entry.detail)


def is_hashed_whole(previous: str, entry: Entry) -> bool:
    """Tell whether an entry is linked as in format 5, which takes all of its content to check."""
    fields = [previous, entry.sequence, time_text(entry.time), entry.actor, entry.action, entry.detail]
    return entry.hash == hashlib.sha256(_compact_json(fields).encode()).hexdigest()


class RowsDigest:
    """SHA-256 of a table's rows, the same however they are cut into pieces.

    It covers values, not any library's encoding of them. A column with nothing but nulls is left out, so that a later
    migration can add one without disturbing the digests of earlier batches.
    """

    def __init__(self) -> None:
        self._streams: dict[tuple[str, int], hashlib._Hash] = {}
        self._filled: set[str] = set()
        self.rows = 0

    def add(self, rows: pa.Table) -> None:
        """Add rows to the digest, after those that it already covers."""
        self.deal(rows, np.array([0, len(rows)]), [self])

    @staticmethod
    def deal(rows: pa.Table, cuts: Indices, digests: Sequence["RowsDigest"]) -> None:
        """Add to each digest the rows from one cut to the next. For many small batches, that is far quicker."""
        for digest, count in zip(digests, np.diff(cuts).tolist(), strict=True):
            digest.rows += count
        for name, chunked in zip(rows.column_names, rows.columns, strict=True):
            column = chunked.combine_chunks()
            for filled in np.flatnonzero(np.diff(_values_before(column, cuts))).tolist():
                digests[filled]._filled.add(name)
            for position, (data, offsets) in enumerate(_streams(column, cuts)):
                view, ends = memoryview(data), offsets.tolist()
                for digest, start, end in zip(digests, ends, ends[1:], strict=False):
                    digest._streams.setdefault((name, position), hashlib.sha256()).update(view[start:end])

    def hexdigest(self) -> str:
        """Return the digest of all the rows added so far, in hexadecimal."""
        parts = [[*key, stream.hexdigest()] for key, stream in sorted(self._streams.items()) if key[0] in self._filled]
        return hashlib.sha256(_compact_json(parts).encode()).hexdigest()


def _streams(column: pa.Array, cuts: Indices) -> list[tuple[bytes, Indices]]:
    """Return a column's bytes to hash, as streams that each come with the places in it where the cuts fall.

    They say which values are present, and then give those values: numbers as 8 little-endian bytes, texts as lengths
    and bytes.
    """
    present = column.is_valid().to_numpy(zero_copy_only=False).tobytes(), cuts
    values, cuts = column.drop_null(), _values_before(column, cuts)
    if pa.types.is_list(values.type):
        lengths = values.value_lengths()
        return [present, (_integers(lengths), 8 * cuts), *_streams(values.flatten(), _running_totals(lengths)[cuts])]
    if pa.types.is_floating(values.type):
        return [present, (values.to_numpy().astype("<f8").tobytes(), 8 * cuts)]
    if pa.types.is_string(values.type) or pa.types.is_binary(values.type):
        whole, lengths = pa.ListArray.from_arrays([0, len(values)], values.cast(pa.binary())), pc.binary_length(values)
        return [
            present,
            (_integers(lengths), 8 * cuts),
            (pc.binary_join(whole, b"")[0].as_py(), _running_totals(lengths)[cuts]),
        ]
    return [present, (_integers(values.cast(pa.int32()) if pa.types.is_date(values.type) else values), 8 * cuts)]


def _values_before(column: pa.Array, cuts: Indices) -> Indices:
    return _running_totals(column.is_valid())[cuts] if column.null_count else cuts


def _running_totals(counts: pa.Array) -> Indices:
    return np.concatenate([[0], np.cumsum(counts.to_numpy(zero_copy_only=False), dtype=np.intp)])


def _integers(values: pa.Array) -> bytes:
    return bytes(values.cast(pa.int64()).to_numpy().astype("<i8").tobytes())


@dataclass
class Trace:
    """Sums that say which of a batch's rows has changed, if it was only one. Its digest says only that some have.

    It holds the sum of the rows' hashes, and that sum weighted by their record numbers. A change of one row moves the
    first by some amount, and the second by that amount times the row's number. For runs it also holds the sum of their
    ids, which gives back the id of one that was deleted. A trace proves nothing; it only points.
    """

    plain: int = 0
    weighted: int = 0
    run_ids: int = 0

    def add(self, table: str, rows: pa.Table) -> None:
        """Add a table's rows to the sums."""
        hashes = np.zeros(len(rows), np.uint64)
        for name, column in zip(rows.column_names, rows.columns, strict=True):
            if column.null_count < len(column):
                hashes += _hashes(name, column.combine_chunks())
        self.plain = (self.plain + int(hashes.sum())) % _MODULUS
        self.weighted = (self.weighted + int((hashes * array_of(rows["record"]).astype(np.uint64)).sum())) % _MODULUS
        if table == "runs":
            self.run_ids += sum(map(_run_id_as_int, rows["id"].to_pylist()))

    def encode(self) -> str:
        """Return the three sums in hexadecimal, as a batch's seal stores them."""
        return f"{self.plain:x} {self.weighted:x} {self.run_ids:x}"

    @classmethod
    def decode(cls, stored: str) -> Self:
        """Read a trace from the text that `encode` gave."""
        return cls(*(int(each, 16) for each in stored.split()))

    def changed_record(self, found: Self) -> int | None:
        """Return the record number of the one row that was changed, added or deleted, or None if it cannot be told.

        This is the stored trace, and `found` is that of the rows as they are now.
        """
        moved, weighted = (found.plain - self.plain) % _MODULUS, (found.weighted - self.weighted) % _MODULUS
        common = math.gcd(moved, _MODULUS)
        if not moved or weighted % common:
            return None
        modulus = _MODULUS // common
        record = weighted // common * pow(moved // common, -1, modulus) % modulus
        return record if record < _MOST_RECORDS else None

    def lost_run(self, found: Self) -> str:
        """Return the id of the one run that this trace covers and `found` lacks."""
        return f"{self.run_ids - found.run_ids:020x}"


def _run_id_as_int(run_id: str) -> int:
    try:
        return int(run_id, 16)
    except (TypeError, ValueError):  # someone has changed it
        return 0


def _hashes(name: str, column: pa.Array) -> NDArray[np.uint64]:
    """Return a 64-bit hash of each value of a column. It is 0 for a null, so that a migration can add a column."""
    values = pc.binary_join(column, "\n") if pa.types.is_list(column.type) else column
    if pa.types.is_string(values.type):
        coded = values.fill_null("").cast(pa.binary()).dictionary_encode()
        bits = np.array(list(map(zlib.crc32, coded.dictionary.to_pylist())), np.uint64)[coded.indices.to_numpy()]
    elif pa.types.is_floating(values.type):
        bits = values.fill_null(0).to_numpy().view(np.uint64)
    else:
        values = values.cast(pa.int32()) if pa.types.is_date(values.type) else values
        bits = values.cast(pa.int64()).fill_null(0).to_numpy().view(np.uint64)
    mixed: NDArray[np.uint64] = bits + np.uint64(zlib.crc32(name.encode()) << 32)
    for _ in range(2):
        mixed ^= mixed >> np.uint64(32)
        mixed *= np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(32)
    if column.null_count:
        mixed *= column.is_valid().to_numpy(zero_copy_only=False)
    return mixed
