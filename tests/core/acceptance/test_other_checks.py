"""`other_components`, `resolution`, `sample_age`, `reported_properties` and `specification`."""

from datetime import timedelta

import pytest

from support import balanced, day, iso, peak, properties, run, sample, tags

pytestmark = pytest.mark.slow

# Of pure methane, by hand from ISO 6976:2016: H / (Z R T / p).
METHANE_15_15 = 891.51 / ((1 - 0.04452**2) * 8.3144621 * 288.15 / 101.325)
METHANE_25_15 = METHANE_15_15 * 890.58 / 891.51


def only(bench, check):
    (finding,) = bench.export("findings", check=check)
    return finding


@pytest.mark.parametrize(("water", "status"), [(2.9999, "pass"), (3.0, "pass"), (3.0001, "fail")])
def test_other_components_declared_and_reported_add_up_to_at_most_5(bench, water, status):
    bench.configure("[analysers.GC]\nother_components = { argon = 2.0 }")
    bench.add(sample(day(0), {"methane": 85.1, "water": water, "methanethiol": 0.5}))
    finding = only(bench, "other_components")
    assert (finding["status"], finding["value"], finding["limit_high"]) == (status, pytest.approx(2 + water), 5)


def two_peaks(gap, widths=(1.0, 1.0), detectors=("TCD", "TCD")):
    listed = zip(("N2", "CH4"), (100, 100 + gap), widths, detectors, strict=True)
    peaks = (peak(name, None, time, 1, extra=tags(peak_width=w, detector=d)) for name, time, w, d in listed)
    return run(day(0), *peaks, run_type="control")


@pytest.mark.parametrize(("gap", "status"), [(2.5484, "fail"), (2.5485, "pass"), (2.5486, "pass"), (-2.6, "pass")])
def test_resolution_below_on_and_above_the_site_limit(bench, gap, status):
    """2 x 2.5485 / (1.699 x (0.5 + 1.5)) = 1.5"""
    bench.configure('[limits.resolution_pairs]\n"N2/CH4" = 1.5')
    bench.add(two_peaks(gap, (0.5, 1.5)))
    finding = only(bench, "resolution")
    assert (finding["status"], finding["limit_low"], finding["source"]) == (status, 1.5, "site limit")
    assert finding["value"] == pytest.approx(abs(gap) / 1.699)
    assert "N₂ and CH₄" in finding["reason"]


@pytest.mark.parametrize(
    ("changes", "statuses"),
    [({}, ["fail"]), ({"widths": (1, None)}, ["not_evaluated"]), ({"widths": (1, 0)}, ["not_evaluated"]),
     ({"widths": (None, None)}, []), ({"detectors": ("TCD", "FID")}, [])],
)  # fmt: skip
def test_where_resolution_applies(bench, changes, statuses):
    bench.add(two_peaks(1, **changes))
    assert [each["status"] for each in bench.export("findings", check="resolution")] == statuses


@pytest.mark.parametrize(("vessel", "hours"), [("STEEL-1", 24), ("inert-7", 72)])
@pytest.mark.parametrize(("seconds", "status"), [(-1, "pass"), (0, "pass"), (1, "fail")])
def test_sample_age_below_on_and_above(bench, vessel, hours, seconds, status):
    bench.configure('[analysers.GC]\ncoated_vessels = ["Inert-*"]')
    taken = day(0) - timedelta(hours=hours, seconds=seconds)
    bench.add(sample(day(0), {"H2S": 0.2}, cylinder_number=vessel, sampled_at=iso(taken)))
    assert (only(bench, "sample_age")["status"], only(bench, "sample_age")["limit_high"]) == (status, hours)


@pytest.mark.parametrize(
    ("h2s", "vessel", "taken", "statuses"),
    [(0.2, "V", None, ["not_evaluated"]), (0.2, "V", 1, ["not_evaluated"]), (0, "V", -5, []), (0.2, None, -5, [])],
)
def test_sample_age_is_for_lab_samples_with_sulfur(bench, h2s, vessel, taken, statuses):
    bench.add(sample(day(0), {"H2S": h2s}, cylinder_number=vessel, sampled_at=taken and iso(day(taken))))
    assert [each["status"] for each in bench.export("findings", check="sample_age")] == statuses


