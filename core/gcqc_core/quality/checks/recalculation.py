"""Check `recalculation`: the amounts that an analyser reports follow from its areas and its calibration."""

import numpy as np

from gcqc_core.model.findings import Status
from gcqc_core.model.tables import Flags, Floats, across
from gcqc_core.quality.checks.of_runs import Conclusion, Runs, Subject, all_passed, case
from gcqc_core.quality.compositions import UNKNOWN, Compositions
from gcqc_core.quality.limits import exceeds
from gcqc_core.quality.recalculation.amounts import Amounts, Basis, Setting
from gcqc_core.quality.responses import Responses

# The factors of Annex D and of stand-ins are only rough, and the analyser may rightly have its own.
_EXACT = (Basis.ONE_POINT, Basis.MULTI_POINT, Basis.EXTRAPOLATED, Basis.SITE_FACTOR)
_SCATTERS = 2  # the analyser may have averaged other injections of its calibration than we do
_FEWEST_FOR_MEDIAN = 3
_DECIMALS = 4


def check_recalculation(runs: Runs) -> Conclusion:
    gas, known = runs.gas, runs.calibrations
    applies = np.zeros(len(gas), dtype=bool)
    for name, places in runs.by_analyser.items():
        applies[places] = gas.are_samples and name in known.completed
    if not applies.any() or not (applies := applies & _has_areas_and_amounts(gas)).any():
        return Conclusion([])
    amounts = Amounts(Responses.of(gas), Setting(gas.setup, runs.rules, known, runs.by_analyser))
    is_found = ~np.isnan(gas.reported)
    is_found[:, gas.methane] &= not gas.by_difference
    compared, limits = is_found & amounts.are(*_EXACT), gas.setup.analyser.limits
    share = limits.recalculation_percent / 100 + _SCATTERS * known.scatter[amounts.found]
    least = limits.recalculation_mol_percent + gas.last_digit[:, None] / 2
    ours = np.where(compared, amounts.x, np.nan)
    ours *= _scale(gas, ours, amounts, is_precise=share * ours > least)
    base = np.where(ours > 0, ours, np.where(gas.reported > 0, gas.reported, 1))
    off, allowed = (100 * (each / base) for each in (gas.reported - ours, share * ours + least))
    off, allowed = off.round(_DECIMALS) + 0.0, allowed.round(_DECIMALS)

    no_bridge, beyond, no_area = map(amounts.are, (Basis.NO_BRIDGE, Basis.BEYOND_FUNCTION, Basis.NO_AREA))
    is_extrapolated, is_lacking = amounts.are(Basis.EXTRAPOLATED), no_bridge | beyond
    nothing = case(True, Status.NOT_EVALUATED, "reason.recalculation_no_calibration")
    subjects = [Subject(None, applies & ~(compared | (is_found & is_lacking)).any(axis=1), [nothing])]
    for column, name in enumerate(gas.names):
        if name == UNKNOWN:
            continue
        lost = no_area[:, column] & (gas.reported[:, column] > least[:, 0]) & applies
        if lost.any():
            lost &= known.area[runs.calibration([name])] > 0
        differs = exceeds(np.abs(off[:, column]), allowed[:, column])
        cases = [
            case(no_bridge[:, column], Status.NOT_EVALUATED, "recalculated.why_no_bridge"),
            case(beyond[:, column], Status.NOT_EVALUATED, "recalculated.why_beyond_function"),
            case(lost, Status.NOT_EVALUATED, "recalculated.why_no_area"),
            case(differs & is_extrapolated[:, column], Status.FAIL, "reason.recalculation_differs_extrapolated"),
            case(differs, Status.FAIL, "reason.recalculation_differs"),
            case(compared[:, column], Status.PASS, "reason.recalculation_agrees"),
        ]
        band = -allowed[:, column], allowed[:, column]
        subjects.append(Subject(name, applies & is_found[:, column], cases, off[:, column], *band))
    return Conclusion(subjects, all_passed("reason.recalculation_all_agree"))


def _has_areas_and_amounts(gas: Compositions) -> Flags:
    return np.asarray((gas.of_peaks("area") > 0).any(axis=1) & (~np.isnan(gas.reported)).any(axis=1))


def _scale(gas: Compositions, ours: Floats, amounts: Amounts, is_precise: Flags) -> Floats:
    """What puts our amounts on the analyser's basis.

    Normalising multiplies all by one factor. Taking the median ratio for it, and not that of the sums, leaves the blame
    for a wrong factor with its own component, even if that is methane.
    """
    # Whether the analyser corrects for the air pressure is not known, so the reading that is nearer to it counts.
    known, pressure = amounts.setting.calibrations, amounts.responses.pressure_kpa
    undone = np.nan_to_num(pressure[:, None] / known.pressure_kpa[amounts.found], nan=1.0)
    corrected, plain = (_common_ratio(gas.reported, each, is_precise) for each in (ours, ours * undone))
    is_plain = np.abs(plain - 1) < np.abs(corrected - 1)
    is_normalised = gas.normalised & (not gas.by_difference)
    common = np.where(is_normalised, np.where(is_plain, plain, corrected), 1)
    return np.asarray(np.where(is_plain[:, None], undone, 1) * common[:, None])


def _common_ratio(theirs: Floats, ours: Floats, is_precise: Flags) -> Floats:
    ratios = np.sort(np.divide(theirs, ours, out=np.full_like(ours, np.nan), where=is_precise & (ours > 0)), axis=1)
    count, run = (~np.isnan(ratios)).sum(axis=1), np.arange(len(ours))
    median = (ratios[run, (count - 1) // 2] + ratios[run, count // 2 % ours.shape[1]]) / 2
    total = across(np.nan_to_num(ours))
    of_sums = np.divide(across(np.where(np.isnan(ours), 0, theirs)), total, out=np.ones(len(ours)), where=total > 0)
    return np.where(count >= _FEWEST_FOR_MEDIAN, median, of_sums)
