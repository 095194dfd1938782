"""Type 2: amounts from areas, by GOST 31371.1-2020. Expected values are worked out by hand from its formulas."""

import pytest

from chromatograph import (
    SAMPLE,
    UNCERTAINTIES,
    areas_of,
    calibrated,
    components,
    from_areas,
    gross_mj_m3,
    normalised,
    recalculated,
    series,
    shot,
    times,
)
from gcqc_core.standards.gost31371 import relative_factors
from support import GAS, certificate, day, iso

pytestmark = pytest.mark.slow

FID = '[analysers.GC]\nbridges = { fid = "C3" }\n'
FAILING = [{"ethane": factor} for factor in (1, 1.2, 1, 1.2, 1)]


def two_detectors(gas, tcd=1.0, fid=1.0):
    """Propane is on both, and ethane on the FID alone."""
    areas = areas_of(gas, tcd)
    return {name: area for name, area in areas.items() if name != "ethane"} | {
        "ethane@FID": 4000 * fid * gas["ethane"], "propane@FID": 6000 * fid * gas["propane"],
    }  # fmt: skip


def test_formula_6_takes_the_mean_of_the_injections_that_counted(bench):
    calibrated(bench, scatter=(1.2, 0.999, 1.001, 1.003, 1.5))
    bench.add(shot(day(1), areas_of(SAMPLE, 1.02)))
    assert from_areas(bench) == pytest.approx(times(SAMPLE, 1.02 / 1.001))
    assert components(bench) == pytest.approx(SAMPLE)
    assert set(from_areas(bench, "recalculation_basis").values()) == {"one_point"}
    assert recalculated(bench)["volume_gross_calorific_value"] == pytest.approx(gross_mj_m3(SAMPLE))
    assert {row["recalculated_mol_percent"] for row in bench.export("peaks", kind="calibration")} == {None}


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (0, 2, 3, 1)])
@pytest.mark.usefixtures("whole_method")
def test_a_sample_rests_on_the_latest_accepted_calibration_before_it_in_any_order_of_arrival(bench, order):
    bench.register()
    files = [
        "".join(shot(day(n), areas_of(SAMPLE, 1.02), times(SAMPLE, 1.02)) for n in (-1, 1, 3, 5)),
        series(day(0)),
        series(day(2), areas_of(GAS, 1.01)),
        series(day(4), areas_of(GAS, 1.03), scatter=FAILING),
    ]
    for number in order:
        bench.add(files[number])
    found = [row["recalculated_mol_percent"] for row in bench.export("peaks", kind="sample", component="propane")]
    assert found == pytest.approx([None, 2.244, 2.244 / 1.01, 2.244 / 1.01])
    judged = {(row["time"], row["status"], row["value"]) for row in bench.export("findings", check="recalculation")}
    assert judged == {
        (iso(day(-1)), "not_evaluated", None),
        (iso(day(1)), "pass", None),
        (iso(day(3)), "fail", 1),
        (iso(day(5)), "not_evaluated", 1),
    }


def test_a_calibration_on_an_expired_gas_or_from_before_a_repair_gives_no_number(bench):
    bench.register(expires="2024-01-02")
    bench.add(series(day(0)), series(day(3), areas_of(GAS, 1.02)), *(shot(day(n), areas_of(SAMPLE)) for n in (4, 6)))
    bench.note(day(5))
    assert from_areas(bench, time=iso(day(4))) == pytest.approx(SAMPLE)
    assert set(from_areas(bench, time=iso(day(6))).values()) == {None}
    assert "No accepted calibration" in components(bench, "notes", time=iso(day(6)))["methane"]


