"""Find which mapping a header fits, where that puts each value, and which rows make up each run."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import Self

from gcqc_core.model import units
from gcqc_core.model.messages import BadFileError
from gcqc_core.settings.tables import KEY_FIELDS, PEAK_NUMBERS, PROPERTY, Meaning, Table, heading_key, name_matches
from gcqc_ingest import limits
from gcqc_ingest.formats.base import Line, shortened_quote
from gcqc_ingest.formats.tables.headings import names_a_run_field, names_a_time
from gcqc_ingest.formats.tables.sheets import Row
from gcqc_ingest.formats.values import plain_text

HEADER_WITHIN = 100  # rows

_NUMERIC = re.compile(r"\s*[<+-]?[.,]?\d")
_TOTAL = re.compile(
    r"\s*(?:(?:(?:un-?)?normali[sz]ed|raw|grand)\s+)?(?:totals?|sum|summe|gesamt|итого|всего|сумма)\W*", re.IGNORECASE
)
_SUMMARY = re.compile(r"\s*(?:average|avg|mean|min|max|minimum|maximum|sd|rsd|среднее|мин|макс)\W*", re.IGNORECASE)

_Key = tuple[str, ...]


def headings(cells: Sequence[str]) -> list[str]:
    """Return a row's cells as distinct headings. Of two that are the same, the second is called `Area #2`."""
    seen: Counter[str] = Counter()
    names = []
    for name in map(plain_text, cells):
        seen[key := heading_key(name)] += 1
        names.append(f"{name} #{seen[key]}" if name and seen[key] > 1 else name)
    return names


