"""Finding files."""

from dataclasses import dataclass

from gcqc_core.store.files import StoredReading
from gcqc_core.store.snapshot import Snapshot

_FILES_MATCHING = """($outcome IS NULL OR outcome = $outcome) AND (NOT $noted OR len(notes) > 0)
    AND ($text = '' OR contains(lower(path), lower($text)))"""


@dataclass(frozen=True)
class FileFilter:
    outcome: str | None = None
    noted: bool = False
    text: str = ""


def outcome_counts(snapshot: Snapshot, wanted: FileFilter) -> dict[str, int]:
    sql = f"SELECT outcome, count(*) FROM current_readings WHERE {_FILES_MATCHING} GROUP BY ALL"
    return dict(snapshot.rows(sql, **vars(wanted)))


def find_files(snapshot: Snapshot, wanted: FileFilter, offset: int, limit: int) -> list[StoredReading]:
    """The times alone are sorted first, which spares reading millions of paths."""
    matching = f"FROM current_readings WHERE {_FILES_MATCHING}"
    sql = f"SELECT min(received_at) FROM (SELECT received_at {matching} ORDER BY received_at DESC LIMIT $most)"
    (since,) = snapshot.column(sql, **vars(wanted), most=offset + limit)
    sql = f"{matching} AND received_at >= $since ORDER BY received_at DESC, path DESC LIMIT $limit OFFSET $offset"
    return snapshot.records(StoredReading, sql, **vars(wanted), since=since, limit=limit, offset=offset)
