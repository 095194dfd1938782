"""Check `recalculation`: the amounts that an analyser reports follow from its areas and its calibration.

All figures here are site limits.
"""

from functools import cached_property

import numpy as np

from gcqc_core.acceptance.checks.of_runs import CheckedValue, Conclusion, Runs, all_passed, case
from gcqc_core.calibration.responses import Responses
from gcqc_core.gas.compositions import NORMALISED_TOLERANCE, UNKNOWN, Compositions
from gcqc_core.model.findings import Status
from gcqc_core.model.tables import Flags, Floats, sum_rows
from gcqc_core.results.recalculation.amounts import BASES, Amounts, Basis, RecalculationContext
from gcqc_core.standards.limits import exceeds

# The factors of Annex D and of stand-ins are only rough, and the analyser may rightly have its own.
_EXACT_BASES = (Basis.ONE_POINT, Basis.MULTI_POINT, Basis.EXTRAPOLATED, Basis.SITE_FACTOR)
_SCATTERS = 2  # the analyser may have averaged other injections of its calibration than we do
_REPORTING_LIMIT = 0.02  # mol %; below this, an analyser may write zero or nothing
_FEWEST_FOR_MEDIAN = 3
_UNSCALED_PERCENT, _DRIFT_PERCENT = 0.25, 3.0
_FEW_DIGITS = 3
_DECIMALS = 4


