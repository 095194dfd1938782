"""The corrected results of an incident, and what it cost. Nothing of this is stored."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.tables import Floats, coded
from gcqc_core.monitor.cases import Case, period_in_doubt
from gcqc_core.quality.calibrations import Times, instant, instants
from gcqc_core.quality.compositions import compositions
from gcqc_core.quality.recalculation.corrections import Assumption, Corrections, Grounds, assumptions_for
from gcqc_core.quality.recalculation.costs import Cost, Tally
from gcqc_core.quality.revisions import SUPERSEDED
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.groups import as_measured
from gcqc_core.store import calibrations, judging, samples, sequences
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot


class Assessment:
    def __init__(self, snapshot: Snapshot, rules: Rules, case: Case) -> None:
        self._snapshot, self._rules, self._incident = snapshot, rules, case.incident
        self._good, self._period = period_in_doubt(snapshot, case)
        self.assumptions = assumptions_for(case.incident.check_id, case.incident.cause)

    def corrections(self) -> Iterator[tuple[pa.Table, Corrections]]:
        """Some of the runs at a time. Those of one stream come in order."""
        snapshot, rules, incident = self._snapshot, self._rules, self._incident
        if not self.assumptions:
            return
        known = calibrations.in_force_since(snapshot, {incident.analyser}, self._period.start)
        controls = self._controls() if Assumption.CONTROL in self.assumptions else {}
        good, lost = instant(self._good) if self._good else None, sequences.with_lost_peaks(snapshot, self._period)
        grounds = Grounds(self.assumptions, rules, known, good, controls, lost)
        in_use = pc.field("revision").is_null() | (pc.field("revision") != SUPERSEDED)
        is_touched = in_use & (pc.field("kind") == "sample")
        for page in samples.pages_of_runs(snapshot, self._period):
            runs = page.filter(is_touched & (pc.field("stream") == incident.stream) if incident.stream else is_touched)
            for _, gas in compositions(runs, judging.peaks_of(snapshot, runs), rules):
                yield gas.runs, Corrections(gas, grounds)

    def costs(self) -> list[Cost]:
        """One for each stream."""
        tallies: dict[str, Tally] = {}
        for runs, corrections in self.corrections():
            streams, stream = coded(runs["stream"])
            for code, name in enumerate(streams):
                setup = self._rules.setup(self._incident.analyser, name)
                tally = tallies.setdefault(name, Tally(name, setup.stream.billing, setup.conditions, self.assumptions))
                tally.add(runs, corrections, np.flatnonzero(stream == code).tolist())
        end = instant(self._period.end) if self._incident.resolved_at else None
        return [tallies[name].cost(end) for name in sorted(tallies)]

    def _controls(self) -> dict[str, tuple[Times, Floats]]:
        incident, factors = self._incident, defaultdict[str, dict[datetime, float]](dict)
        period = Selection(incident.analyser, incident.began_at, incident.resolved_at or Selection.end)
        for time, cylinder, measured in calibrations.controls_in_breach(self._snapshot, period, incident.check_id):
            certified = as_measured(self._rules.certified(cylinder, time), measured)
            for name in measured.keys() & certified:
                factors[name][time] = certified[name] / measured[name]
        return {name: (instants(list(own)), np.array(list(own.values()))) for name, own in factors.items()}
