"""The service's log: a line for each thing that an operator would want to know, on standard error."""

import logging
import os
import time
from collections import Counter
from contextlib import suppress
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path

from gcqc.site import Site
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.queries.cases import open_incidents
from gcqc_core.model.files import Outcome
from gcqc_core.model.messages import GcqcError
from gcqc_core.system.files import PRIVATE, create
from gcqc_ingest.placement import printable

_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4}  # of syslog; anything above is an error
_SUMMARY_SECONDS = 60
_LOG_BYTES, _OLDER_LOGS = 10 * 2**20, 5

log, _announcements = logging.getLogger(__name__), logging.getLogger("gcqc.announcements")


class _LineFormatter(logging.Formatter):
    """A log format in which text from files cannot start a line of its own. The journal adds the time itself."""

    def __init__(self, is_journal: bool) -> None:
        super().__init__()
        self._is_journal = is_journal

    def format(self, record: logging.LogRecord) -> str:
        written = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        start = f"<{_PRIORITIES.get(record.levelno, 3)}>" if self._is_journal else f"{written} {record.levelname:<7} "
        traceback = self.formatException(record.exc_info).splitlines() if record.exc_info else []
        return "\n".join(start + printable(line) for line in (record.getMessage(), *traceback))


class _PrivateLog(RotatingFileHandler):
    """A rotating log that is closed to other accounts, since it may have the first admin's link."""

    def _open(self) -> TextIOWrapper:
        with suppress(FileExistsError):
            os.close(create(Path(self.baseFilename), PRIVATE))
        return super()._open()

    def doRollover(self) -> None:  # noqa: N802 (logging names it)
        """Begin a new file. On Windows a viewer can hold this one open, and then it is written on instead."""
        if self.stream:
            self.stream.close()
            self.stream = None
        aside = f"{self.baseFilename}.0"
        with suppress(OSError):
            os.replace(self.baseFilename, aside)  # a trial, before any older log is given up
            os.replace(aside, self.baseFilename)
            super().doRollover()


def start_logging(file: Path | None, *, is_quiet: bool) -> None:
    """Send the log to standard error, with syslog priorities if that is systemd's journal, and to `file` if any.

    With `is_quiet`, only warnings and errors are logged.
    """
    handler, status = logging.StreamHandler(), os.fstat(2)
    handler.setFormatter(_LineFormatter(os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    if file:
        try:
            rotating = _PrivateLog(file, maxBytes=_LOG_BYTES, backupCount=_OLDER_LOGS, encoding="utf-8")
        except OSError as error:
            raise GcqcError("site.storage", path=str(file), cause=str(error.strerror)) from None
        rotating.setFormatter(_LineFormatter(is_journal=False))
        logging.root.addHandler(rotating)
        _announcements.addHandler(rotating)
    _announcements.propagate = False
    logging.getLogger("asyncio").addFilter(lambda record: not _is_request_after_close(record))
    logging.getLogger("gcqc").setLevel(logging.WARNING if is_quiet else logging.INFO)


def _is_request_after_close(record: logging.LogRecord) -> bool:
    """Tell whether a record is of a request that came just as its idle connection was closed. That is no fault.

    On Windows, asyncio still hands it to the server, which then fails to answer. Elsewhere it is dropped unread.
    """
    return bool(record.exc_info and str(record.exc_info[1]).endswith("when role=SERVER and state=CLOSED"))


def announce(lines: list[str]) -> None:
    """Print lines for whoever started the service. They go into the log file too, as nobody sees a task's console."""
    print("\n".join(lines), flush=True)
    for line in lines if _announcements.handlers else ():
        _announcements.info("%s", line)


class ActivityLog:
    """The log of files taken in, and of incidents that open, change severity or end."""

    def __init__(self, site: Site) -> None:
        self._site, self._open = site, self._open_incidents(site)
        self._logged_counts, self._last_summary_at = Counter[Outcome](), -float(_SUMMARY_SECONDS)

    def update(self) -> None:
        """Log what has changed since the last call. Files are summed up, since there may be many a second."""
        taken, now = self._site.pipeline.taken.copy(), time.monotonic()
        if (new := taken - self._logged_counts) and now >= self._last_summary_at + _SUMMARY_SECONDS:
            log.info("Files: %s", ", ".join(f"{count} {outcome}" for outcome, count in new.items()))
            self._logged_counts, self._last_summary_at = taken, now
        before, self._open = self._open, self._open_incidents(self._site)
        for each in self._open.values():
            if each.id not in before or before[each.id].severity != each.severity:
                log.info("Incident %s is open: %s, %s, %s", each.id, each.analyser, each.check_id, each.severity)
        for each in (each for each in before.values() if each.id not in self._open):
            log.info("Incident %s is over: %s, %s", each.id, each.analyser, each.check_id)

    @staticmethod
    def _open_incidents(site: Site) -> dict[str, Incident]:
        with site.database.read() as snapshot:
            return {each.id: each for each in open_incidents(snapshot)}
