"""Put into the outbox whatever each channel should be told."""

import json
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.i18n import ENGLISH, Translator, iso_time
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.handling import Handling
from gcqc_core.incidents.queries.cases import current_windows, handling_of, incident_successors, incidents_by_id
from gcqc_core.incidents.service.arrivals import IsLoading
from gcqc_core.incidents.service.cases import Case, cases_of, incident_rows
from gcqc_core.intake.service.dating import may_be_set_back
from gcqc_core.model.findings import ARRIVAL_CHECKS, SILENT, Severity
from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import Message
from gcqc_core.notifications.notices import (
    LONG_AGO,
    OPENINGS,
    RECENT,
    Event,
    Notice,
    NotificationContext,
    as_messages,
    is_old_news,
    notices,
)
from gcqc_core.notifications.queries import (
    StoredMessage,
    StoredNotice,
    backfills_since,
    channels_behind,
    last_breach_of,
    last_notifications,
    latest_incidents,
    messages_since,
    rules_at_opening,
    save_messages,
)
from gcqc_core.settings.schema import Settings

_MOST_FOR_PEOPLE, _WITHIN = 5, timedelta(minutes=10)  # messages; a share that goes down silences a whole fleet

Due = list[tuple[str, list[Notice]]]  # the channel and the notices of each message
IsForPeople = Callable[[str], bool]  # of a channel, by its name


def due_notices(
    snapshot: Snapshot, settings: Settings, now: datetime, is_loading: IsLoading, is_for_people: IsForPeople
) -> Due:
    """Return the messages that are due, each as its channel's name and its notices. Nothing is stored."""
    if not settings.channels:
        return []
    incidents, history = latest_incidents(snapshot), last_notifications(snapshot, now)
    handled = handling_of(snapshot, [each.id for each in incidents])
    windows, behind = current_windows(snapshot), channels_behind(snapshot)
    unheard = {
        each.analyser: each.opened_at
        for each in incidents
        if each.check_id == SILENT
        and each.resolved_at
        and now - each.resolved_at < RECENT
        and _was_watched(snapshot, each, now)
    }
    recent_counts = messages_since(snapshot, now - _WITHIN)
    by_id = {each.id: each for each in incidents}
    is_old = cache(lambda identity: _is_old_news(snapshot, by_id[identity], now))
    channels_then = cache(lambda identity: _channels_at_opening(snapshot, settings, identity))
    is_clock_in_doubt = cache(lambda analyser: may_be_set_back(snapshot, analyser, now))

    def waits(notice: Notice, channel: str) -> bool:
        """Tell whether the next files may show this notice to be stale. A new channel is told of all that is open."""
        event, incident = notice.event, notice.incident
        if event is Event.OPENED_AND_RESOLVED and is_clock_in_doubt(incident.analyser):
            return True
        is_unheard = incident.analyser in unheard and incident.opened_at >= unheard[incident.analyser] - RECENT
        if event not in OPENINGS or is_unheard or not is_old(incident.id):
            return False
        return event is not Event.OPENED or channel in channels_then(incident.id)

    due: Due = []
    for name, channel in settings.named_channels.items():
        by_analyser = defaultdict[str, list[Notice]](list)
        previous = {each.incident.subject: each for own, each in history if own == name}
        latest = {each.subject: each for each in incidents if channel.severity in (Severity.WARNING, each.severity)}
        for subject in sorted(previous.keys() | latest.keys()):
            analyser, incident = subject[0], latest.get(subject)
            if channel.analysers is None or analyser in channel.analysers:
                own_windows = [each for each in windows if each.analyser == analyser]
                own = handled[incident.id] if incident else Handling()
                context = NotificationContext(
                    now, own, own_windows, is_loading(analyser), name in behind, unheard.get(analyser)
                )
                for each in notices(incident, previous.get(subject), context):
                    if not waits(each, name):
                        by_analyser[analyser].append(each)
        room = (
            _MOST_FOR_PEOPLE - recent_counts.get(name, 0) if by_analyser and is_for_people(name) else len(by_analyser)
        )
        due += [(name, each) for each in as_messages(by_analyser.values(), room)]
    return due


def _was_watched(snapshot: Snapshot, silence: Incident, now: datetime) -> bool:
    """Tell whether files had come before a silence began. Otherwise it was only a pause in copying an archive."""
    backfills = backfills_since(snapshot, silence.analyser, silence.opened_at - LONG_AGO, now)
    return any(each.received_at <= silence.opened_at for each in backfills)


def _is_old_news(snapshot: Snapshot, incident: Incident, now: datetime) -> bool:
    if incident.check_id in ARRIVAL_CHECKS or incident.opened_at >= now - RECENT:
        return False
    last_breach_at = last_breach_of(snapshot, incident)
    backfills = backfills_since(snapshot, incident.analyser, last_breach_at - LONG_AGO, now)
    return is_old_news(last_breach_at, incident.resolved_at is None, backfills, now)


def _channels_at_opening(snapshot: Snapshot, settings: Settings, incident_id: str) -> set[str]:
    if then := rules_at_opening(snapshot, incident_id):
        settings = Settings.model_validate({"channels": json.loads(then.settings)["channels"]})
    return set(settings.named_channels)


def queue_messages(batch: Batch, settings: Settings, is_loading: IsLoading, is_for_people: IsForPeople) -> None:
    """Store the messages that are due in the outbox, each in its channel's language, with the notices it holds."""
    due = due_notices(batch, settings, batch.now, is_loading, is_for_people)
    if not due:
        return
    incidents = {each.incident.id: each.incident for _, found in due for each in found}
    cases = {each.incident.id: each for each in cases_of(batch, list(incidents.values()))}
    rows = {each["id"]: each for each in incident_rows(batch, incidents_by_id(batch, set(incidents))).to_pylist()}
    successors = incident_successors(batch)
    messages, stored_notices = [], []
    for channel, found in due:
        t = Translator(settings.named_channels[channel].language or settings.language or "en")
        ranked = sorted(found, key=lambda each: (list(Event).index(each.event), each.incident.severity))
        entries = [_entry(each, rows[each.incident.id], cases[each.incident.id], successors, t) for each in ranked]
        zone = settings.analyser(ranked[0].incident.analyser).time_zone
        content = {"language": t.language, "time_zone": zone, "incidents": entries}
        identity = content_id(channel, batch.now, batch.number, [(each.event, each.incident.id) for each in found])
        messages.append(StoredMessage(identity, channel, batch.now, json.dumps(content, default=iso_time)))
        stored_notices += [
            StoredNotice(identity, channel, batch.now, each.id, event, each.severity, each.components)
            for event, each, *_ in found
        ]
    save_messages(batch, messages, stored_notices)


def _entry(
    notice: Notice, row: dict[str, Any], case: Case, successors: dict[str, str], t: Translator
) -> dict[str, Any]:
    """Return one incident's entry in a message.

    It has the export's fields, which are in English, and what the message says in the channel's language.
    """
    return row | {
        "evidence": row["evidence"] and ENGLISH.say(Message.decode(row["evidence"])),
        "event": notice.event,
        "added_components": notice.added,
        "replaces": [old for old, successor in successors.items() if successor == notice.incident.id],
        "reason": t.reason(case.breach.finding) if case.breach else None,
        "explanation": " ".join([*case.explained(t), *[t("message.flapping")] * notice.is_flapping]),
    }
