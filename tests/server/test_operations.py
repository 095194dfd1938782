"""The heartbeat, scheduled backups, the log and the systemd unit."""

import json
import re
import stat
import subprocess
import time
from datetime import timedelta

from gcqc.server import backups as schedule
from gcqc.server.backups import BackupSchedule, _backups_in
from receivers import Hook
from support import ROOT, Service, day, document, drop, eventually, gcqc, needs_program, sample


def problems(service):
    return " ".join(json.loads(service.ask("/healthz").body)["problems"])


def test_the_heartbeat_stops_while_something_is_wrong_and_its_address_stays_secret(tmp_path):
    (feed := tmp_path / "feed").mkdir()
    with Hook() as hook:
        toml = f'files.rescan_seconds = 0.1\nheartbeat = {{ url = "{hook.url}/s3cret", seconds = 1 }}'
        with Service(drop(tmp_path / "site" / "gcqc.toml", toml.encode()).parent, "serve", feed) as service:
            eventually(lambda: len(hook.requests) >= 2)
            feed.rmdir()
            eventually(lambda: problems(service))
            count = len(hook.requests)
            time.sleep(3.5)
            assert len(hook.requests) <= count + 1  # one may have been on its way
            feed.mkdir()
            eventually(lambda: len(hook.requests) > count + 1)
            assert "s3cret" not in json.dumps(service.export("audit")) + service.log.read_text()
    assert {path for path, *_ in hook.requests} == {"/s3cret"}


def test_backups_are_made_when_due_and_only_the_oldest_of_its_own_go(tmp_path):
    folder, settings = tmp_path / "backups", tmp_path / "site" / "gcqc.toml"
    gcqc("import", drop(tmp_path / "GC" / "a.xml", document(sample(day(0)))), "--site", settings.parent)
    drop(settings, b"backups = { folder = '../backups', keep = 2 }")
    with Service(settings.parent, "serve") as service:
        eventually(lambda: "The scheduled backup failed" in problems(service))
        others = ["gcqc-backup-20200101-000000.zip", "gcqc-scheduled-20210101-000000.zip"]
        for name in (*others, "gcqc-scheduled-20200101-000000.zip"):
            drop(folder / name, b"")
        drop(settings, b"backups = { folder = '../backups', keep = 2, hours = 12 }")
        eventually(lambda: not problems(service))
    *kept, made = sorted(folder.iterdir())
    assert ([each.name for each in kept], stat.S_IMODE(made.stat().st_mode)) == (others, 0o600)
    gcqc("restore", made, "--site", tmp_path / "restored")
    assert "GC" in gcqc("export", "runs", "--site", tmp_path / "restored").stdout
    with Service(settings.parent, "serve") as service:
        time.sleep(2.5)
    assert sorted(folder.iterdir()) == [*kept, made]


def test_the_backups_folder_is_left_alone_until_the_next_is_due(bench, monkeypatch):
    looks, backups_in = [], _backups_in
    monkeypatch.setattr(schedule, "_backups_in", lambda folder: looks.append(folder) or backups_in(folder))
    monkeypatch.setattr(schedule, "_LOOK_SECONDS", 0.01)
    made = drop(bench.directory / "backups" / f"gcqc-scheduled-{bench.now:%Y%m%d-%H%M%S}.zip", b"")
    bench.configure("backups = { folder = 'backups', hours = 1 }")
    bench.now += timedelta(hours=1, seconds=-3)
    backups = BackupSchedule(bench.site, bench.directory)
    backups.start()
    try:
        eventually(lambda: looks)
        time.sleep(0.3)
        assert len(looks) == 1
        bench.now += timedelta(seconds=3)
        eventually(lambda: len(list(made.parent.glob("*.zip"))) == 2)
    finally:
        backups.stop()


def test_the_log_tells_what_happened_a_line_at_a_time(tmp_path):
    (tmp_path / "feed").mkdir()
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        drop(tmp_path / "feed" / "GC" / "a.xml", document(sample(day(0), {"methane": 70})))
        eventually(lambda: "is open" in service.log.read_text())
        drop(tmp_path / "feed" / "GC" / "b\nERROR.xml", b"no")
        drop(tmp_path / "feed" / "GC" / "c.xml", document(sample(day(1))))
        eventually(lambda: "is over: GC, sum" in service.log.read_text())
    lines = re.findall(r"^\d{4}-\S+Z (\w+) +(.*)", service.log.read_text(), re.MULTILINE)
    assert len(lines) == len(service.log.read_text().splitlines()) - 3  # those give its folder and its addresses
    for level, words in [
        ("INFO", "is starting"), ("INFO", "Files: 1 stored"), ("INFO", "is open: GC, sum, action"),
        ("WARNING", "b\\x0aERROR.xml: This is not XML"), ("INFO", "has stopped"),
    ]:  # fmt: skip
        assert [found for found, text in lines if words in text] == [level]


def test_systemd_accepts_the_unit(tmp_path):
    (tmp_path / "gcqc").touch(0o755)  # systemd asks only that the program is there
    unit = (ROOT / "deploy" / "gcqc.service").read_text().replace("/opt/gcqc/bin", str(tmp_path))
    command = [needs_program("systemd-analyze"), "verify", drop(tmp_path / "gcqc.service", unit.encode())]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "gcqc" in done.stderr) == (0, False), done.stderr
