"""The calibrations that samples rest on."""

from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.quality.calibrations import Calibrations
from gcqc_core.store.judging import Span
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot, texts


def in_force_since(snapshot: Snapshot, analysers: set[str], since: datetime) -> Calibrations:
    """Of each component, the last one before that time and all later ones. Also the last with a certificate, and
    the last that gave a coefficient.
    """
    rows = snapshot.table(
        """SELECT * EXCLUDE (record, batch) FROM current_calibrations c SEMI JOIN names USING (analyser) ANTI JOIN (
            SELECT analyser, component, is_balance, certified IS NULL AS a, area IS NULL AS b, max(time) AS last
            FROM current_calibrations SEMI JOIN names USING (analyser) WHERE time < $since GROUP BY ALL
        ) e ON c.analyser = e.analyser AND c.component = e.component AND c.is_balance = e.is_balance
            AND (certified IS NULL) = a AND (area IS NULL) = b AND time < last
        QUALIFY $since <= coalesce(lead(time) OVER (
            PARTITION BY analyser, component, is_balance, certified IS NULL, area IS NULL
            ORDER BY time, began_at, cylinder), $since)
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
    """The time in which samples can rest on these rows: until each of their components has a new coefficient."""
    (until,) = snapshot.column(
        """SELECT max(coalesce(following, $never)) FROM (
            SELECT min(c.time) AS following
            FROM (SELECT component, max(time) AS time FROM changed GROUP BY ALL) n
            LEFT JOIN (FROM current_calibrations WHERE analyser = $analyser) c
                ON c.component = n.component AND c.time > n.time AND NOT c.is_balance AND c.area IS NOT NULL
            GROUP BY n.component
        )""",
        changed=changed, analyser=analyser, never=Selection.end,
    )  # fmt: skip
    return Span(analyser, pc.min(changed["time"]).as_py(), until)


def pooled_injections(snapshot: Snapshot, analyser: str, first: datetime, last: datetime, earlier: int) -> pa.Table:
    """Of the attempts that began between two times, and so many before.

    Failed attempts are left out. So are injections before those that counted, when the lines may not have been flushed.
    """
    return snapshot.table(
        """WITH attempts AS (
            SELECT series_id, attempt, time AS began_at FROM current_injections
            SEMI JOIN (
                SELECT analyser, series_id, began_at AS time FROM current_calibrations WHERE area IS NOT NULL
            ) USING (analyser, series_id, time)
            WHERE analyser = $analyser AND position = 1 AND time <= $last
            QUALIFY count(*) FILTER (time <= $first) OVER (ORDER BY time DESC, series_id, attempt) <= $earlier
        ), judged AS (
            SELECT series_id, attempt, max(first_injection) AS counted
            FROM current_findings WHERE analyser = $analyser AND check_id = 'calibration_range' GROUP BY ALL
        )
        SELECT run_id AS id, analyser, time, ambient_pressure_kpa, position = coalesce(counted, 1) AS is_first
        FROM attempts JOIN current_injections USING (series_id, attempt) LEFT JOIN judged USING (series_id, attempt)
        JOIN (SELECT id AS run_id, time, ambient_pressure_kpa FROM runs) USING (run_id, time)
        WHERE position >= coalesce(counted, 1) ORDER BY began_at, series_id, attempt, position""",
        analyser=analyser, first=first, last=last, earlier=earlier,
    )  # fmt: skip


def controls_in_breach(
    snapshot: Snapshot, selection: Selection, check: str
) -> list[tuple[datetime, str, dict[str, float]]]:
    """The time, the cylinder and the mean amounts of each control series that breached a check, in order of time."""
    return snapshot.rows(
        f"""SELECT time, cylinder, map(list(component), list(mol_percent))
        FROM (
            SELECT DISTINCT series_id, cylinder FROM all_findings
            WHERE {SELECTED} AND kind = 'control' AND check_id = $check AND status IN ('warn', 'fail')
        ) JOIN current_means USING (series_id)
        WHERE mol_percent > 0 GROUP BY time, cylinder, series_id ORDER BY time, cylinder""",
        **vars(selection), check=check,
    )  # fmt: skip


def failed_controls(snapshot: Snapshot, analyser: str) -> list[tuple[datetime, datetime]]:
    """Fetch the time of each control that failed, and that of the next calibration or completed control."""
    return snapshot.rows(
        """SELECT time, lead(time, 1, $end) OVER (ORDER BY time, has_failed) FROM (
            SELECT time, bool_or(status = 'fail') AS has_failed FROM current_findings
            WHERE analyser = $analyser AND check_id IN ('control_accuracy', 'control_repeatability')
            GROUP BY ALL HAVING has_failed OR bool_or(status = 'pass' AND check_id = 'control_accuracy')
            UNION ALL
            SELECT DISTINCT time, false FROM current_calibrations
            WHERE analyser = $analyser AND standing != 'incomplete'
        ) QUALIFY has_failed""",
        analyser=analyser,
        end=Selection.end,
    )


def last_good_controls(snapshot: Snapshot) -> dict[str, datetime]:
    """Fetch the time of each analyser's latest control that was found accurate, failed nothing and is not rejected."""
    return dict(
        snapshot.rows(
            """SELECT analyser, max(time) FROM (
                SELECT analyser, time FROM current_findings WHERE kind = 'control' AND series_id IS NOT NULL
                GROUP BY analyser, series_id, attempt, time
                HAVING bool_or(check_id = 'control_accuracy' AND status = 'pass') AND NOT bool_or(status = 'fail')
            ) ANTI JOIN (FROM current_reviews WHERE decision = 'rejected') USING (analyser, time) GROUP BY ALL"""
        )
    )