@pytest.mark.parametrize(
    ("toml", "at_calibration", "at_sample", "factor"),
    [
        ("", 100, 98, 100 / 98),
        ("", None, 98, 1),
        ("", 100, None, 1),
        ("", 100, 980, 100 / 98),  # in hPa
        ("", 100, 735, 1),  # in mm Hg, which nothing says
        ("[analysers.GC]\npressure_correction = false", 100, 98, 1),
    ],
)
def test_annex_f_brings_both_areas_to_one_pressure(bench, toml, at_calibration, at_sample, factor):
    calibrated(bench, toml, ambient_pressure=at_calibration)
    bench.add(shot(day(1), areas_of(SAMPLE), ambient_pressure=at_sample))
    assert from_areas(bench) == pytest.approx(times(SAMPLE, factor))


@pytest.mark.parametrize(
    ("component", "detector", "printed"),
    [
        ("2-methylpropane", "FID", {"propane": 0.750, "n-butane": 1.000}),
        ("propane", "FID", {"n-butane": 1.333}),
        ("n-pentane", "FID 2", {"propane": 0.600, "n-butane": 0.800}),
        ("benzene", "ПИД", {"propane": 0.500, "n-butane": 0.667}),
        ("toluene", "FID", {"propane": 0.429, "n-butane": 0.571}),
        ("C8", "FID", {"propane": 0.375, "n-butane": 0.500}),
        ("2,2-dimethylpropane", "TCD", {"propane": 0.75}),
        ("2-methylbutane", "ДТП1", {"propane": 0.73}),
        ("n-pentane", "TCD", {"propane": 0.73}),
        ("C6+", "TCD", {"propane": 0.64}),
        ("n-nonane", "FID", {}),
        ("ethane", "FID", {}),
        ("n-butane", "TCD", {}),
        ("n-pentane", "", {}),
    ],
)
def test_tables_d_1_and_d_2(component, detector, printed):
    assert relative_factors(component, detector) == pytest.approx(printed, abs=5e-4)


@pytest.mark.parametrize(
    ("toml", "detector", "amount", "basis"),
    [
        ("", "FID", 0.6 * 0.1, "annex_d"),
        ('[analysers.GC]\ndetector = "tcd"', "", 0.73 * 0.1, "annex_d"),
        (
            '[analysers.GC.indirect]\nnC5 = { reference = "ethane", factor = 0.5 }',
            "FID",
            0.5 * 100 / 800,
            "site_factor",
        ),
        ("", "", None, "no_calibration"),
    ],
)
def test_formula_10_for_a_component_that_the_calibration_gas_lacks(bench, toml, detector, amount, basis):
    calibrated(bench, toml, detector=detector)
    bench.add(shot(day(1), areas_of(SAMPLE) | {"n-pentane": 100}, detector=detector))
    assert (from_areas(bench)["n-pentane"], from_areas(bench, "recalculation_basis")["n-pentane"]) == (
        pytest.approx(amount),
        basis,
    )
    if amount:
        assert components(bench) == pytest.approx(normalised(SAMPLE | {"n-pentane": amount}))
    else:
        assert set(components(bench).values()) == {None}
        assert "n-C₅ has no accepted calibration" in components(bench, "notes")["methane"]


def test_a_reference_on_another_detector_does_not_serve(bench):
    calibrated(bench, detector="TCD")
    bench.add(shot(day(1), areas_of(SAMPLE) | {"n-pentane@FID": 100}, detector="TCD"))
    assert from_areas(bench)["n-pentane"] is None


def test_a_certificates_hexane_calibrates_the_backflush_peak_and_stands_in_for_its_isomers(bench):
    bench.register(certificate(gas=GAS | {"n-hexane": 0.1}, uncertainties=UNCERTAINTIES | {"n-hexane": 0.002}))
    bench.add(series(day(0), areas_of(GAS) | {"C6+": 150}), shot(day(1), areas_of(SAMPLE) | {"C6+": 75, "benzene": 15}))
    assert (from_areas(bench)["C6+"], from_areas(bench)["benzene"]) == pytest.approx((0.05, 0.01))
    assert [from_areas(bench, "recalculation_basis")[name] for name in ("C6+", "benzene")] == ["one_point", "stand_in"]
    assert components(bench, "standard_uncertainty")["C6+"] == pytest.approx(0.02 * 0.05, rel=0.01)


