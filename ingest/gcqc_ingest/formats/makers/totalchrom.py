"""Read the ASCII-delimited report of PerkinElmer TotalChrom (`.TX0`): one channel of one run."""

import re
from collections.abc import Iterator
from itertools import pairwise, takewhile, zip_longest

from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_ingest.formats.base import Context
from gcqc_ingest.formats.makers.base import (
    MakerFormat,
    WrittenPeak,
    WrittenRun,
    filled_length,
    lacks,
    rows_of,
    text_of,
)
from gcqc_ingest.formats.tables.sheets import Row

_SYSTEM = "PerkinElmer TotalChrom"
_TIME = "Data Acquisition Time"
_HEADING = re.compile(r"([^[]*)(?:\[(.*)\])?.*", re.DOTALL)
_DIGITS = re.compile(r"-?\d+")
_COLUMNS = {
    "name": ("component name", "component", "name"),
    "retention_time": ("time", "ret time", "retention time"),
    "area": ("area",),
    "height": ("height",),
    "amount": ("adjusted amount", "amount", "concentration", "raw amount", "norm. amount"),  # the first that is there
}
_WHOLE = ("peak #", "peak", "component name", "component", "name", "bl")  # columns with no decimal mark


class TotalChromFormat(MakerFormat):
    """Pairs of a key and a value, and then a table with two rows of headings above a row of dashes."""

    endings = (".tx0",)
    signature = re.compile(rb"Software Version ?:\W*\d.*Data Acquisition Time ?:", re.DOTALL)

    def claims(self, path: str, content: bytes) -> bool:
        """Tell whether a file is called .TX0, or starts as one does."""
        return self.matches_name(path) or super().claims(path, content)

    def written_runs(self, content: bytes, context: Context) -> list[WrittenRun]:
        """Return the file's one run."""
        rows = rows_of(text_of(content, context), lambda cells: any(_key(each) == _TIME for each in cells[:-1]))
        filled = [row for row in rows if any(row.cells)]
        ruler = next((index for index, row in enumerate(filled) if index > 1 and _is_ruler(row)), len(filled))
        facts = {_key(key): value for row in filled[:ruler] for key, value in pairwise(row.cells) if key.endswith(":")}
        if not facts.get(_TIME):
            raise lacks(_SYSTEM, _TIME)
        if ruler == len(filled) and not any("no peaks" in row.cells[0].lower() for row in filled):
            raise lacks(_SYSTEM, "Peak, Time, Area")
        channel = facts.get("Channel", "")
        run = WrittenRun(
            1,
            facts[_TIME],
            list(_peaks(filled[ruler - 2 :], channel)) if ruler < len(filled) else [],
            instrument=facts.get("Instrument Name", ""),
            second_line="" if channel in ("", "A") else f"Channel {channel}",
            sample_id=facts.get("Sample Name", ""),
            sample_type=facts.get("Sample Type", ""),
            operator=facts.get("Operator", ""),
            other_dates=[facts.get("Date", "")],
        )
        return [run]


def _key(cell: str) -> str:
    return cell.rstrip(": ")


def _is_ruler(row: Row) -> bool:
    return sum(cell.startswith("---") for cell in row.cells) > 0 and not "".join(row.cells).strip("-")


def _peaks(rows: list[Row], channel: str) -> Iterator[WrittenPeak]:
    """Yield the peaks of the table that starts with these rows. A second row of dashes ends it."""
    upper, lower, _, *below = rows
    joined = [f"{first} {second}".strip() for first, second in zip_longest(upper.cells, lower.cells, fillvalue="")]
    parts = (_HEADING.fullmatch(each) for each in joined[: filled_length(joined)])
    headings = [(each[1].strip().lower(), each[2] or "") for each in parts if each]
    columns: dict[str, int] = {}
    for field, names in _COLUMNS.items():
        fitting = (i for name in names for i, (heading, unit) in enumerate(headings) if heading == name)
        if (index := next((i for i in fitting if field == "amount" or headings[i][1] != "%"), None)) is not None:
            columns[field] = index
    if not columns.keys() & {"area", "height", "amount"}:
        raise BadFileError("export.lacks", system=_SYSTEM, part="Area, Amount")
    listed = list(takewhile(lambda row: not _is_ruler(row), below))
    if len(listed) == len(below):
        raise UnfinishedFileError("export.cut_short", system=_SYSTEM, part="Peak, Time, Area")
    unit = headings[columns["amount"]][1] if "amount" in columns else ""
    for row in listed:
        cells = _with_decimal_commas(row, [heading for heading, _ in headings])
        texts = {field: cells[index] for field, index in columns.items() if index < len(cells)}
        yield WrittenPeak(row.line, unit=unit, detector=channel, **texts)


def _with_decimal_commas(row: Row, headings: list[str]) -> list[str]:
    """Return a row's cells, with the numbers joined again that an unquoted decimal comma has cut in two."""
    if (count := filled_length(row.cells)) <= len(headings):
        return row.cells
    rest, cells = row.cells[::-1], []
    for heading in headings:
        cell = rest.pop() if rest else ""
        if heading not in _WHOLE and _DIGITS.fullmatch(cell):
            if not rest or not rest[-1].isdigit():
                break
            cell += f",{rest.pop()}"
        cells.append(cell)
    if any(rest) or len(cells) < len(headings):
        raise BadFileError("export.long_row", line=row.line, count=count, headings=len(headings))
    return cells
