"""The centre, warning and action lines of a control chart."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from gcqc_core.model.findings import SITE_LIMIT
from gcqc_core.quality.limits import exceeds
from gcqc_core.standards import gost31371

FEWEST_POINTS = 3
WARNING_SHARE = gost31371.WARNING_S / gost31371.ACTION_S


class Basis(StrEnum):
    """Where a point's lines come from."""

    MEDIAN = "median"
    BASELINE = "baseline"
    PREDECESSOR = "predecessor"


@dataclass(frozen=True)
class Lines:
    centre: float
    half_width: float  # from the centre to an action line
    basis: Basis
    source: str = SITE_LIMIT
    s: float | None = None


def lines_after(
    earlier: Sequence[float], least_percent: float, baseline_points: int, inherited: Lines | None = None
) -> Lines | None:
    """The lines for the point that follows `earlier`. None while there is too little to go by.

    `inherited` are the lines of the cylinder that this one replaced. They hold until it has a baseline of its own, and
    beyond if that baseline breaches them: otherwise a wrong certificate would become the norm after twenty points.
    """
    own = _own_lines(earlier, least_percent / 100, baseline_points)
    if inherited is None:
        return own
    if own and own.basis is Basis.BASELINE and not exceeds(abs(own.centre - inherited.centre), inherited.half_width):
        return own
    return replace(inherited, basis=Basis.PREDECESSOR, source=SITE_LIMIT)


def _own_lines(earlier: Sequence[float], least: float, baseline_points: int) -> Lines | None:
    if len(earlier) >= baseline_points:
        centre, s = gost31371.baseline(earlier[:baseline_points])
        by_annex_h = gost31371.ACTION_S * s >= least * centre
        width = max(gost31371.ACTION_S * s, least * centre)
        lines = Lines(centre, width, Basis.BASELINE, gost31371.ANNEX_H if by_annex_h else SITE_LIMIT, s)
    elif len(earlier) >= FEWEST_POINTS and least:
        centre = statistics.median(earlier)
        lines = Lines(centre, least * centre, Basis.MEDIAN)
    else:
        return None
    return lines if lines.centre > 0 else None
