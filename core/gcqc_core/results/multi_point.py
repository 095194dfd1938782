"""A multi-point calibration: which cylinders' series make it up, and its fits (GOST 31371.1-2020, 6.5.4-6.5.6)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from statistics import median
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gcqc_core.calibration.factors import is_balance
from gcqc_core.calibration.responses import Responses
from gcqc_core.gas.compositions import Compositions
from gcqc_core.model.components import display_order
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.functions import Curve
from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import Message, message
from gcqc_core.model.tables import Floats
from gcqc_core.settings.rules import Rules
from gcqc_core.standards.gost31371 import (
    ADVISED_INJECTIONS,
    FEWEST_GASES,
    GREATEST_GAMMA,
    Choice,
    choose_function,
    grubbs,
    pressure_factor,
)
from gcqc_core.standards.groups import parts_of_groups, peaks_holding
from gcqc_core.standards.iso6143 import Points

_LEAST_UNCERTAINTY = 1e-7  # of a mean area; equal areas would otherwise get an infinite weight

# Site figures.
LONGEST_PAUSE = timedelta(days=31)  # between two gases of one calibration
MOST_REPEATS = 3  # a gas with more series than this is in routine use
_REPEATED_WITHIN = timedelta(days=3)


@dataclass(frozen=True)
class Injection:
    """One run of a reference gas in a multi-point calibration."""

    id: str
    cylinder: str
    time: datetime
    exclusion: str | None  # a person's reason for leaving it out


class Point(NamedTuple):
    """One cylinder in a component's fit: certified mol % `x` and mean area `y`, with their standard uncertainties."""

    cylinder: str
    injections: int
    x: float
    u_x: float
    y: float
    u_y: float


@dataclass(frozen=True)
class OutlierFlag:
    """An outlier by Grubbs' test. It stays in the fit until a person leaves it out."""

    injection: Injection
    component: str
    percent: float  # from the mean
    statistic: float
    critical: float


@dataclass(frozen=True)
class ComponentFit:
    """One component's points, and the analysis function chosen for them or the reason why there is none."""

    component: str
    points: Sequence[Point]  # in rising order
    choice: Choice


@dataclass(frozen=True)
class MultiPoint:
    """A multi-point calibration as it is worked out, for a person to approve."""

    analyser: str
    injections: Sequence[Injection]  # in order of time
    fits: Sequence[ComponentFit]
    flags: Sequence[OutlierFlag]
    notes: Sequence[Message]
    is_corrected: bool  # its areas are those at the reference pressure

    @property
    def began_at(self) -> datetime:
        """The time of its first injection."""
        return self.injections[0].time

    @property
    def time(self) -> datetime:
        """The time of its last injection."""
        return self.injections[-1].time

    @cached_property
    def curves(self) -> dict[str, Curve]:
        """The calibration curve of each component for which a function was found."""
        return {
            each.component: Curve(
                fit.function,
                fit.gamma,
                fit.sum_of_squares,
                {p.cylinder: (p.y, p.u_y) for p in each.points},
                self.is_corrected,
            )
            for each in self.fits
            if (fit := each.choice.fit)
        }

    @property
    def problems(self) -> list[tuple[Message, list[str]]]:
        """Each reason for which there is no function, with the components that it holds for."""
        components = defaultdict(list)
        for each in self.fits:
            if each.choice.problem:
                components[each.choice.problem.encode()].append(each.component)
        return [(Message.decode(problem), names) for problem, names in components.items()]

    @property
    def id(self) -> str:
        """The id of these fits, which changes with anything that they are made from."""
        points = [(each.component, [tuple(point) for point in each.points]) for each in self.fits]
        return content_id(self.analyser, [(each.id, each.exclusion is None) for each in self.injections], points)


