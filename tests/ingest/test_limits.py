"""Files past a limit are refused, and long ones within the limits are read as short ones are."""

import pytest

from gcqc_core.intake.queries.originals import read_original
from gcqc_ingest import limits
from support import day, document, drop, peak, properties, read, run, said, sample

PADDING = f"<signal>{'1 ' * 100_000}</signal>\n"


def with_peaks(count):
    return document(run(day(0), *[peak(None, None, 30)] * count))


@pytest.mark.parametrize(
    ("within", "past", "reason"),
    [
        (with_peaks(2000), with_peaks(2001), "Line 3: the run has more than 2000 peaks"),
        (
            *(document(sample(day(0), operator="x" * n)) for n in (10_000, 10_001)),
            "Line 4: a value is longer than 10000",
        ),
        (*(document(run(day(0), PADDING * n)) for n in (20, 24)), "Line 3: one block is longer than 4 MB"),
        (*(run(day(0), PADDING * n).encode() for n in (20, 24)), "Line 1: one block is longer than 4 MB"),
        (
            *(document(run(day(0), "<a>" * n + "</a>" * n)) for n in (250, 260)),
            "Line 5: the tags are nested more than 256",
        ),
    ],
    ids=["peaks", "text", "block", "root as the block", "nesting"],
)
def test_within_and_past_each_limit(within, past, reason):
    assert len(read(within).runs) == 1
    refused = read(past)
    assert (refused.runs, refused.content) == ((), None)
    assert reason in said([refused.refusal])


def test_a_file_that_is_too_large_is_refused_unread(bench):
    file = drop(bench.feed / "GC" / "huge.xml", b"<iso23219>")
    with file.open("r+b") as stream:
        stream.truncate(limits.FILE_MB * 2**20 + 1)
    assert "the limit is 1024 MB" in bench.take(file, expect=1)


def long_file(odd=""):
    return document(
        *(sample(day(n), operator=odd * (n == 25)) + properties(wobbe_index=n) + PADDING for n in range(30))
    )


@pytest.mark.parametrize(("odd", "notes"), [("", []), ("R&D", ["file.mended"])])
def test_a_long_file_gives_the_runs_that_its_parts_do(odd, notes):
    reading = read(long_file(odd))
    assert reading.runs == read(long_file(odd).replace(PADDING.encode(), b"")).runs
    assert [run.properties[0].value for run in reading.runs] == list(range(30))
    assert [note.key for note in reading.notes] == notes


def test_a_long_file_that_is_cut_short_or_uses_entities_gives_no_runs():
    assert read(long_file()[:-100]).unfinished
    outside = long_file("&who;").replace(b"<iso23219>", b'<!DOCTYPE iso23219 SYSTEM "x.dtd"><iso23219>')
    assert read(outside).refusal.key == "file.entities"


def test_a_long_original_is_kept_whole_and_verified(bench):
    bench.take(drop(bench.feed / "GC" / "year.xml", long_file()))
    with bench.site.database.read() as snapshot:
        assert read_original(snapshot, bench.export("files")[0]["sha256"]) == long_file()
    assert "is whole" in bench.do("verify", head=None, as_json=False)
    bench.sql("UPDATE originals SET content = content[:100]; COMMIT")
    bench.do("verify", 1, head=None, as_json=False)
