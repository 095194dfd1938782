"""What a file leaves open is settled by evidence, or said: the order of a date, and the reference conditions."""

from datetime import UTC, datetime

import pytest

from plant import DAY, HOUR, LINE, Plant, every
from support import NOW, iso, properties

EITHER, MONTH_FIRST, DAY_FIRST = "03/04/2024 2:30 PM", "03/14/2024 2:30 PM", "14/04/2024 2:30 PM"
MARCH, APRIL = datetime(2024, 3, 4, 14, 30, tzinfo=UTC), datetime(2024, 4, 3, 14, 30, tzinfo=UTC)


def files(bench, *stamps_of_each, written=NOW, expect=0):
    gc = Plant(bench)
    for stamps in stamps_of_each:
        gc.write(written, *map(gc.block, stamps))
    gc.deliver(expect)
    return gc


def first_time(bench):
    return bench.export("runs")[0]["time"]


@pytest.mark.parametrize(("proof", "time"), [(MONTH_FIRST, MARCH), (DAY_FIRST, APRIL)])
@pytest.mark.parametrize("is_same_file", [True, False])
def test_another_date_of_the_file_or_the_analyser_settles_the_order(bench, proof, time, is_same_file):
    files(bench, *([[EITHER, proof]] if is_same_file else [[EITHER], [proof]]))
    assert (first_time(bench), len(bench.export("runs"))) == (iso(time), 2)


@pytest.mark.parametrize("time", [MARCH, APRIL])
def test_the_files_own_time_settles_the_order(bench, time):
    files(bench, [EITHER], written=time + HOUR)
    assert first_time(bench) == iso(time)


@pytest.mark.parametrize("settled_by", ["a later file", "the setting"])
def test_a_date_that_nothing_settles_is_held_back_with_its_cause_until_something_does(bench, settled_by):
    gc = files(bench, [EITHER], expect=1)
    (held,) = bench.export("files")
    assert (bench.export("runs"), "date_order" in held["reason"], EITHER in held["reason"]) == ([], True, True)
    bench.now += DAY
    if settled_by == "the setting":
        bench.configure('date_order = "month_first"')
    else:
        gc.write(NOW, gc.block(MONTH_FIRST))
        gc.deliver()
    assert (first_time(bench), gc.open_incidents()) == (iso(MARCH), {})


def test_the_standards_own_dates_stay_day_first(bench):
    files(bench, ["03/04/2024 14:30"])
    assert first_time(bench) == iso(APRIL)


# ISO 6976:2016 for `LINE`, worked out apart from the product: MJ/m³ by combustion and metering temperature.
GROSS = {(15, 15): 39.0545, (25, 20): 38.3437}


@pytest.mark.parametrize(
    ("settings", "conditions"),
    [("", (15, 15)), ("conditions = { combustion_temperature_c = 25, metering_temperature_c = 20 }", (25, 20))],
    ids=["the files'", "the site's"],
)
def test_a_site_that_has_set_no_conditions_follows_those_of_the_files(bench, settings, conditions):
    bench.configure(settings)
    gc = Plant(bench, noise=dict.fromkeys(LINE, 0))
    for time in every(HOUR, 3):
        gc.write(time, gc.block(time), properties(volume_gross_calorific_value=round(GROSS[15, 15], 2)))
    gc.deliver().assert_quiet()
    for result in (found := bench.export("results", name="volume_gross_calorific_value")):
        assert (result["combustion_temperature_c"], result["metering_temperature_c"]) == conditions
        assert result["value"] == pytest.approx(GROSS[conditions], abs=0.001)
    assert len(found) == 3
