"""CSV, JSON and Parquet, a chunk at a time."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

BYTE_ORDER_MARK = "\ufeff".encode()  # without it, Excel garbles Russian in CSV
# Where a formula would begin: at a cell's start, or where a spreadsheet that splits on semicolons or tabs begins one.
_FORMULA_STARTS = re.compile(r'^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[ "]*[=+\-@])')


class Spout(io.RawIOBase):
    """A file for a library to write to, which hands on what it has been given."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []
        self._written = 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        self._written += len(self._pieces[-1])
        return len(self._pieces[-1])

    def tell(self) -> int:
        return self._written

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def as_parquet(schema: pa.Schema, chunks: Iterable[pa.Table]) -> Iterator[bytes]:
    spout = Spout()
    with pq.ParquetWriter(spout, schema, compression="zstd") as writer:
        for rows in chunks:
            writer.write_table(rows)
            yield spout.drain()
    yield spout.drain()


def as_json(schema: pa.Schema, chunks: Iterable[pa.Table]) -> Iterator[bytes]:
    encode, separator = json.JSONEncoder(ensure_ascii=False).encode, "\n"
    yield b"["
    for rows in chunks:
        objects = (dict(zip(schema.names, row, strict=True)) for row in plain_rows(rows))
        yield (separator + ",\n".join(map(encode, objects))).encode()
        separator = ",\n"
    yield b"\n]\n"


def as_csv(schema: pa.Schema, chunks: Iterable[pa.Table]) -> Iterator[bytes]:
    yield (",".join(schema.names) + "\r\n").encode()
    for rows in chunks:
        text = io.StringIO()
        csv.writer(text).writerows(map(_cell, row) for row in plain_rows(rows))
        yield text.getvalue().encode()


def plain_rows(rows: pa.Table) -> Iterator[tuple[Any, ...]]:
    columns = (_iso_times(each) if pa.types.is_timestamp(each.type) else each for each in rows.columns)
    return zip(*(each.to_pylist() for each in columns), strict=True)


def _iso_times(times: pa.ChunkedArray) -> pa.ChunkedArray:
    """As `iso_time` writes them."""
    written = pc.strftime(times.cast(pa.timestamp("us")), "%Y-%m-%dT%H:%M:%SZ")
    return pc.replace_substring(written, ".000000Z", "Z")


def _cell(value: object) -> object:
    """A text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, list):
        value = "; ".join(value)
    if isinstance(value, str) and value != "-":
        return _FORMULA_STARTS.sub("'", value)
    return str(value).lower() if isinstance(value, bool) else value
