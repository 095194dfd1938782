"""Annex В with two detectors, against weighted least squares of each detector's own amounts."""

import numpy as np
import pytest
from scipy.linalg import hadamard

from direct import calibrated, composed, cylinder, known, made, rules_of
from gcqc_core.calibration.responses import Responses
from gcqc_core.model.runs import Peak
from gcqc_core.results.recalculation.budget import Repeatability
from gcqc_core.results.recalculation.samples import Samples
from support import day

GAS = {"methane": 90.0, "ethane": 6.0, "propane": 4.0}
PEAKS = [("methane", "TCD"), ("ethane", "FID"), ("propane", "TCD"), ("propane", "FID")]
AREA_OF_ONE = np.array([1000, 5000, 1000, 5000])
CERTIFIED = np.array([GAS[name] for name, _ in PEAKS])
SWING = np.array([0.001, 0.004, 0.006, 0.003])  # relative, up in four injections and down in four
OWN_AMOUNTS = np.array([90.1, 6.03, 4.02, 3.98])
SECOND_ORDER = 6 * 0.006**2  # in mol %: what the law of propagation leaves out of a ratio of areas


def run(time, amounts, counted, *more):
    """`counted` is the detector whose propane counts."""
    peaks = (
        Peak(name, area=area, detector=detector, counted=name != "propane" or detector == counted)
        for (name, detector), area in zip(PEAKS, (amounts * AREA_OF_ONE).tolist(), strict=True)
    )
    return made(time, {}, *peaks, *more)


def fitted(counted, *more):
    """In the calibration it is the TCD's propane that counts."""
    own = 'normalisation = "constrained"\nbridges = { FID = "propane" }'
    rules = rules_of(own, cylinder(GAS, dict.fromkeys(GAS, 1e-9)))
    signs = hadamard(8)[:, 1:5]  # no two peaks are correlated
    injections = [run(day(0, n), CERTIFIED * (1 + SWING * each), "TCD") for n, each in enumerate(signs)]
    scatter = Repeatability(Responses.of(composed(*injections, rules=rules)), np.array([0]))
    calibrations = calibrated(day(0), {"methane": 90.0, "propane": 4.0}, detector="TCD", injections=8)
    calibrations += calibrated(day(0), {"ethane": 6.0}, detector="FID", injections=8, area=30000.0, bridge_ratio=0.2)
    sample = composed(run(day(1), OWN_AMOUNTS, counted, *more), rules=rules)
    (found,) = Samples(sample, np.array([0]), rules, known(calibrations), scatter).results(["molar_mass"])
    return [next(each for each in found.components if each.name == name) for name in GAS]


def by_least_squares():
    """The unknowns are ethane and propane, and methane is 100 less both."""
    u = OWN_AMOUNTS * SWING * np.sqrt(8 / 7 * (1 + 1 / 8))  # one injection, against the mean of eight
    design, offset = np.array([[-1, -1], [1, 0], [0, 1], [0, 1]]), np.array([100, 0, 0, 0])
    covariance = np.linalg.inv(design.T @ (design / u[:, None] ** 2))
    unknowns = covariance @ design.T @ ((OWN_AMOUNTS - offset) / u**2)
    return (offset + design @ unknowns)[:3], np.sqrt(np.diag(design @ covariance @ design.T))[:3]


@pytest.mark.parametrize("counted", ["TCD", "FID"])
def test_both_peaks_of_a_bridge_weigh_by_their_precision_whichever_counts(counted):
    found, (amounts, u) = fitted(counted), by_least_squares()
    assert [each.value for each in found] == pytest.approx(amounts, abs=SECOND_ORDER)
    assert [each.standard_uncertainty for each in found] == pytest.approx(u, abs=SECOND_ORDER)


def test_a_trace_that_goes_by_the_bridge_component_leaves_the_fit_as_it_was():
    """By Annex D, it is less than a millionth of a mol %."""
    found = fitted("TCD", Peak("n-butane", area=0.005, detector="FID"))
    assert [each.value for each in found] == pytest.approx(by_least_squares()[0], abs=SECOND_ORDER)
