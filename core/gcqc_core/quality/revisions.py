"""Which of several runs that claim the same moment is the current one."""

from collections import defaultdict

import pyarrow as pa

CURRENT = "current"
SUPERSEDED = "superseded"


def revision_flags(runs: pa.Table) -> list[str | None]:
    """For each run None, or its standing among revisions of each other. `runs` must hold all the runs of its moments.

    The one that a person chose last is current; else the one with the most values; else the greatest id. Where a file
    holds several runs of one moment, or a time is not exact, the time identifies no injection, and none is revised.
    """
    moments = defaultdict(list)
    keys = (runs["analyser"], runs["stream"], runs["cylinder"], runs["time"].cast(pa.int64()))
    for index, (exact, *key) in enumerate(zip(*(c.to_pylist() for c in (runs["time_is_exact"], *keys)), strict=True)):
        if exact:
            moments[tuple(key)].append(index)
    flags: list[str | None] = [None] * len(runs)
    for rivals in (indices for indices in moments.values() if len(indices) > 1):
        rows = runs.take(rivals).to_pylist()
        if not any(row["tie"] for row in rows):
            current = max(rows, key=lambda row: (row["chosen"], row["value_count"], row["id"]))
            for index, row in zip(rivals, rows, strict=True):
                flags[index] = CURRENT if row is current else SUPERSEDED
    return flags
