"""Checks `sum` and `other_components`: may a run be normalised? (GOST R 57975.1-2017, 8.1.4.4 and 15.3-15.5)"""

import numpy as np

from gcqc_core.model.components import sulfur_atoms
from gcqc_core.model.findings import SITE_LIMIT, Status
from gcqc_core.model.tables import across
from gcqc_core.quality.checks.of_runs import Conclusion, Runs, Subject, case
from gcqc_core.quality.compositions import NORMALISED_TOLERANCE, UNKNOWN
from gcqc_core.quality.limits import exceeds


def check_sum(runs: Runs) -> Conclusion:
    """Normalised amounts get no finding: that they cannot be checked is a coverage note on the analyser."""
    gas = runs.gas
    unread = case(np.isnan(gas.raw_sum), Status.NOT_EVALUATED, "reason.sum_doubtful")
    if gas.by_difference:
        cases = [unread, case(True, Status.FAIL, "result.no_room")]
        return Conclusion([Subject(None, gas.has_amounts & ~gas.is_whole, cases, gas.raw_sum, high=100)])
    # Without methane, it may be found by difference. Only a site that declares raw amounts knows that a peak was lost.
    cases = [
        unread,
        case(~gas.has_methane & (gas.setup.analyser.amounts != "raw"), Status.NOT_EVALUATED, "reason.sum_no_methane"),
        case(gas.sum_fails, Status.FAIL, "reason.sum_outside"),
        case(True, Status.PASS, "reason.sum_within"),
    ]
    low, high = ((gas.expected_sum + side * gas.sum_tolerance).round(10) for side in (-1, 1))
    raw = Subject(None, gas.has_amounts & ~gas.normalised, cases, gas.raw_sum, low, high)
    # Only where the site declares them so can normalised amounts fail to add up.
    least, most = gas.expected_sum - NORMALISED_TOLERANCE, 100 + NORMALISED_TOLERANCE
    is_off = exceeds(gas.raw_sum, most) | exceeds(least, gas.raw_sum)
    cases = [unread, case(is_off, Status.WARN, "reason.sum_not_normalised", SITE_LIMIT)]
    return Conclusion([raw, Subject(None, gas.normalised, cases, gas.raw_sum, least, most)])


def check_other_components(runs: Runs) -> Conclusion:
    """Sulfur compounds have a sum of their own in formula (10), which has no limit."""
    gas, limit = runs.gas, runs.gas.setup.profile.other_components_percent or np.nan
    not_sulfur = np.array([not sulfur_atoms(name) for name in gas.names])
    unknown = np.array([name == UNKNOWN for name in gas.names]) & (gas.reported > 0)
    others = (gas.by_other_method & not_sulfur) | unknown
    doubtful = (gas.doubtful & gas.outside_method & not_sulfur).any(axis=1)
    total = across(np.where(others, gas.result, 0)).round(10)
    cases = [
        case(exceeds(total, limit), Status.FAIL, "reason.others_above"),
        case(doubtful, Status.NOT_EVALUATED, "reason.sum_doubtful"),
        case(True, Status.PASS, "reason.others_within"),
    ]
    return Conclusion([Subject(None, others.any(axis=1) | doubtful, cases, total, high=limit)])
