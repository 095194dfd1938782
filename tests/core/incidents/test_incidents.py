import pytest

from gcqc_core.incidents.queries.cases import incidents_within
from gcqc_core.incidents.service.cases import cases_of
from gcqc_core.incidents.service.doubts import period_touched
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.periods import Selection
from support import balanced, control, day, iso, sample

pytestmark = pytest.mark.slow

LOW = {"methane": 80}


def chart(bench, *factors, one_by_one=False):
    """Twenty steady days, then a day for each factor on all retention times."""
    bench.add(*(control(day(n - 20)) for n in range(20)))
    runs = [control(day(n), retention=factor) for n, factor in enumerate(factors)]
    for together in [[each] for each in runs] if one_by_one else [runs]:
        bench.add(*together)


def spans(bench):
    return [(each["severity"], each["opened_at"], each["resolved_at"]) for each in bench.export("incidents")]


def test_many_components_and_runs_make_one_incident(bench):
    chart(bench, 1.05, 1.05, 1.05)
    (incident,) = bench.export("incidents")
    assert (incident["check"], incident["components"]) == (
        "retention_time",
        ["ethane", "methane", "nitrogen", "propane"],
    )
    assert spans(bench) == [("action", iso(day(0)), None)]
    assert bench.status()["GC"]["state"] == "action"


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        pytest.param([1.05, 1, 1], [("action", 0, None)], id="two calm points do not resolve"),
        pytest.param([1.05, 1, 1, 1], [("action", 0, 3)], id="three do"),
        pytest.param([1.05, 1, 1, 1.025, 1, 1, 1], [("action", 0, 6)], id="a warning restarts the count"),
        pytest.param([1.025, 1.025, 1, 1.025, 1.025], [], id="a warning that returns opens nothing"),
        pytest.param([1.025, 1.025, 1.025], [("warning", 2, None)], id="one that stays does"),
        pytest.param([1.025, 1.025, 1.025, 1.05], [("action", 2, None)], id="and can get worse"),
        pytest.param([1.05, 1, 1, 1, 1.05], [("action", 0, 3), ("action", 4, None)], id="a relapse is a new incident"),
    ],
)
def test_chart_scenarios(bench, factors, expected, one_by_one):
    chart(bench, *factors, one_by_one=one_by_one)
    assert spans(bench) == [(severity, iso(day(start)), end and iso(day(end))) for severity, start, end in expected]


@pytest.mark.parametrize(
    ("factors", "late", "expected"),
    [
        pytest.param([1.025, 1, 1.025, 1.025], 1, [], id="it had not opened yet"),
        pytest.param([1.025, 1.025, 1.025, 1], 2, [("warning", 2, None)], id="earlier warnings count"),
        pytest.param([1.05, 1, 1, 1, 1.05], 3, [("action", 0, 3), ("action", 4, None)], id="so do calm points"),
        pytest.param([1.05, 1, 1.025, 1, 1, 1.05], 4, [("action", 0, None)], id="but only since the last breach"),
        pytest.param([1.025] * 3 + [1] * 3 + [1.05], 5, [("warning", 2, 5), ("action", 6, None)], id="nor failed yet"),
    ],
)
def test_a_late_point_finds_an_episode_as_it_stood_at_that_time(bench, factors, late, expected):
    runs = [control(day(n), retention=factor) for n, factor in enumerate(factors)]
    bench.add(*(control(day(n - 20)) for n in range(20)), *runs[:late], *runs[late + 1 :])
    bench.add(runs[late])
    assert spans(bench) == [(severity, iso(day(start)), end and iso(day(end))) for severity, start, end in expected]


def test_it_resolves_only_when_every_breaching_chart_has(bench):
    chart(bench, {"methane": 1.05}, 1, {"ethane": 1.05}, 1, 1, 1)
    assert spans(bench) == [("action", iso(day(0)), iso(day(5)))]


def test_a_check_resolves_when_it_passes_again_on_that_stream(bench):
    bench.add(sample(day(0), LOW, stream="1"), sample(day(1), stream="2"), sample(day(2), LOW, stream="1"))
    bench.add(sample(day(3), {"ethane": "?"}, stream="1"), sample(day(4), stream="1", run_type="control"))
    assert spans(bench) == [("action", iso(day(0)), None)]
    bench.add(sample(day(5), stream="1"))
    assert spans(bench) == [("action", iso(day(0)), iso(day(5)))]


def test_a_sum_of_exactly_100_ends_a_sum_incident(bench):
    bench.add(sample(day(0), LOW), sample(day(1), {"methane": 90}))
    assert spans(bench) == [("action", iso(day(0)), iso(day(1)))]


def test_each_part_of_a_split_incident_names_its_own_components(bench):
    first, second = balanced(CO2=3, O2=0), balanced(CO2=1, O2=0.5)
    bench.configure('specification = "sales-gas"')
    bench.add(sample(day(0), first), sample(day(1), first), sample(day(3), second))
    bench.add(sample(day(2), balanced(CO2=1, O2=0)))
    parts = bench.export("incidents", check="specification")
    assert [each["components"] for each in parts] == [["carbon_dioxide"], ["oxygen"]]


