"""Finding runs, series and files, and all that is stored about one of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.messages import Message
from gcqc_core.store.files import StoredReading
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot

FINDING_COLUMNS = "check_id, component, status, source, reason, value, limit_low, limit_high"
_RUN_ROWS = "(SELECT *, run_id AS id FROM verdicts) v JOIN runs USING (id, analyser, time, stream, cylinder)"
_MATCHING = f"""{SELECTED} AND ($kind IS NULL OR kind = $kind) AND ($verdict IS NULL OR verdict = $verdict)
    AND ($text = '' OR contains(lower(concat_ws(' ', id, stream, cylinder, sampling_point, operator)), lower($text))
        OR id IN (SELECT run_id FROM current_sources WHERE $text != '' AND file_id = $text))"""
_FILES_MATCHING = """($outcome IS NULL OR outcome = $outcome) AND (NOT $noted OR len(notes) > 0)
    AND contains(lower(path), lower($text))"""


@dataclass(frozen=True)
class RunRow:
    id: str
    analyser: str
    stream: str
    time: datetime
    kind: str
    cylinder: str
    cylinder_number: str
    verdict: str
    own_verdict: str | None  # of its own findings, without those of its series
    raw_sum: float | None
    normalised: bool
    revision: str | None
    series_id: str | None
    attempt: int | None
    position: int | None
    certificate: str
    ambient_pressure_kpa: float | None
    sampled_at: datetime | None
    sampling_point: str
    operator: str
    correlations: str


@dataclass(frozen=True)
class RunFilter:
    kind: str | None = None
    verdict: str | None = None
    text: str = ""


@dataclass(frozen=True)
class PeakRow:
    component: str | None
    mol_percent: float | None
    standard_uncertainty: float | None
    retention_time_s: float | None
    area: float | None
    height: float | None
    width_s: float | None
    detector: str


@dataclass(frozen=True)
class PropertyRow:
    name: str
    value: float
    unit: str
    standard_uncertainty: float | None
    method: str
    combustion_temperature_c: float | None
    metering_temperature_c: float | None
    metering_pressure_kpa: float | None


@dataclass(frozen=True)
class Judged:
    """What gets a verdict of acceptance: a sample run, or an attempt of a series. `run_id` is its first run."""

    run_id: str
    time: datetime
    kind: str
    stream: str
    cylinder: str
    attempt: int | None
    injections: int
    verdict: str


@dataclass(frozen=True)
class FileFilter:
    outcome: str | None = None
    noted: bool = False
    text: str = ""


def finding_of(
    check: str, component: str | None, status: str, source: str, reason: str, *numbers: float | None
) -> Finding:
    """From the values of `FINDING_COLUMNS`."""
    return Finding(check, component, Status(status), source, Message.decode(reason), *numbers)


def count_runs(snapshot: Snapshot, selection: Selection, wanted: RunFilter) -> int:
    return int(
        snapshot.column(f"SELECT count(*) FROM {_RUN_ROWS} WHERE {_MATCHING}", **vars(selection), **vars(wanted))[0]
    )


def find_runs(snapshot: Snapshot, selection: Selection, wanted: RunFilter, offset: int, limit: int) -> list[RunRow]:
    sql = f"FROM {_RUN_ROWS} WHERE {_MATCHING} ORDER BY time DESC, tie DESC, id LIMIT $limit OFFSET $offset"
    return snapshot.records(RunRow, sql, **vars(selection), **vars(wanted), limit=limit, offset=offset)


def run_by_id(snapshot: Snapshot, run_id: str) -> RunRow | None:
    return next(iter(snapshot.records(RunRow, f"FROM {_RUN_ROWS} WHERE id = $id", id=run_id)), None)


def runs_of_series(snapshot: Snapshot, series_id: str) -> list[RunRow]:
    return snapshot.records(RunRow, f"FROM {_RUN_ROWS} WHERE series_id = $id ORDER BY attempt, position", id=series_id)


def revisions_of(snapshot: Snapshot, run: RunRow) -> list[RunRow]:
    """The other runs that claim its moment."""
    return snapshot.records(
        RunRow,
        f"""FROM {_RUN_ROWS} WHERE analyser = $analyser AND time = $time AND stream = $stream AND cylinder = $cylinder
        AND revision IS NOT NULL AND id != $id ORDER BY revision, id""",
        analyser=run.analyser, time=run.time, stream=run.stream, cylinder=run.cylinder, id=run.id,
    )  # fmt: skip


def peaks_of(snapshot: Snapshot, run: RunRow) -> list[PeakRow]:
    sql = "FROM peaks WHERE time = $time AND run_id = $id ORDER BY record"
    return snapshot.records(PeakRow, sql, time=run.time, id=run.id)


def properties_of(snapshot: Snapshot, run: RunRow) -> list[PropertyRow]:
    sql = "FROM properties WHERE time = $time AND run_id = $id ORDER BY record"
    return snapshot.records(PropertyRow, sql, time=run.time, id=run.id)


def series_findings(snapshot: Snapshot, run: RunRow) -> list[Finding]:
    """Those of the run's attempt, and of its series' chart points."""
    rows = snapshot.rows(
        f"""SELECT {FINDING_COLUMNS} FROM all_findings
        WHERE analyser = $analyser AND series_id = $series AND coalesce(attempt = $attempt, true)""",
        analyser=run.analyser, series=run.series_id, attempt=run.attempt,
    )  # fmt: skip
    return [finding_of(*row) for row in rows]


def files_of(snapshot: Snapshot, run: RunRow) -> list[StoredReading]:
    return snapshot.records(
        StoredReading,
        """FROM current_readings SEMI JOIN (FROM current_sources WHERE time = $time AND run_id = $id) USING (file_id)
        ORDER BY received_at, path""",
        time=run.time,
        id=run.id,
    )


_JUDGED = f"""
    SELECT arg_min(run_id, coalesce(position, 0)) AS run_id, min(time) AS time, kind, min(stream) AS stream, cylinder,
        attempt, count(*) AS injections, max(verdict)::VARCHAR AS verdict
    FROM verdicts WHERE {SELECTED} AND revision IS DISTINCT FROM 'superseded'
    GROUP BY coalesce(series_id, verdicts.run_id), kind, cylinder, attempt"""


def verdict_counts(snapshot: Snapshot, selection: Selection) -> dict[tuple[str, str], int]:
    """By kind and verdict."""
    rows = snapshot.rows(f"SELECT kind, verdict, count(*) FROM ({_JUDGED}) GROUP BY ALL", **vars(selection))
    return {(kind, verdict): count for kind, verdict, count in rows}


def find_judged(
    snapshot: Snapshot, selection: Selection, kind: str, verdicts: Sequence[str], offset: int, limit: int
) -> list[Judged]:
    return snapshot.records(
        Judged,
        f"""FROM ({_JUDGED}) WHERE kind = $kind AND list_contains($verdicts, verdict)
        ORDER BY time DESC, run_id LIMIT $limit OFFSET $offset""",
        **vars(selection), kind=kind, verdicts=list(verdicts), limit=limit, offset=offset,
    )  # fmt: skip


def outcome_counts(snapshot: Snapshot, wanted: FileFilter) -> dict[str, int]:
    sql = f"SELECT outcome, count(*) FROM current_readings WHERE {_FILES_MATCHING} GROUP BY ALL"
    return dict(snapshot.rows(sql, **vars(wanted)))


def find_files(snapshot: Snapshot, wanted: FileFilter, offset: int, limit: int) -> list[StoredReading]:
    sql = f"""FROM current_readings WHERE {_FILES_MATCHING}
        ORDER BY received_at DESC, path DESC LIMIT $limit OFFSET $offset"""
    return snapshot.records(StoredReading, sql, **vars(wanted), limit=limit, offset=offset)
