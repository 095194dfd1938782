"""A field engineer with forty GCs: from a share full of files, by way of an alert on a phone, to a new baseline."""

import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from browsing import PHONE
from receivers import Mailbox
from support import Service, calibration, certificate, document, drop, eventually, gcqc, sample

NOW = datetime.now(UTC).replace(second=0, microsecond=0)


def ago(hours):
    return NOW - timedelta(hours=hours)


def cycle(folder, hours, retention=1.0):
    """A calibration and a sample, in a file of their own."""
    time = ago(hours)
    runs = (
        calibration(time, retention=retention + hours % 3 / 1000),
        sample(time + timedelta(minutes=30), {"ethane": 5 + hours % 11 / 1000, "CO2": 0}),
    )
    return drop(folder / f"{time:%Y}" / f"{time:%m%d-%H%M}.xml", document(*runs))


def test_from_a_share_to_a_new_baseline(visit, tmp_path):
    share, site = tmp_path / "share", tmp_path / "site"
    for week in range(110):
        cycle(share / "SN-00", 60 + 168 * week)
    for number in range(1, 40):
        drop(share / f"SN-{number:02}" / "1.xml", document(sample(ago(20_000)), sample(ago(1), {"ethane": 5.1})))

    with Service(site, "serve", share) as service, Mailbox() as mailbox:
        desk = visit()
        desk.open(service)
        expect(desk.row("SN-")).to_have_count(40)
        desk.turn_to("composition")
        expect(desk.plot("composition")).to_contain_text("Gross calorific value")
        assert not (site / "gcqc.toml").exists()

        desk.turn_to("fleet")
        desk.click(desk.main.get_by_role("link", name="Register them"))
        desk.click(desk.main.get_by_role("link", name="REF-1"))
        expect(desk.main.get_by_label("Number, as analysers write it").first).to_have_value("REF-1")
        desk.sees("Register a cylinder")
        desk.upload(drop(tmp_path / "certificate.xml", certificate()))
        desk.press("Register", "Stored runs judged again: 330")
        desk.turn_to("retention")
        desk.sees("No point is beyond a line")

        settings = f"""
            [[folders]]
            path = '{share / "SN-00"}'
            analyser = "City-Gate"
            [[channels]]
            url = "{mailbox.url}"
            severity = "action"
        """
        drop(site / "gcqc.toml", settings.encode())
        desk.turn_to("fleet")
        expect(desk.row("City-Gate")).to_contain_text("No open incident")
        gcqc("channel", "test", "--site", site)

        for hours in (50, 46, 42):
            cycle(share / "SN-00", hours, retention=1.05)
        (alert,) = eventually(lambda: [each for each in mailbox.taken if "Retention time" in each["Subject"]])
        text = alert.get_body(["plain"]).get_content()
        assert "City-Gate" in alert["Subject"]
        assert "carrier flow" in text

        phone = visit(**PHONE)
        phone.page.goto(re.search(r"http://\S+", text)[0])
        phone.arrives("incidents")
        expect(phone.main.get_by_text("Probable cause: carrier flow.")).to_be_in_viewport()
        phone.sees("Results in doubt4")  # the sample after the last good calibration, and the three since
        phone.press("Acknowledge", "Acknowledged by", Comment="on my way")

        for hours in range(36, 4, -4):  # the new regulator gives another flow
            cycle(share / "SN-00", hours, retention=0.96)
        phone.sees("Results in doubt12")
        first, last = (f"{ago(hours) - timedelta(minutes=2):%Y-%m-%d %H:%M}" for hours in (36, 8))
        phone.main.get_by_role("link", name="12", exact=True).click()
        expect(phone.main.get_by_text("Sample results since")).to_be_in_viewport()
        phone.unfold("Maintenance notes")
        phone.answer("The calibration came first")
        phone.press("Add the note", "new regulator", Details="new regulator")
        expect(phone.row("new regulator")).to_have_count(2)  # among the notes, and in what was done about it
        phone.unfold("Approve a baseline, or exclude points")
        phone.main.get_by_text("Baseline of all this gas's charts").click()
        phone.choose("From", first)
        phone.choose("To", last)
        phone.press("Record it", "Give a reason")  # and the points stay chosen
        phone.press("Record it", "StateResolved", Reason="steady at the new flow")
        expect(phone.plot("incident")).to_contain_text("Approved baseline")
        eventually(lambda: [each for each in mailbox.taken if "is resolved" in each["Subject"]])
