"""Type 1: fitting, approving and using a multi-point calibration, and the non-linearity that it shows."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from chromatograph import (
    SAMPLE,
    UNCERTAINTIES,
    approve,
    areas_of,
    bent,
    campaign,
    components,
    draft,
    fits,
    from_areas,
    gross_mj_m3,
    remarks,
    series,
    shot,
    times,
)
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor, Role
from gcqc_core.model.periods import Selection
from gcqc_core.results.service.multi_point import nonlinearity_of
from support import GAS, TESTER, certificate, day, gcqc, iso

pytestmark = pytest.mark.slow

SEVEN = (1, 2.5, 4, 5.5, 7, 8.5, 10)


def inverse(*coefficients):
    """The areas of an analysis function in y / 1000."""
    grid = np.linspace(0, 12, 120_001)
    amounts = np.polynomial.polynomial.polyval(grid, coefficients)
    return lambda x: 1000 * float(np.interp(x, amounts, grid))


def with_ethane(x):
    gas = SAMPLE | {"ethane": x, "methane": 94.5 - x}
    return gas, areas_of(gas) | {"ethane": bent(x)}


@pytest.mark.parametrize(
    ("levels", "coefficients"), [((1, 5, 9), (0.1, 1)), ((1, 3, 5, 7, 9), (0, 1, 0.01)), (SEVEN, (0, 1, -0.02, 0.002))]
)
def test_each_order_is_found_with_the_fewest_gases_that_it_needs(bench, levels, coefficients):
    campaign(bench, levels, inverse(*coefficients))
    fit = fits(bench)["ethane"]
    assert (fit["order"], fit["gamma"]) == (len(coefficients) - 1, pytest.approx(0, abs=1e-3))
    assert [b * 1000**power for power, b in enumerate(fit["coefficients"])] == pytest.approx(coefficients, abs=1e-6)
    assert fits(bench)["methane"]["coefficients"] == pytest.approx([0, 1 / 500], abs=1e-7)


def test_the_command_gives_example_1_of_iso_6143_and_changes_nothing(bench):
    for number, (x, y) in enumerate([(4.5, 0.1969), (18.75, 0.7874), (50, 2.0228)]):
        bench.register(certificate(f"B-{number}", {"methane": x}, {"methane": x / 100}))
        bench.add(series(day(0, 10 * number), {"methane": y}, f"B-{number}", (0.98, 1.02)))
    entries = len(bench.export("audit"))
    bench.close()
    (fit,) = json.loads(gcqc("calibrate", "--analyser", "GC", "--json", "--site", bench.directory).stdout)
    assert (fit["component"], fit["order"]) == ("methane", 1)
    assert [*fit["coefficients"], fit["gamma"]] == pytest.approx([-0.35747, 24.612, 0.568], rel=1e-4)
    assert "2.461152e+01" in gcqc("calibrate", "--analyser", "GC", "--site", bench.directory).stdout
    assert "The analysers are: GC" in gcqc("calibrate", "--analyser", "GD", "--site", bench.directory, expect=2).stderr
    bench.restart()
    assert len(bench.export("audit")) == entries


@pytest.mark.parametrize(
    ("levels", "area", "said"),
    [
        ((1, 9), bent, "Too few gases for a function: 2"),
        ((5, 5, 5.001, 9), bent, "equal within their uncertainties"),
        ((1, 5, 9), lambda x: 4000, "order 1 is singular"),
        ((1, 3, 7, 9), bent, "the next order needs 5 different gases"),
        (SEVEN, lambda x: 800 * x * (1.05 if x == 4 else 1), "No function up to order 3 fits"),
        ((1, 5, 9), lambda x: 9000 - 800 * x, "does not rise throughout"),
        # x = 10 - (y / 1000 - 4)², whose last gas lies beyond the maximum
        (
            (1, 3.75, 6, 9, 9.75),
            {1: 1000, 3.75: 1500, 6: 2000, 9: 3000, 9.75: 4500}.get,
            "order 2 fits, but does not rise",
        ),
    ],
)
def test_gases_that_give_no_function_get_a_message_and_no_number(bench, levels, area, said):
    campaign(bench, levels, area)
    assert "ethane" not in fits(bench)
    assert any(said in line for line in remarks(bench).splitlines() if "ethane" in line.split(":")[0].split(", "))


def test_with_no_series_there_is_nothing_to_fit_or_approve(bench):
    campaign(bench, (5, 5, 5))
    assert fits(bench, start="2030-01-01") == {}
    assert "no calibration series in this period" in remarks(bench, start="2030-01-01")
    with pytest.raises(GcqcError, match="nothing_to_approve"):
        approve(bench)


def test_gases_that_cannot_serve_are_named_and_left_out(bench):
    campaign(bench)
    bench.register(certificate("BARE"))
    bench.register(certificate("OLD", uncertainties=UNCERTAINTIES), expires="2023-12-02")
    bench.register(certificate("ONCE", uncertainties=UNCERTAINTIES))
    bench.add(
        *(series(day(-9), None, name, run_type="calibration") for name in ("BARE", "OLD", "UNKNOWN")),
        series(day(-9), None, "ONCE", [1]),
    )
    assert fits(bench)["ethane"]["cylinders"] == [f"MP-{number}" for number in range(5)]
    reasons = ["BARE is left out, since its certificate has no unc", "OLD is left out, since it was out of date"]
    reasons += ["UNKNOWN is left out, since it has no cert", "ONCE is left out, since one injection"]
    assert [each for each in reasons if each not in remarks(bench)] == []


def test_the_latest_set_of_gases_counts_with_the_routine_gas_of_that_time_unless_a_period_says_otherwise(bench):
    campaign(bench, (1, 5, 9), lambda x: 700 * x, start=-400, name="OLD")
    campaign(bench, (1, 6, 9), lambda x: 800 * x, start=0)
    bench.register(certificate(uncertainties=UNCERTAINTIES))
    bench.add(*(series(day(n, 200), areas_of(GAS, 1 + n / 1000)) for n in range(-20, 100, 5)))
    fit = fits(bench)["ethane"]
    assert (fit["cylinders"], fit["coefficients"][1]) == (["MP-0", "REF-1", "MP-1", "MP-2"], pytest.approx(1 / 800))
    assert fits(bench, end="2023-06-01")["ethane"]["coefficients"][1] == pytest.approx(1 / 700)
    assert "so drift may pass for curvature" in remarks(bench, start="2020-01-01")


def test_areas_are_brought_to_the_reference_pressure(bench):
    campaign(bench, (1, 5, 9), lambda x: 800 * x, ambient_pressure=95)
    fit = fits(bench)["ethane"]
    assert (fit["coefficients"][1], fit["pressure_kpa"]) == (pytest.approx(95 / 101.325 / 800), 101.325)


def test_an_outlier_is_flagged_and_counts_until_a_person_leaves_it_out_with_a_reason(bench):
    campaign(bench, (1, 5, 9), lambda x: 800 * x, scatter=[0.999, 1.001, 0.998, 1.002, 1, {"ethane": 1.06}])
    fit, monitor = fits(bench)["ethane"], bench.site.monitor
    assert fit["outliers"] == [row["id"] for row in bench.export("runs")[5::6]]
    assert fit["coefficients"][1] == pytest.approx(1 / 808)
    with pytest.raises(GcqcError, match="needs_reason"):
        monitor.exclude_injection(fit["outliers"][0], TESTER, " ")
    for run_id in fit["outliers"]:
        monitor.exclude_injection(run_id, TESTER, "a spike")
    assert (fits(bench)["ethane"]["coefficients"][1], fits(bench)["ethane"]["outliers"]) == (pytest.approx(1 / 800), [])
    monitor.exclude_injection(fit["outliers"][0], TESTER, "no spike after all", is_excluded=False)
    assert fits(bench)["ethane"]["outliers"] == fit["outliers"][:1]
    assert [row["action"] for row in bench.export("audit") if "spike" in row["detail"]][2:] == [
        "injection_excluded",
        "injection_restored",
    ]


def test_approval_brings_in_the_functions_and_withdrawal_takes_them_out(bench):
    campaign(bench)
    gas, areas = with_ethane(8)
    bench.add(series(day(0), areas_of(GAS) | {"ethane": bent(5)}, "MP-2"), shot(day(1), areas, gas))

    def state():
        (finding,) = bench.export("findings", check="recalculation")
        return from_areas(bench)["ethane"], from_areas(bench, "recalculation_basis")["ethane"], finding["status"]

    one_point = pytest.approx(5 * bent(8) / bent(5)), "one_point", "fail"
    assert state() == one_point
    monitor = bench.site.monitor
    monitor.approve_primary(
        Selection("GC", end=day(-1)), seen := draft(bench, day(-1)).id, TESTER, "fine", is_applied=True
    )
    bench.restart()
    assert state() == (pytest.approx(8), "multi_point", "pass")
    assert from_areas(bench, "recalculation_basis")["propane"] == "one_point"  # it has no function
    bench.site.monitor.withdraw_primary(seen, TESTER, "wrong set")
    assert state() == one_point
    assert [row["action"] for row in bench.export("audit") if seen in row["detail"]] == [
        "primary_approved",
        "primary_withdrawn",
    ]
    assert "is whole" in bench.do("verify", head=None, as_json=False)


def test_only_an_engineer_with_a_reason_approves_and_only_what_they_saw(bench):
    campaign(bench)
    seen, monitor = draft(bench).id, bench.site.monitor
    for actor, reason, refusal in [(Actor("guest", Role.VIEWER), "fine", "user"), (TESTER, "", "needs_reason")]:
        with pytest.raises(GcqcError, match=refusal):
            monitor.approve_primary(Selection("GC"), seen, actor, reason, is_applied=True)
    monitor.exclude_injection(bench.export("runs")[0]["id"], TESTER, "not flushed")
    with pytest.raises(GcqcError, match="changed"):
        monitor.approve_primary(Selection("GC"), seen, TESTER, "fine", is_applied=True)


@pytest.mark.parametrize("routine", ["MP-2", "REF-1"], ids=["one of the fitted gases", "a later gas"])
def test_formula_5_rescales_by_the_first_response_over_the_current_one(bench, routine):
    campaign(bench)
    approve(bench)
    bench.register()
    bench.add(series(day(0), areas_of(GAS) | {"ethane": 1.02 * bent(5)}, routine), shot(day(1), with_ethane(8)[1]))
    assert from_areas(bench)["ethane"] == pytest.approx(8 / 1.02)


@pytest.mark.usefixtures("whole_method")
def test_extrapolation_is_marked_and_beyond_a_turning_point_there_is_no_number(bench):
    campaign(bench, area=lambda x: 10_000 - 1000 * (100 - 10 * x) ** 0.5)  # x = 10 at most, at an area of 10,000
    approve(bench)
    for n, area in enumerate([5000, 8000, 11_000, 0]):
        bench.add(shot(day(n), areas_of(SAMPLE) | {"ethane": area}, SAMPLE | {"ethane": 5.5 * bool(area)}))
    rows = bench.export("peaks", kind="sample", component="ethane")
    assert [(row["recalculated_mol_percent"], row["recalculation_basis"]) for row in rows] == [
        (pytest.approx(7.5), "multi_point"),
        (pytest.approx(9.6), "extrapolated"),
        (None, "beyond_function"),
        (0, "multi_point"),
    ]
    assert "extrapolated" in components(bench, "notes", time=iso(day(1)))["ethane"]
    assert "beyond a turning point" in components(bench, "notes", time=iso(day(2)))["ethane"]
    assert "extrapolated" in bench.export("findings", check="recalculation", time=iso(day(1)))[0]["reason"]


def test_an_evaluation_keeps_one_point_and_puts_its_error_into_the_uncertainty(bench):
    bench.configure('[analysers.GC]\nmethane = "by_difference"')
    campaign(bench, scatter=(1, 1, 1))
    approve(bench, is_applied=False)
    bench.add(series(day(0), areas_of(GAS) | {"ethane": bent(5)}, "MP-2"), shot(day(1), with_ethane(8)[1]))
    found = 5 * bent(8) / bent(5)
    assert components(bench)["ethane"] == pytest.approx(found)
    assert components(bench, "standard_uncertainty")["ethane"] == pytest.approx(np.hypot(0.008, 8 - found), rel=0.03)


def test_the_gases_of_an_approved_calibration_are_not_held_to_the_routine_gas(bench):
    bench.register(certificate(uncertainties=UNCERTAINTIES))
    bent_more = inverse(0, 1, 0.03)
    bench.add(*(series(day(n), areas_of(GAS) | {"ethane": bent_more(5)}) for n in range(-16, -10)))
    campaign(bench, area=bent_more)
    assert [row["components"] for row in bench.export("incidents", check="response_factor")] == [["ethane"]]
    approve(bench)
    assert bench.export("incidents", check="response_factor") == []


@pytest.mark.parametrize(
    ("today", "said"),
    [((2024, 11, 21), None), ((2024, 11, 22), "due again by 2024-12-22"), ((2024, 12, 23), "ended on 2024-12-22")],
)
def test_a_reminder_comes_thirty_days_before_the_twelve_months_end(bench, today, said):
    campaign(bench)
    approve(bench)
    bench.now = datetime(*today, tzinfo=UTC)
    due = json.loads(bench.do("status", as_json=True))["multi_point_due"]
    assert due == [{"analyser": "GC", "due_on": "2024-12-22"}] * bool(said)
    assert said is None or said in bench.do("status", as_json=False)


def test_a_new_detector_makes_it_due_at_once(bench):
    campaign(bench)
    approve(bench)
    bench.now = day(10)
    bench.note(day(1), "repair")
    assert "due again" not in bench.do("status", as_json=False)
    bench.note(day(2), "detector")
    assert "was replaced on 2024-01-03" in bench.do("status", as_json=False)


def test_the_error_of_one_point_calibration_per_component_and_in_calorific_value(bench):
    campaign(bench)
    gases = [with_ethane(x)[0] for x in (8, 9.5)]
    bench.add(*(shot(day(n), {}, gas) for n, gas in enumerate(gases)))
    with bench.site.database.read() as snapshot:
        rules = bench.site.monitor.rules(snapshot)
        found, linear = nonlinearity_of(snapshot, rules, draft(bench).curves, "MP-2", Selection("GC"))
    methane, ethane, heat = found
    assert linear == {"propane", "nitrogen"}
    assert methane.over_range.error == pytest.approx(0, abs=1e-6)
    assert ethane.over_range.true[[0, -1]] == pytest.approx([1, 9.5], abs=0.02)
    assert ethane.over_range.error == pytest.approx(
        5 * bent(ethane.over_range.true) / bent(5) - ethane.over_range.true, abs=1e-6
    )
    assert (ethane.at_site.true.tolist(), ethane.at_site.is_extrapolated.tolist()) == ([8, 9.5], [False, True])
    expected = [gross_mj_m3(gas | {"ethane": 5 * bent(gas["ethane"]) / bent(5)}) - gross_mj_m3(gas) for gas in gases]
    assert heat.at_site.error == pytest.approx(expected, rel=1e-4)
    assert heat.over_range.error.min() >= expected[1]
    assert len(heat.over_range.error) > 100


def test_a_wrong_certificate_is_named(bench):
    campaign(bench, SEVEN, lambda x: 800 * x * (1.05 if x == 5.5 else 1))
    assert "C₂H₆: the gas furthest from the curve is MP-3" in remarks(bench)


def test_a_later_routine_calibration_does_not_displace_a_gas_of_the_set_but_a_repeat_does(bench):
    campaign(bench, (1, 5, 9), lambda x: 800 * x * (1.1 if x == 9 else 1))
    gas = GAS | {"ethane": 9, "methane": 86}
    bench.add(series(day(-9), areas_of(gas), "MP-2"), series(day(4), areas_of(GAS, 1.01), "MP-1"))
    assert fits(bench)["ethane"]["coefficients"][1] == pytest.approx(1 / 800)


@pytest.mark.parametrize("at_campaign", [92, None])
def test_a_function_is_used_at_the_pressure_that_it_was_fitted_at(bench, at_campaign):
    campaign(bench, ambient_pressure=at_campaign)
    approve(bench)
    routine, areas = areas_of(GAS) | {"ethane": bent(5)}, times(with_ethane(8)[1], 93 / 92)
    bench.add(series(day(0), routine, "MP-2", ambient_pressure=92), shot(day(1), areas, ambient_pressure=93))
    assert from_areas(bench)["ethane"] == pytest.approx(8)
