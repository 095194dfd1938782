"""A fault that lasts stays in sight: on a chart that is young, hourly or given a new baseline, and in its cost."""

import pytest

from gcqc_core.model.notes import Mark
from plant import DAY, HOUR, LINE, MINUTE, Plant, every, pass_time, told
from support import NOW, TESTER, iso

pytestmark = pytest.mark.slow


def test_an_hourly_control_is_charted(bench):
    gc = Plant(bench, blend=LINE).register("control")
    for time in every(HOUR, 220):
        gc.samples([time], cylinder_number="CAL", late=1.06 if time > NOW - 2 * DAY else 1)
    gc.samples(every(6 * HOUR, 4, NOW - 10 * MINUTE), late=1.06).deliver()
    (incident,) = gc.incidents()
    assert (incident["check"], incident["severity"], incident["resolved_at"]) == ("retention_time", "action", None)
    assert iso(NOW - 2 * DAY) <= incident["opened_at"] <= iso(NOW - DAY)


@pytest.mark.parametrize("good_days", [2, 6])
def test_a_young_chart_does_not_absorb_a_lasting_shift(bench, hook, good_days):
    bench.now = NOW - 25 * DAY
    gc = (
        Plant(bench, blend=LINE).register().days(good_days, bench.now - 2 * DAY).days(2, bench.now, gain=0.94).deliver()
    )
    bench.now = NOW
    gc.days(25, gain=0.94).deliver()
    assert (gc.open_incidents(), len(gc.incidents())) == ({"response_factor": "action"}, 1)
    assert {event for event, _ in told(hook)} <= {"opened", "reminder"}


def test_a_baseline_over_faulty_points_ends_the_incident_but_does_not_undo_its_past(bench, hook):
    gc = Plant(bench, blend=LINE).register().days(22, NOW - 5 * DAY).days(5, gain=0.94).deliver()

    def past():
        return gc.verdicts("calibration"), [each["results"] for each in bench.export("costs")]

    (incident,), before = gc.incidents(), past()
    assert before[0][-16:] == ["pass"] + ["fail"] * 15
    bench.now += HOUR
    bench.site.monitor.add_mark(Mark("GC", "CAL", "", "baseline", NOW - 5 * DAY, NOW, "as it is now", None), TESTER)
    pass_time(bench, bench.now)
    assert [(each["id"], each["resolved_at"]) for each in gc.incidents()] == [(incident["id"], iso(bench.now))]
    assert (past(), [event for event, _ in told(hook)]) == (before, ["opened", "resolved"])
    bench.now += DAY
    gc.days(1, bench.now, gain=0.94).deliver()
    assert (gc.open_incidents(), gc.verdicts("calibration")[-3:]) == ({}, ["pass"] * 3)


def test_an_incident_whose_results_cannot_all_be_assessed_has_no_total_but_a_reason(bench):
    gc = Plant(bench, blend=LINE).register().days(4, NOW - 15 * HOUR).calibrate(NOW - 14 * HOUR - 10 * MINUTE)
    gc.samples(every(HOUR, 4, NOW - 10 * HOUR)).samples(every(HOUR, 10), gain={"C2H6": 0, "C3H8": 0.3}).deliver()
    costs = bench.export("costs")
    assert costs
    for cost in costs:
        assert (cost["bias"], cost["assessed"] < cost["results"], bool(cost["reason"])) == (None, True, True)


@pytest.mark.parametrize(("noted", "verdict"), [(NOW - HOUR, "pass"), (NOW, "fail")], ids=["before", "after"])
def test_a_repair_voids_only_a_calibration_that_came_before_it(bench, noted, verdict):
    gc = Plant(bench, blend=LINE).register().days(3, NOW - 3 * HOUR).calibrate(NOW - 20 * MINUTE).deliver()
    bench.note(noted)
    assert gc.live([NOW + 15 * MINUTE]).verdicts()[-1] == verdict
