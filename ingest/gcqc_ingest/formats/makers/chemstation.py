"""Read the reports of Agilent ChemStation: `Result.xml`, `Report00.CSV` with its `REPORTnn.CSV`, and `Report.TXT`.

A run's `.D` folder may hold it in several of these forms. Each file gives the run of the fullest form that agrees with
it, so the run counts once. A form that disagrees is of another integration, and so a revision.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, pairwise

from lxml import etree

from gcqc_core.model.files import API_PREFIX, UPLOAD_PREFIX
from gcqc_core.model.messages import BadFileError, Message, UnfinishedFileError
from gcqc_ingest import limits
from gcqc_ingest.formats.base import Context
from gcqc_ingest.formats.iso23219.parsing import Blocks, parse_xml
from gcqc_ingest.formats.makers.base import (
    MakerFormat,
    WrittenPeak,
    WrittenRun,
    filled_length,
    lacks,
    number_of,
    rounds_to,
    rows_of,
    start_of,
)
from gcqc_ingest.formats.tables.sheets import checked_text
from gcqc_ingest.limits import LimitError

_SYSTEM = "Agilent ChemStation"
CSV_NAME = re.compile(r"report(\d\d)\.csv", re.IGNORECASE)
_NAME = re.compile(r"(?:^|[/\\:])(?:result\.xml|report\.txt|report\d\d\.csv)$", re.IGNORECASE)
_XML = re.compile(rb"<ChemStationResult\b")
_TEXT = re.compile(rb"={20}.*Injection Date *:|\AData File +:? ?\S.*\.D\b", re.DOTALL)
_BACK = re.compile(rb"\d{3}B\d{4}\.D\b|Inj\w*\.? ?Location\W+Back")
_TABLE = re.compile(rb"-{4}\|-{4}")
_CSV_HEADER = re.compile(
    rb'^"?Injection Date"?[,;\t].*^"?(?:Number of|Signal|Column|Report Title)', re.DOTALL | re.MULTILINE
)
_CSV_PEAKS = re.compile(rb'"?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?"?[,;\t]|\Z|"?No peaks')
_PEAK_TYPE = re.compile(rb'[,;\t]"?[BVPM]{2}[ A-Z+]{0,4}"?[,;\t]')
_COLUMNS = {
    "rettime": "retention_time", "retention time": "retention_time", "area": "area", "peak area": "area",
    "height": "height", "peak height": "height", "width": "width", "peak width": "width", "amount": "amount",
    "norm": "amount", "name": "name", "compound name": "name", "sig": "detector", "signal": "detector",
}  # fmt: skip


class _MissingPartError(BadFileError):
    """A set of CSV files that is not whole, perhaps only as yet."""


class ChemStationFormat(MakerFormat):
    """Any of the three forms, read beside the other files of its folder."""

    endings = ()  # they are those of other formats

    def claims(self, path: str, content: bytes) -> bool:
        """Tell whether a file is one of the reports. A signal's peaks have no header, so their name counts too."""
        return _form_of(path, content) is not None

    def written_runs(self, content: bytes, context: Context) -> list[WrittenRun]:
        """Return the file's runs, or none while the rest of its set of CSV files is awaited."""
        path, form = context.path, _form_of(context.path, content) or _read_text
        files, context.unfinished = {path: content}, not content
        is_among_its_own = _NAME.search(path) and (form is _read_csv or os.path.dirname(path).lower().endswith(".d"))
        if is_among_its_own and (folder := os.path.dirname(path)) and f"{folder}/" != API_PREFIX:
            context.run_folder = folder
            files = context.others.files_in(folder, context.written_at) | files
        try:
            runs = form(path, files, context.notes)
        except _MissingPartError as error:
            if path.startswith((UPLOAD_PREFIX, API_PREFIX)):
                raise BadFileError("export.part_not_sent", **error.message.arguments) from None
            context.notes.append(error.message)
            return []
        runs = [_fullest_form(runs[0], form, files)] if len(runs) == 1 else runs
        is_back = any(_BACK.search(each) for each in (path.encode(errors="replace"), *map(start_of, files.values())))
        return [replace(each, second_line="Back") for each in runs] if is_back else runs


_Form = Callable[[str, Mapping[str, bytes], list[Message]], list[WrittenRun]]


