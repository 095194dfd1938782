"""The real command, with no service running."""

import csv
import io
import json
import os
import subprocess
import sys

import pytest

from support import certificate, day, document, drop, gcqc, injection, iso, sample

FIELDS = {
    "files": "path sha256 outcome reason notes",
    "runs": "id analyser stream time kind cylinder verdict raw_sum",
    "peaks": "run_id analyser stream time kind component mol_percent retention_time_s area",
    "properties": "run_id analyser time name origin value standard_uncertainty",
    "findings": "analyser time check component status value limit_low limit_high source reason",
    "incidents": "id analyser check components severity opened_at resolved_at cause",
    "results": "run_id name value expanded_uncertainty review",
    "recalculated": "run_id name value expanded_uncertainty correlations",
    "corrections": "incident_id run_id name reported corrected",
    "costs": "incident_id name bias bias_low bias_high",
    "reviews": "run_id decision reason reviewed_by reviewed_at",
    "audit": "sequence time actor action detail",
}


def table(bench, name, file_format="csv"):
    return bench.table(name, file_format).decode()


@pytest.mark.parametrize("name", FIELDS)
def test_an_empty_export_has_its_fields(bench, name):
    header = table(bench, name).splitlines()[0].split(",")
    assert set(FIELDS[name].split()) <= set(header)
    assert isinstance(json.loads(table(bench, name, "json")), list)


def test_text_stays_text_in_a_spreadsheet_and_in_sql(bench):
    bench.add(sample(day(0), stream="=1+1", operator="'; DROP TABLE runs; --", sampling_point='Узел "А", 2'))
    (row,) = csv.DictReader(io.StringIO(table(bench, "runs")))
    assert (row["stream"], row["operator"], row["sampling_point"]) == (
        "'=1+1",
        "'; DROP TABLE runs;' --",
        'Узел "А", 2',
    )
    assert bench.export("runs")[0]["stream"] == "=1+1"


def test_a_days_work_from_init_to_export(tmp_path):
    def run(*arguments, expect=0):
        return gcqc(*arguments, expect=expect, cwd=tmp_path, env=os.environ | {"GCQC_SITE": "plant"})

    drop(tmp_path / "in" / "A" / "1.XML", document(*(injection(day(0, 5 * i)) for i in range(3)), sample(day(1))))
    drop(tmp_path / "in" / "B" / "1.xml", document(sample(day(1), {"methane": 70}), sample(day(2), {"methane": 70})))
    drop(tmp_path / "in" / "B" / "2.xml", b"<iso23219><a></b></iso23219>")
    run("init")
    assert (tmp_path / "plant" / "gcqc.toml").is_file()
    imported = run("import", "in", expect=1)
    assert "2 stored, 0 duplicate, 1 rejected. New runs: 6" in imported.stdout
    assert "2.xml: Line 1: the XML is malformed" in imported.stderr
    added = run("cylinder", "add", drop(tmp_path / "c.xml", certificate()), "--use", "calibration")
    assert "judged again: 3" in added.stdout
    status = run("status").stdout
    assert status.index("B ") < status.index("A ")
    assert "raw sum of 80 mol %" in status
    run("export", "runs", "--analyser", "B", "--from", "2024-01-02", "--to", "2024-01-02", "-o", "runs.json")
    assert [(each["time"], each["verdict"]) for each in json.loads((tmp_path / "runs.json").read_text())] == [
        (iso(day(1)), "fail")
    ]


def test_inspect_needs_no_site_and_a_failed_check_is_no_error(tmp_path):
    file = drop(tmp_path / "run.xml", document(sample(day(0), {"methane": 70})))
    assert "verdict fail" in gcqc("inspect", file, cwd=tmp_path).stdout
    (run,) = json.loads(gcqc("inspect", file, "--json", cwd=tmp_path).stdout)["runs"]
    assert [(each["status"], each["value"]) for each in run["findings"] if each["check"] == "sum"] == [("fail", 80)]
    assert "not XML" in gcqc("inspect", drop(file, b"a;b"), cwd=tmp_path, expect=1).stdout
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("export run", "'runs'"),
        ("export runs --from yesterday", "2024-01-31"),
        ("export runs -o nowhere/runs.csv", "cannot write"),
        ("export runs -o gcqc.duckdb", "own file"),
        ("import nothing", "does not exist"),
        ("serve nothing", "does not exist"),
        (f"export runs -o {'long' * 100}.csv", "too long"),
        ("cylinder add --use control", "--number"),
        ("serve --host 0.0.0.0", "only on this machine"),
        ("demo --site .", "not empty"),
        ("status --site wrong", "did you mean 'language'"),
    ],
)
def test_wrong_usage_names_the_cause_and_exits_with_2(tmp_path, arguments, cause):
    drop(tmp_path / "wrong" / "gcqc.toml", b"langauge = 'ru'")
    assert cause in gcqc(*arguments.split(), cwd=tmp_path, expect=2).stderr


def test_the_help_loads_no_large_library():
    command = [sys.executable, "-X", "importtime", "-m", "gcqc", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "click" in loaded
    assert loaded.isdisjoint({"duckdb", "numpy", "pandas", "pyarrow", "pydantic", "streamlit"})