def test_a_late_file_can_split_an_incident_and_the_first_part_keeps_its_id(bench):
    bench.add(sample(day(0), LOW), sample(day(2), LOW))
    (before,) = bench.export("incidents")
    bench.add(sample(day(1)))
    assert spans(bench) == [("action", iso(day(0)), iso(day(1))), ("action", iso(day(2)), None)]
    assert bench.export("incidents")[0]["id"] == before["id"]


def test_sixty_days_of_work_without_the_cylinder_resolve_it(bench):
    chart(bench, 1.05)
    bench.add(*(sample(day(n), {"ethane": 5 + n / 1000}) for n in range(1, 60)))
    assert spans(bench) == [("action", iso(day(0)), None)]
    bench.add(sample(day(60)))
    assert spans(bench) == [("action", iso(day(0)), iso(day(60)))]


def test_an_outage_or_one_wrong_date_does_not(bench):
    chart(bench, 1.05)
    bench.add(sample(day(200)), sample(day(9000)))
    assert spans(bench) == [("action", iso(day(0)), None)]


def test_the_fleet_is_listed_worst_first(bench):
    bench.configure('[analysers.B]\nspecification = "sales-gas"\n[analysers.Expected]\ntype = "online"')
    bench.add(sample(day(0)), analyser="A")
    bench.add(sample(day(0), {"CO2": 2.6}), analyser="B")
    bench.add(sample(day(1), LOW), analyser="C")
    bench.add(sample(day(0), LOW, cylinder_number="V-1"), analyser="D")
    assert [(name, each["state"], each["type"]) for name, each in bench.status().items()] == [
        ("D", "action", "lab"),
        ("C", "action", "online"),
        ("B", "warning", "online"),
        ("Expected", "not_evaluated", "online"),
        ("A", "ok", "online"),
    ]


def test_acknowledging_a_warning_does_not_cover_the_action_that_it_becomes(bench):
    chart(bench, 1.025, 1.025, 1.025)
    (incident,) = bench.export("incidents")
    bench.handle(incident, "acknowledge")
    bench.handle(incident, "assign", "the day shift")
    (incident,) = bench.export("incidents")
    assert (incident["acknowledged_by"], incident["assignee"]) == ("tester", "the day shift")
    assert incident["id"] in bench.export("audit", action="incident_acknowledge")[0]["detail"]
    bench.add(control(day(3), retention=1.05))
    assert bench.export("incidents")[0]["acknowledged_by"] is None


def test_closing_ends_an_incident_but_cannot_hide_a_fault_that_goes_on(bench):
    chart(bench, 1.05, 1.05, 1)
    (incident,) = bench.export("incidents")
    with pytest.raises(GcqcError, match="needs_text"):
        bench.handle(incident, "close")
    bench.handle(incident, "close", "flow reset")
    assert (spans(bench), bench.export("incidents")[0]["closed_by"]) == (
        [("action", iso(day(0)), iso(day(2)))],
        "tester",
    )
    bench.add(control(day(3), retention=1.05))
    expected = [("action", iso(day(0)), iso(day(2))), ("action", iso(day(3)), None)]
    assert spans(bench) == expected
    bench.configure("[limits]\nretention_time_percent = 3.1")
    assert spans(bench) == expected
    with pytest.raises(GcqcError, match="not_open"):
        bench.handle(incident, "close", "again")


def test_the_results_in_doubt_begin_at_the_last_good_control_and_end_with_the_incident(bench):
    chart(bench, 1, 1.025, 1.05, 1, 1, 1)
    with bench.site.database.read() as snapshot:
        (incident,) = incidents_within(snapshot, Selection())
        assert period_touched(snapshot, *cases_of(snapshot, [incident])) == (day(0), Selection("GC", day(0), day(5)))


def test_closing_does_not_stretch_an_incident_that_had_lapsed_long_before(bench):
    chart(bench, 1.05)
    bench.add(*(control(day(n), "REF-2", retention=1.05 if n == 100 else 1) for n in range(1, 101)))
    bench.handle(bench.export("incidents")[1], "close", "mended")
    bench.configure("[limits]\nretention_time_percent = 3.1")
    assert spans(bench) == [("action", iso(day(0)), iso(day(60))), ("action", iso(day(100)), iso(day(100)))]


def test_a_run_from_the_future_resolves_no_incident(bench):
    bench.add(sample(day(0), LOW), sample(day(9000)))
    assert [row["resolved_at"] for row in bench.export("incidents")] == [None]


def test_what_people_did_carries_over_when_a_late_file_moves_the_start(bench):
    bench.add(sample(day(1), LOW))
    bench.handle(bench.export("incidents")[0], "acknowledge")
    bench.add(sample(day(0), LOW))
    bench.add(sample(day(2)), sample(day(3), LOW, stream="other"))
    assert [(each["opened_at"], each["acknowledged_by"]) for each in bench.export("incidents")] == [
        (iso(day(0)), "tester"),
        (iso(day(3)), None),
    ]
