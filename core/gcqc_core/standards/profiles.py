"""The shape of a method profile and of a gas specification. Built-in ones and a site's own are both only data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gcqc_core.model.tables import Floats
from gcqc_core.standards.groups import group_of
from gcqc_core.standards.iso6976 import Conditions

ALL = "all"  # in place of a component: every one that has no rows of its own


class Piece(NamedTuple):
    """One straight piece of a curve: slope * x + intercept for x_from < x <= x_to, in mol %.

    A component's lowest piece includes its x_from.
    """

    x_from: float
    x_to: float
    slope: float
    intercept: float


@dataclass(frozen=True)
class Curves:
    """A figure that depends on the component and its amount, as in table 3 of GOST R 57975.1."""

    pieces: Mapping[str, Sequence[Piece]] = field(default_factory=dict)  # by component, in order of x

    def __bool__(self) -> bool:
        return bool(self.pieces)

    def of(self, component: str) -> Sequence[Piece]:
        """Return a component's pieces: its own, else its group's, else those for all components."""
        pieces = self.pieces
        return pieces.get(component) or pieces.get(group_of(component) or "") or pieces.get(ALL, ())

    def at(self, component: str, x: float) -> float | None:
        """Return the figure at x mol %, or None where no piece covers x."""
        pieces = self.of(component)
        for x_from, x_to, slope, intercept in pieces:
            if x_from < x <= x_to or x == x_from == pieces[0].x_from:
                return slope * x + intercept
        return None

    def over(self, component: str, x: Floats) -> Floats:
        """Return the figure at each amount in mol %, or NaN where no piece covers it."""
        values, pieces = np.full(len(x), np.nan), self.of(component)
        for x_from, x_to, slope, intercept in pieces:
            inside = ((x_from < x) | (x == pieces[0].x_from)) & (x_from <= x) & (x <= x_to)
            values[inside] = slope * x[inside] + intercept
        return values


@dataclass(frozen=True)
class Profile:
    """A method's figures. None, or an empty table, where it gives none."""

    name: str
    sources: Mapping[str, str]  # the checks that are on, and where their limits come from
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    uncertainty: Curves = Curves()  # U(x), at k = 2
    uncertainty_source: str = ""
    repeatability: Curves = Curves()
    repeats_within_uncertainty: bool = False  # for a component with no rows in `repeatability`, the limit is U(x)
    reference_uncertainty: Curves = Curves()
    reference_match: Curves = Curves()  # δ, a fraction
    sum_tolerance: float | None = None
    other_components_percent: float | None = None
    coefficient_range_factor: float | None = None  # of U(x) / x
    least_coefficient_range_percent: float = 0.0  # the limit is never tighter
    takes_single_injections: bool = False  # one or two make a calibration, and one a control
    notes_misfits: bool = False  # what the method cannot judge in this gas is a coverage note, and no finding
    least_methane_by_difference: float | None = None  # mol %; from there on its U is that of formula (11)
    lab_calibration_days: float | None = None
    longest_lab_calibration_days: float | None = None  # what a recorded reason can stretch that to
    online_calibration_days: float | None = None
    sample_hours: float | None = None
    coated_sample_hours: float | None = None

    def row(self, component: str) -> str | None:
        """Return the name under which the method covers a component: its own, that of its group, or None."""
        return next((name for name in (component, group_of(component)) if name in self._rows), None)

    @cached_property
    def _rows(self) -> set[str]:
        return {*self.ranges, *self.uncertainty.pieces, *self.repeatability.pieces}

    def lower_limit(self, component: str) -> float:
        """Return the lower end of a component's measuring range in mol %, or 0 if it has no range."""
        return self.ranges.get(self.row(component) or "", (0.0, 0.0))[0]

    def within(self, figure: Curves, component: str, x: float) -> float | None:
        """Return a figure such as U(x) at x mol %, or None outside the measuring range, where it does not hold."""
        row = self.row(component)
        low, high = self.ranges.get(row or "", (0.0, 100.0))
        return figure.at(component, x) if row and low <= x <= high else None

    def uncertainty_by_difference(self, methane: float, others: Mapping[str, float]) -> float | None:
        """Return U of methane that is found by difference from these amounts: formula (11) of GOST R 57975.1."""
        if self.least_methane_by_difference is None:
            return self.within(self.uncertainty, "methane", methane)
        parts = (self.within(self.uncertainty, name, x) or 0 for name, x in others.items() if name != "methane")
        is_covered = self.least_methane_by_difference <= methane <= self.ranges.get("methane", (0.0, 100.0))[1]
        return (math.hypot(*parts) or None) if is_covered else None


@dataclass(frozen=True)
class Specification:
    """The limits that the gas itself must meet, and their reference conditions."""

    name: str
    source: str
    conditions: Conditions
    limits: Mapping[str, tuple[float | None, float | None]]  # least and most, by component or property
    wobbe_tolerance_percent: float | None = None  # around a stream's nominal Wobbe index
