"""Propagated uncertainties against seeded Monte Carlo calculations that share no code with the product."""

import json

import numpy as np
import pytest

from chromatograph import (
    HEAT,
    RESPONSE,
    SAMPLE,
    U_HEAT,
    UNCERTAINTIES,
    approve,
    areas_of,
    bent,
    calibrated,
    campaign,
    components,
    fits,
    recalculated,
    series,
    shot,
)
from gcqc_core.model.cylinders import CertifiedValue, Cylinder
from gcqc_core.model.runs import Correlation, Kind
from support import GAS, TESTER, certificate, day, iso

pytestmark = pytest.mark.slow

TRIALS = 200_000
NAMES = list(GAS)
MOLAR = "molar_gross_calorific_value"


def agrees(bench, drawn, chance):
    """Within four standard errors of the sampling: 1 / √(2 n) of a standard deviation, and 1 / √n of a correlation."""
    heat = sum(drawn[name] / 100 * chance.normal(HEAT[name], U_HEAT[name], TRIALS) for name in HEAT.keys() & drawn)
    stated = recalculated(bench, "standard_uncertainty")
    spread = {name: each.std() for name, each in (drawn | {MOLAR: heat}).items()}
    assert {name: stated[name] for name in spread} == pytest.approx(spread, rel=4 / (2 * TRIALS) ** 0.5)
    assert components(bench) == pytest.approx({name: each.mean() for name, each in drawn.items()}, rel=2e-3)
    correlations = {name: json.loads(text) for name, text in components(bench, "correlations").items()}
    matrix = [[correlations[first][second] for second in drawn] for first in drawn]
    assert matrix == pytest.approx(np.corrcoef(list(drawn.values())), abs=4 / TRIALS**0.5)


@pytest.mark.parametrize("method", ["mean", "run_by_run", "by_difference", "constrained"])
def test_type_2_with_a_bridge_an_indirect_component_a_constant_and_the_barometer(bench, method):
    chance = np.random.default_rng(31371)
    bench.configure(
        "[analysers.GC]\nbridges = { FID = 'propane' }\nother_components = { helium = 0.3 }\n"
        "other_uncertainties = { helium = 0.02 }\n"
        "indirect = { n-butane = { reference = 'propane', factor = 0.8, uncertainty_percent = 2 } }\n"
        + ("methane = 'by_difference'" if method == "by_difference" else f"normalisation = '{method}'")
    )
    values = tuple(CertifiedValue(name, x, UNCERTAINTIES[name]) for name, x in GAS.items())
    cylinder = Cylinder(
        "REF-1", Kind.CALIBRATION, values=values, correlations=(Correlation("ethane", "methane", -0.4),)
    )
    bench.site.monitor.register(cylinder, None, TESTER)
    peaks = ["methane", "ethane@FID", "propane", "nitrogen", "propane@FID"]
    on_fid, level = np.array([0, 1, 0, 0, 1]), np.array([45000, 20000, 2000, 1800, 12000])
    volume = chance.normal(0, 0.002, (20, 3, 2))[:, :, on_fid]
    history = level * (1 + volume + chance.normal(0, 0.001, (20, 3, 5)))
    options = {"cylinder_number": "REF-1", "ambient_pressure": 100, "detector": "TCD"}
    bench.add(*(shot(day(n, i), dict(zip(peaks, history[n, i], strict=True)), **options) for n, i in np.ndindex(20, 3)))
    mean = history[-1].mean(axis=0)
    own = mean * [88.5 / 90, 5.5 / 5 * 1.001, 2.2 / 2, 3.3 / 3, 2.2 / 2 * 1.001] * 0.99
    areas = dict(zip(peaks, own, strict=True)) | {"n-butane": 250}
    bench.add(*(shot(day(21, i), areas, cylinder_number="V-1", ambient_pressure=99, detector="TCD") for i in (0, 1)))

    deviations = (history / history.mean(axis=1, keepdims=True) - 1).reshape(-1, 5)
    scatter = deviations.T @ deviations / 40
    u = np.array(list(UNCERTAINTIES.values()))
    r = np.eye(4)
    r[0, 1] = r[1, 0] = -0.4
    certified = chance.multivariate_normal(list(GAS.values()), r * np.outer(u, u), TRIALS)[:, [0, 1, 2, 3, 2]]
    calibration = mean * (1 + chance.multivariate_normal(np.zeros(5), scatter / 3, TRIALS))
    response = own * (1 + chance.multivariate_normal(np.zeros(5), scatter / 2, TRIALS))
    raw = (
        certified * response / calibration * chance.normal(100, 0.1, (TRIALS, 1)) / chance.normal(99, 0.1, (TRIALS, 1))
    )
    raw = np.column_stack([raw, chance.normal(0.8, 0.016, TRIALS) * 250 / own[2] * raw[:, 2]])
    helium = chance.normal(0.3, 0.01, TRIALS)
    if method == "constrained":  # as Annex В writes it, with (В.12) put right
        weights, b = 2 * np.linalg.inv(np.cov(raw.T)), np.array([[0, 0, 1, 0, -1, 0], [1, 1, 1, 1, 0, 1]])
        a = np.block([[weights, b.T], [b, np.zeros((2, 2))]])
        raw = np.linalg.solve(a, np.vstack([weights @ raw.T, np.zeros(TRIALS), 100 - helium]))[:6].T
    else:
        raw[:, 1] *= raw[:, 2] / raw[:, 4]
    x = np.delete(raw, 4, axis=1)
    if method == "by_difference":
        x[:, 0] = 100 - helium - x[:, 1:].sum(axis=1)
    x *= ((100 - helium) / x.sum(axis=1))[:, None]
    agrees(bench, dict(zip([*NAMES, "n-butane"], x.T, strict=True)) | {"helium": helium}, chance)


