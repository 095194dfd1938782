"""Two consecutive results that agree: formulas (7) and (8) of GOST R 57975.1-2017."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from gcqc_core.model.findings import Finding, Status
from gcqc_core.quality.checks.of_attempts import Attempt, Reporter
from gcqc_core.quality.limits import exceeds

AMOUNTS_MISSING = "reason.amounts_missing"


class Pair(NamedTuple):
    injections: tuple[int, int]  # from 1
    mean: float
    difference: float
    limit: float | None

    @property
    def agrees(self) -> bool:
        return self.limit is not None and not exceeds(self.difference, self.limit)


def pairs_of(amounts: Sequence[float], limit_at: Callable[[float], float | None]) -> list[Pair]:
    """`limit_at` is given a pair's mean."""
    return [
        Pair((number, number + 1), mean, round(abs(first - second), 12), limit_at(mean))
        for number, (first, second) in enumerate(pairwise(amounts), 1)
        if not math.isnan(mean := round((first + second) / 2, 12))
    ]


def judge_pairs(name: str, pairs: Sequence[Pair], attempt: Attempt, report: Reporter) -> Finding:
    """The first pair that agrees counts. If none does, the finding has the closest."""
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
    if attempt.is_open:
        return report.unknown(name, "reason.series_open", count=attempt.injections)
    if name not in attempt.amounts:
        return report.unknown(name, "reason.no_amount")
    return report.unknown(name, "reason.one_injection" if attempt.injections == 1 else AMOUNTS_MISSING)
