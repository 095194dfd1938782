"""What the checks of streams conclude."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from gcqc_core.model.findings import Status
from gcqc_core.model.messages import Message

HOUR_S, DAY_S = 3600.0, 86_400.0  # these checks count time in seconds since 1970
HEAVY_ENDS = "heavy_ends"


class StreamKey(NamedTuple):
    """One stream of one analyser."""

    analyser: str
    stream: str

    def __str__(self) -> str:
        return " · ".join(filter(None, self))


@dataclass(frozen=True, slots=True)
class StreamFinding:
    """A breach, or the pass that ends one. The samples in between breaches get no finding."""

    analyser: str
    stream: str
    time: datetime
    check_id: str
    status: Status
    reason: str  # an encoded message
    run_id: str | None = None
    lane: str = ""
    component: str | None = None
    value: float | None = None
    limit_low: float | None = None
    limit_high: float | None = None
    since: datetime | None = None  # results are in doubt from then until the lane's next finding; None if none is
    effect_percent: float | None = None  # on the gross calorific value; above zero, the gas is overstated
    cause: str | None = None
    lab: str | None = None  # that analysed a spot sample
    analysed_at: datetime | None = None
    due_at: datetime | None = None  # when time alone will give the next finding


class Sign(NamedTuple):
    """What a check says of one sample."""

    status: Status
    reason: Message
    since: float | None = None
    component: str | None = None
    value: float | None = None
    limit_low: float | None = None
    limit_high: float | None = None
    effect_percent: float | None = None


def as_time(seconds: float) -> datetime:
    """Convert seconds since 1970 to a time in UTC."""
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
