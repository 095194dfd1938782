"""What people recorded about an analyser follows its files to another name."""

import json

import pytest

from gcqc_core.incidents.handling import MaintenanceWindow
from gcqc_core.model.functions import AnalysisFunction, ApprovedMultiPoint, Curve
from gcqc_core.model.notes import Mark
from gcqc_core.results.queries.decisions import save_primary
from support import TESTER, calibration, day, document, drop, sample

pytestmark = pytest.mark.slow


@pytest.fixture
def repaired(bench):
    """In two subfolders. Each has a sample that fails, for a repair that was noted after the calibration."""
    bench.register()
    for number, name in enumerate("ab"):
        runs = [calibration(day(n, 300 * number)) for n in range(12)], sample(day(13, number), {"CO2": 0})
        drop(bench.feed / "GC" / name / "1.xml", document(*runs[0], runs[1]))
    bench.take(bench.feed)
    bench.note(day(12))
    bench.site.monitor.add_mark(Mark("GC", "REF-1", "", "baseline", day(0), day(11), "steady"), TESTER)
    bench.site.monitor.add_window(MaintenanceWindow("GC", bench.now, day(380), "service"), TESTER)
    curve = Curve(AnalysisFunction((0.0, 0.001), ((0.0, 0.0), (0.0, 0.0)), (1.0, 9e5)), 0.1, 0.1, {}, False)
    with bench.site.database.write("tester", bench.now) as batch:
        save_primary(batch, ApprovedMultiPoint("p", "GC", day(0), day(0), False, {"ethane": curve}, "fits", "tester"))
    return bench


def owners(bench):
    tables = ("notes", "windows", "marks", "primaries")
    return [
        " ".join(name for (name,) in bench.sql(f"SELECT analyser FROM current_{each} ORDER BY 1")) for each in tables
    ]


def verdicts(bench):
    return [(each["analyser"], each["verdict"]) for each in bench.export("runs", kind="sample")]


def test_all_of_it_follows_a_renaming_and_comes_back(repaired):
    repaired.configure(f"[[folders]]\npath = '{repaired.feed}'\nanalyser = 'North'")
    assert owners(repaired) == ["North"] * 4
    assert verdicts(repaired) == [("North", "fail")] * 2
    (entry,) = repaired.export("audit", action="analyser_renamed")
    assert json.loads(entry["detail"]) == {"analyser": "North", "was": "GC"}
    repaired.configure(f"[[folders]]\npath = '{repaired.feed}'\nanalyser = 'GC'")
    assert owners(repaired) == ["GC"] * 4
    assert "is whole" in repaired.do("verify", head=None, as_json=False)


@pytest.mark.parametrize(
    ("setting", "names"),
    [("path = '{}/GC'\npattern = '{{analyser}}'", "a b"), ("path = '{}/GC/b'\nanalyser = 'b'", "GC b")],
)
def test_each_part_of_a_split_gets_the_notes_but_no_approval(repaired, setting, names):
    repaired.configure("[[folders]]\n" + setting.format(repaired.feed))
    assert owners(repaired) == [names, names, "GC", "GC"]
    assert verdicts(repaired) == [(name, "fail") for name in names.split()]


def test_the_runs_that_an_heir_already_had_are_held_to_the_note_too(repaired):
    repaired.add(calibration(day(11, 600)), sample(day(13, 600), {"CO2": 0}), analyser="North")
    assert ("North", "pass") in verdicts(repaired)
    repaired.configure(f"[[folders]]\npath = '{repaired.feed / 'GC'}'\nanalyser = 'North'")
    assert verdicts(repaired) == [("North", "fail")] * 3
