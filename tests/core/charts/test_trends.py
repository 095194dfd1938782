"""What the figures of samples are drawn from."""

from gcqc_core.charts.queries import sample_trend
from gcqc_core.model.periods import Selection
from support import control, day, peak, run, sample


def ethane(bench):
    with bench.site.database.read() as snapshot:
        rows = sample_trend(snapshot, Selection("GC"), "", "amount").to_pylist()
    return [(each["time"], each["value"]) for each in rows if each["name"] == "ethane"]


def test_a_long_trend_is_thinned_but_keeps_its_extremes_and_its_end(bench):
    amounts = [5 + n % 7 / 100 for n in range(3000)]
    amounts[1234], amounts[1235] = 6.5, 3.5
    bench.add(*(sample(day(0, n), {"ethane": x}) for n, x in enumerate(amounts)))
    found = ethane(bench)
    assert len(found) <= 3 * 401
    assert (
        {(day(0, n), amounts[n]) for n in (1234, 1235, 2999)}
        <= set(found)
        <= {(day(0, n), x) for n, x in enumerate(amounts)}
    )


def test_other_runs_at_a_samples_time_stay_out_of_it(bench):
    bench.add(run(day(0), peak("ethane", 9)))  # an earlier revision
    bench.add(sample(day(0)), sample(day(0), {"ethane": 6}, stream="other"), control(day(1)))
    assert ethane(bench) == [(day(0), 5)]


def test_normalised_amounts_have_no_raw_sum_to_draw(bench):
    bench.add(sample(day(0)), sample(day(1), {"methane": 90.0}), sample(day(2), {"methane": 89.5}))
    with bench.site.database.read() as snapshot:
        sums = sample_trend(snapshot, Selection("GC"), "", "raw_sum")["value"].to_pylist()
    assert [round(each, 6) for each in sums] == [100.2, 99.5]
