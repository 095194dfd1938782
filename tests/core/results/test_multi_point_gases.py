"""Which series a multi-point calibration takes, the points it makes of them, and the error of doing without it."""

from dataclasses import replace

import numpy as np
import pytest

from direct import composed, cylinder, injections, made, rules_of
from gcqc_core.model.functions import AnalysisFunction, Curve
from gcqc_core.model.notes import Note
from gcqc_core.model.runs import Peak
from gcqc_core.results.multi_point import Candidate, Injection, chosen_series, multi_point
from gcqc_core.results.nonlinearity import nonlinearity
from support import GAS, day


@pytest.mark.parametrize(
    ("series", "has_start", "chosen"),
    [
        ("", False, ""),
        ("A0 B1 C2 D100 E101", False, "A0 B1 C2"),
        ("A0 B1 C2 D100 E101", True, "A0 B1 C2 D100 E101"),
        ("A0 B1 C2 D100 E101 F102", False, "D100 E101 F102"),
        ("A0 B31 C62 D93 E125", False, "A0 B31 C62 D93"),
        ("R0 A31 B32 C70 R200 R201 R202", False, "R0 A31 B32"),
        ("C0 A40 B41 R72 R200 R201 R202", False, "A40 B41 R72"),
        ("A0 B1 C5 A8", False, "B1 C5 A8"),
        ("A0 B1 C5 A9", False, "A0 B1 C5"),
        ("R0 R1 A10 B11 R12", False, "A10 B11 R12"),
        ("R0 A10 R10 B12 R13 R14", False, "A10 R10 B12"),
        ("R0 A10 R10 B12 R12 R14", False, "A10 B12 R12"),
        ("R0 R1 R2 R3", False, "R3"),
    ],
)
def test_one_series_of_each_gas_is_chosen(series, has_start, chosen):
    """Each is a cylinder and a day. A pause of 31 days, a repeat within 3 and more than 3 series are site figures."""
    candidates = [Candidate(each, each[0], day(int(each[1:]))) for each in series.split()]
    assert " ".join(each.id for each in chosen_series(candidates, has_start=has_start)) == chosen


UNCERTAINTIES = {name: x / 100 for name, x in GAS.items()}
THREE = {"ethane": [5000, 5010, 4990]}


def fitted(runs, gas=GAS, uncertainties=UNCERTAINTIES, own="", **records):
    rules = rules_of(own, cylinder(gas, uncertainties), **records)
    listed = [Injection(str(index), run.cylinder, run.time, None) for index, run in enumerate(runs)]
    return multi_point("GC", listed, composed(*runs, rules=rules), rules)


def said(found):
    return [(each.key.partition(".")[2], *each.arguments.values()) for each in found.notes]


def points(found):
    return {each.component: each.points[0][1:] for each in found.fits if each.points}


def test_a_point_is_the_certified_amount_and_the_mean_of_the_areas_that_are_there():
    areas = {"methane": [7, 7, 7], "ethane": [0.2, 0.4, 0.9], "propane": [0.4, 0, 0.6], "nitrogen": [0, 0, 5]}
    assert points(fitted(injections("area", areas))) == {
        "methane": pytest.approx((3, 90, 0.9, 7, 7e-7)),
        "ethane": pytest.approx((3, 5, 0.05, 0.5, (0.26 / 2 / 3) ** 0.5)),
        "propane": pytest.approx((2, 2, 0.02, 0.5, 0.1)),
    }


@pytest.mark.parametrize(("bulk", "used"), [("nitrogen", {"propane"}), ("methane", {"propane", "methane"})])
def test_the_bulk_of_a_special_mixture_gives_no_point_unless_it_is_methane(bulk, used):
    runs = injections("area", {bulk: [980, 981], "propane": [20, 21], "helium": [1, 2]})
    assert set(points(fitted(runs, {bulk: 98, "propane": 2}))) == used


def test_an_outlier_is_given_in_per_cent_of_the_mean():
    (flag,) = fitted(injections("area", {"ethane": [0, 0.49, 0.49, 0.49, 0.49, 0.54]})).flags
    assert (flag.injection.id, flag.component, flag.percent) == ("5", "ethane", pytest.approx(8))


def test_what_a_certificate_or_its_runs_lack_is_said():
    runs = injections("area", THREE | {"propane": [2000, 2001, 2002]})
    assert said(fitted(runs)) == []
    assert said(lacking := fitted(runs, uncertainties={"ethane": 0.05})) == [("no_uncertainty", "REF-1", "propane")]
    assert set(points(lacking)) == {"ethane"}
    assert said(fitted(runs, uncertainties={})) == [("no_uncertainties", "REF-1")]
    assert said(fitted(injections("mol_percent", {"ethane": [5, 5.1]}))) == [("no_areas", "REF-1")]


