"""A whole file to runs. One bad value costs that value, and one bad run that run."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache, partial
from itertools import zip_longest
from typing import NamedTuple

from gcqc_core.model import components
from gcqc_core.model.files import Placement, Reading, Stamp
from gcqc_core.model.messages import BadFileError, Message, UnfinishedFileError, message
from gcqc_core.model.runs import Kind, Run
from gcqc_core.settings.schema import Analyser, Settings
from gcqc_ingest import limits
from gcqc_ingest.doubts import CLOCK_ERROR, doubts_about
from gcqc_ingest.iso23219.checksum import checksum_matches
from gcqc_ingest.iso23219.elements import Children, Element, TagNames, Values, quoted, text
from gcqc_ingest.iso23219.parsing import Blocks, parse_xml
from gcqc_ingest.iso23219.peaks import PeakReader
from gcqc_ingest.iso23219.properties import read_properties
from gcqc_ingest.limits import LimitError
from gcqc_ingest.times import Doubt, Moment, WrongDateOrderError, parse_time

_RUN_TYPES = {
    spelling: kind
    for kind, spellings in {
        Kind.SAMPLE: "sample analysis проба анализ",
        Kind.CALIBRATION: "calibration cal градуировка калибровка",
        Kind.CONTROL: "control validation verification контроль",
    }.items()
    for spelling in spellings.split()
}
_NOTES_OF_A_KIND = 20

log = logging.getLogger(__name__)


class _Dates(NamedTuple):
    received_at: datetime | None
    undated: datetime | None

    def of(self, measurements: Element, written: Element | None, options: Analyser, values: Values) -> Moment:
        """A run from the future would pass for the latest, and so end incidents and hide what comes after it."""
        moment = _moment(written, options, values) or (Moment(self.undated) if self.undated else None)
        if moment is None:
            raise BadFileError("measurements.no_time", line=measurements.sourceline or 0)
        if written is not None and self.received_at and moment.utc > self.received_at + CLOCK_ERROR:
            raise BadFileError("measurements.future", line=written.sourceline or 0, text=quoted(written))
        return moment


@dataclass
class _File:
    """One that is being read."""

    values: Values
    placement: Placement
    dates: _Dates
    analysers: set[str] = field(default_factory=set)


class Reader:
    """Reads files under one set of settings."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._tags = TagNames(settings.aliases.tags)
        self._aliases = {components.fold(name): known for name, known in settings.aliases.components.items()}
        self._options = lru_cache(maxsize=1024)(settings.analyser)

    def read(
        self,
        path: str,
        content: bytes,
        placement: Placement,
        *,
        stamp: Stamp | None = None,
        received_at: datetime | None = None,
        undated: datetime | None = None,
    ) -> Reading:
        """A bad file gives a reading with a refusal.

        A run from after the file was received is left out. So is one with no time, unless it can be given `undated`.
        """
        file, notes = _File(Values(self._tags), placement, _Dates(received_at, undated)), list[Message]()
        runs: tuple[Run, ...] = ()
        refusal: BadFileError | None = None
        try:
            runs = parse_xml(content, notes, partial(self._runs, file))
            if checksum_matches(content) is False:
                if self.settings.files.bad_checksum == "refuse":
                    raise BadFileError("file.checksum_refused")
                file.values.notes.append(message("file.checksum"))
        except LimitError as error:
            return Reading(path, placement, None, None, refusal=error.message, stamp=stamp)
        except BadFileError as error:
            runs, refusal = (), error
        except Exception as error:  # our fault, but it must cost no more than this file
            log.exception("Could not read %s", path)
            runs, refusal = (), BadFileError("file.crashed", cause=ascii(error)[:200])
        return Reading(
            path,
            placement,
            content,
            hashlib.sha256(content).hexdigest(),
            runs=runs,
            notes=_condensed(notes + file.values.notes),
            refusal=refusal.message if refusal else None,
            unfinished=isinstance(refusal, UnfinishedFileError),
            analysers=tuple(sorted(file.analysers)) or (placement.analyser,),
            stamp=stamp,
        )

    def _runs(self, file: _File, blocks: Blocks) -> tuple[Run, ...]:
        file.values = values = Values(self._tags)  # a reading that a slip broke off leaves no notes
        root, runs, failures = next(blocks), list[Run](), list[BadFileError]()
        if self._tags[root.tag] == "measurements":
            if any(block is not child for block, child in zip_longest(blocks, list(root))):  # too long to come whole
                raise LimitError("file.block_too_large", line=root.sourceline or 1, limit=limits.BLOCK_MB)
            blocks = iter([root])
        for place, (measurements, properties) in enumerate(self._grouped(blocks, values)):
            try:
                runs.append(self._run(file, measurements, properties, place))
            except LimitError:
                raise
            except BadFileError as error:
                failures.append(error)
        if not runs:
            raise failures[0] if failures else BadFileError("file.no_measurements", root=self._tags[root.tag])
        values.notes.extend(failure.message for failure in failures)
        return tuple(runs)

    def _grouped(self, blocks: Blocks, values: Values) -> Iterator[tuple[Element, list[Element]]]:
        """Each <measurements>, with the <properties> that follow it or lie inside it."""
        current: tuple[Element, list[Element]] | None = None
        leading: list[Element] = []
        for block in blocks:
            name = self._tags[block.tag]
            if name == "measurements":
                if current and leading:
                    values.note("value.stray_properties", leading[0])
                    leading = []
                yield from [current] if current else ()
                current = block, values.all(block, "properties")
            elif name == "properties":
                (current[1] if current else leading).append(block)
        if current:
            yield current[0], current[1] + leading

    def _run(self, file: _File, measurements: Element, properties: list[Element], place: int) -> Run:
        values, placement, dates = file.values, file.placement, file.dates
        parameters: Children = {}
        for block in values.all(measurements, "parameters"):
            parameters |= values.children(block)
        analyser = text(parameters.get("analyser")) or placement.analyser
        file.analysers.add(analyser)
        options = self._options(analyser)
        moment = dates.of(measurements, parameters.get("date_time"), options, values)
        peaks, correlations = PeakReader(values, self._aliases, options).read(measurements)
        run = Run(
            analyser=analyser,
            time=moment.utc,
            time_is_exact=moment.doubt is None,
            peaks=peaks,
            stream=text(parameters.get("stream")) or placement.stream,
            cylinder=text(parameters.get("cylinder_number")),
            run_type=_run_type(parameters.get("run_type"), values),
            certificate=text(parameters.get("certificate_number")),
            ambient_pressure_kpa=values.number(parameters.get("ambient_pressure")),
            sampled_at=_sampled_at(parameters.get("sampled_at"), options, values),
            sampling_point=text(parameters.get("sampling_point")),
            operator=text(parameters.get("operator")),
            correlations=correlations,
            properties=tuple(each for block in properties for each in read_properties(block, values)),
            place=place,
        )
        for key in () if dates.undated else doubts_about(run, options):
            values.note_once(key, measurements)
        return run


