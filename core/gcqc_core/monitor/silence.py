"""Notice a watched analyser that has gone silent, and its return."""

import os
from collections.abc import Callable, Collection, Sequence
from datetime import UTC, datetime, timedelta

import pyarrow as pa

from gcqc_core.model.files import BY_API
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import message
from gcqc_core.quality.silence import Expectation, expectation, expected_pause, least_patience
from gcqc_core.quality.traits import Traits
from gcqc_core.settings.schema import Settings
from gcqc_core.store import silences, traits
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
                self._expected[name] = _expectation(snapshot, self.settings, name)
            expected, status = self._expected[name]
            if expected and expected.overdue_at < now:
                hours, heard = round(expected.patience / timedelta(hours=1), 2), expected.heard_at.astimezone(UTC)
                reason = message("reason.silent", hours=hours, time=f"{heard:%Y-%m-%d %H:%M} UTC")
                found.append(Silence(name, expected.overdue_at, status, reason.encode()))
        return found


def _expectation(snapshot: Snapshot, settings: Settings, name: str) -> tuple[Expectation | None, Status]:
    """Work out when an analyser is overdue. A lab may simply have had nothing to analyse, so that is only a warning."""
    options, told = settings.analyser(name), traits.current_traits(snapshot).get(name, Traits()).type
    is_lab, arrivals = (options.type or told) == "lab", silences.arrivals(snapshot, name)
    if not arrivals:
        return None, Status.PASS
    if options.silent_after_hours:
        patience: timedelta | None = timedelta(hours=options.silent_after_hours)
    else:
        runs = silences.run_times(snapshot, name, min(each.began_at or each.time for each in arrivals))
        patience = expected_pause(runs, arrivals, is_lab=is_lab, has_samples=told is not None)
    return expectation(arrivals, patience) if patience else None, Status.WARN if is_lab else Status.FAIL


def end_silences(batch: Batch, settings: Settings, heard: Collection[str]) -> pa.Table:
    """End those of the analysers that have sent a live, new run. Return the analyser and time of each."""
    ended = []
    for name, last in silences.latest(batch).items():
        if name in heard and last.status != Status.PASS:
            expected, _ = _expectation(batch, settings, name)
            if expected and expected.is_live and last.time <= expected.heard_at and batch.now <= expected.overdue_at:
                ended.append(name)
    silences.save(batch, [Silence(name, batch.now, Status.PASS, message("reason.heard").encode()) for name in ended])
    return pa.table({"analyser": pa.array(ended, pa.string()), "time": pa.repeat(batch.now, len(ended))})
