"""A lab points its data system at a watched folder, and says in a real browser which cylinder is on the GC."""

from dataclasses import replace
from datetime import timedelta

from playwright.sync_api import expect

from exporting import chemstation_csv, chemstation_text, injection, shimadzu
from support import Service, certificate, drop, eventually, gcqc


def test_exports_are_read_from_a_watched_folder_and_judged_by_the_connected_cylinder(browser, visitor, tmp_path):
    feed, run = tmp_path / "feed", injection(kind="Standard")
    drop(feed / "readme.txt", b"Results, by date.")
    for minutes in range(3):
        for name, text in shimadzu(replace(run, time=run.time + timedelta(minutes=minutes))).items():
            drop(feed / name, text.encode())
    with Service(tmp_path / "site", "serve", feed) as service:
        later = replace(run, time=run.time + timedelta(hours=1))
        for name, text in (chemstation_csv(later) | chemstation_text(later) | {"SAMPLE.XML": "<Sample/>"}).items():
            drop(feed / "001F0101.D" / name, text.encode("utf-16"))
        eventually(lambda: [each["runs"] for each in service.export("files")] == [1] * 7)
        assert [(r["analyser"], r["kind"]) for r in service.export("runs")] == [("GC-7", "calibration")] * 3 + [
            ("GC-7", "sample")
        ]

        gas = {"nitrogen": 2.85, "methane": 91.4, "ethane": 5.75}
        gcqc(
            "cylinder",
            "add",
            drop(tmp_path / "c.xml", certificate(gas=gas)),
            "--use",
            "calibration",
            "--site",
            service.site,
        )
        visitor.open(service, "calibration")
        visitor.sees("GC-7: calibration or control runs that name no cylinder: 3.")
        visitor.press("Connect", "Give the day")
        visitor.press("Connect", "Take back a connection", **{"On it since": "2024-05-01"})
        expect(visitor.row("2024-05-01")).to_contain_text("REF-1")
        assert [each["cylinder"] for each in service.export("runs")] == ["REF-1"] * 3 + [""]

        visitor.unfold("Take back a connection")
        visitor.press("Withdraw it", "name no cylinder: 3.", Why="It was another one")
