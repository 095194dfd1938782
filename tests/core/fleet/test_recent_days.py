"""The 30 days that Fleet shows of each analyser."""

import pytest

from gcqc_core.fleet.service import fleet_history
from support import day, sample


def recent(bench):
    with bench.site.database.read() as snapshot:
        return fleet_history(snapshot, bench.site.monitor.rules(snapshot), day(5))[1]["GC"]


def test_a_day_has_its_gravest_incident_and_one_with_no_run_has_no_state(bench):
    bench.add(sample(day(0)), sample(day(2), {"methane": 70}))
    bench.add(*(sample(day(2, n)) for n in range(1, 6)), sample(day(5), {"methane": 90.5}))
    found = recent(bench)
    assert found.states == [None] * 24 + ["ok", None, "action", None, None, "ok"]
    assert found.raw_sum == bench.export("runs")[-1]["raw_sum"]
    heat = [each["mean"] for each in bench.export("averages", name="volume_gross_calorific_value")]
    assert found.calorific_values[-6:] == pytest.approx(heat, abs=1e-4)


def test_the_days_follow_the_sites_zone_and_a_corrected_file(bench):
    bench.add(sample(day(3).replace(hour=22)))
    assert recent(bench).states[-3:] == ["ok", None, None]
    bench.configure('time_zone = "Asia/Tokyo"')
    assert recent(bench).states[-3:] == [None, "ok", None]
    before = recent(bench).calorific_value
    bench.add(sample(day(3).replace(hour=22), {"ethane": 6}))
    assert recent(bench).calorific_value > before
