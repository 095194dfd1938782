"""The checks of single runs, against the clauses and tables of GOST R 57975.1-2017."""

from datetime import timedelta

import pytest

from direct import calibrated, figures, gist, judged_runs, made, of_runs, own_profile, rules_of
from gcqc_core.calibration.factors import Standing
from gcqc_core.model.notes import Note
from gcqc_core.model.runs import Kind, Peak
from gcqc_core.standards.limits import exceeds
from support import GAS, balanced, day

CALIBRATED = calibrated(day(0))
SECOND = timedelta(seconds=1)
BY_DIFFERENCE = 'methane = "by_difference"'
BASED_ON = 'based_on = "gost-57975"'
MONTHLY = 'calibration_days = 30\ncalibration_reason = "shown to be stable"'


def found(check, amounts, *components, own="", **parameters):
    return of_runs(made(day(0), amounts, **parameters), rules=rules_of(own)).of(check, *components)


def test_only_the_error_of_binary_fractions_is_forgiven():
    assert [exceeds(value, 0.3) for value in (0.2999, 0.3, 0.1 + 0.2, 0.300000001)] == [False, False, False, True]
    assert [exceeds(value, 0) for value in (0, 1e-300)] == [False, True]


@pytest.mark.parametrize(
    ("oxygen", "said"),
    [(0.0049, "pass range_below"), (0.005, "pass range_within"), (0.1, "pass range_within"),
     (0.1001, "warn range_above"), ("?", "not_evaluated amount_doubtful")],
)  # fmt: skip
def test_an_amount_at_both_ends_of_table_1(oxygen, said):
    amounts = GAS | {"oxygen": "?"} if oxygen == "?" else balanced(oxygen=oxygen)
    (finding,) = found("range", amounts, "oxygen")
    assert (gist([finding]), finding.limit_low, finding.limit_high) == ([f"oxygen {said}"], 0.005, 0.1)


@pytest.mark.parametrize(
    ("total", "status"),
    [(92.999, "fail"), (93, "pass"), (93.001, "pass"), (102.999, "pass"), (103, "pass"), (103.001, "fail")],
)
def test_a_raw_sum_within_5_of_what_other_methods_leave(total, status):
    (finding,) = found("sum", GAS | {"methane": total - 10}, own="other_components = { water = 2 }")
    assert (finding.status, figures(finding)) == (status, pytest.approx((total, 93, 103)))


@pytest.mark.parametrize(
    ("total", "is_off"),
    [(97.499, True), (97.5, False), (97.501, False), (100.499, False), (100.5, False), (100.501, True)],
)
def test_amounts_said_to_be_normalised_must_add_up_within_half_a_percent(total, is_off):
    own = 'amounts = "normalised"\nother_components = { water = 2 }'
    findings = [(*gist([f]), f.source, *figures(f)) for f in found("sum", GAS | {"methane": total - 10}, own=own)]
    assert findings == [("warn sum_not_normalised", "site limit", pytest.approx(total), 97.5, 100.5)] * is_off


@pytest.mark.parametrize(
    ("own", "changes", "said"),
    [
        ("", {}, []),
        ("", {"methane": None}, ["not_evaluated sum_no_methane"]),
        ("", {"ethane": "?"}, ["not_evaluated sum_doubtful"]),
        ("", dict.fromkeys(GAS), []),
        ('amounts = "raw"', {}, ["pass sum_within"]),
        ('amounts = "raw"', {"methane": None}, ["fail sum_outside"]),
        ('amounts = "normalised"', {"methane": 80}, ["fail sum_outside"]),
        (BY_DIFFERENCE, {"methane": None, "nitrogen": 92.999}, []),
        (BY_DIFFERENCE, {"methane": None, "nitrogen": 93}, ["fail no_room"]),
        (BY_DIFFERENCE, {"ethane": "?"}, ["not_evaluated sum_doubtful"]),
        (BY_DIFFERENCE, dict.fromkeys(GAS), []),
    ],
)
def test_what_the_sum_can_say_depends_on_how_the_analyser_works(own, changes, said):
    assert gist(found("sum", GAS | changes, own=own)) == said


