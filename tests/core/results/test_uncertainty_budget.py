"""Each term of the budget of docs/recalculation.md by itself. With methane by difference, nothing is normalised."""

import numpy as np
import pytest

from direct import calibrated, composed, cylinder, injections, known, made, rules_of
from gcqc_core.calibration.responses import Responses
from gcqc_core.model.functions import AnalysisFunction, ApprovedMultiPoint, Curve
from gcqc_core.model.runs import Peak
from gcqc_core.model.tables import instants
from gcqc_core.results.recalculation.budget import Repeatability, coverage_factor
from gcqc_core.results.recalculation.samples import Samples
from support import day

GAS = {"ethane": 5.0, "propane": 0.5}
STEADY = {"ethane": [5000] * 3, "propane": [500] * 3}
ETHANE, PROPANE = Peak("ethane", area=6000.0), Peak("propane", area=400.0)


@pytest.mark.parametrize(
    ("share", "degrees", "k"), [(1, 2, 4.303), (0.5, 2, 2.306), (1, 30, 2.042), (0.1, 2, 2), (0, 2, 2), (1, 99, 2)]
)
def test_k_is_students_t_at_the_effective_degrees_of_freedom_and_at_least_2(share, degrees, k):
    """From a table of t: half of the variance with 2 degrees of freedom gives 8."""
    assert coverage_factor(np.array([0.4]), np.array([0.4 * share]), np.array([degrees])) == pytest.approx(k, abs=5e-4)


def scatter(areas, starts=(0,)):
    return Repeatability(Responses.of(composed(*injections("area", areas))), np.array(starts))


def test_scatter_is_pooled_over_the_last_20_attempts_of_the_areas_that_are_there():
    pooled = scatter({"ethane": [0.5, 1.5, *[0.99, 1.01] * 19, 0, 1]}, range(0, 42, 2))
    columns = np.array([[pooled.names.index("ethane")]] * 3)
    variances, degrees = pooled.at(instants([day(0, 0), day(0, 38), day(0, 40)]), columns)
    assert degrees.ravel().tolist() == [1, 20, 19]
    assert variances.ravel() == pytest.approx([0.5, (0.5 + 19 * 2e-4) / 20, 2e-4])


def recalculated(*peaks, own="", u=(), areas=STEADY, count=1, pressure=None, **records):
    """Whatever is not given an uncertainty has next to none."""
    reference = cylinder(GAS, dict.fromkeys(GAS, 1e-9) | dict(u))
    rules = rules_of(f'methane = "by_difference"\n{own}', reference, **records)
    runs = [made(day(1, n), {}, *(peaks or (ETHANE, PROPANE)), ambient_pressure_kpa=pressure) for n in range(count)]
    calibrations = known(calibrated(day(0), GAS, pressure_kpa=pressure))
    samples = Samples(composed(*runs, rules=rules), np.array([0]), rules, calibrations, scatter(areas))
    (found,) = samples.results(["molar_mass"])
    return found


def uncertainties(found):
    return {each.name: each.standard_uncertainty for each in found.components if each.standard_uncertainty > 1e-6}


def test_the_certificate():
    found = recalculated(u={"ethane": 0.05, "propane": 0.1})
    assert uncertainties(found) == pytest.approx({"ethane": 0.06, "propane": 0.08, "methane": 0.1})
    assert found.components[0].expanded_uncertainty == pytest.approx(0.2)


@pytest.mark.parametrize("count", [1, 2])
def test_the_scatter_of_the_sample_and_of_its_calibration(count):
    found = recalculated(areas=STEADY | {"ethane": [4950, 5000, 5050]}, count=count)
    u = 0.06 * (1 / count + 1 / 3) ** 0.5
    assert uncertainties(found) == pytest.approx({"ethane": u, "methane": u})
    assert found.components[0].expanded_uncertainty == pytest.approx(4.303 * u, rel=1e-3)


def test_the_barometer_is_read_twice_and_moves_all_amounts_together():
    found, relative = recalculated(own="pressure_uncertainty_kpa = 0.8", pressure=80.0), 0.01 * 2**0.5
    assert uncertainties(found) == pytest.approx(
        {"ethane": 6 * relative, "propane": 0.4 * relative, "methane": 6.4 * relative}
    )


@pytest.mark.parametrize(("its_own", "percent"), [("", 4), (", uncertainty_percent = 3", 3)])
def test_a_relative_factor_adds_to_the_uncertainty_of_its_reference(its_own, percent):
    own = f'factor_uncertainty_percent = 4\nindirect.n-butane = {{ reference = "propane", factor = 0.8{its_own} }}'
    found = recalculated(ETHANE, PROPANE, Peak("n-butane", area=250.0), own=own, u={"propane": 0.01})
    assert uncertainties(found)["n-butane"] == pytest.approx(0.2 * np.hypot(percent, 2) / 100)


