"""The watcher on real folders. The rescans of `watch` are an hour apart, so events do the work."""

import os
import re
import shutil
import time
from datetime import timedelta

import numpy as np
import pytest

from gcqc_core.db import hash_filter
from gcqc_core.incidents.silence import missed_runs
from gcqc_core.settings import loading
from gcqc_ingest import backlog as loads
from gcqc_ingest.folders import stamp_of
from gcqc_ingest.watch import folder as watched_folder
from gcqc_ingest.watch import watcher
from gcqc_ingest.watch.events import FileEvents
from gcqc_ingest.watch.rescans import Rescans
from gcqc_ingest.watch.watcher import Watcher
from support import day, document, drop, eventually, said, sample

pytestmark = pytest.mark.slow

RUN = document(sample(day(0)))


class Watch:
    def __init__(self, bench):
        self.bench, self.watcher = bench, Watcher(bench.site.pipeline, [str(bench.feed)])

    def until(self, condition):
        return eventually(lambda: self.watcher.step(0.02) or condition())

    def outcomes(self):
        return {os.path.basename(row["path"]): row["outcome"] for row in self.bench.export("files")}

    def sees(self, **outcomes):
        self.until(lambda: self.outcomes() == {f"{name}.xml": outcome for name, outcome in outcomes.items()})


@pytest.fixture
def watch(bench, monkeypatch):
    monkeypatch.setattr(watched_folder, "_LOOKS_PER_SECOND", 0)
    monkeypatch.setattr(watched_folder, "_FEWEST_LOOKS", 1e-4)
    bench.feed.mkdir()
    bench.configure("[files]\nrescan_seconds = 3600\nunfinished_seconds = 3600")
    watch = Watch(bench)
    watch.until(lambda: watch.watcher._hints and watch.watcher._hints[str(bench.feed)]._observer)
    yield watch
    watch.watcher.close()


def test_files_in_new_nested_folders_and_moved_in_from_outside(bench, watch, tmp_path):
    drop(bench.feed / "GC-1" / "2024" / "01" / "a.xml", RUN)
    drop(tmp_path / "GC-2" / "deep" / "b.xml", RUN)
    (tmp_path / "GC-2").rename(bench.feed / "GC-2")
    drop(bench.feed / "GC-3" / "c.tmp", RUN).rename(bench.feed / "GC-3" / "c.xml")
    watch.sees(a="stored", b="stored", c="stored")
    assert [each["analyser"] for each in bench.export("runs")] == ["GC-1", "GC-2", "GC-3"]


def test_a_half_written_file_waits_and_holds_up_no_other(bench, watch):
    slow = drop(bench.feed / "GC" / "slow.xml", RUN[:200])
    drop(bench.feed / "GC" / "bad.xml", b"%PDF")
    drop(bench.feed / "GC" / "good.xml", document(sample(day(1))))
    watch.sees(bad="rejected", good="stored")
    with slow.open("ab") as file:
        file.write(RUN[200:])
    watch.sees(bad="rejected", good="stored", slow="stored")


def test_a_file_that_stays_unfinished_is_rejected_until_it_is_completed(bench, watch):
    bench.configure("[files]\nunfinished_seconds = 0")
    drop(bench.feed / "GC" / "a.xml", RUN[:200])
    watch.sees(a="rejected")
    assert "not written to its end" in bench.export("files")[0]["reason"]
    drop(bench.feed / "GC" / "a.xml", RUN)
    watch.sees(a="stored")
    assert len(bench.export("files")) == 1


def test_files_that_came_while_it_was_down_are_read_and_old_ones_are_not(bench, watch):
    drop(bench.feed / "GC" / "a.xml", RUN)
    watch.sees(a="stored")
    watch.watcher.close()
    bench.restart()
    drop(bench.feed / "GC" / "b.xml", document(sample(day(1))))
    watch.watcher = Watch(bench).watcher
    watch.sees(a="stored", b="stored")
    assert bench.sql("SELECT count(*) FROM stamps") == [(2,)]


def test_a_folder_that_turns_up_under_another_real_name_has_its_files_stored_once(bench, watch, tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "_FRESH_SECONDS", 4)  # long enough for a rescan to find the file by the old name
    bench.configure(f"[files]\nrescan_seconds = 0.1\n[[folders]]\npath = '{tmp_path / 'inlet'}'")
    watch.watcher.step()
    drop(tmp_path / "GC-Inlet" / "a.xml", RUN)
    (tmp_path / "inlet").symlink_to(tmp_path / "GC-Inlet")  # as another letter case does on Windows
    watch.sees(a="stored")
    assert [each["analyser"] for each in bench.export("runs")] == ["GC-Inlet"]


