"""The audit trail, as people look through it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import pyarrow as pa

from gcqc_core.model.chain import GENESIS, Entry, Head
from gcqc_core.store import audit
from gcqc_core.store.local_days import local_days
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot, texts

GROUPS = ("changes", "sign_ins", "files", "seals")
_DAY = timedelta(days=1)
_GROUP = """CASE WHEN action = 'batch' THEN 'seals' WHEN starts_with(action, 'file_') THEN 'files'
    WHEN starts_with(action, 'signed_') THEN 'sign_ins' ELSE 'changes' END"""
_MATCHING = f"""time >= $start AND time < $end AND ($group IS NULL OR {_GROUP} = $group)
    AND ($actor IS NULL OR actor = $actor)"""
_SEARCHED = """(
    SELECT audit.* FROM audit LEFT JOIN of_actions USING (action) LEFT JOIN of_entries USING (sequence)
    ASOF LEFT JOIN local_days ON time >= starts, LATERAL (
        SELECT lower(concat_ws(' ', sequence, strftime(day + (time - starts), $time_format), actor, action, hash,
            replace(detail, '\\\\', '\\'), of_actions.words, of_entries.words)) AS shown
    ) WHERE {})"""


@dataclass(frozen=True)
class Search:
    """Words that an entry must all have, with how entries read on the screen."""

    words: Sequence[str]
    zone: str
    time_format: str
    of_actions: Mapping[str, str]
    of_entries: Mapping[int, str]  # by number; files and seals are too many, and go by their action


@dataclass(frozen=True)
class EntryFilter:
    group: str | None = None
    actor: str | None = None
    search: Search | None = None
    start: datetime = Selection.start
    end: datetime = Selection.end


def _matching(snapshot: Snapshot, wanted: EntryFilter) -> tuple[str, dict[str, object]]:
    """Return the FROM and WHERE clauses of a filter, with their arguments."""
    arguments: dict[str, object] = {name: value for name, value in vars(wanted).items() if name != "search"}
    if (search := wanted.search) is None:
        return f"FROM audit WHERE {_MATCHING}", arguments
    ((first, last),) = snapshot.rows("SELECT min(recorded_at)::DATE, max(recorded_at)::DATE FROM batches")
    words = {f"word{number}": word for number, word in enumerate(search.words)}
    numbers = pa.array(list(search.of_entries), pa.int64())
    arguments |= {
        **words, "local_days": local_days({search.zone}, first - _DAY, last + _DAY), "time_format": search.time_format,
        "of_actions": pa.table({"action": list(search.of_actions), "words": list(search.of_actions.values())}),
        "of_entries": texts("words", list(search.of_entries.values())).append_column("sequence", numbers),
    }  # fmt: skip
    found = _SEARCHED.format(" AND ".join(f"contains(shown, lower(${name}))" for name in words))
    return f"FROM {found} WHERE {_MATCHING}", arguments


def head(snapshot: Snapshot) -> Head:
    rows = snapshot.rows("SELECT last_audit, audit_head FROM batches ORDER BY batch DESC LIMIT 1")
    return Head(*rows[0]) if rows else GENESIS


def actors(snapshot: Snapshot) -> list[str]:
    return snapshot.column("SELECT DISTINCT actor FROM batches ORDER BY ALL")


def count_entries(snapshot: Snapshot, wanted: EntryFilter) -> int:
    sql, arguments = _matching(snapshot, wanted)
    return int(snapshot.column(f"SELECT count(*) {sql}", **arguments)[0])


def find_entries(snapshot: Snapshot, wanted: EntryFilter, offset: int, limit: int) -> list[Entry]:
    """The newest first."""
    sql, arguments = _matching(snapshot, wanted)
    sql += " ORDER BY sequence DESC LIMIT $limit OFFSET $offset"
    return snapshot.records(Entry, sql, **arguments, limit=limit, offset=offset)


def all_entries(snapshot: Snapshot, wanted: EntryFilter) -> list[Entry]:
    """The oldest first."""
    sql, arguments = _matching(snapshot, wanted)
    return snapshot.records(Entry, f"{sql} ORDER BY sequence", **arguments)


def causes_of(snapshot: Snapshot, batches: Collection[int]) -> dict[int, Entry]:
    """The entry with which each batch begins. It is the seal, if only the passing of time brought the batch about."""
    rows = snapshot.rows(
        """SELECT b.batch + 1, a.* FROM audit a JOIN (
            SELECT batch, last_audit FROM batches UNION ALL SELECT 0, 0
        ) b ON sequence = last_audit + 1 WHERE list_contains($batches, b.batch + 1)""",
        batches=list(batches),
    )
    return {batch: Entry(*entry) for batch, *entry in rows}


def entries_between(snapshot: Snapshot, first: int, last: int) -> list[Entry]:
    sql = "FROM audit WHERE sequence BETWEEN $first AND $last ORDER BY sequence"
    return snapshot.records(Entry, sql, first=first, last=last)


def has_entries_hashed_whole(snapshot: Snapshot) -> bool:
    """Tell whether the chain was begun in format 5, whose entries a pack cannot give as digests."""
    return any(audit.is_hashed_whole(GENESIS.hash, each) for each in entries_between(snapshot, 1, 1))