class Comparison:
    """Reported amounts against recalculated ones, on the analyser's own basis.

    Matrices have a row for each run and a column for each of the gas's names.
    """

    def __init__(self, gas: Compositions, amounts: Amounts) -> None:
        self._gas, self._amounts, limits = gas, amounts, gas.setup.analyser.limits
        is_left_out = np.isnan(gas.reported) & np.isnan(gas.declared) & ~gas.doubtful & (amounts.x > _REPORTING_LIMIT)
        self.is_wanted: Flags = ~np.isnan(gas.reported) | is_left_out
        self.is_wanted[:, gas.methane] &= not gas.by_difference
        self.is_made: Flags = self.is_wanted & amounts.are(*_EXACT_BASES)
        self._reported = np.where(self.is_made, np.nan_to_num(gas.reported), np.nan)
        self.least = limits.recalculation_mol_percent + _last_digits(gas) / 2
        # A noisy calibration at most doubles the limit, or it would hide the very errors that matter.
        limit, scatter = limits.recalculation_percent / 100, amounts.setting.calibrations.scatter[amounts.found]
        self._share = limit + np.minimum(_SCATTERS * scatter, limit)

        calculated = self._on_analysers_basis()
        base = np.where(calculated > 0, calculated, np.where(self._reported > 0, self._reported, 1))
        allowed = np.maximum(self._allowance(calculated), _REPORTING_LIMIT * (self._reported == 0))
        self.percent_off: Floats = (100 * (self._reported - calculated) / base).round(_DECIMALS) + 0.0
        self.allowed: Floats = (100 * allowed / base).round(_DECIMALS)
        self.differs = exceeds(np.abs(self.percent_off), self.allowed)
        self.is_wanted[:, gas.methane] &= ~self._has_methane_as_remainder()

    @cached_property
    def _variants(self) -> list[tuple[Floats, Floats]]:
        """The recalculated amounts with and without the air-pressure correction, each with its normalising factor."""
        amounts = self._amounts
        corrected = np.where(self.is_made, amounts.x, np.nan)
        undoing = amounts.responses.pressure_kpa[:, None] / amounts.setting.calibrations.pressure_kpa[amounts.found]
        return [(each, self._factor(each)) for each in (corrected, corrected * np.nan_to_num(undoing, nan=1.0))]

    def _on_analysers_basis(self) -> Floats:
        """Return the recalculated amounts, normalised and corrected as the analyser seems to have done.

        Whether it corrects for the air pressure is not known, so the nearer variant counts.
        """
        allowance = self._allowance(self._variants[0][0])
        variants = [calculated * factor[:, None] for calculated, factor in self._variants]
        distances = [sum_rows(np.nan_to_num(np.abs(self._reported - each) / allowance)) for each in variants]
        return np.where((distances[1] < distances[0])[:, None], variants[1], variants[0])

    def _has_methane_as_remainder(self) -> Flags:
        """Tell which runs add up to 100 although no other amount was scaled: their methane is found by difference.

        Normalising with a wrong factor for methane would have moved all the others by nearly as much.
        """
        gas = self._gas
        scaled_percent = 100 * np.minimum(*(np.abs(factor - 1) for _, factor in self._variants))
        off = np.abs(self.percent_off[:, gas.methane])
        is_unscaled = (scaled_percent <= np.minimum(off / 3, _UNSCALED_PERCENT)) & (off <= _DRIFT_PERCENT)
        others = (self.is_made & ~self.differs).sum(axis=1)
        return np.asarray(gas.normalised & self.differs[:, gas.methane] & (others >= _FEWEST_FOR_MEDIAN) & is_unscaled)

    def _allowance(self, calculated: Floats) -> Floats:
        return np.asarray(self._share * calculated + self.least)

    @cached_property
    def _may_be_normalised(self) -> Flags:
        """A flag for each run whose amounts the analyser may have normalised.

        An amount that is unreadable, or left out as too small, spoils the sum of an analyser that normalises.
        """
        gas = self._gas
        if gas.by_difference or gas.setup.analyser.amounts == "raw":
            return np.zeros(len(gas), dtype=bool)
        return np.asarray(gas.normalised | ~exceeds(np.abs(gas.raw_sum - gas.expected_sum), NORMALISED_TOLERANCE))

    def _factor(self, calculated: Floats) -> Floats:
        """Return, for each run, the one factor by which normalising has multiplied all its amounts.

        Taking the median ratio for it, and not that of the sums, leaves the blame for a wrong factor with its own
        component, even if that is methane.
        """
        has_digits = (self._share * calculated > self.least) & (self._reported > 0)
        ratios = np.divide(self._reported, calculated, out=np.full_like(calculated, np.nan), where=has_digits)
        ratios, runs = np.sort(ratios, axis=1), np.arange(len(calculated))  # NaN comes last
        count = (~np.isnan(ratios)).sum(axis=1)
        median = (ratios[runs, (count - 1) // 2] + ratios[runs, count // 2]) / 2
        reported_total, total = (
            sum_rows(np.where(self._reported > 0, each, 0)) for each in (self._reported, calculated)
        )
        of_sums = np.divide(reported_total, total, out=np.ones(len(calculated)), where=total > 0)
        factor = np.where(count >= _FEWEST_FOR_MEDIAN, median, of_sums)
        return np.where(self._may_be_normalised, factor, 1)


def _last_digits(gas: Compositions) -> Floats:
    """Return the size of each reported amount's last digit, in mol %.

    Most analysers write so many decimals, but some write so many significant digits.
    """
    amounts = np.where(gas.reported > 0, gas.reported, 1)
    mantissas = amounts / 10 ** (np.floor(np.log10(amounts)) + 1 - _FEW_DIGITS)
    has_few = np.isclose(mantissas, mantissas.round(), rtol=0, atol=1e-6).all(axis=1, keepdims=True)
    own = np.select([amounts == amounts.round(2), amounts == amounts.round(3)], [0.01, 0.001], 0.0001)
    return np.where(has_few, own, gas.last_digit[:, None])


def check_recalculation(runs: Runs) -> Conclusion:
    """Check each sample's reported amounts against those that its areas give. Differences are in per cent."""
    gas, known = runs.gas, runs.calibrations
    applies = np.zeros(len(gas), dtype=bool)
    for name, places in runs.by_analyser.items():
        applies[places] = gas.are_samples and name in known.completed
    if applies.any():
        applies &= (gas.of_peaks("area") > 0).any(axis=1) & (~np.isnan(gas.reported)).any(axis=1)
    if not applies.any():
        return Conclusion([])
    amounts = Amounts(Responses.of(gas), RecalculationContext(gas.setup, runs.rules, known, runs.by_analyser))
    compared = Comparison(gas, amounts)
    has_any = np.asarray((compared.is_made | amounts.are(Basis.NO_BRIDGE, Basis.BEYOND_FUNCTION)).any(axis=1))
    nothing = CheckedValue(
        None, applies & ~has_any, [case(True, Status.NOT_EVALUATED, "reason.recalculation_no_calibration")]
    )
    subjects = [_subject(runs, amounts, compared, c, applies) for c, name in enumerate(gas.names) if name != UNKNOWN]
    return Conclusion([nothing, *subjects], all_passed("reason.recalculation_all_agree"))


def _subject(runs: Runs, amounts: Amounts, compared: Comparison, column: int, applies: Flags) -> CheckedValue:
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
    return CheckedValue(gas.names[column], applies & compared.is_wanted[:, column], cases, off, -allowed, allowed)
