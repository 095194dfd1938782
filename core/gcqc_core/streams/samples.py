"""A sample as the checks of its stream see it, and what else they may know."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from gcqc_core.settings.schema import Limits
from gcqc_core.streams.findings import DAY_S, HOUR_S

# Nearly every gas has these, and nearly every analyser reports them by themselves.
MAIN_COMPONENTS = ("nitrogen", "carbon_dioxide", "ethane", "propane", "n-butane")
TIMED_COMPONENTS = (*MAIN_COMPONENTS, "methane", "2-methylpropane")
LEAST_MAIN_AMOUNT = 0.05  # mol %; less is mostly noise
PARTNER_REACH = DAY_S  # no sample of a partner has a say further than this from the time of the same gas
_FEWEST_HOURLY = 10
_RECENT_RUNS, _HOURS_KEPT, _LONGEST_PAUSE = 24, 32 * HOUR_S, 2 * DAY_S


class Gas(NamedTuple):
    """The normalised amounts of one sample, in mol %."""

    time: float
    main: tuple[float, ...]  # of `MAIN_COMPONENTS`
    methane: float
    oxygen: float | None
    last_digit: float

    @property
    def nitrogen(self) -> float:
        """The amount of nitrogen."""
        return self.main[0]


class LineSample(NamedTuple):
    """One sample that gave a result."""

    run_id: str
    gas: Gas
    is_from_line: bool  # and not from a vessel or a cylinder
    flow: float | None
    retention_times: tuple[float, ...]  # of `TIMED_COMPONENTS`, with 0 for none


@dataclass(frozen=True)
class Partner:
    """The samples of another member of a comparison, in order."""

    gases: Sequence[Gas]
    lag: float  # how much later the same gas reaches it

    def between(self, first: float, last: float) -> Sequence[Gas]:
        """Return its samples of the gas that this stream had between two times."""
        start = bisect_left(self.gases, first + self.lag, key=attrgetter("time"))
        return self.gases[start : bisect_right(self.gases, last + self.lag, key=attrgetter("time"))]


@dataclass(frozen=True)
class Surroundings:
    """All that bears on a stream's samples beside themselves. Times are in order."""

    limits: Limits
    good_calibrations: Sequence[float] = ()
    oxygen_calibrations: Sequence[float] = ()  # those with a peak of oxygen
    calibration_gases: Sequence[tuple[float, Sequence[float]]] = ()  # the time, and the amounts of `MAIN_COMPONENTS`
    new_gases: Sequence[float] = ()  # by a person's note
    new_timings: Sequence[float] = ()  # notes of what moves the peaks for good
    baselines: Sequence[tuple[float, float]] = ()  # approved: from when each holds, and the end of its points
    blended_since: float = math.inf
    partners: Sequence[Partner] = ()


def any_within(times: Sequence[float], after: float, until: float) -> bool:
    """Tell whether any of these ordered times lies after one time, and not after another."""
    return bool(times) and bisect_right(times, until) > bisect_right(times, after)


@dataclass
class RecentGases:
    """A stream's latest samples, and the first of each of its latest hours. A historian's repeats are left out."""

    runs: list[Gas] = field(default_factory=list)
    hourly: list[Gas] = field(default_factory=list)

    def add(self, gas: Gas) -> None:
        """Take in the next sample."""
        if self.runs and gas.time - self.runs[-1].time > _LONGEST_PAUSE:
            self.runs, self.hourly = [], []
        if not self.runs or gas[1:] != self.runs[-1][1:]:
            self.runs = [*self.runs[1 - _RECENT_RUNS :], gas]
            if not self.hourly or gas.time // HOUR_S > self.hourly[-1].time // HOUR_S:
                self.hourly.append(gas)
                while len(self.hourly) > _FEWEST_HOURLY and self.hourly[0].time < gas.time - _HOURS_KEPT:
                    del self.hourly[0]
