"""Read stored files again: under new settings, or once a later file has settled what they left open.

That is the order of day and month, the unit of amounts, or the rest of a run that is spread over several files. So the
order in which files come leaves no mark.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Protocol

import pyarrow as pa

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.intake.queries import files
from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.intake.queries.originals import read_originals
from gcqc_core.intake.queries.runs import carry_reviews_over
from gcqc_core.intake.service.recording import Intake, replace_readings
from gcqc_core.model.files import FolderFile, OtherFiles, Reading, SettledBy, file_id

# Given by the caller, since the file formats live a layer up.
ReadStored = Callable[[StoredReading, bytes, OtherFiles], Reading]
_FILES_AT_ONCE = 1000
_LATEST_VERSIONS = 3  # that a new file can bear on, in a folder whose files are overwritten after each run


class Rereader(Protocol):
    """A change of settings, as it bears on the reading of files."""

    def scope(self, snapshot: Snapshot) -> files.FileScope:
        """Return the stored files that the change may have read otherwise."""
        ...

    def read(self, stored: StoredReading, content: bytes, others: OtherFiles) -> Reading:
        """Read a stored file's bytes under the new settings."""
        ...


def reread_files(batch: Batch, records: pa.Table, read: ReadStored) -> list[Intake]:
    """Read again the files of the readings with these records, and carry reviews over to their new runs."""
    intakes, proofs = [], dict[object, Reading]()
    for page in files.pages_of_readings(batch, records):
        readings = _read_stored(batch, page, read, OtherFiles())
        intakes.append(replace_readings(batch, readings))
        proofs |= {(r.analysers, r.date_basis, r.unit_basis): r for _, r in readings if r.date_basis or r.unit_basis}
    intakes += _settle_by_proofs(batch, list(proofs.values()), read)
    carry_reviews_over(batch)
    return intakes


def settle_earlier_files(batch: Batch, readings: Sequence[Reading], read: ReadStored) -> list[Intake]:
    """Read again the stored files in which these readings, just stored, settle something."""
    own = {file_id(each.path, each.sha256, each.placement) for each in readings if each.run_folder}
    beside = [each for each in files.readings_in(batch, _run_folders(readings), 1) if each.file_id not in own]
    intakes = list(read_again(batch, beside, read, proofs_of(batch, readings), _LATEST_VERSIONS)) if beside else []
    if intakes := intakes + _settle_by_proofs(batch, readings, read):
        carry_reviews_over(batch)
    return intakes


def _settle_by_proofs(batch: Batch, readings: Sequence[Reading], read: ReadStored) -> list[Intake]:
    proofs = proofs_of(batch, readings)
    waiting = files.read_with_no_unit(batch, proofs.in_mol_percent)
    for analyser, order in sorted(proofs.date_orders.items()):
        waiting += files.read_in_another_order(batch, analyser, order)
    return list(read_again(batch, list({each.file_id: each for each in waiting}.values()), read, proofs))


def proofs_of(snapshot: Snapshot, readings: Sequence[Reading]) -> OtherFiles:
    """Return what these and the stored files prove of the analysers whose files leave dates or units open."""
    if not (names := {name for each in readings if each.date_basis or each.unit_basis for name in each.analysers}):
        return OtherFiles()
    orders, in_mol_percent = files.proven_date_orders(snapshot, names), files.proven_in_mol_percent(snapshot, names)
    for each in readings:
        if each.date_basis is SettledBy.FILE and each.date_order:
            orders.update((name, each.date_order) for name in each.analysers)
        if each.unit_basis is SettledBy.FILE:
            in_mol_percent.update(each.analysers)
    return OtherFiles(_undisputed(orders), in_mol_percent)


def _undisputed(orders: set[tuple[str, str]]) -> dict[str, str]:
    counts = Counter(name for name, _ in orders)
    return {name: order for name, order in orders if counts[name] == 1}


def run_folders_of(snapshot: Snapshot, readings: Sequence[Reading], now: datetime) -> dict[str, list[FolderFile]]:
    """Return the files, stored or among these, of each run's folder that one of these readings lies in."""
    folders = _stored_folders(snapshot, _run_folders(readings), _LATEST_VERSIONS)
    for each in readings:
        if each.run_folder and each.content is not None:
            folders[each.run_folder].append(FolderFile(each.path, each.written_at(now), each.content))
    return dict(folders)


def others_of(snapshot: Snapshot, stored: Sequence[StoredReading]) -> OtherFiles:
    """Return all that the site's files tell about these stored ones."""
    names = {name for each in stored for name in each.analysers}
    orders, units = files.proven_date_orders(snapshot, names), files.proven_in_mol_percent(snapshot, names)
    return OtherFiles(_undisputed(orders), units, _stored_folders(snapshot, _run_folders(stored), None))


def read_again(
    batch: Batch, stored: Sequence[StoredReading], read: ReadStored, proofs: OtherFiles, versions: int | None = None
) -> Iterator[Intake]:
    """Read stored files again, a part at a time, and store the new readings in place of the old."""
    for start in range(0, len(stored), _FILES_AT_ONCE):
        part = stored[start : start + _FILES_AT_ONCE]
        yield replace_readings(batch, _read_stored(batch, part, read, proofs, versions))


def _run_folders(readings: Iterable[Reading | StoredReading]) -> set[str]:
    return {each.run_folder for each in readings if each.run_folder}


def _stored_folders(snapshot: Snapshot, names: set[str], versions: int | None) -> defaultdict[str, list[FolderFile]]:
    stored, folders = files.readings_in(snapshot, names, versions), defaultdict[str, list[FolderFile]](list)
    contents = dict(read_originals(snapshot, {each.sha256 for each in stored if each.sha256})) if stored else {}
    for each in stored:
        if each.run_folder and each.sha256:
            written_at = min(each.modified_at or each.received_at, each.received_at)
            folders[each.run_folder].append(FolderFile(each.path, written_at, contents[each.sha256]))
    return folders


def _read_stored(
    batch: Batch, stored: Sequence[StoredReading], read: ReadStored, proofs: OtherFiles, versions: int | None = None
) -> list[tuple[StoredReading, Reading]]:
    others = replace(proofs, run_folders=_stored_folders(batch, _run_folders(stored), versions))
    contents = dict(read_originals(batch, {each.sha256 for each in stored if each.sha256}))
    return [(each, read(each, contents[each.sha256], others)) for each in stored if each.sha256]
