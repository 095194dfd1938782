"""The recipes of the audit chain. Stored hashes depend on them, so they never change; docs/audit.md has them."""

import hashlib
import json
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.chain import Entry
from gcqc_core.model.tables import Indices

_compact = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), sort_keys=True, default=str).encode


def detail_text(detail: dict[str, object]) -> str:
    return _compact(detail)


def time_text(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def content_digest(time: datetime, actor: str, action: str, detail: str) -> str:
    return hashlib.sha256(_compact([time_text(time), actor, action, detail]).encode()).hexdigest()


def entry_hash(previous: str, sequence: int, digest: str) -> str:
    """Link an entry by the digest of its content, so that the link can be shown without the content."""
    return hashlib.sha256(_compact([previous, sequence, digest]).encode()).hexdigest()


def digest_of(entry: Entry) -> str:
    return content_digest(entry.time, entry.actor, entry.action, entry.detail)


def is_hashed_whole(previous: str, entry: Entry) -> bool:
    """Tell whether an entry is linked as in format 5, which takes all of its content to check."""
    fields = [previous, entry.sequence, time_text(entry.time), entry.actor, entry.action, entry.detail]
    return entry.hash == hashlib.sha256(_compact(fields).encode()).hexdigest()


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
        self.deal(rows, np.array([0, len(rows)]), [self])

    @staticmethod
    def deal(rows: pa.Table, cuts: Indices, digests: Sequence["RowsDigest"]) -> None:
        """Each digest gets the rows from one cut to the next. For many small batches, that is far quicker."""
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
        parts = [[*key, stream.hexdigest()] for key, stream in sorted(self._streams.items()) if key[0] in self._filled]
        return hashlib.sha256(_compact(parts).encode()).hexdigest()


def _streams(column: pa.Array, cuts: Indices) -> list[tuple[bytes, Indices]]:
    """Which values are present, and then those values: numbers as 8 little-endian bytes, texts as lengths and bytes.

    Each stream comes with the places in it where the cuts fall.
    """
    present = column.is_valid().to_numpy(zero_copy_only=False).tobytes(), cuts
    values, cuts = column.drop_null(), _values_before(column, cuts)
    if pa.types.is_list(values.type):
        lengths = values.value_lengths()
        return [present, (_integers(lengths), 8 * cuts), *_streams(values.flatten(), _totals(lengths)[cuts])]
    if pa.types.is_floating(values.type):
        return [present, (values.to_numpy().astype("<f8").tobytes(), 8 * cuts)]
    if pa.types.is_string(values.type) or pa.types.is_binary(values.type):
        whole, lengths = pa.ListArray.from_arrays([0, len(values)], values.cast(pa.binary())), pc.binary_length(values)
        return [
            present,
            (_integers(lengths), 8 * cuts),
            (pc.binary_join(whole, b"")[0].as_py(), _totals(lengths)[cuts]),
        ]
    return [present, (_integers(values.cast(pa.int32()) if pa.types.is_date(values.type) else values), 8 * cuts)]


def _values_before(column: pa.Array, cuts: Indices) -> Indices:
    return _totals(column.is_valid())[cuts] if column.null_count else cuts


def _totals(counts: pa.Array) -> Indices:
    return np.concatenate([[0], np.cumsum(counts.to_numpy(zero_copy_only=False), dtype=np.intp)])


def _integers(values: pa.Array) -> bytes:
    return bytes(values.cast(pa.int64()).to_numpy().astype("<i8").tobytes())
