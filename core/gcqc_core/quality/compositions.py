"""The amounts of many runs at once, as the checks of single runs need them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from gcqc_core.model.tables import Flags, Floats, array_of, coded
from gcqc_core.quality.limits import exceeds
from gcqc_core.settings.schema import Analyser
from gcqc_core.standards import gost57975

_COARSEST_ROUNDING = 0.05  # mol %; a sum further from 100 is raw, however few digits the amounts have


class Compositions:
    """Arrays with an entry per amount, and arrays with an entry per run.

    `peaks` has the columns run (an index), component, mol_percent and doubtful, with each run's peaks in their stored
    order: sums are taken in that order, so that they come out the same in any batch. `analysers` has an entry per run.
    """

    def __init__(self, peaks: pa.Table, analysers: Sequence[Analyser]) -> None:
        self.analysers = analysers
        self.run_count = len(analysers)
        self.names, component = coded(peaks["component"])
        mol_percent, doubtful = array_of(peaks["mol_percent"]), array_of(peaks["doubtful"])
        written = doubtful | ~np.isnan(mol_percent)
        self.run = array_of(peaks["run"]).astype(np.intp)[written]
        self.component = component[written]
        self.doubtful: Flags = doubtful[written]
        self.mol_percent: Floats = np.where(self.doubtful, 0.0, mol_percent[written])

    def per_run(self, values: Floats | Flags) -> Floats:
        return np.bincount(self.run, weights=values, minlength=self.run_count).astype(np.float64)

    @cached_property
    def has_amounts(self) -> Flags:
        return np.bincount(self.run, minlength=self.run_count) > 0

    @cached_property
    def has_methane(self) -> Flags:
        is_methane = np.array([name == "methane" for name in self.names], dtype=bool)
        return self.per_run(is_methane[self.component]) > 0

    @cached_property
    def raw_sum(self) -> Floats:
        """NaN where the run has no amounts, or one that could not be read."""
        known = self.has_amounts & (self.per_run(self.doubtful) == 0)
        return np.where(known, self.per_run(self.mol_percent).round(10), np.nan)

    @cached_property
    def expected_sum(self) -> Floats:
        """100, less the components that are found by other methods (15.4)."""
        return np.array([100.0 - sum(each.other_components.values()) for each in self.analysers]).round(10)

    @cached_property
    def sum_fails(self) -> Flags:
        return exceeds(np.abs(self.raw_sum - self.expected_sum), gost57975.SUM_TOLERANCE)

    @cached_property
    def declared_raw(self) -> Flags:
        return np.array([each.amounts == "raw" for each in self.analysers], dtype=bool)

    @cached_property
    def normalised(self) -> Flags:
        """Whether the amounts add up to within their own rounding, so that their sum says nothing of the analyser."""
        last_digit = np.full(self.run_count, 1e-4)
        for decimals in (3, 2):
            coarse = self.per_run(self.mol_percent != self.mol_percent.round(decimals)) == 0
            last_digit[coarse] = 10.0**-decimals
        rounding = np.minimum(self.per_run(~self.doubtful) * last_digit / 2, _COARSEST_ROUNDING)
        off = np.minimum(np.abs(self.raw_sum - 100), np.abs(self.raw_sum - self.expected_sum))
        adds_up = ~np.isnan(off) & ~exceeds(off, rounding)
        declared = np.array([each.amounts == "normalised" for each in self.analysers], dtype=bool)
        return np.where(declared, self.has_amounts & ~self.sum_fails, adds_up & ~self.declared_raw)

    @cached_property
    def result(self) -> Floats:
        """Each amount normalised by formula (12) where clause 15.4 allows that, and otherwise as reported."""
        allowed = self.has_methane & (self.raw_sum > 0) & ~self.sum_fails & ~self.normalised
        factor = np.divide(self.expected_sum, self.raw_sum, out=np.ones(self.run_count), where=allowed)
        return np.asarray(self.mol_percent * factor[self.run], np.float64)
