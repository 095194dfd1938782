"""Control charts from the means of series, by GOST 31371.1-2020, Annex H, and the rules of docs/charts.md."""

import math

import pytest

from direct import NUMBER, TEXT, TIME, WHOLE, cylinder, rules_of, table
from gcqc_core.charts.gases import History
from gcqc_core.charts.points import chart_points
from gcqc_core.model.functions import ApprovedMultiPoint, Curve
from gcqc_core.model.messages import Message
from gcqc_core.model.notes import Mark, Note
from support import day

_SERIES = dict.fromkeys(("id", "cylinder", "stream", "kind"), TEXT) | {"time": TIME, "ended_at": TIME}
_MEANS = {"series": WHOLE, "component": TEXT, "detector": TEXT}
LETTERS = {"pass": ".", "warn": "w", "fail": "F", "not_evaluated": "?", None: "-"}
SHORT = "limits.baseline_points = 4"
RF, RT, RELATIVE = "response_factor", "retention_time", "relative_response"


def series(number="A", kind="calibration", pressure=None, detectors=(), **peaks):
    """Each peak is an area, or a tuple of that, the retention time and the amount."""
    return {"cylinder": number, "kind": kind, "ambient_pressure_kpa": pressure, "detectors": dict(detectors)}, peaks


def ethane(*areas, **others):
    return [series(ethane=area, **others) for area in areas]


def charted(history, own=SHORT, cylinders=(), **records):
    """A series each day, of ten minutes."""
    rows, means = [], []
    for n, (row, peaks) in enumerate(history):
        rows.append(row | {"id": str(n), "stream": "", "time": day(n), "ended_at": day(n, 10)})
        for name, values in peaks.items():
            if values is not None:
                fields = ("area", "retention_time_s", "mol_percent")
                numbers = dict(zip(fields, values if isinstance(values, tuple) else [values], strict=False))
                means.append({"series": n, "component": name, "detector": row["detectors"].get(name, "")} | numbers)
    tables = (
        table(_SERIES | {"ambient_pressure_kpa": NUMBER}, rows),
        table(_MEANS | dict.fromkeys(("area", "retention_time_s", "mol_percent", "response_factor"), NUMBER), means),
    )
    return chart_points(History("GC", *tables), rules_of(own, *cylinders, **records)).to_pylist()


def chart(history, metric=RF, component="ethane", **options):
    found = [p for p in charted(history, **options) if (p["metric"], p["component"]) == (metric, component)]
    return sorted(found, key=lambda point: point["time"])


def story(points):
    return "".join(LETTERS[each["status"]] for each in points)


def column(points, name):
    return [each[name] for each in points]


def reason(point):
    why = Message.decode(point["reason"])
    return why.key.partition(".")[2], *why.arguments.values()


def mark(kind, first, last, metric=None, number="A"):
    return Mark("GC", number, "", kind, first, last, "as the test says", metric)


@pytest.mark.parametrize("side", [1, -1])
def test_points_below_on_and_above_two_and_three_s(side):
    """The approved baseline has a mean of 100, and s = √(54 / 6) = 3."""
    later = [100 + side * off for off in (5.99, 6, 6.01, 8.99, 9, 9.01)]
    points = chart(ethane(97, 103, 97, 103, 97, 103, 100, *later), marks=[mark("baseline", day(0), day(6))])
    assert story(points[7:]) == "..wwwF"
    assert {name: points[-1][name] for name in ("centre", "s", "warning_width", "action_width", "source")} == {
        "centre": 100, "s": 3, "warning_width": 6, "action_width": 9, "source": "GOST 31371.1-2020, Annex H",
    }  # fmt: skip


@pytest.mark.parametrize(("percent", "source"), [(2.99, "GOST"), (3, "GOST"), (3.01, "site")])
def test_the_wider_of_three_s_and_the_least_width_applies(percent, source):
    own = f"limits = {{ baseline_points = 3, response_factor_percent = {percent} }}"
    point = chart(ethane(99, 100, 101, 100), own=own)[-1]
    assert (point["action_width"], point["source"][:4]) == (pytest.approx(max(3, percent)), source)


def test_the_centre_is_the_median_from_the_fourth_point_and_then_the_frozen_mean():
    points = chart(ethane(0.5, 0.5, 0.506, 0.51, 0.52, 0.53))
    assert column(points, "basis") == [None, None, None, "median", "provisional", "provisional"]
    assert column(points, "centre") == pytest.approx([None, None, None, 0.5, 0.504, 0.504])
    assert (story(points), points[3]["action_width"], points[3]["source"]) == ("---.wF", 0.02, "site limit")