@pytest.mark.parametrize("with_amounts", [[], ["propane"], ["propane@FID"], ["propane", "propane@FID"]])
def test_formula_8_takes_out_what_the_second_detector_did_alone(bench, with_amounts):
    calibrated(bench, FID, areas=two_detectors(GAS), detector="TCD")
    reported = times({"methane": 89, "nitrogen": 3.3, "ethane@FID": 5.5} | dict.fromkeys(with_amounts, 2.2), 1.01)
    bench.add(shot(day(1), two_detectors(SAMPLE, tcd=1.01, fid=0.9), reported if with_amounts else (), "TCD"))
    assert components(bench, "unnormalised") == pytest.approx(times(SAMPLE, 1.01))
    assert components(bench) == pytest.approx(SAMPLE)
    assert sum(row["recalculated_mol_percent"] is not None for row in bench.export("peaks", component="propane")) == 1
    if with_amounts:
        assert [(row["raw_sum"], row["verdict"]) for row in bench.export("runs", kind="sample")] == [(101, "pass")]


@pytest.mark.parametrize("lacking", ["sample", "calibration"])
def test_a_missing_bridge_component_gives_a_message_and_no_number(bench, lacking):
    areas = {"calibration": two_detectors(GAS), "sample": two_detectors(SAMPLE)}
    del areas[lacking]["propane@FID"]
    calibrated(bench, FID, areas=areas["calibration"], detector="TCD")
    bench.add(
        shot(day(1), areas["sample"], {"ethane@FID" if n == "ethane" else n: x for n, x in SAMPLE.items()}, "TCD")
    )
    assert from_areas(bench, detector="TCD") | {"ethane": from_areas(bench)["ethane"]} == pytest.approx(
        SAMPLE | {"ethane": None}
    )
    assert set(recalculated(bench).values()) == {None}
    (finding,) = bench.export("findings", check="recalculation")
    assert (finding["component"], finding["status"], finding["value"]) == ("ethane", "not_evaluated", None)
    assert "lacks the bridge component" in finding["reason"]
    assert components(bench, "notes")["ethane"] == finding["reason"]


def test_formula_11_leaves_room_for_constants_and_for_small_amounts_that_have_no_calibration(bench):
    calibrated(bench, "[analysers.GC]\nother_components = { helium = 0.5 }")
    reported = normalised(SAMPLE, 99.3) | {"oxygen": 0.2}
    bench.add(shot(day(1), areas_of(SAMPLE, 1.02) | {"oxygen": 99}, reported))
    assert components(bench) == pytest.approx(reported | {"helium": 0.5})
    assert [components(bench, "basis")[name] for name in ("oxygen", "helium")] == ["as_reported", "other_method"]


@pytest.mark.parametrize(("carbon_dioxide", "is_whole"), [(1.0, True), (1.01, False)])
def test_at_most_one_per_cent_is_taken_over(bench, carbon_dioxide, is_whole):
    calibrated(bench)
    bench.add(shot(day(1), areas_of(SAMPLE), normalised(SAMPLE, 100 - carbon_dioxide) | {"CO2": carbon_dioxide}))
    assert (components(bench)["methane"] is not None) == is_whole


def test_amounts_too_far_from_100_are_not_normalised(bench):
    calibrated(bench)
    bench.add(shot(day(1), areas_of(SAMPLE, 0.9)))
    assert from_areas(bench) == pytest.approx(times(SAMPLE, 0.9))
    assert set(components(bench).values()) == {None}
    assert "add up to 90 mol %" in components(bench, "notes")["methane"]


def test_annex_c_finds_methane_by_difference(bench):
    calibrated(bench, '[analysers.GC]\nmethane = "by_difference"\nother_components = { helium = 0.5 }')
    bench.add(shot(day(1), areas_of(SAMPLE, 1.02)))
    assert components(bench) == pytest.approx(times(SAMPLE, 1.02) | {"helium": 0.5, "methane": 100 - 0.5 - 11 * 1.02})
    assert components(bench, "basis")["methane"] == "by_difference"


