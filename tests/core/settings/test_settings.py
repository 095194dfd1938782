import re

import pytest

from gcqc.cli.operations import perform
from gcqc_core.model.messages import GcqcError
from gcqc_core.settings.loading import load_settings
from support import ROOT, TESTER, day, document, drop, peak, run, said, sample


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ("timezone = 'UTC'", "timezone: unknown key; did you mean 'time_zone'?"),
        ("[analysers.A.limits]\nbaseline = 5", "analysers.A.limits.baseline: unknown key; did you mean 'baseline_p"),
        ("[[folders]]\npath = 'a'\n[[folders]]\npaht = 'b'", "folders[2].paht: unknown key; did you mean 'path'?"),
        ("time_zone = 'Europe/Moskow'", "did you mean 'Europe/Moscow'?"),
        ("[limits]\nretention_time_percent = -1", "limits.retention_time_percent: Input should be greater"),
        ("[limits]\nseries_gap_hours = nan", "limits.series_gap_hours"),
        ("[aliases.components]\nX = 'methanne'", "did you mean 'methane'?"),
        ("[folders]\npath = 'a'", "double square brackets"),
        ("\n\nlanguage = ru", "line 3"),
    ],
)
def test_wrong_settings_are_named_by_their_place(tmp_path, toml, words):
    with pytest.raises(GcqcError) as raised:
        load_settings(drop(tmp_path / "gcqc.toml", toml.encode()))
    assert words in said([raised.value.message])
    assert "gcqc.toml" in said([raised.value.message])


def test_every_line_of_the_template_is_a_valid_setting(tmp_path):
    template = (ROOT / "gcqc" / "template.toml").read_text("utf-8")
    in_use = re.sub(r'^# (?=\[|[\w"][^ ]* =|"[^"]+" =)', "", template, flags=re.MULTILINE)
    settings = load_settings(drop(tmp_path / "gcqc.toml", b"\xef\xbb\xbf" + in_use.encode()))
    assert settings.analyser("LAB-1").time_zone == "Europe/Moscow"
    assert settings.folders[0].path == str(tmp_path / "incoming")


def test_a_new_time_zone_reads_the_originals_again_and_keeps_the_old_reading(bench):
    bench.add(sample("2024-01-01 12:00"))
    (bench.feed / "GC" / "1.xml").unlink()
    bench.configure('[analysers.GC]\ntime_zone = "Europe/Moscow"')
    assert [each["time"] for each in bench.export("runs")] == ["2024-01-01T09:00:00Z"]
    assert bench.sql("SELECT hour(time) FROM runs ORDER BY record") == [(12,), (9,)]
    assert "Europe/Moscow" in bench.export("audit", action="rules_adopted")[-1]["detail"]


def test_a_date_order_puts_a_rejected_file_right(bench):
    file = drop(bench.feed / "GC" / "1.xml", document(sample("02/27/2024 10:00")))
    assert 'date_order = "month_first"' in bench.take(file, expect=1)
    bench.configure('date_order = "month_first"')
    assert [each["outcome"] for each in bench.export("files")] == ["stored"]
    assert [each["time"] for each in bench.export("runs")] == ["2024-02-27T10:00:00Z"]


def test_an_unknown_name_is_reported_once_and_can_be_mapped(bench):
    bench.add(run(day(0), peak("Heavies", 0.1)))
    bench.add(run(day(1), peak("Heavies", 0.2)))
    assert ["Heavies" in each["notes"] for each in bench.export("files")] == [True, False]
    bench.configure('[aliases.components]\nheavies = "C6+"')
    assert [each["component"] for each in bench.export("peaks")] == ["C6+", "C6+"]


@pytest.mark.parametrize(
    ("path", "tag", "named", "folder", "expected"),
    [
        ("a/b/1.xml", "Tag", "Flag", "analyser = 'Set'", ("Tag", "")),
        ("a/b/1.xml", None, "Flag", "analyser = 'Set'", ("Flag", "")),
        ("a/b/1.xml", None, None, "analyser = 'Set'\nstream = 'S'", ("Set", "S")),
        ("a/b/1.xml", None, None, "pattern = '{stream}/{analyser}'", ("b", "a")),
        ("GC7_L2_001.xml", None, None, "pattern = '{analyser}_{stream}_*'", ("GC7", "L2")),
        ("a/b/1.xml", None, None, "", ("a", "")),
        ("1.xml", None, None, "", ("feed", "")),
    ],
)
def test_whose_file_it_is(bench, path, tag, named, folder, expected):
    bench.configure(f"[[folders]]\npath = '../feed'\n{folder}")
    drop(bench.feed / path, document(sample(day(0), analyser=tag)))
    bench.take(bench.feed, analyser=named)
    assert [(each["analyser"], each["stream"]) for each in bench.export("runs")] == [expected]


def test_whoever_must_wait_for_a_new_judgement_is_told_so_and_reminded_of_the_reason(bench):
    def remarks(toml):
        drop(bench.directory / "gcqc.toml", toml.encode())
        return " ".join(each.text for each in perform(bench.site, "init", TESTER, {}) if each.kind == "remark")

    bench.configure("")
    assert remarks("limits.retention_time_percent = 2") == ""  # there are no runs yet
    bench.add(sample(day(0)))
    assert remarks("limits.retention_time_percent = 2\nlanguage = 'ru'") == ""
    explained, stale = (remarks(f"limits.retention_time_percent = {n}\nreason = 'review'") for n in (3, 4))
    assert ("judged again" in explained, "no reason" in explained, "no reason" in stale) == (True, False, True)


def test_a_limit_in_an_analysers_own_table_is_told_where_it_belongs(tmp_path):
    (file := tmp_path / "gcqc.toml").write_text("[analysers.GC]\nstep_percent = 1")
    with pytest.raises(GcqcError) as refused:
        load_settings(file)
    assert "belongs in the table 'limits'" in refused.value.message.arguments["problems"]
