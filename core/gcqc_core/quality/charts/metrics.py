"""Which charts a gas has, and what each of them plots."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gcqc_core.model.findings import Metric
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import Floats
from gcqc_core.quality.charts.barometer import exponent_of
from gcqc_core.quality.charts.gases import Gas
from gcqc_core.quality.charts.lines import FEWEST_POINTS, Chart
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.groups import as_measured

_SMALL_PEAK = 0.01  # of the largest
_NOISY_RSD = 0.03


@dataclass(frozen=True)
class Plotted:
    column: int  # in the gas
    chart: Chart
    advisory: bool
    certified: bool


class Plotter:
    """Takes an analyser's gases in order of first use, so that a cylinder's predecessor is done before it."""

    def __init__(self, analyser: str, gases: Sequence[Gas], rules: Rules) -> None:
        self._gases, self._rules = gases, rules
        self._setup = rules.setup(analyser)
        self._limits = self._setup.analyser.limits
        self._factors: dict[tuple[Gas, str], Chart] = {}

    def charts_of(self, gas: Gas) -> Iterator[Plotted]:
        limits, points = self._limits, self._limits.baseline_points
        advisory = _advisory(gas, points)
        measured = [name for name, areas in zip(gas.names, gas.area.T, strict=True) if (areas > 0).any()]
        certified = as_measured(self._certified(gas), measured)
        factors = gas.area / np.array([certified.get(name) or 1 for name in gas.names])
        relative = _relative(gas, factors, advisory, points)
        is_control = np.array(gas.kinds) == Kind.CONTROL
        for column, name in enumerate(gas.names):
            plotted = [(Metric.RETENTION_TIME, gas.retention[:, column], _percent(limits.retention_time_percent))]
            if name == Metric.RAW_SUM and gas.cylinder is None:
                plotted = [(Metric.RAW_SUM, gas.amount[:, column], _percent(limits.raw_sum_percent))]
            elif gas.cylinder is not None:
                amounts = np.where(is_control, gas.amount[:, column], np.nan)
                plotted += [
                    (Metric.RELATIVE_RESPONSE, relative[:, column], _percent(limits.relative_response_percent)),
                    (Metric.CONTROL_AMOUNT, amounts, partial(self._least_amount, name)),
                ]
            charts = [Chart(gas, metric, values, least, points) for metric, values, least in plotted]
            if gas.cylinder is not None:
                charts.append(self._response(gas, name, factors[:, column], bool(certified.get(name))))
                if certified.get(name) and not advisory[column]:
                    self._factors[gas, name] = charts[-1]
            for chart in charts:
                if not np.isnan(chart.values).all():
                    is_advisory = advisory[column] and chart.metric is not Metric.RAW_SUM
                    yield Plotted(column, chart, is_advisory, bool(certified.get(name)))

    def _certified(self, gas: Gas) -> dict[str, float]:
        return {} if gas.cylinder is None else self._rules.certified(gas.cylinder)

    def _least_amount(self, name: str, x: float) -> float:
        profile = self._setup.profile
        if uncertainty := profile.within(profile.uncertainty, name, x):
            return self._limits.control_amount_share * uncertainty
        return x * self._limits.response_factor_percent / 100

    def _response(self, gas: Gas, name: str, factors: Floats, is_certified: bool) -> Chart:
        limits, inherited, held = self._limits, None, 0
        if is_certified and (old := self._predecessor(gas)) and (previous := self._factors.get((old, name))):
            used_before = int(np.searchsorted(old.rows, gas.rows[0]))
            inherited = previous.lines_at(used_before)
            # If the older cylinder is run again, the two are in use side by side, and the hold ends there.
            held = int(np.searchsorted(gas.rows, old.rows[used_before])) if used_before < len(old) else len(gas) + 1
        exponent = partial(exponent_of, name, self._gases if limits.barometer else ())
        least = _percent(limits.response_factor_percent)
        return Chart(gas, Metric.RESPONSE_FACTOR, factors, least, limits.baseline_points, exponent, inherited, held)

    def _predecessor(self, gas: Gas) -> Gas | None:
        """The certified cylinder that was last put to the same use before this one came."""
        last_uses = {
            int(each.rows[earlier[-1]]): each
            for each in self._gases
            if self._certified(each)
            and len(earlier := np.flatnonzero((each.rows < gas.rows[0]) & (np.array(each.kinds) == gas.kinds[0])))
        }
        return last_uses[max(last_uses)] if last_uses else None


def _percent(percent: float) -> Callable[[float], float]:
    return lambda centre: centre * percent / 100


def _advisory(gas: Gas, baseline_points: int) -> list[bool]:
    """A small peak with gaps or much noise in the series that set its lines is drawn, but not judged."""
    # Where a file gives no areas, amounts tell the small peaks just as well.
    sizes = gas.area if (gas.area > 0).any() else gas.amount
    rows, approved = np.flatnonzero(gas.used), gas.baselines(Metric.RESPONSE_FACTOR)
    # The newest point is left out: a fault must not excuse itself by making its own peak look noisy.
    early = rows[:-1][:baseline_points]
    if approved:
        early = rows[(approved[-1].start <= rows) & (rows < approved[-1].stop)]
    largest = np.nan_to_num(sizes).max(axis=1, initial=0)

    def is_advisory(size: Floats) -> bool:
        found = rows[size[rows] > 0][:baseline_points]
        if not len(found):
            return not np.isnan(size).all()  # never detected; with no areas at all, retention times are still judged
        if np.median(size[found] / largest[found]) >= _SMALL_PEAK:
            return False
        if not (size[early] > 0).all():
            return True
        is_steady = gas.cylinder is not None  # a stream's own gas may change as it likes
        return is_steady and len(early) >= FEWEST_POINTS and size[early].std(ddof=1) > _NOISY_RSD * size[early].mean()

    return [bool(is_advisory(size)) for size in sizes.T]


def _relative(gas: Gas, factors: Floats, advisory: Sequence[bool], baseline_points: int) -> Floats:
    """Each factor over the geometric mean of the others on its detector, advisory ones aside.

    A peak that is missing from a series is taken to have moved with the rest, so that it does not shift their mean.
    """
    logs, relative = np.log(np.where(factors > 0, factors, np.nan)), np.full(factors.shape, np.nan)
    early = logs[gas.used][:baseline_points]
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
