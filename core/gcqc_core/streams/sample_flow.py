"""Check `sample_flow`: a gas that used to wander stands still, as when the analyser injects the same trapped sample.

A day is *still* if each main component scatters by no more than the analyser's noise, which is read from the changes
between neighbouring samples. A *calm* begins with a still day, and lasts until the gas leaves its level.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gcqc_core.model.findings import Status
from gcqc_core.model.messages import message
from gcqc_core.model.tables import Floats
from gcqc_core.settings.schema import Limits
from gcqc_core.streams.findings import DAY_S, HOUR_S, Sign
from gcqc_core.streams.samples import (
    LEAST_MAIN_AMOUNT,
    MAIN_COMPONENTS,
    Gas,
    LineSample,
    Partner,
    RecentGases,
    Surroundings,
    any_within,
)

_FEWEST_SAMPLES, _FEWEST_OF_PARTNER, _LONGEST_PAUSE = 7, 3, 12 * HOUR_S
_TRIMMED_FROM = 12  # samples; of so many, the one that lies furthest out may be a glitch
_WITHIN_NOISE = 1.6  # standard deviations of the noise
_MOST_NOISE, _NOISE_FLOOR = 0.005, 0.001  # of an amount, plus mol %; no analyser that bills gas scatters by more
_WANDER_PER_STILL = 5  # so many times more must the gas have moved before
_PARTNER_WANDER_PER_STILL, _PARTNER_PERIOD, _PARTNER_AHEAD = 3, 18 * HOUR_S, 2 * HOUR_S
_DAYS_KEPT, _OTHER_GAS_IN_A_DAY = 14, 0.4
_LEAST_BAND, _CALIBRATION_STEP, _BAND_DEVIATIONS = 0.003, 0.0075, 6  # a calm ends outside this band
_LONGER = 1.1  # than any earlier calm
_NO_FLOW, _FLOWS_HELD = 0.01, 3  # of the greatest that held for so many runs; a meter seldom reads exactly zero
_CALIBRATION_GAS = 0.015  # a calm so close to its amounts is that gas
_FRONT, _LEAST_FRONT, _OTHER_GAS = 6 * HOUR_S, 0.05, 0.25


class Movement(NamedTuple):
    """The mean of each main component over about a day, in mol %, and its standard deviation as a share of that."""

    time: float
    means: tuple[float, ...]
    deviations: tuple[float, ...]


class Calm(NamedTuple):
    """A stretch in which the gas stays at one level."""

    since: float
    level: Movement
    bands: tuple[float, ...]  # in mol %
    used_to_wander: bool


def _amounts(gases: Sequence[Gas]) -> Floats:
    x = np.array([each.main for each in gases])
    if len(x) < _TRIMMED_FROM:
        return x
    off = np.abs(x - np.median(x, axis=0)) / np.maximum(x.mean(axis=0), LEAST_MAIN_AMOUNT)
    return np.delete(x, off.max(axis=1).argmax(), axis=0)


def _movement(gases: Sequence[Gas]) -> tuple[Movement, Floats]:
    """Return how some samples move, and the noise of each main component as a share of it. Traces count as still."""
    x = _amounts(gases)
    means = x.mean(axis=0)
    scale = np.where(means >= LEAST_MAIN_AMOUNT, means, np.inf)
    noise = np.maximum(np.sqrt((np.diff(x, axis=0) ** 2).mean(axis=0) / 2), min(each.last_digit for each in gases) / 3)
    deviations = x.std(axis=0, ddof=1) / scale
    return Movement(gases[-1].time, tuple(means.round(5).tolist()), tuple(deviations.round(6).tolist())), noise / scale


def _last_day(hourly: Sequence[Gas], after: float) -> Sequence[Gas]:
    """Return the samples that cover the last 24 hours, and at least seven. None if they have a gap or begin early."""
    start = min(
        bisect_right(hourly, hourly[-1].time - DAY_S, key=attrgetter("time")) - 1, len(hourly) - _FEWEST_SAMPLES
    )
    gases = hourly[start:] if start >= 0 and hourly[start].time > after else []
    return gases if all(b.time - a.time <= _LONGEST_PAUSE for a, b in pairwise(gases)) else []


def _changes(one: ArrayLike, other: ArrayLike) -> Floats:
    """Return the change of each main component as a share of the larger amount. That of a trace counts for little."""
    return np.asarray(np.abs(np.subtract(one, other)) / np.maximum(np.maximum(one, other), 2 * LEAST_MAIN_AMOUNT))


@dataclass
class FlowStops:
    """The periods in which the line's logged flow was zero."""

    flows: list[float] = field(default_factory=list)  # the latest
    greatest: float = 0.0
    periods: list[tuple[float, float]] = field(default_factory=list)

    def add(self, flow: float, previous: float, time: float, kept_from: float) -> None:
        """Take in the flow at a sample. Periods that end before `kept_from` are forgotten."""
        self.flows = [*self.flows[1 - _FLOWS_HELD :], abs(flow)]
        self.greatest = max(self.greatest, min(self.flows) * (len(self.flows) == _FLOWS_HELD))
        self.periods = [each for each in self.periods if each[1] >= kept_from]
        if abs(flow) <= _NO_FLOW * self.greatest:
            goes_on = self.periods and self.periods[-1][1] == previous
            self.periods.append((self.periods.pop()[0] if goes_on else previous, time))

    @property
    def last_at(self) -> float:
        """The time of the latest sample at zero flow, if that was lately."""
        return self.periods[-1][1] if self.periods else -math.inf

    def flowing_time(self, first: float, last: float) -> float:
        """Return for how long the gas flowed between two times."""
        return last - first - sum(max(0, min(end, last) - max(start, first)) for start, end in self.periods)


