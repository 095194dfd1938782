"""Read a whole table to runs. With no mapping that fits, nothing is guessed."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from gcqc_core.model.messages import BadFileError, Message, UnfinishedFileError, message
from gcqc_core.model.runs import Run
from gcqc_core.settings.schema import Settings
from gcqc_core.settings.tables import name_matches
from gcqc_ingest.formats.base import Context, Format, shortened_quote
from gcqc_ingest.formats.tables.headings import component_in
from gcqc_ingest.formats.tables.layouts import (
    Layout,
    Mappings,
    RunRows,
    entries_of,
    first_changed,
    possible_headers,
)
from gcqc_ingest.formats.tables.runs import RunReader
from gcqc_ingest.formats.tables.sheets import (
    Sheet,
    first_unsettled_line,
    is_workbook,
    split_text,
    text_sheets,
    workbook_sheets,
)
from gcqc_ingest.formats.values import as_utf8

_HEADER_BYTES = 2**20


def sheets_of(content: bytes, notes: list[Message], encoding: str | None = None) -> list[Sheet]:
    """Return the sheets of a workbook or, for text, one sheet for each usual separator."""
    return workbook_sheets(content, notes) if is_workbook(content) else text_sheets(content, notes, encoding)


class TableFormat(Format):
    """Separated text and Excel workbooks, read through the mappings in the settings."""

    endings = (".csv", ".tsv", ".xlsx", ".xls")

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._mappings = Mappings.of(settings.tables)
        self._patterns = [each.files for each in settings.tables.values() if each.files]

    def matches_name(self, path: str) -> bool:
        """Tell whether a file has a table's ending or a name that a mapping asks for, and is no lock file."""
        is_named = super().matches_name(path) or any(name_matches(path, each) for each in self._patterns)
        return is_named and not os.path.basename(path).startswith(("~$", "._", ".~"))  # the locks of office programs

    def claims(self, path: str, content: bytes) -> bool:
        """Tell whether a file has a table's name or, under any other name, is text with a separator."""
        if self.matches_name(path):
            return True
        start = as_utf8(content[:10_000], []).lstrip()
        is_separated = b"\x00" not in start and any(mark in start for mark in b",;\t|")
        return is_separated and not start.startswith(b"<")

    def read(self, content: bytes, context: Context) -> tuple[Run, ...]:
        """Return the runs below each header that a mapping fits.

        Of a text that has only grown, the first runs may be left as the earlier reading has them.
        """
        context.dates.follows_locale = True
        context.may_grow = is_text = not is_workbook(content)
        encoding = self._stated_encoding(content, context.path) if is_text else None
        fitting = list(self._fitting(sheets_of(content, context.notes, encoding), context))
        entries: list[RunRows] = []
        for sheet, layout, mappings in fitting[:1] if is_text else fitting:
            name = sheet.name if sheet.name and len(fitting) > 1 else ""
            entries += entries_of(sheet.rows, layout, mappings, name, is_text=is_text)
        if not entries:
            raise UnfinishedFileError("table.no_rows")
        if is_text:
            context.unfinished = _looks_unfinished(entries)
            _resume(context, content, entries, encoding)
        _note_unmapped(context, entries)
        places = range(context.first_place, len(entries))
        runs = context.runs(partial(RunReader(context, entries[place]).read, place) for place in places)
        _note_stall(context, entries[(runs[-1].place or 0) + 1 :])
        return runs

    def _stated_encoding(self, content: bytes, path: str) -> str | None:
        """Return the encoding of a mapping that states one, if that mapping fits the text so read."""
        mappings = self._mappings.meant_for(path, None)
        for encoding in dict.fromkeys(table.encoding for _, table, _ in mappings.tables if table.encoding):
            text = as_utf8(content[:_HEADER_BYTES], [], encoding)
            rows = (row for sheet in split_text(text) for row, _ in possible_headers(sheet.rows))
            layouts = (mappings.nearest(row.cells) for row in rows)
            if any(each and not each.missing and each.table.encoding == encoding for each in layouts):
                return encoding
        return None

    def _fitting(self, sheets: list[Sheet], context: Context) -> Iterator[tuple[Sheet, Layout, Mappings]]:
        """Yield each sheet that a mapping fits, with its rows up to the header used up."""
        misfits: list[tuple[int, Layout]] = []
        has_fitted = False
        for sheet in sheets:
            mappings = self._mappings.meant_for(context.path, sheet.name)
            for row, header_rows in possible_headers(sheet.rows):
                layout = mappings.nearest(row.cells)
                if layout and not layout.missing:
                    has_fitted = True
                    yield sheet, replace(layout, header_rows=header_rows), mappings
                    break
                if layout and len(header_rows) == 1:
                    misfits.append((row.line, layout))
                    if sheet.name:
                        context.notes.at(f"{row.line} ({sheet.name})", "table.misfit", **_misfit_arguments(layout))
        if not has_fitted:
            context.notes[:] = [each for each in context.notes if each.key != "table.misfit"]
            if misfits:
                raise UnfinishedFileError("table.misfit", line=misfits[0][0], **_misfit_arguments(misfits[0][1]))
            raise BadFileError("table.no_mapping")


def _misfit_arguments(layout: Layout) -> dict[str, str]:
    return {"name": layout.name, "column": shortened_quote(layout.missing[0])}


def _looks_unfinished(entries: list[RunRows]) -> bool:
    """Tell whether the last line has no end, or the last run has fewer rows than the one before."""
    *_, before, last = [entries[0], *entries[-2:]]
    return last.rows[-1].is_open or len(last.rows) < len(before.rows)


def _resume(context: Context, content: bytes, entries: list[RunRows], encoding: str | None) -> None:
    earlier = context.earlier
    if earlier is None or not earlier.size or not earlier.run_count:
        return
    line = first_unsettled_line(content[: earlier.size], encoding)
    if not (first := first_changed(entries, min(line, entries[-1].rows[0].line))):  # always at least one
        return
    context.first_place = first
    context.analysers.update(earlier.analysers)
    reread_lines = {row.line for entry in entries[first:] for row in entry.rows}
    context.notes.resume(n for n in map(Message.decode, earlier.notes) if n.arguments.get("line") not in reread_lines)


def _note_stall(context: Context, unread: list[RunRows]) -> None:
    """Add a note if whole rows after the last run could not be read.

    It goes first, since the first note opens an incident; otherwise the file would pass for a sign of life.
    """
    context.notes[:] = [each for each in context.notes if each.key != "table.stalled"]
    whole = [each for each in unread if not each.rows[-1].is_open and (each.fault or "".join(each.time)[:1].isdigit())]
    if len(whole) > 1:
        context.notes.insert(0, message("table.stalled", line=whole[0].line(whole[0].rows[0])))


def _note_unmapped(context: Context, entries: list[RunRows]) -> None:
    """Note each column that names a component and is not in the mapping.

    A component that the analyser has begun to report would otherwise go missing in silence.
    """
    for layout, entry in {each.layout: each for each in reversed(entries)}.items():
        for heading in layout.unmapped if "component" not in layout.fields else ():
            if (name := component_in(heading, context.aliases)) and name not in layout.peaks:
                context.notes.once(
                    entry.line(entry.rows[0]), "table.unmapped", column=shortened_quote(heading), name=layout.name
                )
