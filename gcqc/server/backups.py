"""Scheduled backups."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gcqc.notifier import ServiceFault
from gcqc.periodic import PeriodicTask
from gcqc.site import Site
from gcqc_core.i18n import ENGLISH, cause_of
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.settings.schema import Backups
from gcqc_ingest.watch import watcher
from gcqc_outputs.atomic_write import atomic_write, clear_abandoned
from gcqc_outputs.backups import write_backup
from gcqc_outputs.events import Event

_LOOK_SECONDS, _STOP_SECONDS = 1, 3
_RECHECK = timedelta(minutes=5)  # how soon a failed backup is tried again, and a lost folder is noticed
_BACKUP_NAME = "gcqc-scheduled-%Y%m%d-%H%M%S.zip"

log = logging.getLogger(__name__)


class BackupSchedule:
    """The thread that writes a backup whenever the settings make one due, and deletes the oldest."""

    def __init__(self, site: Site, directory: Path) -> None:
        self._site, self._directory = site, directory
        self._task = PeriodicTask("backups", self._poll, _LOOK_SECONDS)
        self._next_poll = 0.0
        self._last_options: Backups | None = None
        self._failure: Message | None = None
        self._folder_call_since: float | None = None  # while a call into the backup folder is under way

    def faults(self) -> list[ServiceFault]:
        """Return a fault if the backup folder hangs or the last attempt failed."""
        since, options = self._folder_call_since, self._site.monitor.settings.backups
        if options and since and time.monotonic() - since > watcher.STALLED_SECONDS:
            return [ServiceFault("backup", message("site.backup_stalled", path=options.folder))]
        return [ServiceFault("backup", self._failure)] if options and self._failure else []

    def start(self) -> None:
        """Start the thread that checks whether a backup is due."""
        self._task.start()

    def stop(self) -> None:
        """Stop the thread. A backup that is under way is given up, and one that hangs is left behind."""
        self._task.stop(_STOP_SECONDS)

    def _poll(self) -> None:
        options = self._site.monitor.settings.backups
        if options == self._last_options and time.monotonic() < self._next_poll:
            return
        pause = _RECHECK
        try:
            if options:
                pause = min(pause, self._back_up_if_due(options) - self._site.monitor.clock())
            self._failure = None
        except Exception as error:
            cause = cause_of(error)
            if isinstance(error, OSError) and options:  # a failed write names no file
                cause = f"{error.filename or options.folder}: {error.strerror}"
            self._failure = failure = message("site.backup_failed", cause=cause)
            if not self._task.is_stopping:
                log.error("%s", ENGLISH.say(failure))
        self._folder_call_since = None
        self._next_poll, self._last_options = time.monotonic() + pause.total_seconds(), options

    def _back_up_if_due(self, options: Backups) -> datetime:
        """Write a backup unless there is a recent one, and return when the next is due.

        The folder is not created: it may be an unmounted share.
        """
        folder, interval = self._directory / Path(options.folder).expanduser(), timedelta(hours=options.hours)
        self._folder_call_since = time.monotonic()
        now, made = self._site.monitor.clock(), sorted(_backups_in(folder))
        if recent := [time for time, _ in made if now - interval < time <= now]:
            return recent[-1] + interval
        clear_abandoned(folder)
        target = folder / now.strftime(_BACKUP_NAME)
        with atomic_write(target, 0o600) as file, closing(write_backup(self._directory, self._site.database)) as events:
            self._folder_call_since = None
            for event in events:
                self._raise_if_aborted(event)
                self._folder_call_since = time.monotonic()
                file.write(event.data)
                self._folder_call_since = None
            self._folder_call_since = time.monotonic()
        log.info("Backup written to %s", target)
        for _, old in made[: max(0, len(made) + 1 - options.keep)]:  # only now that there is a good new one
            old.unlink(missing_ok=True)
        return now + interval

    def _raise_if_aborted(self, event: Event) -> None:
        if self._task.is_stopping:
            raise GcqcError("site.service_lost")
        if event.kind == "exit" and event.done:
            raise GcqcError("site.record_damaged")


def _backups_in(folder: Path) -> Iterator[tuple[datetime, Path]]:
    for file in folder.iterdir():
        try:
            yield datetime.strptime(file.name, _BACKUP_NAME).replace(tzinfo=UTC), file
        except ValueError:
            continue