def _moment(element: Element | None, options: Analyser, values: Values) -> Moment | None:
    if element is None or not (written := text(element)):
        return None
    try:
        moment = parse_time(written, options.time_zone, options.date_order)
    except WrongDateOrderError:
        other = "month_first" if options.date_order == "day_first" else "day_first"
        raise BadFileError(
            "measurements.date_order", line=element.sourceline or 0, text=quoted(element), order=other
        ) from None
    except ValueError:
        raise BadFileError("measurements.bad_time", line=element.sourceline or 0, text=quoted(element)) from None
    if moment.doubt is Doubt.CLOCK_CHANGE:
        values.note("value.clock_change", element, text=quoted(element), zone=options.time_zone)
    return moment


def _sampled_at(element: Element | None, options: Analyser, values: Values) -> datetime | None:
    if element is None:
        return None
    try:
        moment = _moment(element, options, values)
    except BadFileError:
        values.note("value.bad_sampling_time", element, text=quoted(element))
        return None
    return moment.utc if moment else None


def _run_type(element: Element | None, values: Values) -> Kind | None:
    written = text(element).casefold()
    if element is not None and written and written not in _RUN_TYPES:
        values.note("value.unknown_run_type", element, text=quoted(element))
    return _RUN_TYPES.get(written)


def _condensed(notes: list[Message]) -> tuple[Message, ...]:
    """Each note once, and only so many of a kind: a year of runs in one file can repeat a fault many thousand times."""
    by_key: dict[str, dict[str, Message]] = {}
    for note in notes:
        by_key.setdefault(note.key, {})[note.encode()] = note
    kept: list[Message] = []
    for distinct in by_key.values():
        kept += list(distinct.values())[:_NOTES_OF_A_KIND]
        if len(distinct) > _NOTES_OF_A_KIND:
            kept.append(message("file.more_notes", count=len(distinct) - _NOTES_OF_A_KIND))
    return tuple(kept)
