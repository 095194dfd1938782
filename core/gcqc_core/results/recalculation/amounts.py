"""The amounts that peak areas give, before normalisation: which calibration serves for each peak, and how."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gcqc_core.calibration.factors import NONE, Calibrations
from gcqc_core.calibration.responses import Responses
from gcqc_core.model.tables import Flags, Indices, Times, instants
from gcqc_core.results.recalculation.direct import CurveInForce, DirectComponent
from gcqc_core.settings.rules import Rules, Setup
from gcqc_core.standards.gost31371 import relative_factors
from gcqc_core.standards.groups import calibrants, stand_ins


class Basis(StrEnum):
    """The way in which an amount was found or, for the last four, why it was not. These values are public."""

    ONE_POINT = "one_point"
    MULTI_POINT = "multi_point"
    EXTRAPOLATED = "extrapolated"
    SITE_FACTOR = "site_factor"
    ANNEX_D = "annex_d"
    STAND_IN = "stand_in"
    NO_AREA = "no_area"
    NO_CALIBRATION = "no_calibration"
    NO_BRIDGE = "no_bridge"
    BEYOND_FUNCTION = "beyond_function"


BASES = list(Basis)
# Given the analyser, the times of its runs and a component: a row of `Calibrations` for each run.
Pick = Callable[[str, Times, str], Indices]


@dataclass(frozen=True)
class RecalculationContext:
    """The settings, rules and calibrations that runs are recalculated under."""

    setup: Setup
    rules: Rules
    calibrations: Calibrations
    by_analyser: Mapping[str, Indices]  # the rows of each
    pick: Pick | None = None  # by default, the latest calibration that gave a coefficient


class _Way(NamedTuple):
    """One way to an amount: x = factor · area · the calibration coefficient of `source`, by formula (10)."""

    basis: Basis
    source: str
    factor: float = 1.0
    uncertainty_percent: float = 0.0  # of the factor
    runs: Flags | bool = True


class Amounts:
    """The amounts in mol % that areas give before normalisation, and what each rests on.

    Matrices have a row for each run and a column for each name of the responses.
    """

    def __init__(self, responses: Responses, setting: RecalculationContext) -> None:
        self.responses, self.setting = responses, setting
        self.directs: dict[str, DirectComponent] = {}
        shape = responses.area.shape
        self.x, self.factor_uncertainty = np.full(shape, np.nan), np.zeros(shape)
        self.source, self.found = np.full(shape, -1), np.full(shape, NONE)  # among `directs`, and the calibrations
        self.basis = np.where(np.isnan(responses.area), *map(BASES.index, (Basis.NO_AREA, Basis.NO_CALIBRATION)))
        for column in np.flatnonzero(~np.isnan(responses.area).all(axis=0)).tolist():
            for way in self._ways(column):
                if not (unfilled := self.basis[:, column] == BASES.index(Basis.NO_CALIBRATION)).any():
                    break
                if way.source in setting.calibrations.components:
                    self._fill(column, way, unfilled)
        if responses.has_air_peak.any() and "oxygen" in responses.names:
            nitrogen, oxygen = map(responses.names.index, ("nitrogen", "oxygen"))
            self.x[:, nitrogen] -= np.nan_to_num(self.x[:, oxygen]) * responses.has_air_peak

    def are(self, *bases: Basis) -> Flags:
        """Tell which amounts have one of these bases."""
        return np.asarray(np.array([each in bases for each in BASES])[self.basis])

    def _ways(self, column: int) -> Iterator[_Way]:
        """Yield the ways in which a column's amounts can be found, the best first."""
        name, options, responses = self.responses.names[column], self.setting.setup.analyser, self.responses
        usual = options.factor_uncertainty_percent
        if own := options.indirect.get(name):
            uncertainty = usual if own.uncertainty_percent is None else own.uncertainty_percent
            yield _Way(Basis.SITE_FACTOR, own.reference, own.factor, uncertainty)
            return
        yield _Way(Basis.ONE_POINT, name)
        yield from (_Way(Basis.STAND_IN, other, 1.0, usual) for other in stand_ins(name)[1:])
        detectors = responses.detectors[responses.detector[:, column]]
        for detector in np.unique(detectors).tolist():
            for reference, factor in relative_factors(name, detector).items():
                yield _Way(Basis.ANNEX_D, reference, factor, usual, detectors == detector)
        yield from (_Way(Basis.STAND_IN, other, 1.0, usual) for other in calibrants(name)[1:])

    def _fill(self, column: int, way: _Way, unfilled: Flags) -> None:
        responses, calibrations, direct = self.responses, self.setting.calibrations, self._direct(way.source)
        runs = unfilled & way.runs & (direct.found != NONE)
        if way.basis is not Basis.SITE_FACTOR:  # only the site can know of a factor between two detectors
            runs &= self._shares_detector(column, way.source)
        area, basis = responses.bridged[:, column], np.full(len(responses), BASES.index(way.basis))
        if way.basis is Basis.ONE_POINT:
            x = direct.amount
            basis[direct.is_multi_point] = BASES.index(Basis.MULTI_POINT)
        else:
            x = way.factor * direct.corrected(area) * direct.coefficient
        if way.basis in (Basis.ONE_POINT, Basis.SITE_FACTOR):
            basis[direct.is_extrapolated] = BASES.index(Basis.EXTRAPOLATED)
        basis[np.isnan(x)] = BASES.index(Basis.BEYOND_FUNCTION)
        basis[np.isnan(area + calibrations.bridge_ratio[direct.found])] = BASES.index(Basis.NO_BRIDGE)
        self.x[runs, column], self.basis[runs, column] = x[runs], basis[runs]
        self.found[runs, column], self.source[runs, column] = direct.found[runs], list(self.directs).index(way.source)
        self.factor_uncertainty[runs, column] = way.uncertainty_percent / 100

    def _shares_detector(self, column: int, source: str) -> Flags:
        """Tell in which runs a peak is on the detector that `source` was calibrated on.

        Peaks that name none may be on any. A bridge component is on both of its detectors.
        """
        responses, bridges = self.responses, list(self.setting.setup.analyser.bridges.values())
        of_peak = responses.detectors[responses.detector[:, column]]
        of_calibration = self.setting.calibrations.detector[self._direct(source).found]
        is_bridge = np.array([*(each == source for each in bridges), source in bridges])[responses.bridge[:, column]]
        return np.asarray((of_peak == of_calibration) | (of_peak == "") | (of_calibration == "") | is_bridge)

    def _direct(self, name: str) -> DirectComponent:
        if name not in self.directs:
            responses, setting = self.responses, self.setting
            found, curves = np.full(len(responses), NONE), list[CurveInForce]()
            for analyser, runs in setting.by_analyser.items():
                found[runs] = self._calibration(analyser, responses.times[runs], name)
                curves += self._curves(analyser, runs[found[runs] != NONE], name)
            listed = name in responses.names
            area = responses.bridged[:, responses.names.index(name)] if listed else np.full(len(responses), np.nan)
            self.directs[name] = DirectComponent(setting.calibrations, found, area, responses.pressure_kpa, curves)
        return self.directs[name]

    def _calibration(self, analyser: str, times: Times, name: str) -> Indices:
        """Find the calibration of a component for each time, or `NONE`.

        One that maintenance parts from a run is of another instrument, and does not serve.
        """
        calibrations, notes = self.setting.calibrations, self.setting.rules.notes
        found = (self.setting.pick or calibrations.with_coefficient)(analyser, times, name)
        voided = instants([note.time for note in notes if note.analyser == analyser and note.voids_calibration])
        is_parted = np.searchsorted(voided, times, "right") != np.searchsorted(
            voided, calibrations.began_at[found], "right"
        )
        return np.where(is_parted, NONE, found)

    def _curves(self, analyser: str, runs: Indices, name: str) -> Iterator[CurveInForce]:
        primaries = [each for each in self.setting.rules.primaries if each.analyser == analyser]
        in_force = np.searchsorted(instants([each.time for each in primaries]), self.responses.times[runs], "right")
        for number, primary in enumerate(primaries, 1):
            if name in primary.curves and len(own := runs[in_force == number]):
                yield CurveInForce(primary.curves[name], primary.is_applied, own)
