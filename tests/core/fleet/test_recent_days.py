"""The 30 days that Fleet shows of each analyser."""

from zoneinfo import ZoneInfo

import pytest

from gcqc_core.charts.queries import sample_trend
from gcqc_core.fleet.history import recent_days
from gcqc_core.fleet.service.state import fleet_history
from gcqc_core.incidents.episodes import Incident
from gcqc_core.model.findings import Severity
from gcqc_core.model.periods import Selection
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


def test_an_incident_that_became_an_action_was_a_warning_until_then():
    times = {"began_at": day(0), "opened_at": day(1), "failed_at": day(3), "resolved_at": day(4)}
    incident = Incident("1", "GC", "", "retention_time", (), Severity.ACTION, **times)
    found = recent_days([day(n).date() for n in range(6)], [], [incident], ZoneInfo("UTC"))
    assert found.states == [None, "warning", "warning", "action", "action", None]


def test_the_days_follow_the_sites_zone_and_a_corrected_file(bench):
    bench.add(sample(day(3).replace(hour=22)))
    assert recent(bench).states[-3:] == ["ok", None, None]
    bench.configure('time_zone = "Asia/Tokyo"')
    assert recent(bench).states[-3:] == [None, "ok", None]
    before = recent(bench).calorific_value
    bench.add(sample(day(3).replace(hour=22), {"ethane": 6}))
    assert recent(bench).calorific_value > before


@pytest.mark.parametrize("as_means", [False, True])
def test_a_long_trend_from_daily_summaries_keeps_every_extreme_and_follows_a_late_file(bench, as_means):
    def ethane(start):
        with bench.site.database.read() as snapshot:
            found = sample_trend(snapshot, Selection("GC", start), "", "amount", as_means=as_means).to_pylist()
        return {each["time"]: each["value"] for each in found if each["name"] == "ethane"}

    def of_day(n, values):
        return {day(n, 1): pytest.approx(sum(values) / 3)} if as_means else {day(n, i): x for i, x in enumerate(values)}

    days = {n: [5 + n / 1000, 4.5, 4.75] for n in range(0, 200, 10)}
    bench.add(*(sample(day(n, i), {"ethane": x}) for n, values in days.items() for i, x in enumerate(values)))
    assert (bench.site.monitor.summarise_trends(), bench.site.monitor.summarise_trends()) == (True, False)
    assert ethane(day(-1)) == {time: x for n, values in days.items() for time, x in of_day(n, values).items()}
    assert min(ethane(day(10, 2))) == day(10, 2)
    bench.add(sample(day(50, 1), {"ethane": 3.0}))
    days[50][1] = 3.0
    for _ in range(2):
        assert ethane(day(-1)) == {time: x for n, values in days.items() for time, x in of_day(n, values).items()}
        bench.site.monitor.summarise_trends()
    bench.do("verify", head=None, as_json=False)
