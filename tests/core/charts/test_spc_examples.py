"""Published examples of the NIST/SEMATECH e-Handbook, of Montgomery's textbook, and of the R package qcc."""

import json

import numpy as np
import pytest

from gcqc_core.charts.signals import cusum, ewma, nelson
from support import SHARED, needs_shared

pytestmark = needs_shared


@pytest.fixture(scope="module")
def examples():
    return json.loads((SHARED / "reference" / "spc_examples.json").read_text("utf-8"))


def numbers(flags):
    return (np.flatnonzero(flags) + 1).tolist()


def test_nist_ewma(examples):
    example = examples["nist_ewma"]
    target, sigma, published = example["target"], example["sigma"], example["published"]
    chart = ewma((np.array(example["data"]) - target) / sigma, example["lambda"], example["L"])
    assert target + sigma * chart.average == pytest.approx(published["ewma"], abs=0.005)
    assert target + sigma * chart.limit[-1] == pytest.approx(published["ucl_asymptotic"], abs=0.00005)
    assert numbers(chart.signals) == published["signals"]


def test_nist_cusum(examples):
    example = examples["nist_cusum"]
    chart = cusum(np.array(example["data"]) - example["target"], example["k_data_units"], example["h_data_units"])
    assert chart.high == pytest.approx(example["recomputed"]["hi"], abs=1e-9)
    assert chart.low == pytest.approx(example["recomputed"]["lo"], abs=1e-9)
    assert numbers(chart.signals) == example["published"]["signals"]


def test_montgomerys_shift(examples):
    example = examples["montgomery_shift"]
    z, of_ewma, of_cusum = np.array(example["data"]) - example["target"], example["ewma"], example["cusum"]
    average, sums = ewma(z, of_ewma["lambda"], of_ewma["L"]), cusum(z, of_cusum["k"], of_cusum["h"])
    assert 10 + average.average == pytest.approx(of_ewma["published"]["ewma"], abs=0.00005)
    assert 10 + average.limit == pytest.approx(of_ewma["recomputed"]["ucl"])
    assert [*sums.high, *sums.low] == pytest.approx(
        of_cusum["published"]["hi"] + of_cusum["published"]["lo"], abs=0.005
    )
    assert numbers(average.signals) == numbers(sums.signals) == [29, 30]


def test_piston_rings(examples):
    example = examples["piston_rings"]
    centre, error = example["recomputed"]["center"], example["published"]["sigma"] / np.sqrt(5)
    z, plots = (np.mean(example["data"], axis=1) - centre) / error, example["published_read_from_plots"]
    average, rules = ewma(z, 0.2, 2.7), nelson(z)
    for number, (low, high) in example["published"]["ewma_limits"].items():
        half = error * average.limit[int(number) - 1]
        assert (centre - half, centre + half) == pytest.approx((low, high), abs=0.000005)
    assert (numbers(average.signals), numbers(cusum(z).signals)) == (plots["ewma_signals"], plots["cusum_signals"])
    expected = [example["recomputed"][name] for name in ("beyond_limits", "two_of_three", "four_of_five")]
    assert [numbers(rules[number]) for number in (1, 5, 6)] == expected


def test_nelsons_rules(examples):
    cases = examples["nelson_rules"]["cases"]
    assert {case["rule"] for case in cases} == set(range(1, 9))
    for case in cases:
        assert numbers(nelson(np.array(case["z"], float))[case["rule"]]) == case["signals"], case
