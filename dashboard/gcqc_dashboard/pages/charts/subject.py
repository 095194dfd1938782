"""Which charts are shown, and what every part of the page needs to know of them."""

import json
from dataclasses import dataclass
from functools import cached_property

from gcqc_core.charts.metrics import PLOTS
from gcqc_core.charts.queries import CylinderUse, cylinder_changes, stored_points
from gcqc_core.incidents.queries.cases import incidents_within
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import Metric, Status
from gcqc_core.model.notes import Mark, MarkKind
from gcqc_core.model.periods import Selection
from gcqc_dashboard.view import View
from gcqc_outputs.figures.control import Chart, Event, split_charts

CHART_PAGES: dict[str, str] = {metric: plot.page for metric, plot in PLOTS.items()}
CHART_PAGES[Metric.PEAK_SPACING] = CHART_PAGES[Metric.RETENTION_TIME]
_LONGEST_LABEL = 20


def gas_key(cylinder: str, stream: str, *, is_daily: bool) -> str:
    """Return the value that names a gas in the page's address: its cylinder, or its stream for daily charts."""
    return json.dumps([stream], ensure_ascii=False) if is_daily else cylinder


@dataclass(frozen=True)
class ChartSubject:
    """What a set of control charts is about: one metric of one gas on one analyser, over a period."""

    view: View
    selection: Selection
    use: CylinderUse
    metric: Metric

    @property
    def analyser(self) -> str:
        """The name of the selected analyser."""
        return self.selection.analyser or ""

    @property
    def cylinder(self) -> str | None:
        """The cylinder as marks name it, which is None for a stream's daily charts."""
        return None if self.use.is_daily else self.use.cylinder

    @cached_property
    def charts(self) -> dict[str, Chart]:
        """The chart of each component, in their usual order."""
        found = split_charts(stored_points(self.view.snapshot, self.selection, self.use, self.metric))
        return {component: found[component] for component in sorted(found, key=display_order)}

    @cached_property
    def marks(self) -> list[Mark]:
        """The approved baselines and the exclusions of this gas on this analyser, for any metric."""
        own = self.analyser, self.cylinder, self.use.stream
        return [each for each in self.view.rules.marks if (each.analyser, each.cylinder, each.stream) == own]

    @cached_property
    def events(self) -> list[Event]:
        """The incidents, notes, cylinder changes, refills and approved baselines that are drawn on the charts."""
        view, t, analyser = self.view, self.view.t, self.analyser
        checks = {self.metric, Metric.PEAK_SPACING} if self.metric is Metric.RETENTION_TIME else {self.metric}
        events = [
            Event(
                each.severity, t("chart.incident", severity=t(f"term.{each.severity}").lower()),
                f"{t(f'term.{each.check_id}')}, {t(f'cause.{each.cause}').lower()}",
                each.opened_at, each.resolved_at or Selection().end,
            )
            for each in incidents_within(view.snapshot, self.selection)
            if each.check_id in checks and each.stream == self.use.stream
        ]  # fmt: skip
        events += [
            Event("note", t(f"note.{n.kind}"), n.text, n.time) for n in view.rules.notes if n.analyser == analyser
        ]
        events += [
            Event("cylinder", t("chart.new_cylinder", cylinder=cylinder[:_LONGEST_LABEL]), cylinder, time)
            for time, cylinder in cylinder_changes(view.snapshot, analyser)
        ]
        events += [
            Event("cylinder", t("calibration.refilled"), self.use.cylinder, time)
            for time in view.rules.cylinders.refills(self.use.cylinder)
        ]
        return events + [
            Event("baseline", t("baseline.baseline"), each.reason, each.first_at, each.last_at)
            for each in self.marks
            if each.kind == MarkKind.BASELINE and each.metric in (None, self.metric)
        ]

    def unit(self, chart: Chart) -> str:
        """Return the translated unit of a chart's values. A response with no certified amount is a peak area."""
        if self.metric is Metric.RESPONSE_FACTOR:
            return self.view.t("chart.unit_factor" if chart.certified else "chart.unit_area")
        return self.view.t.unit(self.metric.unit)

    def axis_title(self, chart: Chart) -> str:
        """Return the title of a chart's vertical axis, with its unit."""
        if self.metric is Metric.RESPONSE_FACTOR and not chart.certified:
            return self.view.t("chart.axis_area")
        return ", ".join(filter(None, [self.view.t(f"term.{self.metric}"), self.unit(chart)]))

    def link(self, text: str, component: str) -> str:
        """Return a link to one component's chart of this gas and metric."""
        gas = gas_key(self.use.cylinder, self.use.stream, is_daily=self.use.is_daily)
        choices = {"analyser": self.analyser, "cylinder": gas, "metric": self.metric, "component": component}
        return self.view.link(text, CHART_PAGES[self.metric], **choices)

    def status(self, chart: Chart, index: int) -> str:
        """Return the status of the point at `index`, or say that it is excluded or its chart only advisory."""
        special = "excluded" if chart.excluded[index] else "advisory" if chart.advisory else None
        return self.view.status(special or chart.status[index] or Status.NOT_EVALUATED)

    def runs_link(self, chart: Chart, index: int) -> str:
        """Return a link to the runs behind the point at `index`: its series, or its day on a daily chart."""
        view, time = self.view, chart.time_at(index)
        if not self.use.is_daily:
            series = chart.series_id[index]
            return view.link(view.time(time, self.analyser), "history", analyser=self.analyser, series=series)
        day = time.astimezone(view.zone(self.analyser)).date()
        period = {"period": "custom", "from": day.isoformat(), "to": day.isoformat()}
        return view.link(view.day(day), "history", analyser=self.analyser, **period)
