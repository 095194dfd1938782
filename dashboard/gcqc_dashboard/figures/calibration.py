"""An analysis function with its points, above their weighted residuals."""

import numpy as np
import plotly.graph_objects as go

from gcqc_core.quality.recalculation.multipoint import ComponentFit
from gcqc_core.standards.gost31371.primary import GREATEST_GAMMA
from gcqc_core.text import Translator
from gcqc_dashboard.figures.style import ACTION, NEUTRAL, base_layout, colour, plain


def fit_figure(fitted: ComponentFit, t: Translator) -> go.Figure:
    """Of the function that was chosen, or else of the last that was tried."""
    fit, own, points = fitted.choice.tried[-1], colour(fitted.component), fitted.points
    areas, grid = [each.y for each in points], np.linspace(*fit.function.areas, 100)
    named = {"x": areas, "text": [plain(each.cylinder) for each in points], "mode": "markers"}
    curve = {
        "x": grid, "y": fit.function.amount(grid), "mode": "lines", "hoverinfo": "skip", "showlegend": False,
        "line": {"width": 1.5} | ({"color": own} if fitted.choice.fit else {"color": NEUTRAL, "dash": "dash"}),
    }  # fmt: skip
    gases = named | {
        "y": [each.x for each in points], "name": "gases", "showlegend": False, "marker": {"color": own, "size": 8},
        "error_y": {"array": [2 * each.u_x for each in points], "thickness": 1, "width": 0},
        "error_x": {"array": [2 * each.u_y for each in points], "thickness": 1, "width": 0},
        "hovertemplate": "%{text}<br>%{y}<extra></extra>",
    }  # fmt: skip
    residuals = [
        named
        | {
            "y": deviations, "yaxis": "y2", "name": t(key), "hovertemplate": "%{text}<br>%{y:.2f}<extra></extra>",
            "marker": {"symbol": symbol, "size": 8, "color": np.where(abs(deviations) > GREATEST_GAMMA, ACTION, own)},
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
            "text": plain(t(key, component=fitted.component, order=fit.function.order)),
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
