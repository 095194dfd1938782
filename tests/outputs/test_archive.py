"""Sites as one Parquet data set, and judged again from it."""

import csv
import json
from datetime import datetime
from pathlib import Path

import pyarrow.dataset
import pytest

from gcqc_core.i18n import iso_time
from gcqc_core.model.people import Role
from gcqc_outputs.archive import dataset
from gcqc_outputs.archive.spark import TABLES, judge_analyser, tasks_for
from support import PASSWORD, TESTER, Bench, calibration, control, day, drop, gcqc, needs_program, sample

pytestmark = pytest.mark.slow

LOOSER = '[limits]\nretention_time_percent = 9\n[severities]\nsum = "none"'


def rows_in(directory, table):
    return pyarrow.dataset.dataset(directory / table, partitioning="hive").to_table().to_pylist()


def archive(bench, directory, name="north", expect=0):
    return bench.do("archive", expect, directory=str(directory), name=name)


def counts(directory):
    return {table.name: len(rows_in(directory, table.name)) for table in directory.glob("[a-z]*")}


def test_each_row_goes_in_once_by_site_and_month_and_no_secret_does(bench, tmp_path):
    bench.site.accounts.add_user("somebody", Role.VIEWER, PASSWORD, TESTER)
    bench.add(sample(day(0)), sample(day(40)))
    archive(bench, root := tmp_path / "it's here")
    assert "New rows: 0." in archive(bench, root)
    bench.add(sample(day(1)))
    archive(bench, root)
    assert sorted((each["site"], each["month"]) for each in rows_in(root, "runs")) == [
        ("north", "2024-01"), ("north", "2024-01"), ("north", "2024-02")
    ]  # fmt: skip
    found = counts(root)
    assert found == {table: bench.sql(f"SELECT count(*) FROM {table}")[0][0] for table in found}
    assert found.keys() >= {"originals", "peaks", "findings", "audit", "batches"}
    assert not found.keys() & {"users", "tokens"}


@pytest.mark.parametrize("moves", [0, 5, 14, 30])
def test_one_that_was_interrupted_is_completed_by_the_next(bench, tmp_path, monkeypatch, moves):
    for number in range(3):
        bench.add(sample(day(30 * number)))
    allowed, move = iter(range(moves)), Path.replace

    def until_the_disk_fails(self, target):
        if next(allowed, None) is None:
            raise OSError("No space left")
        return move(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(dataset, "_RECORDS_PER_STEP", 1)
        patch.setattr(Path, "replace", until_the_disk_fails)
        assert "No space left" in archive(bench, tmp_path / "broken", expect=2)
    for name in ("broken", "whole"):
        archive(bench, tmp_path / name)
    assert counts(tmp_path / "broken") == counts(tmp_path / "whole")


def test_another_site_cannot_take_a_name_that_is_in_use(bench, tmp_path):
    bench.add(sample(day(0)))
    archive(bench, tmp_path / "archive")
    other = Bench(tmp_path / "other")
    for number in range(2):
        other.add(sample(day(number + 1)))
    assert "Choose another name" in archive(other, tmp_path / "archive", expect=2)
    assert "cannot name a site" in archive(other, tmp_path / "archive", "../x", expect=2)
    other.close()


def test_without_its_state_a_sites_files_are_not_taken_for_leftovers(bench, tmp_path):
    for number in range(2):
        bench.add(sample(day(number)))
        archive(bench, tmp_path / "archive")
    (tmp_path / "archive" / "_sites" / "north.json").unlink()
    assert "is missing" in archive(bench, tmp_path / "archive", expect=2)
    assert len(rows_in(tmp_path / "archive", "runs")) == 2


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    """With all that a judgement rests on: a cylinder, settings, a note, a closing, a refused file and a new reading."""
    work = tmp_path_factory.mktemp("sites")
    north, south = Bench(work / "north"), Bench(work / "south")
    north.register()
    north.add(*(calibration(day(n), retention=1.05 if n > 26 else 1 + n % 3 / 1000) for n in range(32)))
    north.add(*(sample(day(n, 200), {"methane": 70 if n in (3, 31) else 90 + n / 100}) for n in range(32)))
    north.handle(north.export("incidents", check="sum", resolved_at=None)[0], "close", "the line was purged")
    north.note(day(10, 30))
    north.add(sample("2024-01-01 09:00"), sample("2024-01-02 09:00", {"methane": 70}), analyser="GC 2")
    archive(north, work / "archive")
    north.configure('[analysers."GC 2"]\ntime_zone = "Europe/Moscow"\n[analysers.GC]\ncalibration_days = 2')
    north.take(drop(north.feed / "Broken" / "a.xml", b"no"), expect=1)
    south.add(*(control(day(n)) for n in range(5)), sample(day(6)))
    for name, bench in (named := {"north": north, "2": south}).items():
        archive(bench, work / "archive", name)
    yield work / "archive", named
    north.close()
    south.close()


def comparable(rows):
    plain = ({k: iso_time(v) if isinstance(v, datetime) else v for k, v in row.items()} for row in rows)
    return sorted(json.dumps(row | {"site": str(row["site"]), "rules_version": None}, sort_keys=True) for row in plain)


def assert_equal_to_the_sites(output, benches):
    for table in TABLES:
        embedded = [row | {"site": name} for name, bench in benches.items() for row in bench.export(table)]
        assert comparable(rows_in(output, table)) == comparable(embedded), table


def test_under_their_own_settings_the_result_is_the_sites_own(sites, tmp_path):
    root, benches = sites
    for task in tasks_for(root, None, tmp_path):
        judge_analyser(task)
    assert_equal_to_the_sites(tmp_path, benches)
    assert {"sum", "retention_time", "file_refused"} <= {each["check"] for each in rows_in(tmp_path, "incidents")}


def test_on_spark_under_other_settings_it_is_what_the_sites_make_of_those(sites, tmp_path):
    needs_program("java")
    pytest.importorskip("pyspark", reason="the extra gcqc[spark] is not installed")
    root, benches = sites
    settings = drop(tmp_path / "looser.toml", f'analysers."GC 2".time_zone = "Europe/Moscow"\n{LOOSER}'.encode())
    done = gcqc("spark", root, "-o", tmp_path / "out", "--settings", settings, "--master", "local[2]", cwd=tmp_path)
    assert "Analysers: 4. Worker processes: 2." in done.stderr
    for bench in benches.values():
        bench.configure(settings.read_text())
    assert_equal_to_the_sites(tmp_path / "out", benches)
    assert not {"sum", "retention_time"} & {each["check"] for each in rows_in(tmp_path / "out", "incidents")}
    with (tmp_path / "out" / "fleets.csv").open(encoding="utf-8-sig") as file:
        found = {row["site"]: (row["analysers"], row["runs"], row["analyser_days"]) for row in csv.DictReader(file)}
    assert found == {"north": ("3", str(32 * 3 + 32 + 2), "34"), "2": ("1", "6", "6")}
    assert "is not empty" in gcqc("spark", root, "-o", tmp_path / "out", expect=2).stderr
