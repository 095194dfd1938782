"""Check `range`: each result lies within the method's measuring range (GOST R 57975.1-2017, 1.2 and 15.12-15.14)."""

import numpy as np

from gcqc_core.model.findings import Status
from gcqc_core.quality.checks.of_runs import Conclusion, Runs, Subject, all_passed, case
from gcqc_core.quality.limits import exceeds


def check_range(runs: Runs) -> Conclusion:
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
            subjects.append(Subject(component, doubtful | is_own, cases, x, low, high))
    return Conclusion(subjects, all_passed("reason.range_all_within"))
