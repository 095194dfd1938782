"""The SQL of control charts: what they are drawn from, their points and marks, and values over time for figures."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import dropwhile, takewhile
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.charts.gases import DAY, History
from gcqc_core.db.batch import Batch, Change
from gcqc_core.db.snapshot import SELECTED, Snapshot, text_table
from gcqc_core.gas.properties import HEADLINES
from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.findings import Finding, Metric
from gcqc_core.model.identity import content_id
from gcqc_core.model.notes import Mark
from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import array_of, table_of
from gcqc_core.results.queries.runs import FINDING_COLUMNS, finding_of

MOST_OTHER_NAMES = 40  # of fractions and unknown peaks, the most frequent are charted
_DAY = "epoch_us(time) // 86400000000"
_ON_DAYS = f"SEMI JOIN days d ON t.analyser = d.analyser AND {_DAY} = d.day"
_SAMPLES = f"""(SELECT run_id, analyser, stream, time, raw_sum, normalised, {_DAY} AS day
    FROM current_judgements t {_ON_DAYS}
    WHERE time >= $earliest AND kind = 'sample' AND is_in_use(revision))"""

_BUCKETS = 400
_SUMMARISED_FROM = timedelta(days=100)  # a trend that is longer is drawn from daily summaries
_RUNS_SUMMARISED_AT_ONCE = 20_000  # new files wait for so many
# The values of each quantity of some samples. `{within}` selects rows by analyser and time, and `{key}` joins them.
_OF_SAMPLES = "JOIN (SELECT run_id, analyser, time, stream FROM {samples}) USING ({key})"
_OF_PEAKS = (
    f"component AS name, '' AS detail, NULL::DOUBLE AS u FROM (FROM peaks WHERE {{within}} AND counted) {_OF_SAMPLES}"
)
_SAMPLE_VALUES = {
    "amount": f"mol_percent AS value, {_OF_PEAKS}",
    "retention_time": f"nullif(retention_time_s, 0) AS value, {_OF_PEAKS}",
    "response_factor": f"area / nullif(mol_percent, 0) AS value, {_OF_PEAKS}",
    "flow": f"""'flow' AS name, '' AS detail, flow AS value, NULL::DOUBLE AS u
        FROM (SELECT id AS run_id, analyser, time, flow FROM runs WHERE {{within}} AND flow IS NOT NULL)
        {_OF_SAMPLES}""",
    "raw_sum": """'raw_sum' AS name, '' AS detail, if(normalised, NULL, raw_sum) AS value, NULL::DOUBLE AS u
        FROM {samples}""",
    "calculated": f"""unnest({list(HEADLINES)}) AS name, '' AS detail, unnest([{", ".join(HEADLINES)}]) AS value,
        unnest([{", ".join(f"u_{name}" for name in HEADLINES)}]) AS u FROM {{samples}}""",
    # Values in other units, or at other reference conditions, are another quantity.
    "property": f"""name, value, NULL::DOUBLE AS u,
            concat_ws(', ', nullif(nullif(unit, '-'), ''), nullif(concat_ws('/',
            printf('%g', combustion_temperature_c), printf('%g', metering_temperature_c)), '') || ' °C') AS detail
        FROM (FROM properties WHERE {{within}}) {_OF_SAMPLES}""",
}
_SUMMARISED = ("amount", "flow", "raw_sum", "calculated", "property")  # what the Composition page draws
# The least, greatest and last value of a group, each with its time and u.
_EXTREMES = """unnest([arg_min(time, value), arg_max(time, value), max(time)]) AS time,
    unnest([min(value), max(value), arg_max(value, time)]) AS value,
    unnest([arg_min_null(u, value), arg_max_null(u, value), arg_max_null(u, time)]) AS u"""
_MEANS = "avg(time) AS time, avg(value) AS value, NULL::DOUBLE AS u"


def save_days(batch: Batch, moments: pa.Table) -> set[str]:
    """Store the medians of each stream's samples on the days (UTC) of these moments.

    Return the analysers that changed. A day gets no medians until it is over, or each new run would rewrite them.
    """
    times = moments["time"].cast(pa.timestamp("us", "UTC"))
    numbers = pa.array(array_of(times.cast(pa.int64())) // 86_400_000_000, pa.int32())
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
            quantile_disc(mol_percent, 0.5) AS mol_percent, quantile_disc(response_factor, 0.5) AS response_factor
        FROM samples s JOIN (FROM peaks WHERE time >= $earliest) USING (run_id, time)
        WHERE counted AND component != 'raw_sum'
        GROUP BY ALL HAVING max(retention_time_s) > 0 OR max(response_factor) > 0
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


def chart_history(snapshot: Snapshot, analyser: str) -> History:
    """Fetch an analyser's reference series, and its samples' days wherever it has gone 30 days without one."""
    series = snapshot.table(
        """WITH own AS MATERIALIZED (FROM current_series WHERE analyser = $analyser AND kind NOT IN ('sample', 'test'))
        SELECT id, cylinder, stream, kind, time, ended_at, ambient_pressure_kpa
        FROM own ASOF LEFT JOIN (SELECT time AS reference FROM own WHERE kind != 'day') ON ended_at >= reference
        WHERE kind != 'day' OR (open_until IS NULL AND coalesce(reference < time - INTERVAL 30 DAYS, true))
        ORDER BY time, id""",
        analyser=analyser,
    )
    means = snapshot.table(
        """WITH own AS MATERIALIZED (
            SELECT n AS series, component, detector, retention_time_s, area, mol_percent, response_factor
            FROM current_means JOIN numbered USING (series_id) WHERE analyser = $analyser
        )
        FROM own SEMI JOIN (
            SELECT component, component IN (FROM known) AS is_known FROM own GROUP BY component
            QUALIFY is_known OR row_number() OVER (PARTITION BY is_known ORDER BY count(*) DESC, component) <= $most
        ) USING (component)""",
        analyser=analyser,
        known=text_table("component", [*COMPONENTS, Metric.RAW_SUM.value]),
        most=MOST_OTHER_NAMES,
        numbered=pa.table({"series_id": series["id"], "n": np.arange(len(series))}),
    )
    return History(analyser, series, means)


def save_points(batch: Batch, analyser: str, points: pa.Table) -> Change:
    """Store an analyser's chart points in place of all its current ones, and return the change."""
    return batch.reconcile("points", points, "WHERE analyser = $analyser", analyser=analyser)


