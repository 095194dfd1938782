"""What the checks of runs against earlier runs read, and where their findings go."""

from datetime import timedelta

import numpy as np
import pyarrow as pa

from gcqc_core.model.tables import table_of
from gcqc_core.store.batch import Batch, Change
from gcqc_core.store.judging import Span
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot


def runs_around(snapshot: Snapshot, spans: list[Span], reach: timedelta) -> pa.Table:
    """Fetch the runs in use within reach of each span, with its `first` and `last`; by analyser, stream and time."""
    return snapshot.table(
        """SELECT run_id, analyser, stream, cylinder, time, kind, in_lab, signature, completeness, "first", "last",
            sequence_lane(kind, in_lab, cylinder) AS lane
        FROM current_judgements JOIN spans USING (analyser)
        WHERE time >= $earliest AND time BETWEEN "first" - $reach AND "last" + $reach
            AND revision IS DISTINCT FROM 'superseded'
        ORDER BY analyser, stream, time, tie, run_id""",
        spans=table_of(Span, spans), earliest=min(span.first for span in spans) - reach, reach=reach,
    )  # fmt: skip


def amounts_of(snapshot: Snapshot, runs: pa.Table) -> pa.Table:
    """Fetch the amounts above zero, with `run`: an index into `runs`."""
    return snapshot.table(
        "SELECT run, component, mol_percent FROM peaks JOIN wanted USING (run_id, time) WHERE mol_percent > 0",
        wanted=runs.select(["run_id", "time"]).append_column("run", pa.array(np.arange(len(runs)))),
    )


def findings_before(snapshot: Snapshot, spans: list[Span], reach: timedelta) -> pa.Table:
    return snapshot.table(
        """SELECT run_id, check_id, component, expected FROM current_sequence_findings JOIN spans USING (analyser)
        WHERE time >= "first" - $reach AND time < "first" """,
        spans=table_of(Span, spans),
        reach=reach,
    )


def with_lost_peaks(snapshot: Snapshot, selection: Selection) -> set[str]:
    """Return the ids of the runs that fail `lost_peak`."""
    sql = f"SELECT run_id FROM current_sequence_findings WHERE {SELECTED} AND check_id = 'lost_peak'"
    return set(snapshot.column(sql, **vars(selection)))


def save_findings(batch: Batch, spans: list[Span], findings: pa.Table) -> Change:
    """Put these in place of the ones within the spans."""
    scope = """f SEMI JOIN spans s ON f.analyser = s.analyser AND time BETWEEN "first" AND "last" """
    return batch.reconcile("sequence_findings", findings, scope, spans=table_of(Span, spans))


def save_repeats(batch: Batch, spans: list[Span], reach: timedelta, repeats: pa.Table) -> None:
    scope = """r SEMI JOIN spans s ON r.analyser = s.analyser AND time BETWEEN "first" AND "last" + $reach"""
    batch.reconcile("repeats", repeats, scope, spans=table_of(Span, spans), reach=reach)
