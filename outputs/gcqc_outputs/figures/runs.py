"""Figures of one run: how near each value came to its limit, and its peaks."""

import textwrap
from collections.abc import Mapping, Sequence

import plotly.graph_objects as go

from gcqc_core.i18n import Translator
from gcqc_core.model.findings import Finding, Status
from gcqc_core.results.queries.runs import PeakRow
from gcqc_outputs.figures.style import ACTION, GOOD, NEUTRAL, WARNING, base_layout, colour, escape_markup

_COLOURS = {Status.PASS: GOOD, Status.NOT_EVALUATED: NEUTRAL, Status.WARN: WARNING, Status.FAIL: ACTION}
_PATTERNS = {Status.WARN: ".", Status.FAIL: "/"}
_LONGEST_PERCENT = 130
_ROW_HEIGHT = 21
_LIMIT_LINE = {
    "type": "line",
    "x0": 100,
    "x1": 100,
    "y0": 0,
    "y1": 1,
    "yref": "paper",
    "line": {"color": ACTION, "width": 1.2},
}


def finding_label(finding: Finding, t: Translator) -> str:
    """Name what a finding is about: its component or pair of components, its property, or else its check."""
    words = finding.reason.arguments
    if finding.component:
        return " / ".join(t.component(str(name)) for name in (words.get("other"), finding.component) if name)
    return t.quantity(str(words["property"])) if "property" in words else t(f"term.{finding.check}")


def margin_bars(title: str, labelled: Mapping[str, Finding], t: Translator) -> go.Figure:
    """Draw a bar for each finding, as long as the share of its allowance that the value takes. The limit is 100 %."""
    findings = labelled.values()
    shares = [None if each.used is None else 100 * each.used for each in findings]
    rows = list(range(len(findings)))
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": rows,
        "x": [min(share or 0, _LONGEST_PERCENT) for share in shares],
        "text": [t(f"term.{f.status}") if s is None else f"{s:.0f} %" for f, s in zip(findings, shares, strict=True)],
        "textposition": ["inside" if 80 < (share or 0) <= 100 else "outside" for share in shares],  # clear of the line
        "cliponaxis": False,
        "constraintext": "none",
        "textfont": {"size": 11},
        "marker": {
            "color": [_COLOURS[each.status] for each in findings],
            "pattern": {"shape": [_PATTERNS.get(each.status, "") for each in findings]},
        },
        "hovertext": ["<br>".join(map(escape_markup, textwrap.wrap(t.reason(each), 50))) for each in findings],
        "hoverinfo": "text",
    }
    layout = base_layout(t, _ROW_HEIGHT * len(findings) + 62, top=30, bottom=28)
    layout |= {
        "title": {"text": escape_markup(title), "x": 0, "font": {"size": 14}},
        "dragmode": False,
        "bargap": 0.35,
        # A hidden point fixes the scale; a range of our own would count as a zoom, and hold back new data.
        "xaxis": {"tickvals": [0, 50, 100], "ticktext": ["0", "50 %", t("acceptance.limit")], "fixedrange": True},
        "yaxis": {
            "tickvals": rows, "ticktext": list(map(escape_markup, labelled)), "autorange": "reversed",
            "showgrid": False, "zeroline": False, "fixedrange": True,
        },
        "shapes": [_LIMIT_LINE],
    }  # fmt: skip
    scale = {"x": [_LONGEST_PERCENT + 25], "y": [0], "mode": "markers", "opacity": 0, "hoverinfo": "skip"}
    return go.Figure([bars, scale], layout)


def peak_sticks(peaks: Sequence[PeakRow], t: Translator) -> go.Figure | None:
    """Draw a run's peaks as area, on a log scale, against retention time. Return None if no peak has both."""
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
            "text": ["", escape_markup(t.component(name)) if name else "?"],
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
