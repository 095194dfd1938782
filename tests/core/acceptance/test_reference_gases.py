"""`reference_gas_valid` and `reference_gas_uncertainty`."""

import pytest

from support import GAS, calibration, certificate, day, drop, gcqc, sample


@pytest.mark.parametrize(
    ("expires", "left", "status"), [("2024-01-02", 1, "pass"), ("2024-01-01", 0, "pass"), ("2023-12-31", -1, "fail")]
)
def test_a_cylinder_holds_through_its_last_day(bench, expires, left, status):
    bench.register(expires=expires)
    bench.add(calibration(day(0)))
    (finding,) = bench.export("findings", check="reference_gas_valid")
    assert (finding["status"], finding["value"], finding["source"]) == (status, left, "certificate")


def test_an_expired_cylinder_fails_its_calibration_and_the_samples_on_it_until_it_is_replaced(bench):
    bench.register(expires="2023-12-31")
    bench.register(certificate("REF-2"), expires="2030-01-01")
    bench.add(calibration(day(0)), sample(day(1)))
    assert {each["verdict"] for each in bench.export("runs")} == {"fail"}
    assert {each["severity"] for each in bench.export("incidents")} == {"action"}
    bench.add(calibration(day(2), "REF-2"), sample(day(3)))
    assert bench.status()["GC"]["state"] == "ok"


def test_the_day_is_the_analysers(bench):
    bench.register(expires="2024-01-01")
    bench.add(calibration(day(0, 16 * 60)))  # 22:00 UTC
    bench.configure('time_zone = "Europe/Moscow"')
    assert [each["status"] for each in bench.export("findings", check="reference_gas_valid")] == ["fail"]


def test_a_cylinder_is_not_in_date_before_its_certificate(bench):
    bench.register(expires="2030-01-01")
    bench.add(calibration(day(-32)), calibration(day(-31)))
    assert [each["status"] for each in bench.export("findings", check="reference_gas_valid")] == ["fail", "pass"]


@pytest.mark.parametrize(("expires", "warns"), [("2025-01-31", True), ("2025-02-01", False)])
def test_status_warns_thirty_days_before_a_cylinder_expires(bench, expires, warns):
    bench.register(expires=expires)
    assert (f"Cylinder REF-1 expires on {expires}" in bench.do("status", as_json=False)) == warns


def test_what_a_certificate_does_not_say_is_a_coverage_note(bench):
    bench.register()
    bench.add(calibration(day(0)))
    assert {each["check"] for each in bench.export("findings")} == {"calibration_range"}
    assert "No expiry date for REF-1" in bench.coverage()
    assert "gives no uncertainties" in bench.coverage()


@pytest.mark.parametrize(("u", "status"), [(0.0377, "pass"), (0.0378, "pass"), (0.0379, "fail")])
def test_uncertainty_below_on_and_above_table_b_1(bench, u, status):
    """For ethane at 5 mol %, the table allows U = 0.014 x 5 + 0.0056 = 0.0756."""
    bench.register(certificate(uncertainties={"ethane": u}))
    bench.add(calibration(day(0)))
    found = {each["component"]: each for each in bench.export("findings", check="reference_gas_uncertainty")}
    assert (found["ethane"]["status"], found["methane"]["status"]) == (status, "not_evaluated")
    assert (found["ethane"]["value"], found["ethane"]["limit_high"]) == pytest.approx((2 * u, 0.0756))
    assert [each["severity"] for each in bench.export("incidents")] == ["warning"] * (status == "fail")


def test_c6_plus_takes_the_row_of_hexane_and_an_amount_outside_table_1_has_none(bench):
    gas = GAS | {"C6+": 0.05, "oxygen": 0.5}
    bench.register(certificate(gas=gas, uncertainties=dict.fromkeys(gas, 0.0001)))
    bench.add(calibration(day(0), gas=gas))
    found = {each["component"]: each for each in bench.export("findings", check="reference_gas_uncertainty")}
    assert (found["C6+"]["limit_high"], found["oxygen"]["status"]) == (pytest.approx(0.001256), "not_evaluated")


def test_a_correction_changes_only_what_it_names(bench):
    bench.register(expires="2030-01-01")
    assert "already registered with these data" in bench.register()
    assert "4 certified components" in bench.register(path=None, number="ref-1", expires="2029-01-01", reason="typo")
    assert "before the date of the certificate" in bench.register(expires="2020-01-01", reason="typo", expect=2)


def test_a_certificate_whose_amounts_do_not_add_up_is_registered_with_a_warning(tmp_path):
    file = drop(tmp_path / "c.xml", certificate(gas=GAS | {"methane": 9.0}))
    assert "add up to 19 mol %" in gcqc("cylinder", "add", file, "--use", "control", "--site", tmp_path / "site").stderr
