"""Keep incidents in line with the findings, and preview those that other charts would raise."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import pyarrow as pa

from gcqc_core.charts.gases import History
from gcqc_core.charts.points import chart_points
from gcqc_core.charts.queries import chart_history
from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.incidents.causes import PATTERN_CHECKS, Cause, Diagnosis, diagnose
from gcqc_core.incidents.episodes import (
    Endings,
    Episode,
    EpisodeKey,
    Incident,
    Observation,
    in_order_seen,
    join_episodes,
    track_episodes,
)
from gcqc_core.incidents.queries.arrivals import sign_reasons
from gcqc_core.incidents.queries.cases import named_causes
from gcqc_core.incidents.queries.tracking import (
    closed_future_runs,
    closing_times,
    episodes_affected,
    episodes_of,
    first_breaches,
    observations_in,
    observations_since,
    patterns_around,
    save_episodes,
    save_incidents,
    working_days,
)
from gcqc_core.intake.queries import clocks
from gcqc_core.model.findings import (
    ARRIVAL_CHECKS,
    COMPARISON,
)
from gcqc_core.model.periods import Selection
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import Limits


def update_incidents(batch: Batch, rules: Rules, since: Mapping[str, datetime], charted: Collection[str] = ()) -> None:
    """Bring the stored episodes and incidents into line with the findings.

    `since` has the time from which each analyser changed. The analysers in `charted` get their causes anew.
    """
    if analysers := {*charted, *(_update_episodes(batch, rules, since) if since else ())}:
        joined = list(join_episodes(episodes_of(batch, analysers), closing_times(batch)))
        save_incidents(batch, analysers, _with_causes(batch, joined))


def _update_episodes(batch: Batch, rules: Rules, since: Mapping[str, datetime]) -> set[str]:
    """Track and store the episodes that the changes affect. Return the analysers whose episodes changed."""
    changes = pa.table({"analyser": list(since), "since": list(since.values())})
    affected = episodes_affected(batch, changes)
    breaches = first_breaches(batch, changes, min(since.values()))
    if not (starts := {key: since[key.analyser] for key in (*breaches, *map(_key_of, affected))}):
        return set()
    # The passes before a lane's first breach say nothing, unless an episode is under way or a closing reorders them.
    closed, under_way = closed_future_runs(batch), {_key_of(e) for e in affected if e.began_at < since[e.analyser]}
    starts |= {
        key: time for key, time in breaches.items()
        if key not in under_way and (key.analyser, key.stream, key.check_id) not in closed
    }  # fmt: skip
    # An episode that the change lies after goes on from where it stands. One that it cuts is tracked from its start.
    ongoing = {_key_of(each): each for each in affected if each.last_seen_at < since[each.analyser]}
    starts |= {_key_of(e): e.began_at for e in affected if e.began_at < since[e.analyser] <= e.last_seen_at}
    seen = observations_since(batch, starts)
    earliest = min(*starts.values(), *(episode.last_seen_at for episode in ongoing.values()), batch.now)
    episodes = _track_all_episodes(batch, rules, _reordered_by_closings(closed, seen, starts), ongoing, earliest)
    return save_episodes(batch, changes, episodes)


def _reordered_by_closings(
    closed: Mapping[tuple[str, str, str], dict[datetime, datetime]],
    seen: Mapping[EpisodeKey, list[Observation]],
    starts: Mapping[EpisodeKey, datetime],
) -> dict[EpisodeKey, list[Observation]]:
    found = {key: seen[key] for key in starts}
    for key, start in starts.items():
        if own := closed.get((key.analyser, key.stream, key.check_id)):
            found[key] = [each for each in in_order_seen(seen[key], own) if each.counts_at >= start]
    return found


def _key_of(episode: Episode) -> EpisodeKey:
    return EpisodeKey(episode.analyser, episode.stream, episode.check_id, episode.lane)


def chart_incidents(snapshot: Snapshot, rules: Rules, history: History) -> list[Incident]:
    """Return the incidents that a chart history would raise under these rules. Nothing is stored."""
    seen = observations_in(snapshot, chart_points(history, rules))
    episodes = _track_all_episodes(snapshot, rules, seen, {}, Selection.start)
    return sorted(join_episodes(episodes), key=lambda each: (each.opened_at, each.check_id))


def preview_incidents(snapshot: Snapshot, rules: Rules, analyser: str, limits: Limits) -> list[Incident]:
    """Return the incidents that an analyser's charts would have raised under other limits."""
    settings = rules.settings
    own = settings.analyser(analyser).model_copy(update={"limits": limits})
    settings = settings.model_copy(update={"analysers": settings.analysers | {analyser: own}})
    return chart_incidents(snapshot, replace(rules, settings=settings), chart_history(snapshot, analyser))


def _track_all_episodes(
    snapshot: Snapshot,
    rules: Rules,
    seen: Mapping[EpisodeKey, list[Observation]],
    ongoing: Mapping[EpisodeKey, Episode],
    earliest: datetime,
) -> list[Episode]:
    days = working_days(snapshot, {key.analyser for key in seen}, earliest)
    closings, postdated = closing_times(snapshot), clocks.postdated_runs(snapshot)
    episodes: list[Episode] = []
    for key, observations in seen.items():
        if severity := rules.severity(key.check_id):
            endings = Endings(
                days[key.analyser],
                closings[key.analyser, key.stream, key.check_id],
                postdated.get(key.analyser, ()),
            )
            episodes += track_episodes(key, observations, endings, severity, ongoing.get(key))
    return episodes


def _with_causes(snapshot: Snapshot, joined: list[Incident]) -> list[Incident]:
    def moment(incident: Incident) -> tuple[str, datetime]:
        return incident.analyser, incident.gravest_since

    patterns = patterns_around(snapshot, {moment(each) for each in joined if each.check_id in PATTERN_CHECKS})
    found = [diagnose(each.check_id, patterns.get(moment(each), ())) for each in joined]
    named = named_causes(snapshot) if any(each.check_id == COMPARISON for each in joined) else []
    found = [_named_cause(each, named) or diagnosis for each, diagnosis in zip(joined, found, strict=True)]
    arrival_reasons = sign_reasons(snapshot) if any(each.check_id in ARRIVAL_CHECKS for each in joined) else {}
    return [
        replace(
            incident,
            cause=each.cause,
            evidence=each.evidence.encode()
            if each.evidence
            else arrival_reasons.get((incident.check_id, *moment(incident))),
        )
        for incident, each in zip(joined, found, strict=True)
    ]


def _named_cause(incident: Incident, named: Sequence[tuple[str, str, datetime, str]]) -> Diagnosis | None:
    own = (
        Diagnosis(Cause(cause))
        for analyser, stream, time, cause in named
        if (analyser, stream, COMPARISON) == incident.subject
        and incident.began_at <= time <= (incident.resolved_at or time)
    )
    return next(own, None)
