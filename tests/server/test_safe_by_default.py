"""Odd files cost little, and a site is closed and tidy with no settings."""

import csv
import io
import stat
import tracemalloc
import zoneinfo
from contextlib import closing
from datetime import timedelta

import duckdb
import pytest

from gcqc_core.acceptance.runs import judge_runs
from gcqc_core.accounts.throttle import TooManyAttemptsError
from gcqc_core.charts.queries import MOST_OTHER_NAMES
from gcqc_core.db import database
from gcqc_core.model.files import Placement
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Role
from gcqc_core.monitor import judging
from gcqc_core.settings.schema import Settings
from gcqc_ingest import limits
from gcqc_ingest.reader import Reader
from support import PASSWORD, TESTER, Bench, day, document, drop, gcqc, peak, read, run, said, sample


def test_peaks_that_are_named_by_their_times_are_stored_and_only_some_are_charted(bench):
    def control(number):
        odd = (peak(f"Peak at {number}.{n}", None, 40 + n, 1000) for n in range(100))
        return run(day(number), peak("methane", None, 20, 9000), *odd, run_type="control", cylinder_number="C")

    bench.add(*map(control, range(200)))
    charted = {name for (name,) in bench.sql("SELECT DISTINCT component FROM current_points")}
    assert ("methane" in charted, len(charted)) == (True, 1 + MOST_OTHER_NAMES)
    assert bench.sql("SELECT count(DISTINCT component) FROM peaks") == [(20_001,)]


@pytest.mark.parametrize(
    ("tag", "most", "words"),
    [("analyser", 250, "analysers"), ("stream", 500, "streams"), ("cylinder_number", 250, "cylinders")],
)
def test_a_file_with_more_of_anything_than_a_plant_has_is_refused(tag, most, words):
    runs = [sample(day(0, number), run_type="control", **{tag: f"n{number}"}) for number in range(most + 1)]
    assert read(document(*runs[:-1])).refusal is None
    assert f"more than {most} {words}" in said([read(document(*runs)).refusal])


def test_runs_that_cannot_be_read_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "RUNS", 10)
    assert "more than 10 runs" in said([read(document(*["<measurements/>"] * 11)).refusal])


def test_a_table_that_no_mapping_fits_is_refused_in_memory_that_does_not_grow_with_its_lines():
    content = b"a,b\n" + b"1,2\n" * 2_000_000
    reader = Reader(Settings())
    tracemalloc.start()
    refusal = reader.read("big.csv", content, Placement("GC")).refusal
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (refusal.key, peak_bytes < len(content)) == ("table.no_mapping", True)


def test_a_file_that_takes_too_much_memory_is_refused_and_the_others_are_stored(bench, monkeypatch):
    def greedy(evidence, rules):
        if "Odd" in evidence.runs["analyser"].to_pylist():
            raise duckdb.OutOfMemoryException
        return judge_runs(evidence, rules)

    monkeypatch.setattr(judging, "judge_runs", greedy)
    for name in ("A", "Odd", "Z"):
        drop(bench.feed / name / "1.xml", document(sample(day(0))))
    assert "more memory" in bench.take(bench.feed, expect=1)
    assert [each["analyser"] for each in bench.export("runs")] == ["A", "Z"]


def test_a_new_site_is_its_owners_alone_but_a_directory_with_other_things_stays_open(tmp_path):
    def mode(path):
        return stat.S_IMODE(path.stat().st_mode)

    gcqc("init", "--site", tmp_path / "site", umask=0o022)
    with closing(Bench(tmp_path)) as bench:
        bench.add(sample(day(0)))
        found = {each.name: mode(each) for each in (bench.directory, *bench.directory.iterdir())}
    assert found == {"site": 0o700, "gcqc.duckdb": 0o600, "gcqc.duckdb.wal": 0o600, "gcqc.toml": 0o600}
    bench.feed.chmod(0o755)
    gcqc("init", "--site", bench.feed)
    assert (mode(bench.feed), mode(bench.feed / "gcqc.duckdb")) == (0o755, 0o600)


def test_the_last_user_goes_only_when_that_is_asked_for_by_name(bench):
    bench.site.accounts.add_user("chemist", Role.ADMIN, None, TESTER)
    assert "--turn-off-sign-in" in bench.do("remove_user", 2, name="chemist")
    assert bench.site.has_sign_in
    bench.do("remove_user", name="chemist", turn_off_sign_in=True)
    assert not bench.site.has_sign_in


def test_strangers_are_slowed_and_the_user_is_not(bench, monkeypatch):
    def attempt(password, address):
        try:
            return bool(bench.site.accounts.sign_in("chemist", password, address, timedelta(hours=1)))
        except GcqcError as error:
            return "slowed" if isinstance(error, TooManyAttemptsError) else False

    monkeypatch.setattr("gcqc_core.accounts.throttle.MOST_FROM_STRANGERS", 8)
    bench.site.accounts.add_user("chemist", Role.VIEWER, PASSWORD, TESTER)
    assert [attempt("wrong", "192.0.2.9") for _ in range(6)] == [False] * 5 + ["slowed"]
    assert (attempt(PASSWORD, "192.0.2.1"), attempt(PASSWORD, "192.0.2.9")) == (True, "slowed")
    assert [attempt("wrong", f"198.51.100.{n}") for n in range(4)] == [False] * 3 + ["slowed"]
    assert attempt(PASSWORD, "192.0.2.1") is True


@pytest.mark.parametrize("stream", ["L1;=1+1;", "L1; @SUM(A1);", 'L1;"+1";', "=1;-2"])
def test_no_cell_of_a_csv_export_is_a_formula_whatever_it_is_split_on(bench, stream):
    bench.add(sample(day(0), stream=stream))
    text = bench.table("runs", "csv").decode("utf-8-sig")
    cells = [cell for mark in ",;" for row in csv.reader(io.StringIO(text), delimiter=mark) for cell in row]
    assert [each for each in cells if each.lstrip(' "').startswith(tuple("=+-@"))] == []
    assert stream in text.replace("'", "").replace('""', '"')


def test_an_optimiser_that_duckdb_does_not_have_is_no_obstacle_and_the_storage_version_is_pinned(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_UNWANTED_OPTIMISER", "no_such_optimiser")
    with closing(Bench(tmp_path)) as bench:
        bench.add(sample(day(0)))
        assert bench.sql("SELECT current_setting('storage_compatibility_version')") == [("v2.0.0",)]


def test_zones_come_from_the_tzdata_package():
    assert (zoneinfo.TZPATH, zoneinfo.ZoneInfo("Asia/Almaty").utcoffset(day(200))) == ((), timedelta(hours=5))
