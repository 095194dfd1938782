"""The service's own routes: health, downloads, and the private ones through which commands reach an open site."""

import logging
import re
import signal
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from itertools import chain
from typing import Any
from urllib.parse import quote

from starlette.background import BackgroundTask
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response, StreamingResponse
from starlette.routing import BaseRoute, Mount, Route

from gcqc import __version__
from gcqc.client import EVENTS_MEDIA_TYPE, OPERATIONS_ROUTE, RESTART_ROUTE, STOP_ROUTE, StagedRestore
from gcqc.server.api import create_api
from gcqc.server.authentication import Authenticator
from gcqc.server.health import Health
from gcqc.server.metrics import metrics_route
from gcqc.server.shutdown import Restart
from gcqc.server.sign_in import sign_in_routes
from gcqc.site import Site
from gcqc_core.i18n import ENGLISH, LANGUAGES, Translator
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor, Caller, Role
from gcqc_core.settings.layout import API
from gcqc_ingest.watch.watcher import Watcher
from gcqc_outputs.events import WRONG_USAGE, Event
from gcqc_outputs.names import FORMATS, REPORTS, TABLES, file_name
from gcqc_outputs.requests import analyser_filter_warning, rules_document, stored_document, stream_export, stream_report

_PARAMETERS = (
    "analyser",
    "from",
    "to",
    "withdrawn",
    "incident",
    "run",
    "remarks",
    "older_entries",
    "lang",
    "stream",
    "interval",
    "wide",
    "month",
    "routine",
    "sha256",
    "name",
    "version",
)
_MEDIA_TYPES = {"csv": "text/csv", "json": "application/json", "pdf": "application/pdf", "zip": "application/zip"}


OperationRunner = Callable[
    [Site, str, Actor, Mapping[str, Any]], Generator[Event, None, None]
]  # an operation, by its name

log = logging.getLogger(__name__)


def routes(
    auth: Authenticator, watcher: Watcher, health: Health, restart: Restart, perform: OperationRunner
) -> list[BaseRoute]:
    """Return all of the service's own routes, with those of downloads, metrics, the API and sign-in."""
    not_the_owner = JSONResponse({"error": "This route is for commands on the service's own machine."}, 403)

    async def healthz(request: Request) -> Response:
        """Report the service's health, with status 503 if it has problems.

        It is open to all, so what is wrong, which names folders and settings, is told only to those who are let in.
        """
        is_let_in = auth.caller(request) is not None
        problems = [ENGLISH.say(each) if is_let_in else ENGLISH("user.problem_hidden") for each in health.problems()]
        state = "degraded" if problems else "ok"
        report = {
            "status": state,
            "version": __version__,
            "waiting_files": watcher.backlog,
            "problems": problems,
        }
        return JSONResponse(report, 503 if problems else 200)

    async def operate(request: Request) -> Response:
        if not auth.is_owner(request):
            return not_the_owner
        events = _encoded_events(auth.site, perform, await request.json())
        # Closing ends the operation's transaction at once if the command has gone away.
        return StreamingResponse(events, media_type=EVENTS_MEDIA_TYPE, background=BackgroundTask(events.close))

    async def start_again(request: Request) -> Response:
        if not auth.is_owner(request):
            return not_the_owner
        try:
            restart.take_over(StagedRestore(**await request.json()))
        except GcqcError as error:
            return Response(error.message.encode(), media_type=EVENTS_MEDIA_TYPE)
        return Response(media_type=EVENTS_MEDIA_TYPE)

    async def stop(request: Request) -> Response:
        if not auth.is_owner(request):
            return not_the_owner
        signal.raise_signal(signal.SIGTERM)
        return Response(media_type=EVENTS_MEDIA_TYPE)

    async def fleet(request: Request) -> Response:
        """Redirect to the root.

        Streamlit has its first page at the root alone, and greets that page's name with "Page not found".
        """
        return RedirectResponse(f"./?{request.url.query}")

    return [
        Route("/healthz", healthz),
        Route("/fleet", fleet),
        Route(OPERATIONS_ROUTE, operate, methods=["POST"]),
        Route(RESTART_ROUTE, start_again, methods=["POST"]),
        Route(STOP_ROUTE, stop, methods=["POST"]),
        download_route(auth.site),
        metrics_route(auth.site, watcher, health),
        Mount(API, create_api(auth.site)),
        *sign_in_routes(auth),
    ]


