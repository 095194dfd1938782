"""Periods of time: the filter that pages and exports share, and an analyser's span."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from gcqc_core.model.messages import GcqcError


@dataclass(frozen=True)
class Selection:
    """One analyser or all, from `start` up to but not including `end`. Its fields are the arguments of `SELECTED`."""

    analyser: str | None = None
    start: datetime = datetime(1900, 1, 1, tzinfo=UTC)
    end: datetime = datetime(9000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Span:
    """A stretch of one analyser's time, both ends included."""

    analyser: str
    first: datetime
    last: datetime


def period_bound(written: str, zone: tzinfo = UTC, *, is_end: bool) -> datetime:
    """Read an ISO 8601 date or time as the start of a period, or as the first moment after it, in UTC.

    A written end is included, and a date is a whole day. A time with no offset is in `zone`.
    """
    try:
        time = datetime.fromisoformat(written)
        if is_end:
            time += timedelta(days=1) if len(written) <= len("2024-01-31") else timedelta(microseconds=1)
        return (time if time.tzinfo else time.replace(tzinfo=zone)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise GcqcError("report.bad_time", text=written) from None
