"""Check `range`: each result lies within the method's measuring range (GOST R 57975.1-2017, 1.2 and 15.12-15.14)."""

import numpy as np
import pyarrow as pa

from gcqc_core.model.findings import Status
from gcqc_core.model.messages import message
from gcqc_core.model.tables import Flags, picked
from gcqc_core.quality.checks.interface import run_findings
from gcqc_core.quality.compositions import Compositions
from gcqc_core.quality.limits import exceeds
from gcqc_core.standards import gost57975

SOURCE = f"{gost57975.EDITION}, 1.2, 15.12-15.14"
_ROWS = list(gost57975.RANGES)
_LOW, _HIGH = np.array(list(gost57975.RANGES.values())).T
_WITHIN, _BELOW, _ABOVE, _DOUBTFUL = range(4)
_CASES = [
    (Status.PASS, message("reason.range_within")),
    (Status.PASS, message("reason.range_below")),
    (Status.WARN, message("reason.range_above")),
    (Status.NOT_EVALUATED, message("reason.amount_doubtful")),
]


def check_range(gas: Compositions, in_full: Flags) -> pa.Table:
    """Isomers that share a row of table 1, such as the hexanes, are added up and judged under the row's name."""
    rows = [gost57975.table_row(name) for name in gas.names]
    row_of = np.array([_ROWS.index(row) if row else -1 for row in rows], dtype=np.intp)[gas.component]
    covered = np.flatnonzero(row_of >= 0)
    keys, first, group, members = np.unique(
        gas.run[covered] * len(_ROWS) + row_of[covered], return_index=True, return_inverse=True, return_counts=True
    )
    run, row = np.divmod(keys, len(_ROWS))
    name = np.where(members == 1, gas.component[covered][first], len(gas.names) + row)
    value = np.bincount(group, weights=gas.result[covered]).astype(np.float64).round(10)
    doubtful = np.bincount(group, weights=gas.doubtful[covered]) > 0
    value[doubtful] = np.nan
    low, high = _LOW[row], _HIGH[row]
    case = np.select([doubtful, exceeds(value, high), exceeds(low, value)], [_DOUBTFUL, _ABOVE, _BELOW], _WITHIN)

    shown = in_full[run] | (case >= _ABOVE)
    each = run_findings(
        run[shown], case[shown], _CASES, SOURCE,
        component=picked(gas.names + _ROWS, name[shown]), value=value[shown], low=low[shown], high=high[shown],
    )  # fmt: skip
    plain = np.setdiff1d(run, run[shown])
    summary = run_findings(plain, np.zeros_like(plain), [(Status.PASS, message("reason.range_all_within"))], SOURCE)
    return pa.concat_tables([each, summary])
