"""The control charts of one analyser: a point for each series, judged against the lines that held when it came."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.charts.gases import DAY, ChartedGas, History, gases_of
from gcqc_core.charts.lines import WARNING_SHARE, DrawnChart
from gcqc_core.charts.metrics import ComponentChart, Plotter
from gcqc_core.charts.signals import signals
from gcqc_core.model.findings import SITE_LIMIT, Metric, Status
from gcqc_core.model.messages import message
from gcqc_core.model.tables import Flags, Floats, nullable, take_texts
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import Limits
from gcqc_core.standards.limits import exceeds

_TIME = pa.timestamp("us", "UTC")
_STATUSES = [None, Status.PASS, Status.WARN, Status.FAIL, Status.NOT_EVALUATED]
_PASS, _WARN, _FAIL, _MISSING = range(1, 5)

_LEAST_GAP = 0.003  # of the retention time. No one detector parts closer peaks, so they are on two.


def chart_points(history: History, rules: Rules) -> pa.Table:
    """Work out and judge the points of all an analyser's charts, as rows for the table `points`."""
    analyser, series = history.analyser, history.series
    noted = [note.time for note in rules.notes if note.analyser == analyser and note.voids_calibration]
    gases = list(gases_of(history, rules.cylinders, rules.marks, noted))
    plotter, limits = Plotter(analyser, gases, rules), rules.setup(analyser).analyser.limits
    tables = [table for gas in gases for table in _points_of(gas, plotter, limits)]
    if not tables:
        return pa.table({})
    points = pa.concat_tables(tables, promote_options="default")
    # A day is not known until its last run.
    time = pc.if_else(pc.equal(series["kind"], DAY), series["ended_at"], series["time"])
    shared = {name: series[name] for name in ("stream", "cylinder", "kind")} | {"series_id": series["id"], "time": time}
    for name, column in shared.items():
        points = points.append_column(name, column.take(points["series"]))
    return points.append_column("analyser", pa.repeat(analyser, len(points))).drop_columns("series")


def _points_of(gas: ChartedGas, plotter: Plotter, limits: Limits) -> Iterator[pa.Table]:
    charts = [(plotted, plotted.chart.drawn()) for plotted in plotter.charts_of(gas)]

    def judged(metric: Metric) -> dict[int, DrawnChart]:
        return {each.column: drawn for each, drawn in charts if each.chart.metric is metric and not each.advisory.all()}

    dragged = _dragged_along(gas, judged(Metric.RELATIVE_RESPONSE))
    for plotted, drawn in charts:
        is_relative = plotted.chart.metric is Metric.RELATIVE_RESPONSE
        yield _judge_points(plotted, drawn, limits, dragged[:, plotted.column] & is_relative)
    centres, retention = np.full(gas.retention.shape, np.nan), judged(Metric.RETENTION_TIME)
    for column, drawn in retention.items():
        centres[:, column] = drawn.of("centre")
    if (spacing := spacing_points(gas, list(retention), centres)) is not None:
        accepted = [
            each.chart.accepted()
            for each, _ in charts
            if each.chart.metric is Metric.RETENTION_TIME and each.column in retention
        ]
        by_all = {
            int(gas.rows[row]): time for row, time in accepted[0].items() if all(row in each for each in accepted)
        }
        yield spacing.append_column("accepted_at", _times_at(by_all, spacing["series"].to_pylist()))


def _times_at(times: Mapping[int, datetime], places: Sequence[int]) -> pa.Array:
    return pa.array([times.get(each) for each in places], _TIME) if times else pa.nulls(len(places), _TIME)


def _dragged_along(gas: ChartedGas, relative: Mapping[int, DrawnChart]) -> Flags:
    """Tell where a component has kept with most others, and only seems to move because one of them has failed."""
    dragged = np.zeros(gas.area.shape, dtype=bool)
    for group in gas.on_detectors(list(relative)):
        centre, width = (np.array([relative[each].of(field) for each in group]).T for field in ("centre", "half_width"))
        off = np.array([relative[each].values for each in group]).T / centre - 1
        off[np.isnan(off).all(axis=1)] = 0
        own = np.abs(off - np.nanmedian(off, axis=1, keepdims=True)) * centre
        dragged[:, group] = (own <= WARNING_SHARE * width) & (own > width).any(axis=1, keepdims=True)
    return dragged


