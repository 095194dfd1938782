"""The audit trail, as people look through it."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from gcqc_core.model.chain import GENESIS, Entry, Head
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot

GROUPS = ("changes", "sign_ins", "files", "seals")
_GROUP = """CASE WHEN action = 'batch' THEN 'seals' WHEN starts_with(action, 'file_') THEN 'files'
    WHEN starts_with(action, 'signed_') THEN 'sign_ins' ELSE 'changes' END"""
_MATCHING = f"""time >= $start AND time < $end AND ($group IS NULL OR {_GROUP} = $group)
    AND ($actor IS NULL OR actor = $actor)
    AND ($text = '' OR contains(lower(concat_ws(' ', action, detail, hash)), lower($text)))"""


@dataclass(frozen=True)
class EntryFilter:
    group: str | None = None
    actor: str | None = None
    text: str = ""
    start: datetime = Selection.start
    end: datetime = Selection.end


def head(snapshot: Snapshot) -> Head:
    rows = snapshot.rows("SELECT last_audit, audit_head FROM batches ORDER BY batch DESC LIMIT 1")
    return Head(*rows[0]) if rows else GENESIS


def actors(snapshot: Snapshot) -> list[str]:
    return snapshot.column("SELECT DISTINCT actor FROM batches ORDER BY ALL")


def count_entries(snapshot: Snapshot, wanted: EntryFilter) -> int:
    return int(snapshot.column(f"SELECT count(*) FROM audit WHERE {_MATCHING}", **vars(wanted))[0])


def find_entries(snapshot: Snapshot, wanted: EntryFilter, offset: int, limit: int) -> list[Entry]:
    """The newest first."""
    sql = f"FROM audit WHERE {_MATCHING} ORDER BY sequence DESC LIMIT $limit OFFSET $offset"
    return snapshot.records(Entry, sql, **vars(wanted), limit=limit, offset=offset)


def causes_of(snapshot: Snapshot, batches: Collection[int]) -> dict[int, Entry]:
    """The entry with which each batch begins. It is the seal, if only the passing of time brought the batch about."""
    rows = snapshot.rows(
        """SELECT b.batch + 1, a.* FROM audit a JOIN (
            SELECT batch, last_audit FROM batches UNION ALL SELECT 0, 0
        ) b ON sequence = last_audit + 1 WHERE list_contains($batches, b.batch + 1)""",
        batches=list(batches),
    )
    return {batch: Entry(*entry) for batch, *entry in rows}
