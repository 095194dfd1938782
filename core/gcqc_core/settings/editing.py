"""Change the text of `gcqc.toml` so that its comments survive, and what another editor has changed meanwhile too."""

import tomllib
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import tomlkit
from pydantic import ValidationError
from tomlkit.items import AoT, InlineTable

from gcqc_core.model.messages import GcqcError
from gcqc_core.settings.schema import Settings

Place = tuple[str | int, ...]
_INLINE_FROM_DEPTH = 5  # deeper tables go on one line


@dataclass(frozen=True)
class Edit:
    """A new value for one key, with the value that the editor saw there. None is a key that is not set."""

    place: tuple[str, ...]
    old: object
    new: object


@dataclass(frozen=True)
class ItemEdit:
    """A change to one table of a list, such as `folders`. With no `old` it is added, and with no `new` removed."""

    key: str
    old: Mapping[str, Any] | None
    new: Mapping[str, Any] | None


class ConflictError(GcqcError):
    """Someone else has changed the same setting since the editor saw it."""


@dataclass(frozen=True)
class Problem:
    """What is wrong with one setting. `kind` and `limits` are pydantic's, and `words` are in English."""

    place: Place
    kind: str
    words: str
    limits: Mapping[str, Any]


class WrongSettingsError(GcqcError):
    """A change that would leave the settings wrong."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__("setup.wrong")
        self.problems = problems


def value_at(written: Mapping[str, Any], place: Sequence[str]) -> Any:
    """Return what the file has at a place, or None if it has nothing there."""
    value: Any = written
    for key in place:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def edited(text: str, edits: Sequence[Edit | ItemEdit]) -> str:
    """Return the text with these changes. Raise `ConflictError` if it no longer has what the editor saw."""
    written, expected = text.replace("\r\n", "\n"), tomllib.loads(text)
    for each in edits:
        if isinstance(each, Edit):
            if value_at(expected, each.place) not in (each.old, each.new):
                raise ConflictError("setup.conflict", name=".".join(each.place))
            ways = [partial(_set, place=each.place, value=each.new, depth=n) for n in (1, _INLINE_FROM_DEPTH)]
        else:
            if each.old is not None and each.old not in expected.get(each.key, ()):
                raise ConflictError("setup.conflict", name=each.key)
            ways = [
                partial(_set_item, edit=each, index=None if each.old is None else expected[each.key].index(each.old))
            ]
        ways[0](expected)
        written = _written(written, ways, expected)
    written = written if written.strip() else "# Nothing is set.\n"  # an empty file would pass for a lost one
    return written.replace("\n", "\r\n") if "\r\n" in text else written


def _written(text: str, ways: Sequence[Callable[[MutableMapping[str, Any]], None]], expected: object) -> str:
    """Make a change in the first way that reads back right. Among dotted keys, tomlkit can misplace a new heading."""
    for change in ways:
        change(document := tomlkit.parse(text))
        with suppress(tomllib.TOMLDecodeError):
            if _without_empty(tomllib.loads(written := tomlkit.dumps(document))) == _without_empty(expected):
                return written
    raise GcqcError("setup.cannot_edit")


def _without_empty(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: kept for key, each in value.items() if (kept := _without_empty(each)) not in ({}, [])}
    return value


def _set(table: MutableMapping[str, Any], place: Sequence[str], value: object, depth: int) -> None:
    key, *below = place
    if not below:
        if value is None:
            table.pop(key, None)
        else:
            table[key] = deepcopy(value) if type(table) is dict else _inline(value)
    elif key in table or value is not None:
        if key not in table:
            is_inline = isinstance(table, InlineTable) or depth >= _INLINE_FROM_DEPTH
            table[key] = (
                {} if type(table) is dict else tomlkit.inline_table() if is_inline else tomlkit.table(len(below) > 1)
            )
        _set(table[key], below, value, depth + 1)
        if not table[key]:
            del table[key]


def _inline(value: Any) -> Any:
    """Have a table, or a list of them, written on one line."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value


def _set_item(document: MutableMapping[str, Any], edit: ItemEdit, index: int | None) -> None:
    is_plain = type(document) is dict
    items = document.setdefault(edit.key, [] if is_plain else tomlkit.aot())
    if edit.key == "channels" and edit.new is None:  # the outbox goes by their names, which would shift
        for number, each in enumerate(items, 1):
            each.setdefault("name", f"channel-{number}")
    if index is None:
        new = dict(edit.new or {})
        items.append(
            deepcopy(new)
            if is_plain
            else {k: _inline(v) for k, v in new.items()}
            if isinstance(items, AoT)
            else _inline(new)
        )
    elif edit.new is None:
        del items[index]
    else:
        for key in {**(edit.old or {}), **edit.new}:
            if edit.new.get(key) != (edit.old or {}).get(key):
                _set(items[index], [key], deepcopy(edit.new.get(key)), _INLINE_FROM_DEPTH)
    if not items:
        del document[edit.key]


def problems_in(text: str) -> Iterator[Problem]:
    """Check the settings as a whole, and yield what is wrong with them."""
    try:
        Settings.model_validate(tomllib.loads(text))
    except ValidationError as error:
        for each in error.errors(include_input=False):
            words = each["msg"].removeprefix("Value error, ")
            place: Place = tuple(step for step in each["loc"] if step != "[key]")
            if not place:  # a problem across sections names its own place
                named, _, words = words.partition(": ")
                place = tuple(named.split("."))
            yield Problem(place, each["type"], words, each.get("ctx", {}))
