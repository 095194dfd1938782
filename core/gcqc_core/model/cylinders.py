"""Reference gases."""

from dataclasses import dataclass
from datetime import date

from gcqc_core.model.runs import Correlation, Kind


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