def test_the_rescan_finds_what_no_event_tells(bench, watch, monkeypatch):
    monkeypatch.setattr(FileEvents, "dispatch", lambda *_: None)
    bench.configure("[files]\nrescan_seconds = 0.1")
    watch.watcher.close()
    watch.watcher = Watch(bench).watcher
    watch.watcher.step()
    drop(bench.feed / "GC" / "a.xml", RUN)
    watch.sees(a="stored")


def test_a_folder_that_goes_is_reported_and_is_watched_when_it_is_back(bench, watch):
    bench.configure("[files]\nrescan_seconds = 0.1")
    drop(bench.feed / "GC" / "a.xml", RUN)
    watch.watcher.close()
    watch.watcher = Watch(bench).watcher
    watch.sees(a="stored")
    shutil.rmtree(bench.feed)
    watch.until(lambda: "feed cannot be listed" in said(watch.watcher.problems().values()))
    drop(bench.feed / "GC" / "b.xml", document(sample(day(1))))
    watch.sees(a="stored", b="stored")
    watch.until(lambda: not watch.watcher.problems())


def test_pipes_and_links_out_of_the_folder_are_not_opened(bench, watch, tmp_path):
    os.mkfifo(bench.feed / "pipe.xml")
    (bench.feed / "link.xml").symlink_to(drop(tmp_path / "elsewhere.xml", RUN))
    (bench.feed / "loop").symlink_to(bench.feed)
    watch.sees(pipe="rejected", link="rejected")
    assert bench.sql("FROM originals") == []


def test_a_link_to_a_folder_outside_leaks_nothing_and_a_loop_is_refused(bench, watch, tmp_path):
    drop(tmp_path / "outside" / "secret.xml", RUN)
    (bench.feed / "GC").symlink_to(tmp_path / "outside")
    (bench.feed / "loop.xml").symlink_to("loop.xml")
    drop(bench.feed / "last.xml", RUN)
    watch.sees(loop="rejected", last="stored")


def test_a_file_that_is_rewritten_in_place_with_the_same_size_and_time_is_read_again(bench, watch):
    file = drop(bench.feed / "GC" / "latest.xml", RUN)
    watch.sees(latest="stored")
    written = file.stat()
    file.write_bytes(document(sample(day(1))))
    os.utime(file, ns=(written.st_atime_ns, written.st_mtime_ns))
    watch.until(lambda: len(bench.export("runs")) == 2)


def test_events_are_started_again_if_their_thread_ends(bench, watch):
    watch.watcher._hints[str(bench.feed)]._observer.stop()
    drop(bench.feed / "GC" / "a.xml", RUN)
    watch.sees(a="stored")


def rescan(rescans, bench, sweep_seconds=3600):
    return [os.path.basename(each[0]) for each in rescans.unread(str(bench.feed), sweep_seconds, []) if each]


def aged(path, days):
    os.utime(path, (time.time() - days * 86_400,) * 2)
    return path


def test_between_sweeps_only_changed_folders_and_the_latest_files_are_looked_at(bench):
    old, log = aged(drop(bench.feed / "2020" / "old.xml", RUN), 900), drop(bench.feed / "logs" / "log.csv", b"a")
    read, looked_at = {(str(each), stamp_of(str(each))) for each in (old, log)}, []
    for folder in (old.parent, log.parent):
        aged(folder, 900)
    rescans = Rescans(lambda path: True, lambda path, stamp: looked_at.append(path) or (path, stamp) in read)
    assert rescan(rescans, bench) == []
    looked_at.clear()
    assert (rescan(rescans, bench), looked_at) == ([], [str(log)])
    for file in (old, log):
        file.write_bytes(b"changed in place")
    assert rescan(rescans, bench) == rescan(rescans, bench) == ["log.csv"]
    assert rescan(rescans, bench, sweep_seconds=0) == ["old.xml", "log.csv"]


def test_in_a_large_folder_a_new_name_is_found_without_looking_at_all_the_others(bench):
    for number in range(100):
        drop(bench.feed / f"{number}.xml", b"")
    looked_at = []
    rescans = Rescans(lambda path: True, lambda path, stamp: looked_at.append(path) or not path.endswith("new.xml"))
    rescan(rescans, bench)
    looked_at.clear()
    drop(bench.feed / "new.xml", b"")
    assert (rescan(rescans, bench), len(looked_at)) == (["new.xml"], 11)


