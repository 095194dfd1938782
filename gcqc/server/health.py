"""Watch the service itself: log its faults, tell the channels that work, and send a heartbeat."""

import logging
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gcqc.notifier import Notifier, ServiceFault
from gcqc.periodic import PeriodicTask
from gcqc.site import Site
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import Message
from gcqc_core.notifications.channels.sending import send_heartbeat

_LOOK_SECONDS = 0.25
# A typo is soon mended, and a folder has an incident.
_ANNOUNCE_AFTER_SECONDS = {"settings": 15.0, "folder": float("inf")}
_DEFAULT_ANNOUNCE_AFTER_SECONDS = 2
_OVER_AFTER_SECONDS = 10  # so that a fault that comes and goes is one fault

log = logging.getLogger(__name__)


@dataclass
class _TrackedFault:
    fault: ServiceFault
    began_at: float
    seen_at: float
    is_told: bool = False


class Health(PeriodicTask):
    """The thread that gathers the service's faults, logs them, and announces those that last."""

    def __init__(self, sources: Sequence[Callable[[], list[ServiceFault]]], notifier: Notifier) -> None:
        super().__init__("health", self._check, _LOOK_SECONDS)
        self._sources, self._notifier = sources, notifier
        self._tracked: dict[object, _TrackedFault] = {}

    def faults(self) -> list[ServiceFault]:
        """Return the faults of this moment.

        A full disk hides the outbox's fault, since it is the cause of whatever else could not be written.
        """
        found = [each for source in self._sources for each in source()]
        is_full = any(each.kind == "disk" for each in found)
        return [each for each in found if not (is_full and each.kind == "outbox")]

    def problems(self) -> list[Message]:
        """Return the reasons for which /healthz fails."""
        return [each.reason for each in self.faults() if each.is_grave]

    def _check(self) -> None:
        now = time.monotonic()
        for fault in self.faults():
            self._track(fault, now)
        for key, tracked in list(self._tracked.items()):
            if now - tracked.seen_at > _OVER_AFTER_SECONDS:
                del self._tracked[key]
                log.info("This is over: %s", ENGLISH.say(tracked.fault.reason))
                if tracked.is_told and tracked.fault.is_grave:
                    self._notifier.announce(tracked.fault, secrets.token_hex(10), is_over=True)

    def _track(self, fault: ServiceFault, now: float) -> None:
        tracked = self._tracked.get(fault.key)
        if tracked is None or tracked.fault.reason != fault.reason:
            log.warning("%s", ENGLISH.say(fault.reason))
        tracked = self._tracked.setdefault(fault.key, _TrackedFault(fault, now, now))
        tracked.fault, tracked.seen_at = fault, now
        delay = _ANNOUNCE_AFTER_SECONDS.get(fault.kind, _DEFAULT_ANNOUNCE_AFTER_SECONDS)
        if not tracked.is_told and now - tracked.began_at >= delay:
            tracked.is_told = True
            self._notifier.announce(fault, secrets.token_hex(10), is_over=False)


class Heartbeat(PeriodicTask):
    """A sign of life for another system: a call to the heartbeat address at intervals, while /healthz passes."""

    def __init__(self, site: Site, problems: Callable[[], list[Message]]) -> None:
        super().__init__("heartbeat", self._beat_if_due, _LOOK_SECONDS)
        self._site, self._problems = site, problems
        self._last_at = -float("inf")
        self._last_problem: Message | None = None

    def _beat_if_due(self) -> None:
        heartbeat = self._site.heartbeat
        if heartbeat and time.monotonic() >= self._last_at + heartbeat.seconds and not self._problems():
            self._last_at, problem = time.monotonic(), send_heartbeat(heartbeat).problem
            if problem and problem != self._last_problem:
                log.warning("The heartbeat is not getting through: %s", ENGLISH.say(problem))
            self._last_problem = problem
