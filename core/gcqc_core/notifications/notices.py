"""Whether a channel should be told anything about one analyser, stream and check, and in how many messages.

The answer compares how things stand with what the channel was last told. So nothing depends on catching a change as it
happens, and whatever was held back is said when the hold ends, if it still matters.

An incident that came with an archive is old news: the archive's next part may show that it is long over.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from gcqc_core.incidents.episodes import CALM_AFTER_FLAPPING, FLAPPING_OPENINGS, Incident
from gcqc_core.incidents.handling import Handling, MaintenanceWindow, StepKind
from gcqc_core.incidents.silence import Arrival, keeps_step
from gcqc_core.model.findings import Severity

RECENT = timedelta(days=1)
_REMIND_AFTER = timedelta(days=1)

LONG_AGO = timedelta(days=7)
# The longest pause of a copying, and within a burst.
_COPYING_PAUSE, _BURST_PAUSE = timedelta(hours=1), timedelta(seconds=3)


class Event(StrEnum):
    """What a notice says has happened to an incident, the most urgent first."""

    OPENED = "opened"
    WORSE = "worse"
    REMINDER = "reminder"
    OPENED_AND_RESOLVED = "opened_and_resolved"
    RESOLVED = "resolved"
    WITHDRAWN = "withdrawn"


OPENINGS = (Event.OPENED, Event.OPENED_AND_RESOLVED)
_STILL_OPEN = (Event.OPENED, Event.WORSE, Event.REMINDER)


class Notice(NamedTuple):
    """One thing that a channel is to be told about an incident."""

    event: Event
    incident: Incident
    added: Sequence[str] = ()  # the components that make it worse
    is_flapping: bool = False  # its resolution will be held back


@dataclass(frozen=True)
class LastNotification:
    """A channel's last notice on one analyser, stream and check."""

    incident: Incident  # as it stands now
    is_withdrawn: bool
    event: str
    severity: str
    components: Sequence[str]
    time: datetime
    openings: int  # that it was told of within RECENT


@dataclass(frozen=True)
class NotificationContext:
    """All that bears on a notice, apart from the incident and the last notification."""

    now: datetime
    handling: Handling  # of the latest incident
    windows: Sequence[MaintenanceWindow]  # of its analyser
    is_loading: bool  # more of the analyser's history may be on its way
    is_behind: bool  # the channel has not yet taken its earlier messages
    unheard_since: datetime | None  # the start of a silence of the analyser that has just ended


def notices(latest: Incident | None, previous: LastNotification | None, context: NotificationContext) -> list[Notice]:
    """Return what a channel is due to be told about one analyser, stream and check.

    `latest` is the newest incident that is grave enough for the channel, and `previous` is what it was last told.
    """
    is_open = latest is not None and latest.resolved_at is None
    is_flapping = previous is not None and previous.openings >= FLAPPING_OPENINGS
    # A check that keeps coming and going is left as open, which is the safe side, until it has been calm for a while.
    if is_flapping and latest and latest.resolved_at and context.now < latest.resolved_at + CALM_AFTER_FLAPPING:
        return []
    if previous is None or previous.event not in _STILL_OPEN:
        return _opening_notices(latest, previous, context)
    if latest and is_open and (latest.id == previous.incident.id or previous.is_withdrawn or is_flapping):
        event = None if _is_held(latest, context) else _follow_up_event(latest, previous, context)
        added = sorted(set(latest.components) - set(previous.components)) if event is Event.WORSE else []
        return [Notice(event, latest, added)] if event else []
    if previous.is_withdrawn and latest and latest.resolved_at and latest.resolved_at >= previous.incident.opened_at:
        return [Notice(Event.RESOLVED, latest)]  # a late file moved its start
    ending = Event.RESOLVED if previous.incident.resolved_at and not previous.is_withdrawn else Event.WITHDRAWN
    return [Notice(ending, previous.incident), *_opening_notices(latest, previous, context)]


