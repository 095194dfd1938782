"""The makers' own exports, with no settings."""

import io
import json
import os
import shutil
import zipfile
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest

from exporting import (
    EXPECTED,
    FORMATS,
    PEAKS,
    chemstation_csv,
    chemstation_text,
    chemstation_xml,
    fusion_csv,
    fusion_json,
    injection,
    shimadzu,
    totalchrom,
)
from gcqc_core.model.files import FolderFile, OtherFiles, Placement
from gcqc_core.settings.schema import Settings
from gcqc_ingest import limits
from gcqc_ingest.folders import FoundFile
from gcqc_ingest.reader import Reader
from support import NOW, SHARED, TESTER, document, drop, gcqc, needs_shared, said, sample

each_format = pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)
RUN = injection()
AT = RUN.time.replace(tzinfo=UTC)


def read(files, encoding="utf-8", **settings):
    """The reading of the first file, beside the others."""
    folder = [FolderFile(f"1.D/{name}", NOW, text.encode(encoding)) for name, text in files.items()]
    reader, others = Reader(Settings.model_validate(settings)), OtherFiles(run_folders={"1.D": folder})
    return reader.read(folder[0].path, folder[0].content, Placement("GC", is_by_default=True), others=others)


def values(run):
    return {p.component: (p.mol_percent, p.retention_time_s, p.area) for p in run.peaks}


def put(folder, files):
    return [
        drop(folder / name, text.encode("utf-16" if "Re" in name.title() else "utf-8")) for name, text in files.items()
    ]


def arrive(bench, *paths):
    """As a watched folder gives them: one at a time."""
    return [r for p in paths for (r,) in bench.site.pipeline.take_files([FoundFile(str(p), str(bench.feed))], TESTER)]


def amounts(bench):
    return {(p["time"], p["component"]): p["mol_percent"] for p in bench.export("peaks")}


@each_format
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("mark", "clock"), [(".", "%m/%d/%Y %I:%M:%S %p"), (",", "%d.%m.%Y %H:%M:%S"), (".", "%m/%d/%y %H:%M:%S")]
)
def test_each_export_gives_the_injection_in_any_locale(write, encoding, mark, clock):
    reading = read(write(injection(mark=mark, clock=clock)), encoding)
    (run,) = reading.runs
    assert (run.time, values(run)) == (AT, EXPECTED)
    assert [note.key for note in reading.notes] == ["export.mol_percent"]


@each_format
def test_an_unnamed_peak_is_kept_and_a_compound_that_was_not_found_is_absent(write):
    unnamed = () if write is fusion_csv else (("", 4.0, 120.0, 0),)
    (run,) = read(write(injection(peaks=(*PEAKS, *unnamed, ("Propane", 6.0, 0, 0))))).runs
    assert values(run) == EXPECTED | ({None: (None, 240, 120)} if unnamed else {})


@each_format
@pytest.mark.parametrize("unit", ["", "mol%"])
def test_shares_of_the_area_are_no_amounts(write, unit):
    shares = tuple((name, t, area, 100 * area / 443_925) for name, t, area, _ in PEAKS)
    reading = read(write(injection(peaks=shares, unit=unit)))
    assert values(reading.runs[0]) == {name: (None, *rest) for name, (_, *rest) in EXPECTED.items()}
    assert "shares of the area" in said(reading.notes)


def test_an_area_percent_report_has_no_amounts():
    for files in (chemstation_text(RUN, is_area_percent=True), chemstation_xml(RUN, "Percent")):
        (run,) = read(files).runs
        assert [(p.amount, p.area, p.doubtful) for p in run.peaks] == [(None, each[2], False) for each in PEAKS]


@each_format
def test_a_file_that_is_cut_anywhere_gives_the_whole_run_or_waits(write):
    files = write(RUN)
    name, text = list(files.items())[-1]
    for end in range(0, len(text), 3):
        reading = read({name: text[:end]} | {other: each for other, each in files.items() if other != name})
        assert not reading.refusal or reading.refusal.key != "file.crashed"
        if write is not chemstation_csv or not (end == 0 or text[:end].rstrip().endswith('"')):  # it counts no rows
            assert reading.unfinished or all(values(run) == EXPECTED for run in reading.runs), end


@each_format
def test_the_limits_of_size_hold(write, monkeypatch):
    many = tuple((f"P{n}", 1 + n / 100, 5.0, 0.5) for n in range(limits.PEAKS + 2))
    if write is not fusion_csv:  # which has too many columns first
        assert read(write(injection(peaks=many))).refusal.key == "file.too_many_peaks"
    assert read(write(injection(peaks=(("x" * 20_000, 1, 5, 5), *PEAKS)))).refusal.key == "file.text_too_long"
    monkeypatch.setattr(limits, "EXPORT_MB", 0)
    assert read(write(RUN)).refusal.key == "file.too_large"


