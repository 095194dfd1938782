"""The OpenAPI description. The fields of each table come from the table itself, so the two cannot part."""

import tomllib
from importlib.resources import files
from typing import Any

import pyarrow as pa
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from gcqc.layout import API
from gcqc.site import Site
from gcqc_core.model.outputs import TABLES
from gcqc_core.monitor.exports.paging import schema_of
from gcqc_dashboard.exports import worded

_KINDS = {pa.types.is_integer: "integer", pa.types.is_floating: "number", pa.types.is_boolean: "boolean"}


def description(api: FastAPI, site: Site) -> dict[str, Any]:
    servers = [{"url": (site.monitor.settings.public_url or "") + API}]
    whole = get_openapi(title=api.title, version=api.version, routes=api.routes, servers=servers)
    meanings = tomllib.loads(files(__package__).joinpath("meanings.toml").read_text("utf-8"))
    with site.database.read() as snapshot:
        rules = site.monitor.rules(snapshot)
        for table in TABLES:
            columns = worded(table, schema_of(snapshot, rules, table).empty_table()).schema
            row = _object({each.name: _value(each.type) for each in columns})
            for name, meaning in meanings[table]["fields"].items():
                row["properties"][name]["description"] = meaning
            following = {"type": ["string", "null"], "description": "The cursor of the next page; null on the last."}
            operation = whole["paths"][f"/{table}"]["get"]
            operation["description"] = meanings[table]["rows"]
            answer = operation["responses"]["200"]["content"]["application/json"]
            answer["schema"] = _object({"items": {"type": "array", "items": row}, "next": following})
    for operation in (each for path in whole["paths"].values() for each in path.values()):
        if "HTTPValidationError" in str(operation["responses"].get("422")):  # we answer those with 400
            del operation["responses"]["422"]
    for name in ("HTTPValidationError", "ValidationError"):
        whole["components"]["schemas"].pop(name, None)
    whole["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return whole | {"security": [{"token": []}]}


def _object(fields: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": fields, "required": list(fields)}


def _value(kind: pa.DataType) -> dict[str, Any]:
    if pa.types.is_list(kind):
        return {"type": ["array", "null"], "items": _value(kind.value_type)}
    if pa.types.is_timestamp(kind):
        return {"type": ["string", "null"], "format": "date-time"}
    return {"type": [next((name for is_it, name in _KINDS.items() if is_it(kind)), "string"), "null"]}
