"""One run's peaks as a picture."""

from collections.abc import Sequence

import plotly.graph_objects as go

from gcqc_core.store.history import PeakRow
from gcqc_core.text import Translator
from gcqc_dashboard.figures.style import NEUTRAL, base_layout, colour, plain


def peak_sticks(peaks: Sequence[PeakRow], t: Translator) -> go.Figure | None:
    """Area against retention time, on a log scale. None if no peak has both."""
    drawn = [
        (peak.component, peak.retention_time_s, peak.area) for peak in peaks if peak.retention_time_s and peak.area
    ]
    if not drawn:
        return None
    floor = min(area for _, _, area in drawn) / 4
    sticks = [
        {
            "x": [time, time],
            "y": [floor, area],
            "mode": "lines+markers+text",
            "text": ["", plain(t.component(name)) if name else "?"],
            "textposition": "top center",
            "cliponaxis": False,
            "line": {"color": colour(name) if name else NEUTRAL, "width": 2},
            "marker": {"size": [0, 7], "opacity": 1, "line": {"width": 0}},
            "hoverinfo": "skip",
        }
        for name, time, area in drawn
    ]
    axes = {
        "xaxis": {"title": {"text": t("run.retention")}},
        "yaxis": {"title": {"text": t("run.area")}, "type": "log", "dtick": 1, "exponentformat": "power"},
    }
    return go.Figure(sticks, base_layout(t, 350) | axes)
