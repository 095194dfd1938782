"""Control charts. Methane's retention time is 100 s and its area 90,000 unless a test moves them."""

import math

import numpy as np
import pytest

from gcqc_core.charts.drift import recent_drift
from support import GAS, balanced, certificate, control, day, injection, iso, peak, run, sample, tags

pytestmark = pytest.mark.slow

WITH_TRACE = GAS | {"n-pentane": 0.01}


def history(bench, count, start=0, **changes):
    bench.add(*(control(day(number), **changes) for number in range(start, start + count)))


def points(bench, check="retention_time", component="methane", **equal):
    return bench.export("findings", check=check, component=component, **equal)


@pytest.mark.parametrize(
    ("factor", "status"),
    [
        (1.02, "pass"),
        (1.0201, "warn"),
        (1.03, "warn"),
        (1.0301, "fail"),
        (0.98, "pass"),
        (0.97, "warn"),
        (0.9699, "fail"),
    ],
)
def test_retention_time_below_on_and_beyond_the_least_widths(bench, factor, status):
    history(bench, 20)
    history(bench, 1, 20, retention=factor)
    last = points(bench)[-1]
    assert (last["status"], last["source"]) == (status, "site limit")
    assert (last["limit_low"], last["limit_high"]) == pytest.approx((98, 102) if status == "warn" else (97, 103))


@pytest.mark.parametrize(("factor", "status"), [(1.026, "pass"), (1.027, "warn"), (0.96, "warn"), (0.9599, "fail")])
def test_response_factor_is_area_over_the_certified_amount(bench, factor, status):
    bench.register(use="control")
    history(bench, 20)
    history(bench, 1, 20, area=factor)
    last = points(bench, "response_factor")[-1]
    assert (last["status"], last["value"]) == (status, pytest.approx(1000 * factor))


def test_annex_h_takes_s_from_the_points_and_not_from_the_injections(bench):
    # Ten means of 99.9 s and ten of 100.1 s give s = 0.1 x sqrt(20 / 19). The injections scatter far more.
    bench.configure("[limits]\nretention_time_percent = 0")
    means = [0.999, 1.001] * 10 + [1.0025, 1.0032]
    bench.add(
        *(
            control(day(n, i), retention=mean + off)
            for n, mean in enumerate(means)
            for i, off in enumerate((-0.01, 0.01))
        )
    )
    s = 0.1 * math.sqrt(20 / 19)
    warn, fail = points(bench)
    assert (warn["status"], warn["limit_high"]) == ("warn", pytest.approx(100 + 2 * s))
    assert (fail["status"], fail["limit_high"]) == ("fail", pytest.approx(100 + 3 * s))
    assert fail["source"] == "GOST 31371.1-2020, Annex H"


def test_the_baseline_is_frozen_so_a_slow_drift_is_found(bench):
    history(bench, 20)
    bench.add(*(control(day(20 + n), retention=1 + 0.0004 * n) for n in range(80)))
    assert points(bench, status="fail")[0]["time"] == iso(day(20 + 76))


def test_before_a_baseline_the_lines_are_around_the_median_of_at_least_three(bench):
    bench.add(*(control(day(n), retention=factor) for n, factor in enumerate([1.0, 1.2, 1.01, 1.05])))
    (only,) = points(bench)
    assert (only["time"], only["status"], only["limit_high"]) == (iso(day(3)), "fail", pytest.approx(101 * 1.03))


def test_a_breach_worsens_the_runs_verdict_but_a_chart_alone_gives_no_pass(bench):
    history(bench, 4)
    history(bench, 1, 4, area=0.9)
    assert [each["verdict"] for each in bench.export("runs")] == ["not_evaluated"] * 4 + ["fail"]


@pytest.mark.parametrize("early", [[1.0, 1.1, 0.9, 1.0], [1.0, 0, 1.0, 1.0]], ids=["noisy", "gaps"])
def test_a_trace_peak_is_drawn_but_opens_nothing(bench, early):
    bench.add(*(control(day(n), gas=WITH_TRACE, area={"n-pentane": f}) for n, f in enumerate([*early, 2.0])))
    assert bench.sql("SELECT DISTINCT advisory FROM current_points WHERE component = 'n-pentane'") == [(True,)]
    assert bench.export("incidents") == points(bench, "response_factor", "n-pentane") == []


@pytest.mark.parametrize(("component", "early"), [("n-pentane", [1.0] * 4), ("propane", [1.0, 1.06, 0.94, 1.0])])
def test_a_steady_small_peak_and_a_noisy_large_one_are_judged(bench, component, early):
    bench.add(*(control(day(n), gas=WITH_TRACE, area={component: f}) for n, f in enumerate([*early, 2.0])))
    assert [each["components"] for each in bench.export("incidents")] == [[component]] * 2


