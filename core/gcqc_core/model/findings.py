"""What a check concluded."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from gcqc_core.model.messages import Message

SITE_LIMIT = "site limit"


class Status(StrEnum):
    """From best to worst."""

    PASS = "pass"
    NOT_EVALUATED = "not_evaluated"
    WARN = "warn"
    FAIL = "fail"


RANKS = {status: rank for rank, status in enumerate(Status)}


class Severity(StrEnum):
    WARNING = "warning"
    ACTION = "action"


class Metric(StrEnum):
    """What a control chart plots. Its name is also the id of the chart's check."""

    RETENTION_TIME = "retention_time"
    RESPONSE_FACTOR = "response_factor"


def worst(statuses: Iterable[Status]) -> Status | None:
    return max(statuses, key=RANKS.__getitem__, default=None)


@dataclass(frozen=True, slots=True)
class Finding:
    check: str
    component: str | None
    status: Status
    source: str
    reason: Message
    value: float | None = None
    limit_low: float | None = None
    limit_high: float | None = None

    @property
    def margin(self) -> float | None:
        """The distance to the nearer limit, negative beyond it. The low end of `range` is no limit of acceptance."""
        if self.value is None:
            return None
        below_high = [] if self.limit_high is None else [self.limit_high - self.value]
        above_low = [] if self.limit_low is None or self.check == "range" else [self.value - self.limit_low]
        return min((round(distance, 10) + 0.0 for distance in below_high + above_low), default=None)
