"""Messages that wait for a channel, what they said, and how their delivery went."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from gcqc_core.model.people import SYSTEM
from gcqc_core.model.tables import records_of, table_of
from gcqc_core.quality.backfills import Load
from gcqc_core.quality.incidents import Incident
from gcqc_core.quality.notices import OPENINGS, RECENT, Told
from gcqc_core.store.batch import Batch
from gcqc_core.store.snapshot import Snapshot

_WAITING = "(FROM messages ANTI JOIN (SELECT message_id AS id FROM deliveries WHERE retry_at IS NULL) USING (id))"


@dataclass(frozen=True)
class StoredMessage:
    id: str
    channel: str
    time: datetime
    content: str  # JSON


@dataclass(frozen=True)
class StoredNotice:
    message_id: str
    channel: str
    time: datetime
    incident_id: str
    event: str
    severity: str
    components: Sequence[str]


@dataclass(frozen=True)
class Delivery:
    message_id: str
    channel: str
    time: datetime
    problem: str | None  # an encoded message; None if it went
    retry_at: datetime | None


@dataclass(frozen=True)
class Waiting(StoredMessage):
    attempts: int
    retry_at: datetime | None


@dataclass(frozen=True)
class ChannelState:
    channel: str
    waiting: int
    last_sent_at: datetime | None
    problem: str | None  # of the last attempt
    failing_since: datetime | None
    retry_at: datetime | None


def latest_incidents(snapshot: Snapshot) -> list[Incident]:
    """Of each analyser, stream and check, the newest of each severity; oldest first."""
    sql = """SELECT *, least(opened_at, resolved_at) AS since  -- one from the future can be closed before it opens
        FROM current_incidents QUALIFY since = max(since) OVER (PARTITION BY analyser, stream, check_id, severity)
        ORDER BY since"""
    return snapshot.records(Incident, sql)


def last_told(snapshot: Snapshot, now: datetime) -> list[tuple[str, Told]]:
    """Each channel's last notice on each analyser, stream and check."""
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
    return [(channel, Told(incident, *told)) for incident, channel, *told in columns]


def last_breach_at(snapshot: Snapshot, incident: Incident) -> datetime:
    sql = """SELECT coalesce(max(last_breach_at), $opened) FROM current_episodes
        WHERE analyser = $analyser AND stream = $stream AND check_id = $check AND opened_at >= $opened"""
    subject = dict(zip(("analyser", "stream", "check"), incident.subject, strict=True))
    time: datetime = snapshot.column(sql, opened=incident.opened_at, **subject)[0]
    return time


def loads_since(snapshot: Snapshot, analyser: str, since: datetime, now: datetime) -> list[Load]:
    """Fetch the batches that brought an analyser's runs from that time on. One that is not yet sealed counts as now."""
    return snapshot.records(
        Load,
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
    batch.append("messages", table_of(StoredMessage, messages))
    batch.append("notices", table_of(StoredNotice, notices))


def messages_since(snapshot: Snapshot, time: datetime) -> dict[str, int]:
    """How many each channel was given."""
    return dict(snapshot.rows("SELECT channel, count(*) FROM messages WHERE time > $time GROUP BY ALL", time=time))


def next_messages(snapshot: Snapshot) -> dict[str, Waiting]:
    """The oldest that waits for each channel. A channel gets its messages in order."""
    waiting = snapshot.records(
        Waiting,
        f"""SELECT m.*, coalesce(attempts, 0) AS attempts, retry_at
        FROM (FROM {_WAITING} QUALIFY record = min(record) OVER (PARTITION BY channel)) m LEFT JOIN (
            SELECT message_id AS id, count(*) AS attempts, arg_max(retry_at, record) AS retry_at
            FROM deliveries GROUP BY ALL
        ) USING (id)""",
    )
    return {each.channel: each for each in waiting}


def save_delivery(batch: Batch, delivery: Delivery) -> None:
    batch.append("deliveries", table_of(Delivery, [delivery]))


def channel_states(snapshot: Snapshot) -> dict[str, ChannelState]:
    """Of the channels that have had a message."""
    states = snapshot.records(
        ChannelState,
        f"""SELECT channel, coalesce(waiting, 0) AS waiting, last_sent_at, problem, failing_since, retry_at FROM (
            SELECT channel, max(time) FILTER (problem IS NULL) AS last_sent_at,
                arg_max_null(problem, record) AS problem, arg_max_null(retry_at, record) AS retry_at,
                min(time) FILTER (record > last_good) AS failing_since
            FROM (
                SELECT *, coalesce(max(record) FILTER (problem IS NULL) OVER (PARTITION BY channel), 0) AS last_good
                FROM deliveries
            ) GROUP BY ALL
        ) FULL JOIN (SELECT channel, count(*) AS waiting FROM {_WAITING} GROUP BY ALL) USING (channel)""",
    )
    return {each.channel: each for each in states}