def as_messages(by_analyser: Iterable[list[Notice]], room: int) -> list[list[Notice]]:
    """Group notices into messages: one for each analyser if the channel has room for so many, else one for them all.

    With no room, they wait.
    """
    own = [each for each in by_analyser if each]
    if len(own) <= room:
        return own
    return [[notice for each in own for notice in each]] if own and room > 0 else []


def _opening_notices(
    latest: Incident | None, previous: LastNotification | None, context: NotificationContext
) -> list[Notice]:
    if latest is None or _is_held(latest, context):
        return []
    if latest.resolved_at is None:
        return [
            Notice(
                Event.OPENED, latest, is_flapping=previous is not None and previous.openings + 1 >= FLAPPING_OPENINGS
            )
        ]
    is_new = previous is None or latest.opened_at > previous.incident.opened_at
    is_known = context.handling.last(StepKind.CLOSE) or any(each.covers(latest.opened_at) for each in context.windows)
    was_unheard = context.unheard_since is not None and latest.resolved_at >= context.unheard_since
    is_recent = was_unheard or abs(context.now - latest.resolved_at) < RECENT
    return [Notice(Event.OPENED_AND_RESOLVED, latest)] if is_new and is_recent and not is_known else []


def _follow_up_event(incident: Incident, previous: LastNotification, context: NotificationContext) -> Event | None:
    is_action = incident.severity == Severity.ACTION
    is_due = context.now >= previous.time + _REMIND_AFTER and not context.is_behind
    # A fault that takes in one component after another is news once a day.
    has_spread = set(incident.components) - set(previous.components) and (previous.event != Event.WORSE or is_due)
    if has_spread or (is_action and previous.severity != Severity.ACTION):
        return Event.WORSE
    return Event.REMINDER if is_action and is_due and not context.handling.acknowledgement(incident.severity) else None


def _is_held(incident: Incident, context: NotificationContext) -> bool:
    """Tell whether notices are held back: by a snooze, by a maintenance window, or while history is being read.

    An old incident may only look open because the files that resolve it are still to be read.
    """
    is_muted = context.handling.snoozed_until(context.now) or any(each.covers(context.now) for each in context.windows)
    return bool(is_muted) or (context.is_loading and incident.opened_at < context.now - RECENT)


@dataclass(frozen=True)
class Backfill(Arrival):
    """The files of one analyser that were stored together."""

    files: int = 1
    is_watched: bool = False


def is_old_news(last_breach_at: datetime, is_open: bool, backfills: Sequence[Backfill], now: datetime) -> bool:
    """Tell whether an incident came with an archive, so that no message should go out yet.

    `backfills` has those around and since the breach, as they came.
    """
    # A live analyser's clock may be years behind.
    is_live = len(backfills) > 1 and keeps_step(*backfills[-2:])
    delay = backfills[-1].received_at - backfills[-1].time if is_live else timedelta()
    old = [
        index
        for index, each in enumerate(backfills)
        if each.time >= last_breach_at and (each.began_at or each.time) + delay < each.received_at - RECENT
    ]
    if last_breach_at + delay >= now - RECENT or not old:
        return False
    last, before = backfills[old[-1]], backfills[old[-1] - 1] if old[-1] else None
    is_burst = last.files > 1 or (before is not None and last.received_at - before.received_at <= _BURST_PAUSE)
    is_burst = is_burst or last.time - (last.began_at or last.time) > RECENT
    has_old_files = last.written_at is not None and last.written_at < last.received_at - RECENT
    if not (has_old_files or (last.is_watched and is_burst and last_breach_at + delay < now - LONG_AGO)):
        return False  # a late file, or a backlog of the last days
    is_being_copied = last.is_watched and now < last.received_at + _COPYING_PAUSE
    return not is_open or is_being_copied or max(each.time for each in backfills) + delay < now - LONG_AGO
