"""What a person decided about a stretch of a control chart."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum


class MarkKind(StrEnum):
    BASELINE = "baseline"
    EXCLUSION = "exclusion"


@dataclass(frozen=True)
class Mark:
    """It covers every component of the series that reach into the time from `first_at` to `last_at`."""

    analyser: str
    cylinder: str | None  # None for the daily charts of a stream's samples
    stream: str
    kind: str
    first_at: datetime
    last_at: datetime
    reason: str
    metric: str | None = None  # None for all of them
    # A baseline holds for the series after the latest that its approver could see. With none, from its own first.
    approved_at: datetime | None = field(default=None, compare=False)
    seen_until: datetime | None = field(default=None, compare=False)
