"""The trail is searched as it reads, and a change of settings lists what was changed."""

import json

import pytest

from gcqc_core.audit.queries import trail
from gcqc_core.i18n import Translator
from gcqc_outputs.words import Words, search_for
from support import day, sample


def test_the_words_on_the_screen_are_found(lab):
    lab.note(day(1), "valve")
    lab.add(sample(day(2)))

    def found(typed, language="ru"):
        words = Words(Translator(language), lab.site.monitor.settings)
        with lab.site.database.read() as snapshot:
            search = search_for(snapshot, words, trail.EntryFilter(), typed)
            return [each.action for each in trail.find_entries(snapshot, trail.EntryFilter(search=search), 0, 50)]

    ru = Translator("ru")
    assert found(ru("trail.cylinder_registered").upper()) == ["cylinder_registered"]
    assert found(f"{ru('note.valve')} 02.01.2024") == ["note_added"]
    assert found(f"{ru('trail.file_stored')} {ru('trail.of_path')}: 2.xml tester 01.01.2025") == ["file_stored"]
    assert found("Cylinder registered REF-1", "en") == ["cylinder_registered"]
    assert found("Cylinder registered REF-2", "en") == []


BEFORE = '[analysers.A]\ntype = "lab"\n[[folders]]\npath = "one"\n'


@pytest.mark.parametrize(
    ("after", "changes"),
    [
        (BEFORE + "[limits]\nstep_percent = 2", {"limits.step_percent": [0.75, 2]}),
        ('time_zone = "Asia/Omsk"\n' + BEFORE, {"time_zone": ["UTC", "Asia/Omsk"]}),
        (BEFORE + "[analysers.B]\ncalibration_days = 5", {"analysers.B.calibration_days": [None, 5]}),
        (BEFORE + "[analysers.A.streams.S]\nnominal_wobbe_index = 50",
         {"analysers.A.streams.S.nominal_wobbe_index": [None, 50]}),
        (BEFORE + '[[folders]]\npath = "/two"', {"folders": [[], [{"path": "/two"}]]}),
        (BEFORE + '[backups]\nfolder = "b"', {"backups.folder": [None, "b"]}),
        (BEFORE + "[limits]\nstep_percent = 2\n[analysers.A.limits]\nstep_percent = 3",
         {"limits.step_percent": [0.75, 2], "analysers.A.limits.step_percent": [0.75, 3]}),
    ],
)  # fmt: skip
def test_a_change_of_settings_lists_only_what_was_edited(bench, after, changes):
    bench.configure(BEFORE)
    bench.configure(after)
    assert json.loads(bench.export("audit", action="rules_adopted")[-1]["detail"])["changes"] == changes
