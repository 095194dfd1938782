"""Check `air`: nitrogen steps up in a stream's samples, while the other components keep their proportions.

Ballasting with nitrogen looks the same. It is told apart by oxygen, by a partner, or by a person.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from gcqc_core.model.findings import Status
from gcqc_core.model.messages import message
from gcqc_core.streams.findings import DAY_S, HOUR_S, Sign
from gcqc_core.streams.samples import (
    LEAST_MAIN_AMOUNT,
    PARTNER_REACH,
    Gas,
    Partner,
    RecentGases,
    Surroundings,
    any_within,
)

_LEVEL_RUNS = 3  # that make a level, before the step and after it
_RUNS_BETWEEN, _LONGEST_FLUSH = (0, 1, 2), 3 * HOUR_S  # while the line flushes
_LEAST_SHARE = 0.04  # of the nitrogen; a new calibration gas can move it by less
_AFTER_A_STOP = 0.15  # likewise, from the stale gas of a line that stood still
_USUAL_CHANGES = 6  # a step is so many times the median change from one run to the next
_FLAT = 0.3  # of the step; a level moves by no more, beside its usual changes
_SAME_GAS, _OTHER_GAS = 0.03, 0.25  # changes against methane: this is always allowed, and that never
_OXYGEN_PER_NITROGEN = 0.1  # air brings 0.27
_PARTNER_WITHIN, _PARTNER_SHARE = 3 * HOUR_S, 0.6
_LEFT = 1 / 3  # of the step, when it is over
_USUAL_GAS, _LATELY = 0.1, 2 * DAY_S
_OXYGEN_ALONE = 0.5  # of the least step of nitrogen: a rise of oxygen that needs no step
_NITROGEN_PER_OXYGEN = 2  # air brings 3.7, and biomethane next to none
_CLEAN, _CLEAN_KEPT = 0.1, 14 * DAY_S  # of that rise; and for how long the last clean sample is the reference


class Step(NamedTuple):
    """A step of nitrogen between two levels."""

    since: float
    before: Gas
    after: Gas

    @property
    def nitrogen(self) -> float:
        """The rise of nitrogen, in mol %."""
        return self.after.nitrogen - self.before.nitrogen

    @property
    def oxygen(self) -> float:
        """The rise of oxygen, in mol %."""
        return (self.after.oxygen or 0) - (self.before.oxygen or 0)

    @property
    def brings_oxygen(self) -> bool:
        """Whether oxygen has moved with the nitrogen, as in air."""
        return self.nitrogen != 0 and self.oxygen / self.nitrogen >= _OXYGEN_PER_NITROGEN

    @property
    def effect_percent(self) -> float:
        """The change of calorific value by this dilution."""
        return -100 * (self.nitrogen + self.oxygen) / (100 - self.before.nitrogen - (self.before.oxygen or 0))


def _level(gases: Sequence[Gas]) -> Gas:
    return sorted(gases, key=lambda each: each.nitrogen)[len(gases) // 2]


def _proportions(gas: Gas) -> list[float]:
    return [100 * each / gas.methane for each in gas.main[1:]]


def _change(one: float, other: float, last_digit: float) -> float:
    """Return the change of an amount beyond its rounding, as a share. That of a trace counts for little."""
    return max(0, abs(one - other) - last_digit) / max(one, other, 4 * LEAST_MAIN_AMOUNT)


def _changes(one: Gas, other: Gas) -> list[float]:
    pairs = zip(_proportions(one), _proportions(other), strict=True)
    return [_change(*pair, min(one.last_digit, other.last_digit)) for pair in pairs]


def _keeps_proportions(earlier: Sequence[Gas], after: Gas) -> bool:
    usual = map(median, zip(*(_changes(*pair) for pair in pairwise(earlier)), strict=True))
    allowed = (min(max(_SAME_GAS, _USUAL_CHANGES * each), _OTHER_GAS) for each in usual)
    return all(change <= most for change, most in zip(_changes(earlier[-1], after), allowed, strict=True))


def latest_step(gases: Sequence[Gas], least: float, sign: int = 1, *, may_return: bool = False) -> Step | None:
    """Find a step of nitrogen, of at least so many mol %, that the last three samples complete.

    `sign` is its way. Unless it `may_return` to a level that it has just left, that is no step.
    """
    if len(gases) < 2 * _LEVEL_RUNS:
        return None
    last = gases[-1].nitrogen
    if max(sign * (last - each.nitrogen) for each in gases[-2 * _LEVEL_RUNS : -_LEVEL_RUNS]) < least / 2:
        return None
    after = gases[-_LEVEL_RUNS:]
    for between in _RUNS_BETWEEN[: len(gases) - 2 * _LEVEL_RUNS + 1]:
        earlier = gases[: -_LEVEL_RUNS - between]
        before = earlier[-_LEVEL_RUNS:]
        step = Step(gases[len(earlier)].time, _level(before), _level(after))
        size = sign * step.nitrogen
        if after[0].time - step.since > _LONGEST_FLUSH or size < max(least, _LEAST_SHARE * step.before.nitrogen):
            continue
        usual = median(abs(b.nitrogen - a.nitrogen) for a, b in pairwise(earlier))
        spreads = (max(each.nitrogen for each in own) - min(each.nitrogen for each in own) for own in (before, after))
        jump = sign * (after[0].nitrogen - before[-1].nitrogen)
        stands_out = step.brings_oxygen or jump >= _USUAL_CHANGES * usual * (between + 1)
        is_flat = max(spreads) <= _FLAT * size + 2 * usual and jump >= size / 2
        # A peak that was lost or cut short for a few runs only comes back.
        is_new = sign * (step.after.nitrogen - _level(earlier).nitrogen) >= size / 4 and step.before.nitrogen > 0
        if (
            stands_out
            and is_flat
            and (is_new or may_return or step.brings_oxygen)
            and _keeps_proportions(earlier, after[0])
        ):
            return step
    return None


def _is_return(step: Step, hourly: Sequence[Gas]) -> bool:
    """Tell whether a step only brings back the gas of the day before, as when ballasting has paused."""
    if step.brings_oxygen or not (earlier := [each for each in hourly if each.time < step.since]):
        return False
    usual = _level(earlier)
    is_as_high = abs(step.after.nitrogen - usual.nitrogen) <= _FLAT * step.nitrogen
    return is_as_high and max(_changes(usual, step.after)) <= _USUAL_GAS


def _has_it_too(partner: Partner, step: Step) -> bool:
    """Tell whether a partner's latest sample has the nitrogen and oxygen of a slow rise, in one peak or two."""
    latest = partner.between(step.after.time - _PARTNER_WITHIN, step.after.time)[-1:]
    rises = (Step(step.since, step.before, each) for each in latest)
    return any(each.nitrogen + each.oxygen >= _PARTNER_SHARE * (step.nitrogen + step.oxygen) for each in rises)


