"""From findings to incidents.

A *lane* is something that breaches and recovers on its own: a chart, one component's series of one kind, or a stream's
runs of one kind. An *episode* is one lane's time in breach. An incident joins the overlapping episodes of one analyser,
stream and check.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby

from gcqc_core.model.findings import AIR, CLOCK, Metric, Severity, Status
from gcqc_core.model.identity import content_id

_CALM_CHART_POINTS = 3
# Annex H asks for nothing between the warning and action lines unless the system fails to return.
_PERSISTENT_CHART_POINTS = 3
_CALM_CLOCK_RUNS = 5
# Passes near a limit end a breach only when so many have come in a row, over so long.
_LASTING_PASSES, _LASTING = 10, timedelta(days=1)
# A check that opens for the third time in a day is one incident from then on, until it has been calm for a while.
FLAPPING_OPENINGS, FLAPPING_WITHIN, CALM_AFTER_FLAPPING = 3, timedelta(days=1), timedelta(hours=6)
_AIR_COMES_BACK_WITHIN = timedelta(days=14)  # a leak that comes and goes, or ballasting, is one incident
_CHARTS = frozenset(Metric)
ABANDONED_AFTER = timedelta(days=60)
# A longer pause counts as this much, so that neither an outage nor one wrong date passes for months of work.
_LONGEST_PAUSE = timedelta(days=10)


@dataclass(frozen=True, slots=True)
class Observation:
    """The worst that a lane showed at one time: pass, warn or fail."""

    time: datetime
    status: Status
    components: Sequence[str]
    is_near_limit: bool = False
    is_approval: bool = False  # a person has approved a baseline that the chart's latest point fits
    closed_at: datetime | None = None  # where a person closed it before its own time had come

    @property
    def counts_at(self) -> datetime:
        """The time by which it is put in order: that of its closing if that came first, else its own."""
        return self.closed_at or self.time


@dataclass(frozen=True, slots=True)
class EpisodeKey:
    """The identity of a lane: something that breaches and recovers on its own."""

    analyser: str
    stream: str
    check_id: str
    lane: str


@dataclass(frozen=True, slots=True)
class Episode:
    """One lane's time in breach."""

    analyser: str
    stream: str
    check_id: str
    lane: str
    began_at: datetime
    last_breach_at: datetime
    last_seen_at: datetime
    opened_at: datetime | None = None  # when it became worth an incident; None if it has not
    failed_at: datetime | None = None
    resolved_at: datetime | None = None
    severity: Severity = Severity.WARNING
    components: Sequence[str] = ()
    breaches: int = 0
    calm: int = 0  # passes since the last breach


@dataclass(frozen=True, slots=True)
class Incident:
    """The joined episodes of one analyser, stream and check, with their probable cause."""

    id: str
    analyser: str
    stream: str
    check_id: str
    components: Sequence[str]
    severity: Severity
    opened_at: datetime
    resolved_at: datetime | None
    began_at: datetime  # its first breach, which may have been too slight to open it
    failed_at: datetime | None  # its first breach that was more than a warning
    cause: str = "unknown"
    evidence: str | None = None  # an encoded message

    @property
    def subject(self) -> tuple[str, str, str]:
        """The analyser, stream and check. At most one incident is open for each."""
        return self.analyser, self.stream, self.check_id

    @property
    def gravest_since(self) -> datetime:
        """When it first failed, or when it opened if it has only warned. An action may have begun as a warning."""
        return self.failed_at or self.opened_at


@dataclass(frozen=True)
class Endings:
    """What ends an episode whose lane has not recovered."""

    working_days: Sequence[datetime]  # the time of the analyser's first run on each day
    closings: Sequence[datetime] = ()  # by a person, each covering the data up to that time
    postdated: Collection[datetime] = ()  # the times of runs whose stamps lay in the future

    def after(self, last_seen: datetime, before: datetime | None = None) -> datetime | None:
        """Return when an episode that was last seen then was abandoned or closed.

        Return None if neither has happened, or not until `before`.
        """
        closed = next(iter(self.closings[bisect_left(self.closings, last_seen) :]), None)
        closed = closed if closed and (before is None or closed < before) else None
        return _abandoned_at(last_seen, self.working_days, closed or before) or closed


def track_episodes(
    key: EpisodeKey,
    observations: Iterable[Observation],
    endings: Endings,
    severity: Severity,
    ongoing: Episode | None = None,
) -> Iterator[Episode]:
    """Yield a lane's episodes, given its observations in order.

    `severity` is that of a failure. `ongoing` is the episode that was going on before the first observation.
    """
    breaches_to_open = _PERSISTENT_CHART_POINTS if key.check_id in _CHARTS - {Metric.PEAK_SPACING} else 1
    episode = ongoing and replace(ongoing, resolved_at=None)
    for observation in observations:
        if episode and (ended := endings.after(episode.last_seen_at, before=observation.counts_at)):
            yield replace(episode, resolved_at=ended)
            episode = None
        if observation.status != Status.PASS:
            episode = _with_breach(
                episode or _new_episode(key, observation.time), observation, breaches_to_open, severity
            )
        elif episode:
            episode = replace(episode, last_seen_at=observation.counts_at, calm=episode.calm + 1)
            if episode.opened_at is None or _has_recovered(episode, observation, endings):
                yield replace(episode, resolved_at=observation.counts_at)
                episode = None
    if episode:
        yield replace(episode, resolved_at=endings.after(episode.last_seen_at))


