from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcqc_ingest.formats.times import Doubt, WrongDateOrderError, parse_time
from gcqc_ingest.formats.values import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [("34", 34), (" 1,2 ", 1.2), ("5.6E3", 5600), ("7,8e-2", 0.078), ("−3.4", -3.4), ("671\u00a0559,5", 671559.5),
     ("\u00a01.5\u00a0", 1.5), ("0", 0), (",5", 0.5), ("1,234", 1.234)],
)  # fmt: skip
def test_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "NaN", "inf", "1e999", "1e300", "1_000", "1,234.5", "1.2.3", "12 34", "iso27159"])
def test_what_is_no_number(text):
    assert parse_number(text) is None


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2018-07-10T13:59:00+01", "2018-07-10 12:59"),
        ("2018-07-10T13:59:00.250-03:30", "2018-07-10 17:29:00.250"),
        ("2018-07-10T13:59Z", "2018-07-10 13:59"),
        ("20180710T135900Z", "2018-07-10 13:59"),
        ("2019-09-28 18:29", "2019-09-28 15:29"),
        ("27/02/2017 13:45", "2017-02-27 10:45"),
        ("01/02/2017 1:45:10 PM", "2017-02-01 10:45:10"),
        ("01/02/2017 12:05 am", "2017-01-31 21:05"),
        ("27-Feb-17 13:45:10", "2017-02-27 10:45:10"),
        ("27-фев-17 13:45", "2017-02-27 10:45"),
        ("9 мая 2017 г. 13:45", "2017-05-09 10:45"),
        ("27.02.2017 9:05", "2017-02-27 06:05"),
        ("27.02.2017 24:00", "2017-02-27 21:00"),
    ],
)
def test_times_in_moscow(text, utc):
    moment = parse_time(text, "Europe/Moscow", "day_first")
    assert (moment.utc, moment.doubt) == (datetime.fromisoformat(utc).replace(tzinfo=UTC), None)


@pytest.mark.parametrize("text", ["27-Feb-17", "27-фев-17", "27.02.2017", "2017-02-27"])
def test_a_bare_date_is_not_exact(text):
    moment = parse_time(text, "UTC", "day_first")
    assert (moment.utc, moment.doubt) == (datetime(2017, 2, 27, tzinfo=UTC), Doubt.DATE_ONLY)


@pytest.mark.parametrize("text", ["2024-10-27 02:30", "2024-03-31 02:30"])
def test_an_hour_that_a_clock_change_repeats_or_skips_is_not_exact(text):
    assert parse_time(text, "Europe/Berlin", "day_first").doubt is Doubt.CLOCK_CHANGE


def test_month_first_needs_its_setting():
    assert parse_time("02/03/2017", "UTC", "month_first").utc == datetime(2017, 2, 3, tzinfo=UTC)
    with pytest.raises(WrongDateOrderError):
        parse_time("02/27/2017", "UTC", "day_first")


@pytest.mark.parametrize("text", ["yesterday", "30.02.2017", "2017-02-27 25:00", "27-Foo-17", "0001-01-01", "42793.57"])
def test_what_is_no_time(text):
    with pytest.raises(ValueError):  # noqa: PT011
        parse_time(text, "UTC", "day_first")


@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2068, 1, 1)),  # noqa: DTZ001
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%d.%m.%y %H:%M:%S", "%d-%b-%y %I:%M:%S %p"]),
)
def test_any_time_survives_each_form(time, form):
    assert parse_time(time.strftime(form), "UTC", "day_first").utc == time.replace(microsecond=0, tzinfo=UTC)
