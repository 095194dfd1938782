"""Account for each file as stored, duplicate or rejected, and keep its bytes and runs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import pyarrow as pa

from gcqc_core.model.files import Outcome, Placement, Reading, Receipt, file_id
from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import Message, message
from gcqc_core.model.runs import Run, cylinder_key
from gcqc_core.quality.clock_jumps import times_of_writing
from gcqc_core.store import clocks, files, originals, runs
from gcqc_core.store.batch import Batch
from gcqc_core.store.files import Source, StoredReading

_UNKNOWN_COMPONENT = "value.unknown_component"


@dataclass(frozen=True)
class Intake:
    receipts: list[Receipt]
    moments: pa.Table  # where runs came or went, for the judge
    arrivals: pa.Table  # likewise for files: the analyser that their place names, and when they came
    sources: pa.Table  # those that came or went


@dataclass(frozen=True, slots=True)
class _File:
    id: str
    reading: Reading
    runs: dict[str, Run]
    sources: list[Source]
    key: str | None
    earlier: StoredReading | None  # of its start, if it has grown


class StaleReadingError(Exception):
    """A reading goes on from one that another has replaced meanwhile. Read the whole file."""


def take_in(batch: Batch, readings: Sequence[Reading]) -> Intake:
    """New files. The same bytes at the same path are one file, recorded once however often it is seen."""
    paths = batch.perhaps_in("readings", "path", {reading.path for reading in readings})
    earlier = files.readings_at(batch, paths, {each.sha256 for each in readings if each.sha256 and each.path in paths})
    known = {name: e for e in earlier for name in (e.file_id, file_id(e.path, e.sha256, e.placement))}
    ids = [file_id(reading.path, reading.sha256, reading.placement) for reading in readings]
    unseen = {name: reading for name, reading in zip(ids, readings, strict=True) if name not in known}
    new = dict(zip(unseen, _placed(unseen, earlier), strict=True))
    grown = {file.id: file for file in new.values() if file.earlier}
    starts = {f.reading.sha256: f.earlier.start for f in grown.values() if f.earlier}
    originals.save_originals(
        batch,
        {r.sha256: r.content for r in readings if r.sha256 and r.content is not None},
        {sha256: start for sha256, start in starts.items() if sha256 and start},
    )
    files.save_stamps(batch, {reading.path: reading.stamp for reading in readings if reading.stamp})
    completed = _completed(batch, [each for each in earlier if each.file_id not in grown], list(unseen.values()))
    replacing = dict.fromkeys(completed, 0) | {name: file.reading.first_place for name, file in grown.items()}
    recorded = _record(batch, list(new.values()), {}, replacing)
    rewritten = {each.path for each in earlier}
    receipts = {
        name: replace(each, is_rewrite=True, has_grown=file.earlier is not None) if each.path in rewritten else each
        for (name, file), each in zip(new.items(), recorded.receipts, strict=True)
    }
    for name, receipt in receipts.items():
        batch.audit(f"file_{receipt.outcome}", path=receipt.path, sha256=unseen[name].sha256)
    in_order = [
        receipts.pop(name) if name in receipts else _seen_again(reading, known.get(name))
        for name, reading in zip(ids, readings, strict=True)
    ]
    return replace(recorded, receipts=in_order)


def replace_readings(batch: Batch, readings: Sequence[tuple[StoredReading, Reading]]) -> Intake:
    """New readings of stored files, in place of the old ones."""
    received = {stored.file_id: stored.received_at for stored, _ in readings}
    return _record(
        batch, [_identified(old.file_id, new) for old, new in readings], received, dict.fromkeys(received, 0)
    )


def grown_from(at_path: Sequence[StoredReading], placement: Placement, content: bytes) -> StoredReading | None:
    """The latest of the readings at a path, if the file there has only grown since."""
    last = max(reversed(at_path), key=lambda each: each.received_at, default=None)
    return last if last and last.placement == placement and last.start and last.start.has_grown_to(content) else None


def _placed(readings: Mapping[str, Reading], earlier: list[StoredReading]) -> Iterator[_File]:
    """A file that has grown takes the place of its start, so a row that was half written leaves no run behind."""
    by_path = defaultdict(list)
    for each in earlier:
        by_path[each.path].append(each)
    for name, reading in readings.items():
        at_path = by_path.pop(reading.path, []) if reading.may_grow else []
        start = grown_from(at_path, reading.placement, reading.content or b"")
        if start and start.run_count and not reading.runs:
            start = None
        if reading.resumes and reading.resumes != (start and start.sha256):
            raise StaleReadingError(reading.path)
        yield _identified(start.file_id if start else name, reading, start)


def _identified(name: str, reading: Reading, earlier: StoredReading | None = None) -> _File:
    by_id: dict[str, Run] = {}
    sources = []
    ties: Counter[object] = Counter()
    for run in reading.runs:
        run_id = run.id
        if repeat := ties[run_id]:  # one file that lists the same values twice means two injections
            ties[run_id] += 1
            run_id = content_id(run_id, repeat)
        ties[run_id] += 1
        moment = run.analyser, run.stream, cylinder_key(run.cylinder), run.time
        by_id[run_id] = run
        sources.append(Source(name, run_id, run.analyser, run.time, ties[moment], run.place))
        ties[moment] += 1
    whose = (*reading.analysers, reading.placement.stream) if reading.may_grow else by_id  # not all runs are at hand
    return _File(name, reading, by_id, sources, content_id(reading.sha256, *whose) if by_id else None, earlier)


def _record(batch: Batch, new: list[_File], received: Mapping[str, datetime], replacing: Mapping[str, int]) -> Intake:
    holders = files.first_holders(batch, {file.key for file in new if file.key}, ignoring=set(replacing))
    new = _naming_unknowns_once(batch, new)
    fresh = runs.save_runs(batch, {run_id: run for file in new for run_id, run in file.runs.items()})
    sources = list(_dated(batch, new, fresh, received))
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
        kept = files.count_sources(batch, file.id, reading.first_place) if reading.first_place else 0
        rows.append(
            StoredReading(
                file.id, reading.path, reading.sha256, received.get(file.id, batch.now),
                place.analyser, place.stream, place.pinned, reading.analysers or (place.analyser,),
                outcome, reason.encode() if reason else None, [note.encode() for note in reading.notes],
                kept + len(file.runs), file.key, len(reading.content or b"") if reading.may_grow else None,
                reading.modified_at, reading.is_live or None, reading.date_order, reading.date_basis,
            )
        )  # fmt: skip
    # A duplicate lists its runs too, so that they outlive a new reading of the file that it duplicates.
    read, listed = files.save_readings(batch, rows, sources, replacing)
    arrivals = read.rows.select(["placed_analyser", "received_at"]).rename_columns(["analyser", "time"])
    return Intake(receipts, listed.rows.select(["analyser", "time"]), arrivals, listed.rows)


def _dated(batch: Batch, new: list[_File], fresh: set[str], received: Mapping[str, datetime]) -> Iterator[Source]:
    """Give the files' sources the time of their writing. A run that is known keeps the date that it has."""
    standing = defaultdict(list)
    for each in clocks.standing_sources(batch, [s for file in new for s in file.sources if s.run_id not in fresh]):
        standing[each.stamped_id or each.run_id].append(each)
    by_place = clocks.written_by_place(batch, received) if received else {}
    for file in new:
        written_at = file.reading.written_at(received.get(file.id, batch.now))
        stamps = [each.time for each in file.sources]
        is_of_one = len(file.reading.analysers) == 1
        times = times_of_writing(stamps, written_at) if is_of_one else [written_at] * len(stamps)
        for source, own_time in zip(file.sources, times, strict=True):
            if not (known := standing.get(source.run_id)):
                yield replace(source, written_at=by_place.get((file.id, source.place or 0), own_time))
            elif own := next((each for each in known if each.file_id == file.id), None):
                yield replace(own, tie=source.tie, place=source.place)
            else:
                is_first = written_at < min((each.written_at for each in known if each.written_at), default=written_at)
                yield replace(
                    known[0],
                    file_id=file.id,
                    tie=source.tie,
                    place=source.place,
                    written_at=written_at if is_first else None,
                )


