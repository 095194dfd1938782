"""Whether a channel is told anything, by the rules of docs/messages.md."""

from dataclasses import replace
from datetime import timedelta

import pytest

from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.handling import Handling, HandlingStep, MaintenanceWindow
from gcqc_core.model.findings import Severity
from gcqc_core.notifications.notices import LastNotification, NotificationContext, notices
from support import NOW


def ago(hours):
    return None if hours is None else NOW - timedelta(hours=hours)


def incident(opened=2, resolved=None, severity=Severity.ACTION, components=("ethane",)):
    """Times are in hours before now."""
    times = ago(opened), ago(resolved), ago(opened), None
    return Incident(f"of {opened}", "GC", "", "sum", components, severity, *times)


def told(about, event="opened", hours=1, **changes):
    return replace(LastNotification(about, False, event, about.severity, about.components, ago(hours), 1), **changes)


def step(kind, until=None, severity="action"):
    return Handling([HandlingStep("", kind, "", ago(until), severity, "", NOW)])


def said(latest, last=None, **changes):
    return notices(latest, last, replace(NotificationContext(NOW, Handling(), [], False, False, None), **changes))


def events(*arguments, **changes):
    return [each.event for each in said(*arguments, **changes)]


OPEN, OVER = incident(), incident(resolved=1)


def test_an_incident_is_told_of_once_as_it_opens_and_once_as_it_ends():
    assert (said(None), said(OPEN), said(OPEN, told(OPEN))) == ([], [("opened", OPEN, (), False)], [])
    assert (said(OVER, told(OVER)), said(OVER, told(OVER, "resolved"))) == ([("resolved", OVER, (), False)], [])


@pytest.mark.parametrize("last", ["opened", "worse", "reminder"])
@pytest.mark.parametrize(("hours", "expected"), [(23.99, []), (24, ["reminder"]), (24.01, ["reminder"])])
def test_a_reminder_comes_a_day_after_the_last_message(last, hours, expected):
    assert events(OPEN, told(OPEN, last, hours)) == expected


def test_no_reminder_comes_for_a_warning_or_an_acknowledged_action_or_to_a_channel_that_is_behind():
    warning, due = incident(severity=Severity.WARNING), told(OPEN, hours=30)
    assert said(warning, told(warning, hours=30)) == said(OPEN, due, is_behind=True) == []
    assert said(OPEN, due, handling=step("acknowledge")) == []
    assert events(OPEN, due, handling=step("acknowledge", severity="warning")) == ["reminder"]


def test_a_warning_that_becomes_an_action_is_worse_at_once():
    assert said(OPEN, told(OPEN, "worse", severity="warning")) == [("worse", OPEN, [], False)]


@pytest.mark.parametrize(("last", "hours", "is_news"), [("opened", 1, True), ("worse", 23, False), ("worse", 24, True)])
def test_a_further_component_is_news_once_a_day(last, hours, is_news):
    wider = incident(components=("ethane", "propane"))
    assert said(wider, told(OPEN, last, hours)) == [("worse", wider, ["propane"], False)] * is_news


@pytest.mark.parametrize(
    "hold", [{"handling": step("snooze", -1)}, {"windows": [MaintenanceWindow("GC", ago(0.5), ago(-1), "work")]}]
)
def test_a_snooze_or_a_window_holds_back_all_but_the_resolution(hold):
    assert said(OPEN, **hold) == said(OPEN, told(OPEN, hours=30), **hold) == []
    assert events(OVER, told(OVER), **hold) == ["resolved"]


@pytest.mark.parametrize(("hours", "expected"), [(23.99, ["opened"]), (24, ["opened"]), (24.01, [])])
def test_an_incident_of_more_than_a_day_ago_waits_for_the_rest_of_the_history(hours, expected):
    assert (events(incident(hours), is_loading=True), events(incident(hours))) == (expected, ["opened"])


@pytest.mark.parametrize(
    ("resolved", "unheard", "is_news"),
    [(23.99, None, True), (24, None, False), (-23.99, None, True), (-24, None, False), (50, 50.01, True),
     (50, 50, True), (50, 49.99, False)],
)  # fmt: skip
def test_what_came_and_went_is_news_for_a_day_or_after_a_silence(resolved, unheard, is_news):
    assert events(incident(99, resolved), unheard_since=ago(unheard)) == ["opened_and_resolved"] * is_news


def test_what_came_and_went_is_no_news_if_it_was_closed_by_hand_or_began_in_a_window():
    assert (
        said(OVER, handling=step("close"))
        == said(OVER, windows=[MaintenanceWindow("GC", ago(3), ago(1.5), "work")])
        == []
    )


def test_the_end_of_one_incident_is_told_before_the_start_of_the_next():
    earlier = incident(9, 8)
    assert [each[:2] for each in said(OPEN, told(earlier))] == [("resolved", earlier), ("opened", OPEN)]
    assert [each[:2] for each in said(OVER, told(earlier))] == [("resolved", earlier), ("opened_and_resolved", OVER)]


def test_an_incident_that_is_gone_or_no_longer_grave_enough_is_withdrawn():
    assert events(None, told(OVER, is_withdrawn=True)) == events(None, told(OPEN)) == ["withdrawn"]


@pytest.mark.parametrize(
    ("resolved", "event"), [(None, None), (1.99, "resolved"), (2, "resolved"), (2.01, "withdrawn")]
)
def test_an_incident_whose_start_was_moved_goes_on_if_it_reaches_the_one_that_was_told_of(resolved, event):
    assert events(incident(5, resolved), told(OPEN, is_withdrawn=True)) == ([event] if event else [])


@pytest.mark.parametrize(("earlier", "is_flapping"), [(1, False), (2, True), (3, True)])
def test_the_third_opening_in_a_day_is_flapping(earlier, is_flapping):
    assert said(OPEN, told(incident(9, 8), "resolved", openings=earlier)) == [("opened", OPEN, (), is_flapping)]


@pytest.mark.parametrize(
    ("openings", "calm", "expected"), [(2, 1, ["resolved"]), (3, 5.99, []), (3, 6, ["resolved"]), (4, 5.99, [])]
)
def test_a_flapping_check_is_left_as_open_until_it_has_been_calm_for_six_hours(openings, calm, expected):
    last = incident(9, calm)
    assert events(last, told(last, openings=openings)) == expected


def test_a_flapping_check_that_opens_again_is_no_news():
    assert said(OPEN, told(incident(4, 3), openings=3)) == []