def test_beside_methane_by_difference_the_others_must_stay_under_100():
    assert figures(*found("sum", {"nitrogen": 100.5}, own=BY_DIFFERENCE)) == (100.5, None, 100)


@pytest.mark.parametrize(
    ("amounts", "is_raw"),
    [({"methane": 90.02}, False), ({"methane": 90.03}, True), ({"methane": 90.002}, False),
     ({"methane": 90.003}, True), ({"methane": 89.9998}, False), ({"methane": 89.9997}, True)],
)  # fmt: skip
def test_a_sum_is_raw_if_rounding_four_amounts_cannot_explain_it(amounts, is_raw):
    assert gist(found("sum", GAS | amounts)) == ["pass sum_within"] * is_raw


@pytest.mark.parametrize(("argon", "status"), [(1.999, "pass"), (2, "pass"), (2.001, "fail")])
def test_declared_reported_and_unknown_components_add_up_to_at_most_5_without_sulfur(argon, status):
    amounts = balanced(argon=argon, mystery=0.5, methanethiol=1.0)
    amounts["methane"] -= 2.5
    (finding,) = found("other_components", amounts, own="other_components = { water = 2.5 }")
    assert (finding.status, figures(finding)) == (status, pytest.approx((argon + 3, None, 5)))


@pytest.mark.parametrize(
    ("changes", "said"),
    [({"argon": "?"}, ["not_evaluated sum_doubtful"]), ({"argon": "?", "water": 6}, ["fail others_above"]),
     ({"ethane": "?"}, []), ({"methanethiol": "?"}, []), ({"mystery": 0}, [])],
)  # fmt: skip
def test_only_an_unread_amount_of_another_component_puts_their_sum_in_doubt(changes, said):
    assert gist(found("other_components", GAS | changes)) == said


def validity(time, *components, amounts=GAS, calibrations=CALIBRATED, rules=None, earlier=(), vessel="V", **options):
    """Of the sample at `time`. The `earlier` ones only keep the lab at work."""
    runs = [made(each, amounts, cylinder=vessel) for each in (*earlier, time)]
    judged = of_runs(*runs, rules=rules, calibrations=calibrations, **options)
    return judged.of("calibration_valid", *components, time=time)


@pytest.mark.parametrize(
    ("own", "days", "source"),
    [
        ("", 10, "GOST"),
        ("calibration_days = 10", 10, "GOST"),
        ("calibration_days = 3", 3, "site"),
        (MONTHLY, 30, "site"),
    ],
)
@pytest.mark.parametrize(
    ("seconds", "said"), [(-1, "pass calibration_holds"), (0, "pass calibration_holds"), (1, "fail calibration_old")]
)
def test_a_labs_calibration_below_on_and_above_its_greatest_age(own, days, source, seconds, said):
    (finding,) = validity(day(days) + seconds * SECOND, "ethane", rules=rules_of(own))
    assert (gist([finding]), finding.source[:4]) == ([f"ethane {said}"], source)
    assert figures(finding) == pytest.approx((days + seconds / 86400, None, days))


def test_an_online_calibration_has_no_greatest_age_until_the_site_sets_one():
    assert gist(validity(day(400), "ethane", vessel="")) == ["ethane pass calibration_passed"]
    for rules in (
        rules_of('type = "online"\ncalibration_days = 399'),
        own_profile(f"{BASED_ON}\ncalibration_days = 399"),
    ):
        assert gist(validity(day(400), "ethane", vessel="", rules=rules)) == ["ethane fail calibration_old"]


