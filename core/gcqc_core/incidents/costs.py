"""What the results that an incident touched should have been, and what that comes to in energy and money.

`Corrections` corrects the results under each assumption that the incident's evidence allows. `CostTally` adds the
corrections up into the bias and the `Cost` of each stream.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gcqc_core.acceptance.sequences import have_results
from gcqc_core.calibration.factors import Calibrations
from gcqc_core.calibration.responses import Responses
from gcqc_core.gas.compositions import NO_OBSTACLE, UNKNOWN, Compositions
from gcqc_core.gas.properties import HEADLINES, Properties
from gcqc_core.incidents.causes import Cause
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import CONTROL_CALORIFIC_VALUE, RECALCULATION, Metric
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Flags, Floats, Indices, Times, array_of, days_between, encode_texts, sum_rows
from gcqc_core.results.recalculation.amounts import Amounts, Basis, RecalculationContext
from gcqc_core.results.recalculation.balance import Balance, close_balance
from gcqc_core.results.reviews import Decision
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import MJ_PER_UNIT, Billing
from gcqc_core.standards.iso6976 import Conditions

# Corrected results


class Assumption(StrEnum):
    """What is taken to be right when a result is corrected. The values are public."""

    BEFORE = "calibration_before"
    BETWEEN = "calibrations_around"
    AFTER = "calibration_after"
    LAST_GOOD = "last_good_calibration"
    CONTROL = "control_gas"
    AS_REPORTED = "as_reported"  # it only widens the range


class Obstacle(StrEnum):
    """Why a result cannot be assessed. The first that holds is given, in the words of `cost.why_<value>`."""

    NO_RESULT = "no_result"
    LOST_PEAK = "lost_peak"
    NO_AREAS = "no_areas"
    NO_CALIBRATION = "no_calibration"
    PEAK_NOT_COVERED = "peak_not_covered"
    SUM_OFF = "sum_off"
    NO_PROPERTIES = "no_properties"


OBSTACLES = list(Obstacle)
_DRIFT_ASSUMPTIONS = (Assumption.BETWEEN, Assumption.BEFORE, Assumption.AFTER)
_CONTROL_CHECKS = {"control_accuracy", CONTROL_CALORIFIC_VALUE, Metric.CONTROL_AMOUNT}
_RESPONSE_CHECKS = {Metric.RESPONSE_FACTOR, Metric.RELATIVE_RESPONSE}
_CALIBRATION_CHECKS = {"calibration_range", "calibration_valid"}
_INSTRUMENT_CHECKS = {"sum", Metric.RETENTION_TIME}
_GAS_FAULTS = {Cause.REFERENCE_GAS, Cause.CERTIFICATE, Cause.AIR}


def assumptions_for(check: str, cause: str) -> Sequence[Assumption]:
    """Return the assumptions by which an incident's results can be corrected, the likeliest first.

    There are none for a fault that areas and calibrations say nothing of, such as a stuck analyser.
    """
    if check == RECALCULATION:
        return Assumption.BEFORE, Assumption.AFTER
    if check in _CONTROL_CHECKS:
        return Assumption.CONTROL, *_DRIFT_ASSUMPTIONS, Assumption.AS_REPORTED
    if check in _CALIBRATION_CHECKS:
        return *_DRIFT_ASSUMPTIONS, Assumption.AS_REPORTED
    if check in _RESPONSE_CHECKS and cause in _GAS_FAULTS:
        return Assumption.LAST_GOOD, *_DRIFT_ASSUMPTIONS
    if check in _RESPONSE_CHECKS and cause == Cause.UNKNOWN:
        return *_DRIFT_ASSUMPTIONS, Assumption.LAST_GOOD
    return _DRIFT_ASSUMPTIONS if check in _RESPONSE_CHECKS | _INSTRUMENT_CHECKS else ()


@dataclass(frozen=True)
class CorrectionInputs:
    """The assumptions, calibrations and controls by which an incident's results are corrected."""

    assumptions: Sequence[Assumption]
    rules: Rules
    calibrations: Calibrations
    last_good: np.datetime64 | None
    controls: Mapping[str, tuple[Times, Floats]]  # by component, of those in breach: certified over measured
    with_lost_peaks: Collection[str] = frozenset()  # the ids of those runs, whose areas lack the peak as well


