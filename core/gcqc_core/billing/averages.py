"""Averages of a stream's results over hours, days or months. Nothing is made up for a gap."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gcqc_core.billing.gas_days import Periods
from gcqc_core.gas.properties import HEADLINES, unit_of
from gcqc_core.model.components import display_order
from gcqc_core.model.tables import Flags, Floats, Indices, Times, array_of, encode_texts, nullable, take_texts
from gcqc_core.standards.iso6976 import Conditions

PROPERTIES = (*HEADLINES, "relative_density", "gas_density", "gas_compression_factor")
_TEXT, _NUMBER, _TIME, _COUNT = pa.string(), pa.float64(), pa.timestamp("us", "UTC"), pa.int64()
AVERAGES = pa.schema({
    "analyser": _TEXT, "stream": _TEXT, "start": _TIME, "end": _TIME, "name": _TEXT, "unit": _TEXT, "mean": _NUMBER,
    "min": _NUMBER, "max": _NUMBER, "results": _COUNT, "excluded": _COUNT, "in_doubt": _COUNT, "coverage": _NUMBER,
    "weighting": _TEXT, **dict.fromkeys(Conditions._fields, _NUMBER),
})  # fmt: skip
_OF_A_PERIOD = ("analyser", "stream", "start", "end", "results", "excluded", "in_doubt", "coverage", "weighting")
_DECIMALS = 8


@dataclass(frozen=True)
class StreamResults:
    """One stream's results in order of time, counted or not. `values` has a column for each of `names`.

    The names are the components, with NaN where a result lists none, and then `PROPERTIES`.
    """

    analyser: str
    stream: str
    conditions: Conditions
    run_ids: pa.ChunkedArray
    times: Times
    flows: Floats
    names: Sequence[str]
    values: Floats
    is_left_out: Flags  # superseded, rejected or failed
    is_in_doubt: Flags  # and nothing else, and not accepted

    @property
    def is_counted(self) -> Flags:
        """The results that go into averages."""
        return ~self.is_left_out & ~self.is_in_doubt


def weights_of(hour: Indices, period: Indices, flows: Floats, count: int) -> tuple[Floats, Flags]:
    """Return each result's weight, and which of `count` periods go by flow.

    The results of an hour share it equally. By flow, one that has none takes the mean of its hour, or of its period.
    """
    share, is_logged, flows = 1 / np.bincount(hour)[hour], ~np.isnan(flows), np.abs(flows)
    known = np.nan_to_num(flows)
    for group in (hour, period):
        total, weight = np.bincount(group, share * known), np.bincount(group, share * is_logged)
        flows = np.where(np.isnan(flows), total[group] / np.where(weight > 0, weight, np.nan)[group], flows)
    by_flow = np.bincount(period, known, count) > 0
    return np.where(by_flow[period], share * flows, share), by_flow


def averages(results: StreamResults, periods: Periods) -> pa.Table:
    """Return the rows of `AVERAGES` for these periods, by period and then by name. They must take in every result."""
    hour = np.searchsorted(periods.hour_bounds, results.times, "right") - 1
    period, count, is_counted = periods.of_hour[hour], len(periods.bounds) - 1, results.is_counted
    all_results, in_doubt, counted = (
        np.bincount(period[each], minlength=count) for each in (slice(None), results.is_in_doubt, is_counted)
    )
    made: dict[bytes, _Weighing] = {}
    columns = []
    for name, x in zip(results.names, results.values.T, strict=True):
        is_component = name not in PROPERTIES
        rows = is_counted if is_component else is_counted & ~np.isnan(x)
        if (key := rows.tobytes()) not in made:
            made[key] = _Weighing(hour[rows], periods, results.flows[rows])
        # The amounts of a normalised result leave no room for a component that it does not list.
        figures = made[key].figures(np.nan_to_num(x[rows]))
        is_listed = np.bincount(period[rows], ~np.isnan(x[rows]), count) > 0
        columns.append(figures | {"is_kept": is_listed | (counted == 0) | (not is_component)})
    by_name = {field: np.column_stack([each[field] for each in columns]) for field in columns[0]}
    at, name_at = np.nonzero(by_name.pop("is_kept"))
    cells = {field: each[at, name_at] for field, each in by_name.items()}
    is_property = np.array([each in PROPERTIES for each in results.names])[name_at]
    table = {
        "analyser": pa.repeat(results.analyser, len(at)), "stream": pa.repeat(results.stream, len(at)),
        "start": periods.bounds[at], "end": periods.bounds[at + 1],
        "name": take_texts(results.names, name_at), "unit": take_texts(list(map(unit_of, results.names)), name_at),
        **{field: nullable(cells[field].round(_DECIMALS)) for field in ("mean", "min", "max")},
        "results": cells["results"], "excluded": all_results[at] - cells["results"], "in_doubt": in_doubt[at],
        "coverage": cells["coverage"].round(_DECIMALS),
        "weighting": take_texts([None, "time", "flow"], cells["weighting"]),
        **{field: nullable(np.where(is_property, x, np.nan)) for field, x in results.conditions._asdict().items()},
    }  # fmt: skip
    return pa.table(table).cast(AVERAGES)


class _Weighing:
    """The weights of some results, which many names share."""

    def __init__(self, hour: Indices, periods: Periods, flows: Floats) -> None:
        self._period, self._count = periods.of_hour[hour], len(periods.bounds) - 1
        self._weights, by_flow = weights_of(hour, self._period, flows, self._count)
        results = np.bincount(self._period, minlength=self._count)
        covered = np.bincount(periods.of_hour[np.unique(hour)], minlength=self._count) / np.bincount(periods.of_hour)
        self._shared = {"results": results, "coverage": covered, "weighting": (results > 0) * (1 + by_flow)}
        self._filled, self._starts = np.unique(self._period, return_index=True)

    def figures(self, x: Floats) -> dict[str, NDArray[Any]]:
        """Return the mean, least and greatest value of each period, with its counts."""
        found = np.full((3, self._count), np.nan)
        if len(x):
            mean = np.add.reduceat(x * self._weights, self._starts) / np.add.reduceat(self._weights, self._starts)
            found[:, self._filled] = mean, np.minimum.reduceat(x, self._starts), np.maximum.reduceat(x, self._starts)
        return dict(zip(("mean", "min", "max"), found, strict=True)) | self._shared


def in_report_order(names: Iterable[str]) -> list[str]:
    """Sort components as they are usually listed, with the properties after them."""
    return sorted(
        names, key=lambda name: (PROPERTIES.index(name) + 1 if name in PROPERTIES else 0, display_order(name))
    )


def wide_form(rows: pa.Table) -> pa.Table:
    """Turn rows of `AVERAGES` into one for each period, with a column of means for each name.

    Its counts are those of the components.
    """
    is_first = np.ones(len(rows), dtype=bool)
    if len(rows):
        keys = [encode_texts(rows["analyser"])[1], encode_texts(rows["stream"])[1], array_of(rows["start"])]
        is_first[1:] = np.any([each[1:] != each[:-1] for each in keys], axis=0)
    wide, (names, name_at) = rows.filter(is_first).select(_OF_A_PERIOD), encode_texts(rows["name"])
    means = np.full((len(names), len(wide)), np.nan)
    means[name_at, np.cumsum(is_first) - 1] = array_of(rows["mean"])
    for name in in_report_order(names):
        wide = wide.append_column(name, nullable(means[names.index(name)]))
    is_last = np.append(is_first[1:], True)[: len(rows)]  # that is a property
    for field in Conditions._fields:
        wide = wide.append_column(field, rows[field].filter(is_last))
    return wide
