"""Corrections and their sums, by docs/costs.md. The analyser reports 95 % methane and 5 % ethane."""

import numpy as np
import pyarrow as pa
import pytest

from direct import calibrated, composed, known, made, rules_of
from gcqc_core.i18n import names_in
from gcqc_core.incidents.costs import Assumption, CorrectionInputs, Corrections, CostTally, Obstacle
from gcqc_core.model.runs import Peak
from gcqc_core.model.tables import instants
from gcqc_core.settings.schema import Billing
from support import day, said

GAS = {"methane": 95.0, "ethane": 5.0}
BEFORE, BETWEEN, AFTER, LAST_GOOD, CONTROL, AS_REPORTED = Assumption


def calibration(time, ethane):
    """After it, the usual area stands for this much ethane."""
    return calibrated(time, {"methane": 95.0}) + calibrated(time, {"ethane": ethane}, area=5000.0)


DRIFT = calibration(day(0), 4.0) + calibration(day(2), 5.0) + calibration(day(6), 7.0)


def sample(time, gas=GAS, has_areas=True):
    return made(time, {}, *(Peak(name, x, area=1000 * x if has_areas else None) for name, x in gas.items()))


def corrections(runs, *assumptions, last_good=None, controls=(), own=""):
    rules = rules_of(own)
    controls = {name: (instants(list(each)), np.array(list(each.values()))) for name, each in dict(controls).items()}
    grounds = CorrectionInputs(assumptions, rules, known(DRIFT), last_good and instants([last_good])[0], controls)
    return Corrections(composed(*runs, rules=rules), grounds)


def ethane(found):
    """What it was before it was normalised with 95 of methane."""
    amounts = found.corrected.T
    return (95 * amounts[found.names.index("ethane")] / amounts[found.names.index("methane")]).tolist()


def near(*values):
    return pytest.approx(list(values), nan_ok=True)


@pytest.mark.parametrize(
    ("assumption", "last_good", "expected"),
    [(BEFORE, None, (5, 7)), (BETWEEN, None, (5.5, np.nan)), (AFTER, None, (7, np.nan)), (LAST_GOOD, day(1), (4, 4)),
     (LAST_GOOD, None, (np.nan, np.nan)), (CONTROL, None, (np.nan, np.nan)), (AS_REPORTED, None, (np.nan, np.nan))],
)  # fmt: skip
def test_each_assumption_between_two_calibrations_and_after_the_last(assumption, last_good, expected):
    assert ethane(corrections([sample(day(3)), sample(day(7))], assumption, last_good=last_good)) == near(*expected)


def test_the_first_assumption_that_serves_counts_and_the_range_spans_them_all():
    runs = [sample(day(3)), sample(day(7)), sample(day(8), has_areas=False)]
    found = corrections(runs, BETWEEN, BEFORE, AFTER, AS_REPORTED)
    assert found.assumption.tolist() == [0, 1, -1]
    assert ethane(found) == near(5.5, 7, np.nan)
    low, high = (each[:, found.names.index("ethane")].tolist() for each in (found.low, found.high))
    assert (low, high) == (near(5, 5, np.nan), near(700 / 102, 700 / 102, np.nan))


def test_each_result_goes_by_the_nearest_control():
    runs = [sample(day(n), has_areas=False) for n in (1, 3.9, 4.1, 6.9, 7.1)]
    found = corrections(runs, CONTROL, controls={"ethane": {day(2): 1.1, day(6): 1.2, day(8): 1.3}})
    assert ethane(found) == near(5.5, 5.5, 6, 6, 6.5)


@pytest.mark.parametrize("assumption", [BEFORE, CONTROL])
def test_a_declared_component_keeps_its_value_on_both_sides(assumption):
    controls, own = {"ethane": {day(2): 1.4}}, "other_components = { water = 2 }"
    found = corrections([sample(day(7))], assumption, controls=controls, own=own)
    columns = [found.names.index(name) for name in ("water", "ethane")]
    assert found.reported[0, columns].tolist() == near(2, 98 * 5 / 100)
    assert found.corrected[0, columns].tolist() == near(2, 98 * 7 / 102)


def cost(runs, *batches, billing=None, end=None, series=None):
    """`series` has a letter for the lab sample of each run."""
    found = corrections(runs, BEFORE, AFTER)
    tally = CostTally("", billing, found.conditions, [BEFORE, AFTER])
    listed = {"id": list(map(str, range(len(runs)))), "time": instants([run.time for run in runs])}
    listed |= {
        "series_id": list(series or [None] * len(runs)),
        "attempt": [1] * len(runs),
        "review": [None] * len(runs),
    }
    for rows in batches or [range(len(runs))]:
        tally.add(pa.table(listed), found, list(rows))
    return tally.cost(end and instants([end])[0])


