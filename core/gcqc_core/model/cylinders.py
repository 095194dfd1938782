"""Reference gas cylinders: their certificates, and which filling was in use when."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, tzinfo
from functools import cached_property

from gcqc_core.model.messages import Message, message
from gcqc_core.model.runs import Correlation, Kind, Run, cylinder_key

EXPIRY_WARNING_DAYS = 30
BEGINNING_OF_TIME = datetime(1, 1, 2, tzinfo=UTC)  # the start of a cylinder's first period
SUM_TOLERANCE = 0.5  # mol %; more than rounding can explain


@dataclass(frozen=True)
class CertifiedValue:
    """One component's amount on a certificate, with its standard uncertainty in mol %."""

    component: str
    mol_percent: float
    standard_uncertainty: float | None = None


@dataclass(frozen=True)
class Cylinder:
    """One filling of a reference gas. Without `values` it has no certificate."""

    number: str
    use: Kind
    certificate: str = ""
    certified_on: date | None = None
    expires_on: date | None = None
    values: tuple[CertifiedValue, ...] = ()
    correlations: tuple[Correlation, ...] = ()
    used_from: datetime | None = None  # of a refill that came into use after the date of its certificate
    version: int = field(default=0, compare=False)  # 0 until it is registered

    @property
    def mol_percent(self) -> dict[str, float]:
        """The certified amounts, by component."""
        return {value.component: value.mol_percent for value in self.values}

    def covariance(self, first: Collection[str], second: Collection[str]) -> float:
        """Return the covariance of the sums of two sets of components, or NaN if one of them has no uncertainty."""
        return sum(self._covariances[a, b] for a in first for b in second)

    @cached_property
    def _covariances(self) -> dict[tuple[str, str], float]:
        u = {each.component: each.standard_uncertainty or math.nan for each in self.values}
        r = {frozenset((each.first, each.second)): each.coefficient for each in self.correlations}
        return {(a, b): u[a] * u[b] * r.get(frozenset((a, b)), a == b) for a in u for b in u}

    @property
    def doubts(self) -> list[Message]:
        """Warnings about the certificate: that its amounts do not add up to 100 mol %.

        A certificate may leave out its balance gas, so a sum that is off is no reason to refuse it.
        """
        total = math.fsum(value.mol_percent for value in self.values)
        return [message("cylinder.sum_off", total=total)] if self.values and abs(total - 100) > SUM_TOLERANCE else []

    def differences(self, old: "Cylinder | None") -> dict[str, tuple[object, object]]:
        """Return what differs from `old`, by field or component, as the old value and this one's.

        A component's value is its mol % and standard uncertainty.
        """

        def values(each: Cylinder) -> dict[str, object]:
            names = "use", "certificate", "certified_on", "expires_on", "used_from"
            fields = {name: getattr(each, name) for name in names}
            amounts = {v.component: (v.mol_percent, v.standard_uncertainty) for v in each.values}
            return fields | amounts | {f"r({c.first}, {c.second})": c.coefficient for c in each.correlations}

        before, after = values(old) if old else {}, values(self)
        pairs = {name: (before.get(name) or None, after.get(name) or None) for name in before | after}
        return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}

    def with_oxygen_in_nitrogen(self, *, is_also_apart: bool) -> "Cylinder":
        """Return the gas as a column sees it that gives oxygen and nitrogen one peak."""
        both = [name for name in self.mol_percent if name in ("nitrogen", "oxygen")]
        if "oxygen" not in both:
            return self
        amount, u = sum(self.mol_percent[name] for name in both), math.sqrt(self.covariance(both, both))
        nitrogen = CertifiedValue("nitrogen", amount, None if math.isnan(u) else u)
        gone = ["nitrogen"] if is_also_apart else both
        return replace(self, values=(*(each for each in self.values if each.component not in gone), nitrogen))

    def days_left(self, day: date) -> int | None:
        """Return the days until the certificate expires: 0 on its last day, and None if that is not known."""
        return (self.expires_on - day).days if self.expires_on else None

    def expires_soon(self, day: date) -> bool:
        """Tell whether the certificate still holds on that day, but ends within `EXPIRY_WARNING_DAYS`."""
        left = self.days_left(day)
        return left is not None and 0 <= left <= EXPIRY_WARNING_DAYS


