"""Put on record that a folder does not answer, or that versions of an overwritten file were missed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import pyarrow as pa

from gcqc_core.model.files import BY_API, BY_HAND, Reading, Receipt
from gcqc_core.model.findings import FOLDER, MISSED_RUNS, Status
from gcqc_core.model.messages import Message, message
from gcqc_core.quality.silence import missed_runs
from gcqc_core.store import arrival_signs
from gcqc_core.store.arrival_signs import ArrivalSign
from gcqc_core.store.batch import Batch
from gcqc_core.store.snapshot import Snapshot


@dataclass(frozen=True)
class FolderFault:
    analyser: str  # that the folder names
    reason: Message


def folder_signs(
    snapshot: Snapshot, faults: Mapping[str, FolderFault], is_in_doubt: Callable[[str], bool], now: datetime
) -> list[ArrivalSign]:
    """Return what is not yet on record. A folder that is still in doubt, as after a start, has not recovered."""
    known = arrival_signs.standing(snapshot, FOLDER)
    begun = (
        ArrivalSign(fault.analyser, FOLDER, path, now, Status.FAIL, fault.reason.encode())
        for path, fault in faults.items()
        if path not in known
    )
    return [
        *begun,
        *(_ended(each, now) for path, each in known.items() if path not in faults and not is_in_doubt(path)),
    ]


def note_missed_runs(batch: Batch, readings: Sequence[Reading], receipts: Sequence[Receipt]) -> pa.Table:
    """Judge the gap before each new version of an overwritten file. Return the analyser and time of what changed."""
    versions = {
        reading.path: reading.analysers[0]
        for reading, receipt in zip(readings, receipts, strict=True)
        if receipt.is_rewrite and receipt.new_runs and not receipt.has_grown and len(reading.analysers) == 1
        if not reading.path.startswith((BY_HAND, BY_API))
    }
    known, signs = arrival_signs.standing(batch, MISSED_RUNS) if versions else {}, []
    for path, analyser in versions.items():
        times, new = arrival_signs.runs_written_to(batch, path, analyser)
        if new and (count := missed_runs(times, new)):
            reason = message("reason.missed_runs", path=path, count=count)
            signs.append(ArrivalSign(analyser, MISSED_RUNS, path, batch.now, Status.FAIL, reason.encode()))
        elif new and path in known:
            signs.append(_ended(known[path], batch.now))
    arrival_signs.save(batch, signs)
    names = pa.array([each.analyser for each in signs], pa.string())
    return pa.table({"analyser": names, "time": pa.repeat(batch.now, len(signs))})


def _ended(sign: ArrivalSign, now: datetime) -> ArrivalSign:
    return replace(sign, time=now, status=Status.PASS, reason=message("reason.heard").encode())
