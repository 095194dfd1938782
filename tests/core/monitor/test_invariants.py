"""The two invariants of docs/architecture.md, over random histories with faults, revisions and rubbish in them."""

import hashlib
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chromatograph import shot
from support import GAS, Bench, calibration, certificate, day, document, drop, injection, sample

pytestmark = pytest.mark.slow

NOTED = day(2, 7)
CYLINDERS = {"A": ("calibration", GAS), "B": ("calibration", GAS | {"ethane": 5.5}), "C": ("control", GAS)}
# Few distinct times, so that runs meet in one series, bridge two, or revise each other.
times = st.builds(day, st.sampled_from([0, 1, 2, 3, 4, 5, 6, 9, 16, 18, 30, 80]), st.sampled_from([0, 5, 10, 100, 200]))
samples = st.builds(
    lambda time, changes, stream, vessel: sample(time, changes, stream=stream, cylinder_number=vessel),
    times,
    st.sampled_from([{}, {"methane": 90.0}, {"methane": 70.0}, {"ethane": 7.0}, {"C6+": 0.1, "water": 0.3}]),
    st.sampled_from([None, "S"]),
    st.sampled_from([None, "VESSEL", "VESSEL", "C"]),
)
injections = st.builds(
    injection,
    times,
    st.sampled_from("AAAABC"),
    area=st.sampled_from([1.0, 1.0, 1.001, 1.03, 1.2]),
    retention=st.sampled_from([1.0, 1.0, 1.025, 1.1]),
    ambient_pressure=st.sampled_from([None, 99.0, 101.0]),
)
calibrations = st.builds(calibration, times, st.sampled_from("AAB"), area=st.sampled_from([1.0, 1.02, {"ethane": 0}]))
with_areas = st.builds(
    lambda time, ethane: shot(
        time, {name: 1002 * x for name, x in GAS.items()}, GAS | {"methane": 90.2, "ethane": ethane}
    ),
    times,
    st.sampled_from([5.01, 5.2]),
)
rubbish = st.sampled_from([b"", b"%PDF", b"<iso23219><measurements>", b"<other/>"]) | st.binary(max_size=20)
results = st.lists(samples | with_areas | injections | calibrations, min_size=1, max_size=6).map(
    lambda runs: document(*runs)
)
STEADY = [document(*(injection(day(n, 5 * i), "A") for i in range(3))) for n in range(4)]


@contextmanager
def new_bench():
    with tempfile.TemporaryDirectory() as directory:
        bench = Bench(Path(directory))
        bench.configure("[limits]\nbaseline_points = 4")
        yield bench
        bench.close()


def register(bench, number):
    use, gas = CYLINDERS[number]
    bench.register(certificate(number, gas, dict.fromkeys(gas, 0.002)), use, expires="2024-02-15")


def conclusions(bench):
    names = ("runs", "peaks", "properties", "results", "recalculated", "findings", "incidents", "costs")
    tables = {table: bench.export(table) for table in names}
    return tables | {"points": bench.sql("SELECT * EXCLUDE (record, batch) FROM current_points ORDER BY ALL")}


@settings(max_examples=8)
@given(st.lists(results, min_size=3, max_size=8), st.data())
def test_order_batching_restarts_and_late_cylinders_leave_no_mark(contents, data):
    with new_bench() as plain, new_bench() as shuffled:
        files = [drop(plain.feed / "GC" / f"{n}.xml", content) for n, content in enumerate(STEADY + contents)]
        for n, file in enumerate(files):
            os.utime(file, (day(100, n).timestamp(),) * 2)
        for number in CYLINDERS:
            register(plain, number)
        plain.note(NOTED)
        plain.take(plain.feed)

        batch = []
        for step in [*data.draw(st.permutations([*files, *CYLINDERS, "restart", "note", files[-1]])), "end"]:
            if isinstance(step, Path):
                batch.append(step)
            if batch and (step == "end" or data.draw(st.integers(0, 3))):
                shuffled.take(*batch)
                batch = []
            if step in CYLINDERS:
                register(shuffled, step)
            elif step == "restart":
                shuffled.restart()
            elif step == "note":
                shuffled.note(NOTED)

        expected = conclusions(plain)
        assert expected["points"]
        assert conclusions(shuffled) == expected


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.just(True), results) | st.tuples(st.just(False), rubbish), min_size=1, max_size=4), st.data()
)
def test_every_file_is_accounted_for_and_left_as_it_was(kinds, data):
    placed = data.draw(st.lists(st.tuples(st.sampled_from(["GC-1", "GC-2"]), st.sampled_from(kinds)), min_size=1))
    with new_bench() as bench:
        expected, seen = {}, set()
        for number, (analyser, (is_good, content)) in enumerate(placed):
            path = drop(bench.feed / analyser / f"{number:03}.xml", content)
            outcome = "rejected" if not is_good else "duplicate" if (analyser, content) in seen else "stored"
            expected[str(path)] = (outcome, hashlib.sha256(content).hexdigest(), outcome != "stored")
            seen.add((analyser, content))

        def sources():
            return {path: (path.read_bytes(), path.stat().st_ctime_ns) for path in bench.feed.rglob("*.xml")}

        before = sources()
        for _ in range(2):
            bench.take(bench.feed, expect=int(any(outcome == "rejected" for outcome, *_ in expected.values())))
            rows = bench.export("files")
            assert len(rows) == len(placed)
            assert {row["path"]: (row["outcome"], row["sha256"], bool(row["reason"])) for row in rows} == expected
        assert sources() == before
        assert {content for (content,) in bench.sql("SELECT content FROM originals")} == {c for _, c in seen}
