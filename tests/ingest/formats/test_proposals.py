"""The mapping that is proposed for a table, and the way from a refused table to its runs."""

import json
import tomllib

import pytest

from gcqc_core.i18n import ENGLISH
from gcqc_core.settings.schema import Settings
from gcqc_ingest.formats.tables.headings import meaning_of
from gcqc_ingest.formats.tables.proposal import propose
from support import drop, gcqc, read
from tabulating import BY_RUN, as_text, as_workbook, as_xml, by_peak, by_run, mapping, read_table


def proposed(content, name="log.csv"):
    text = propose(name, content.encode() if isinstance(content, str) else content, Settings()).as_toml(ENGLISH)
    return tomllib.loads(text)["tables"]["log"], text


@pytest.mark.parametrize(
    ("heading", "meaning"),
    [
        ("CH4", "methane"),
        ("Methane (mol%)", "methane in mol%"),
        ("Метан, % мол.", "methane in mol%"),
        ("CO2_mol%", "carbon_dioxide in mol%"),
        ("Mol% N2", "nitrogen in mol%"),
        ("H2S [ppm]", "hydrogen_sulfide in ppm mol"),
        ("C6+ %", "C6+ in %"),
        ("Area i-C4", "2-methylpropane area"),
        ("Ethane area (pA*s)", "ethane area"),
        ("C3 RT [min]", "propane retention_time in min"),
        ("Время удерживания, мин", "retention_time in min"),
        ("Mol %", "amount in mol%"),
        ("GCV (MJ/m³)", "volume_gross_calorific_value in MJ/m3"),
        ("Stream #", "stream"),
        ("C6+ 47/35/17", "C6+"),
        ("Hexane Plus", "C6+"),
        ("Carbon-Dioxide", "carbon_dioxide"),
        ("Methan Fläche", "methane area"),
        ("Methane Unnorm%", "methane in %"),
        ("Время, мин", "retention_time in min"),
        ("Area %", None),
        ("CH4 limit", None),
        ("CH4 RF", "methane response_factor"),
        ("Pressure", None),
        ("Barometer (mbar)", "ambient_pressure in mbar"),
    ],
)
def test_what_a_heading_seems_to_mean(heading, meaning):
    assert str(meaning_of(heading, {})) == str(meaning)


@pytest.mark.parametrize("shape", [by_run, by_peak])
@pytest.mark.parametrize(
    "write",
    [
        as_text,
        lambda rows: as_text([["Site", "North"], [], *rows], ";", lambda x: str(x).replace(".", ",")),
        lambda rows: as_text(rows, "\t").encode("utf-16"),
        lambda rows: as_workbook(About=[["Made by", "a simulator"]], Results=[["Title"], *rows]),
    ],
)
def test_the_proposed_mapping_reads_the_file(shape, write):
    table, text = proposed(content := write(shape(3)))
    assert read_table(content, **table).runs == read(as_xml(3)).runs
    assert "# Check the unit" in text


def test_times_and_components_show_by_their_values():
    table, _ = proposed("Datum;Uhrzeit;Stoff;Time;Mol %\n05.03.2024;06:00:00;CH4;1,5;97\n")
    assert list(table["columns"].values()) == ["date", "time", "component", "retention_time in min", "amount in mol%"]


@pytest.mark.parametrize(
    ("header", "row", "meanings", "remark"),
    [
        ("Printed,Analysis Time", "2024-03-15 09:00,2024-03-14 06:00", {"Analysis Time": "time"}, "Check the time"),
        ("Cycle Time,Date,Time", "04:00,2024-03-14,06:00", {"Date": "date", "Time": "time"}, "Check the time"),
        ("Date,Time", "3/14/2024 12:00:00 AM,6:00:00 AM", {"Date": "date", "Time": "time"}, ""),
        ("Date,Time", "2024-03-14 00:00:00.000,30.12.1899 06:00:00", {"Date": "date", "Time": "time"}, ""),
        ("Date,Time", "20240314,0600", {"Date": "date", "Time": "time"}, ""),
        ("Time,Type", "14/03/24 06:00,BV", {"Time": "time"}, "taken as the year"),
        ("Time,Type", "2024-03-14 06:00,Unk", {"Time": "time", "Type": "run_type"}, 'run_types = { "Unk"'),
        ("Time,CH4 norm %,C7+ 1/2", "2024-03-14 06:00,99,1", {"Time": "time"}, "Check 'C7+ 1/2'"),
    ],
)
def test_of_columns_that_are_alike_the_right_one_is_proposed(header, row, meanings, remark):
    table, text = proposed(content := f"{header},CH4 mol%\n{row},97\n")
    assert table["columns"] == meanings | {"CH4 mol%": "methane in mol%"}
    assert remark in text
    assert f"{read_table(content, **table).runs[0].time:%F %R}" == "2024-03-14 06:00"