def test_a_gas_that_settles_in_its_first_days_is_not_held_to_them():
    points = chart(ethane(120, 106, 102, 100, 100, 100, 100, 100), own="limits.baseline_points = 20")
    assert (story(points)[-3:], points[-1]["centre"]) == ("...", 100)


def test_points_in_breach_do_not_enter_a_young_baseline():
    points = chart(ethane(100, 100, 100, 94, 94, 94, 94, 94, 101, 94))
    assert (story(points), points[-1]["centre"], points[-1]["basis"]) == ("---FFFFF.F", 100.25, "provisional")


def test_a_peak_that_is_never_found_has_no_lines():
    assert column(chart(ethane(*[0] * 5)), "centre") == [None] * 5


def test_a_certified_amount_goes_to_the_peak_that_has_an_area():
    history, cylinders = [series(**{"n-hexane": 0, "C6+": 0.5})], [cylinder({"n-hexane": 0.125}, number="A")]
    assert column(chart(history, component="C6+", cylinders=cylinders), "value") == [4]


def test_each_metric_has_its_own_least_width():
    """Half of U is 0.1275 for 5 mol % of ethane. Table 3 has no argon."""
    history = [series(kind="control", ethane=(1000, 200, 5), argon=(500, 50, 1))] * 4
    last = {(p["metric"], p["component"]): p for p in charted(history, cylinders=[cylinder({"ethane": 5}, number="A")])}
    expected = {
        (RT, "ethane"): (200, 6), (RF, "ethane"): (200, 8), (RF, "argon"): (500, 20),
        (RELATIVE, "ethane"): (0.4, 0.006), ("control_amount", "ethane"): (5, 0.1275),
        ("control_amount", "argon"): (1, 0.04),
    }  # fmt: skip
    for key, figures in expected.items():
        assert (last[key]["centre"], last[key]["action_width"]) == pytest.approx(figures)
        assert (last[key]["certified"], last[key]["time"], last[key]["analyser"]) == ("ethane" in key, day(3), "GC")


def test_only_a_control_has_its_amount_charted():
    assert chart([series(ethane=(1000, 200, 5))] * 4, "control_amount") == chart([]) == []


def test_a_streams_days_have_retention_times_and_a_raw_sum_known_at_their_end():
    days = [series(kind="day", ethane=(1000, 200), raw_sum=(None, None, 0.5), methane=(None, None, 90))] * 4
    last = {p["metric"]: p for p in charted(days, "limits.raw_sum_percent = 2")}
    assert {name: p["action_width"] for name, p in last.items()} == {RT: 6, "raw_sum": 0.01}
    assert (last["raw_sum"]["time"], last["raw_sum"]["status"]) == (day(3, 10), "pass")


def test_a_small_raw_sum_is_never_advisory():
    days = [series(kind="day", ethane=(1000, 200), raw_sum=(0, None, 100))] * 4
    assert story(chart(days, "raw_sum", "raw_sum")) == "---."


def test_a_missing_peak_is_not_evaluated_on_the_charts_of_the_peak_itself():
    history = [series(ethane=(1000, 200), methane=(9000, 100))] * 4 + [series(methane=(9000, 100))]
    assert [story(chart(history, metric)) for metric in (RF, RT, RELATIVE)] == ["---.?", "---.?", "---."]


@pytest.mark.parametrize(
    ("kind", "gap", "expected"), [("day", 3, "---."), ("day", 4, "---.?.?"), ("control", 3, "---?.?")]
)
def test_a_peak_that_came_and_went_in_a_streams_first_days_is_not_missed(kind, gap, expected):
    whole, lacking = series(kind=kind, ethane=(1000, 200), methane=1000), series(kind=kind, methane=1000)
    assert story(chart([whole] * gap + [lacking, whole, lacking], RT)) == expected


