"""Textbook rules beside Shewhart's. Each takes `z`: the points' distances from the centre line, in units of sigma."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gcqc_core.model.tables import Flags, Floats

EWMA_WEIGHT, EWMA_SIGMAS = 0.2, 3.0
CUSUM_SLACK, CUSUM_LIMIT = 0.5, 5.0


class Ewma(NamedTuple):
    average: Floats
    limit: Floats

    @property
    def signals(self) -> Flags:
        return np.abs(self.average) > self.limit


class Cusum(NamedTuple):
    high: Floats
    low: Floats
    limit: float

    @property
    def signals(self) -> Flags:
        return np.maximum(self.high, self.low) > self.limit


def ewma(z: Floats, weight: float = EWMA_WEIGHT, sigmas: float = EWMA_SIGMAS) -> Ewma:
    """It starts on the centre line, and has the exact limits (NIST/SEMATECH e-Handbook, 6.3.2.4)."""
    average = list(accumulate(z.tolist(), lambda old, new: weight * new + (1 - weight) * old, initial=0.0))[1:]
    variance = weight / (2 - weight) * (1 - (1 - weight) ** (2 * np.arange(1, len(z) + 1)))
    return Ewma(np.array(average), sigmas * np.sqrt(variance))


def cusum(z: Floats, slack: float = CUSUM_SLACK, limit: float = CUSUM_LIMIT) -> Cusum:
    """The tabular form, with no reset after a signal (NIST/SEMATECH e-Handbook, 6.3.2.3)."""

    def one_side(excess: Floats) -> Floats:
        total = np.cumsum(excess)
        return total - np.minimum.accumulate(np.minimum(total, 0))

    return Cusum(one_side(z - slack), one_side(-z - slack), limit)


def nelson(z: Floats) -> dict[int, Flags]:
    """By the rule's number: the point that completes a pattern, and each that continues it."""
    change = np.diff(z, prepend=z[:1])
    turns = change * np.r_[0, change[:-1]][: len(z)] < 0

    def most(beyond: float, count: int, window: int) -> Flags:
        sides = [(side > beyond) & (_among_last(side > beyond, window) >= count) for side in (z, -z)]
        return np.asarray(sides[0] | sides[1])

    def run(flags: Flags, length: int) -> Flags:
        return np.asarray(_among_last(flags, length) == length)

    return {
        1: np.abs(z) > 3,
        2: most(0, 9, 9),
        3: run(change > 0, 5) | run(change < 0, 5),
        4: run(turns, 12),
        5: most(2, 2, 3),
        6: most(1, 4, 5),
        7: run(np.abs(z) <= 1, 15),
        8: run(np.abs(z) > 1, 8) & ~most(1, 8, 8),
    }


def _among_last(flags: Flags, window: int) -> Floats:
    """How many of a window are set; 0 until there is a full window."""
    total, counts = np.r_[0, np.cumsum(flags)], np.zeros(len(flags))
    counts[window - 1 :] = total[window:] - total[:-window]
    return counts
