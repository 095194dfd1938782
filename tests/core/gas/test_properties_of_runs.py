"""`reported_properties` and `specification`, on gases simple enough to work out by hand.

ISO 6976:2016 at 25 °C gives methane 890.58, n-hexane 4194.95 and n-heptane 4853.43 kJ/mol. At 20 °C methane has the
summation factor 0.04317.
"""

import pytest

from direct import figures, gist, made, of_runs, rules_of
from gcqc_core.acceptance.checks.properties import limits_of
from gcqc_core.model.runs import Kind, Method, Property
from support import GAS, balanced, day

METHANE, HEAT, CV = {"methane": 100}, "molar_gross_calorific_value", "volume_gross_calorific_value"
METHANE_CV = 890.58 / (1 - 0.04317**2) / (8.3144621 * 293.15 / 101.325)
EXACT = "limits.reported_properties_percent = 0"
SALES_GAS = 'specification = "sales-gas"'


def compared(value, name=HEAT, unit="", conditions=(25, 20, 101.325), amounts=METHANE, own="", **options):
    run = made(day(0), amounts, properties=(Property(name, value, unit, method=Method("", *conditions)),))
    return of_runs(run, made(day(1), {}), rules=rules_of(own), **options).of("reported_properties")


@pytest.mark.parametrize(("value", "status"), [(890.12, "fail"), (890.13, "pass"), (891.03, "pass"), (891.04, "fail")])
def test_a_reported_value_may_be_off_by_0_05_percent_and_half_its_last_digit(value, status):
    (finding,) = compared(value)
    allowed = 0.44529 + 0.005
    assert (finding.status, figures(finding)) == (status, pytest.approx((value, 890.58 - allowed, 890.58 + allowed)))
    assert finding.unit == "kJ/mol"


@pytest.mark.parametrize(
    ("value", "half_digit"),
    [(9, 5e-4), (10, 5e-3), (99, 5e-3), (100, 0.05), (999, 0.05), (1000, 0.5), (890.125, 5e-4), (890.123456, 5e-7),
     (890.1234567, 0)],
)  # fmt: skip
def test_a_reported_value_is_taken_to_have_at_least_four_digits(value, half_digit):
    (finding,) = compared(value, own=EXACT)
    assert finding.limit_high - 890.58 == pytest.approx(half_digit, abs=1e-10)


def test_a_reported_value_is_compared_in_its_own_unit():
    (finding,) = compared(round(1000 * METHANE_CV), CV, "kJ/m3", own=EXACT)
    assert (finding.status, finding.unit, finding.limit_low) == (
        "pass",
        "kJ/m3",
        pytest.approx(1000 * METHANE_CV - 0.5),
    )
    assert gist(compared(37, CV, "furlongs") + compared(37, "colour")) == ["not_evaluated unknown_unit"]


def test_an_unsplit_c6_plus_may_be_anything_from_hexane_to_heptane():
    (finding,) = compared(925.01, amounts={"methane": 99, "C6+": 1})
    low, high = 0.99 * 890.58 + 41.9495, 0.99 * 890.58 + 48.5343
    allowed = 0.0005 * low + 0.005
    assert figures(finding) == pytest.approx((925.01, low - allowed, high + allowed))


@pytest.mark.parametrize(
    ("value", "centre", "status"), [(890.58, 890.58, "pass"), (881.67, 881.6742, "pass"), (885.01, 881.6742, "fail")]
)
def test_the_analyser_may_or_may_not_know_of_a_declared_component(value, centre, status):
    (finding,) = compared(value, own=f"other_components = {{ argon = 1 }}\n{EXACT}")
    assert (finding.status, finding.limit_high) == (status, pytest.approx(centre + 0.005))


@pytest.mark.parametrize(
    ("name", "conditions", "said"),
    [
        (HEAT, (25, None, None), "pass property_agrees"),
        (HEAT, (25, 17, 200), "pass property_agrees"),
        (HEAT, (None, 20, None), "not_evaluated no_conditions"),
        (HEAT, (30, 20, None), "not_evaluated other_conditions"),
        (CV, (25, 20, None), "pass property_agrees"),
        (CV, (25, None, None), "not_evaluated no_conditions"),
        (CV, (25, 25, None), "not_evaluated other_conditions"),
        (CV, (25, 20, 89.9), "not_evaluated other_conditions"),
        (CV, (25, 20, 90), "fail property_differs"),
        (CV, (25, 20, 110), "fail property_differs"),
        (CV, (25, 20, 110.1), "not_evaluated other_conditions"),
    ],
)
def test_a_reported_value_needs_the_conditions_that_it_depends_on(name, conditions, said):
    assert gist(compared({HEAT: 890.58, CV: METHANE_CV}[name], name, conditions=conditions)) == [said]


def test_the_site_can_say_at_which_conditions_an_analyser_calculates():
    own = "reported_conditions = { combustion_temperature_c = 0 }"
    assert gist(compared(892.92, conditions=(), own=own) + compared(892.92, own=own, in_full=False)) == [
        "pass property_agrees",
        "fail property_differs",
    ]
    assert gist(compared(890.58, in_full=False)) == ["pass properties_agree"]


