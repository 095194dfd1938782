"""What charts are drawn from, and where their points go."""

from collections import defaultdict
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.findings import Metric
from gcqc_core.model.identity import content_id
from gcqc_core.quality.charts.gases import History
from gcqc_core.quality.diagnosis import Pattern, Shift
from gcqc_core.store.batch import Batch, Change
from gcqc_core.store.snapshot import Snapshot, texts

MOST_OTHER_NAMES = 40  # of fractions and unknown peaks, the most frequent are charted
_DAY = "epoch_us(time) // 86400000000"
_ON_DAYS = f"SEMI JOIN days d ON t.analyser = d.analyser AND {_DAY} = d.day"
_SAMPLES = f"""(SELECT run_id, analyser, stream, time, raw_sum, normalised, {_DAY} AS day
    FROM current_judgements t {_ON_DAYS}
    WHERE time >= $earliest AND kind = 'sample' AND revision IS DISTINCT FROM 'superseded')"""


def save_days(batch: Batch, moments: pa.Table) -> set[str]:
    """The medians of each stream's samples on the days (UTC) of these moments. Returns the analysers that changed.

    A day gets none until it is over, or each new run would rewrite them.
    """
    times = moments["time"].cast(pa.timestamp("us", "UTC"))
    numbers = pc.floor_temporal(times, unit="day").cast(pa.date32()).cast(pa.int32())
    days = pa.table({"analyser": moments["analyser"], "day": numbers}).group_by(["analyser", "day"]).aggregate([])
    earliest = pc.min(times).as_py().replace(hour=0, minute=0, second=0, microsecond=0)
    series = batch.table(
        f"""SELECT analyser, stream, day, '' AS cylinder, 'day' AS kind, min(time) AS time,
            if(to_timestamp(86400 * (day + 1)) >= $now, to_timestamp(86400 * (day + 1)), NULL) AS open_until,
            if(open_until IS NULL, max(s.time), min(s.time)) AS ended_at,
            if(open_until IS NULL, count(*), 0) AS injections
        FROM {_SAMPLES} s GROUP BY analyser, stream, day ORDER BY analyser, day, stream""",
        days=days, earliest=earliest, now=batch.now,
    )  # fmt: skip
    keys = zip(*(series[name].to_pylist() for name in ("analyser", "stream", "day")), strict=True)
    series = series.append_column("id", pa.array([content_id("day", *key) for key in keys], pa.string()))
    scope = f"t {_ON_DAYS} WHERE time >= $earliest AND kind = 'day'"
    listed = batch.reconcile("series", series, scope, days=days, earliest=earliest)
    over = series.filter(pc.field("open_until").is_null())
    touched = pa.concat_tables([over.select(["id"]), listed.retired.select(["id"])]).rename_columns(["series_id"])
    if not len(touched):
        return set()
    means = batch.table(
        f"""WITH samples AS MATERIALIZED (
            SELECT s.*, id AS series_id, o.time AS began_at FROM {_SAMPLES} s JOIN ended o USING (analyser, stream, day)
        )
        SELECT series_id, s.analyser, began_at AS time, component, max(detector) AS detector,
            quantile_disc(nullif(retention_time_s, 0), 0.5) AS retention_time_s, quantile_disc(area, 0.5) AS area,
            quantile_disc(mol_percent, 0.5) AS mol_percent
        FROM samples s JOIN (FROM peaks WHERE time >= $earliest) USING (run_id, time)
        WHERE counted AND component != 'raw_sum' GROUP BY ALL HAVING max(retention_time_s) > 0
        UNION ALL BY NAME
        SELECT series_id, analyser, began_at AS time, 'raw_sum' AS component, '' AS detector,
            quantile_disc(raw_sum, 0.5) AS mol_percent
        FROM samples WHERE raw_sum > 0 GROUP BY ALL HAVING NOT bool_and(normalised)
        ORDER BY analyser, time, series_id, component""",
        days=days, earliest=earliest, ended=over,
    )  # fmt: skip
    averaged = batch.reconcile_at("means", means, touched, "USING (series_id)")
    ended = listed.rows.filter(pc.field("open_until").is_null())
    return {*averaged.rows["analyser"].to_pylist(), *ended["analyser"].to_pylist()}