class Corrections:
    """The reported and corrected results of some runs, with the range that the assumptions span.

    Matrices have a row for each run, and a column for each of `names`: the components, and then properties.
    """

    def __init__(self, gas: Compositions, grounds: CorrectionInputs) -> None:
        self._gas, self._grounds, self._responses = gas, grounds, Responses.of(gas)
        self._setting = RecalculationContext(gas.setup, grounds.rules, grounds.calibrations, gas.by_analyser)
        self.names, self.conditions = [*gas.names, *HEADLINES], gas.setup.conditions
        self._balances: dict[Assumption, Balance] = {}
        self._as_reported = self._normalised(gas.result)
        self.reported = self._with_properties(self._as_reported)
        self.candidates = np.array([self._with_properties(self._composition(each)) for each in grounds.assumptions])
        is_known = ~np.isnan(self.candidates[:, :, 0]) & ~np.any(list(self._beyond_correction.values()), axis=0)
        is_known[[each is Assumption.AS_REPORTED for each in grounds.assumptions]] = False
        self.assumption: Indices = np.where(is_known.any(axis=0), is_known.argmax(axis=0), -1)  # the first that serves
        self.corrected = np.where(
            self.assumption[:, None] < 0, np.nan, self.candidates[self.assumption, np.arange(len(gas))]
        )
        self.low, self.high = (
            np.where(np.isnan(self.corrected), np.nan, each.reduce(self.candidates)) for each in (np.fmin, np.fmax)
        )
        self.is_listed = (self.reported > 0) | (self.corrected > 0)
        self.is_listed[:, gas.names.index(UNKNOWN)] = False

    @cached_property
    def obstacle(self) -> Indices:
        """The reason why each run is not assessed: an index into `OBSTACLES`, or `NO_OBSTACLE`."""
        is_unserved, balances = self.assumption < 0, self._balances.values()
        holds = self._beyond_correction | {
            Obstacle.NO_AREAS: is_unserved & ~(self._responses.area > 0).any(axis=1),
            Obstacle.NO_CALIBRATION: is_unserved & ~np.any([each.has_any_peak for each in balances], axis=0),
            Obstacle.PEAK_NOT_COVERED: is_unserved & ~np.any([each.has_every_peak for each in balances], axis=0),
            Obstacle.SUM_OFF: is_unserved,
            Obstacle.NO_PROPERTIES: np.isnan(self.reported - self.corrected)[:, -len(HEADLINES) :].any(axis=1),
        }
        return np.select([holds[each] for each in OBSTACLES], list(range(len(OBSTACLES))), NO_OBSTACLE)

    @cached_property
    def _beyond_correction(self) -> dict[Obstacle, Flags]:
        """The runs that no assumption may correct, even where its arithmetic would go through."""
        ids, lost = self._gas.runs["id"].to_pylist(), self._grounds.with_lost_peaks
        return {
            Obstacle.NO_RESULT: np.isnan(self.reported[:, 0]) | ~have_results(self._gas),
            Obstacle.LOST_PEAK: np.array([each in lost for each in ids], dtype=bool),
        }

    def _with_properties(self, amounts: Floats) -> Floats:
        properties = Properties(self._gas, amounts)
        return np.column_stack([amounts, *map(properties.value, HEADLINES)])

    def _normalised(self, amounts: Floats) -> Floats:
        """Bring amounts to a total of 100 %, whatever their sum.

        The analyser's own results went out all the same.
        """
        gas = self._gas
        constants, measured = (np.nan_to_num(amounts) * each for each in (gas.by_other_method, ~gas.by_other_method))
        measured[np.isnan(gas.raw_sum) | (sum_rows(measured) <= 0)] = np.nan
        return close_balance(gas, measured, 100 - sum_rows(constants)).amounts + constants

    def _composition(self, assumption: Assumption) -> Floats:
        gas, grounds = self._gas, self._grounds
        if assumption is Assumption.CONTROL:
            return self._by_controls()
        if assumption is Assumption.AS_REPORTED:
            return self._as_reported
        amounts = self._after if assumption is Assumption.AFTER else self._before
        if assumption is Assumption.LAST_GOOD:
            amounts = Amounts(self._responses, replace(self._setting, pick=self._last_good))
        raw = amounts.x
        if assumption is Assumption.BETWEEN:
            start, end = (grounds.calibrations.time[each.found] for each in (self._before, self._after))
            share = days_between(start, self._responses.times[:, None]) / days_between(start, end)
            raw = np.where(
                np.isnan(share).all(axis=1, keepdims=True), np.nan, raw + np.nan_to_num(share * (self._after.x - raw))
            )
        # Our rough factors are no better than the analyser's own, and their difference is not the incident's doing.
        raw = np.where(amounts.are(Basis.ANNEX_D, Basis.STAND_IN), np.nan, raw)
        balance = self._balances[assumption] = Balance(gas, amounts, raw, gas.reported, gas.result)
        return balance.closed().amounts + balance.constants

    @cached_property
    def _before(self) -> Amounts:
        return Amounts(self._responses, self._setting)

    @cached_property
    def _after(self) -> Amounts:
        following = partial(self._grounds.calibrations.with_coefficient, following=True)
        return Amounts(self._responses, replace(self._setting, pick=following))

    def _last_good(self, analyser: str, times: Times, component: str) -> Indices:
        good = self._grounds.last_good or np.datetime64("1000", "us")
        return self._grounds.calibrations.with_coefficient(analyser, np.minimum(times, good), component)

    def _by_controls(self) -> Floats:
        """Correct each amount by the nearest control that holds its component."""
        gas, controls = self._gas, self._grounds.controls
        factors = np.full(gas.result.shape, 1.0 if controls else np.nan)
        for name in controls.keys() & gas.names:
            times, own = controls[name]
            days, run_days = (days_between(times[:1], each) for each in (times, self._responses.times))
            factors[:, gas.names.index(name)] = own[np.searchsorted((days[:-1] + days[1:]) / 2, run_days)]
        return self._normalised(gas.result * factors) if controls else factors


