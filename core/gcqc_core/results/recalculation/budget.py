"""The uncertainty budget of recalculated amounts, and the scatter of areas that goes into it (GOST 31371.1-2020).

The budget follows the law of propagation. docs/recalculation.md lists its terms.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gcqc_core.calibration.factors import NONE
from gcqc_core.calibration.responses import Responses, mean_of_each, series_index_of_runs
from gcqc_core.model.tables import Flags, Floats, Indices, Times
from gcqc_core.results.recalculation.amounts import Amounts
from gcqc_core.results.recalculation.direct import DirectComponent
from gcqc_core.standards.groups import peaks_holding

POOLED_ATTEMPTS = 20  # a site figure; three injections alone say little of a standard deviation

_LEAST_COVERAGE_FACTOR = 2.0


class Repeatability:
    """The scatter of an analyser's areas, alone and together, as its calibrations show it (GOST 31371.1-2020, 6.8).

    Its columns are the names of the responses, their bridge ratios, and a last one of which nothing is known.
    """

    def __init__(self, responses: Responses, starts: Indices) -> None:
        """Sum the deviations within each attempt. `starts` has the first injection of each, in order of time."""
        self.names, self._times = responses.names, responses.times[starts]
        values = np.column_stack([responses.bridged, responses.bridge_ratios, np.full(len(responses), np.nan)])
        values[values == 0] = np.nan
        attempt = series_index_of_runs(starts, len(responses))
        deviations = values / mean_of_each(values, starts)[attempt] - 1
        self._products = np.zeros((len(starts), values.shape[1], values.shape[1]))
        known = np.nan_to_num(deviations)
        np.add.at(self._products, attempt, known[:, :, None] * known[:, None, :])
        counts = np.zeros((len(starts), values.shape[1]))
        np.add.at(counts, attempt, ~np.isnan(deviations))
        self._degrees = np.maximum(counts - 1, 0)

    def at(self, times: Times, columns: Indices) -> tuple[Floats, Floats]:
        """Return one injection's relative covariance and the degrees of freedom, for each time.

        `columns` has a row for each time.
        """
        ends, pool = np.unique(np.searchsorted(self._times, times, side="right"), return_inverse=True)
        windows = [slice(max(0, end - POOLED_ATTEMPTS), end) for end in ends]
        products, degrees = (
            np.array([each[w].sum(axis=0) for w in windows]) for each in (self._products, self._degrees)
        )
        degrees = np.where(degrees > 0, degrees, np.nan)[pool[:, None], columns]
        products = products[pool[:, None, None], columns[:, :, None], columns[:, None, :]]
        return products / np.sqrt(degrees[:, :, None] * degrees[:, None, :]), degrees


class Budget(NamedTuple):
    """Relative covariances, a matrix for each sample. Its rows are the amounts and then the bridge ratios."""

    of_scatter: Floats
    of_the_rest: Floats
    degrees: Floats  # of freedom, of the scatter


def outer(rows: Floats) -> Floats:
    """Return the outer product of each row with itself."""
    return rows[:, :, None] * rows[:, None, :]


def coverage_factor(total: Floats, of_scatter: Floats, degrees: Floats) -> Floats:
    """Return the coverage factor for 95 %, from the total variance and that of the scatter.

    It is Student's t at the Welch-Satterthwaite degrees of freedom, and at least 2.
    """
    from scipy.special import stdtrit  # here, since an import has no use for it

    share = np.divide(of_scatter, total, out=np.zeros_like(total), where=total > 0)
    effective = np.round(degrees / np.clip(share, 0.01, 1) ** 2, 1)
    values, index = np.unique(np.minimum(effective, 100), return_inverse=True)  # t is slow, and below 2 from 61 on
    return np.asarray(np.maximum(stdtrit(values, 0.975), _LEAST_COVERAGE_FACTOR)[index]).reshape(total.shape)


def budget_of(amounts: Amounts, is_used: Flags, injections: Indices, repeatability: Repeatability) -> Budget:
    """Work out the budget of the amounts that `is_used` marks, each the mean of so many injections.

    The others have none.
    """

    def by_amount(of_direct: Callable[[DirectComponent], Floats | Flags]) -> Floats:
        """Give each amount the value of the direct component that it rests on."""
        columns = np.column_stack([*map(of_direct, amounts.directs.values()), np.zeros(len(is_used))])
        return np.where(is_used, np.take_along_axis(columns, amounts.source, axis=1), 0)

    options, pressure = amounts.setting.setup.analyser, np.nan_to_num(amounts.responses.pressure_kpa, nan=1)
    found = np.where(is_used, amounts.found, NONE)
    of_certificates = _certificate_covariance(amounts, found) * outer(
        by_amount(lambda d: d.sensitivities.to_certificate)
    )
    of_functions = outer(np.sqrt(by_amount(lambda d: d.sensitivities.variance))) * _are_equal(amounts.source)
    of_factors = outer(amounts.factor_uncertainty * is_used) * np.eye(is_used.shape[1])
    of_barometer = 2 * outer(by_amount(lambda d: d.is_corrected) * options.pressure_uncertainty_kpa / pressure[:, None])
    of_the_rest, bridges = of_certificates + of_functions + of_factors + of_barometer, (0, len(options.bridges))
    to_area = by_amount(lambda d: d.sensitivities.to_area)
    of_scatter, degrees = _scatter_covariance(amounts, is_used, to_area, injections, repeatability)
    return Budget(of_scatter, np.pad(of_the_rest, [(0, 0), bridges, bridges]), degrees)


def _scatter_covariance(
    amounts: Amounts, is_used: Flags, to_area: Floats, injections: Indices, repeatability: Repeatability
) -> tuple[Floats, Floats]:
    """Return the relative covariance of the sample's mean areas and its calibration's, and the degrees of freedom.

    The bridge ratios scatter too.
    """
    responses, calibrations = amounts.responses, amounts.setting.calibrations
    bridges = [responses.names.index(name) for name in amounts.setting.setup.analyser.bridges.values()]
    are_in_use = [(is_used & (responses.bridge == bridge)).any(axis=1) for bridge in range(len(bridges))]
    counts = np.column_stack([is_used, *are_in_use]).astype(np.float64)
    found = np.column_stack([amounts.found, amounts.found[:, bridges]])
    of_one, degrees = repeatability.at(responses.times, _pooled_columns(amounts, repeatability.names))
    of_sample = outer(np.column_stack([to_area, *are_in_use])) / injections[:, None, None]
    share_an_attempt = _are_equal(calibrations.began_at[found].view(np.int64))
    of_calibration = outer(counts / np.sqrt(np.nan_to_num(calibrations.injections[found], nan=1))) * share_an_attempt
    covariance = np.where(outer(counts), of_one * (of_sample + of_calibration), 0)
    return covariance, np.where(counts, degrees, np.inf).min(axis=1)


def _are_equal(keys: Indices) -> Flags:
    return np.asarray(keys[:, :, None] == keys[:, None, :])


def _pooled_columns(amounts: Amounts, pooled: Sequence[str]) -> Indices:
    """Return the column of `Repeatability` for each amount and bridge ratio.

    An indirect component is not in the calibration gas, so it takes the scatter of its reference.
    """
    own, sources = (
        np.array([pooled.index(name) if name in pooled else -1 for name in names])
        for names in (amounts.responses.names, [*amounts.directs, None])
    )
    columns, ratios = sources[amounts.source], amounts.responses.bridge_ratios
    of_bridges = np.broadcast_to(len(pooled) + np.arange(ratios.shape[1]), ratios.shape)
    return np.column_stack([np.where(columns >= 0, columns, own), of_bridges])


def _certificate_covariance(amounts: Amounts, found: Indices) -> Floats:
    """Return the relative covariance of the certified values behind these calibrations.

    Two cylinders are independent.
    """
    calibrations, cylinders = amounts.setting.calibrations, amounts.setting.rules.cylinders
    rows, row = np.unique(found, return_inverse=True)
    fillings = [calibrations.filling(each, cylinders) for each in range(len(calibrations.cylinder) - 1)] + [None]
    keys = [(fillings[each], calibrations.component[each]) for each in rows]
    distinct = list(dict.fromkeys(keys))
    matrix = np.zeros((len(distinct), len(distinct)))
    for cylinder in {each for each, _ in distinct if each}:
        calibrated = {name for name, each in zip(calibrations.component, fillings, strict=True) if each is cylinder}
        peaks = peaks_holding(cylinder.mol_percent, calibrated)
        parts = {i: [n for n in peaks if peaks[n] == key[1]] for i, key in enumerate(distinct) if key[0] is cylinder}
        for i, j in ((i, j) for i in parts for j in parts):
            matrix[i, j] = cylinder.covariance(parts[i], parts[j]) if parts[i] and parts[j] else np.nan
    key = np.array([distinct.index(each) for each in keys])[row].reshape(found.shape)
    certified = np.where(calibrations.certified[found] > 0, calibrations.certified[found], 1)
    return np.asarray(matrix[key[:, :, None], key[:, None, :]] / outer(certified))
