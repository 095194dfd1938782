"""The generated references are current, links lead somewhere, and the Russian quick start is true to the pages."""

import re
from itertools import pairwise

import click
import pytest

import interfaces
import make_references
from gcqc_core.i18n import catalogue
from gcqc_core.incidents.causes import Cause
from gcqc_core.model.findings import ALL_CHECKS
from manual import PAGES, inline_of, text_of, tokens_of
from support import ROOT, day

RUSSIAN = "docs/quick-start.ru.md"


@pytest.mark.parametrize("name", make_references.PAGES)
def test_a_reference_is_current(name):
    assert text_of(f"docs/{name}") == make_references.page(name), "run `make references`"


def test_an_option_with_no_help_is_refused(monkeypatch):
    command = click.Command("new", params=[click.Option(["--bare"])], help="It does something.")
    monkeypatch.setitem(interfaces.main.commands, "new", command)
    with pytest.raises(make_references.UndescribedError, match="gcqc new --bare"):
        make_references.page("commands.md")


def test_a_setting_with_no_meaning_is_refused(monkeypatch):
    meanings = make_references.setting_meanings()
    del meanings["Limits"]["step_percent"]
    monkeypatch.setattr(make_references, "setting_meanings", lambda: meanings)
    with pytest.raises(make_references.UndescribedError, match=r"limits\.step_percent has no"):
        make_references.page("settings.md")


def test_the_manual_names_every_check_cause_and_metric():
    manual = "".join(map(text_of, PAGES))
    public = "".join(each.read_text("utf-8") for each in ROOT.glob("tests/releases/*/public.txt"))
    metrics = re.findall(r"^metric (\w+)", public, re.MULTILINE)
    assert [name for name in (*ALL_CHECKS, *Cause, *metrics) if f"`{name}`" not in manual] == []


def anchors_of(page):
    titles = (title.content for before, title in pairwise(tokens_of(page)) if before.type == "heading_open")
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links_of(page):
    targets = (each.attrs.get("href") or each.attrs.get("src") for each in inline_of(page))
    return [target for target in targets if target and "://" not in target]


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = (ROOT / page).parent / path if path else ROOT / page
    return target.exists() and (not anchor or anchor in anchors_of(target))


def test_links_and_images_lead_somewhere():
    assert [(page, link) for page in PAGES for link in links_of(page) if not leads_somewhere(page, link)] == []


def test_the_readme_lists_every_page():
    assert [page for page in PAGES[1:] if page not in links_of("README.md")] == []


def test_the_russian_quick_start_uses_the_pages_own_labels():
    labels = set(catalogue("ru").values())
    bold = {" ".join(each.split()) for each in re.findall(r"\*\*(.+?)\*\*", text_of(RUSSIAN), re.DOTALL)}
    assert bold - labels == {"Полужирным"}


def test_the_russian_quick_starts_day_goes_as_it_says(bench):
    def take(name):
        bench.take(ROOT / "sample_feeds" / "lab_day" / name)
        incidents = [(each["check"], each["components"]) for each in bench.status()["Лаб-1"]["incidents"]]
        return bench.export("runs")[-1]["verdict"], incidents

    bench.now = day(500)
    bench.register((ROOT / "sample_feeds" / "certificate.xml").read_bytes())
    assert take("1-calibration.xml") == ("fail", [("calibration_range", ["propane"])])
    assert take("2-repeat.xml") == ("pass", [])
    assert take("3-sample.xml") == ("pass", [])
    assert {"repeatability", "sum", "calibration_valid"} <= {each["check"] for each in bench.export("findings")}
    assert bench.file("report", kind="sample", run_id=bench.export("runs")[-1]["id"], language="ru").startswith(b"%PDF")
