"""Entries of the audit chain, its head, and the batches that it seals."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from gcqc_core.model.messages import GcqcError

SEAL = "batch"  # the action of the entry that ends a batch
PACK_MADE = "pack_made"


@dataclass(frozen=True, slots=True)
class Entry:
    """One entry of the audit trail, with the hash that links it to the one before."""

    sequence: int
    time: datetime
    actor: str
    action: str
    detail: str  # JSON
    hash: str


@dataclass(frozen=True)
class BatchEnd:
    """How far the record had got with one batch. An archive keeps these fields, to know where to go on."""

    batch: int
    recorded_at: datetime
    last_record: int
    last_audit: int
    audit_head: str


@dataclass(frozen=True)
class BatchRow(BatchEnd):
    """A row of the table `batches`: where a batch ended, who wrote it and under which rules version."""

    actor: str
    rules_version: str


@dataclass(frozen=True)
class Head:
    """A place in the audit chain: an entry's number and its hash, which stands for the whole record up to it."""

    sequence: int | None
    hash: str

    def __str__(self) -> str:
        return self.hash if self.sequence is None else f"{self.sequence}:{self.hash}"

    @classmethod
    def parse(cls, written: str) -> Self:
        """Read a head written as `number:hash`.

        As it may be typed from paper, it may have spaces, no number, or only the first half of the hash.
        """
        found = re.fullmatch(r"(?:([0-9]{1,18}):)?([0-9a-f]{32,64})", "".join(written.lower().split()))
        if found is None:
            raise GcqcError("verify.bad_head")
        return cls(int(found[1]) if found[1] else None, found[2])

    def names(self, entry: "Entry | Head") -> bool:
        """Tell whether this head, which may be shortened, refers to that entry."""
        return self.sequence in (None, entry.sequence) and entry.hash.startswith(self.hash)


GENESIS = Head(0, "0" * 64)  # what stands before the first entry
