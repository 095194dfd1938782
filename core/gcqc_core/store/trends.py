"""Values over time, for figures."""

from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa

from gcqc_core.model.findings import Finding
from gcqc_core.quality.charts.gases import DAY
from gcqc_core.quality.properties import HEADLINES
from gcqc_core.store.history import FINDING_COLUMNS, finding_of
from gcqc_core.store.selection import SELECTED, Selection
from gcqc_core.store.snapshot import Snapshot

_BUCKETS = 400
_SAMPLES = f"""(FROM current_judgements
    WHERE {SELECTED} AND stream = $stream AND kind = 'sample' AND revision IS DISTINCT FROM 'superseded')"""
_OF_PEAKS = f"""component AS name, '' AS detail, time, NULL::DOUBLE AS u
    FROM (FROM peaks WHERE {SELECTED} AND counted) SEMI JOIN {_SAMPLES} USING ({{key}})"""
_SAMPLE_VALUES = {
    "amount": f"SELECT mol_percent AS value, {_OF_PEAKS}",
    "retention_time": f"SELECT nullif(retention_time_s, 0) AS value, {_OF_PEAKS}",
    "response_factor": f"SELECT area / nullif(mol_percent, 0) AS value, {_OF_PEAKS}",
    "raw_sum": f"SELECT 'raw_sum' AS name, '' AS detail, time, raw_sum AS value, NULL::DOUBLE AS u FROM {_SAMPLES}",
    "calculated": f"""SELECT unnest({list(HEADLINES)}) AS name, '' AS detail, time,
        unnest([{", ".join(HEADLINES)}]) AS value, unnest([{", ".join(f"u_{name}" for name in HEADLINES)}]) AS u
        FROM {_SAMPLES}""",
    # Values in other units, or at other reference conditions, are another quantity.
    "property": f"""SELECT name, time, value, NULL::DOUBLE AS u,
            concat_ws(', ', nullif(nullif(unit, '-'), ''), nullif(concat_ws('/',
            printf('%g', combustion_temperature_c), printf('%g', metering_temperature_c)), '') || ' °C') AS detail
        FROM (FROM properties WHERE {SELECTED}) SEMI JOIN {_SAMPLES} USING ({{key}})""",
}


@dataclass(frozen=True)
class CylinderUse:
    cylinder: str
    stream: str
    kind: str
    first_at: datetime
    last_at: datetime
    series: int
    metrics: list[str]

    @property
    def is_daily(self) -> bool:
        return self.kind == DAY


def streams(snapshot: Snapshot) -> list[tuple[str, str]]:
    """Each analyser and stream that has sample runs."""
    return snapshot.rows("SELECT DISTINCT analyser, stream FROM current_judgements WHERE kind = 'sample' ORDER BY ALL")


def sample_trend(snapshot: Snapshot, selection: Selection, stream: str, quantity: str) -> pa.Table:
    """Columns name, detail, time, value and u. A long trend is thinned to each stretch's extremes and last value."""
    ((width, is_shared),) = snapshot.rows(
        f"""SELECT (epoch_ms(max(time)) - epoch_ms(min(time))) // {_BUCKETS} + 1,
            (SELECT count(*) > count(DISTINCT time) FROM runs WHERE {SELECTED}) FROM {_SAMPLES}""",
        **vars(selection), stream=stream,
    )  # fmt: skip
    # Reading millions of ids takes most of the time, and they matter only where two runs have one time.
    found = _SAMPLE_VALUES[quantity].replace("{key}", "run_id, time" if is_shared else "time")
    return snapshot.table(
        f"""SELECT DISTINCT name, detail, unnest(times) AS time, unnest(numbers) AS value, unnest(us) AS u FROM (
            SELECT name, detail, [arg_min(time, value), arg_max(time, value), max(time)] AS times,
                [min(value), max(value), arg_max(value, time)] AS numbers,
                [arg_min_null(u, value), arg_max_null(u, value), arg_max_null(u, time)] AS us
            FROM ({found}) WHERE name IS NOT NULL AND value IS NOT NULL GROUP BY name, detail, epoch_ms(time) // $width
        ) ORDER BY name, detail, time""",
        **vars(selection), stream=stream, width=width or 1,
    )  # fmt: skip


def cylinder_uses(snapshot: Snapshot, selection: Selection) -> list[CylinderUse]:
    """What has charts, a stream's days included. The most recent first, and then the one with most series."""
    return snapshot.records(
        CylinderUse,
        f"""SELECT cylinder, stream, arg_max(kind, time) AS kind, min(time) AS first_at, max(time) AS last_at,
            count(DISTINCT series_id) AS series, list(DISTINCT metric) AS metrics
        FROM current_points WHERE {SELECTED}
        GROUP BY cylinder, stream, current_points.kind = 'day'
        ORDER BY last_at::DATE DESC, series DESC, cylinder, stream""",
        **vars(selection),
    )


def chart_points(snapshot: Snapshot, selection: Selection, use: CylinderUse, metric: str) -> pa.Table:
    return snapshot.table(
        f"""SELECT component, time, series_id, value, measured, centre, warning_width, action_width, s, basis, doubt,
            accepted_at IS NOT NULL AS has_new_baseline,
            source, status::VARCHAR AS status, advisory, excluded, certified, reason
        FROM current_points WHERE {SELECTED} AND cylinder = $cylinder AND stream = $stream
            AND (kind = 'day') = ($kind = 'day') AND metric = $metric AND value IS NOT NULL
        ORDER BY component, time, series_id""",
        **vars(selection),
        cylinder=use.cylinder,
        stream=use.stream,
        kind=use.kind,
        metric=metric,
    )


def cylinder_changes(snapshot: Snapshot, analyser: str) -> list[tuple[datetime, str]]:
    """When each cylinder was first run, unless it was the first for its use."""
    return snapshot.rows(
        """SELECT min(time) AS first, cylinder FROM current_series
        WHERE analyser = $analyser AND kind IN ('calibration', 'control') GROUP BY cylinder, kind
        QUALIFY first > min(first) OVER (PARTITION BY kind) + INTERVAL 1 DAY ORDER BY first""",
        analyser=analyser,
    )


def latest_spacing(snapshot: Snapshot, selection: Selection, use: CylinderUse) -> list[Finding]:
    rows = snapshot.rows(
        f"""SELECT {FINDING_COLUMNS} FROM all_findings
        WHERE {SELECTED} AND check_id = 'peak_spacing' AND cylinder = $cylinder AND stream = $stream AND kind = $kind
        QUALIFY time = max(time) OVER () ORDER BY value""",
        **vars(selection), cylinder=use.cylinder, stream=use.stream, kind=use.kind,
    )  # fmt: skip
    return [finding_of(*row) for row in rows]
