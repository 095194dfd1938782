"""What the readers of makers' exports share: each finds a run's texts, and this module gives them their meaning.

Numbers and dates follow the Windows locale that wrote them. docs/data-systems.md has the rules.
"""

import re
import unicodedata
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import ClassVar

from gcqc_core.model.files import SettledBy
from gcqc_core.model.messages import BadFileError, UnfinishedFileError
from gcqc_core.model.runs import Kind, Peak, Run
from gcqc_core.settings.schema import Analyser
from gcqc_ingest import limits
from gcqc_ingest.formats.base import Context, Format, shortened_quote
from gcqc_ingest.formats.tables.sheets import Row, checked_text, parse_grouped_number, split_text
from gcqc_ingest.formats.values import complete_peaks, minutes_in_seconds, parse_number, plain_text, says_not_detected
from gcqc_ingest.limits import LimitError

_START_BYTES, _START_ROWS = 4096, 200
_WHOLE_GAS = 90, 110  # a sum that only mol % gives; a site limit
_NO_UNIT = ("", "%")
_SHARE_ROUNDING = 2e-4  # relative: ChemStation writes large areas with six digits, and some systems whole numbers
_SAMPLE_TYPES = {
    Kind.CALIBRATION: re.compile(r"standard|calib|\bcal\b|\bstd\b", re.IGNORECASE),
    Kind.CONTROL: re.compile(r"control|\bqc\b", re.IGNORECASE),
    Kind.SAMPLE: re.compile(r"unknown|sample", re.IGNORECASE),
}


@dataclass(frozen=True, slots=True)
class WrittenPeak:
    """A peak as an export has it. Each text is empty where there is none."""

    line: int
    name: str = ""
    retention_time: str = ""
    area: str = ""
    height: str = ""
    width: str = ""
    amount: str = ""
    unit: str = ""
    detector: str = ""


@dataclass(slots=True)
class WrittenRun:
    """A run as an export has it."""

    line: int
    time: str  # of the injection
    peaks: list[WrittenPeak] = field(default_factory=list)
    instrument: str = ""
    stream: str = ""
    second_line: str = ""  # of a GC that injects into two at once; its runs must not pass for revisions of the first's
    sample_id: str = ""
    sample_type: str = ""
    operator: str = ""
    other_dates: Sequence[str] = ()  # they may prove that the month comes first
    fault: BadFileError | None = None


