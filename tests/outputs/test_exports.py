import csv
import io
import json
from datetime import datetime

import openpyxl
import pyarrow.parquet as pq
import pytest

from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from gcqc_outputs.exports import formats
from gcqc_outputs.names import TABLES
from support import GAS, TESTER, Bench, calibration, day, drop, iso, peak, read, run, sample

TEXTS = (
    "=1+1",
    "@SUM(A1)",
    "007",
    "1e5",
    "http://other.invalid/",
    "{=A1}",
    "<r><t>a</t></r>",
    "_x0041_",
    "Узел «Юг»; ё",
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("exports"))
    bench.register()
    bench.add(calibration(day(0)), sample("2024-01-02T06:00:00.250Z", {"methane": 70}))
    bench.add(*(sample(day(2 + n), operator=text.replace("<", "&lt;")) for n, text in enumerate(TEXTS)))
    bench.take(drop(bench.feed / "bad.xml", b"a;b"), expect=1)
    bench.site.monitor.review(Selection(), RunFilter(verdict="fail"), Decision.REJECTED, TESTER, "утечка")
    yield bench
    bench.close()


def sheets(content):
    return [list(sheet.iter_rows()) for sheet in openpyxl.load_workbook(io.BytesIO(content))]


def plain(value):
    """As JSON has it."""
    return value.replace(tzinfo=None).isoformat() + "Z" if isinstance(value, datetime) else value


@pytest.mark.parametrize("table", TABLES)
def test_every_format_holds_the_same_table(site, table):
    rows = site.export(table)
    assert rows
    parquet = pq.read_table(io.BytesIO(site.table(table, "parquet"))).to_pylist()
    assert [{name: plain(value) for name, value in row.items()} for row in parquet] == rows
    ((header, *cells),) = sheets(site.table(table, "xlsx"))
    lines = list(csv.DictReader(io.StringIO(site.table(table, "csv").decode(), newline="")))
    assert [cell.value for cell in header] == list(lines[0]) == list(rows[0])
    for row, own, line in zip(rows, cells, lines, strict=True):
        for (name, value), cell in zip(row.items(), own, strict=True):
            value = "; ".join(value) if isinstance(value, list) else value
            if isinstance(value, float):
                assert (cell.value, float(line[name])) == (pytest.approx(value, rel=1e-15), value)
            elif isinstance(cell.value, datetime):  # a workbook keeps milliseconds
                assert abs(cell.value - datetime.fromisoformat(value[:-1])).total_seconds() < 0.001
            elif value != "_x0041_":  # Excel reads its escaped form back, but openpyxl does not
                assert plain(cell.value) == (None if value == "" else value)


@pytest.mark.parametrize("table", TABLES)
def test_an_empty_table_keeps_its_columns(bench, table):
    columns = bench.table(table, "csv").decode().splitlines()[0].split(",")
    nothing = {"period": {"start": "2030-01-01"}}
    assert pq.read_table(io.BytesIO(bench.table(table, "parquet", **nothing))).column_names == columns
    assert [[cell.value for cell in row] for row in sheets(bench.table(table, "xlsx", **nothing))[0]] == [columns]


def test_text_is_only_ever_text_in_a_workbook(site):
    ((header, *rows),) = sheets(site.table("runs", "xlsx"))
    column = [cell.value for cell in header].index("operator")
    cells = [row[column] for row in rows if row[column].value]
    assert [(cell.data_type, cell.hyperlink) for cell in cells] == [("s", None)] * len(TEXTS)
    assert [cell.value.replace("_x005F", "") for cell in cells] == list(TEXTS)


def test_a_csv_file_tells_excel_its_encoding_and_a_pipe_gets_none_of_that(site):
    piped = site.table("reviews", "csv")
    assert piped.startswith(b"run_id,")
    assert site.table("reviews", "csv", to_file=True) == b"\xef\xbb\xbf" + piped
    assert "утечка".encode() in piped


def test_what_a_sheet_cannot_hold_goes_on_the_next_and_an_overlong_text_is_marked(bench, monkeypatch):
    monkeypatch.setattr(formats, "ROWS_PER_SHEET", 2)
    monkeypatch.setattr("gcqc_ingest.limits.CHARACTERS", 40_000)  # as what people type has no limit
    bench.add(*(sample(day(n), operator="я" * 40_000) for n in range(5)))
    found = sheets(bench.table("runs", "xlsx"))
    assert [[plain(row[3].value) for row in rows] for rows in found] == [
        ["time", iso(day(0)), iso(day(1))], ["time", iso(day(2)), iso(day(3))], ["time", iso(day(4))],
    ]  # fmt: skip
    assert "я" * 32_766 + "…" in [cell.value for cell in found[0][1]]


def test_results_as_xml_are_read_back_equal(bench, tmp_path):
    bench.configure("[analysers.GC]\nother_components = { water = 0.2 }\nmolar_masses = { C7 = 98.7 }")
    trace = {"C7": 0.03, "n-butane": 0.0001}
    lab = (
        sample(day(1, 5 * n), {"ethane": 5 + n / 30}, cylinder_number="V-1", sampled_at=iso(day(0))) for n in range(2)
    )
    bench.add(sample(day(0), trace, stream="Линия &lt;1&gt;"), *lab, sample(day(2), {"methane": 70}))
    content = bench.table("results", "xml", with_failed=True)
    reading = read(content)
    assert (reading.notes, len(reading.runs)) == ((), 3)
    for written, first in zip(reading.runs, bench.export("results", name="methane"), strict=False):
        rows = bench.export("results", run_id=first["run_id"])
        assert (written.analyser, written.stream, iso(written.time), written.cylinder) == tuple(
            map(first.get, ("analyser", "stream", "time", "cylinder"))
        )
        assert [(p.component, p.mol_percent, p.uncertainty and 2 * p.uncertainty.standard) for p in written.peaks] == [
            (row["name"], row["value"], row["expanded_uncertainty"]) for row in rows if row["basis"]
        ]
        assert (
            {(each.name, each.value) for each in written.properties}
            == {(row["name"], row["value"]) for row in rows if row["combustion_temperature_c"]}
            != set()
        )
    assert (reading.runs[1].sampled_at, reading.runs[2].peaks) == (day(0), ())
    assert content.count(b"<verdict>fail</verdict>") == 1

    other = Bench(tmp_path / "other")
    other.take(drop(other.feed / "results.xml", content))
    here, there = ({(r["time"], r["name"]): r["value"] or 0 for r in each.export("results")} for each in (bench, other))
    assert there == pytest.approx(here, rel=1e-12)
    other.close()


def test_only_results_can_be_xml(bench):
    said = bench.do("export", 2, table="runs", file_format="xml", analyser=None, period={}, withdrawn=False)
    assert "Only the table results" in said
    assert json.loads(bench.table("runs", "json")) == []


def test_a_lab_sample_is_recalculated_without_the_injection_that_failed_its_sum(bench):
    def shot(minutes, share):
        peaks = (peak(name, share * x, area=1000 * share * x) for name, x in GAS.items())
        return run(day(1, minutes), *peaks, cylinder_number="VESSEL-1")

    bench.register()
    bench.add(calibration(day(0)), shot(0, 0.5), shot(10, 1.002), shot(20, 1.002))
    (methane,) = bench.export("recalculated", name="methane")
    assert (methane["injections"], methane["unnormalised"]) == (2, pytest.approx(90.18))
