"""The API's routes for the fleet's state, the latest composition, uploads and acknowledgements."""

import asyncio
import hashlib
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from gcqc.server.api.models import Acknowledged, Acknowledgement, Composition, Fleet, Receipt, error_responses
from gcqc.site import Site
from gcqc_core.billing.service import latest_result
from gcqc_core.i18n import ENGLISH
from gcqc_core.incidents.handling import StepKind
from gcqc_core.incidents.queries.cases import incidents_by_id
from gcqc_core.incidents.service.cases import incident_rows
from gcqc_core.model.files import API_PREFIX, Outcome
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Caller, Role
from gcqc_ingest import limits
from gcqc_outputs import status

_UNSPOOLED_BYTES = 2**18
_STATUSES = {Outcome.STORED: 201, Outcome.DUPLICATE: 200, Outcome.REJECTED: 422}
_BINARY_BODY = {
    "requestBody": {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}
}


class _OfStream(BaseModel):
    model_config = ConfigDict(extra="forbid")  # a misspelt filter must not give another stream's gas

    analyser: str = Field(min_length=1, description="Its name.")
    stream: str | None = Field(None, description="It may be left out if the analyser has only one.")
    greatest_age_minutes: float | None = Field(
        None, gt=0, le=1_000_000, description="In place of the stream's setting."
    )


def router(site: Site) -> APIRouter:
    """Return the routes for the fleet's state, a composition, an upload and an acknowledgement."""
    routes, in_memory = APIRouter(), asyncio.Lock()

    @routes.get(
        "/fleet",
        summary="Each analyser's state and open incidents",
        response_description="As `gcqc status --json` gives it.",
    )
    def fleet() -> Fleet:
        return Fleet.model_validate(
            status.status_data(status.fleet_status(site.monitor, site.directory, site.served_at))
        )

    @routes.get(
        "/composition",
        summary="A stream's latest composition that counts",
        description="For a flow computer. Results that averages leave out are passed over.",
        response_description="It is no older than the greatest age.",
        responses=error_responses(404),
    )
    def composition(asked: Annotated[_OfStream, Query()]) -> Composition:
        now = site.monitor.clock()
        with site.database.read() as snapshot:
            rules = site.monitor.rules(snapshot)
            found = latest_result(snapshot, rules, asked.analyser, asked.stream, now, asked.greatest_age_minutes)
        return Composition(
            analyser=asked.analyser, stream=found.stream, run_id=found.run_id, time=found.time,
            age_seconds=round(max((now - found.time).total_seconds(), 0), 1), mol_percent=found.amounts,
            properties=found.properties, **found.conditions._asdict(),
        )  # fmt: skip

    @routes.put(
        "/files/{name}",
        summary="Upload a file",
        description="Needs an engineer. The body is the file itself: XML or a table. It is safe to repeat, since "
        "the same bytes for the same analyser are stored once.",
        response_description="It was already stored.",
        responses=error_responses(404, 413)
        | {201: {"model": Receipt, "description": "It is stored and judged."}}
        | {422: {"model": Receipt, "description": "It was rejected. Sending it again will not help."}},
        openapi_extra=_BINARY_BODY,
    )
    async def upload(
        request: Request,
        response: Response,
        name: Annotated[str, Path(max_length=255, description="The file's name, with its ending.")],
        analyser: Annotated[str, Query(min_length=1, max_length=255, description="For runs that name none.")],
    ) -> Receipt:
        actor, analyser_name = Caller.of(request.headers).actor, " ".join(analyser.split())
        actor.require(Role.ENGINEER)
        if not analyser_name:
            raise GcqcError("api.blank_analyser")
        with SpooledTemporaryFile(_UNSPOOLED_BYTES) as spool:
            await _receive(request, spool)
            async with in_memory:  # one at a time, however many are on their way
                content = spool.read()
                (receipt,) = await run_in_threadpool(
                    site.pipeline.take_uploads, [(name, content)], analyser_name, actor, API_PREFIX
                )
        response.status_code = _STATUSES[receipt.outcome]
        return Receipt(
            outcome=receipt.outcome,
            sha256=hashlib.sha256(content).hexdigest(),
            new_runs=receipt.new_runs,
            notes=list(map(ENGLISH.say, receipt.notes)),
            error=ENGLISH.say(receipt.reason) if receipt.reason and receipt.outcome is Outcome.REJECTED else None,
        )

    @routes.post(
        "/incidents/{incident_id}/acknowledge",
        summary="Acknowledge an incident",
        description="Needs an engineer. With no comment it is safe to repeat: an acknowledged one stays as it is.",
        response_description="It is acknowledged.",
        responses=error_responses(404),
    )
    def acknowledge(
        request: Request,
        incident_id: Annotated[str, Path(description="The incident's `id`.")],
        body: Acknowledgement | None = None,
    ) -> Acknowledged:
        def row() -> dict[str, object]:
            with site.database.read() as snapshot:
                return next(iter(incident_rows(snapshot, incidents_by_id(snapshot, {incident_id})).to_pylist()), {})

        actor, comment = Caller.of(request.headers).actor, body.comment if body else ""
        actor.require(Role.ENGINEER)
        if comment.strip() or not row().get("acknowledged_at"):
            site.monitor.handle(incident_id, StepKind.ACKNOWLEDGE, actor, comment)
        return Acknowledged.model_validate(row())

    return routes


async def _receive(request: Request, spool: IO[bytes]) -> None:
    try:
        async for chunk in request.stream():
            spool.write(chunk)
            if spool.tell() > limits.UPLOAD_MB * 2**20:
                raise HTTPException(413, ENGLISH("api.too_large", limit=limits.UPLOAD_MB))
    except ClientDisconnect:
        raise GcqcError("api.cut_off") from None
    spool.seek(0)
