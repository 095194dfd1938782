"""Faults that only samples show, each beside its innocent twin."""

import random

import pytest

from gas_line import (
    AIR,
    NITROGEN,
    RICH,
    at,
    blocks,
    cold,
    comparison,
    diluted,
    during,
    flow_log,
    heat,
    incidents,
    wandering,
)
from gcqc_core.fleet.service import caches
from gcqc_core.fleet.service.state import fleet_state
from gcqc_core.model.notes import Blending
from plant import HOUR, LINE, LNG, MINUTE, Plant, every, mixed
from support import TESTER, Bench

LEAK = during(3, 4, diluted(AIR, 0.01))
BALLAST = during(3, 4, diluted(NITROGEN, 0.01))


def trapped(first, last=99):
    return during(first, last, lambda gas: wandering()(first))


def shifted(factor, first=2, last=99):
    return lambda days: factor if first <= days < last else 1


@pytest.mark.parametrize(("factor", "opens"), [(1.029, False), (1.03, False), (1.031, True), (0.96, True)])
def test_a_common_shift_beyond_the_limit_is_an_action_at_its_third_run(bench, factor, opens):
    bench.add(*blocks(wandering(), 1, 3, late=shifted(factor, 2, 2.5)))
    assert incidents(bench, "carrier_flow") == [("GC", "carrier_flow", "action", "carrier_flow", 2.08, 2.5)] * opens


def test_two_late_runs_or_one_late_peak_are_no_fault_of_the_carrier(bench):
    runs = blocks(wandering(), 1, 2.5, late=shifted(1.05, 2, 2.08))
    bench.add(*runs, *(each.replace(">84.00<", ">92.00<") for each in blocks(wandering(), 2.5, 3)))
    assert incidents(bench, "carrier_flow") == []


def test_a_calibration_at_the_shifted_times_resolves_nothing_but_a_new_column_does(bench):
    plant = Plant(bench).register().calibrate(at(1)).samples(every(HOUR, 5, at(1.25)))
    plant.samples(every(HOUR, 3, at(1.5)), late=1.04)
    for time in every(5 * MINUTE, 3, at(2)):
        plant.samples([time], plant.blend, late=1.04, cylinder_number="CAL")
    plant.samples(every(HOUR, 12, at(2.6)), late=1.04).deliver()
    assert incidents(bench, "carrier_flow") == [("GC", "carrier_flow", "action", "carrier_flow", 1.5, None)]
    bench.note(at(1.9), "column")
    assert incidents(bench, "carrier_flow") == [("GC", "carrier_flow", "action", "carrier_flow", 1.5, 2.14)]


def test_the_reference_follows_good_calibrations(bench):
    """Two steps of 1.8 % are 3.6 % from the first samples, but each is close to those after the last calibration."""
    plant = Plant(bench).register()
    for number, late in enumerate((1, 1.018, 1.036), 1):
        for time in every(5 * MINUTE, 3, at(number)):
            plant.samples([time], plant.blend, late=late, cylinder_number="CAL")
        plant.samples(every(HOUR, 4, at(number + 0.3)), late=late)
    plant.deliver()
    assert incidents(bench, "carrier_flow") == []


@pytest.mark.parametrize("oxygen", [False, True])
def test_air_is_a_warning_at_its_third_run_until_the_leak_is_mended(bench, oxygen):
    bench.add(*blocks(LEAK, 2, 5, oxygen=oxygen))
    assert incidents(bench) == [("GC", "air", "warning", "air", 3.08, 4.04)]


def test_the_effect_of_air_is_its_dilution(bench):
    bench.add(*blocks(LEAK, 2, 3.5))
    (incident,) = bench.status()["GC"]["incidents"]
    assert incident["calorific_effect_percent"] == pytest.approx(
        100 * (heat(LEAK(3)) / heat(wandering()(3)) - 1), abs=0.06
    )
    assert "Nitrogen has stepped from" in incident["reason"]
    assert "Nitrogen has stepped from" in bench.export("incidents")[0]["evidence"]


def test_a_leak_that_takes_an_hour_to_open_is_found_on_a_fast_analyser(bench):
    bench.add(
        *blocks(
            lambda days: diluted(AIR, 0.01 * min(max(24 * (days - 3), 0), 1))(wandering()(days)),
            2.5,
            3.3,
            cycle=4 * MINUTE,
        )
    )
    assert [each[1] for each in incidents(bench)] == ["air"]


@pytest.mark.parametrize(
    ("line", "oxygen"),
    [
        (BALLAST, True),
        (during(3, 4, lambda gas: wandering(LNG)(3.5)), False),  # at its end, nitrogen steps up by 1
        (during(3, 4, lambda gas: mixed(gas, RICH | {"N2": 9}, 0.5)), False),
        (during(3, 3.2, lambda gas: gas | {"N2": gas["N2"] / 10}), False),  # a peak that is cut short comes back
    ],
)
def test_ballasting_with_oxygen_measured_and_other_gases_are_no_air(bench, line, oxygen):
    bench.add(*blocks(line, 2, 4.5, oxygen=oxygen))
    assert incidents(bench, "air") == []


