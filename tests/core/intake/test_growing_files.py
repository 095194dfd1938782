"""A table that grows ends up as if it had come whole, and each part of it is stored and read once."""

import hashlib
import io
import zipfile
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gcqc.cli.operations import perform
from gcqc_core.incidents.queries.arrivals import recent_arrivals
from gcqc_core.intake.queries.originals import read_original
from gcqc_core.model.files import Placement
from gcqc_core.results.queries.runs import files_of, run_by_id
from gcqc_ingest import pipeline
from gcqc_ingest.folders import FoundFile, read_file
from gcqc_ingest.formats.tables.runs import RunReader
from gcqc_outputs.evidence.chain import check_pack
from support import TESTER, Bench, Service, day, drop, eventually
from tabulating import BY_PEAK, BY_RUN, as_text, by_peak, by_run, mapping, read_table

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True, scope="module")
def _resuming_short_files_too():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "_READ_WHOLE_BYTES", 0)
        yield


def look(bench, content):
    file = drop(bench.feed / "GC" / "log.csv", content)
    ((receipt,),) = bench.site.pipeline.take_files([FoundFile(str(file), str(bench.feed))], TESTER)
    return receipt


def grow(bench, count):
    bench.configure(mapping(BY_RUN))
    versions = [as_text(by_run(n)).encode() for n in range(1, count + 1)]
    for number, content in enumerate(versions):
        bench.now = day(0, 4 * number + 1)
        look(bench, content)
    return versions


def state(bench):
    tables = {name: bench.export(name) for name in ("runs", "peaks", "findings")}
    return tables, [(f["sha256"], f["outcome"], f["runs"], sorted(f["notes"].split())) for f in bench.export("files")]


def with_oddities(rows):
    """A row twice, a cell that is no number, a row with no time and a cell of two lines."""
    header, *rows = rows
    rows[1][-1] = "ERR"
    return [
        [*header, "Remark"],
        *([*r, "две\nстроки"] for r in [*rows[:4], rows[3], ["never", *rows[0][1:]], *rows[4:]]),
    ]


@pytest.mark.parametrize(("rows", "columns"), [(by_run(8), BY_RUN), (by_peak(4), BY_PEAK)], ids=["runs", "peaks"])
@settings(max_examples=8)
@given(data=st.data())
def test_wherever_the_writer_pauses_the_result_is_that_of_the_whole_file(tmp_path_factory, rows, columns, data):
    content = as_text(with_oddities(rows), lineterminator="\r\n").encode()
    cuts = data.draw(st.lists(st.integers(0, len(content) - 1), min_size=5, max_size=8, unique=True))
    whole, grown = (Bench(tmp_path_factory.mktemp("site")) for _ in range(2))
    for bench, sizes in ((whole, []), (grown, sorted(cuts))):
        bench.configure(mapping(columns))
        for size in [*sizes, len(content)]:
            look(bench, content[:size])
    assert state(grown) == state(whole)
    assert "is whole" in grown.do("verify", head=None, as_json=False)
    whole.close()
    grown.close()


def test_each_part_is_stored_and_read_once(bench, monkeypatch):
    places, read = [], RunReader.read
    monkeypatch.setattr(RunReader, "read", lambda self, place: places.append(place) or read(self, place))
    versions = grow(bench, 6)
    assert places == list(range(6))
    assert bench.sql("SELECT sum(octet_length(content)), (SELECT count(*) FROM sources) FROM originals") == [
        (len(versions[-1]), 6)
    ]
    with bench.site.database.read() as snapshot:
        assert [read_original(snapshot, hashlib.sha256(each).hexdigest()) for each in versions] == versions
    assert [look(bench, each).outcome for each in (versions[-1], versions[0])] == ["duplicate", "duplicate"]


def said_by_verify(bench):
    return "".join(event.text for event in perform(bench.site, "verify", TESTER, {"head": None, "as_json": False}))


@pytest.mark.parametrize("part", [1, 3, 5])
def test_a_change_in_any_part_fails_verification(bench, part):
    changed = hashlib.sha256(grow(bench, 5)[part - 1]).hexdigest()
    bench.sql(f"UPDATE originals SET content = content || '0'::BLOB WHERE sha256 = '{changed}'; COMMIT")
    assert changed in said_by_verify(bench)