def _steps_too(partner: Partner, step: Step) -> bool | None:
    """Tell whether a partner's nitrogen rises with the same gas. None while it is at work but has yet to see that."""
    earlier = partner.between(step.since - PARTNER_REACH / 2, step.before.time)
    later = partner.between(step.since, step.since + PARTNER_REACH / 2)
    if not earlier or not later:
        return None if earlier else False
    before = [earlier[-1], *partner.between(step.since - _PARTNER_WITHIN, step.since)]
    after = [later[0], *partner.between(step.since, step.since + _PARTNER_WITHIN)]
    rise = max(each.nitrogen for each in after) - min(each.nitrogen for each in before)
    return rise >= _PARTNER_SHARE * step.nitrogen


@dataclass
class AirCheck:
    """The step of nitrogen that a stream is in, if any."""

    step: Step | None = None
    has_warned: bool = False
    measures_oxygen: bool = False
    ignored_until: float = -1e18  # a step that began by then has been dealt with
    warned_at: float = -1e18
    clean: Gas | None = None  # the latest level with little oxygen, but with the least oxygen of all such

    def judge(
        self, gas: Gas, recent: RecentGases, previous: float, around: Surroundings, stopped_at: float
    ) -> Sign | None:
        """Take in the next sample, which `recent` has already.

        `previous` is the time of the one before it, and `stopped_at` that of the last one at zero flow.
        """
        if gas.oxygen is not None or any_within(around.oxygen_calibrations, previous, gas.time):
            self.measures_oxygen = True
        if self.step is None:
            self.step = self._new_step(gas, recent, around.limits.air_mol_percent)
            if self.step and self.step.before.time <= stopped_at and not self.step.brings_oxygen:
                self.step = self.step if self.step.nitrogen > _AFTER_A_STOP * self.step.before.nitrogen else None
        if self.step is None and (rise := self._rise_of_oxygen(recent, previous, around)):
            self.step, self.has_warned = rise, True
        if (step := self.step) is None:
            return None
        partners = [] if self.has_warned else [(each, _steps_too(each, step)) for each in around.partners]
        is_ballast = not step.brings_oxygen and (self.measures_oxygen or gas.time >= around.blended_since)
        if is_ballast or any(too for _, too in partners) or self._is_over(step, gas, recent, previous, around):
            had_warned, self.step, self.has_warned, self.ignored_until = self.has_warned, None, False, gas.time
            self.clean = None
            return Sign(Status.PASS, message("reason.air_gone")) if had_warned else None
        if any(too is None and gas.time < step.since + max(each.lag, 0) + _PARTNER_WITHIN for each, too in partners):
            return None
        self.has_warned, self.warned_at = True, gas.time
        now = step._replace(after=_level(recent.runs[-_LEVEL_RUNS:]))
        if step.brings_oxygen and now.oxygen > (1 + _FLAT) * step.oxygen:
            step = now  # the leak has grown
        key = "reason.air_by_oxygen" if step.brings_oxygen else "reason.air"
        amounts = {"before": step.before.nitrogen, "after": step.after.nitrogen, "oxygen": round(step.oxygen, 5)}
        return Sign(
            Status.WARN, message(key, **amounts), step.since, "nitrogen", round(step.nitrogen, 5), None,
            around.limits.air_mol_percent, round(step.effect_percent, 4),
        )  # fmt: skip

    def _new_step(self, gas: Gas, recent: RecentGases, least: float) -> Step | None:
        """Look at single runs, and then at hours: a leak may take a while to open, or a historian draw a line."""
        has_leaked = gas.time <= self.warned_at + _LATELY
        for gases in (each for each in (recent.runs, recent.hourly) if each[-1] is gas):
            if (step := latest_step(gases, least, may_return=has_leaked)) and step.since > self.ignored_until:
                return step if has_leaked or not _is_return(step, recent.hourly) else None
        return None

    def _rise_of_oxygen(self, recent: RecentGases, previous: float, around: Surroundings) -> Step | None:
        """Find air by its oxygen, where it came slowly, in a pause, or with a change of the gas."""
        if len(latest := recent.runs[-_LEVEL_RUNS:]) < _LEVEL_RUNS or not self.measures_oxygen:
            return None
        gas, least = min(latest, key=lambda each: each.oxygen or 0), _OXYGEN_ALONE * around.limits.air_mol_percent
        is_outdated = self.clean and latest[-1].time > self.clean.time + _CLEAN_KEPT
        if self.clean is None or is_outdated or any_within(around.new_gases, previous, latest[-1].time):
            self.clean = latest[-1]
        rise = Step(self.clean.time + 1, self.clean, gas)
        if rise.oxygen <= _CLEAN * least:
            self.clean = gas._replace(oxygen=min(gas.oxygen or 0, self.clean.oxygen or 0))
        is_air = rise.oxygen >= least and rise.nitrogen >= _NITROGEN_PER_OXYGEN * rise.oxygen and rise.brings_oxygen
        if not is_air or max(_changes(rise.before, gas)) > _OTHER_GAS:
            return None
        if any(_has_it_too(each, rise) for each in around.partners):
            self.clean = gas
            return None
        return rise

    def _is_over(self, step: Step, gas: Gas, recent: RecentGases, previous: float, around: Surroundings) -> bool:
        if any_within(around.new_gases, max(previous, step.since), gas.time):
            return True
        now = Step(step.since, step.before, _level(recent.runs[-_LEVEL_RUNS:]))
        if step.brings_oxygen:
            return now.oxygen < _LEFT * step.oxygen
        # Another gas has another level of nitrogen, so there only a step down tells.
        is_back = now.nitrogen < _LEFT * step.nitrogen and max(_changes(now.before, now.after)) <= _OTHER_GAS
        falls = (latest_step(each, (1 - _LEFT) * step.nitrogen, -1) for each in (recent.runs, recent.hourly))
        has_fallen = any(each and each.since > step.since for each in falls)
        return is_back or has_fallen or now.after.nitrogen < step.nitrogen / 2
