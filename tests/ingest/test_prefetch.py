"""A bulk import, which reads in a second process, gives what a small one does."""

import subprocess
import zipfile

import pytest

from gcqc_ingest import prefetch
from gcqc_ingest.prefetch import _ask
from support import Bench, day, document, drop, sample


def imported(bench, feed):
    bench.configure('time_zone = "Europe/Moscow"')
    bench.take(feed, expect=1)
    return [bench.export(table) for table in ("files", "runs", "peaks", "findings")]


@pytest.mark.parametrize("is_killed", [False, True])
def test_with_the_second_process_and_after_its_death(bench, tmp_path, monkeypatch, is_killed):
    for number in range(20):
        padding = b" " * 2**16 * (number == 1)
        drop(bench.feed / "GC" / f"{number:02}.xml", document(sample(f"2024-01-01 06:{number:02}")) + padding)
    drop(bench.feed / "GC" / "00-bad.xml", b"no")
    with zipfile.ZipFile(bench.feed / "GC" / "01.zip", "w") as archive:
        archive.writestr("a.xml", document(sample(day(9))))
    expected, answers, children = imported(bench, bench.feed), [], []
    ask, start = _ask, subprocess.Popen

    def asked(child, order):
        if is_killed and answers:
            child.kill()
            child.wait()
        answers.append(ask(child, order))
        return answers[-1]

    for name, value in {"_FILES_PER_REQUEST": 4, "_REQUESTS_AHEAD": 1, "_ask": asked}.items():
        monkeypatch.setattr(prefetch, name, value)
    monkeypatch.setattr("gcqc_ingest.pipeline.FEWEST_FILES", 1)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])
    other = Bench(tmp_path / "other")
    assert imported(other, bench.feed) == expected
    other.close()
    assert [bool(each) for each in answers] == [True] + [not is_killed] * 5
    assert [child.poll() is not None for child in children] == [True]
