"""The API's routes for the export tables, page by page."""

import base64
import json
from collections.abc import Callable
from dataclasses import astuple
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter

from gcqc.server.api.models import error_responses
from gcqc.site import Site
from gcqc_core.model.messages import GcqcError
from gcqc_outputs.exports.formats import plain_rows
from gcqc_outputs.exports.tables import PageCursor, export_page, translate_messages
from gcqc_outputs.names import OF_INCIDENTS, TABLES, ExportRequest
from gcqc_outputs.requests import analyser_filter_warning, export_selection

_PLACE = TypeAdapter[tuple[str, datetime | None, int]](
    tuple[str, AwareDatetime | None, Annotated[int, Field(ge=0, lt=2**40)]]
)


class _Paged(BaseModel):
    model_config = ConfigDict(extra="forbid")  # a misspelt filter must not give the whole table

    start: str | None = Field(None, alias="from", description="Start, in ISO 8601; UTC unless it says otherwise.")
    end: str | None = Field(None, alias="to", description="End, included. A date is a whole day.")
    limit: int = Field(1000, ge=1, le=10_000, description="The most rows in a page.")
    cursor: str | None = Field(None, description="The `next` of the page before, which had the same filters.")


class _OfAnalyser(_Paged):
    analyser: str | None = Field(None, description="Only of this analyser.")


class _OfIncidents(_OfAnalyser):
    withdrawn: bool = Field(False, description="Also those that a later judgement removed.")


class _ByIncident(_OfAnalyser):
    incident: str | None = Field(None, description="Only of the incident with this id.")


class _OfAverages(_OfAnalyser):
    stream: str | None = Field(None, description="Only of this stream.")
    interval: Literal["hour", "day", "month"] = Field("day", description="What is averaged over.")
    wide: bool = Field(False, description="A row for each period, with a field of means for each name.")


_FILTERS: dict[str, type[_Paged]] = {
    "audit": _Paged,
    "incidents": _OfIncidents,
    "averages": _OfAverages,
    **dict.fromkeys(OF_INCIDENTS, _ByIncident),
}


def router(site: Site) -> APIRouter:
    """Return a GET route for each export table, which gives a page of rows and the cursor of the next."""
    routes = APIRouter()
    for table in TABLES:
        routes.add_api_route(
            f"/{table}",
            _endpoint(site, table),
            summary=f"A page of {table}",
            response_description="The rows, and the cursor of the next page.",
            operation_id=table,
            responses=error_responses(404),
        )
    return routes


def _endpoint(site: Site, table: str) -> Callable[..., JSONResponse]:
    def rows(asked: _Paged) -> JSONResponse:
        given = asked.model_dump()
        analyser, period = given.get("analyser") or None, {end: given[end] for end in ("start", "end") if given[end]}
        selection = export_selection(table, analyser, period, site.monitor.settings)
        wanted = ExportRequest(
            table, selection, given.get("withdrawn", False), given.get("incident") or None,
            interval=given.get("interval"), stream=given.get("stream"), is_wide=given.get("wide", False),
        )  # fmt: skip
        with site.database.read() as snapshot:
            found, next_place = export_page(
                snapshot, site.monitor.rules(snapshot), wanted, _decode_cursor(asked.cursor), asked.limit
            )
        if not len(found) and (doubt := analyser_filter_warning(site.monitor, table, analyser)):
            raise GcqcError.of(doubt)
        found = translate_messages(table, found)
        items = [dict(zip(found.column_names, row, strict=True)) for row in plain_rows(found)]
        return JSONResponse({"items": items, "next": next_place and _encode_cursor(next_place)})

    rows.__annotations__["asked"] = Annotated[_FILTERS.get(table, _OfAnalyser), Query()]  # FastAPI goes by this
    return rows


def _encode_cursor(place: PageCursor) -> str:
    return (
        base64.urlsafe_b64encode(json.dumps(astuple(place), default=datetime.isoformat).encode()).decode().rstrip("=")
    )


def _decode_cursor(cursor: str | None) -> PageCursor:
    try:
        return PageCursor(*_PLACE.validate_json(base64.urlsafe_b64decode(cursor + "==="))) if cursor else PageCursor()
    except ValueError:
        raise GcqcError("api.bad_cursor") from None
