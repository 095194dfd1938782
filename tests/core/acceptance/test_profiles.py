"""Method profiles: the built-in one for pipeline gas, and a site's own."""

import re

import pytest

from gcqc_core.acceptance import checks
from gcqc_core.model.findings import PROFILE_CHECKS
from gcqc_core.model.messages import GcqcError
from gcqc_core.settings.loading import load_settings
from support import ROOT, balanced, calibration, certificate, day, drop, said, sample

OWN = """
[profiles.ours]
document = "Works method 7"
sum_tolerance = 1
calibration_days = 3
ranges = { ethane = [0.5, 5.5] }
uncertainty = [{ components = ["C2"], slope = 0.01 }]
repeatability = [
    { components = ["C2"], range = [0, 1], intercept = 0.01 },
    { components = ["C2"], range = [1, 10], slope = 0.02 },
]

[analysers.GC]
profile = "ours"
"""


def test_a_healthy_online_gc_is_green_with_no_settings(bench):
    bench.add(*(sample(day(n), balanced(ethane=0.05, ethene=0.01)) for n in range(3)))
    assert {each["status"] for each in bench.export("findings")} == {"pass"}
    assert (bench.status()["GC"]["state"], bench.export("incidents")) == ("ok", [])


@pytest.mark.parametrize(
    ("methane", "status"), [(87.9999, "fail"), (88, "pass"), (91.9999, "pass"), (92, "pass"), (92.0001, "fail")]
)
def test_pipeline_gas_has_a_site_limit_on_the_sum_and_lists_what_is_off(bench, methane, status):
    bench.configure('[analysers.GC.streams.Line]\nprofile = "pipeline-gas"')
    bench.add(sample(day(0), {"methane": methane, "oxygen": 0}, stream="Line"))
    (finding,) = bench.export("findings")
    assert [finding[key] for key in ("status", "limit_low", "limit_high", "source")] == [status, 98, 102, "site limit"]
    assert "Off in profile pipeline-gas: range, other_components, calibration_valid," in bench.coverage()


def test_pipeline_gas_has_second_hand_uncertainties(bench):
    bench.configure('profile = "pipeline-gas"')
    bench.register(use="control")
    bench.add(*(sample(day(0, i), balanced(ethane=5.1), cylinder_number="REF-1") for i in range(2)))
    found = {each["component"]: each for each in bench.export("findings", check="control_accuracy")}
    assert found["ethane"]["source"] == "GOST 31371.7-2008, second-hand"
    limits = [found[name]["limit_high"] for name in ("methane", "ethane", "propane", "nitrogen")]
    assert limits == pytest.approx([1.88 - 0.0187 * 89.9, 0.20426, 0.12024, 0.1213])


def test_a_sites_own_profile_has_just_the_checks_that_it_has_figures_for(bench):
    bench.configure(OWN)
    bench.register()
    bench.add(calibration(day(0)), sample(day(5), {"ethane": 6}))
    bench.add(*(sample(day(4, i), {"ethane": 5 + i / 5}, cylinder_number="V") for i in range(2)))
    found = {f["check"]: f for f in bench.export("findings") if f["component"] in ("ethane", None)}
    assert {check: (f["status"], f["limit_high"]) for check, f in found.items()} == {
        "range": ("warn", 5.5),
        "sum": ("fail", 101),
        "calibration_valid": ("fail", 3),
        "repeatability": ("fail", pytest.approx(0.102)),
    }
    assert {each["source"] for each in found.values()} == {"site limit (Works method 7)"}


def test_a_changed_figure_never_passes_for_gost(bench):
    bench.configure(
        'profile = "p"\n[profiles.p]\nbased_on = "gost-57975"\nchecks = { range = false }\n'
        'uncertainty = [{ components = ["ethane"], slope = 0.1 }]'
    )
    bench.register(certificate())
    bench.add(calibration(day(0)), sample(day(1)))
    sources = {each["check"]: each["source"] for each in bench.export("findings")}
    assert (sources["calibration_range"], sources["sum"][:6], "range" in sources) == ("site limit", "GOST R", False)
    limits = {each["component"]: each["limit_high"] for each in bench.export("findings", check="calibration_range")}
    assert (limits["ethane"], limits["methane"]) == pytest.approx((7.5, 1.2))


