"""What can be asked for: the names of exports and reports, and the ends of a period. All of them are public."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo

from gcqc_core.model.messages import GcqcError

TABLES = (
    "files", "runs", "peaks", "properties", "results", "recalculated", "findings", "incidents", "corrections", "costs",
    "reviews", "audit",
)  # fmt: skip
OF_INCIDENTS = ("corrections", "costs")  # these can be asked for by an incident's id
FORMATS = ("csv", "json", "parquet", "xlsx", "xml")
REPORTS = {"sample": "pdf", "calibration": "pdf", "period": "pdf", "evidence": "zip"}


def file_name(parts: Iterable[str | None], ending: str) -> str:
    """The name that an output gets when nobody gives it one."""
    return re.sub(r"[^\w.-]+", "_", "-".join(filter(None, parts))) + f".{ending}"


def period_bound(written: str, zone: tzinfo = UTC, *, is_end: bool) -> datetime:
    """The start of a period, or the first moment after it. A written end is included, and a date is a whole day."""
    try:
        time = datetime.fromisoformat(written)
        if is_end:
            time += timedelta(days=1) if len(written) <= len("2024-01-31") else timedelta(microseconds=1)
        return (time if time.tzinfo else time.replace(tzinfo=zone)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise GcqcError("report.bad_time", text=written) from None
