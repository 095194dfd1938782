"""The service's own routes: health, and the private ones through which commands reach an open site."""

import logging
from collections.abc import Generator
from contextlib import closing
from typing import Any

from starlette.background import BackgroundTask
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response, StreamingResponse
from starlette.routing import BaseRoute, Mount, Route

from gcqc import __version__
from gcqc.api import api_of
from gcqc.client import EVENTS, RESTART_ROUTE, ROUTE, Restored
from gcqc.events import WRONG_USAGE, Event
from gcqc.layout import API
from gcqc.operations import perform
from gcqc.service.downloads import download_route
from gcqc.service.gate import Gate
from gcqc.service.metrics import metrics_route
from gcqc.service.restart import Restart
from gcqc.service.sign_in import sign_in_routes
from gcqc.site import Site
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor, Role
from gcqc_core.text import ENGLISH
from gcqc_dashboard.view import Backend

log = logging.getLogger(__name__)


def routes(gate: Gate, backend: Backend, restart: Restart) -> list[BaseRoute]:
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