def history_of(snapshot: Snapshot, analyser: str) -> History:
    """Its reference gases; and its samples' days, wherever it has gone 30 days without a reference gas."""
    series = snapshot.table(
        """WITH own AS MATERIALIZED (FROM current_series WHERE analyser = $analyser AND kind != 'sample')
        SELECT id, cylinder, stream, kind, time, ended_at, ambient_pressure_kpa
        FROM own ASOF LEFT JOIN (SELECT time AS reference FROM own WHERE kind != 'day') ON ended_at >= reference
        WHERE kind != 'day' OR (open_until IS NULL AND coalesce(reference < time - INTERVAL 30 DAYS, true))
        ORDER BY time, id""",
        analyser=analyser,
    )
    means = snapshot.table(
        """WITH own AS MATERIALIZED (
            SELECT n AS series, component, detector, retention_time_s, area, mol_percent
            FROM current_means JOIN numbered USING (series_id) WHERE analyser = $analyser
        )
        FROM own SEMI JOIN (
            SELECT component, component IN (FROM known) AS is_known FROM own GROUP BY component
            QUALIFY is_known OR row_number() OVER (PARTITION BY is_known ORDER BY count(*) DESC, component) <= $most
        ) USING (component)""",
        analyser=analyser,
        known=texts("component", [*COMPONENTS, Metric.RAW_SUM.value]),
        most=MOST_OTHER_NAMES,
        numbered=pa.table({"series_id": series["id"], "n": np.arange(len(series))}),
    )
    return History(analyser, series, means)


def save_points(batch: Batch, analyser: str, points: pa.Table) -> Change:
    return batch.reconcile("points", points, "WHERE analyser = $analyser", analyser=analyser)


def patterns_around(
    snapshot: Snapshot, moments: set[tuple[str, datetime]]
) -> dict[tuple[str, datetime], list[Pattern]]:
    """For each analyser and time, those of the series within a day: first the earlier ones, each side nearest first."""
    if not moments:
        return {}
    analysers, times = zip(*moments, strict=True)
    rows = snapshot.rows(
        """WITH numbered AS (
            SELECT id AS series_id, analyser, if(kind = 'day', ended_at, time) AS time,
                row_number() OVER (PARTITION BY analyser, cylinder ORDER BY time, id) AS number
            FROM current_series SEMI JOIN moments USING (analyser) WHERE kind != 'sample'
        ), near AS MATERIALIZED (
            SELECT n.*, m.time AS moment FROM numbered n JOIN moments m
                ON n.analyser = m.analyser AND n.time BETWEEN m.time - INTERVAL 1 DAY AND m.time + INTERVAL 1 DAY
        ), shifts AS (
            SELECT series_id, component, bool_or(advisory) AS advisory, bool_and(centre IS NULL) AS is_new,
                coalesce(bool_or(basis = 'predecessor' AND metric = 'response_factor'), false) AS is_held,
                max(100 * (value / centre - 1)) FILTER (metric = 'retention_time') AS retention,
                max(100 * (value / centre - 1)) FILTER (metric = 'response_factor') AS response
            FROM current_points SEMI JOIN near USING (analyser, series_id)
            WHERE value IS NOT NULL AND NOT excluded AND metric IN ('retention_time', 'response_factor') GROUP BY ALL
        )
        SELECT near.analyser, moment, series_id, number, is_held,
            component, detector, retention, response, 100 * scatter, advisory, is_new
        FROM near JOIN shifts USING (series_id) JOIN current_means USING (series_id, component)
        ORDER BY near.time > moment, abs(epoch(near.time - moment)), series_id, component""",
        moments=pa.table({"analyser": analysers, "time": times}),
    )
    shifts = defaultdict(list)
    held: dict[str, int] = {}
    for analyser, moment, series_id, number, is_held, *shift in rows:
        shifts[analyser, moment, series_id].append(Shift(*shift))
        held |= {series_id: number} if is_held else {}
    patterns = defaultdict(list)
    for (analyser, moment, series_id), own in shifts.items():
        patterns[analyser, moment].append(Pattern(own, held.get(series_id)))
    return patterns
