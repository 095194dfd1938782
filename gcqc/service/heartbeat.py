"""A sign of life for another system to watch."""

import logging
import threading
import time
from collections.abc import Callable

from gcqc.channels.sending import beat
from gcqc.site import Site
from gcqc_core.model.messages import Message
from gcqc_core.text import ENGLISH

_LOOK_SECONDS = 0.25

log = logging.getLogger(__name__)


class Pulse:
    """It beats only while all is well, so that a service that is up but takes in nothing is noticed too."""

    def __init__(self, site: Site, problems: Callable[[], list[Message]]) -> None:
        self._site, self._problems = site, problems
        self._stopping = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="gcqc-heartbeat", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        last, said = -float("inf"), None
        while not self._stopping.wait(_LOOK_SECONDS):
            heartbeat = self._site.heartbeat
            if heartbeat and time.monotonic() >= last + heartbeat.seconds and not self._problems():
                last, problem = time.monotonic(), beat(heartbeat).problem
                if problem and problem != said:
                    log.warning("The heartbeat is not getting through: %s", ENGLISH.say(problem))
                said = problem
