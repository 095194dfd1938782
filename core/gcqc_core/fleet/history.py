"""Each analyser's last 30 days at a glance: the state of each day, and the gas of its main stream."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from zoneinfo import ZoneInfo

from gcqc_core.incidents.episodes import Incident
from gcqc_core.model.findings import Severity

DAYS_SHOWN = 30


class State(StrEnum):
    """How urgently an analyser needs attention, in the order of the Fleet page."""

    ACTION = "action"
    WARNING = "warning"
    NOT_EVALUATED = "not_evaluated"
    OK = "ok"


@dataclass(frozen=True)
class DaySummary:
    """One stream's runs on one day of the site's zone."""

    analyser: str
    stream: str
    day: date
    runs: int
    samples: int
    passed: int
    mean_calorific_value: float | None
    last_calorific_value: float | None
    last_raw_sum: float | None


@dataclass(frozen=True)
class RecentDays:
    """One analyser's latest days, oldest first. A day with no run and no incident has no state."""

    states: Sequence[State | None]
    stream: str  # that with the most samples, which the figures are of
    calorific_values: Sequence[float | None]
    calorific_value: float | None  # the latest
    raw_sum: float | None


def recent_days(
    days: Sequence[date], summaries: Sequence[DaySummary], incidents: Sequence[Incident], zone: ZoneInfo
) -> RecentDays:
    """Sum up one analyser's days. A day has the severity of its gravest incident, and is OK only if a run passed."""
    states: dict[date, State] = {each.day: State.NOT_EVALUATED for each in summaries}
    states |= {each.day: State.OK for each in summaries if each.passed}
    spans = [(State.WARNING, each.opened_at, each.resolved_at) for each in incidents]
    actions = (each for each in incidents if each.severity == Severity.ACTION)
    spans += [(State.ACTION, each.gravest_since, each.resolved_at) for each in actions]
    for state, start, end in spans:
        first, last = start.astimezone(zone).date(), end.astimezone(zone).date() if end else days[-1]
        states |= {day: state for day in days if first <= day <= last}
    samples = Counter[str]()
    for summary in summaries:
        samples[summary.stream] += summary.samples
    stream = max(sorted(samples), key=samples.__getitem__, default="")
    own = {each.day: each for each in summaries if each.stream == stream and each.samples}
    latest = own[max(own)] if own else None
    return RecentDays(
        [states.get(day) for day in days], stream,
        [own[day].mean_calorific_value if day in own else None for day in days],
        latest.last_calorific_value if latest else None, latest.last_raw_sum if latest else None,
    )  # fmt: skip
