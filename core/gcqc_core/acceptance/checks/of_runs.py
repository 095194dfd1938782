"""What a check of single runs is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gcqc_core.calibration.factors import NONE, Calibrations, FailedControls
from gcqc_core.gas.compositions import Compositions
from gcqc_core.gas.properties import Properties
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import Argument, Message
from gcqc_core.model.tables import Flags, Floats, Indices, Times, array_of
from gcqc_core.settings.rules import Rules


@dataclass(frozen=True)
class Runs:
    """Runs that are judged alike. Arrays have an entry for each."""

    gas: Compositions
    reported_properties: pa.Table  # the columns of the stored table, and `run`
    calibrations: Calibrations
    rules: Rules
    analysis_times: Mapping[str, Times]  # of all the samples of each analyser that has lab samples here
    failed_controls: FailedControls

    @cached_property
    def properties(self) -> Properties:
        """The gas properties calculated from each run's composition."""
        return Properties(self.gas)

    @cached_property
    def times(self) -> Times:
        """The time of each run, in UTC."""
        return array_of(self.gas.runs["time"])

    @cached_property
    def in_lab(self) -> Flags:
        """A flag for each run that is a lab's sample."""
        return array_of(self.gas.runs["in_lab"])

    @property
    def by_analyser(self) -> dict[str, Indices]:
        """The indices of each analyser's runs."""
        return self.gas.by_analyser

    @cached_property
    def rest_on_calibrations(self) -> Flags:
        """A flag for each sample of an analyser whose calibrations can be known. The others have a coverage note."""
        known = np.zeros(len(self.gas), dtype=bool)
        for name, places in self.by_analyser.items():
            in_lab = self.in_lab[places] & (name in self.calibrations.attempted)
            known[places] = in_lab | (name in self.calibrations.completed)
        return np.asarray(known & self.gas.has_amounts & self.gas.are_samples)

    def calibration(self, components: Sequence[str]) -> Indices:
        """Return, for each run, the index of the latest complete calibration of any of these components, or `NONE`."""
        found = np.full(len(self.gas), NONE)
        for name, places in self.by_analyser.items():
            found[places] = self.calibrations.latest(name, self.times[places], components)
        return found

    @cached_property
    def follow_a_calibration(self) -> Flags:
        """A flag for each run that is no earlier than its analyser's first complete calibration."""
        found = np.zeros(len(self.gas), dtype=bool)
        for name, places in self.by_analyser.items():
            found[places] = self.times[places] >= self.calibrations.first_complete(name)
        return found


class Case(NamedTuple):
    """One thing that a check can conclude, and of which runs. With no source, it has that of the check."""

    runs: Flags | bool
    status: Status
    reason: Message
    source: str | None = None


def case(runs: Flags | bool, status: Status, key: str, source: str | None = None, **arguments: Argument) -> Case:
    """Make a `Case` whose reason is the message that `key` names, with these arguments."""
    return Case(runs, status, Message(key, arguments), source)


@dataclass(frozen=True)
class CheckedValue:
    """What a check looks at in each run where it `applies`. The first of `cases` that holds is the finding."""

    component: str | None
    applies: Flags | bool
    cases: Sequence[Case]
    value: Floats | float = np.nan
    low: Floats | float = np.nan
    high: Floats | float = np.nan


@dataclass(frozen=True)
class Conclusion:
    """What one check concludes about some runs.

    Unless findings are wanted in full, passes are left out, and `summary` stands for a run that has only those.
    """

    subjects: Sequence[CheckedValue]
    summary: CheckedValue | None = None


def all_passed(key: str) -> CheckedValue:
    """Make the summary that stands for a run whose subjects all pass, with the reason that `key` names."""
    return CheckedValue(None, True, [case(True, Status.PASS, key)])


RunCheck = Callable[[Runs], Conclusion]
