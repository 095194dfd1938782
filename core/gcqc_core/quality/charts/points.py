"""The control charts of one analyser: a point for each series, judged against the lines that held when it came."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.findings import SITE_LIMIT, Metric, Status
from gcqc_core.model.tables import nullable, picked
from gcqc_core.quality.charts.gases import DAY, Gas, History, gases_of
from gcqc_core.quality.charts.lines import WARNING_SHARE, Drawn
from gcqc_core.quality.charts.metrics import Plotted, Plotter
from gcqc_core.quality.charts.signals import signals
from gcqc_core.quality.charts.spacing import spacing_points
from gcqc_core.quality.limits import exceeds
from gcqc_core.quality.rules import Rules
from gcqc_core.settings.schema import Limits

_STATUSES = [None, Status.PASS, Status.WARN, Status.FAIL, Status.NOT_EVALUATED]
_PASS, _WARN, _FAIL, _MISSING = range(1, 5)


def chart_points(history: History, rules: Rules) -> pa.Table:
    analyser, series = history.analyser, history.series
    noted = [note.time for note in rules.notes if note.analyser == analyser and note.voids_calibration]
    gases = list(gases_of(history, rules.marks, noted))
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


def _points_of(gas: Gas, plotter: Plotter, limits: Limits) -> Iterator[pa.Table]:
    centres, spaced = np.full(gas.retention.shape, np.nan), []
    for plotted in plotter.charts_of(gas):
        drawn = plotted.chart.drawn()
        yield _judged(plotted, drawn, limits)
        if plotted.chart.metric is Metric.RETENTION_TIME and not plotted.advisory:
            centres[:, plotted.column] = drawn.of("centre")
            spaced.append(plotted.column)
    if (spacing := spacing_points(gas, spaced, centres)) is not None:
        yield spacing


def _judged(plotted: Plotted, drawn: Drawn, limits: Limits) -> pa.Table:
    chart, gas = plotted.chart, plotted.chart.gas
    centre, half_width = drawn.of("centre"), drawn.of("half_width")
    off, missing = np.abs(drawn.values - centre), np.isnan(drawn.values)
    judged = ~np.isnan(centre) & gas.used & (not plotted.advisory)
    if gas.cylinder is None or chart.metric in (Metric.RELATIVE_RESPONSE, Metric.CONTROL_AMOUNT):
        judged &= ~missing  # a stream need not hold every peak, and of a cylinder's it is enough to say so once
    beyond = [missing, exceeds(off, half_width), exceeds(off, WARNING_SHARE * half_width)]
    status = np.select(beyond, [_MISSING, _FAIL, _WARN], _PASS) * judged
    reasons: list[str | None] = [None]
    reason = np.zeros(len(gas), dtype=np.intp)
    for index, why in signals(chart, drawn, judged & ~missing, limits.rules, limits.step_percent):
        if status[index] != _FAIL:
            status[index], reason[index] = _FAIL, len(reasons)
            reasons.append(why.encode())
    sources = [*(each.source if each else None for each in drawn.lines), SITE_LIMIT]
    is_compensated = np.array([bool(each and each.barometer) for each in drawn.lines])[drawn.which]
    constants = {
        "metric": chart.metric.value, "component": gas.names[plotted.column],
        "certified": plotted.certified, "advisory": plotted.advisory,
    }  # fmt: skip
    columns = {
        "series": gas.rows,
        "value": nullable(drawn.values),
        "measured": nullable(np.where(is_compensated, chart.values, np.nan)),
        "excluded": ~gas.used,
        "centre": nullable(centre),
        "action_width": nullable(half_width),
        "warning_width": nullable(WARNING_SHARE * half_width),
        "s": nullable(drawn.of("s")),
        "basis": picked([each.basis if each else None for each in drawn.lines], drawn.which),
        "doubt": picked([each.doubt if each else None for each in drawn.lines], drawn.which),
        "source": picked(sources, np.where(reason, len(drawn.lines), drawn.which)),
        "status": picked(_STATUSES, status),
        "reason": picked(reasons, reason),
        **{name: pa.repeat(value, len(gas)) for name, value in constants.items()},
    }
    return pa.table(columns).filter(~missing | judged)
