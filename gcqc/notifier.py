"""Empty the outbox, and announce the service's own faults.

Each recipient has its own thread, so a slow one holds up neither the others nor ingest. How messages fare is kept in
memory and put on record afterwards, so they go out even while nothing can be stored.
"""

import json
import logging
import secrets
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial

from gcqc.periodic import PeriodicTask
from gcqc.site import Site
from gcqc_core.db.snapshot import last_batch
from gcqc_core.i18n import ENGLISH, cause_of
from gcqc_core.model.findings import Severity
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.model.people import Actor, Role
from gcqc_core.notifications.channels.sending import recipients_of, send
from gcqc_core.notifications.channels.wording import compose_message, compose_test_message
from gcqc_core.notifications.deliveries import GIVEN_UP_AFTER, Outgoing, Recipient, SendOutcome, failing_since
from gcqc_core.notifications.queries import (
    Delivery,
    StoredMessage,
    attempts_so_far,
    overtaken_messages,
    waiting_messages_after,
)
from gcqc_core.settings.access import Channel

DOWN_AFTER = timedelta(minutes=5)
_ATTEMPTS_BEFORE_FAULT = 3  # of a recipient that fails while its channel works
_LOOK_SECONDS = 0.25
_PAUSE_AFTER_FAULT_SECONDS = 3
_STOP_SECONDS = 3

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ServiceFault:
    """A fault of the service itself, such as a full disk or a channel that is down."""

    kind: str  # public: it is the `check` of its messages
    reason: Message
    subject: str = ""  # the folder or channel; with the kind, it tells one fault from another
    recipient: str | None = None
    is_grave: bool = True  # alerts may go missing, so /healthz fails and the heartbeat stops

    @property
    def key(self) -> tuple[str, str, str | None]:
        """The fault's identity, which stays the same when its reason changes."""
        return self.kind, self.subject, self.recipient


@dataclass
class _Queue:
    """The messages that wait for one channel, and how its recipients fare."""

    stored: list[Outgoing] = field(default_factory=list)
    notices: list[Outgoing] = field(default_factory=list)  # of the service's own faults, which are not on record
    recipients: dict[str | None, Recipient] = field(default_factory=dict)
    last_sent_at: datetime | None = None
    set_aside: dict[str | None, tuple[datetime, str]] = field(default_factory=dict)  # the latest, by recipient