def test_a_unit_that_the_file_states_is_never_replaced_by_a_guess():
    table, _ = proposed("Time,CH4,H2S,COS\n,Weight %,ppb,mg/Nm3\n2024-01-01 06:00,97,3,1\n")
    assert list(table["columns"].values()) == ["time", "methane in mass%", "hydrogen_sulfide in ppb mol"]
    table, _ = proposed("Time;Name;Conc;In\n" + "2024-01-01 06:00;H2S;0,8;ppm\n" * 3)
    assert list(table["columns"].values()) == ["time", "component", "amount", "unit"]
    assert proposed("Time,H2S\n2024-01-01 06:00,0.8\n")[0]["columns"]["H2S"] == "hydrogen_sulfide in mol%"


def test_units_come_from_the_row_below_and_fractions_from_their_size():
    table, text = proposed("Time,CH4,H2S\n,mol%,ppm\n2024-01-01 06:00,97,3\n")
    assert list(table["columns"].values()) == ["time", "methane in mol%", "hydrogen_sulfide in ppm mol"]
    assert "#" not in text
    assert proposed("Time,CH4\n2024-01-01 06:00,0.97\n")[0]["columns"]["CH4"] == "methane in mol_fr"


@pytest.mark.parametrize(
    ("date", "order", "is_doubted"),
    [("01/13/2024", "month_first", False), ("13/01/2024", "day_first", False), ("01/02/2024", None, True)],
)
def test_the_order_of_dates_is_stated_or_doubted(date, order, is_doubted):
    table, text = proposed(f"Time,CH4 mol%\n{date} 06:00,97\n")
    assert (table.get("date_order"), "Check date_order" in text) == (order, is_doubted)


def test_headings_stay_text_in_the_settings():
    odd = 'x" = "N2"\n[files]\x7f\\'
    _, text = proposed(as_text([[odd, "CH4 mol%", odd + "2", "H2S mg/m3"], ["2024-01-01 06:00", 97, 1, 2]]))
    columns = {'x" = "N2" [files]\x7f\\': "time", "CH4 mol%": "methane in mol%"}
    assert tomllib.loads(text) == {"tables": {"log": {"columns": columns}}}
    assert "a concentration with no conditions" in text


def test_from_a_refused_table_to_its_runs(tmp_path):
    file, site = drop(tmp_path / "GC" / "log.txt", as_text(by_run(3), "\t").encode()), tmp_path / "site"
    assert "no mapping in gcqc.toml" in gcqc("import", file, "--site", site, expect=1).stderr
    lines = gcqc("inspect", file, "--mapping").stdout
    assert lines.strip() in gcqc("inspect", file, expect=1).stdout
    assert json.loads(gcqc("inspect", file, "--json", expect=1).stdout)["proposed_mapping"] == lines[1:]
    (site / "gcqc.toml").write_text(lines, "utf-8")
    drop(file.with_name("next.txt"), as_text(by_run(4), "\t").encode())
    assert "1 stored, 1 duplicate, 0 rejected. New runs: 1." in gcqc("import", file.parent, "--site", site).stdout


def test_a_stray_table_is_listed_but_only_one_that_stops_fitting_is_an_incident(bench):
    bench.configure('[files]\nignore = ["notes/*"]\n' + mapping(BY_RUN))
    for name in ("stray.csv", "notes/other.csv", "~$log.xlsx"):
        drop(bench.feed / "GC" / name, b"a,b\n1,2\n")
    bench.take(bench.feed, expect=1)
    assert [(each["path"][-9:], each["outcome"]) for each in bench.export("files")] == [("stray.csv", "rejected")]
    assert bench.export("incidents") == []
    bench.take(drop(bench.feed / "GC" / "log.csv", as_text(row[:-1] for row in by_run(3)).encode()), expect=1)
    assert [each["check"] for each in bench.export("incidents")] == ["file_refused"]


def test_files_are_imported_in_the_order_of_the_arguments(bench):
    in_folder, named = (drop(bench.feed / folder / "a.xml", as_xml(1)) for folder in ("folder", "named"))
    bench.take(in_folder.parent, named, analyser="GC")
    assert [each["path"] for each in bench.export("files", outcome="stored")] == [str(in_folder)]
