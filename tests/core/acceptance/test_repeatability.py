"""Lab samples and control gases (GOST R 57975.1-2017, 13.10-13.13 and 16.3.2).

By table 3, U = 0.039 x + 0.06 for ethane from 1 to 10 mol %. The calibration gas has 5, which gives 0.255.
"""

import pytest

from support import GAS, balanced, calibration, certificate, day, sample

pytestmark = pytest.mark.slow


@pytest.fixture
def lab(bench):
    bench.register()
    bench.register(certificate("CONTROL"), use="control")
    bench.add(calibration(day(0)))
    return bench


def inject(bench, *amounts, vessel="V", start=60, **parameters):
    bench.add(
        *(
            sample(day(0, start + i), balanced(ethane=x), cylinder_number=vessel, **parameters)
            for i, x in enumerate(amounts)
        )
    )


def ethane(bench, check="repeatability"):
    return bench.export("findings", check=check, component="ethane")


@pytest.mark.parametrize(("second", "status"), [(6.2549, "pass"), (6.255, "pass"), (6.2551, "fail")])
def test_below_on_and_above_u_at_the_calibration_gas(lab, second, status):
    inject(lab, 6.0, second)
    (finding,) = ethane(lab)
    assert (finding["status"], finding["source"]) == (status, "GOST R 57975.1-2017, 13.9-13.13")
    assert (finding["value"], finding["limit_high"]) == pytest.approx((second - 6, 0.255))
    assert {each["verdict"] for each in lab.export("runs", kind="sample")} == {status}


def test_the_first_pair_that_agrees_is_the_result(lab):
    inject(lab, 4.5, 5.0, 5.2, 5.2)
    assert [(each["first_injection"], each["last_injection"]) for each in ethane(lab)] == [(2, 3)]
    (result,) = lab.export("results", name="ethane")
    assert result["value"] == pytest.approx(100 * 5.1 / (90.25 + 5.1 + 5))  # methane's first two agree already
    (mass,) = lab.export("results", name="molar_mass")
    assert mass["value"] == pytest.approx((90.25 * 16.04246 + 5.1 * 30.06904 + 2 * 44.09562 + 3 * 28.0134) / 100.35)
    assert lab.export("results", name="wobbe_index")[0]["combustion_temperature_c"] == 25
    assert (result["cylinder"], result["verdict"], result["notes"]) == ("V", "pass", "")


def test_five_with_no_pair_give_their_mean_with_a_warning(lab):
    inject(lab, 5.0, 5.4, 5.0, 5.4, 5.0)
    assert [(each["status"], each["last_injection"]) for each in ethane(lab)] == [("warn", 5)]
    assert lab.export("results", name="ethane")[0]["value"] == pytest.approx(100 * 5.16 / (89.8 + 5.16 + 5))
    assert [each["severity"] for each in lab.export("incidents")] == ["warning"]


@pytest.mark.parametrize("step", [0.3, -0.3])
def test_five_that_move_one_way_fail_and_a_sixth_starts_again(lab, step):
    inject(lab, *(5 + step * i for i in range(-2, 3)), 5, 5)
    assert [(each["attempt"], each["status"]) for each in ethane(lab)] == [(1, "fail"), (2, "pass")]
    failed, *rest = lab.export("results")
    assert (failed["name"], "no result" in failed["notes"], rest[0]["verdict"]) == (None, True, "pass")


def test_an_open_series_is_not_a_failed_one(lab):
    lab.now = day(0, 70)
    inject(lab, 5.0, 5.4)
    assert ("series open" in ethane(lab)[0]["reason"], lab.export("incidents")) == (True, [])
    inject(lab, 5.4, start=65)
    assert ethane(lab)[0]["status"] == "pass"


def test_vessels_and_streams_are_never_mixed(lab):
    inject(lab, 5.0, stream="A")
    inject(lab, 5.0, stream="B", start=61)
    inject(lab, 5.0, stream="B", start=62, vessel="W")
    assert [each["status"] for each in ethane(lab)] == ["not_evaluated"] * 3


def test_an_online_gc_has_no_repeatability(lab):
    inject(lab, 5.0, 6.0)
    lab.configure('[analysers.GC]\ntype = "online"')
    assert (ethane(lab), len(lab.export("results", name="ethane"))) == ([], 2)


@pytest.mark.parametrize(
    ("certified", "amounts", "vessel", "reason"),
    [
        (GAS, [5], "V", "only one injection"),
        (GAS, [5, None, 5], "V", "no two consecutive"),
        (GAS | {"ethane": 0.05}, [5, 5], "V", "outside the method's range"),
        ({"methane": 90}, [5, 5], "V", "no certified amount in the calibration gas"),
        (None, [5, 5], "V", "no complete calibration"),
        (GAS, [5, 5], None, "name no vessel"),
    ],
)
def test_what_cannot_be_checked_is_not_evaluated(bench, certified, amounts, vessel, reason):
    bench.configure('[analysers.GC]\ntype = "lab"')
    if certified:
        bench.register(certificate(gas=certified))
        bench.add(calibration(day(0)))
    inject(bench, *amounts, vessel=vessel)
    findings = [
        each for each in bench.export("findings", check="repeatability") if each["component"] in ("ethane", None)
    ]
    assert {(each["status"], reason in each["reason"]) for each in findings} == {("not_evaluated", True)}
    assert bench.export("results")[0]["verdict"] != "pass"


