"""Samples as their areas give them: whole compositions and their properties, with uncertainties and correlations.

Bridging and normalising can also be done in one constrained fit (GOST 31371.1-2020, Annex В).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gcqc_core.calibration.factors import Calibrations
from gcqc_core.calibration.responses import Responses, mean_of_each
from gcqc_core.gas.compositions import Compositions
from gcqc_core.gas.properties import Properties
from gcqc_core.model.components import display_order
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Floats, Indices, none_if_nan
from gcqc_core.results.recalculation.amounts import BASES, Amounts, Basis, RecalculationContext
from gcqc_core.results.recalculation.balance import Balance
from gcqc_core.results.recalculation.budget import Budget, Repeatability, budget_of, coverage_factor, outer
from gcqc_core.settings.rules import Rules
from gcqc_core.standards import iso6976
from gcqc_core.standards.gost31371 import Step, constrained


@dataclass(frozen=True, slots=True)
class Value:
    """A component in mol %, or a property at the site's conditions."""

    name: str
    unit: str
    basis: str | None
    reported: float | None  # what the analyser's amounts give
    unnormalised: float | None
    value: float | None
    standard_uncertainty: float | None
    coverage_factor: float | None

    @property
    def expanded_uncertainty(self) -> float | None:
        """The standard uncertainty times the coverage factor, or None if either is unknown."""
        u, k = self.standard_uncertainty, self.coverage_factor
        return None if u is None or k is None else k * u


@dataclass(frozen=True)
class Recalculated:
    """One sample's composition and properties, as its areas give them."""

    injections: int
    components: list[Value]
    properties: list[Value]
    correlations: Floats  # between `components`; NaN for one that has no uncertainty
    notes: list[Message]


class Samples:
    """The recalculation of one analyser's samples. A sample is the runs of `gas` from one of `starts` to the next."""

    def __init__(
        self, gas: Compositions, starts: Indices, rules: Rules, calibrations: Calibrations, repeatability: Repeatability
    ) -> None:
        (analyser,) = gas.by_analyser
        self._gas, self._starts, self._method = gas, starts, gas.setup.analyser.normalisation
        self._injections = np.diff(starts, append=len(gas))
        responses = Responses.of(gas)
        self._amounts_by_run = partial(
            Amounts, responses, RecalculationContext(gas.setup, rules, calibrations, gas.by_analyser)
        )
        self._amounts = amounts = Amounts(
            responses.means(starts),
            RecalculationContext(gas.setup, rules, calibrations, {analyser: np.arange(len(starts))}),
        )
        reported, result = (mean_of_each(each, starts) for each in (gas.reported, gas.result))
        self._balance = Balance(gas, amounts, amounts.x, reported, result)
        self._budget = budget_of(amounts, self._balance.measured > 0, self._injections, repeatability)

    @cached_property
    def _last_step(self) -> tuple[Step, Budget]:
        """The last step, and the covariances in mol % of what it starts from."""
        balance, gas, budget = self._balance, self._gas, self._budget
        if self._method == "constrained" and not gas.by_difference:
            return constrained_fit(balance, budget)
        step, own = balance.closed(), slice(len(gas.names))
        if self._method == "run_by_run":
            amounts = self._amounts_by_run()
            runs = Balance(gas, amounts, amounts.x, gas.reported, gas.result)
            step = step._replace(amounts=balance.closed(mean_of_each(runs.closed().amounts, self._starts)).amounts)
        scatter, rest = (each[:, own, own] * outer(balance.measured) for each in budget[:2])
        return step, Budget(scatter, rest, budget.degrees)

    @cached_property
    def composition(self) -> Floats:
        """The whole composition of each sample, in mol %. NaN throughout for a sample that has none."""
        whole = self._last_step[0].amounts + self._balance.constants
        return np.where((whole >= 0).all(axis=1, keepdims=True), whole, np.nan)

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """The covariance matrices of each sample's composition: in all, and without the scatter."""
        (step, budget), balance, setup = self._last_step, self._balance, self._gas.setup
        declared = np.array([setup.stream.other_uncertainties.get(name, 0) / 2 for name in self._gas.names])
        taken_over = balance.constants * setup.analyser.factor_uncertainty_percent / 100
        u = np.where(np.isnan(balance.declared), taken_over, declared)
        to_constants = (np.eye(u.shape[1]) - step.per_room[:, :, None]) * u[:, None, :]
        scatter, rest = (step.jacobian @ each @ step.jacobian.mT for each in budget[:2])
        rest += to_constants @ to_constants.mT
        total = np.where(np.isnan(self.composition[:, :1, None]), np.nan, scatter + rest)
        return total, rest

    def _uncertainty(self, total: Floats, rest: Floats) -> tuple[Floats, Floats]:
        """Return the standard uncertainty and the coverage factor, from variances with a row for each sample."""
        total = np.maximum(total, 0)
        return np.sqrt(total), coverage_factor(total, total - rest, self._budget.degrees[:, None])

    def results(self, properties: Sequence[str]) -> Iterator[Recalculated]:
        """Yield each sample's components and these properties, with their uncertainties and notes."""
        balance, names = self._balance, self._gas.names
        u, k = self._uncertainty(*(np.diagonal(each, axis1=1, axis2=2) for each in self.covariances))
        correlations = self.covariances[0] / outer(np.where(u > 0, u, np.nan))
        of_components = np.stack([balance.result, self._amounts.x, self.composition, u, k], axis=2).tolist()
        of_properties = self._properties(properties).tolist()
        order = sorted(range(len(names)), key=lambda column: (not names[column], display_order(names[column])))
        is_listed = ~np.isnan(balance.result) | ~np.isnan(self._amounts.responses.area) | (self.composition > 0)
        for sample, listed in enumerate(is_listed.tolist()):
            columns = [column for column in order if listed[column]]
            yield Recalculated(
                int(self._injections[sample]),
                [
                    Value(names[c], "mol%", self._basis(sample, c), *map(none_if_nan, of_components[sample][c]))
                    for c in columns
                ],
                [
                    Value(name, iso6976.FORMULAS[name].unit, None, *map(none_if_nan, numbers))
                    for name, numbers in zip(properties, of_properties[sample], strict=True)
                    if not np.isnan(numbers[2])
                ],
                correlations[sample][np.ix_(columns, columns)],
                list(self._notes(sample, has_properties=not np.isnan(of_properties[sample][0][2]))),
            )

    def _properties(self, names: Sequence[str]) -> Floats:
        """Return the numbers of each property's `Value`, by sample and name."""
        gas = self._gas
        is_whole = mean_of_each(gas.is_whole[:, None].astype(float), self._starts) == 1
        as_reported = Properties(gas, np.where(is_whole, np.nan_to_num(self._balance.result), np.nan))
        recalculated = Properties(gas, self.composition)
        reported, values = (
            np.column_stack([each.value(name) for name in names]) for each in (as_reported, recalculated)
        )
        variances = (
            np.column_stack([recalculated.propagated(name, each) ** 2 for name in names]) for each in self.covariances
        )
        return np.stack([reported, np.full_like(values, np.nan), values, *self._uncertainty(*variances)], axis=2)

    def _basis(self, sample: int, column: int) -> str:
        balance = self._balance
        if self._gas.by_difference and column == self._gas.methane:
            return "by_difference"
        if not np.isnan(balance.declared[sample, column]):
            return "other_method"
        is_taken_over = balance.is_taken_over[sample, column] and balance.is_whole[sample]
        return "as_reported" if is_taken_over else BASES[self._amounts.basis[sample, column]]

    def _notes(self, sample: int, *, has_properties: bool) -> Iterator[Message]:
        if not self._balance.is_whole[sample]:
            yield self._balance.obstacle(sample)
            return
        if np.isnan(self._budget.of_the_rest[sample]).any():
            yield message("recalculated.no_certified_uncertainty")
        if np.isnan(self._budget.of_scatter[sample]).any():
            yield message("recalculated.no_scatter")
        if np.isnan(self.composition[sample, 0]):
            yield message("recalculated.no_fit" if self._method == "constrained" else "recalculated.no_whole_run")
        elif not has_properties:
            yield message("recalculated.no_properties")
        if BASES.index(Basis.EXTRAPOLATED) in self._amounts.basis[sample]:
            yield message("recalculated.is_extrapolated")