@pytest.mark.parametrize("method", ["mean", "run_by_run"])
def test_a_lab_samples_injections_are_averaged_before_or_after_normalising(bench, method):
    calibrated(bench, f'[analysers.GC]\nnormalisation = "{method}"')
    raw = [times(SAMPLE, 0.97, ethane=0.98), times(SAMPLE, 1.03, ethane=1.02)]
    choked = times(SAMPLE, 0.5, ethane=1.5)  # it fails `sum`, so it is no part of the sample
    bench.add(*(shot(day(1, i), areas_of(x), x, cylinder_number="V-1") for i, x in enumerate([choked, *raw])))
    first, second = raw if method == "mean" else map(normalised, raw)
    assert components(bench) == pytest.approx(
        normalised({name: first[name] + second[name] for name in SAMPLE}), rel=1e-9
    )
    assert components(bench, "injections")["methane"] == 2


def test_annex_v_shares_out_the_excess_by_the_variances(bench):
    calibrated(bench, '[analysers.GC]\nnormalisation = "constrained"')
    bench.add(shot(day(1), areas_of(SAMPLE, 1.001)))
    raw = times(SAMPLE, 1.001)
    variances = {name: (x * UNCERTAINTIES[name] / GAS[name]) ** 2 for name, x in raw.items()}
    shares = normalised(variances, 1)
    assert components(bench) == pytest.approx({name: raw[name] - 0.1 * shares[name] for name in raw}, rel=1e-9)
    assert components(bench, "standard_uncertainty") == pytest.approx(
        {n: (v * (1 - shares[n])) ** 0.5 for n, v in variances.items()}
    )


def test_annex_v_without_uncertainties_gives_a_message_and_no_number(bench):
    bench.configure('[analysers.GC]\nnormalisation = "constrained"')
    bench.register()
    bench.add(series(day(0)), shot(day(1), areas_of(SAMPLE)))
    assert set(components(bench).values()) == {None}
    assert "constrained fit gives no result" in components(bench, "notes")["methane"]


@pytest.mark.parametrize(("tcd", "fid", "has_result"), [(1, 1.001, True), (1.003, 1.003, False), (1, 1.02, False)])
def test_annex_v_refuses_a_sum_or_bridge_that_the_uncertainties_cannot_explain(bench, tcd, fid, has_result):
    scatter = [{"propane@FID": factor} for factor in (0.999, 1, 1.001)]
    calibrated(bench, FID + 'normalisation = "constrained"', areas=two_detectors(GAS), detector="TCD", scatter=scatter)
    bench.add(shot(day(1), two_detectors(SAMPLE, tcd, fid), detector="TCD"))
    assert (components(bench)["methane"] is not None) == has_result


def test_a_bridge_to_a_detector_that_no_file_names_is_a_coverage_note(bench):
    calibrated(bench, FID.replace("fid", "fdi"), areas=two_detectors(GAS), detector="TCD")
    assert (
        "No peak is on FDI, which gcqc.toml names under “bridges”. The detectors in its files are: FID, TCD"
        in bench.coverage()
    )


@pytest.mark.parametrize("together", [True, False])
def test_a_certified_group_of_several_peaks_is_bridged_whatever_else_its_batch_holds(bench, together):
    bench.configure(FID)
    bench.register(certificate(gas=GAS | {"C6+": 0.1}))
    heavy = two_detectors(GAS) | {"n-hexane@FID": 600, "n-heptane@FID": 400}
    blocks = [
        series(day(0), heavy, detector="TCD"),
        shot(day(1), two_detectors(SAMPLE) | {"n-hexane@FID": 500}, detector="TCD"),
        series(day(2), heavy | {"2-methylpentane@FID": 1}, detector="TCD"),
    ]
    for part in [blocks] if together else zip(blocks):
        bench.add(*part)
    assert from_areas(bench)["n-hexane"] == pytest.approx(0.05)