def in_order_seen(observations: Iterable[Observation], closed: Mapping[datetime, datetime]) -> list[Observation]:
    """Put what a person closed while it lay in the future before whatever came after the closing."""
    marked = (replace(each, closed_at=closed[each.time]) if each.time in closed else each for each in observations)
    return sorted(marked, key=lambda each: each.counts_at)


def _has_recovered(episode: Episode, seen: Observation, endings: Endings) -> bool:
    """Tell whether this pass ends the episode."""
    if episode.check_id in _CHARTS:
        return seen.is_approval or episode.calm >= _CALM_CHART_POINTS
    if episode.check_id == CLOCK:
        return episode.calm >= _CALM_CLOCK_RUNS
    if seen.is_near_limit:
        return episode.calm >= _LASTING_PASSES and seen.time - episode.last_breach_at >= _LASTING
    # By their stamps, these passes came before that breach. So it takes several to be sure.
    return episode.calm >= _CALM_CLOCK_RUNS or episode.last_breach_at not in endings.postdated


def _new_episode(key: EpisodeKey, time: datetime) -> Episode:
    return Episode(key.analyser, key.stream, key.check_id, key.lane, time, time, time)


def _with_breach(episode: Episode, seen: Observation, breaches_to_open: int, severity: Severity) -> Episode:
    serious = seen.status == Status.FAIL or episode.breaches + 1 >= breaches_to_open
    return replace(
        episode,
        opened_at=episode.opened_at or (seen.time if serious else None),
        failed_at=episode.failed_at or (seen.time if seen.status == Status.FAIL else None),
        breaches=episode.breaches + 1,
        last_breach_at=seen.time,
        last_seen_at=seen.counts_at,
        calm=0,
        severity=severity if seen.status == Status.FAIL else episode.severity,
        components=sorted({*episode.components, *seen.components}),
    )


def _abandoned_at(last_seen: datetime, days: Sequence[datetime], before: datetime | None) -> datetime | None:
    """Return when the analyser had gone on for sixty days without this lane, or None."""
    worked, previous = timedelta(), last_seen
    for index in range(bisect_right(days, last_seen), len(days)):
        if before and days[index] >= before:
            break
        worked, previous = worked + min(days[index] - previous, _LONGEST_PAUSE), days[index]
        if worked >= ABANDONED_AFTER:
            return previous
    return None


def join_episodes(
    episodes: Iterable[Episode], closings: Mapping[tuple[str, str, str], Sequence[datetime]] | None = None
) -> Iterator[Incident]:
    """Join the episodes that overlap, and those of a check that is flapping. What a person closed is not taken up."""
    opened = [((e.analyser, e.stream, e.check_id), e.opened_at, e) for e in episodes if e.opened_at]
    for key, group in groupby(sorted(opened, key=_opening_order), key=lambda entry: entry[0]):
        incident: Incident | None = None
        openings, closed = list[datetime](), (closings or {}).get(key, ())
        for _, opened_at, each in group:
            if incident and (ended := incident.resolved_at):
                calm = _AIR_COMES_BACK_WITHIN if each.check_id == AIR else CALM_AFTER_FLAPPING * _is_flapping(openings)
                if min(opened_at, each.resolved_at or opened_at) > ended + calm * (ended not in closed):
                    yield incident
                    incident = None
            if incident is None:
                openings.append(opened_at)
                incident = Incident(
                    content_id(*key, opened_at), each.analyser, each.stream, each.check_id, (), each.severity,
                    opened_at, each.resolved_at, began_at=opened_at, failed_at=None,
                )  # fmt: skip
            incident = replace(
                incident,
                components=sorted({*incident.components, *each.components}),
                began_at=min(incident.began_at, each.began_at),
                failed_at=min(filter(None, (incident.failed_at, each.failed_at)), default=None),
                severity=Severity.ACTION if each.severity == Severity.ACTION else incident.severity,
                resolved_at=incident.resolved_at and each.resolved_at and max(incident.resolved_at, each.resolved_at),
            )
        if incident:
            yield incident


def _opening_order(entry: tuple[tuple[str, str, str], datetime, Episode]) -> tuple[object, ...]:
    """Order episodes by their opening, or by their closing if they were dated later than that."""
    key, opened_at, episode = entry
    return key, min(opened_at, episode.resolved_at or opened_at), opened_at


def _is_flapping(openings: Sequence[datetime]) -> bool:
    return len(openings) >= FLAPPING_OPENINGS and openings[-1] - openings[-FLAPPING_OPENINGS] <= FLAPPING_WITHIN
