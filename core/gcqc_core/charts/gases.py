"""What charts are drawn from: the series of each gas that an analyser runs again and again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gcqc_core.model.cylinders import Cylinder, Cylinders
from gcqc_core.model.notes import Mark, MarkKind
from gcqc_core.model.tables import Flags, Floats, Indices, array_of, encode_texts

_MEANS = ("retention_time_s", "area", "mol_percent", "response_factor")
DAY = "day"  # the kind of a series that stands for one day of a stream's samples
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class History:
    """One analyser's series and their means, from which its charts are drawn."""

    analyser: str
    series: pa.Table  # id, cylinder, stream, kind, time, ended_at, ambient_pressure_kpa; in order of time
    means: pa.Table  # series (an index into `series`), component, detector, and the columns of `_MEANS`


class Approval(NamedTuple):
    """A baseline that a person approved."""

    metric: str | None  # None for all
    period: slice
    holds_from: int
    accepted_at: datetime | None = None  # the time of the approval, as far as it lies between its two series


@dataclass(frozen=True, eq=False)
class ChartedGas:
    """One filling's series, or one stream's days. Matrices have a row for each, and a column for each of `names`."""

    cylinder: str | None  # None for days
    filling: Cylinder | None  # None if it is not registered
    rows: Indices  # in the history
    kinds: NDArray[np.str_]
    names: Sequence[str]
    detectors: Sequence[str]
    retention: Floats
    area: Floats
    amount: Floats
    logged_factors: Floats  # the analyser's own response factors
    pressure: Floats
    used: Flags  # not excluded by a person
    approved: Sequence[Approval]  # in the order in which they came into force
    notes: Indices  # how many maintenance notes lie before each series

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def certified(self) -> dict[str, float]:
        """The certified amounts in mol %; empty if the cylinder has none or is not registered."""
        return self.filling.mol_percent if self.filling else {}

    def baselines(self, metric: str) -> list[Approval]:
        """Return the approved baselines that apply to a metric, in the order in which they came into force."""
        return [each for each in self.approved if each.metric in (None, metric)]

    def on_detectors(self, columns: Sequence[int]) -> list[list[int]]:
        """Group columns by detector. Peaks that name no detector count as being on the same one."""
        groups: dict[str, list[int]] = {}
        for column in columns:
            groups.setdefault(self.detectors[column], []).append(column)
        return list(groups.values())


def gases_of(
    history: History, cylinders: Cylinders, marks: Sequence[Mark], noted: Sequence[datetime]
) -> Iterator[ChartedGas]:
    """Split a history into its gases, in order of first use, each with its exclusions and approved baselines.

    `noted` has the times of the analyser's maintenance notes, in order.
    """
    if not len(history.means):
        return
    series, means = history.series, history.means.sort_by([("component", "ascending"), ("series", "ascending")])
    names, component = encode_texts(means["component"])
    detectors, detector = encode_texts(means["detector"])
    where = array_of(means["series"]), component
    matrices = np.full((len(_MEANS) + 1, len(series), len(names)), np.nan)
    fields = [*(array_of(means[name]) for name in _MEANS), detector]
    for matrix, values in zip(matrices, fields, strict=True):
        matrix[where] = values
    starts, ends = (array_of(series[name].cast(pa.int64())) for name in ("time", "ended_at"))
    notes = np.searchsorted(np.array([_microseconds(time) for time in noted], np.int64), starts, side="right")
    kinds, pressure = np.array(series["kind"].to_pylist()), array_of(series["ambient_pressure_kpa"])
    members: dict[tuple[str | None, int, str], list[int]] = {}
    numbers, streams, times = (series[name].to_pylist() for name in ("cylinder", "stream", "time"))
    for row, (number, stream, time) in enumerate(zip(numbers, streams, times, strict=True)):
        gas = (None, 0) if kinds[row] == DAY else (number, cylinders.period_at(number, time))
        members.setdefault((*gas, stream), []).append(row)

    for (cylinder, _, stream), listed in members.items():
        filling = None if cylinder is None else cylinders.at(cylinder, times[listed[0]])
        rows = np.array(listed)
        listed_in = ~np.isnan(matrices[-1, rows])
        columns = np.flatnonzero(listed_in.any(axis=0))
        retention, area, amount, factors, codes = matrices[:, rows][:, :, columns]
        first_codes = codes[listed_in[:, columns].argmax(axis=0), np.arange(len(columns))]
        used, approved = np.ones(len(rows), dtype=bool), []
        for mark in sorted(marks, key=lambda each: _microseconds(each.approved_at) if each.approved_at else 0):
            if (mark.analyser, mark.cylinder, mark.stream) == (history.analyser, cylinder, stream):
                start = int(np.count_nonzero(ends[rows] < _microseconds(mark.first_at)))
                period = slice(start, int(np.count_nonzero(starts[rows] <= _microseconds(mark.last_at))))
                if mark.kind == MarkKind.EXCLUSION:
                    used[period] = False
                elif period.start < period.stop:  # or else it is that of another filling
                    approved.append(_approval(mark, period, starts[rows], ends[rows]))
        approved.sort(key=lambda each: each.holds_from)
        yield ChartedGas(
            cylinder, filling, rows, kinds[rows], [names[each] for each in columns],
            [detectors[int(code)] for code in first_codes], retention, area, amount, factors,
            np.where(pressure[rows] > 0, pressure[rows], np.nan), used, approved, notes[rows],
        )  # fmt: skip


def _approval(mark: Mark, period: slice, starts: Indices, ends: Indices) -> Approval:
    if mark.approved_at is None or mark.seen_until is None:
        return Approval(mark.metric, period, period.start)
    holds_from = int(np.count_nonzero(starts <= _microseconds(mark.seen_until)))
    earliest, latest = ends[:holds_from].max(initial=0) + 1, starts[holds_from:].min(initial=2**62) - 1
    accepted_at = min(max(_microseconds(mark.approved_at), earliest), latest)
    return Approval(mark.metric, period, holds_from, _EPOCH + timedelta(microseconds=int(accepted_at)))


def _microseconds(time: datetime) -> int:
    return round(time.timestamp() * 1e6)
