"""Checks of a sample's amounts: `range`, `sum`, `other_components`, `sample_age`, `no_result` and `joined_part`."""

from fnmatch import fnmatchcase

import numpy as np

from gcqc_core.acceptance.checks.of_runs import CheckedValue, Conclusion, Runs, all_passed, case
from gcqc_core.acceptance.sequences import have_results
from gcqc_core.gas.compositions import NORMALISED_TOLERANCE, UNKNOWN
from gcqc_core.model.components import sulfur_atoms
from gcqc_core.model.findings import SITE_LIMIT, Status
from gcqc_core.model.runs import cylinder_key
from gcqc_core.model.tables import array_of, days_between, encode_texts, sum_rows
from gcqc_core.standards.limits import exceeds


def check_range(runs: Runs) -> Conclusion:
    """Check that each result lies within the method's measuring range (GOST R 57975.1-2017, 1.2 and 15.12-15.14)."""
    ranges, subjects = runs.gas.setup.profile.ranges, []
    for component, row, columns, x, doubtful in runs.gas.by_row:
        if row in ranges:
            low, high = ranges[row]
            least = runs.gas.setup.profile.least_methane_by_difference
            is_difference = row == "methane" and runs.gas.by_difference and least is not None
            low = max(low, least or 0) if is_difference else low
            cases = [
                case(doubtful, Status.NOT_EVALUATED, "reason.amount_doubtful"),
                case(exceeds(x, high), Status.WARN, "reason.range_above"),
                case(exceeds(low, x) & is_difference, Status.WARN, "reason.range_below_difference"),
                case(exceeds(low, x), Status.PASS, "reason.range_below"),
                case(True, Status.PASS, "reason.range_within"),
            ]
            is_own = ~np.isnan(x) & ~runs.gas.is_trace_of_sulfide[:, columns].any(axis=1)
            subjects.append(CheckedValue(component, doubtful | is_own, cases, x, low, high))
    return Conclusion(subjects, all_passed("reason.range_all_within"))


def check_sum(runs: Runs) -> Conclusion:
    """Check that a run's raw sum allows it to be normalised (GOST R 57975.1-2017, 8.1.4.4 and 15.3-15.5).

    Normalised amounts get no finding: that they cannot be checked is a coverage note on the analyser. They only get a
    warning where the site declares them normalised and they do not add up.
    """
    gas = runs.gas
    unread = case(np.isnan(gas.raw_sum), Status.NOT_EVALUATED, "reason.sum_doubtful")
    if gas.by_difference:
        cases = [unread, case(True, Status.FAIL, "result.no_room")]
        return Conclusion([CheckedValue(None, gas.has_amounts & ~gas.is_whole, cases, gas.raw_sum, high=100)])
    # Without methane, it may be found by difference. Only a site that declares raw amounts knows that a peak was lost.
    cases = [
        unread,
        case(~gas.has_methane & (gas.setup.analyser.amounts != "raw"), Status.NOT_EVALUATED, "reason.sum_no_methane"),
        case(gas.is_refused, Status.FAIL, "reason.sum_outside"),
        case(True, Status.PASS, "reason.sum_within"),
    ]
    low, high = ((gas.expected_sum + side * gas.sum_tolerance).round(10) for side in (-1, 1))
    raw = CheckedValue(None, gas.has_amounts & gas.has_raw_sum, cases, gas.checked_sum, low, high)
    # Only where the site declares them so can normalised amounts fail to add up.
    least, most = gas.expected_sum - NORMALISED_TOLERANCE, 100 + NORMALISED_TOLERANCE
    is_off = exceeds(gas.raw_sum, most) | exceeds(least, gas.raw_sum)
    cases = [unread, case(is_off, Status.WARN, "reason.sum_not_normalised", SITE_LIMIT)]
    return Conclusion([raw, CheckedValue(None, ~gas.has_raw_sum, cases, gas.raw_sum, least, most)])


def check_other_components(runs: Runs) -> Conclusion:
    """Check that other methods' components and unknown peaks add up to little enough for a run to be normalised.

    The clauses are GOST R 57975.1-2017, 8.1.4.4 and 15.3-15.5. Sulfur compounds have a sum of their own in formula
    (10), which has no limit.
    """
    gas, limit = runs.gas, runs.gas.setup.profile.other_components_percent or np.nan
    not_sulfur = np.array([not sulfur_atoms(name) for name in gas.names])
    unknown = np.array([name == UNKNOWN for name in gas.names]) & (gas.reported > 0)
    others = (gas.by_other_method & not_sulfur) | unknown
    doubtful = (gas.doubtful & gas.outside_method & not_sulfur).any(axis=1)
    total = sum_rows(np.where(others, gas.result, 0)).round(10)
    cases = [
        case(exceeds(total, limit), Status.FAIL, "reason.others_above"),
        case(doubtful, Status.NOT_EVALUATED, "reason.sum_doubtful"),
        case(True, Status.PASS, "reason.others_within"),
    ]
    return Conclusion([CheckedValue(None, others.any(axis=1) | doubtful, cases, total, high=limit)])


def check_sample_age(runs: Runs) -> Conclusion:
    """Check that a lab sample that holds sulfur was analysed in time, in hours (GOST R 57975.1-2017, 11.11)."""
    gas, profile = runs.gas, runs.gas.setup.profile
    sulfur = [bool(sulfur_atoms(name)) for name in gas.names]
    applies = runs.in_lab & ((gas.result > 0) | gas.doubtful)[:, sulfur].any(axis=1)
    if not applies.any():
        return Conclusion([])
    vessels, vessel = encode_texts(gas.runs["cylinder"])
    patterns = [cylinder_key(pattern) for pattern in gas.setup.analyser.coated_vessels]
    coated = np.array([any(fnmatchcase(each, pattern) for pattern in patterns) for each in vessels])[vessel]
    limit = np.where(coated, profile.coated_sample_hours or np.nan, profile.sample_hours or np.nan)
    hours = 24 * days_between(array_of(gas.runs["sampled_at"]), runs.times)
    cases = [
        case(np.isnan(hours), Status.NOT_EVALUATED, "reason.no_sampling_time"),
        case(hours < 0, Status.NOT_EVALUATED, "reason.sampled_later"),
        case(exceeds(hours, limit), Status.FAIL, "reason.sample_old"),
        case(True, Status.PASS, "reason.sample_fresh"),
    ]
    return Conclusion([CheckedValue(None, applies, cases, hours, high=limit)])


def check_usable_result(runs: Runs) -> Conclusion:
    """Pass the samples that give a composition, but have no raw sum to vouch for it.

    This pass of `no_result` is all that a normalised sample has to show. `acceptance/sequences.py` fails runs.
    """
    gas = runs.gas
    applies = have_results(gas) & ~gas.has_raw_sum & gas.is_whole & gas.are_samples
    return Conclusion([CheckedValue(None, applies, [case(True, Status.PASS, "reason.result_usable")])])


def check_joined_parts(runs: Runs) -> Conclusion:
    """Give a sample the verdicts of the runs on further chromatographs that it is joined from.

    It is thus no better than they are. One that still awaits a part is not evaluated.
    """
    subjects = [CheckedValue(None, runs.gas.awaits_join, [case(True, Status.NOT_EVALUATED, "sample.awaits_join")])]
    for run, parts in runs.gas.parts.items():
        for part in parts:
            cases = [case(True, Status(part.verdict), f"sample.part_{part.verdict}", analyser=part.analyser)]
            subjects.append(CheckedValue(None, np.arange(len(runs.gas)) == run, cases))
    return Conclusion(subjects)