@pytest.mark.parametrize(
    ("standing", "said", "has_age"),
    [(Standing.FAILED, ["ethane fail calibration_failed"], False),
     (Standing.EXPIRED, ["ethane fail calibration_expired"], False),
     (Standing.UNKNOWN, ["ethane not_evaluated calibration_unknown"], True),
     (Standing.UNLIMITED, ["ethane not_evaluated calibration_unlimited"], True)],
)  # fmt: skip
def test_a_later_calibration_that_was_not_accepted_takes_the_pass_away(standing, said, has_age):
    findings = validity(day(2), "ethane", calibrations=CALIBRATED + calibrated(day(1), standing=standing))
    assert gist(findings) == said
    assert all(figures(each) == ((1, None, 10) if has_age else (None, None, None)) for each in findings)


def test_a_sample_before_the_first_calibration_or_with_a_component_that_none_had():
    assert gist(validity(day(0) - SECOND)) == ["not_evaluated no_calibration_yet"]
    assert gist(validity(day(0), "helium", None, amounts=balanced(helium=0.1))) == [
        "helium not_evaluated never_calibrated"
    ]


def test_an_attempt_alone_counts_against_a_lab_but_not_against_an_online_analyser():
    begun = calibrated(day(0), {"": None}, Standing.INCOMPLETE)
    assert gist(validity(day(1), calibrations=begun)) == ["not_evaluated no_calibration_yet"]
    assert validity(day(1), calibrations=begun, vessel="") == validity(day(1), calibrations=[]) == []


@pytest.mark.parametrize("run", [made(day(20), run_type=Kind.CONTROL), made(day(20), {}, Peak("ethane", area=1.0))])
def test_only_the_amounts_of_a_sample_rest_on_a_calibration(run):
    judged = of_runs(run, made(day(-1)), calibrations=CALIBRATED)
    assert [judged.of(check, time=run.time) for check in ("calibration_valid", "reference_gas_match")] == [[], []]


@pytest.mark.parametrize(
    ("note", "is_void"),
    [
        (Note("GC", day(0), "repair", ""), False),
        (Note("GC", day(0) + SECOND, "repair", ""), True),
        (Note("GC", day(1), "column", ""), True),
        (Note("GC", day(1) + SECOND, "repair", ""), False),
        (Note("GC", day(1), "split", ""), False),
        (Note("B", day(1), "repair", ""), False),
    ],
)
def test_maintenance_voids_a_calibration_that_began_before_it_for_samples_from_then_on(note, is_void):
    (finding,) = validity(day(1), "ethane", rules=rules_of(notes=[note]))
    assert (*gist([finding]), finding.value) == (
        ("ethane fail calibration_voided", None) if is_void else ("ethane pass calibration_holds", 1)
    )


@pytest.mark.parametrize(
    ("pause", "age", "status"),
    [(0, 1, "pass"), (1, -1, "pass"), (1, 0, "pass"), (1, 1, "warn"), (-1, 1, "pass")],
    ids=lambda value: f"{value:+} s" if isinstance(value, int) else value,
)
def test_after_a_pause_of_more_than_ten_days_a_calibration_must_be_at_most_a_day_old(pause, age, status):
    time = day(1) + age * SECOND
    (finding,) = validity(time, "ethane", earlier=[day(-30), time - timedelta(days=10) - pause * SECOND])
    assert (finding.status, finding.reason.arguments) == (status, {"hours": 24} if status == "warn" else {})


@pytest.mark.parametrize(("seconds", "status"), [(-1, "warn"), (0, "pass"), (1, "pass")])
def test_work_has_resumed_a_day_after_the_first_sample_that_ended_a_pause(seconds, status):
    (finding,) = validity(day(3) + seconds * SECOND, "ethane", earlier=[day(-20), day(2)])
    assert finding.status == status


def test_a_pause_takes_away_a_labs_longer_interval_but_means_nothing_online_or_in_another_method():
    paused = {"time": day(11), "earlier": [day(-1)]}
    assert {(f.status, f.limit_high) for f in validity(**paused, rules=rules_of(MONTHLY))} == {("fail", 10)}
    assert {f.status for f in validity(**paused, rules=rules_of(MONTHLY), vessel="")} == {"pass"}
    another = own_profile(f"{BASED_ON}\ncalibration_days = 5")
    assert {f.status for f in validity(day(2), earlier=[day(-20)], rules=another)} == {"pass"}


