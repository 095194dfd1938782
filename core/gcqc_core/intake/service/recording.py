"""Take files in: account for each as stored, duplicate or rejected, keep its bytes and runs, and choose revisions."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from datetime import datetime

import pyarrow as pa

from gcqc_core.db.batch import Batch, Touched
from gcqc_core.intake.clocks import (
    SHARE_REACH,
    TIME_BACK,
    after_a_jump_of_the_share,
    times_of_writing,
)
from gcqc_core.intake.queries import clocks, files, runs
from gcqc_core.intake.queries.connections import current_connections
from gcqc_core.intake.queries.files import RunSource, StoredReading
from gcqc_core.intake.queries.originals import read_originals, save_originals
from gcqc_core.intake.queries.runs import (
    moment_of_run,
    save_revision_choice,
)
from gcqc_core.model.cylinders import with_connected_cylinder
from gcqc_core.model.files import Outcome, Placement, Reading, Receipt, file_id
from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import GcqcError, Message, message, require_reason
from gcqc_core.model.runs import Kind, Run, cylinder_key

_UNKNOWN_COMPONENT = "value.unknown_component"

# A file that an earlier release could not read is read again when it is imported again.
_OF_NO_KNOWN_FORMAT = (
    "table.no_mapping", "table.not_text", "table.old_workbook", "file.no_measurements", "file.not_xml",
)  # fmt: skip


@dataclass(frozen=True)
class Intake:
    """The outcome of recording files: a receipt for each, and what is now to be dated and judged."""

    receipts: list[Receipt]
    moments: pa.Table  # where runs came or went, for the judge
    arrivals: pa.Table  # likewise for files: the analyser that their place names, and when they came
    sources: pa.Table  # those that came or went


@dataclass(frozen=True, slots=True)
class _File:
    id: str
    reading: Reading
    runs: dict[str, Run]
    sources: list[RunSource]
    key: str | None
    earlier: StoredReading | None  # of its start, if it has grown


class StaleReadingError(Exception):
    """A reading goes on from one that another has replaced meanwhile. Read the whole file."""


def record_files(batch: Batch, readings: Sequence[Reading]) -> Intake:
    """Store new files with their bytes and runs, and give a receipt for each reading, in order.

    The same bytes at the same path are one file, recorded once however often it is seen.
    """
    files.save_stamps(batch, {reading.stamp_path: reading.stamp for reading in readings if reading.stamp})
    intake = _record_new_files(batch, [each for each in readings if not each.is_passed_over])
    receipts = iter(intake.receipts)
    in_order = [Receipt(each.path, Outcome.PASSED_OVER) if each.is_passed_over else next(receipts) for each in readings]
    return replace(intake, receipts=in_order)


def _record_new_files(batch: Batch, readings: Sequence[Reading]) -> Intake:
    paths = batch.perhaps_in("readings", "path", {reading.path for reading in readings})
    earlier = files.readings_at(batch, paths, {each.sha256 for each in readings if each.sha256 and each.path in paths})
    known = {name: e for e in earlier for name in (e.file_id, file_id(e.path, e.sha256, e.placement))}
    ids = [file_id(reading.path, reading.sha256, reading.placement) for reading in readings]
    unseen = {name: reading for name, reading in zip(ids, readings, strict=True) if _is_new(reading, known.get(name))}
    unseen = dict(zip(unseen, _with_cylinders(batch, list(unseen.values())), strict=True))
    new = dict(zip(unseen, _new_files(unseen, earlier), strict=True))
    grown = {file.id: file for file in new.values() if file.earlier}
    starts = {f.reading.sha256: f.earlier.start for f in grown.values() if f.earlier}
    new_bytes = save_originals(
        batch,
        {r.sha256: r.content for r in readings if r.sha256 and r.content is not None},
        {sha256: start for sha256, start in starts.items() if sha256 and start},
    )
    completed = _completed_file_ids(
        batch, [each for each in earlier if each.file_id not in grown], list(unseen.values())
    )
    replacing = dict.fromkeys(completed | (unseen.keys() & known.keys()), 0)
    replacing |= {name: file.reading.first_place for name, file in grown.items()}
    intake = _record(batch, list(new.values()), {}, replacing, new_bytes)
    rewritten = {each.path for each in earlier}
    receipts = {
        name: replace(each, is_rewrite=True, has_grown=file.earlier is not None) if each.path in rewritten else each
        for (name, file), each in zip(new.items(), intake.receipts, strict=True)
    }
    for name, receipt in receipts.items():
        batch.audit(f"file_{receipt.outcome}", path=receipt.path, sha256=unseen[name].sha256)
    in_order = [
        receipts.pop(name) if name in receipts else _repeat_receipt(reading, known.get(name))
        for name, reading in zip(ids, readings, strict=True)
    ]
    return replace(intake, receipts=in_order)


def _is_new(reading: Reading, stored: StoredReading | None) -> bool:
    if stored is None or not stored.reason or reading.refusal:
        return stored is None
    return Message.decode(stored.reason).key in _OF_NO_KNOWN_FORMAT


def replace_readings(batch: Batch, readings: Sequence[tuple[StoredReading, Reading]]) -> Intake:
    """Store new readings of stored files, in place of the old ones."""
    received = {stored.file_id: stored.received_at for stored, _ in readings}
    new = map(_file_of, received, _with_cylinders(batch, [each for _, each in readings]))
    return _record(batch, list(new), received, dict.fromkeys(received, 0), set())


def _with_cylinders(batch: Batch, readings: list[Reading]) -> list[Reading]:
    """Give the calibration and control runs that name no cylinder the one that a person has connected."""
    lack_one = any(
        not run.cylinder and run.run_type not in (None, Kind.SAMPLE) for each in readings for run in each.runs
    )
    if not lack_one or not (connections := current_connections(batch)):
        return readings
    return [replace(each, runs=tuple(with_connected_cylinder(r, connections) for r in each.runs)) for each in readings]


def grown_from(at_path: Sequence[StoredReading], placement: Placement, content: bytes) -> StoredReading | None:
    """Return the latest of the readings at a path, if the file there has only grown since."""
    last = max(reversed(at_path), key=lambda each: each.received_at, default=None)
    is_alike = last and replace(last.placement, is_by_default=placement.is_by_default) == placement
    return last if last and is_alike and last.start and last.start.has_grown_to(content) else None


def _new_files(readings: Mapping[str, Reading], earlier: list[StoredReading]) -> Iterator[_File]:
    """Give each new file its id, and the earlier reading that it has grown from, if any.

    A file that has grown takes the place of its start, so a row that was half written leaves no run behind.
    """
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
        yield _file_of(start.file_id if start else name, reading, start)


def _file_of(name: str, reading: Reading, earlier: StoredReading | None = None) -> _File:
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
        sources.append(RunSource(name, run_id, run.analyser, run.time, ties[moment], run.place))
        ties[moment] += 1
    identity = (*reading.analysers, reading.placement.stream) if reading.may_grow else by_id  # not all runs are at hand
    return _File(name, reading, by_id, sources, content_id(reading.sha256, *identity) if by_id else None, earlier)


def _record(
    batch: Batch, new: list[_File], received: Mapping[str, datetime], replacing: Mapping[str, int], new_bytes: Set[str]
) -> Intake:
    may_repeat = {file.key for file in new if file.key and file.reading.sha256 not in new_bytes}
    holders = files.paths_by_runs_key(batch, may_repeat, ignoring=set(replacing))
    new = _without_repeated_notes(batch, new)
    new_ids = runs.save_runs(batch, {run_id: run for file in new for run_id, run in file.runs.items()})
    sources = list(_dated_sources(batch, new, new_ids, received))
    rows, receipts = [], []
    for file in new:
        reading, place = file.reading, file.reading.placement
        outcome, reason = Outcome.STORED, reading.refusal
        if reading.refusal:
            outcome = Outcome.REJECTED
        elif file.key in holders:
            outcome, reason = Outcome.DUPLICATE, message("file.same_bytes", path=holders[file.key])
        elif file.key:  # a bake-out has no runs
            holders[file.key] = reading.path
        new_runs = new_ids.intersection(file.runs)
        new_ids -= new_runs
        receipts.append(Receipt(reading.path, outcome, len(new_runs), reason, reading.notes))
        kept = files.count_sources(batch, file.id, reading.first_place) if reading.first_place else 0
        rows.append(
            StoredReading(
                file.id, reading.path, reading.sha256, received.get(file.id, batch.now),
                place.analyser, place.stream, place.pinned, reading.analysers or (place.analyser,),
                outcome, reason.encode() if reason else None, [note.encode() for note in reading.notes],
                kept + len(file.runs), file.key, len(reading.content or b"") if reading.may_grow else None,
                reading.modified_at, reading.is_live or None, reading.date_order, reading.date_basis,
                place.is_by_default or None, reading.unit_basis, reading.run_folder,
                reading.is_fresh or (file.earlier and file.earlier.is_fresh) or None,
            )
        )  # fmt: skip
    # A duplicate lists its runs too, so that they outlive a new reading of the file that it duplicates.
    read, listed = files.save_readings(batch, rows, sources, replacing)
    arrivals = read.rows.select(["placed_analyser", "received_at"]).rename_columns(["analyser", "time"])
    return Intake(receipts, listed.rows.select(["analyser", "time"]), arrivals, listed.rows)


def _latest_written(batch: Batch, new: list[_File]) -> dict[str, tuple[datetime, datetime]]:
    """Fetch the latest run's time and time of writing, for each analyser that has one written after these files."""
    recent = [file for file in new if file.sources and file.sources[-1].time > batch.now - SHARE_REACH]
    if not recent:
        return {}
    return clocks.latest_written_after(
        batch, min(each.reading.written_at(batch.now) for each in recent), batch.now - TIME_BACK
    )


