"""Bring incidents into line with the findings, or work out those that other charts would raise."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime

import pyarrow as pa

from gcqc_core.model.findings import OF_ARRIVAL
from gcqc_core.quality.charts.gases import History
from gcqc_core.quality.charts.points import chart_points
from gcqc_core.quality.diagnosis import PATTERNED, diagnose
from gcqc_core.quality.incidents import (
    Endings,
    Episode,
    Incident,
    Lane,
    Observation,
    follow,
    in_order_seen,
    join_episodes,
)
from gcqc_core.quality.rules import Rules
from gcqc_core.settings.schema import Limits
from gcqc_core.store import arrival_signs, charts, clocks, incidents
from gcqc_core.store.batch import Batch
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot


def follow_incidents(batch: Batch, rules: Rules, since: Mapping[str, datetime], charted: Collection[str] = ()) -> None:
    """`since` has the time from which each analyser changed. Those `charted` get their causes anew."""
    if analysers := {*charted, *(_follow_episodes(batch, rules, since) if since else ())}:
        joined = list(join_episodes(incidents.episodes_of(batch, analysers), incidents.closings(batch)))
        incidents.save_incidents(batch, analysers, _diagnosed(batch, joined))


def _follow_episodes(batch: Batch, rules: Rules, since: Mapping[str, datetime]) -> set[str]:
    """Returns the analysers whose episodes changed."""
    changes = pa.table({"analyser": list(since), "since": list(since.values())})
    affected = incidents.episodes_affected(batch, changes)
    lanes = [*incidents.lanes_breaching(batch, changes, min(since.values())), *map(_lane_of, affected)]
    if not (starts := {lane: since[lane.analyser] for lane in lanes}):
        return set()
    # What an episode saw before the change still stands, so it goes on from there.
    standing = [each for each in affected if each.last_seen_at < since[each.analyser]]
    cut = [each for each in affected if each.began_at < since[each.analyser] <= each.last_seen_at]
    ongoing = {_lane_of(each): each for each in (*standing, *incidents.rewound(batch, cut, changes))}
    seen = incidents.observations(batch, starts)
    earliest = min(*starts.values(), *(episode.last_seen_at for episode in ongoing.values()), batch.now)
    episodes = _episodes(batch, rules, _as_closed(batch, seen, starts), ongoing, earliest)
    return incidents.save_episodes(batch, changes, episodes)


def _as_closed(
    snapshot: Snapshot, seen: Mapping[Lane, list[Observation]], starts: Mapping[Lane, datetime]
) -> dict[Lane, list[Observation]]:
    closed, found = incidents.closed_ahead(snapshot), {lane: seen[lane] for lane in starts}
    for lane, start in starts.items():
        if own := closed.get((lane.analyser, lane.stream, lane.check_id)):
            found[lane] = [each for each in in_order_seen(seen[lane], own) if each.counts_at >= start]
    return found


def _lane_of(episode: Episode) -> Lane:
    return Lane(episode.analyser, episode.stream, episode.check_id, episode.lane)


def chart_incidents(snapshot: Snapshot, rules: Rules, history: History) -> list[Incident]:
    """Those that a history would raise under these rules. Nothing is stored."""
    seen = incidents.observations_in(snapshot, chart_points(history, rules))
    episodes = _episodes(snapshot, rules, seen, {}, Selection.start)
    return sorted(join_episodes(episodes), key=lambda each: (each.opened_at, each.check_id))


def preview(snapshot: Snapshot, rules: Rules, analyser: str, limits: Limits) -> list[Incident]:
    """The incidents that an analyser's charts would have raised under other limits."""
    settings = rules.settings
    own = settings.analyser(analyser).model_copy(update={"limits": limits})
    settings = settings.model_copy(update={"analysers": settings.analysers | {analyser: own}})
    return chart_incidents(snapshot, replace(rules, settings=settings), charts.history_of(snapshot, analyser))


def _episodes(
    snapshot: Snapshot,
    rules: Rules,
    seen: Mapping[Lane, list[Observation]],
    ongoing: Mapping[Lane, Episode],
    earliest: datetime,
) -> list[Episode]:
    days = incidents.working_days(snapshot, {lane.analyser for lane in seen}, earliest)
    closings, postdated = incidents.closings(snapshot), clocks.postdated_runs(snapshot)
    episodes: list[Episode] = []
    for lane, observations in seen.items():
        if severity := rules.severity(lane.check_id):
            endings = Endings(
                days[lane.analyser],
                closings[lane.analyser, lane.stream, lane.check_id],
                postdated.get(lane.analyser, ()),
            )
            episodes += follow(lane, observations, endings, severity, ongoing.get(lane))
    return episodes


def _diagnosed(snapshot: Snapshot, joined: list[Incident]) -> list[Incident]:
    def moment(incident: Incident) -> tuple[str, datetime]:
        return incident.analyser, incident.failed_at or incident.opened_at

    patterns = charts.patterns_around(snapshot, {moment(each) for each in joined if each.check_id in PATTERNED})
    found = [diagnose(each.check_id, patterns.get(moment(each), ())) for each in joined]
    of_paths = arrival_signs.reasons(snapshot) if any(each.check_id in OF_ARRIVAL for each in joined) else {}
    return [
        replace(
            incident,
            cause=each.cause,
            evidence=each.evidence.encode() if each.evidence else of_paths.get((incident.check_id, *moment(incident))),
        )
        for incident, each in zip(joined, found, strict=True)
    ]