class MakerFormat(Format):
    """A data system's own export, which is known by its content."""

    signature: ClassVar[re.Pattern[bytes]]  # ASCII that is found near its start, in any encoding
    is_in_minutes: ClassVar[bool] = True  # its retention times and widths

    def claims(self, path: str, content: bytes) -> bool:
        """Tell whether a file starts as this format does."""
        start = start_of(content)
        return not start.startswith(b"<?xml") and self.signature.search(start) is not None  # XML is spared the search

    def read(self, content: bytes, context: Context) -> tuple[Run, ...]:
        """Return the file's runs. A bake-out, which lists no peak, is none."""
        if len(content) > limits.EXPORT_MB * 2**20:
            raise LimitError("file.too_large", size=len(content) // 2**20, limit=limits.EXPORT_MB)
        context.dates.follows_locale = True
        written = self.written_runs(content, context)
        runs = context.runs(partial(self._run, each, place, context) for place, each in enumerate(written))
        names = [name for run in runs for name in (run.analyser, run.stream, run.sample_id, run.operator)]
        if "".join(names + [peak.component or "" for run in runs for peak in run.peaks]).isascii():  # it was only a µ
            context.notes[:] = [each for each in context.notes if each.key != "file.encoding_assumed"]
        return runs

    @abstractmethod
    def written_runs(self, content: bytes, context: Context) -> Iterable[WrittenRun]:
        """Find the texts of each run, or raise `BadFileError`."""

    def _run(self, written: WrittenRun, place: int, context: Context) -> Run | None:
        if written.fault:
            raise written.fault
        line, instrument = written.line, _name(written.instrument)
        _check_size(written)
        analyser, options = context.analyser(instrument if context.placement.is_by_default else "")
        if not written.peaks:  # if compounds were looked for and none was found, it is a run, and one that failed
            context.notes.at(line, "export.no_peaks")
            return None
        found = _with_real_amounts([each for each in written.peaks if _was_found(each)], context)
        if written.second_line:
            context.notes.once(line, "export.second_line", stream=shortened_quote(written.second_line))
        if any(each.amount and each.unit in _NO_UNIT for each in found) and not options.amount_unit:
            options = _with_unit_settled(found, analyser, options, context)
        for each in written.other_dates:
            context.dates.witness(plain_text(each))
        moment = context.time_of_run(plain_text(written.time), line, options)
        run = Run(
            analyser=analyser,
            time=moment.utc,
            time_is_exact=moment.doubt is None,
            peaks=complete_peaks([self._peak(each, options, context) for each in found], context.notes),
            stream=_name(f"{written.stream or context.placement.stream} {written.second_line}"),
            run_type=next((kind for kind, words in _SAMPLE_TYPES.items() if words.search(written.sample_type)), None),
            sample_id=_name(written.sample_id),
            operator=_name(written.operator),
            place=place,
        )
        return context.with_doubts_noted(run, line, options.model_copy(update={"retention_unit": "s"}))

    def _peak(self, written: WrittenPeak, options: Analyser, context: Context) -> Peak:
        def value(field: str) -> float | None:
            text = getattr(written, field)
            if (number := number_of(text)) is None and text.strip() and not says_not_detected(text):
                context.notes.at(written.line, "table.not_a_number", column=field, text=shortened_quote(text))
            return number if number is None or number >= 0 else None

        def seconds(field: str) -> float | None:
            number = value(field)
            return minutes_in_seconds(number) if number and self.is_in_minutes else number or None

        amount, unit, mol_percent = value("amount"), "", None
        if amount is not None and written.unit in _NO_UNIT and not options.amount_unit:
            unit = written.unit
        elif amount is not None:
            unit, mol_percent = context.amount(amount, written.unit, written.line, options)
        name = _name(written.name).strip("?")
        return Peak(
            context.component(name),
            mol_percent,
            seconds("retention_time"),
            value("area"),
            value("height"),
            seconds("width"),
            plain_text(written.detector).upper(),
            amount,
            unit,
            doubtful=mol_percent is None and bool(written.amount.strip()) and not says_not_detected(written.amount),
        )


def start_of(content: bytes) -> bytes:
    """Return the start of a file, such that ASCII is found in it whatever the encoding."""
    return content[:_START_BYTES].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")


def rows_of(text: bytes, is_split_right: Callable[[list[str]], bool]) -> Iterator[Row]:
    """Split UTF-8 text by the list separator under which one of its first rows passes a test."""
    for trial, sheet in zip(split_text(text), split_text(text), strict=True):
        if any(is_split_right(row.cells) for row in islice(trial.rows, _START_ROWS)):
            for row in sheet.rows:
                limits.check_count("values", row.line, limits.VALUES)
                if len(row.cells) > limits.COLUMNS:
                    raise LimitError("table.too_wide", line=row.line, limit=limits.COLUMNS)
                yield row._replace(cells=[each.strip() for each in row.cells])
            return


def text_of(content: bytes, context: Context) -> bytes:
    """Return an export's text as UTF-8."""
    return checked_text(content, context.notes)


def filled_length(cells: Sequence[str]) -> int:
    """Count a row's cells up to the last that is not empty. A spreadsheet pads all rows to one length."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def number_of(text: str) -> float | None:
    """Parse a number with either decimal mark."""
    return number if (number := parse_number(text)) is not None else parse_grouped_number(text.strip())


def lacks(system: str, part: str) -> UnfinishedFileError:
    """Return the refusal of a data system's export in which a part is missing, perhaps only as yet."""
    return UnfinishedFileError("export.lacks", system=system, part=part)


def _name(written: str) -> str:
    return unicodedata.normalize("NFC", plain_text(written))


def _check_size(written: WrittenRun) -> None:
    if len(written.peaks) > limits.PEAKS:
        raise LimitError("file.too_many_peaks", line=written.line, limit=limits.PEAKS)
    texts = [written.instrument, written.stream, written.second_line, written.sample_id, written.operator, written.time]
    texts += (text for each in written.peaks for text in (each.name, each.unit, each.detector, each.amount, each.area))
    if max(map(len, texts)) > limits.CHARACTERS:
        raise LimitError("file.text_too_long", line=written.line, limit=limits.CHARACTERS)


def _was_found(peak: WrittenPeak) -> bool:
    """Tell a peak from a compound that was not found, whose row has dashes or zeros but may have its expected time."""
    sizes = (text.strip() for text in (peak.area or peak.height, peak.amount))
    return any(text and not says_not_detected(text) and (number_of(text) is None or (number_of(text) or 0) > 0)
               for text in sizes)  # fmt: skip


def _with_real_amounts(peaks: list[WrittenPeak], context: Context) -> list[WrittenPeak]:
    """Take out the amounts that no calibration gave: zeros throughout, zeros of unnamed peaks, and shares of area."""
    by_detector = defaultdict(list)
    for each in peaks:
        by_detector[each.detector].append(each)
    shares = set(by_detector) if _are_shares(peaks) else {name for name, own in by_detector.items() if _are_shares(own)}
    if shares:
        context.notes.once(peaks[0].line, "export.area_shares")
    calibrated = {each.detector for each in peaks if number_of(each.amount) != 0 and each.amount} - shares

    def is_real(peak: WrittenPeak) -> bool:
        return peak.detector in calibrated and bool(peak.name.strip(" ?") or number_of(peak.amount) != 0)

    return [each if is_real(each) else replace(each, amount="") for each in peaks]


def _are_shares(peaks: list[WrittenPeak]) -> bool:
    """Tell whether each amount is, within its rounding, its peak's per cent of all areas or heights."""
    if not (with_amount := [each for each in peaks if number_of(each.amount)]):
        return False
    for name in ("area", "height"):
        sizes = [number_of(getattr(each, name)) or 0.0 for each in with_amount]
        for whole in (peaks, with_amount):
            total = sum(number_of(getattr(each, name)) or 0.0 for each in whole)
            pairs = zip(sizes, with_amount, strict=True)
            if total > 0 and all(rounds_to(100 * size / total, each.amount) for size, each in pairs):
                return True
    return False


def rounds_to(exact: float, written: str) -> bool:
    """Tell whether a number could have been written so, give or take its last digit."""
    decimals = re.fullmatch(r"\s*\d*[.,](\d*)\s*", written)
    last_digit = 10.0 ** -max(len(decimals[1]), 2) if decimals else 0
    return abs(exact - (number_of(written) or 0)) <= last_digit + _SHARE_ROUNDING * abs(exact)


def _with_unit_settled(peaks: list[WrittenPeak], analyser: str, options: Analyser, context: Context) -> Analyser:
    """Return the options with mol % for amounts that have no unit, if this or another run has proven that."""
    total = sum(number_of(each.amount) or 0 for each in peaks if each.unit in _NO_UNIT)
    if _WHOLE_GAS[0] <= total <= _WHOLE_GAS[1]:
        context.proven_in_mol_percent.add(analyser)
    if analyser in context.proven_in_mol_percent or analyser in context.others.in_mol_percent:
        context.notes.once(peaks[0].line, "export.mol_percent")
        context.unit_basis = context.unit_basis or SettledBy.ANALYSER
        return options.model_copy(update={"amount_unit": "mol%"})
    context.notes.once(peaks[0].line, "export.no_unit")
    context.unit_basis = SettledBy.NONE
    return options