@dataclass
class SampleFlowCheck:
    """How a stream's gas has moved, day by day, and the calm that it is in, if any."""

    days: list[Movement] = field(default_factory=list)  # outside calms
    noted_at: float = -1e18
    is_settling: bool = False  # another gas has come, and the next day may hold the end of that change
    longest_calm: float = 0.0
    stops: FlowStops = field(default_factory=FlowStops)
    calibration_gas: tuple[float, ...] = ()  # of the latest calibration
    moving_at: float = -1e18  # no calm begins by then
    calm: Calm | None = None
    last_inside: float = 0.0
    was_outside: bool = False
    is_excused: bool = False
    has_warned: bool = False

    def judge(self, sample: LineSample, recent: RecentGases, previous: float, around: Surroundings) -> Sign | None:
        """Take in the next sample, which `recent` has already. `previous` is the time of the one before it."""
        gas, is_hourly = sample.gas, recent.hourly[-1] is sample.gas
        if sample.flow is not None:
            self.stops.add(sample.flow, previous, gas.time, self.calm.since if self.calm else recent.hourly[0].time)
        if calibrated := bisect_right(around.calibration_gases, gas.time, key=itemgetter(0)):
            time, amounts = around.calibration_gases[calibrated - 1]
            self.calibration_gas = tuple(amounts) if time > previous else self.calibration_gas
        if any_within(around.new_gases, previous, gas.time):
            self.days, self.calm, self.moving_at = [], None, previous
        if self.calm:
            self._follow(self.calm, gas)
        elif is_hourly and (day := _last_day(recent.hourly, self.moving_at)):
            self._look_at(day, recent.hourly, around.limits.still_percent / 100)
        if self.calm and self.calm.used_to_wander and is_hourly and not self.was_outside:
            times = (
                gas.time,
                gas.time - _PARTNER_AHEAD,
            )  # at the end of a standstill, a partner may see the gas move first
            self.is_excused = any(self._is_as_still(each, time) for each in around.partners for time in times)
        return self._sign(gas.time - previous, around.limits)

    def _usual(self) -> Floats:
        """Return the usual daily movement of each main component: the upper median of the latest days."""
        return np.asarray(np.sort([each.deviations for each in self.days], axis=0)[len(self.days) // 2])

    def _look_at(self, day: Sequence[Gas], hourly: Sequence[Gas], drift: float) -> None:
        """Begin a calm if the last day was still, and otherwise note how the gas moved."""
        is_due = day[-1].time >= self.noted_at + DAY_S
        ethane = sorted(each.main[2] for each in day)
        if not is_due and ethane[-2] - ethane[1] > max(_LEAST_FRONT * ethane[1], 2 * day[-1].last_digit):
            return  # it plainly moves, as on most days
        now, noise = _movement(day)
        means, moved = np.array(now.means), np.array(now.deviations)
        usual = self._usual() if self.days else np.zeros(len(moved))
        wandered = (usual >= _WANDER_PER_STILL * np.maximum(moved, drift / 2)) & (means >= LEAST_MAIN_AMOUNT)
        most_noise = _MOST_NOISE + (_NOISE_FLOOR + day[-1].last_digit) / np.maximum(means, LEAST_MAIN_AMOUNT)
        is_noise = (moved <= np.maximum(np.minimum(_WITHIN_NOISE * noise, most_noise), drift)).all()
        # A few samples of a lively gas look like noise too, so there every component must have calmed down a lot.
        most = np.maximum(
            usual / (3 if len(day) >= _TRIMMED_FROM else 4),
            drift + day[-1].last_digit / np.maximum(means, LEAST_MAIN_AMOUNT),
        )
        has_stopped = bool(is_noise and wandered.any() and (moved <= most).all())
        has_stopped &= 2 * wandered.sum() >= (usual > _WANDER_PER_STILL * drift).sum()
        if not has_stopped and (moved > drift).any():
            if is_due and self.stops.flowing_time(day[0].time, day[-1].time) >= DAY_S / 2:
                self._note_day(now, day)
            return
        is_other_gas = has_stopped and self._is_other_gas(means, usual, day[0].time, hourly)
        shares = np.maximum(_BAND_DEVIATIONS * moved, np.clip(usual, _LEAST_BAND, _CALIBRATION_STEP))
        bands = np.where(means >= LEAST_MAIN_AMOUNT, shares * means + day[-1].last_digit, LEAST_MAIN_AMOUNT)
        self.calm = Calm(day[0].time, now, tuple(bands.round(6).tolist()), has_stopped and not is_other_gas)
        self.last_inside, self.was_outside, self.is_excused = day[-1].time, False, is_other_gas
        if is_other_gas:
            self.days = []  # this gas has yet to show that it wanders

    def _note_day(self, now: Movement, day: Sequence[Gas]) -> None:
        """Remember how the gas moved. A change to another gas is no wander, and that gas has yet to show its own."""
        has_changed = bool(_changes(day[0].main, day[-1].main).max() > _OTHER_GAS_IN_A_DAY)
        has_changed &= not self._is_calibration_gas(day[-1].main)
        self.days = [] if has_changed or self.is_settling else [*self.days[1 - _DAYS_KEPT :], now]
        self.noted_at, self.is_settling = now.time, has_changed

    def _is_calibration_gas(self, amounts: ArrayLike) -> bool:
        """Tell whether these are the amounts of the latest calibration: the valve has not switched back to the line."""
        return bool(self.calibration_gas and _changes(amounts, self.calibration_gas).max() <= _CALIBRATION_GAS)

    def _is_other_gas(self, means: Floats, usual: Floats, since: float, hourly: Sequence[Gas]) -> bool:
        """Tell whether a calm began with a front, or at the end of a slower change to quite another gas."""
        if self._is_calibration_gas(means):
            return False
        before_front = [each.main for each in hourly if each.time <= since - _FRONT][-1:]
        day_before = [each.means for each in self.days if each.time <= since][-1:]
        least = np.clip(_WANDER_PER_STILL * usual, _LEAST_FRONT, _OTHER_GAS)
        return any((_changes(means, each) > least).any() for each in before_front) or any(
            (_changes(means, each) > _OTHER_GAS).any() for each in day_before
        )

    def _follow(self, calm: Calm, gas: Gas) -> None:
        """End a calm at the second sample in a row that lies outside its bands."""
        is_outside = any(
            abs(x - mean) > band for x, mean, band in zip(gas.main, calm.level.means, calm.bands, strict=True)
        )
        if is_outside and self.was_outside:
            if not self.is_excused:
                self.longest_calm = max(self.longest_calm, self._length(calm))
            self.calm, self.moving_at = None, self.last_inside
        self.was_outside, self.last_inside = is_outside, self.last_inside if is_outside else gas.time

    def _length(self, calm: Calm) -> float:
        return self.stops.flowing_time(calm.since, self.last_inside)

    def _is_as_still(self, partner: Partner, time: float) -> bool:
        gases = partner.between(time - _PARTNER_PERIOD, time)
        if len(gases) < _FEWEST_OF_PARTNER or self.calm is None:
            return False
        allowed = np.maximum(self._usual() / _PARTNER_WANDER_PER_STILL, 3 * np.array(self.calm.level.deviations))
        return bool((np.array(_movement(gases)[0].deviations) <= np.maximum(allowed, _LEAST_BAND / 3)).all())

    def _sign(self, pause: float, limits: Limits) -> Sign | None:
        calm, had_warned = self.calm, self.has_warned
        earlier = self.longest_calm and _LONGER * self.longest_calm + min(pause, _LONGEST_PAUSE)
        longest = max(limits.still_hours * HOUR_S, earlier)
        if calm and calm.used_to_wander and not self.is_excused and (had_warned or self._length(calm) >= longest):
            self.has_warned, usual = True, self._usual()
            column = int(np.argmax(usual * (np.array(calm.level.means) >= LEAST_MAIN_AMOUNT)))
            percents = {"now": 100 * calm.level.deviations[column], "usual": 100 * float(usual[column])}
            reason = message("reason.sample_flow", other=MAIN_COMPONENTS[column], **percents)
            hours = (round(each / HOUR_S, 1) for each in (self._length(calm), longest))
            return Sign(Status.WARN, reason, calm.since, value=next(hours), limit_high=next(hours))
        self.has_warned = False
        return Sign(Status.PASS, message("reason.sample_flow_back")) if had_warned else None
