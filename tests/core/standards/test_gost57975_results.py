"""Results as GOST R 57975.1-2017 reports them: clause 15, and the examples of Annexes Г, К and Л."""

import csv
import math

import pytest

from gcqc_core.standards.gost57975.results import rounded
from support import GAS, SHARED, balanced, calibration, certificate, day, needs_shared, peak, run, sample, tags


def result(bench):
    return {each["name"]: each for each in bench.export("results")}


@pytest.mark.parametrize(
    ("x", "u", "written"),
    [(90.04, 1.4402, ("90.0", "1.4")), (5.004, 0.2552, ("5.00", "0.26")), (0.0134, 0.002476, ("0.0134", "0.0025")),
     (20.45, 0.727, ("20.5", "0.7")), (1.234, 0.1 + 0.2, ("1.2", "0.3")), (1.234, 0.7 - 0.4, ("1.2", "0.3")),
     (0.9876, 0.0984, ("0.99", "0.10")), (6.1234, 0.2988, ("6.12", "0.30")), (0.00104, 0.00036, ("0.0010", "0.0004"))],
)  # fmt: skip
def test_rounding_by_15_8(x, u, written):
    assert rounded(x, u) == written


def test_an_online_run_is_normalised_and_gets_its_uncertainty_and_mass_fraction(bench):
    bench.add(sample(day(0), {name: 1.02 * x for name, x in GAS.items()} | {"oxygen": 0}))
    found = result(bench)
    ethane, mass = found["ethane"], 0.9 * 16.04246 + 0.05 * 30.06904 + 0.02 * 44.09562 + 0.03 * 28.0134
    assert (ethane["value"], ethane["expanded_uncertainty"]) == pytest.approx((5, 0.255))
    assert (ethane["reported"], ethane["basis"], ethane["verdict"]) == ("5.00 ± 0.26", "normalised", "pass")
    assert ethane["mass_percent"] == pytest.approx(5 * 30.06904 / mass)
    assert ethane["mass_expanded_uncertainty"] == pytest.approx(0.255 * 30.06904 / mass)
    assert (found["oxygen"]["reported"], found["molar_mass"]["value"]) == ("< 0.005", pytest.approx(mass))
    assert "total_sulfur" not in found


def test_below_the_range_u_is_half_the_amount(bench):
    bench.add(sample(day(0), balanced(propane=0.08)))
    assert (result(bench)["propane"]["reported"], result(bench)["propane"]["expanded_uncertainty"]) == ("< 0.1", 0.04)


def test_methane_by_difference(bench):
    bench.add(sample(day(0), {"methane": None}))
    assert "by_difference" in result(bench)[None]["notes"]
    bench.configure(
        '[analysers.GC]\nmethane = "by_difference"\nother_components = { Ar = 0.5 }\nother_uncertainties = { Ar = 0.1 }'
    )
    found = result(bench)
    assert (found["methane"]["value"], found["methane"]["basis"], found["ethane"]["value"]) == (
        89.5,
        "by_difference",
        5,
    )
    assert found["methane"]["expanded_uncertainty"] == pytest.approx(math.hypot(0.255, 0.138, 0.221, 0.1))
    assert (found["methane"]["verdict"], bench.export("findings", check="sum")) == ("pass", [])
    bench.add(sample(day(1), {"methane": None, "nitrogen": 95}))
    assert [each["status"] for each in bench.export("findings", check="sum")] == ["fail"]


@pytest.mark.parametrize("scale", [1, 1.01])
def test_water_by_formula_k_1(bench, scale):
    bench.configure("[analysers.GC.streams.wet]\nother_components = { water = 2.0 }")
    bench.add(sample(day(0), {name: scale * x for name, x in GAS.items()}, stream="wet"))
    found = result(bench)
    assert {name: found[name]["value"] for name in GAS} == pytest.approx({name: 0.98 * x for name, x in GAS.items()})
    assert (found["water"]["value"], found["water"]["basis"]) == (2, "other_method")


def test_what_the_file_reports_from_another_method_is_not_normalised(bench):
    bench.add(sample(day(0), GAS | {"water": 2.0}))
    assert [result(bench)[name]["value"] for name in ("water", "ethane")] == pytest.approx([2, 4.9])


