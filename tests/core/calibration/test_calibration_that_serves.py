"""Which calibration gives the amount of a peak that its cylinder lacks, in the order of docs/recalculation.md."""

import pytest

from direct import calibrated, composed, known, made, rules_of
from gcqc_core.calibration.responses import Responses
from gcqc_core.model.runs import Peak
from gcqc_core.results.recalculation.amounts import BASES, Amounts, RecalculationContext
from support import day

# The area that 1 mol % gives differs for each, so that an amount shows whose coefficient it took.
AREAS = {"propane": 1000, "2-methylbutane": 1250, "n-pentane": 1600, "n-hexane": 2000}
NEOPENTANE = "2,2-dimethylpropane"


def found(component, detector, calibrated_on, lacking=""):
    """The basis and the amount of a peak with an area of 100."""
    calibrations = [
        row
        for name, area in AREAS.items()
        if name != lacking
        for row in calibrated(day(0), {name: 1.0}, area=area, detector=calibrated_on)
    ]
    rules = rules_of("")
    gas = composed(made(day(1), {}, Peak(component, area=100.0, detector=detector)), rules=rules)
    responses = Responses.of(gas)
    amounts = Amounts(responses, RecalculationContext(gas.setup, rules, known(calibrations), gas.by_analyser))
    column = responses.names.index(component)
    return BASES[amounts.basis[0, column]], amounts.x[0, column]


@pytest.mark.parametrize("component", ["C6+", "benzene"])
@pytest.mark.parametrize("detector", ["FID", "TCD"])
def test_a_heavy_peak_takes_the_coefficient_of_its_n_alkane_before_a_factor_of_annex_d(component, detector):
    assert found(component, detector, detector) == ("stand_in", pytest.approx(100 / 2000))


@pytest.mark.parametrize(("detector", "factor"), [("FID", 3 / 6), ("TCD", 0.64)])
def test_without_its_n_alkane_a_group_goes_by_annex_d(detector, factor):
    assert found("C6+", detector, detector, lacking="n-hexane") == ("annex_d", pytest.approx(factor * 100 / 1000))


def test_neopentane_goes_by_annex_d_before_isopentane():
    assert found(NEOPENTANE, "TCD", "TCD") == ("annex_d", pytest.approx(0.75 * 100 / 1000))


@pytest.mark.parametrize(("component", "area"), [(NEOPENTANE, 1250), ("cyclopentane", 1600)])
def test_failing_annex_d_a_rare_pentane_takes_the_coefficient_of_a_common_one(component, area):
    assert found(component, "FID", "FID", lacking="propane") == ("stand_in", pytest.approx(100 / area))


@pytest.mark.parametrize(("detector", "calibrated_on"), [("FID", ""), ("", "FID")])
def test_a_peak_or_a_calibration_that_names_no_detector_may_be_on_any(detector, calibrated_on):
    assert found("propane", detector, calibrated_on) == ("one_point", pytest.approx(100 / 1000))


def test_no_calibration_on_another_detector_serves():
    basis, amount = found("C6+", "FID", "TCD")
    assert (basis, amount) == ("no_calibration", pytest.approx(float("nan"), nan_ok=True))
