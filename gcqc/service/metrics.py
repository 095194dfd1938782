"""`/metrics`, for Prometheus. The names and labels are public."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TypeVar

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.responses import Response
from starlette.routing import Route

from gcqc import __version__
from gcqc_core.model.files import Outcome
from gcqc_core.model.findings import Severity
from gcqc_core.monitor.fleet import channel_states
from gcqc_core.store import handling
from gcqc_dashboard.view import Backend

_Labels = TypeVar("_Labels", bound=tuple[str, ...])


def metrics_route(backend: Backend) -> Route:
    registry = CollectorRegistry()
    registry.register(_Site(backend))
    ProcessCollector(registry=registry)
    return Route("/metrics", lambda _: Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4))


class _Site(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        backend, monitor = self._backend, self._backend.monitor
        yield _gauge("build_info", "The release.", ["version"], {(__version__,): 1})
        yield GaugeMetricFamily(
            "gcqc_problems", "Faults of the service, as /healthz lists them.", len(backend.problems())
        )
        yield GaugeMetricFamily(
            "gcqc_waiting_files", "Files that were noticed but not yet read.", backend.watcher.backlog
        )
        yield GaugeMetricFamily(
            "gcqc_ingest_lag_seconds", "The longest that any of them has waited.", backend.watcher.lag_seconds
        )
        files = CounterMetricFamily("gcqc_files", "Files taken in since the service started.", labels=["outcome"])
        for outcome in Outcome:
            files.add_metric([outcome], backend.pipeline.taken[outcome])
        yield files
        with monitor.database.read() as snapshot:
            periods, incidents = backend.periods.get(snapshot), handling.open_incidents(snapshot)
            channels = channel_states(snapshot, monitor.rules(snapshot), monitor.clock())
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
