"""One simulated chromatograph.

The size of its noise follows five years of one real laboratory FID (measurements by Open Grid Europe GmbH, published
in the R package appac): injections scatter by 0.07 % in area and 0.02 % in retention time, daily means are
autocorrelated at about 0.85, and the barometer, with s = 1 kPa, moves areas by -0.72 % per kPa. The TCD's +0.3 % per
kPa and the drifts of single components are made up.
"""

import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cache

from gcqc.simulator.gases import SPECIES, Gas, reported_properties, with_methane, with_nitrogen
from gcqc_core.model.runs import Kind, Peak, Run, Uncertainty

_DAY = timedelta(days=1)
_CALIBRATION_DAY_PART = 0.25
_MULTI_POINT_INJECTIONS = 10
_AREA_PER_KPA = {"FID": -0.0072, "TCD": 0.003}
_FID_AREA_PER_CARBON_PERCENT = 1980
_WIDTH_PER_SECOND = 0.018

ByComponent = dict[str, float]


@dataclass(frozen=True)
class Fault:
    """A simulated fault, which grows evenly from `day` for `ramp_days`, and lasts until `repaired`.

    Sizes are fractions.
    """

    day: float
    ramp_days: float = 0
    repaired: float = float("inf")
    retention: float = 0
    sensitivity: float = 0
    scatter: float = 0
    sample_loss: float = 0  # a choked sample line, which the calibration gas does not pass through
    areas: Mapping[str, float] = field(default_factory=dict)  # of single components, in every gas
    reference_gas: Mapping[str, float] = field(default_factory=dict)  # what changes in the cylinders alone
    factors: Mapping[str, float] = field(default_factory=dict)  # errors in what the analyser multiplies areas by
    air: float = 0  # that leaks into the sample line; the simulated columns count its oxygen as nitrogen
    line_losses: Mapping[str, float] = field(default_factory=dict)  # of what drops out in a cold sample line
    is_trapped: bool = False  # the sample flow has stopped, so every sample is of the fault's first moment
    is_stuck: bool = False  # every sample repeats the values of the fault's first moment

    def extent(self, day: float) -> float:
        """Return the fraction of its full size that the fault has on that day, from 0 to 1."""
        if not self.day <= day < self.repaired:
            return 0
        return min(1, (day - self.day) / self.ramp_days) if self.ramp_days else 1


@dataclass(frozen=True)
class Reference:
    """A simulated cylinder of reference gas: its true content, its days of use and how it is certified."""

    number: str
    gas: Gas
    use: Kind = Kind.CALIBRATION
    first_day: int = 0
    last_day: int = 540  # of its certificate
    misprints: Mapping[str, float] = field(default_factory=dict)  # how far the certificate is off, as fractions
    uncertainty: float = 0.004  # standard, as a fraction
    uncertainties: Mapping[str, float] = field(default_factory=dict)  # standard, in mol %; they take its place


@dataclass(frozen=True)
class Design:
    """The description of a simulated analyser: its streams, cylinders, schedule and fault.

    With no `references`, the analyser calibrates unseen, and exports only normalised samples.
    """

    name: str
    streams: Mapping[str, Gas]
    references: tuple[Reference, ...] = ()
    is_lab: bool = False
    has_fid: bool = False
    samples_per_day: int = 4
    fault: Fault = field(default_factory=lambda: Fault(0))
    multi_point: tuple[Reference, ...] = ()  # each is injected ten times, on its first day alone
    curvature: Mapping[str, float] = field(default_factory=dict)  # the share of the response lost for each mol %
    line: str = ""  # analysers on one line see the same gas; by default each has a line of its own