def test_a_run_whose_sum_fails_has_no_result(bench):
    bench.add(sample(day(0), {"methane": 80}))
    (row,) = bench.export("results")
    assert (row["verdict"], row["value"], "too far from 100" in row["notes"]) == ("fail", None, True)


def test_above_the_range_the_uncertainty_needs_five_injections(bench):
    bench.register(certificate(gas=GAS | {"oxygen": 0.2}, uncertainties={"oxygen": 0.002}))
    bench.add(calibration(day(0), gas=GAS | {"oxygen": 0.2}))
    amounts = [0.19, 0.20, 0.21, 0.20, 0.20]
    runs = [sample(day(0, 10 + i), balanced(oxygen=x), cylinder_number="V") for i, x in enumerate(amounts)]
    bench.add(*runs[:4])
    assert result(bench)["oxygen"]["expanded_uncertainty"] is None
    assert "five injections" in result(bench)["oxygen"]["notes"]
    bench.add(runs[4])
    type_a, type_b = math.sqrt(2 * 0.01**2 / (5 * 4)), 0.2 * 0.01
    assert result(bench)["oxygen"]["expanded_uncertainty"] == pytest.approx(2 * math.hypot(type_a, type_b), rel=1e-3)


def test_examples_g_2_g_4_and_g_6(bench):
    """Г.2 and Г.4 print 52.61 °C and 79.305 g/mol, which their own rows do not give."""
    bench.add(sample(day(0), balanced(**{"Фракция 45-60": 0.1771})))
    fraction = result(bench)["fraction 45-60"]
    assert (fraction["boiling_point_c"], round(fraction["molar_mass_g_mol"], 5)) == (52.5, 78.97604)
    bench.configure(
        '[splits."fraction 45-60"]\nCS2 = 0.0029\ncyclopentane = 0.0717\n"2,2-dimethylbutane" = 0.0330\n'
        'propane-2-thiol = 0.0037\n"2,3-dimethylbutane" = 0.0658'
    )
    fraction = result(bench)["fraction 45-60"]
    assert (round(fraction["boiling_point_c"], 2), round(fraction["molar_mass_g_mol"], 3)) == (52.65, 79.307)


def test_a_fraction_takes_its_summation_factor_from_its_boiling_point(bench):
    bench.configure('[analysers.GC]\nmolar_masses = { "fraction 100-110" = 106.0 }')
    bench.add(run(day(0), peak("CH4", 99.9), peak("fraction 100-110", 0.1)))
    s = 0.1052 - 0.00093473 * 378.15 + 4.32188e-6 * 378.15**2
    assert result(bench)["compression_factor"]["value"] == pytest.approx(
        1 - (0.999 * 0.04317 + 0.001 * s) ** 2, rel=1e-12
    )
    assert result(bench)["molar_mass"]["value"] == pytest.approx(0.999 * 16.04246 + 0.106)


@needs_shared
def test_example_k_2(bench):
    with (SHARED / "reference" / "gost57975_exampleK2.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    def stated(row):
        constant = tags(parameters=tags(k_name="molar_mass", k_value=row["molar_mass"]))
        return peak(row["component"], row["mol_percent"]).replace("</component>", f"{constant}</component>")

    bench.add(run(day(0), *map(stated, rows)))
    found = result(bench)
    for row in rows:  # the table was worked out from amounts with more digits than it prints
        ours, molar_mass = found[row["component"]], float(row["molar_mass"])
        assert ours["mass_percent"] == pytest.approx(float(row["mass_percent"]), abs=1e-4)
        assert ours["concentration_g_m3"] == pytest.approx(float(row["g_per_m3"]), rel=1e-5, abs=molar_mass * 2.1e-5)
    values = {name: each["value"] for name, each in found.items()}
    assert [values[name] for name in ("molar_mass", "density", "c3_plus")] == pytest.approx(
        [35.62030, 1496.6429, 934.7897], rel=1e-5
    )
    assert (round(values["compression_factor"], 4), round(values["mercaptan_sulfur"], 4)) == (0.9894, 0.4459)
    assert round(values["total_sulfur"], 3) == 49.484  # printed as 49.4445, which counts one sulfur atom in CS2
    assert bench.export("properties", name="total_sulfur")[0]["value"] == values["total_sulfur"]