# Bias, energy and money


class Estimate(NamedTuple):
    """A bias with its range: reported less corrected, so that above zero the gas was overstated."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Bias:
    """The mean bias of one component or property in a stream."""

    name: str
    reported: float  # the mean
    bias: Estimate


@dataclass(frozen=True)
class Cost:
    """The totals of one stream. It has none unless every one of its results is assessed."""

    stream: str
    results: int
    unassessed: dict[Obstacle, int]  # how many results, for each cause
    hours: float  # for which the assessed results stood
    conditions: Conditions
    heat: str  # the calorific value that the stream is billed on
    billing: Billing | None
    rejected: int = 0  # of its results, by a reviewer
    biases: list[Bias] = field(default_factory=list)
    # For how many results each serves, and their mean bias in `heat`.
    by_assumption: dict[Assumption, tuple[int, float]] = field(default_factory=dict)
    energy: Estimate | None = None  # in the unit of `billing`
    money: Estimate | None = None

    @property
    def assessed(self) -> int:
        """The number of results that could be assessed."""
        return self.results - sum(self.unassessed.values())

    @property
    def why_unknown(self) -> list[Message]:
        """The messages that say that the totals are unknown, and then each cause. Empty where they are known."""
        causes = [message(f"cost.why_{obstacle}", count=count) for obstacle, count in self.unassessed.items()]
        return causes and [message("cost.unknown", count=self.results - self.assessed, results=self.results), *causes]


class CostTally:
    """The running totals of one stream's corrections.

    It keeps a few numbers for each run, so that a long incident fits into memory.
    """

    def __init__(
        self, stream: str, billing: Billing | None, conditions: Conditions, assumptions: Sequence[Assumption]
    ) -> None:
        self._stream, self._billing, self._conditions, self._assumptions = stream, billing, conditions, assumptions
        self._obstacles: list[int] = []
        self._rejected = 0
        self._calorific_name = f"volume_{billing.calorific_value if billing else 'gross'}_calorific_value"
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros(4))
        self._times: list[Times] = []
        self._samples: list[str] = []
        self._calorific_biases: list[Floats] = []

    def add(self, runs: pa.Table, corrections: Corrections, rows: Sequence[int]) -> None:
        """Add the stream's runs to the totals. `rows` are their places in both `runs` and `corrections`."""
        self._obstacles += corrections.obstacle[rows].tolist()
        reported = corrections.reported[rows]
        biases = [reported - each[rows] for each in (corrections.corrected, corrections.high, corrections.low)]
        for column, name in enumerate(corrections.names):
            known = ~np.isnan(biases[0][:, column])
            if name in HEADLINES or corrections.is_listed[rows, column][known].any():
                self._sums[name] += [each[known, column].sum() for each in (reported, *biases)]
        heat, own = corrections.names.index(self._calorific_name), runs.take(rows)
        candidates = reported[:, heat] - corrections.candidates[:, rows, heat]
        self._rejected += own["review"].to_pylist().count(Decision.REJECTED)
        self._calorific_biases.append(np.column_stack([*(each[:, heat] for each in biases), *candidates]))
        self._times.append(array_of(own["time"]))
        keys = zip(*(own[column].to_pylist() for column in ("id", "series_id", "attempt")), strict=True)
        self._samples += [f"{series} {attempt}" if series else run for run, series, attempt in keys]

    def cost(self, end: np.datetime64 | None) -> Cost:
        """Return the stream's totals. `end` is that of the incident, if it has ended."""
        calorific_biases, billing = np.concatenate(self._calorific_biases), self._billing
        hours = np.where(np.equal(self._obstacles, NO_OBSTACLE), self._hours(end), 0)
        counts = sorted(Counter(self._obstacles).items())
        unassessed = {OBSTACLES[code]: count for code, count in counts if code != NO_OBSTACLE}
        cost = Cost(
            self._stream,
            len(calorific_biases),
            unassessed,
            float(hours.sum()),
            self._conditions,
            self._calorific_name,
            billing,
        )
        cost = replace(cost, rejected=self._rejected)
        if unassessed:  # those are apt to be the worst, so the others say nothing of the whole
            return cost
        energy = money = None
        if billing and hours.any():
            energy = Estimate(
                *(hours @ calorific_biases[:, :3] * billing.flow_m3_h / MJ_PER_UNIT[billing.unit]).tolist()
            )
            money = Estimate(*(each * billing.price for each in energy)) if billing.price else None
        served = {
            name: each[~np.isnan(each)] for name, each in zip(self._assumptions, calorific_biases.T[3:], strict=True)
        }
        by_assumption = {name: (len(each), float(each.mean())) for name, each in served.items() if len(each)}
        return replace(cost, biases=list(self._biases()), by_assumption=by_assumption, energy=energy, money=money)

    def _biases(self) -> Iterator[Bias]:
        """Yield the mean bias of each component and property. A run that lacks a component counts with none of it."""
        components = sorted(self._sums.keys() - HEADLINES, key=display_order)
        for name in [*components, *HEADLINES]:
            reported, *bias = (self._sums[name] / len(self._samples)).tolist()
            yield Bias(name, reported, Estimate(*bias))

    def _hours(self, end: np.datetime64 | None) -> Floats:
        """Return the hours for which each result stood.

        A result stands until the next, as in a flow computer. The injections of a lab sample share its time.
        """
        _, sample = encode_texts(pa.chunked_array([self._samples], pa.string()))
        times = np.concatenate(self._times)
        starts = times[np.unique(sample, return_index=True)[1]]
        order = np.argsort(starts, kind="stable")
        days = days_between(starts[order][:-1], starts[order][1:])
        # The last stands as long as is usual, unless the incident ends before that.
        usual = [np.median(days)] if len(days) else []
        last = min([*usual, *(days_between(starts[order][-1:], np.array([end])) if end else ())], default=0)
        stood = np.empty(len(starts))
        stood[order] = 24 * np.append(days, last)
        return np.asarray((stood / np.bincount(sample))[sample])