@pytest.mark.parametrize(("severity", "opened"), [("action", ["action"]), ("warning", ["warning"]), ("none", [])])
def test_a_site_chooses_what_a_failure_opens(bench, severity, opened):
    bench.add(sample(day(0), {"methane": 70}))
    bench.configure(f'severities = {{ sum = "{severity}" }}')
    assert [each["severity"] for each in bench.export("incidents")] == opened


@pytest.mark.parametrize(
    ("toml", "problem"),
    [
        (
            OWN.replace("[1, 10]", "[0.9, 10]"),
            "profiles.ours.repeatability: the ranges of rows 1 and 2 overlap for ethane",
        ),
        (OWN.replace("{ ethane", "{ etane"), "profiles.ours.ranges.etane: 'etane' is not a known component; did you"),
        (OWN.replace('["C2"], slope', '["C2", "X"], slope'), "profiles.ours.uncertainty[1].components[2]: 'X' is not"),
        (OWN.replace("slope = 0.02", "slope = -0.02"), "profiles.ours.repeatability[2]: slope * x + intercept is -0.2"),
        (OWN.replace("slope = 0.02", "slop = 0.02"), "repeatability[2].slop: unknown key; did you mean 'slope'?"),
        (OWN.replace("= 1\n", "= -1\n"), "profiles.ours.sum_tolerance: Input should be greater than 0"),
        (OWN.replace("[0.5, 5.5]", "[5.5, 0.5]"), "profiles.ours.ranges.ethane: write the lower and then the upper"),
        (
            "[profiles.p]\nchecks = { summ = false }",
            "profiles.p.checks.summ: 'summ' is not a check; did you mean 'sum'?",
        ),
        ("[profiles.p]\nchecks = { sum = true }", "profiles.p: check 'sum' is turned on, but needs sum_tolerance"),
        ("[profiles.p]\ncalibration_days = 7", "profiles.p: check 'calibration_valid' would look at no component"),
        (
            "[profiles.p]\nreference_match = [{ components = ['N2'], slope = 1 }]",
            "'reference_gas_match' would look at no",
        ),
        ("[profiles.pipeline-gas]", "profiles.pipeline-gas: a built-in one has this name"),
        ('[analysers.A.streams.S]\nprofile = "pipeline"', "analysers.A.streams.S.profile: 'pipeline' is not a profile"),
        ('specification = "x"', "  specification: 'x' is not a specification; write one of sales-gas"),
        ("[specifications.s.limits]\nCO2 = { min = 2, max = 1 }", "specifications.s.limits.CO2: min must be less"),
        ("[specifications.s.conditions]\nmetering = 1", "unknown key; did you mean 'metering_"),
        ("[conditions]\nmetering_temperature_c = 25", "conditions.metering_temperature_c: ISO 6976 has tables only"),
        ("[analysers.A]\ncalibration_days = 11", "analysers.A.calibration_days: beyond 10 days a lab GC needs"),
        ('[analysers.A]\ncalibration_days = 32\ncalibration_reason = "x"', "at most 31 days"),
        ("splits = { ethane = { propane = 1 } }", "splits.ethane: 'ethane' is one substance"),
    ],
)
def test_a_bad_profile_is_refused_with_its_place(tmp_path, toml, problem):
    with pytest.raises(GcqcError) as error:
        load_settings(drop(tmp_path / "gcqc.toml", toml.encode()))
    assert problem in said([error.value.message])


def test_a_site_keeps_its_last_good_profile_even_over_a_restart(bench):
    bench.configure(OWN)
    with pytest.raises(GcqcError):
        bench.configure(OWN.replace("[1, 10]", "[0.9, 10]"))
    assert bench.site.monitor.settings.profile_named("ours").sum_tolerance == 1
    bench.configure(OWN)
    bench.restart()
    assert bench.site.monitor.is_under(load_settings(bench.directory / "gcqc.toml"))


def test_the_manual_leads_from_every_check_to_a_test_that_exists():
    registered = {*checks.RUN_CHECKS, *(check for table in checks.ATTEMPT_CHECKS.values() for check in table)}
    assert registered == {*PROFILE_CHECKS, "specification", "retention_window", "no_result", "joined_part"}
    manual = (ROOT / "docs" / "standards.md").read_text("utf-8")
    tests = "".join(file.read_text("utf-8") for file in (ROOT / "tests").rglob("test_*.py"))
    for check in {*registered, "lost_peak"}:
        (test,) = re.findall(rf"^\|[^|]+\| `{check}` \|.*`(test_\w+)` \|$", manual, re.MULTILINE)
        assert f"def {test}(" in tests
