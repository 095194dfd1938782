"""Faults of the machine show, heal without a restart, and lose nothing."""

import http.client
import json
import os
import resource
import subprocess
import sys
import threading
import tomllib
from contextlib import closing, contextmanager
from functools import partial
from urllib.parse import urlsplit

import pytest

from gcqc import notifier
from gcqc.server import backups as schedule
from gcqc.server import worker
from gcqc.server.backups import BackupSchedule
from gcqc_core.db import database
from gcqc_core.db.database import StorageError
from gcqc_outputs.atomic_write import scratch_in
from receivers import Hook
from support import NOW, ROOT, TESTER, Bench, Service, day, document, drop, eventually, gcqc, said, sample

needs_linux = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it limits the size of a process's files")


@contextmanager
def no_room(process_id, beyond):
    """Writes fail much as they do on a full disk."""
    usual = resource.prlimit(process_id, resource.RLIMIT_FSIZE)
    resource.prlimit(process_id, resource.RLIMIT_FSIZE, (beyond, usual[1]))
    try:
        yield
    finally:
        resource.prlimit(process_id, resource.RLIMIT_FSIZE, usual)


@needs_linux
def test_a_full_disk_shows_in_healthz_and_the_files_come_in_once_there_is_room(tmp_path):
    drop(tmp_path / "feed" / "GC" / "0.xml", document(sample(day(0))))
    with Hook() as hook:
        drop(tmp_path / "site" / "gcqc.toml", f'[[channels]]\nurl = "{hook.url}"'.encode())
        with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
            eventually(lambda: service.export("runs"))
            with no_room(service.process.pid, 4096):
                drop(tmp_path / "feed" / "GC" / "1.xml", document(sample(day(1))))
                eventually(lambda: hook.taken)
                assert "free disk space" in json.loads(service.ask("/healthz").body)["problems"][0]
            eventually(lambda: len(hook.taken) == 2)
            assert service.ask("/healthz").status == 200
            assert [row["outcome"] for row in service.export("files")] == ["stored"] * 2
            gcqc("verify", "--site", service.site)
    told = [(each["event"], each["check"]) for each in hook.taken]
    assert told == [("service_fault", "disk"), ("service_recovered", "disk")]


@needs_linux
@pytest.mark.parametrize("is_new", [True, False])
def test_a_start_on_a_full_disk_gives_a_message_and_works_once_there_is_room(tmp_path, is_new):
    site = tmp_path / "site"
    if not is_new:
        gcqc("init", "--site", site)
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (1000, 1000))
    assert "free disk space" in gcqc("serve", "--site", site, "--port", "0", expect=2, preexec_fn=limit).stderr
    gcqc("status", "--site", site)


@needs_linux
def test_a_checkpoint_that_fails_is_got_over_without_a_restart(tmp_path, monkeypatch):
    monkeypatch.setitem(database._CONFIG, "checkpoint_threshold", "1KB")
    with closing(Bench(tmp_path)) as bench:
        bench.add(sample(day(0)))
        uploads = [("1.xml", document(*(sample(day(1, n), {"ethane": 5 + n / 1e4}) for n in range(50))))]
        with no_room(os.getpid(), 200_000), pytest.raises(StorageError):  # noqa: PT012
            bench.site.pipeline.take_uploads(uploads, "GC", TESTER)
            bench.site.pipeline.take_uploads(uploads, "GC", TESTER)
        bench.site.pipeline.take_uploads(uploads, "GC", TESTER)
        assert len(bench.export("runs")) == 51
        assert "is whole" in bench.do("verify", head=None, as_json=False)


@pytest.fixture
def working(bench, monkeypatch):
    monkeypatch.setattr(worker, "_RETRY_SECONDS", 0.05)
    bench.feed.mkdir()
    bench.site.refresh()
    running = worker.Worker(bench.site, [str(bench.feed)])
    running.start()
    yield running
    running.stop()


def faults(source):
    return said(each.reason for each in source.faults())


