"""Which rows of a table make up each run."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gcqc_core.model.messages import BadFileError
from gcqc_ingest.notes import Line, quoted
from gcqc_ingest.tables.layouts import Layout, Mappings
from gcqc_ingest.tables.sheets import Row

_DIGIT = re.compile(r"\d")
_TOTALS = re.compile(r"(?:totals?|sum|summe|итого|всего|сумма)\b.*", re.IGNORECASE)


@dataclass(slots=True)
class Entry:
    """The rows of one run, or a row that cannot be used."""

    layout: Layout
    sheet: str  # where a line's number must name it
    time: tuple[str, ...] = ()  # as written
    rows: list[Row] = field(default_factory=list)
    fault: BadFileError | None = None

    def line(self, row: Row) -> Line:
        return f"{row.line} ({self.sheet})" if self.sheet else row.line


def entries_of(rows: Iterable[Row], layout: Layout, mappings: Mappings, sheet: str, *, is_text: bool) -> list[Entry]:
    """In the order of their first rows. With a row for each peak, a run's rows need not be next to each other."""
    entries: list[Entry] = []
    by_key: dict[tuple[str, ...], Entry] = {}
    last: Entry | None = None
    counts: dict[Layout, int] = {}
    for under, row in _data(rows, layout, mappings):
        cells, entry = row.cells, Entry(under, sheet, rows=[row])
        entry.fault = _fault(row, entry, counts.setdefault(under, len(cells)) if is_text else None)
        if entry.fault:
            entries.append(entry)
            continue
        if len(cells) < under.needed_width:
            row = entry.rows[0] = row._replace(cells=cells + [""] * (under.needed_width - len(cells)), is_short=is_text)
        key = tuple("" if index is None else row.cells[index].strip() for index in under.keys)
        entry.time = key[:2]
        if component := under.fields.get("component"):
            if _TOTALS.fullmatch(row.cells[component.index].strip()):
                continue
            # Some write the time only in a run's first row, as merged cells do.
            known = by_key.get(key) if any(key) else last
            if known and known.layout is under:
                known.rows.append(row)
                last = None if any(key) else known
                continue
            by_key[key] = last = entry
        entries.append(entry)
    return entries


def first_changed(entries: list[Entry], line: int) -> int:
    """The first to read again if the text is new from this line on. Runs that share a time are numbered together."""
    first = next((place for place, each in enumerate(entries) if each.rows[-1].last_line >= line), len(entries))
    first_at_time = {each.time: place for place, each in reversed(list(enumerate(entries))) if each.time}
    place = len(entries)
    while (place := place - 1) >= first:
        first = min(first, first_at_time.get(entries[place].time, first))
    return first


def _data(rows: Iterable[Row], layout: Layout, mappings: Mappings) -> Iterator[tuple[Layout, Row]]:
    """Without empty rows, remarks and rows of units. An analyser that starts again may write another header."""
    for row in rows:
        cells = row.cells
        time = "".join(cells[index] for index in layout.keys[:2] if index is not None and index < len(cells))
        if not time.lstrip()[:1].isdigit():
            if any(cell and cell.strip() in layout.header for cell in cells) and (found := mappings.nearest(cells)):
                layout = layout if found.header == layout.header else found
                continue
            values = "".join(cells[index] for index in layout.numbers if index < len(cells))
            if not _DIGIT.search(values) and not (_DIGIT.search(time) and any(cells[1:])):
                continue
        yield layout, row


def _fault(row: Row, entry: Entry, usual_count: int | None) -> BadFileError | None:
    """With a cell too many, as from a decimal comma between commas, the others may lie under the wrong headings.

    `usual_count` is of the first row's cells, and None in a workbook, where cells cannot slip.
    """
    layout, count = entry.layout, len(row.cells)
    if layout.missing:
        return BadFileError("table.under_misfit", line=entry.line(row), column=quoted(layout.missing[0]))
    if row.is_open and count < layout.width:
        return BadFileError("table.cut_short", line=entry.line(row))
    is_long = usual_count is not None and count > len(layout.header)
    if is_long and (count != usual_count or any(map(str.strip, row.cells[layout.width :]))):
        return BadFileError("table.long_row", line=entry.line(row), count=count, headings=layout.width)
    return None