class Instrument:
    """A simulated chromatograph, whose runs depend only on its design, start and seed. Days count from `start`."""

    def __init__(self, design: Design, start: datetime, seed: int) -> None:
        self.design, self._start, self._seed = design, start, f"{seed} {design.name}"
        self._wander = cache(lambda name, lag_one=0.85: AutoregressiveNoise(f"{self._seed} {name}", lag_one))
        line = f"{seed} {design.line or design.name}"
        self._gas_wander = cache(lambda name, lag_one=0.85: AutoregressiveNoise(f"{line} {name}", lag_one))

    def runs(self, since: datetime, until: datetime) -> Iterator[Run]:
        """Yield the scheduled runs from `since` up to but not including `until`, in order of time."""
        for day in range(max(0, (since - self._start).days), (until - self._start).days + 1):
            for time, stream, reference in sorted(self._schedule(day), key=lambda entry: entry[0]):
                if since <= time < until:
                    yield self._injection(time, "", reference) if reference else self.sample(time, stream)

    def sample(self, time: datetime, stream: str) -> Run:
        """Return a sample run of a stream at that time. A stuck analyser repeats its earlier values."""
        fault = self.design.fault
        if fault.is_stuck and fault.extent((time - self._start) / _DAY):
            return replace(self._injection(self._start + fault.day * _DAY, stream, None), time=time)
        return self._injection(time, stream, None)

    def certificate(self, reference: Reference) -> Run:
        """Return a cylinder's certificate as a run, with its misprints and uncertainties."""
        stated = {name: round(x * (1 + reference.misprints.get(name, 0)), 4) for name, x in reference.gas.items()}
        standard = {name: reference.uncertainty * min(x, 12.5) for name, x in stated.items()}
        u = {
            name: Uncertainty(float(f"{each:.2g}"), 2.0)
            for name, each in {**standard, **reference.uncertainties}.items()
        }
        peaks = tuple(Peak(name, x, amount=x, unit="mol%", uncertainty=u[name]) for name, x in stated.items() if x)
        issued = self._start + (reference.first_day - 30) * _DAY
        return Run("", issued, peaks, cylinder=reference.number, certificate=f"{reference.number}-CERT")

    def expiry(self, reference: Reference) -> date:
        """Return the last day of a cylinder's certificate."""
        return (self._start + reference.last_day * _DAY).date()

    def _schedule(self, day: int) -> Iterator[tuple[datetime, str, Reference | None]]:
        design, midnight = self.design, self._start + day * _DAY
        for number, reference in enumerate(each for each in design.multi_point for _ in range(_MULTI_POINT_INJECTIONS)):
            if reference.first_day == day:
                yield midnight + timedelta(hours=2, minutes=3 * number), "", reference
        for hour, reference in enumerate(self._in_use(day).values()):
            injections = 5 if design.fault.scatter * design.fault.extent(day + _CALIBRATION_DAY_PART) else 3
            for number in range(injections):
                yield midnight + _CALIBRATION_DAY_PART * _DAY + timedelta(hours=hour, minutes=5 * number), "", reference
        first_hour, hours = (9, 8) if design.is_lab else (1, 24)
        for number in range(design.samples_per_day):
            for turn, stream in enumerate(design.streams):
                hour = first_hour + number * hours // design.samples_per_day
                for injection in range(2 if design.is_lab else 1):
                    yield midnight + timedelta(hours=hour, minutes=30 + 10 * turn + 5 * injection), stream, None

    def _in_use(self, day: float) -> dict[Kind, Reference]:
        return {each.use: each for each in self.design.references if each.first_day <= day}

    def _detect(self, day: float, stream: str, reference: Reference | None) -> tuple[Gas, ByComponent, ByComponent]:
        """Return the gas of one injection, the areas of its peaks, and their retention times in seconds."""
        design = self.design
        noise, fault = random.Random(f"{self._seed} {day} {stream}"), design.fault.extent(day)
        gas = reference.gas if reference else self._sampled_gas(stream, day)
        if reference:
            gas = {name: x * (1 + fault * design.fault.reference_gas.get(name, 0)) for name, x in gas.items()}
        injected = 1 + noise.gauss(0, 0.0006 + fault * design.fault.scatter)
        injected *= 1 if reference else 1 - fault * design.fault.sample_loss
        flow = (1 + 0.002 * self._wander("flow").at(day) + noise.gauss(0, 0.0002)) * (
            1 + fault * design.fault.retention
        )
        areas = {n: gas[n] * self._response(n, day, gas) * injected * (1 + noise.gauss(0, 0.0004)) for n in SPECIES}
        times = {
            n: round(each.retention_time_s * flow * (1 + noise.gauss(0, 0.0001)), 2) for n, each in SPECIES.items()
        }
        return gas, areas, times

    def _injection(self, time: datetime, stream: str, reference: Reference | None) -> Run:
        design, day = self.design, (time - self._start) / _DAY
        gas, areas, retention_times = self._detect(day, stream, reference)
        fault = design.fault.extent(day)
        calibrated = max(0.0, (day - _CALIBRATION_DAY_PART) // 1) + _CALIBRATION_DAY_PART
        routine = self._in_use(calibrated).get(Kind.CALIBRATION)
        amounts = {
            name: area
            / self._response(name, calibrated, routine.gas if routine else gas)
            * (1 + fault * design.fault.factors.get(name, 0))
            for name, area in areas.items()
        }
        scale = 1 if design.references else 100 / sum(amounts.values())
        peaks = tuple(
            Peak(
                name,
                round(amounts[name] * scale, 4),
                retention_times[name],
                round(areas[name], 1),
                width_s=round(species.retention_time_s * _WIDTH_PER_SECOND, 2) if design.is_lab else None,
                detector=self._detector(name),
            )
            for name, species in SPECIES.items()
        )
        vessel = f"SIM-VESSEL-{100 + int(24 * day) % 37}" if design.is_lab else ""
        return Run(
            analyser="",  # like a real one, it leaves its name to the folder
            time=time,
            peaks=peaks,
            stream=stream,
            cylinder=reference.number if reference else vessel,
            ambient_pressure_kpa=self._ambient_pressure_kpa(day),
            properties=() if reference else reported_properties(amounts),
        )

    def stream_gas(self, stream: str, day: float) -> Gas:
        """Return the true composition of a stream on that day, in mol %."""
        richness = self._gas_wander(f"{stream} richness", 0.95).at(day)
        return with_methane(
            {
                name: x * (1 + 0.03 * richness * bool(SPECIES[name].carbon_atoms))
                * (1 + 0.015 * self._gas_wander(f"{stream} {name}").at(day))
                for name, x in self.design.streams[stream].items()
            }
        )  # fmt: skip

    def _sampled_gas(self, stream: str, day: float) -> Gas:
        """Return what the sample line delivers of a stream on that day."""
        fault, extent = self.design.fault, self.design.fault.extent(day)
        gas = self.stream_gas(stream, fault.day if fault.is_trapped and extent else day)
        if extent and fault.line_losses:
            left = {name: x * (1 - extent * fault.line_losses.get(name, 0)) for name, x in gas.items()}
            gas = {name: 100 * x / sum(left.values()) for name, x in left.items()}
        return with_nitrogen(gas, extent * fault.air)

    def _ambient_pressure_kpa(self, day: float) -> float:
        return round(101.05 + self._barometer_kpa(day), 2)

    def _barometer_kpa(self, day: float) -> float:
        return self._wander("barometer", 0.8).at(day)

    def _detector(self, name: str) -> str:
        return "FID" if self.design.has_fid and SPECIES[name].carbon_atoms else "TCD"

    def _response(self, name: str, day: float, gas: Gas) -> float:
        """Return a component's area per mol % in that gas on that day."""
        species, detector, fault = SPECIES[name], self._detector(name), self.design.fault
        base = (
            _FID_AREA_PER_CARBON_PERCENT * species.carbon_atoms if detector == "FID" else species.tcd_area_per_percent
        )
        drift = 0.002 * self._wander(detector).at(day) + 0.001 * self._wander(name).at(day)
        return (
            base
            * (1 + drift + _AREA_PER_KPA[detector] * self._barometer_kpa(day))
            * (1 + (fault.sensitivity + fault.areas.get(name, 0)) * fault.extent(day))
            * (1 - self.design.curvature.get(name, 0) * gas[name])
        )


class AutoregressiveNoise:
    """A first-order autoregressive series with a step a day, unit variance, and straight lines between the days.

    Its values depend only on the seed, so that any stretch of time can be simulated on its own.
    """

    def __init__(self, seed: str, lag_one: float) -> None:
        self._random = random.Random(seed)
        self._lag_one = lag_one
        self._days = [self._random.gauss()]

    def at(self, day: float) -> float:
        """Return the series' value on that day, which may be fractional."""
        whole, part = int(day), day % 1
        while len(self._days) < whole + 2:
            self._days.append(self._lag_one * self._days[-1] + self._random.gauss(0, math.sqrt(1 - self._lag_one**2)))
        return self._days[whole] * (1 - part) + self._days[whole + 1] * part
