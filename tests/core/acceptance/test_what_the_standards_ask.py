"""Clauses of GOST R 57975.1-2017 and ISO 23219:2022 that a lab meets beyond the usual day."""

import math

import pytest
from lxml import etree

from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from laboratory import injected, results, run_at
from support import (
    GAS,
    SHARED,
    TESTER,
    balanced,
    calibration,
    certificate,
    day,
    document,
    gcqc,
    injection,
    needs_shared,
    peak,
    properties,
    read,
    run,
    said,
    sample,
    tags,
)  # fmt: skip

pytestmark = pytest.mark.slow

BY_DIFFERENCE = '[analysers.GC]\nmethane = "by_difference"'


def test_methane_by_difference_is_held_to_the_uncertainty_of_formula_11(bench):
    bench.configure(BY_DIFFERENCE)
    bench.register(use="control")
    found = balanced(ethane=5.2, propane=2.12, nitrogen=3.14)
    bench.add(*(sample(day(0, n), found, cylinder_number="REF-1") for n in (0, 10)))
    limits = {each["component"]: each for each in bench.export("findings", check="control_accuracy")}
    assert {name: each["status"] for name, each in limits.items()} == dict.fromkeys(GAS, "pass") | {"methane": "fail"}
    others = math.hypot(*(each["limit_high"] for name, each in limits.items() if name != "methane"))
    assert (limits["methane"]["value"], limits["methane"]["limit_high"]) == pytest.approx((0.46, others))
    (repeated,) = bench.export("findings", check="control_repeatability", component="methane")
    assert repeated["limit_high"] == pytest.approx(others)


@pytest.mark.parametrize(("nitrogen", "status"), [(10, "pass"), (10.01, "warn")])
def test_table_3_gives_methane_by_difference_an_uncertainty_only_from_50_per_cent(bench, nitrogen, status):
    bench.configure(BY_DIFFERENCE)
    bench.add(sample(day(0), balanced(ethane=22, propane=18, nitrogen=nitrogen), cylinder_number="V"))
    (methane,) = bench.export("results", name="methane")
    assert [each["status"] for each in bench.export("findings", check="range")] == [status]
    assert (methane["expanded_uncertainty"] is None, "only from 50" in methane["notes"]) == (status == "warn",) * 2


def test_of_two_detectors_the_tcd_counts_above_one_per_cent_and_the_fid_below(bench):
    gas = balanced(**{"n-butane": 0.5})
    bench.register(certificate(gas=gas))
    on_tcd = [peak(name, x, extra=tags(detector="ДТП")) for name, x in (gas | {"n-butane": 0.53}).items()]
    on_fid = [peak(name, x, extra=tags(detector="FID1")) for name, x in {"propane": 2.05, "n-butane": 0.5}.items()]
    bench.add(calibration(day(0), gas=gas), *(run(day(0, n), *on_tcd, *on_fid, cylinder_number="V") for n in (60, 70)))
    assert (results(bench), results(bench, "n-butane")) == ([(60, "pass", 2.0)], [(60, "pass", 0.5)])
    assert bench.export("files")[-1]["notes"] == ""


@pytest.mark.parametrize(("settings", "verdict"), [('profile = "gost-57975"', "not_evaluated"), ("", "pass")])
def test_a_calibration_that_could_not_be_checked_is_no_pass_under_the_whole_method(bench, settings, verdict):
    bench.configure(settings)
    bench.register(certificate(gas=(gas := balanced(neopentane=0.0008))))
    bench.add(*(injection(day(0, n), gas=gas, area={"neopentane": area}) for n, area in enumerate([0.5, 1, 2])))
    bench.add(sample(day(0, 60), balanced(neopentane=0.002)))
    assert [each["status"] for each in bench.export("findings", check="calibration_valid")] == [verdict]


def test_a_cn_group_has_the_molar_mass_of_formula_g_5_and_only_cn_plus_the_n_alkanes(bench):
    """Г.1.3.1 gives 112.00 °C for C8. The masses follow from the boiling points of table В.1, by hand."""
    bench.add(sample(day(0), balanced(C6=0.5, C7=0.3, C8=0.1)), sample(day(1), balanced(**{"C6+": 0.5})))
    found = {each["name"]: each for each in bench.export("results")}
    masses = [found[name]["molar_mass_g_mol"] for name in ("C6", "C7", "C8", "C6+")]
    assert masses == pytest.approx([78.94, 92.97, 107.08, 86.18], abs=0.02)
    assert found["C8"]["boiling_point_c"] == pytest.approx(112.0, abs=0.05)


def test_benzene_is_held_to_the_calibration_gas_together_with_the_group_that_stands_for_it(bench):
    bench.register(certificate(gas=(gas := balanced(**{"C6+": 0.1}))))
    found = balanced(benzene=0.01, **{"C6+": 0.1})
    bench.add(calibration(day(0), gas=gas), sample(day(1), found, cylinder_number="V"))
    assert [each["status"] for each in bench.export("findings", check="reference_gas_match")] == ["pass"]


