from datetime import timedelta

import pytest

from gcqc_core.acceptance.checks import RUN_CHECKS
from gcqc_core.audit.queries import lineage
from gcqc_core.audit.service.lineage import (
    changed_certificates,
    changed_settings,
    judgings_of,
    paired_findings,
    state_at,
)
from gcqc_core.model.notes import Mark
from support import NOW, TESTER, balanced, calibration, certificate, control, day, iso, sample, upgrade

pytestmark = pytest.mark.slow


def state(bench, run_id, before=None):
    with bench.site.database.read() as snapshot:
        batch = lineage.batch_before(snapshot, before or bench.now + timedelta(seconds=1))
        return state_at(snapshot, run_id, batch)


def turns(bench, run_id):
    with bench.site.database.read() as snapshot:
        return [(each.cause.action, each.run and each.run.verdict) for each in judgings_of(snapshot, run_id)]


def later(days):
    return NOW + timedelta(days=days)


@pytest.fixture
def run_id(bench, whole_method):
    """A sample that passes, three days after its calibration."""
    bench.configure("[analysers.GC]\ncalibration_days = 5")
    bench.register()
    bench.add(calibration(day(0)), sample(day(3)))
    return bench.export("runs", kind="sample")[0]["id"]


def test_after_a_limit_and_a_certificate_are_changed_the_earlier_verdict_replays_exactly(bench, run_id):
    first = state(bench, run_id)
    bench.now = later(10)
    bench.configure(
        'reason = "audit finding 7"\nlanguage = "ru"\n[analysers.GC]\ncalibration_days = 2\n[analysers.B]\ntype = "lab"'
    )
    bench.now = later(20)
    bench.register(certificate(gas=balanced(ethane=1.0)), reason="mistyped")
    bench.restart()
    then, between, now = (state(bench, run_id, later(days)) for days in (1, 11, 21))

    assert (then.detail, then.findings, then.lineage) == (first.detail, first.findings, first.lineage)
    assert [each.detail.run.verdict for each in (then, between, now)] == ["pass", "fail", "fail"]
    ages = [next(f for f in each.findings if f.check == "calibration_valid") for each in (then, now)]
    assert [(each.value, each.limit_high) for each in ages] == [(3, 5), (3, 2)]
    assert [each.lineage.references[0].version.version for each in (then, between, now)] == [1, 1, 2]
    assert (then.lineage.reason, now.lineage.reason) == ("", "audit finding 7")
    assert changed_settings(then, now) == {"analysers.GC.calibration_days": [5, 2]}
    assert sorted(changed_certificates(then, now)) == [
        ("REF-1", "ethane", (5, None), (1, None)),
        ("REF-1", "methane", (90, None), (94, None)),
    ]
    changed = {new.check for old, new in paired_findings(then.findings, now.findings) if old.status != new.status}
    assert changed == {"calibration_valid", "reference_gas_match"}
    assert turns(bench, run_id) == [("file_stored", "pass"), ("rules_adopted", "fail"), ("cylinder_registered", "fail")]
    assert '"ethane":[[5.0,null],[1.0,null]]' in bench.export("audit", action="cylinder_registered")[1]["detail"]


def test_before_it_came_a_run_has_no_verdict(bench, run_id):
    assert state(bench, run_id, NOW) is None


def test_what_another_release_judged_is_shown_as_it_was_stored(bench, run_id, monkeypatch):
    bench.now = later(10)
    upgrade(monkeypatch)
    monkeypatch.delitem(RUN_CHECKS, "sum")
    bench.restart()
    bench.site.refresh()
    then, now = state(bench, run_id, later(1)), state(bench, run_id)
    assert (then.is_in_full, now.is_in_full, now.lineage.rules.release) == (False, True, "99.0")
    assert [(f.value, f.limit_low, f.limit_high) for f in then.findings if f.check == "sum"] == [(100.2, 95, 105)]
    assert [each for each in now.findings if each.check == "sum"] == []


def test_a_late_calibration_changes_what_a_sample_rests_on(bench, run_id):
    bench.now = later(10)
    bench.add(calibration(day(2)))
    began = [state(bench, run_id, time).lineage.references[0].began_at for time in (later(1), later(11))]
    assert began == [day(0, -2), day(2, -2)]


def test_each_component_is_traced_to_its_own_cylinder(bench):
    bench.register()
    bench.register(certificate("H2S", {"hydrogen_sulfide": 0.01, "nitrogen": 99.99}))
    special = calibration(day(1), "H2S", gas={"hydrogen_sulfide": 0.01, "nitrogen": 99.99})
    bench.add(calibration(day(0)), special, sample(day(2), {"hydrogen_sulfide": 0.01}))
    references = state(bench, bench.export("runs", kind="sample")[0]["id"]).lineage.references
    assert {each.series.cylinder: each.components for each in references} == {
        "H2S": ["hydrogen_sulfide"],
        "REF-1": ["methane", "ethane", "propane", "nitrogen"],
    }


def test_the_baseline_is_that_of_the_time(bench):
    bench.add(*(control(day(n), area=1 + n % 3 / 1000) for n in range(30)))
    bench.now = later(10)
    bench.site.monitor.add_mark(Mark("GC", "REF-1", "", "baseline", day(21), day(26), "new column"), TESTER)
    bench.add(control(day(30)))
    found = [[each for _, each in state(bench, run["id"]).lineage.baselines] for run in bench.export("runs")[-2:]]
    assert [[(b.basis, b.first_at, b.last_at, b.actor, b.reason) for b in each] for each in found] == [
        [("provisional", day(0), day(19), None, None)],
        [("approved", day(21), day(26), "tester", "new column")],
    ]


def test_an_id_still_leads_to_its_run_after_the_file_is_read_in_another_zone(bench):
    bench.add(sample("2024-01-01 12:00"), sample("2024-01-02 12:00", {"methane": 70}))
    old = bench.export("runs")[1]["id"]
    bench.now = later(10)
    bench.configure('time_zone = "Europe/Moscow"')
    new = bench.export("runs")[1]["id"]
    for asked in (old, new):
        then, now = (state(bench, asked, time).detail.run for time in (later(1), later(11)))
        assert [(each.id, iso(each.time)) for each in (then, now)] == [
            (old, "2024-01-02T12:00:00Z"),
            (new, "2024-01-02T09:00:00Z"),
        ]


def test_a_revision_that_was_chosen_later_was_superseded_before(bench):
    bench.add(sample(day(0)))
    bench.add(sample(day(0), {"ethane": 5.1}))
    other = bench.export("runs", revision="superseded")[0]["id"]
    bench.now = later(10)
    bench.site.monitor.choose_revision(other, TESTER, "integrated again")
    assert [state(bench, other, time).detail.run.revision for time in (later(1), later(11))] == [
        "superseded",
        "current",
    ]
