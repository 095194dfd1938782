"""Checks `resolution` and `retention_window`, of where peaks lie."""

import numpy as np

from gcqc_core.acceptance.checks.of_runs import CheckedValue, Conclusion, Runs, all_passed, case
from gcqc_core.model.findings import Status
from gcqc_core.standards.gost57975 import RESOLVED_PAIRS
from gcqc_core.standards.limits import exceeds

_EDGE_SHARE = 0.1  # of the window. An analyser drops a peak that has left it, so the warning must come before that.


def check_resolution(runs: Runs) -> Conclusion:
    """Check that neighbouring peaks stay apart (GOST R 57975.1-2017, 12.2.2 and 12.2.3, which give no limit).

    A run with no peak widths at all gets no finding, but a coverage note.
    """
    gas, limits = runs.gas, runs.gas.setup.analyser.limits
    widths = gas.of_peaks("width_s")
    has_widths = (widths > 0).any(axis=1)
    if not has_widths.any():
        return Conclusion([])
    times, (_, detector) = gas.of_peaks("retention_time_s"), gas.detectors
    pairs = {frozenset(pair): (pair, limits.resolution) for pair in RESOLVED_PAIRS}
    for written, limit in limits.resolution_pairs.items():
        other, component = written.split("/")
        pairs[frozenset((other, component))] = (other, component), limit
    subjects = []
    for (other, component), limit in pairs.values():
        if other in gas.names and component in gas.names:
            a, b = gas.names.index(other), gas.names.index(component)
            applies = has_widths & (times[:, a] > 0) & (times[:, b] > 0) & (detector[:, a] == detector[:, b])
            width = np.where((widths[:, a] > 0) & (widths[:, b] > 0), widths[:, a] + widths[:, b], np.nan)
            resolution = 2 * np.abs(times[:, b] - times[:, a]) / (1.699 * width)  # formula (1), whose widths add
            cases = [
                case(np.isnan(width), Status.NOT_EVALUATED, "reason.no_width", other=other),
                case(exceeds(limit, resolution), Status.FAIL, "reason.unresolved", other=other),
                case(True, Status.PASS, "reason.resolved", other=other),
            ]
            subjects.append(CheckedValue(component, applies, cases, resolution, low=limit))
    return Conclusion(subjects, all_passed("reason.all_resolved"))


def check_windows(runs: Runs) -> Conclusion:
    """Check that each peak lies where the analyser looks for it. The windows are the site's, in seconds."""
    gas, subjects = runs.gas, []
    for name, (start, end) in gas.setup.analyser.windows.items():
        if name in gas.names:
            time = gas.of_peaks("retention_time_s")[:, gas.names.index(name)]
            off, half = np.abs(time - (start + end) / 2), (end - start) / 2
            cases = [
                case(exceeds(off, half), Status.FAIL, "reason.window_left"),
                case(exceeds(off, half * (1 - 2 * _EDGE_SHARE)), Status.WARN, "reason.window_edge"),
                case(True, Status.PASS, "reason.window_inside"),
            ]
            subjects.append(CheckedValue(name, time > 0, cases, time, start, end))
    return Conclusion(subjects, all_passed("reason.windows_inside"))
