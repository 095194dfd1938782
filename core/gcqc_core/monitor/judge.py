"""Bring everything that was concluded into line with the runs at some moments: runs, series, charts, incidents.

Each stage works out afresh what should stand, and the store writes only the difference. That is why the order and
batching of files leave no mark on the result.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.quality.charts import chart_points
from gcqc_core.quality.incidents import Episode, Lane, follow, join_episodes
from gcqc_core.quality.rules import Rules
from gcqc_core.quality.runs import judge_runs
from gcqc_core.quality.series import judge_series, series_gap
from gcqc_core.store import incidents, judging
from gcqc_core.store.batch import Batch
from gcqc_core.store.judging import Span

_MOMENTS_PER_STEP = 20_000


class _Spans(dict[str, Span]):
    """For each analyser, the stretch of time that some rows cover."""

    def cover(self, rows: pa.Table) -> None:
        for row in rows.group_by("analyser").aggregate([("time", "min"), ("time", "max")]).to_pylist():
            name, first, last = row["analyser"], row["time_min"], row["time_max"]
            known = self.get(name, Span(name, first, last))
            self[name] = Span(name, min(first, known.first), max(last, known.last))


def judge(batch: Batch, rules: Rules, moments: pa.Table) -> None:
    """`moments` has the columns analyser and time."""
    changed, with_series = _Spans(), _Spans()
    for step in _steps(moments):
        judged = judge_runs(*judging.runs_at(batch, step), rules)
        judgements, findings = judging.save_judged_runs(batch, step, judged)
        changed.cover(judgements.rows)
        changed.cover(findings.rows)
        for runs in (judged.judgements, judgements.retired):
            with_series.cover(runs.filter(pc.field("kind") != "sample"))
    for name, span in sorted(with_series.items()):
        gap = series_gap(name, rules)
        touched = judging.series_touching(batch, replace(span, first=span.first - gap, last=span.last + gap))
        series = judge_series(name, *judging.series_runs(batch, span, touched), rules, batch.now)
        changed.cover(judging.save_judged_series(batch, touched, series).rows)
        points = chart_points(name, *judging.chart_history(batch, name), rules)
        changed.cover(judging.save_points(batch, name, points).rows)
    if changed:
        _follow_incidents(batch, {name: span.first for name, span in changed.items()})


def _steps(moments: pa.Table) -> Iterator[pa.Table]:
    distinct = moments.group_by(["analyser", "time"], use_threads=False).aggregate([])
    for start in range(0, len(distinct), _MOMENTS_PER_STEP):
        yield distinct.slice(start, _MOMENTS_PER_STEP)


def _follow_incidents(batch: Batch, since: dict[str, datetime]) -> None:
    changes = pa.table({"analyser": list(since), "since": list(since.values())})
    starts = {lane: since[lane.analyser] for lane in incidents.lanes_breaching(batch, changes, min(since.values()))}
    ongoing: dict[Lane, Episode] = {}
    for episode in incidents.episodes_affected(batch, changes):
        lane = Lane(episode.analyser, episode.stream, episode.check_id, episode.lane)
        starts.setdefault(lane, since[lane.analyser])
        if episode.last_seen_at < since[lane.analyser]:
            ongoing[lane] = episode  # all that it has seen still stands, so it goes on from there
        else:
            starts[lane] = min(starts[lane], episode.began_at)
    if not starts:
        return
    restarts = [incidents.Restart(k.analyser, k.stream, k.check_id, k.lane, start) for k, start in starts.items()]
    seen = incidents.observations(batch, restarts)
    earliest = min(*starts.values(), *(episode.last_seen_at for episode in ongoing.values()), batch.now)
    days = incidents.working_days(batch, {lane.analyser for lane in starts}, earliest)
    episodes = [each for lane in starts for each in follow(lane, seen[lane], days[lane.analyser], ongoing.get(lane))]
    if analysers := incidents.save_episodes(batch, changes, episodes):
        incidents.save_incidents(batch, analysers, list(join_episodes(incidents.episodes_of(batch, analysers))))