def joined_headings(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Join two rows of headings. An upper one also stands over the empty cells to its right, as a merged cell does."""
    joined, spanning = [], ""
    for above, below in zip_longest(map(plain_text, upper), map(plain_text, lower), fillvalue=""):
        spanning = above or ("" if not below or names_a_run_field(below) else spanning)
        joined.append(f"{spanning} {below}".strip())
    return joined[: limits.COLUMNS]


def possible_headers(rows: Iterable[Row]) -> Iterator[tuple[Row, list[list[str]]]]:
    """Yield each of the first rows as a header, alone and then joined to the row above, with the rows that make it."""
    above: list[str] = []
    for row in islice(rows, HEADER_WITHIN):
        cells = row.cells[: limits.COLUMNS]
        yield row._replace(cells=cells), [cells]
        if any(map(str.strip, above)) and any(map(str.strip, cells)) and not any(map(_NUMERIC.match, above + cells)):
            yield row._replace(cells=joined_headings(above, cells)), [above, cells]
        above = cells


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    meaning: Meaning


@dataclass(frozen=True, eq=False)
class Layout:
    """A mapping, laid over one header."""

    name: str
    table: Table
    header: Sequence[str]
    columns: Sequence[Column]  # those that were found, from left to right
    other_unit: tuple[str, str] | None = None  # a heading, and a unit below it that is not the mapping's
    header_rows: Sequence[list[str]] = ()  # as written

    @cached_property
    def missing(self) -> list[str]:
        """The headings that the mapping has and the header lacks."""
        found = {heading_key(each.heading) for each in self.columns}
        return [heading for heading in self.table.columns if heading_key(heading) not in found]

    @cached_property
    def unmapped(self) -> list[str]:
        """The headings that the header has and the mapping lacks."""
        used = {each.index for each in self.columns}
        return [heading for index, heading in enumerate(self.header) if heading and index not in used]

    @cached_property
    def fields(self) -> dict[str, Column]:
        """The columns that belong to no one component or property, by field."""
        return {each.meaning.field: each for each in self.columns if not each.meaning.subject}

    @cached_property
    def keys(self) -> list[int | None]:
        """The index of the column of each of `KEY_FIELDS`, which tell runs apart, or None where there is none."""
        return [self.fields[name].index if name in self.fields else None for name in KEY_FIELDS]

    @cached_property
    def peaks(self) -> dict[str, dict[str, Column]]:
        """The columns of the peaks' numbers, by component and field.

        With a row for each peak, the only component is the empty one.
        """
        peaks: dict[str, dict[str, Column]] = {}
        for each in self.columns:
            if each.meaning.field in PEAK_NUMBERS:
                peaks.setdefault(each.meaning.subject, {})[each.meaning.field] = each
        return peaks

    @cached_property
    def properties(self) -> list[Column]:
        """The columns that hold gas properties."""
        return [each for each in self.columns if each.meaning.field == PROPERTY]

    @cached_property
    def numbers(self) -> list[int]:
        """The indices of the columns that hold a peak's number or a property."""
        return [each.index for each in self.columns if each.meaning.field in (*PEAK_NUMBERS, PROPERTY)]

    @cached_property
    def width(self) -> int:
        """The number of columns up to the last heading that is not empty."""
        return max(index for index, heading in enumerate(self.header) if heading) + 1

    @cached_property
    def needed_width(self) -> int:
        """The number of cells that a row needs to reach the last mapped column."""
        return self.columns[-1].index + 1


@dataclass(frozen=True)
class Mappings:
    """The table mappings of the settings, ready to be matched against headers."""

    tables: Sequence[tuple[str, Table, Mapping[str, Meaning]]]  # with their meanings, which are slow to work out

    @classmethod
    def of(cls, tables: Mapping[str, Table]) -> Self:
        """Make them from the settings' tables, in order of name."""
        return cls([(name, table, table.meanings) for name, table in sorted(tables.items())])

    def meant_for(self, path: str, sheet: str | None) -> Self:
        """Return those whose `files` and `sheet` admit this file and sheet. Text has None for its sheet."""

        def is_meant(table: Table) -> bool:
            return name_matches(path, table.files or "*") and (sheet is None or table.sheet in (None, sheet))

        return replace(self, tables=[each for each in self.tables if is_meant(each[1])])

    def nearest(self, cells: Sequence[str]) -> Layout | None:
        """Return the layout of the mapping that these cells fit best as a header.

        That is the fullest one that fits; else one with most of its columns there; else None.
        """
        header = headings(cells)
        layouts = []
        for name, table, meanings in self.tables:
            meant = ((index, heading, meanings.get(heading_key(heading))) for index, heading in enumerate(header))
            columns = [Column(index, heading, meaning) for index, heading, meaning in meant if meaning]
            if 2 * len(columns) > len(meanings):
                layouts.append(Layout(name, table, header, columns))
        return max(
            layouts, key=lambda each: (not each.missing, bool(each.table.files), len(each.columns)), default=None
        )


@dataclass(slots=True)
class RunRows:
    """The rows of one run, or a row that cannot be used."""

    layout: Layout
    sheet: str  # where a line's number must name it
    time: tuple[str, ...] = ()  # as written
    rows: list[Row] = field(default_factory=list)
    fault: BadFileError | None = None

    def line(self, row: Row) -> Line:
        """Return a row's line as a note gives it, with the sheet's name where that is needed."""
        return f"{row.line} ({self.sheet})" if self.sheet else row.line


def entries_of(rows: Iterable[Row], layout: Layout, mappings: Mappings, sheet: str, *, is_text: bool) -> list[RunRows]:
    """Group the rows below a header into runs, in the order of their first rows.

    With a row for each peak, a run's rows need not be next to each other.
    """
    entries: list[RunRows] = []
    by_key: dict[_Key, RunRows] = {}
    above: _Key | None = None  # of the run that a row with gaps in its key goes on with
    counts: dict[Layout, int] = {}
    for row_layout, row in _data_rows(rows, layout, mappings):
        limits.check_count("runs", len(entries), limits.RUNS)
        count, entry = len(row.cells), RunRows(row_layout, sheet, rows=[row])
        usual = counts.setdefault(row_layout, count) if is_text else None
        entry.fault = _fault(row, entry, usual)
        if entry.fault:
            entries.append(entry)
            above = None
            continue
        if count < max(row_layout.needed_width, min(row_layout.width, usual or 0)):
            row = entry.rows[0] = row._replace(cells=row.cells + [""] * (row_layout.width - count), is_short=is_text)
        key = tuple("" if index is None else row.cells[index].strip() for index in row_layout.keys)
        entry.time = key[:2]
        if component := row_layout.fields.get("component"):
            if _TOTAL.fullmatch(row.cells[component.index]):
                continue
            goes_on = above is not None and key != above and _continues_run(key, above)
            known = by_key.get(above if above and goes_on else key)
            if known and known.layout is row_layout:
                known.rows.append(row)
                above = above if goes_on else None
                continue
            by_key[above := key] = entry
        entries.append(entry)
    return entries


def _continues_run(key: _Key, above: _Key) -> bool:
    """Tell whether a row's key is the one above, but for empty cells.

    Some write a run's time or stream only in its first row, as merged cells do.
    """
    return all(own in ("", first) for own, first in zip(key, above, strict=True))


def first_changed(entries: list[RunRows], line: int) -> int:
    """Return the index of the first entry to read again if the text is new from this line on.

    Runs that share a time are numbered together.
    """
    first = next((place for place, each in enumerate(entries) if each.rows[-1].last_line >= line), len(entries))
    first_at_time = {each.time: place for place, each in reversed(list(enumerate(entries))) if each.time}
    place = len(entries)
    while (place := place - 1) >= first:
        first = min(first, first_at_time.get(entries[place].time, first))
    return first


def _data_rows(rows: Iterable[Row], layout: Layout, mappings: Mappings) -> Iterator[tuple[Layout, Row]]:
    """Yield each row of data with its layout, leaving out empty rows, remarks and summaries.

    An analyser that starts again may write another header.
    """
    for row in rows:
        limits.check_count("values", row.line, limits.VALUES)
        cells = row.cells
        time = "".join(cells[index] for index in layout.keys[:2] if index is not None and index < len(cells))
        if not _NUMERIC.match(time):
            if not any(map(_NUMERIC.match, cells)):
                layout = _layout_below(cells, layout, mappings)
                continue
            values = cells if layout.missing else (cells[index] for index in layout.numbers if index < len(cells))
            if not any(map(_NUMERIC.match, values)) or _TOTAL.fullmatch(time) or _SUMMARY.fullmatch(time):
                layout = _layout_below(cells, layout, mappings, may_be_foreign=False)
                continue
        yield layout, row


def _layout_below(cells: list[str], layout: Layout, mappings: Mappings, *, may_be_foreign: bool = True) -> Layout:
    """Return the layout below a row that holds no run.

    The row may be a header, one that no mapping knows, or a row of units.
    """
    if len(layout.header_rows) > 1 and cells in layout.header_rows:
        return layout
    filled = [cell for cell in cells if cell.strip()]
    if len(filled) > 1 and (found := mappings.nearest(cells)):
        return layout if found.header == layout.header and not layout.other_unit else found
    own = {heading_key(each.heading) for name, each in layout.fields.items() if name in ("date", "time")}
    if may_be_foreign and len(filled) > 2 and any(heading_key(each) in own or names_a_time(each) for each in filled):
        return replace(layout, header=cells, columns=[])
    for column in (each for each in layout.columns if each.meaning.field == "amount" and each.index < len(cells)):
        stated, mapped = (units.amount_unit(each) for each in (cells[column.index], column.meaning.unit))
        if stated and mapped and stated != mapped:
            return replace(layout, other_unit=(column.heading, stated.name))
    return layout


def _fault(row: Row, entry: RunRows, usual_count: int | None) -> BadFileError | None:
    """Return why a row cannot be used, or None if it can.

    With a cell too many, as from a decimal comma between commas, the others may lie under the wrong headings.
    `usual_count` is of the first row's cells, and None in a workbook, where cells cannot slip.
    """
    layout, count = entry.layout, len(row.cells)
    if layout.missing:
        return BadFileError("table.under_misfit", line=entry.line(row), column=shortened_quote(layout.missing[0]))
    if layout.other_unit:
        heading, unit = layout.other_unit
        return BadFileError("table.other_unit", line=entry.line(row), column=shortened_quote(heading), text=unit)
    if row.is_open and count < layout.width:
        return BadFileError("table.cut_short", line=entry.line(row))
    is_long = usual_count is not None and count > len(layout.header)
    if is_long and (count != usual_count or any(map(str.strip, row.cells[layout.width :]))):
        return BadFileError("table.long_row", line=entry.line(row), count=count, headings=layout.width)
    return None
