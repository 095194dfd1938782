"""The pass of `no_result`, which is all that a normalised sample has to show. `quality/no_result.py` fails runs."""

from gcqc_core.model.findings import Status
from gcqc_core.quality.checks.of_runs import Conclusion, Runs, Subject, case
from gcqc_core.quality.no_result import have_results


def check_usable_result(runs: Runs) -> Conclusion:
    """Pass the samples that give a composition, but have no raw sum to vouch for it."""
    gas = runs.gas
    applies = have_results(gas) & gas.normalised & gas.is_whole & gas.are_samples
    return Conclusion([Subject(None, applies, [case(True, Status.PASS, "reason.result_usable")])])
