"""Verify that the record is whole. Only hashes are compared and nothing is judged, so any release finds the same."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from gcqc_core.audit.queries.trail import (
    UNREADABLE,
    altered_table,
    batch_rows,
    changed_originals_in,
    last_sequence,
    owner_of,
    raw_entries,
    row_near,
    row_outside,
    rows_in,
    sealed_tables,
)
from gcqc_core.db.chain import RowsDigest, Trace, digest_of, entry_hash, is_hashed_whole
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.i18n import iso_time
from gcqc_core.model.chain import GENESIS, SEAL, BatchRow, Entry, Head
from gcqc_core.model.messages import Argument, DamageError, Message, first_line, message
from gcqc_core.model.tables import array_of

_ENTRIES_PER_STEP = 20_000
_CHECKED_FIRST = ("originals", "readings", "runs", "peaks")  # the other tables follow from these
_IDENTIFYING_COLUMNS = (
    "id",
    "run_id",
    "analyser",
    "time",
    "check_id",
    "metric",
    "component",
    "name",
    "number",
    "path",
    "sha256",
)


@dataclass(frozen=True)
class Verification:
    """The progress of a verification. The last one that `verify` yields is the outcome."""

    entries: int
    head: Head = GENESIS  # the last entry that was found good
    rows: int = 0
    originals: int = 0
    problem: Message | None = None

    @property
    def summary(self) -> Message:
        """The message that the record is whole, with the counts of entries, originals and rows."""
        return message("verify.whole", entries=self.entries, originals=self.originals, rows=self.rows)


@dataclass(frozen=True)
class _Seal:
    entry: Entry
    batch: int
    rules_version: str
    tables: Mapping[str, Sequence[Any]]  # the count of rows, their digest and their trace


def verify(snapshot: Snapshot, kept: Head | None = None) -> Iterator[Verification]:
    """Check the audit chain, the rows that it seals and the original files, yielding the progress.

    It stops at the first damage, which the last state gives as its `problem`. `kept` is a head from an earlier time,
    which the chain must still hold.
    """
    state = Verification(0)
    try:
        for state in _verify_in_steps(snapshot, kept):
            yield state
    except DamageError as error:
        yield replace(state, problem=error.message)
    except UNREADABLE as error:
        yield replace(state, problem=message("verify.unreadable", cause=first_line(error)))


def check_link(previous: str, entry: Entry) -> None:
    """Raise `DamageError` unless an entry's hash follows from its content and the `previous` hash."""
    by_digest = entry_hash(previous, entry.sequence, digest_of(entry))
    if entry.hash != by_digest and not is_hashed_whole(previous, entry):
        raise DamageError("verify.entry_changed", entry=entry.sequence, action=entry.action, time=iso_time(entry.time))


def _verify_in_steps(snapshot: Snapshot, kept: Head | None) -> Iterator[Verification]:
    if table := altered_table(snapshot):
        raise DamageError("verify.table_altered", table=table)
    tables = sorted(sealed_tables(snapshot), key=lambda each: (*_CHECKED_FIRST, each).index(each))
    state, batch, sealed_to, holds_kept = Verification(last_sequence(snapshot)), 0, 0, False
    yield state
    for first in range(1, max(state.entries, 1) + 1, _ENTRIES_PER_STEP):
        last = min(first + _ENTRIES_PER_STEP - 1, state.entries)
        entries = raw_entries(snapshot, first, last)
        state = replace(state, head=_follow_chain(state.head, entries, last))
        holds_kept |= kept is not None and any(map(kept.names, entries))
        if seals := list(_seals(entries, batch)):
            rows = _check_batches(snapshot, seals, state.rows)
            if lost := {table for seal in seals for table in seal.tables}.difference(tables):
                raise DamageError("verify.table_altered", table=min(lost))
            for table in tables:
                _check_rows(snapshot, table, seals)
            state = replace(state, rows=rows, originals=state.originals + _check_originals(snapshot, seals))
            batch, sealed_to = seals[-1].batch, seals[-1].entry.sequence
        yield state
    if sealed_to < state.entries:
        raise DamageError("verify.chain_cut", entry=state.entries)
    _check_nothing_else(snapshot, tables, batch, state.entries)
    if kept and not holds_kept:
        is_cut = (kept.sequence or 0) > state.entries
        raise DamageError("verify.head_cut" if is_cut else "verify.head_unknown", head=str(kept), entry=state.entries)


