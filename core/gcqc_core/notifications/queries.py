"""The SQL of the outbox: messages that wait for a channel, what they said, and how their delivery went.

It also fetches the incidents and backfills by which notices are decided.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.incidents.episodes import Incident
from gcqc_core.model.people import SYSTEM
from gcqc_core.model.tables import records_of, table_of
from gcqc_core.notifications.notices import OPENINGS, RECENT, Backfill, LastNotification
from gcqc_core.settings.rules import RulesVersion

_WAITING = """(
    FROM messages
    ANTI JOIN (SELECT message_id AS id FROM deliveries WHERE retry_at IS NULL AND recipient IS NULL) USING (id)
)"""


@dataclass(frozen=True)
class StoredMessage:
    """A message in the outbox of one channel."""

    id: str
    channel: str
    time: datetime
    content: str  # JSON


@dataclass(frozen=True)
class StoredNotice:
    """What one message told a channel about one incident."""

    message_id: str
    channel: str
    time: datetime
    incident_id: str
    event: str
    severity: str
    components: Sequence[str]


@dataclass(frozen=True)
class Delivery:
    """The outcome of an attempt to send a message."""

    message_id: str
    channel: str
    time: datetime
    problem: str | None  # an encoded message; None if it went
    retry_at: datetime | None
    recipient: str | None = None  # one of several; a message ends with a delivery that has none


@dataclass(frozen=True)
class ChannelState:
    """How many messages wait for a channel, and how its deliveries are going."""

    channel: str
    waiting: int
    last_sent_at: datetime | None
    problem: str | None  # of the latest message that is held up, or was set aside in the last day
    failing_since: datetime | None
    retry_at: datetime | None


def latest_incidents(snapshot: Snapshot) -> list[Incident]:
    """Fetch the newest incident of each severity for each analyser, stream and check; oldest first."""
    sql = """SELECT *, least(opened_at, resolved_at) AS since  -- one from the future can be closed before it opens
        FROM current_incidents QUALIFY since = max(since) OVER (PARTITION BY analyser, stream, check_id, severity)
        ORDER BY since"""
    return snapshot.records(Incident, sql)


def last_notifications(snapshot: Snapshot, now: datetime) -> list[tuple[str, LastNotification]]:
    """Fetch each channel's last notice on each analyser, stream and check, with the channel's name."""
    rows = snapshot.table(
        """SELECT i.*, channel, event, n.severity AS told_severity, n.components AS told_components, n.time,
            count(*) FILTER (list_contains($openings, event) AND n.time > $since) OVER subject AS openings
        FROM notices n JOIN all_incidents i ON id = incident_id
        WINDOW subject AS (PARTITION BY channel, analyser, stream, check_id)
        QUALIFY n.record = max(n.record) OVER subject""",
        openings=list(map(str, OPENINGS)),
        since=now - RECENT,
    )
    names = ("channel", "withdrawn", "event", "told_severity", "told_components", "time", "openings")
    columns = zip(records_of(Incident, rows), *(rows[name].to_pylist() for name in names), strict=True)
    return [(channel, LastNotification(incident, *notice)) for incident, channel, *notice in columns]


def last_breach_of(snapshot: Snapshot, incident: Incident) -> datetime:
    """Fetch the time of the latest breach of an incident's check since it opened, or else that of its opening."""
    sql = """SELECT coalesce(max(last_breach_at), $opened) FROM current_episodes
        WHERE analyser = $analyser AND stream = $stream AND check_id = $check AND opened_at >= $opened"""
    subject = dict(zip(("analyser", "stream", "check"), incident.subject, strict=True))
    time: datetime = snapshot.column(sql, opened=incident.opened_at, **subject)[0]
    return time


def backfills_since(snapshot: Snapshot, analyser: str, since: datetime, now: datetime) -> list[Backfill]:
    """Fetch the batches that brought an analyser's runs from that time on. One that is not yet sealed counts as now."""
    return snapshot.records(
        Backfill,
        """SELECT * EXCLUDE (batch), coalesce(recorded_at, $now) AS received_at,
            coalesce(actor = $system, true) AS is_watched
        FROM (
            SELECT batch, max(time) AS time, min(time) AS began_at, min(written_at) AS written_at,
                count(DISTINCT file_id) AS files
            FROM current_sources WHERE analyser = $analyser AND time >= $since GROUP BY batch
        ) LEFT JOIN (SELECT batch, recorded_at, actor FROM batches) USING (batch) ORDER BY received_at, time""",
        analyser=analyser, since=since, now=now, system=SYSTEM.name,
    )  # fmt: skip