@pytest.mark.parametrize(
    ("areas", "is_advisory"),
    [
        ([9.99, None, 9.99, 9.99], True),
        ([10, None, 10, 10], False),
        ([0.5, 0, 0.5, 0.5], True),
        ([0, 0, 0, 0], True),
        ([0.5, 0.5, 0.5, None], False),
        ([0.5, 0.5, 0.5, 0.5, None, 9], False),
        ([0.972, 1, 1.028, 1], False),
        ([0.485, 0.5, 0.516, 0.5], True),
        ([1, 1, 1, 0.8, 0.8], False),
        ([1, 2, 1], False),
        ([0, 0, 0, 500], False),
    ],
)
@pytest.mark.parametrize("unit", [1, 2**-12])
def test_a_peak_under_a_hundredth_of_the_largest_is_advisory_if_its_baseline_has_gaps_or_noise(
    areas, is_advisory, unit
):
    points = chart(ethane(*(each and each * unit for each in areas), methane=1000 * unit))
    assert set(column(points, "advisory")) == {is_advisory}
    assert not is_advisory or set(story(points)) == {"-"}


def test_without_areas_amounts_tell_the_small_peaks_and_a_streams_own_gas_may_vary():
    def is_advisory(kind, amounts):
        history = [series(kind=kind, ethane=(0, 200, x), methane=(0, 100, 90)) for x in amounts]
        return chart(history, RT)[-1]["advisory"]

    assert [is_advisory(kind, [0.1, 0.2, 0.1, 0.2]) for kind in ("control", "day")] == [True, False]
    assert [is_advisory("day", amounts) for amounts in ([0.1, 0, 0.1], [None] * 3)] == [True, False]


def test_the_latest_approved_baseline_decides_what_is_advisory():
    history = ethane(1, None, 1, None, 1, 1, 1, None, 1, methane=1000)
    marks = [mark("baseline", day(0), day(2)), mark("baseline", day(1), day(3)), mark("baseline", day(4), day(6))]
    assert story(chart(history, marks=marks)[-5:]) == "...?."
    assert chart(history, marks=[mark("baseline", day(3), day(6))])[-1]["advisory"]


@pytest.mark.parametrize(
    ("first", "last", "excluded"),
    [(day(1, 10), day(2), [1, 2]), (day(1, 11), day(3, -1), [2]), (day(1, 5), day(1, 6), [1])],
)
def test_a_mark_covers_the_series_that_reach_into_its_time(first, last, excluded):
    marks = [mark("exclusion", first, last), mark("exclusion", day(0), day(9), number="B")]
    assert [n for n, point in enumerate(chart(ethane(*[1] * 5), marks=marks)) if point["excluded"]] == excluded


def test_an_excluded_point_is_not_judged_and_sets_no_line():
    points = chart(ethane(100, 100, 100, 200, 100, 100), marks=[mark("exclusion", day(3), day(3))])
    assert (story(points), points[-1]["centre"], points[-1]["basis"]) == ("----..", 100, "provisional")


@pytest.mark.parametrize(
    ("last", "metric", "expected"),
    [(6, None, "---.F" + "FFFF"), (7, None, "---.F" + "...F"), (7, RF, "---.F" + "...F"), (7, RT, "---.F" + "FFFF")],
)
def test_a_baseline_of_three_points_or_more_holds_from_its_first(last, metric, expected):
    points = chart(ethane(*[100] * 4, 150, 120, 120, 120, 150), marks=[mark("baseline", day(5), day(last), metric)])
    assert story(points) == expected


def test_each_approved_baseline_holds_until_the_next():
    marks = [mark("baseline", day(2), day(4)), mark("baseline", day(6), day(8))]
    points = chart(ethane(9, 9, 1, 2, 3, 9, 4, 5, 6, 9), marks=marks)
    assert (column(points, "centre"), points[-1]["basis"]) == ([None] * 2 + [2] * 4 + [5] * 4, "approved")


def test_only_a_provisional_baseline_is_doubted():
    history, own = ethane(110, *[100] * 8), "limits.baseline_points = 8"
    assert chart(history, own=own)[-1]["doubt"] == "outlier"
    assert chart(history, own=own, marks=[mark("baseline", day(0), day(7))])[-1]["doubt"] is None


CERTIFIED = [cylinder({"ethane": 1.0}, number=number) for number in "ABC"]


@pytest.mark.parametrize(("level", "basis"), [(101.99, "provisional"), (102, "provisional"), (102.01, "predecessor")])
def test_a_new_cylinder_is_held_to_the_old_lines_for_good_if_its_baseline_is_beyond_their_warning_line(level, basis):
    own = "limits = { baseline_points = 4, response_factor_percent = 3 }"
    points = chart(ethane(*[100] * 4) + ethane(*[level] * 5, number="B"), own=own, cylinders=CERTIFIED)
    assert column(points[4:], "basis") == ["predecessor"] * 4 + [basis]
    assert (points[4]["centre"], points[4]["source"]) == (100, "site limit")


