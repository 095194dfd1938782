"""The recipes of the audit chain. Stored hashes depend on them, so they never change; docs/architecture.md has them."""

import hashlib
import json
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.compute as pc

GENESIS = "0" * 64

_compact = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), sort_keys=True, default=str).encode


def detail_text(detail: dict[str, object]) -> str:
    return _compact(detail)


def time_text(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def entry_hash(previous: str, sequence: int, time: str, actor: str, action: str, detail: str) -> str:
    return hashlib.sha256(_compact([previous, sequence, time, actor, action, detail]).encode()).hexdigest()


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
        self.rows += len(rows)
        for name, column in zip(rows.column_names, rows.columns, strict=True):
            if column.null_count < len(column):
                self._filled.add(name)
            for position, data in enumerate(_streams(column.combine_chunks())):
                self._streams.setdefault((name, position), hashlib.sha256()).update(data)

    def hexdigest(self) -> str:
        parts = [[*key, stream.hexdigest()] for key, stream in sorted(self._streams.items()) if key[0] in self._filled]
        return hashlib.sha256(_compact(parts).encode()).hexdigest()


def _streams(column: pa.Array) -> list[bytes]:
    """Which values are present, and then those values: numbers as 8 little-endian bytes, texts as lengths and bytes."""
    present, values = column.is_valid().to_numpy(zero_copy_only=False).tobytes(), column.drop_null()
    if pa.types.is_list(values.type):
        return [present, _integers(values.value_lengths()), *_streams(values.flatten())]
    if pa.types.is_floating(values.type):
        return [present, values.to_numpy().astype("<f8").tobytes()]
    if pa.types.is_string(values.type) or pa.types.is_binary(values.type):
        whole = pa.ListArray.from_arrays([0, len(values)], values.cast(pa.binary()))
        return [present, _integers(pc.binary_length(values)), pc.binary_join(whole, b"")[0].as_py()]
    return [present, _integers(values.cast(pa.int32()) if pa.types.is_date(values.type) else values)]


def _integers(values: pa.Array) -> bytes:
    return bytes(values.cast(pa.int64()).to_numpy().astype("<i8").tobytes())