def test_a_live_file_goes_ahead_of_a_backlog(bench, monkeypatch):
    monkeypatch.setattr(watched_folder, "FILES_PER_STEP", 2)
    for number in range(12):
        aged(drop(bench.feed / "GC" / f"{number}.xml", document(sample(day(number)))), 1)
    watch = Watch(bench)
    watch.until(watch.outcomes)
    assert watch.watcher.loading()("GC")
    assert watch.watcher.lag_seconds > 0
    drop(bench.feed / "GC" / "live.xml", document(sample(day(99))))
    eventually(lambda: watch.watcher._folders[str(bench.feed)].live)
    watch.watcher.step()
    assert "live.xml" in watch.outcomes()
    assert watch.watcher.backlog >= 8
    watch.until(lambda: len(watch.outcomes()) == 13 and not watch.watcher.loading()("GC"))
    watch.watcher.close()


def test_a_backlog_holds_only_those_whose_files_it_may_have(bench, monkeypatch):
    monkeypatch.setattr(watched_folder, "FILES_PER_STEP", 1)
    monkeypatch.setattr(loads, "_SETTLED_SECONDS", 0)
    bench.take(drop(bench.feed / "live" / "a.xml", RUN))
    bench.take(drop(bench.feed / "archive" / "a.xml", document(sample(day(0), analyser="tagged"))))
    for number in range(1, 6):
        aged(drop(bench.feed / "archive" / f"{number}.xml", document(sample(day(number)))), 1)
    watch = Watch(bench)
    watch.until(lambda: "1.xml" in watch.outcomes())
    assert list(filter(watch.watcher.loading(), ["live", "archive", "tagged", "unheard"])) == [
        "archive",
        "tagged",
        "unheard",
    ]
    watch.watcher.close()


def test_files_beyond_what_may_wait_come_with_later_rescans(bench, monkeypatch):
    monkeypatch.setattr(watched_folder, "MOST_WAITING", 2)
    monkeypatch.setattr(hash_filter, "_MOST_UNMERGED", 1)
    bench.configure("[files]\nrescan_seconds = 0.1")
    for number in range(8):
        aged(drop(bench.feed / "GC" / f"{number}.xml", document(sample(day(number)))), number % 2)
    watch = Watch(bench)
    watch.sees(**dict.fromkeys("01234567", "stored"))
    watch.watcher.close()
    assert bench.sql("SELECT count(*) FROM stamps") == [(8,)]


def test_after_a_restart_it_is_behind_until_the_files_of_the_outage_are_in(bench):
    drop(bench.feed / "GC" / "a.xml", RUN)
    watch = Watch(bench)
    watch.until(lambda: not watch.watcher.loading()("GC"))
    assert watch.outcomes() == {"a.xml": "stored"}
    watch.watcher.close()


def test_a_sweep_that_takes_several_rescans_reaches_every_folder(bench, monkeypatch):
    monkeypatch.setattr("gcqc_ingest.watch.rescans._SWEPT_PER_RESCAN", 0)
    files = [aged(drop(bench.feed / name / f"{name}.xml", b""), 900) for name in "abc"]
    read = {stamp_of(str(each)) for each in files if aged(each.parent, 900)}
    rescans = Rescans(lambda path: True, lambda path, stamp: stamp in read)
    rescan(rescans, bench)
    files[-1].write_bytes(b"changed in place")
    assert ["c.xml"] in [rescan(rescans, bench, sweep_seconds=1e-9) for _ in range(5)]


@pytest.mark.parametrize(("count", "by_renaming"), [(12, False), (100, True)])
def test_names_that_are_used_again_in_turn_are_read_each_time(bench, count, by_renaming):
    files = [drop(bench.feed / f"{number:03}.xml", b"") for number in range(count)]
    read = {stamp_of(str(each)) for each in files}
    rescans = Rescans(lambda path: True, lambda path, stamp: stamp in read)
    rescan(rescans, bench)
    drop(files[0].with_suffix(".tmp" if by_renaming else ".xml"), b"again").replace(files[0])
    assert rescan(rescans, bench) == ["000.xml"]


@pytest.fixture
def share(bench, monkeypatch):
    """A folder that gives no events. Calls on the paths in `hung` do not come back."""

    def hanging(call):
        def wrapped(path=".", *arguments, **options):
            while any(each in str(path) for each in list(watch.hung)):
                time.sleep(0.02)
            return call(path, *arguments, **options)

        return wrapped

    bench.feed.mkdir()
    bench.site.refresh()
    watch = Watch(bench)
    watch.hung = set()
    monkeypatch.setattr(FileEvents, "dispatch", lambda *_: None)
    for name in ("stat", "scandir"):
        monkeypatch.setattr(os, name, hanging(getattr(os, name)))
    yield watch
    watch.hung.clear()
    watch.watcher.close()


