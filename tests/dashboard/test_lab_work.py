"""A chemist registers cylinders and reads verdicts, in a real browser."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from laboratory import injected
from support import Service, balanced, calibration, certificate, day, document, drop, eventually, injection, sample


@pytest.fixture
def service(browser, tmp_path):
    (tmp_path / "feed").mkdir()
    drop(tmp_path / "site" / "gcqc.toml", b'specification = "sales-gas"')
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        service.feed = tmp_path / "feed"
        yield service


def upload(visitor, tmp_path, content):
    visitor.main.locator("input[type=file]").first.set_input_files(drop(tmp_path / "cert.xml", content))
    visitor.sees("cert.xml")
    expect(visitor.main.get_by_role("button", name="Register", exact=True)).to_be_enabled()
    visitor.click(visitor.main.get_by_role("button", name="Register", exact=True))


def type_into(visitor, row, column, text):
    visitor.type_in_grid(row, (column + 0.6) / 3, text)


def test_a_certificate_file_turns_runs_into_calibrations_whose_margins_and_results_show(service, visitor, tmp_path):
    scattered = (injection(day(0, i), area={"ethane": factor}) for i, factor in enumerate([1.1, 1, 1, 1]))
    pair = (sample(day(1, i), balanced(ethane=x, CO2=0), cylinder_number="V-7") for i, x in enumerate([5.0, 5.1]))
    drop(service.feed / "Lab" / "1.xml", document(*scattered, *pair))
    eventually(lambda: len(service.export("runs")) == 6)
    visitor.open(service, "calibration")
    upload(visitor, tmp_path, certificate())
    visitor.sees("Cylinder REF-1 is registered, as version 1. Stored runs judged again: 4.")
    expect(visitor.row("REF-1").first).to_contain_text("Lab")

    visitor.turn_to("acceptance")
    visitor.click(visitor.main.get_by_role("link", name="2024-01-01: Pass"))
    visitor.sees("Peak areas by injection")
    assert visitor.row("5500.0").locator(".gcqc-counted").all_inner_texts() == ["5000.0"] * 3
    visitor.click(visitor.main.get_by_role("link", name="2024-01-02: Pass"))
    visitor.sees("5.05 ± 0.26")
    bars = "plots => plots.map(plot => plot._fullData?.[0].text)"
    expected = ["7 %", "39 %", "0 %", "0 %"]  # repeatability: 0.1 of 1.44, and of 0.255
    eventually(lambda: expected in visitor.main.locator(".js-plotly-plot").evaluate_all(bars))

    visitor.turn_to("composition")
    names = "plot => (plot._fullData ?? []).map(trace => trace.name)"
    eventually(lambda: [visitor.plot("composition").evaluate(names).count(n) for n in ("band", "limit")] == [6, 4])


def test_a_typed_certificate_is_checked_registered_and_corrected_with_a_reason(service, visitor):
    visitor.open(service, "calibration")
    visitor.click(visitor.main.get_by_text("Typed in"))
    visitor.sees("Double-click a cell")
    visitor.main.get_by_label("Number, as analysers write it").fill("b-17")
    type_into(visitor, 0, 1, "95,5")
    type_into(visitor, 0, 2, "half")
    visitor.click(visitor.main.get_by_role("button", name="Register", exact=True))
    visitor.sees('Row 1: "half" is not a number.')
    type_into(visitor, 0, 2, "0.6")
    visitor.click(visitor.main.get_by_role("button", name="Register", exact=True))
    expect(visitor.row("95.5")).to_contain_text("Fail")  # table Б.1 allows 0.491

    visitor.main.get_by_text("Correct this cylinder").click()
    form = visitor.main.get_by_test_id("stForm").filter(has_text="Reason for the correction")
    form.get_by_text("standard, u").click()
    form.get_by_label("Certificate number").fill("C-1")
    visitor.click(form.get_by_role("button", name="Save as a new version"))
    visitor.sees("Give a reason")
    form.get_by_label("Reason for the correction").fill("its number was missing")
    visitor.click(form.get_by_role("button", name="Save as a new version"))
    visitor.sees("is registered, as version 2")
    expect(visitor.row("95.5").get_by_role("cell", name="0.6", exact=True)).to_have_count(1)  # it was not edited
    expect(visitor.row("its number was missing")).to_have_count(1)


def test_another_cylinders_certificate_needs_a_yes_and_a_cylinder_can_be_withdrawn(service, visitor, tmp_path):
    drop(service.feed / "Lab" / "1.xml", document(injected(0, 2.0, 2.0)))
    eventually(lambda: service.export("runs"))
    visitor.open(service, "calibration")
    visitor.main.get_by_label("Number, as analysers write it").fill("V-1")
    upload(visitor, tmp_path, certificate())
    visitor.sees("This file is of REF-1. Is it really the certificate of V-1?")
    visitor.main.get_by_text("Yes, it is this cylinder").click()
    visitor.press("Register", "Cylinder V-1 is registered")
    assert visitor.downloads("link", "Download the file of version 1") == certificate()
    visitor.unfold("Withdraw this cylinder")
    visitor.press("Withdraw it", "Cylinder V-1 is withdrawn", **{"Why it is withdrawn": "it is a sample's vessel"})
    assert [each["kind"] for each in service.export("runs")] == ["sample"] * 2


def test_a_maintenance_note_voids_the_calibration_and_can_be_withdrawn(service, visitor, tmp_path):
    visitor.open(service, "calibration")
    upload(visitor, tmp_path, certificate())
    visitor.sees("is registered")
    drop(
        service.feed / "GC" / "1.xml",
        document(calibration(day(0)), sample(datetime.now(UTC) + timedelta(hours=1), {"CO2": 0})),
    )
    eventually(lambda: service.export("runs"))
    visitor.turn_to("acceptance")
    visitor.main.get_by_text("Maintenance notes").click()
    visitor.main.get_by_label("Details").fill("new <b>septum</b>")
    visitor.click(visitor.main.get_by_role("button", name="Add the note"))
    expect(visitor.row("new <b>septum</b>")).to_contain_text("Repair")
    assert service.export("runs")[-1]["verdict"] == "fail"
    visitor.main.get_by_label("Why it is withdrawn").fill("wrong analyser")
    visitor.click(visitor.main.get_by_role("button", name="Withdraw it"))
    expect(visitor.row("septum")).to_have_count(0)
    assert service.export("runs")[-1]["verdict"] == "pass"


def test_a_new_site_is_told_of_folders_named_by_date_and_can_chart_a_cylinder_with_no_certificate(service, visitor):
    drop(service.feed / "2024-01" / "1.xml", document(*(calibration(day(n)) for n in range(5))))
    drop(service.feed / "2000X" / "1.xml", document(*(calibration(day(n), "RARE") for n in range(4))))
    visitor.open(service)
    expect(visitor.row("days ago")).to_have_count(2)
    visitor.sees("“2024-01” looks like a date")
    visitor.sees("but are not registered: 1.")
    visitor.click(visitor.main.get_by_role("link", name="Register them"))
    visitor.click(visitor.main.get_by_role("link", name="REF-1"))
    expect(visitor.main.get_by_label("Number, as analysers write it")).to_have_value("REF-1")
    visitor.click(visitor.main.get_by_text("Not at hand"))
    expect(visitor.main.locator("input[type=file]")).to_have_count(0)
    visitor.press("Register", "Stored runs judged again: 15")
    expect(visitor.main).not_to_contain_text("again and again")


def test_the_upload_form_keeps_its_analyser_and_a_series_is_parted_and_joined_on_its_page(service, visitor, tmp_path):
    visitor.open(service, "files")
    box = visitor.main.get_by_role("combobox", name="Analyser, for files")
    box.first.fill("Bench GC")
    box.first.press("Enter")
    for number, minute in enumerate((60, 80), 1):
        visitor.upload(drop(tmp_path / f"{number}.xml", document(injected(minute, 2.0, 2.0))))
        visitor.press("Store and judge", "New runs")
        eventually(lambda count=2 * number: len(service.export("runs")) == count)
    runs = service.export("runs")
    assert [each["analyser"] for each in runs] == ["Bench GC"] * 4

    visitor.open(service, "history", run=runs[2]["id"])
    for title, button, then, count in (
        ("Start a new series", "Part the series here", "Join this series", 2),
        ("Join this series", "Join the series", "Start a new series", 1),
    ):
        if not visitor.main.get_by_role("button", name=button).is_visible():
            visitor.unfold(title)
        visitor.press(button, then, **{"Why?": "as the label says"})
        assert len({each["series_id"] for each in service.export("runs")}) == count
