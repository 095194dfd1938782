"""The filter that pages and exports share."""

from dataclasses import dataclass
from datetime import UTC, datetime

SELECTED = "($analyser IS NULL OR analyser = $analyser) AND time >= $start AND time < $end"


@dataclass(frozen=True)
class Selection:
    """One analyser or all, from `start` up to but not including `end`. Its fields are the arguments of `SELECTED`."""

    analyser: str | None = None
    start: datetime = datetime(1900, 1, 1, tzinfo=UTC)
    end: datetime = datetime(9000, 1, 1, tzinfo=UTC)