def test_a_main_peak_that_goes_missing_is_not_green(bench):
    history(bench, 5)
    assert bench.status()["GC"]["state"] == "ok"
    history(bench, 1, 5, gas={name: x for name, x in GAS.items() if name != "methane"})
    assert points(bench)[-1]["status"] == bench.status()["GC"]["state"] == "not_evaluated"
    history(bench, 2, 6, gas={name: x for name, x in GAS.items() if name != "methane"})
    (incident,) = bench.status()["GC"]["incidents"]
    assert (incident["severity"], "CH₄ is usually found" in incident["reason"]) == ("warning", True)


def test_a_new_cylinder_is_held_to_its_predecessor_even_past_its_own_baseline(bench):
    richer = GAS | {"ethane": 6.0, "propane": 2.5}
    bench.register()
    bench.register(certificate("REF-2", richer | {"propane": 2.3}))  # a wrong certificate: 2.5 / 2.3 is 8.7 % off
    bench.add(*(injection(day(n)) for n in range(20)))
    bench.add(*(injection(day(n), "REF-2", gas=richer) for n in range(20, 50)))
    (incident,) = bench.export("incidents")
    assert (incident["check"], incident["components"]) == ("response_factor", ["propane"])
    assert (incident["cause"], "C₃H₈ stepped by up to 8.7 %" in incident["evidence"]) == ("certificate", True)
    assert (incident["opened_at"], incident["resolved_at"]) == (iso(day(20)), None)
    bases = bench.sql(
        "SELECT component, basis FROM current_points WHERE time = $t AND metric = 'response_factor'", t=day(49)
    )
    assert (dict(bases)["propane"], dict(bases)["ethane"]) == ("predecessor", "provisional")


def test_cylinders_in_use_side_by_side_are_not_held_to_each_other(bench):
    bench.register()
    bench.register(certificate("REF-2"))
    bench.add(
        *(injection(day(n)) for n in range(12)), *(injection(day(n, 300), "REF-2", area=1.1) for n in range(5, 12))
    )
    statuses = [each["status"] for each in points(bench, "response_factor", cylinder="REF-2")]
    assert statuses == ["fail", "pass", "pass", "pass", "pass"]


def test_drift_foretells_a_steady_ramp_and_not_a_wave():
    days = np.arange(40.0)
    ramp = recent_drift(days, 100 + 0.05 * days + 0.01 * (-1) ** days, centre=100, half_width=3)
    assert (ramp.per_day, ramp.forecast.days) == pytest.approx((0.05, 21), rel=0.01)
    assert recent_drift(days, 101 + np.sin(days / 3), centre=100, half_width=3).forecast is None
    assert recent_drift(days[:9], 100 + days[:9], centre=100, half_width=3) is None


def test_the_uncertainty_of_a_drift_is_twice_the_standard_error_of_its_slope():
    # Residuals of ±0.1 that are at right angles to the days, and not positively correlated.
    days, residuals = np.arange(40.0), 0.1 * np.array([1, -1, -1, 1] * 10)
    drift = recent_drift(days, 100 + 0.05 * days + residuals, centre=100, half_width=3)
    error = math.sqrt(40 * 0.01 / 38 / (40 * (40**2 - 1) / 12))
    assert (drift.per_day, drift.uncertainty) == pytest.approx((0.05, 2 * error))
    # From 100.975 on day 19.5, the line has 2.025 to go.
    expected = [2.025 / rate - 19.5 for rate in (0.05 + 2 * error, 0.05, 0.05 - 2 * error)]
    assert [drift.forecast.earliest, drift.forecast.days, drift.forecast.latest] == pytest.approx(expected)


@pytest.mark.parametrize(("factor", "status"), [(1.01, "pass"), (1.0101, "warn"), (1.015, "warn"), (1.0151, "fail")])
def test_relative_response_is_taken_against_the_geometric_mean_of_the_others(bench, factor, status):
    history(bench, 20)
    history(bench, 1, 20, area={name: 0.99 * (factor if name == "ethane" else 1) for name in GAS})
    last = points(bench, "relative_response", "ethane")[-1]
    assert (last["status"], last["value"]) == (status, pytest.approx(factor * 5 / (90 * 2 * 3) ** (1 / 3)))


def test_a_missing_peak_or_another_detector_does_not_move_the_relative_response(bench):
    def both(n, fid=1.0, without=""):
        factors = {"FID": fid, "TCD": 1.0}
        peaks = (
            peak(name, None, 100 + 10 * i, 1000 * (i + 1) * factors[on], extra=tags(detector=on))
            for i, (name, on) in enumerate({"N2": "TCD", "CO2": "TCD", "C1": "FID", "C2": "FID", "C3": "FID"}.items())
            if name != without
        )
        return run(day(n), *peaks, run_type="control")

    bench.add(*(both(n) for n in range(20)), both(20, 1.025), both(21, 1.025, without="C1"))
    assert {each["status"] for each in bench.export("findings", check="relative_response")} == {"pass"}


