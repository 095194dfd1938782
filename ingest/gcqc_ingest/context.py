"""One file that is being read, and what its names, units and times mean, whatever its format."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from gcqc_core.model import components, units
from gcqc_core.model.files import Placement
from gcqc_core.model.messages import BadFileError, Message, message
from gcqc_core.model.runs import Kind, Run
from gcqc_core.settings.schema import Analyser
from gcqc_core.store.files import StoredReading
from gcqc_ingest import limits
from gcqc_ingest.date_orders import DateEvidence, UnsettledOrderError
from gcqc_ingest.doubts import CLOCK_ERROR, doubts_about
from gcqc_ingest.limits import LimitError
from gcqc_ingest.notes import Line, Notes, quoted
from gcqc_ingest.times import Doubt, Moment, WrongDateOrderError, parse_time

RUN_TYPES = {
    spelling: kind
    for kind, spellings in {
        Kind.SAMPLE: "sample analysis проба анализ",
        Kind.CALIBRATION: "calibration cal градуировка калибровка",
        Kind.CONTROL: "control validation verification контроль",
    }.items()
    for spelling in spellings.split()
}


@dataclass(slots=True)
class Context:
    path: str
    placement: Placement
    aliases: Mapping[str, str]  # of components, folded
    options_of: Callable[[str], Analyser]
    received_at: datetime | None
    undated: datetime | None  # the time of a run that states none
    earlier: StoredReading | None  # the reading of this file's start, if it has only grown since

    # What the format finds out, beside the runs. `Reading` explains them.
    notes: Notes = field(default_factory=Notes)
    analysers: set[str] = field(default_factory=set)
    unfinished: bool = False
    may_grow: bool = False
    first_place: int = 0
    has_future_runs: bool = False
    dates: DateEvidence = field(default_factory=DateEvidence)
    repeated: dict[datetime, datetime] = field(default_factory=dict)  # times that occur twice, and their second

    def runs(self, readers: Iterable[Callable[[], Run]]) -> tuple[Run, ...]:
        """One bad run costs that run. If all are bad, the first one's fault is the file's."""
        runs, failures, values = list[Run](), list[Message](), 0
        first_failure = None
        for count, read in enumerate(readers, 1):
            limits.check_count("runs", count, limits.RUNS)
            try:
                runs.append(run := read())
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
        self.analysers.add(name := written or self.placement.analyser)
        return name, self.options_of(name)

    def time_of_run(self, written: str, line: Line, options: Analyser) -> Moment:
        """A run from the future would pass for the latest, and so end incidents and hide what comes after it."""
        if not written:
            if self.undated is None:
                raise BadFileError("measurements.no_time", line=line)
            return Moment(self.undated)
        moment = self._moment(written, line, options)
        if self.received_at and moment.utc > self.received_at + CLOCK_ERROR:
            self.has_future_runs = True
            raise BadFileError("measurements.future", line=line, text=quoted(written))
        if moment.again:
            self.repeated[moment.utc] = moment.again
        return moment

    def sampled_at(self, written: str, line: Line, options: Analyser) -> datetime | None:
        try:
            return self._moment(written, line, options).utc if written else None
        except BadFileError:
            self.notes.at(line, "value.bad_sampling_time", text=quoted(written))
            return None

    def _moment(self, written: str, line: Line, options: Analyser) -> Moment:
        zone, order = options.time_zone, options.date_order
        try:
            moment = parse_time(written, zone, order) if order else self.dates.read(written, zone)
        except UnsettledOrderError:
            raise BadFileError("measurements.either_order", line=line, text=quoted(written)) from None
        except WrongDateOrderError:
            other = "day_first" if (order or self.dates.order) == "month_first" else "month_first"
            raise BadFileError("measurements.date_order", line=line, text=quoted(written), order=other) from None
        except ValueError:
            raise BadFileError("measurements.bad_time", line=line, text=quoted(written)) from None
        if moment.doubt is Doubt.CLOCK_CHANGE:
            self.notes.at(line, "value.clock_change", text=quoted(written), zone=options.time_zone)
        return moment

    def run_type(self, written: str, line: Line) -> Kind | None:
        kind = RUN_TYPES.get(written.casefold())
        if written and kind is None:
            self.notes.once(line, "value.unknown_run_type", text=quoted(written))
        return kind

    def component(self, local: str, inchi: str = "") -> str | None:
        if inchi and (known := components.identify(inchi)):
            return known
        if self.aliases and (mapped := self.aliases.get(components.fold(local or inchi))):
            return mapped
        known = components.identify(local) if local else None
        if known is None and (local or inchi):
            self.notes.append(message("value.unknown_component", name=local or inchi))
        return known or local or inchi or None

    def amount(self, value: float, written: str, line: Line, options: Analyser) -> tuple[str, float | None]:
        """The usual spelling of the unit that is written, and the mol % where that needs no other peak."""
        meant = options.units.get(written, written)
        if meant in ("", "%"):
            meant = options.amount_unit or meant
        unit = units.amount_unit(meant)
        if unit is None:
            self.notes.at(line, "value.no_unit" if meant in ("", "%") else "value.unknown_unit", text=quoted(written))
            return meant, None
        if unit.basis is not units.Basis.MOLE:
            return unit.name, None
        return unit.name, value if unit.factor == 1 else float(f"{value * unit.factor:.12g}")

    def with_doubts_noted(self, run: Run, line: Line, options: Analyser) -> Run:
        for key in () if self.undated else doubts_about(run, options):
            self.notes.once(line, key)
        return run
