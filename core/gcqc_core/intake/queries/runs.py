"""The SQL of runs, peaks and properties as they were read, their revisions, and the traits of analysers.

A moment is an analyser and a time: what a change hands to the monitor to be judged.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import astuple
from datetime import datetime

import numpy as np
import pyarrow as pa

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import IN_SPAN, Snapshot, text_table
from gcqc_core.intake.revisions import Revision, revision_groups
from gcqc_core.intake.traits import StatedConditions
from gcqc_core.model.periods import Span
from gcqc_core.model.runs import Correlation, Peak, Run, cylinder_key
from gcqc_core.model.tables import Indices
from gcqc_core.settings.rules import Traits
from gcqc_core.standards.iso6976 import Conditions

_RUN_FIELDS = (
    "analyser", "stream", "time", "time_is_exact", "run_type", "certificate", "ambient_pressure_kpa", "sampled_at",
    "sampling_point", "operator", "unnormalised_total", "has_alarm", "flow",
)  # fmt: skip
_PEAK_FIELDS = {
    "component": pa.string(), "mol_percent": pa.float64(), "retention_time_s": pa.float64(), "area": pa.float64(),
    "height": pa.float64(), "width_s": pa.float64(), "detector": pa.string(), "doubtful": pa.bool_(),
    "counted": pa.bool_(), "response_factor": pa.float64(),
}  # fmt: skip
_PROPERTY_COLUMNS = (
    "name", "value", "unit", "standard_uncertainty", "method", "combustion_temperature_c", "metering_temperature_c",
    "metering_pressure_kpa",
)  # fmt: skip

_PEAK_VALUES = ("mol_percent", "retention_time_s", "area", "height", "width_s")
_CONDITIONS = ("combustion_temperature_c", "metering_temperature_c")


def save_runs(batch: Batch, runs: Mapping[str, Run]) -> set[str]:
    """Store runs with their peaks and properties, and return the ids that were new.

    An id stands for its content, so each is written once.
    """
    if not runs:
        return set()
    times = [run.time for run in runs.values()]
    known = batch.column(
        "SELECT id FROM runs SEMI JOIN ids USING (id) WHERE time BETWEEN $first AND $last",
        ids=text_table("id", set(runs)), first=min(times), last=max(times),
    )  # fmt: skip
    new_ids = runs.keys() - known
    new = {run_id: run for run_id, run in runs.items() if run_id in new_ids}
    if new:
        table = _runs_table(new)
        batch.append("runs", table)
        batch.append("peaks", _peaks_table(table, list(new.values())))
        batch.append("properties", _properties_table(table, list(new.values())))
    return new_ids


def reported_components(snapshot: Snapshot) -> list[tuple[str, str]]:
    """Fetch each analyser with each name that its peaks have ever had."""
    return snapshot.rows("SELECT DISTINCT analyser, component FROM peaks WHERE component IS NOT NULL")


def components_seen(snapshot: Snapshot, names: set[str], ignoring: set[str]) -> set[tuple[str, str]]:
    """Fetch each analyser with each of these components that it has reported, in runs not in `ignoring`."""
    return set(
        snapshot.rows(
            """SELECT DISTINCT analyser, component FROM peaks SEMI JOIN names USING (component)
            ANTI JOIN ignored USING (run_id)""",
            names=text_table("component", names),
            ignored=text_table("run_id", ignoring),
        )
    )


def _runs_table(runs: Mapping[str, Run]) -> pa.Table:
    each = runs.values()
    return pa.table(
        {
            "id": list(runs),
            **{field: [getattr(run, field) for run in each] for field in _RUN_FIELDS},
            **{field: [getattr(run, field) or None for run in each] for field in ("sample_id", "analyser_status")},
            "cylinder": [cylinder_key(run.cylinder) for run in each],
            "cylinder_number": [run.cylinder for run in each],
            "correlations": [encode_correlations(run.correlations) for run in each],
            "value_count": [run.value_count() for run in each],
        }
    )


def _run_columns(table: pa.Table, counts: list[int]) -> dict[str, pa.ChunkedArray]:
    run: Indices = np.repeat(np.arange(len(table)), counts)
    return {"run_id": table["id"].take(run), "analyser": table["analyser"].take(run), "time": table["time"].take(run)}


def _peaks_table(table: pa.Table, runs: list[Run]) -> pa.Table:
    peaks = [peak for run in runs for peak in run.peaks]
    if not peaks:
        return pa.table({})
    columns = dict(zip(Peak._fields, zip(*peaks, strict=True), strict=True))
    return pa.table(
        {
            **_run_columns(table, [len(run.peaks) for run in runs]),
            **{field: pa.array(columns[field], kind) for field, kind in _PEAK_FIELDS.items()},
            "standard_uncertainty": [peak.uncertainty and peak.standard_uncertainty_mol_percent for peak in peaks],
            "molar_mass": [peak.stated_molar_mass if peak.constants else None for peak in peaks],
            "includes_oxygen": pa.array(is_combined := np.array(columns["includes_oxygen"]), mask=~is_combined),
        }
    )


def _properties_table(table: pa.Table, runs: list[Run]) -> pa.Table:
    rows = [each.values() for run in runs for each in run.properties]
    if not rows:
        return pa.table({})
    columns = dict(zip(_PROPERTY_COLUMNS, zip(*rows, strict=True), strict=True))
    return pa.table(_run_columns(table, [len(run.properties) for run in runs]) | columns)


def encode_correlations(correlations: Iterable[Correlation]) -> str:
    """Return correlations as the JSON text that is stored."""
    return json.dumps([astuple(each) for each in correlations], ensure_ascii=False) if correlations else "[]"


def save_revision_choice(batch: Batch, run_id: str, reason: str) -> None:
    """Store a person's choice of this run as the current one among its revisions."""
    batch.append("revision_choices", pa.table({"run_id": [run_id], "reason": [reason]}))


