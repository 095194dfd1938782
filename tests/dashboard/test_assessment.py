"""People sign in, and an assessor follows a result back."""

import io

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from support import Service, calibration, certificate, day, document, drop, eventually, gcqc, sample

MARKUP = "<img src='http://other.invalid/a'> ![](http://other.invalid/b) **c**"


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    work = tmp_path_factory.mktemp("assessment")
    drop(
        work / "feed" / "GC" / "1.xml", document(calibration(day(0)), sample(day(3)), sample(day(4), {"ethane": 5.25}))
    )
    drop(work / "feed" / "Leaky" / "1.xml", document(sample(day(0)), sample(day(1), {"methane": 70})))
    gcqc("cylinder", "add", drop(work / "c.xml", certificate()), "--use", "calibration", "--site", work / "site")
    with Service(work / "site", "serve", work / "feed") as service:
        service.feed = work / "feed"
        eventually(lambda: len(service.export("runs")) == 7)
        drop(work / "site" / "gcqc.toml", b'reason = "shorter interval"\n[analysers.GC]\ncalibration_days = 2')
        for name, role in {"day shift": "engineer", "assessor": "viewer", "leaver": "viewer"}.items():
            service.user("add", name, "--role", role)
        yield service


def enter(visitor, service, name, address, page):
    visitor.page.goto(f"{service.url}/{address}")
    visitor.sign_in(name)
    visitor.arrives(page)


def test_an_engineer_signs_in_acknowledges_an_incident_and_finds_that_in_the_audit_trail(service, visitor):
    (incident,) = (each for each in service.export("incidents") if each["check"] == "sum")
    visitor.page.goto(f"{service.url}/incidents?incident={incident['id']}")
    visitor.sign_in("day shift", "not the password")
    expect(visitor.page.get_by_role("alert")).to_have_text("The name or the password is wrong.")
    visitor.sign_in("day shift")
    visitor.arrives("incidents")
    visitor.press("Acknowledge", "Acknowledged by day shift", Comment=MARKUP)
    visitor.turn_to("audit")
    expect(visitor.row("Incident acknowledged")).to_contain_text("day shift")
    expect(visitor.row("Incident acknowledged")).to_contain_text(MARKUP)
    visitor.press("Verify the record", "The record is whole")
    visitor.press("Verify the record", "NOT whole", **{"A head from": "f" * 64})
    visitor.main.get_by_role("button", name="Sign out").click()
    expect(visitor.page.get_by_label("Password")).to_be_visible()
    visitor.page.goto(f"{service.url}/audit")
    expect(visitor.page.get_by_label("Password")).to_be_visible()


def test_results_are_reviewed_singly_and_for_a_period(service, visitor):
    enter(visitor, service, "day shift", "history?analyser=Leaky&check=sum", "history")
    visitor.click(visitor.row("Fail").get_by_role("link"))
    visitor.sees("Not reviewed")
    visitor.press("Reject", "Give a reason")
    visitor.press("Reject", "air in the line", Reason="air in the line")
    visitor.click(visitor.main.get_by_role("link", name="All runs"))
    visitor.sees("1–1 of 1")  # the filter is still there
    visitor.open(service, "history", analyser="Leaky")
    visitor.main.get_by_text("Review these runs").click()
    visitor.press("Accept", "Accepted", Reason="monthly review")
    assert [each["review"] for each in service.export("runs") if each["analyser"] == "Leaky"] == [
        "accepted",
        "rejected",
    ]


def test_a_viewer_traces_a_result_to_its_file_its_certificate_and_the_limit_of_the_time(service, visitor):
    run = next(each for each in service.export("runs") if each["kind"] == "sample")
    enter(visitor, service, "assessor", f"history?analyser=Leaky&text={run['id']}", "history")
    visitor.click(visitor.row("GC").get_by_role("link"))
    visitor.sees("version 1, recorded")
    expect(visitor.main.get_by_role("button", name="Accept")).to_have_count(0)
    assert visitor.downloads("link", "Download the original") == (service.feed / "GC" / "1.xml").read_bytes()
    assert visitor.downloads("link", "Download the certificate") == certificate()
    visitor.main.get_by_label("Remarks for the report").fill("cold vessel")
    report = PdfReader(io.BytesIO(visitor.downloads("link", "Test report"))).pages[0].extract_text()
    assert [words for words in (run["id"], "by assessor", "cold vessel") if words not in report] == []

    visitor.click(visitor.row("New files").get_by_role("link"))
    visitor.sees("What has changed")
    visitor.page.reload()  # the address alone brings it back
    expect(visitor.row("Verdict")).to_have_text("Verdict Pass Fail")
    expect(visitor.row("calibration_days")).to_have_text("analysers.GC.calibration_days — 2.0")
    expect(visitor.row("Settings put in force")).to_contain_text("shorter interval")
    assert b'"calibration_days": 2' not in visitor.downloads("link", "Download the settings")
    visitor.click(visitor.main.get_by_role("radio", name="Compare"))
    expect(visitor.row("+0.2500")).to_contain_text("C₂H₆ 5.0000 5.2500")
    visitor.open(service, "history", run=run["id"], tab="replay", as_of="2020-01-01")
    visitor.sees("was not on record then")

    visitor.open(service, "history", analyser="GC")
    visitor.main.get_by_text("Reports and exports").click()
    pack = drop(service.site.parent / "pack.zip", visitor.downloads("link", "Evidence pack"))
    assert "The pack is whole" in gcqc("verify", pack).stdout


def test_a_shared_link_outlives_a_new_reading_of_its_file(service, visitor):
    drop(service.feed / "Local" / "1.xml", document(sample("13/04/2024 12:00"), sample("03/04/2024 12:00")))
    moved, lost = eventually(lambda: [each["id"] for each in service.export("runs") if each["analyser"] == "Local"])
    with (service.site / "gcqc.toml").open("a") as settings:
        settings.write('\n[analysers.Local]\ndate_order = "month_first"')
    eventually(lambda: lost not in [each["id"] for each in service.export("runs")])
    enter(visitor, service, "assessor", f"history?run={moved}", "history")
    visitor.sees("has since been read again")
    visitor.sees("2024-03-04 12:00:00 UTC")
    visitor.open(service, "history", run=lost)
    expect(visitor.row("Settings put in force")).to_contain_text("Not among its file's runs")
    visitor.sees("All findings of that time")


def test_one_who_is_removed_is_sent_to_the_sign_in_page(service, visitor):
    enter(visitor, service, "leaver", "files", "files")
    service.user("remove", "leaver")
    expect(visitor.page.get_by_label("Password")).to_be_visible()
