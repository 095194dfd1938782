"""How a lane's observations become episodes, and episodes incidents, by the rules of docs/incidents.md."""

from datetime import timedelta

import pytest

from gcqc_core.incidents.episodes import Endings, Episode, EpisodeKey, Observation, join_episodes, track_episodes
from gcqc_core.model.findings import Severity, Status
from support import START, day

STATUSES = {".": Status.PASS, "w": Status.WARN, "F": Status.FAIL}
NEVER = Endings([])


def number(time):
    return time and (time - START) / timedelta(days=1)


def episodes(story, check="sum", endings=NEVER, ongoing=None, first=0):
    """A letter for each day, or a space for a day on which the lane was not seen."""
    seen = [Observation(day(n), STATUSES[each], [each]) for n, each in enumerate(story, first) if each != " "]
    return list(track_episodes(EpisodeKey("GC", "", check, "lane"), seen, endings, Severity.ACTION, ongoing))


def spans(found):
    return [tuple(map(number, (each.began_at, each.opened_at, each.failed_at, each.resolved_at))) for each in found]


@pytest.mark.parametrize(
    ("check", "story", "expected"),
    [
        ("sum", "...", []),
        ("sum", ".w.F", [(1, 1, None, 2), (3, 3, 3, None)]),
        ("sum", "wFF.", [(0, 0, 1, 3)]),
        ("retention_time", "ww.ww", [(0, None, None, 2), (3, None, None, None)]),
        ("retention_time", "www", [(0, 2, None, None)]),
        ("retention_time", "wwww...", [(0, 2, None, 6)]),
        ("retention_time", "wF..", [(0, 1, 1, None)]),
        ("retention_time", "F..w....", [(0, 0, 0, 6)]),
        ("peak_spacing", "w...", [(0, 0, None, 3)]),
    ],
)
def test_when_an_episode_begins_opens_fails_and_resolves(check, story, expected):
    assert spans(episodes(story, check)) == expected


def test_an_episode_keeps_its_worst_severity_and_all_its_components():
    (warned,), (failed,) = episodes("ww"), episodes("Fw.", "raw_sum")
    assert (warned.severity, failed.severity, failed.components) == ("warning", "action", ["F", "w"])
    assert (failed.breaches, failed.calm, failed.last_breach_at, failed.last_seen_at) == (2, 1, day(1), day(2))


def test_an_episode_goes_on_from_where_it_was_left():
    (ongoing,) = episodes("F..", "raw_sum", Endings([], [day(2)]))
    assert spans([ongoing, *episodes(".", "raw_sum", ongoing=ongoing, first=3)]) == [(0, 0, 0, 2), (0, 0, 0, 3)]


@pytest.mark.parametrize(
    ("closed", "expected"),
    [(-1, [(0, 0, 0, None)]), (0, [(0, 0, 0, 0), (2, 2, 2, None)]), (1, [(0, 0, 0, 1), (2, 2, 2, None)]),
     (2, [(0, 0, 0, 2)]), (3, [(0, 0, 0, 3)])],
)  # fmt: skip
def test_a_closing_covers_the_breaches_up_to_its_time_and_the_next_one_opens_anew(closed, expected):
    assert spans(episodes("F F", endings=Endings([], [day(closed)]))) == expected


@pytest.mark.parametrize(
    ("days", "resolved"),
    [(range(60), None), (range(61), 60), (range(99), 60), ([400], None), (range(0, 501, 100), None),
     (range(0, 601, 100), 600), ([9.5, 100, 200, 300, 400, 500], None), (range(-99, 60), None)],
)  # fmt: skip
def test_sixty_days_of_work_without_the_lane_end_it_and_a_pause_counts_as_ten_at_most(days, resolved):
    assert spans(episodes("F", endings=Endings([day(n) for n in days]))) == [(0, 0, 0, resolved)]


@pytest.mark.parametrize(("back", "ends"), [(59, [None]), (60, [None]), (61, [60, None])])
def test_a_lane_that_is_back_by_the_sixtieth_day_goes_on(back, ends):
    found = episodes("F".ljust(back) + "F", endings=Endings([day(n) for n in range(back + 1)]))
    assert [number(each.resolved_at) for each in found] == ends


@pytest.mark.parametrize(("closed", "resolved"), [(59, 59), (61, 60)])
def test_the_earlier_of_a_closing_and_the_sixtieth_day_ends_it(closed, resolved):
    (found,) = episodes("F", endings=Endings([day(n) for n in range(99)], [day(closed)]))
    assert found.resolved_at == day(resolved)


def episode(opened, resolved, check="sum", began=None, **fields):
    opened_at, resolved_at = (None if each is None else day(each) for each in (opened, resolved))
    began_at = opened_at if began is None else day(began)
    return Episode("GC", "", check, "lane", began_at, began_at, began_at, opened_at, resolved_at=resolved_at, **fields)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([(3, 4), (0, 2)], [(0, 2), (3, 4)]),
        ([(0, 2), (2, 4)], [(0, 4)]),
        ([(0, 5), (1, 2), (4, 6)], [(0, 6)]),
        ([(0, None), (1, 2)], [(0, None)]),
        ([(0, 2), (1, None)], [(0, None)]),
        ([(0, 2), (0, 3)], [(0, 3)]),
        ([(None, 2)], []),
    ],
)
def test_episodes_that_overlap_or_touch_are_one_incident(given, expected):
    incidents = join_episodes(episode(*each) for each in given)
    assert [(number(each.opened_at), number(each.resolved_at)) for each in incidents] == expected


def test_an_incident_has_the_worst_and_the_earliest_of_its_episodes():
    failed = {"failed_at": day(4), "severity": Severity.ACTION, "components": ["methane"]}
    parts = [episode(3, 9, components=["ethane"]), episode(4, 9, began=1, **failed), episode(5, 9, failed_at=day(6))]
    other, joined = join_episodes([*parts, episode(3, 9, "range"), episode(4, 9, "range")])
    assert (spans([joined]), joined.severity, joined.components) == ([(1, 3, 4, 9)], "action", ["ethane", "methane"])
    assert (other.subject, other.severity, other.cause) == (("GC", "", "range"), "warning", "unknown")
    assert joined.id == next(join_episodes(parts[:1])).id != other.id
