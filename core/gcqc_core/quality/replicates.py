"""From the injections of a lab sample to the amounts that stand for it (GOST R 57975.1-2017, 13.11-13.13)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import optional
from gcqc_core.quality.calibrations import Calibrations, instant
from gcqc_core.quality.compositions import Compositions
from gcqc_core.quality.revisions import CURRENT
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.gost57975 import MOST_INJECTIONS, results
from gcqc_core.standards.groups import stand_ins


@dataclass(frozen=True)
class Replicates:
    gas: Compositions
    injections: Sequence[int]  # rows of `gas`, in order
    findings: Sequence[Finding]  # of the attempt

    @cached_property
    def _amounts(self) -> dict[str, list[float]]:
        """Without the injections that fail `sum`, unless all do."""
        amounts, is_refused = self.gas.reported[self.injections], self.gas.is_refused[self.injections]
        amounts[is_refused & ~is_refused.all()] = np.nan
        return dict(zip(self.gas.names, amounts.T.tolist(), strict=True))

    @cached_property
    def _accepted(self) -> Mapping[str | None, slice]:
        return {f.component: slice(f.first_injection - 1, f.last_injection) for f in self.findings if f.first_injection}

    @property
    def failed(self) -> bool:
        return any(each.status is Status.FAIL for each in self.findings)

    @property
    def is_revised(self) -> bool:
        return CURRENT in self.gas.runs["revision"].take(self.injections).to_pylist()

    def notes(self) -> Iterator[Message]:
        if self.failed:
            yield message("result.not_repeatable")
        elif not self.findings or any(each.status is Status.NOT_EVALUATED for each in self.findings):
            yield message("result.not_accepted")

    def peaks(self) -> Iterator[dict[str, Any]]:
        """Each component's mean over its accepted pair, or else over all the injections that have it."""
        gas, first = self.gas, self.injections[0]
        detectors, detector = gas.detectors
        is_with_oxygen = bool(gas.has_air_peak[first]) and all(map(math.isnan, self._amounts.get("oxygen", ())))
        for column, (name, amounts) in enumerate(self._amounts.items()):
            counted = [x for x in amounts[self._accepted.get(name, slice(None))] if not math.isnan(x)]
            doubtful = name not in self._accepted and bool(gas.doubtful[self.injections, column].any())
            if counted or doubtful:
                yield {
                    "component": name,
                    "mol_percent": math.fsum(counted) / len(counted) if counted else None,
                    "doubtful": doubtful,
                    "counted": True,
                    "includes_oxygen": name == "nitrogen" and is_with_oxygen,
                    "detector": detectors[detector[first, column]],
                    **{
                        field: optional(gas.of_peaks(field)[first, column])
                        for field in ("molar_mass", "standard_uncertainty")
                    },
                }

    def relative_uncertainties(
        self, analyser: str, time: datetime, calibrations: Calibrations, rules: Rules
    ) -> dict[str, float]:
        """U / x by 15.12, where there are five results. Type B is the uncertainty of the calibration gas."""
        found = {}
        for name, amounts in self._amounts.items():
            if sum(x > 0 for x in amounts) == MOST_INJECTIONS:
                (index,) = calibrations.latest(analyser, np.array([instant(time)]), stand_ins(name))
                cylinder = calibrations.filling(index, rules.cylinders)
                for each in cylinder.values if cylinder else ():
                    if each.component in stand_ins(name) and each.standard_uncertainty:
                        type_b = [each.standard_uncertainty / each.mol_percent]
                        found[name] = (
                            results.uncertainty_above_range(amounts, type_b) * len(amounts) / math.fsum(amounts)
                        )
        return found