def current_marks(snapshot: Snapshot) -> list[Mark]:
    """Fetch the approved baselines and exclusions of all analysers, in order of their periods' starts."""
    return snapshot.records(Mark, "FROM current_marks ORDER BY first_at, record")


def save_marks(batch: Batch, marks: list[Mark]) -> None:
    """Store these approved baselines and exclusions in place of all the current ones."""
    batch.reconcile("marks", table_of(Mark, marks))


@dataclass(frozen=True)
class CylinderUse:
    """A cylinder, or a stream's days, that has charts: its period, its number of series and its metrics."""

    cylinder: str
    stream: str
    kind: str
    first_at: datetime
    last_at: datetime
    series: int
    metrics: list[str]

    @property
    def is_daily(self) -> bool:
        """Whether its points are a stream's days, and not a cylinder's series."""
        return self.kind == DAY


def sample_streams(snapshot: Snapshot) -> list[tuple[str, str]]:
    """Fetch each analyser and stream that has sample runs."""
    return snapshot.rows("SELECT DISTINCT analyser, stream FROM day_summaries WHERE samples > 0 ORDER BY ALL")


def _sample_values(quantity: str, within: str, of_samples: str = "true", key: str = "run_id, analyser, time") -> str:
    """Return the SQL for a quantity's values in the samples in use, with their analyser, stream and time."""
    samples = f"(FROM current_judgements WHERE {within} AND {of_samples} AND kind = 'sample' AND is_in_use(revision))"
    values = _SAMPLE_VALUES[quantity].format(within=within, samples=samples, key=key)
    return f"FROM (SELECT analyser, stream, time, {values}) WHERE name IS NOT NULL AND value IS NOT NULL"


