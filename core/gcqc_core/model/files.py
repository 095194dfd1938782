"""A file that came in, and what was read from it."""

import hashlib
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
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
    PASSED_OVER = "passed_over"  # it lay among results and is none, so it leaves no record


RECORDED_OUTCOMES = (Outcome.STORED, Outcome.DUPLICATE, Outcome.REJECTED)


class SettledBy(StrEnum):
    """What settled something that a file leaves open: whether the day or the month comes first, or its unit."""

    FILE = "file"
    ANALYSER = "analyser"  # another of its files
    TIME = "time"  # the file's own
    USUAL = "usual"  # the day comes first, until another file proves otherwise
    NONE = "none"  # so those runs or amounts are held back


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
    is_by_default: bool = False  # only the folder that holds the file names the analyser


class FolderFile(NamedTuple):
    """One version of a file in a run's folder."""

    path: str
    written_at: datetime
    content: bytes


@dataclass(frozen=True)
class OtherFiles:
    """What other files tell about those that are being read."""

    date_orders: Mapping[str, str] = field(default_factory=dict)  # by analyser
    in_mol_percent: Set[str] = frozenset()  # the analysers whose amounts with no unit have proven to be that
    run_folders: Mapping[str, Sequence[FolderFile]] = field(default_factory=dict)

    def files_in(self, run_folder: str, written_at: datetime | None) -> dict[str, bytes]:
        """Return the files in a run's folder by path: of each, the version that was written nearest to a time."""
        versions = self.run_folders.get(run_folder, ())
        nearest_last = sorted(versions, key=lambda each: -abs(each.written_at - (written_at or each.written_at)))
        return {each.path: each.content for each in nearest_last}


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
    is_fresh: bool = False  # it was seen to be written just before it was read, whatever that time says
    has_future_runs: bool = False  # they are left out
    is_live: bool = False  # it came when due, so they are not
    date_order: str | None = None
    date_basis: SettledBy | None = None  # None unless it has such dates, and no order is set
    unit_basis: SettledBy | None = None  # None unless it is a maker's export whose amounts have no unit
    run_folder: str | None = None  # where it is read together with the other files of that folder
    is_passed_over: bool = False

    @property
    def stamp_path(self) -> str:
        """The path under which its stamp is kept."""
        return passed_over_path(self.path) if self.is_passed_over else self.path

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


def passed_over_path(path: str) -> str:
    """Return the path under which the stamp of a file that was passed over is kept, so that a mapping can undo that."""
    return f"{path}\tpassed over"