def constrained_fit(balance: Balance, budget: Budget) -> tuple[Step, Budget]:
    """Bridge and normalise in one constrained fit (GOST 31371.1-2020, Annex В).

    Return the step with the covariances, in mol %, of what it starts from. That is each detector's own amounts: those
    of all names, and then each bridge component's other peak. With methane and propane on a TCD, and ethane and propane
    on an FID, they are ethane, methane, propane, the FID's propane.
    """
    names, bridge = balance.gas.names, balance.amounts.responses.bridge
    bridge_columns = [names.index(name) for name in balance.gas.setup.analyser.bridges.values()]
    copies = np.eye(len(names))[[*range(len(names)), *bridge_columns]]  # by amount and name: whose amount it is
    # By sample, amount and bridge: whether the amount is on that bridge's further detector.
    is_further = bridge[:, :, None] == np.arange(len(bridge_columns))
    is_further = np.concatenate(
        [is_further, np.eye(len(bridge_columns), dtype=bool) & ~is_further[:, bridge_columns]], axis=1
    )
    raw = balance.measured @ copies.T / np.where(is_further, _bridging_factors(balance)[:, None, :], 1).prod(axis=2)
    # An amount is the bridged one over its bridging factor, and so are their relative errors related.
    from_budget = raw[:, :, None] * np.concatenate([np.tile(copies, (len(raw), 1, 1)), -1.0 * is_further], axis=2)
    scatter, rest = (from_budget @ each @ from_budget.mT for each in budget[:2])

    unit = np.eye(len(copies))
    constraints = np.vstack(
        [unit[len(names) :] - unit[bridge_columns], unit[: len(names)].sum(axis=0)]
    )  # (В.9) to (В.11)
    step = constrained(np.where(balance.is_whole[:, None], raw, np.nan), scatter + rest, constraints, balance.room)
    return Step(*(each[:, : len(names)] for each in step)), Budget(scatter, rest, budget.degrees)


def _bridging_factors(balance: Balance) -> Floats:
    """Return what formula (8) has multiplied each further detector's amounts by: its ratio over the calibration's."""
    amounts, responses = balance.amounts, balance.amounts.responses
    factors, calibrations = responses.bridge_ratios.copy(), amounts.setting.calibrations
    for bridge, detector in enumerate(balance.gas.setup.analyser.bridges):
        # A peak may rest on a calibration from the first detector, which says nothing of the ratio.
        has_ratio = (calibrations.detector[amounts.found] == detector) & balance.is_measured
        factors[:, bridge] /= np.fmax.reduce(
            np.where(has_ratio, calibrations.bridge_ratio[amounts.found], np.nan), axis=1
        )
    return factors
