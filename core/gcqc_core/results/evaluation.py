"""Performance evaluation: what an analyser's non-linearity does to calorific value, within a stream's own range.

It is in the manner of ISO 10723, but the method and its figures are gcqc's own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gcqc_core.gas.compositions import Compositions
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import Status, worst
from gcqc_core.model.functions import Curve
from gcqc_core.results.nonlinearity import (
    USUAL_PERCENTILES,
    Errors,
    calibrated_range,
    calorific_value_errors,
    functions_in_use,
)
from gcqc_core.standards.gost31371 import by_difference
from gcqc_core.standards.limits import exceeds

_GASES, _SEED = 2000, 10723
LEAST_THAT_MATTERS = 0.1  # mol %; 1 % of so much butane is 0.001 MJ/m³


@dataclass(frozen=True)
class AmountRange:
    """The range of one component in a stream's samples, in mol %, and that of the gases which tested it."""

    component: str
    least: float
    greatest: float
    tested: tuple[float, float] | None  # None if it has no function, and so is taken as linear

    @property
    def is_covered(self) -> bool:
        """Whether the test gases span the stream's range."""
        return self.tested is not None and self.tested[0] <= self.least and self.greatest <= self.tested[1]


@dataclass(frozen=True)
class Evaluation:
    """The errors of gross calorific value over simulated gases in a stream's range, in MJ/m³, and what is permitted."""

    samples: int  # that gave the range
    ranges: Sequence[AmountRange]
    errors: Errors
    permitted_error: float | None
    permitted_bias: float | None

    @property
    def greatest_error(self) -> float:
        """The error that is furthest from zero."""
        return float(self.errors.error[np.abs(self.errors.error).argmax()])

    @property
    def bias(self) -> float:
        """The mean error."""
        return float(self.errors.error.mean())

    @property
    def uncovered(self) -> list[str]:
        """The components that matter, and whose range the test gases do not span."""
        return [each.component for each in self.ranges if not each.is_covered and each.greatest >= LEAST_THAT_MATTERS]

    def status(self, value: float, permitted: float | None) -> Status:
        """Judge the greatest error or the bias. Neither passes while a part of the range is untested."""
        if permitted is not None and exceeds(abs(value), permitted):
            return Status.FAIL
        return Status.NOT_EVALUATED if permitted is None or self.uncovered else Status.PASS

    @property
    def verdict(self) -> Status:
        """The worse of the two. One that has no permitted value counts only if the other has none either."""
        pairs = (self.greatest_error, self.permitted_error), (self.bias, self.permitted_bias)
        return worst(self.status(*each) for each in pairs if each[1] is not None) or Status.NOT_EVALUATED


def evaluate(curves: Mapping[str, Curve], certified: Mapping[str, float], gas: Compositions) -> Evaluation | None:
    """Evaluate one-point calibration on the gas `certified`, within the range of these samples.

    Each component but methane is drawn evenly from its own range. Return None if there are no samples or functions.
    """
    functions, samples = functions_in_use(curves, certified, gas), np.nan_to_num(gas.result[gas.is_whole])
    if not len(samples) or not functions.keys() & gas.names:
        return None
    least, greatest = np.percentile(samples, USUAL_PERCENTILES, axis=0)
    drawn = np.random.default_rng(_SEED).uniform(least, greatest, (_GASES, len(gas.names)))
    drawn = by_difference(drawn, np.full(_GASES, 100.0), gas.methane).amounts
    is_inside = (least[gas.methane] <= drawn[:, gas.methane]) & (drawn[:, gas.methane] <= greatest[gas.methane])
    errors = calorific_value_errors(functions, certified, gas, drawn[is_inside] if is_inside.any() else drawn)
    ranges = [
        AmountRange(name, low, high, tuple(calibrated_range(functions[name]).tolist()) if name in functions else None)
        for name, low, high, is_measured in zip(
            gas.names, least.tolist(), greatest.tolist(), np.asarray(gas.measured.any(axis=0)), strict=True
        )
        if is_measured and high > 0
    ]
    stream = gas.setup.stream
    ranges.sort(key=lambda each: display_order(each.component))
    found = Evaluation(len(samples), ranges, errors, stream.permitted_error_mj_m3, stream.permitted_bias_mj_m3)
    return found if len(errors.true) else None
