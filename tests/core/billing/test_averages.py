"""Averages by hour, gas day and month, and which results they leave out."""

import json
import random
from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from statistics import fmean
from zoneinfo import ZoneInfo

import pytest

from gas_line import AIR, at, blocks, diluted, during, flow_log, wandering
from gcqc_core.billing.service import latest_result
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.periods import Selection
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from plant import HOUR, LINE, MINUTE, Plant, every, pass_time, with_amounts
from support import GAS, TESTER, balanced, day, iso, sample

BERLIN = ZoneInfo("Europe/Berlin")


def averages(bench, name="ethane", **options):
    return [row for row in json.loads(bench.table("averages", "json", **options)) if name in (None, row.get("name"))]


def counts(bench):
    return [(each["results"], each["excluded"], each["in_doubt"]) for each in averages(bench)]


def review(bench, time, decision):
    bench.site.monitor.review(
        Selection("GC", time, time + MINUTE),
        RunFilter(run_id=bench.export("runs", time=iso(time))[0]["id"]),
        decision,
        TESTER,
        "looked at",
    )


@pytest.mark.parametrize("start", ["00:00", "06:00", "02:30"])
def test_means_agree_with_a_plain_calculation_over_both_changes_of_the_clock(bench, start):
    chance, begins = random.Random(1), time.fromisoformat(start)
    times = [
        first + MINUTE * minute
        for first in (datetime(2024, 3, 29, tzinfo=UTC), datetime(2024, 10, 25, tzinfo=UTC))
        for minute in chance.sample(range(5 * 1440), 250)
    ]
    gases = {each: GAS | {"methane": 91.5, "ethane": round(chance.uniform(4, 6), 3)} for each in times}
    bench.configure(f'time_zone = "Europe/Berlin"\ngas_day_start = "{start}"')
    bench.add(*(sample(each, gas) for each, gas in gases.items()))

    def start_of(own):
        return datetime.combine(own, begins, BERLIN).astimezone(UTC)

    by_hour = defaultdict(list)
    for each, gas in gases.items():
        own = max(d for d in (each.date() + timedelta(days=n) for n in (-1, 0, 1)) if start_of(d) <= each)
        by_hour[own, start_of(own) + (each - start_of(own)) // HOUR * HOUR].append(
            100 * gas["ethane"] / sum(gas.values())
        )
    periods = {
        "hour": lambda own, hour: (hour, hour + HOUR),
        "day": lambda own, hour: (start_of(own), start_of(own + timedelta(days=1))),
        "month": lambda own, hour: (start_of(own.replace(day=1)), start_of(date(2024, own.month + 1, 1))),
    }
    for interval, period_of in periods.items():
        expected = defaultdict(list)
        for key, values in by_hour.items():
            expected[period_of(*key)].append(values)
        rows = [each for each in averages(bench, interval=interval) if each["results"]]
        assert [(each["start"], each["end"]) for each in rows] == [tuple(map(iso, each)) for each in sorted(expected)]
        for row, ((first, last), hours) in zip(rows, sorted(expected.items()), strict=True):
            values = [x for each in hours for x in each]
            wanted = fmean(map(fmean, hours)), min(values), max(values), len(values), len(hours) * HOUR / (last - first)
            assert [row[each] for each in ("mean", "min", "max", "results", "coverage")] == pytest.approx(
                wanted, abs=1e-7
            )
        if interval == "day":
            assert {(last - first) / HOUR for first, last in expected} == {23, 24, 25}


def test_a_date_is_a_gas_day_and_a_time_takes_its_whole_period(bench):
    bench.configure('time_zone = "Asia/Kolkata"\ngas_day_start = 06:00:00')
    bench.add(*(sample(day(n)) for n in range(5)))
    whole = [("2024-01-02T00:30:00Z", 1), ("2024-01-03T00:30:00Z", 1)]
    for period in (
        {"start": "2024-01-02", "end": "2024-01-03"},
        {"start": "2024-01-02T20:00", "end": "2024-01-03T01:00"},
    ):
        assert [(each["start"], each["results"]) for each in averages(bench, period=period)] == whole


def test_a_gap_has_no_value(bench):
    bench.add(sample(day(0)), sample(day(2)))
    assert [(e["mean"], e["min"], e["results"], e["coverage"], e["weighting"]) for e in averages(bench)][1] == (
        None,
        None,
        0,
        0,
        None,
    )


def test_a_property_is_the_mean_of_the_results_own(bench):
    bench.add(sample(day(0)), sample(day(0, 60), balanced(ethane=8)))
    name = "volume_gross_calorific_value"
    (row,), own = averages(bench, name), [each["value"] for each in bench.export("results", name=name)]
    assert (row["mean"], row["unit"], row["metering_temperature_c"]) == (pytest.approx(fmean(own)), "MJ/m3", 20)


@pytest.mark.parametrize(
    ("flows", "mean", "weighting"),
    [
        ((100, 300, 0), 4.75, "flow"),
        ((0, 0, 0), 5, "time"),
        ((None, None, None), 5, "time"),
        ((100, 300, None), 31 / 6, "flow"),
        ((100, 300, -9999), 31 / 6, "flow"),
        ((100, 300, 999999), 31 / 6, "flow"),
        ((100, 300, -200), 31 / 6, "flow"),
    ],
)
def test_flow_weighs_where_there_is_any(bench, flows, mean, weighting):
    rows = [(day(0, 60 * n), with_amounts(LINE, C2H6=4 + n), flow) for n, flow in enumerate(flows)]
    flow_log(bench, [*rows, (day(1), LINE, 10)])
    row = averages(bench)[0]
    assert (row["mean"], row["min"], row["max"], row["weighting"]) == (pytest.approx(mean), 4, 6, weighting)


