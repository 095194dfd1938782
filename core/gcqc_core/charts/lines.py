"""The centre, warning and action lines of a control chart.

Also here: how peak areas follow the air pressure, and whether a baseline was itself in control.
"""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gcqc_core.charts.gases import ChartedGas
from gcqc_core.model.findings import SITE_LIMIT, Metric
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Floats, Indices
from gcqc_core.standards import gost31371
from gcqc_core.standards.limits import exceeds

_LEAST_CHANGE = 0.001  # about 0.1 kPa
_GREATEST_CHANGE = 0.1  # no weather does more, so a reading that far off is the barometer's fault
_FEWEST_CHANGES = 8
_GREATEST_EXPONENT = 2.0  # an ideal gas in an open loop has 1

_FEWEST_POINTS_FOR_DOUBT = 8
_SHORTEST_LEVEL = 3
_EXPLAINED_SHARE = 0.7  # of the variance
_OUTLIER_MADS = 9  # six standard deviations of normal noise

FEWEST_POINTS = 3
WARNING_SHARE = gost31371.WARNING_S / gost31371.ACTION_S
_CLOSE_SHARE = 0.25  # of the half-width
_TRACE_SIGMAS, _WIDEST_TRACE = 4.4, 0.25  # noise passes the first once in 100,000 points; of the centre
_COMPENSATED_SHARE = 0.75  # of the least width, once the barometer is taken out


@dataclass(frozen=True)
class Barometer:
    """How an analyser's peak areas follow the air pressure: as the pressure to the power of `exponent`.

    Sign and size depend on the detector and on how the loop is vented, so the factor of GOST 31371.1-2020, Annex F,
    cannot be assumed.
    """

    pressure_kpa: float
    exponent: float

    def factor(self, pressure_kpa: Floats) -> Floats:
        """Return the factors that bring areas measured at these pressures to the barometer's own.

        A factor is NaN where the reading is missing or cannot be true.
        """
        change = np.log(pressure_kpa / self.pressure_kpa)
        return np.exp(-self.exponent * np.where(np.abs(change) <= _GREATEST_CHANGE, change, np.nan))


def pressure_exponent(component: str, gases: Sequence[ChartedGas], last_row: int) -> float | None:
    """Estimate a component's pressure exponent from the history up to `last_row`; None if that cannot tell it.

    It is the median ratio of the changes in area and in pressure, weighted by the change in pressure. A line fitted to
    one baseline can even have the wrong sign. Changes from one series to the next are free of drift, and those of all
    cylinders can be pooled.
    """
    changes = [np.zeros((2, 0))]
    for gas in gases:
        if gas.cylinder is not None and component in gas.names:
            area = gas.area[:, gas.names.index(component)]
            usable = gas.used & (gas.rows <= last_row) & (area > 0) & (gas.pressure > 0)
            changes.append(np.diff(np.log([area[usable], gas.pressure[usable]])))
    area_changes, pressure_changes = np.concatenate(changes, axis=1)
    is_informative = (np.abs(pressure_changes) >= _LEAST_CHANGE) & (np.abs(pressure_changes) <= _GREATEST_CHANGE)
    if np.count_nonzero(is_informative) < _FEWEST_CHANGES:
        return None
    ratios = area_changes[is_informative] / pressure_changes[is_informative]
    weights = np.abs(pressure_changes[is_informative])
    exponent = float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))
    return exponent if abs(exponent) <= _GREATEST_EXPONENT else None


class Doubt(StrEnum):
    """A sign that a baseline was not itself in control. Lines from such a one are too wide, and off centre."""

    OUTLIER = "outlier"
    STEP = "step"
    DRIFT = "drift"


def baseline_doubt(values: Floats, least_width: float) -> Doubt | None:
    """Look for an outlier, a step or a drift among a baseline's values; return None if there is none.

    Only what amounts to half the least width is worth a person's time.
    """
    count, threshold = len(values), least_width / 2
    if count < _FEWEST_POINTS_FOR_DOUBT or np.ptp(values) <= threshold:
        return None
    off = np.abs(values - np.median(values))
    if 0 < np.count_nonzero(off > max(threshold, _OUTLIER_MADS * np.median(off))) < _SHORTEST_LEVEL:
        return Doubt.OUTLIER
    centred, index = values - values.mean(), np.arange(count) - (count - 1) / 2
    slope = centred @ index / (index @ index)
    before = np.arange(_SHORTEST_LEVEL, count - _SHORTEST_LEVEL + 1)
    weight = before * (count - before) / count
    steps = np.cumsum(centred)[before - 1] / weight
    best = np.argmax(weight * steps**2)
    explained, size, doubt = max(
        (weight[best] * steps[best] ** 2, abs(steps[best]), Doubt.STEP),
        (slope**2 * (index @ index), abs(slope) * (count - 1), Doubt.DRIFT),
    )
    return doubt if size > threshold and explained > _EXPLAINED_SHARE * (centred @ centred) else None


