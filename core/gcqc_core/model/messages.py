"""Things said to people, kept as a key and its arguments so that each reader gets them in their own language."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

Argument = str | int | float


@dataclass(frozen=True)
class Message:
    """The key names an entry of `gcqc_core.text`. Keys are stored, so a released one is never removed."""

    key: str
    arguments: Mapping[str, Argument]

    def encode(self) -> str:
        return json.dumps([self.key, self.arguments], ensure_ascii=False, sort_keys=True)

    @classmethod
    def decode(cls, stored: str) -> Self:
        return cls(*json.loads(stored))


def message(key: str, /, **arguments: Argument) -> Message:
    return Message(key, arguments)


class GcqcError(Exception):
    """Something that a person can put right. Its message names the cause and the cure."""

    def __init__(self, key: str, /, **arguments: Argument) -> None:
        super().__init__(key, arguments)
        self.message = Message(key, arguments)

    @classmethod
    def of(cls, said: Message) -> Self:
        return cls(said.key, **said.arguments)


def first_line(error: BaseException) -> str:
    """A library's error may go on with a whole query or a stack."""
    return str(error).partition("\n")[0]


def require_reason(reason: str) -> None:
    if not reason.strip():
        raise GcqcError("site.needs_reason")


class BadFileError(GcqcError):
    """A file that cannot be taken in."""


class UnfinishedFileError(BadFileError):
    """A file that may only be waiting for its writer."""


class DamageError(GcqcError):
    """The first thing that is wrong with a record, a backup or an evidence pack."""