def all_moments(snapshot: Snapshot) -> pa.Table:
    """Fetch each analyser and time at which a run is stored, in order."""
    return snapshot.table("SELECT DISTINCT analyser, time FROM runs ORDER BY ALL")


def moments_of_analysers(snapshot: Snapshot, names: Collection[str]) -> pa.Table:
    """Fetch each time at which one of these analysers has a stored run, in order."""
    sql = "SELECT DISTINCT analyser, time FROM runs SEMI JOIN names USING (analyser) ORDER BY ALL"
    return snapshot.table(sql, names=text_table("analyser", set(names)))


def first_moments(snapshot: Snapshot, analyser: str, since: datetime, most: int) -> pa.Table:
    """Fetch an analyser's first so many moments from a time on, in order."""
    sql = "SELECT DISTINCT analyser, time FROM runs WHERE analyser = $name AND time >= $since ORDER BY time LIMIT $most"
    return snapshot.table(sql, name=analyser, since=since, most=most)


def latest_moments(snapshot: Snapshot, analyser: str, most: int) -> pa.Table:
    """Fetch an analyser's last so many moments, in order."""
    sql = """FROM (SELECT DISTINCT analyser, time FROM runs WHERE analyser = $name ORDER BY time DESC LIMIT $most)
        ORDER BY time"""
    return snapshot.table(sql, name=analyser, most=most)


def moments_of_cylinder(snapshot: Snapshot, cylinder: str) -> pa.Table:
    """Fetch each analyser and time at which a cylinder, given by its key, was run."""
    return snapshot.table("SELECT DISTINCT analyser, time FROM runs WHERE cylinder = $key ORDER BY ALL", key=cylinder)


def moment_of_run(snapshot: Snapshot, run_id: str) -> pa.Table:
    """Fetch a run's analyser and time, as a table that is empty if there is no such run."""
    return snapshot.table("SELECT analyser, time FROM runs WHERE id = $id", id=run_id)


def moments_since(snapshot: Snapshot, analyser: str, since: datetime) -> pa.Table:
    """Fetch the analyser and time of one analyser's runs, from `since` on."""
    sql = "SELECT DISTINCT analyser, time FROM runs WHERE analyser = $analyser AND time >= $since ORDER BY ALL"
    return snapshot.table(sql, analyser=analyser, since=since)


def sample_moments(snapshot: Snapshot, span: Span) -> pa.Table:
    """Fetch the analyser and time of the runs within a span that are judged as samples."""
    sql = f"SELECT analyser, time FROM current_judgements WHERE {IN_SPAN} AND kind = 'sample'"
    return snapshot.table(sql, **vars(span))


def peaks_of(snapshot: Snapshot, runs: pa.Table, columns: Sequence[str] = (), analyser: str | None = None) -> pa.Table:
    """Fetch the peaks of these runs, with a column `run`: an index into `runs`.

    `columns` names the only ones wanted. Naming the `analyser` of all the runs makes it quicker over a long period.
    """
    wanted = ", ".join(columns) or "* EXCLUDE (record, batch, run_id, analyser, time)"
    sql = f"SELECT {wanted} FROM peaks JOIN wanted USING (run_id, time) WHERE $analyser IS NULL OR analyser = $analyser"
    return snapshot.table(sql, wanted=_indexed(runs), analyser=analyser)


def properties_of(snapshot: Snapshot, runs: pa.Table) -> pa.Table:
    """Fetch the reported properties of these runs, with a column `run`: an index into `runs`."""
    sql = "SELECT * EXCLUDE (record, batch, run_id, analyser, time) FROM properties JOIN wanted USING (run_id, time)"
    return snapshot.table(sql, wanted=_indexed(runs))


def _indexed(runs: pa.Table) -> pa.Table:
    return pa.table({"run_id": runs["id"], "time": runs["time"], "run": np.arange(len(runs))})


