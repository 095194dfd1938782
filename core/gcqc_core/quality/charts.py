"""Control charts of one analyser: a point for each series, judged against the lines that held when it came."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from gcqc_core.model.findings import Metric, Status
from gcqc_core.model.tables import Flags, Floats, Indices, array_of, coded, nullable, picked
from gcqc_core.quality.limits import exceeds
from gcqc_core.quality.lines import FEWEST_POINTS, WARNING_SHARE, Lines, lines_after
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.groups import as_measured

_SMALL_PEAK = 0.01  # of the largest area
_NOISY_RSD = 0.03
_STATUSES = [None, Status.PASS, Status.WARN, Status.FAIL, Status.NOT_EVALUATED]


@dataclass(frozen=True)
class _Chart:
    """`values` has an entry for each of the cylinder's series, NaN where the peak is missing."""

    values: Floats
    least_percent: float
    baseline_points: int
    inherited: Lines | None = None
    held: int = 0  # how many of the first series are held to `inherited`

    @cached_property
    def points(self) -> list[float]:
        return list(self.values[~np.isnan(self.values)][: self.baseline_points])

    def lines_at(self, index: int) -> Lines | None:
        earlier = self.points[: np.count_nonzero(~np.isnan(self.values[:index]))]
        inherited = self.inherited if index < self.held else None
        return lines_after(earlier, self.least_percent, self.baseline_points, inherited)

    def all_lines(self) -> tuple[list[Lines | None], Indices]:
        """The few distinct sets of lines, and which of them holds for each series."""
        present = ~np.isnan(self.values)
        earlier = np.minimum(np.cumsum(present) - present, self.baseline_points)
        stages = 2 * earlier + (np.arange(len(present)) < self.held)
        _, first, which = np.unique(stages, return_index=True, return_inverse=True)
        return [self.lines_at(index) for index in first], which


def chart_points(analyser: str, series: pa.Table, means: pa.Table, rules: Rules) -> pa.Table:
    """`series` (id, cylinder, kind, time) is the analyser's whole history in order of time.

    `means` has series (an index into it), component, retention_time_s and area.
    """
    limits = rules.settings.analyser(analyser).limits
    cylinders, cylinder_of = coded(series["cylinder"])
    names, component = coded(means["component"])
    retention, area = np.full((2, len(series), len(names)), np.nan)
    where = array_of(means["series"]), component
    retention[where], area[where] = array_of(means["retention_time_s"]), array_of(means["area"])
    _, kind_of = coded(series["kind"])
    is_certified = np.array([bool(rules.certified(name)) for name in cylinders], dtype=bool)[cylinder_of]

    factors: dict[tuple[int, str], _Chart] = {}
    tables = []
    for code, cylinder in enumerate(cylinders):  # in order of first use, so a predecessor is done first
        rows = np.flatnonzero(cylinder_of == code)
        measured = [name for name, has_area in zip(names, (area[rows] > 0).any(axis=0), strict=True) if has_area]
        certified = as_measured(rules.certified(cylinder), measured)
        predecessor, used_before, held = _predecessor(rows, cylinder_of, is_certified & (kind_of == kind_of[rows[0]]))
        largest = np.nan_to_num(area[rows]).max(axis=1, initial=0)
        for column, name in enumerate(names):
            areas, x = area[rows, column], certified.get(name)
            previous = factors.get((predecessor, name)) if x else None
            response = _Chart(
                areas / (x or 1), limits.response_factor_percent, limits.baseline_points,
                previous.lines_at(used_before) if previous else None, held,
            )  # fmt: skip
            advisory = _is_advisory(areas, largest, limits.baseline_points)
            if x and not advisory:
                factors[code, name] = response
            charts = {
                Metric.RETENTION_TIME: _Chart(
                    retention[rows, column], limits.retention_time_percent, limits.baseline_points
                ),
                Metric.RESPONSE_FACTOR: response,
            }
            tables += [
                _points(chart, rows, advisory, metric=metric, component=name, certified=bool(x))
                for metric, chart in charts.items()
                if not np.isnan(chart.values).all()
            ]
    if not tables:
        return pa.table({})
    points = pa.concat_tables(tables)
    for name, source in {"series_id": "id", "cylinder": "cylinder", "kind": "kind", "time": "time"}.items():
        points = points.append_column(name, series[source].take(points["series"]))
    return points.append_column("analyser", pa.repeat(analyser, len(points))).drop_columns("series")


def _predecessor(rows: Indices, cylinder_of: Indices, eligible: Flags) -> tuple[int, int, int]:
    """The certified cylinder that this one replaced, how many series it had by then, and how many are held to it.

    If the older cylinder is run again, the two are in use side by side, and the hold ends there.
    """
    before = np.flatnonzero(eligible[: rows[0]])
    if not len(before):
        return -1, 0, 0
    predecessor = int(cylinder_of[before[-1]])
    its_rows = np.flatnonzero(cylinder_of == predecessor)
    used_before = int(np.searchsorted(its_rows, rows[0]))
    returns = used_before < len(its_rows)
    return predecessor, used_before, int(np.searchsorted(rows, its_rows[used_before])) if returns else len(rows) + 1


def _is_advisory(areas: Floats, largest: Floats, baseline_points: int) -> bool:
    """A small peak with gaps or much noise in the series that set its lines is drawn, but not judged."""
    found = np.flatnonzero(areas > 0)[:baseline_points]
    if not len(found):
        return not np.isnan(areas).all()  # never detected; with no areas at all, retention times are still judged
    if np.median(areas[found] / largest[found]) >= _SMALL_PEAK:
        return False
    # The newest point is left out: a fault must not excuse itself by making its own peak look noisy.
    early = areas[: min(len(areas) - 1, baseline_points)]
    if not (early > 0).all():
        return True
    return len(early) >= FEWEST_POINTS and bool(early.std(ddof=1) > _NOISY_RSD * early.mean())


def _points(chart: _Chart, rows: Indices, advisory: bool, **constants: str | bool) -> pa.Table:
    lines, which = chart.all_lines()
    centre, half_width, s = (
        np.array([getattr(each, name, None) for each in lines], dtype=np.float64)[which]
        for name in ("centre", "half_width", "s")
    )
    off = np.abs(chart.values - centre)
    missing, judged = np.isnan(chart.values), ~np.isnan(centre) & (not advisory)
    status = np.select([missing, exceeds(off, half_width), exceeds(off, WARNING_SHARE * half_width)], [4, 3, 2], 1)
    columns = {
        "series": rows,
        "value": nullable(chart.values),
        "centre": nullable(centre),
        "action_width": nullable(half_width),
        "warning_width": nullable(WARNING_SHARE * half_width),
        "s": nullable(s),
        "basis": picked([each.basis if each else None for each in lines], which),
        "source": picked([each.source if each else None for each in lines], which),
        "status": picked(_STATUSES, status * judged),
        **{name: pa.repeat(value, len(rows)) for name, value in (constants | {"advisory": advisory}).items()},
    }
    return pa.table(columns).filter(~missing | judged)
