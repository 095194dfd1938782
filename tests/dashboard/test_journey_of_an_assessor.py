"""An assessor with a viewer's account: from a result of three years ago to an evidence pack on another machine."""

import re
import shutil
import zipfile
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from support import PASSWORD, Bench, Service, calibration, certificate, drop, gcqc, sample


def on(year, month, day):
    return datetime(year, month, day, 9, tzinfo=UTC)


@pytest.fixture
def site(tmp_path):
    """Written as the years went by. A year after the result, its calibration's interval was cut from 10 days to 2."""
    bench = Bench(tmp_path)
    bench.now = on(2023, 12, 5)
    bench.configure("[analysers.GC]\ncalibration_days = 10")
    bench.register(expires="2025-12-01")
    bench.add(calibration(on(2023, 12, 2)), sample(on(2023, 12, 5), {"CO2": 0}))
    bench.now = on(2024, 12, 10)
    bench.configure('reason = "new sales contract"\n[analysers.GC]\ncalibration_days = 2')
    bench.add(calibration(on(2024, 12, 9)), sample(on(2024, 12, 10), {"CO2": 0, "ethane": 5.1}))
    bench.close()
    gcqc("user", "add", "assessor", "--site", bench.directory, input=f"{PASSWORD}\n")
    return bench.directory


def test_a_result_is_traced_and_its_evidence_checked_elsewhere(site, visitor, tmp_path):
    with Service(site, "serve") as service:
        visitor.page.goto(service.url)
        visitor.sign_in("assessor")
        visitor.arrives("fleet")
        visitor.turn_to("history")
        visitor.choose("Period", "Choose dates")
        visitor.type_date("To", "2023-12-31")
        visitor.sees("1–4 of 4")
        visitor.main.get_by_label("Date (").fill("2023-12-05")
        visitor.page.keyboard.press("Enter")
        visitor.sees("1–1 of 1")
        visitor.click(visitor.row("Sample").get_by_role("link"))
        visitor.sees("GC · Sample · 2023-12-05 09:00:00 UTC · Fail")
        expect(visitor.main.get_by_role("button", name="Accept")).to_have_count(0)
        assert visitor.downloads("link", "Download the certificate") == certificate()
        pack = drop(tmp_path / "elsewhere" / "pack.zip", visitor.downloads("link", "Evidence pack of this day"))

        visitor.click(visitor.row("New files").first.get_by_role("link"))
        visitor.sees("What has changed")
        expect(visitor.row("Verdict")).to_have_text("Verdict Pass Fail")
        expect(visitor.row("calibration_days")).to_have_text("analysers.GC.calibration_days 10.0 2.0")
        expect(visitor.row("Settings put in force")).to_contain_text(
            re.compile("2024-12-10.*tester.*new sales contract")
        )

        visitor.turn_to("audit")
        expect(visitor.row("new sales contract")).to_contain_text(re.compile("tester.*calibration_days: 10.0 → 2.0"))
        visitor.press("Verify the record", "The record is whole")

    original = (tmp_path / "feed" / "GC" / "1.xml").read_bytes()
    shutil.rmtree(site)
    shutil.rmtree(tmp_path / "feed")
    assert "The pack is whole" in gcqc("verify", pack.name, cwd=pack.parent).stdout
    with zipfile.ZipFile(pack) as packed, zipfile.ZipFile(pack.with_name("altered.zip"), "w") as altered:
        contents = {name: packed.read(name) for name in packed.namelist()}
        for name, content in contents.items():
            altered.writestr(name, content.replace(b"90.2", b"90.3") if content == original else content)
    assert {original, certificate()} <= set(contents.values())
    assert "This file is NOT whole" in gcqc("verify", "altered.zip", cwd=pack.parent, expect=1).stdout
