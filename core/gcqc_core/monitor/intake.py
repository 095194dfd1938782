"""Account for each file as stored, duplicate or rejected, and keep its bytes and runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import pyarrow as pa

from gcqc_core.model.files import Outcome, Reading, Receipt
from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import Message, message
from gcqc_core.model.runs import Run, cylinder_key
from gcqc_core.store import files, runs
from gcqc_core.store.batch import Batch
from gcqc_core.store.files import Source, StoredReading

_UNKNOWN_COMPONENT = "value.unknown_component"


@dataclass(frozen=True)
class Intake:
    receipts: list[Receipt]
    moments: pa.Table  # where runs came or went, for the judge
    arrivals: pa.Table  # likewise for files: the analyser that their place names, and when they came


@dataclass(frozen=True, slots=True)
class _File:
    id: str
    reading: Reading
    runs: dict[str, Run]
    sources: list[Source]
    key: str | None


def take_in(batch: Batch, readings: Sequence[Reading]) -> Intake:
    """New files. The same bytes at the same path are one file, recorded once however often it is seen."""
    earlier = files.readings_at(batch, {reading.path for reading in readings})
    known = {stored.file_id: stored for stored in earlier}
    ids = [reading.file_id for reading in readings]
    new = {file_id: _identified(file_id, r) for file_id, r in zip(ids, readings, strict=True) if file_id not in known}
    files.save_originals(batch, {r.sha256: r.content for r in readings if r.sha256 and r.content is not None})
    files.save_stamps(batch, {reading.path: reading.stamp for reading in readings if reading.stamp})
    recorded = _record(batch, list(new.values()), {}, _completed(batch, earlier, [f.reading for f in new.values()]))
    receipts = dict(zip(new, recorded.receipts, strict=True))
    for file_id, receipt in receipts.items():
        batch.audit(f"file_{receipt.outcome}", path=receipt.path, sha256=new[file_id].reading.sha256)
    in_order = [
        receipts.pop(file_id) if file_id in receipts else _seen_again(reading, known.get(file_id))
        for file_id, reading in zip(ids, readings, strict=True)
    ]
    return replace(recorded, receipts=in_order)


def replace_readings(batch: Batch, readings: Sequence[tuple[StoredReading, Reading]]) -> Intake:
    """New readings of stored files, in place of the old ones."""
    received = {stored.file_id: stored.received_at for stored, _ in readings}
    return _record(batch, [_identified(old.file_id, new) for old, new in readings], received, set(received))


def _identified(file_id: str, reading: Reading) -> _File:
    by_id: dict[str, Run] = {}
    sources = []
    ties: Counter[object] = Counter()
    for run in reading.runs:
        run_id = run.content_id()
        if repeat := ties[run_id]:  # one file that lists the same values twice means two injections
            ties[run_id] += 1
            run_id = content_id(run_id, repeat)
        ties[run_id] += 1
        moment = run.analyser, run.stream, cylinder_key(run.cylinder), run.time
        by_id[run_id] = run
        sources.append(Source(file_id, run_id, run.analyser, run.time, ties[moment], run.place))
        ties[moment] += 1
    return _File(file_id, reading, by_id, sources, content_id(reading.sha256, *by_id) if by_id else None)


def _record(batch: Batch, new: list[_File], received: Mapping[str, datetime], replacing: set[str]) -> Intake:
    holders = files.first_holders(batch, {file.key for file in new if file.key}, ignoring=replacing)
    new = _naming_unknowns_once(batch, new)
    fresh = runs.save_runs(batch, {run_id: run for file in new for run_id, run in file.runs.items()})
    rows, receipts = [], []
    for file in new:
        reading, place = file.reading, file.reading.placement
        outcome, reason = Outcome.STORED, reading.refusal
        if file.key is None:
            outcome = Outcome.REJECTED
        elif file.key in holders:
            outcome, reason = Outcome.DUPLICATE, message("file.same_bytes", path=holders[file.key])
        else:
            holders[file.key] = reading.path
        new_runs = fresh.intersection(file.runs)
        fresh -= new_runs
        receipts.append(Receipt(reading.path, outcome, len(new_runs), reason, reading.notes))
        rows.append(
            StoredReading(
                file.id, reading.path, reading.sha256, received.get(file.id, batch.now),
                place.analyser, place.stream, place.pinned, reading.analysers or (place.analyser,),
                outcome, reason.encode() if reason else None, [note.encode() for note in reading.notes],
                len(file.runs), file.key,
            )
        )  # fmt: skip
    # A duplicate lists its runs too, so that they outlive a new reading of the file that it duplicates.
    read, listed = files.save_readings(batch, rows, [source for file in new for source in file.sources], replacing)
    arrivals = read.rows.select(["placed_analyser", "received_at"]).rename_columns(["analyser", "time"])
    return Intake(receipts, listed.rows.select(["analyser", "time"]), arrivals)


def _completed(batch: Batch, earlier: list[StoredReading], readings: list[Reading]) -> set[str]:
    """The ids of rejected files that turn out to have been these same files, unreadable or half written."""
    contents = {reading.path: reading.content for reading in readings if reading.content is not None}
    rejected = [each for each in earlier if each.outcome == Outcome.REJECTED and each.path in contents]
    if not rejected:
        return set()
    stored = dict(files.originals(batch, {each.sha256 for each in rejected if each.sha256}))
    starts = {each.file_id: (each.path, stored[each.sha256] if each.sha256 else b"") for each in rejected}
    return {
        file_id
        for file_id, (path, start) in starts.items()
        if contents[path] != start and contents[path].startswith(start.rstrip(b"\x00"))
    }


def _naming_unknowns_once(batch: Batch, new: list[_File]) -> list[_File]:
    """Only the first file in which an analyser uses an unknown name keeps the note about it."""
    names = {str(n.arguments["name"]) for file in new for n in file.reading.notes if n.key == _UNKNOWN_COMPONENT}
    if not names:
        return new
    said = runs.components_seen(batch, names, ignoring={run_id for file in new for run_id in file.runs})

    def is_news(note: Message, analysers: Sequence[str]) -> bool:
        if note.key != _UNKNOWN_COMPONENT:
            return True
        unsaid = {(analyser, str(note.arguments["name"])) for analyser in analysers} - said
        said.update(unsaid)
        return bool(unsaid)

    kept = [tuple(note for note in file.reading.notes if is_news(note, file.reading.analysers)) for file in new]
    return [replace(file, reading=replace(file.reading, notes=notes)) for file, notes in zip(new, kept, strict=True)]


def _seen_again(reading: Reading, stored: StoredReading | None) -> Receipt:
    if stored and stored.outcome == Outcome.REJECTED and stored.reason:
        return Receipt(reading.path, Outcome.REJECTED, reason=Message.decode(stored.reason))
    if reading.refusal:
        return Receipt(reading.path, Outcome.REJECTED, reason=reading.refusal)
    return Receipt(reading.path, Outcome.DUPLICATE, reason=message("file.seen_before"))
