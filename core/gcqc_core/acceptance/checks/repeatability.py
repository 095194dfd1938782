"""Checks `repeatability`, `control_repeatability` and `control_accuracy` (GOST R 57975.1-2017)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gcqc_core.acceptance.checks.of_attempts import Attempt, Judgement, Reporter, repeated_if_failed
from gcqc_core.model.components import sulfur_atoms
from gcqc_core.model.findings import SITE_LIMIT, Finding, Status
from gcqc_core.model.tables import none_if_nan
from gcqc_core.standards.gost57975 import MOST_INJECTIONS
from gcqc_core.standards.groups import stand_ins
from gcqc_core.standards.limits import exceeds
from gcqc_core.standards.profiles import Curves

AMOUNTS_MISSING = "reason.amounts_missing"

_MOST_APART, _LEAST_APART = 0.5, 0.0005  # of the mean, and in mol %; site limits


class Pair(NamedTuple):
    """Two consecutive results, in mol %, for formulas (7) and (8) of GOST R 57975.1-2017."""

    injections: tuple[int, int]  # from 1
    mean: float
    difference: float
    limit: float | None

    @property
    def agrees(self) -> bool:
        """Whether there is a limit, and the difference lies within it."""
        return self.limit is not None and not exceeds(self.difference, self.limit)


def pairs_of(amounts: Sequence[float], limit_at: Callable[[float], float | None]) -> list[Pair]:
    """Return each pair of consecutive amounts that are both known. `limit_at` is given a pair's mean."""
    return [
        Pair((number, number + 1), mean, round(abs(first - second), 12), limit_at(mean))
        for number, (first, second) in enumerate(pairwise(amounts), 1)
        if not math.isnan(mean := round((first + second) / 2, 12))
    ]


def judge_pairs(name: str, pairs: Sequence[Pair], attempt: Attempt, report: Reporter) -> Finding:
    """Judge a component by the first pair that agrees. If none does, the finding has the closest."""
    if pair := next((each for each in pairs if each.agrees), None):
        return report(
            name, Status.PASS, "reason.pair_agrees", pair.difference, pair.limit, pair.injections, mean=pair.mean
        )
    if limited := [each for each in pairs if each.limit is not None]:
        closest = min(limited, key=lambda each: each.difference)
        status, key = (
            (Status.NOT_EVALUATED, "reason.series_open") if attempt.is_open else (Status.FAIL, "reason.no_pair")
        )
        return report(name, status, key, closest.difference, closest.limit, count=attempt.injections)
    if pairs:
        return report.unknown(name, "reason.result_outside_range", amount=pairs[0].mean)
    return without_pairs(name, attempt, report)


def without_pairs(name: str, attempt: Attempt, report: Reporter) -> Finding:
    """Return a `not_evaluated` finding that says why a component has no pair of results."""
    if attempt.is_open:
        return report.unknown(name, "reason.series_open", count=attempt.injections)
    if name not in attempt.amounts:
        return report.unknown(name, "reason.no_amount")
    return report.unknown(name, "reason.one_injection" if attempt.injections == 1 else AMOUNTS_MISSING)


def check_repeatability(attempt: Attempt, report: Reporter) -> Judgement:
    """Check that two consecutive injections of a lab sample agree (GOST R 57975.1-2017, 13.9-13.13).

    A component that stays below the method's lower limit is reported as `< limit`, and so has nothing to repeat.
    """
    profile = attempt.setup.profile
    if not attempt.amounts:
        return Judgement([])
    if not attempt.cylinder_number:
        return Judgement([report.unknown(None, "reason.no_vessel_number")])
    if not profile.repeatability and not attempt.began_at[0] >= attempt.calibrations.first_complete(attempt.analyser):
        return Judgement([report.unknown(None, "reason.no_calibration_gas")])
    findings = [_judge_component(name, attempt.amounts[name], attempt, report) for name in sorted(attempt.found)]
    findings += [report.unknown(name, "reason.sulfur_differs") for name in _discordant_sulfur(attempt)]
    return repeated_if_failed(findings, AMOUNTS_MISSING)


def _discordant_sulfur(attempt: Attempt) -> Iterator[str]:
    """Name the sulfur compounds that this method has no limit for, where the injections are plainly apart."""
    for name in sorted(filter(sulfur_atoms, attempt.amounts.keys() - attempt.found)):
        amounts = [x for x in attempt.amounts[name] if not math.isnan(x)]
        if max(amounts) - min(amounts) > max(_MOST_APART * math.fsum(amounts) / len(amounts), _LEAST_APART):
            yield name


def _certified(name: str, attempt: Attempt) -> float | None:
    """Return a component's amount in the calibration gas that it rests on."""
    (found,) = attempt.calibrations.latest(attempt.analyser, attempt.began_at, stand_ins(name))
    return none_if_nan(attempt.calibrations.certified[found])


