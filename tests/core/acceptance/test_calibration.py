"""Cylinders, series and `calibration_range` (GOST R 57975.1-2017, 12.3.9-12.3.17).

For methane at 90 mol %, table 3 gives U = 0.006 x 90 + 0.9 = 1.44, so the limit is 0.75 x 100 x 1.44 / 90 = 1.2 %.
"""

from datetime import timedelta

import pytest

from gcqc_core.acceptance import checks
from gcqc_core.model.runs import Kind
from support import GAS, certificate, day, document, injection, iso, peak, run, sample, tags


def calibrate(bench, *coefficients, start=0):
    """Injections five minutes apart, whose K for methane is these multiples of 0.001."""
    bench.add(*(injection(day(0, start + 5 * i), area={"methane": 1 / k}) for i, k in enumerate(coefficients)))


def methane(bench):
    return bench.export("findings", check="calibration_range", component="methane")


@pytest.mark.parametrize(("half", "status"), [(0.00599, "pass"), (0.006, "pass"), (0.00601, "fail")])
def test_below_on_and_above_the_limit(bench, half, status):
    bench.register()
    areas = [90000 / k for k in (1 - half, 1, 1 + half)]
    bench.add(
        *(run(day(0, 5 * i), peak("CH4", None, 100, area), cylinder_number="ref-1") for i, area in enumerate(areas))
    )
    (finding,) = methane(bench)
    assert (finding["status"], finding["source"]) == (status, "GOST R 57975.1-2017, 12.3.9-12.3.17")
    assert (finding["value"], finding["limit_high"]) == pytest.approx((200 * half, 1.2))


def test_the_first_passing_triple_counts_and_its_mean_is_the_coefficient(bench):
    bench.register()
    calibrate(bench, 1.05, 1.000, 1.002, 1.004, 1.003)
    (finding,) = methane(bench)
    assert finding["value"] == pytest.approx(0.4 / 1.002)
    assert "injections 2 to 4" in finding["reason"]
    assert (finding["first_injection"], finding["last_injection"], finding["unit"]) == (2, 4, "%")
    assert finding["margin"] == pytest.approx(1.2 - 0.4 / 1.002)
    assert "K = 0.001002" in finding["reason"]
    assert {each["verdict"] for each in bench.export("runs")} == {"pass"}
    assert len(bench.export("findings", check="calibration_range")) == len(GAS)


def test_a_sixth_injection_starts_another_attempt_with_its_own_verdict(bench):
    bench.register()
    calibrate(bench, 1.0, 1.05, 1.0, 1.05, 1.0, 1.0, 1.0, 1.0)
    assert [(each["attempt"], each["status"]) for each in methane(bench)] == [(1, "fail"), (2, "pass")]
    assert [each["verdict"] for each in bench.export("runs")] == ["fail"] * 5 + ["pass"] * 3
    (incident,) = bench.export("incidents")
    assert (incident["severity"], incident["resolved_at"]) == ("action", iso(day(0, 25)))


def test_injections_after_a_pass_are_another_attempt_once_there_are_enough(bench):
    bench.register()
    calibrate(bench, 1.0, 1.0, 1.0, 1.0, 1.0, 1.1, 1.0)
    assert [each["status"] for each in methane(bench)] == ["pass"]
    calibrate(bench, 1.1, start=35)
    assert [each["status"] for each in methane(bench)] == ["pass", "fail"]


def test_an_open_series_is_not_a_failed_one_until_time_closes_it(bench):
    bench.register()
    bench.now = day(0, 10) + timedelta(hours=2)
    calibrate(bench, 1.0, 1.05, 1.0)
    assert (methane(bench)[0]["status"], bench.export("incidents")) == ("not_evaluated", [])
    assert "series open" in methane(bench)[0]["reason"]
    bench.now += timedelta(seconds=1)
    assert methane(bench)[0]["status"] == "fail"
    assert bench.status()["GC"]["state"] == "action"


@pytest.mark.parametrize(("minutes", "series"), [(120, 1), (121, 2)])
def test_two_hours_keep_a_series_together(bench, minutes, series):
    bench.register()
    calibrate(bench, 1.0)
    calibrate(bench, 1.0, start=minutes)
    assert len({each["series_id"] for each in bench.export("runs")}) == series
    bench.configure("[analysers.GC.limits]\nseries_gap_hours = 3")
    assert len({each["series_id"] for each in bench.export("runs")}) == 1


