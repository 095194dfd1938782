"""The audit chain in an evidence pack: how it is written, and how a pack is checked against it.

A line has an entry whole, or only its digest, or only its hash. The last is a gap, for an entry of format 5 that is
withheld. The chain ends with the entry that records the pack and a digest of all before it, and with that one's seal.
"""

import hashlib
import json
import zipfile
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from gcqc_core.audit.service.verification import check_link
from gcqc_core.db.chain import digest_of, entry_hash, is_hashed_whole, time_text
from gcqc_core.model.chain import GENESIS, PACK_MADE, SEAL, Entry, Head
from gcqc_core.model.messages import DamageError, Message, message
from gcqc_ingest.reader import ENDINGS
from gcqc_outputs.evidence.manifest import as_json, checked_members, manifest_of

ABOUT, ENTRIES, ORIGINALS = "pack.json", "audit.jsonl", "originals/"


def _line(row: Mapping[str, object]) -> bytes:
    return json.dumps(row, ensure_ascii=False).encode() + b"\n"


def whole_line(entry: Entry) -> bytes:
    """Write an audit entry in full, as a line of JSON."""
    row = {field.name: getattr(entry, field.name) for field in fields(Entry)}
    return _line(row | {"time": time_text(entry.time)})


def digest_line(sequence: int, digest: str, entry_hash: str) -> bytes:
    """Write the line of an entry whose content is withheld, with the digest that lets its link be checked."""
    return _line({"sequence": sequence, "digest": digest, "hash": entry_hash})


def gap_line(entry: Entry) -> bytes:
    """Write the line of a withheld entry of format 5, which has only its hash, so that its link cannot be checked."""
    return _line({"sequence": entry.sequence, "hash": entry.hash})


def closing_lines(entries: Sequence[Entry]) -> bytes:
    """Write what was recorded while the pack was made, and then the pack's own entry and its seal."""
    others = (digest_line(each.sequence, digest_of(each), each.hash) for each in entries[:-2])
    return b"".join([*others, *map(whole_line, entries[-2:])])


def digest_of_pack(hashes: Mapping[str, str]) -> str:
    """Digest the members' hashes. That of `ENTRIES` is of the lines before the closing ones."""
    return hashlib.sha256(manifest_of(dict(sorted(hashes.items())))).hexdigest()


def about_of(made: Entry, seal: Entry) -> bytes:
    """Write `ABOUT`, which follows from the pack's entry alone."""
    head = Head(seal.sequence, seal.hash)
    return as_json(json.loads(made.detail) | {"made_at": made.time, "made_by": made.actor, "head": head})


@dataclass(frozen=True)
class CheckedPack:
    """The outcome of checking an evidence pack in which nothing was found wrong."""

    summary: Message
    head: Head  # that the site had
    on_the_head: Message  # what the head that was given shows
    is_conclusive: bool = True  # false if that head cannot be checked against this pack


def check_pack(archive: zipfile.ZipFile, kept_head: Head | None) -> CheckedPack:
    """Check a pack against itself and a kept head. Raise `DamageError` at the first thing that is wrong."""
    members, about = checked_members(archive), json.loads(archive.read(ABOUT))
    chain = _ChainChecker(about.get("entries"), kept_head)
    with archive.open(ENTRIES) as lines:
        for line in lines:
            chain.follow(line)
    head, count = chain.head, chain.head.sequence or 0
    if str(head) != about["head"]:
        raise DamageError("verify.chain_cut", entry=count)
    if chain.is_of_format_5:
        _check_originals(members, chain.vouched)
    else:
        _check_contents(archive, members, chain)
    summary = message(
        "verify.old_pack_whole" if chain.is_of_format_5 else "verify.pack_whole", files=len(members), entries=count
    )
    if kept_head is None:
        return CheckedPack(summary, head, message("verify.keep_head"))
    if chain.kept_at is None and kept_head.sequence is not None and kept_head.sequence <= count:
        raise DamageError("verify.head_unknown", head=str(kept_head), entry=count)
    if chain.kept_at is None:
        why = "verify.pack_older" if kept_head.sequence else "verify.pack_older_or_rebuilt"
        return CheckedPack(summary, head, message(why, head=str(kept_head), entry=count), is_conclusive=False)
    if chain.kept_at <= chain.last_gap:
        return CheckedPack(summary, head, message("verify.head_in_a_gap"), is_conclusive=False)
    covers_all = chain.is_of_format_5 or chain.kept_at >= count - 1
    return CheckedPack(summary, head, message("verify.holds_head" if covers_all else "verify.holds_earlier_head"))


class _ChainChecker:
    """A checker that is fed the lines of `ENTRIES` in order. The pack's digest covers the first `digested` of them."""

    def __init__(self, digested: int | None, kept_head: Head | None) -> None:
        self._digested, self._kept_head = digested or 0, kept_head
        self.head, self.last_gap, self.is_of_format_5 = GENESIS, 0, True
        self.kept_at: int | None = None
        self.digest, self.closing, self.rewritten = hashlib.sha256(), list[bytes](), list[bytes]()
        self.last_two, self.vouched = deque[Entry | None]([None, None], 2), set[str]()

    def follow(self, line: bytes) -> None:
        """Check the next line's link to the one before, and move the head on. Raise `DamageError` if it is broken."""
        row: dict[str, Any] = json.loads(line)
        sequence, previous, entry = (self.head.sequence or 0) + 1, self.head.hash, None
        if "detail" in row:
            row["time"] = datetime.fromisoformat(row["time"])
            entry = Entry(*(row[field.name] for field in fields(Entry)))
            check_link(previous, entry)
            self.vouched.add(json.loads(entry.detail).get("sha256"))
        elif "digest" not in row and sequence <= self._digested:
            self.last_gap = sequence
        elif row["hash"] != entry_hash(previous, sequence, row.get("digest", "")):
            raise DamageError("verify.entry_added", entry=str(row["sequence"]))
        self.is_of_format_5 = self.is_of_format_5 and entry is not None and is_hashed_whole(previous, entry)
        if sequence <= self._digested:
            self.digest.update(line)
        elif not self.is_of_format_5:
            self.closing.append(line)
            self.rewritten.append(digest_line(sequence, row.get("digest", ""), row["hash"]))
        self.head = Head(sequence, row["hash"])
        self.last_two.append(entry)
        if self._kept_head and self._kept_head.names(self.head):
            self.kept_at = sequence


def _check_contents(archive: zipfile.ZipFile, members: Mapping[str, str], chain: _ChainChecker) -> None:
    made, seal = chain.last_two
    if made is None or seal is None or (made.action, seal.action) != (PACK_MADE, SEAL):
        raise DamageError("verify.chain_cut", entry=chain.head.sequence or 0)
    hashes = {name: each for name, each in members.items() if name != ABOUT} | {ENTRIES: chain.digest.hexdigest()}
    is_as_made = (
        digest_of_pack(hashes) == json.loads(made.detail)["digest"]
        and archive.read(ABOUT) == about_of(made, seal)
        and chain.closing == [*chain.rewritten[:-2], whole_line(made), whole_line(seal)]
    )
    if not is_as_made:
        raise DamageError("verify.pack_changed", entry=made.sequence)


def _check_originals(members: Mapping[str, str], vouched: set[str]) -> None:
    for name, sha256 in members.items():
        is_vouched = sha256 in vouched and any(name == f"{ORIGINALS}{sha256}{ending}" for ending in ENDINGS)
        if name.startswith(ORIGINALS) and not is_vouched:
            raise DamageError("verify.original_unlisted", name=name)
