"""Write Arrow tables as CSV, JSON, Parquet and XLSX, a chunk at a time."""

import csv
import io
import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from xlsxwriter import Workbook

BYTE_ORDER_MARK = "\ufeff".encode()  # without it, Excel garbles Russian in CSV
# Where a formula would begin: at a cell's start, or where a spreadsheet that splits on semicolons or tabs begins one.
_FORMULA_STARTS = re.compile(r'^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[ "]*[=+\-@])')

ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the header
_LONGEST_TEXT = 32_767  # likewise
_BYTES_PER_PIECE = 2**20


class ChunkBuffer(io.RawIOBase):
    """A file for a library to write to, which hands on what it has been given."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []
        self._written = 0

    def writable(self) -> bool:
        """Tell the library that the file can be written to."""
        return True

    def write(self, data: Any) -> int:
        """Keep the bytes until the next `drain`, and return their number."""
        self._pieces.append(bytes(data))
        self._written += len(self._pieces[-1])
        return len(self._pieces[-1])

    def tell(self) -> int:
        """Return the number of bytes written so far, drained or not."""
        return self._written

    def drain(self) -> bytes:
        """Return the bytes written since the last call, and forget them."""
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def as_parquet(schema: pa.Schema, chunks: Iterable[pa.Table]) -> Iterator[bytes]:
    """Yield the bytes of a Parquet file, compressed with zstd."""
    buffer = ChunkBuffer()
    with pq.ParquetWriter(buffer, schema, compression="zstd") as writer, ThreadPoolExecutor(1) as other_core:
        written = other_core.submit(lambda: None)
        for rows in chunks:  # each is made while the one before it is written
            written.result()
            piece, written = buffer.drain(), other_core.submit(writer.write_table, rows)
            yield piece
        written.result()
    yield buffer.drain()


def as_json(schema: pa.Schema, chunks: Iterable[pa.Table]) -> Iterator[bytes]:
    """Yield the bytes of a JSON array, with an object on its own line for each row."""
    encode, separator = json.JSONEncoder(ensure_ascii=False).encode, "\n"
    yield b"["
    for rows in chunks:
        objects = (dict(zip(schema.names, row, strict=True)) for row in plain_rows(rows))
        yield (separator + ",\n".join(map(encode, objects))).encode()
        separator = ",\n"
    yield b"\n]\n"


def as_csv(schema: pa.Schema, chunks: Iterable[pa.Table]) -> Iterator[bytes]:
    """Yield the bytes of a CSV file in UTF-8, with a header and no byte-order mark."""
    yield (",".join(schema.names) + "\r\n").encode()
    for rows in chunks:
        text = io.StringIO()
        csv.writer(text).writerows(map(_csv_cell, row) for row in plain_rows(rows))
        yield text.getvalue().encode()


def plain_rows(rows: pa.Table) -> Iterator[tuple[Any, ...]]:
    """Return the rows as tuples of Python values, with times as ISO 8601 text in UTC."""
    columns = (_iso_times(each) if pa.types.is_timestamp(each.type) else each for each in rows.columns)
    return zip(*(each.to_pylist() for each in columns), strict=True)


def _iso_times(times: pa.ChunkedArray) -> pa.ChunkedArray:
    """Format a column of times as `iso_time` does."""
    written = pc.replace_substring(times.cast(pa.timestamp("us")).cast(pa.string()), " ", "T")
    written = pc.binary_join_element_wise(written, "Z", "")  # `strftime` needs a database of zones, which Windows lacks
    return pc.replace_substring(written, ".000000Z", "Z")


def _csv_cell(value: object) -> object:
    """Convert a value for CSV. A text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, list):
        value = "; ".join(value)
    if isinstance(value, str) and value != "-":
        return _FORMULA_STARTS.sub("'", value)
    return str(value).lower() if isinstance(value, bool) else value


def as_xlsx(schema: pa.Schema, chunks: Iterable[pa.Table]) -> Iterator[bytes]:
    """Yield the bytes of an Excel workbook, with a further sheet whenever one is full.

    A cell is written by the type of its column, so no text can become a formula, a link or a number.
    The rows wait on disk, since a workbook can only be zipped once it is whole.
    """
    with tempfile.TemporaryDirectory(prefix="gcqc-") as scratch:
        file = Path(scratch, "export.xlsx")
        book = Workbook(file, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        writers, line = _new_sheet(book, schema), 0
        for rows in chunks:
            for row in zip(*(_xlsx_column(each).to_pylist() for each in rows.columns), strict=True):
                if line == ROWS_PER_SHEET:
                    writers, line = _new_sheet(book, schema), 0
                line += 1
                for column, value in enumerate(row):
                    if value is not None and value != "":
                        writers[column](line, column, value)
            yield b""  # so that whoever asked can give up
        book.close()
        with file.open("rb") as stream:
            yield from iter(partial(stream.read, _BYTES_PER_PIECE), b"")


def _xlsx_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("us"))  # Excel knows no zones
    column = pc.binary_join(column, "; ") if pa.types.is_list(column.type) else column
    if not pa.types.is_string(column.type):
        return column
    cut = pc.binary_join_element_wise(pc.utf8_slice_codeunits(column, 0, _LONGEST_TEXT - 1), "…", "")
    return pc.if_else(pc.greater(pc.utf8_length(column), _LONGEST_TEXT), cut, column)


def _new_sheet(book: Workbook, schema: pa.Schema) -> list[Callable[[int, int, Any], object]]:
    """Add a sheet with its header, and return a function for each column that writes one of its cells."""
    sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
    utc = book.add_format({"num_format": 'yyyy-mm-dd"T"hh:mm:ss"Z"'})
    sheet.freeze_panes(1, 0)
    writers: list[Callable[[int, int, Any], object]] = []
    for column, field in enumerate(schema):
        is_number = pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
        sheet.set_column(column, column, max(len(field.name) + 2, 12 if is_number else 22))
        sheet.write_string(0, column, field.name, bold)
        if pa.types.is_timestamp(field.type):
            writers.append(lambda line, column, time: sheet.write_datetime(line, column, time, utc))
        elif pa.types.is_boolean(field.type):
            writers.append(sheet.write_boolean)
        else:
            writers.append(sheet.write_number if is_number else sheet.write_string)
    return writers