def _form_of(path: str, content: bytes) -> _Form | None:
    start = start_of(content)
    if start.startswith(b"<"):
        return _read_xml if _XML.search(start) else None
    number = _csv_number(path)
    if (number and (_CSV_PEAKS.match(start) or _PEAK_TYPE.search(start))) or _is_csv_header(start, number):
        return _read_csv
    return _read_text if _TEXT.search(start) or (_NAME.search(path) and _TABLE.search(start)) else None


def _is_csv_header(start: bytes, number: int | None) -> bool:
    return bool(_CSV_HEADER.search(start) or (number == 0 and start.lstrip(b'"').startswith(b"Sample Name")))


def _fullest_form(own: WrittenRun, own_form: _Form, files: Mapping[str, bytes]) -> WrittenRun:
    """Return the run as the fullest form that agrees with it has it. Only some forms say that it is a calibration."""
    paths = {_form_of(name, content): name for name, content in sorted(files.items(), reverse=True)}
    agreeing = []
    for form in (_read_xml, _read_csv, _read_text):
        if form is own_form:
            agreeing.append(own)
        elif form in paths:
            with suppress(BadFileError):  # that file has a refusal of its own
                agreeing += [each for each in form(paths[form], files, [])[:1] if _is_within(own, each)]
    sample_type = next(filter(None, (each.sample_type for each in agreeing)), "")
    return replace(max(agreeing, key=_fullness), sample_type=sample_type)


def _fullness(run: WrittenRun) -> tuple[bool, int]:
    return any(number_of(each.amount) for each in run.peaks), sum(bool(number_of(each.area)) for each in run.peaks)


def _is_within(own: WrittenRun, other: WrittenRun) -> bool:
    """Tell whether another form has each of a run's peaks, with the same values but for their rounding."""

    def agree(first: WrittenPeak, second: WrittenPeak) -> bool:
        pairs = [(getattr(first, name), getattr(second, name)) for name in ("retention_time", "area", "amount")]
        known = [(a, b) for a, b in pairs if number_of(a) and number_of(b)]
        return bool(known) and all(rounds_to(number_of(a) or 0, b) or rounds_to(number_of(b) or 0, a) for a, b in known)

    def by_time(peak: WrittenPeak) -> int:
        return round(10 * (number_of(peak.retention_time) or 0))

    near: dict[int, list[WrittenPeak]] = {}
    for each in other.peaks[: limits.PEAKS]:
        near.setdefault(by_time(each), []).append(each)
    found = [each for each in own.peaks[: limits.PEAKS] if number_of(each.area) or number_of(each.amount)]
    return bool(found) and all(
        any(agree(each, twin) for step in (0, -1, 1) for twin in near.get(by_time(each) + step, ())) for each in found
    )


def _detector(signal: str) -> str:
    """Return a signal's detector, such as `FID1 A`, without the description that follows it."""
    return signal.partition(",")[0].strip()


def _sample_type(title: str, stated: str = "") -> str:
    return "calibration" if "recalibration" in title.lower() else stated


def _peak(
    line: int, headings: list[tuple[str, str]], cells: list[str], signals: Mapping[str, str], signal: str
) -> WrittenPeak:
    """Return the peak in a row, below headings that are each a name and a unit. An area per cent is left out."""
    texts = {"detector": signal}
    for (name, unit), cell in zip(headings, cells, strict=False):
        field, is_percent = _COLUMNS.get(name.lower().strip(" %")), "%" in name + unit
        if field == "amount":
            texts |= {"amount": cell, "unit": unit.strip("[] ")}
        elif field and not is_percent:
            texts[field] = cell
    return WrittenPeak(line, **texts | {"detector": _detector(signals.get(texts["detector"], texts["detector"]))})


# Result.xml


def _read_xml(path: str, files: Mapping[str, bytes], notes: list[Message]) -> list[WrittenRun]:
    return [parse_xml(files[path], notes, _xml_run)]


def _xml_run(blocks: Blocks) -> WrittenRun:
    run, instrument = WrittenRun(next(blocks).sourceline or 1, ""), ""
    has_results = False
    for block in blocks:
        if block.tag == "Acquisition":
            instrument = _text(block, "InstrumentName")
        elif block.tag == "SampleInformation":
            run.time, run.instrument = _text(block, "InjectionDateTime"), _text(block, "AcqInstName")
            run.sample_id, run.operator = _text(block, "SampleName"), _text(block, "Operator")
            run.sample_type = _text(block, "SampleType")
        elif block.tag == "Results":
            has_results, is_percent = (
                True,
                re.fullmatch(r"(?:area|height)?\s*(?:percent|%)", _text(block, "QuantCalc").lower()),
            )
            peaks = map(_xml_peak, block.iterfind("ResultsGroup/Peak"))
            run.peaks += (replace(each, amount="") if is_percent else each for each in peaks)
    if not run.time or not has_results:
        raise BadFileError("export.lacks", system=_SYSTEM, part="<Results>" if run.time else "<InjectionDateTime>")
    return replace(run, instrument=run.instrument or instrument)


