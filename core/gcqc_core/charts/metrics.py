"""Which charts a gas has, and what each of them plots."""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from gcqc_core.charts.gases import ChartedGas
from gcqc_core.charts.lines import FEWEST_POINTS, Chart, pressure_exponent, widened
from gcqc_core.model.findings import Metric
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import Flags, Floats, Indices
from gcqc_core.results.multi_point import MOST_REPEATS
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import Limits
from gcqc_core.standards.groups import as_measured

_SMALL_PEAK = 0.01  # of the largest
_NOISY_RSD = 0.03
_MEDIAN_DIFFERENCE = 0.954  # between two normal values, in standard deviations
_SIMILAR_AREA_RATIO = 1.5
_CERTIFICATE_SIGMAS = 4


@dataclass(frozen=True)
class SeriesMeans:
    """What the metrics of one gas are worked out from. Matrices have a row for each series, as in `ChartedGas`."""

    gas: ChartedGas
    factors: Floats  # area over certified amount, or plain area
    advisory: Sequence[bool]  # for each component
    limits: Limits


@dataclass(frozen=True)
class Plot:
    """How a metric is charted."""

    values: Callable[[SeriesMeans], Floats]  # like `SeriesMeans.factors`, with NaN for no point
    least_percent: Callable[[Limits], float]  # the least half-width of the action lines, of the centre
    page: Literal["retention", "response"] = "response"
    is_also_daily: bool = False  # it is also drawn for the days of a stream's samples
    follows_peak_size: bool = True  # it follows a peak's size, so the lines of a trace peak follow its noise


def _control_amounts(means: SeriesMeans) -> Floats:
    return np.where(means.gas.kinds[:, None] == Kind.CONTROL, means.gas.amount, np.nan)


# Pages and reports show them in this order. `spacing_points` draws the gaps between peaks.
PLOTS = {
    Metric.RETENTION_TIME: Plot(
        lambda means: means.gas.retention, lambda limits: limits.retention_time_percent, "retention",
        is_also_daily=True, follows_peak_size=False,
    ),
    Metric.RESPONSE_FACTOR: Plot(lambda means: means.factors, lambda limits: limits.response_factor_percent),
    Metric.RELATIVE_RESPONSE: Plot(
        lambda means: _relative_responses(means), lambda limits: limits.relative_response_percent
    ),
    Metric.LOGGED_RESPONSE: Plot(
        lambda means: means.gas.logged_factors, lambda limits: limits.response_factor_percent, is_also_daily=True
    ),
    Metric.CONTROL_AMOUNT: Plot(_control_amounts, lambda limits: limits.response_factor_percent),
    Metric.RAW_SUM: Plot(
        lambda means: means.gas.amount, lambda limits: limits.raw_sum_percent, follows_peak_size=False
    ),
}  # fmt: skip


@dataclass(frozen=True)
class ComponentChart:
    """One component's chart, with the series in which it is only advisory, and whether its amount is certified."""

    column: int  # in the gas
    chart: Chart
    advisory: Flags  # for each series
    certified: bool


