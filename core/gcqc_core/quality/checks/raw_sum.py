"""Check `sum`: the raw sum is close enough to 100 to be normalised (GOST R 57975.1-2017, 8.1.4.4, 15.4 and 15.5)."""

import numpy as np
import pyarrow as pa

from gcqc_core.model.findings import Status
from gcqc_core.model.messages import message
from gcqc_core.model.tables import Flags
from gcqc_core.quality.checks.interface import run_findings
from gcqc_core.quality.compositions import Compositions
from gcqc_core.standards import gost57975

SOURCE = f"{gost57975.EDITION}, 8.1.4.4, 15.4, 15.5"
_WITHIN, _OUTSIDE, _NO_METHANE, _DOUBTFUL = range(4)
_CASES = [
    (Status.PASS, message("reason.sum_within")),
    (Status.FAIL, message("reason.sum_outside")),
    (Status.NOT_EVALUATED, message("reason.sum_no_methane")),
    (Status.NOT_EVALUATED, message("reason.sum_doubtful")),
]


def check_sum(gas: Compositions, in_full: Flags) -> pa.Table:
    """Normalised amounts get no finding: that they cannot be checked is a coverage note on the analyser."""
    # Without methane, it may be found by difference. Only a site that declares raw amounts knows that a peak was lost.
    no_methane = ~gas.has_methane & ~gas.declared_raw
    case = np.select([np.isnan(gas.raw_sum), no_methane, gas.sum_fails], [_DOUBTFUL, _NO_METHANE, _OUTSIDE], _WITHIN)
    run = np.flatnonzero(gas.has_amounts & ~gas.normalised)
    low, high = ((gas.expected_sum[run] + side * gost57975.SUM_TOLERANCE).round(10) for side in (-1, 1))
    return run_findings(run, case[run], _CASES, SOURCE, value=gas.raw_sum[run], low=low, high=high)