@pytest.mark.parametrize(("of_partner", "expected"), [(BALLAST, []), (wandering(), ["A"])])
def test_nitrogen_that_a_partner_sees_too_is_in_the_gas_though_its_file_comes_later(bench, of_partner, expected):
    bench.configure(comparison("A", "B"))
    bench.add(*blocks(of_partner, 2, 3, seed=2), analyser="B")
    bench.add(*blocks(BALLAST, 2, 3.1), analyser="A")
    assert incidents(bench, "air") == []
    bench.add(*blocks(of_partner, 3, 3.1, seed=2), analyser="B")
    assert [each[0] for each in incidents(bench, "air")] == expected


def test_ballasting_warns_once_and_never_after_the_stream_is_marked(bench):
    bench.add(*blocks(during(6, 7, diluted(NITROGEN, 0.02), BALLAST), 2, 8))
    assert incidents(bench) == [("GC", "air", "warning", "air", 3.08, 7.04)]
    bench.site.monitor.mark_blended(mark := Blending("GC", "", at(3)), TESTER)
    assert (incidents(bench), {each["verdict"] for each in bench.export("runs")}) == ([], {"pass"})
    bench.site.monitor.mark_blended(mark, TESTER, "the wrong stream", is_blended=False)
    assert len(incidents(bench)) == 1
    assert [each["action"] for each in bench.export("audit") if "blend" in each["action"]] == [
        "blending_marked",
        "blending_withdrawn",
    ]


def test_oxygen_is_air_even_in_a_blended_stream(bench):
    bench.site.monitor.mark_blended(Blending("GC", "", at(0)), TESTER)
    bench.add(*blocks(LEAK, 2, 3.5, oxygen=True))
    assert [each[1] for each in incidents(bench)] == ["air"]


@pytest.mark.parametrize(("noise", "digits"), [(4e-4, 4), (2e-3, 4), (1e-3, 3)])
def test_a_trapped_sample_is_a_warning_after_a_day_until_the_gas_moves(bench, noise, digits):
    bench.add(*blocks(trapped(5, 7.2), 1, 8, noise=noise, digits=digits))
    ((_, check, severity, cause, opened, resolved),) = incidents(bench)
    assert (check, severity, cause) == ("sample_flow", "warning", "sample_flow")
    assert (5.85 <= opened <= 6.1, 7.2 <= resolved <= 7.35) == (True, True)


def test_a_calm_warns_only_when_it_outlasts_every_earlier_one(bench):
    line = during(13, 16, lambda gas: wandering()(13), during(8.1, 10, lambda gas: wandering()(8.1), trapped(4, 6)))
    bench.add(*blocks(line, 1, 17))
    assert [round(each[4]) for each in incidents(bench)] == [5, 15]


@pytest.mark.parametrize(
    "line",
    [
        lambda days: LINE,
        during(5, 99, lambda gas: LNG),
        lambda days: mixed(wandering()(days), LNG, min(max(days - 4, 0) / 2, 1)),
        lambda days: wandering()(days if days < 5 else 5 + (days - 5) / 20),  # slow, but well above the noise
        trapped(5, 5.9),
    ],
)
def test_a_gas_that_never_wandered_a_steady_cargo_and_a_slow_or_short_calm_are_quiet(bench, line):
    bench.add(*blocks(line, 1, 9))
    assert incidents(bench, "sample_flow") == []


@pytest.mark.parametrize(("of_partner", "expected"), [(trapped(5), []), (wandering(), ["A"])])
def test_a_calm_that_a_partner_shares_is_in_the_line(bench, of_partner, expected):
    bench.configure(comparison("A", "B"))
    bench.add(*blocks(trapped(5), 1, 7), analyser="A")
    bench.add(*blocks(of_partner, 1, 7, seed=2), analyser="B")
    assert [each[0] for each in incidents(bench, "sample_flow")] == expected
    assert {each[0] for each in incidents(bench)} == set(expected)


@pytest.mark.parametrize(("flow", "count"), [(0, 0), (12, 0), (40_000, 1)])
def test_a_calm_at_zero_flow_is_quiet(bench, flow, count):
    rows = [(at(n / 24), trapped(5)(n / 24), 50_000 if n < 120 else flow) for n in range(24, 170)]
    flow_log(bench, rows, noise=4e-4)
    assert len(incidents(bench, "sample_flow")) == count


@pytest.mark.parametrize(
    ("flow", "opens"),
    [
        (lambda n: 1000 * bool(n % 20), 6.05),
        (lambda n: 1000 * (n % 24 > 11), 7),
        (lambda n: 5e5 if n == 30 else 1000, 6),
    ],
)
def test_a_calm_counts_the_hours_in_which_gas_flows(bench, flow, opens):
    flow_log(bench, [(at(n / 24), trapped(5)(n / 24), flow(n)) for n in range(24, 190)], noise=4e-4)
    assert [each[4] for each in incidents(bench, "sample_flow")] == [pytest.approx(opens, abs=0.13)]