def _judge_points(plotted: ComponentChart, drawn: DrawnChart, limits: Limits, dragged: Flags) -> pa.Table:
    chart, gas = plotted.chart, plotted.chart.gas
    centre, half_width = drawn.of("centre"), drawn.of("half_width")
    off, missing = np.abs(drawn.values - centre), np.isnan(drawn.values)
    judged = ~np.isnan(centre) & gas.used & ~plotted.advisory
    # A stream's gas may change. Where it has amounts, `lost_peak` tells that from a fault.
    comes_and_goes = gas.cylinder is None and (missing[: limits.baseline_points].any() or (gas.amount > 0).any())
    if comes_and_goes or chart.metric not in (Metric.RETENTION_TIME, Metric.RESPONSE_FACTOR):
        judged &= ~missing
    beyond = [missing, exceeds(off, half_width), exceeds(off, WARNING_SHARE * half_width)]
    status = np.select(beyond, [_MISSING, _FAIL, _WARN], _PASS) * judged
    reasons: list[str | None] = [None]
    reason = np.zeros(len(gas), dtype=np.intp)
    for index, why in signals(chart, drawn, judged & ~missing, limits.rules, limits.step_percent):
        if status[index] != _FAIL:
            status[index], reason[index] = _FAIL, len(reasons)
            reasons.append(why.encode())
    if (is_excused := dragged & (status > _PASS)).any():
        status[is_excused], reason[is_excused] = _PASS, len(reasons)
        reasons.append(message("reason.chart_dragged").encode())
    sources = [*(each.source if each else None for each in drawn.lines), SITE_LIMIT]
    is_compensated = np.array([bool(each and each.barometer) for each in drawn.lines])[drawn.which]
    constants = {
        "metric": chart.metric.value, "component": gas.names[plotted.column],
        "certified": plotted.certified,
    }  # fmt: skip
    columns = {
        "series": gas.rows,
        "value": nullable(drawn.values),
        "measured": nullable(np.where(is_compensated, chart.values, np.nan)),
        "advisory": plotted.advisory,
        "excluded": ~gas.used,
        "accepted_at": _times_at(chart.accepted(), range(len(gas))),
        "centre": nullable(centre),
        "action_width": nullable(half_width),
        "warning_width": nullable(WARNING_SHARE * half_width),
        "s": nullable(drawn.of("s")),
        "basis": take_texts([each.basis if each else None for each in drawn.lines], drawn.which),
        "doubt": take_texts([each.doubt if each else None for each in drawn.lines], drawn.which),
        "source": take_texts(sources, np.where(reason, len(drawn.lines), drawn.which)),
        "status": take_texts(_STATUSES, status),
        "reason": take_texts(reasons, reason),
        **{name: pa.repeat(value, len(gas)) for name, value in constants.items()},
    }
    return pa.table(columns).filter(~missing | judged)


def spacing_points(gas: ChartedGas, columns: Sequence[int], centres: Floats) -> pa.Table | None:
    """Return points for each series' pairs of peaks whose gap has halved, or else for its tightest pair.

    Neighbouring peaks can lie closer than the lines of their retention times, so their gaps (in seconds) are watched as
    well. `centres` is like `gas.retention`. Return None if no two peaks share a detector.
    """
    pairs = []
    for group in gas.on_detectors(columns):
        order = np.array(group)[np.argsort(centres[:, group], axis=1, kind="stable")]
        usual, now = (np.take_along_axis(each, order, axis=1) for each in (centres, gas.retention))
        is_pair = (np.diff(usual) > _LEAST_GAP * usual[:, 1:]) & gas.used[:, None]
        pairs.append([order[:, :-1], order[:, 1:], np.diff(now), np.where(is_pair, np.diff(usual), np.nan)])
    if not pairs:
        return None
    first, second, gap, usual = (np.concatenate(each, axis=1) for each in zip(*pairs, strict=True))
    if not gap.size:
        return None
    share = np.nan_to_num(gap / usual, nan=np.inf)
    is_narrow = exceeds(usual / 2, np.maximum(gap, 0))
    is_tightest = np.arange(share.shape[1]) == share.argmin(axis=1)[:, None]
    at = np.nonzero(is_narrow | (is_tightest & np.isfinite(share)))
    state, keys = is_narrow[at].astype(np.intp) + (gap[at] < 0), ("spacing_kept", "spacing_halved", "spacing_swapped")
    reasons = [message(f"reason.{key}", other=name).encode() for key in keys for name in gas.names]
    return pa.table(
        {
            "series": gas.rows[at[0]],
            "metric": pa.repeat(Metric.PEAK_SPACING.value, len(state)),
            "component": take_texts(gas.names, second[at]),
            "value": gap[at],
            "centre": usual[at],
            "warning_width": usual[at] / 2,
            "source": pa.repeat(SITE_LIMIT, len(state)),
            "status": take_texts([Status.PASS, Status.WARN, Status.WARN], state),
            "reason": take_texts(reasons, state * len(gas.names) + first[at]),
            **{name: np.zeros(len(state), dtype=bool) for name in ("certified", "advisory", "excluded")},
        }
    )
