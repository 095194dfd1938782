"""The service's own routes: health, metrics, downloads, and the private ones through which commands reach an open site."""

import logging
from collections import Counter
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from itertools import chain
from typing import Any, TypeVar
from urllib.parse import quote

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.background import BackgroundTask
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response, StreamingResponse
from starlette.routing import BaseRoute, Mount, Route

from gcqc import __version__
from gcqc.client import EVENTS, RESTART_ROUTE, ROUTE, Restored
from gcqc.operations import perform
from gcqc.server.api import api_of
from gcqc.server.authentication import Authenticator
from gcqc.server.shutdown import Restart
from gcqc.server.sign_in import sign_in_routes
from gcqc.site import Site
from gcqc_core.fleet.service import channel_states
from gcqc_core.i18n import ENGLISH, LANGUAGES, Translator
from gcqc_core.incidents.queries import open_incidents
from gcqc_core.model.files import Outcome
from gcqc_core.model.findings import Severity
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor, Caller, Role
from gcqc_core.settings.layout import API
from gcqc_dashboard.view import Backend
from gcqc_outputs.events import WRONG_USAGE, Event
from gcqc_outputs.names import FORMATS, REPORTS, TABLES, file_name
from gcqc_outputs.requests import doubt_about_analyser, stream_export, stream_report

_PARAMETERS = ("analyser", "from", "to", "withdrawn", "incident", "run", "remarks", "older_entries", "lang")
_MEDIA_TYPES = {"csv": "text/csv", "json": "application/json", "pdf": "application/pdf", "zip": "application/zip"}

_Labels = TypeVar("_Labels", bound=tuple[str, ...])

log = logging.getLogger(__name__)

# SECTION The service's own routes: health, and the private ones through which commands reach an open site.


def routes(gate: Authenticator, backend: Backend, restart: Restart) -> list[BaseRoute]:
    not_the_owner = JSONResponse({"error": "This route is for commands on the service's own machine."}, 403)

    async def health(request: Request) -> Response:
        """Open to all, so what is wrong, which names folders and settings, is told only to those who are let in."""
        is_let_in = gate.caller(request) is not None
        problems = [ENGLISH.say(each) if is_let_in else ENGLISH("user.problem_hidden") for each in backend.problems()]
        state = "degraded" if problems else "ok"
        report = {
            "status": state,
            "version": __version__,
            "waiting_files": backend.watcher.backlog,
            "problems": problems,
        }
        return JSONResponse(report, 503 if problems else 200)

    async def operate(request: Request) -> Response:
        if not gate.is_owner(request):
            return not_the_owner
        events = _encoded(gate.site, await request.json())
        # Closing ends the operation's transaction at once if the command has gone away.
        return StreamingResponse(events, media_type=EVENTS, background=BackgroundTask(events.close))

    async def start_again(request: Request) -> Response:
        if not gate.is_owner(request):
            return not_the_owner
        try:
            restart.take_over(Restored(**await request.json()))
        except GcqcError as error:
            return Response(error.message.encode(), media_type=EVENTS)
        return Response(media_type=EVENTS)

    async def fleet(request: Request) -> Response:
        """Streamlit has its first page at the root alone, and greets that page's name with "Page not found"."""
        return RedirectResponse(f"./?{request.url.query}")

    return [
        Route("/healthz", health),
        Route("/fleet", fleet),
        Route(ROUTE, operate, methods=["POST"]),
        Route(RESTART_ROUTE, start_again, methods=["POST"]),
        download_route(gate.site),
        metrics_route(backend),
        Mount(API, api_of(gate.site)),
        *sign_in_routes(gate),
    ]


def _encoded(site: Site, request: dict[str, Any]) -> Generator[bytes, None, None]:
    yield Event("output").encode()  # middleware holds the headers back until there is a body, and the command waits
    try:
        actor = Actor(request["actor"], Role.ADMIN)  # whoever can read the token can write to the database as well
        with closing(perform(site, request["operation"], actor, request["arguments"])) as events:
            yield from map(Event.encode, events)
    except Exception as error:
        log.exception("A command failed")
        yield Event("remark", f"Error: the service failed ({error!a}). Its log has the details.").encode()
        yield Event("exit", done=WRONG_USAGE).encode()


# SECTION Exports and reports over HTTP, streamed: for the pages' buttons, and for programs with an API token.


def download_route(site: Site) -> Route:
    def download(request: Request) -> Response:
        asked = request.query_params
        language = asked["lang"] if asked.get("lang") in LANGUAGES else None
        t, (name, _, ending) = Translator(language or "en"), request.path_params["file"].partition(".")
        try:
            if (pieces := _pieces(site, request, name, ending, language)) is None:
                return PlainTextResponse(t("report.no_such_download"), 404)
            first = next(pieces)  # what is wrong with the request shows here, while it can still be said
        except GcqcError as error:
            return PlainTextResponse(t.say(error.message), 400, {"X-Content-Type-Options": "nosniff"})
        naming = [
            name,
            *map(asked.get, ("run", "incident", "analyser")),
            *(asked.get(e, "")[:10] for e in ("from", "to")),
        ]
        file = file_name(naming, ending)
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file)}", "Cache-Control": "no-store"}
        media_type = _MEDIA_TYPES.get(ending, "application/octet-stream")
        return StreamingResponse(chain([first], pieces), 200, headers, media_type, BackgroundTask(pieces.close))

    return Route("/download/{file:path}", download)


def _pieces(
    site: Site, request: Request, name: str, ending: str, language: str | None
) -> Generator[bytes, None, None] | None:
    asked = request.query_params
    period = {end: asked[key] for key, end in {"from": "start", "to": "end"}.items() if asked.get(key)}
    analyser = asked.get("analyser") or None
    if unknown := asked.keys() - _PARAMETERS:
        raise GcqcError("report.no_such_parameter", name=min(unknown), names=", ".join(_PARAMETERS))
    if name in TABLES and ending in FORMATS:
        if name != "audit" and (doubt := doubt_about_analyser(site, name, analyser)):
            raise GcqcError.of(doubt)
        withdrawn, incident = asked.get("withdrawn") == "1", asked.get("incident") or None
        return stream_export(site, name, ending, analyser, period, withdrawn, to_file=True, incident=incident)
    if REPORTS.get(name) == ending:
        actor = Caller.of(request.headers).actor
        run, remarks, is_told = asked.get("run", ""), asked.get("remarks", ""), asked.get("older_entries") == "1"
        return stream_report(site, actor, name, language, run, remarks, analyser, period, with_older_entries=is_told)
    return None


# SECTION `/metrics`, for Prometheus. The names and labels are public.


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
            periods, incidents = backend.periods.get(snapshot), open_incidents(snapshot)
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
