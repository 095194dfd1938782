"""A simulated online chromatograph as plants run it, and the plant historian that may log it.

It is calibrated from its own injections, and exports only part of what it measures. Its detector is that of
`instrument`, with baseline noise and a detection limit added. Their sizes are made up.
"""

import random
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise
from statistics import fmean

from gcqc.simulator.gases import (
    LEAN_PIPELINE_GAS,
    SPECIES,
    Gas,
    Switch,
    reported_properties,
    supplied_gas,
    with_methane,
    with_nitrogen,
)
from gcqc.simulator.instrument import ByComponent, Design, Instrument, Reference
from gcqc_core.model.runs import Kind, Peak, Run

_DAY = timedelta(days=1)
_INJECTION = timedelta(minutes=5)
_CALIBRATION_AT, _CONTROL_AT, _SAMPLE_AT = timedelta(hours=6), timedelta(minutes=20), timedelta(minutes=30)
_OXYGEN_TRACE, _FLOW = 0.002, 250_000.0  # mol %, and m³/h
_SWINGS_PER_DAY = 12  # of the line gas, on top of its slow wander


@dataclass(frozen=True)
class Historian:
    """A plant historian, which logs one stream's amounts on a clock of its own, more often than they change.

    Between analyses it holds the last, or draws a straight line.
    """

    interval: timedelta
    interpolates: bool = False

    def rows(self, analyses: Iterable[Run], start: datetime) -> Iterator[Run]:
        """Yield a row at each interval since `start`, from the first analysis up to but not including the last."""
        for earlier, later in pairwise(analyses):
            before, after = _amounts(earlier), _amounts(later)
            time = earlier.time + (start - earlier.time) % self.interval
            while time < later.time:
                share = (time - earlier.time) / (later.time - earlier.time) if self.interpolates else 0
                peaks = tuple(Peak(name, round(x + share * (after[name] - x), 4)) for name, x in before.items())
                yield Run("", time, peaks, earlier.stream)
                time += self.interval


def _amounts(run: Run) -> Gas:
    """Return an amount for every tag, with 0 for a peak that was not found."""
    return dict.fromkeys(SPECIES, 0.0) | {peak.component: peak.mol_percent or 0 for peak in run.peaks if peak.component}


@dataclass(frozen=True)
class Calibration:
    """The automatic calibration. Its factors are the mean of all its injections, whichever are exported."""

    injections: int = 3
    exported: int = 3  # the last ones
    every_days: int = 1


@dataclass(frozen=True)
class Export:
    """What the analyser's files hold."""

    is_normalised: bool = False
    has_peak_data: bool = True  # retention times and areas
    has_pressure: bool = True
    has_properties: bool = True
    writes_zero: bool = False  # for a peak that is not found, which is otherwise left out
    has_oxygen: bool = False  # a trace, in the samples
    has_flow: bool = False


@dataclass(frozen=True)
class Spell:
    """A stretch of days."""

    day: float
    until: float


@dataclass(frozen=True)
class OnlineDesign(Design):
    """An online analyser. It needs a calibration gas among its `references`, even if it exports no run of it."""

    calibration: Calibration = Calibration()
    control_hours: int = 24  # between the single injections of its control gas, if it has one; a divisor of 24
    export: Export = Export()
    historian: Historian | None = None  # whose rows take the place of the analyser's own runs
    switches: Mapping[str, tuple[Switch, ...]] = field(default_factory=dict)  # by stream
    gas_wander: float = 0.05  # the standard deviation of each minor component, roughly, as a fraction
    baseline_noise: float = 0.00005  # mol %; that is 1.2 % of a trace of 0.004 mol %
    detection_limit: float = 0.001  # mol %
    ballasting: tuple[Spell, ...] = ()  # in which the plant blends in nitrogen
    ballast: float = 0.01  # how much, as a fraction
    standstills: tuple[Spell, ...] = ()  # in which no gas flows in the line
    is_lng_steady: bool = False  # it comes from a tank, and so does not wander
    lag_days: float = 0  # after which the line's gas reaches it
    delay: timedelta = timedelta()  # of its samples, against the usual schedule

    @property
    def cycle(self) -> timedelta:
        """The time from one sample to the next, of whichever stream."""
        return _DAY / (self.samples_per_day * len(self.streams))


