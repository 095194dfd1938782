"""The calibrations that samples rest on."""

from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.quality.calibrations import Calibrations
from gcqc_core.store.judging import Span
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot, texts


def in_force_since(snapshot: Snapshot, analysers: set[str], since: datetime) -> Calibrations:
    """Of each component, the last one before that time and all later ones. Also the last that had a certificate."""
    rows = snapshot.table(
        """SELECT * EXCLUDE (record, batch) FROM current_calibrations SEMI JOIN names USING (analyser)
        QUALIFY $since <= coalesce(lead(time) OVER (
            PARTITION BY analyser, component, is_balance, certified IS NULL ORDER BY time, began_at, cylinder), $since)
        ORDER BY time, began_at, cylinder, standing, component, certified""",
        names=texts("analyser", analysers),
        since=since,
    )
    return Calibrations(rows)


def has_any(snapshot: Snapshot, analyser: str) -> tuple[bool, bool]:
    """Whether it has attempted a calibration, and whether it has completed one with a certificate."""
    sql = "SELECT count(*) > 0, count(certified) > 0 FROM current_calibrations WHERE analyser = $name"
    ((attempted, completed),) = snapshot.rows(sql, name=analyser)
    return attempted, completed


def reach_of(snapshot: Snapshot, analyser: str, changed: pa.Table) -> Span:
    """The time in which samples can rest on these rows: until each of their components is calibrated again."""
    (until,) = snapshot.column(
        """SELECT max(coalesce(following, $never)) FROM (
            SELECT min(c.time) AS following
            FROM (SELECT component, max(time) AS time FROM changed GROUP BY ALL) n
            LEFT JOIN (FROM current_calibrations WHERE analyser = $analyser) c
                ON c.component = n.component AND c.time > n.time AND NOT c.is_balance
            GROUP BY n.component
        )""",
        changed=changed, analyser=analyser, never=Selection().end,
    )  # fmt: skip
    return Span(analyser, pc.min(changed["time"]).as_py(), until)
