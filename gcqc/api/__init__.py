"""The HTTP API, version 1. docs/api.md describes it. The service's guard stands before it, as before every route."""

from collections.abc import Mapping

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from gcqc import __version__
from gcqc.api import actions, tables
from gcqc.api.description import description
from gcqc.api.models import refusals
from gcqc.site import Site
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import NotAllowedError
from gcqc_core.store.database import StorageError
from gcqc_core.text import ENGLISH

_NOT_FOUND = ("incident.no_such", "incident.was_withdrawn", "report.no_such_analyser")


def api_of(site: Site) -> FastAPI:
    # The usual pages of documentation load their scripts from the internet, so there are none.
    api = FastAPI(
        title="gcqc",
        version=__version__,
        openapi_url=None,
        redirect_slashes=False,
        responses=refusals(400, 401, 403, 503),
    )
    api.include_router(actions.router(site))
    api.include_router(tables.router(site))
    api.add_api_route("/openapi.json", lambda: description(api, site), include_in_schema=False)
    for kind in (GcqcError, RequestValidationError, HTTPException, Exception):
        api.add_exception_handler(kind, _answer)
    return api


def _answer(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, GcqcError):
        status = 403 if isinstance(error, NotAllowedError) else 503 if isinstance(error, StorageError) else 400
        return _error(ENGLISH.say(error.message), 404 if error.message.key in _NOT_FOUND else status)
    if isinstance(error, RequestValidationError):
        return _error("; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors()), 400)
    if isinstance(error, HTTPException):
        return _error(error.detail, error.status_code, error.headers)
    return _error("gcqc failed on this request. Its log has the details.", 500)


def _error(text: str, status: int, headers: Mapping[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"error": text.encode(errors="replace").decode()}, status, headers)
