"""Analysers on the same gas, a lab's spot samples, and what a control is held to."""

import math

import pytest

from gas_line import AIR, RICH, at, blocks, cold, comparison, diluted, during, flow_log, heat, incidents, wandering
from gcqc_core.billing.service import statement_of
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from plant import HOUR, LINE, LNG, MINUTE, mixed, with_amounts
from support import TESTER, balanced, certificate, day, iso, peak, run, sample

GAS_LINE = wandering(RICH)
COLD = during(6, 8, cold, GAS_LINE)


def pair(bench, first, second, more="", until=10, **how):
    bench.configure(comparison("A", "B", more=more))
    bench.add(*blocks(first, 1, until), analyser="A")
    bench.add(*blocks(second, 1, until, cycle=37 * MINUTE, seed=2, **how), analyser="B")


def richer(percent, gas):
    """Return the gas with so much more ethane for methane that its molar calorific value is that much higher."""
    return with_amounts(gas, C2H6=gas["C2H6"] + percent * heat(gas) / (1560.69 - 890.58))


def doubted(bench):
    return {each["analyser"] for each in bench.export("averages") if each["in_doubt"]}


@pytest.mark.parametrize(("first", "second", "faulty"), [(GAS_LINE, COLD, "B"), (COLD, GAS_LINE, "A")])
def test_a_cold_line_is_an_action_on_the_member_that_left_its_past(bench, first, second, faulty):
    pair(bench, first, second)
    ((analyser, check, severity, cause, opened, resolved),) = incidents(bench)
    assert (analyser, check, severity, cause) == (faulty, "comparison", "action", "heavy_ends")
    assert (opened, resolved) == pytest.approx((6.5, 8.5), abs=0.08)
    assert "C6+" in bench.export("incidents")[0]["components"]
    assert doubted(bench) == {faulty}
    by_day = [each["in_doubt"] > 2 for each in bench.export("averages", analyser=faulty, name="methane")]
    assert by_day == [6 <= number < 9 for number in range(1, 10)]


def test_a_line_at_its_dew_point_does_not_get_its_partner_blamed(bench):
    pair(bench, GAS_LINE, during(6, 99, lambda gas: with_amounts(gas, **{"C6+": 2.5 * gas["C6+"]}), GAS_LINE))
    assert [each[3] for each in incidents(bench)] == ["heavy_ends"]
    assert "A lacks heavy ends" in bench.status()["B"]["incidents"][0]["reason"]
    assert doubted(bench) == set()
    with bench.site.database.read() as snapshot:
        month = at(8).date().replace(day=1)
        statement = statement_of(snapshot, bench.site.monitor.rules(snapshot), "A", "", month, bench.now)
    assert [each.case.incident.analyser for each in statement.incidents] == ["B"]


@pytest.mark.parametrize(("nights", "count"), [(1, 0), (5, 1)])
def test_a_line_that_is_cold_only_at_night_is_found_when_that_recurs(bench, nights, count):
    pair(bench, GAS_LINE, lambda days: (cold if 4 <= days < 4 + nights and days % 1 < 0.35 else dict)(GAS_LINE(days)))
    assert [each[0] for each in incidents(bench, "comparison")] == ["B"] * count


@pytest.mark.parametrize(("flow", "count"), [(0, 0), (900, 1)])
def test_a_member_that_is_shut_in_is_not_compared(bench, flow, count):
    rows = [(at(n / 24), COLD(n / 24), 1000 if n < 144 else flow) for n in range(96, 190)]
    flow_log(bench, rows, settings=comparison("A", "GC"))
    bench.add(*blocks(GAS_LINE, 4, 8), analyser="A")
    assert len(incidents(bench, "comparison")) == count


def test_its_effect_is_the_difference_in_calorific_value(bench):
    pair(bench, GAS_LINE, COLD, until=7.9)
    (incident,) = bench.status()["B"]["incidents"]
    expected = 100 * (heat(COLD(7.3)) / heat(GAS_LINE(7.3)) - 1)
    assert incident["calorific_effect_percent"] == pytest.approx(expected, rel=0.08)
    assert "B lacks heavy ends" in incident["reason"]