def sample_trend(
    snapshot: Snapshot, selection: Selection, stream: str, quantity: str, *, as_means: bool = False
) -> pa.Table:
    """Fetch one quantity of a stream's samples over time, with the columns name, detail, time, value and u.

    A long trend is thinned to each stretch's extremes and last value, or `as_means` to its mean.
    """
    days = snapshot.rows(
        """SELECT day, first_at, last_at, has_trends AND first_at >= $start AND last_at < $end FROM day_summaries
        WHERE analyser = $analyser AND stream = $stream AND samples > 0 AND last_at >= $start AND first_at < $end
        ORDER BY day""",
        **vars(selection), stream=stream,
    )  # fmt: skip
    length = min(days[-1][2], selection.end) - max(days[0][1], selection.start) if days else timedelta()
    kept = list(takewhile(itemgetter(3), dropwhile(lambda each: not each[3], days)))
    kept = kept if length >= _SUMMARISED_FROM and quantity in _SUMMARISED else []
    arguments = vars(selection) | {"stream": stream, "width": length // timedelta(milliseconds=_BUCKETS) + 1}
    periods, parts = [SELECTED], []
    if kept:
        arguments |= {"first_day": kept[0][0], "last_day": kept[-1][0], "first_at": kept[0][1], "last_at": kept[-1][2]}
        periods = [f"{SELECTED} AND time < $first_at"] * (kept[0] != days[0])
        periods.append(f"{SELECTED} AND time > $last_at")
        parts.append(
            f"""SELECT name, detail, time, value, u FROM day_trends WHERE analyser = $analyser AND stream = $stream
            AND quantity = '{quantity}' AND day BETWEEN $first_day AND $last_day AND is_mean = {as_means}"""
        )
    # Reading millions of ids takes most of the time, and they matter only where two runs have one time.
    shared = f"SELECT count(*) > count(DISTINCT time) FROM runs WHERE {SELECTED}"
    key = "run_id, analyser, time" if kept or snapshot.column(shared, **vars(selection))[0] else "analyser, time"
    parts += [
        f"SELECT name, detail, time, value, u {_sample_values(quantity, each, 'stream = $stream', key)}"
        for each in periods
    ]
    if kept and kept[0] == days[0]:
        del arguments["first_at"]
    return snapshot.table(
        f"""SELECT DISTINCT name, detail, {_MEANS if as_means else _EXTREMES} FROM ({" UNION ALL ".join(parts)}) s
        GROUP BY name, detail, epoch_ms(s.time) // $width ORDER BY 1, 2, 3""",
        **arguments,
    )


def days_without_trends(snapshot: Snapshot, today: date) -> pa.Table:
    """Fetch the earliest few of the streams' past days whose trends are not up to date."""
    return snapshot.table(
        """SELECT analyser, stream, day FROM day_summaries WHERE NOT has_trends AND day < $today
        QUALIFY sum(runs) OVER (ORDER BY day, analyser, stream) - runs < $most""",
        today=today, most=_RUNS_SUMMARISED_AT_ONCE,
    )  # fmt: skip


def save_day_trends(batch: Batch, days: pa.Table) -> None:
    """Summarise the trends of these days of streams."""
    days = batch.table(
        "FROM day_summaries SEMI JOIN days USING (analyser, stream, day) WHERE NOT has_trends", days=days
    )
    within = "time BETWEEN $first AND $last AND analyser IN (SELECT analyser FROM days)"
    for quantity in _SUMMARISED if len(days) else ():
        batch.rows(
            f"""INSERT INTO day_trends BY NAME WITH found AS MATERIALIZED (
                SELECT v.*, day, '{quantity}' AS quantity FROM ({_sample_values(quantity, within)}) v
                ASOF JOIN days d ON v.analyser = d.analyser AND v.stream = d.stream AND time >= first_at
                WHERE time <= last_at
            )
            SELECT DISTINCT analyser, stream, day, quantity, name, detail, {_EXTREMES}, false AS is_mean
            FROM found GROUP BY analyser, stream, day, quantity, name, detail
            UNION ALL SELECT analyser, stream, day, quantity, name, detail, {_MEANS}, true
            FROM found GROUP BY analyser, stream, day, quantity, name, detail""",
            days=days, first=pc.min(days["first_at"]).as_py(), last=pc.max(days["last_at"]).as_py(),
        )  # fmt: skip
    same_day = "t.analyser = d.analyser AND t.stream = d.stream AND t.day = d.day"
    batch.rows(f"UPDATE day_summaries t SET has_trends = true FROM days d WHERE {same_day}", days=days)


def cylinder_uses(snapshot: Snapshot, selection: Selection) -> list[CylinderUse]:
    """Fetch what has charts, a stream's days included: the most recent first, then the one with most series."""
    return snapshot.records(
        CylinderUse,
        f"""SELECT cylinder, stream, arg_max(kind, time) AS kind, min(time) AS first_at, max(time) AS last_at,
            count(DISTINCT series_id) AS series, list(DISTINCT metric) AS metrics
        FROM current_points WHERE {SELECTED}
        GROUP BY cylinder, stream, current_points.kind = 'day'
        ORDER BY last_at::DATE DESC, series DESC, cylinder, stream""",
        **vars(selection),
    )


def stored_points(snapshot: Snapshot, selection: Selection, use: CylinderUse, metric: str) -> pa.Table:
    """Fetch the points of one metric for a cylinder or a stream's days, with their lines, by component and time."""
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
    """Fetch when each cylinder was first run, unless it was the first for its use."""
    return snapshot.rows(
        """SELECT min(time) AS first, cylinder FROM current_series
        WHERE analyser = $analyser AND kind IN ('calibration', 'control') GROUP BY cylinder, kind
        QUALIFY first > min(first) OVER (PARTITION BY kind) + INTERVAL 1 DAY ORDER BY first""",
        analyser=analyser,
    )


def latest_spacing(snapshot: Snapshot, selection: Selection, use: CylinderUse) -> list[Finding]:
    """Fetch the findings of `peak_spacing` for the latest selected series of a gas, the smallest gap first."""
    rows = snapshot.rows(
        f"""SELECT {FINDING_COLUMNS} FROM all_findings
        WHERE {SELECTED} AND check_id = 'peak_spacing' AND cylinder = $cylinder AND stream = $stream AND kind = $kind
        QUALIFY time = max(time) OVER () ORDER BY value""",
        **vars(selection), cylinder=use.cylinder, stream=use.stream, kind=use.kind,
    )  # fmt: skip
    return [finding_of(*row) for row in rows]