def _dated_sources(
    batch: Batch, new: list[_File], new_ids: set[str], received: Mapping[str, datetime]
) -> Iterator[RunSource]:
    """Give the files' sources the time of their writing. A run that is known keeps the date that it has."""
    current_sources = defaultdict(list)
    for each in clocks.standing_sources(batch, [s for file in new for s in file.sources if s.run_id not in new_ids]):
        current_sources[each.stamped_id or each.run_id].append(each)
    by_place = clocks.written_by_place(batch, received) if received else {}
    latest = _latest_written(batch, [file for file in new if file.id not in received])
    for file in new:
        written_at = file.reading.written_at(received.get(file.id, batch.now))
        if file.id not in received and file.sources and (known_last := latest.get(file.sources[-1].analyser)):
            written_at = after_a_jump_of_the_share(written_at, file.sources[-1].time, *known_last, batch.now)
        stamps = [each.time for each in file.sources]
        is_of_one = len(file.reading.analysers) == 1
        times = times_of_writing(stamps, written_at) if is_of_one else [written_at] * len(stamps)
        for source, own_time in zip(file.sources, times, strict=True):
            if not (known := current_sources.get(source.run_id)):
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


def _completed_file_ids(batch: Batch, earlier: list[StoredReading], readings: list[Reading]) -> set[str]:
    """Return the ids of rejected files that turn out to have been these same files, unreadable or half written."""
    contents = {reading.path: reading.content for reading in readings if reading.content is not None}
    rejected = [each for each in earlier if each.outcome == Outcome.REJECTED and each.path in contents]
    if not rejected:
        return set()
    stored = dict(read_originals(batch, {each.sha256 for each in rejected if each.sha256}))
    starts = {each.file_id: (each.path, stored[each.sha256] if each.sha256 else b"") for each in rejected}
    return {
        name
        for name, (path, start) in starts.items()
        if contents[path] != start and contents[path].startswith(start.rstrip(b"\x00"))
    }