@pytest.mark.parametrize(("half", "status"), [(0.1469, "pass"), (0.147, "pass"), (0.1471, "fail")])
def test_a_controls_pair_is_held_to_u_at_its_own_mean(lab, half, status):
    inject(lab, 6 - half, 6 + half, vessel="CONTROL")
    (finding,) = ethane(lab, "control_repeatability")
    assert (finding["status"], finding["limit_high"]) == (status, pytest.approx(0.294))


@pytest.mark.parametrize(
    ("certified", "status"),
    [(5.7061, "pass"), (5.706, "pass"), (5.7059, "fail"), (6.2939, "pass"), (6.294, "pass"), (6.2941, "fail")],
)
def test_control_accuracy_below_on_and_above(bench, certified, status):
    bench.register(certificate("CONTROL", balanced(ethane=certified)), use="control")
    inject(bench, 5.9, 6.1, vessel="CONTROL")
    (finding,) = ethane(bench, "control_accuracy")
    assert (finding["status"], finding["source"]) == (status, "GOST R 57975.1-2017, 16.3.2.3")
    assert (finding["value"], finding["limit_high"]) == pytest.approx((abs(certified - 6), 0.294))
    assert [each["severity"] for each in bench.export("incidents")] == ["action"] * (status == "fail")


def test_a_control_is_judged_on_its_normalised_result(lab):
    lab.add(*(sample(day(0, i), {n: 1.04 * x for n, x in GAS.items()}, cylinder_number="CONTROL") for i in (60, 61)))
    assert {each["verdict"] for each in lab.export("runs", kind="control")} == {"pass"}


def test_a_control_result_that_leaves_table_1_still_fails(lab):
    inject(lab, 0.01, 0.01, vessel="CONTROL")
    assert [ethane(lab, check)[0]["status"] for check in ("control_repeatability", "control_accuracy")] == [
        "not_evaluated",
        "fail",
    ]


@pytest.mark.parametrize(
    ("certified", "amounts", "reason"),
    [
        (GAS, [5], "only one injection"),
        (GAS, [None, None], "no injection has an amount"),
        (GAS, [5, 6], "no mean"),
        ({"methane": 90}, [5, 5], "not in the cylinder's certificate"),
        (GAS | {"ethane": 0.05}, [0.05, 0.05], "outside the method's range"),
    ],
)
def test_a_control_that_cannot_be_checked_is_not_evaluated(bench, certified, amounts, reason):
    bench.register(certificate("CONTROL", certified), use="control")
    inject(bench, *amounts, vessel="CONTROL")
    (finding,) = ethane(bench, "control_accuracy")
    assert (finding["status"], reason in finding["reason"]) == ("not_evaluated", True)


def test_a_control_that_runs_on_and_on_is_judged_five_injections_at_a_time(lab):
    inject(lab, 5, 5, *[8] * 9, vessel="CONTROL")
    assert [each["status"] for each in ethane(lab, "control_accuracy")] == ["pass", "fail", "not_evaluated"]


def test_a_certified_c6_plus_is_compared_with_the_sum_of_its_peaks(bench):
    bench.register(certificate("CONTROL", balanced(**{"C6+": 0.3})), use="control")
    bench.add(*(sample(day(0, i), balanced(C6=0.2, C7=0.1), cylinder_number="CONTROL") for i in range(2)))
    assert bench.export("findings", check="control_accuracy", component="C6+")[0]["value"] == 0


def test_different_samples_never_share_a_result(lab):
    lab.configure('[analysers.GC]\ntype = "lab"')
    inject(lab, 4.0, 4.1, vessel=None)
    inject(lab, 5.0, 5.0, start=70, sampled_at="2024-01-01T01:00Z")
    inject(lab, 5.2, 5.2, start=80, sampled_at="2024-01-01T02:00Z")
    assert [each["value"] for each in lab.export("results", name="ethane")] == [4.0, 4.1, 5.0, 5.2]


def test_a_sites_row_for_one_component_leaves_the_standards_limit_to_the_others(lab):
    lab.configure(
        'profile = "p"\n[profiles.p]\nbased_on = "gost-57975"\nrepeatability = [{ components = ["C3"], intercept = 1 }]'
    )
    inject(lab, 5.0, 5.3)
    inject(lab, 4.8, 5.2, vessel="CONTROL")
    for check in ("repeatability", "control_repeatability"):
        assert (ethane(lab, check)[0]["status"], ethane(lab, check)[0]["limit_high"]) == ("fail", pytest.approx(0.255))


@pytest.mark.parametrize("choked", [1, 2])
def test_an_injection_that_fails_its_sum_is_no_part_of_the_result(lab, choked):
    short = {name: 0.94 * x for name, x in GAS.items()}  # its nitrogen is still within U of a good injection's
    lab.add(*(sample(day(0, 60 + i), short if i < choked else GAS, cylinder_number="V") for i in range(choked + 2)))
    (nitrogen,) = lab.export("results", name="nitrogen")
    assert (nitrogen["value"], nitrogen["verdict"]) == (pytest.approx(3.0), "fail")
    assert "do not rely on these figures" in nitrogen["notes"]
