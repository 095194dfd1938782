"""What all figures share: colours, time axes and the grid of small panels."""

import html
import zlib
from collections.abc import Sequence
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import plotly.graph_objects as go
import pyarrow as pa
from numpy.typing import NDArray

from gcqc_core.i18n import Translator
from gcqc_core.model.tables import Floats, array_of
from gcqc_core.streams.findings import as_time

Spec = dict[str, Any]

GOOD, NEUTRAL, WARNING, ACTION = "#1fa463", "#8a8f98", "#e39400", "#e5383b"
# Mid-tones that read on light and on dark. Red and amber are kept for the limits.
_COLOURS = {
    "methane": "#3b82d6", "ethane": "#1fa187", "propane": "#8f6bd6", "2-methylpropane": "#c264b4",
    "n-butane": "#5c9e3a", "2,2-dimethylpropane": "#7d8fd9", "2-methylbutane": "#23a5c4", "n-pentane": "#a67c52",
    "n-hexane": "#94952b", "C6+": "#94952b", "nitrogen": "#6889a8", "carbon_dioxide": "#b5738c",
}  # fmt: skip
_DAY_MS = 86_400_000
_BETWEEN_ROWS = 66  # pixels, for two lines of a time and the next title


def colour(component: str | None) -> str:
    """Return a component's colour, which is the same everywhere. None is for quantities of the whole gas."""
    if component is None:
        return "#4f93a8"
    palette = list(_COLOURS.values())
    return _COLOURS.get(component) or palette[zlib.crc32(component.encode()) % len(palette)]


def escape_markup(text: str) -> str:
    """Escape a text for Plotly, which reads titles and names as HTML, and fills in %{…} in hover texts."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def wall_clock_ms(times: pa.ChunkedArray, zone: ZoneInfo) -> Floats:
    """Convert times to milliseconds since 1970 on the zone's wall clock.

    Plotly knows no zones, so it is given the local time as if it were UTC.
    """
    utc = array_of(times.cast(pa.timestamp("us", "UTC")).cast(pa.int64())) // 1000

    def offsets_at(moments: NDArray[np.int64]) -> Floats:
        local = (as_time(each / 1000).astimezone(zone) for each in moments.tolist())
        return np.array([1000 * (each.utcoffset() or timedelta()).total_seconds() for each in local])

    days, day = np.unique(utc // _DAY_MS * _DAY_MS, return_inverse=True)
    offsets = offsets_at(days)[day]
    is_changing = offsets != offsets_at(days + _DAY_MS)[day]
    offsets[is_changing] = offsets_at(utc[is_changing])
    return np.asarray(utc + offsets, np.float64)


def time_axis(t: Translator) -> Spec:
    """Return the layout of a time axis. Dates are all digits, since Plotly has no Russian month names here."""
    date = t("page.date_format")
    return {
        "type": "date",
        "hoverformat": f"{date} %H:%M",
        "tickangle": 0,
        "tickformatstops": [
            {"dtickrange": [None, _DAY_MS - 1], "value": f"%H:%M<br>{date}"},
            {"dtickrange": [_DAY_MS, 27 * _DAY_MS], "value": date},
            {"dtickrange": [27 * _DAY_MS, "M11"], "value": t("page.month_format")},
            {"dtickrange": ["M12", None], "value": "%Y"},
        ],
    }


def base_layout(t: Translator, height: int, *, top: int = 28, bottom: int = 10) -> Spec:
    """Return the layout that every figure starts from. The height and the margins are in pixels."""
    return {
        "height": height,
        "margin": {"l": 10, "r": 10, "t": top, "b": bottom},
        "separators": t.decimal(". "),
        "showlegend": False,
        "dragmode": "zoom",
        "hovermode": "closest",
    }


def fit_to_phone(figure: go.Figure) -> None:
    """Adapt a figure, in place, to a phone: a drag must scroll the page there, and there is room for few dates."""
    figure.update_layout(dragmode=False, legend_font_size=10)
    figure.update_xaxes(nticks=4, selector={"type": "date"})


def axes(panel: int) -> Spec:
    """Return the keys that put a trace into a panel of `grid`, counted from 0."""
    suffix = str(panel + 1) if panel else ""
    return {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}


def grid(
    titles: Sequence[str], columns: int, row_height: int, zone: ZoneInfo, t: Translator, y_axes: Sequence[Spec]
) -> Spec:
    """Return a layout of panels that share one time axis. `titles` are Plotly markup."""
    rows = -(-len(titles) // columns)
    row_height += _BETWEEN_ROWS // 2
    layout = base_layout(t, rows * row_height + 30, bottom=52)
    gap_x, gap_y = 0.13 if columns == 2 else 0.05, _BETWEEN_ROWS / (rows * row_height)
    layout["annotations"] = [_label(t("page.time_in", zone=zone.key), 1, 0, xanchor="right", yanchor="top", yshift=-34)]
    for panel, (title, y_axis) in enumerate(zip(titles, y_axes, strict=True)):
        row, column = divmod(panel, columns)
        left, top = column * (1 + gap_x) / columns, 1 - row * (1 + gap_y) / rows
        right, bottom = left + (1 + gap_x) / columns - gap_x, top - (1 + gap_y) / rows + gap_y
        x, y = axes(panel).values()
        layout[x.replace("x", "xaxis")] = time_axis(t) | {
            "domain": [left, min(1, right)], "anchor": y, "matches": "x" if panel else None,
            "nticks": max(3, 12 // columns),
            "showgrid": True,
        }  # fmt: skip
        layout[y.replace("y", "yaxis")] = {
            "domain": [max(0, bottom), top], "anchor": x, "nticks": 5, "zeroline": False, "exponentformat": "none",
        } | y_axis  # fmt: skip
        layout["annotations"].append(_label(title, left, top, xanchor="left", yanchor="bottom", font={"size": 14}))
    return layout


def _label(text: str, x: float, y: float, **placing: Any) -> Spec:
    return {"text": text, "x": x, "y": y, "xref": "paper", "yref": "paper", "showarrow": False, **placing}