@pytest.mark.parametrize(
    ("certified", "areas", "reason"),
    [
        (GAS, [5], "after 1 of the 3 injections"),
        (GAS, [5, None, 5], "no three consecutive"),
        (GAS, [5, 0, 5], "no three consecutive"),
        (GAS, [None] * 3, "no injection has an area"),
        ({"ethane": 5}, [5, 5, 5], "not in the cylinder's certificate"),
        ({"methane": 99.9}, [5, 5, 5], "outside the method's range"),
    ],
)
def test_what_cannot_be_checked_is_not_evaluated(bench, certified, areas, reason):
    bench.register(certificate(gas=certified))
    bench.add(*(run(day(0, i), peak("CH4", None, 100, area), cylinder_number="REF-1") for i, area in enumerate(areas)))
    (finding,) = methane(bench)
    assert finding["status"] == "not_evaluated"
    assert reason in finding["reason"]


def test_a_check_that_crashes_is_not_evaluated(bench, monkeypatch):
    monkeypatch.setitem(checks.ATTEMPT_CHECKS[Kind.CALIBRATION], "calibration_range", lambda *_: 1 / 0)
    bench.register()
    calibrate(bench, 1.0, 1.0, 1.0)
    assert {each["verdict"] for each in bench.export("runs")} == {"not_evaluated"}


def test_a_runs_kind_is_its_tag_else_its_cylinders_use_else_sample(bench):
    bench.add(injection(day(0)), injection(day(1), run_type="calibration"), sample(day(2), cylinder_number="X"))
    assert [each["kind"] for each in bench.export("runs")] == ["sample", "calibration", "sample"]
    assert "no certificate" in bench.export("findings", check="calibration_range")[0]["reason"]
    bench.register(use="control", path=None, number="REF-1")
    assert [each["kind"] for each in bench.export("runs")] == ["control", "calibration", "sample"]


def test_a_correction_needs_a_reason_and_keeps_the_old_version(bench):
    bench.register()
    calibrate(bench, 1.0, 1.013, 1.0)
    assert "already registered with these data" in bench.register()
    corrected = certificate(gas=GAS | {"methane": 60})  # the limit becomes 0.75 x 100 x 1.26 / 60 = 1.575 %
    assert "--reason" in bench.register(corrected, expect=2)
    assert methane(bench)[0]["status"] == "fail"
    assert "version 2" in bench.register(corrected, reason="mistyped")
    assert methane(bench)[0]["status"] == "pass"
    assert bench.sql("SELECT version, reason FROM cylinders ORDER BY 1") == [(1, ""), (2, "mistyped")]
    assert bench.export("incidents") == []
    assert [each["withdrawn"] for each in bench.export("incidents", with_withdrawn=True)] == [True]


def test_a_certificate_may_be_undated_and_may_give_expanded_uncertainties(bench):
    block = tags(uncertainty=tags(u_value=0.1, u_coverage_factor=2))
    bench.register(document(run(None, peak("CH4", 90, inside_amount=block))), number="A 1", expanded=True)
    assert bench.sql("SELECT number, certified_on, certified FROM cylinders") == [
        ("A 1", None, '[["methane", 90.0, 0.05]]')
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"%PDF-1.4", "not XML"),
        (document(sample(day(0))), "--number"),
        (document(injection(day(0))), "no amounts"),
        (document(sample(day(0)), sample(day(1))), "a certificate has one"),
        (certificate(gas=GAS | {"ethane": "five"}), "amount of C₂H₆"),
    ],
)
def test_a_bad_certificate_is_refused_whole(bench, content, cause):
    error = bench.register(content, expect=1)
    assert "certificate.xml" in error
    assert cause in error
    assert bench.sql("FROM cylinders") == []


def test_a_certificates_hexane_calibrates_the_c6_plus_peak(bench):
    bench.register(certificate(gas={"n-hexane": 0.03, "n-heptane": 0.02}))
    bench.add(*(injection(day(0, i), gas={"C6+": 0.05}) for i in range(3)))
    (finding,) = bench.export("findings", check="calibration_range")
    assert (finding["component"], finding["status"]) == ("C6+", "pass")
    assert finding["limit_high"] == pytest.approx(0.75 * 100 * (0.194 * 0.05 + 0.0006) / 0.05)


def test_a_note_splits_a_series_so_that_a_repeat_gets_its_own_verdict(bench):
    bench.register()
    calibrate(bench, 1.0, 1.05, 1.0, 1.0, 1.0, 1.0)
    assert [each["status"] for each in methane(bench)] == ["pass"]
    bench.note(day(0, 15), "split")
    assert [each["status"] for each in methane(bench)] == ["fail", "pass"]