def test_a_stated_unit_and_a_setting_go_before_the_sum():
    assert values(read(chemstation_xml(injection(unit="ppm"))).runs[0])["methane"][0] == 0.00913
    assert values(read(shimadzu(RUN), analysers={"GC-7": {"amount_unit": "ppm mol"}}).runs[0])["methane"][0] == 0.00913
    reading = read(chemstation_xml(injection(unit="ng/ul")))
    assert values(reading.runs[0])["methane"][0] is None
    assert "'ng/ul' is not known" in said(reading.notes)


@pytest.mark.parametrize(("offset", "hours"), [(120, -2), (-330, 5.5)])
def test_a_fusion_table_has_its_offset_in_a_heading(offset, hours):
    assert read(fusion_csv(RUN, offset=offset), time_zone="Asia/Tokyo").runs[0].time == AT + timedelta(hours=hours)


def test_detector_sample_type_stream_and_sample():
    (run,) = read(shimadzu(injection(kind="Standard"))).runs
    assert (run.analyser, run.run_type, run.sample_id, run.peaks[0].detector) == ("GC-7", "calibration", "S-1", "TCD1")
    assert [each.detector for each in read(chemstation_csv(RUN)).runs[0].peaks] == ["TCD1 A", "FID2 B", "FID2 B"]
    assert read(fusion_json(RUN, annotations={"valcoPositionName": "Line 2"})).runs[0].stream == "Line 2"
    assert read(totalchrom(RUN, channel="B")).runs[0].stream == "Channel B"


def test_a_comma_that_is_separator_and_decimal_mark():
    assert values(read(totalchrom(injection(mark=","), quote="")).runs[0]) == EXPECTED
    assert "both separator and decimal mark" in said([read(shimadzu(injection(mark=","), ",")).refusal])


@pytest.mark.parametrize("written", ["17-Mai-24, 14:30:05", "17-mag-24, 14:30:05", "17/05/2024 02:30:05 p. m."])
def test_months_and_halves_of_the_day_in_other_languages(written):
    assert read(chemstation_text(injection(clock=written))).runs[0].time == AT


def test_runs_that_are_added_to_one_file(bench):
    (first,), (second,) = (shimadzu(replace(RUN, time=RUN.time + timedelta(hours=n))).values() for n in (0, 1))
    for text in (first, first + second[:700], first + second):
        arrive(bench, *put(bench.feed, {"all.txt": text}))
    assert sorted(amounts(bench).values()) == [2.85, 2.85, 5.75, 5.75, 91.3, 91.3]


def test_a_bake_out_is_no_run_and_no_refusal(bench):
    (receipt,) = arrive(bench, *put(bench.feed, fusion_json(injection(peaks=()))))
    assert (receipt.outcome, receipt.new_runs, bench.export("incidents")) == ("stored", 0, [])
    assert "bake-out" in said(receipt.notes)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_low_sum_fails_once_any_run_has_proven_the_unit(bench, order):
    low = replace(RUN.scaled(0.85), time=RUN.time + timedelta(hours=1))
    paths = [*put(bench.feed, shimadzu(low)), *put(bench.feed, shimadzu(RUN))]
    (receipt,) = arrive(bench, paths[order[0]])
    assert ("held back" in said(receipt.notes)) == (order[0] == 0)
    arrive(bench, paths[order[1]])
    expected = [(99.9, "pass"), (84.915, "fail")]
    assert [(run["raw_sum"], run["verdict"]) for run in bench.export("runs")] == expected
    bench.configure('[aliases.components]\nX = "helium"')  # which reads every file again
    assert [(run["raw_sum"], run["verdict"]) for run in bench.export("runs")] == expected


def test_a_later_file_proves_that_the_month_came_first(bench):
    for number in (3, 17):
        run = injection(time=RUN.time.replace(day=number), clock="%m/%d/%Y %H:%M:%S")
        arrive(bench, *put(bench.feed, shimadzu(run)))
    assert [run["time"][:10] for run in bench.export("runs")] == ["2024-05-03", "2024-05-17"]


ALL_FORMS = chemstation_text(RUN) | chemstation_csv(RUN) | chemstation_xml(RUN)