def doubt_message(doubt: str, analyser: str, cylinder: str | None, stream: str) -> Message:
    """Put a doubt about a baseline into words. With no cylinder, it is about a stream's days."""
    return message(
        f"baseline.{doubt}_in_{'days' if cylinder is None else 'cylinder'}", name=cylinder or stream or analyser
    )


class Basis(StrEnum):
    """Where a point's lines come from."""

    MEDIAN = "median"
    PROVISIONAL = "provisional"
    APPROVED = "approved"
    PREDECESSOR = "predecessor"


@dataclass(frozen=True)
class Lines:
    """The centre line and action lines that a point is judged by, and where they come from."""

    centre: float
    half_width: float  # from the centre to an action line
    basis: Basis
    source: str = SITE_LIMIT
    s: float | None = None
    doubt: Doubt | None = None
    barometer: Barometer | None = None
    without_barometer: "Lines | None" = None  # for a point that has no pressure


class DrawnChart(NamedTuple):
    """A chart's points, each with the lines that held when it came."""

    values: Floats  # with the barometer taken out, where it is
    lines: list[Lines | None]  # the few distinct ones
    which: Indices

    def of(self, field: str) -> Floats:
        """Return one numeric field of `Lines` for each point, with NaN where it has no lines."""
        return np.array([getattr(each, field, None) for each in self.lines], dtype=np.float64)[self.which]


@dataclass(frozen=True, eq=False)
class Chart:
    """The values of one metric for one component of a gas, and all that is needed to work out their lines."""

    gas: ChartedGas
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
    def _provisional(self) -> tuple[Indices, list[Lines | None]]:
        """The points of the provisional baseline, and the lines that held before each and after the last.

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
        """Return the lines that hold for the series at this index, or None while there is too little to go by.

        A predecessor's lines hold until there is a baseline, and beyond if that is outside their warning lines:
        otherwise a wrong certificate would become the norm after twenty points.
        """
        if starts := [start for start in self._approved if start <= index]:
            return self._baseline(self._approved[max(starts)], Basis.APPROVED)
        kept, around_median = self._provisional
        earlier = kept[kept < index]
        is_whole = len(earlier) == self.baseline_points
        own = self._baseline(earlier, Basis.PROVISIONAL) if is_whole else around_median[len(earlier)]
        old = self.inherited if index < self.held else None
        if old is None or (
            own and is_whole and not exceeds(abs(own.centre - old.centre), WARNING_SHARE * old.half_width)
        ):
            return own
        return _as_inherited(old)

    def drawn(self) -> DrawnChart:
        """Give each point the lines that held when it came, and take the barometer out of its value where they do."""
        index = np.arange(len(self.values))
        earlier = np.searchsorted(self._provisional[0], index)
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
        return DrawnChart(values, lines, which)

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
        # Wallace's approximation
        student = np.sqrt(freedom * np.expm1(_TRACE_SIGMAS**2 * (freedom - 0.5) / freedom**2))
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
        doubt = baseline_doubt(values, least) if basis is Basis.PROVISIONAL else None
        return Lines(centre, max(three_s, least), basis, source, s, doubt) if centre > 0 else None


def widened(lines: Lines, share: float) -> Lines:
    """Add a share of the centre to the half-width, as a root sum of squares."""
    plain = lines.without_barometer and widened(lines.without_barometer, share)
    return replace(lines, half_width=float(np.hypot(lines.half_width, share * lines.centre)), without_barometer=plain)


def _as_inherited(lines: Lines) -> Lines:
    plain = lines.without_barometer and _as_inherited(lines.without_barometer)
    return replace(lines, basis=Basis.PREDECESSOR, source=SITE_LIMIT, doubt=None, without_barometer=plain)
