"""Notice a watched analyser that has gone silent, and its return."""

import os
from collections.abc import Callable, Collection, Sequence
from datetime import UTC, datetime, timedelta

import pyarrow as pa

from gcqc_core.model.files import BY_API
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import message
from gcqc_core.quality.silence import Expectation, expectation, least_patience
from gcqc_core.settings.schema import Settings
from gcqc_core.store import silences
from gcqc_core.store.batch import Batch
from gcqc_core.store.silences import Silence
from gcqc_core.store.snapshot import Snapshot

IsLoading = Callable[[str], bool]  # whether more files of an analyser may follow at once


class SilenceWatch:
    """Remembers when each analyser's next file is overdue, and works that out again only after a file."""

    def __init__(self, settings: Settings, roots: Sequence[str]) -> None:
        self.settings, self.roots = settings, roots
        self._last_record = 0
        self._watched: set[str] = set()
        self._safe_until: dict[str, datetime] = {}  # whatever its rhythm, so that need not be worked out before
        self._expected: dict[str, tuple[Expectation | None, Status]] = {}

    def overdue(self, snapshot: Snapshot, now: datetime, is_loading: IsLoading) -> list[Silence]:
        """Those that are not yet on record."""
        known = silences.latest(snapshot)
        roots = [BY_API, *(os.path.join(root, "") for root in self.roots)]
        arrived = silences.latest_files(snapshot, self._last_record, roots)
        runs = silences.latest_runs(snapshot, self._last_record) if arrived else {}
        for name, record, is_watched, received_at in arrived:
            self._last_record = max(self._last_record, record)
            self._watched |= {name} if is_watched else set()
            self._expected.pop(name, None)
            heard_at = min(received_at, runs.get(name, received_at))
            self._safe_until[name] = heard_at + least_patience(self.settings.analyser(name).silent_after_hours)
        found = []
        for name in sorted(self._watched):
            if (
                now <= self._safe_until[name]
                or is_loading(name)
                or (name in known and known[name].status != Status.PASS)
            ):
                continue
            if name not in self._expected:
                self._expected[name] = self._expectation(snapshot, name, was_silent=name in known)
            expected, status = self._expected[name]
            if expected and expected.overdue_at < now:
                hours, heard = round(expected.patience / timedelta(hours=1), 2), expected.heard_at.astimezone(UTC)
                reason = message("reason.silent", hours=hours, time=f"{heard:%Y-%m-%d %H:%M} UTC")
                found.append(Silence(name, expected.overdue_at, status, reason.encode()))
        return found

    def _expectation(self, snapshot: Snapshot, name: str, *, was_silent: bool) -> tuple[Expectation | None, Status]:
        """A lab may simply have had nothing to analyse, so its silence is only a warning."""
        options = self.settings.analyser(name)
        is_lab = options.type == "lab" if options.type else silences.has_lab_samples(snapshot, name)
        arrivals = silences.arrivals(snapshot, name)
        expected = expectation(arrivals, options.silent_after_hours, is_lab=is_lab, was_silent=was_silent)
        return expected, Status.WARN if is_lab else Status.FAIL


def end_silences(batch: Batch, heard: Collection[str]) -> pa.Table:
    """Returns the analyser and time of each that ended."""
    silent = [name for name, last in silences.latest(batch).items() if name in heard and last.status != Status.PASS]
    silences.save(batch, [Silence(name, batch.now, Status.PASS, message("reason.heard").encode()) for name in silent])
    return pa.table({"analyser": pa.array(silent, pa.string()), "time": pa.repeat(batch.now, len(silent))})
