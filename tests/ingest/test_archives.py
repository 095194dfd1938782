"""Zip archives given to `import`."""

import os
import zipfile

import pytest

from support import day, document, drop, sample

RUNS = [document(sample(day(n))) for n in range(4)]


def archive(path, members, method=zipfile.ZIP_DEFLATED):
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", method) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return path


def outcomes(bench):
    return {
        os.path.relpath(row["path"], bench.feed): (row["analyser"], row["outcome"]) for row in bench.export("files")
    }


def test_an_archive_is_read_as_the_folder_that_it_would_unpack_to(bench):
    members = {"Цех 1/2024/a.xml": RUNS[0], "b.XML": RUNS[1], "../../out\\c.xml": RUNS[2], "Цех 1/": b""}
    packed = archive(bench.feed / "GC-7.ZIP", members | {"__MACOSX/._b.xml": b"\0", "read me.txt": b"", "in.zip": b""})
    assert "3 stored" in bench.take(packed)
    assert outcomes(bench) == {
        "GC-7.ZIP/Цех 1/2024/a.xml": ("Цех 1", "stored"),
        "GC-7.ZIP/b.XML": ("GC-7", "stored"),
        "GC-7.ZIP/out/c.xml": ("out", "stored"),
    }
    assert "3 duplicate, 0 rejected. New runs: 0" in bench.take(packed)
    assert os.listdir(bench.feed) == ["GC-7.ZIP"]


def test_archives_in_an_imported_folder_belong_to_its_analysers(bench):
    archive(bench.feed / "GC" / "2023.zip", {"01/a.xml": RUNS[0]})
    archive(bench.feed / "GC" / "2024.zip", {"01/a.xml": RUNS[1]}, zipfile.ZIP_STORED)
    drop(bench.feed / "GC" / "new.xml", RUNS[2])
    bench.take(bench.feed)
    assert [row["analyser"] for row in bench.export("runs")] == ["GC"] * 3


def test_names_in_the_code_page_of_a_russian_windows(bench):
    packed = archive(bench.feed / "a.zip", {"XXX/a.xml": RUNS[0]})
    packed.write_bytes(packed.read_bytes().replace(b"XXX", "Цех".encode("cp866")))
    bench.take(packed)
    assert bench.export("runs")[0]["analyser"] == "Цех"


def test_a_damaged_member_costs_only_itself(bench):
    packed = archive(bench.feed / "a.zip", {"a.xml": RUNS[0], "b.xml": RUNS[1]}, zipfile.ZIP_STORED)
    packed.write_bytes(packed.read_bytes().replace(b"90.2", b"80.2", 1))
    assert "a.xml: The archive is damaged or unreadable (Bad CRC-32" in bench.take(packed, expect=1)
    assert [row["raw_sum"] for row in bench.export("runs")] == [100.2]


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda path: drop(path, archive(path, {"a.xml": RUNS[0]}).read_bytes()[:-30]), "archive is damaged"),
        (lambda path: archive(path, {"a.xml": b" " * 40 * 2**20}), "more than 300 times its size"),
        (lambda path: archive(path, {"a.xml": RUNS[0]}, zipfile.ZIP_LZMA), "another method than deflate"),
        (lambda path: os.mkfifo(path), "a pipe"),
    ],
)
def test_an_archive_that_cannot_be_used_is_rejected_with_the_cause(bench, make, said):
    bench.feed.mkdir()
    make(bench.feed / "a.zip")
    assert said in bench.take(bench.feed, expect=1)
    assert [row["outcome"] for row in bench.export("files")] == ["rejected"]
