"""A digest says that a batch's rows have changed. Its trace says which row, if it was only one.

It holds the sum of the rows' hashes, and that sum weighted by their record numbers. A change of one row moves the first
by some amount, and the second by that amount times the row's number. For runs it also holds the sum of their ids, which
gives back the id of one that was deleted. A trace proves nothing; it only points.
"""

import math
import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gcqc_core.model.tables import array_of

_MODULUS = 2**64
_MOST_RECORDS = 2**40  # a larger answer means that several rows have changed


@dataclass
class Trace:
    plain: int = 0
    weighted: int = 0
    run_ids: int = 0

    def add(self, table: str, rows: pa.Table) -> None:
        hashes = np.zeros(len(rows), np.uint64)
        for name, column in zip(rows.column_names, rows.columns, strict=True):
            if column.null_count < len(column):
                hashes += _hashes(name, column.combine_chunks())
        self.plain = (self.plain + int(hashes.sum())) % _MODULUS
        self.weighted = (self.weighted + int((hashes * array_of(rows["record"]).astype(np.uint64)).sum())) % _MODULUS
        if table == "runs":
            self.run_ids += sum(map(_number, rows["id"].to_pylist()))

    def encode(self) -> str:
        return f"{self.plain:x} {self.weighted:x} {self.run_ids:x}"

    @classmethod
    def decode(cls, stored: str) -> Self:
        return cls(*(int(each, 16) for each in stored.split()))

    def changed_record(self, found: Self) -> int | None:
        """The number of the one row that was changed, added or deleted."""
        moved, weighted = (found.plain - self.plain) % _MODULUS, (found.weighted - self.weighted) % _MODULUS
        common = math.gcd(moved, _MODULUS)
        if not moved or weighted % common:
            return None
        modulus = _MODULUS // common
        record = weighted // common * pow(moved // common, -1, modulus) % modulus
        return record if record < _MOST_RECORDS else None

    def lost_run(self, found: Self) -> str:
        return f"{self.run_ids - found.run_ids:020x}"


def _number(run_id: str) -> int:
    try:
        return int(run_id, 16)
    except (TypeError, ValueError):  # someone has changed it
        return 0


def _hashes(name: str, column: pa.Array) -> NDArray[np.uint64]:
    """0 for a null, so that a migration can add a column."""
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
