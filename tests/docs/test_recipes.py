"""The recipes of CONTRIBUTING.md, each applied to a copy of the source and tried with the real command."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from receivers import Hook
from support import ROOT, balanced, day, document, drop, sample

FOLDERS = ("gcqc", "core", "ingest", "outputs", "dashboard")
STEP = re.compile(r"^(New file|In) `([^`]+)`:\n\n```\w+\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Copy:
    """The source with one recipe applied, and a site for it."""

    def __init__(self, directory, title):
        self._source, self._site = directory / "source", directory / "site"
        for folder in FOLDERS:
            shutil.copytree(ROOT / folder, self._source / folder)
        recipe = (ROOT / "CONTRIBUTING.md").read_text("utf-8").split(f"### {title}\n")[1].split("\n### ")[0]
        self.new_files, self.new_lines = [], 0
        for kind, name, text in STEP.findall(recipe):
            (self._create if kind == "New file" else self._extend)(self._source / name, text)

    def _create(self, file, text):
        assert not file.exists()
        file.write_text(text, "utf-8")
        self.new_files.append(file.suffix)

    def _extend(self, file, diff):
        lines, source = diff.splitlines(keepends=True), file.read_text("utf-8")
        before = "".join(line[1:] for line in lines if not line.startswith("+"))
        assert source.count(before) == 1
        file.write_text(source.replace(before, "".join(line[1:] for line in lines)), "utf-8")
        self.new_lines += sum(line.startswith("+") for line in lines)

    def configure(self, toml):
        drop(self._site / "gcqc.toml", toml.encode())

    def gcqc(self, *arguments, expect=0):
        path = os.pathsep.join(str(self._source / folder) for folder in ("", *FOLDERS[1:]))
        done = subprocess.run(
            [sys.executable, "-m", "gcqc", *arguments, "--site", self._site],
            capture_output=True, encoding="utf-8", timeout=300, cwd=self._source, env=os.environ | {"PYTHONPATH": path},
        )  # fmt: skip
        assert (done.returncode, "Traceback" in done.stderr) == (expect, False), done.stderr
        return done.stdout

    def export(self, table, **equal):
        rows = json.loads(self.gcqc("export", table, "--format", "json"))
        return [row for row in rows if equal.items() <= row.items()]


def test_a_new_check_judges_opens_an_incident_speaks_russian_and_can_be_turned_off(tmp_path):
    copy = Copy(tmp_path, "Add a check")
    assert (copy.new_files, copy.new_lines) == ([".py", ".toml"], 1)
    runs = (sample(day(number), balanced(oxygen=x)) for number, x in enumerate([0.49, 0.5, 0.51]))
    with Hook() as hook:
        copy.configure(f'[[channels]]\nurl = "{hook.url}"\nlanguage = "ru"\nseverity = "action"')
        copy.gcqc("import", drop(tmp_path / "GC" / "a.xml", document(*runs)))
    findings = copy.export("findings", check="air_leak")
    assert [each["status"] for each in findings] == ["pass", "pass", "fail"]
    assert (findings[-1]["source"], findings[-1]["unit"]) == ("site limit", "mol%")
    assert findings[-1]["reason"].startswith("The sample has 0.51 mol % of oxygen, and 0.5 is allowed.")
    (told,) = hook.taken
    assert (told["check"], told["severity"]) == ("air_leak", "action")
    assert "Воздух в пробе" in told["text"]
    assert "В пробе 0,51 % мол. кислорода" in told["text"]

    copy.configure(
        'profile = "ours"\nseverities.air_leak = "warning"\n'
        '[profiles.ours]\nbased_on = "gost-57975"\nchecks.air_leak = false'
    )
    assert copy.export("findings", check="air_leak") == []


def test_a_new_format_is_found_in_a_folder_placed_by_a_pattern_and_kept_as_evidence(tmp_path):
    copy = Copy(tmp_path, "Add an input format")
    assert (copy.new_files, copy.new_lines) == ([".py"], 1)
    copy.configure('[[folders]]\npath = "../feed"\npattern = "{analyser}-{stream}.lst"')
    drop(tmp_path / "feed" / "GC-Inlet.lst", b"2024-01-01 06:00\nCH4 = 95,2\nC2H6 = 5\n")
    drop(tmp_path / "feed" / "GC-Outlet.lst", b"2024-01-01 06:00\nCH4 = lots\n")
    drop(tmp_path / "feed" / "GC-Cut.lst", b"2024-01-01")
    assert "2 stored, 0 duplicate, 1 rejected" in copy.gcqc("import", tmp_path / "feed", expect=1)
    runs = {each["stream"]: (each["raw_sum"], each["verdict"]) for each in copy.export("runs", analyser="GC")}
    assert runs == {"Inlet": (pytest.approx(100.2), "pass"), "Outlet": (None, "not_evaluated")}
    copy.gcqc("report", "evidence", "-o", pack := tmp_path / "pack.zip")
    with zipfile.ZipFile(pack) as archive:
        assert {name[-4:] for name in archive.namelist() if name.startswith("originals/")} == {".lst"}
    copy.gcqc("verify", pack)


def test_a_new_channel_is_tried_and_told_of_an_incident(tmp_path):
    copy, journal = Copy(tmp_path, "Add a channel"), tmp_path / "log" / "messages.jsonl"
    assert (copy.new_files, copy.new_lines) == ([".py"], 1)
    copy.configure(f"[[channels]]\nurl = 'file://{journal}'")
    assert "sent" not in copy.gcqc("channel", "test", expect=1)
    journal.parent.mkdir()
    copy.gcqc("channel", "test")
    copy.gcqc("import", drop(tmp_path / "GC" / "a.xml", document(sample(day(0), {"methane": 70}))))
    told = map(json.loads, journal.read_text("utf-8").splitlines())
    assert [(each["event"], each.get("check")) for each in told] == [("test", None), ("opened", "sum")]