def test_a_crash_in_the_watchers_thread_is_reported_and_does_not_end_it(bench, working, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(working.watcher, "step", sys.exit)
        drop(bench.feed / "GC" / "1.xml", document(sample(day(0))))
        eventually(lambda: "not being taken in (SystemExit())" in faults(working))
    eventually(lambda: bench.export("runs") and not working.faults())


def test_a_watcher_that_hangs_is_reported(working, monkeypatch):
    answers = threading.Event()
    monkeypatch.setattr("gcqc_ingest.watch.watcher.STALLED_SECONDS", 1)
    with monkeypatch.context() as patch:
        patch.setattr(working.watcher, "step", answers.wait)
        eventually(lambda: "No new files have been stored" in faults(working))
    answers.set()
    eventually(lambda: not working.faults())


def test_a_watcher_that_hangs_does_not_hold_up_the_end(working, monkeypatch):
    hangs, answers = threading.Event(), threading.Event()
    monkeypatch.setattr(worker, "_STOP_SECONDS", 0.1)
    monkeypatch.setattr(working.watcher, "step", lambda: hangs.set() or answers.wait())
    hangs.wait(60)
    (stopping := threading.Thread(target=working.stop)).start()
    stopping.join(60)
    has_stopped = not stopping.is_alive()
    answers.set()
    assert has_stopped


def test_a_crash_in_the_notifier_is_reported_while_it_lasts(bench, monkeypatch):
    monkeypatch.setattr(notifier, "_PAUSE_AFTER_FAULT_SECONDS", 0.5)
    bench.configure('[[channels]]\nurl = "http://127.0.0.1:9/never-used"')
    running = notifier.Notifier(bench.site)
    with monkeypatch.context() as patch:
        patch.setattr(notifier, "last_batch", None)
        running.start()
        eventually(lambda: "Messages are not being sent (TypeError" in faults(running))
    eventually(lambda: not running.faults())
    running.stop()


def test_sigterm_is_not_held_up_by_a_stalled_download(bench):
    bench.add(*(sample(day(0, n), operator="x" * 10_000) for n in range(2000)))
    bench.close()
    with Service(bench.directory, "serve") as service:
        with closing(http.client.HTTPConnection(urlsplit(service.url).netloc)) as stalled:
            stalled.request("GET", "/download/runs.json")
            assert stalled.getresponse().status == 200
            service.process.terminate()
            assert service.process.wait(60) == 0
        assert "Requests that are still open are cut" in service.log.read_text()


def test_the_service_waits_for_a_command_that_has_the_site(bench):
    bench.site.refresh()
    threading.Timer(6, bench.close).start()
    with Service(bench.directory, "serve") as service:
        assert service.ask("/healthz").status == 200


def test_what_a_killed_backup_left_behind_is_cleared_by_a_later_one(tmp_path):
    with scratch_in(tmp_path) as in_use:
        old = drop(tmp_path / ".scratch-killed" / "gcqc.duckdb", b"half").parent
        os.utime(old, (NOW.timestamp(),) * 2)
        scratch_in(tmp_path).cleanup()
        assert list(map(str, tmp_path.iterdir())) == [in_use]


def test_a_few_kills_at_random_moments_leave_the_record_of_an_undisturbed_run():
    done = subprocess.run(
        [sys.executable, ROOT / "benchmarks" / "kills.py", "--kills", "4"], capture_output=True, text=True
    )
    assert (done.returncode, "4 kills" in done.stdout) == (0, True), done.stdout + done.stderr


def test_a_start_clears_scratch_copies_and_a_stop_under_load_is_clean(tmp_path):
    left = drop(tmp_path / "site" / ".scratch-killed" / "gcqc.duckdb", b"half")
    for number in range(3000):
        drop(tmp_path / "feed" / "GC" / f"{number}.xml", document(sample(day(0, number))))
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        eventually(lambda: json.loads(service.ask("/healthz").body)["waiting_files"])
    assert (service.process.returncode, left.parent.exists()) == (0, False)


@pytest.mark.parametrize("spoil", [lambda file: file.write_bytes(b""), lambda file: file.unlink()])
def test_settings_that_are_lost_stay_in_force_and_a_start_names_the_way_on(tmp_path, spoil):
    (tmp_path / "feed").mkdir()
    file = drop(tmp_path / "site" / "gcqc.toml", b'time_zone = "Asia/Omsk"\n[[folders]]\npath = "../feed"')
    with Service(file.parent, "serve") as service:
        spoil(file)
        eventually(lambda: "is empty or gone" in service.ask("/healthz").body.decode())
        drop(tmp_path / "feed" / "GC" / "1.xml", document(sample(day(0))))
        eventually(lambda: service.export("runs"))
    assert "gcqc init" in gcqc("serve", "--site", file.parent, "--port", "0", expect=2).stderr
    gcqc("init", "--site", file.parent)
    assert tomllib.loads(file.read_text("utf-8")) == {"time_zone": "Asia/Omsk"}


def test_a_backup_folder_that_hangs_is_reported_and_left_behind(bench, monkeypatch):
    answers = threading.Event()
    monkeypatch.setattr("gcqc_ingest.watch.watcher.STALLED_SECONDS", 0.2)
    monkeypatch.setattr(schedule, "_backups_in", lambda folder: answers.wait() and [])
    monkeypatch.setattr(schedule, "_STOP_SECONDS", 0.1)
    bench.configure('[backups]\nfolder = "nowhere"')
    backups = BackupSchedule(bench.site, bench.directory)
    backups.start()
    assert "nowhere has not answered" in eventually(lambda: faults(backups))
    backups.stop()
    answers.set()


def test_a_short_trial_of_all_faults_loses_no_file_and_no_alert():
    trial = [sys.executable, ROOT / "benchmarks" / "faults.py", "--short", "--seed", "1"]
    done = subprocess.run(trial, capture_output=True, text=True)
    assert (done.returncode, "Nothing went wrong" in done.stdout) == (0, True), done.stdout + done.stderr
