"""What people do about incidents, and the maintenance windows in which nobody is called."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from gcqc_core.model.findings import Severity


class StepKind(StrEnum):
    """The things that a person can do about an incident."""

    ACKNOWLEDGE = "acknowledge"
    COMMENT = "comment"
    ASSIGN = "assign"
    SNOOZE = "snooze"
    CLOSE = "close"
    NOTE = "note"  # maintenance that was noted on the incident's page, whenever it was done


@dataclass(frozen=True)
class HandlingStep:
    """One thing that a person did about an incident."""

    incident_id: str
    kind: str
    text: str  # a comment, a reason, or the name of the assignee
    until: datetime | None  # the end of a snooze; for a closing, the last moment of data that it covers; a note's time
    severity: str  # of the incident at the time
    actor: str
    time: datetime


@dataclass(frozen=True)
class Handling:
    """All that people have done about one incident."""

    steps: Sequence[HandlingStep] = ()  # oldest first

    def last(self, kind: StepKind) -> HandlingStep | None:
        """Return the latest step of a kind, or None."""
        return next((each for each in reversed(self.steps) if each.kind == kind), None)

    def acknowledgement(self, severity: str) -> HandlingStep | None:
        """Return the latest acknowledgement, if it covers this severity.

        That of a warning does not cover the action that it becomes.
        """
        step = self.last(StepKind.ACKNOWLEDGE)
        return step if step and severity in (step.severity, Severity.WARNING) else None

    @property
    def assignee(self) -> str:
        """The name of the person to whom the incident is assigned; empty if there is none."""
        step = self.last(StepKind.ASSIGN)
        return step.text if step else ""

    def snoozed_until(self, now: datetime) -> datetime | None:
        """Return the end of the snooze that is in force, or None."""
        step = self.last(StepKind.SNOOZE)
        return step.until if step and step.until and now < step.until else None


@dataclass(frozen=True)
class MaintenanceWindow:
    """A time of planned work on an analyser. Its incidents are recorded, but nobody is called."""

    analyser: str
    starts_at: datetime
    ends_at: datetime
    reason: str

    def covers(self, time: datetime) -> bool:
        """Tell whether a time lies in the window, which includes its start but not its end."""
        return self.starts_at <= time < self.ends_at