def test_a_subfolder_that_hangs_fails_alone_opens_an_incident_and_recovers(bench, share, monkeypatch):
    def incidents():
        share.watcher.notice_faults()
        return bench.export("incidents", check="folder")

    monkeypatch.setattr(watcher, "STALLED_SECONDS", 3)
    for name in "AB":
        drop(bench.feed / name / f"{name}1.xml", RUN)
    share.sees(A1="stored", B1="stored")
    drop(bench.feed / "A" / "A2.tmp", document(sample(day(1))))
    share.hung.add("feed/A")
    (bench.feed / "A" / "A2.tmp").rename(bench.feed / "A" / "A2.xml")
    drop(bench.feed / "B" / "B2.xml", document(sample(day(1))))
    (incident,) = share.until(incidents)
    share.sees(A1="stored", B1="stored", B2="stored")
    assert (incident["analyser"], incident["severity"]) == ("A", "action")
    assert f"{bench.feed / 'A'} has not answered" in incident["evidence"]
    share.hung.clear()
    bench.now += timedelta(minutes=1)
    share.sees(A1="stored", A2="stored", B1="stored", B2="stored")
    share.until(lambda: incidents()[0]["resolved_at"])
    assert share.watcher.problems() == {}


def test_versions_of_an_overwritten_file_are_read_even_while_nothing_is_stored(bench, share, monkeypatch):
    def write(number):
        drop(bench.feed / "GC" / "latest.xml", document(sample(day(0, 4 * number), {"ethane": 5 + number / 100})))

    for number in range(2):
        write(number)
        share.until(lambda count=number + 1: len(bench.export("runs")) == count)
    monkeypatch.setattr(Rescans, "unread", lambda *_: iter(()))
    (folder,) = share.watcher._folders.values()
    for number in range(2, 5):
        write(number)
        eventually(lambda count=number - 1: len(folder.live) == count)
    share.until(lambda: len(bench.export("runs")) == 5)


def test_an_old_file_that_is_rewritten_on_a_small_share_waits_for_no_sweep(bench, share):
    file = aged(drop(bench.feed / "GC" / "old.xml", RUN), 900)
    aged(file.parent, 900)
    share.sees(old="stored")
    file.write_bytes(document(sample(day(1))))
    share.until(lambda: len(bench.export("runs")) == 2)


def test_after_a_start_a_backlog_does_not_hold_an_analyser_of_another_folder(bench, monkeypatch):
    monkeypatch.setattr(watched_folder, "FILES_PER_STEP", 1)
    bench.take(drop(bench.feed / "B" / "b.xml", RUN))
    bench.restart()
    for number in range(9):
        aged(drop(bench.feed / "A" / f"{number}.xml", document(sample(day(number)))), 1)
    watch = Watch(bench)
    watch.until(lambda: "0.xml" in watch.outcomes())
    assert list(filter(watch.watcher.loading(), "AB")) == ["A"]
    watch.watcher.close()


@pytest.mark.parametrize(
    ("minutes", "missed"),
    [
        ([0, 4, 8, 12, 16, 20], []),
        ([0, 4, 8, 12, 24, 28], ["missing: 2."]),
        ([0, 4, 8, 12, 18, 22], []),
        ([0, 3, 50, 57, 200, 900], []),
    ],
    ids=["steady", "a gap", "a late run", "no rhythm"],
)
def test_a_gap_in_the_rhythm_of_an_overwritten_file_is_said(bench, minutes, missed):
    for number, minute in enumerate(minutes):
        bench.now += timedelta(minutes=1)
        content = document(sample(day(0, minute), {"ethane": 5 + number / 100}))
        bench.take(drop(bench.feed / "GC" / "latest.xml", content))
    found = bench.export("incidents", check="missed_runs")
    assert [re.search(r"missing: \d+\.", each["evidence"])[0] for each in found] == missed
    assert all(each["resolved_at"] and each["severity"] == "warning" for each in found)


def test_a_daily_pause_for_a_calibration_that_is_not_exported_is_no_loss():
    minutes = np.array([m for m in range(0, 1480, 4) if not 20 <= m % 1440 < 36], "datetime64[m]")
    assert (missed_runs(minutes[:6], 1), missed_runs(minutes, 1)) == (4, 0)