def methane_with(conditions=(15, 15, 101.325), **values):
    return run(day(0), peak("CH4", 100)) + properties(conditions, **values)


@pytest.mark.parametrize(
    ("off", "status"),
    [(0.00049, "pass"), (0.0005, "pass"), (0.00051, "fail"), (-0.0005, "pass"), (-0.00051, "fail")],
)
def test_reported_properties_below_on_and_above_the_site_limit(bench, off, status):
    bench.add(methane_with(volume_gross_calorific_value=METHANE_15_15 * (1 + off)))
    finding = only(bench, "reported_properties")
    assert (finding["status"], finding["source"]) == (status, "site limit")


def test_a_flow_computer_on_the_wrong_combustion_temperature_is_found(bench):
    bench.add(methane_with(volume_gross_calorific_value=round(METHANE_25_15, 3)))
    assert "Gross calorific value" in only(bench, "reported_properties")["reason"]
    assert [each["severity"] for each in bench.export("incidents", check="reported_properties")] == ["warning"]


@pytest.mark.parametrize(
    ("conditions", "values"),
    [
        ((59, 288.15, 14.696), {"volume_gross_calorific_value": (round(METHANE_15_15 / 3.6, 4), "kWh/m3")}),
        ((15, 15), {"volume_gross_calorific_value": (round(METHANE_15_15 / 0.0041868), "ккал/м3")}),
        ((60, 60, 14.696), {"volume_gross_calorific_value": (1012.0, "Btu/scf")}),  # 1010.0 ideal, over Z = 0.9980
        ((), {"molar_mass": (16.04, "g/mol"), "speed_of_sound": 1}),
        ((None, 0), {"relative_density": 0.555}),
        ((0,), {"molar_gross_calorific_value": 892.9}),
    ],
)
def test_other_units_coarse_rounding_and_conditions_that_do_not_matter(bench, conditions, values):
    bench.add(methane_with(conditions, **values))
    assert only(bench, "reported_properties")["status"] == "pass"


@pytest.mark.parametrize(
    ("conditions", "unit", "reason"),
    [((), None, "reported_conditions"), ((15, 25), None, "no tables"), ((15, 15, 200), None, "no tables"),
     ((15, 15), "therm", "is not known")],
)  # fmt: skip
@pytest.mark.usefixtures("whole_method")
def test_a_property_that_cannot_be_compared_is_not_evaluated(bench, conditions, unit, reason):
    bench.add(methane_with(conditions, volume_gross_calorific_value=(METHANE_15_15, unit)))
    finding = only(bench, "reported_properties")
    assert (finding["status"], reason in finding["reason"]) == ("not_evaluated", True)


def test_a_site_can_say_which_conditions_its_analyser_means(bench):
    bench.add(methane_with((), volume_gross_calorific_value=METHANE_25_15))
    bench.configure("[analysers.GC.reported_conditions]\nmetering_temperature_c = 15")
    assert only(bench, "reported_properties")["status"] == "pass"


def test_any_usual_split_of_c6_plus_passes_until_the_site_names_one(bench):
    value = 0.995 * 890.58 + 0.005 * (0.475 * 4194.95 + 0.35 * 4853.43 + 0.175 * 5511.80)
    bench.add(run(day(0), peak("CH4", 99.5), peak("C6+", 0.5)), properties((25,), molar_gross_calorific_value=value))
    assert only(bench, "reported_properties")["status"] == "pass"
    bench.configure('splits = { "C6+" = { n-hexane = 1 } }')
    assert only(bench, "reported_properties")["status"] == "fail"


