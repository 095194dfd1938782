"""Read the ASCII export of Shimadzu LabSolutions and GCsolution: `[sections]` of separated text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_ingest.formats.base import Context
from gcqc_ingest.formats.makers.base import (
    MakerFormat,
    WrittenPeak,
    WrittenRun,
    filled_length,
    lacks,
    number_of,
    rows_of,
    text_of,
)
from gcqc_ingest.formats.tables.sheets import Row

_SYSTEM = "Shimadzu LabSolutions"
_TITLE = re.compile(r"\[([^][()]+?) ?(?:\((.*)\))?\]")
_FACTS = ("Header", "File Information", "Sample Information", "Configuration")
_PEAKS, _COMPOUNDS = "Peak Table", "Compound Results"
_KEYS = ("Data File Name", "Output Date", "Operator Name", "Acquired", "Acquisition Date", "Sample Name")
_COLUMNS = {"Name": "name", "R.Time": "retention_time", "Area": "area", "Height": "height", "Conc.": "amount"}
_COLUMNS |= {"Unit": "unit", "Units": "unit"}


@dataclass
class _Report:
    """The sections of one run."""

    line: int
    facts: dict[tuple[str, str], list[str]] = field(default_factory=dict)  # by section and key
    tables: dict[tuple[str, str], list[Row]] = field(default_factory=dict)  # by section and channel

    def fact(self, section: str, *keys: str) -> str:
        """Return the first of these keys that has a value."""
        return next(filter(None, (" ".join(self.facts.get((section, key), ())).strip() for key in keys)), "")


class ShimadzuFormat(MakerFormat):
    """Text whose list separator, decimal mark and dates are those of the PC."""

    endings = ()  # too much else is called .txt
    signature = re.compile(
        rb"^\W?\[(?:Header\]\W+(?:Application Name|Data File Name)|Sample Information\]\W+(?:Operator Name|Acqui))",
        re.IGNORECASE | re.MULTILINE,
    )

    def written_runs(self, content: bytes, context: Context) -> Iterator[WrittenRun]:
        """Yield each run. The data system can add one after another to the same file."""
        context.may_grow = True
        rows = rows_of(text_of(content, context), lambda cells: len(cells) > 1 and cells[0] in _KEYS)
        for report in _reports(rows):
            try:
                yield _run(report)
            except BadFileError as error:
                context.unfinished = isinstance(error, UnfinishedFileError)
                yield WrittenRun(report.line, "", fault=error)


def _reports(rows: Iterator[Row]) -> Iterator[_Report]:
    report, first, section, channel = _Report(1), "", "", ""
    for row in (each for each in rows if any(each.cells)):
        if title := _TITLE.fullmatch(row.cells[0]):
            section, channel = title[1].title(), title[2] or ""
            if section == first:
                yield report
                report = _Report(row.line)
            first = first or section
            if section in (_PEAKS, _COMPOUNDS):
                report.tables[section, channel] = []
        elif section in _FACTS:
            report.facts.setdefault((section, row.cells[0]), row.cells[1 : filled_length(row.cells)])
        elif section in (_PEAKS, _COMPOUNDS):
            report.tables[section, channel].append(row)
    yield report


def _run(report: _Report) -> WrittenRun:
    sample, line = "Sample Information", report.fact("Configuration", "Line #")
    if not (time := report.fact(sample, "Acquired", "Acquisition Date", "Date Acquired")):
        raise lacks(_SYSTEM, f"[{sample}] Acquired")
    if not report.tables:
        raise lacks(_SYSTEM, f"[{_PEAKS}]")
    return WrittenRun(
        report.line,
        time,
        list(_peaks(report)),
        instrument=report.fact("Configuration", "Instrument Name"),
        second_line="" if line in ("", "1") else f"Line {line}",
        sample_id=report.fact(sample, "Sample ID", "Sample Name"),
        sample_type=report.fact(sample, "Sample Type", "Type"),
        operator=report.fact(sample, "Operator Name"),
        other_dates=[report.fact("Header", "Output Date"), report.fact("File Information", "Modified")],
    )


def _peaks(report: _Report) -> Iterator[WrittenPeak]:
    """Yield the compounds, which add up the peaks that share a name, and then the other peaks of the peak tables."""
    tables = {key: list(_table(rows, key, _detector(report, key[1]))) for key, rows in report.tables.items()}
    compounds = [each for (section, _), peaks in tables.items() if section == _COMPOUNDS for each in peaks]
    names, places = {each.name for each in compounds}, {(each.retention_time, each.area) for each in compounds}
    yield from compounds
    for peaks in (peaks for (section, _), peaks in tables.items() if section == _PEAKS):
        yield from (p for p in peaks if not (p.name and p.name in names) and (p.retention_time, p.area) not in places)


def _detector(report: _Report, channel: str) -> str:
    names = report.facts.get(("Configuration", "Detector Name"), [])
    return {f"Ch{number}": name for number, name in enumerate(names, 1)}.get(channel) or channel


def _table(rows: list[Row], key: tuple[str, str], detector: str) -> Iterator[WrittenPeak]:
    """Yield the peaks of a table, whose first row counts them and whose second has the headings."""
    count = number_of(rows[0].cells[1]) if rows and len(rows[0].cells) > 1 else None
    if count == 0:
        return
    headings = rows[1].cells[: filled_length(rows[1].cells)] if len(rows) > 1 else []
    if count is None or len(rows) - 2 < count or (rows[-1].is_open and len(rows[-1].cells) < len(headings)):
        raise UnfinishedFileError("export.cut_short", system=_SYSTEM, part="[{}({})]".format(*key))
    for row in rows[2:]:
        if (cells := filled_length(row.cells)) > len(headings):
            raise BadFileError("export.long_row", line=row.line, count=cells, headings=len(headings))
        texts = {_COLUMNS[name]: cell for name, cell in zip(headings, row.cells, strict=False) if name in _COLUMNS}
        yield WrittenPeak(row.line, detector=detector, **texts)
