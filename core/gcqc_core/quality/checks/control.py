"""Checks `control_repeatability` and `control_accuracy`, on a control gas's results (GOST R 57975.1-2017, 16.3.2)."""

from dataclasses import replace
from functools import partial

import numpy as np

from gcqc_core.model.findings import SITE_LIMIT, Finding, Status
from gcqc_core.quality.checks.of_attempts import Attempt, Judgement, Reporter, repeated_if_failed
from gcqc_core.quality.checks.pairs import AMOUNTS_MISSING, Pair, judge_pairs, pairs_of, without_pairs
from gcqc_core.quality.limits import exceeds
from gcqc_core.standards.profiles import Curves


def check_control_repeatability(attempt: Attempt, report: Reporter) -> Judgement:
    if not attempt.amounts:
        return Judgement([report.unknown(None, "reason.control_no_amounts")])
    if _is_single(attempt):
        return Judgement([])
    findings = [
        judge_pairs(name, _pairs(name, attempt), attempt, report)
        if _limits(name, attempt).of(name)
        else report.unknown(name, "reason.no_figure")
        for name in _controlled(attempt)
    ]
    return repeated_if_failed(findings, AMOUNTS_MISSING)


def check_control_accuracy(attempt: Attempt, report: Reporter) -> Judgement:
    if lacking := report.without_certificate(attempt):
        return Judgement(lacking)
    if not attempt.amounts:
        return Judgement([report.unknown(None, "reason.control_no_amounts")])
    return repeated_if_failed([_accuracy(name, attempt, report) for name in _controlled(attempt)], AMOUNTS_MISSING)


def _is_single(attempt: Attempt) -> bool:
    """Tell whether it is an online GC's validation run, which is held to its certificate with no repeat."""
    return attempt.injections == 1 and attempt.may_be_short and not attempt.is_open


def _controlled(attempt: Attempt) -> list[str]:
    return sorted(attempt.found.union(filter(attempt.setup.profile.row, attempt.certified)))


def _limits(name: str, attempt: Attempt) -> Curves:
    profile = attempt.setup.profile
    by_uncertainty = profile.repeats_within_uncertainty and not profile.repeatability.of(name)
    return profile.uncertainty if by_uncertainty else profile.repeatability


def _pairs(name: str, attempt: Attempt) -> list[Pair]:
    profile, limits = attempt.setup.profile, _limits(name, attempt)
    at = (
        partial(_uncertainty, name, attempt) if limits is profile.uncertainty else partial(profile.within, limits, name)
    )
    return pairs_of(attempt.amounts.get(name, ()), at)


def _uncertainty(name: str, attempt: Attempt, x: float) -> float | None:
    """Return U at an amount. That of methane by difference follows from the other components' mean results."""
    profile = attempt.setup.profile
    if not attempt.is_by_difference(name):
        return profile.within(profile.uncertainty, name, x)
    return profile.uncertainty_by_difference(x, {n: float(np.nanmean(each)) for n, each in attempt.amounts.items()})


def _accuracy(name: str, attempt: Attempt, report: Reporter) -> Finding:
    """Formula (29), on the first pair that agrees, or simply the first where there is no limit to agree within."""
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
