"""Reference gases."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from gcqc_core.model.messages import Message, message
from gcqc_core.model.runs import Correlation, Kind

EXPIRY_WARNING_DAYS = 30
SUM_TOLERANCE = 0.5  # mol %; more than rounding can explain


@dataclass(frozen=True)
class CertifiedValue:
    component: str
    mol_percent: float
    standard_uncertainty: float | None = None


@dataclass(frozen=True)
class Cylinder:
    """A reference gas. Without `values` it has no certificate."""

    number: str
    use: Kind
    certificate: str = ""
    certified_on: date | None = None
    expires_on: date | None = None
    values: tuple[CertifiedValue, ...] = ()
    correlations: tuple[Correlation, ...] = ()

    @property
    def mol_percent(self) -> dict[str, float]:
        return {value.component: value.mol_percent for value in self.values}

    def covariance(self, first: Collection[str], second: Collection[str]) -> float:
        """Of the sums of two sets of its components. NaN if one of them has no uncertainty."""
        return sum(self._covariances[a, b] for a in first for b in second)

    @cached_property
    def _covariances(self) -> dict[tuple[str, str], float]:
        u = {each.component: each.standard_uncertainty or math.nan for each in self.values}
        r = {frozenset((each.first, each.second)): each.coefficient for each in self.correlations}
        return {(a, b): u[a] * u[b] * r.get(frozenset((a, b)), a == b) for a in u for b in u}

    @property
    def doubts(self) -> list[Message]:
        """A certificate may leave out its balance gas, so a sum that is off is no reason to refuse it."""
        total = math.fsum(value.mol_percent for value in self.values)
        return [message("cylinder.sum_off", total=total)] if self.values and abs(total - 100) > SUM_TOLERANCE else []

    def differences(self, old: "Cylinder | None") -> dict[str, tuple[object, object]]:
        """By field or component: the old value and this one's. A component's is its mol % and standard uncertainty."""

        def values(each: Cylinder) -> dict[str, object]:
            fields = {name: getattr(each, name) for name in ("use", "certificate", "certified_on", "expires_on")}
            amounts = {v.component: (v.mol_percent, v.standard_uncertainty) for v in each.values}
            return fields | amounts | {f"r({c.first}, {c.second})": c.coefficient for c in each.correlations}

        before, after = values(old) if old else {}, values(self)
        pairs = {name: (before.get(name) or None, after.get(name) or None) for name in before | after}
        return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}

    def days_left(self, day: date) -> int | None:
        """0 on its last day. None if that is not known."""
        return (self.expires_on - day).days if self.expires_on else None

    def expires_soon(self, day: date) -> bool:
        left = self.days_left(day)
        return left is not None and 0 <= left <= EXPIRY_WARNING_DAYS
