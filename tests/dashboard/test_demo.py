import json

import pytest

from browsing import PAGES
from support import Service, eventually, gcqc


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    def caught_up():
        status = json.loads(gcqc("status", "--json", "--site", demo.site).stdout)
        return len(status["analysers"]) == 10 and json.loads(demo.ask("/healthz").body)["waiting_files"] == 0

    with Service(tmp_path_factory.mktemp("demo") / "site", "demo") as demo:
        eventually(caught_up, 120)
        yield demo


def test_the_demo_has_healthy_analysers_and_ones_going_wrong(demo, visitor):
    visitor.open(demo)
    visitor.sees("Simulated data")
    for analyser, words in {
        "Metering-North": "No open incident",
        "Lab-Central": "No open incident",
        "Metering-South": "Retention time",
        "Compressor-2": "Response factor",
        "Oilfield-West": "Range of calibration coefficients",
        "Export-Border": "Recalculation",
        "Inlet-Standby": "Comparison",
    }.items():
        assert words in visitor.row(analyser).inner_text()


@pytest.mark.parametrize(
    ("stop", "words"),
    [("a drift", "carrier flow"), ("what calibration hides", "cause: sensitivity"), ("what a typing error", "EUR")],
)
def test_its_tour_leads_to_what_it_promises(demo, visitor, stop, words):
    visitor.open(demo)
    visitor.click(visitor.main.get_by_role("link", name=f"See {stop}"))
    visitor.arrives("incidents")
    visitor.sees(words)


@pytest.mark.parametrize(
    ("language", "analyser"), [("en", "Metering-South"), ("ru", "Lab-Central"), ("ru", "City-Gate")]
)
def test_every_page_of_the_demo(demo, visitor, language, analyser):
    visitor.open(demo, "files", lang=language, analyser=analyser, period="30d")
    for name in PAGES:
        visitor.turn_to(name, language)
        assert f"analyser={analyser}" in visitor.page.url
        assert "period=30d" in visitor.page.url


def test_an_analyser_that_is_not_compared_leads_to_those_that_are(demo, visitor):
    visitor.open(demo, "comparisons", analyser="City-Gate")
    visitor.sees("City-Gate is in no comparison")
    visitor.click(visitor.main.get_by_role("link", name="Inlet-Standby"))
    visitor.sees("Inlet-Standby")
    visitor.main.locator(".js-plotly-plot").first.wait_for()
    assert "analyser=Inlet-Standby" in visitor.page.url