@pytest.mark.parametrize(("co2", "status"), [(2.4999, "pass"), (2.5, "pass"), (2.5001, "fail")])
def test_the_sales_gas_specification_is_optional_and_second_hand(bench, co2, status):
    bench.add(sample(day(0), balanced(CO2=co2), stream="Export"), sample(day(0), balanced(CO2=9), stream="Fuel"))
    assert bench.export("findings", check="specification") == []
    bench.configure('[analysers.GC.streams.Export]\nspecification = "sales-gas"')
    finding = only(bench, "specification")
    assert (finding["status"], finding["source"]) == (status, "TR EAEU 046/2018, Annex 2, second-hand")
    assert "Mercaptan sulfur is in the specification, but is not measured" in bench.coverage()


def test_lean_sour_gas_fails_on_calorific_value_wobbe_index_and_sulfur(bench):
    bench.configure('specification = "sales-gas"\n[analysers.GC]\nnominal_wobbe_index = 50')
    bench.add(run(day(0), peak("CH4", 89.998), peak("N2", 10), peak("H2S", 0.002), peak("CO2", 0)))
    found = {(f["limit_low"], f["limit_high"]): f["value"] for f in bench.export("findings", check="specification")}
    z = 1 - (0.89998 * 0.04317 + 0.1 * 0.0156 + 0.00002 * 0.0898) ** 2
    assert found.keys() == {(31.8, None), (47.5, 52.5), (None, 0.02)}
    assert found[31.8, None] == pytest.approx(0.9 * (890.58 - 2 * 44.013) / 24.0551 / z, rel=1e-4)
    assert found[None, 0.02] == pytest.approx(0.002 * 34.08088 / (100 * z * 0.0240551))


def test_unidentified_peaks_count_among_the_other_components(bench):
    bench.add(run(day(0), peak("CH4", 93), peak(None, 5), peak("mystery", 2)))
    assert (only(bench, "other_components")["status"], only(bench, "other_components")["value"]) == ("fail", 7)


@pytest.mark.parametrize("settings", ["", 'amounts = "normalised"', 'methane = "by_difference"'])
@pytest.mark.parametrize("amount", [None, "abc"])
def test_resolved_peaks_with_no_composition_are_no_pass(bench, settings, amount):
    bench.configure(f'[analysers.GC]\nprofile = "pipeline-gas"\n{settings}')
    bench.add(run(day(0), *(peak(n, amount, t, extra=tags(peak_width=1)) for n, t in {"N2": 100, "CH4": 110}.items())))
    assert (only(bench, "resolution")["status"], bench.export("runs")[0]["verdict"]) == ("pass", "not_evaluated")


@pytest.mark.parametrize(("methane", "statuses"), [(89.5, []), (89.49, ["warn"]), (90.5, []), (90.51, ["warn"])])
def test_amounts_that_are_declared_normalised_must_add_up(bench, methane, statuses):
    bench.configure('[analysers.GC]\namounts = "normalised"')
    bench.add(sample(day(0), {"methane": methane}))
    assert [each["status"] for each in bench.export("findings", check="sum")] == statuses


@pytest.mark.parametrize(("water", "status"), [(0, "pass"), (0.01, "fail"), (0.02, "pass")])
def test_an_analyser_may_or_may_not_know_of_declared_water(bench, water, status):
    bench.configure("[analysers.GC]\nother_components = { water = 2.0 }")
    bench.add(methane_with((25,), molar_gross_calorific_value=(1 - water) * 890.58 + water * 44.013))
    assert only(bench, "reported_properties")["status"] == status


def test_a_run_that_has_lost_its_carbon_dioxide_does_not_meet_the_specification(bench):
    bench.configure('profile = "pipeline-gas"\nspecification = "sales-gas"')
    bench.add(sample(day(0)))
    finding = only(bench, "specification")
    assert (finding["component"], finding["status"]) == ("carbon_dioxide", "not_evaluated")


def test_a_property_that_cannot_be_compared_is_a_coverage_note_for_an_online_analyser(bench):
    bench.add(methane_with((), volume_gross_calorific_value=METHANE_15_15))
    assert [each["verdict"] for each in bench.export("runs")] == ["pass"]
    assert "reported_conditions" in bench.coverage()
