"""A file that came in, and what was read from it."""

import hashlib
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import Message
from gcqc_core.model.runs import Run

UPLOAD_PREFIX, API_PREFIX = "upload:", "api:/"  # what the paths of uploaded files start with


class Outcome(StrEnum):
    STORED = "stored"
    DUPLICATE = "duplicate"
    REJECTED = "rejected"


class DateBasis(StrEnum):
    """What settled whether a file's slashed dates with AM or PM have the day or the month first."""

    FILE = "file"
    ANALYSER = "analyser"  # another of its files
    TIME = "time"  # the file's own
    NONE = "none"  # so those runs are held back


class Stamp(NamedTuple):
    """What the file system says of a file. While it stays the same, the file is not read again."""

    size: int
    modified_ns: int
    changed_ns: int


class FileStart(NamedTuple):
    """The hash and size of a file as it was last read, by which to tell that it has only grown since."""

    sha256: str
    size: int

    def has_grown_to(self, content: bytes) -> bool:
        """Tell whether `content` is those same bytes with more after them."""
        return len(content) > self.size and hashlib.sha256(memoryview(content)[: self.size]).hexdigest() == self.sha256


@dataclass(frozen=True)
class Placement:
    """The analyser and stream whose runs a file holds, where its own tags do not say."""

    analyser: str
    stream: str = ""
    pinned: bool = False  # a person named the analyser, so folder settings do not apply


@dataclass(frozen=True)
class Reading:
    """One reading of one file. `content` and `sha256` are None if its bytes could not be had."""

    path: str
    placement: Placement
    content: bytes | None
    sha256: str | None
    runs: tuple[Run, ...] = ()
    notes: tuple[Message, ...] = ()
    refusal: Message | None = None
    unfinished: bool = False  # it looks as if it were still being written
    analysers: tuple[str, ...] = ()  # every analyser whose settings the reading depended on
    stamp: Stamp | None = None
    may_grow: bool = False  # its format lets a writer add to its end
    first_place: int = 0  # runs before this one are left as the earlier reading has them
    resumes: str | None = None  # the hash of the bytes of that reading
    modified_at: datetime | None = None  # the file's own time
    has_future_runs: bool = False  # they are left out
    is_live: bool = False  # it came when due, so they are not
    date_order: str | None = None
    date_basis: DateBasis | None = None  # None unless it has such dates, and no order is set

    def written_at(self, received_at: datetime) -> datetime:
        """Return the file's own time, unless it has none or the clock of its share is ahead."""
        return min(self.modified_at or received_at, received_at)


def file_id(path: str, sha256: str | None, placement: Placement) -> str:
    """Return a file's id, from its path, its hash and any analyser that a person named.

    A file that grows keeps the id with which it first came.
    """
    return content_id(path, sha256, placement.analyser if placement.pinned else None)


@dataclass(frozen=True, slots=True)
class Receipt:
    """What became of a file."""

    path: str
    outcome: Outcome
    new_runs: int = 0
    reason: Message | None = None
    notes: tuple[Message, ...] = ()
    is_rewrite: bool = False  # its path had other bytes before
    has_grown: bool = False  # and those are its start