def test_the_predecessor_is_the_certified_cylinder_last_put_to_the_same_use():
    others = ethane(*[3] * 3, number="D") + ethane(*[4] * 3, number="E", kind="control")
    history = ethane(*[1] * 3) + ethane(*[2] * 3, number="B") + others + ethane(2, number="C")
    cylinders = [*CERTIFIED, cylinder({"ethane": 1.0}, number="E")]
    marks = [mark("baseline", day(3), day(5), number="B")]
    assert column(chart(history, cylinders=cylinders, marks=marks)[6:], "centre") == [None] * 6 + [2]


def test_the_hold_ends_when_the_old_cylinder_is_run_again():
    history = ethane(*[100] * 3) + ethane(120, 120, number="B") + ethane(100) + ethane(120, 120, number="B")
    assert story(chart(history, cylinders=CERTIFIED)) == "---FF.-."


def test_of_two_cylinders_in_turn_the_one_that_was_run_last_is_the_predecessor():
    history = ethane(*[100] * 3) + ethane(*[120] * 6, number="B") + ethane(100) + ethane(120, number="B")
    assert story(chart(history, cylinders=CERTIFIED)) == "---FFFFFF.."
    assert chart(history[:-1] + ethane(100, number="C"), cylinders=CERTIFIED)[-1]["centre"] == 100
    assert chart(history + ethane(120, number="C"), cylinders=CERTIFIED)[-1]["centre"] == 120


@pytest.mark.parametrize(("analyser", "count", "is_held"), [("GC", 3, False), ("GC", 4, True), ("B", 3, True)])
def test_a_gas_of_a_multi_point_calibration_takes_over_from_none_unless_it_is_in_routine_use(analyser, count, is_held):
    curves = {"ethane": Curve(None, 1, 1, {"B": (120, 1)}, False)}
    primaries = [ApprovedMultiPoint("", analyser, day(3), day(3), True, curves, "", "")]
    points = chart(ethane(*[100] * 3) + ethane(*[120] * count, number="B"), cylinders=CERTIFIED, primaries=primaries)
    assert points[3]["status"] == ("fail" if is_held else None)


def test_an_advisory_chart_is_not_handed_down():
    history = ethane(1, 2, 1, 2, methane=1000) + ethane(100, number="B", methane=1000)
    assert story(chart(history, cylinders=CERTIFIED)) == "-----"


@pytest.mark.parametrize(("area", "is_held"), [(200, False), (201, True), (449, True), (450, False)])
def test_retention_times_carry_over_between_peaks_within_a_factor_of_one_and_a_half(area, is_held):
    history = ethane((900, 200), (900, 200), (300, 200)) + ethane((area, 220), (9000, 220), number="B")
    assert story(chart(history, RT)) == "---" + ("FF" if is_held else "--")


def weather(pressures, exponent=1, area=100, **others):
    return [series(ethane=area * (p / 100) ** exponent, pressure=p, **others) for p in pressures]


CHANGING = [100, 99, 100, 101] * 2 + [100]
NINE = "limits.baseline_points = 9"


@pytest.mark.parametrize("exponent", [1, -0.5])
def test_areas_are_brought_to_the_baselines_pressure_and_held_to_narrower_lines(exponent):
    point = chart(weather([*CHANGING, 105], exponent), own=NINE)[-1]
    assert (point["value"], point["measured"]) == pytest.approx((100, 100 * 1.05**exponent))
    assert (point["centre"], point["action_width"]) == pytest.approx((100, 3))


@pytest.mark.parametrize("pressure", [None, 0, 111])
def test_a_point_with_no_believable_pressure_stays_as_measured_with_the_wider_lines(pressure):
    *_, odd, usual = chart(weather(CHANGING) + ethane(103, pressure=pressure) + weather([103]), own=NINE)
    assert (odd["value"], odd["measured"], odd["action_width"]) == pytest.approx((103, None, 4))
    assert (usual["value"], usual["action_width"]) == pytest.approx((100, 3))


def test_the_barometer_can_be_turned_off_and_is_learnt_only_up_to_the_baselines_end():
    history = weather([*CHANGING, 105])
    for own in (f"{NINE}\nlimits.barometer = false", "limits.baseline_points = 8"):
        assert chart(history, own=own)[-1]["value"] == pytest.approx(105)