class Notifier:
    """The sender of the outbox's messages, which retries them and records each delivery."""

    def __init__(self, site: Site) -> None:
        self._site, self._lock = site, threading.Lock()
        self._queues = defaultdict[str, _Queue](_Queue)
        self._senders: dict[tuple[str, str | None], threading.Thread] = {}
        self._unrecorded: list[Delivery] = []
        self._is_stopping = False
        self._tasks = [
            PeriodicTask("notifier", partial(self._run_step, work), _LOOK_SECONDS)
            for work in (self._dispatch, self._fetch, self._record)
        ]
        self._batch = -1
        self._failures: dict[object, Message] = {}

    def start(self) -> None:
        """Start the threads that fetch messages from the outbox, dispatch them and record how they fared."""
        for each in self._tasks:
            each.start()

    def stop(self) -> None:
        """Stop sending, wait briefly for the sends under way, and record how they fared.

        A message that is still on its way stays in the outbox, and goes again under the same event id.
        """
        self._is_stopping = True
        deadline = time.monotonic() + _STOP_SECONDS
        for task in self._tasks:
            task.stop(max(0.0, deadline - time.monotonic()))
        for sender in list(self._senders.values()):
            sender.join(max(0.0, deadline - time.monotonic()))
        with suppress(GcqcError):
            self._record()

    def send_due(self) -> None:
        """Send whatever can go now, and leave the rest in the outbox. This is for a command with no service."""
        self._fetch()
        if any(each.stored for each in self._queues.values()):
            self._dispatch()
        for sender in self._senders.values():
            sender.join()
        self._record()

    def announce(self, fault: ServiceFault, event_id: str, *, is_over: bool) -> None:
        """Queue a notice of a service fault, or of its end, for all channels but the one that it is about."""
        site, severity = self._site, Severity.ACTION if fault.is_grave else Severity.WARNING
        details = {
            "event": "service_recovered" if is_over else "service_fault", "check": fault.kind, "severity": severity,
            "subject": fault.subject, "recipient": fault.recipient, "reason": fault.reason.encode(),
        }  # fmt: skip
        with self._lock:
            for name, channel in site.channels.items():
                if fault.kind == "channel" and name == fault.subject:
                    continue
                language = channel.language or site.monitor.settings.language or "en"
                content = json.dumps({"language": language, "time_zone": "UTC", "fault": details})
                notice = Outgoing(event_id, frozenset([fault.key]), fault.is_grave, content, is_passed_over=True)
                self._queues[name].notices.append(notice)

    def faults(self) -> list[ServiceFault]:
        """Return the notifier's own fault, if any, and those of the channels and their recipients."""
        own = [ServiceFault("outbox", each) for each in list(self._failures.values())[:1]]
        now = self._site.monitor.clock()
        with self._lock:
            return own + [
                each for name in self._site.channels for each in _channel_faults(name, self._queues[name], now)
            ]

    def _run_step(self, work: Callable[[], None]) -> float | None:
        try:
            work()
            self._failures.pop(work, None)
        except Exception as error:
            if work not in self._failures and not (isinstance(error, GcqcError) or self._is_stopping):
                log.exception("Could not empty the outbox")
            self._failures[work] = message("site.notifier_failed", cause=cause_of(error))
            return _PAUSE_AFTER_FAULT_SECONDS
        return None

    def _fetch(self) -> None:
        """Take the new messages from the outbox; at first, also how far they had got."""
        with self._site.database.read() as snapshot:
            if (batch := last_batch(snapshot)) == self._batch:
                return
            new = [(each.channel, _outgoing(each)) for each in waiting_messages_after(snapshot, self._batch)]
            if new and self._batch < 0:
                by_id = {each.id: each for _, each in new}
                for each in attempts_so_far(snapshot):
                    by_id[each.message_id].to(each.recipient).note(each.time, each.problem, each.retry_at)
                for overtaken in overtaken_messages(snapshot):
                    by_id[overtaken].is_passed_over = True
        with self._lock:
            for channel, outgoing in new:
                self._queues[channel].stored.append(outgoing)
        self._batch = batch

    def _record(self) -> None:
        with self._lock:
            deliveries, self._unrecorded = self._unrecorded, []
        try:
            if deliveries:
                self._site.monitor.record_deliveries(deliveries)
        except BaseException:
            with self._lock:
                self._unrecorded[:0] = deliveries
            raise

    def _dispatch(self) -> None:
        for name, channel in self._site.channels.items():
            names = recipients_of(channel)
            with self._lock:
                queue = self._queues[name]
                queue.recipients = {each: queue.recipients.get(each) or Recipient(each) for each in names}
                self._close_finished(name, queue)
            for recipient in names:
                sender = self._senders.get((name, recipient))
                if not (sender and sender.is_alive()) and self._next_due(name, recipient):
                    sender = threading.Thread(None, self._drain, "gcqc-sender", [name, recipient], daemon=True)
                    sender.start()
                    self._senders[name, recipient] = sender

    def _next_due(self, name: str, recipient: str | None) -> tuple[Channel, Recipient, Outgoing] | None:
        with self._lock:
            channel, queue = self._site.channels.get(name), self._queues[name]
            own = queue.recipients.get(recipient)
            outgoing = own and own.next_of([*queue.stored, *queue.notices], self._site.monitor.clock())
            return (channel, own, outgoing) if channel and own and outgoing else None

    def _drain(self, name: str, recipient: str | None) -> None:
        while not self._is_stopping and (due := self._next_due(name, recipient)):
            channel, own, outgoing = due
            try:
                sent = send(channel, recipient, compose_message(outgoing.id, outgoing.content, self._site.address))
            except Exception as error:  # a message that cannot be worded must hold up no other
                log.exception("Could not word a message")
                sent = SendOutcome(message("channel.crashed", cause=type(error).__name__), is_refusal=True)
            with self._lock:
                self._note_attempt(name, own, outgoing, sent)

    def _note_attempt(self, name: str, recipient: Recipient, outgoing: Outgoing, sent: SendOutcome) -> None:
        queue, now, problem = self._queues[name], self._site.monitor.clock(), sent.problem
        retry_at, own = recipient.retry_at(outgoing, sent, now), outgoing.to(recipient.name)
        if problem and recipient.name:
            problem = message("channel.of_recipient", name=recipient.name, why=problem.encode())
        if problem and not retry_at:
            problem = message("channel.set_aside", why=problem.encode())
        own.note(now, problem.encode() if problem else None, retry_at)
        if outgoing in queue.stored:
            self._unrecorded.append(Delivery(outgoing.id, name, now, own.problem, retry_at, recipient.name))
            if problem is None:
                queue.last_sent_at = now
                for each in queue.stored[: queue.stored.index(outgoing) + 1]:
                    each.is_passed_over = True
            elif not retry_at:
                queue.set_aside[recipient.name] = now, problem.encode()
            elif own.attempts == 1:
                log.warning("%s", ENGLISH("channel.failing", name=name, problem=ENGLISH.say(problem)))
        self._close_finished(name, queue)

    def _close_finished(self, name: str, queue: _Queue) -> None:
        """Let go of the messages that all present recipients are done with."""

        def is_finished(outgoing: Outgoing) -> bool:
            return all(outgoing.to(each).is_over for each in queue.recipients)

        for each in filter(is_finished, queue.stored) if None not in queue.recipients else ():
            progresses = [each.to(recipient) for recipient in queue.recipients]
            problem = None if any(progress.is_delivered for progress in progresses) else progresses[0].problem
            self._unrecorded.append(Delivery(each.id, name, self._site.monitor.clock(), problem, None))
        queue.stored = [each for each in queue.stored if not is_finished(each)]
        queue.notices = [each for each in queue.notices if not is_finished(each)]


