"""The watcher on a stand-in for a share: no events, no stable inodes, coarse times, its own clock, stale lists."""

import itertools
import os
import time
from contextlib import nullcontext
from datetime import timedelta
from types import SimpleNamespace

import pytest

from gcqc_ingest.watch import events, rescans
from gcqc_ingest.watch import folder as watched_folder
from gcqc_ingest.watch.watcher import Watcher
from support import TESTER, document, drop, eventually, sample

pytestmark = pytest.mark.slow

CYCLE, HOUR = timedelta(minutes=10), timedelta(hours=1)


class Share:
    """It stands between the folder and the calls that look into it. `clock` gives its own time, in seconds."""

    def __init__(self, bench, monkeypatch):
        self.bench, self.root, self.offset = bench, str(bench.feed), timedelta()
        self.clock = lambda: (bench.now + self.offset).timestamp()
        self.times, self.hidden, self.reads, self.listings, self._inodes = {}, set(), [], 0, itertools.count(1)
        for name in ("stat", "lstat"):
            monkeypatch.setattr(os, name, self._status(getattr(os, name)))
        monkeypatch.setattr(os, "scandir", self._listing(os.scandir))
        monkeypatch.setattr(events.Observer, "schedule", lambda *_, **__: None)
        read = watched_folder.read_file
        monkeypatch.setattr(
            watched_folder, "read_file", lambda found, check: self.reads.append(found.path) or read(found, check)
        )
        (bench.feed / "GC").mkdir(parents=True)
        bench.configure("[files]\nrescan_seconds = 0.1")
        self.watcher = Watcher(bench.site.pipeline, [self.root])
        self.look()

    def _status(self, real):
        def status(path, **options):
            found = real(path, **options)
            if not str(path).startswith(self.root):
                return found
            changed = self.times.setdefault(str(path), self._now_ns())
            own = {"st_mtime_ns": changed, "st_ctime_ns": changed, "st_ino": next(self._inodes)}
            return SimpleNamespace(st_mode=found.st_mode, st_size=found.st_size, st_dev=found.st_dev, **own)

        return status

    def _listing(self, real):
        def entry(each):
            return SimpleNamespace(
                name=each.name, is_dir=each.is_dir, is_symlink=each.is_symlink, inode=self._inodes.__next__
            )

        def listing(path):
            if not str(path).startswith(self.root):
                return real(path)
            self.listings += 1
            with real(path) as entries:
                return nullcontext([entry(each) for each in entries if each.name not in self.hidden])

        return listing

    def _now_ns(self):
        return int(self.clock()) // 2 * 2 * 10**9

    def write(self, name, *runs):
        file = self.bench.feed / "GC" / name
        self.times |= dict.fromkeys(
            map(str, [file] if os.access(file, os.F_OK) else [file, file.parent]), self._now_ns()
        )
        drop(file, document(*runs))

    def until(self, condition):
        eventually(lambda: self.watcher.step(0.02) or condition())

    def look(self):
        """Wait for some whole rescans, and for all that they found."""
        listings = self.listings
        self.until(lambda: self.listings > listings + 5 and not self.watcher.backlog)

    def analyse(self, count, **amounts):
        for _ in range(count):
            self.bench.now += CYCLE
            self.write(f"{self.bench.now:%d%H%M}.xml", sample(self.bench.now - timedelta(minutes=1), amounts))
            self.look()


@pytest.fixture
def share(bench, monkeypatch):
    share = Share(bench, monkeypatch)
    yield share
    share.watcher.close()


@pytest.fixture
def quick(monkeypatch):
    """The share's clock is the bench's, which steps by whole minutes. So no tick needs waiting for."""
    monkeypatch.setattr(watched_folder, "_quiet_seconds", lambda stamp: 0.01)


def test_each_file_is_read_once_though_inodes_change_at_every_call(quick, share):
    share.analyse(5)
    share.look()
    assert (len(share.bench.export("runs")), len(share.reads)) == (5, 5)


def test_a_write_of_the_same_size_within_one_step_of_the_time_is_not_missed(share):
    share.clock = time.time
    eventually(lambda: time.time() % 2 < 0.2)
    share.write("1.xml", sample(share.bench.now, {"ethane": 5.1}))
    began = time.monotonic()
    share.until(lambda: time.monotonic() > began + 1.2)
    share.write("1.xml", sample(share.bench.now, {"ethane": 5.2}))
    share.until(lambda: share.bench.export("peaks", component="ethane", mol_percent=5.2))


def test_a_file_that_a_stale_listing_left_out_is_found_without_a_sweep(quick, share, monkeypatch):
    monkeypatch.setattr(rescans.Rescans, "size", 10**9)  # as on a large share, whose sweep takes an hour
    share.look()
    share.hidden.add("1.xml")
    share.bench.now += CYCLE
    share.write("1.xml", sample(share.bench.now))
    began = time.monotonic()
    share.until(lambda: time.monotonic() > began + 4)
    assert share.reads == []
    share.hidden.clear()
    share.until(lambda: share.bench.export("runs"))


@pytest.mark.parametrize(("first", "then"), [(-3, -3), (3, 3), (0, -0.6), (-3, 0), (0, -200_000)])
def test_the_shares_clock_opens_no_incident_and_moves_no_run(quick, share, first, then):
    bench, began = share.bench, share.bench.now
    bench.now, share.offset = began + CYCLE, first * HOUR
    for number in range(6):  # what lay there before the start
        share.write(f"old-{number}.xml", sample(bench.now - timedelta(minutes=1)))
        bench.now += CYCLE
    share.look()
    bench.now -= CYCLE
    share.offset = then * HOUR
    share.analyse(5)
    runs = bench.export("runs")
    assert (len(runs), {each["stamped_at"] for each in runs}, bench.export("incidents", check="clock")) == (
        11,
        {None},
        [],
    )


@pytest.mark.parametrize(("first", "then"), [(3, 0), (0, -3), (-3, -3)])
def test_the_shares_clock_reorders_no_revision(quick, share, first, then):
    bench, time = share.bench, share.bench.now

    def current():
        return [each["mol_percent"] for each in bench.export("peaks", component="ethane", revision="current")]

    for offset, name, ethane in ((first, "b.xml", 5.1), (then, "a.xml", 5.2), (first, "b.xml", 5.3)):
        bench.now, share.offset = bench.now + CYCLE, offset * HOUR
        share.write(name, sample(time, {"ethane": ethane}))
        share.look()
        assert current() == [ethane] * (ethane > 5.1)
    bench.site.pipeline.take_uploads([("c.xml", document(sample(time, {"ethane": 5.4})))], "GC", TESTER)
    assert current() == [5.4]
