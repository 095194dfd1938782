import threading
import time
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

from gcqc_core.db import schema
from gcqc_core.db.database import Database, StorageError
from gcqc_core.model.messages import GcqcError
from gcqc_core.monitor import monitor
from gcqc_core.monitor.judging import judge
from support import TESTER, day, document, drop, gcqc, sample


def execute(file, sql):
    with duckdb.connect(file) as connection:
        return connection.execute(sql).fetchall()


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("INSERT INTO migrations VALUES (999, '99.0', now())", "newer release of gcqc (99.0)"),
        ("DROP TABLE migrations", "not a gcqc database"),
    ],
)
def test_a_database_that_is_not_for_this_release_is_refused_untouched(tmp_path, sql, cause):
    file = tmp_path / "gcqc.duckdb"
    Database.open(file).close()
    execute(file, sql)
    before = file.read_bytes()
    assert cause in gcqc("status", "--site", tmp_path, expect=2).stderr
    assert file.read_bytes() == before


def test_a_damaged_file_is_named_and_left_alone(tmp_path):
    file = drop(tmp_path / "gcqc.duckdb", b"rubbish" * 1000)
    with pytest.raises(GcqcError, match=r"site\.unreadable"):
        Database.open(file)
    assert file.read_bytes() == b"rubbish" * 1000


def test_a_later_migration_runs_once_and_one_that_fails_leaves_nothing(bench, monkeypatch):
    bench.add(sample(day(0)))
    bench.close()
    file, scripts = bench.directory / "gcqc.duckdb", schema.migrations()
    monkeypatch.setattr(schema, "migrations", lambda: [*scripts, "CREATE TABLE later (a INT); SELECT error('no')"])
    with pytest.raises(duckdb.Error):
        Database.open(file)
    assert execute(file, "SELECT max(number) FROM migrations") == [(len(scripts),)]
    monkeypatch.setattr(schema, "migrations", lambda: [*scripts, "CREATE TABLE later (a INT)"])
    bench.restart()
    bench.restart()
    assert (len(bench.export("runs")), bench.sql("FROM later")) == (1, [])


def test_a_file_that_breaks_its_batch_is_rejected_alone(bench, monkeypatch):
    def allergic(batch, rules, moments, arrivals, **options):
        judge(batch, rules, moments, arrivals, **options)
        assert day(2) not in moments["time"].to_pylist()

    monkeypatch.setattr(monitor, "judge", allergic)
    for number in range(5):
        drop(bench.feed / "GC" / f"{number}.xml", document(sample(day(number))))
    assert "2.xml: gcqc failed on this file" in bench.take(bench.feed, expect=1)
    assert bench.sql("SELECT (SELECT count(*) FROM runs), (SELECT count(*) FROM originals)") == [(4, 5)]


def test_a_full_disk_undoes_the_whole_batch_and_blames_no_file(bench, monkeypatch):
    def full(*_, **__):
        raise duckdb.IOException("No space left on device")

    drop(bench.feed / "GC" / "1.xml", document(sample(day(0))))
    with monkeypatch.context() as patch:
        patch.setattr(monitor, "judge", full)
        assert "free disk space" in bench.take(bench.feed, expect=2)
        with pytest.raises(StorageError):
            bench.site.pipeline.take_uploads([("1.xml", document(sample(day(0))))], "GC", TESTER)
    assert bench.sql("FROM originals") == bench.export("files") == []
    assert "1 stored" in bench.take(bench.feed)


def test_closing_cuts_off_a_reader_that_is_in_the_midst_of_a_query(tmp_path):
    database, has_begun = Database.open(tmp_path / "gcqc.duckdb"), threading.Event()

    def read():
        with database.read() as snapshot:
            has_begun.set()
            snapshot.rows("SELECT sum(range) FROM range(1_000_000_000_000)")

    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read)
        has_begun.wait()
        time.sleep(0.2)
        database.close()
        assert isinstance(reading.exception(), duckdb.Error)
    Database.open(tmp_path / "gcqc.duckdb").close()
