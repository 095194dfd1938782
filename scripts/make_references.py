"""Write the generated part of each reference page: the commands, the settings, the API and the export tables.

The words come from the commands' help, from the docstrings of the settings, and from the OpenAPI description.
Whatever lacks its words stops the script.
"""

import ast
import inspect
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path

import click

import interfaces
from gcqc_core.settings.layout import API
from gcqc_core.settings.schema import Settings
from interfaces import Schema, Section, joined, resolved, row_of, table_below

DOCS = Path(__file__).parent.parent / "docs"
MARK = "<!-- `make references` writes the rest of this page. -->\n"

_TYPES = {"string": "text", "number": "number", "integer": "whole number", "boolean": "true or false"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
# Where a key that is not set comes from, if the table above has it too.
_INHERITS = {"analysers.NAME": ("", "the site's")}
_openapi = cache(interfaces.openapi)


class UndescribedError(Exception):
    pass


def _words(text: str | None, what: str) -> str:
    if not text:
        raise UndescribedError(f"{what} has no description")
    return text


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _codes(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _link(title: str) -> str:
    anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
    return f"[`{title}`](#{anchor})"


def _type(schema: Schema) -> str:
    if "enum" in schema:
        return " or ".join(f"`{json.dumps(each)}`" for each in schema["enum"])
    if "items" in schema:
        return f"list ({_type(schema['items'])})"
    if schema["type"] == "object":
        return f"table ({_type(schema['additionalProperties'])})"
    bounds = [f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if key in schema]
    return ", ".join([{"date-time": "time", "date": "date"}.get(schema.get("format"), _TYPES[schema["type"]]), *bounds])


def _default(schema: Schema) -> str:
    value = schema.get("default")
    if value is None or value in ("", []) or isinstance(value, dict):
        return "unset"
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def command_reference() -> Iterator[str]:
    helps = {name: inspect.cleandoc(_words(command.help, name)) for name, command in interfaces.commands()}
    leaves = {name: command for name, command in interfaces.commands() if not isinstance(command, click.Group)}
    yield "## All commands"
    summaries = (re.split(r"(?<=\.)\s", helps[name])[0] for name in leaves)
    yield _table(["Command", "What it does"], zip(map(_link, leaves), summaries, strict=True))
    for name, command in leaves.items():
        context = click.Context(command)
        yield from (f"## {name}", f"`{' '.join([name, *command.collect_usage_pieces(context)])}`", helps[name])
        yield _table(["Option", "Meaning"], (_option(name, each, context) for each in interfaces.options(command)))


def _option(command: str, option: click.Option, context: click.Context) -> tuple[str, str]:
    value = "" if option.is_flag else f" {option.make_metavar(context).strip('[]')}"
    meaning = _words(option.help, f"{command} {option.opts[-1]}")
    meaning += " Required." if option.required else f" Default: {option.default}." if option.show_default else ""
    return f"`{', '.join(option.opts)}{value}`", meaning


def setting_meanings() -> dict[str, dict[str, str]]:
    """Return, by the name of each table's class, the docstring below each of its keys."""
    files = Path(inspect.getfile(Settings)).parent.glob("*.py")
    classes = [each for file in files for each in ast.parse(file.read_text("utf-8")).body if type(each) is ast.ClassDef]
    own = {
        table.name: {
            key.target.id: " ".join(below.value.value.split())
            for key, below in pairwise(table.body)
            if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr)
        }
        for table in classes
    }
    return own | {"Analyser": own["Analyser"] | own["Stream"]}


def settings_reference() -> Iterator[str]:
    meanings, sections = setting_meanings(), interfaces.sections()
    by_depth = sorted(sections.items(), key=lambda item: item[0].count("."))
    first = {each.name: path for path, each in by_depth[::-1]}  # a table that comes again is described once
    described = {path: each for path, each in sections.items() if first[each.name] == path and each.name != "Stream"}
    for path, section in described.items():
        own = meanings[section.name]
        yield f"## `{_heading(path, section)}`" if path else "## The site"
        yield " ".join(section.about.split())
        rows = []
        for key in {**own, **section.keys}:
            schema, below = section.keys[key], table_below(joined(path, key), section.keys[key])
            kind = _table_type(below[0], sections[below[0]], described) if below else _type(schema)
            default = "required" if key in section.required else "" if below else _default(schema)
            if path in _INHERITS and key in sections[_INHERITS[path][0]].keys:
                default = _INHERITS[path][1]
            rows.append([f"`{key}`", kind, default, _words(own.get(key), f"the setting {joined(path, key)}")])
        yield _table(["Key", "Type", "Default", "Meaning"], rows)


def _heading(path: str, section: Section) -> str:
    return f"[[{path}]]" if section.is_list else f"[{path}]"


def _table_type(path: str, section: Section, described: dict[str, Section]) -> str:
    """A link to the table's own section, or to the one whose keys it repeats."""
    if path in described:
        return _link(_heading(path, section))
    for other, like in described.items():
        if section.keys.keys() <= like.keys.keys():
            some = "" if len(section.keys) == len(like.keys) else f"{_codes(section.keys)}, "
            return f"{some}as in {_link(_heading(other, like))}"
    raise UndescribedError(f"the table {path} has no description")


def _operations() -> Iterator[tuple[str, str, Schema]]:
    for path, methods in _openapi()["paths"].items():
        yield from ((method.upper(), path, operation) for method, operation in methods.items())


def api_reference() -> Iterator[str]:
    tables = {path[1:]: operation for _, path, operation in _operations() if row_of(operation)}
    refusals = {
        status: answer["description"]
        for *_, operation in _operations()
        for status, answer in operation["responses"].items()
        if _model(answer) == "Error"
    }
    yield "## API reference"
    yield 'Any route may refuse a request, with the body `{"error": "the cause and the cure"}`.'
    yield _table(["Status", "Meaning"], sorted(refusals.items()))
    yield from (f"### GET {API}/TABLE", f"A page of an [export table](exports.md): {_codes(tables)}.")
    yield _parameters(tables)
    for method, path, operation in _operations():
        if path[1:] not in tables:
            yield f"### {method} {API}{path}"
            yield f"{operation['summary']}. {operation.get('description', '')}".strip()
            yield _parameters({path: operation})
            if body := _model(operation.get("requestBody", {})):
                yield f"The body, if there is one, is {_link(body)}."
            answers = sorted(each for each in operation["responses"].items() if each[0] not in refusals)
            rows = ([status, _link(_model(answer)), answer["description"]] for status, answer in answers)
            yield _table(["Status", "Body", "Meaning"], rows)
    for name, model in _openapi()["components"]["schemas"].items():
        if "properties" in model and name != "Error":
            yield f"### {name}"
            yield _table(["Field", "Type", "Note"], (_field(*each) for each in model["properties"].items()))


def _model(body: Schema) -> str:
    """The name of the schema that a JSON body has, if it has a named one."""
    schema = body.get("content", {}).get("application/json", {}).get("schema", {})
    return schema.get("anyOf", [schema])[0].get("$ref", "").rpartition("/")[2]


def _field(name: str, schema: Schema) -> list[str]:
    whole = resolved(schema, _openapi())
    below = table_below(name, whole)
    kind = "list of " * ("items" in whole) + _link(below[1]["title"]) if below else _type(whole)
    return [f"`{name}`", kind + ", or null" * ("anyOf" in schema), schema.get("description", "")]


def _parameters(operations: dict[str, Schema]) -> str:
    """Of one route, or of several that have most of them in common."""
    parameters, routes = {}, defaultdict(list)
    for route, operation in operations.items():
        for each in operation.get("parameters", ()):
            parameters[each["name"]] = each
            routes[each["name"]].append(route)
    rows = []
    for name, each in parameters.items():
        schema, others = resolved(each["schema"], _openapi()), [key for key in operations if key not in routes[name]]
        meaning = _words(each.get("description"), f"the parameter {name}")
        if others:
            meaning += f" Not for {_codes(others)}." if len(others) == 1 else f" For {_codes(routes[name])}."
        rows.append([f"`{name}`", _type(schema), "required" if each["required"] else _default(schema), meaning])
    return _table(["Parameter", "Type", "Default", "Meaning"], rows) if rows else ""


def export_reference() -> Iterator[str]:
    for _, path, operation in _operations():
        if fields := row_of(operation):
            yield f"## `{path[1:]}`"
            yield _words(operation.get("description"), f"the table {path[1:]}")
            yield f"Fields: {_codes(fields)}."
            notes = ([f"`{name}`", each["description"]] for name, each in fields.items() if "description" in each)
            yield _table(["Field", "Note"], notes)


PAGES: dict[str, Callable[[], Iterator[str]]] = {
    "commands.md": command_reference,
    "settings.md": settings_reference,
    "api.md": api_reference,
    "exports.md": export_reference,
}


def page(name: str) -> str:
    """What stands above the mark is written by hand, and stays."""
    by_hand, _ = (DOCS / name).read_text("utf-8").split(MARK)
    return by_hand + MARK + "".join(f"\n{block}\n" for block in PAGES[name]() if block)


if __name__ == "__main__":
    for each in PAGES:
        (DOCS / each).write_text(page(each), "utf-8", newline="\n")
