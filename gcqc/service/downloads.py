"""Exports and reports over HTTP, streamed: for the pages' buttons, and for programs with an API token."""

from collections.abc import Generator
from itertools import chain
from urllib.parse import quote

from starlette.background import BackgroundTask
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from gcqc.operations.outputs import doubt_about_analyser, exported, reported
from gcqc.site import Site
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.outputs import FORMATS, REPORTS, TABLES, file_name
from gcqc_core.text import LANGUAGES, Translator
from gcqc_dashboard.caller import Caller

_PARAMETERS = ("analyser", "from", "to", "withdrawn", "incident", "run", "remarks", "older_entries", "lang")
_MEDIA_TYPES = {"csv": "text/csv", "json": "application/json", "pdf": "application/pdf", "zip": "application/zip"}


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
        return exported(site, name, ending, analyser, period, withdrawn, to_file=True, incident=incident)
    if REPORTS.get(name) == ending:
        actor = Caller.of(request.headers).actor
        run, remarks, is_told = asked.get("run", ""), asked.get("remarks", ""), asked.get("older_entries") == "1"
        return reported(site, actor, name, language, run, remarks, analyser, period, with_older_entries=is_told)
    return None
