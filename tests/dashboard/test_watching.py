"""A person watches a real service while files arrive."""

import pytest
from playwright.sync_api import expect

from browsing import PAGES
from support import Service, certificate, day, document, drop, eventually, gcqc, injection, peak, run, sample

MARKUP = "<img src='http://other.invalid/a'> ![](http://other.invalid/b) **c**"


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    work = tmp_path_factory.mktemp("watching")
    (work / "feed").mkdir()
    gcqc("cylinder", "add", drop(work / "c.xml", certificate()), "--use", "calibration", "--site", work / "site")
    with Service(work / "site", "serve", work / "feed") as service:
        service.feed = work / "feed"
        yield service


def calibrate(service, analyser, days, **changes):
    runs = (injection(day(n, 5 * i), area=1 + n % 3 / 1000, **changes) for n in days for i in range(3))
    drop(service.feed / analyser / f"{days[0]}.xml", document(*runs))


def stored(service, analyser, count):
    eventually(lambda: sum(each["analyser"] == analyser for each in service.export("runs")) == count)


def times_drawn(plot):
    return plot.evaluate("plot => Math.max(...(plot._fullData ?? []).map(trace => trace.x.length))")


@pytest.mark.parametrize("language", ["en", "ru"])
def test_every_page_of_an_empty_site_says_what_to_do(visitor, tmp_path, language):
    with Service(tmp_path / "site", "serve") as empty:
        visitor.open(empty, "files", lang=language)
        for name in PAGES:
            visitor.turn_to(name, language)
            visitor.sees("gcqc serve")


def test_a_breach_shows_on_fleet_and_leads_to_its_chart_and_its_run(service, visitor):
    calibrate(service, "GC-1", range(25))
    visitor.open(service)
    expect(visitor.row("GC-1")).to_contain_text("OK")
    calibrate(service, "GC-1", [25], retention={"ethane": 1.05})
    expect(visitor.row("GC-1")).to_contain_text("Action")
    visitor.click(visitor.row("GC-1").get_by_role("link", name="Not checked here"))
    visitor.sees("hold no amounts")
    visitor.follow("analyser", analyser="GC-1", period="custom", to="2024-01-02")
    visitor.click(visitor.main.get_by_role("link", name="See the chart"))
    visitor.arrives("retention")
    visitor.sees("Points flagged: 1")
    assert "component=ethane" in visitor.page.url
    visitor.plot("chart").locator(".scatterlayer .point").last.click(force=True)
    visitor.sees("Points picked: 1")
    visitor.click(visitor.main.get_by_role("link", name="2024-01-26 06:00").first)
    visitor.arrives("history")
    visitor.sees("GC-1 · Calibration · 2024-01-26 06:00:00 UTC · Fail")
    visitor.sees("C₂H₆ is 5 % from the centre line")
    with visitor.page.expect_download() as download:
        visitor.main.get_by_role("link", name="Download the original").click()
    assert download.value.path().read_bytes() == (service.feed / "GC-1" / "25.xml").read_bytes()


def test_new_data_come_without_a_reload_but_never_reset_a_zoom(service, visitor):
    calibrate(service, "GC-2", range(25))
    stored(service, "GC-2", 75)
    visitor.open(service, "response", analyser="GC-2")
    plot, mouse = visitor.plot("chart"), visitor.page.mouse
    calibrate(service, "GC-2", [25])
    eventually(lambda: times_drawn(plot) == 26)

    box = plot.bounding_box()
    mouse.move(box["x"] + 400, box["y"] + 100)
    mouse.down()
    mouse.move(box["x"] + 700, box["y"] + 250, steps=5)
    mouse.up()
    mouse.move(0, 0)
    eventually(lambda: plot.evaluate("plot => plot._fullLayout.xaxis.autorange === false"))
    zoom = plot.evaluate("plot => plot._fullLayout.xaxis.range")
    calibrate(service, "GC-2", [26])
    offer = visitor.page.get_by_role("button", name="New data")
    expect(offer).to_be_visible()
    visitor.page.wait_for_timeout(3000)  # longer than the page ever waits before it takes new data
    assert (plot.evaluate("plot => plot._fullLayout.xaxis.range"), times_drawn(plot)) == (zoom, 26)
    offer.click()
    eventually(lambda: times_drawn(plot) == 27)


