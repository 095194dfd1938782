"""Conversions between Arrow tables, in which bulk data crosses layers, and arrays or records; and array helpers."""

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
    """Turn dataclass records into an Arrow table with a column for each field."""
    return pa.table({field.name: [getattr(each, field.name) for each in records] for field in fields(kind)})


def records_of(kind: type[Record], table: pa.Table) -> list[Record]:
    """Turn each row of an Arrow table into a dataclass record, matching columns to fields by name."""
    return [kind(*row) for row in zip(*(table[field.name].to_pylist() for field in fields(kind)), strict=True)]


def array_of(column: pa.ChunkedArray) -> NDArray[Any]:
    """Turn an Arrow column into a NumPy array. Nulls among floats become NaN."""
    array: NDArray[Any] = column.to_numpy()
    return array


def nullable(values: Floats) -> pa.Array:
    """Turn floats into an Arrow array, in which NaN becomes null."""
    return pa.array(values, pa.float64(), mask=np.isnan(values))


def encode_texts(column: pa.ChunkedArray) -> tuple[list[str], Indices]:
    """Return the distinct texts of a column, and each row's index among them. Null counts as an empty text."""
    encoded = column.fill_null("").combine_chunks().dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.intp)


def take_texts(texts: Sequence[str | None], indices: Indices) -> pa.Array:
    """Return `texts[indices]` as an Arrow column."""
    return pa.array(texts, pa.string()).take(pa.array(indices))


def sum_rows(matrix: Floats) -> Floats:
    """Sum each row from left to right. Unlike `sum`, the result is the same to the bit with more zero columns."""
    return np.add.accumulate(matrix, axis=1)[:, -1] if matrix.shape[1] else np.zeros(len(matrix))


def none_if_nan(value: float) -> float | None:
    """Return a plain float, or None for NaN."""
    return None if math.isnan(value) else float(value)


def instant(time: datetime) -> np.datetime64:
    """Convert a time to a NumPy one in UTC, to the microsecond."""
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "us")


def instants(times: Sequence[datetime]) -> Times:
    """Convert times to a NumPy array in UTC, to the microsecond."""
    return np.array([instant(time) for time in times], "datetime64[us]")


def days_between(earlier: Times, later: Times) -> Floats:
    """Return the days, with their fractions, from each earlier time to the later one."""
    return np.asarray(np.subtract(later, earlier) / np.timedelta64(1, "D"), np.float64)