def _judge_component(name: str, amounts: Sequence[float], attempt: Attempt, report: Reporter) -> Finding:
    profile = attempt.setup.profile
    if profile.repeatability.of(name):
        pairs = pairs_of(amounts, lambda mean: profile.within(profile.repeatability, name, mean))
    elif not profile.repeats_within_uncertainty:
        return report.unknown(name, "reason.no_figure")
    else:
        if (x := _certified(name, attempt)) is None:
            return report.unknown(name, "reason.not_in_calibration_gas")
        limit = profile.within(profile.uncertainty, name, x)
        if attempt.is_by_difference(name):
            limit = profile.uncertainty_by_difference(
                x, {each: _certified(each, attempt) or 0 for each in attempt.found}
            )
        if limit is None:
            return report.unknown(name, "reason.certified_outside_range", amount=x)
        pairs = pairs_of(amounts, lambda _: limit)
    finding = judge_pairs(name, pairs, attempt, report)
    if finding.status is not Status.FAIL or len(pairs) < MOST_INJECTIONS - 1:
        return finding
    value, high = finding.value, finding.limit_high
    if len({first < second for first, second in pairwise(amounts)}) == 1:
        return report(name, Status.FAIL, "reason.monotonic", value, high)
    mean = math.fsum(amounts) / len(amounts)
    return report(name, Status.WARN, "reason.mean_of_five", value, high, (1, len(amounts)), mean=mean)


def check_control_repeatability(attempt: Attempt, report: Reporter) -> Judgement:
    """Check that two consecutive results of a control gas agree (GOST R 57975.1-2017, 16.3.2)."""
    if not attempt.amounts:
        return Judgement([report.unknown(None, "reason.control_no_amounts")])
    if _is_single(attempt):
        return Judgement([])
    findings = [
        judge_pairs(name, _pairs(name, attempt), attempt, report)
        if _limits(name, attempt).of(name)
        else report.unknown(name, "reason.no_figure")
        for name in _control_components(attempt)
    ]
    return repeated_if_failed(findings, AMOUNTS_MISSING)


def check_control_accuracy(attempt: Attempt, report: Reporter) -> Judgement:
    """Check that a control gas's results agree with its certificate (GOST R 57975.1-2017, 16.3.2)."""
    if lacking := report.without_certificate(attempt):
        return Judgement(lacking)
    if not attempt.amounts:
        return Judgement([report.unknown(None, "reason.control_no_amounts")])
    return repeated_if_failed(
        [_judge_accuracy(name, attempt, report) for name in _control_components(attempt)], AMOUNTS_MISSING
    )


def _is_single(attempt: Attempt) -> bool:
    """Tell whether it is an online GC's validation run, which is held to its certificate with no repeat."""
    return attempt.injections == 1 and attempt.may_be_short and not attempt.is_open


def _control_components(attempt: Attempt) -> list[str]:
    return sorted(attempt.found.union(filter(attempt.setup.profile.row, attempt.certified)))


def _limits(name: str, attempt: Attempt) -> Curves:
    profile = attempt.setup.profile
    by_uncertainty = profile.repeats_within_uncertainty and not profile.repeatability.of(name)
    return profile.uncertainty if by_uncertainty else profile.repeatability


def _pairs(name: str, attempt: Attempt) -> list[Pair]:
    profile, limits = attempt.setup.profile, _limits(name, attempt)
    limit_at = (
        partial(_uncertainty, name, attempt) if limits is profile.uncertainty else partial(profile.within, limits, name)
    )
    return pairs_of(attempt.amounts.get(name, ()), limit_at)


def _uncertainty(name: str, attempt: Attempt, x: float) -> float | None:
    """Return U at an amount. That of methane by difference follows from the other components' mean results."""
    profile = attempt.setup.profile
    if not attempt.is_by_difference(name):
        return profile.within(profile.uncertainty, name, x)
    return profile.uncertainty_by_difference(x, {n: float(np.nanmean(each)) for n, each in attempt.amounts.items()})


def _judge_accuracy(name: str, attempt: Attempt, report: Reporter) -> Finding:
    """Judge one component of a control gas by formula (29).

    It takes the first pair that agrees, or simply the first where there is no limit to agree within.
    """
    profile, certified = attempt.setup.profile, attempt.certified.get(name)
    if certified is None:
        return report.unknown(name, "reason.not_in_certificate")
    if (at_certified := _uncertainty(name, attempt, certified)) is None:
        return report.unknown(name, "reason.certified_outside_range", amount=certified)
    pairs = _pairs(name, attempt)
    if _is_single(attempt):
        pairs, report = (
            [Pair((1, 1), x, 0, None) for x in attempt.amounts.get(name, ())],
            replace(report, source=SITE_LIMIT),
        )
    if not pairs:
        return without_pairs(name, attempt, report)
    is_checked = "control_repeatability" in profile.sources
    pair = next((each for each in pairs if each.agrees or each.limit is None or not is_checked), None)
    if pair is None:
        return report.unknown(
            name, "reason.series_open" if attempt.is_open else "reason.no_mean", count=attempt.injections
        )
    # A result that has left the method's range must still be able to fail.
    limit = _uncertainty(name, attempt, pair.mean) or at_certified
    off = round(abs(pair.mean - certified), 12)
    status, key = (Status.FAIL, "reason.control_off") if exceeds(off, limit) else (Status.PASS, "reason.control_close")
    return report(name, status, key, off, limit, pair.injections, mean=pair.mean, amount=certified)
