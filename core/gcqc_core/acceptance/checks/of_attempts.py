"""What a check of an attempt is given, and what it gives back."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from gcqc_core.calibration.factors import Calibrations
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.messages import Argument, Message
from gcqc_core.model.tables import Floats, Times, instant
from gcqc_core.settings.rules import Setup
from gcqc_core.standards.gost57975 import CALIBRATION_INJECTIONS
from gcqc_core.standards.groups import as_measured, parts_of_groups
from gcqc_core.standards.limits import exceeds

Values = Mapping[str, Sequence[float]]  # by component, one for each injection; NaN where there is none


@dataclass(frozen=True)
class Attempt:
    """Up to five consecutive injections of one series. Its matrices have a row for each, and a column for each name."""

    analyser: str
    setup: Setup
    cylinder_number: str
    cylinder: Cylinder | None  # None if it is not registered
    times: Sequence[datetime]
    is_open: bool  # more injections may still join it
    calibrations: Calibrations
    names: Sequence[str]
    area_matrix: Floats
    amount_matrix: Floats  # of a sample as reported, and of a reference gas its results
    is_repeat: bool = False  # it follows another attempt of its series

    @property
    def injections(self) -> int:
        """The number of injections so far."""
        return len(self.times)

    @property
    def may_be_short(self) -> bool:
        """Whether fewer injections than the standard's may count. What is left over from a failure never does."""
        return self.setup.profile.takes_single_injections and not self.is_repeat

    @property
    def calibration_injections(self) -> int:
        """The number of injections in a row that a calibration needs. While more may come, it is the standard's."""
        is_short = self.may_be_short and not self.is_open
        return min(self.injections, CALIBRATION_INJECTIONS) if is_short else CALIBRATION_INJECTIONS

    @cached_property
    def began_at(self) -> Times:
        """The time of the first injection, as an array of one."""
        return np.array([instant(self.times[0])])

    @cached_property
    def areas(self) -> Values:
        """The peak areas of each component, one for each injection."""
        return self._by_name(self.area_matrix)

    @cached_property
    def amounts(self) -> Values:
        """The amounts of each component in mol %, one for each injection."""
        return self._by_name(self.amount_matrix)

    @cached_property
    def certified(self) -> dict[str, float]:
        """The certified amounts in mol %, under the names that the analyser uses."""
        return as_measured(self.cylinder.mol_percent, {*self.areas, *self.amounts}) if self.cylinder else {}

    @cached_property
    def found(self) -> set[str]:
        """The components whose amount reaches the method's lower limit in some injection."""
        profile = self.setup.profile
        return {
            name
            for name, amounts in self.amounts.items()
            if profile.row(name) and any(x > 0 and not exceeds(profile.lower_limit(name), x) for x in amounts)
        }

    def is_by_difference(self, name: str) -> bool:
        """Tell whether this component is methane, and the settings say that it is found by difference."""
        return name == "methane" and self.setup.stream.methane == "by_difference"

    def _by_name(self, matrix: Floats) -> Values:
        """Return a matrix's columns by component, adding up peaks that the certificate knows only as one group."""
        columns = zip(self.names, matrix.T.tolist(), strict=True)
        found = {name: values for name, values in columns if name and not all(map(math.isnan, values))}
        for group, parts in parts_of_groups(self.cylinder.mol_percent, found).items() if self.cylinder else ():
            each = np.array([found.pop(name) for name in parts])
            found[group] = np.where(np.isnan(each).all(axis=0), np.nan, np.nansum(each, axis=0)).tolist()
        return found


@dataclass(frozen=True)
class Reporter:
    """A maker of findings that all have one check's id and source."""

    check: str
    source: str

    def __call__(
        self,
        component: str | None,
        status: Status,
        key: str,
        value: float | None = None,
        high: float | None = None,
        counted: tuple[int, int] | tuple[None, None] = (None, None),
        **arguments: Argument,
    ) -> Finding:
        """Make a finding. `key` names its reason, and `counted` has the first and last injection that count."""
        return Finding(self.check, component, status, self.source, Message(key, arguments), value, None, high, *counted)

    def unknown(self, component: str | None, key: str, **arguments: Argument) -> Finding:
        """Make a `not_evaluated` finding, with the reason that `key` names."""
        return Finding(self.check, component, Status.NOT_EVALUATED, self.source, Message(key, arguments))

    def without_certificate(self, attempt: Attempt) -> list[Finding]:
        """Return a finding that says why there are no certified values, or an empty list if there are some."""
        if not attempt.cylinder_number:
            return [self.unknown(None, "reason.no_cylinder_number")]
        if attempt.cylinder is None or not attempt.cylinder.values:
            return [self.unknown(None, "reason.no_certificate", cylinder=attempt.cylinder_number)]
        return []


@dataclass(frozen=True)
class Judgement:
    """The findings on one attempt, and whether it should be repeated."""

    findings: Sequence[Finding]
    wants_repeat: bool = False  # it has not passed, and fresh injections could change that


def repeated_if_failed(findings: Sequence[Finding], *also: str) -> Judgement:
    """Return a judgement that asks for a repeat if any finding fails.

    `also` names the reasons that are no failure, but that more injections could mend.
    """
    return Judgement(findings, any(each.status is Status.FAIL or each.reason.key in also for each in findings))


AttemptCheck = Callable[[Attempt, Reporter], Judgement]
