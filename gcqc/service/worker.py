"""The thread that keeps a served site up to date."""

import logging
import threading
import time
from collections.abc import Sequence

from gcqc.service.logs import News
from gcqc.site import Site
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.store.database import StorageError
from gcqc_core.text import ENGLISH, cause_of
from gcqc_ingest.watcher import Watcher

_REFRESH_SECONDS = 1.0
_RETRY_SECONDS = 3.0
_ALERT_SECONDS = 2.0
_LOG_SECONDS = 0.25
_STOP_SECONDS = 10
_STALLED_SECONDS = 300  # a call into a share that has gone away can block for ever

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, site: Site, folders: Sequence[str]) -> None:
        self._site = site
        self.watcher, self._news = Watcher(site.pipeline, folders), News(site)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="gcqc-watcher", daemon=True)
        self._failure: Message | None = None
        self._bad_settings: Message | None = None
        self._last_round = time.monotonic()

    def start(self) -> None:
        self._last_round = time.monotonic()
        self._thread.start()
        threading.Thread(target=self._log_problems, name="gcqc-problems", daemon=True).start()

    def stop(self) -> None:
        """A thread that hangs is left behind. Closing the database still waits for the batch in hand."""
        self._stopping.set()
        self._thread.join(_STOP_SECONDS)
        if not self._thread.is_alive():
            self.watcher.close()

    @property
    def problems(self) -> list[Message]:
        is_stalled = time.monotonic() - self._last_round > _STALLED_SECONDS
        stall = message("site.watcher_stalled", minutes=_STALLED_SECONDS // 60) if is_stalled else None
        return [each for each in (self._failure, stall, self._bad_settings, *self.watcher.problems) if each]

    def _run(self) -> None:
        next_refresh = next_alert = 0.0
        while not self._stopping.is_set():
            try:
                if time.monotonic() >= next_refresh:
                    self._refresh()
                    next_refresh = time.monotonic() + _REFRESH_SECONDS
                self.watcher.step()
                if time.monotonic() >= next_alert:
                    self._alert()
                    self._news.update()
                    next_alert = time.monotonic() + _ALERT_SECONDS
                self._failure = None
            except BaseException as error:  # whatever it was, the files are still in their folders
                failure = message("site.watcher_failed", cause=cause_of(error))
                if failure != self._failure and not (isinstance(error, GcqcError) or self._stopping.is_set()):
                    log.exception("The watcher failed")
                self._failure = failure
            self._last_round = time.monotonic()
            if self._failure:
                self._stopping.wait(_RETRY_SECONDS)

    def _refresh(self) -> None:
        try:
            self._site.refresh()
            self._bad_settings = None
        except StorageError:
            raise
        except GcqcError as error:
            self._bad_settings = message("site.settings_kept", problem=ENGLISH.say(error.message))

    def _alert(self) -> None:
        """What no file brings about: silence, reminders, and messages that were held back."""
        site, is_loading = self._site, self.watcher.loading()
        site.monitor.notice_silence(self.watcher.roots, is_loading)
        site.monitor.queue_messages(is_loading)

    def _log_problems(self) -> None:
        """In a thread of its own, since the watcher's may hang."""
        logged: list[Message] = []
        while not self._stopping.wait(_LOG_SECONDS):
            problems = self.problems
            for problem in problems:
                if problem not in logged:
                    log.warning("%s", ENGLISH.say(problem))
            if logged and not problems:
                log.info("Files are being taken in as usual again")
            logged = problems