def test_declared_amounts_and_those_taken_over():
    own = "other_components = { water = 0.2, oxygen = 0.1 }\nother_uncertainties = { water = 0.08 }"
    found = recalculated(ETHANE, PROPANE, Peak("helium", 0.6), own=f"{own}\nfactor_uncertainty_percent = 5")
    assert uncertainties(found) == pytest.approx({"water": 0.04, "helium": 0.03, "methane": 0.05})
    bases = {each.name: each.basis for each in found.components}
    assert [bases[name] for name in ("methane", "ethane", "helium", "water")] == [
        "by_difference", "one_point", "as_reported", "other_method"
    ]  # fmt: skip


def approved(is_applied, **curves):
    return [ApprovedMultiPoint("", "GC", day(-1), day(-1), is_applied, curves, "", "")]


def primary(is_applied, responses, greatest=7000, is_corrected=False):
    """x = 1 + y / 1250, whose intercept has an uncertainty of 0.1."""
    function = AnalysisFunction((1, 8e-4), ((0.01, 0), (0, 0)), (4000, greatest))
    return approved(is_applied, ethane=Curve(function, 1, 1, responses, is_corrected))


def test_the_error_of_non_linearity_once_it_is_known():
    """6 mol % give 6250, which one point at 5 mol % and 5000 takes for 6.25."""
    assert uncertainties(recalculated(primaries=primary(False, {})))["ethane"] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("responses", "terms"),
    [({"REF-1": (5000, 100)}, [0.1, 5.8 * 0.02]), ({}, [0.1 - 5.8 * 0.1 / 4, 5.8 * 0.05 / 4])],
)
def test_a_function_and_the_response_that_it_is_rescaled_by(responses, terms):
    """x = G(6000) y₀ / 5000 = 5.8. Where y₀ was not measured it is 1250 (certified - intercept)."""
    found = recalculated(primaries=primary(True, responses), u={"ethane": 0.05})
    assert uncertainties(found)["ethane"] == pytest.approx(np.hypot(*terms))
    assert found.notes == []


def test_a_function_passes_the_scatter_of_a_sample_on_by_its_slope():
    """1 % of 6000 is 0.048 mol % on the line. The rescaling passes that of the calibration on in proportion."""
    found = recalculated(primaries=primary(True, {"REF-1": (5000, 0)}), areas=STEADY | {"ethane": [4950, 5000, 5050]})
    assert uncertainties(found)["ethane"] == pytest.approx(np.linalg.norm([0.1, 0.048, 0.058 / 3**0.5]))


@pytest.mark.parametrize(("pressure", "expected"), [(101.325 / 1.1, 1 + 6600 / 1250), (None, 5.8)])
def test_a_function_of_corrected_areas_gets_both_runs_at_the_reference_pressure(pressure, expected):
    """There, the routine calibration has the area that the function was fitted to. So nothing is rescaled."""
    primaries = primary(True, {"REF-1": (5500 if pressure else 5000, 0)}, is_corrected=True)
    found = recalculated(primaries=primaries, pressure=pressure)
    assert {each.name: each.value for each in found.components}["ethane"] == pytest.approx(expected)


@pytest.mark.parametrize(("area", "amount", "u"), [(400.0, 0.3, 0.01), (50.0, 0, 0)])
def test_a_function_gives_small_amounts_with_their_uncertainty_but_none_below_zero(area, amount, u):
    """x = y / 1000 - 0.1, whose intercept has an uncertainty of 0.01."""
    function = AnalysisFunction((-0.1, 1e-3), ((1e-4, 0), (0, 0)), (300, 700))
    primaries = approved(True, propane=Curve(function, 1, 1, {"REF-1": (500, 0)}, False))
    found = recalculated(ETHANE, Peak("propane", area=area), primaries=primaries)
    propane = next(each for each in found.components if each.name == "propane")
    assert (propane.value, propane.standard_uncertainty) == pytest.approx((amount, u))


def test_notes_say_what_a_result_lacks():
    def notes(*peaks, **changes):
        return [each.key.partition(".")[2] for each in recalculated(*peaks, **changes).notes]

    assert notes(u={"ethane": None}) == ["no_certified_uncertainty"]
    assert recalculated(u={"ethane": None}).components[0].expanded_uncertainty is None
    assert notes(areas={"ethane": [5000]}) == ["no_scatter"]
    assert notes(primaries=primary(True, {}, greatest=5999)) == ["is_extrapolated"]