@pytest.mark.parametrize("order", list(permutations(ALL_FORMS))[::23])
def test_a_run_in_several_forms_counts_once_in_any_order(bench, order):
    junk = {"SAMPLE.XML": "<Sample/>", "acq.txt": "Oven, 50 C", "DA.M/notes.csv": "a,b\n1,2\n", "Report01.xls": "?"}
    receipts = arrive(bench, *put(bench.feed / "001F0101.D", junk | {name: ALL_FORMS[name] for name in order}))
    assert [each.outcome for each in receipts] == ["passed_over"] * 4 + ["stored"] * 5
    (run,) = bench.export("runs")
    assert (run["analyser"], run["revision"], run["raw_sum"], bench.export("incidents")) == ("GC-7", None, 99.9, [])
    assert [each["runs"] for each in bench.export("files")] == [1] * 5  # so an evidence pack has them all


def test_half_a_set_gives_no_run(bench):
    header, first, second = put(bench.feed / "1.D", chemstation_csv(RUN))
    assert "once REPORT02.CSV lies beside it" in said(arrive(bench, first, header)[1].notes)
    assert bench.export("runs") == []
    arrive(bench, second)
    assert [run["raw_sum"] for run in bench.export("runs")] == [99.9]


def test_amounts_win_over_an_area_percent_report(bench):
    put(bench.feed / "1.D", chemstation_text(RUN) | chemstation_xml(RUN, "Percent"))
    bench.take(bench.feed)
    assert [run["raw_sum"] for run in bench.export("runs")] == [99.9]


def test_a_reintegration_that_rewrites_only_one_form_is_a_revision(bench):
    arrive(bench, *put(bench.feed / "1.D", ALL_FORMS))
    bench.now += timedelta(hours=1)
    arrive(bench, *put(bench.feed / "1.D", chemstation_text(RUN.scaled(1.01))))
    assert {run["revision"]: run["raw_sum"] for run in bench.export("runs")} == {"superseded": 99.9, "current": 100.899}


@pytest.mark.parametrize(
    ("below", "setting", "analyser"),
    [
        ("1.D", "", "GC-7"),
        ("NG 2024-05-17 14-00-00/1.D", "", "GC-7"),
        ("Lab/1.D", "", "Lab"),
        ("1.D", 'analyser = "feed"', "feed"),
        ("1.D", 'pattern = "{analyser}"', "GC-7"),
    ],
)
def test_a_run_folder_never_names_the_analyser(bench, below, setting, analyser):
    put(bench.feed / below, chemstation_text(RUN))
    bench.take(bench.feed)
    bench.configure(f"[[folders]]\npath = {json.dumps(str(bench.feed))}\n{setting}")
    assert list(bench.status()) == [analyser]


def test_a_zip_an_upload_and_inspect_take_a_set_of_files(bench):
    runs = [replace(RUN.scaled(1 + n / 100), time=RUN.time + timedelta(hours=n)) for n in range(4)]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in (chemstation_csv(runs[0]) | {"SAMPLE.XML": "<Sample/>"}).items():
            archive.writestr(f"1.D/{name}", text)
    bench.take(drop(bench.feed / "runs.zip", packed.getvalue()))
    upload = bench.site.pipeline.take_uploads
    for run in runs[1:3]:
        upload([(name, text.encode()) for name, text in chemstation_csv(run).items()], "GC-7", TESTER)
    (alone,) = upload([("Report00.CSV", chemstation_csv(runs[3])["Report00.CSV"].encode())], "GC-7", TESTER)
    assert "Upload one run's CSV files together" in said([alone.reason])
    bench.configure('[aliases.components]\nX = "helium"')
    assert [(r["analyser"], r["raw_sum"]) for r in bench.export("runs")] == [
        ("GC-7", x) for x in (99.9, 100.899, 101.898)
    ]
    *_, last = put(bench.feed / "2.D", chemstation_csv(RUN))
    assert [run["raw_sum"] for run in json.loads(gcqc("inspect", last, "--json").stdout)["runs"]] == [99.9]


