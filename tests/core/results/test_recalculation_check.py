"""Check `recalculation`."""

import pytest

from chromatograph import SAMPLE, areas_of, calibrated, normalised, series, shot, times
from support import GAS, certificate, day, iso, sample

pytestmark = pytest.mark.slow


def found(bench):
    return {row["component"]: (row["status"], row["value"]) for row in bench.export("findings", check="recalculation")}


@pytest.mark.parametrize(("off", "status"), [(0.0285, "pass"), (0.02855, "pass"), (0.0286, "fail"), (-0.0286, "fail")])
def test_recalculation_below_on_and_above_the_site_limit(bench, off, status):
    """0.5 % of 5.5, and 0.001, and half the last digit."""
    calibrated(bench)
    bench.add(shot(day(1), areas_of(SAMPLE), SAMPLE | {"ethane": 5.5 + off}))
    (finding,) = bench.export("findings", check="recalculation")
    assert (finding["status"], finding["source"], finding["unit"]) == (status, "site limit", "%")


@pytest.mark.parametrize("basis", [dict, normalised], ids=["raw", "normalised"])
@pytest.mark.parametrize("wrong", [None, "ethane", "methane"])
def test_a_wrong_factor_is_laid_at_its_own_component_whether_the_analyser_normalises_or_not(bench, basis, wrong):
    calibrated(bench)
    bench.add(shot(day(1), areas_of(SAMPLE, 0.97), basis(times(SAMPLE, 0.97, **{wrong or "none": 1.02}))))
    assert found(bench) == ({wrong: ("fail", pytest.approx(2, abs=1e-3))} if wrong else {None: ("pass", None)})
    incidents = [
        (row["components"], row["severity"], row["cause"]) for row in bench.export("incidents", check="recalculation")
    ]
    assert incidents == [([wrong], "warning", "factor")] * bool(wrong)


def test_an_analyser_that_did_not_take_up_its_new_calibration_is_found_until_it_does(bench):
    calibrated(bench)
    areas = areas_of(SAMPLE, 1.02)
    stale = [shot(day(n), areas, times(SAMPLE, 1.02)) for n in (1, 3, 4)]
    bench.add(series(day(2), areas_of(GAS, 1.02)), *stale, shot(day(5), areas, SAMPLE))
    (incident,) = bench.export("incidents", check="recalculation")
    assert (incident["opened_at"], incident["resolved_at"]) == (iso(day(3)), iso(day(5)))
    assert set(incident["components"]) == set(GAS)


@pytest.mark.parametrize("factor", [1, 100 / 97], ids=["ignores the barometer", "corrects for it"])
def test_the_analyser_may_or_may_not_correct_for_the_pressure(bench, factor):
    calibrated(bench, ambient_pressure=100)
    for n, ethane in enumerate([1, 1.02], 1):
        bench.add(
            shot(day(n), areas_of(SAMPLE, 0.975), times(SAMPLE, 0.975 * factor, ethane=ethane), ambient_pressure=97)
        )
    assert found(bench) == {None: ("pass", None), "ethane": ("fail", pytest.approx(2, abs=1e-3))}


def test_the_analyser_may_have_averaged_other_injections_of_a_noisy_calibration(bench):
    calibrated(bench, scatter=[{"propane": factor} for factor in (0.992, 1, 1.008)])
    bench.add(shot(day(1), areas_of(SAMPLE), times(SAMPLE, propane=1 / 1.008)))
    assert found(bench) == {None: ("pass", None)}
    bench.add(shot(day(2), areas_of(SAMPLE), times(SAMPLE, propane=1.015)))
    assert found(bench)["propane"] == ("fail", pytest.approx(1.5))


@pytest.mark.parametrize("hexane", [-0.0002, None], ids=["unreadable", "left out"])
def test_a_normalising_analyser_with_one_amount_amiss_is_not_taken_for_raw(bench, hexane):
    calibrated(bench)
    bench.add(shot(day(1), areas_of(SAMPLE, 0.98), normalised(SAMPLE, 99.9) | ({"n-hexane": hexane} if hexane else {})))
    assert found(bench) == {None: ("pass", None)}


def test_two_calibration_gases_at_different_pressures_under_an_analyser_that_ignores_them(bench):
    calibrated(bench, ambient_pressure=100)
    bench.register(certificate("REF-2", {"CO2": 1.0, "helium": 99}))
    bench.add(series(day(0, 30), {"CO2": 700}, "REF-2", ambient_pressure=102))
    gas = SAMPLE | {"methane": 88}
    bench.add(shot(day(1), times(areas_of(gas) | {"CO2": 700}, 0.99), gas | {"CO2": 1}, ambient_pressure=99))
    assert found(bench) == {None: ("pass", None)}


