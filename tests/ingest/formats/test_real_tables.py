"""Tables as online GCs, databases and spreadsheets write them, and what is said of files that cannot be read."""

from datetime import UTC, datetime

import pytest

from exporting import old_workbook
from gcqc_core.settings.schema import Settings
from gcqc_ingest.formats.tables.proposal import propose
from support import document, drop, peak, read, run, said
from tabulating import as_workbook, mapping, read_table

COLUMNS = {"Time": "time", "CH4": "methane in mol%"}


def proposed(content, name="log.csv"):
    """The proposal, and the runs that it gives."""
    content = content.encode() if isinstance(content, str) else content
    proposal = propose(name, content, Settings())
    return proposal, read_table(content, proposal.table.columns, name, **proposal.options).runs


def test_one_date_that_proves_the_month_first_settles_the_file():
    runs = read_table("Time,CH4\n10/11/24 9:00,90\n10/13/24 9:00,91\n", COLUMNS).runs
    assert [f"{each.time:%d %b}" for each in runs] == ["11 Oct", "13 Oct"]
    unproven = read_table("Time,CH4\n10/11/24 9:00,90\n", COLUMNS)
    assert f"{unproven.runs[0].time:%d %b}" == "10 Nov"
    assert "taken with the day first" in said(unproven.notes)


@pytest.mark.parametrize("padding", [0, 70_000])  # a long log is otherwise read only from where it had ended
def test_a_growing_log_is_read_again_when_a_row_proves_the_month_first(bench, padding):
    bench.configure(mapping(COLUMNS))
    text = f"{'#' * padding}\nTime,CH4\n10/11/24 9:00,99\n10/12/24 9:00,99.5\n"
    for each in (text, text + "10/13/24 9:00,99.7\n", text + "10/13/24 9:00,99.7\n11/01/24 9:00,99.9\n"):
        bench.take(drop(bench.feed / "GC" / "log.csv", each.encode()))
    assert [each["time"][5:10] for each in bench.export("runs")] == ["10-11", "10-12", "10-13", "11-01"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("log.csv", "Time,CH4\n45292.25,90.5\n"),  # 45292 is 1 January 2024
        ("log.csv", "Date;Time;CH4\n45292;0,25;90,5\n"),
        ("log.xlsx", as_workbook(Runs=[["Date", "CH4"], [45292.25, 90.5]])),
        ("log.xls", old_workbook([["Date", "CH4"], [45292.25, 90.5]])),
        (
            "log.xls",
            old_workbook(
                [["Date", "Time", "CH4 (mol%)"], [45292, 0.25, 0.905]], {0: "dd.mm.yyyy", 1: "hh:mm", 2: "0.0%"}
            ),
        ),
    ],
    ids=range(5),
)
def test_serial_dates_and_old_workbooks(name, content):
    _, (found,) = proposed(content, name)
    assert (found.time, found.peaks[0].mol_percent) == (datetime(2024, 1, 1, 6, tzinfo=UTC), 90.5)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (",Methane,,Ethane,,\nTime,Area,mol%,Area,mol%,Stream", "4000,90.5,300,5.5,A"),
        ("Time,Area,,Amount,,Stream\n,CH4,C2H6,CH4,C2H6,", "4000,300,90.5,5.5,A"),
    ],
)
def test_headings_over_two_rows(header, row):
    _, runs = proposed(f"{header}\n2024-01-01 06:00,{row}\n{header}\n2024-01-01 07:00,{row}\n")
    found = [(r.stream, {p.component: (p.area, p.mol_percent) for p in r.peaks}) for r in runs]
    assert found == [("A", {"methane": (4000, 90.5), "ethane": (300, 5.5)})] * 2


def test_areas_below_a_spanning_heading_are_not_proposed_as_amounts():
    _, (found,) = proposed(",Area,\nTime,CH4,C2H6\n2024-01-01 06:00,4000,300\n")
    assert [(each.area, each.amount) for each in found.peaks] == [(4000, None), (300, None)]


@pytest.mark.parametrize(
    ("heading", "written", "kpa"),
    [("", 1006, 100.6), ("", 99.5, 99.5), ("", 760, None), (" (mmHg)", 760, 101.325), (" [mbar]", 800, 80)],
)
def test_air_pressure(heading, written, kpa):
    _, (found,) = proposed(f"Time,CH4,Air pressure{heading}\n2024-01-01 06:00,90,{written}\n")
    assert found.ambient_pressure_kpa == kpa
    if not heading:
        assert (
            read(document(run("2024-01-01", peak("CH4", 90), ambient_pressure=written))).runs[0].ambient_pressure_kpa
            == kpa
        )


def test_headings_of_databases():
    proposal, (found,) = proposed(
        "report_date;Station;Sampling date;butane_i;C5_n;CH4 RT;Brennwert Hs (kWh/m3);Total\n"
        "2024-03-01;North;2024-01-01;0,2;0,1;1,5;11,2;100,0\n"
    )
    assert (found.time.month, found.stream, found.unnormalised_total) == (1, "North", None)
    assert {p.component: p.mol_percent or p.retention_time_s for p in found.peaks} == {
        "2-methylpropane": 0.2, "n-pentane": 0.1, "methane": 90,
    }  # fmt: skip
    assert proposal.table.columns["Brennwert Hs (kWh/m3)"] == "volume_gross_calorific_value in kWh/m3"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.log", b"1.CHR\t03/14/2024\t10:03:30\tMethane\t0.88\t4000\n" * 2, "no row of headings"),
        ("a.csv", b"Line,Injection Date\n1,2024-01-01 06:00\n\nLine,Compound,Area,Amount\n1,Methane,4,90\n",
         "no column beside them"),
        ("a.C", b"yyyy  mm  dd   CH4   N2\n2024  01  02   90.5  2.1\n", "aligned with spaces"),
        ("a.pdf", b"%PDF-1.7\n\x00\x01", "a document or a picture"),
        ("a.json", b'{"a": 1, "b": 2}', "JSON, but not"),
        ("FID1A.ch", b"\x03179\x00\x00\x01", "raw signal"),
        ("a.txt", b"[Header]\nApplication Name\tLabSolutions\nData File Name\t1.gcd\n", "Acquired”"),
    ],
    ids=range(7),
)  # fmt: skip
def test_a_refusal_says_what_the_file_looks_like(name, content, words):
    refusal = read_table(content, None, name).refusal
    assert words in said([refusal])
    assert refusal.key != "table.no_mapping"