@pytest.mark.parametrize(
    ("analyser", "minute", "kind", "is_said"),
    [("GC", 0, "repair", False), ("GC", 1, "repair", True), ("GC", 2, "repair", True), ("GC", 3, "repair", False),
     ("B", 1, "repair", False), ("GC", 1, "split", False)],
)  # fmt: skip
def test_maintenance_between_the_injections_is_said(analyser, minute, kind, is_said):
    found = fitted(injections("area", THREE), notes=[Note(analyser, day(0, minute), kind, "")])
    assert said(found) == [("maintenance",)] * is_said


@pytest.mark.parametrize(("last", "notes"), [(day(31), []), (day(31, 1), [("long", 31)])])
def test_injections_over_more_than_31_days_are_said(last, notes):
    *runs, late = injections("area", THREE)
    assert said(fitted([*runs, replace(late, time=last)])) == notes


@pytest.mark.parametrize("known", range(4))
def test_areas_are_corrected_only_if_every_injection_has_its_pressure(known):
    runs = injections("area", THREE)
    found = fitted([replace(run, ambient_pressure_kpa=100.0) for run in runs[:known]] + runs[known:])
    assert said(found) == [("some_pressures",)] * (known in (1, 2))
    assert points(found)["ethane"][3] == pytest.approx(5066.25 if known == 3 else 5000)


def test_injections_that_lack_a_peak_of_the_bridge_are_counted():
    tcd, fid = (Peak("propane", area=2000.0, detector=each) for each in ("TCD", "FID"))
    runs = [made(day(0, n), {}, *peaks, cylinder="REF-1") for n, peaks in enumerate([(tcd, fid), (tcd,), (tcd,)])]
    assert said(fitted(runs, own='bridges = { FID = "propane" }')) == [("no_bridge", "propane", "FID", 2)]


def offset(zero, least, greatest):
    """x = zero + y / 1000. Calibrated at c alone, it errs by zero (x - c) / (c - zero)."""
    areas = 1000 * (least - zero), 1000 * (greatest - zero)
    return Curve(AnalysisFunction((zero, 1e-3), ((0, 0), (0, 0)), areas), 1, 1, {}, False)


def errors(curves, certified, *samples, own=""):
    runs = [made(day(n), {"methane": 100 - sum(each.values())} | each) for n, each in enumerate(samples)]
    return {each.component: each for each in nonlinearity(curves, certified, composed(*runs, rules=rules_of(own)))}


def test_the_working_range_spans_the_gases_and_all_but_the_outer_hundredths_of_the_samples():
    amounts = [0.05, *np.linspace(0.2, 0.9, 99), 3]
    found = errors({"propane": offset(0.01, 0.41, 0.61)}, {"propane": 0.5}, *({"propane": x} for x in [0, *amounts]))
    assert found["propane"].over_range.true[[0, -1]] == pytest.approx([0.2, 0.9])
    assert found["propane"].at_site.error == pytest.approx([0.01 * (x - 0.5) / 0.49 for x in amounts])
    assert found["propane"].at_site.is_extrapolated.tolist() == [not 0.41 <= x <= 0.61 for x in amounts]
    assert (found[None].at_site.error[0], found[None].at_site.is_extrapolated[0]) == (pytest.approx(0), False)


def test_the_error_in_the_calorific_value_is_that_of_the_normalised_gas():
    """With 890.58 and 1560.69 kJ/mol, of ISO 6976. Z adds about a hundredth to the difference."""
    curves = {"ethane": offset(1, 4, 6), "propane": offset(0, 1, 2)}
    heat = errors(curves, {"ethane": 5, "propane": 2}, {"ethane": 9, "propane": 0})[None].at_site
    true, found = (91 * 890.58 + 9 * 1560.69) / 100, (91 * 890.58 + 10 * 1560.69) / 101
    assert heat.error / heat.true == pytest.approx([found / true - 1], rel=0.03)
    assert heat.is_extrapolated.tolist() == [True]


@pytest.mark.parametrize(("methane", "ethane"), [((90, 99), (2, 8)), ((94, 96), (4, 6))])
def test_hypothetical_gases_keep_every_component_in_its_working_range(methane, ethane):
    """At 20 °C a m³ of real gas has 37.09 MJ, and 0.283 more for each mol % of ethane in place of methane."""
    curves = {"ethane": offset(0, 2, 8), "methane": offset(0, *methane)}
    heats = errors(curves, {"ethane": 5, "methane": 95}, {"ethane": 5})[None].over_range.true
    assert [heats.min(), heats.max()] == pytest.approx([37.09 + 0.283 * x for x in ethane], abs=0.04)


def test_what_is_not_measured_or_not_certified_has_no_error():
    curves = {"methane": offset(1, 90, 99), "helium": offset(0.01, 0.4, 0.6), "ethane": offset(1, 4, 6)}
    found = errors(curves, {"methane": 95, "helium": 0.5}, {"ethane": 5}, own='methane = "by_difference"')
    assert set(found) == {"helium", None}
    assert (len(found["helium"].at_site.true), found["helium"].over_range.true[0]) == (0, pytest.approx(0.4))
    assert errors(curves, {}, {"ethane": 5}) == {}
    assert set(errors(curves, {"ethane": 5}, {"methane": 50})) == {"ethane"}  # its one sample is not whole
