"""ISO 6976:2016 from a file to the export, against its published examples."""

import json
from decimal import Decimal
from itertools import combinations

import pytest

from support import SHARED, balanced, day, needs_shared, peak, properties, run, sample, tags, uncertain

EXAMPLES_FILE = SHARED / "reference" / "iso6976_examples.json"
EXAMPLES = json.loads(EXAMPLES_FILE.read_text("utf-8"))["examples"] if EXAMPLES_FILE.exists() else []
CV = "volume_gross_calorific_value"


def as_printed(figure):
    return pytest.approx(float(figure), abs=0.5 * 10.0 ** Decimal(str(figure)).as_tuple().exponent, rel=0)


def calculated(bench):
    return {each["name"]: each for each in bench.export("properties", origin="calculated")}


@needs_shared
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example["id"])
def test_published_example(bench, example):
    peaks = [
        peak(name, x, units="mol_fr", inside_amount=tags(uncertainty=tags(u_value=u, u_correlation_rc=number)))
        for number, (name, x, u) in enumerate(zip(example["components"], example["x"], example["u_x"], strict=True), 1)
    ]
    if matrix := example["correlation"]:
        pairs = combinations(range(len(matrix)), 2)
        elements = (tags(element=tags(c_row=i + 1, c_column=j + 1, c_value=matrix[i][j])) for i, j in pairs)
        peaks.append(tags(correlation_coefficients="".join(elements)))
    keys = ("combustion_temperature_c", "metering_temperature_c", "metering_pressure_kpa")
    bench.configure("[conditions]\n" + "\n".join(f"{key} = {example[key]}" for key in keys))
    bench.add(run(day(0), *peaks))
    ours = calculated(bench)
    for name, published in example["published"].items():
        assert published["value_reproduces"]
        assert ours[name]["value"] == as_printed(published["value"]), name
        if published.get("uncertainty_reproduces"):
            assert ours[name]["standard_uncertainty"] == as_printed(published["uncertainty"]), name


@needs_shared
def test_the_file_of_annex_c_gives_its_18_values_and_18_uncertainties(bench):
    bench.take(SHARED / "examples" / "iso-23219-annex-c-properties.xml")
    ours, (printed,) = calculated(bench), [each["published"] for each in EXAMPLES if each["id"].endswith("Annex C")]
    assert len(printed) == 18
    for name, figures in printed.items():
        assert ours[name]["value"] == as_printed(figures["value"])
        assert ours[name]["standard_uncertainty"] == as_printed(figures["uncertainty"])
    assert [each["status"] for each in bench.export("findings", check="reported_properties")] == ["pass"]


def test_pure_methane_by_hand_at_the_sites_conditions_and_at_the_files(bench):
    bench.configure("conditions = { combustion_temperature_c = 25, metering_temperature_c = 20 }")
    methane = peak("CH4", 100)
    bench.add(run(day(0), methane), run(day(1), methane), properties((15, 0, 95), wobbe_index=1))
    site, file = bench.export("properties", origin="calculated", name=CV)
    assert site["value"] == pytest.approx(890.58 / (1 - 0.04317**2) / (8.3144621 * 293.15 / 101.325))
    assert (site["combustion_temperature_c"], site["metering_temperature_c"]) == (25, 20)
    assert file["value"] == pytest.approx(891.51 / (1 - 95 / 101.325 * 0.04886**2) / (8.3144621 * 273.15 / 95))
    assert site["standard_uncertainty"] is None


def test_a_gas_with_nothing_to_burn(bench):
    bench.add(run(day(0), peak("N2", 100, inside_amount=uncertain(0.01))))
    assert (calculated(bench)[CV]["value"], calculated(bench)[CV]["standard_uncertainty"]) == (0, 0)


@pytest.mark.parametrize("total", [100, 102])
def test_the_uncertainty_of_raw_amounts_goes_through_the_normalisation(bench, total):
    bench.configure('[analysers.GC]\namounts = "raw"')
    a, b = 0.9 * total, 0.1 * total
    bench.add(run(day(0), peak("CH4", a, inside_amount=uncertain(0.5)), peak("N2", b, inside_amount=uncertain(0))))
    # H = 890.58 a / (a + b), so dH/da = 890.58 b / (a + b)². The table adds 0.19 for each mole of methane.
    expected = ((890.58 * b / total**2 * 0.5) ** 2 + (0.9 * 0.19) ** 2) ** 0.5
    assert calculated(bench)["molar_gross_calorific_value"]["standard_uncertainty"] == pytest.approx(expected)


def test_c6_plus_is_hexane_until_the_site_splits_it(bench):
    bench.add(run(day(0), peak("CH4", 99), peak("C6+", 1)))
    assert calculated(bench)["molar_gross_calorific_value"]["value"] == pytest.approx(0.99 * 890.58 + 0.01 * 4194.95)
    bench.configure('[splits."C6+"]\nn-hexane = 50\nn-heptane = 50')
    expected = 0.99 * 890.58 + 0.005 * (4194.95 + 4853.43)
    assert calculated(bench)["molar_gross_calorific_value"]["value"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("amounts", "reason"),
    [
        ({"methane": 70}, "too far from 100"),
        ({"methane": None}, "by_difference"),
        ({"ethane": "?"}, "could not be read"),
        (balanced(mystery=0.0051), "unknown names"),
        (balanced(ethanethiol=0.11), "sulfur compounds"),
        ({"methane": 0, "n-decane": 90}, "0.9 or less"),
    ],
)
def test_without_a_known_composition_nothing_is_calculated_or_compared(bench, amounts, reason):
    bench.add(sample(day(0), amounts), properties(**{CV: 39.0}))
    (finding,) = bench.export("findings", check="reported_properties")
    assert (finding["status"], CV in calculated(bench)) == ("not_evaluated", False)
    assert reason in finding["reason"]


def test_traces_with_no_figures_are_left_out(bench):
    bench.add(run(day(0), peak("CH4", 99.895), peak("mystery", 0.005), peak("ethanethiol", 0.1)))
    assert calculated(bench)["molar_gross_calorific_value"]["value"] == pytest.approx(890.58)
