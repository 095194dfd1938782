"""Empty the outbox. Each channel has its own thread, so a slow one holds up neither the others nor ingest."""

import logging
import threading

from gcqc.channels.sending import send
from gcqc.channels.wording import letter_of
from gcqc.site import Site
from gcqc_core.model.messages import Message
from gcqc_core.store import outbox
from gcqc_core.store.changes import last_batch
from gcqc_core.store.outbox import Waiting
from gcqc_core.text import ENGLISH, cause_of

_LOOK_SECONDS = 0.25
_PAUSE_AFTER_FAULT_SECONDS = 30
_STOP_SECONDS = 3

log = logging.getLogger(__name__)


class Notifier:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._senders: dict[str, threading.Thread] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="gcqc-notifier", daemon=True)
        self._batch = -1
        self._waiting: dict[str, Waiting] = {}
        self._faults: dict[str | None, Message] = {}  # by channel; None for the outbox itself

    @property
    def problems(self) -> list[Message]:
        """Its own faults. A channel that does not take a message has that on record."""
        return list(self._faults.values())

    def _pause_after(self, name: str | None, error: Exception) -> None:
        self._faults[name] = Message("site.notifier_failed", {"cause": cause_of(error)})
        log.error("Could not empty the outbox%s", f" of {name}" if name else "", exc_info=error)
        self._stopping.wait(_PAUSE_AFTER_FAULT_SECONDS)
        del self._faults[name]

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """A message that is still on its way stays in the outbox, and goes again under the same event id."""
        self._stopping.set()
        self._thread.join()
        for sender in self._senders.values():
            sender.join(_STOP_SECONDS)

    def send_due(self) -> None:
        """For a command that runs with no service: whatever can go now goes, and the rest stays in the outbox."""
        self._dispatch()
        for sender in self._senders.values():
            sender.join()

    def _run(self) -> None:
        while not self._stopping.wait(_LOOK_SECONDS):
            try:
                self._dispatch()
            except Exception as error:
                self._pause_after(None, error)

    def _dispatch(self) -> None:
        idle = [name for name in self._site.channels if name not in self._senders or not self._senders[name].is_alive()]
        if not idle:
            return
        with self._site.database.read() as snapshot:
            if (batch := last_batch(snapshot)) != self._batch:
                self._batch, self._waiting = batch, outbox.next_messages(snapshot)
        for name in idle:
            if self._is_due(self._waiting.get(name)):
                self._senders[name] = threading.Thread(target=self._drain, args=[name], name="gcqc-sender", daemon=True)
                self._senders[name].start()

    def _is_due(self, message: Waiting | None) -> bool:
        return message is not None and (message.retry_at is None or message.retry_at <= self._site.monitor.clock())

    def _drain(self, name: str) -> None:
        site = self._site
        try:
            while not self._stopping.is_set() and (channel := site.channels.get(name)):
                with site.database.read() as snapshot:
                    message = outbox.next_messages(snapshot).get(name)
                if message is None or not self._is_due(message):
                    return
                sent = send(channel, letter_of(message.id, message.content, site.address))
                site.monitor.record_delivery(message, sent)
                if sent.problem:
                    if not message.attempts:
                        log.warning("%s", ENGLISH("channel.failing", name=name, problem=ENGLISH.say(sent.problem)))
                    return
        except Exception as error:
            if not self._stopping.is_set():  # the record may be what failed, so do not send again at once
                self._pause_after(name, error)
