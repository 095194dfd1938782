"""The centre, warning and action lines of a control chart."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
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
_CLOSE_SHARE = 0.25  # of the half-width
_TRACE_SIGMAS, _WIDEST_TRACE = 4.4, 0.25  # noise passes the first once in 100,000 points; of the centre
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
    is_trace: bool = False  # a small peak, whose lines follow its own noise

    @cached_property
    def _points(self) -> Indices:
        return np.flatnonzero(~np.isnan(self.values) & self.gas.used)

    @cached_property
    def _approved(self) -> dict[int, Indices]:
        """The points of each approved baseline, by the index from which it holds."""
        points, periods = self._points, self.gas.baselines(self.metric)
        inside = [(start, points[(each.start <= points) & (points < each.stop)]) for _, each, start, _ in periods]
        return {start: own for start, own in inside if len(own) >= FEWEST_POINTS}

    @cached_property
    def _young(self) -> tuple[Indices, list[Lines | None]]:
        """Return the points of the provisional baseline, and the lines that held before each and after the last.

        A point in breach of the lines so far is left out, or a lasting shift would become the norm. But first some
        points must agree on those lines, since a new cylinder or column takes a few days to settle.
        """
        kept, lines, was_beyond = list[int](), list[Lines | None]([None]), False
        for index in self._points.tolist():
            if len(kept) == self.baseline_points:
                break
            off = abs(float(self.values[index]) - own.centre) / own.half_width if (own := lines[-1]) else 0.0
            is_beyond = exceeds(off, WARNING_SHARE)
            is_breach = exceeds(off, 1.0) or (is_beyond and was_beyond)
            if not (is_breach and own and self._agree(kept, own)):
                kept.append(index)
                lines.append(self._around_median(np.array(kept)))
            was_beyond = is_beyond
        return np.array(kept, np.intp), lines

    def _agree(self, points: list[int], lines: Lines) -> bool:
        """Tell whether three points lie inside the warning lines, or two close to the centre."""
        off = np.sort(np.abs(self.values[points] - lines.centre)) / lines.half_width
        return not (exceeds(float(off[2]), WARNING_SHARE) and exceeds(float(off[1]), _CLOSE_SHARE))

    def accepted(self) -> dict[int, datetime]:
        """Return each point that was the latest when a baseline was approved that it fits, with that time."""
        found: dict[int, datetime] = {}
        for each in self.gas.baselines(self.metric):
            seen = self._points[self._points < each.holds_from]
            if each.accepted_at and each.holds_from in self._approved and len(seen):
                index, lines = int(seen[-1]), self.lines_at(each.holds_from)
                factor = lines.barometer.factor(self.gas.pressure)[index] if lines and lines.barometer else 1.0
                lines, factor = (lines and lines.without_barometer, 1.0) if np.isnan(factor) else (lines, factor)
                off = abs(float(self.values[index] * factor) - lines.centre) / lines.half_width if lines else np.inf
                found |= {} if exceeds(off, WARNING_SHARE) else {index: each.accepted_at}
        return found

    def lines_at(self, index: int) -> Lines | None:
        """None while there is too little to go by.

        A predecessor's lines hold until there is a baseline, and beyond if that is outside their warning lines:
        otherwise a wrong certificate would become the norm after twenty points.
        """
        if starts := [start for start in self._approved if start <= index]:
            return self._baseline(self._approved[max(starts)], Basis.APPROVED)
        kept, around_median = self._young
        earlier = kept[kept < index]
        is_whole = len(earlier) == self.baseline_points
        own = self._baseline(earlier, Basis.PROVISIONAL) if is_whole else around_median[len(earlier)]
        old = self.inherited if index < self.held else None
        if old is None or (
            own and is_whole and not exceeds(abs(own.centre - old.centre), WARNING_SHARE * old.half_width)
        ):
            return own
        return _handed_down(old)

    def drawn(self) -> Drawn:
        index = np.arange(len(self.values))
        earlier = np.searchsorted(self._young[0], index)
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
        least = self.least_width(centre)
        return Lines(centre, max(least, self._noise_width(self.values[points])), Basis.MEDIAN) if least > 0 else None

    def _noise_width(self, values: Floats) -> float:
        """Return how far a trace's noise can take the next point, allowing for how few points tell its size."""
        if not self.is_trace:
            return 0.0
        # Successive differences leave out a slow wander, which the least width is there for.
        s = min(values.std(ddof=1), 1.25 * np.sqrt(np.mean(np.diff(values) ** 2) / 2))
        freedom = len(values) - 1
        student = np.sqrt(
            freedom * np.expm1(_TRACE_SIGMAS**2 * (freedom - 0.5) / freedom**2)
        )  # Wallace's approximation
        return float(min(student * s * np.sqrt(1 + 1 / len(values)), _WIDEST_TRACE * values.mean()))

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
        least = max(least, self._noise_width(values)) if least else least
        source = gost31371.ANNEX_H if three_s >= least else SITE_LIMIT
        doubt = doubt_about(values, least) if basis is Basis.PROVISIONAL else None
        return Lines(centre, max(three_s, least), basis, source, s, doubt) if centre > 0 else None


def widened(lines: Lines, share: float) -> Lines:
    """Add a share of the centre to the half-width, as a root sum of squares."""
    plain = lines.without_barometer and widened(lines.without_barometer, share)
    return replace(lines, half_width=float(np.hypot(lines.half_width, share * lines.centre)), without_barometer=plain)


def _handed_down(lines: Lines) -> Lines:
    plain = lines.without_barometer and _handed_down(lines.without_barometer)
    return replace(lines, basis=Basis.PREDECESSOR, source=SITE_LIMIT, doubt=None, without_barometer=plain)