@pytest.mark.parametrize(
    ("hours", "series", "end", "stood"),
    [((0, 1, 3, 10), None, None, 12), ((0, 1, 3, 10), None, 11, 11), ((0, 1, 3, 10), None, 20, 12),
     ((0,), None, None, 0), ((0,), None, 5, 5), ((0, 1, 2, 10, 11), "aaabb", None, 20)],
)  # fmt: skip
def test_a_result_stands_until_the_next_and_the_last_as_long_as_is_usual(hours, series, end, stood):
    runs = [sample(day(7, 60 * each)) for each in hours]
    assert cost(runs, series=series, end=end and day(7, 60 * end)).hours == pytest.approx(stood)


def test_biases_are_means_over_all_batches():
    found = cost([sample(day(3)), sample(day(7))], [0], [1])
    biases = {each.name: (each.reported, *each.bias) for each in found.biases}
    bias = 5 - 700 / 102
    assert (found.results, found.assessed, found.why_unknown) == (2, 2, [])
    assert biases["ethane"] == pytest.approx((5, bias / 2, bias, bias / 2))
    assert [count for count, _ in found.by_assumption.values()] == [2, 1]


METHANE = Peak("methane", 95, area=95000)
UNASSESSED = {
    Obstacle.NO_RESULT: made(day(8), {}, Peak("methane", area=95000), Peak("ethane", area=5000)),
    Obstacle.NO_AREAS: sample(day(8), has_areas=False),
    Obstacle.NO_CALIBRATION: made(day(8), {}, Peak("methane", 95), Peak("helium", 5, area=1000)),
    Obstacle.PEAK_NOT_COVERED: made(day(8), {}, METHANE, Peak("ethane", 5)),
    Obstacle.SUM_OFF: sample(day(8), {"methane": 80.0, "ethane": 5.0}),
    Obstacle.NO_PROPERTIES: made(day(3, 1), {}, METHANE, Peak("ethane", 4.5, area=4500), Peak(None, 0.5)),
}


@pytest.mark.parametrize("obstacle", UNASSESSED)
def test_one_result_that_is_not_assessed_leaves_no_total_but_its_cause(obstacle):
    found = cost([sample(day(3)), UNASSESSED[obstacle]], billing=Billing(flow_m3_h=1000, price=30))
    assert (found.results, found.assessed, found.unassessed) == (2, 1, {obstacle: 1})
    assert (found.biases, found.by_assumption, found.energy, found.money) == ([], {}, None, None)


def test_causes_are_counted_over_all_batches():
    runs = [sample(day(3)), *(UNASSESSED[each] for each in (Obstacle.SUM_OFF, Obstacle.NO_AREAS, Obstacle.SUM_OFF))]
    assert said(cost(runs, [0, 1], [2, 3]).why_unknown) == (
        "The total is unknown, since 3 of 4 results cannot be assessed. In 1 of them, the file has no peak areas. "
        "In 2 of them, the sum recalculated from the areas is too far from 100 %."
    )


@pytest.mark.parametrize("obstacle", Obstacle)
def test_every_cause_has_its_words(obstacle):
    assert f"why_{obstacle}" in names_in("cost")


def test_a_trace_in_one_of_two_assessed_results_is_listed_at_half_its_amount():
    runs = [
        sample(day(3)),
        made(day(3, 1), {"helium": 0.5}, Peak("methane", 94.5, area=94500), Peak("ethane", 5, area=5000)),
    ]
    biases = {each.name: each for each in cost(runs, [0], [1]).biases}
    assert biases["helium"].reported == pytest.approx(0.25)


@pytest.mark.parametrize(("kind", "methane", "ethane"), [("gross", 890.58, 1560.69), ("net", 802.55, 1428.65)])
def test_energy_is_the_bias_times_the_volume_in_the_value_that_is_billed(kind, methane, ethane):
    """In kJ/mol, of ISO 6976; a m³ at 20 °C holds 41.66 mol. The change of Z adds about a hundredth."""
    billing = Billing(flow_m3_h=1000, calorific_value=kind, unit="GJ")
    found = cost([sample(day(7))], billing=billing, end=day(7, 120))
    bias = (5 - 700 / 102) / 100 * (ethane - methane) * 41.66 / 1000
    assert found.by_assumption == {BEFORE: (1, pytest.approx(bias, rel=0.02))}
    assert (found.energy.value, found.money) == (pytest.approx(2 * bias, rel=0.02), None)
    assert cost([sample(day(7))], billing=billing).energy is None
