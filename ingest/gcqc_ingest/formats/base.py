"""What every input format builds on: the `Format` class, the context of a file being read, and the notes on it.

The context gives the meanings of a file's names, units and times, whatever its format.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import ClassVar

from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.model import components, units
from gcqc_core.model.files import OtherFiles, Placement, SettledBy
from gcqc_core.model.messages import Argument, BadFileError, Message, message
from gcqc_core.model.runs import Kind, Run
from gcqc_core.settings.schema import Analyser, Settings
from gcqc_ingest import limits
from gcqc_ingest.formats.date_orders import DateEvidence, UnsettledOrderError
from gcqc_ingest.formats.times import Doubt, Moment, WrongDateOrderError, parse_time
from gcqc_ingest.formats.values import CLOCK_ERROR, doubts_about
from gcqc_ingest.limits import LimitError

Line = int | str  # a text where it must name its sheet too

_MOST_NOTES_PER_KEY = 20
_MORE_NOTES_KEY = "file.more_notes"
_LONGEST_QUOTE = 60

RUN_TYPES = {
    spelling: kind
    for kind, spellings in {
        Kind.SAMPLE: "sample analysis проба анализ",
        Kind.CALIBRATION: "calibration cal градуировка калибровка",
        Kind.CONTROL: "control validation verification контроль",
    }.items()
    for spelling in spellings.split()
}


def shortened_quote(text: str) -> str:
    """Cut a file's text to the length that a message may quote."""
    return text[:_LONGEST_QUOTE]


class Notes(list[Message]):
    """The remarks on one file, gathered while it is read."""

    def __init__(self) -> None:
        self._seen: set[object] = set()
        self._left_out: Counter[str] = Counter()

    def at(self, line: Line, key: str, /, **arguments: Argument) -> None:
        """Add a note about a line."""
        self.append(message(key, line=line, **arguments))

    def once(self, line: Line, key: str, /, **arguments: Argument) -> None:
        """Add a note unless another line has the same one. This is for what is likely to hold for every run."""
        if (signature := (key, frozenset(arguments.items()))) not in self._seen:
            self._seen.add(signature)
            self.at(line, key, **arguments)

    def resume(self, earlier: Iterable[Message]) -> None:
        """Go on from what `condensed` gave for the start of the file."""
        kind = ""
        for note in earlier:
            if note.key == _MORE_NOTES_KEY:
                self._left_out[kind] += int(note.arguments["count"])
            else:
                kind = note.key
                self._seen.add((kind, frozenset(each for each in note.arguments.items() if each[0] != "line")))
                self.append(note)

    def condensed(self) -> tuple[Message, ...]:
        """Return each note once, and only so many of a kind, with a count of the rest.

        A year of runs in one file can repeat a fault many thousand times.
        """
        by_key: dict[str, dict[str, Message]] = {}
        for note in self:
            by_key.setdefault(note.key, {})[note.encode()] = note
        kept: list[Message] = []
        for key, distinct in by_key.items():
            kept += list(distinct.values())[:_MOST_NOTES_PER_KEY]
            if more := max(len(distinct) - _MOST_NOTES_PER_KEY, 0) + self._left_out[key]:
                kept.append(message(_MORE_NOTES_KEY, count=more))
        return tuple(kept)


