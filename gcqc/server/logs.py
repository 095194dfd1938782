"""The service's log: a line for each thing that an operator would want to know, on standard error."""

import logging
import os
import time
from collections import Counter

from gcqc.site import Site
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.queries import open_incidents
from gcqc_core.model.files import Outcome
from gcqc_ingest.placement import printable

_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4}  # of syslog; anything above is an error
_SUMMARY_SECONDS = 60

log = logging.getLogger(__name__)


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


def start_logging(*, is_quiet: bool) -> None:
    """Send the log to standard error, with syslog priorities if that is systemd's journal.

    With `is_quiet`, only warnings and errors are logged.
    """
    handler, status = logging.StreamHandler(), os.fstat(2)
    handler.setFormatter(_LineFormatter(os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("gcqc").setLevel(logging.WARNING if is_quiet else logging.INFO)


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
