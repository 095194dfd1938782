"""All that a judgement depends on, apart from the runs and the time."""

from collections.abc import Mapping
from dataclasses import dataclass

from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.runs import Kind
from gcqc_core.settings.schema import Settings


@dataclass(frozen=True)
class Rules:
    settings: Settings
    cylinders: Mapping[str, Cylinder]  # by `cylinder_key`

    def kind(self, run_type: str | None, cylinder: str) -> Kind:
        """The <run_type> tag, else the use of the registered cylinder, else sample."""
        if run_type:
            return Kind(run_type)
        return self.cylinders[cylinder].use if cylinder in self.cylinders else Kind.SAMPLE

    def certified(self, cylinder: str) -> dict[str, float]:
        return self.cylinders[cylinder].mol_percent if cylinder in self.cylinders else {}