class Cylinders(Mapping[str, Cylinder]):
    """The registered cylinders by `cylinder_key`, each as it was last filled.

    A refilled cylinder keeps its number. Each filling has a period, which lasts until the next one's begins.
    """

    def __init__(self, fillings: Iterable[Cylinder] = (), zone: tzinfo = UTC) -> None:
        self._zone, self._fillings = zone, dict[str, list[Cylinder]]()
        for each in sorted(fillings, key=self.start_of):
            self._fillings.setdefault(cylinder_key(each.number), []).append(each)
        self._refills = {key: [self.start_of(each) for each in own[1:]] for key, own in self._fillings.items()}

    def __getitem__(self, key: str) -> Cylinder:
        return self._fillings[key][-1]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._fillings))

    def __len__(self) -> int:
        return len(self._fillings)

    def start_of(self, filling: Cylinder) -> datetime:
        """Return the time from which a filling takes over from an earlier one."""
        dated = (
            datetime.combine(filling.certified_on, time(), self._zone) if filling.certified_on else BEGINNING_OF_TIME
        )
        return filling.used_from or dated

    def periods(self, key: str) -> list[tuple[datetime, Cylinder]]:
        """List a cylinder's fillings in order, each with its start. The first also holds for all earlier runs."""
        return list(zip([BEGINNING_OF_TIME, *self.refills(key)], self._fillings.get(key, ()), strict=False))

    def refills(self, key: str) -> list[datetime]:
        """Return the start of each of a cylinder's fillings after the first, in order."""
        return self._refills.get(key, [])

    def period_at(self, key: str, moment: datetime) -> int:
        """Count the refills up to a moment."""
        return bisect_right(self.refills(key), moment)

    def filled_at(self, key: str, moment: datetime) -> datetime:
        """Return the start of the period that a moment lies in."""
        return [BEGINNING_OF_TIME, *self.refills(key)][self.period_at(key, moment)]

    def at(self, key: str, moment: datetime) -> Cylinder | None:
        """Return the filling that was in use at a moment, or None if the cylinder is not registered."""
        return self._fillings[key][self.period_at(key, moment)] if key in self._fillings else None

    def corrected_by(self, new: Cylinder) -> Cylinder | None:
        """Return the filling that a certificate describes anew. None if it is that of a further filling."""
        known = self._fillings.get(cylinder_key(new.number), [])
        for old in reversed(known):
            is_same_day = old.certified_on is not None and old.certified_on == new.certified_on
            is_same_certificate = old.certificate == new.certificate and (
                is_same_day or (bool(old.certificate) and old.values == new.values)
            )
            if is_same_certificate or self.start_of(old) == self.start_of(new) != BEGINNING_OF_TIME:
                return old
        brings_the_first_values = bool(known) and not known[-1].values and new.used_from is None
        return known[-1] if known and (brings_the_first_values or self.start_of(new) == BEGINNING_OF_TIME) else None


@dataclass(frozen=True, order=True)
class Connection:
    """A person's word that a cylinder is on an analyser from a given time, for runs whose files name none."""

    analyser: str
    time: datetime
    use: str  # the kind of run that it serves
    cylinder: str


def with_connected_cylinder(run: Run, connections: Sequence[Connection]) -> Run:
    """Give a calibration or control run that names no cylinder the one last connected. They are in order of time."""
    if run.cylinder or run.run_type in (None, Kind.SAMPLE):
        return run
    own = (each for each in reversed(connections) if (each.analyser, each.use) == (run.analyser, run.run_type))
    return next((replace(run, cylinder=each.cylinder) for each in own if each.time <= run.time), run)