def _completed(batch: Batch, earlier: list[StoredReading], readings: list[Reading]) -> set[str]:
    """The ids of rejected files that turn out to have been these same files, unreadable or half written."""
    contents = {reading.path: reading.content for reading in readings if reading.content is not None}
    rejected = [each for each in earlier if each.outcome == Outcome.REJECTED and each.path in contents]
    if not rejected:
        return set()
    stored = dict(originals.originals(batch, {each.sha256 for each in rejected if each.sha256}))
    starts = {each.file_id: (each.path, stored[each.sha256] if each.sha256 else b"") for each in rejected}
    return {
        name
        for name, (path, start) in starts.items()
        if contents[path] != start and contents[path].startswith(start.rstrip(b"\x00"))
    }


def _naming_unknowns_once(batch: Batch, new: list[_File]) -> list[_File]:
    """Only the first file in which an analyser uses an unknown name keeps the note about it."""
    names = {str(n.arguments["name"]) for file in new for n in file.reading.notes if n.key == _UNKNOWN_COMPONENT}
    if not names:
        return new
    said = runs.components_seen(batch, names, ignoring={run_id for file in new for run_id in file.runs})

    def is_news(note: Message, file: _File) -> bool:
        if note.key != _UNKNOWN_COMPONENT or (file.earlier and note.encode() in file.earlier.notes):
            return True
        unsaid = {(analyser, str(note.arguments["name"])) for analyser in file.reading.analysers} - said
        said.update(unsaid)
        return bool(unsaid)

    kept = [tuple(note for note in file.reading.notes if is_news(note, file)) for file in new]
    return [replace(file, reading=replace(file.reading, notes=notes)) for file, notes in zip(new, kept, strict=True)]


def _seen_again(reading: Reading, stored: StoredReading | None) -> Receipt:
    if stored and stored.outcome == Outcome.REJECTED and stored.reason:
        return Receipt(reading.path, Outcome.REJECTED, reason=Message.decode(stored.reason))
    if reading.refusal:
        return Receipt(reading.path, Outcome.REJECTED, reason=reading.refusal)
    return Receipt(reading.path, Outcome.DUPLICATE, reason=message("file.seen_before"))
