"""The examples of ISO 6143:2001 Annex B, and Grubbs' test as the NIST/SEMATECH e-Handbook (1.3.5.17.1) works it."""

import json

import numpy as np
import pytest

from gcqc_core.standards import iso6143
from gcqc_core.standards.gost31371 import choose_function, grubbs
from gcqc_core.standards.iso6143 import FitError, Points
from support import SHARED, needs_shared

EXAMPLE_1 = Points(
    *np.array([[4.5, 18.75, 50], [0.045, 0.1875, 0.5], [0.1969, 0.7874, 2.0228], [0.003938, 0.015748, 0.040456]])
)


def example(number):
    found = json.loads((SHARED / "reference" / "iso6143_examples.json").read_text())["examples"][number - 1]
    return found, Points(*(np.array(found["calibration"][name]) for name in Points._fields))


def test_example_1_as_published():
    fit = iso6143.fit(EXAMPLE_1, 1)
    assert fit.function.coefficients == pytest.approx((-0.35747, 24.612), rel=3e-5)
    assert np.sqrt(np.diag(fit.function.covariance)) == pytest.approx([0.15716, 0.48048], rel=3e-4)
    assert (fit.sum_of_squares, fit.gamma) == pytest.approx((0.6743, 0.568), rel=1e-4)
    assert fit.function.amount(np.array([0.258, 0.6, 1.8])) == pytest.approx([5.9923, 14.409, 43.943], rel=4e-5)


@needs_shared
@pytest.mark.parametrize(("number", "order"), [(1, 1), (2, 1), (2, 2), (3, 1)])
def test_the_linear_and_quadratic_fits_match_the_recomputed_figures(number, order):
    found, points = example(number)
    (expected,) = (each["recomputed"] for each in found["fits"] if each["model"] == ("linear", "quadratic")[order - 1])
    fit, u_b = iso6143.fit(points, order), np.array(expected["u_b"])
    function, (y, u_y) = fit.function, map(np.array, found["measurements"].values())
    assert (np.abs(np.subtract(function.coefficients, expected["b"])) <= 0.001 * u_b).all()
    assert np.sqrt(np.diag(function.covariance)) == pytest.approx(u_b, rel=0.001, abs=0)
    assert (fit.sum_of_squares, fit.gamma) == pytest.approx((expected["ssd"], expected["gamma"]), rel=0.001)
    assert [*fit.deviations_x, *fit.deviations_y] == pytest.approx(
        expected["weighted_dev_x"] + expected["weighted_dev_y"], abs=1e-4
    )
    assert np.sqrt(function.variance(function.gradient(y)) + (function.slope(y) * u_y) ** 2) == pytest.approx(
        expected["u_x"], rel=0.001
    )


@needs_shared
@pytest.mark.parametrize(("number", "order"), [(1, 1), (2, 1), (3, 2)])
def test_the_lowest_order_with_gamma_at_most_2_wins(number, order):
    assert choose_function(example(number)[1]).fit.function.order == order


def test_a_fit_that_does_not_converge_gives_no_function():
    with pytest.raises(FitError, match=r"'primary\.no_convergence'"):
        iso6143.fit(EXAMPLE_1, 1, most_iterations=1)


def test_grubbs_example():
    values = np.array([199.31, 199.53, 200.19, 200.82, 201.92, 201.95, 202.18, 245.57])
    outlier = grubbs(values)
    assert (outlier.index, outlier.statistic, outlier.critical) == pytest.approx(
        (7, 2.4687, 2.1266), abs=1e-4
    )  # two-sided
    assert [grubbs(each) for each in (values[:7], np.ones(5), np.array([1, 1, 1.001]))] == [None] * 3