def _follow_chain(head: Head, entries: Sequence[Entry], last: int) -> Head:
    sequence, previous = head.sequence or 0, head.hash
    for entry in entries:
        if None in (entry.sequence, entry.time) or entry.sequence <= sequence:
            raise DamageError("verify.entry_added", entry=str(entry.sequence))
        if entry.sequence > sequence + 1:
            break
        check_link(previous, entry)
        sequence, previous = entry.sequence, entry.hash
    if sequence < last:
        raise DamageError("verify.entry_missing", entry=sequence + 1)
    return Head(sequence, previous)


def _seals(entries: Sequence[Entry], last_batch: int) -> Iterator[_Seal]:
    for batch, entry in enumerate((each for each in entries if each.action == SEAL), last_batch + 1):
        try:
            detail = json.loads(entry.detail)
            seal = _Seal(entry, detail["batch"], detail["rules_version"], dict(detail["tables"]))
        except (ValueError, KeyError, TypeError):
            seal = None
        if seal is None or seal.batch != batch:
            raise DamageError("verify.entry_added", entry=str(entry.sequence))
        yield seal


def _check_batches(snapshot: Snapshot, seals: Sequence[_Seal], rows: int) -> int:
    """Check the table of batches against the seals, and return the count of rows up to the last of these batches.

    Replays go by this table's times.
    """
    found = defaultdict(list)
    for each in batch_rows(snapshot, seals[0].batch, seals[-1].batch):
        found[each.batch].append(each)
    for seal in seals:
        entry, rows = seal.entry, rows + sum(count for count, *_ in seal.tables.values())
        sealed = BatchRow(seal.batch, entry.time, rows, entry.sequence, entry.hash, entry.actor, seal.rules_version)
        if found[seal.batch] != [sealed]:
            raise DamageError("verify.batch_changed", batch=seal.batch, time=iso_time(entry.time))
    return rows


def _check_rows(snapshot: Snapshot, table: str, seals: Sequence[_Seal]) -> None:
    digests: dict[int, RowsDigest] = defaultdict(RowsDigest)
    found: dict[int, list[object]] = {}

    def finish(batches: Sequence[int]) -> None:
        for batch in batches:
            digest = digests.pop(batch)
            found[batch] = [digest.rows, digest.hexdigest()]

    for rows in rows_in(snapshot, table, seals[0].batch, seals[-1].batch):
        batches, starts = np.unique(array_of(rows["batch"]), return_index=True)
        RowsDigest.deal(rows, np.append(starts, len(rows)), [digests[each] for each in batches.tolist()])
        finish([each for each in digests if each < batches[-1]])
    finish(list(digests))
    for seal in seals:
        if found.get(seal.batch, []) != list(seal.tables.get(table, ()))[:2]:
            raise _locate_damage(snapshot, table, seal)


def _locate_damage(snapshot: Snapshot, table: str, seal: _Seal) -> DamageError:
    count, _, *stored = seal.tables.get(table, (0, "", Trace().encode()))
    found, rows = Trace(), 0
    for chunk in rows_in(snapshot, table, seal.batch, seal.batch):
        found.add(table, chunk)
        rows += len(chunk)
    trace = Trace.decode(stored[0]) if stored else found
    number = trace.changed_record(found)
    row = row_near(snapshot, table, seal.batch, number or 0)
    where: dict[str, Argument] = {
        "table": table,
        "batch": seal.batch,
        "time": iso_time(seal.entry.time),
        "row": _describe_row(row),
    }
    if number is None:
        return DamageError("verify.rows_changed", found=rows, count=count, **where)
    if rows >= count:
        return DamageError("verify.row_changed" if rows == count else "verify.row_added", **where)
    if table == "runs":
        return DamageError("verify.run_missing", id=trace.lost_run(found), batch=seal.batch, time=where["time"])
    return DamageError("verify.row_missing", record=number, **where)


def _describe_row(row: Mapping[str, Any] | None) -> str:
    values = ((name, (row or {}).get(name)) for name in (*_IDENTIFYING_COLUMNS, "record", "batch"))
    return ", ".join(f"{name} {iso_time(v) if isinstance(v, datetime) else v}" for name, v in values if v) or "—"


def _check_originals(snapshot: Snapshot, seals: Sequence[_Seal]) -> int:
    if changed := list(changed_originals_in(snapshot, seals[0].batch, seals[-1].batch)):
        raise DamageError("verify.original_changed", path=owner_of(snapshot, changed[0]) or "?", sha256=changed[0])
    return sum(seal.tables.get("originals", [0])[0] for seal in seals)


def _check_nothing_else(snapshot: Snapshot, tables: Sequence[str], last_batch: int, last_entry: int) -> None:
    if row_outside(snapshot, "batches", last_batch):
        raise DamageError("verify.chain_cut", entry=last_entry)
    for table in tables:
        if row := row_outside(snapshot, table, last_batch):
            raise DamageError("verify.row_unsealed", table=table, row=_describe_row(row))
