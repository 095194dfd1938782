"""Between Arrow tables, in which bulk data crosses layers, and arrays or records."""

import math
from collections.abc import Sequence
from dataclasses import fields
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

Times = NDArray[np.datetime64]


def table_of(kind: type[Record], records: Sequence[Record]) -> pa.Table:
    return pa.table({field.name: [getattr(each, field.name) for each in records] for field in fields(kind)})


def records_of(kind: type[Record], table: pa.Table) -> list[Record]:
    return [kind(*row) for row in zip(*(table[field.name].to_pylist() for field in fields(kind)), strict=True)]


def array_of(column: pa.ChunkedArray) -> NDArray[Any]:
    """Nulls among floats become NaN."""
    array: NDArray[Any] = column.to_numpy()
    return array


def nullable(values: Floats) -> pa.Array:
    """NaN becomes null."""
    return pa.array(values, pa.float64(), mask=np.isnan(values))


def coded(column: pa.ChunkedArray) -> tuple[list[str], Indices]:
    """The distinct texts of a column, and each row's index among them. Null counts as an empty text."""
    encoded = column.fill_null("").combine_chunks().dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.intp)


def picked(texts: Sequence[str | None], indices: Indices) -> pa.Array:
    """The column `texts[indices]`."""
    return pa.array(texts, pa.string()).take(pa.array(indices))


def across(matrix: Floats) -> Floats:
    """The sum of each row, taken from left to right. Unlike `sum`, it is the same to the bit with more zero columns."""
    return np.add.accumulate(matrix, axis=1)[:, -1] if matrix.shape[1] else np.zeros(len(matrix))


def optional(value: float) -> float | None:
    """NaN becomes None."""
    return None if math.isnan(value) else float(value)


def instant(time: datetime) -> np.datetime64:
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "us")


def instants(times: Sequence[datetime]) -> Times:
    return np.array([instant(time) for time in times], "datetime64[us]")


def days_between(earlier: Times, later: Times) -> Floats:
    return np.asarray(np.subtract(later, earlier) / np.timedelta64(1, "D"), np.float64)
