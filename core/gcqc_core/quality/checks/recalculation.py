"""Check `recalculation`: the amounts that an analyser reports follow from its areas and its calibration."""

import numpy as np

from gcqc_core.model.findings import Status
from gcqc_core.model.tables import Flags
from gcqc_core.quality.checks.of_runs import Conclusion, Runs, Subject, all_passed, case
from gcqc_core.quality.compositions import UNKNOWN
from gcqc_core.quality.recalculation.amounts import BASES, Amounts, Basis, Setting
from gcqc_core.quality.recalculation.comparison import Comparison
from gcqc_core.quality.responses import Responses


def check_recalculation(runs: Runs) -> Conclusion:
    gas, known = runs.gas, runs.calibrations
    applies = np.zeros(len(gas), dtype=bool)
    for name, places in runs.by_analyser.items():
        applies[places] = gas.are_samples and name in known.completed
    if applies.any():
        applies &= (gas.of_peaks("area") > 0).any(axis=1) & (~np.isnan(gas.reported)).any(axis=1)
    if not applies.any():
        return Conclusion([])
    amounts = Amounts(Responses.of(gas), Setting(gas.setup, runs.rules, known, runs.by_analyser))
    compared = Comparison(gas, amounts)
    has_any = np.asarray((compared.is_made | amounts.are(Basis.NO_BRIDGE, Basis.BEYOND_FUNCTION)).any(axis=1))
    nothing = Subject(
        None, applies & ~has_any, [case(True, Status.NOT_EVALUATED, "reason.recalculation_no_calibration")]
    )
    subjects = [_subject(runs, amounts, compared, c, applies) for c, name in enumerate(gas.names) if name != UNKNOWN]
    return Conclusion([nothing, *subjects], all_passed("reason.recalculation_all_agree"))


def _subject(runs: Runs, amounts: Amounts, compared: Comparison, column: int, applies: Flags) -> Subject:
    gas, known = runs.gas, runs.calibrations
    off, allowed, differs = compared.percent_off[:, column], compared.allowed[:, column], compared.differs[:, column]

    def has(basis: Basis) -> Flags:
        return np.asarray(amounts.basis[:, column] == BASES.index(basis))

    lost, is_overtaken = (
        has(Basis.NO_AREA) & (gas.reported[:, column] > compared.least[:, column]),
        np.zeros(len(gas), dtype=bool),
    )
    if (lost | differs).any():
        indirect = gas.setup.analyser.indirect.get(gas.names[column])
        latest = runs.calibration([indirect.reference if indirect else gas.names[column]])
        lost &= known.area[latest] > 0
        is_overtaken = known.began_at[latest] > known.began_at[amounts.found[:, column]]
    cases = [
        case(has(Basis.NO_BRIDGE), Status.NOT_EVALUATED, "recalculated.why_no_bridge"),
        case(has(Basis.BEYOND_FUNCTION), Status.NOT_EVALUATED, "recalculated.why_beyond_function"),
        case(lost, Status.NOT_EVALUATED, "recalculated.why_no_area"),
        # One fault is one alarm, and a calibration that was not accepted has its own.
        case(differs & is_overtaken, Status.NOT_EVALUATED, "reason.recalculation_overtaken"),
        case(differs & np.isnan(gas.reported[:, column]), Status.FAIL, "reason.recalculation_no_amount"),
        case(differs & has(Basis.EXTRAPOLATED), Status.FAIL, "reason.recalculation_differs_extrapolated"),
        case(differs, Status.FAIL, "reason.recalculation_differs"),
        case(compared.is_made[:, column], Status.PASS, "reason.recalculation_agrees"),
    ]
    return Subject(gas.names[column], applies & compared.is_wanted[:, column], cases, off, -allowed, allowed)