def save_messages(batch: Batch, messages: list[StoredMessage], notices: list[StoredNotice]) -> None:
    """Store messages in the outbox, with the notices that they hold."""
    batch.append("messages", table_of(StoredMessage, messages))
    batch.append("notices", table_of(StoredNotice, notices))


def messages_since(snapshot: Snapshot, time: datetime) -> dict[str, int]:
    """Count the messages that each channel was given after a time."""
    return dict(snapshot.rows("SELECT channel, count(*) FROM messages WHERE time > $time GROUP BY ALL", time=time))


def channels_behind(snapshot: Snapshot) -> set[str]:
    """Fetch the channels that have a waiting message which none of their recipients has got."""
    sql = f"""SELECT DISTINCT channel FROM {_WAITING}
        WHERE id NOT IN (SELECT message_id FROM deliveries WHERE problem IS NULL)"""
    return set(snapshot.column(sql))


def waiting_messages_after(snapshot: Snapshot, batch: int) -> list[StoredMessage]:
    """Fetch the waiting messages that were stored after a batch, oldest first."""
    return snapshot.records(StoredMessage, f"FROM {_WAITING} WHERE batch > $batch ORDER BY record", batch=batch)


def attempts_so_far(snapshot: Snapshot) -> list[Delivery]:
    """Fetch the attempts to deliver the messages that still wait, in order."""
    sql = f"FROM deliveries WHERE message_id IN (SELECT id FROM {_WAITING}) ORDER BY record"
    return snapshot.records(Delivery, sql)


def overtaken_messages(snapshot: Snapshot) -> set[str]:
    """Fetch the waiting messages that some recipient has got, or that lie before one that has gone."""
    sql = f"""SELECT id FROM {_WAITING} w WHERE record <= (
        SELECT max(m.record) FROM messages m JOIN deliveries ON id = message_id
        WHERE problem IS NULL AND m.channel = w.channel)"""
    return set(snapshot.column(sql))


def save_deliveries(batch: Batch, deliveries: list[Delivery]) -> None:
    """Store the outcomes of attempts to send."""
    batch.append("deliveries", table_of(Delivery, deliveries))


def stored_channel_states(snapshot: Snapshot, now: datetime) -> dict[str, ChannelState]:
    """Fetch the state of each channel that has had a message, by name."""
    states = snapshot.records(
        ChannelState,
        f"""WITH waiting AS MATERIALIZED (FROM {_WAITING}), troubles AS (
            SELECT channel, min(time) AS since, max(record) AS latest, arg_max_null(problem, record) AS problem,
                arg_max_null(retry_at, record) AS retry_at, max(time) AS last_at, message_id
            FROM deliveries GROUP BY channel, message_id, recipient
        )
        SELECT channel, coalesce(waiting, 0) AS waiting, last_sent_at, problem, failing_since, retry_at
        FROM (SELECT channel, max(time) FILTER (problem IS NULL) AS last_sent_at FROM deliveries GROUP BY ALL)
        FULL JOIN (SELECT channel, count(*) AS waiting FROM waiting GROUP BY ALL) USING (channel)
        LEFT JOIN (
            SELECT channel, arg_max(problem, latest) AS problem, min(since) AS failing_since, min(retry_at) AS retry_at
            FROM troubles WHERE problem IS NOT NULL
                AND if(retry_at IS NULL, last_at > $since, message_id IN (SELECT id FROM waiting))
            GROUP BY ALL
        ) USING (channel)""",
        since=now - RECENT,
    )
    return {each.channel: each for each in states}


def rules_at_opening(snapshot: Snapshot, incident_id: str) -> RulesVersion | None:
    """Fetch the rules under which an incident was first recorded. None while that batch is not sealed."""
    sql = """FROM rules WHERE version = (
        SELECT rules_version FROM batches WHERE batch = (SELECT min(batch) FROM incidents WHERE id = $id))"""
    return snapshot.first(RulesVersion, sql, id=incident_id)
