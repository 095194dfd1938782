"""Rows of cells out of separated text."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from gcqc_core.model.messages import BadFileError, Message, UnfinishedFileError
from gcqc_ingest import limits
from gcqc_ingest.encodings import as_utf8
from gcqc_ingest.limits import LimitError

_BINARY = re.compile(rb"[^\r\n\x00]\x00")  # NULs between lines are only what a power cut leaves
_LINE = re.compile(rb"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_SEPARATORS = ";\t,|"


class Row(NamedTuple):
    line: int
    last_line: int  # a quoted cell can hold line breaks
    cells: list[str]
    is_open: bool = False  # the file ends here with no line break, so its writer may not have finished
    is_short: bool = False  # it had too few cells, and empty ones were added


class Sheet(NamedTuple):
    name: str | None  # None for text
    rows: Iterator[Row]


def text_sheets(content: bytes, notes: list[Message]) -> list[Sheet]:
    """The text as each usual separator splits it. Only the right one shows the headings."""
    text = as_utf8(content, notes)
    if not text or text.isspace():
        raise UnfinishedFileError("file.empty")
    if _BINARY.search(text[:1000]):
        raise BadFileError("table.not_text")
    _check_lines(text)
    return [Sheet(None, _rows(text, separator)) for separator in _SEPARATORS]


def _check_lines(text: bytes) -> None:
    start, longest = 0, limits.BLOCK_MB * 2**20
    while len(text) - start > longest:
        if (end := max(text.rfind(mark, start, start + longest) for mark in b"\r\n")) < 0:
            raise LimitError("file.block_too_large", line=_count_line_ends(text[:start]) + 1, limit=limits.BLOCK_MB)
        start = end + 1


def _count_line_ends(text: bytes) -> int:
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


def first_unsettled_line(start: bytes) -> int:
    """Of a text that began with these bytes. A row that was cut off may have been taken for part of the one before."""
    text = as_utf8(start, [])
    return _count_line_ends(text) + _is_ended(text)


def _is_ended(line: bytes) -> bool:
    return line.endswith((b"\n", b"\r"))


def _rows(text: bytes, separator: str) -> Iterator[Row]:
    """A stray quotation mark would swallow the lines after it, so a line that breaks the quoting is read by itself."""
    done, start, read_to = 0, 0, 0  # lines; the offset after them; and how far the reader has got

    def lines() -> Iterator[str]:
        nonlocal read_to
        for line in _LINE.finditer(text, start):
            read_to = line.end()
            yield line[0].decode().lstrip("\x00")

    is_open = not _is_ended(text)
    while start < len(text):
        skipped, reader = done, csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                first, last = done + 1, skipped + reader.line_num
                if last > first and any(cell.count(separator) >= len(cells) for cell in cells):
                    raise csv.Error  # it has swallowed whole rows, up to another stray mark
                done, start = last, read_to
                yield Row(first, done, cells, is_open and start == len(text))
        except csv.Error:
            line = next(_LINE.finditer(text, start))
            done, start = done + 1, line.end()
            yield Row(done, done, _alone(line[0], separator), is_open and start == len(text))


def _alone(line: bytes, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.decode()], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell beyond the module's own limit, as a whole line is under the wrong separator
        return [line.decode()]
