"""What tells the revisions of a run apart: when their files were saved, and their values."""

from collections import defaultdict

import pyarrow as pa

from gcqc_core.quality.revisions import Revision, rivals
from gcqc_core.store import judging
from gcqc_core.store.snapshot import Snapshot

_PEAK_VALUES = ("mol_percent", "retention_time_s", "area", "height", "width_s")
_CONDITIONS = ("combustion_temperature_c", "metering_temperature_c")


def revisions_among(snapshot: Snapshot, runs: pa.Table) -> dict[str, Revision]:
    """Fetch, by id, those of these runs that share their moment with another."""
    if not (rows := [row for group in rivals(runs) for row in group]):
        return {}
    runs, values = runs.take(rows), defaultdict[int, dict[tuple[object, ...], float]](dict)
    for peak in judging.peaks_of(snapshot, runs).to_pylist():
        name = peak["component"] or peak["retention_time_s"], peak["detector"] * (not peak["counted"])
        values[peak["run"]] |= {(*name, field): peak[field] for field in _PEAK_VALUES if peak[field] is not None}
    for each in judging.properties_of(snapshot, runs).to_pylist():
        values[each["run"]][each["name"], *(each[field] for field in _CONDITIONS)] = each["value"]
    # A copy of a file is no later than the file, and the rows of a log do not get younger as it grows.
    saved = snapshot.rows(
        """SELECT run_id, max((saved_at, arrival)) FROM (
            SELECT run_id, min(s.record) AS arrival,
                min(coalesce(if(s.batch < r.batch, written_at, NULL), modified_at, received_at)) AS saved_at
            FROM (FROM current_sources SEMI JOIN wanted USING (run_id, time)) s JOIN current_readings r USING (file_id)
            GROUP BY run_id, sha256
        ) GROUP BY ALL""",
        wanted=pa.table({"run_id": runs["id"], "time": runs["time"]}),
    )
    places = {name: place for place, name in enumerate(runs["id"].to_pylist())}
    return {name: Revision(when, values[places[name]]) for name, when in saved}