def multi_point(analyser: str, injections: Sequence[Injection], gas: Compositions, rules: Rules) -> MultiPoint:
    """Fit an analysis function for each component, and flag outliers. `gas` has a run for each injection."""
    responses, zone = Responses.of(gas), ZoneInfo(gas.setup.analyser.time_zone)
    included = responses.take(np.flatnonzero([each.exclusion is None for each in injections]))
    is_corrected = not np.isnan(included.pressure_kpa).any()
    areas = responses.bridged * (pressure_factor(responses.pressure_kpa)[:, None] if is_corrected else 1)
    points: dict[str, list[Point]] = defaultdict(list)
    flags, notes = list[OutlierFlag](), list(_warnings(analyser, injections, included, rules))
    for number in dict.fromkeys(each.cylinder for each in injections):
        rows = [row for row, each in enumerate(injections) if each.cylinder == number and each.exclusion is None]
        if not rows:
            continue
        cylinder = rules.cylinders.at(number, injections[rows[0]].time)
        if cylinder is None or not cylinder.values:
            notes.append(message("primary.no_certificate", cylinder=number))
        elif (cylinder.days_left(injections[rows[-1]].time.astimezone(zone).date()) or 0) < 0:
            notes.append(message("primary.expired", cylinder=cylinder.number))
        elif len(rows) < 2:
            notes.append(message("primary.one_injection", cylinder=cylinder.number))
        else:
            series = _CylinderSeries(
                number, cylinder, [injections[row] for row in rows], dict(zip(gas.names, areas[rows].T, strict=True))
            )
            flags += series.flags()
            notes += series.notes()
            for name, point in series.points.items():
                points[name] += [point] * (point.u_x > 0)
    fits = [_fit_component(name, points[name]) for name in sorted(points, key=display_order)]
    notes += _advice(fits)
    return MultiPoint(analyser, injections, fits, flags, notes, is_corrected)


def _advice(fits: Sequence[ComponentFit]) -> Iterator[Message]:
    fitted = [each for each in fits if each.choice.tried]
    for each in fitted:
        if (last := each.choice.tried[-1]).gamma > GREATEST_GAMMA and len(each.points) > last.function.order + 2:
            furthest = each.points[int(np.hypot(last.deviations_x, last.deviations_y).argmax())]
            yield message("primary.furthest", component=each.component, cylinder=furthest.cylinder)
    if few := {point.cylinder for each in fitted for point in each.points if point.injections < ADVISED_INJECTIONS}:
        yield message("primary.few_injections", names=", ".join(sorted(few)), advised=ADVISED_INJECTIONS)


def _fit_component(component: str, points: list[Point]) -> ComponentFit:
    points = sorted(points, key=lambda each: each.x)
    return ComponentFit(component, points, choose_function(Points(*np.reshape([p[2:] for p in points], (-1, 4)).T)))


def _warnings(analyser: str, injections: Sequence[Injection], responses: Responses, rules: Rules) -> Iterator[Message]:
    first, last = injections[0].time, injections[-1].time
    if last - first > LONGEST_PAUSE:
        yield message("primary.long", days=(last - first).days)
    if any(each.analyser == analyser and each.voids_calibration and first < each.time <= last for each in rules.notes):
        yield message("primary.maintenance")
    if 0 < np.isnan(responses.pressure_kpa).sum() < len(responses):
        yield message("primary.some_pressures")
    bridges = rules.setup(analyser).analyser.bridges.items()
    for (detector, name), ratios in zip(bridges, responses.bridge_ratios.T, strict=True):
        if count := int(np.isnan(ratios).sum()):
            yield message("primary.no_bridge", component=name, detector=detector, count=count)


