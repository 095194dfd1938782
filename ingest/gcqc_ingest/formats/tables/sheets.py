"""Get rows of cells out of separated text or an Excel workbook, and numbers out of cells.

Formulas are not run: their last results are read. Unlike the XML format, a table may group thousands with a point or a
comma.
"""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from gcqc_core.model.messages import BadFileError, Message, UnfinishedFileError, message
from gcqc_ingest import limits
from gcqc_ingest.formats.values import as_utf8, parse_number
from gcqc_ingest.limits import LimitError

_BINARY = re.compile(rb"[^\r\n\x00]\x00")  # NULs between lines are only what a power cut leaves
_LINE = re.compile(rb"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_SEPARATORS = ";\t,|"

_MOST_ROWS = 2**20  # Excel's own

_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?")


class Row(NamedTuple):
    """The cells of one row, and the lines of the file that it takes up."""

    line: int
    last_line: int  # a quoted cell can hold line breaks
    cells: list[str]
    is_open: bool = False  # the file ends here with no line break, so its writer may not have finished
    is_short: bool = False  # it had too few cells, and empty ones were added


class Sheet(NamedTuple):
    """A worksheet, or a text as one separator splits it. Its rows can be gone through only once."""

    name: str | None  # None for text
    rows: Iterator[Row]


def text_sheets(content: bytes, notes: list[Message], encoding: str | None = None) -> list[Sheet]:
    """Decode a text, and return it as each usual separator splits it. Only the right one shows the headings."""
    return split_text(checked_text(content, notes, encoding))


def checked_text(content: bytes, notes: list[Message], encoding: str | None = None) -> bytes:
    """Return a file's text as UTF-8, or refuse it as empty, binary or with too long a line."""
    text = as_utf8(content, notes, encoding)
    if not text or text.isspace():
        raise UnfinishedFileError("file.empty")
    if _BINARY.search(text[:1000]):
        raise BadFileError("table.not_text")
    _check_lines(text)
    return text


def split_text(text: bytes) -> list[Sheet]:
    """Split UTF-8 text by each usual separator."""
    return [Sheet(None, _rows(text, separator)) for separator in _SEPARATORS]


def _check_lines(text: bytes) -> None:
    start, longest = 0, limits.BLOCK_MB * 2**20
    while len(text) - start > longest:
        if (end := max(text.rfind(mark, start, start + longest) for mark in b"\r\n")) < 0:
            raise LimitError("file.block_too_large", line=_count_line_ends(text[:start]) + 1, limit=limits.BLOCK_MB)
        start = end + 1


def _count_line_ends(text: bytes) -> int:
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


def first_unsettled_line(start: bytes, encoding: str | None) -> int:
    """Return the first line to read again in a text that began with these bytes and has grown.

    A row that was cut off may have been taken for part of the one before.
    """
    text = as_utf8(start, [], encoding)
    return _count_line_ends(text) + _is_ended(text)


def _is_ended(line: bytes) -> bool:
    return line.endswith((b"\n", b"\r"))


def _rows(text: bytes, separator: str) -> Iterator[Row]:
    """Yield the rows of a text as one separator splits it.

    A stray quotation mark would swallow the lines after it, so a line that breaks the quoting is read by itself.
    """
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
            yield Row(done, done, _split_line(line[0], separator), is_open and start == len(text))


def _split_line(line: bytes, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.decode()], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell beyond the module's own limit, as a whole line is under the wrong separator
        return [line.decode()]


# It warns of each style or extension that it could not write back.
warnings.filterwarnings("ignore", module="openpyxl")


def is_workbook(content: bytes) -> bool:
    """Tell whether the bytes start as a workbook's do, be it XLSX or the old XLS."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(content: bytes, notes: list[Message]) -> list[Sheet]:
    """Return the worksheets of a workbook. One that is locked, damaged or too large is refused."""
    import openpyxl  # slow to import, and most sites have no workbooks

    if not content.startswith(b"PK"):
        return _old_workbook_sheets(content)
    with _refusing_damage():
        members = (archive := zipfile.ZipFile(io.BytesIO(content))).infolist()
        limits.check_expansion(expanded := sum(each.file_size for each in members), len(content))
        if expanded > limits.WORKBOOK_MB * 2**20:
            raise LimitError("file.too_large", size=expanded // 2**20, limit=limits.WORKBOOK_MB)
        if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
            raise BadFileError("file.not_unpacked")
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        if _has_uncalculated_formulas(archive):
            notes.append(message("table.uncalculated"))
        return [Sheet(each.title, _worksheet_rows(each)) for each in workbook.worksheets]


def _old_workbook_sheets(content: bytes) -> list[Sheet]:
    """Return the worksheets of an XLS workbook, which is held in memory whole."""
    import xlrd

    if len(content) > limits.EXPORT_MB * 2**20:
        raise LimitError("file.too_large", size=len(content) // 2**20, limit=limits.EXPORT_MB)
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise BadFileError("table.locked")
    with _refusing_damage():
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        value, number_format = cell.value, book.format_map[book.xf_list[cell.xf_index or 0].format_key].format_str
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            value = moment.time() if value < 1 else moment
        elif cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):
            value = "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else bool(value)
        return _text(value, number_format or "")

    def rows(sheet: Any) -> Iterator[Row]:
        with _refusing_damage():
            for number, cells in enumerate(sheet.get_rows(), 1):
                yield Row(number, number, [text(each) for each in cells])

    return [Sheet(each.name, rows(each)) for each in book.sheets()]


def _has_uncalculated_formulas(archive: zipfile.ZipFile) -> bool:
    """Tell whether a workbook has formulas whose results were never worked out.

    Libraries that write workbooks leave a formula's result empty or zero, and ask Excel to work it out.
    """
    names = archive.namelist()
    if "xl/workbook.xml" not in names or b'fullCalcOnLoad="1"' not in archive.read("xl/workbook.xml"):
        return False
    for name in (each for each in names if each.startswith("xl/worksheets/")):
        with archive.open(name) as stream:
            if any(b"</f>" in piece for piece in iter(partial(stream.read, 2**20), b"")):
                return True
    return False


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except BadFileError:
        raise
    except Exception as error:  # the libraries let through whatever their parts raise
        raise UnfinishedFileError("table.bad_workbook", cause=ascii(error.__cause__ or error)[:200]) from None


def _worksheet_rows(sheet: Any) -> Iterator[Row]:
    with _refusing_damage():
        sheet.reset_dimensions()  # some writers state them wrongly
        for number, cells in enumerate(islice(sheet.iter_rows(), _MOST_ROWS), 1):
            if len(cells) > limits.COLUMNS and any(cell.value is not None for cell in cells[limits.COLUMNS :]):
                raise LimitError("table.too_wide", line=number, limit=limits.COLUMNS)
            yield Row(number, number, [_cell_text(cell) for cell in cells[: limits.COLUMNS]])


def _cell_text(cell: Any) -> str:
    return (
        cell.value or "" if cell.value is None or isinstance(cell.value, str) else _text(cell.value, cell.number_format)
    )


def _text(value: object, number_format: str) -> str:
    if isinstance(value, datetime):
        if value.time() == time() and "h" not in number_format.lower():
            return value.date().isoformat()
        return _to_the_second(value).isoformat(" ")
    if isinstance(value, time | timedelta):
        moment = datetime.combine(date.min, value) if isinstance(value, time) else datetime.min + value  # noqa: DTZ901
        return _to_the_second(moment).time().isoformat() if moment.date() == date.min else str(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return NumericCell(f"{100 * value:.15g}%" if "%" in _without_literals(number_format) else f"{value:.15g}")
    return str(value)


def _without_literals(number_format: str) -> str:
    """Strip a number format of its quoted text and escaped per cent signs.

    A per cent sign in quotes or after a backslash does not scale the number.
    """
    return "".join(number_format.replace("\\%", "").split('"')[::2])


def _to_the_second(moment: datetime) -> datetime:
    """Round a time to the nearest second.

    A workbook holds a time as a fraction of a day, so 06:00 can come back as 05:59:59.999.
    """
    return (moment + timedelta(milliseconds=500)).replace(microsecond=0)


class NumericCell(str):
    """The text of a cell that a workbook holds as a number."""


def unclear_mark(text: str) -> str | None:
    """Return the mark in a number such as 503,812, which may be decimal or may group thousands; else None."""
    found = None if isinstance(text, NumericCell) else _AMBIGUOUS_NUMBER.fullmatch(text)
    return found[1] if found else None


def parse_grouped_number(text: str) -> float | None:
    """Parse a number whose first mark groups thousands, or return None if the text is not one."""
    found = _GROUPED.fullmatch(text)
    return parse_number(text.replace(found["group"], "")) if found else None


def decimal_mark(numbers: Iterable[tuple[str, bool]]) -> str | None:
    """Return the decimal mark that these numbers show, or None if none shows it or they disagree.

    Each comes with whether it must be below a thousand.
    """
    marks = set()
    for text, is_small in numbers:
        if isinstance(text, NumericCell) or (unclear_mark(text) and not is_small):
            continue
        if parse_number(text.removesuffix("%")) is not None:
            marks |= {".", ","}.intersection(text)
        elif (found := _GROUPED.fullmatch(text)) and found["group"] in ".,":
            marks |= {".", ","} - {found["group"]}
    return marks.pop() if len(marks) == 1 else None