def test_an_analyser_that_goes_by_a_calibration_that_was_not_accepted_raises_no_second_alarm(bench):
    bench.register(expires="2024-01-01")
    later = series(day(2), areas_of(GAS, ethane=1.02))
    bench.add(series(day(0)), later, shot(day(3), areas_of(SAMPLE, ethane=1.02), SAMPLE))
    assert found(bench) == {"ethane": ("not_evaluated", pytest.approx(100 / 1.02 - 100, abs=1e-3))}
    assert bench.export("incidents", check="recalculation") == []


def test_amounts_with_few_significant_digits_are_no_fault(bench):
    calibrated(bench)
    gas = {"methane": 94.37, "ethane": 5.5, "propane": 0.0052, "nitrogen": 0.1248}
    bench.add(shot(day(1), areas_of(gas), gas | {"methane": 94.4, "nitrogen": 0.12}))
    assert found(bench) == {None: ("pass", None)}


@pytest.mark.parametrize(("propane", "expected"), [(0.015, {None: ("pass", None)}), (2.2, {"propane": ("fail", -100)})])
def test_a_peak_that_the_analyser_leaves_out_of_its_amounts_fails_unless_it_is_a_trace(bench, propane, expected):
    calibrated(bench)
    rest = {name: x for name, x in SAMPLE.items() if name != "propane"}
    bench.add(shot(day(1), areas_of(SAMPLE | {"propane": propane}), normalised(rest)))
    assert found(bench) == expected


def test_amounts_with_few_digits_are_no_fault(bench):
    calibrated(bench)
    gas = SAMPLE | {"propane": 0.014}
    bench.add(shot(day(1), areas_of(gas), {name: round(x, 2) for name, x in gas.items()}))
    assert found(bench) == {None: ("pass", None)}


def test_methane_by_difference_is_not_compared_and_the_rest_is_raw(bench):
    calibrated(bench, '[analysers.GC]\nmethane = "by_difference"')
    bench.add(shot(day(1), areas_of(SAMPLE, 1.03), by_difference(times(SAMPLE, 1.03, nitrogen=1.02))))
    assert found(bench) == {"nitrogen": ("fail", pytest.approx(2, abs=1e-3))}


def by_difference(amounts):
    return amounts | {"methane": 100 - sum(amounts.values()) + amounts["methane"]}


def test_methane_by_difference_is_recognised_where_nobody_has_said_so(bench):
    calibrated(bench)
    bench.add(shot(day(1), areas_of(SAMPLE, 1.015), by_difference(times(SAMPLE, 1.015))))
    assert found(bench) == {None: ("pass", None)}


def test_an_online_analyser_that_gives_methane_no_area_calibrates_and_passes(bench):
    def without_methane(gas):
        return {name: area for name, area in areas_of(gas).items() if name != "methane"}

    bench.register()
    bench.add(series(day(0), without_methane(GAS), amounts=GAS), shot(day(1), without_methane(SAMPLE), SAMPLE))
    assert [each["verdict"] for each in bench.export("runs")] == ["pass"] * 4


def test_only_a_relative_factor_that_the_site_gives_is_held_against_the_analyser(bench):
    calibrated(bench, detector="FID")
    bench.add(shot(day(1), areas_of(SAMPLE) | {"n-pentane": 1000}, SAMPLE | {"n-pentane": 0.66}, "FID"))
    assert found(bench) == {None: ("pass", None)}
    bench.configure('[analysers.GC.indirect]\nn-pentane = { reference = "propane", factor = 0.6 }')
    assert found(bench) == {"n-pentane": ("fail", pytest.approx(10))}


@pytest.mark.parametrize(
    ("area", "amount", "expected"),
    [(None, 2.2, ("not_evaluated", None)), (0, 2.2, ("not_evaluated", None)), (2200, 0, ("fail", -100))],
)
def test_an_amount_and_its_area_must_both_be_there(bench, area, amount, expected):
    calibrated(bench)
    bench.add(shot(day(1), areas_of(SAMPLE) | {"propane": area}, SAMPLE | {"propane": amount}))
    assert found(bench) == {"propane": expected}


def test_samples_with_no_areas_are_a_coverage_note(bench):
    calibrated(bench)
    bench.add(sample(day(1)))
    assert found(bench) == {}
    assert "cannot be recalculated" in bench.coverage()


def test_a_site_can_widen_the_limit_or_turn_the_check_off(bench):
    calibrated(bench, "limits = { recalculation_percent = 3 }")
    bench.add(shot(day(1), areas_of(SAMPLE), times(SAMPLE, ethane=1.02)))
    assert found(bench) == {None: ("pass", None)}
    bench.configure('profile = "ours"\n[profiles.ours]\nbased_on = "gost-57975"\nchecks = { recalculation = false }')
    assert found(bench) == {}
