"""Periods of time: the filter that pages and exports share, an analyser's span, and times as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from gcqc_core.model.messages import GcqcError
from gcqc_core.model.tables import Floats

Times = NDArray[np.datetime64]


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


def instant(time: datetime) -> np.datetime64:
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "us")


def instants(times: Sequence[datetime]) -> Times:
    return np.array([instant(time) for time in times], "datetime64[us]")


def days_between(earlier: Times, later: Times) -> Floats:
    return np.asarray(np.subtract(later, earlier) / np.timedelta64(1, "D"), np.float64)


def period_bound(written: str, zone: tzinfo = UTC, *, is_end: bool) -> datetime:
    """The start of a period, or the first moment after it. A written end is included, and a date is a whole day."""
    try:
        time = datetime.fromisoformat(written)
        if is_end:
            time += timedelta(days=1) if len(written) <= len("2024-01-31") else timedelta(microseconds=1)
        return (time if time.tzinfo else time.replace(tzinfo=zone)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise GcqcError("report.bad_time", text=written) from None
