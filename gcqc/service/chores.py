"""What the service does by the clock, each in its own thread: the heartbeat and backups."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gcqc.channels.sending import beat
from gcqc.drafts import clear_abandoned, draft
from gcqc.events import Event
from gcqc.operations.record import back_up
from gcqc.site import Site
from gcqc_core.model.messages import GcqcError, Message, message
from gcqc_core.text import ENGLISH, cause_of

_LOOK_SECONDS = 1
_RETRY_SECONDS = 300
_BACKUP_NAME = "gcqc-scheduled-%Y%m%d-%H%M%S.zip"

log = logging.getLogger(__name__)


class Chores:
    def __init__(self, site: Site, directory: Path, problems: Callable[[], list[Message]]) -> None:
        """`problems` are the rest of the service's."""
        self._site, self._directory, self._others = site, directory, problems
        self._stopping = threading.Event()
        self._backups = threading.Thread(target=self._keep_backing_up, name="gcqc-backups", daemon=True)
        self._failure: Message | None = None

    @property
    def problems(self) -> list[Message]:
        return [self._failure] if self._failure else []

    def start(self) -> None:
        self._backups.start()
        threading.Thread(target=self._keep_beating, name="gcqc-heartbeat", daemon=True).start()

    def stop(self) -> None:
        """A backup that is under way is given up."""
        self._stopping.set()
        self._backups.join()

    def _keep_beating(self) -> None:
        """Only while all is well, so that a service that is up but takes in nothing is noticed too."""
        last, said = -float("inf"), None
        while not self._stopping.wait(_LOOK_SECONDS / 4):
            heartbeat = self._site.heartbeat
            if heartbeat and time.monotonic() >= last + heartbeat.seconds and not (self._others() or self._failure):
                last, problem = time.monotonic(), beat(heartbeat).problem
                if problem and problem != said:
                    log.warning("The heartbeat is not getting through: %s", ENGLISH.say(problem))
                said = problem

    def _keep_backing_up(self) -> None:
        failed_at, failed_under = 0.0, None
        while not self._stopping.wait(_LOOK_SECONDS):
            options = self._site.monitor.settings.backups
            if options and options == failed_under and time.monotonic() < failed_at + _RETRY_SECONDS:
                continue
            try:
                if options:
                    self._back_up_if_due(
                        self._directory / Path(options.folder).expanduser(), options.hours, options.keep
                    )
                self._failure = failed_under = None
            except Exception as error:
                cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else cause_of(error)
                self._failure = message("site.backup_failed", cause=cause)
                failed_at, failed_under = time.monotonic(), options
                if not self._stopping.is_set():
                    log.error("%s", ENGLISH.say(self._failure))

    def _back_up_if_due(self, folder: Path, hours: float, keep: int) -> None:
        """The folder is not created: it may be an unmounted share. Old backups go only after a good new one."""
        now, made = self._site.monitor.clock(), sorted(_backups_in(folder))
        if any(now - timedelta(hours=hours) < time <= now for time, _ in made):
            return
        clear_abandoned(folder)
        target = folder / now.strftime(_BACKUP_NAME)
        with draft(target, 0o600) as file, closing(back_up(self._directory, self._site.database)) as events:
            for event in events:
                self._check(event)
                file.write(event.data)
        log.info("Backup written to %s", target)
        for _, old in made[: max(0, len(made) + 1 - keep)]:
            old.unlink(missing_ok=True)

    def _check(self, event: Event) -> None:
        if self._stopping.is_set():
            raise GcqcError("site.service_lost")
        if event.kind == "exit" and event.done:
            raise GcqcError("site.record_damaged")


def _backups_in(folder: Path) -> Iterator[tuple[datetime, Path]]:
    for file in folder.iterdir():
        try:
            yield datetime.strptime(file.name, _BACKUP_NAME).replace(tzinfo=UTC), file
        except ValueError:
            continue
