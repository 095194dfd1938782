"""Local days for queries to join against. DuckDB has zone rules of its own, which may differ from Python's."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa


def local_days(zones: set[str], first: date, last: date) -> pa.Table:
    """Return a row for each `zone` and `day`, with the time at which it `starts`."""
    days = [first + timedelta(days=number) for number in range((last - first).days + 1)]
    pairs = [(zone, day) for zone in sorted(zones) for day in days]
    starts = [datetime.combine(day, time(), ZoneInfo(zone)) for zone, day in pairs]
    return pa.table(
        {
            "zone": pa.array([zone for zone, _ in pairs], pa.string()),
            "day": pa.array([day for _, day in pairs], pa.date32()),
            "starts": pa.array(starts, pa.timestamp("us", "UTC")),
        }
    )
