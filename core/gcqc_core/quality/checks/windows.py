"""Check `retention_window`: each peak lies where the analyser looks for it. The windows are the site's."""

import numpy as np

from gcqc_core.model.findings import Status
from gcqc_core.quality.checks.of_runs import Conclusion, Runs, Subject, all_passed, case
from gcqc_core.quality.limits import exceeds

_EDGE = 0.1  # of the window. An analyser drops a peak that has left it, so the warning must come before that.


def check_windows(runs: Runs) -> Conclusion:
    gas, subjects = runs.gas, []
    for name, (start, end) in gas.setup.analyser.windows.items():
        if name in gas.names:
            time = gas.of_peaks("retention_time_s")[:, gas.names.index(name)]
            off, half = np.abs(time - (start + end) / 2), (end - start) / 2
            cases = [
                case(exceeds(off, half), Status.FAIL, "reason.window_left"),
                case(exceeds(off, half * (1 - 2 * _EDGE)), Status.WARN, "reason.window_edge"),
                case(True, Status.PASS, "reason.window_inside"),
            ]
            subjects.append(Subject(name, time > 0, cases, time, start, end))
    return Conclusion(subjects, all_passed("reason.windows_inside"))
