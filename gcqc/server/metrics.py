"""`/metrics`, for Prometheus. The names and labels are public."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TypeVar

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.responses import Response
from starlette.routing import Route

from gcqc.server.health import Health
from gcqc.site import Site
from gcqc_core import __version__
from gcqc_core.fleet.queries import rejudging_progress
from gcqc_core.fleet.service.caches import PeriodCache
from gcqc_core.fleet.service.state import channel_states
from gcqc_core.incidents.queries.cases import open_incidents
from gcqc_core.model.files import RECORDED_OUTCOMES
from gcqc_core.model.findings import Severity
from gcqc_ingest.watch.watcher import Watcher

_Labels = TypeVar("_Labels", bound=tuple[str, ...])


def metrics_route(site: Site, watcher: Watcher, health: Health) -> Route:
    """Return the route `/metrics`, with the figures of the site and of the process in Prometheus's text format."""
    registry = CollectorRegistry()
    registry.register(_Collector(site, watcher, health))
    ProcessCollector(registry=registry)
    return Route("/metrics", lambda _: Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4))


class _Collector(Collector):
    def __init__(self, site: Site, watcher: Watcher, health: Health) -> None:
        self._site, self._watcher, self._health, self._periods = site, watcher, health, PeriodCache()

    def collect(self) -> Iterator[Metric]:
        monitor = self._site.monitor
        yield _gauge("build_info", "The release.", ["version"], {(__version__,): 1})
        yield GaugeMetricFamily(
            "gcqc_problems", "Faults of the service, as /healthz lists them.", len(self._health.problems())
        )
        yield GaugeMetricFamily(
            "gcqc_waiting_files", "Files that were noticed but not yet read.", self._watcher.backlog
        )
        yield GaugeMetricFamily(
            "gcqc_ingest_lag_seconds", "The longest that any of them has waited.", self._watcher.lag_seconds
        )
        files = CounterMetricFamily("gcqc_files", "Files taken in since the service started.", labels=["outcome"])
        for outcome in RECORDED_OUTCOMES:
            files.add_metric([outcome], self._site.pipeline.taken[outcome])
        yield files
        with monitor.database.read() as snapshot:
            periods, incidents = self._periods.get(snapshot), open_incidents(snapshot)
            channels = channel_states(snapshot, monitor.rules(snapshot), monitor.clock())
            judged = rejudging_progress(snapshot)
        yield GaugeMetricFamily(
            "gcqc_judged_ratio",
            "How much of the history is judged by the rules in force.",
            1 if judged is None else judged,
        )
        counts = {(name, severity.value): 0 for name in periods for severity in Severity}
        counts |= Counter((each.analyser, each.severity) for each in incidents)
        yield _gauge("open_incidents", "Incidents that are open.", ["analyser", "severity"], counts)
        ages = {(name,): (monitor.clock() - last).total_seconds() for name, (_, last) in periods.items()}
        yield _gauge("last_run_age_seconds", "Since each analyser's latest run, by its own clock.", ["analyser"], ages)
        waiting = {(each.channel,): each.waiting for each in channels}
        yield _gauge("outbox_messages", "Messages that wait for each channel.", ["channel"], waiting)


def _gauge(name: str, meaning: str, labels: list[str], values: Mapping[_Labels, float]) -> Metric:
    gauge = GaugeMetricFamily(f"gcqc_{name}", meaning, labels=labels)
    for key, value in values.items():
        gauge.add_metric(key, value)
    return gauge
