"""What goes wrong with the arrival of files: silence, a folder that does not answer, and missed runs."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import pyarrow as pa

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.incidents.queries.arrivals import (
    ArrivalSign,
    Silence,
    latest_files,
    latest_runs,
    latest_silences,
    recent_arrivals,
    run_times,
    runs_written_to,
    save_arrival_signs,
    save_silences,
    standing_signs,
)
from gcqc_core.incidents.silence import (
    Arrival,
    SilenceDeadline,
    expected_interval,
    minimum_silence,
    missed_runs,
    silence_deadline,
)
from gcqc_core.intake.queries.runs import current_traits
from gcqc_core.model.files import API_PREFIX, UPLOAD_PREFIX, Reading, Receipt
from gcqc_core.model.findings import (
    FOLDER,
    MISSED_RUNS,
    Status,
)
from gcqc_core.model.messages import Message, message
from gcqc_core.settings.rules import Traits
from gcqc_core.settings.schema import Settings

IsLoading = Callable[[str], bool]  # whether more files of an analyser may follow at once
_ARRIVALS_PER_LOOK = 30_000  # about three online analysers' five weeks

# Silent analysers


class SilenceWatch:
    """A watch for analysers that have gone silent.

    It remembers when each analyser's next file is overdue, and works that out again only after a file.
    """

    def __init__(self, settings: Settings, roots: Sequence[str]) -> None:
        self.settings, self.roots = settings, roots
        self._last_record = 0
        self._watched: set[str] = set()
        self._safe_until: dict[str, datetime] = {}  # whatever its rhythm, so that need not be worked out before
        self._deadlines: dict[str, tuple[SilenceDeadline | None, Status]] = {}

    def overdue(self, snapshot: Snapshot, now: datetime, is_loading: IsLoading) -> list[Silence]:
        """Return the silences of watched analysers that have begun and are not yet on record.

        When a large fleet falls silent at once, some are left to the next looks, so that new files do not wait.
        """
        known = latest_silences(snapshot)
        roots = [API_PREFIX, *(os.path.join(root, "") for root in self.roots)]
        arrived = latest_files(snapshot, self._last_record, roots)
        runs = latest_runs(snapshot, self._last_record) if arrived else {}
        for name, record, is_watched, received_at in arrived:
            self._last_record = max(self._last_record, record)
            self._watched |= {name} if is_watched else set()
            self._deadlines.pop(name, None)
            heard_at = min(received_at, runs.get(name, received_at))
            self._safe_until[name] = heard_at + minimum_silence(self.settings.analyser(name).silent_after_hours)
        found, looked_at = [], 0
        for name in sorted(self._watched):
            if (
                now <= self._safe_until[name]
                or is_loading(name)
                or (name in known and known[name].status != Status.PASS)
            ):
                continue
            if name not in self._deadlines:
                if looked_at > _ARRIVALS_PER_LOOK:
                    continue
                looked_at += len(arrivals := recent_arrivals(snapshot, name))
                self._deadlines[name] = _deadline_of(snapshot, self.settings, name, arrivals)
            deadline, status = self._deadlines[name]
            if deadline and deadline.overdue_at < now:
                hours, heard = round(deadline.patience / timedelta(hours=1), 2), deadline.heard_at.astimezone(UTC)
                reason = message("reason.silent", hours=hours, time=f"{heard:%Y-%m-%d %H:%M} UTC")
                found.append(Silence(name, deadline.overdue_at, status, reason.encode()))
        return found


def _deadline_of(
    snapshot: Snapshot, settings: Settings, name: str, arrivals: Sequence[Arrival]
) -> tuple[SilenceDeadline | None, Status]:
    """Work out when an analyser is overdue. A lab may simply have had nothing to analyse, so that is only a warning."""
    options, inferred_type = settings.analyser(name), current_traits(snapshot).get(name, Traits()).type
    is_lab = (options.type or inferred_type) == "lab"
    if not arrivals:
        return None, Status.PASS
    if options.silent_after_hours:
        allowed_pause: timedelta | None = timedelta(hours=options.silent_after_hours)
    else:
        runs = run_times(snapshot, name, min(each.began_at or each.time for each in arrivals))
        allowed_pause = expected_interval(runs, arrivals, is_lab=is_lab, has_samples=inferred_type is not None)
    return silence_deadline(arrivals, allowed_pause) if allowed_pause else None, Status.WARN if is_lab else Status.FAIL


def end_silences(batch: Batch, settings: Settings, heard: Collection[str]) -> pa.Table:
    """End the silences of the analysers that have sent a live, new run. Return the analyser and time of each."""
    ended = []
    for name, last in latest_silences(batch).items():
        if name in heard and last.status != Status.PASS:
            deadline, _ = _deadline_of(batch, settings, name, recent_arrivals(batch, name))
            if deadline and deadline.is_live and last.time <= deadline.heard_at and batch.now <= deadline.overdue_at:
                ended.append(name)
    save_silences(batch, [Silence(name, batch.now, Status.PASS, message("reason.heard").encode()) for name in ended])
    return pa.table({"analyser": pa.array(ended, pa.string()), "time": pa.repeat(batch.now, len(ended))})


# Folder faults and missed runs


@dataclass(frozen=True)
class FolderFault:
    """The reason why a watched folder does not answer."""

    analyser: str  # that the folder names
    reason: Message


def folder_signs(
    snapshot: Snapshot, faults: Mapping[str, FolderFault], is_in_doubt: Callable[[str], bool], now: datetime
) -> list[ArrivalSign]:
    """Return the folder faults and recoveries that are not yet on record.

    A folder that is still in doubt, as after a start, has not recovered.
    """
    known = standing_signs(snapshot, FOLDER)
    begun = (
        ArrivalSign(fault.analyser, FOLDER, path, now, Status.FAIL, fault.reason.encode())
        for path, fault in faults.items()
        if path not in known
    )
    return [
        *begun,
        *(_recovery_sign(each, now) for path, each in known.items() if path not in faults and not is_in_doubt(path)),
    ]


def note_missed_runs(batch: Batch, readings: Sequence[Reading], receipts: Sequence[Receipt]) -> pa.Table:
    """Judge the gap before each new version of an overwritten file. Return the analyser and time of what changed."""
    versions = {
        reading.path: reading.analysers[0]
        for reading, receipt in zip(readings, receipts, strict=True)
        if receipt.is_rewrite and receipt.new_runs and not receipt.has_grown and len(reading.analysers) == 1
        if not reading.path.startswith((UPLOAD_PREFIX, API_PREFIX))
    }
    known, signs = standing_signs(batch, MISSED_RUNS) if versions else {}, []
    for path, analyser in versions.items():
        times, new = runs_written_to(batch, path, analyser)
        if new and (count := missed_runs(times, new)):
            reason = message("reason.missed_runs", path=path, count=count)
            signs.append(ArrivalSign(analyser, MISSED_RUNS, path, batch.now, Status.FAIL, reason.encode()))
        elif new and path in known:
            signs.append(_recovery_sign(known[path], batch.now))
    save_arrival_signs(batch, signs)
    names = pa.array([each.analyser for each in signs], pa.string())
    return pa.table({"analyser": names, "time": pa.repeat(batch.now, len(signs))})


def _recovery_sign(sign: ArrivalSign, now: datetime) -> ArrivalSign:
    return replace(sign, time=now, status=Status.PASS, reason=message("reason.heard").encode())
