"""The service's own routes: health, and the private endpoint through which commands reach an open site."""

import json
import logging
import secrets
from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict
from typing import Any

from starlette.background import BackgroundTask
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response, StreamingResponse
from starlette.routing import Route

from gcqc import __version__
from gcqc.client import ROUTE
from gcqc.events import WRONG_USAGE, Event
from gcqc.operations import perform
from gcqc.service.worker import Worker
from gcqc.site import Site
from gcqc_core.text import ENGLISH

log = logging.getLogger(__name__)


def routes(site: Site, worker: Worker, token: str) -> list[Route]:
    async def health(request: Request) -> Response:
        problems = [ENGLISH.say(problem) for problem in worker.problems]
        state = "degraded" if problems else "ok"
        report = {
            "status": state,
            "version": __version__,
            "waiting_files": worker.watcher.backlog,
            "problems": problems,
        }
        return JSONResponse(report, 503 if problems else 200)

    async def operate(request: Request) -> Response:
        if not secrets.compare_digest(request.headers.get("authorization", "").encode(), f"Bearer {token}".encode()):
            return JSONResponse({"error": "wrong token"}, 403)
        lines = _lines(site, await request.json())
        # Closing ends the operation's transaction at once if the command has gone away.
        return StreamingResponse(lines, media_type="application/x-ndjson", background=BackgroundTask(lines.close))

    async def fleet(request: Request) -> Response:
        """Streamlit has its first page at the root alone, and greets that page's name with "Page not found"."""
        return RedirectResponse(f"./?{request.url.query}")

    return [Route("/healthz", health), Route("/fleet", fleet), Route(ROUTE, operate, methods=["POST"])]


def _lines(site: Site, request: dict[str, Any]) -> Generator[str, None, None]:
    try:
        with closing(perform(site, request["operation"], request["actor"], request["arguments"])) as events:
            yield from map(_line, events)
    except Exception as error:
        log.exception("A command failed")
        yield _line(Event("remark", f"Error: the service failed ({error!a}). Its log has the details."))
        yield _line(Event("exit", done=WRONG_USAGE))


def _line(event: Event) -> str:
    return json.dumps(asdict(event)) + "\n"