def test_a_pressure_does_not_narrow_the_lines_of_retention_times():
    assert chart(ethane(*[(100, 200)] * 5, pressure=100), RT)[-1]["action_width"] == 6


@pytest.mark.parametrize(("without", "value"), [(9, 100), (10, 105)])
def test_half_of_a_baseline_must_have_a_pressure(without, value):
    history = ethane(*[100] * without) + weather([*CHANGING, 105])
    assert chart(history, own=f"limits.baseline_points = {without + 9}")[-1]["value"] == pytest.approx(value)


def test_a_new_cylinder_is_brought_to_its_predecessors_pressure():
    history = weather(CHANGING) + ethane(100, number="B") + weather([105] * 10, number="B")
    points = chart(history, own=NINE, cylinders=CERTIFIED)
    assert (points[9]["basis"], points[9]["action_width"]) == ("predecessor", pytest.approx(4))
    assert (points[-1]["basis"], points[-1]["centre"]) == ("provisional", pytest.approx(100))


def test_a_relative_response_is_over_the_geometric_mean_of_the_others_on_its_detector():
    detectors = {"helium": "alone", "nitrogen": "TCD", "oxygen": "TCD"}
    history = [series(helium=5, ethane=12, methane=2, propane=8, nitrogen=0.5, oxygen=0.25, detectors=detectors)]
    found = {p["component"]: p["value"] for p in charted(history) if p["metric"] == RELATIVE}
    expected = {"ethane": 3, "methane": 2 / math.sqrt(96), "propane": 8 / math.sqrt(24), "nitrogen": 2, "oxygen": 0.5}
    assert found == pytest.approx(expected)


def test_a_detector_with_one_peak_does_not_keep_the_next_from_being_compared():
    history = [series(argon=5, ethane=6, methane=2, detectors={"argon": "TCD"})]
    assert column(chart(history, RELATIVE), "value") == pytest.approx([3])


def test_a_missing_or_advisory_peak_does_not_shift_the_others():
    history = [series(ethane=1200, methane=200, propane=800, helium=helium) for helium in (1, 2, 1, 2)]
    history += [series(ethane=2400, methane=400, propane=0), series(ethane=1200)]
    assert column(chart(history, RELATIVE), "value") == pytest.approx([3] * 5)


def test_a_failed_component_does_not_drag_the_others_along():
    gas = {"ethane": 100, "methane": 900, "propane": 50, "nitrogen": 70}
    history = [series(**gas)] * 4 + [series(**gas | {"propane": 40}), series(**gas | {"ethane": 101.2})]
    points = chart(history, RELATIVE)
    assert (story(points), reason(points[4]), points[3]["reason"]) == ("---..w", ("chart_dragged",), None)
    assert story(chart(history, RELATIVE, "propane")) == "---.F."


@pytest.mark.parametrize(("propane", "methane", "expected"), [(49, 900, "."), (40, 906, "."), (40, 908, "F")])
def test_only_a_component_within_its_warning_line_of_the_rest_is_excused_and_only_if_it_needs_it(
    propane, methane, expected
):
    gas = {"ethane": 100, "methane": 900, "propane": 50, "nitrogen": 70, "helium": 80}
    point = chart(
        [series(**gas)] * 4 + [series(**gas | {"propane": propane, "methane": methane})], RELATIVE, "methane"
    )[-1]
    assert (story([point]), point["reason"] is not None) == (expected, methane == 906)


def test_a_fault_of_all_is_not_excused_by_a_worse_fault_of_one():
    history = [series(ethane=100, methane=900, propane=50)] * 4 + [series(ethane=90, methane=810, propane=20)]
    assert story(chart(history)) == "---.F"


def stepped(**options):
    return chart(ethane(*[100] * 55, *[100.9] * 3, methane=100), RELATIVE, **{"own": ""} | options)[-3:]


def test_a_step_between_the_lines_fails_at_its_third_point():
    points = stepped()
    assert (story(points), reason(points[-1]), points[-1]["source"]) == ("..F", ("chart_step", 0.9), "site limit")
    assert story(stepped(own="limits.rules = []")) == story(stepped(own="limits.step_percent = 0.9")) == "..."


