"""The thread that keeps a served site up to date."""

import logging
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress

from gcqc.notifier import ServiceFault
from gcqc.periodic import PeriodicTask
from gcqc.server.logs import ActivityLog
from gcqc.site import Site
from gcqc_core.db.database import OutOfMemoryError, StorageError
from gcqc_core.i18n import ENGLISH, cause_of
from gcqc_core.model.messages import GcqcError, message
from gcqc_core.settings.layout import SETTINGS
from gcqc_ingest.watch import watcher
from gcqc_ingest.watch.watcher import Watcher

_REFRESH_SECONDS = 1.0
_SETTINGS_SETTLE_SECONDS = 0.3  # settings that are any younger may be half saved
_RETRY_SECONDS = 3.0
_ALERT_SECONDS = 2.0
_GIVE_WAY_SECONDS = 5
_STOP_SECONDS = 10
_SUMMARY_SECONDS = 60
_LEAST_FREE_BYTES = 2**20

log = logging.getLogger(__name__)


class Worker:
    """The thread that takes in new files, follows the settings file, and notices silence and folder faults."""

    def __init__(self, site: Site, folders: Sequence[str]) -> None:
        self._site = site
        self.watcher, self._activity = Watcher(site.pipeline, folders), ActivityLog(site)
        self._task = PeriodicTask("watcher", self._step, 0)
        self._next_refresh = self._next_alert = self._next_summary = self._next_judging = 0.0
        self._failure: ServiceFault | None = None
        self._bad_settings: ServiceFault | None = None
        self._is_disk_full = False
        self._last_round = time.monotonic()

    def start(self) -> None:
        """Start the thread, and count a stall from now."""
        self._last_round = time.monotonic()
        self._task.start()

    def stop(self) -> None:
        """Stop the thread and close the watcher.

        A thread that hangs is left behind. Closing the database still waits for the batch in hand.
        """
        self._task.stop(_STOP_SECONDS)
        self.watcher.close()

    def faults(self) -> list[ServiceFault]:
        """Return the present faults of the disk, the intake, the settings and the watched folders."""
        is_stalled = time.monotonic() - self._last_round > watcher.STALLED_SECONDS
        full = (
            ServiceFault("disk", message("site.disk_full", path=str(self._site.directory)))
            if self._is_disk_full
            else None
        )
        stall = ServiceFault("intake", message("site.intake_stalled")) if is_stalled else None
        folders = [ServiceFault("folder", problem, path) for path, problem in self.watcher.problems().items()]
        return [each for each in (full or stall or self._failure, self._bad_settings, *folders) if each]

    def _step(self) -> float | None:
        try:
            if time.monotonic() >= self._next_refresh:
                self._refresh()
                self._next_refresh = time.monotonic() + _REFRESH_SECONDS
            self.watcher.step()
            self._judge_history()
            is_idle = not (self.watcher.backlog or self._site.monitor.is_judging)
            if is_idle and time.monotonic() >= self._next_summary and not self._site.monitor.summarise_trends():
                self._next_summary = time.monotonic() + _SUMMARY_SECONDS
            if time.monotonic() >= self._next_alert:
                self._alert()
                self._activity.update()
                self._next_alert = time.monotonic() + _ALERT_SECONDS
            self._failure = None
        except BaseException as error:  # whatever it was, the files are still in their folders
            is_of_disk = isinstance(error, StorageError) and not isinstance(error, OutOfMemoryError)
            failure = ServiceFault(
                "disk" if is_of_disk else "intake", message("site.watcher_failed", cause=cause_of(error))
            )
            if failure != self._failure and not (isinstance(error, GcqcError) or self._task.is_stopping):
                log.exception("The watcher failed")
            self._failure, self._next_refresh, self._next_alert = failure, 0.0, 0.0
        self._last_round = time.monotonic()
        return _RETRY_SECONDS if self._failure else None

    def _judge_history(self) -> None:
        """Judge a step of the history that waits. Live files go first, but cannot hold it up for ever."""
        is_due = time.monotonic() >= self._next_judging
        if self._site.monitor.is_judging and (is_due or not self.watcher.has_live_files):
            self._site.pipeline.judge_on()
            self._next_judging = time.monotonic() + _GIVE_WAY_SECONDS

    def _refresh(self) -> None:
        if directory := self._site.directory:
            self._is_disk_full = shutil.disk_usage(directory).free < _LEAST_FREE_BYTES
            with suppress(OSError):
                if 0 <= time.time() - (directory / SETTINGS).stat().st_mtime < _SETTINGS_SETTLE_SECONDS:
                    return
        try:
            self._site.take_up_settings()
            self._bad_settings = None
        except StorageError:
            raise
        except GcqcError as error:
            self._bad_settings = ServiceFault(
                "settings", message("site.settings_kept", problem=ENGLISH.say(error.message))
            )

    def _alert(self) -> None:
        """Attend to what no file brings about: folders out of reach, silence, reminders, and held-back messages."""
        site, is_loading = self._site, self.watcher.loading()
        self.watcher.notice_faults()
        site.monitor.notice_silence(self.watcher.roots, is_loading)
        site.monitor.queue_messages(is_loading)