@pytest.mark.parametrize(
    ("amount", "standing", "said"),
    [(0, Standing.FAILED, ["helium fail calibration_failed"]),
     (None, Standing.FAILED, ["helium fail calibration_failed"]),
     (0, Standing.UNKNOWN, ["helium not_evaluated calibration_unknown"]), (None, Standing.UNKNOWN, []),
     (0, Standing.ACCEPTED, [])],
)  # fmt: skip
def test_a_bad_calibration_counts_even_if_the_sample_reads_nothing_of_it(amount, standing, said):
    calibrations = CALIBRATED + calibrated(day(0), {"helium": 0.1}, standing)
    assert gist(validity(day(1), "helium", amounts=GAS | {"helium": amount}, calibrations=calibrations)) == said


def test_a_failed_calibration_of_a_gas_that_is_no_longer_in_use_does_not_count():
    failed = calibrated(day(0) - SECOND, {"helium": 0.1}, Standing.FAILED)
    assert validity(day(1), "helium", calibrations=failed + CALIBRATED) == []


@pytest.mark.parametrize(
    ("certified", "peaks", "is_lost"),
    [(0.499, {}, False), (0.5, {}, True), (0.501, {}, True), (0.5, {"n-hexane": 0}, False),
     (0.5, {"C6+": 0.01}, False), (0.5, {"n-hexane": "?"}, False)],
)  # fmt: skip
def test_a_sample_that_does_not_list_a_main_component_of_its_calibration_gas_may_have_lost_it(
    certified, peaks, is_lost
):
    calibrations = calibrated(day(0), GAS | {"n-hexane": certified})
    findings = validity(day(1), "n-hexane", amounts=GAS | peaks, calibrations=calibrations)
    assert gist(findings) == ["n-hexane not_evaluated peak_lost"] * is_lost


def test_methane_by_difference_rests_on_no_calibration_but_the_rest_still_does():
    calibrations = CALIBRATED + calibrated(day(0), {"methane": 90.0, "oxygen": 0.1}, Standing.FAILED)
    findings = validity(day(1), "methane", "oxygen", calibrations=calibrations, rules=rules_of(BY_DIFFERENCE))
    assert gist(findings) == ["oxygen fail calibration_failed"]


def test_in_short_a_sample_has_the_age_of_its_oldest_calibration_or_only_its_exceptions():
    calibrations = CALIBRATED + calibrated(day(2), {"methane": 90.0, "nitrogen": 3.0, "propane": 2.0})
    (finding,) = validity(day(3), calibrations=calibrations, in_full=False)
    assert (gist([finding]), figures(finding)) == (["pass calibrations_hold"], (3, None, 10))
    assert gist(validity(day(11), calibrations=calibrations, in_full=False)) == ["ethane fail calibration_old"]


def match(amounts, gas, *components, **changes):
    judged = of_runs(made(day(1), amounts), calibrations=calibrated(day(0), gas, **changes))
    return judged.of("reference_gas_match", *components)


@pytest.mark.parametrize(
    ("certified", "status"),
    [(3.7764, "fail"), (5 / 1.324, "pass"), (3.7765, "pass"), (6.6199, "pass"), (6.62, "pass"), (6.6201, "fail")],
)
def test_the_calibration_gas_at_both_ends_of_table_2(certified, status):
    """At 5 mol %, δ = 0.544 - 0.044 x 5 = 0.324."""
    (finding,) = match(GAS, {"ethane": certified}, "ethane")
    assert (finding.status, figures(finding)) == (status, pytest.approx((certified, 5 / 1.324, 6.62)))


@pytest.mark.parametrize(("helium", "count"), [(0.0009, 0), (0.001, 1), (0.0011, 1)])
def test_the_calibration_gas_must_hold_what_reaches_the_lower_limit(helium, count):
    assert gist(match(balanced(helium=helium), GAS, "helium")) == ["helium fail match_absent"] * count


