"""The particulars and joins of lab samples, and the injections that they hold for."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import pyarrow as pa

from gcqc_core.model.samples import SampleDetails
from gcqc_core.store.batch import Batch, Change
from gcqc_core.store.history import RUN_ROWS, RunRow
from gcqc_core.store.snapshot import Snapshot, texts

_WITHIN = "time BETWEEN $first AND $last"


@dataclass(frozen=True)
class TypedDetails(SampleDetails):
    run_id: str = ""


@dataclass(frozen=True)
class Join:
    record: int
    run_id: str
    part_run_id: str


@dataclass(frozen=True)
class Injection:
    """One injection of the sample that the run `anchor` belongs to."""

    anchor: str
    run_id: str
    analyser: str
    time: datetime
    sampling_point: str
    sampled_at: datetime | None
    series_id: str | None
    attempt: int | None


def has_any(snapshot: Snapshot) -> bool:
    return bool(snapshot.rows("SELECT 1 FROM sample_details UNION ALL SELECT 1 FROM sample_joins LIMIT 1"))


def details_within(snapshot: Snapshot, first: datetime, last: datetime) -> list[TypedDetails]:
    sql = f"FROM current_sample_details WHERE {_WITHIN} ORDER BY record"
    return snapshot.records(TypedDetails, sql, first=first, last=last)


def joins_within(snapshot: Snapshot, first: datetime, last: datetime) -> list[Join]:
    return snapshot.records(Join, f"FROM current_sample_joins WHERE {_WITHIN} ORDER BY record", first=first, last=last)


def injections_with(snapshot: Snapshot, run_ids: set[str], first: datetime, last: datetime) -> list[Injection]:
    """Fetch the samples of these runs as they now stand, even if a run has been revised or read again since."""
    return snapshot.records(
        Injection,
        f"""WITH judged AS MATERIALIZED (
            SELECT run_id, analyser, stream, time, cylinder, tie, revision, series_id, attempt, position
            FROM current_judgements LEFT JOIN current_injections USING (run_id, analyser, time)
            WHERE {_WITHIN} AND kind = 'sample'
        ), read_again AS (
            SELECT anchor, anchor AS run_id FROM anchors
            UNION
            SELECT anchor, new.run_id FROM anchors JOIN (FROM sources WHERE {_WITHIN}) old ON old.run_id = anchor
            JOIN (FROM current_sources WHERE {_WITHIN}) new USING (file_id, place)
        ), in_use AS (
            SELECT anchor, heir.run_id, heir.series_id FROM read_again JOIN judged own USING (run_id)
            JOIN judged heir USING (analyser, stream, time, cylinder)
            WHERE if(own.revision = 'superseded', heir.revision = 'current', heir.run_id = own.run_id)
        )
        SELECT DISTINCT anchor, j.run_id, j.analyser, j.time, sampling_point, sampled_at, j.series_id, attempt, position
        FROM in_use JOIN judged j ON coalesce(j.series_id, j.run_id) = coalesce(in_use.series_id, in_use.run_id)
        JOIN runs ON id = j.run_id AND runs.time = j.time
        ORDER BY anchor, attempt, position""",
        anchors=texts("anchor", run_ids), first=first, last=last,
    )  # fmt: skip


def save_described(batch: Batch, rows: pa.Table, first: datetime, last: datetime) -> Change:
    return batch.reconcile("described_runs", rows, f"WHERE {_WITHIN}", first=first, last=last)


def save_details(batch: Batch, run: RunRow, details: SampleDetails) -> None:
    batch.append("sample_details", pa.Table.from_pylist([vars(details) | {"run_id": run.id, "time": run.time}]))


def save_join(batch: Batch, run: RunRow, part: RunRow) -> None:
    row = {"run_id": run.id, "time": run.time, "part_run_id": part.id, "part_time": part.time}
    batch.append("sample_joins", pa.Table.from_pylist([row]))


def withdraw_joins(batch: Batch, joins: list[Join]) -> None:
    batch.retire("sample_joins", [each.record for each in joins])


def possible_parts(snapshot: Snapshot, run: RunRow, within: timedelta) -> list[RunRow]:
    """Fetch the first runs of other analysers' samples that are not joined yet: the same vessel and nearest first."""
    return snapshot.records(
        RunRow,
        f"""FROM {RUN_ROWS} WHERE {_WITHIN} AND analyser != $analyser AND kind = 'sample' AND attempt = 1
            AND position = 1 AND part_of IS NULL AND parts IS NULL
        ORDER BY cylinder != $cylinder, abs(epoch(time) - epoch($time)), id""",
        first=run.time - within, last=run.time + within, analyser=run.analyser, cylinder=run.cylinder, time=run.time,
    )  # fmt: skip
