"""From the amounts that runs report to their results, many runs at once (GOST R 57975.1-2017, 15.3-15.6)."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gcqc_core.gas.bridges import with_bridges_settled, with_detectors_chosen
from gcqc_core.gas.parts import SULFIDE, Peak, parts_by_run, peaks_to_add
from gcqc_core.model.components import is_group, is_known
from gcqc_core.model.messages import message
from gcqc_core.model.tables import Flags, Floats, Indices, array_of, encode_texts, sum_rows
from gcqc_core.settings.rules import Rules, Setup
from gcqc_core.standards import gost57975
from gcqc_core.standards.groups import detector_type
from gcqc_core.standards.limits import exceeds

UNKNOWN = ""  # the column of unidentified peaks and unknown names, added up
NORMALISED_TOLERANCE = 0.5  # mol %; a site limit, wide enough for amounts with one decimal
_COARSEST_ROUNDING = 0.05  # mol %; a sum further from 100 is raw, however few digits the amounts have
OBSTACLES = [
    message(f"result.{key}") for key in ("is_part", "no_amounts", "doubtful", "no_methane", "sum_fails", "no_room")
]
NO_OBSTACLE = -1


class Amount(NamedTuple):
    """The result in mol % under one row of the method, for each run."""

    component: str
    row: str
    columns: Indices  # of all the row's components
    x: Floats  # NaN for a run that has none
    doubtful: Flags


class Compositions:
    """The amounts of runs that are judged alike, from those reported to the result, in mol %.

    Matrices have a row for each run and a column for each of `names`, with NaN for what a run does not have. `peaks`
    has the columns of the stored table, and `run`: an index into `runs`.
    """

    def __init__(self, runs: pa.Table, peaks: pa.Table, setup: Setup, *, are_samples: bool) -> None:
        self.runs, self.setup, self.are_samples = runs, setup, are_samples
        self.peaks = peaks = with_detectors_chosen(with_bridges_settled(peaks, setup.analyser.bridges))
        self._fields: dict[str, Floats] = {}
        self._declared = setup.stream.other_components if are_samples else {}
        self.by_difference = setup.stream.methane == "by_difference"
        peak_names, component = encode_texts(peaks["component"])
        peak_names = [name if is_known(name) else UNKNOWN for name in peak_names]
        is_described = are_samples and "parts" in runs.column_names
        self.parts = parts_by_run(runs["parts"]) if is_described else {}
        self.is_part, self.awaits_join = np.zeros((2, len(runs)), dtype=bool)
        if is_described:
            is_joined = array_of(runs["part_of"].is_valid())
            self.awaits_join = ~is_joined & ~array_of(runs["parts"].is_valid()) & setup.analyser.is_partial
            self.is_part = is_joined | self.awaits_join
        added = (name for own in self.parts.values() for part in own for name in part.peaks)
        self.names = sorted(
            {UNKNOWN, "methane", *peak_names, *added, *self._declared, *setup.analyser.bridges.values()}
        )
        self.methane = self.names.index("methane")
        self._shape = len(runs), len(self.names)
        column = np.array([self.names.index(name) for name in peak_names], dtype=np.intp)[component]
        self._cell = array_of(peaks["run"]).astype(np.intp) * len(self.names) + column

        amount, doubtful = array_of(peaks["mol_percent"]), array_of(peaks["doubtful"])
        self.doubtful: Flags = self._sum_by_cell(np.flatnonzero(doubtful), None) > 0
        given = np.flatnonzero(~np.isnan(amount) & ~doubtful)
        given = given[np.argsort(amount[given])]  # so that the unknown peaks add up alike in any order
        self._amount_count = self._sum_by_cell(given, None)
        self.reported: Floats = np.where(self._amount_count > 0, self._sum_by_cell(given, amount[given]), np.nan)

    def __len__(self) -> int:
        return self._shape[0]

    def as_in_the_file(self) -> "Compositions":
        """Return the same runs without what the settings declare or other chromatographs add."""
        is_as_in_the_file = not self._declared and not self.parts
        return self if is_as_in_the_file else Compositions(self.runs, self.peaks, self.setup, are_samples=False)

    def at_peaks(self, matrix: NDArray[Any]) -> NDArray[Any]:
        """Pick from a matrix the entry for each of `peaks`."""
        return matrix.take(self._cell)

    def _sum_by_cell(self, peaks: Indices, weights: Floats | None) -> Floats:
        total = np.bincount(self._cell[peaks], weights, minlength=self._shape[0] * self._shape[1])
        return total.astype(np.float64).reshape(self._shape)

    def of_peaks(self, field: str) -> Floats:
        """Return a matrix of another field of the peaks, such as `width_s`. Unknown peaks have none."""
        if field not in self._fields:
            matrix, counted = np.full(self._shape, np.nan), array_of(self.peaks["counted"])
            matrix.flat[self._cell[counted]] = array_of(self.peaks[field])[counted]
            matrix[:, self.names.index(UNKNOWN)] = np.nan
            self._fields[field] = matrix
        return self._fields[field]

    def stated(self, field: str) -> Floats:
        """Return `standard_uncertainty` or `molar_mass` of each amount, from whichever chromatograph it comes."""
        return (
            np.where(self.is_joined, self._of_parts(field), self.of_peaks(field))
            if self.parts
            else self.of_peaks(field)
        )

    @cached_property
    def _joined_peaks(self) -> dict[tuple[int, int], Peak]:
        found = {}
        for run, parts in self.parts.items():
            own = {name: x for name, x in zip(self.names, self.reported[run].tolist(), strict=True) if not np.isnan(x)}
            for name, peak in peaks_to_add(own, parts, self.setup.profile).items():
                found[run, self.names.index(name)] = peak
        return found

    def _of_parts(self, field: str) -> Floats:
        matrix = np.full(self._shape, np.nan)
        for cell, peak in self._joined_peaks.items():
            matrix[cell] = peak.get(field)  # None becomes NaN
        return matrix

    @cached_property
    def has_air_peak(self) -> Flags:
        """The runs that have one peak for nitrogen and oxygen."""
        if "includes_oxygen" not in self.peaks.column_names:
            return np.zeros(len(self), dtype=bool)
        return np.isin(np.arange(len(self)), array_of(self.peaks.filter(self.peaks["includes_oxygen"])["run"]))

    @cached_property
    def _double_counted_oxygen(self) -> Floats:
        """The oxygen that one chromatograph measures apart, while the other has it in its nitrogen."""
        if not (self.parts and "oxygen" in self.names and "nitrogen" in self.names):
            return np.zeros(len(self))
        oxygen, nitrogen = map(self.names.index, ("oxygen", "nitrogen"))
        is_added, own = self.is_joined, np.nan_to_num(self.reported[:, oxygen])
        in_own = self.has_air_peak & ~is_added[:, nitrogen] & is_added[:, oxygen] & (own == 0)
        in_added = self._of_parts("includes_oxygen")[:, nitrogen] == 1
        return np.where(in_own | in_added, np.where(is_added[:, oxygen], self.declared[:, oxygen], own), 0)

    @cached_property
    def is_joined(self) -> Flags:
        """The amounts that come from a further chromatograph."""
        return np.asarray(~np.isnan(self._of_parts("mol_percent")))

    @cached_property
    def detectors(self) -> tuple[list[str], Indices]:
        """The detectors' names, and each peak's index among them.

        The last name is empty, for where there is no peak.
        """
        names, detector = encode_texts(self.peaks["detector"])
        matrix, counted = np.full(self._shape, -1, dtype=np.intp), array_of(self.peaks["counted"])
        matrix.flat[self._cell[counted]] = detector[counted]
        return [*names, ""], matrix

    @cached_property
    def by_analyser(self) -> dict[str, Indices]:
        """The rows of each analyser's runs."""
        names, analyser = encode_texts(self.runs["analyser"])
        return {name: np.flatnonzero(analyser == code) for code, name in enumerate(names)}

    def correlations(self) -> Iterator[tuple[int, int, int, float]]:
        """Yield the run, the two columns and the coefficient of each correlation that a file gives."""
        for run, stored in enumerate(self.runs["correlations"].to_pylist()):
            for first, second, coefficient in json.loads(stored) if stored != "[]" else ():
                if first in self.names and second in self.names:
                    yield run, self.names.index(first), self.names.index(second), coefficient

    @cached_property
    def has_amounts(self) -> Flags:
        """The runs that report any amount, even one that could not be read."""
        return np.asarray((self._amount_count > 0).any(axis=1) | self.doubtful.any(axis=1))

    @cached_property
    def has_methane(self) -> Flags:
        """The runs that report methane, readable or not, or have it from a further chromatograph."""
        return np.asarray((~np.isnan(self.reported) | self.doubtful | self.is_joined)[:, self.methane])

    @cached_property
    def raw_sum(self) -> Floats:
        """The sum of each run's reported amounts, in mol %. NaN where it has none, or one that could not be read."""
        known = self.has_amounts & ~self.doubtful.any(axis=1)
        return np.where(known, sum_rows(np.nan_to_num(self.reported)).round(10), np.nan)

    @cached_property
    def declared(self) -> Floats:
        """The amounts that further chromatographs add, and that the settings give for what a run does not report."""
        amounts = np.array([self._declared.get(name, np.nan) for name in self.names])
        declared = np.where(np.isnan(self.reported) & self.has_amounts[:, None], amounts, np.nan)
        return np.where(self.is_joined, self._of_parts("mol_percent"), declared) if self.parts else declared

    @cached_property
    def outside_method(self) -> Flags:
        """A flag for each name: whether it is a substance that neither the profile nor table 1 lists, like water."""
        rows = self.setup.profile.row, gost57975.PROFILE.row
        return np.array([n != UNKNOWN and not is_group(n) and not any(row(n) for row in rows) for n in self.names])

    @cached_property
    def by_other_method(self) -> Flags:
        """The amounts that are declared, or reported but outside the method. Normalising leaves these as they are."""
        is_declared = ~np.isnan(self.declared) & ~self.is_joined
        return np.asarray(
            is_declared | (self.outside_method & ~np.isnan(self._unnormalised)) | self.is_trace_of_sulfide
        )

    @cached_property
    def is_trace_of_sulfide(self) -> Flags:
        """The amounts of H2S below the method's range: unless from a TCD, they are by another method (15.1, note 3)."""
        is_trace = np.zeros(self._shape, dtype=bool)
        if SULFIDE in self.names:
            column, (names, detector) = self.names.index(SULFIDE), self.detectors
            is_of_a_tcd = np.array([detector_type(each) == "TCD" for each in names])[detector[:, column]]
            for (run, _), peak in (each for each in self._joined_peaks.items() if each[0][1] == column):
                is_of_a_tcd[run] = detector_type(str(peak["detector"])) == "TCD"
            x = self._unnormalised[:, column]
            is_trace[:, column] = (x > 0) & exceeds(self.setup.profile.lower_limit(SULFIDE), x) & ~is_of_a_tcd
        return is_trace

    @cached_property
    def _is_kept(self) -> Flags:
        """The amounts that normalising leaves as they are.

        Beside amounts that add up to 100 already, that is all the rest.
        """
        return np.asarray(self.by_other_method | (self.is_joined & self._adds_up_to(100.0)[:, None]))

    @cached_property
    def expected_sum(self) -> Floats:
        """The raw sum that each run should have, in mol %: 100, less what is declared or joined to it."""
        return (100 - sum_rows(np.nan_to_num(self.declared)) + self._double_counted_oxygen).round(10)

    @cached_property
    def sum_tolerance(self) -> float:
        """The most by which a raw sum may differ from the expected one, in mol %.

        A profile that has none still needs a point beyond which nothing is normalised.
        """
        return self.setup.profile.sum_tolerance or gost57975.SUM_TOLERANCE

    @cached_property
    def sum_fails(self) -> Flags:
        """The runs whose raw sum is out of tolerance, apart from those that are only a part of a sample."""
        return exceeds(np.abs(self.raw_sum - self.expected_sum), self.sum_tolerance) & ~self.is_part

    @cached_property
    def has_logged_total(self) -> Flags:
        """The runs whose raw sum is the unnormalised total that the analyser logs, unless their own sum is off too."""
        if "unnormalised_total" not in self.runs.column_names or self.by_difference:
            return np.zeros(len(self), dtype=bool)
        is_logged = array_of(self.runs["unnormalised_total"].is_valid())
        return np.asarray(is_logged & ~np.isnan(self.raw_sum) & (self.normalised | ~self.sum_fails))

    @cached_property
    def checked_sum(self) -> Floats:
        """The sum before any normalising, in mol %, as far as the file tells it."""
        if not self.has_logged_total.any():
            return self.raw_sum
        return np.where(self.has_logged_total, array_of(self.runs["unnormalised_total"]), self.raw_sum)

    @cached_property
    def has_raw_sum(self) -> Flags:
        """The runs whose `checked_sum` says something of the analyser."""
        return np.asarray(~self.normalised | self.has_logged_total)

    @cached_property
    def last_digit(self) -> Floats:
        """The step to which each run's amounts are rounded, in mol %.

        Trailing zeros are not known here, so it is from 0.01 to 0.0001.
        """
        amounts, last_digit = np.nan_to_num(self.reported), np.full(len(self), 1e-4)
        for decimals in (3, 2):
            last_digit[(amounts == amounts.round(decimals)).all(axis=1)] = 10.0**-decimals
        return last_digit

    def _adds_up_to(self, total: Floats | float) -> Flags:
        """Tell which runs have this raw sum, to within the rounding of their amounts."""
        rounding = np.minimum(sum_rows(self._amount_count) * self.last_digit / 2, _COARSEST_ROUNDING)
        return ~np.isnan(self.raw_sum) & ~exceeds(np.abs(self.raw_sum - total), rounding)

    @cached_property
    def normalised(self) -> Flags:
        """The runs whose sum is 100 by construction, and so says nothing of the analyser."""
        stated = self.setup.analyser.amounts
        if self.by_difference:
            return self.has_amounts
        if stated == "raw":
            return np.zeros(len(self), dtype=bool)
        to_100 = self._adds_up_to(100.0)
        return to_100 | (self.has_amounts & ~self.sum_fails if stated else self._adds_up_to(self.expected_sum))

    @cached_property
    def _unnormalised(self) -> Floats:
        given = np.where(np.isnan(self.declared), self.reported, self.declared)
        if self._double_counted_oxygen.any():
            nitrogen = self.names.index("nitrogen")
            given[:, nitrogen] = np.maximum(given[:, nitrogen] - self._double_counted_oxygen, 0)
        return given

    @cached_property
    def _methane_by_difference(self) -> Floats:
        """The amount that formula (10) leaves for methane."""
        return (100 - sum_rows(np.nan_to_num(np.delete(self._unnormalised, self.methane, axis=1)))).round(10)

    @cached_property
    def is_refused(self) -> Flags:
        """The runs that may not be normalised, since their sum is a raw one and out of tolerance."""
        is_off = exceeds(np.abs(self.checked_sum - self.expected_sum), self.sum_tolerance)
        return np.asarray(is_off & ~self.is_part & self.has_raw_sum)

    @cached_property
    def obstacle(self) -> Indices:
        """The reason why each run gives no whole composition: an index into `OBSTACLES`, or `NO_OBSTACLE`."""
        refused = self.is_refused
        empty = self._methane_by_difference <= 0 if self.by_difference else self._measured_sum <= 0
        cases = [self.is_part, ~self.has_amounts, np.isnan(self.raw_sum), refused & ~self.has_methane, refused, empty]
        return np.select(cases, list(range(len(cases))), NO_OBSTACLE)

    @cached_property
    def is_whole(self) -> Flags:
        """The runs that give a whole composition."""
        return np.asarray(self.obstacle == NO_OBSTACLE)

    @cached_property
    def _measured_sum(self) -> Floats:
        return sum_rows(np.nan_to_num(self._unnormalised) * ~self._is_kept)

    @cached_property
    def is_scaled(self) -> Flags:
        """The runs that gcqc normalised. One that adds up already is left as it is."""
        return np.asarray(self.is_whole & ~self._adds_up_to(self.expected_sum) & (not self.by_difference))

    @cached_property
    def factors(self) -> Floats:
        """The normalisation factor of each amount: formula (12), which for water alone is formula (К.1)."""
        room = 100 - sum_rows(np.nan_to_num(self._unnormalised) * self._is_kept)
        factor = np.divide(room, self._measured_sum, out=np.ones(len(self)), where=self.is_scaled)
        return np.where(self._is_kept, 1.0, factor[:, None])

    @cached_property
    def result(self) -> Floats:
        """The final amounts in mol %: normalised or with methane by difference in a whole run, else as reported."""
        result = (self._unnormalised * self.factors).round(10)
        if self.by_difference:
            result[:, self.methane] = np.where(self.is_whole, self._methane_by_difference, np.nan)
        return result

    @cached_property
    def measured(self) -> Flags:
        """The amounts that rest on a calibration: found by the chromatograph, in a row that reaches its lower limit."""
        measured = np.zeros(self._shape, dtype=bool)
        for each in self.by_row:
            reaches = ~np.isnan(each.x) & ~exceeds(self.setup.profile.lower_limit(each.row), each.x)
            measured[:, each.columns] |= reaches[:, None] & (self.reported[:, each.columns] > 0)
        measured &= ~self.is_joined
        measured[:, self.methane] &= not self.by_difference
        return measured

    @cached_property
    def by_row(self) -> list[Amount]:
        """The results under the method's rows. A run's isomers, such as its hexanes, are added up."""
        rows, found = [self.setup.profile.row(name) for name in self.names], []
        for row in sorted({row for row in rows if row}):
            columns = np.array([i for i, each in enumerate(rows) if each == row])
            present = ~np.isnan(self.result[:, columns]) | self.doubtful[:, columns]
            doubtful = np.asarray(self.doubtful[:, columns].any(axis=1))
            total = sum_rows(np.nan_to_num(self.result[:, columns])).round(10)
            count = present.sum(axis=1)
            shares = [(self.names[column], present[:, i] & (count == 1)) for i, column in enumerate(columns)]
            found += [
                Amount(name, row, columns, np.where(runs & ~doubtful, total, np.nan), runs & doubtful)
                for name, runs in [*shares, (row, count > 1)]
                if runs.any()
            ]
        return found


