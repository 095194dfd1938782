"""Which of several runs that claim the same moment is the current one."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

CURRENT = "current"
SUPERSEDED = "superseded"
IN_USE = pc.field("revision").is_null() | (pc.field("revision") != SUPERSEDED)  # in SQL: is_in_use(revision)


@dataclass(frozen=True)
class Revision:
    """The facts that decide between the runs of one moment, where no person has chosen."""

    saved: tuple[datetime, int]  # the time of the latest file that has it, and that file's place in order of arrival
    values: Mapping[tuple[object, ...], float]  # by peak or property, and field

    def only_lacks_values_of(self, other: "Revision") -> bool:
        """Tell whether this says less than the other, and nothing else but for its rounding."""
        return self.values.keys() < other.values.keys() and all(
            _is_rounded(value, other.values[key]) for key, value in self.values.items()
        )


def _is_rounded(short: float, full: float) -> bool:
    last_digit = 10.0 ** min(int(Decimal(repr(short)).as_tuple().exponent), -2)  # trailing zeros are not known here
    return abs(short - full) <= last_digit / 2 * (1 + 1e-9)


def revision_groups(runs: pa.Table) -> Iterator[list[int]]:
    """Yield the rows of each group of revisions. `runs` must hold all the runs of its moments.

    Where a file holds several runs of one moment, or a time is not exact, the time identifies no injection.
    """
    moments = defaultdict(list)
    keys = (runs["analyser"], runs["stream"], runs["cylinder"], runs["time"].cast(pa.int64()))
    for index, (exact, *key) in enumerate(zip(*(c.to_pylist() for c in (runs["time_is_exact"], *keys)), strict=True)):
        if exact:
            moments[tuple(key)].append(index)
    return (rows for rows in moments.values() if len(rows) > 1 and not any(runs["tie"].take(rows).to_pylist()))


def revision_flags(runs: pa.Table, revisions: Mapping[str, Revision]) -> list[str | None]:
    """Give each run its standing among its revisions, or None. `revisions` has each of those, by id.

    The one that a person chose last is current; else that of the latest file, unless it only lacks values.
    """
    flags: list[str | None] = [None] * len(runs)
    for rows in revision_groups(runs) if revisions else ():
        ids, chosen = (runs[name].take(rows).to_pylist() for name in ("id", "chosen"))
        own = [revisions[each] for each in ids]
        ranks = [
            (choice, not any(map(each.only_lacks_values_of, own)), each.saved)
            for choice, each in zip(chosen, own, strict=True)
        ]
        current = rows[ranks.index(max(ranks))]
        for row in rows:
            flags[row] = CURRENT if row == current else SUPERSEDED
    return flags