def test_failed_rejected_and_superseded_results_are_left_out_and_gas_off_its_specification_counts(bench):
    bench.configure('specification = "sales-gas"')
    off_specification = {"methane": 86.0, "carbon_dioxide": 4.0}
    bench.add(sample(day(0), GAS), sample(day(0, 60), {"methane": 70}), sample(day(0, 120), off_specification))
    bench.add(sample(day(0, 180), balanced(ethane=9)), sample(day(0, 240), balanced(ethane=8)))
    bench.add(sample(day(0, 240), balanced(ethane=6.5)))
    review(bench, day(0, 180), Decision.REJECTED)
    assert {each["check"] for each in bench.export("incidents")} == {"sum", "specification"}
    assert (counts(bench), averages(bench)[0]["mean"]) == ([(3, 3, 0)], pytest.approx(5.5))
    assert averages(bench, "carbon_dioxide")[0]["mean"] == pytest.approx(4 / 3)
    assert sum(each["mean"] for each in averages(bench, None) if each["unit"] == "mol%") == pytest.approx(100)


def test_results_under_air_are_in_doubt_from_the_first_until_a_person_accepts_them(bench):
    bench.add(*blocks(during(3.25, 3.5, diluted(AIR, 0.01)), 2, 4))
    assert counts(bench) == [(24, 0, 0), (17, 7, 7)]  # the first clean run does not yet show that it is over
    review(bench, at(3.25), Decision.ACCEPTED)
    assert counts(bench)[1] == (18, 6, 6)


def test_a_trapped_sample_is_in_doubt_from_the_start_of_its_calm(bench):
    bench.add(*blocks(during(5, 99, lambda gas: wandering()(5)), 1, 7))
    assert counts(bench)[-2:] == [(0, 24, 24)] * 2
    assert counts(bench)[-3][0] >= 21


def test_an_action_on_a_chart_doubts_all_since_the_last_good_calibration_even_once_it_is_over(bench):
    plant = Plant(bench).register().days(8, at(8)).days(1, at(9), gain=0.93).days(5, at(14)).deliver()
    (incident,) = plant.incidents(check="response_factor")
    good = max(each["time"] for each in bench.export("runs", kind="calibration") if each["time"] < iso(at(8)))
    doubted = [each for each in bench.export("runs", kind="sample") if good <= each["time"] < incident["resolved_at"]]
    assert (
        sum(each[2] for each in counts(bench)) == len(doubted) == 4 * 3
    )  # the day before, the bad day, and two of the three that end it


def test_a_silence_and_a_chart_of_days_doubt_nothing_before_them(bench):
    plant = Plant(bench).days(8, at(8), injections=0)
    plant.samples(every(8 * HOUR, 6, at(10)), late=1.05).deliver()
    assert "retention_time" in plant.open_incidents()
    assert sum(each[0] for each in counts(bench)) >= 23
    pass_time(bench, bench.now + 30 * 24 * HOUR)
    assert "silent" in plant.open_incidents()
    assert sum(each[0] for each in counts(bench)) >= 23


def test_a_labs_sample_is_one_result(lab):
    lab.add(*(sample(day(0, 60 + n), balanced(ethane=x), cylinder_number="V") for n, x in enumerate((5.0, 5.1))))
    assert (counts(lab), averages(lab)[0]["mean"]) == ([(1, 0, 0)], pytest.approx(5.05))


def test_an_unregistered_reference_gas_is_not_billed(bench):
    bench.add(
        *(sample(day(0, 60 * n), GAS) for n in range(4)), sample(day(0, 10), balanced(ethane=9), cylinder_number="X")
    )
    assert (counts(bench), averages(bench)[0]["mean"]) == ([(4, 1, 0)], 5)


def test_the_wide_form_has_a_column_for_each_component(bench):
    bench.add(sample(day(0), GAS, stream="A"), sample(day(0), {"methane": 89, "CO2": 1}, stream="B"))
    rows = averages(bench, None, wide=True)
    assert [(each["stream"], each["methane"], each["carbon_dioxide"], each["results"]) for each in rows] == [
        ("A", 90, None, 1),
        ("B", 89, 1, 1),
    ]
    assert [each["stream"] for each in averages(bench, None, wide=True, stream="B")] == ["B"]
    assert "only for the table averages" in bench.do(
        "export", 2, table="runs", file_format="csv", analyser=None, period={}, withdrawn=False, wide=True
    )


def test_a_flow_computer_gets_the_latest_counted_result_and_none_that_is_too_old(bench):
    bench.add(sample(day(0), {"methane": 91}), sample(day(0, 10), {"methane": 70}))

    def latest(minutes, greatest=None):
        with bench.site.database.read() as snapshot:
            return latest_result(snapshot, bench.site.monitor.rules(snapshot), "GC", None, day(0, minutes), greatest)

    assert (latest(60).time, latest(60).amounts["methane"]) == (day(0), pytest.approx(9100 / 101))
    assert latest(61, 90).time == day(0)
    with pytest.raises(GcqcError, match="no_recent_result"):
        latest(61)