def _encoded_events(site: Site, perform: OperationRunner, request: dict[str, Any]) -> Generator[bytes, None, None]:
    yield Event("output").encode()  # middleware holds the headers back until there is a body, and the command waits
    try:
        actor = Actor(request["actor"], Role.ADMIN)  # whoever can read the token can write to the database as well
        with closing(perform(site, request["operation"], actor, request["arguments"])) as events:
            yield from map(Event.encode, events)
    except Exception as error:
        log.exception("A command failed")
        yield Event("remark", f"Error: the service failed ({error!a}). Its log has the details.").encode()
        yield Event("exit", done=WRONG_USAGE).encode()


def download_route(site: Site) -> Route:
    """Return the route that streams exports and reports, for the pages' buttons and for programs with an API token."""

    def download(request: Request) -> Response:
        query = request.query_params
        language = query["lang"] if query.get("lang") in LANGUAGES else None
        t, (name, _, ending) = Translator(language or "en"), request.path_params["file"].partition(".")
        try:
            if (chunks := _download_chunks(site, request, name, ending, language)) is None:
                return PlainTextResponse(t("report.no_such_download"), 404)
            first = next(chunks)  # what is wrong with the request shows here, while it can still be said
        except GcqcError as error:
            return PlainTextResponse(t.say(error.message), 400, {"X-Content-Type-Options": "nosniff"})
        name_parts = [
            name,
            *map(query.get, ("run", "incident", "analyser", "stream", "month")),
            *(query.get(e, "")[:10] for e in ("from", "to")),
        ]
        file = file_name([*name_parts, query.get("version")], ending)
        if name == "original":  # it goes as plain bytes, since a browser would be willing to render XML
            file = re.sub(r"[^\w.+-]", "_", query.get("name") or "original")
        headers = {
            "Content-Disposition": f"attachment; filename*=UTF-8''{quote(file)}",
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
        }
        media_type = _MEDIA_TYPES.get(ending, "application/octet-stream")
        return StreamingResponse(chain([first], chunks), 200, headers, media_type, BackgroundTask(chunks.close))

    return Route("/download/{file:path}", download)


def _download_chunks(
    site: Site, request: Request, name: str, ending: str, language: str | None
) -> Generator[bytes, None, None] | None:
    query = request.query_params
    period = {end: query[key] for key, end in {"from": "start", "to": "end"}.items() if query.get(key)}
    analyser = query.get("analyser") or None
    if unknown := query.keys() - _PARAMETERS:
        raise GcqcError("report.no_such_parameter", name=min(unknown), names=", ".join(_PARAMETERS))
    if (name, ending) in (("original", "bin"), ("rules", "json")):
        content = (
            stored_document(site.monitor, query.get("sha256", ""))
            if name == "original"
            else rules_document(site.monitor, query.get("version", ""))
        )
        return None if content is None else (each for each in [content])
    if name in TABLES and ending in FORMATS:
        if name != "audit" and (doubt := analyser_filter_warning(site.monitor, name, analyser)):
            raise GcqcError.of(doubt)
        withdrawn, incident = query.get("withdrawn") == "1", query.get("incident") or None
        return stream_export(
            site.monitor,
            name,
            ending,
            analyser,
            period,
            withdrawn,
            to_file=True,
            incident=incident,
            interval=query.get("interval"),
            stream=query.get("stream"),
            wide=query.get("wide") == "1",
        )
    if REPORTS.get(name) == ending:
        actor = Caller.of(request.headers).actor
        run, remarks = query.get("run", ""), query.get("remarks", "")
        with_older_entries = query.get("older_entries") == "1"
        return stream_report(
            site.monitor,
            actor,
            name,
            language,
            run,
            remarks,
            analyser,
            period,
            with_older_entries=with_older_entries,
            stream=query.get("stream"),
            month=query.get("month"),
            routine=query.get("routine"),
        )
    return None
