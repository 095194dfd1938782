"""The SQL of cylinders with their versions and uses, maintenance notes, calibrations and controls."""

import json
from dataclasses import astuple, dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.calibration.factors import Calibrations
from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import SELECTED, Snapshot, text_table
from gcqc_core.intake.queries.runs import encode_correlations
from gcqc_core.model.cylinders import CertifiedValue, Cylinder, Cylinders
from gcqc_core.model.notes import Note
from gcqc_core.model.periods import Selection, Span
from gcqc_core.model.runs import Correlation, Kind, cylinder_key
from gcqc_core.model.tables import table_of


def current_cylinders(snapshot: Snapshot, time_zone: str) -> Cylinders:
    """Fetch the registered cylinders with all their fillings, whose dates are taken in this time zone."""
    rows = snapshot.rows(
        """SELECT number, use, certificate, certified_on, expires_on, certified, correlations, used_from, version
        FROM current_cylinders"""
    )
    fillings = (
        Cylinder(
            number, Kind(use), certificate, certified_on, expires_on,
            tuple(CertifiedValue(*each) for each in json.loads(certified)),
            tuple(Correlation(*each) for each in json.loads(correlations)), used_from, version,
        )
        for number, use, certificate, certified_on, expires_on, certified, correlations, used_from, version in rows
    )  # fmt: skip
    return Cylinders(fillings, ZoneInfo(time_zone))


def save_cylinder(batch: Batch, cylinder: Cylinder, corrects: int, sha256: str | None, reason: str) -> int:
    """Store a filling in place of the version that it `corrects`, or 0. Return the number of the new version."""
    key = cylinder_key(cylinder.number)
    version: int = batch.column("SELECT count(*) + 1 FROM cylinders WHERE cylinder = $key", key=key)[0]
    fields = "number", "use", "certificate", "certified_on", "expires_on", "used_from"
    row = {name: getattr(cylinder, name) for name in fields} | {
        "cylinder": key,
        "version": version,
        "corrects": corrects,
        "certified": json.dumps([astuple(each) for each in cylinder.values], ensure_ascii=False),
        "correlations": encode_correlations(cylinder.correlations),
        "sha256": sha256,
        "reason": reason,
    }
    scope = "WHERE cylinder = $key AND version = $corrects"
    batch.reconcile("cylinders", pa.Table.from_pylist([row]), scope, key=key, corrects=corrects)
    return version


def retire_cylinder(batch: Batch, key: str, version: int | None) -> None:
    """Retire one filling, or with no version all of them."""
    scope = "WHERE cylinder = $key AND version = coalesce($version, version)"
    batch.reconcile("cylinders", pa.table({}), scope, key=key, version=version)


def current_notes(snapshot: Snapshot) -> list[Note]:
    """Fetch the notes that have not been withdrawn, in order of time."""
    return snapshot.records(Note, "FROM current_notes ORDER BY time, analyser, kind, text")


def save_notes(batch: Batch, notes: list[Note]) -> None:
    """Store these notes in place of all the current ones."""
    batch.reconcile("notes", table_of(Note, notes))


@dataclass(frozen=True)
class Version:
    """One entry in a cylinder's history: a registration, a refill or a correction."""

    version: int
    recorded_at: datetime
    actor: str
    reason: str
    use: str
    expires_on: date | None
    sha256: str | None  # of the certificate's file
    certificate: str
    corrects: int  # the version that it replaced, or 0


@dataclass(frozen=True)
class Use:
    """The use of one cylinder on one analyser: from when to when, and in how many series."""

    cylinder: str
    analyser: str
    kind: str
    first_at: datetime
    last_at: datetime
    series: int


def versions_of(snapshot: Snapshot, cylinder: str) -> list[Version]:
    """Fetch every version of a cylinder, given by its key, the latest first."""
    sql = """SELECT * REPLACE (coalesce(corrects, version - 1) AS corrects) FROM cylinders JOIN batches USING (batch)
        WHERE cylinder = $key AND is_known(batch) ORDER BY version DESC"""
    return snapshot.records(Version, sql, key=cylinder)


def corrections_behind(versions: list[Version], filling: Cylinder | None) -> list[Version]:
    """Pick the versions of one filling from those of its cylinder, the latest first."""
    own, wanted = [], filling.version if filling else 0
    for each in versions:
        if each.version == wanted:
            own.append(each)
            wanted = each.corrects
    return own


def latest_certificate_file(versions: list[Version]) -> str | None:
    """Return the hash of the latest certificate file among `versions`, which has the latest first, or None."""
    return next((each.sha256 for each in versions if each.sha256), None)


def all_cylinder_uses(snapshot: Snapshot) -> list[Use]:
    """Fetch the uses of every reference gas, registered or not, the latest first."""
    return snapshot.records(
        Use,
        """SELECT cylinder, analyser, kind, min(time) AS first_at, max(time) AS last_at, count(*) AS series
        FROM current_series WHERE kind != 'sample' AND cylinder != '' GROUP BY ALL ORDER BY last_at DESC, 1, 2""",
    )


def recurring_cylinders(snapshot: Snapshot) -> list[Use]:
    """Fetch the unregistered cylinders that look like reference gases.

    Those are run on five days or more, by an analyser that has no reference gas.
    """
    return snapshot.records(
        Use,
        """SELECT cylinder, analyser, kind, min(time) AS first_at, max(time) AS last_at, count(*) AS series
        FROM current_series ANTI JOIN current_cylinders USING (cylinder)
        WHERE kind = 'sample' AND cylinder != ''
            AND analyser NOT IN (SELECT analyser FROM current_series WHERE kind IN ('calibration', 'control'))
        GROUP BY ALL HAVING count(DISTINCT time::DATE) >= 5 ORDER BY series DESC, 1, 2""",
    )


def calibrations_since(snapshot: Snapshot, analysers: set[str], since: datetime) -> Calibrations:
    """Fetch the calibrations that these analysers' samples can rest on from a given time.

    Of each component, they are the last one before that time and all later ones; also the last with a certificate, and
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
        names=text_table("analyser", analysers),
        since=since,
    )
    return Calibrations(rows)


def calibration_state(snapshot: Snapshot, analyser: str) -> tuple[bool, bool]:
    """Tell whether an analyser has attempted a calibration, and whether it has completed one with a certificate."""
    sql = "SELECT count(*) > 0, count(certified) > 0 FROM current_calibrations WHERE analyser = $name"
    ((attempted, completed),) = snapshot.rows(sql, name=analyser)
    return attempted, completed


def reach_of_calibrations(snapshot: Snapshot, analyser: str, changed: pa.Table) -> Span:
    """Fetch the span in which samples can rest on these rows: until each of their components has a new coefficient."""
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
    """Fetch the injections of the calibration attempts that began between two times, and of `earlier` ones before.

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
    """Fetch the time, cylinder and mean amounts of each control series that breached a check, in order of time."""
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


def good_controls(snapshot: Snapshot) -> dict[str, list[datetime]]:
    """Fetch the times of each analyser's controls that were found accurate, failed nothing and are not rejected."""
    return dict(
        snapshot.rows(
            """SELECT analyser, list(DISTINCT time ORDER BY time) FROM (
                SELECT analyser, time FROM current_findings WHERE kind = 'control' AND series_id IS NOT NULL
                GROUP BY analyser, series_id, attempt, time
                HAVING bool_or(check_id IN ('control_accuracy', 'control_calorific_value') AND status = 'pass')
                    AND NOT bool_or(status = 'fail')
            ) ANTI JOIN (FROM current_reviews WHERE decision = 'rejected') USING (analyser, time) GROUP BY ALL"""
        )
    )