def test_the_evidence_pack_has_the_whole_file(bench):
    content = grow(bench, 3)[-1]
    made = bench.file("report", kind="evidence", run_id="", analyser=None, period={}, language="en", remarks="")
    with zipfile.ZipFile(io.BytesIO(made)) as pack:
        assert pack.read(f"originals/{hashlib.sha256(content).hexdigest()}.csv") == content
        check_pack(pack, None)


def test_new_settings_read_all_of_it_again(bench):
    grow(bench, 3)
    bench.configure('time_zone = "Europe/Moscow"\n' + mapping(BY_RUN))
    look(bench, as_text(by_run(4)).encode())
    assert [each["time"][11:16] for each in bench.export("runs")] == ["03:00", "03:04", "03:08", "03:12"]


def test_a_file_that_starts_afresh_keeps_its_earlier_runs(bench):
    grow(bench, 3)
    header, *rows = by_run(5)
    for count in range(3):
        look(bench, as_text([header, *rows[3 : 3 + count]]).encode())
    assert len(bench.export("runs")) == 5
    assert sorted((each["outcome"], each["runs"]) for each in bench.export("files")) == [("stored", 2), ("stored", 3)]
    assert bench.export("incidents", with_withdrawn=True, check="file_refused") == []


def test_a_reading_that_another_has_overtaken_is_done_again(bench):
    grow(bench, 2)
    file = drop(bench.feed / "GC" / "log.csv", as_text(by_run(4)).encode())

    read = bench.site.pipeline.read(FoundFile(str(file), str(bench.feed)), read_file)
    assert read.reading.first_place == 2
    meanwhile = read.reader.read(str(file), as_text(by_run(3)).encode(), Placement("GC"))
    bench.site.monitor.take_in([meanwhile], TESTER)
    bench.site.pipeline.store([read], TESTER)
    assert [each["runs"] for each in bench.export("files")] == [4]


def test_notes_beyond_the_first_twenty_go_on_being_counted(bench):
    bench.configure(mapping(BY_RUN))
    header, *rows = by_run(25)
    for count in (22, 23, 25):
        receipt = look(bench, as_text([header, *([*row[:-1], "ERR"] for row in rows[:count])]).encode())
    assert (len(receipt.notes), receipt.notes[-1].arguments) == (21, {"count": 5})


def test_a_table_that_stops_growing_is_a_silence(bench):
    grow(bench, 7)
    for minutes, expected in ((10, 0), (10, 1)):
        bench.now += timedelta(minutes=minutes)
        bench.site.monitor.notice_silence([str(bench.feed)], lambda analyser: False)
        assert len(bench.export("incidents", check="silent")) == expected


def test_a_run_that_may_be_half_written_is_waited_for():
    text = as_text(by_peak(2))
    lacks_a_peak = "".join(text.splitlines(keepends=True)[:-1])
    assert [read_table(each, BY_PEAK).unfinished for each in (text, text[:-2], lacks_a_peak)] == [False, True, True]


def test_the_service_follows_a_table(tmp_path):
    lines = as_text(by_run(3)).encode().splitlines(keepends=True)
    file = drop(tmp_path / "feed" / "GC" / "log.csv", b"".join(lines[:3]))
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        assert eventually(lambda: service.export("files"))[0]["outcome"] == "rejected"
        (service.site / "gcqc.toml").write_text(mapping(BY_RUN))
        eventually(lambda: len(service.export("runs")) == 2)
        with file.open("ab") as stream:
            stream.write(lines[3])
        eventually(lambda: len(service.export("runs")) == 3)
        assert [(each["outcome"], each["runs"]) for each in service.export("files")] == [("stored", 3)]


def test_a_table_whose_new_rows_cannot_be_read_is_an_incident_until_they_can(bench):
    content, (header, *rows) = grow(bench, 2)[-1], by_run(5)
    for more, is_open in (([[*header[:-1], "Other"], *rows[2:4]], True), ([header, rows[4]], False)):
        bench.now += timedelta(minutes=4)
        look(bench, content := content + as_text(more).encode())
        assert any(not each["resolved_at"] for each in bench.export("incidents", check="file_refused")) == is_open


def test_read_under_other_settings_it_is_still_its_runs_file_and_a_sign_of_life(bench):
    grow(bench, 2)
    bench.configure('time_zone = "Europe/Moscow"\n' + mapping(BY_RUN))
    assert bench.status()["GC"]["runs"] == 2
    with bench.site.database.read() as snapshot:
        assert len(files_of(snapshot, run_by_id(snapshot, bench.export("runs")[0]["id"]))) == 1
        assert len(recent_arrivals(snapshot, "GC")) == 1
