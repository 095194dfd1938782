"""Every page, empty and full: by axe-core's rules, at two widths and in two themes, and by keyboard alone."""

import os
import re

import pytest
from playwright.sync_api import expect

from browsing import PAGES, PHONE
from support import (
    IS_ALL_REQUIRED,
    ROOT,
    Service,
    calibration,
    certificate,
    day,
    document,
    drop,
    eventually,
    gcqc,
    sample,
)

AXE = ROOT / ".venv" / "node_modules" / "axe-core" / "axe.min.js"
SCREENS = {
    "desk, light": ({"color_scheme": "light"}, "en"),
    "desk, dark": ({"color_scheme": "dark"}, "ru"),
    "phone, light": (PHONE | {"color_scheme": "light"}, "ru"),
    "phone, dark": (PHONE | {"color_scheme": "dark"}, "en"),
}
_VIOLATIONS = """async () => (await axe.run({resultTypes: ["violations"]})).violations.flatMap(
    rule => rule.nodes.map(node => `${rule.id}: ${node.html.slice(0, 200)} ${node.failureSummary}`))"""
_STREAMLITS_OWN = "presentation-role-conflict: <section[^>]*stFileUploaderDropzone"
_SIDEWAYS = "main => main.scrollWidth - main.clientWidth"


@pytest.fixture(scope="module")
def axe():
    if not AXE.exists() and os.environ.get("GCQC_TEST_PROGRAMS") != "required":
        (pytest.fail if IS_ALL_REQUIRED else pytest.skip)("axe-core is not installed: make axe")
    return AXE.read_text("utf-8")


@pytest.fixture(scope="module")
def full(browser, tmp_path_factory):
    work = tmp_path_factory.mktemp("full")
    for name, drift in {"Drifting": 1.05, "Slipping": 1.025, "Steady": 1}.items():
        runs = (
            calibration(day(n), retention=drift if n > 24 else 1)
            + sample(day(n, 60), {"ethane": 5 + n / 999, "CO2": 0})
            for n in range(30)
        )
        drop(work / "feed" / name / "history.xml", document(*runs))
    drop(work / "feed" / "Steady" / "bad.xml", b"%PDF")
    gcqc("cylinder", "add", drop(work / "c.xml", certificate()), "--use", "calibration", "--site", work / "site")
    with Service(work / "site", "serve", work / "feed") as service:
        eventually(lambda: len(service.export("files")) == 4)
        service.incident = next(each["id"] for each in service.export("incidents") if each["analyser"] == "Drifting")
        service.run = service.export("runs")[3]["id"]
        yield service


def faults(visitor, axe):
    visitor.page.wait_for_timeout(700)  # for fading colours, and for tables to be made reachable
    if not visitor.page.evaluate("Boolean(window.axe)"):
        visitor.page.evaluate(f"() => {{ {axe} }}")
    found = [each for each in visitor.page.evaluate(_VIOLATIONS) if not re.match(_STREAMLITS_OWN, each)]
    return found + ["it scrolls sideways"] * (visitor.page.locator("main").evaluate(_SIDEWAYS) > 1)


def faults_of_pages(visitor, axe, service, language, *further):
    visitor.open(service, "files", lang=language)
    expect(visitor.page.locator("html")).to_have_attribute("lang", language)
    found = {}
    for name, choices, words in (*((name, {}, "") for name in PAGES), *further):
        visitor.follow(name, lang=language, **choices)
        visitor.sees(words)
        found[name, *choices] = faults(visitor, axe)
    return {page: each for page, each in found.items() if each}


@pytest.mark.parametrize("screen", SCREENS)
def test_full_pages(full, visit, axe, screen):
    options, language = SCREENS[screen]
    incident, run = ("incidents", {"incident": full.incident}, "Drifting ·"), ("history", {"run": full.run}, full.run)
    assert faults_of_pages(visit(**options), axe, full, language, run, incident) == {}


def test_empty_pages_and_the_sign_in(visit, axe, tmp_path):
    with Service(tmp_path / "site", "serve") as service:
        visitors = [
            (visit(**options), language) for options, language in map(SCREENS.get, ("desk, dark", "phone, light"))
        ]
        for visitor, language in visitors:
            assert faults_of_pages(visitor, axe, service, language) == {}
        service.user("add", "day shift")
        for visitor, _ in visitors:
            visitor.page.goto(service.url)
            expect(visitor.page.locator("input[type=password]")).to_be_visible()
            assert faults(visitor, axe) == []


def tab_to(visitor, target):
    for _ in range(80):
        visitor.page.keyboard.press("Tab")
        if target.evaluate("target => target === document.activeElement"):
            return
    raise AssertionError("Tab does not reach it")


def test_by_keyboard_alone_every_page_is_reached_and_an_incident_is_acknowledged(full, visitor):
    keyboard = visitor.page.keyboard
    visitor.open(full)
    for name in (*(each for each in PAGES[1:] if each != "analyser"), "fleet"):
        tab_to(visitor, visitor.page.get_by_test_id("stTopNavLink").filter(has_text=name.title()).first)
        keyboard.press("Enter")
        visitor.arrives(name)
    tab_to(visitor, link := visitor.row("Slipping").get_by_role("link", name="Retention time"))
    expect(link).to_have_css("outline-style", "solid")
    keyboard.press("Enter")
    visitor.sees("Nobody yet")
    tab_to(visitor, visitor.main.get_by_role("textbox", name="Comment"))
    keyboard.type("by keyboard")
    tab_to(visitor, visitor.main.get_by_role("button", name="Acknowledge"))
    keyboard.press("Enter")
    expect(visitor.row("by keyboard")).to_contain_text("Acknowledged")
