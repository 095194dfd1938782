"""From recalculated amounts to a whole composition: GOST 31371.1-2020, 6.9.2.5 and Annex C."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcqc_core.gas.compositions import UNKNOWN, Compositions
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Flags, Floats, sum_rows
from gcqc_core.results.recalculation.amounts import BASES, Amounts, Basis
from gcqc_core.standards.gost31371 import Step, by_difference, normalised
from gcqc_core.standards.limits import exceeds

MOST_TAKEN_OVER = 1.0  # mol %; a site limit


@dataclass(frozen=True)
class Balance:
    """The make-up of samples' whole compositions: what is measured, what is held constant, and what is lacking.

    Matrices have a row for each sample, and a column for each of the gas's names.
    """

    gas: Compositions
    amounts: Amounts
    raw: Floats  # those of `amounts`, or an estimate that stands for them
    reported: Floats  # as in the file
    result: Floats  # what the reported amounts give

    @cached_property
    def _is_wanted(self) -> Flags:
        """The names that need an amount of their own: all but methane that is found by difference."""
        return np.asarray((np.arange(len(self.gas.names)) != self.gas.methane) | (not self.gas.by_difference))

    @cached_property
    def declared(self) -> Floats:
        """The amounts in mol % that the settings give for components that a sample does not report; else NaN."""
        others = self.gas.setup.stream.other_components
        return np.where(np.isnan(self.reported), [others.get(name, np.nan) for name in self.gas.names], np.nan)

    @cached_property
    def is_taken_over(self) -> Flags:
        """The amounts that are taken from the analyser's own result, since the areas give none."""
        return np.asarray(np.isnan(self.raw) & np.isnan(self.declared) & (self.result > 0) & self._is_wanted)

    @cached_property
    def constants(self) -> Floats:
        """The amounts that are declared or taken over, in mol %: x_oc, by component."""
        return np.where(self.is_taken_over, self.result, np.nan_to_num(self.declared))

    @cached_property
    def is_measured(self) -> Flags:
        """The amounts that come from the areas."""
        return np.asarray(~np.isnan(self.raw) & np.isnan(self.declared) & self._is_wanted)

    @cached_property
    def measured(self) -> Floats:
        """The unnormalised amounts that come from the areas, in mol %, with 0 for the others."""
        return np.where(self.is_measured, self.raw, 0)

    @cached_property
    def room(self) -> Floats:
        """The sum that each sample's measured amounts must reach, in mol %: 100 less the constants."""
        return 100 - sum_rows(self.constants)

    @cached_property
    def _lacking(self) -> Flags:
        """The peaks that a whole composition cannot do without."""
        gas, amounts = self.gas, self.amounts
        in_method = self.is_taken_over & ~gas.outside_method & np.isnan(amounts.x)
        too_much = in_method & exceeds(sum_rows(self.constants * in_method), MOST_TAKEN_OVER)[:, None]
        only_areas = (
            np.isnan(self.reported).all(axis=1, keepdims=True) & (amounts.responses.area > 0) & np.isnan(self.raw)
        )
        broken = amounts.are(Basis.NO_BRIDGE, Basis.BEYOND_FUNCTION)
        return np.asarray((too_much | only_areas | broken) & np.isnan(self.declared) & self._is_wanted)

    @cached_property
    def _sum_fails(self) -> Flags:
        total = sum_rows(self.measured)
        return (
            total >= self.room if self.gas.by_difference else exceeds(np.abs(total - self.room), self.gas.sum_tolerance)
        )

    @cached_property
    def has_any_peak(self) -> Flags:
        """The samples in which some peak's area gives an amount."""
        return np.asarray((self.measured > 0).any(axis=1))

    @cached_property
    def has_every_peak(self) -> Flags:
        """The samples whose areas give every amount that a whole composition needs, whatever these add up to."""
        return np.asarray(self.has_any_peak & ~self._lacking.any(axis=1))

    @cached_property
    def is_whole(self) -> Flags:
        """The samples that give a whole composition: no peak is lacking, and the sum is acceptable."""
        return np.asarray(self.has_every_peak & ~self._sum_fails)

    def obstacle(self, sample: int) -> Message:
        """Return the reason why a sample is not whole."""
        amounts, lacking = self.amounts, self._lacking[sample]
        if not (amounts.responses.area[sample] > 0).any():
            return message("recalculated.no_areas")
        if not (self.measured[sample] > 0).any() and not amounts.are(Basis.NO_BRIDGE)[sample].any():
            return message("reason.recalculation_no_calibration")
        if lacking.any():
            column = int(np.argmax(np.where(lacking, np.nan_to_num(self.result[sample]), -1)))
            if self.gas.names[column] == UNKNOWN:
                return message("recalculated.unidentified")
            return message(f"recalculated.why_{BASES[amounts.basis[sample, column]]}", component=self.gas.names[column])
        total = float(self.measured[sample].sum() + self.constants[sample].sum())
        return message("result.no_room") if self.gas.by_difference else message("recalculated.sum_off", total=total)

    def closed(self, measured: Floats | None = None) -> Step:
        """Return the measured components alone, normalised or with methane by difference.

        NaN for a sample that is not whole.
        """
        measured = np.where(self.is_whole[:, None], self.measured if measured is None else measured, np.nan)
        return close_balance(self.gas, measured, self.room)


def close_balance(gas: Compositions, measured: Floats, room: Floats) -> Step:
    """Make amounts fill `room` mol %, in the way set for this gas: by normalising, or with methane by difference."""
    if gas.by_difference:
        return by_difference(measured, room, gas.methane)
    return normalised(measured, room)
