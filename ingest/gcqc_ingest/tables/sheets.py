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
    lines = text.splitlines(keepends=True)
    if len(longest := max(lines, key=len)) > limits.BLOCK_MB * 2**20:
        raise LimitError("file.block_too_large", line=lines.index(longest) + 1, limit=limits.BLOCK_MB)
    return [Sheet(None, _rows(lines, separator)) for separator in _SEPARATORS]


def first_unsettled_line(start: bytes) -> int:
    """Of a text that began with these bytes. A row that was cut off may have been taken for part of the one before."""
    lines = as_utf8(start, []).splitlines(keepends=True)
    return len(lines) + 1 if lines and _is_ended(lines[-1]) else len(lines) - 1


def _is_ended(line: bytes) -> bool:
    return line.endswith((b"\n", b"\r"))


def _rows(lines: list[bytes], separator: str) -> Iterator[Row]:
    """A stray quotation mark would swallow the lines after it, so a line that breaks the quoting is read by itself."""
    done, open_line = 0, 0 if _is_ended(lines[-1]) else len(lines)
    while (skipped := done) < len(lines):
        rest = (lines[index].decode().lstrip("\x00") for index in range(skipped, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                first, last = done + 1, skipped + reader.line_num
                if last > first and any(cell.count(separator) >= len(cells) for cell in cells):
                    raise csv.Error  # it has swallowed whole rows, up to another stray mark
                done = last
                yield Row(first, done, cells, done == open_line)
        except csv.Error:
            done += 1
            yield Row(done, done, _alone(lines[done - 1], separator), done == open_line)


def _alone(line: bytes, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.decode()], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell beyond the module's own limit, as a whole line is under the wrong separator
        return [line.decode()]