def test_other_text_in_a_folder_is_passed_over_unless_it_is_named(bench):
    path = drop(bench.feed / "GC" / "readme.txt", b"Ring the lab, if it stops.")
    drop(bench.feed / "GC" / "1.xml", document(sample(AT)))
    assert "1 stored, 0 duplicate, 0 rejected" in bench.take(bench.feed)
    assert "Rejected" in bench.take(path, expect=1)


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        "fusion-csv", "fusion-json", "shimadzu-ascii", "chemstation-report-txt", "chemstation-csv", "chemstation-xml",
        "totalchrom-tx0", "month-first", "isomer-suffix", "date-column", "r-long-table",
    ],
)  # fmt: skip
def test_inputs_in_the_layouts_of_public_exports(bench, kind):
    shutil.copytree(SHARED / "exports" / kind, bench.feed)
    if (bench.feed / "gcqc.toml").exists():
        bench.configure((bench.feed / "gcqc.toml").read_text())
    elif kind in ("isomer-suffix", "date-column", "r-long-table"):
        bench.configure(gcqc("inspect", next(bench.feed.glob("*.csv")), "--mapping").stdout)
    bench.now = NOW + timedelta(days=365)
    bench.take(bench.feed)
    found = {(datetime.fromisoformat(p["time"]), p["stream"], p["component"]): p for p in bench.export("peaks")}
    for run in json.loads((bench.feed / "expected.json").read_text()):
        time = datetime.fromisoformat(run["time"])
        for name, expected in run["peaks"].items():
            peak = found.pop((time if time.tzinfo else time.replace(tzinfo=UTC), run["stream"], name))
            assert {field: peak[field] for field in expected} == pytest.approx(expected)
    assert not found


@pytest.mark.parametrize(
    "written",
    ["2024/5/17 下午 02:30:05", "2024-05-17 오후 2:30:05", "2024. 05. 17. 14:30:05", "17.5.2024 14.30.05",
     "17/5/2024 2:30:05 μμ", "5/17/2024 4:30:05 PM (UTC+02:00)"],
)  # fmt: skip
def test_times_of_other_regions(written):
    (text,) = shimadzu(injection(clock="TIME")).values()
    assert read({"1.txt": text.replace("TIME", written)}, "utf-16").runs[0].time == AT


def test_two_lines_that_inject_at_once_are_no_revisions_of_each_other(bench):
    (text,) = shimadzu(RUN.scaled(1.01)).values()
    put(bench.feed / "A", shimadzu(RUN) | {"2.txt": text.replace("Detector Name", "Line #\t2\r\nDetector Name")})
    put(bench.feed / "B" / "001F0101.D", chemstation_xml(RUN))
    put(bench.feed / "B" / "101B0101.D", chemstation_xml(RUN.scaled(1.01)))
    bench.take(bench.feed)
    assert {(run["analyser"], run["stream"], run["revision"]) for run in bench.export("runs")} == {
        ("A", "", None), ("A", "Line 2", None), ("B", "", None), ("B", "Back", None),
    }  # fmt: skip


def test_a_calibration_stays_one_beside_a_form_that_does_not_say_so():
    text = chemstation_text(RUN)["Report.TXT"].replace("Standard Report", "Standard Report (after recalibration)")
    assert read(chemstation_xml(RUN) | {"Report.TXT": text}).runs[0].run_type == "calibration"


def test_injections_in_which_no_compound_is_found_any_more_are_an_action(bench):
    for n in range(10):
        put(
            bench.feed,
            shimadzu(replace(RUN.scaled(1 + n / 1000 if n < 6 else 0), time=RUN.time + timedelta(minutes=n))),
        )
    bench.take(bench.feed)
    assert "no_result" in [each["check"] for each in bench.export("incidents")]


def test_a_name_that_goes_on_in_the_next_line():
    text = chemstation_text(RUN)["Report.TXT"].replace("Nitrogen\r\n", "Nitroge\r\n" + " " * 40 + "n\r\n")
    assert values(read({"Report.TXT": text}).runs[0]) == EXPECTED


def test_a_report_in_another_language_is_refused_and_not_passed_over(bench):
    text = (
        chemstation_text(RUN)["Report.TXT"].replace("Injection Date", "进样日期").replace("End of Report", "报告结束")
    )
    (receipt,) = arrive(bench, *put(bench.feed / "1.D", {"Report.TXT": text.replace("Data File", "数据文件")}))
    assert "another language" in said([receipt.reason])


@pytest.mark.parametrize("step", [1, -1])
def test_a_set_of_files_that_is_overwritten_after_each_run(bench, step):
    for n in range(5):
        run = replace(RUN.scaled(1 + n / 200), time=RUN.time + timedelta(hours=n))
        for path in put(bench.feed / "GC", chemstation_csv(run))[::step]:
            os.utime(path, (run.time.replace(tzinfo=UTC).timestamp() + 600,) * 2)
            arrive(bench, path)
    expected = [(None, pytest.approx(99.9 * (1 + n / 200), abs=2e-4)) for n in range(5)]
    assert [(run["revision"], run["raw_sum"]) for run in bench.export("runs")] == expected
    assert not bench.export("incidents", with_withdrawn=True)
    bench.configure('[aliases.components]\nX = "helium"')
    assert [(run["revision"], run["raw_sum"]) for run in bench.export("runs")] == expected