def revisions_among(snapshot: Snapshot, runs: pa.Table) -> dict[str, Revision]:
    """Fetch what tells revisions apart, by id, for those of these runs that share their moment with another.

    That is when their files were saved, and their values.
    """
    if not (rows := [row for group in revision_groups(runs) for row in group]):
        return {}
    runs, values = runs.take(rows), defaultdict[int, dict[tuple[object, ...], float]](dict)
    for peak in peaks_of(snapshot, runs).to_pylist():
        name = peak["component"] or peak["retention_time_s"], peak["detector"] * (not peak["counted"])
        values[peak["run"]] |= {(*name, field): peak[field] for field in _PEAK_VALUES if peak[field] is not None}
    for each in properties_of(snapshot, runs).to_pylist():
        values[each["run"]][each["name"], *(each[field] for field in _CONDITIONS)] = each["value"]
    # A copy of a file is no later than the file, and the rows of a log do not get younger as it grows.
    # One that was seen to be written, or was uploaded, is no earlier than any before it, whatever their clocks say.
    saved = snapshot.rows(
        """WITH files AS (
            SELECT run_id, analyser, time, min(s.record) AS arrival,
                arg_min(coalesce(is_fresh, modified_at IS NULL) AND s.batch >= r.batch, s.record) AS is_fresh,
                min(coalesce(if(s.batch < r.batch, written_at, NULL), modified_at, received_at)) AS saved_at
            FROM (FROM current_sources SEMI JOIN wanted USING (run_id, time)) s JOIN current_readings r USING (file_id)
            GROUP BY run_id, analyser, time, sha256
        )
        SELECT run_id, max((saved_at, arrival)) FROM (
            SELECT run_id, arrival,
                if(is_fresh, max(saved_at) OVER (PARTITION BY analyser, time ORDER BY arrival), saved_at) AS saved_at
            FROM files
        ) GROUP BY ALL""",
        wanted=pa.table({"run_id": runs["id"], "time": runs["time"]}),
    )
    places = {name: place for place, name in enumerate(runs["id"].to_pylist())}
    return {name: Revision(when, values[places[name]]) for name, when in saved}


def current_traits(snapshot: Snapshot) -> dict[str, Traits]:
    """Fetch the type and the reference conditions that each analyser's runs have shown."""
    rows = snapshot.rows(f"SELECT analyser, type, {', '.join(Conditions._fields)} FROM current_traits")
    return {name: Traits(kind, None if None in at else Conditions(*at)) for name, kind, *at in rows}


def count_samples(snapshot: Snapshot, scope: pa.Table) -> dict[str, tuple[int, int]]:
    """Count each analyser's samples that name a vessel, and those that do not. `scope` has analysers or moments."""
    rows = snapshot.rows(
        f"""SELECT analyser, count(*) FILTER (cylinder != ''), count(*) FILTER (cylinder = '')
        FROM runs SEMI JOIN scope USING ({", ".join(scope.column_names)})
        WHERE coalesce(run_type = 'sample', cylinder NOT IN (SELECT cylinder FROM current_cylinders)) GROUP BY ALL""",
        scope=scope,
    )
    return {name: (named, unnamed) for name, named, unnamed in rows}


def count_conditions(snapshot: Snapshot, scope: pa.Table) -> dict[str, dict[StatedConditions, int]]:
    """Count each analyser's reported properties by their conditions. `scope` has analysers or moments."""
    counts = defaultdict[str, dict[StatedConditions, int]](dict)
    for name, combustion, metering, pressure, count in snapshot.rows(
        f"""SELECT analyser, {", ".join(Conditions._fields)}, count(*)
        FROM properties SEMI JOIN scope USING ({", ".join(scope.column_names)})
        WHERE combustion_temperature_c IS NOT NULL AND metering_temperature_c IS NOT NULL GROUP BY ALL""",
        scope=scope,
    ):
        counts[name][combustion, metering, pressure] = count
    return counts


def save_traits(batch: Batch, traits: Mapping[str, Traits]) -> None:
    """Store the analysers' traits in place of the current ones."""
    unstated = dict.fromkeys(Conditions._fields)
    rows = [
        {"analyser": name, "type": each.type, **(each.conditions._asdict() if each.conditions else unstated)}
        for name, each in sorted(traits.items())
    ]
    batch.reconcile("traits", pa.Table.from_pylist(rows))


def carry_reviews_over(batch: Batch) -> None:
    """Copy reviews to the runs that this batch has read anew.

    A rejection holds for them, and an acceptance shows as outdated.
    """
    sql = """SELECT new.run_id, new.analyser, new.time, decision, reason, reviewed_by, reviewed_at, seen_batch,
            verdict::VARCHAR AS verdict
        FROM sources new JOIN sources old USING (file_id, place) JOIN reviews r ON r.run_id = old.run_id
        WHERE new.batch = $batch
        QUALIFY row_number() OVER (PARTITION BY new.run_id ORDER BY r.record DESC) = 1 AND r.run_id != new.run_id
        ORDER BY ALL"""
    batch.append("reviews", batch.table(sql, batch=batch.number))
