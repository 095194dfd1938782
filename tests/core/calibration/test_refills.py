"""A refilled cylinder keeps its number, and each run keeps the certificate of its time."""

import pytest

from laboratory import injected, report, results, run_at
from support import GAS, balanced, calibration, day, document, peak, run, sample

pytestmark = pytest.mark.slow

REFILLED = balanced(propane=2.2)


def paper(number, date, gas):
    peaks = (peak(name, x) for name, x in gas.items())
    return document(run(date, *peaks, cylinder_number="REF-1", certificate_number=number))


OLD, NEW = paper("A", "2023-12-01", GAS), paper("B", "2024-01-08", REFILLED)


def two_weeks(bench):
    """A healthy detector: daily calibrations, on the new gas from day 8, and a sample on days 0 and 9."""
    later = [sample(day(9, minute), balanced(propane=2.1), cylinder_number="V-2") for minute in (60, 70)]
    days = [calibration(day(n), gas=GAS if n < 8 else REFILLED) for n in (0, 1, 2, 3, 8, 9)]
    bench.add(*days, injected(60, 2.0, 2.0), *later)


def not_passed(bench):
    return {(row["time"][:10], row["check"]) for row in bench.export("findings") if row["status"] != "pass"}


@pytest.mark.parametrize("order", ["ARB", "ABR", "RBA"])
def test_old_runs_keep_the_old_certificate_in_any_order(bench, order):
    steps = {
        "A": lambda: bench.register(OLD, expires="2024-01-06", reason="found"),
        "B": lambda: bench.register(NEW, expires="2026-04-30", reason="Refilled"),
        "R": lambda: two_weeks(bench),
    }
    for step in order:
        steps[step]()
    assert not_passed(bench) == set()
    assert results(bench) == [(60, "pass", 2.0), (9 * 1440 + 60, "pass", 2.1)]
    factors = [row["value"] for row in bench.export("findings", check="response_factor", component="propane")]
    assert factors == pytest.approx([1000] * 3)
    assert "Certificate A " in report(bench, "sample", run_at(bench, 60))
    assert "Certificate B " in report(bench, "sample", run_at(bench, 9 * 1440 + 60))


def test_a_wrong_certificate_of_a_refill_is_held_to_the_old_filling(bench):
    bench.register(OLD)
    two_weeks(bench)
    bench.register(paper("B", "2024-01-08", balanced(propane=2.0) | {"ethane": 5.01}), reason="Refilled")
    failed = bench.export("findings", check="response_factor", status="fail")
    assert {(row["time"][:10], row["component"]) for row in failed} == {
        ("2024-01-09", "propane"),
        ("2024-01-10", "propane"),
    }


def test_the_period_of_a_gas_that_waited_on_the_shelf_can_be_moved(bench):
    bench.register(OLD)
    two_weeks(bench)
    early = paper("B", "2023-12-20", REFILLED)
    assert "from 2023-12-20 00:00 UTC on" in bench.register(early, reason="Refilled")
    bench.register(early, reason="connected later", used_from="2024-01-08 14:00")
    assert not_passed(bench) == set()
    assert bench.sql("SELECT version, certificate FROM current_cylinders ORDER BY 1") == [(1, "A"), (3, "B")]


def test_a_refill_for_another_use_leaves_the_calibrations_before_it(bench):
    bench.register(OLD)
    two_weeks(bench)
    bench.register(NEW, use="control", reason="Refilled")
    kinds = {row["time"][:10]: row["kind"] for row in bench.export("runs", cylinder="REF-1")}
    assert (kinds["2024-01-04"], kinds["2024-01-09"]) == ("calibration", "control")
    assert results(bench)[0] == (60, "pass", 2.0)


@pytest.mark.parametrize(
    ("content", "options"),
    [(paper("A2", "2023-12-01", REFILLED), {}), (paper("A", "2023-12-05", GAS), {}), (NEW, {"is_correction": True})],
    ids=["same date", "same number and values", "said to be one"],
)
def test_a_correction_replaces_the_certificate(bench, content, options):
    bench.register(OLD)
    bench.register(content, reason="reissued", **options)
    assert bench.sql("SELECT version FROM current_cylinders") == [(2,)]


def test_one_certificate_can_be_withdrawn(bench):
    bench.register(OLD)
    bench.register(NEW, reason="Refilled")
    two_weeks(bench)
    assert "before the refill" in bench.do("withdraw_cylinder", 2, number="REF-1", reason="old", version=1)
    assert "Version 2 of" in bench.do("withdraw_cylinder", number="REF-1", reason="wrong file", version=2)
    assert bench.sql("SELECT certificate FROM current_cylinders") == [("A",)]
