"""The export tables, stored ones and those that are worked out as they are written. Their columns are all public."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from gcqc_core.model.messages import GcqcError
from gcqc_core.model.outputs import OF_INCIDENTS
from gcqc_core.monitor.exports.of_incidents import incident_rows
from gcqc_core.monitor.exports.of_runs import OF_RUNS
from gcqc_core.quality.rules import Rules
from gcqc_core.store import exports, samples
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot


@dataclass(frozen=True)
class Export:
    """Which rows are wanted."""

    table: str
    selection: Selection
    withdrawn: bool = False  # also the incidents that a later judgement removed
    incident: str | None = None
    is_strict: bool = False  # XML as the standard's schema has it
    with_failed: bool = False  # XML also has the results that failed or were rejected


def export_rows(snapshot: Snapshot, rules: Rules, wanted: Export) -> Iterator[pa.RecordBatch]:
    """Of any table, piece by piece. The first piece may be empty."""
    table, selection = wanted.table, wanted.selection
    if table in OF_INCIDENTS:
        yield from incident_rows(snapshot, rules, table, selection, wanted.incident)
    elif wanted.incident:
        raise GcqcError("cost.not_by_incident", names=", ".join(OF_INCIDENTS))
    elif table in OF_RUNS:
        schema, rows_of, only_results = OF_RUNS[table]
        yield pa.RecordBatch.from_pylist([], schema)
        for runs in samples.pages_of_runs(snapshot, selection, only_results=only_results):
            yield from rows_of(snapshot, rules, runs).to_batches()
    else:
        yield from exports.export_rows(snapshot, table, selection, wanted.withdrawn)