class Plotter:
    """The maker of one analyser's charts.

    It takes the gases in order of first use, so that a cylinder's predecessor is done before it.
    """

    def __init__(self, analyser: str, gases: Sequence[ChartedGas], rules: Rules) -> None:
        self._gases = gases
        self._setup = rules.setup(analyser)
        self._limits = self._setup.analyser.limits
        self._inheritable_charts: dict[
            tuple[ChartedGas, str, Metric], Chart
        ] = {}  # those that a successor can be held to
        # The gases of a multi-point calibration are meant to differ, and take over from no other.
        fitted = {name for each in rules.primaries if each.analyser == analyser for name in each.cylinders}
        self._in_routine_use = [each for each in gases if each.cylinder not in fitted or len(each) > MOST_REPEATS]

    def charts_of(self, gas: ChartedGas) -> Iterator[ComponentChart]:
        """Yield a chart for each component and metric of a gas that has any values."""
        points = self._limits.baseline_points
        is_small = _small_peaks(gas, points)
        by_series = _advisory(gas, points, is_small)
        advisory = by_series[-1].tolist()
        measured = [name for name, areas in zip(gas.names, gas.area.T, strict=True) if (areas > 0).any()]
        certified = as_measured(gas.certified, measured)
        factors = gas.area / np.array([certified.get(name) or 1 for name in gas.names])
        means = SeriesMeans(gas, factors, advisory, self._limits)
        values = {
            metric: plot.values(means)
            for metric, plot in PLOTS.items()
            if plot.is_also_daily or gas.cylinder is not None
        }
        values.pop(Metric.RAW_SUM, None)  # a day's sum has a column of its own, like a component
        sums = {Metric.RAW_SUM: PLOTS[Metric.RAW_SUM].values(means)}
        for column, name in enumerate(gas.names):
            is_sum, is_certified = gas.cylinder is None and name == Metric.RAW_SUM, bool(certified.get(name))
            for metric, matrix in (sums if is_sum else values).items():
                if np.isnan(matrix[:, column]).all():
                    continue
                chart = Chart(gas, metric, matrix[:, column], partial(self._least_width, metric, name), points)
                chart = replace(chart, is_trace=is_small[column] and PLOTS[metric].follows_peak_size)
                if metric is Metric.RESPONSE_FACTOR and self._limits.barometer:
                    chart = replace(chart, exponent_until=partial(pressure_exponent, name, self._gases))
                is_held = metric is Metric.RETENTION_TIME or (metric is Metric.RESPONSE_FACTOR and is_certified)
                if is_held and gas.cylinder is not None:
                    chart = self._held_to_predecessor(chart, name)
                    self._inheritable_charts |= {} if advisory[column] else {(gas, name, metric): chart}
                yield ComponentChart(column, chart, by_series[:, column] & (not is_sum), is_certified)

    def _least_width(self, metric: Metric, name: str, centre: float) -> float:
        limits, profile = self._limits, self._setup.profile
        if metric is Metric.CONTROL_AMOUNT and (uncertainty := profile.within(profile.uncertainty, name, centre)):
            return limits.control_amount_share * uncertainty
        return centre * PLOTS[metric].least_percent(limits) / 100

    def _held_to_predecessor(self, chart: Chart, name: str) -> Chart:
        gas, is_response = chart.gas, chart.metric is Metric.RESPONSE_FACTOR
        candidates = [each for each in self._in_routine_use if not is_response or each.certified]
        old = _predecessor(gas, candidates) if gas in self._in_routine_use else None
        if old is None or (previous := self._inheritable_charts.get((old, name, chart.metric))) is None:
            return chart
        used_before = int(np.searchsorted(old.rows, gas.rows[0]))
        # A larger peak comes earlier, so retention times carry over only between peaks of about one size.
        before, now = old.area[used_before - 1, old.names.index(name)], gas.area[0, gas.names.index(name)]
        if not is_response and not before / _SIMILAR_AREA_RATIO < now < before * _SIMILAR_AREA_RATIO:
            return chart
        # If the older cylinder is run again, the two are in use side by side, and the hold ends there.
        held = int(np.searchsorted(gas.rows, old.rows[used_before])) if used_before < len(old) else len(gas) + 1
        lines = previous.lines_at(used_before)
        if lines and is_response:  # two good certificates differ by their uncertainties
            uncertainty = math.hypot(*(_relative_uncertainty(each, name) for each in (old, gas)))
            lines = widened(lines, _CERTIFICATE_SIGMAS * uncertainty)
        return replace(chart, inherited=lines, held=held)


def _relative_uncertainty(gas: ChartedGas, name: str) -> float:
    """Return a peak's standard uncertainty by the certificate, as a share of its amount; 0 if there is none."""
    values = gas.filling.values if gas.filling else ()
    u = as_measured({each.component: each.standard_uncertainty or 0 for each in values}, gas.names).get(name, 0)
    return u / x if (x := as_measured(gas.certified, gas.names).get(name)) else 0.0


