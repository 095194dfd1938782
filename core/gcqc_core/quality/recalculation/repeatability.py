"""How an analyser's areas scatter, and scatter together, as its calibrations show it (GOST 31371.1-2020, 6.8)."""

import numpy as np

from gcqc_core.model.tables import Floats, Indices
from gcqc_core.quality.calibrations import Times
from gcqc_core.quality.means import mean_of_each, members
from gcqc_core.quality.responses import Responses

POOLED_ATTEMPTS = 20  # a site figure; three injections alone say little of a standard deviation


class Repeatability:
    """Its columns are the names of the responses, their bridge ratios, and a last one of which nothing is known."""

    def __init__(self, responses: Responses, starts: Indices) -> None:
        """`starts` has the first injection of each attempt, in order of time."""
        self.names, self._times = responses.names, responses.times[starts]
        values = np.column_stack([responses.bridged, responses.bridge_ratios, np.full(len(responses), np.nan)])
        values[values == 0] = np.nan
        attempt = members(starts, len(responses))
        deviations = values / mean_of_each(values, starts)[attempt] - 1
        self._products = np.zeros((len(starts), values.shape[1], values.shape[1]))
        known = np.nan_to_num(deviations)
        np.add.at(self._products, attempt, known[:, :, None] * known[:, None, :])
        counts = np.zeros((len(starts), values.shape[1]))
        np.add.at(counts, attempt, ~np.isnan(deviations))
        self._degrees = np.maximum(counts - 1, 0)

    def at(self, times: Times, columns: Indices) -> tuple[Floats, Floats]:
        """For each time and its row of columns: one injection's relative covariance, and the degrees of freedom."""
        ends, pool = np.unique(np.searchsorted(self._times, times, side="right"), return_inverse=True)
        windows = [slice(max(0, end - POOLED_ATTEMPTS), end) for end in ends]
        products, degrees = (
            np.array([each[w].sum(axis=0) for w in windows]) for each in (self._products, self._degrees)
        )
        degrees = np.where(degrees > 0, degrees, np.nan)[pool[:, None], columns]
        products = products[pool[:, None, None], columns[:, :, None], columns[:, None, :]]
        return products / np.sqrt(degrees[:, :, None] * degrees[:, None, :]), degrees
