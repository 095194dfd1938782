"""Neighbouring peaks can lie closer than the lines of their retention times, so their gaps are watched as well."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from gcqc_core.model.findings import SITE_LIMIT, Metric, Status
from gcqc_core.model.messages import message
from gcqc_core.model.tables import Floats, picked
from gcqc_core.quality.charts.gases import Gas
from gcqc_core.quality.limits import exceeds

_LEAST_GAP = 0.003  # of the retention time. No one detector parts closer peaks, so they are on two.


def spacing_points(gas: Gas, columns: Sequence[int], centres: Floats) -> pa.Table | None:
    """For each series, the pairs whose gap has halved, or else its tightest pair. `centres` is like `gas.retention`."""
    pairs = []
    for group in gas.on_detectors(columns):
        order = np.array(group)[np.argsort(centres[:, group], axis=1, kind="stable")]
        usual, now = (np.take_along_axis(each, order, axis=1) for each in (centres, gas.retention))
        is_pair = (np.diff(usual) > _LEAST_GAP * usual[:, 1:]) & gas.used[:, None]
        pairs.append([order[:, :-1], order[:, 1:], np.diff(now), np.where(is_pair, np.diff(usual), np.nan)])
    if not pairs:
        return None
    first, second, gap, usual = (np.concatenate(each, axis=1) for each in zip(*pairs, strict=True))
    if not gap.size:
        return None
    share = np.nan_to_num(gap / usual, nan=np.inf)
    is_narrow = exceeds(usual / 2, np.maximum(gap, 0))
    is_tightest = np.arange(share.shape[1]) == share.argmin(axis=1)[:, None]
    at = np.nonzero(is_narrow | (is_tightest & np.isfinite(share)))
    state, keys = is_narrow[at].astype(np.intp) + (gap[at] < 0), ("spacing_kept", "spacing_halved", "spacing_swapped")
    reasons = [message(f"reason.{key}", other=name).encode() for key in keys for name in gas.names]
    return pa.table(
        {
            "series": gas.rows[at[0]],
            "metric": pa.repeat(Metric.PEAK_SPACING.value, len(state)),
            "component": picked(gas.names, second[at]),
            "value": gap[at],
            "centre": usual[at],
            "warning_width": usual[at] / 2,
            "source": pa.repeat(SITE_LIMIT, len(state)),
            "status": picked([Status.PASS, Status.WARN, Status.WARN], state),
            "reason": picked(reasons, state * len(gas.names) + first[at]),
            **{name: np.zeros(len(state), dtype=bool) for name in ("certified", "advisory", "excluded")},
        }
    )