def compositions(runs: pa.Table, peaks: pa.Table, rules: Rules) -> Iterator[tuple[Indices, Compositions]]:
    """Yield the runs in groups that are judged alike, each with its places in `runs`. `runs` must have their `kind`."""
    groups: dict[tuple[Setup, bool], list[int]] = {}
    keys = zip(*(runs[column].to_pylist() for column in ("analyser", "stream", "kind")), strict=True)
    for index, (analyser, stream, kind) in enumerate(keys):
        is_sample = kind == "sample"
        groups.setdefault((rules.setup(analyser, stream if is_sample else None), is_sample), []).append(index)
    for (setup, are_samples), members in groups.items():
        places = np.array(members, dtype=np.intp)
        yield (
            places,
            Compositions(
                runs.take(places), select_rows_of_runs(peaks, places, len(runs)), setup, are_samples=are_samples
            ),
        )


def select_rows_of_runs(rows: pa.Table, places: Indices, count: int) -> pa.Table:
    """Return the rows that belong to the runs at `places`, out of `count`, with `run` as an index into `places`."""
    renumbered = np.full(count, -1)
    renumbered[places] = np.arange(len(places))
    run = renumbered[array_of(rows["run"])]
    return rows.drop_columns("run").append_column("run", pa.array(run)).filter(run >= 0)
