"""Times as figures draw them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from gcqc_outputs.figures.style import wall_clock_ms


@pytest.mark.parametrize(
    ("zone", "change", "before", "after"),
    [
        ("Europe/Berlin", datetime(2024, 10, 27, 1, tzinfo=UTC), 2, 1),
        ("Australia/Lord_Howe", datetime(2024, 10, 5, 15, 30, tzinfo=UTC), 10.5, 11),
    ],
)
def test_the_offset_changes_at_the_very_second(zone, change, before, after):
    times = [change + timedelta(seconds=each) for each in (-200_000, -1, 0, 200_000)]
    drawn = wall_clock_ms(pa.chunked_array([times]), ZoneInfo(zone))
    assert [(x / 1000 - time.timestamp()) / 3600 for x, time in zip(drawn, times, strict=True)] == [
        before,
        before,
        after,
        after,
    ]
