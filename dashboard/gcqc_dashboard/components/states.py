"""An analyser's state in words, and its last 30 days as a strip and a sparkline."""

from collections import Counter
from collections.abc import Sequence
from urllib.parse import quote

from markupsafe import Markup

from gcqc_core.fleet.history import State
from gcqc_core.fleet.service.state import LONG_AGO, AnalyserState
from gcqc_dashboard.view import View
from gcqc_outputs.figures.style import ACTION, GOOD, NEUTRAL, WARNING, colour

_HEIGHT, _DAY_WIDTH, _SPARK_WIDTH = 16, 5, 3
# Each state has its own height too, so that colour is not all that tells them apart.
_BARS = {
    State.ACTION: (ACTION, 16),
    State.WARNING: (WARNING, 11),
    State.NOT_EVALUATED: (NEUTRAL, 3),
    State.OK: (GOOD, 6),
}
_LEAST_SPAN = 0.005  # of the value, so that a steady gas is drawn flat


def _picture(shapes: str, width: int, label: str) -> Markup:
    svg = f"<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{_HEIGHT}'>{shapes}</svg>"
    image = Markup('<img class="gcqc-glance" src="data:image/svg+xml,{}" alt="{label}" title="{label}">')
    return image.format(quote(svg, safe=" =/:."), label=label)


def state_strip(view: View, states: Sequence[State | None]) -> Markup:
    """Return a bar for each day's state, the oldest first. A day with no run has none."""
    width = _DAY_WIDTH * len(states)
    shapes = f"<path d='M0 {_HEIGHT}h{width - 1}' stroke='{NEUTRAL}' opacity='.5'/>"
    for state, (fill, height) in _BARS.items():
        days = (day for day, each in enumerate(states) if each is state)
        bars = "".join(f"M{day * _DAY_WIDTH} {_HEIGHT}v-{height}h{_DAY_WIDTH - 1}v{height}z" for day in days)
        shapes += f"<path d='{bars}' fill='{fill}'/>" * bool(bars)
    counts = Counter(states)
    words = ", ".join(f"{view.t(f'term.{each}')}: {counts[each]}" for each in State if counts[each])
    return _picture(shapes, width, view.t("fleet.days_by_state", words=words or "—"))


def sparkline(view: View, values: Sequence[float | None]) -> str:
    """Return a line through daily means, broken where a day has none."""
    if not (known := [each for each in values if each is not None]):
        return ""
    low, high = min(known), max(known)
    scale, path = (_HEIGHT - 3) / (max(high - low, _LEAST_SPAN * high) or 1), ""
    for day, value in enumerate(values):
        if value is not None:
            point = f"{day * _SPARK_WIDTH + 1} {_HEIGHT / 2 - (value - (low + high) / 2) * scale:.1f}"
            path += f"L{point}" if day and values[day - 1] is not None else f"M{point}h.1"
    line = f"<path d='{path}' fill='none' stroke='{colour(None)}' stroke-width='1.5' stroke-linecap='round'/>"
    label = view.t("fleet.daily_means", low=view.fixed(low, ".2f"), high=view.fixed(high, ".2f"))
    return _picture(line, _SPARK_WIDTH * len(values), label)


def without_incident(view: View, each: AnalyserState, *, in_short: bool = False) -> str:
    """Say why an analyser that has no open incident is in its state."""
    t, seen, is_ok, prefix = view.t, each.activity, each.state is State.OK, "short_" * in_short
    if seen is None:
        return t(f"fleet.{prefix}{'reading' if view.backend.watcher.backlog or view.backend.simulated else 'silent'}")
    if view.backend.monitor.clock() - seen.last_run_at > LONG_AGO:
        last = view.day(seen.last_run_at.astimezone(view.zone(each.name)).date())
        return t(f"fleet.{prefix}{'in_control_then' if is_ok else 'stopped'}", date=last)
    return t(f"fleet.{prefix}{'in_control' if is_ok else 'not_evaluated'}")
