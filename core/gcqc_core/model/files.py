"""A file that came in, and what was read from it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import Message
from gcqc_core.model.runs import Run


class Outcome(StrEnum):
    STORED = "stored"
    DUPLICATE = "duplicate"
    REJECTED = "rejected"


class Stamp(NamedTuple):
    """What the file system says of a file. While it stays the same, the file is not read again."""

    size: int
    modified_ns: int
    changed_ns: int


@dataclass(frozen=True, slots=True)
class Placement:
    """Whose runs a file holds, where its own tags do not say."""

    analyser: str
    stream: str = ""
    pinned: bool = False  # a person named the analyser, so folder settings do not apply


@dataclass(frozen=True, slots=True)
class Reading:
    """One reading of one file. `content` and `sha256` are None if its bytes could not be had."""

    path: str
    placement: Placement
    content: bytes | None
    sha256: str | None
    runs: tuple[Run, ...] = ()
    notes: tuple[Message, ...] = ()
    refusal: Message | None = None
    unfinished: bool = False  # the refusal may only mean that the file is still being written
    analysers: tuple[str, ...] = ()  # every analyser whose settings the reading depended on
    stamp: Stamp | None = None

    @property
    def file_id(self) -> str:
        return content_id(self.path, self.sha256, self.placement.analyser if self.placement.pinned else None)


@dataclass(frozen=True, slots=True)
class Receipt:
    """What became of a file."""

    path: str
    outcome: Outcome
    new_runs: int = 0
    reason: Message | None = None
    notes: tuple[Message, ...] = ()