def _predecessor(gas: ChartedGas, candidates: Sequence[ChartedGas]) -> ChartedGas | None:
    """Return the cylinder that was last put to the same use before this one came."""
    last_uses = {
        int(each.rows[earlier[-1]]): each
        for each in candidates
        if len(earlier := np.flatnonzero((each.rows < gas.rows[0]) & (each.kinds == gas.kinds[0])))
    }
    return last_uses[max(last_uses)] if last_uses else None


def _sizes(gas: ChartedGas) -> Floats:
    """Return the areas. Where a file gives none, amounts tell the small peaks just as well."""
    return gas.area if (gas.area > 0).any() else gas.amount


def _small_peaks(gas: ChartedGas, baseline_points: int) -> list[bool]:
    sizes, rows = _sizes(gas), np.flatnonzero(gas.used)
    largest = np.nan_to_num(sizes).max(axis=1, initial=0)

    def is_small(size: Floats) -> bool:
        found = rows[size[rows] > 0][:baseline_points]
        if not len(found):
            return not np.isnan(size).all()  # never detected; with no areas at all, retention times are still judged
        return bool(np.median(size[found] / largest[found]) < _SMALL_PEAK)

    return [is_small(size) for size in sizes.T]


def _advisory(gas: ChartedGas, baseline_points: int, is_small: Sequence[bool]) -> Flags:
    """Tell for each series which peaks are drawn but not judged: small ones with gaps or noise in its baseline."""
    sizes, rows = _sizes(gas), np.flatnonzero(gas.used)

    def is_erratic(size: Floats, early: Indices) -> bool:
        if not (size > 0).any() or not (size[early] > 0).all():
            return True
        is_steady = gas.cylinder is not None  # a stream's own gas may change as it likes
        return is_steady and len(early) >= FEWEST_POINTS and _noise(size[early]) > _NOISY_RSD * size[early].mean()

    # The newest point is left out: a fault must not excuse itself by making its own peak look noisy.
    stages = [(0, rows[:-1][:baseline_points])]
    for _, period, start, _ in gas.baselines(Metric.RESPONSE_FACTOR):
        stages.append((start, rows[(period.start <= rows) & (rows < period.stop)]))
    advisory = np.zeros(sizes.shape, dtype=bool)
    for start, early in stages:
        advisory[start:] = [small and is_erratic(size, early) for small, size in zip(is_small, sizes.T, strict=True)]
    return advisory


def _noise(values: Floats) -> float:
    """Estimate the standard deviation from successive differences, in which one lasting shift does not show."""
    return float(statistics.median_low(np.abs(np.diff(values)).tolist())) / _MEDIAN_DIFFERENCE


def _relative_responses(means: SeriesMeans) -> Floats:
    """Return each factor over the geometric mean of the others on its detector, advisory ones aside.

    A peak that is missing from a series is taken to have moved with the rest, so that it does not shift their mean.
    """
    gas, factors, advisory = means.gas, means.factors, means.advisory
    logs, relative = np.log(np.where(factors > 0, factors, np.nan)), np.full(factors.shape, np.nan)
    early = logs[gas.used][: means.limits.baseline_points]
    for group in gas.on_detectors(range(len(gas.names))):
        members = [each for each in group if not advisory[each] and not np.isnan(early[:, each]).all()]
        if len(members) < 2:
            continue
        filled = logs[:, members]
        present = ~np.isnan(filled)
        if len(partial_rows := np.flatnonzero(present.any(axis=1) & ~present.all(axis=1))):
            usual = np.nanmedian(early[:, members], axis=0)
            guess = usual + np.nanmedian(filled[partial_rows] - usual, axis=1, keepdims=True)
            filled[partial_rows] = np.where(present[partial_rows], filled[partial_rows], guess)
        for column in group:
            others = [place for place, each in enumerate(members) if each != column]
            has_others = present[:, others].any(axis=1)
            relative[has_others, column] = np.exp(logs[:, column] - filled[:, others].mean(axis=1))[has_others]
    return relative
