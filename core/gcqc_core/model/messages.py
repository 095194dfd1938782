"""Messages and errors for people, kept as a key and its arguments so that readers get them in their own language."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

Argument = str | int | float


@dataclass(frozen=True)
class Message:
    """A text for people, as the key of an entry in the catalogues of `gcqc_core.i18n` and its arguments.

    Keys are stored, so a released one is never removed.
    """

    key: str
    arguments: Mapping[str, Argument]

    def encode(self) -> str:
        """Return the JSON in which the message is stored."""
        return json.dumps([self.key, self.arguments], ensure_ascii=False, sort_keys=True)

    @classmethod
    def decode(cls, stored: str) -> Self:
        """Read a message from the JSON that `encode` gave."""
        return cls(*json.loads(stored))


def message(key: str, /, **arguments: Argument) -> Message:
    """Make a message from a catalogue key and the values for its blanks."""
    return Message(key, arguments)


class GcqcError(Exception):
    """Something that a person can put right. Its message names the cause and the cure."""

    def __init__(self, key: str, /, **arguments: Argument) -> None:
        super().__init__(key, arguments)
        self.message = Message(key, arguments)

    @classmethod
    def of(cls, said: Message) -> Self:
        """Make an error that carries an existing message."""
        return cls(said.key, **said.arguments)


def first_line(error: BaseException) -> str:
    """Return the first line of an error's text, since a library's may go on with a whole query or a stack."""
    return str(error).partition("\n")[0]


def require_reason(reason: str) -> None:
    """Raise `GcqcError` if the reason that a person gave for a change is blank."""
    if not reason.strip():
        raise GcqcError("site.needs_reason")


class BadFileError(GcqcError):
    """A file that cannot be taken in."""


class UnfinishedFileError(BadFileError):
    """A file that may only be waiting for its writer."""


class DamageError(GcqcError):
    """The first thing that is wrong with a record, a backup or an evidence pack."""
