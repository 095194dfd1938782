"""The history of a cylinder: its versions, and where it was used."""

from dataclasses import dataclass
from datetime import date, datetime

from gcqc_core.model.cylinders import Cylinder
from gcqc_core.store.snapshot import Snapshot


@dataclass(frozen=True)
class Version:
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
    cylinder: str
    analyser: str
    kind: str
    first_at: datetime
    last_at: datetime
    series: int


def versions_of(snapshot: Snapshot, cylinder: str) -> list[Version]:
    """The latest first."""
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


def latest_file(versions: list[Version]) -> str | None:
    return next((each.sha256 for each in versions if each.sha256), None)


def uses(snapshot: Snapshot) -> list[Use]:
    """Of every reference gas, registered or not, the latest first."""
    return snapshot.records(
        Use,
        """SELECT cylinder, analyser, kind, min(time) AS first_at, max(time) AS last_at, count(*) AS series
        FROM current_series WHERE kind != 'sample' AND cylinder != '' GROUP BY ALL ORDER BY last_at DESC, 1, 2""",
    )


def recurring(snapshot: Snapshot) -> list[Use]:
    """Unregistered cylinders that look like reference gases: run on five days or more by an analyser that has none."""
    return snapshot.records(
        Use,
        """SELECT cylinder, analyser, kind, min(time) AS first_at, max(time) AS last_at, count(*) AS series
        FROM current_series ANTI JOIN current_cylinders USING (cylinder)
        WHERE kind = 'sample' AND cylinder != ''
            AND analyser NOT IN (SELECT analyser FROM current_series WHERE kind IN ('calibration', 'control'))
        GROUP BY ALL HAVING count(DISTINCT time::DATE) >= 5 ORDER BY series DESC, 1, 2""",
    )
