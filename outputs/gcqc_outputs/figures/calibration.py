"""A multi-point fit with its residuals, and the error of one-point calibration."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gcqc_core.gas.properties import HEAT
from gcqc_core.i18n import Translator
from gcqc_core.results.multi_point import ComponentFit
from gcqc_core.results.nonlinearity import Errors, Nonlinearity
from gcqc_core.standards.gost31371 import GREATEST_GAMMA
from gcqc_outputs.figures.style import ACTION, NEUTRAL, Spec, base_layout, colour, escape_markup

_ROW_HEIGHT = 200
_LEAST_HEIGHT = 0.005  # of the working range
_LEGEND = {"showlegend": True, "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"}}
_HOVER = "%{x:.4~g}: %{y:+.4f}<extra></extra>"


def fit_figure(fitted: ComponentFit, t: Translator) -> go.Figure:
    """Draw an analysis function with its points, above their weighted residuals.

    The function is the one that was chosen, or else the last that was tried.
    """
    fit, tint, points = fitted.choice.tried[-1], colour(fitted.component), fitted.points
    areas, grid = [each.y for each in points], np.linspace(*fit.function.areas, 100)
    named = {"x": areas, "text": [escape_markup(each.cylinder) for each in points], "mode": "markers"}
    curve = {
        "x": grid, "y": fit.function.amount(grid), "mode": "lines", "hoverinfo": "skip", "showlegend": False,
        "line": {"width": 1.5} | ({"color": tint} if fitted.choice.fit else {"color": NEUTRAL, "dash": "dash"}),
    }  # fmt: skip
    gases = named | {
        "y": [each.x for each in points], "name": "gases", "showlegend": False, "marker": {"color": tint, "size": 8},
        "error_y": {"array": [2 * each.u_x for each in points], "thickness": 1, "width": 0},
        "error_x": {"array": [2 * each.u_y for each in points], "thickness": 1, "width": 0},
        "hovertemplate": "%{text}<br>%{y}<extra></extra>",
    }  # fmt: skip
    residuals = [
        named
        | {
            "y": deviations, "yaxis": "y2", "name": t(key), "hovertemplate": "%{text}<br>%{y:.2f}<extra></extra>",
            "marker": {"symbol": symbol, "size": 8, "color": np.where(abs(deviations) > GREATEST_GAMMA, ACTION, tint)},
        }
        for key, symbol, deviations in (
            ("primary.of_amount", "circle", fit.deviations_x),
            ("primary.of_area", "diamond-open", fit.deviations_y),
        )
    ]  # fmt: skip
    limits = [
        {"x": grid[[0, -1]], "y": [side * GREATEST_GAMMA] * 2, "yaxis": "y2", "mode": "lines", "hoverinfo": "skip",
         "showlegend": False, "line": {"color": ACTION, "width": 1}}
        for side in (-1, 1)
    ]  # fmt: skip
    key = "primary.function_of" if fitted.choice.fit else "primary.refused_of"
    layout = base_layout(t, 470, top=34, bottom=44) | {
        "title": {
            "text": escape_markup(t(key, component=fitted.component, order=fit.function.order)),
            "x": 0,
            "font": {"size": 14},
        },
        "xaxis": {"anchor": "y2", "title": t("run.area"), "exponentformat": "none", "showgrid": True},
        "yaxis": {"domain": [0.46, 1], "title": t("page.mol_percent"), "exponentformat": "none", "zeroline": False},
        "yaxis2": {"domain": [0, 0.36], "title": t("primary.residuals"), "anchor": "x"},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 0.36, "yanchor": "bottom"},
    }
    return go.Figure([curve, gases, *limits, *residuals], layout)


def _dots(errors: Errors, name: str, marker: Spec) -> Spec:
    """Return a trace of errors against true values. An open circle is an extrapolation."""
    symbols = np.where(errors.is_extrapolated, "circle-open", "circle")
    return {
        "type": "scatter", "x": errors.true, "y": errors.error, "mode": "markers", "name": name, "legendgroup": name,
        "marker": marker | {"symbol": symbols}, "hovertemplate": _HOVER,
    }  # fmt: skip


def heat_errors(found: Nonlinearity, t: Translator, *, is_partial: bool) -> go.Figure:
    """Draw the error of one-point calibration in gross calorific value against the true value, in MJ/m³.

    The site's own gas is marked. `is_partial` titles the axis as only a part of the error.
    """
    unit, error = t.unit("MJ/m3"), t("primary.part_of_error" if is_partial else "primary.error")
    traces = [
        _dots(found.over_range, t("primary.hypothetical"), {"color": NEUTRAL, "size": 4, "opacity": 0.55}),
        _dots(found.at_site, t("primary.site_gas"), {"color": colour("methane"), "size": 6}),
    ]
    layout = base_layout(t, 450, top=20, bottom=90) | _LEGEND
    layout |= {
        "xaxis": {"title": f"{t.quantity(HEAT)}, {unit}", "showgrid": True},
        "yaxis": {"title": f"{error}, {unit}", "exponentformat": "none", "zerolinecolor": NEUTRAL},
    }
    return go.Figure(traces, layout)


def component_errors(found: Sequence[Nonlinearity], t: Translator, across: int) -> go.Figure:
    """Draw the error of one-point calibration against the true amount, in mol %, in a panel for each component.

    The site's own gas is marked.
    """
    rows, unit = -(-len(found) // across), t("page.mol_percent")
    figure = make_subplots(
        rows, across, subplot_titles=[escape_markup(t.component(each.component or "")) for each in found],
        horizontal_spacing=0.06, vertical_spacing=0.3 / rows, x_title=unit,
    )  # fmt: skip
    named: set[str] = set()
    for panel, each in enumerate(found):
        for trace in _panel(each, t):
            figure.add_trace(
                trace | {"showlegend": trace["name"] not in named}, *(n + 1 for n in divmod(panel, across))
            )
            named.add(trace["name"])
    figure.update_annotations(font_size=14)
    figure.update_xaxes(exponentformat="none", showgrid=True, nticks=5, zeroline=False)
    figure.update_yaxes(exponentformat="none", nticks=5, zerolinecolor=NEUTRAL)
    figure.update_yaxes(title=f"{t('primary.error')}, {unit}", col=1)
    return figure.update_layout(base_layout(t, rows * _ROW_HEIGHT + 120, top=30, bottom=90) | _LEGEND)


def _panel(found: Nonlinearity, t: Translator) -> list[Spec]:
    errors, outside = found.over_range, found.over_range.is_extrapolated
    touching = np.convolve(outside, [1, 1, 1], "same") > 0  # so that the two lines meet
    parts = ("primary.over_range", ~outside, "solid"), ("recalculated.extrapolated", touching, "dot")
    lines = [
        {"type": "scatter", "x": errors.true, "y": np.where(shown, errors.error, np.nan), "mode": "lines",
         "name": t(key), "legendgroup": key, "line": {"color": NEUTRAL, "width": 1.5, "dash": dash},
         "hovertemplate": _HOVER}
        for key, shown, dash in parts
        if shown.any()
    ]  # fmt: skip
    gas: Spec = {
        "type": "scatter", "x": [found.certified], "y": [0], "mode": "markers", "name": t("primary.calibration_gas"),
        "legendgroup": "gas", "marker": {"symbol": "diamond-open", "size": 12, "color": NEUTRAL, "line": {"width": 2}},
        "hovertemplate": _HOVER,
    }  # fmt: skip
    # Hidden points give the axis a least height, or an error of no account would fill its panel.
    height = _LEAST_HEIGHT * np.ptp(errors.true)
    scale = gas | {"x": gas["x"] * 2, "y": [-height, height], "opacity": 0, "hoverinfo": "skip", "hovertemplate": None}
    site = _dots(found.at_site, t("primary.site_gas"), {"color": colour(found.component), "size": 6})
    return [*lines, site, gas, scale]
