"""The product's interfaces as plain data, read from the code: its commands, its settings and its API."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import click

from gcqc.cli import main
from gcqc.server.api import create_api, description
from gcqc.site import Site
from gcqc_core.settings.schema import Settings

Schema = dict[str, Any]


class Section(NamedTuple):
    """A table of gcqc.toml."""

    keys: dict[str, Schema]
    required: list[str]
    is_list: bool
    name: str  # of its class
    about: str


def commands(command: click.Command = main, name: str = "gcqc") -> Iterator[tuple[str, click.Command]]:
    """With the groups, each before its commands."""
    yield name, command
    for child, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{name} {child}")


def options(command: click.Command) -> list[click.Option]:
    return [each for each in command.params if isinstance(each, click.Option)]


def openapi() -> Schema:
    with Site(None) as site:
        site.refresh()
        return description(create_api(site), site)


def resolved(schema: Schema, whole: Schema) -> Schema:
    """With a reference followed, and with the null of an optional value left out."""
    if "anyOf" in schema:
        (kept,) = (each for each in schema["anyOf"] if each.get("type") != "null")
        schema = kept | {key: value for key, value in schema.items() if key != "anyOf"}
    if "$ref" in schema:
        target = whole
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        schema = target | {key: value for key, value in schema.items() if key != "$ref"}
    inner = (key for key in ("items", "additionalProperties") if isinstance(schema.get(key), dict))
    return schema | {key: resolved(schema[key], whole) for key in inner}


def table_below(path: str, schema: Schema) -> tuple[str, Schema] | None:
    """The table that a key holds, alone, in a list or under names of the site's choosing, and its path."""
    if "properties" in schema:
        return path, schema
    if "items" in schema:
        return table_below(path, schema["items"])
    named = schema.get("additionalProperties")
    return table_below(f"{path}.NAME", named) if isinstance(named, dict) else None


def sections() -> dict[str, Section]:
    """By path, which is empty for the top of the file."""
    whole, found = Settings.model_json_schema(), {}

    def add(path: str, table: Schema, is_list: bool) -> None:
        keys = {key: resolved(each, whole) for key, each in table["properties"].items()}
        found[path] = Section(keys, table.get("required", []), is_list, table["title"], table.get("description", ""))
        for key, each in keys.items():
            if below := table_below(joined(path, key), each):
                add(*below, "items" in each)

    add("", whole, False)
    return found


def joined(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key


def row_of(operation: Schema) -> Schema | None:
    """The fields of the export table that a route gives, if it gives one."""
    answer = operation["responses"]["200"]["content"]["application/json"]["schema"]
    return answer["properties"]["items"]["items"]["properties"] if "properties" in answer else None