def test_text_from_files_stays_text_on_every_page(service, visitor):
    text = f"<![CDATA[{MARKUP}]]>"
    peaks = peak("CH4", 90, 100, 5000), peak(text, 0.5, 200, 50)
    common = {"analyser": text, "stream": text, "cylinder_number": text, "operator": text}
    runs = (run(day(n), *peaks, run_type=kind, **common) for n, kind in enumerate(["control"] * 5 + ["sample"] * 2))
    drop(service.feed / "![](x)<b>.xml", document(*runs))
    stored(service, MARKUP, 7)
    gcqc("cylinder", "add", "--number", MARKUP, "--use", "control", "--site", service.site)
    visitor.open(service, "files", analyser=MARKUP)
    for name in PAGES:
        visitor.turn_to(name)
        if name not in ("settings", "comparisons"):
            assert MARKUP in visitor.main.inner_text() or MARKUP in visitor.main.locator("input").first.input_value()
        expect(visitor.main.locator("img:not(.gcqc-glance)")).to_have_count(0)


def test_an_upload_is_judged_and_a_person_chooses_between_its_revisions(service, visitor, tmp_path):
    first = drop(tmp_path / "first.xml", document(sample(day(0), {"methane": 70, "helium": 0.1}, analyser="GC-3")))
    second = drop(tmp_path / "second.xml", document(sample(day(0), analyser="GC-3")))
    visitor.open(service, "files")
    if not visitor.main.get_by_role("button", name="Store and judge").is_visible():
        visitor.main.get_by_text("Upload by hand").click()
    visitor.main.locator("input[type=file]").set_input_files([first, second, drop(tmp_path / "third.xml", b"%PDF")])
    expect(visitor.main.get_by_text("third.xml")).to_be_visible()
    visitor.page.wait_for_load_state("networkidle")
    visitor.click(visitor.main.get_by_role("button", name="Store and judge"))
    expect(visitor.row("upload:third.xml").first).to_contain_text("This is a document")

    visitor.open(service, "history", analyser="GC-3")
    visitor.click(visitor.row("superseded").get_by_role("link"))
    visitor.main.get_by_label("Why should this revision be the current one?").fill("integrated again")
    visitor.click(visitor.main.get_by_role("button", name="Make it current"))
    visitor.sees("This revision is the current one")
    assert [each["raw_sum"] for each in service.export("runs") if each["revision"] == "current"] == [80.1]
    visitor.page.go_back()
    visitor.sees("1–2 of 2")
    expect(visitor.row("current revision")).to_contain_text("80.1000")


def test_choices_live_in_the_address_and_nonsense_there_does_no_harm(service, visitor):
    calibrate(service, "GC-4", range(35, 60))
    stored(service, "GC-4", 75)
    visitor.open(service, "history", analyser="GC-4", period="custom", to="2024-02-06", page="x", kind="?")
    visitor.sees("1–6 of 6")
    visitor.choose("Period", "Last 7 days")
    visitor.sees("1–22 of 22")
    visitor.turn_to("response")
    visitor.click(visitor.main.get_by_text("Calibration coefficient K"))
    visitor.sees("K, mol % per unit of area")
    visitor.page.reload()
    visitor.sees("K, mol % per unit of area")
    assert times_drawn(visitor.plot("chart")) == 7


def test_back_undoes_one_step_whatever_a_page_has_added_to_its_address(service, visitor):
    calibrate(service, "GC-5", range(50, 60))
    stored(service, "GC-5", 30)
    visitor.open(service, "fleet", analyser="GC-5")
    visitor.turn_to("history")
    visitor.sees("1–25 of 30")
    visitor.choose("Period", "Last 7 days")
    visitor.sees("1–22 of 22")
    visitor.click(visitor.row("2024-02-29").first.get_by_role("link").first)
    visitor.sees("Run id")
    for words in ("1–22 of 22", "1–25 of 30"):
        visitor.page.go_back()
        visitor.sees(words)
    visitor.page.go_back()
    visitor.arrives("fleet")
    visitor.page.go_forward()
    visitor.sees("1–25 of 30")


def test_on_a_slow_line_the_filters_of_the_page_before_do_not_follow_a_link(service, visitor):
    calibrate(service, "GC-6", range(2))
    stored(service, "GC-6", 6)
    held, line = [], {"stalls_at": b"Run id"}

    def pass_on(message):
        is_stalled = held or (line["stalls_at"] and line["stalls_at"] in message)
        (held.append if is_stalled else line["browser"].send)(message)

    def connect(browser):
        line["browser"] = browser
        browser.connect_to_server().on_message(pass_on)

    visitor.page.route_web_socket("**/stream", connect)
    visitor.open(service, "history", analyser="GC-6")
    visitor.sees("1–6 of 6")
    visitor.row("2024-01-02").first.get_by_role("link").first.click()
    address = visitor.page.evaluate("location.search")
    visitor.page.wait_for_timeout(3000)  # half of the list is still on show, and polls carry the state of its filters
    line["stalls_at"] = None
    while held:
        line["browser"].send(held.pop(0))
    visitor.sees("Run id")
    assert visitor.page.evaluate("location.search") == address
