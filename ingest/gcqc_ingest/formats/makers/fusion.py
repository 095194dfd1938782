"""Read the CSV and the JSON (`.fusion-data`) of an INFICON Micro GC Fusion. Neither states a unit."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_core.settings.tables import heading_key
from gcqc_ingest.formats.base import Context
from gcqc_ingest.formats.makers.base import (
    MakerFormat,
    WrittenPeak,
    WrittenRun,
    filled_length,
    lacks,
    rows_of,
    start_of,
    text_of,
)
from gcqc_ingest.formats.tables.sheets import Row
from gcqc_ingest.formats.times import from_serial
from gcqc_ingest.formats.values import as_utf8

_SYSTEM = "INFICON Fusion"
_TIME_HEADING = re.compile(r"time\(gmt([+-]?\d{1,3})mins?\)")
_FIELDS = {"concentration": "amount", "area": "area", "height": "height", "rt(s)": "retention_time"}


class FusionCsvFormat(MakerFormat):
    """A row for each run, below three rows of headings: quantities, detectors and compounds."""

    endings = (".csv",)
    signature = re.compile(
        rb"Time \(GMT ?[+-]?\d+ min|SampleName\W+Concentration.*\WNormalizedConcentration", re.IGNORECASE
    )
    is_in_minutes = False

    def written_runs(self, content: bytes, context: Context) -> Iterator[WrittenRun]:
        """Yield a run for each row that starts with a time. The last row holds relative standard deviations."""
        rows = rows_of(text_of(content, context), lambda cells: len(cells) > 2 and _key(cells[1]) == "samplename")
        above: list[list[str]] = []
        table, count = None, 0
        for row in (each for each in rows if any(each.cells)):
            if (zone := _TIME_HEADING.fullmatch(_key(row.cells[0]))) and len(above) == 2:
                table = _Table(above[0], above[1], row.cells, int(zone[1]))
            elif table and row.cells[0][:1].isdigit() and _key("".join(row.cells[1:2])) != "samplename":
                count += 1
                context.unfinished = row.is_open
                yield table.run(row)
            above = [*above[-1:], row.cells]
        if not count:
            raise UnfinishedFileError("table.no_rows") if table else lacks(_SYSTEM, "Time (GMT … mins)")


class _Table:
    """What three rows of headings say of the columns below them."""

    def __init__(self, quantities: list[str], detectors: list[str], names: list[str], offset_minutes: int) -> None:
        self._width = filled_length(names)
        self._offset = "{}{:02}:{:02}".format("-" if offset_minutes < 0 else "+", *divmod(abs(offset_minutes), 60))
        self._columns: dict[tuple[str, str, int], dict[str, int]] = {}
        seen: Counter[tuple[str, str, str]] = Counter()
        headings = zip(_spread(quantities, len(names)), _spread(detectors, len(names)), names, strict=False)
        for index, (quantity, detector, name) in enumerate(headings):
            if index > 1 and name and (field := _FIELDS.get(_key(quantity))):
                seen[name, detector, field] += 1
                self._columns.setdefault((name, detector, seen[name, detector, field]), {})[field] = index

    def run(self, row: Row) -> WrittenRun:
        """Return a row's run."""
        cells, run = row.cells, WrittenRun(row.line, f"{from_serial(row.cells[0])} {self._offset}")
        if len(cells) < self._width:
            run.fault = BadFileError("table.cut_short", line=row.line)
        elif (count := filled_length(cells)) > self._width:
            run.fault = BadFileError("table.long_row", line=row.line, count=count, headings=self._width)
        else:
            run.stream = cells[1] if len(cells) > 1 else ""
            run.peaks = [
                WrittenPeak(row.line, name, detector=detector, **{field: cells[at] for field, at in columns.items()})
                for (name, detector, _), columns in self._columns.items()
            ]
        return run


def _key(heading: str) -> str:
    return heading_key(unicodedata.normalize("NFKC", heading))


def _spread(cells: list[str], width: int) -> Iterator[str]:
    """Repeat each heading over the empty cells to its right."""
    return accumulate(cells + [""] * (width - len(cells)), lambda left, cell: cell or left)


class FusionJsonFormat(MakerFormat):
    """A file for each run, with its time in UTC."""

    endings = (".fusion-data",)
    is_in_minutes = False

    def claims(self, path: str, content: bytes) -> bool:
        """Tell whether a file is called .fusion-data, or is JSON with a Fusion's time stamp."""
        return self.matches_name(path) or (start_of(content).startswith(b"{") and b'"runTimeStamp"' in content)

    def written_runs(self, content: bytes, context: Context) -> list[WrittenRun]:
        """Return the file's one run."""
        if not (text := as_utf8(content, context.notes).strip()):
            raise UnfinishedFileError("file.empty")
        try:
            document = json.loads(text, parse_float=str, parse_int=str, object_hook=_without_signal)
        except (ValueError, RecursionError) as error:
            raise UnfinishedFileError("export.bad_json", cause=str(error)[:200]) from None
        if not (time := _text(document, "runTimeStamp")):
            raise lacks(_SYSTEM, "runTimeStamp")
        serial = _text(document, "systemConfiguration", "systemInfo", "systemSerialNumber")
        detectors = _at(document, "detectors")
        run = WrittenRun(
            1,
            re.sub(r"\.\d+(?=Z$)", "", time),  # to the second, as the CSV has it
            [peak for each in (detectors.items() if isinstance(detectors, dict) else ()) for peak in _peaks(*each)],
            instrument=serial and f"Fusion {serial}",
            stream=_text(document, "annotations", "valcoPositionName")
            or _text(document, "annotations", "valcoPosition"),
            sample_id=_text(document, "annotations", "name"),
        )
        return [run]


def _without_signal(members: dict[str, Any]) -> dict[str, Any]:
    members.pop("values", None)
    return members


def _peaks(name: str, detector: object) -> Iterator[WrittenPeak]:
    listed = _at(detector, "analysis", "peaks")
    for each in listed if isinstance(listed, list) else ():
        label, top, area, height, amount = (_text(each, k) for k in ("label", "top", "area", "height", "concentration"))
        yield WrittenPeak(1, label, top, area, height, amount=amount, detector=name)


def _at(value: object, *keys: str) -> object:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _text(value: object, *keys: str) -> str:
    """Return the text or number at a path of keys. JSON can spell half a character, which no database stores."""
    return found.encode(errors="replace").decode() if isinstance(found := _at(value, *keys), str) else ""