def test_a_calm_on_the_calibration_gas_is_a_valve_that_stuck(bench):
    line = during(5, 99, lambda gas: RICH)
    bench.add(*blocks(line, 1, 4.9), *blocks(line, 5, 7))
    assert incidents(bench, "sample_flow") == []
    bench.add(*blocks(lambda days: RICH, 4.95, 4.96, cycle=5 * MINUTE, run_type="calibration", cylinder_number="C"))
    assert len(incidents(bench, "sample_flow")) == 1


def growing_leak(days):
    return diluted(AIR, 0.01 * min(max(days - 3, 0), 3))(wandering()(days))


@pytest.mark.parametrize(
    ("line", "pause"),
    [
        (growing_leak, 0),
        (during(3, 9, diluted(AIR, 0.01)), 1.3),
        (during(3, 9, lambda gas: diluted(AIR, 0.01)(gas | {"CO2": 1.15 * gas["CO2"]})), 0),
    ],
)
def test_oxygen_shows_air_that_comes_slowly_in_a_pause_or_with_another_gas(bench, line, pause):
    bench.add(*blocks(line, 1, 3 - pause, oxygen=True), *blocks(line, 3, 6.5, oxygen=True))
    (incident,) = bench.status()["GC"]["incidents"]
    assert incident["check"] == "air"
    assert incident["calorific_effect_percent"] == pytest.approx(-100 * line(6.4)["O2"] / 20.9, abs=0.3)
    doubted = {each["start"] for each in bench.export("averages") if each["in_doubt"] > 3}
    assert len(doubted) == 4


def test_the_oxygen_of_biomethane_is_no_air(bench):
    biomethane = dict.fromkeys(LINE, 0) | {"CH4": 96, "CO2": 2, "N2": 1, "O2": 1}
    bench.add(*blocks(during(3, 9, diluted(biomethane, 0.2)), 2, 5, oxygen=True))
    assert incidents(bench, "air") == []


def test_ballasting_that_pauses_is_no_air_but_a_leak_that_comes_back_is(bench):
    bench.add(
        *blocks(
            during(3, 3.25, lambda gas: wandering()(3.1), during(0, 9, diluted(NITROGEN, 0.02))),
            1,
            4,
            cycle=15 * MINUTE,
        )
    )
    assert incidents(bench) == []
    bench.add(*blocks(during(4.25, 9, diluted(AIR, 0.01), during(2, 4, diluted(AIR, 0.01))), 1, 5), analyser="B")
    assert [(each[0], each[5]) for each in incidents(bench)] == [("B", None)]


@pytest.mark.slow
def test_the_order_of_files_leaves_no_mark(bench, tmp_path):
    line = during(9, 10, diluted(AIR, 0.01), during(12, 15, cold, trapped(5, 7)))
    days = {
        name: [blocks(gas, n, n + 1, late=shifted(1.04, 3.5, 4.5), seed=seed) for n in range(1, 16)]
        for name, gas, seed in (("A", line, 1), ("B", wandering(), 2))
    }
    (tmp_path / "other").mkdir()
    other = Bench(tmp_path / "other")
    for each in (bench, other):
        each.configure(comparison("A", "B"))
    for name, own in days.items():
        bench.add(*(each for day in own for each in day), analyser=name)
    pieces = [(name, day[half * 12 : half * 12 + 12]) for name, own in days.items() for day in own for half in (0, 1)]
    for name, piece in random.Random(3).sample(pieces, len(pieces)):
        other.add(*piece, analyser=name)

    def conclusions(own):
        stored = (
            f"SELECT * EXCLUDE (record, batch) FROM current_{table} ORDER BY ALL"
            for table in ("stream_findings", "stream_states", "differences")
        )
        return [incidents(own), *map(own.sql, stored)]

    assert {each[1] for each in incidents(bench)} >= {"air", "carrier_flow", "sample_flow", "comparison"}
    assert conclusions(other) == conclusions(bench)
    other.close()


def test_where_many_effects_are_due_each_look_at_the_fleet_adds_one(bench, monkeypatch):
    monkeypatch.setattr(caches, "_FEW_INCIDENTS", 1)
    for name in "ABC":
        bench.add(*blocks(during(3, 9, diluted(AIR, 0.01)), 1, 4), analyser=name)
    known = caches.EffectCache()
    with bench.site.database.read() as snapshot:
        rules = bench.site.monitor.rules(snapshot)
        looks = [fleet_state(snapshot, rules, bench.now, known)[0].effects for _ in range(3)]
    assert [len(each) for each in looks] == [1, 2, 3]
    assert list(looks[-1].values()) == [pytest.approx(-1, abs=0.3)] * 3  # 1 % of air
