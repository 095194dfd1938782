"""What an incident did to the results: their corrections, the cost, and the effect on calorific value."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.acceptance.queries import runs_with_lost_peaks
from gcqc_core.calibration.queries import calibrations_since, controls_in_breach
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.gas.compositions import compositions
from gcqc_core.gas.properties import HEAT
from gcqc_core.incidents.costs import Assumption, CorrectionInputs, Corrections, Cost, CostTally, assumptions_for
from gcqc_core.incidents.queries.cases import stated_effect
from gcqc_core.incidents.service.cases import Case
from gcqc_core.incidents.service.doubts import period_touched
from gcqc_core.intake.queries.runs import peaks_of
from gcqc_core.intake.revisions import IN_USE
from gcqc_core.model.findings import (
    AIR,
    COMPARISON,
    CONTROL_CALORIFIC_VALUE,
)
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import Floats, Times, encode_texts, instant, instants
from gcqc_core.results.queries.runs import pages_of_runs
from gcqc_core.settings.rules import Rules
from gcqc_core.standards.groups import as_measured

_LATEST = timedelta(days=1)
_STATING_THEIR_EFFECT = (AIR, COMPARISON, CONTROL_CALORIFIC_VALUE)


class Assessment:
    """The corrected results of an incident, and what it cost. Nothing of this is stored."""

    def __init__(self, snapshot: Snapshot, rules: Rules, case: Case, within: Selection | None = None) -> None:
        """Take all the results that it touched, or only those `within` a period."""
        self._snapshot, self._rules, self._incident = snapshot, rules, case.incident
        self._last_good_at, self._period = period_touched(snapshot, case)
        if within:
            self._period = replace(
                self._period, start=max(self._period.start, within.start), end=min(self._period.end, within.end)
            )
        self.assumptions = assumptions_for(case.incident.check_id, case.incident.cause)

    def corrections(self) -> Iterator[tuple[pa.Table, Corrections]]:
        """Yield the samples in doubt with their corrections, some at a time. Those of one stream come in order."""
        snapshot, rules, incident = self._snapshot, self._rules, self._incident
        if not self.assumptions:
            return
        known = calibrations_since(snapshot, {incident.analyser}, self._period.start)
        controls = self._controls() if Assumption.CONTROL in self.assumptions else {}
        good, lost = (
            instant(self._last_good_at) if self._last_good_at else None,
            runs_with_lost_peaks(snapshot, self._period),
        )
        grounds = CorrectionInputs(self.assumptions, rules, known, good, controls, lost)
        is_touched = IN_USE & (pc.field("kind") == "sample")
        for page in pages_of_runs(snapshot, self._period):
            runs = page.filter(is_touched & (pc.field("stream") == incident.stream) if incident.stream else is_touched)
            for _, gas in compositions(runs, peaks_of(snapshot, runs), rules):
                yield gas.runs, Corrections(gas, grounds)

    def costs(self) -> list[Cost]:
        """Return the cost of each stream, in order of name."""
        tallies: dict[str, CostTally] = {}
        for runs, corrections in self.corrections():
            streams, stream = encode_texts(runs["stream"])
            for code, name in enumerate(streams):
                setup = self._rules.setup(self._incident.analyser, name)
                tally = tallies.setdefault(
                    name, CostTally(name, setup.stream.billing, setup.conditions, self.assumptions)
                )
                tally.add(runs, corrections, np.flatnonzero(stream == code).tolist())
        end = instant(self._period.end) if self._incident.resolved_at else None
        return [tallies[name].cost(end) for name in sorted(tallies)]

    def effect_percent(self, stream: str | None = None) -> float | None:
        """Return the mean bias of gross calorific value in the stream, or in the worst. None if it is unknown."""
        costs = (each for each in self.costs() if stream in (None, each.stream))
        biases = (100 * each.bias.value / each.reported for cost in costs for each in cost.biases if each.name == HEAT)
        return max(biases, key=abs, default=None)

    def _controls(self) -> dict[str, tuple[Times, Floats]]:
        incident, factors = self._incident, defaultdict[str, dict[datetime, float]](dict)
        period = Selection(incident.analyser, incident.began_at, incident.resolved_at or Selection.end)
        for time, cylinder, measured in controls_in_breach(self._snapshot, period, incident.check_id):
            certified = as_measured(self._rules.certified(cylinder, time), measured)
            for name in measured.keys() & certified:
                factors[name][time] = certified[name] / measured[name]
        return {name: (instants(list(own)), np.array(list(own.values()))) for name, own in factors.items()}


def may_have_effect(case: Case) -> bool:
    """Tell whether an incident is of a kind whose effect on calorific value can be known."""
    incident = case.incident
    is_correctable = case.breach is not None and bool(assumptions_for(incident.check_id, incident.cause))
    return is_correctable or incident.check_id in _STATING_THEIR_EFFECT


def calorific_effect(snapshot: Snapshot, rules: Rules, case: Case) -> float | None:
    """Return what an incident does to gross calorific value at its latest breach, in per cent. None if that is unknown.

    Above zero, the gas is overstated. Where its findings do not state it, it is the bias of the day before.
    """
    incident = case.incident
    if incident.check_id in _STATING_THEIR_EFFECT:
        return (stated := stated_effect(snapshot, incident, Selection())) and stated[1]
    if case.breach is None or not may_have_effect(case):
        return None
    day = Selection(incident.analyser, case.breach.time - _LATEST, case.breach.time + timedelta.resolution)
    return Assessment(snapshot, rules, case, day).effect_percent()


def mean_effect(snapshot: Snapshot, rules: Rules, case: Case, stream: str, period: Selection) -> float | None:
    """Return an incident's mean effect on a stream's gross calorific value within a period, in per cent, or None."""
    if case.incident.check_id in _STATING_THEIR_EFFECT:
        stated = stated_effect(snapshot, case.incident, period) or stated_effect(snapshot, case.incident, Selection())
        return stated and stated[0]
    return Assessment(snapshot, rules, case, period).effect_percent(stream)
