"""Where the present time comes from."""

from collections.abc import Callable
from datetime import UTC, datetime

Clock = Callable[[], datetime]


def system_clock() -> datetime:
    """Return the machine's present time, in UTC."""
    return datetime.now(UTC)