def test_the_effect_of_the_analysers_maintenance_or_a_new_baseline_is_no_step():
    assert story(stepped(notes=[Note("GC", day(55), "repair", "")])) == "..."
    assert story(stepped(notes=[Note("GC", day(55), "split", ""), Note("B", day(55), "repair", "")])) == "..F"
    assert story(stepped(notes=[Note("GC", day(35), "repair", "")])) == "..F"
    assert story(stepped(marks=[mark("baseline", day(40), day(50))])) == "..."
    assert story(stepped(marks=[mark("baseline", day(35), day(50))])) == "..F"


@pytest.mark.parametrize(
    ("rule", "expected", "why"),
    [("step", "....", None), ("cusum", "...F", ("chart_cusum",)), ("nelson", "...F", ("chart_nelson", 6))],
)
def test_further_rules_take_a_third_of_the_half_width_for_sigma(rule, expected, why):
    """Four points at 1.8 sigma add up to 4 x (1.8 - 0.5) = 5.2, and are four of five beyond one sigma."""
    own = f'limits = {{ baseline_points = 4, response_factor_percent = 3, rules = ["{rule}"] }}'
    points = chart(ethane(*[100] * 20, *[101.8] * 4, 110), own=own)
    assert (story(points), points[-1]["reason"]) == ("---" + "." * 17 + expected + "F", None)
    assert (points[-2]["reason"] and reason(points[-2])) == why


def test_an_excluded_point_neither_counts_towards_a_run_on_one_side_nor_ends_it():
    own, marks = 'limits = { baseline_points = 4, rules = ["nelson"] }', [mark("exclusion", day(8), day(8))]
    points = chart(ethane(*[100] * 4, *[100.1] * 10), own=own, marks=marks)
    assert (story(points), reason(points[-1])) == ("---.....-....F", ("chart_nelson", 2))


def test_the_moving_average_fails_a_point_on_a_line_of_annex_h_as_a_site_limit():
    """At 1.8 sigma the average is 1.8 (1 - 0.8ⁿ): 0.88 and then 1.06, against a limit of nearly 1."""
    own = 'limits = { baseline_points = 3, response_factor_percent = 1, rules = ["ewma"] }'
    points = chart(ethane(99, 100, 101, *[100] * 20, *[101.8] * 4), own=own)[-2:]
    assert (story(points), reason(points[1])) == (".F", ("chart_ewma",))
    assert column(points, "source") == ["GOST 31371.1-2020, Annex H", "site limit"]


def spacing(usual, now, **others):
    history = [series(**{name: (100, time) for name, time in times.items()}, **others) for times in [usual] * 3 + [now]]
    return [point for point in charted(history) if point["metric"] == "peak_spacing"]


@pytest.mark.parametrize(
    ("gap", "status", "why"),
    [(1.01, "pass", "kept"), (1, "pass", "kept"), (0.99, "warn", "halved"), (0, "warn", "halved"),
     (-0.01, "warn", "swapped")],
)  # fmt: skip
def test_the_gap_between_neighbours_above_on_and_below_half_the_usual(gap, status, why):
    usual = {"nitrogen": 100, "methane": 102, "ethane": 200}
    (point,) = spacing(usual, usual | {"methane": 100 + gap})
    assert (point["component"], point["status"], reason(point)) == ("methane", status, (f"spacing_{why}", "nitrogen"))
    assert (point["value"], point["centre"], point["warning_width"]) == pytest.approx((gap, 2, 1))
    assert (point["time"], point["source"], point["excluded"], point["advisory"], point["certified"]) == (
        day(3), "site limit", False, False, False
    )  # fmt: skip


def test_the_tightest_pair_is_the_one_that_has_kept_the_least_of_its_gap():
    usual = {"nitrogen": 100, "methane": 102, "ethane": 200}
    assert column(spacing(usual, usual | {"ethane": 190}), "component") == ["ethane"]


def test_every_halved_gap_is_listed():
    usual = {"nitrogen": 100, "methane": 100.5, "ethane": 200, "propane": 204}
    assert story(spacing(usual, usual | {"methane": 100.1, "propane": 201})) == "ww"


@pytest.mark.parametrize(
    ("second", "detectors", "count"), [(997.1, {}, 0), (996.9, {}, 1), (900, {"ethane": "FID"}, 0)]
)
def test_peaks_within_0_3_percent_or_on_two_detectors_are_no_neighbours(second, detectors, count):
    times = {"methane": 1000, "ethane": second}
    assert len(spacing(times, times, detectors=detectors)) == count
