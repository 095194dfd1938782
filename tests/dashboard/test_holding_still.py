"""Pages under a person's hand while a file arrives every second, and the glance at many analysers."""

import re
import threading
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from support import Service, document, drop, eventually, sample

NAMES = [f"GC-{n:02}" for n in range(1, 26)]


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    work, now, done = tmp_path_factory.mktemp("busy"), datetime.now(UTC).replace(microsecond=0), threading.Event()
    for n, name in enumerate(NAMES):
        runs = (
            sample(now - timedelta(hours=h), {"methane": 70} if n == 7 else {"ethane": 5 + n / 10}) for h in (3, 2, 1)
        )
        drop(work / "feed" / name / "0.xml", document(*runs))
    stations = "".join(
        f'analysers.{name}.station = "{"North" if n < 5 else "South"}"\n' for n, name in enumerate(NAMES)
    )
    drop(work / "site" / "gcqc.toml", stations.encode())

    def feed():
        while not done.wait(1):
            time = datetime.now(UTC).replace(microsecond=0)
            drop(work / "feed" / NAMES[0] / f"{time:%H%M%S}.xml", document(sample(time)))

    with Service(work / "site", "serve", work / "feed") as service:
        eventually(lambda: len(service.export("runs")) == 75)
        (feeder := threading.Thread(target=feed)).start()
        service.feed = work / "feed"
        yield service
        done.set()
        feeder.join()


def test_25_analysers_fit_on_a_screen_and_can_be_grouped_filtered_and_searched(service, visit):
    visitor = visit(viewport={"width": 1920, "height": 950})
    visitor.open(service)
    expect(visitor.row("GC-").first).to_contain_text(re.compile(r"Action\s+GC-08\s+South\s+Raw sum"))
    expect(visitor.row("GC-25")).to_be_in_viewport(ratio=1)
    visitor.click(visitor.main.get_by_text("By station"))
    expect(visitor.main.locator("tr.group")).to_have_text(["South", "North"])
    visitor.choose("Station", "North")
    expect(visitor.row("GC-")).to_have_count(5)
    visitor.follow("fleet", text="raw SUM")
    visitor.click(visitor.row("GC-").get_by_role("link", name="GC-08"))
    visitor.sees("Latest composition")
    visitor.follow("acceptance", analyser="GC-01")
    expect(visitor.main.locator(".gcqc-calendar").get_by_role("link", name=re.compile(r"^GC-\d\d$"))).to_have_count(24)


def test_two_analysers_are_drawn_over_each_other_with_their_difference(service, visitor):
    visitor.open(service, "composition", analyser="GC-02", beside='["GC-04", ""]', show="amount ethane")
    expect(visitor.plot("overlay")).to_contain_text("Difference from GC-02")
    drawn = visitor.plot("overlay").evaluate(
        "plot => plot._fullData.filter(e => e.y?.length).map(e => [e.yaxis, [...e.y]])"
    )
    assert drawn == [["y", [5.1] * 3], ["y", [5.3] * 3], ["y2", [pytest.approx(0.2)] * 3]]


def test_100_downloads_and_selections_hold_with_four_tabs_open(service, visit):
    chooser, downloader, typist, watcher = (visit(viewport={"width": 1100, "height": 700}) for _ in range(4))
    chooser.open(service, "fleet", text="GC-01")
    downloader.open(service, "files", text="GC-01/0.xml")
    downloader.click(downloader.main.get_by_role("link", name="GC-01/0.xml"))
    typist.open(service, "files")
    watcher.open(service, "history", analyser="GC-01")
    (box := typist.main.get_by_role("textbox").last).press_sequentially("half a wo")
    latest = watcher.row("Sample").first.inner_text()
    for number in range(100):
        assert downloader.downloads("link", "Download") == (service.feed / "GC-01" / "0.xml").read_bytes()
        state = ("Action", "OK", "Warning")[number % 3]
        chooser.choose("State", state)
        expect(chooser.page).to_have_url(re.compile(f"state={state.lower()}"))
        chooser.sees("Fleet")
        expect(chooser.main.get_by_role("combobox", name="State")).to_have_value(state)
    expect(box).to_have_value("half a wo")
    expect(watcher.row("Sample").first).not_to_have_text(latest)
