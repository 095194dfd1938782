"""An engineer deals with incidents in a real browser."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from gcqc_core.i18n import ENGLISH
from receivers import free_port
from support import Service, control, day, document, drop, eventually, iso, sample

MARKUP = "<img src='http://other.invalid/a'> ![](http://other.invalid/b) **c**"


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    work = tmp_path_factory.mktemp("on-call")
    channel = f'[[channels]]\nname = "control room"\nurl = "http://127.0.0.1:{free_port()}/s3cret"'
    for name in ("GC-1", "GC-2", "GC-3"):
        controls = (control(day(n), retention=1.05 if n >= 30 else 1 + n % 3 / 1000) for n in range(40))
        samples = (sample(day(n, 300), {"ethane": 5 + n / 1000}) for n in range(40))
        drop(work / "feed" / name / "history.xml", document(*controls, *samples))
    with Service(work / "site", "serve", work / "feed") as service:
        eventually(lambda: len(service.export("incidents")) == 3)
        drop(work / "site" / "gcqc.toml", channel.encode())
        yield service


def incident_of(service, analyser):
    return next(each for each in service.export("incidents") if each["analyser"] == analyser)


def test_from_fleet_to_an_incident_and_through_its_handling(service, visitor):
    visitor.open(service)
    visitor.sees("Messages to control room are not getting through")
    assert "s3cret" not in visitor.page.content()
    visitor.click(visitor.row("GC-1").get_by_role("link", name="Retention time"))
    visitor.arrives("incidents")
    visitor.sees("Probable cause: carrier flow.")
    visitor.sees("last good calibration or control: 11")
    visitor.press("Acknowledge", "Acknowledged by", Comment=MARKUP)
    visitor.press("Assign", "Write who it is assigned to", Comment="never stored")
    assert "never stored" not in str(service.export("audit"))
    visitor.unfold("Maintenance notes")
    visitor.main.get_by_role("textbox", name=ENGLISH("note.text")).fill("a new septum")
    visitor.press(ENGLISH("note.add"), "a new septum", Comment="", **{ENGLISH("note.day"): "2023-12-01"})
    expect(visitor.main.locator(".gcqc-table").first).to_contain_text("a new septum")
    visitor.press("Assign", "Assigned to the day shift", **{"Assign to": "the day shift"})
    visitor.press("Snooze", "Write a few words first")
    visitor.press("Snooze", "Snoozed until", Comment="a regulator is ordered")
    visitor.press("Close", "Closed by", Comment="regulator replaced")
    assert MARKUP in visitor.main.inner_text()
    expect(visitor.main.locator("img")).to_have_count(0)
    assert incident_of(service, "GC-1")["resolved_at"] == "2024-02-09T06:00:00Z"

    visitor.click(visitor.main.get_by_role("link", name="All incidents"))
    visitor.sees("Resolved (1)")
    visitor.main.get_by_text("Maintenance windows (0)").click()
    visitor.press("Add the window", "Maintenance windows (1)", Reason="yearly service")
    visitor.turn_to("fleet")
    expect(visitor.row("GC-1")).to_contain_text("in maintenance")


def test_a_period_that_is_dragged_over_on_the_chart_becomes_the_baseline(service, visitor):
    began = datetime.now(UTC)
    visitor.open(service, "retention", analyser="GC-2")
    plot, mouse = visitor.plot("chart"), visitor.page.mouse
    expect(plot).to_contain_text("Incident, action")
    plot.hover()
    plot.get_by_role("button", name="Box Select").click()
    points = plot.locator(".scatterlayer .trace").filter(has=visitor.page.locator(".point")).first.locator(".point")
    first, last = (points.nth(n).bounding_box() for n in (32, 37))
    mouse.move(first["x"] - 6, first["y"] + 60)
    mouse.down()
    mouse.move(last["x"] + 12, last["y"] + 60, steps=5)
    mouse.up()
    visitor.sees("Points picked: 6")
    visitor.press("Record it", "A person has approved a new baseline", Reason="new column")
    assert incident_of(service, "GC-2")["resolved_at"] >= iso(began)
    expect(visitor.plot("chart")).to_contain_text("Approved baseline")


def test_other_rules_can_be_drawn_and_other_limits_tried(service, visitor):
    visitor.open(service, "retention", analyser="GC-3")
    for rule, words in {"EWMA": "λ = 0.2", "CUSUM": "up and down", "Nelson": "2: nine on one side"}.items():
        visitor.click(visitor.main.get_by_role("radio", name=rule))
        expect(visitor.plot("chart")).to_contain_text(words)
    visitor.main.get_by_text("Limit preview", exact=True).click()
    visitor.main.get_by_role("spinbutton", name="Retention time, %").fill("9")
    visitor.press("Show the incidents", "retention_time_percent = 9.0")
    expect(visitor.row("Not raised")).to_contain_text("2024-01-31")
    assert incident_of(service, "GC-3")["resolved_at"] is None