@pytest.mark.parametrize("routine", ["MP-2", "REF-1"], ids=["one of the fitted gases", "a later gas"])
def test_type_1_with_the_covariance_of_its_functions(bench, routine):
    chance = np.random.default_rng(6143)
    campaign(bench, scatter=(1, 1, 1))
    approve(bench)
    bench.register(certificate(uncertainties=UNCERTAINTIES))
    bench.add(series(day(100), areas_of(GAS) | {"ethane": bent(5)}, routine))
    gas = SAMPLE | {"ethane": 8, "methane": 86.5}
    bench.add(shot(day(101), areas_of(gas) | {"ethane": bent(8)}))

    u = UNCERTAINTIES | ({"ethane": 0.005} if routine == "MP-2" else {})
    certified = {name: chance.normal(x, u[name], TRIALS) for name, x in GAS.items()}
    raw = {name: certified[name] * gas[name] / GAS[name] for name in NAMES}
    for name, fit in fits(bench, end="2024-01-01").items():
        b0, b1, b2, *_ = [
            *chance.multivariate_normal(fit["coefficients"], fit["covariance"], TRIALS, method="cholesky").T,
            0,
        ]
        area, now = (bent(x[name]) if name == "ethane" else RESPONSE[name] * x[name] for x in (gas, GAS))
        rest = certified[name] - b0
        then = now if routine == "MP-2" else 2 * rest / (b1 + np.sqrt(b1**2 + 4 * b2 * rest))
        raw[name] = (b0 + b1 * area + b2 * area**2) * then / now
    agrees(bench, {name: 100 * x / sum(raw.values()) for name, x in raw.items()}, chance)


@pytest.mark.parametrize("noise", [0.0005, 0.004], ids=["certificates matter most", "scatter matters most"])
def test_the_intervals_cover_the_truth_93_to_97_times_in_100(bench, noise):
    """What the cylinder truly holds is drawn afresh each simulated day, so that the days are independent trials."""
    chance, truths, blocks = np.random.default_rng(95), {}, []
    bench.configure('profile = "p"\n[profiles.p]\nbased_on = "pipeline-gas"\nchecks = { calibration_range = false }')
    bench.register(certificate(uncertainties=UNCERTAINTIES))

    def injected(gas):
        volume = chance.normal(1, 0.002)
        return {name: area * volume * chance.normal(1, noise) for name, area in areas_of(gas).items()}

    for n in range(2000):
        held = {name: chance.normal(x, UNCERTAINTIES[name]) for name, x in GAS.items()}
        blocks += [shot(day(n - 2000, i), injected(held), cylinder_number="REF-1") for i in range(3)]
        gas = {name: x * chance.uniform(0.8, 1.2) for name, x in SAMPLE.items() if name != "methane"}
        gas["methane"] = 100 - sum(gas.values())
        blocks.append(shot(day(n - 2000, 200), injected(gas)))
        heat = sum(gas[name] / 100 * chance.normal(HEAT[name], U_HEAT[name]) for name in NAMES[:3])
        truths[iso(day(n - 2000, 200))] = gas | {MOLAR: heat}
    bench.add(*blocks)
    rows = bench.export("recalculated")
    for name in [*NAMES, MOLAR]:
        covered = [
            abs(r["value"] - truths[r["time"]][name]) <= r["expanded_uncertainty"] for r in rows if r["name"] == name
        ]
        assert len(covered) == len(truths)
        assert 93 <= 100 * np.mean(covered) <= 97, name


def test_three_injections_alone_give_students_t_for_two_degrees_of_freedom(bench):
    bench.register(certificate(uncertainties=dict.fromkeys(GAS, 1e-6)))
    bench.add(
        series(day(0), scatter=[{"ethane": factor} for factor in (0.999, 1, 1.001)]), shot(day(1), areas_of(SAMPLE))
    )
    assert components(bench, "coverage_factor")["ethane"] == pytest.approx(4.303, abs=1e-3)
    assert components(bench, "standard_uncertainty")["ethane"] == pytest.approx(
        5.5 * 0.945 * 0.001 * (1 + 1 / 3) ** 0.5, rel=1e-3
    )


def test_a_certificate_with_no_uncertainties_gives_a_result_with_none(bench):
    bench.register()
    bench.add(series(day(0)), shot(day(1), areas_of(SAMPLE)))
    assert components(bench) == pytest.approx(SAMPLE)
    assert set(recalculated(bench, "expanded_uncertainty").values()) == {None}
    assert "certificate lacks an uncertainty" in components(bench, "notes")["methane"]


def test_single_injections_give_a_result_with_no_uncertainty(bench):
    calibrated(bench, 'profile = "pipeline-gas"', scatter=[1])
    bench.add(shot(day(1), areas_of(SAMPLE)))
    assert components(bench) == pytest.approx(SAMPLE)
    assert set(recalculated(bench, "expanded_uncertainty").values()) == {None}
    assert "repeated injections" in components(bench, "notes")["methane"]
