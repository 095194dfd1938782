"""The difference between two analysers on the same gas, over time."""

from zoneinfo import ZoneInfo

import numpy as np
import plotly.graph_objects as go
import pyarrow as pa

from gcqc_core.i18n import Translator
from gcqc_core.model.tables import Floats, array_of
from gcqc_core.streams.comparisons import Differences
from gcqc_core.streams.differences import COMPARED
from gcqc_core.streams.findings import DAY_S
from gcqc_core.streams.members import Pair
from gcqc_outputs.figures.style import ACTION, NEUTRAL, WARNING, Spec, axes, colour, escape_markup, grid, wall_clock_ms

_MOST_POINTS = 1500


def _thinned(rows: pa.Table) -> pa.Table:
    """Keep evenly spread rows, with the last. A median over a day moves slowly."""
    return rows.take(np.arange(len(rows) - 1, -1, -(1 + len(rows) // _MOST_POINTS))[::-1])


def difference_figure(
    pair: Pair, rows: pa.Table, zone: ZoneInfo, t: Translator, *, is_reversed: bool = False
) -> go.Figure:
    """Draw the second member's calorific value against the first's, in per cent, with the limits."""
    rows, limits = _thinned(rows), pair.comparison
    x, percent = wall_clock_ms(rows["time"], zone), array_of(rows["percent"])
    partner, name = map(str, (pair.first, pair.second)[:: -1 if is_reversed else 1])
    lines: list[Spec] = [
        {"x": x[[0, -1]], "y": [side * limit] * 2, "mode": "lines", "hoverinfo": "skip", "name": "limit",
         "line": {"color": tint, "width": 1.2, "dash": dash}}
        for limit, tint, dash in ((limits.warning_percent, WARNING, "dash"), (limits.action_percent, ACTION, "solid"))
        for side in (-1, 1)
    ]  # fmt: skip
    line = _line(x, 100 / (1 + percent / 100) - 100 if is_reversed else percent, None, "%")
    title = escape_markup(t("comparison.axis", name=name, partner=partner))
    return go.Figure([*lines, line], grid([title], 1, 260, zone, t, [{"zeroline": True, "zerolinecolor": NEUTRAL}]))


def component_differences(rows: pa.Table, zone: ZoneInfo, t: Translator, across: int) -> go.Figure:
    """Draw the second member's amount less the first's, in mol %, in a panel for each component that either has."""
    rows = _thinned(rows)
    x, amounts, unit = (
        wall_clock_ms(rows["time"], zone),
        Differences(rows).amounts(range(len(rows))),
        t("page.mol_percent"),
    )
    shown = [column for column in range(len(COMPARED)) if amounts[:, :, column].any()] or [0]
    titles = [f"<b>{escape_markup(t.component(COMPARED[column]))}</b>, {unit}" for column in shown]
    lines = [
        _line(x, amounts[:, 1, column] - amounts[:, 0, column], COMPARED[column], unit) | axes(panel)
        for panel, column in enumerate(shown)
    ]
    # Each axis spans at least 1 % of its amount, or mere noise would fill the panel.
    spans = (0.01 * float(amounts[:, :, column].mean()) for column in shown)
    y_axes = [{"zeroline": True, "zerolinecolor": NEUTRAL, "autorangeoptions": {"include": [-x, x]}} for x in spans]
    return go.Figure(lines, grid(titles, across, 130, zone, t, y_axes))


def _line(x: Floats, y: Floats, component: str | None, unit: str) -> Spec:
    """Return a line that breaks where a day or more has no difference."""
    gaps = np.flatnonzero(np.diff(x) > max(1000 * DAY_S, 3 * np.median(np.diff(x, append=x[-1])))) + 1
    return {
        "x": np.insert(x, gaps, x[gaps]), "y": np.insert(y, gaps, np.nan), "mode": "lines" if len(x) > 1 else "markers",
        "line": {"color": colour(component), "width": 1.5},
        "hovertemplate": f"%{{x}}<br><b>%{{y:+.4f}}</b> {unit}<extra></extra>",
    }  # fmt: skip