def test_why_a_calibration_gas_cannot_be_matched():
    assert gist(match(GAS | {"methane": 80}, GAS)) == ["not_evaluated sum_fails"]
    assert gist(match({"methane": 99.8, "ethane": 0.2}, GAS, "methane")) == ["methane not_evaluated match_no_limit"]
    unknown = CALIBRATED + calibrated(day(1), {"ethane": None}, Standing.UNKNOWN)
    judged = of_runs(made(day(-1)), made(day(1)), calibrations=unknown)
    assert gist(judged.of("reference_gas_match", "ethane", None)) == [
        "not_evaluated no_calibration_yet",
        "ethane not_evaluated match_uncertified",
    ]


def test_a_run_without_methane_is_still_matched():
    assert gist(match(GAS | {"methane": None}, GAS, "ethane", None)) == ["ethane pass match_within"]


@pytest.mark.parametrize("held", ["n-hexane", "C6+", "benzene"])
def test_isomers_are_matched_together_by_their_alkane_their_group_or_one_of_themselves(held):
    (finding,) = match(balanced(benzene=0.04, cyclohexane=0.06), {held: 0.01}, "C6", certified_group=0.15)
    assert (finding.status, figures(finding)) == ("pass", pytest.approx((0.15, 0.05, 0.2)))


def test_only_an_isomer_that_the_sample_has_can_stand_for_its_row():
    amounts = balanced(benzene=0, cyclohexane=0.1)
    assert gist(match(amounts, {"benzene": 0.1}, "C6")) == ["C6 fail match_absent"]


def resolution(nitrogen=(), methane=(), own=""):
    """Widths that add up to 1 s, unless changed."""
    first = Peak("nitrogen", retention_time_s=0.5, width_s=0.25)._replace(**dict(nitrogen))
    second = Peak("methane", retention_time_s=0.9, width_s=0.75)._replace(**dict(methane))
    runs = made(day(0), {}, first, second), made(day(1), {}, first._replace(width_s=0.0), second._replace(width_s=None))
    return of_runs(*runs, rules=rules_of(own)).of("resolution")


@pytest.mark.parametrize(("value", "status"), [(0.999, "fail"), (1, "pass"), (1.001, "pass")])
@pytest.mark.parametrize("side", [1, -1])
def test_resolution_by_formula_1_below_on_and_above_its_limit(value, status, side):
    (finding,) = resolution({"retention_time_s": 80.0}, {"retention_time_s": 80 + side * value * 1.699 / 2})
    assert (finding.component, finding.status, figures(finding)) == ("methane", status, pytest.approx((value, 1, None)))


@pytest.mark.parametrize("peak", ["nitrogen", "methane"])
@pytest.mark.parametrize(
    ("change", "said"),
    [({}, ["methane fail unresolved"]), ({"width_s": 0.0}, ["methane not_evaluated no_width"]),
     ({"retention_time_s": 0.0}, []), ({"detector": "FID"}, []), ({"component": "propane"}, [])],
)  # fmt: skip
def test_resolution_needs_both_peaks_on_one_detector_with_their_widths(peak, change, said):
    assert gist(resolution(**{peak: change})) == said


def test_a_sites_limit_for_a_pair_replaces_the_usual_one_in_either_order():
    (finding,) = resolution(own='limits.resolution_pairs = { "methane/nitrogen" = 0.4 }')
    assert (finding.component, finding.status, finding.limit_low) == ("nitrogen", "pass", 0.4)


def age(sampled_at, sulfide=0.2, vessel="V-1"):
    own = 'coated_vessels = ["silco-*"]'
    return found("sample_age", GAS | {"hydrogen_sulfide": sulfide}, own=own, cylinder=vessel, sampled_at=sampled_at)


@pytest.mark.parametrize(("vessel", "hours"), [("V-1", 24), ("SILCO-1", 72)])
@pytest.mark.parametrize(("minutes", "status"), [(-1, "pass"), (0, "pass"), (1, "fail")])
def test_a_sample_with_sulfur_below_on_and_above_its_greatest_age(vessel, hours, minutes, status):
    (finding,) = age(day(0, -60 * hours - minutes), vessel=vessel)
    assert (finding.status, figures(finding)) == (status, pytest.approx((hours + minutes / 60, None, hours)))


