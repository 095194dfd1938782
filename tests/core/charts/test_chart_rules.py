"""The statistics behind the charts, on sequences short enough to work out by hand."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import linregress

from gcqc_core.charts.drift import recent_drift
from gcqc_core.charts.lines import Barometer, baseline_doubt, doubt_message, pressure_exponent
from gcqc_core.charts.signals import cusum, ewma, nelson, steps
from support import said


def numbers(flags):
    return (np.flatnonzero(flags) + 1).tolist()


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("rule", "z", "signals"),
    [
        (1, [2.99, 3, 3.01], [3]),
        (2, [0.1] * 8 + [0] + [0.1] * 10, [18, 19]),
        (3, [0, 0.1, 0.2, 0.3, 0.4, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1], [11, 12]),
        (3, [1, 1.1, 1.2, 1.3, 1.4, 1.5], [6]),
        (4, [0.1, 0] * 7 + [0.1], [14, 15]),
        (4, [0, 0.1] * 6 + [0, 0, 0.1], []),
        (5, [2.1, 0, 2.1, 0, 0, 2.1, 2, -2.1, 2, 2.1, 2.1, 0], [3, 11]),
        (5, [2.1, 2.1, 2], []),
        (6, [1.1, 1.1, 0, 1.1, 1.1, 1, 1.1, 0, 1.1, 1.1], [5]),
        (7, [0] * 14 + [1, 0, 1.01], [15, 16]),
        (8, [1.1] * 7 + [-1.1, 1.1, 1], [8, 9]),
        (8, [-1.1] + [1.1] * 8, [8]),
    ],
)
def test_each_of_nelsons_patterns_just_short_of_and_at_its_length(rule, z, signals, side):
    assert numbers(nelson(side * np.array(z, float))[rule]) == signals


@pytest.mark.parametrize(("z", "signals"), [(2.99, []), (3, []), (3.01, [1]), (-3.01, [1])])
def test_an_average_of_one_point_below_on_and_above_three_sigma(z, signals):
    assert numbers(ewma(np.array([z]), weight=1).signals) == signals


def test_the_usual_average_gives_a_fifth_to_the_newest_point():
    chart = ewma(np.array([1.0, 1.0]))
    assert [*chart.average, *chart.limit] == pytest.approx([0.2, 0.36, 0.6, 3 * math.hypot(0.2, 0.16)])


@pytest.mark.parametrize("side", [1, -1])
def test_the_sum_below_on_and_above_five_sigma(side):
    assert numbers(cusum(side * np.array([-2, 3, 2.75, 0.75, 0.75])).signals) == [5]


def found_steps(*values, centre=0.0, stretch=None, least=0.75):
    values = np.array(values, float)
    stretch = np.zeros(len(values), int) if stretch is None else np.array(stretch)
    size = steps(values, np.full(len(values), centre), stretch, least)
    return {int(index): size[index] for index in np.flatnonzero(size)}


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("last", "is_step"),
    [((0.74,) * 3, False), ((0.75,) * 3, False), ((0.76,) * 3, True), ((0.49, 0.9, 0.9), False),
     ((0.5, 0.9, 0.9), False), ((0.51, 0.9, 0.9), True)],
)  # fmt: skip
def test_a_step_is_a_median_move_beyond_the_limit_with_all_three_beyond_two_thirds_of_it(last, is_step, side):
    assert found_steps(*[0] * 60, *(side * each for each in last)) == ({62: side * last[1]} if is_step else {})


@pytest.mark.parametrize(("centre", "is_step"), [(2.49, True), (2.5, False), (2.51, False), (9, False)])
def test_a_step_must_also_end_away_from_the_centre_line(centre, is_step):
    assert found_steps(*[2] * 60, 3, 3, 3, centre=centre) == ({62: 1} if is_step else {})


@pytest.mark.parametrize(("earlier", "is_step"), [(0, False), (20, False), (51, False), (52, True)])
def test_a_step_needs_thirty_earlier_moves_to_go_by(earlier, is_step):
    """A move takes 23 points, and the two before it share points with it."""
    assert bool(found_steps(*[0] * earlier, 1, 1, 1)) is is_step


@pytest.mark.parametrize(("size", "is_step"), [(1.1, False), (1.12, True)])
def test_a_step_must_be_five_times_the_charts_usual_move(size, is_step):
    """Two high points make two moves of 1 among forty, and 5 √(2 / 40) = 1.118."""
    assert bool(found_steps(*[0] * 25, 1, 1, *[0] * 35, size, size, size)) is is_step


@pytest.mark.parametrize(("size", "is_step"), [(1.48, False), (1.481, True)])
def test_the_usual_move_is_that_of_the_last_365(size, is_step):
    """5 √(2 x 4² / 365) = 1.4805."""
    assert bool(found_steps(*[0] * 400, 4, 4, *[0] * 35, size, size, size)) is is_step


@pytest.mark.parametrize(("quiet", "is_step"), [(365, False), (366, True)])
def test_moves_of_more_than_a_year_ago_are_forgotten(quiet, is_step):
    assert bool(found_steps(*[0] * 25, 90, 90, *[0] * quiet, 1, 1, 1)) is is_step


@pytest.mark.parametrize(("change", "is_step"), [(40, True), (41, False), (62, False)])
def test_a_step_and_its_twenty_points_before_lie_in_one_stretch(change, is_step):
    assert bool(found_steps(*[0] * 60, 1, 1, 1, stretch=[n >= change for n in range(63)])) is is_step


@pytest.mark.parametrize(
    ("values", "doubt"),
    [
        ([0] * 6 + [9], None),
        ([0] * 7 + [2], None),
        ([0] * 7 + [2.01], "outlier"),
        ([0] * 6 + [-1, 2], None),
        ([0] * 6 + [9, 9], "outlier"),
        ([0] * 5 + [9, 9, 9], "step"),
        ([9, 9, 9] + [0] * 5, "step"),
        ([0, 9, 0, 0, 9, 0, 9, 0], None),
        ([-1, 1, -1, 1, 9, -1, 1, 0, 0], None),
        ([-1, 1, -1, 1, 9.01, -1, 1, 0, 0], "outlier"),
        ([-0.25, 0.25] * 2 + [1.75, 2.25] * 2, None),
        ([-0.25, 0.25] * 2 + [1.76, 2.26] * 2, "step"),
        ([-0.25, 0.25] * 2 + [-2.25, -2.25, -1.76, -1.76], "step"),
        ([n * 1.99 / 8 for n in range(9)], None),
        ([n * 2.01 / 8 for n in range(9)], "drift"),
        ([n * -2.01 / 8 for n in range(9)], "drift"),
        ([n * 1.99 / 8 + (n == 4) * 0.1 - (n in (0, 8)) * 0.05 + (n in (1, 7)) * 0.3 for n in range(9)], None),
    ],
)
def test_a_baseline_is_doubted_for_an_outlier_a_step_or_a_drift_of_over_half_the_least_width(values, doubt):
    assert baseline_doubt(100 + np.array(values, float), 4) == doubt


@pytest.mark.parametrize(("noise", "doubt"), [(3.27, "step"), (3.28, None)])
def test_a_step_must_explain_seven_tenths_of_the_variance(noise, doubt):
    """It explains 25 / (25 + noise²), which is 0.7 at 3.273."""
    assert baseline_doubt(np.repeat([95.0, 105.0], 4) + noise * np.array([1, -1, 1, -1, 1, -1, -1, 1]), 4) == doubt


def test_a_doubt_names_the_cylinder_or_else_the_stream_or_else_the_analyser():
    messages = [doubt_message("step", "GC", *each) for each in (("REF", ""), (None, "inlet"), (None, ""))]
    assert [(each.key, each.arguments["name"]) for each in messages] == [
        ("baseline.step_in_cylinder", "REF"),
        ("baseline.step_in_days", "inlet"),
        ("baseline.step_in_days", "GC"),
    ]
    assert "inlet" in said(messages)


def drift(values, half_width=9.0, days=None):
    days = np.arange(len(values)) if days is None else np.array(days)
    return recent_drift(1000.0 + days, 100 + np.array(values, float), 100, half_width)


def test_a_drift_needs_ten_points_at_more_than_one_time():
    assert drift(range(9)) is drift(range(10), days=[0] * 10) is drift(range(41), days=[0] + [1] * 40) is None
    assert drift([0] + [1] * 9, days=[0] + [1] * 9).per_day == pytest.approx(1)
    assert drift([0] * 9 + [1], days=[0] * 9 + [1]).per_day == pytest.approx(1)


@pytest.mark.parametrize(("later", "is_counted"), [(39, True), (40, False)])
def test_a_drift_is_that_of_the_last_forty_points(later, is_counted):
    assert (abs(drift([50] + [0] * later).per_day) > 1e-9) is is_counted


@pytest.mark.parametrize(
    ("pattern", "r"),
    [([1, -1, -1, 1] * 3, 0), ([1, 1, 1, -1, -1, -1, -1, -1, -1, 1, 1, 1], 7 / 12)],
    ids=["independent", "correlated"],
)
@pytest.mark.parametrize("side", [1, -1])
def test_a_forecast_turns_the_line_about_its_middle_by_the_uncertainty_of_its_slope(pattern, r, side):
    """The noise has neither mean nor slope. The line is at 2.75 in its middle, 5.5 days ago, so it has 6.25 to go."""
    values = side * (0.5 * np.arange(12) + 0.1 * np.array(pattern))
    found, u = drift(values), 2 * linregress(np.arange(12), values).stderr * math.sqrt((1 + r) / (1 - r))
    assert (found.per_day, found.uncertainty) == pytest.approx((side * 0.5, u))
    expected = [6.25 / rate - 5.5 for rate in (0.5, 0.5 + u, 0.5 - u)]
    assert list(vars(found.forecast).values()) == pytest.approx(expected)


def test_a_chart_that_stands_still_has_no_drift_and_no_uncertainty():
    assert vars(recent_drift(np.arange(10.0), np.zeros(10), 0, 1)) == {"per_day": 0, "uncertainty": 0, "forecast": None}


def test_the_earliest_date_is_never_past():
    assert drift(0.5 * np.arange(12) + 0.1 * np.array([1, -1, -1, 1] * 3), 5.51).forecast.earliest == 0


@pytest.mark.parametrize(("rate", "has_latest"), [(8.3, False), (8.8, True)])
def test_a_slow_wave_widens_the_uncertainty_at_most_as_a_correlation_of_0_9_does(rate, has_latest):
    """That makes it 2 √19 = 8.72 standard errors."""
    days = np.arange(40)
    wave = np.cos(2 * np.pi * (days + 0.5) / 40)
    error = linregress(days, wave).stderr
    found = drift(wave + rate * error * days)
    assert (found.uncertainty, found.forecast.latest is not None) == (pytest.approx(2 * 19**0.5 * error), has_latest)


@pytest.mark.parametrize(("errors", "is_foretold"), [(7.99, False), (8.01, True)])
def test_a_forecast_needs_a_slope_of_eight_standard_errors(errors, is_foretold):
    noise = np.array([1, -1, -1, 1] * 3)
    values = noise + errors * linregress(np.arange(12), noise).stderr * np.arange(12)
    assert (drift(values).forecast is not None) is is_foretold


@pytest.mark.parametrize(
    ("now", "per_day", "days"),
    [(2.99, 1, None), (3.01, 1, 5.99), (8.99, 1, 0.01), (9.01, 1, None), (6, -1, None), (6, 3 / 179.9, 179.9),
     (6, 3 / 180.1, None)],
)  # fmt: skip
def test_a_forecast_is_for_a_line_on_its_way_out_a_third_there_and_at_most_180_days_off(now, per_day, days):
    forecast = drift(now + per_day * np.arange(-9, 1)).forecast
    assert (forecast and forecast.days) == pytest.approx(days)


def gas(changes, exponents=1.0, **fields):
    """From the relative changes of pressure between its series, and the exponent by which the area follows each."""
    in_pressure = np.array([0, *changes])
    in_area = in_pressure * np.r_[0, np.broadcast_to(exponents, len(changes))]
    usual = {
        "cylinder": "A", "names": ["methane", "ethane"], "rows": np.arange(len(in_area)),
        "used": np.ones(len(in_area), bool), "pressure": 0.9 * np.exp(np.cumsum(in_pressure)),
        "area": np.column_stack([np.ones(len(in_area)), 0.5 * np.exp(np.cumsum(in_area))]),
    }  # fmt: skip
    return SimpleNamespace(**usual | fields)


SEVEN = [0.01, -0.01] * 3 + [0.01]


@pytest.mark.parametrize(("eighth", "is_learnt"), [(0.00099, False), (-0.00101, True), (0.099, True), (-0.101, False)])
def test_the_barometer_is_learnt_from_eight_changes_between_0_1_and_10_percent(eighth, is_learnt):
    assert pressure_exponent("ethane", [gas([*SEVEN, eighth])], 8) == (pytest.approx(1) if is_learnt else None)


def test_the_changes_of_all_cylinders_are_pooled_but_not_those_of_a_stream_or_of_later_series():
    assert pressure_exponent("ethane", [gas(SEVEN), gas([0.01])], 7) == pytest.approx(1)
    for other in (gas([0.01], cylinder=None), gas([0.01], names=["methane"]), gas([0.01], rows=np.array([7, 8]))):
        assert pressure_exponent("ethane", [gas(SEVEN), other], 7) is None


@pytest.mark.parametrize("field", ["used", "area", "pressure"])
def test_a_series_that_is_excluded_or_lacks_its_area_or_pressure_is_stepped_over(field):
    history = gas([0.01] * 9)
    getattr(history, field)[4] = 0
    assert pressure_exponent("ethane", [history], 9) == pytest.approx(1)
    assert pressure_exponent("ethane", [history], 8) is None


def test_the_exponent_is_the_median_weighted_by_the_change_in_pressure():
    assert pressure_exponent("ethane", [gas([*SEVEN, 0.08], [-1] * 7 + [0.5])], 8) == pytest.approx(0.5)


@pytest.mark.parametrize(("exponent", "is_believed"), [(1.99, True), (2.01, False), (-1.99, True), (-2.01, False)])
def test_an_exponent_beyond_2_is_not_believed(exponent, is_believed):
    found = pressure_exponent("ethane", [gas([0.01] * 8, exponent)], 8)
    assert found == (pytest.approx(exponent) if is_believed else None)


def test_a_reading_more_than_a_tenth_off_gives_no_factor():
    factors = Barometer(100, 2).factor(np.array([90.4, 90.5, 110.5, 110.6]))
    assert factors == pytest.approx([np.nan, 0.905**-2, 1.105**-2, np.nan], nan_ok=True)