@pytest.mark.parametrize(
    ("percent", "severity"), [(0.09, None), (0.11, "warning"), (0.24, "warning"), (0.26, "action")]
)
def test_a_difference_from_the_start_is_on_the_later_member_names_both_and_doubts_nothing(bench, percent, severity):
    pair(bench, lambda days: richer(percent, GAS_LINE(days)), GAS_LINE, until=3)
    assert [each[:3] for each in incidents(bench)] == [("B", "comparison", severity)] * bool(severity)
    assert all("unclear whether B or A" in each["reason"] for each in bench.status()["B"]["incidents"])
    assert doubted(bench) == set()


def test_the_limits_can_be_set_and_a_removed_comparison_leaves_nothing(bench):
    pair(bench, GAS_LINE, COLD, more="action_percent = 2")
    assert [each[2] for each in incidents(bench)] == ["warning"]
    assert doubted(bench) == set()
    bench.configure("")
    assert (
        incidents(bench) == bench.export("findings", check="comparison") == bench.sql("FROM current_differences") == []
    )


def test_the_majority_says_who_is_off(bench):
    bench.configure(comparison("A", "B", "C"))
    for seed, name in enumerate("ABC", 1):
        bench.add(
            *blocks(lambda days, off=0.4 * (name == "A"): richer(off, GAS_LINE(days)), 1, 3, seed=seed), analyser=name
        )
    assert [each[:3] for each in incidents(bench)] == [("A", "comparison", "action")]
    assert doubted(bench) == {"A"}


def test_a_front_that_reaches_the_members_hours_apart_is_no_fault(bench):
    def line(days):
        return GAS_LINE(days) if days < 4 else wandering(LNG)(days)

    pair(bench, line, lambda days: line(days - 0.2), until=7)
    assert incidents(bench, "comparison") == []


@pytest.mark.parametrize(("lag", "count"), [(0, 1), (900, 0)])
def test_a_lag_lines_up_two_stations(bench, lag, count):
    def line(days):
        return mixed(LINE, RICH, min(max(days - 2, 0) / 4, 1))

    bench.configure(comparison("A", f'{{ analyser = "B", lag_minutes = {lag} }}'))
    bench.add(*blocks(line, 1, 8), analyser="A")
    bench.add(*blocks(lambda days: line(days - 15 / 24), 1, 8, seed=2), analyser="B")
    assert len(incidents(bench, "comparison")) == count


def test_the_members_own_conditions_and_splits_make_no_difference(bench):
    bench.configure(
        comparison("A", "B")
        + '[analysers.B]\nsplits = { "C6+" = { n-nonane = 1 } }\nreported_conditions = { metering_temperature_c = 0 }'
    )
    bench.add(*blocks(GAS_LINE, 1, 3), analyser="A")
    bench.add(*(each.replace("C6+", "n-heptane") for each in blocks(GAS_LINE, 1, 3, seed=2)), analyser="B")
    values = [each["value"] for each in bench.export("findings", check="comparison", status="pass")]
    assert max(map(abs, values)) < 0.02


def test_a_member_that_names_no_stream_is_its_analysers_only_one_or_else_a_note(bench):
    bench.configure(comparison("A", "B"))
    bench.add(*blocks(GAS_LINE, 5, 7), analyser="A")
    bench.add(*blocks(COLD, 5, 7, seed=2, stream="Line 1"), analyser="B")
    assert len(incidents(bench, "comparison")) == 1
    bench.add(*blocks(GAS_LINE, 5, 5.1, seed=3, stream="Line 2"), analyser="B")
    assert incidents(bench, "comparison") == []
    assert "must name one of the streams of B: Line 1, Line 2." in " ".join(bench.status()["A"]["coverage"])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (comparison("A"), "members"),
        (comparison("A", "A"), "twice"),
        (comparison("A", "B") * 2, "same name"),
        (comparison("A", "B", more="action_percent = 0.05"), "at least warning_percent"),
        ('gas_day_start = "6 am"', "not a time of day"),
    ],
)
def test_wrong_settings_are_named(bench, settings, words):
    with pytest.raises(GcqcError, match=words):
        bench.configure(settings)


