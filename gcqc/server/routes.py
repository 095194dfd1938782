"""The service's own routes: health, downloads, and the private ones through which commands reach an open site."""

import logging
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
from gcqc.client import EVENTS, RESTART_ROUTE, ROUTE, Restored
from gcqc.server.api import api_of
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
from gcqc_outputs.requests import doubt_about_analyser, stream_export, stream_report

_PARAMETERS = ("analyser", "from", "to", "withdrawn", "incident", "run", "remarks", "older_entries", "lang")
_MEDIA_TYPES = {"csv": "text/csv", "json": "application/json", "pdf": "application/pdf", "zip": "application/zip"}


Perform = Callable[[Site, str, Actor, Mapping[str, Any]], Generator[Event, None, None]]  # an operation, by its name

log = logging.getLogger(__name__)

# SECTION The service's own routes: health, and the private ones through which commands reach an open site.


def routes(
    auth: Authenticator, watcher: Watcher, health: Health, restart: Restart, perform: Perform
) -> list[BaseRoute]:
    not_the_owner = JSONResponse({"error": "This route is for commands on the service's own machine."}, 403)

    async def healthz(request: Request) -> Response:
        """Open to all, so what is wrong, which names folders and settings, is told only to those who are let in."""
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
        events = _encoded(auth.site, perform, await request.json())
        # Closing ends the operation's transaction at once if the command has gone away.
        return StreamingResponse(events, media_type=EVENTS, background=BackgroundTask(events.close))

    async def start_again(request: Request) -> Response:
        if not auth.is_owner(request):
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
        Route("/healthz", healthz),
        Route("/fleet", fleet),
        Route(ROUTE, operate, methods=["POST"]),
        Route(RESTART_ROUTE, start_again, methods=["POST"]),
        download_route(auth.site),
        metrics_route(auth.site, watcher, health),
        Mount(API, api_of(auth.site)),
        *sign_in_routes(auth),
    ]


def _encoded(site: Site, perform: Perform, request: dict[str, Any]) -> Generator[bytes, None, None]:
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
        if name != "audit" and (doubt := doubt_about_analyser(site.monitor, name, analyser)):
            raise GcqcError.of(doubt)
        withdrawn, incident = asked.get("withdrawn") == "1", asked.get("incident") or None
        return stream_export(site.monitor, name, ending, analyser, period, withdrawn, to_file=True, incident=incident)
    if REPORTS.get(name) == ending:
        actor = Caller.of(request.headers).actor
        run, remarks, is_told = asked.get("run", ""), asked.get("remarks", ""), asked.get("older_entries") == "1"
        return stream_report(
            site.monitor, actor, name, language, run, remarks, analyser, period, with_older_entries=is_told
        )
    return None
