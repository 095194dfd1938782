"""Which results an incident puts in doubt."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gcqc_core.charts.gases import DAY
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.handling import StepKind
from gcqc_core.incidents.queries.cases import good_references, incidents_within, periods_in_breach
from gcqc_core.incidents.queries.tracking import closing_times
from gcqc_core.incidents.service.cases import Case, cases_of
from gcqc_core.model.findings import (
    AIR,
    ARRIVAL_CHECKS,
    CLOCK,
    CONTROL_OVERDUE,
    METRICS,
    NO_RESULT,
    RECALCULATION,
    SAMPLE_FLOW,
    SPECIFICATION,
    STREAM_CHECKS,
    Severity,
    check_named,
)
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import Flags, Times, instants
from gcqc_core.results.queries.runs import RunRow

SHOWN_BY_EACH_RUN = (RECALCULATION, NO_RESULT, CLOCK, *STREAM_CHECKS)  # so these touch no earlier result
_AGAINST_NO_RESULT = (*ARRIVAL_CHECKS, SPECIFICATION, CONTROL_OVERDUE)
_DOUBTING_WARNINGS = (AIR, SAMPLE_FLOW)


@dataclass(frozen=True)
class Doubt:
    """The periods in which an incident bears on results. They are in order, and do not overlap."""

    incident: Incident
    stream: str | None  # None for all of the analyser's
    periods: list[list[datetime]]  # each with its start, and the first moment after it

    def covers(self, stream: str, times: Times) -> Flags:
        """Tell which of a stream's results at these times are in doubt."""
        ends = instants([end for period in self.periods for end in period] if self.stream in (None, stream) else [])
        return np.asarray(np.searchsorted(ends, times, "right") % 2 == 1)


def is_of_single_runs(check: str) -> bool:
    """Tell whether a check judges each sample by itself, so that a failure says nothing against the others."""
    judges_a_reference = set(check_named(check).of_attempts) - {Kind.SAMPLE}
    return not (judges_a_reference or check in (*METRICS, *STREAM_CHECKS, *ARRIVAL_CHECKS, CONTROL_OVERDUE))


def puts_in_doubt(incident: Incident) -> bool:
    """Tell whether an incident keeps the results that it bears on out of averages."""
    is_grave = incident.severity == Severity.ACTION or incident.check_id in _DOUBTING_WARNINGS
    return is_grave and incident.check_id not in _AGAINST_NO_RESULT


def period_touched(snapshot: Snapshot, case: Case) -> tuple[datetime | None, Selection]:
    """Return the time of the last good calibration or control, and the period that an incident may have touched.

    The period runs from that time until the incident was resolved or closed. Where the fault shows in the samples
    themselves, it begins with the first.
    """
    return _period(case, good_references(snapshot, case.incident.analyser))


def _period(case: Case, references: Sequence[datetime]) -> tuple[datetime | None, Selection]:
    incident, closing = case.incident, case.handling.last(StepKind.CLOSE)
    good = references[place - 1] if (place := bisect_left(references, incident.began_at)) else None
    is_in_samples = incident.check_id in SHOWN_BY_EACH_RUN or (case.breach is not None and case.breach.kind == DAY)
    start, end = incident.began_at if is_in_samples else good or Selection.start, incident.resolved_at or Selection.end
    return good, Selection(incident.analyser, start, max(end, closing.time) if closing else end)


def doubts_of(snapshot: Snapshot, incidents: Sequence[Incident]) -> list[Doubt]:
    """Work out what each of one analyser's incidents bears on, whatever its severity."""
    by_findings = [each for each in incidents if is_of_single_runs(each.check_id) or each.check_id in STREAM_CHECKS]
    periods = periods_in_breach(snapshot, by_findings) if by_findings else {}
    found = {
        each.id: Doubt(each, None if each.check_id == CLOCK else each.stream, _merged(periods.get(each.id, ())))
        for each in by_findings
    }
    if cases := cases_of(snapshot, [each for each in incidents if each.id not in found]):
        references = good_references(snapshot, incidents[0].analyser)
        for case in cases:
            incident, period = case.incident, _period(case, references)[1]
            found[incident.id] = Doubt(incident, incident.stream or None, _merged([(period.start, period.end)]))
    return [found[each.id] for each in incidents]


def _merged(periods: Iterable[tuple[datetime, datetime]]) -> list[list[datetime]]:
    merged: list[list[datetime]] = []
    for start, end in sorted(periods):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        elif start < end:
            merged.append([start, end])
    return merged


def doubts_from(snapshot: Snapshot, analyser: str, start: datetime) -> list[Doubt]:
    """Work out the doubts that may lie on an analyser's results from a time on. A later incident can reach back."""
    # One that a person has closed goes on until they did so.
    incidents = [each for each in incidents_within(snapshot, Selection(analyser)) if puts_in_doubt(each)]
    closed = {subject for subject, times in closing_times(snapshot).items() if times}
    return doubts_of(snapshot, [e for e in incidents if (e.resolved_at or start) >= start or e.subject in closed])


def incidents_doubting(snapshot: Snapshot, run: RunRow) -> list[Incident]:
    """Return the incidents that put a sample's result in doubt."""
    found = doubts_from(snapshot, run.analyser, run.time)
    return [each.incident for each in found if each.covers(run.stream, instants([run.time]))[0]]
