"""Rows of cells out of an XLSX workbook. Formulas are not run: their last results are read."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Any

from gcqc_core.model.messages import BadFileError, Message, UnfinishedFileError, message
from gcqc_ingest import limits
from gcqc_ingest.limits import LimitError
from gcqc_ingest.tables.numbers import Exact
from gcqc_ingest.tables.sheets import Row, Sheet

_MOST_ROWS = 2**20  # Excel's own

# It warns of each style or extension that it could not write back.
warnings.filterwarnings("ignore", module="openpyxl")


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(content: bytes, notes: list[Message]) -> list[Sheet]:
    import openpyxl  # slow to import, and most sites have no workbooks

    if not content.startswith(b"PK"):
        raise BadFileError("table.old_workbook")
    with _damage_named():
        members = (archive := zipfile.ZipFile(io.BytesIO(content))).infolist()
        limits.check_expansion(expanded := sum(each.file_size for each in members), len(content))
        if expanded > limits.WORKBOOK_MB * 2**20:
            raise LimitError("file.too_large", size=expanded // 2**20, limit=limits.WORKBOOK_MB)
        if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
            raise BadFileError("file.not_unpacked")
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        if _has_uncalculated_formulas(archive):
            notes.append(message("table.uncalculated"))
        return [Sheet(each.title, _rows(each)) for each in workbook.worksheets]


def _has_uncalculated_formulas(archive: zipfile.ZipFile) -> bool:
    """Libraries that write workbooks leave a formula's result empty or zero, and ask Excel to work it out."""
    names = archive.namelist()
    if "xl/workbook.xml" not in names or b'fullCalcOnLoad="1"' not in archive.read("xl/workbook.xml"):
        return False
    for name in (each for each in names if each.startswith("xl/worksheets/")):
        with archive.open(name) as stream:
            if any(b"</f>" in piece for piece in iter(partial(stream.read, 2**20), b"")):
                return True
    return False


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except BadFileError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parts raise
        raise UnfinishedFileError("table.bad_workbook", cause=ascii(error.__cause__ or error)[:200]) from None


def _rows(sheet: Any) -> Iterator[Row]:
    with _damage_named():
        sheet.reset_dimensions()  # some writers state them wrongly
        for number, cells in enumerate(islice(sheet.iter_rows(), _MOST_ROWS), 1):
            if len(cells) > limits.COLUMNS and any(cell.value is not None for cell in cells[limits.COLUMNS :]):
                raise LimitError("table.too_wide", line=number, limit=limits.COLUMNS)
            yield Row(number, number, [_text(cell) for cell in cells[: limits.COLUMNS]])


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime):
        if value.time() == time() and "h" not in cell.number_format.lower():
            return value.date().isoformat()
        return _to_the_second(value).isoformat(" ")
    if isinstance(value, time | timedelta):
        moment = datetime.combine(date.min, value) if isinstance(value, time) else datetime.min + value  # noqa: DTZ901
        return _to_the_second(moment).time().isoformat() if moment.date() == date.min else str(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(f"{100 * value:.15g}%" if "%" in _without_literals(cell.number_format) else f"{value:.15g}")
    return str(value)


def _without_literals(number_format: str) -> str:
    """A per cent sign in quotes or after a backslash does not scale the number."""
    return "".join(number_format.replace("\\%", "").split('"')[::2])


def _to_the_second(moment: datetime) -> datetime:
    """A workbook holds a time as a fraction of a day, so 06:00 can come back as 05:59:59.999."""
    return (moment + timedelta(milliseconds=500)).replace(microsecond=0)
