"""The recipes of CONTRIBUTING.md, each applied to a copy of the source and tried with the real command."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from pypdf import PdfReader

from gcqc_core.i18n import ENGLISH
from receivers import Hook
from support import ROOT, balanced, control, day, document, drop, sample

pytestmark = pytest.mark.slow

FOLDERS = ("gcqc", "core", "ingest", "outputs", "dashboard")
STEP = re.compile(r"^(New file|In|At the end of) `([^`]+)`:\n\n```\w+\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Copy:
    """The source with one recipe applied, and a site for it."""

    def __init__(self, directory, title):
        self.source, self._site = directory / "source", directory / "site"
        for folder in FOLDERS:
            shutil.copytree(ROOT / folder, self.source / folder)
        recipe = (ROOT / "CONTRIBUTING.md").read_text("utf-8").split(f"### {title}\n")[1].split("\n### ")[0]
        self.touched = set()
        for kind, name, text in STEP.findall(recipe):
            {"New file": self._create, "In": self._extend, "At the end of": self._append}[kind](
                self.source / name, text
            )
            self.touched.add(name.rpartition("/")[2])

    def _create(self, file, text):
        assert not file.exists()
        file.write_text(text, "utf-8")

    def _append(self, file, text):
        file.write_text(f"{file.read_text('utf-8')}\n{text}", "utf-8")

    def _extend(self, file, diff):
        for hunk in diff.split("@@\n"):
            lines, source = hunk.splitlines(keepends=True), file.read_text("utf-8")
            before = "".join(line[1:] for line in lines if not line.startswith("+"))
            assert source.count(before) == 1
            file.write_text(source.replace(before, "".join(line[1:] for line in lines)), "utf-8")

    def configure(self, toml):
        drop(self._site / "gcqc.toml", toml.encode())

    def gcqc(self, *arguments, expect=0):
        path = os.pathsep.join(str(self.source / folder) for folder in ("", *FOLDERS[1:]))
        done = subprocess.run(
            [sys.executable, "-m", "gcqc", *arguments, "--site", self._site],
            capture_output=True, encoding="utf-8", timeout=300, cwd=self.source, env=os.environ | {"PYTHONPATH": path},
        )  # fmt: skip
        assert (done.returncode, "Traceback" in done.stderr) == (expect, False), done.stderr
        return done.stdout

    def export(self, table, **equal):
        rows = json.loads(self.gcqc("export", table, "--format", "json"))
        return [row for row in rows if equal.items() <= row.items()]


def test_a_new_check_judges_opens_an_incident_speaks_russian_and_can_be_turned_off(tmp_path):
    copy = Copy(tmp_path, "Add a check")
    assert copy.touched == {"air_leak.py", "findings.py", "__init__.py", "en.po", "ru.po"}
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
    assert copy.touched == {"listing.py", "reader.py"}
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
    assert copy.touched == {"journal.py", "sending.py"}
    copy.configure(f"[[channels]]\nurl = 'file://{journal}'")
    assert "sent" not in copy.gcqc("channel", "test", expect=1)
    journal.parent.mkdir()
    copy.gcqc("channel", "test")
    copy.gcqc("import", drop(tmp_path / "GC" / "a.xml", document(sample(day(0), {"methane": 70}))))
    told = map(json.loads, journal.read_text("utf-8").splitlines())
    assert [(each["event"], each.get("check")) for each in told] == [("test", None), ("opened", "sum")]


def test_a_new_metric_is_charted_opens_an_incident_and_is_in_the_report(tmp_path):
    copy = Copy(tmp_path, "Add a chart metric")
    assert copy.touched == {"findings.py", "metrics.py", "en.po"}
    runs = (control(day(number), area={"ethane": 1.03 if number == 5 else 1}) for number in range(6))
    copy.gcqc("import", drop(tmp_path / "GC" / "a.xml", document(*runs)))
    last = copy.export("findings", check="area_share", component="ethane")[-1]
    assert (last["status"], last["unit"], last["value"]) == ("fail", "%", pytest.approx(100 * 5.15 / 100.15))
    assert [each["components"] for each in copy.export("incidents", check="area_share")] == [["ethane"]]
    copy.gcqc("report", "period", "-o", report := tmp_path / "report.pdf")
    assert "Share of the area" in "".join(page.extract_text() for page in PdfReader(report).pages)


def test_a_new_setting_is_taken_and_put_on_record_with_no_new_judgement(tmp_path):
    copy = Copy(tmp_path, "Add a setting")
    assert copy.touched == {"schema.py"}
    copy.gcqc("import", drop(tmp_path / "GC" / "a.xml", document(sample(day(0)))))
    copy.configure('[analysers.GC]\nlocation = "Hall 2"')
    assert '"analysers.GC.location":["","Hall 2"]' in copy.export("audit", action="rules_adopted")[-1]["detail"]
    assert "judgements" not in copy.export("audit")[-1]["detail"]


def test_a_new_language_is_one_file_and_falls_back_to_english(tmp_path):
    copy = Copy(tmp_path, "Add a language")
    drop(copy.source / "core/gcqc_core/i18n/locales/de.po", b'msgid "message.test_title"\nmsgstr "Testnachricht"\n')
    with Hook() as hook:
        copy.configure(f'language = "de"\n[[channels]]\nurl = "{hook.url}"')
        copy.gcqc("channel", "test")
    assert hook.taken[0]["text"].startswith(f"Testnachricht\n\n{ENGLISH('message.test_body')}")
