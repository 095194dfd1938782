"""Check `no_result`: an analyser that used to give results goes on sending runs, but they hold none."""

import numpy as np

from gcqc_core.model.tables import Flags, Floats, Indices, array_of
from gcqc_core.quality.compositions import Compositions

NOTHING, PEAKS, RESULT = 0, 1, 2  # a run's completeness
RUNS_TO_FAIL, _AMONG = 3, 4  # a healthy analyser aborts a run now and then
_LEAST_METHANE = 0.005  # of the sum; less is a purge gas or air, and no sample
_REST_OF_A_GAS = 50  # mol %; natural gas without its methane adds up to less


def have_results(gas: Compositions) -> Flags:
    """Tell which runs give a composition: every amount could be read, and methane is among them."""
    has_methane = (gas.reported[:, gas.methane] > _LEAST_METHANE * gas.raw_sum) | gas.is_joined[:, gas.methane]
    return np.asarray((gas.raw_sum > 0) & (has_methane | gas.by_difference))


def completeness(gas: Compositions) -> Floats:
    """Grade what each run holds. NaN for another kind of a lab's analyses, such as of sulfur or of LPG."""
    has_peaks = (gas.of_peaks("area") > 0).any(axis=1) | (gas.reported > 0).any(axis=1)
    graded = np.where(have_results(gas) & gas.are_samples, RESULT, np.where(has_peaks, PEAKS, NOTHING))
    has_ethane = (gas.reported[:, [name == "ethane" for name in gas.names]] > 0).any(axis=1)
    is_broken = gas.doubtful.any(axis=1) | (has_ethane & (gas.raw_sum < _REST_OF_A_GAS))
    is_other_kind = gas.is_part | (array_of(gas.runs["in_lab"]) & (graded == PEAKS) & ~is_broken)
    return np.where(is_other_kind, np.nan, graded)


def shortfalls(graded: Floats, carried: Floats) -> tuple[Indices, Floats]:
    """Count, for each run that holds less than earlier ones did, how many of the latest do so; and give that grade.

    `carried` has what was expected of the runs that are already judged, and 0 for the others.
    """
    expected = np.maximum.accumulate(np.maximum(graded, carried))
    is_short = (graded < expected).astype(np.intp)
    return is_short * np.convolve(is_short, np.ones(_AMONG, np.intp))[: len(graded)], expected