def _outgoing(stored: StoredMessage) -> Outgoing:
    incidents = json.loads(stored.content)["incidents"]
    subjects = frozenset((each["analyser"], each["stream"], each["check"]) for each in incidents)
    return Outgoing(stored.id, subjects, any(each["severity"] == Severity.ACTION for each in incidents), stored.content)


def _channel_faults(name: str, queue: _Queue, now: datetime) -> Iterator[ServiceFault]:
    """Yield a fault for a channel that is down, and for each recipient that misses deliverable messages."""
    progresses = [(each, recipient, each.to(recipient)) for each in queue.stored for recipient in queue.recipients]
    failing = [(each, recipient, progress.problem) for each, recipient, progress in progresses if progress.problem]
    since = failing_since(queue.stored, queue.last_sent_at)
    if failing and since and now - since >= DOWN_AFTER:
        minutes = DOWN_AFTER // timedelta(minutes=1)
        yield ServiceFault("channel", message("channel.down", name=name, minutes=minutes, why=failing[-1][2]), name)
    recipient_problems = {
        recipient: why for recipient, (at, why) in queue.set_aside.items() if now - at < GIVEN_UP_AFTER
    }
    recipient_problems |= {
        recipient: why
        for each, recipient, why in failing
        if each.is_passed_over and each.to(recipient).attempts >= _ATTEMPTS_BEFORE_FAULT
    }
    for recipient, why in recipient_problems.items():
        yield ServiceFault("recipient", message("channel.trouble", name=name, why=why), name, recipient, is_grave=False)


def send_without_service(site: Site) -> None:
    """Send what a command has brought about, unless a running service will."""
    if site.channels and not site.served_at:
        site.monitor.queue_messages(is_loading=lambda analyser: False)
        Notifier(site).send_due()


def try_channel(site: Site, name: str, actor: Actor) -> dict[str | None, Message | None]:
    """Send a test message to a channel, and return each recipient's problem, if it had one. Only an admin may."""
    actor.require(Role.ADMIN)
    if (channel := site.channels.get(name)) is None:
        raise GcqcError("channel.no_such", name=name, names=", ".join(site.channels))
    language = channel.language or site.monitor.settings.language or "en"
    test_message = compose_test_message(secrets.token_hex(10), language, site.address)
    return {each: send(channel, each, test_message).problem for each in recipients_of(channel)}
