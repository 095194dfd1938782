"""What happened to an analyser, drawn behind a chart: incidents, notes, changes of cylinder and baselines."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from gcqc_core.model.tables import Floats
from gcqc_dashboard.figures.style import ACTION, GOOD, NEUTRAL, WARNING, Spec, plain

_COLOURS = {"action": ACTION, "warning": WARNING, "baseline": GOOD, "note": "#8f6bd6", "cylinder": NEUTRAL}
_LABELLED_UP_TO = 8
_MOST = 80
_ROWS = 2  # of labels, above the plot so that they hide no point


@dataclass(frozen=True)
class Event:
    kind: str  # a key of _COLOURS
    label: str
    details: str
    start: datetime
    end: datetime | None = None  # None for what takes no time


def marked(events: Sequence[Event], x: Floats, zone: ZoneInfo) -> Spec:
    """The shapes and annotations of those that reach into the chart's time."""

    def clock(time: datetime) -> float:
        return 1000 * time.astimezone(zone).replace(tzinfo=UTC).timestamp()

    ordered = sorted(events, key=lambda each: each.start)
    spans = [(each, clock(each.start), clock(each.end or each.start)) for each in ordered]
    spans = [(each, max(start, x[0]), min(end, x[-1])) for each, start, end in spans if start <= x[-1] and end >= x[0]]
    shapes, annotations = [], []
    for index, (event, start, end) in enumerate(spans[-_MOST:]):
        colour = _COLOURS[event.kind]
        shape = {"x0": start, "x1": end, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
        if start < end:
            shapes.append(shape | {"type": "rect", "fillcolor": colour, "opacity": 0.1, "line": {"width": 0}})
        else:
            shapes.append(shape | {"type": "line", "line": {"color": colour, "width": 1.2, "dash": "dot"}})
        is_late = start > x[0] + 0.8 * (x[-1] - x[0])
        annotations.append(
            {
                "x": end if is_late else start, "xanchor": "right" if is_late else "left",
                "y": 1, "yref": "paper", "yanchor": "bottom", "yshift": 13 * (index % _ROWS), "showarrow": False,
                "text": plain(event.label) if len(spans) <= _LABELLED_UP_TO else "●",
                "hovertext": plain(f"{event.label}: {event.details}"), "font": {"size": 11, "color": colour},
            }
        )  # fmt: skip
    return {"shapes": shapes, "annotations": annotations}