def _without_repeated_notes(batch: Batch, new: list[_File]) -> list[_File]:
    """Keep the note about an unknown component only in the first file in which an analyser uses that name."""
    names = {str(n.arguments["name"]) for file in new for n in file.reading.notes if n.key == _UNKNOWN_COMPONENT}
    if not names:
        return new
    reported = runs.components_seen(batch, names, ignoring={run_id for file in new for run_id in file.runs})

    def keeps_note(note: Message, file: _File) -> bool:
        if note.key != _UNKNOWN_COMPONENT or (file.earlier and note.encode() in file.earlier.notes):
            return True
        unreported = {(analyser, str(note.arguments["name"])) for analyser in file.reading.analysers} - reported
        reported.update(unreported)
        return bool(unreported)

    kept = [tuple(note for note in file.reading.notes if keeps_note(note, file)) for file in new]
    return [replace(file, reading=replace(file.reading, notes=notes)) for file, notes in zip(new, kept, strict=True)]


def _repeat_receipt(reading: Reading, stored: StoredReading | None) -> Receipt:
    if stored and stored.outcome == Outcome.REJECTED and stored.reason:
        return Receipt(reading.path, Outcome.REJECTED, reason=Message.decode(stored.reason))
    if reading.refusal:
        return Receipt(reading.path, Outcome.REJECTED, reason=reading.refusal)
    return Receipt(reading.path, Outcome.DUPLICATE, reason=message("file.seen_before"))


def choose_revision(batch: Batch, run_id: str, reason: str) -> Touched:
    """Make a run the current one among those that claim its moment. That takes a reason."""
    require_reason(reason)
    moment = moment_of_run(batch, run_id)
    if not len(moment):
        raise GcqcError("site.no_such_run", id=run_id)
    save_revision_choice(batch, run_id, reason)
    batch.audit("revision_chosen", run_id=run_id, reason=reason)
    return Touched(moment)