@dataclass(frozen=True)
class _CylinderSeries:
    """The injections of one cylinder that count, with their areas by component."""

    number: str
    cylinder: Cylinder
    injections: Sequence[Injection]
    areas: Mapping[str, Floats]

    @cached_property
    def points(self) -> dict[str, Point]:
        """The point that this cylinder gives for each component. `u_x` is NaN where the certificate gives none."""
        certified, found = self.cylinder.mol_percent, {}
        measured = [name for name, areas in self.areas.items() if (areas > 0).sum() > 1]
        peaks, split = peaks_holding(certified, measured), parts_of_groups(certified, measured)
        for name in measured:
            parts = [each for each, peak in peaks.items() if peak == name and each not in split]
            if parts and (name == "methane" or not is_balance(name, certified)):
                areas = self.areas[name][self.areas[name] > 0]
                x, u_x = sum(certified[each] for each in parts), self.cylinder.covariance(parts, parts) ** 0.5
                u_y = max(areas.std(ddof=1) / len(areas) ** 0.5, _LEAST_UNCERTAINTY * areas.mean())
                found[name] = Point(self.number, len(areas), x, u_x, float(areas.mean()), float(u_y))
        return found

    def flags(self) -> Iterator[OutlierFlag]:
        """Yield the injection that Grubbs' test finds to be an outlier, for each component that has one."""
        for name in self.points:
            rows = np.flatnonzero(self.areas[name] > 0)
            if outlier := grubbs(areas := self.areas[name][rows]):
                percent = float(100 * (areas[outlier.index] / areas.mean() - 1))
                yield OutlierFlag(
                    self.injections[rows[outlier.index]], name, percent, outlier.statistic, outlier.critical
                )

    def notes(self) -> Iterator[Message]:
        """Yield a note for what gives no point: missing areas, or certified values with no uncertainty."""
        lacking = [name for name, point in self.points.items() if not point.u_x > 0]
        if len(lacking) == len(self.points):
            yield message("primary.no_uncertainties" if lacking else "primary.no_areas", cylinder=self.cylinder.number)
        else:
            yield from (message("primary.no_uncertainty", cylinder=self.cylinder.number, component=n) for n in lacking)


@dataclass(frozen=True)
class Candidate:
    """A calibration series that may go into a multi-point calibration."""

    id: str
    cylinder: str
    time: datetime


def chosen_series(candidates: Sequence[Candidate], *, has_start: bool) -> list[Candidate]:
    """Choose the series that make up a multi-point calibration. Both they and `candidates` are in order of time.

    There is one for each cylinder: its latest, or for a gas in routine use the nearest to the others. Unless a person
    has set the start of the period, that is the latest stretch in which enough gases were run.
    """
    if not has_start:
        enough = (each for each in _stretches(candidates) if len(_by_cylinder(each)) >= FEWEST_GASES[1])
        candidates = next(enough, candidates)
    uses = _by_cylinder(candidates).values()
    occasional = [series for series in uses if len(series) <= MOST_REPEATS]
    # A gas that is run again long after all the others has gone into routine use.
    lasts = sorted(series[-1].time for series in occasional)
    chosen = [
        next((each for each in reversed(series) if each.time <= min(lasts[-2:]) + _REPEATED_WITHIN), series[0])
        for series in occasional
    ]
    middle = median([each.time.timestamp() for each in chosen or candidates[-1:]] or [0])
    routine = (series for series in uses if len(series) > MOST_REPEATS)
    chosen += [min(reversed(series), key=lambda each: abs(each.time.timestamp() - middle)) for series in routine]
    return sorted(chosen, key=lambda each: (each.time, each.cylinder))


def _by_cylinder(candidates: Sequence[Candidate]) -> dict[str, list[Candidate]]:
    uses = defaultdict(list)
    for each in candidates:
        uses[each.cylinder].append(each)
    return uses


def _stretches(candidates: Sequence[Candidate]) -> Iterator[list[Candidate]]:
    """Yield the series around each cluster of the cylinders' last uses, the latest first."""
    lasts = sorted(series[-1].time for series in _by_cylinder(candidates).values())
    while lasts:
        start = end = lasts.pop()
        while lasts and start - lasts[-1] <= LONGEST_PAUSE:
            start = lasts.pop()
        yield [each for each in candidates if start - LONGEST_PAUSE <= each.time <= end + LONGEST_PAUSE]