# Pure methane at 15 °C / 15 °C, from ISO 6976:2016: 891.51 kJ/mol, 16.04246 g/mol and s = 0.04452.
MOLAR_VOLUME = 8.3144621 * 288.15 / 101.325 * (1 - 0.04452**2)
SPELLINGS = [
    ("molar_gross_calorific_value", 891.51, "kJ·mol-1"),
    ("molar_upper_calorific_value", 891.51, "кДж·моль⁻¹"),
    ("mass_higher_calorific_value", 891.51 / 16.04246, "MJ·kg-1"),
    ("gas_density", 16.04246 / MOLAR_VOLUME, "KG·M-3"),
    ("volume_superior_calorific_value", 891.51 / MOLAR_VOLUME * 26.8392, "БТЕ/фут3"),
    ("molar_inferior_calorific_value", 891.51 - 2 * 44.431, "kJ mol^-1"),
    ("molar_lower_calorific_value", 891.51 - 2 * 44.431, "kJ/mol"),
]


@pytest.mark.parametrize(("name", "value", "unit"), SPELLINGS)
def test_the_units_and_the_words_for_gross_and_net_that_the_standard_allows(bench, name, value, unit):
    for n, factor in enumerate([1, 1.1]):
        bench.add(run(day(n), peak("CH4", 100)), properties(**{name: (round(value * factor, 4), unit)}))
    assert [each["status"] for each in bench.export("findings", check="reported_properties")] == ["pass", "fail"]


@pytest.mark.parametrize(
    ("value", "unit", "mass"), [(92, None, 92), (0.092, "kg/mol", 92), (92, "kg·kmol-1", 92), (92, "stone", None)]
)
def test_a_molar_mass_is_read_in_its_own_unit(value, unit, mass):
    constant = tags(parameters=tags(k_name="molar_mass", k_value=value, k_units=unit))
    reading = read(document(run(day(0), peak("C6+", 0.5).replace("<amount>", f"{constant}<amount>"))))
    assert reading.runs[0].peaks[0].stated_molar_mass == (mass and pytest.approx(mass))
    assert ("“stone”, which is not known" in said(reading.notes)) == (mass is None)


def stated(layout):
    """`m` is a run, `x` one with no time, and a digit a block with that Wobbe index."""
    blocks = (
        properties(wobbe_index=int(each)) if each.isdigit() else sample(day(n) if each == "m" else None)
        for n, each in enumerate(layout)
    )
    reading = read(document(*blocks))
    return [[each.value for each in one.properties] for one in reading.runs], said(reading.notes)


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("mmm123", [[1], [2], [3]]),
        ("m1m2", [[1], [2]]),
        ("mm1", [[], [1]]),
        ("mxm123", [[1], [3]]),
        ("m1m23", [[1], [2, 3]]),
    ],
)
def test_properties_that_follow_all_the_runs_are_paired_in_order(layout, expected):
    assert stated(layout)[0] == expected


def test_properties_that_cannot_be_paired_are_left_out_with_a_note():
    found, notes = stated("mmm12")
    assert (found, "not clear whose they are" in notes) == ([[], [], []], True)


@pytest.fixture
def day_of_results(lab):
    """Two good samples, one that failed and one that was rejected."""
    lab.add(*(injected(60 * n, x, x, vessel=f"V-{n}") for n, x in enumerate([2.0, 2.1, 2.05], 1)))
    lab.add(*(sample(day(0, minute), {"methane": 80}, cylinder_number="V-4") for minute in (300, 310)))
    lab.site.monitor.review(Selection(), RunFilter(run_id=run_at(lab, 180)), Decision.REJECTED, TESTER, "wrong vessel")
    return lab


def test_xml_leaves_out_what_failed_or_was_rejected_and_says_how_many(day_of_results, tmp_path):
    day_of_results.close()
    done = gcqc("export", "results", "-o", tmp_path / "r.xml", "--site", day_of_results.directory)
    content = (tmp_path / "r.xml").read_bytes()
    assert [each.cylinder for each in read(content).runs] == ["V-1", "V-2"]
    assert ("are left out: 2" in done.stderr, b"are left out: 2" in content) == (True, True)
    gcqc("export", "results", "--with-failed", "-o", tmp_path / "r.xml", "--site", day_of_results.directory)
    assert len(read((tmp_path / "r.xml").read_bytes()).runs) == 4


def test_strict_xml_reads_back_with_each_runs_own_properties(day_of_results):
    usual, strict = (read(day_of_results.table("results", "xml", strict=each)) for each in (False, True))
    assert [(each.time, each.peaks, each.properties) for each in strict.runs] == [
        (each.time, each.peaks, each.properties) for each in usual.runs
    ]
    assert (len({each.properties for each in strict.runs}), strict.notes) == (2, ())


@needs_shared
def test_the_standards_schema_accepts_strict_xml(day_of_results):
    day_of_results.add(
        sample(day(1), balanced(**{"C6+": 0.1}), stream="A", operator="the day shift"), analyser="Online"
    )
    schema = etree.XMLSchema(file=SHARED / "examples" / "iso-23219.xsd")
    usual, strict = (etree.fromstring(day_of_results.table("results", "xml", strict=each)) for each in (False, True))
    assert (schema.validate(usual), schema.validate(strict)) == (False, True)
    assert len(strict.findall("measurements")) == len(strict.findall("properties")) == 3