class OnlineInstrument(Instrument):
    """A simulated online chromatograph, whose amounts come from the factors of its own latest calibration."""

    design: OnlineDesign

    def __init__(self, design: OnlineDesign, start: datetime, seed: int) -> None:
        super().__init__(design, start, seed)
        self._factors_of = cache(self._calibrate)
        self._nominal = {name: self._response(name, 0, dict.fromkeys(SPECIES, 0.0)) for name in SPECIES}

    def runs(self, since: datetime, until: datetime) -> Iterator[Run]:
        """Yield what is exported from `since` up to but not including `until`, in order of time."""
        historian = self.design.historian
        if historian is None:
            return super().runs(since, until)
        margin = 3 * self.design.cycle  # a row needs the analyses on both sides of it
        samples = (run for run in super().runs(since - margin, until + margin) if not run.cylinder)
        return (row for row in historian.rows(samples, self._start) if since <= row.time < until)

    def stream_gas(self, stream: str, day: float) -> Gas:
        """Return the true gas: the supply of that day, wandering over weeks and swinging within hours."""
        design, day = self.design, max(day - self.design.lag_days, 0)
        day = next((each.day for each in design.standstills if each.day <= day < each.until), day)
        gas = supplied_gas(design.streams[stream], design.switches.get(stream, ()), day)
        richness = self._gas_wander(f"{stream} richness", 0.95).at(day)
        richness += 0.3 * self._gas_wander(f"{stream} swing").at(_SWINGS_PER_DAY * day)

        liveliness = min(1, gas["carbon_dioxide"] / LEAN_PIPELINE_GAS["carbon_dioxide"]) if design.is_lng_steady else 1

        def wandered(name: str) -> float:
            own = self._gas_wander(f"{stream} {name}").at(day)
            shift = 0.9 * richness + 0.4 * own if SPECIES[name].carbon_atoms else own
            return float(gas[name] * (1 + design.gas_wander) ** (liveliness * shift))

        is_ballasted = any(each.day <= day < each.until for each in design.ballasting)
        return with_nitrogen(with_methane({name: wandered(name) for name in gas}), design.ballast * is_ballasted)

    def _schedule(self, day: int) -> Iterator[tuple[datetime, str, Reference | None]]:
        design, midnight, in_use = self.design, self._start + day * _DAY, self._in_use(day)
        calibration = [] if day % design.calibration.every_days else self._calibration_times(day)
        for time in calibration[max(0, len(calibration) - design.calibration.exported) :]:
            yield time, "", in_use[Kind.CALIBRATION]
        if control := in_use.get(Kind.CONTROL):
            for hour in range(6 % design.control_hours, 24, design.control_hours):
                yield midnight + timedelta(hours=hour) + _CONTROL_AT, "", control
        jitter, streams = random.Random(f"{self._seed} {day} schedule"), list(design.streams)
        for number in range(design.samples_per_day * len(streams)):
            seconds = round((_SAMPLE_AT + design.delay + number * design.cycle).total_seconds()) + jitter.randrange(
                1, 20
            )
            time = midnight + timedelta(seconds=seconds) % _DAY
            if not calibration or not calibration[0] - _INJECTION < time < calibration[-1] + _INJECTION:
                yield time, streams[number % len(streams)], None

    def _calibration_times(self, day: int) -> list[datetime]:
        first = self._start + day * _DAY + _CALIBRATION_AT
        return [first + number * _INJECTION for number in range(self.design.calibration.injections)]

    def _found_peaks(self, day: float, stream: str, reference: Reference | None) -> tuple[ByComponent, ByComponent]:
        """Return the areas of the peaks above the detection limit, and the retention times."""
        _, areas, retention_times = self._detect(day, stream, reference)
        design, noise = self.design, random.Random(f"{self._seed} {day} {stream} baseline")
        noisy = {
            name: area + noise.gauss(0, design.baseline_noise * self._nominal[name]) for name, area in areas.items()
        }
        least = design.detection_limit
        return {name: area for name, area in noisy.items() if area >= least * self._nominal[name]}, retention_times

    def _calibrate(self, day: int) -> ByComponent:
        """Return mol % per area from that day's injections and the certificate, for the peaks that were found."""
        reference = self._in_use(day)[Kind.CALIBRATION]
        days = [(time - self._start) / _DAY for time in self._calibration_times(day)]
        injections = [self._found_peaks(each, "", reference)[0] for each in days]
        return {
            peak.component: peak.mol_percent / fmean(areas[peak.component] for areas in injections)
            for peak in self.certificate(reference).peaks
            if peak.component and peak.mol_percent and all(peak.component in areas for areas in injections)
        }

    def _factor(self, name: str, calibration_day: int) -> float:
        """Return the factor in use. A peak that a calibration lacks keeps its earlier factor, or else the factory's."""
        for day in range(calibration_day, -1, -self.design.calibration.every_days):
            if factor := self._factors_of(day).get(name):
                return factor
        return 1 / self._nominal[name]

    def _last_calibration_day(self, time: datetime) -> int:
        """Return the day of the latest calibration that is over. The first also serves the runs before it."""
        days = max(0, (time - self._calibration_times(0)[-1] - _INJECTION).days)
        return days - days % self.design.calibration.every_days

    def _injection(self, time: datetime, stream: str, reference: Reference | None) -> Run:
        day, export, fault = (time - self._start) / _DAY, self.design.export, self.design.fault
        areas, retention_times = self._found_peaks(day, stream, reference)
        calibrated = self._last_calibration_day(time)
        amounts = {
            name: area * self._factor(name, calibrated) * (1 + fault.extent(day) * fault.factors.get(name, 0))
            for name, area in areas.items()
        }
        scale = 100 / sum(amounts.values()) if export.is_normalised and amounts else 1

        def peak(name: str) -> Peak:
            amount = round(amounts.get(name, 0) * scale, 4)
            if name not in areas or not export.has_peak_data:
                return Peak(name, amount)
            return Peak(name, amount, retention_times[name], round(areas[name], 1), detector=self._detector(name))

        peaks = [peak(name) for name in SPECIES if name in areas or export.writes_zero]
        is_flowing = not any(each.day <= day < each.until for each in self.design.standstills)
        return Run(
            analyser="",
            time=time,
            peaks=(*peaks, *[Peak("oxygen", _OXYGEN_TRACE)] * (export.has_oxygen and not reference)),
            flow=_FLOW * is_flowing if export.has_flow else None,
            stream=stream,
            cylinder=reference.number if reference else "",
            ambient_pressure_kpa=self._ambient_pressure_kpa(day) if export.has_pressure else None,
            properties=reported_properties(amounts) if export.has_properties and amounts and not reference else (),
        )
