"""The centre, warning and action lines of a control chart."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gcqc_core.model.findings import SITE_LIMIT, Metric
from gcqc_core.model.tables import Floats, Indices
from gcqc_core.quality.charts.barometer import Barometer
from gcqc_core.quality.charts.doubts import Doubt, doubt_about
from gcqc_core.quality.charts.gases import Gas
from gcqc_core.quality.limits import exceeds
from gcqc_core.standards import gost31371

FEWEST_POINTS = 3
WARNING_SHARE = gost31371.WARNING_S / gost31371.ACTION_S
_COMPENSATED_SHARE = 0.75  # of the least width, once the barometer is taken out


class Basis(StrEnum):
    """Where a point's lines come from."""

    MEDIAN = "median"
    PROVISIONAL = "provisional"
    APPROVED = "approved"
    PREDECESSOR = "predecessor"


@dataclass(frozen=True)
class Lines:
    centre: float
    half_width: float  # from the centre to an action line
    basis: Basis
    source: str = SITE_LIMIT
    s: float | None = None
    doubt: Doubt | None = None
    barometer: Barometer | None = None
    without_barometer: "Lines | None" = None  # for a point that has no pressure


class Drawn(NamedTuple):
    """A chart's points, each with the lines that held when it came."""

    values: Floats  # with the barometer taken out, where it is
    lines: list[Lines | None]  # the few distinct ones
    which: Indices

    def of(self, field: str) -> Floats:
        return np.array([getattr(each, field, None) for each in self.lines], dtype=np.float64)[self.which]


@dataclass(frozen=True, eq=False)
class Chart:
    gas: Gas
    metric: Metric
    values: Floats  # for each of the gas's series; NaN where the peak is missing
    least_width: Callable[[float], float]  # around a centre
    baseline_points: int
    exponent_until: Callable[[int], float | None] = lambda row: None  # of the barometer, by that row of the history
    inherited: Lines | None = None  # those of the cylinder that this one replaced
    held: int = 0  # how many of the first series are held to `inherited`

    @cached_property
    def _points(self) -> Indices:
        return np.flatnonzero(~np.isnan(self.values) & self.gas.used)

    @cached_property
    def _approved(self) -> dict[int, Indices]:
        """The points of each approved baseline, by the index from which it holds."""
        points, periods = self._points, self.gas.baselines(self.metric)
        inside = [(each.start, points[(each.start <= points) & (points < each.stop)]) for each in periods]
        return {start: own for start, own in inside if len(own) >= FEWEST_POINTS}

    def lines_at(self, index: int) -> Lines | None:
        """None while there is too little to go by.

        A predecessor's lines hold until there is a baseline, and beyond if that is outside their warning lines:
        otherwise a wrong certificate would become the norm after twenty points.
        """
        if starts := [start for start in self._approved if start <= index]:
            return self._baseline(self._approved[max(starts)], Basis.APPROVED)
        earlier = self._points[self._points < index][: self.baseline_points]
        is_whole = len(earlier) == self.baseline_points
        own = self._baseline(earlier, Basis.PROVISIONAL) if is_whole else self._around_median(earlier)
        old = self.inherited if index < self.held else None
        if old is None or (
            own and is_whole and not exceeds(abs(own.centre - old.centre), WARNING_SHARE * old.half_width)
        ):
            return own
        return _handed_down(old)

    def drawn(self) -> Drawn:
        index = np.arange(len(self.values))
        earlier = np.minimum(np.searchsorted(self._points, index), self.baseline_points)
        approvals = np.searchsorted(sorted(self._approved), index, side="right")
        stages = np.where(approvals > 0, -approvals, 2 * earlier + (index < self.held))
        _, first, which = np.unique(stages, return_index=True, return_inverse=True)
        lines, values = [self.lines_at(each) for each in first], self.values.copy()
        for stage, own in enumerate(list(lines)):
            if own and own.barometer:
                factor = own.barometer.factor(self.gas.pressure)
                values = np.where((which == stage) & ~np.isnan(factor), values * factor, values)
                which = np.where((which == stage) & np.isnan(factor), len(lines), which)
                lines.append(own.without_barometer)
        return Drawn(values, lines, which)

    def _around_median(self, points: Indices) -> Lines | None:
        if len(points) < FEWEST_POINTS:
            return None
        centre = statistics.median(self.values[points].tolist())
        return Lines(centre, self.least_width(centre), Basis.MEDIAN) if self.least_width(centre) > 0 else None

    def _baseline(self, points: Indices, basis: Basis) -> Lines | None:
        values, pressure = self.values[points], self.gas.pressure[points]
        plain = self._annex_h(values, 1, basis)
        exponent = self.exponent_until(self.gas.rows[points[-1]]) if (pressure > 0).any() else None
        if plain is None or exponent is None:
            return plain
        old = self.inherited.barometer if self.inherited else None  # so that the two cylinders can be compared
        barometer = Barometer(old.pressure_kpa if old else float(np.nanmedian(pressure)), exponent)
        compensated = values * barometer.factor(pressure)
        compensated = compensated[~np.isnan(compensated)]
        is_enough = len(compensated) >= max(FEWEST_POINTS, len(values) / 2)
        lines = self._annex_h(compensated, _COMPENSATED_SHARE, basis) if is_enough else None
        return replace(lines, barometer=barometer, without_barometer=plain) if lines else plain

    def _annex_h(self, values: Floats, share: float, basis: Basis) -> Lines | None:
        centre, s = gost31371.baseline(values.tolist())
        least, three_s = share * self.least_width(centre), gost31371.ACTION_S * s
        source = gost31371.ANNEX_H if three_s >= least else SITE_LIMIT
        doubt = doubt_about(values, least) if basis is Basis.PROVISIONAL else None
        return Lines(centre, max(three_s, least), basis, source, s, doubt) if centre > 0 else None


def _handed_down(lines: Lines) -> Lines:
    plain = lines.without_barometer and _handed_down(lines.without_barometer)
    return replace(lines, basis=Basis.PREDECESSOR, source=SITE_LIMIT, doubt=None, without_barometer=plain)
