"""The calibration that a maintenance note is asked about. `calibration` ends two minutes after it begins."""

from datetime import timedelta

import pytest

from gcqc_core.calibration.service import recent_calibration
from support import calibration, certificate, day


def recent(bench, now):
    with bench.site.database.read() as snapshot:
        return recent_calibration(snapshot, bench.site.monitor.rules(snapshot), "GC", now)


def test_a_calibration_is_recent_for_24_hours_from_its_first_injection(bench):
    bench.register()
    assert recent(bench, day(0)) is None
    bench.add(calibration(day(0, 2)))
    found = [recent(bench, day(days) + timedelta(seconds=s)) for days, s in [(0, -1), (1, -1), (1, 0), (1, 1)]]
    assert found == [None, day(0), day(0), None]


@pytest.mark.parametrize(
    ("cylinder", "minutes", "began"), [("REF-1", 300, 300), ("REF-2", 300, 300), ("REF-2", 30, 0), ("REF-1", 30, 0)]
)
def test_it_is_the_latest_together_with_what_was_run_just_before_it(bench, cylinder, minutes, began):
    bench.register()
    bench.register(certificate("REF-2"))
    bench.add(calibration(day(0, 2)), calibration(day(0, minutes + 2), cylinder))
    assert recent(bench, day(0, 400)) == day(0, began)
