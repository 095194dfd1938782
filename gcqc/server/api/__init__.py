"""The HTTP API, version 1, and its OpenAPI description. docs/api.md describes it.

`AccessMiddleware` stands before it, as before every route.
"""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import pyarrow as pa
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from gcqc import __version__
from gcqc.server.api import actions, tables
from gcqc.server.api.models import error_responses
from gcqc.site import Site
from gcqc_core.billing.averages import AVERAGES, wide_form
from gcqc_core.db.database import StorageError
from gcqc_core.fleet.service.state import StillJudgingError
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import NotAllowedError
from gcqc_core.settings.layout import API
from gcqc_outputs.exports.tables import schema_of, translate_messages
from gcqc_outputs.names import TABLES

_NOT_FOUND = (
    "incident.no_such",
    "incident.was_withdrawn",
    "report.no_such_analyser",
    "averages.which_stream",
    "averages.no_recent_result",
)

_JSON_TYPES = {pa.types.is_integer: "integer", pa.types.is_floating: "number", pa.types.is_boolean: "boolean"}


def create_api(site: Site) -> FastAPI:
    """Build a site's API application, which answers every error as JSON."""
    # The usual pages of documentation load their scripts from the internet, so there are none.
    api = FastAPI(
        title="gcqc",
        version=__version__,
        openapi_url=None,
        redirect_slashes=False,
        responses=error_responses(400, 401, 403, 503),
    )
    api.include_router(actions.router(site))
    api.include_router(tables.router(site))
    api.add_api_route("/openapi.json", lambda: description(api, site), include_in_schema=False)
    for kind in (GcqcError, RequestValidationError, HTTPException, Exception):
        api.add_exception_handler(kind, _handle_error)
    return api


def _handle_error(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, GcqcError):
        status = (
            403
            if isinstance(error, NotAllowedError)
            else 503
            if isinstance(error, StorageError | StillJudgingError)
            else 400
        )
        return _error_response(ENGLISH.say(error.message), 404 if error.message.key in _NOT_FOUND else status)
    if isinstance(error, RequestValidationError):
        return _error_response("; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors()), 400)
    if isinstance(error, HTTPException):
        return _error_response(error.detail, error.status_code, error.headers)
    return _error_response("gcqc failed on this request. Its log has the details.", 500)


def _error_response(text: str, status: int, headers: Mapping[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"error": text.encode(errors="replace").decode()}, status, headers)


def description(api: FastAPI, site: Site) -> dict[str, Any]:
    """Return the API's OpenAPI description.

    The fields of each table come from the table itself, so the two cannot part.
    """
    servers = [{"url": (site.monitor.settings.public_url or "") + API}]
    document = get_openapi(title=api.title, version=api.version, routes=api.routes, servers=servers)
    meanings = tomllib.loads(files(__package__).joinpath("meanings.toml").read_text("utf-8"))
    with site.database.read() as snapshot:
        rules = site.monitor.rules(snapshot)
        for table in TABLES:
            columns = translate_messages(table, schema_of(snapshot, rules, table).empty_table()).schema
            row = _object_schema({each.name: _value_schema(each.type) for each in columns})
            for name, meaning in meanings[table]["fields"].items():
                row["properties"][name]["description"] = meaning
            if table == "averages":
                row |= _allowing_wide_rows()
            next_cursor = {"type": ["string", "null"], "description": "The cursor of the next page; null on the last."}
            operation = document["paths"][f"/{table}"]["get"]
            operation["description"] = meanings[table]["rows"]
            answer = operation["responses"]["200"]["content"]["application/json"]
            answer["schema"] = _object_schema({"items": {"type": "array", "items": row}, "next": next_cursor})
    for operation in (each for path in document["paths"].values() for each in path.values()):
        if "HTTPValidationError" in str(operation["responses"].get("422")):  # we answer those with 400
            del operation["responses"]["422"]
    for name in ("HTTPValidationError", "ValidationError"):
        document["components"]["schemas"].pop(name, None)
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return document | {"security": [{"token": []}]}


def _object_schema(fields: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": fields, "required": list(fields)}


def _allowing_wide_rows() -> dict[str, Any]:
    mean = {"type": ["number", "null"], "description": "With `wide`: the mean of the quantity of this name."}
    return {"required": wide_form(AVERAGES.empty_table()).column_names, "additionalProperties": mean}


def _value_schema(kind: pa.DataType) -> dict[str, Any]:
    if pa.types.is_list(kind):
        return {"type": ["array", "null"], "items": _value_schema(kind.value_type)}
    if pa.types.is_timestamp(kind):
        return {"type": ["string", "null"], "format": "date-time"}
    return {"type": [next((name for matches, name in _JSON_TYPES.items() if matches(kind)), "string"), "null"]}
