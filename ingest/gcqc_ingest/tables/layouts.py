"""Which mapping a header fits, and where that puts each value."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from gcqc_core.settings.tables import KEY_FIELDS, PEAK_NUMBERS, PROPERTY, Meaning, Table, heading_key, name_matches
from gcqc_ingest.numbers import plain_text

HEADER_WITHIN = 100  # rows


def headings(cells: Sequence[str]) -> list[str]:
    """Of two that are the same, the second is called `Area #2`."""
    seen: Counter[str] = Counter()
    names = []
    for name in map(plain_text, cells):
        seen[key := heading_key(name)] += 1
        names.append(f"{name} #{seen[key]}" if name and seen[key] > 1 else name)
    return names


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

    @cached_property
    def missing(self) -> list[str]:
        found = {heading_key(each.heading) for each in self.columns}
        return [heading for heading in self.table.columns if heading_key(heading) not in found]

    @cached_property
    def unmapped(self) -> list[str]:
        used = {each.index for each in self.columns}
        return [heading for index, heading in enumerate(self.header) if heading and index not in used]

    @cached_property
    def fields(self) -> dict[str, Column]:
        """Those that belong to no one component or property."""
        return {each.meaning.field: each for each in self.columns if not each.meaning.subject}

    @cached_property
    def keys(self) -> list[int | None]:
        return [self.fields[name].index if name in self.fields else None for name in KEY_FIELDS]

    @cached_property
    def peaks(self) -> dict[str, dict[str, Column]]:
        """By component and field. With a row for each peak, the only component is the empty one."""
        peaks: dict[str, dict[str, Column]] = {}
        for each in self.columns:
            if each.meaning.field in PEAK_NUMBERS:
                peaks.setdefault(each.meaning.subject, {})[each.meaning.field] = each
        return peaks

    @cached_property
    def properties(self) -> list[Column]:
        return [each for each in self.columns if each.meaning.field == PROPERTY]

    @cached_property
    def numbers(self) -> list[int]:
        return [each.index for each in self.columns if each.meaning.field in (*PEAK_NUMBERS, PROPERTY)]

    @cached_property
    def width(self) -> int:
        """Up to the last heading that is not empty."""
        return max(index for index, heading in enumerate(self.header) if heading) + 1

    @cached_property
    def needed_width(self) -> int:
        return self.columns[-1].index + 1


@dataclass(frozen=True)
class Mappings:
    tables: Sequence[tuple[str, Table, Mapping[str, Meaning]]]  # with their meanings, which are slow to work out

    @classmethod
    def of(cls, tables: Mapping[str, Table]) -> Self:
        return cls([(name, table, table.meanings) for name, table in sorted(tables.items())])

    def meant_for(self, path: str, sheet: str | None) -> Self:
        def is_meant(table: Table) -> bool:
            return name_matches(path, table.files or "*") and (sheet is None or table.sheet in (None, sheet))

        return replace(self, tables=[each for each in self.tables if is_meant(each[1])])

    def nearest(self, cells: Sequence[str]) -> Layout | None:
        """The fullest that these cells fit as a header; else one with most of its columns there; else None."""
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
