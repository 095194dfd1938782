"""A table gives the runs that the same values give as XML, or a message that names the line."""

import csv
import io
import zipfile
from datetime import UTC, datetime, time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcqc_core.model.messages import GcqcError
from gcqc_core.settings.loading import load_settings
from support import drop, read, said
from tabulating import BY_PEAK, BY_RUN, as_text, as_workbook, as_xml, by_peak, by_run, mapping, read_table

RUNS = read(as_xml(3)).runs
SHAPES = [(by_run, BY_RUN), (by_peak, BY_PEAK)]
NUMBERS = [
    str,
    lambda x: str(x).replace(".", ","),
    lambda x: f"{x:,}",
    lambda x: f"{x:,}".translate(str.maketrans(",.", ".,")),
    lambda x: f"{x:,}".translate(str.maketrans(",.", "\xa0,")),
    lambda x: f"{x:.8E}",
    lambda x: f" {x} ",
]
TIMES = ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%d/%m/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%SZ"]
TITLES = ["", "sep=;\n", 'Отчет; "GC 1, Time\n\nStream: all\n', '"An open quote\n']


@given(st.data())
def test_any_spelling_gives_the_same_runs(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    shape, columns = pick(*SHAPES)
    header, *rows = shape(3)
    header = list(map(pick(str, str.upper, " {} ".format), header))
    filler = pick([], [[]], [[""] * len(header)], [header])
    rows = [header, *(each for row in rows for each in (*filler, row))]
    order, trailing = data.draw(st.permutations(range(len(header)))), pick([], [""])
    rows = [[row[i] for i in order] + trailing if row else [] for row in rows]
    form, end = pick(*TIMES), pick("\n", "\r\n", "\r")
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    text = as_text(
        rows, pick(*",;\t|"), pick(*NUMBERS), lambda t: t.strftime(form), quoting=quoting, lineterminator=end
    )
    text = pick(*TITLES) + pick(text, text.removesuffix(end))
    reading = read_table(text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1251")), columns)
    assert [run.id for run in reading.runs] == [run.id for run in RUNS]


@pytest.mark.parametrize(("shape", "columns"), SHAPES)
def test_a_workbook_gives_them_too(shape, columns):
    content = as_workbook(About=[["Simulated"]], Results=[["A title"], [], *shape(3)])
    assert read_table(content, columns, "log.xlsx").runs == RUNS


def test_each_sheet_that_fits_is_read_unless_one_is_named():
    header, first, second, third = by_run(3)
    content = as_workbook(Jan=[header, first], Feb=[header, second, third, ["soon", "1", 90]])
    reading = read_table(content, name="log.xlsx")
    assert reading.runs == RUNS
    assert "Line 4 (Feb): 'soon' is not a date" in said(reading.notes)
    assert read_table(content, name="log.xlsx", sheet="Jan").runs == RUNS[:1]


def test_a_workbooks_cells_mean_what_they_show():
    columns = {"Day": "date", "At": "time", "A": "CH4 in mol%", "B": "C2H6 in mol%", "C": "CH4 area"}
    midnight = datetime.fromisoformat("2024-03-05")
    rows = [list(columns), [midnight, time(5, 59, 59, 999_000), 0.9125, 5.5, 1.234], [midnight, "", 0.9, "5,5", 1.234]]
    content = as_workbook({0: "dd.mm.yyyy", 1: "hh:mm", 2: "0.00%", 3: '0.0"%"'}, Results=rows)
    first, second = read_table(content, columns, "log.xlsx").runs
    assert (first.time, first.time_is_exact, second.time_is_exact) == (datetime(2024, 3, 5, 6, tzinfo=UTC), True, False)
    assert [(p.mol_percent, p.area) for p in first.peaks + second.peaks] == [
        (91.25, 1.234), (5.5, None), (90, 1.234), (5.5, None)
    ]  # fmt: skip


def test_every_field_and_unit():
    cells = {
        "date": "03/05/2024", "time": "09:00", "analyser": "Lab 2", "cylinder": "c-1", "run_type": "STD",
        "ambient_pressure": "99.5", "sampled_at": "03/04/2024 09:00", "sampling_point": "Inlet", "operator": "Shift B",
        "H2S in ppm mol": "12", "H2S retention_time in min": "2.5", "H2S width": "3", "H2S height": "7",
        "wobbe_index in MJ/m3": "50.1", "detector": "fpd",
    }  # fmt: skip
    (run,) = read_table(
        as_text([cells, cells.values()]), dict(zip(cells, cells, strict=True)), settings={"time_zone": "Europe/Moscow"},
        date_order="month_first", run_types={"Std": "calibration"},
    ).runs  # fmt: skip
    assert (run.time, run.sampled_at) == (datetime(2024, 3, 5, 6, tzinfo=UTC), datetime(2024, 3, 4, 6, tzinfo=UTC))
    assert (run.analyser, run.cylinder, run.run_type, run.ambient_pressure_kpa) == ("Lab 2", "c-1", "calibration", 99.5)
    assert (run.sampling_point, run.operator) == ("Inlet", "Shift B")
    assert run.peaks[0][:7] == ("hydrogen_sulfide", 0.0012, 150, None, 7, 3, "FPD")
    assert run.properties[0].values()[:3] == ("wobbe_index", 50.1, "MJ/m3")


def test_peaks_may_be_sorted_by_component_or_have_their_time_only_once_or_a_total():
    header, *rows = by_peak(3)
    in_order = sorted(rows, key=lambda row: ("CH4", "C2H6", "N2").index(row[2]))
    merged = [row if row[2] == "CH4" else ["", "", *row[2:]] for row in rows]
    no_stream, no_time = ([r if r[2] == "CH4" else [*r[:n], "", *r[n + 1 :]] for r in rows] for n in (1, 0))
    for variant in (in_order, merged, no_stream, no_time, [*rows, [*rows[-1][:2], "Итого:", 99.8, 1]]):
        assert read_table(as_text([header, *variant]), BY_PEAK).runs == RUNS


def test_injections_with_one_date_need_the_column_that_numbers_them():
    text = "Day,No,Name,Area\n" + "".join(f"2024-01-01,{n},{c},{n}00\n" for n in (1, 2) for c in ("CH4", "N2"))
    columns = {"Day": "date", "Name": "component", "Area": "area"}
    assert 'as "run"' in said(read_table(text, columns).notes)
    assert [[p.area for p in run.peaks] for run in read_table(text, columns | {"No": "run"}).runs] == [
        [100, 100], [200, 200]
    ]  # fmt: skip


def test_a_new_header_in_the_middle_is_followed():
    header, first, second, third = by_run(3)
    reading = read_table(as_text([header, first, header[::-1], second[::-1], header[:-1], third[:-1]]))
    assert [run.id for run in reading.runs] == [run.id for run in RUNS[:2]]
    assert "Line 6: the row is left out, since the header above it has no column 'N2 area'" in said(reading.notes)


COLUMNS = {"Time": "time", "CH4": "CH4 in mol%", "N2": "N2 in mol%"}


@pytest.mark.parametrize(
    ("row", "amounts", "note"),
    [
        ("2024-01-02 06:00,ERR,3,", [None, 3], "Line 3: 'CH4' holds 'ERR', which is not a number"),
        ("2024-01-02 06:00,NaN,3,", [None, 3], "Line 3: 'CH4' holds 'NaN'"),
        ("2024-01-02 06:00,-1,3,", [None, 3], "Line 3: 'CH4' holds -1, but cannot be negative"),
        ("2024-01-02 06:00,97,<0.01,", [97, None], "Line 3: here, and wherever 'N2' has a limit"),
        ("2024-01-02 06:00,97", [97], "Line 3: the row has fewer cells"),
        ("2024-01-02 06:00,97,5,3,", None, "Line 3: the row has 5 cells under 4 headings"),
        ("2024-01-02 06:00,,,power failed", None, "Line 3: the run has no values"),
        (",97,3,", None, "Line 3: the run has no date and time"),
        ("Soon,97,3,", None, "Line 3: 'Soon' is not a date and time"),
        ("Average:,97,3,", None, ""),
        ("2024-01-02 06:00,97,3", [97, 3], "Line 3: the row has fewer cells"),
        ("\0\0002024-01-02 06:00,97,3,", [97, 3], ""),
        ("01/13/2024 06:00,97,3,", [97, 3], ""),
        ('2024-01-02 06:00,97,3,"never closed', [97, 3], ""),
        (",mol%,mol%,MJ/m3", None, ""),
    ],
)
def test_one_bad_cell_costs_that_value_and_one_bad_row_that_run(row, amounts, note):
    text = f'Time,CH4,N2,Remark\n2024-01-01 06:00,96,4,\n{row}\n2024-01-03 06:00,95,5,"a, b"\n'
    reading = read_table(text, COLUMNS)
    expected = [[96, 4], *filter(None, [amounts]), [95, 5]]
    assert [[peak.mol_percent for peak in run.peaks] for run in reading.runs] == expected
    assert note in said(reading.notes)
    assert bool(note) == bool(reading.notes)


@pytest.mark.parametrize(
    ("amount", "area", "options", "expected", "note"),
    [
        ("97.5", "503,812", {}, 503_812, "taken as thousands"),
        ("97,5", "503.812", {}, 503_812, "taken as thousands"),
        ("97,5", "503,812", {}, 503.812, ""),
        ("97,125", "503.812", {}, 503_812, "taken as thousands"),
        ("97", "503.812", {}, 503.812, ""),
        ("97", "503,812", {}, 503.812, "is taken as decimal"),
        ("97", "503,812", {"decimal": "."}, 503_812, ""),
        ("97", "503.812", {"decimal": ","}, 503_812, ""),
    ],
)
def test_a_mark_before_three_digits_goes_by_the_runs_other_numbers(amount, area, options, expected, note):
    columns = {"Time": "time", "X": "CH4 in mol%", "A": "CH4 area"}
    reading = read_table(f"Time;X;A\n2024-01-01;{amount};{area}\n", columns, **options)
    assert reading.runs[0].peaks[0].area == expected
    assert note in said(reading.notes)
    assert bool(note) == bool(reading.notes)


@pytest.mark.parametrize(
    ("later", "note"),
    [
        ("Time,Nitrogen,Methane", "header above it has no column"),
        ("Timestamp,Code,Level", "header above it has no column"),
        (",mass%,mass%", "gives 'CH4' in mass%"),
    ],
)
def test_rows_under_another_header_or_unit_are_left_out_until_the_known_one_comes_again(later, note):
    known = "Time,CH4,N2\n2024-01-0{},96,4\n"
    reading = read_table(f"{known.format(1)}{later}\n2024-01-02,4,96\n{known.format(3)}", COLUMNS)
    assert [run.time.day for run in reading.runs] == [1, 3]
    assert note in said(reading.notes)


def test_only_a_bare_total_is_passed_over_and_no_peak_strays_into_another_run():
    columns = {"Time": "time", "Name": "component", "X": "amount in mol%"}
    text = "Time,Name,X\n2024-01-01,CH4,99.5\n,Total C6+,0.5\n,Unnormalized Total,100\n2024-01-02,CH4,93,5\n,C2H6,4\n"
    assert [[p.component for p in run.peaks] for run in read_table(text, columns).runs] == [["methane", "C6+"]]


def test_two_stray_quotation_marks_swallow_no_rows():
    text = 'Time,CH4,N2,Note\n2024-01-01,96,4,"a\n2024-01-02,95,5,b\n2024-01-03,94,6,1/4"\n'
    assert [run.peaks[0].mol_percent for run in read_table(text, COLUMNS).runs] == [96, 95, 94]


def test_the_cure_for_the_date_order_names_the_setting_that_holds():
    assert "under [tables.log]" in said(
        [read_table("Time,CH4,N2\n03/14/2024,96,4\n", COLUMNS, date_order="day_first").refusal]
    )


def test_formulas_that_were_never_worked_out_are_named():
    content = as_workbook(Results=[list(COLUMNS), ["2024-01-01", "=100-C2", 4]])
    assert "have not been worked out" in said(read_table(content, COLUMNS).notes)


def test_a_component_that_the_mapping_lacks_is_named():
    reading = read_table("Time,CH4,N2,He (mol%),C6+ 60/30/10,N2 limit,Alarm\n2024-01-01,96,3,1,0,0,0\n", COLUMNS)
    assert [note.arguments["column"] for note in reading.notes] == ["He (mol%)", "C6+ 60/30/10"]


def with_entities():
    source, target = zipfile.ZipFile(io.BytesIO(as_workbook(Results=by_run(1)))), io.BytesIO()
    with zipfile.ZipFile(target, "w") as archive:
        for name in source.namelist():
            declared = source.read(name).replace(b"<sst ", b'<!DOCTYPE sst [<!ENTITY t "Time">]><sst ')
            archive.writestr(name, declared.replace(b">Time<", b">&t;<"))
    return target.getvalue()


def expanding():
    with zipfile.ZipFile(target := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 40 * 2**20)
    return target.getvalue()


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "is empty"),
        (b"a,b\n1,2\n", "no mapping in gcqc.toml"),
        (b"Time,CH4,O2\n2024-01-01,96,4\n", "Line 1: the header has no column 'N2', which [tables.log]"),
        (b"Time,CH4,N2\n", "no rows below its header"),
        (b"Time,CH4,N2\n2024-01-01,96", "Line 2: the file breaks off"),
        (b"\x89PNG\x00\x00\x01", "a document or a picture"),
        (b"\xd0\xcf\x11\xe0", "workbook is damaged"),
        (as_workbook(Results=by_run(1))[:-50], "workbook is damaged"),
        (with_entities(), "EntitiesForbidden"),
        (expanding(), "would unpack to 40 MB"),
        (as_workbook(Results=[[1] * 4097]), "more than 4096 columns"),
        (b"Time,CH4,N2\n2024-01-01,96," + b"4" * 10_001, "longer than 10000 characters"),
        (b"," * (4 * 2**20 + 1), "longer than 4 MB"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_refused(content, reason):
    reading = read_table(content, COLUMNS)
    assert not reading.runs
    assert reason in said([reading.refusal])


@pytest.mark.parametrize(
    ("columns", "problem"),
    [
        (COLUMNS | {"A": "methane aera"}, "columns.A: 'methane aera' is not a field, .* did you mean 'methane area'"),
        (COLUMNS | {"A": "ethane in litres"}, "not a unit of amount"),
        (COLUMNS | {"A": "ethane retention_time in h"}, "not a unit of time"),
        (COLUMNS | {"A": "flow in bar"}, "takes no unit"),
        (COLUMNS | {"A": "methane in ppm mol"}, "two columns mean 'methane'"),
        (COLUMNS | {"A": "component"}, "each row is a peak"),
        (COLUMNS | {"A": "area"}, "name each column's component"),
        ({"A": "methane"}, "must mean 'time' or 'date'"),
        ({"A": "time"}, "no column holds amounts"),
    ],
)
def test_a_wrong_mapping_is_refused(tmp_path, columns, problem):
    with pytest.raises(GcqcError, match=problem.replace("'", ".{1,2}")):
        load_settings(drop(tmp_path / "gcqc.toml", mapping(columns).encode()))
