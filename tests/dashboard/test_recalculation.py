"""An engineer approves a multi-point calibration and prices an incident, in a real browser."""

import csv

import pytest
from playwright.sync_api import expect

from chromatograph import SAMPLE, areas_of, bent, calibrated, campaign, series, shot, times
from support import GAS, Service, day, eventually


@pytest.fixture
def service(browser, bench):
    bench.configure("[analysers.GC]\nbilling = { flow_m3_h = 100_000, price = 30, currency = '<b>EUR' }")
    campaign(bench, scatter=[0.9999, 1.0001, 0.9998, 1.0002, 1, {"ethane": 1.003}])
    areas = areas_of(SAMPLE) | {"ethane": bent(5.5)}
    bench.add(
        *(series(day(n), areas_of(GAS) | {"ethane": bent(5)}, "MP-2") for n in (40, 41, 42, 43)),
        *(shot(day(n, 60), areas, times(SAMPLE, nitrogen=1.05)) for n in (41, 42)),
    )
    bench.close()
    with Service(bench.directory, "serve") as service:
        yield service


def traces(visitor, key):
    names = "plot => (plot._fullData ?? []).map(trace => trace.name)"
    return eventually(lambda: visitor.plot(key).evaluate(names))


def test_fits_are_looked_at_approved_reminded_of_and_withdrawn(service, visitor):
    visitor.open(service, "calibration", part="multi_point", last="2023-12-31")
    visitor.sees("equal within their uncertainties")
    visitor.click(visitor.main.get_by_role("link", name="C₂H₆"))
    visitor.sees("C₂H₆: function of order 2")
    assert {"amount", "area"} <= set(traces(visitor, "fit"))
    expect(visitor.row("Outlier")).to_have_count(5)
    visitor.main.get_by_text("Leave an injection out").click()
    visitor.press("Leave it out", "Left out", Reason="a <i>spike")
    expect(visitor.row("a <i>spike")).to_have_count(1)

    visitor.press("Approve", "Say how the analyser uses", **{"Reason for the approval": "yearly"})
    visitor.main.get_by_text("Type 1: the analyser works").click()
    visitor.press("Approve", "In force")
    expect(visitor.row("yearly")).to_contain_text("2024-12-22")
    assert "multi_point" in {row["recalculation_basis"] for row in service.export("peaks")}

    visitor.click(visitor.main.get_by_text("Non-linearity"))
    visitor.sees("so it does not make the errors")
    assert traces(visitor, "heat") == ["Hypothetical gases", "The site's gas"]
    visitor.turn_to("fleet")
    visitor.sees("its twelve months ended on 2024-12-22")
    visitor.click(visitor.main.get_by_role("link", name="Open it"))
    visitor.main.get_by_text("The functions in force").click()
    visitor.press("Withdraw it", "Not approved", **{"Why it is withdrawn": "wrong gases"})
    assert "multi_point" not in {row["recalculation_basis"] for row in service.export("peaks")}


def test_an_incident_shows_its_cost_and_gives_corrected_results(service, visitor):
    (incident,) = (row for row in service.export("incidents") if row["check"] == "recalculation")
    visitor.open(service, "incidents", incident=incident["id"])
    visitor.sees("Gross calorific value, by volume: understated by")
    visitor.sees("<b>EUR")
    visitor.sees("combustion at 25 °C and metering at 20 °C and 101.325 kPa")
    rows = list(csv.DictReader(visitor.downloads("link", "Corrected results, CSV").decode("utf-8-sig").splitlines()))
    assert [round(float(row["corrected"]), 2) for row in rows if row["name"] == "nitrogen"] == [3.3, 3.3]
    visitor.click(visitor.main.get_by_role("link", name="See the run"))
    visitor.sees("Recalculated from peak areas")
    expect(visitor.row("one point").filter(has_text="N₂")).to_contain_text("3.300 ± 0.017")


def test_an_incident_with_a_result_that_cannot_be_assessed_shows_no_total_but_says_why(bench, visitor):
    calibrated(bench, "[analysers.GC]\nbilling = { flow_m3_h = 100_000, price = 30, currency = 'EUR' }")
    reported = times(SAMPLE, ethane=1.02)
    bench.add(shot(day(1), areas_of(SAMPLE), reported), shot(day(2), {}, reported))
    (incident,) = bench.export("incidents", check="recalculation")
    bench.close()
    with Service(bench.directory, "serve") as service:
        visitor.open(service, "incidents", incident=incident["id"])
        visitor.sees("The total is unknown, since 1 of 2 results cannot be assessed.")
        visitor.sees("In 1 of them, the file has no peak areas.")
        expect(visitor.main).not_to_contain_text("overstated")
        expect(visitor.main).not_to_contain_text("EUR")
        expect(visitor.main.get_by_role("link", name="Corrected results, CSV")).to_be_visible()
