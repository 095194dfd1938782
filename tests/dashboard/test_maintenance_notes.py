"""An engineer notes a repair soon after a calibration, in a real browser."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from support import Service, calibration, sample

UNANSWERED = "The note is not added yet"


@pytest.fixture
def began():
    """The time of the calibration's first injection."""
    return datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(minutes=22)


@pytest.fixture
def service(browser, bench, began):
    """Its sample is ahead of the clock, so that it follows a note for now."""
    bench.now = datetime.now(UTC)
    bench.register()
    bench.add(calibration(began + timedelta(minutes=2)), sample(began + timedelta(minutes=30), {"CO2": 0}))
    bench.close()
    with Service(bench.directory, "serve") as service:
        yield service


@pytest.fixture
def form(service, visitor):
    visitor.open(service, "acceptance")
    visitor.unfold("Maintenance notes")
    visitor.sees("Which came first?")
    return visitor


def noted(service):
    rows = (row for row in service.export("audit") if row["action"] == "note_added")
    return [datetime.fromisoformat(json.loads(row["detail"])["at"]) for row in rows]


def voided(service):
    return [row for row in service.export("findings") if (row["check"], row["status"]) == ("calibration_valid", "fail")]


def test_the_form_asks_which_came_first_and_a_repair_before_the_calibration_leaves_it_standing(service, form, began):
    form.sees(f"The latest calibration began at {began:%Y-%m-%d %H:%M} UTC")
    expect(form.main.get_by_test_id("stForm").get_by_role("radio", checked=True)).to_have_count(0)
    form.press("Add the note", UNANSWERED, Details="new septum")
    assert noted(service) == []

    form.answer("The work came first")
    form.press("Add the note", "A note made in error")
    expect(form.row("new septum")).to_contain_text("Repair")
    assert (noted(service), voided(service)) == ([began - timedelta(seconds=1)], [])


def test_the_calibrations_date_alone_settles_nothing_and_a_repair_after_it_voids_it(service, form, began):
    form.main.get_by_label("Date", exact=True).fill(f"{began:%Y-%m-%d}")
    form.press("Add the note", UNANSWERED, Details="new septum")
    form.answer("The calibration came first, so")
    form.press("Add the note", "A note made in error")
    (time,) = noted(service)
    assert (began < time <= datetime.now(UTC), time.date()) == (True, began.date())
    assert voided(service)


def test_another_day_or_a_note_that_voids_nothing_needs_no_answer(service, form, began):
    earlier = began.replace(hour=0, minute=0) - timedelta(days=3)
    form.main.get_by_label("Date", exact=True).fill(f"{earlier:%d.%m.%y}")
    form.press("Add the note", "A note made in error", Details="new septum")
    form.choose("What happened", "Only split")
    form.press("Add the note", "another gas", Details="another gas")
    expect(form.row("another gas")).to_have_count(1)
    assert (noted(service)[0], voided(service)) == (earlier, [])