def test_a_gas_that_is_too_dense_only_at_the_files_conditions_is_not_evaluated():
    """For n-hexane z is 1 - 0.2907² = 0.915 at 20 °C, and 1 - 0.3319² = 0.890 at 0 °C."""
    assert gist(compared(190, CV, conditions=(25, 0, None), amounts={"n-hexane": 100})) == ["not_evaluated too_dense"]


def test_nothing_is_compared_for_a_gas_that_is_not_known():
    assert gist(compared(890.58, amounts={"methane": 80})) == ["not_evaluated sum_fails"]


def specified(amounts, name, own=SALES_GAS, site="", **parameters):
    findings = of_runs(made(day(0), amounts, **parameters), rules=rules_of(own, site=site)).of("specification")
    return [each for each in findings if name in (each.component, each.reason.arguments.get("property"))]


@pytest.mark.parametrize(("name", "most"), [("oxygen", 0.05), ("carbon_dioxide", 2.5)])
@pytest.mark.parametrize(("beyond", "status"), [(-0.0001, "pass"), (0, "pass"), (0.0001, "fail")])
def test_a_component_of_sales_gas_below_on_and_above_its_limit(name, most, beyond, status):
    (finding,) = specified(balanced(**{name: most + beyond}), name)
    assert (finding.component, finding.status, finding.unit) == (name, status, "mol%")
    assert figures(finding) == pytest.approx((most + beyond, None, most))


@pytest.mark.parametrize(("share", "status"), [(0.9999, "pass"), (1, "pass"), (1.0001, "fail")])
def test_a_calorific_value_above_on_and_below_its_least_at_the_specifications_own_conditions(share, status):
    site = f"[specifications.own]\nconditions.combustion_temperature_c = 0\nlimits.{HEAT}.min = {892.92 * share}"
    (finding,) = specified(METHANE, HEAT, 'specification = "own"', site)
    assert (finding.component, finding.status, finding.value, finding.unit) == (None, status, 892.92, "kJ/mol")


def test_hydrogen_sulfide_is_limited_by_mass():
    (finding,) = specified({"methane": 99.998, "hydrogen_sulfide": 0.002}, "hydrogen_sulfide_concentration")
    expected = 0.002 * 34.08088 / (100 * (1 - 0.04317**2) * 0.0240551)
    assert (finding.status, finding.unit, finding.value) == ("fail", "g/m3", pytest.approx(expected, rel=1e-6))


def test_a_missing_peak_is_a_doubt_for_carbon_dioxide_alone():
    assert gist(specified(GAS, "carbon_dioxide")) == ["carbon_dioxide not_evaluated not_listed"]
    assert specified(GAS, "oxygen") == specified(GAS, "mercaptan_sulfur") == specified({}, "carbon_dioxide") == []


@pytest.mark.parametrize(
    ("changes", "why"), [({"oxygen": 0.01, "methane": 80}, "sum_fails"), ({"oxygen": "?"}, "doubtful")]
)
def test_a_composition_that_is_not_whole_meets_no_specification(changes, why):
    assert gist(specified(GAS | changes, "oxygen")) == [f"oxygen not_evaluated {why}"]


def test_unknown_peaks_hide_the_properties_of_a_gas_but_not_its_amounts():
    amounts = balanced(oxygen=0.01, carbon_dioxide=1, mystery=1)
    assert gist(specified(amounts, "oxygen")) == ["oxygen pass specification_met"]
    assert gist(specified(amounts, None)).count("not_evaluated unlisted") == 2


def test_sulfur_by_mass_is_not_evaluated_where_too_much_is_left_out_of_z():
    amounts = balanced(oxygen=0.01, carbon_dioxide=1, ethanethiol=0.1, mystery=0.005)
    assert gist(specified(amounts, None)).count("not_evaluated unlisted") == 1


def test_a_reference_gas_need_meet_no_specification():
    assert specified(balanced(oxygen=1), "oxygen", run_type=Kind.CONTROL) == []


@pytest.mark.parametrize(
    ("own", "limits"),
    [(SALES_GAS, (41.2, 54.5)), (f"{SALES_GAS}\nnominal_wobbe_index = 50", (47.5, 52.5)),
     (f"{SALES_GAS}\nnominal_wobbe_index = 42", (41.2, 44.1)), (f"{SALES_GAS}\nnominal_wobbe_index = 54", (51.3, 54.5)),
     ('specification = "own"\nnominal_wobbe_index = 1', (0.9, 1.1)), ("nominal_wobbe_index = 50", None)],
)  # fmt: skip
def test_the_wobbe_index_must_lie_both_in_its_range_and_near_its_nominal_value(own, limits):
    rules = rules_of(own, site="[specifications.own]\nwobbe_tolerance_percent = 10")
    assert limits_of(rules.setup("GC")).get("wobbe_index") == limits
