"""What people do about incidents."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from gcqc_core.model.findings import Severity


class StepKind(StrEnum):
    ACKNOWLEDGE = "acknowledge"
    COMMENT = "comment"
    ASSIGN = "assign"
    SNOOZE = "snooze"
    CLOSE = "close"


@dataclass(frozen=True)
class Step:
    incident_id: str
    kind: str
    text: str  # a comment, a reason, or the name of the assignee
    until: datetime | None  # the end of a snooze; for a closing, the last moment of data that it covers
    severity: str  # of the incident at the time
    actor: str
    time: datetime


@dataclass(frozen=True)
class Handling:
    steps: Sequence[Step] = ()  # oldest first

    def last(self, kind: StepKind) -> Step | None:
        return next((each for each in reversed(self.steps) if each.kind == kind), None)

    def acknowledgement(self, severity: str) -> Step | None:
        """That of a warning does not cover the action that it becomes."""
        step = self.last(StepKind.ACKNOWLEDGE)
        return step if step and severity in (step.severity, Severity.WARNING) else None

    @property
    def assignee(self) -> str:
        step = self.last(StepKind.ASSIGN)
        return step.text if step else ""

    def snoozed_until(self, now: datetime) -> datetime | None:
        step = self.last(StepKind.SNOOZE)
        return step.until if step and step.until and now < step.until else None


@dataclass(frozen=True)
class Window:
    """A time of planned work on an analyser. Its incidents are recorded, but nobody is called."""

    analyser: str
    starts_at: datetime
    ends_at: datetime
    reason: str

    def covers(self, time: datetime) -> bool:
        return self.starts_at <= time < self.ends_at