def spot(bench, ethane, point="Inlet tap", hours=0):
    particulars = {"cylinder_number": "V-1", "sampling_point": point, "sampled_at": iso(day(1) + hours * HOUR)}
    bench.add(*(sample(day(2, minutes), balanced(ethane=ethane), **particulars) for minutes in (0, 10)), analyser="Lab")


@pytest.fixture
def online(bench):
    bench.configure('[analysers.GC]\nsampling_point = "inlet TAP"')
    bench.add(*(sample(day(1, minutes), balanced(ethane=x)) for minutes, x in ((-50, 7.0), (-5, 5.0), (40, 7.0))))
    return bench


@pytest.mark.parametrize(("ethane", "status"), [(5.1, "pass"), (5.5, "warn")])
def test_a_spot_sample_is_held_to_the_nearest_online_result_by_en(online, ethane, status):
    spot(online, ethane)
    (found,) = online.export("findings", check="comparison", component="ethane")
    u = [0.039 * x + 0.06 for x in (5.0, ethane)]  # GOST R 57975.1-2017, table 3
    assert (found["status"], found["value"]) == (status, pytest.approx((5.0 - ethane) / math.hypot(*u), abs=1e-4))
    assert [each[:3] for each in incidents(online, "comparison")] == [("GC", "comparison", "warning")] * (
        status == "warn"
    )
    assert doubted(online) == set()


def test_a_rejected_spot_sample_is_not_compared(online):
    spot(online, 5.5)
    online.site.monitor.review(Selection("Lab"), RunFilter(), Decision.REJECTED, TESTER, "the vessel leaked")
    assert incidents(online, "comparison") == online.export("findings", check="comparison") == []


def test_a_spot_sample_waits_for_its_online_result(online):
    spot(online, 5.0, hours=9)
    assert [each["status"] for each in online.export("findings", check="comparison")] == ["not_evaluated"]
    online.add(sample(day(1) + 9 * HOUR, balanced(ethane=5.0)))
    assert {each["status"] for each in online.export("findings", check="comparison")} == {"pass"}


@pytest.mark.parametrize(("limit", "status"), [(0.05, "fail"), (0.1, "pass"), (None, None)])
def test_a_control_is_held_to_a_tolerance_in_calorific_value(bench, limit, status):
    bench.configure(f"[limits]\ncontrol_calorific_value_percent = {limit}" if limit else "")
    bench.register(certificate("C", LINE), "control")
    peaks = [peak(name, f"{x:.6f}") for name, x in richer(0.07, LINE).items()]
    bench.add(*(run(day(0, minutes), *peaks, cylinder_number="C") for minutes in (0, 5)))
    found = [(each["status"], each["value"]) for each in bench.export("findings", check="control_calorific_value")]
    assert found == [(status, pytest.approx(0.07, abs=0.001))] * bool(limit)
    effects = [each["calorific_effect_percent"] for each in bench.status()["GC"]["incidents"]]
    assert effects == [pytest.approx(0.07, abs=0.001)] * (status == "fail")


def test_an_overdue_control_is_a_warning_from_the_end_of_its_day_until_one_passes(bench):
    bench.now = day(7, 60)
    bench.configure("[analysers.GC]\ncontrol_days = 7")
    bench.register(use="control")
    bench.add(*(sample(day(0, n), cylinder_number="REF-1") for n in (0, 5)))
    assert bench.export("incidents") == []
    bench.now = day(9)
    bench.site.refresh()
    midnight = iso(day(8).replace(hour=0, minute=0))
    assert [(e["check"], e["severity"], e["opened_at"], e["resolved_at"]) for e in bench.export("incidents")] == [
        ("control_overdue", "warning", midnight, None)
    ]
    bench.add(*(sample(day(9, n), cylinder_number="REF-1") for n in (-300, -295)))
    assert [each["resolved_at"] for each in bench.export("incidents")] == [iso(day(9, -300))]


def test_fleet_orders_equal_severities_by_their_effect(bench):
    for name, first, share in (("A", 3, 0.01), ("B", 3.2, 0.03), ("C", 3.1, 0.02)):
        bench.add(*blocks(during(first, 9, diluted(AIR, share)), 2.5, 3.5), analyser=name)
    assert list(bench.status()) == ["B", "C", "A"]