@pytest.mark.parametrize(("ethane", "status"), [(5.085, "pass"), (5.1275, "warn"), (5.128, "fail")])
def test_a_controls_amount_is_held_to_half_its_uncertainty(bench, ethane, status):
    # U(5 mol %) is 0.255 by table 3.
    amounts = [5] * 20 + [ethane]
    bench.add(*(sample(day(n), balanced(ethane=x), run_type="control") for n, x in enumerate(amounts)))
    assert points(bench, "control_amount", "ethane")[-1]["status"] == status


def weather(n, kpa=None, change=1.0):
    """Areas that go as the pressure to the power of -0.7."""
    kpa = kpa or 100 + (n * 7 % 5 - 2) / 2
    return control(day(n), area=change * (kpa / 100) ** -0.7, ambient_pressure=kpa)


@pytest.mark.parametrize(("change", "status"), [(1.0, "pass"), (0.9701, "warn"), (0.9699, "fail")])
@pytest.mark.parametrize("kpa", [95, 104])
def test_with_the_barometer_taken_out_the_lines_are_3_per_cent(bench, kpa, change, status):
    bench.add(*map(weather, range(20)), weather(20, kpa, change))
    last = points(bench, "response_factor")[-1]
    assert (last["status"], last["value"]) == (status, pytest.approx(90_000 * change))


@pytest.mark.parametrize("reading", [None, 0, 760])
def test_a_point_with_no_true_pressure_keeps_its_value_and_the_wider_lines(bench, reading):
    bench.add(*map(weather, range(20)), control(day(20), area=0.965, ambient_pressure=reading))
    last = points(bench, "response_factor")[-1]
    assert (last["status"], last["value"]) == ("warn", pytest.approx(90_000 * 0.965))


def test_the_barometer_can_be_left_in(bench):
    bench.configure("[limits]\nbarometer = false")
    bench.add(*map(weather, range(20)), weather(20, 94))
    assert points(bench, "response_factor")[-1]["status"] == "fail"


def wobble(bench, days, ethane=1.0, noise=0.0005):
    bench.add(*(control(day(n), area={"ethane": ethane * (1 + noise * math.sin(0.9 * n))}) for n in days))


def test_a_step_inside_the_lines_is_found_at_its_third_series_and_its_repair_is_no_step(bench):
    wobble(bench, range(60))
    wobble(bench, range(60, 90), 1.009)
    wobble(bench, range(90, 100))
    (incident,) = bench.export("incidents")
    assert (incident["check"], incident["components"]) == ("relative_response", ["ethane"])
    assert (incident["severity"], incident["opened_at"]) == ("action", iso(day(62)))


@pytest.mark.parametrize("excuse", ["noisy", "brief", "noted"])
def test_what_is_no_step(bench, excuse):
    noise = 0.005 if excuse == "noisy" else 0.0005
    wobble(bench, range(60), noise=noise)
    wobble(bench, range(60, 62 if excuse == "brief" else 70), 1.009, 0)
    wobble(bench, range(70, 75), noise=noise)
    if excuse == "noted":
        bench.note(day(59, 60))
    assert bench.export("incidents") == []


@pytest.mark.parametrize(("rule", "first"), [("ewma", 24), ("cusum", 24), ("nelson", 23)])
def test_the_textbook_rules_alert_only_when_they_are_asked_to(bench, rule, first):
    # A shift of 1.6 sigma. EWMA: 1.6 (1 - 0.8^5) > 1. CUSUM: 5 x 1.1 > 5. Nelson: four of five beyond 1.
    history(bench, 20)
    history(bench, 10, 20, retention=1.016)
    assert bench.export("incidents") == []
    bench.configure(f'[limits]\nrules = ["{rule}"]')
    assert [each["opened_at"] for each in bench.export("incidents")] == [iso(day(first))]


@pytest.mark.parametrize(("size", "incidents"), [(1.1, [(iso(day(20)), None)]), (3.0, [])])
def test_retention_times_carry_over_to_a_new_cylinder_whose_peaks_are_of_like_size(bench, size, incidents):
    history(bench, 20)
    history(bench, 30, 20, cylinder="REF-2", area=size, retention=1.05)
    assert [(each["opened_at"], each["resolved_at"]) for each in bench.export("incidents")] == incidents


def test_a_fault_that_comes_with_a_new_cylinder_does_not_become_its_baseline(bench):
    bench.register(use="control")
    bench.register(certificate("REF-2"), use="control")
    history(bench, 20)
    history(bench, 30, 20, cylinder="REF-2", area={"ethane": 1.03})
    assert [(each["severity"], each["resolved_at"]) for each in bench.export("incidents")] == [("warning", None)]