def test_the_age_of_a_sample_needs_a_time_of_sampling_that_is_not_after_the_run():
    assert gist(age(None) + age(day(0, 1)) + age(day(0))) == [
        "not_evaluated no_sampling_time",
        "not_evaluated sampled_later",
        "pass sample_fresh",
    ]


def test_only_a_lab_sample_that_may_hold_sulfur_ages():
    assert (age(day(-9), 0), age(day(-9), vessel=""), gist(age(day(-9), "?"))) == ([], [], ["fail sample_old"])


@pytest.mark.parametrize(("edge", "outwards"), [(0.25, -1), (1.25, 1)])
@pytest.mark.parametrize(
    ("beyond", "status"),
    [(-0.101, "pass"), (-0.1, "pass"), (-0.099, "warn"), (-0.001, "warn"), (0, "warn"), (0.001, "fail")],
)
def test_a_peak_warns_in_the_outer_tenths_of_its_window_and_fails_beyond(edge, outwards, beyond, status):
    time, rules = edge + outwards * beyond, rules_of("windows = { ethane = [0.25, 1.25], helium = [1, 2] }")
    runs = [made(day(n), {}, Peak("ethane", retention_time_s=each)) for n, each in enumerate((time, 0.0))]
    (finding,) = of_runs(*runs, rules=rules).of("retention_window")
    assert (finding.status, figures(finding), finding.source) == (status, (time, 0.25, 1.25), "site limit")


@pytest.mark.parametrize(
    ("amounts", "verdict"),
    [(GAS, "pass"), (balanced(oxygen=0.2), "warn"), (GAS | {"oxygen": 0.2, "methane": 80}, "fail"),
     (GAS | {"methane": None}, "not_evaluated"), ({}, None)],
)  # fmt: skip
def test_a_runs_verdict_is_its_worst_finding_and_no_pass_without_a_whole_composition(amounts, verdict):
    run = made(day(0), amounts, Peak("helium", retention_time_s=10.0))
    judged = judged_runs(run, rules=rules_of("windows = { helium = [5, 15] }"), in_full=False)
    assert judged.judgements["verdict"].to_pylist() == [verdict]


def test_with_the_sum_unchecked_a_composition_that_is_not_whole_is_still_no_pass():
    rules = own_profile("ranges = { ethane = [0, 10] }")
    judged = judged_runs(made(day(0), GAS | {"methane": 84.9}), made(day(1), GAS | {"methane": 85}), rules=rules)
    assert judged.judgements["verdict"].to_pylist() == ["not_evaluated", "pass"]


def test_in_short_passes_are_summed_up_for_a_sample_but_not_for_a_reference_gas():
    runs = made(day(0)), made(day(1), balanced(oxygen=0.2)), made(day(2), {"methane": 99.0}, run_type=Kind.CONTROL)
    assert gist(of_runs(*runs, in_full=False).of("range")) == [
        "pass range_all_within",
        "oxygen warn range_above",
        "methane warn range_above",
    ]


def test_a_peak_is_lost_from_one_sample_though_the_next_has_it_but_not_if_the_site_declares_it():
    runs = made(day(1), GAS | {"propane": None}), made(day(2))
    lost, declared = (
        of_runs(*runs, calibrations=CALIBRATED, rules=rules_of(own)).of("calibration_valid", "propane")
        for own in ("", "other_components = { propane = 2 }")
    )
    assert gist(lost) == ["propane not_evaluated peak_lost", "propane pass calibration_passed"]
    assert gist(declared) == ["propane pass calibration_passed"]


def test_a_site_can_ask_for_a_fresher_calibration_after_a_pause():
    (finding,) = validity(
        day(0.75), "ethane", earlier=[day(-20)], rules=rules_of("limits.fresh_calibration_hours = 12")
    )
    assert (finding.status, finding.reason.arguments) == ("warn", {"hours": 12})