def _xml_peak(peak: etree._Element) -> WrittenPeak:
    texts = (_text(peak, tag) for tag in ("Name", "MeasRetTime", "Area", "Height", "Width", "Amount"))
    name, retention_time, area, height, width, amount = texts
    unit = "" if (element := peak.find("Amount")) is None else element.get("Unit", "").strip()
    detector = _detector(_text(peak, "SignalDesc"))
    return WrittenPeak(peak.sourceline or 1, name, retention_time, area, height, width, amount, unit, detector)


def _text(element: etree._Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()


# Report00.CSV, and a REPORTnn.CSV for each signal


def _csv_number(path: str) -> int | None:
    found = CSV_NAME.fullmatch(os.path.basename(path).removeprefix(UPLOAD_PREFIX))
    return int(found[1]) if found else None


def _read_csv(path: str, files: Mapping[str, bytes], notes: list[Message]) -> list[WrittenRun]:
    parts = {_csv_number(name) or 0: files[name] for name in files if name == path or _csv_number(name) is not None}
    if 0 not in parts:
        raise _MissingPartError("export.awaits_part", name="Report00.CSV")
    rows = rows_of(
        checked_text(parts[0], notes), lambda cells: len(cells) > 1 and cells[0] in ("Data File", "Injection Date")
    )
    facts = {row.cells[0]: (*row.cells[1:], "", "")[:2] for row in rows if row.cells}

    def fact(key: str) -> str:
        return facts.get(key, ("",))[0]

    headings = [(name, unit) for key, (name, unit) in facts.items() if re.fullmatch(r"Column \d+", key)]
    signals = {key.split()[1]: fact(key) for key in facts if re.fullmatch(r"Signal \d+", key)}
    if not fact("Injection Date") or not headings or len(headings) < (number_of(fact("Number of Columns")) or 0):
        raise lacks(
            _SYSTEM, "Report00.CSV: " + ("Column 1, Column 2 …" if fact("Injection Date") else "Injection Date")
        )
    run = WrittenRun(
        1, fact("Injection Date"), instrument=fact("Acq. Instrument"), sample_id=fact("Sample Name"),
        sample_type=_sample_type(fact("Report Title"), fact("Sample Type")), operator=fact("Acq. Operator"),
        other_dates=[fact("Results Created")],
    )  # fmt: skip
    is_by_signal = not fact("Sorted By").lower().startswith("retention")
    for number in range(1, (max(len(signals), 1) if is_by_signal else 1) + 1):
        if number not in parts:
            raise _MissingPartError("export.awaits_part", name=f"REPORT{number:02}.CSV")
        run.peaks += _csv_peaks(
            parts[number], number, headings, signals, bool(signals) and (is_by_signal or len(signals) == 1)
        )
    return [run]


def _csv_peaks(
    content: bytes, number: int, headings: list[tuple[str, str]], signals: Mapping[str, str], signal_of_all: bool
) -> Iterator[WrittenPeak]:
    text = checked_text(content, []) if start_of(content) else b""
    cut_short = UnfinishedFileError("export.cut_short", system=_SYSTEM, part=f"REPORT{number:02}.CSV")
    rows = [row for row in rows_of(text, lambda cells: len(cells) > 2) if filled_length(row.cells) > 2 or row.is_open]
    if not rows and start_of(content).lstrip(b'"')[:1].isdigit():
        raise cut_short
    for row in rows:
        if (count := filled_length(row.cells)) > len(headings):
            raise BadFileError("export.long_row", line=row.line, count=count, headings=len(headings))
        if row.is_open and any(row.cells) and (len(row.cells) < len(headings) or text.count(b'"') % 2):
            raise cut_short
        yield _peak(row.line, headings, row.cells, signals, str(number) if signal_of_all else "")


# Report.TXT

_RULER = re.compile(r"\s*-+(?:\|-+)+\|?\s*")
_SIGNAL = re.compile(r"\s*Signal (\d+) ?: (.*)")
_INJECTION = re.compile(r"^[ \t]*Injection Date *:", re.MULTILINE)
_END = re.compile(r"\*\*\* End of Report \*\*\*")
_NEXT_FACT = re.compile(r"(?:^|\s)(?:Seq\. Line|Location|Vial|Inj|Inj Volume) *:.*")


def _read_text(path: str, files: Mapping[str, bytes], notes: list[Message]) -> list[WrittenRun]:
    """Return a run for each report. That of a whole sequence has one after another."""
    *reports, rest = _END.split("\n".join(checked_text(files[path], notes).decode().splitlines()))
    if not reports and "-|-" in rest and not _INJECTION.search(rest):
        raise BadFileError("export.other_language", system=_SYSTEM)
    if not reports:
        raise UnfinishedFileError("export.cut_short", system=_SYSTEM, part="*** End of Report ***")
    limits.check_count("runs", len(reports), limits.RUNS)
    firsts = accumulate((each.count("\n") for each in reports), initial=1)
    runs = [_text_run(each, first) for each, first in zip(reports, firsts, strict=False) if _INJECTION.search(each)]
    if not runs:
        raise BadFileError("export.lacks", system=_SYSTEM, part="Injection Date")
    return runs


def _text_run(report: str, first_line: int) -> WrittenRun:
    def fact(key: str) -> str:
        found = re.search(rf"^[ \t]*{re.escape(key)} *:(.*)", report, re.MULTILINE)
        return _NEXT_FACT.sub("", found[1][: limits.CHARACTERS]).strip() if found else ""

    sections = _text_sections(report.split("\n"), first_line)
    if not sections and not re.search("No peaks found|not found", report, re.IGNORECASE):
        fault = BadFileError("export.lacks", system=_SYSTEM, part="RetTime, Area, Amount")
        return WrittenRun(first_line, "", fault=fault)
    # A report may also list areas alone, and that of a calibration has its amounts before it and after it.
    title = next((name for name, peaks in sections.items() if any(p.amount for p in peaks)), next(iter(sections), ""))
    return WrittenRun(
        first_line, fact("Injection Date"), sections.get(title, []), fact("Acq. Instrument"),
        sample_id=fact("Sample Name"), sample_type=_sample_type(" ".join(sections), fact("Sample Type")),
        operator=fact("Acq. Operator"), other_dates=[fact("Last changed").partition(" by ")[0]],
    )  # fmt: skip


def _text_sections(lines: list[str], first_line: int) -> dict[str, list[WrittenPeak]]:
    """Return the peaks below each title. A table's ruler cuts its columns, and a page may break within it."""
    sections: dict[str, list[WrittenPeak]] = {}
    title, signal, signals = "", "", dict[str, str]()
    above_is_peak = False
    cuts, headings = list[slice](), list[tuple[str, str]]()
    for index, line in enumerate(lines):
        if line.lstrip().startswith(("=====", "Totals")):
            if index > 1 and all(each.lstrip().startswith("=====") for each in (line, lines[index - 2])):
                title = lines[index - 1].strip()
            cuts = []
        elif named := _SIGNAL.match(line):
            signal, signals[named[1]], cuts = named[1], named[2], []
        elif index > 1 and _RULER.fullmatch(line):
            starts = [0, *(at + 1 for at, mark in enumerate(line.rstrip()[:-1]) if mark == "|"), None]
            cuts = [slice(*each) for each in pairwise(starts)][: limits.COLUMNS]
            headings = [(lines[index - 2][cut].strip(), lines[index - 1][cut].strip()) for cut in cuts]
            names, above_is_peak = {name for name, _ in headings}, False
            cuts = cuts if "RetTime" in names and "Lvl" not in lines[index - 2] else []
        elif cuts:
            peak = _peak(first_line + index, headings, [line[cut].strip() for cut in cuts], signals, signal)
            if peak.name and line.strip() == peak.name and above_is_peak:  # a long name goes on in the next line
                last = sections[title][-1]
                sections[title][-1] = replace(last, name=f"{last.name} {peak.name}")
            if above_is_peak := bool(re.fullmatch(r"\d+[.,]\d+", peak.retention_time)):
                sections.setdefault(title, []).append(peak)
                if len(sections[title]) > limits.PEAKS:
                    raise LimitError("file.too_many_peaks", line=first_line, limit=limits.PEAKS)
    return sections
