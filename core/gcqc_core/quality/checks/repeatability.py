"""Check `repeatability`: two consecutive injections of a lab sample agree (GOST R 57975.1-2017, 13.9-13.13)."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from gcqc_core.model.components import sulfur_atoms
from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.tables import optional
from gcqc_core.quality.checks.of_attempts import Attempt, Judgement, Reporter, repeated_if_failed
from gcqc_core.quality.checks.pairs import AMOUNTS_MISSING, judge_pairs, pairs_of
from gcqc_core.standards.gost57975 import MOST_INJECTIONS
from gcqc_core.standards.groups import stand_ins

_MOST_APART, _LEAST_APART = 0.5, 0.0005  # of the mean, and in mol %; site limits


def check_repeatability(attempt: Attempt, report: Reporter) -> Judgement:
    """A component that stays below the method's lower limit is reported as `< limit`, and so has nothing to repeat."""
    profile = attempt.setup.profile
    if not attempt.amounts:
        return Judgement([])
    if not attempt.cylinder_number:
        return Judgement([report.unknown(None, "reason.no_vessel_number")])
    if not profile.repeatability and not attempt.began_at[0] >= attempt.calibrations.first_complete(attempt.analyser):
        return Judgement([report.unknown(None, "reason.no_calibration_gas")])
    findings = [_component(name, attempt.amounts[name], attempt, report) for name in sorted(attempt.found)]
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
    return optional(attempt.calibrations.certified[found])


def _component(name: str, amounts: Sequence[float], attempt: Attempt, report: Reporter) -> Finding:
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
