"""Add up the corrections of an incident: the bias of each stream, and what it comes to in energy and money."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gcqc_core.model.components import display_order
from gcqc_core.model.messages import Message, message
from gcqc_core.model.reviews import Decision
from gcqc_core.model.tables import Floats, array_of, coded
from gcqc_core.quality.calibrations import Times, days_between
from gcqc_core.quality.compositions import NO_OBSTACLE
from gcqc_core.quality.properties import HEADLINES
from gcqc_core.quality.recalculation.corrections import OBSTACLES, Assumption, Corrections, Obstacle
from gcqc_core.settings.recalculation import MJ_PER_UNIT, Billing
from gcqc_core.standards.iso6976 import Conditions


class Estimate(NamedTuple):
    """Reported less corrected, so that above zero the gas was overstated."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Bias:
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
        return self.results - sum(self.unassessed.values())

    @property
    def why_unknown(self) -> list[Message]:
        """That the totals are unknown, and then each cause. Empty where they are known."""
        causes = [message(f"cost.why_{obstacle}", count=count) for obstacle, count in self.unassessed.items()]
        return causes and [message("cost.unknown", count=self.results - self.assessed, results=self.results), *causes]


class Tally:
    """Of one stream. It keeps a few numbers for each run, so that a long incident fits into memory."""

    def __init__(
        self, stream: str, billing: Billing | None, conditions: Conditions, assumptions: Sequence[Assumption]
    ) -> None:
        self._stream, self._billing, self._conditions, self._assumptions = stream, billing, conditions, assumptions
        self._obstacles: list[int] = []
        self._rejected = 0
        self._heat = f"volume_{billing.calorific_value if billing else 'gross'}_calorific_value"
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros(4))
        self._times: list[Times] = []
        self._samples: list[str] = []
        self._heats: list[Floats] = []

    def add(self, runs: pa.Table, corrections: Corrections, rows: Sequence[int]) -> None:
        """These rows of both are the stream's."""
        self._obstacles += corrections.obstacle[rows].tolist()
        reported = corrections.reported[rows]
        biases = [reported - each[rows] for each in (corrections.corrected, corrections.high, corrections.low)]
        for column, name in enumerate(corrections.names):
            known = ~np.isnan(biases[0][:, column])
            if name in HEADLINES or corrections.is_listed[rows, column][known].any():
                self._sums[name] += [each[known, column].sum() for each in (reported, *biases)]
        heat, own = corrections.names.index(self._heat), runs.take(rows)
        candidates = reported[:, heat] - corrections.candidates[:, rows, heat]
        self._rejected += own["review"].to_pylist().count(Decision.REJECTED)
        self._heats.append(np.column_stack([*(each[:, heat] for each in biases), *candidates]))
        self._times.append(array_of(own["time"]))
        keys = zip(*(own[column].to_pylist() for column in ("id", "series_id", "attempt")), strict=True)
        self._samples += [f"{series} {attempt}" if series else run for run, series, attempt in keys]

    def cost(self, end: np.datetime64 | None) -> Cost:
        """`end` is that of the incident, if it has ended."""
        heats, billing = np.concatenate(self._heats), self._billing
        hours = np.where(np.equal(self._obstacles, NO_OBSTACLE), self._hours(end), 0)
        counts = sorted(Counter(self._obstacles).items())
        unassessed = {OBSTACLES[code]: count for code, count in counts if code != NO_OBSTACLE}
        cost = Cost(self._stream, len(heats), unassessed, float(hours.sum()), self._conditions, self._heat, billing)
        cost = replace(cost, rejected=self._rejected)
        if unassessed:  # those are apt to be the worst, so the others say nothing of the whole
            return cost
        energy = money = None
        if billing and hours.any():
            energy = Estimate(*(hours @ heats[:, :3] * billing.flow_m3_h / MJ_PER_UNIT[billing.unit]).tolist())
            money = Estimate(*(each * billing.price for each in energy)) if billing.price else None
        served = {name: each[~np.isnan(each)] for name, each in zip(self._assumptions, heats.T[3:], strict=True)}
        by_assumption = {name: (len(each), float(each.mean())) for name, each in served.items() if len(each)}
        return replace(cost, biases=list(self._biases()), by_assumption=by_assumption, energy=energy, money=money)

    def _biases(self) -> Iterator[Bias]:
        """A run that lacks a component counts with none of it."""
        components = sorted(self._sums.keys() - HEADLINES, key=display_order)
        for name in [*components, *HEADLINES]:
            reported, *bias = (self._sums[name] / len(self._samples)).tolist()
            yield Bias(name, reported, Estimate(*bias))

    def _hours(self, end: np.datetime64 | None) -> Floats:
        """A result stands until the next, as in a flow computer. The injections of a lab sample share its time."""
        _, sample = coded(pa.chunked_array([self._samples], pa.string()))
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