@dataclass(slots=True)
class Context:
    """One file that is being read: what its names, units and times mean, and what has been found out so far."""

    path: str
    placement: Placement
    aliases: Mapping[str, str]  # of components, folded
    options_of: Callable[[str], Analyser]
    received_at: datetime | None
    undated: datetime | None  # the time of a run that states none
    earlier: StoredReading | None  # the reading of this file's start, if it has only grown since
    others: OtherFiles
    written_at: datetime | None

    # What the format finds out, beside the runs. `Reading` explains them.
    notes: Notes = field(default_factory=Notes)
    analysers: set[str] = field(default_factory=set)
    unfinished: bool = False
    may_grow: bool = False
    first_place: int = 0
    has_future_runs: bool = False
    dates: DateEvidence = field(default_factory=DateEvidence)
    repeated: dict[datetime, datetime] = field(default_factory=dict)  # times that occur twice, and their second
    unit_basis: SettledBy | None = None
    proven_in_mol_percent: set[str] = field(default_factory=set)  # the analysers, by this file
    run_folder: str | None = None

    def runs(self, readers: Iterable[Callable[[], Run | None]]) -> tuple[Run, ...]:
        """Call the reader of each run, and return the runs, within the limits on a file.

        A reader gives None for what is no run. One bad run costs that run.
        If all are bad, the first one's fault is the file's.
        """
        runs, failures, values = list[Run](), list[Message](), 0
        first_failure = None
        for count, read in enumerate(readers, 1):
            limits.check_count("runs", count, limits.RUNS)
            try:
                if (run := read()) is None:
                    continue
                runs.append(run)
                if len(run.peaks) > limits.PEAKS:  # a reader may look sooner, and name the line
                    raise LimitError("file.too_many_peaks", line=1, limit=limits.PEAKS)
                limits.check_count("values", values := values + len(run.peaks) + len(run.properties), limits.VALUES)
            except LimitError:
                raise
            except BadFileError as error:
                first_failure = first_failure or error
                failures.append(error.message)
        if first_failure and not runs:
            raise first_failure
        limits.check_variety(runs)
        self.notes.extend(failures)
        return tuple(runs)

    def analyser(self, written: str) -> tuple[str, Analyser]:
        """Return the name and settings of a run's analyser: the one that is written, or else the file's."""
        self.analysers.add(name := written or self.placement.analyser)
        return name, self.options_of(name)

    def time_of_run(self, written: str, line: Line, options: Analyser) -> Moment:
        """Parse a run's time, and refuse the run if that is missing, unreadable or in the future.

        A run from the future would pass for the latest, and so end incidents and hide what comes after it.
        """
        if not written:
            if self.undated is None:
                raise BadFileError("measurements.no_time", line=line)
            return Moment(self.undated)
        moment = self._moment(written, line, options)
        if self.received_at and moment.utc > self.received_at + CLOCK_ERROR:
            self.has_future_runs = True
            raise BadFileError("measurements.future", line=line, text=shortened_quote(written))
        if moment.again:
            self.repeated[moment.utc] = moment.again
        return moment

    def sampled_at(self, written: str, line: Line, options: Analyser) -> datetime | None:
        """Parse a time of sampling to UTC. Return None if there is none or, with a note, if it is unreadable."""
        try:
            return self._moment(written, line, options).utc if written else None
        except BadFileError:
            self.notes.at(line, "value.bad_sampling_time", text=shortened_quote(written))
            return None

    def _moment(self, written: str, line: Line, options: Analyser) -> Moment:
        zone, order = options.time_zone, options.date_order
        try:
            moment = parse_time(written, zone, order) if order else self.dates.read(written, zone)
        except UnsettledOrderError:
            raise BadFileError("measurements.either_order", line=line, text=shortened_quote(written)) from None
        except WrongDateOrderError:
            other = "day_first" if (order or self.dates.order) == "month_first" else "month_first"
            raise BadFileError(
                "measurements.date_order", line=line, text=shortened_quote(written), order=other
            ) from None
        except ValueError:
            raise BadFileError("measurements.bad_time", line=line, text=shortened_quote(written)) from None
        if moment.doubt is Doubt.CLOCK_CHANGE:
            self.notes.at(line, "value.clock_change", text=shortened_quote(written), zone=options.time_zone)
        return moment

    def run_type(self, written: str, line: Line) -> Kind | None:
        """Return the kind of run that an English or Russian word names, or None. An unknown word is noted."""
        kind = RUN_TYPES.get(written.casefold())
        if written and kind is None:
            self.notes.once(line, "value.unknown_run_type", text=shortened_quote(written))
        return kind

    def air_pressure_kpa(self, written: float | None, line: Line, unit: str = "") -> float | None:
        """Return an air pressure in kPa. One that no air has is left out, with a note."""
        if not written:
            return written
        if (pressure := units.air_pressure_kpa(written, unit)) is None:
            self.notes.once(line, "value.odd_pressure")
        return pressure

    def component(self, local: str, inchi: str = "") -> str | None:
        """Identify a component by its InChI, the site's aliases or its local name, in that order.

        An unknown name is noted, and returned as it is written.
        """
        if inchi and (known := components.identify(inchi)):
            return known
        if self.aliases and (mapped := self.aliases.get(components.fold(local or inchi))):
            return mapped
        known = components.identify(local) if local else None
        if known is None and (local or inchi):
            self.notes.append(message("value.unknown_component", name=local or inchi))
        return known or local or inchi or None

    def amount(self, value: float, written: str, line: Line, options: Analyser) -> tuple[str, float | None]:
        """Return the usual spelling of the unit that is written, and the mol % where that needs no other peak."""
        meant = options.units.get(written, written)
        if meant in ("", "%"):
            meant = options.amount_unit or meant
        unit = units.amount_unit(meant)
        if unit is None:
            self.notes.once(
                line, "value.no_unit" if meant in ("", "%") else "value.unknown_unit", text=shortened_quote(written)
            )
            return meant, None
        if unit.basis is not units.Basis.MOLE:
            return unit.name, None
        return unit.name, value if unit.factor == 1 else float(f"{value * unit.factor:.12g}")

    def with_doubts_noted(self, run: Run, line: Line, options: Analyser) -> Run:
        """Note whatever makes a run doubtful as a whole, and return the run unchanged."""
        for key in () if self.undated else doubts_about(run, options):
            self.notes.once(line, key)
        return run


class Format(ABC):
    """An input format, made anew for each set of settings.

    `gcqc_ingest.reader.FORMATS` lists them, and CONTRIBUTING.md says how to add one.
    """

    endings: ClassVar[tuple[str, ...]]  # in lower case

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def matches_name(self, path: str) -> bool:
        """Tell whether to read a file of this name that is found in a folder."""
        return path.lower().endswith(self.endings)

    def claims(self, path: str, content: bytes) -> bool:
        """Tell whether a file is in this format. One that a person names or uploads may be called anything."""
        return self.matches_name(path)

    @abstractmethod
    def read(self, content: bytes, context: Context) -> tuple[Run, ...]:
        """Return the file's runs, or raise `BadFileError`."""
