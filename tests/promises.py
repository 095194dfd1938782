"""What programs may rely on, as a name for each thing. docs/stability.md makes the promise."""

import json

import click
from prometheus_client.parser import text_string_to_metric_families

import interfaces
from gcqc_core.incidents.causes import Cause
from gcqc_core.model.findings import ALL_CHECKS
from gcqc_core.settings.layout import API
from gcqc_outputs.names import FORMATS, REPORTS


def public_names(service, token):
    """The service's site must have runs and a channel, or some metrics would show no labels."""

    def get(path):
        return service.ask(path, Authorization=f"Bearer {token}")

    return {
        *_of_commands(),
        *_of_settings(),
        *_of_api(json.loads(get(f"{API}/openapi.json").body)),
        *_of_other_routes(get),
        *(f"health {field}" for field in json.loads(get("/healthz").body)),
        *_of_metrics(get("/metrics").body.decode()),
        *(f"check {each}" for each in ALL_CHECKS),
        *(f"cause {each}" for each in Cause),
    }


def _of_commands():
    for name, command in interfaces.commands():
        yield f"command {name}"
        for each in command.params:
            is_option = isinstance(each, click.Option)
            yield from (f"option {name} {flag}" for flag in each.opts if is_option)
            before = f"{name} {each.opts[-1]}" if is_option else name
            yield from (f"choice {before} {choice}" for choice in getattr(each.type, "choices", ()))


def _of_settings():
    for path, section in interfaces.sections().items():
        for key, schema in section.keys.items():
            name = f"setting {interfaces.joined(path, key)}"
            values = schema.get("items") or schema.get("additionalProperties") or schema
            yield from (name, *(f"{name} = {value}" for value in values.get("enum", ())))


def _of_api(description):
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {API}{path}"
            yield route
            yield from (f"{route}?{each['name']}" for each in operation.get("parameters", ()) if each["in"] == "query")
            for name, field in (interfaces.row_of(operation) or {}).items():
                yield f"field {path[1:]}.{name}: {field['type'][0]}"
    for model, schema in description["components"]["schemas"].items():
        yield from (f"json {model}.{name}" for name in schema.get("properties", ()))


def _of_other_routes(get):
    """A download that does not exist gets 404. One that does gets as far as refusing this date, and writes nothing."""
    downloads = [*(f"results.{each}" for each in FORMATS), *(f"{name}.{ending}" for name, ending in REPORTS.items())]
    yield from (f"route GET /download/{name}" for name in downloads if get(f"/download/{name}?from=x").status == 400)
    yield from (f"route GET {path}" for path in ("/metrics", f"{API}/openapi.json") if get(path).status == 200)
    yield from ["route GET /healthz"] * (get("/healthz").status in (200, 503))  # a stored site's channel is long gone


def _of_metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in (each for each in family.samples if each.name.startswith("gcqc_")):
            yield from (f"metric {sample.name}", *(f"label {sample.name} {label}" for label in sample.labels))
