"""Baselines, exclusions and the limit preview. Methane's retention time is 100 s unless a test moves it."""

import pytest

from gcqc_core.incidents.service.tracking import preview_incidents
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.notes import Mark
from gcqc_core.settings.schema import Limits
from support import TESTER, control, day, iso


def history(bench, factors, what="retention"):
    bench.add(*(control(day(n), **{what: factor}) for n, factor in enumerate(factors)))


def mark(bench, kind, first, last, metric=None, reason="new column"):
    made = Mark("GC", "REF-1", "", kind, day(first), day(last), reason, metric)
    bench.site.monitor.add_mark(made, TESTER)
    return made


def spans(bench):
    return [(each["opened_at"], each["resolved_at"]) for each in bench.export("incidents")]


def test_an_approved_baseline_holds_from_its_approval_and_can_be_taken_back(bench):
    history(bench, [1.0] * 20 + [1.05] * 12)
    made = mark(bench, "baseline", 25, 29)
    assert spans(bench) == [(iso(day(20)), iso(bench.now))]
    bench.now = day(400)
    bench.add(control(bench.now, retention=1.05))
    last = bench.export("findings", check="retention_time", component="methane")[-1]
    assert (last["limit_low"], last["limit_high"]) == pytest.approx((105 * 0.97, 105 * 1.03))
    bench.site.monitor.withdraw_mark(made, TESTER, "wrong period")
    assert spans(bench) == [(iso(day(20)), None)]
    assert "new column" in bench.export("audit", action="baseline_added", actor="tester")[0]["detail"]
    assert "wrong period" in bench.export("audit", action="baseline_withdrawn")[0]["detail"]


def test_a_baseline_of_one_metric_leaves_the_others_in_alarm(bench):
    history(bench, [1.0] * 20 + [0.9] * 12, "area")
    mark(bench, "baseline", 25, 29, "retention_time")
    assert spans(bench) == [(iso(day(20)), None)]


def test_an_excluded_point_is_not_judged_and_its_incident_is_withdrawn_with_its_comments(bench):
    history(bench, [1.0] * 20 + [1.05])
    (incident,) = bench.export("incidents")
    bench.handle(incident, "comment", "wrong cylinder on the inlet")
    mark(bench, "exclusion", 20, 20)
    assert (spans(bench), bench.export("incidents", with_withdrawn=True)[0]["withdrawn"]) == ([], True)
    assert bench.sql("SELECT text FROM steps") == [("wrong cylinder on the inlet",)]


@pytest.mark.parametrize(
    ("factors", "doubt"),
    [
        ([1.0] * 10 + [1.02] * 10, "a step"),
        ([1 + n / 1000 for n in range(20)], "a drift"),
        ([1.08] + [1.0] * 19, "an outlier"),
        ([1.0] * 10 + [1.01] * 10, None),
        ([0.99, 1.01] * 10, None),
    ],
)
def test_a_provisional_baseline_that_is_not_steady_says_so(bench, factors, doubt):
    history(bench, [*factors, 1.01])
    said = bench.status()["GC"]["baselines"]
    assert [f"holds {doubt}" in each for each in said] == ([True] if doubt else [])
    mark(bench, "baseline", 12, 20)
    assert bench.status()["GC"]["baselines"] == []


def test_excluding_an_outlier_narrows_the_lines_that_it_had_widened(bench):
    history(bench, [1.1] + [1.0] * 20 + [1.04])
    assert spans(bench) == []
    mark(bench, "exclusion", 0, 0)
    assert spans(bench) == [(iso(day(21)), None)]


@pytest.mark.parametrize(
    ("kind", "first", "last", "reason", "key"),
    [
        ("baseline", 0, 5, " ", "site.needs_reason"),
        ("baseline", 0, 1, "why", "baseline.too_few"),
        ("exclusion", 50, 60, "why", "baseline.too_few"),
    ],
)
def test_a_decision_needs_a_reason_and_points(bench, kind, first, last, reason, key):
    history(bench, [1.0] * 10)
    with pytest.raises(GcqcError, match=key):
        mark(bench, kind, first, last, reason=reason)


def test_the_preview_changes_nothing_and_gives_what_the_settings_then_give(bench):
    history(bench, [1.0] * 20 + [1.016, 1, 1, 1, 1.011, 1.011, 1.011, 1, 1, 1, 1.05])
    before = bench.export("audit")
    with bench.site.database.read() as snapshot:
        would = preview_incidents(
            snapshot, bench.site.monitor.rules(snapshot), "GC", Limits(retention_time_percent=1.5)
        )
    assert [(each.severity, each.opened_at) for each in would] == [
        ("action", day(20)),
        ("warning", day(26)),
        ("action", day(30)),
    ]
    assert bench.export("audit") == before
    bench.configure("[limits]\nretention_time_percent = 1.5")
    assert [each["id"] for each in bench.export("incidents")] == [each.id for each in would]
