"""Read stored files again: under new settings, or once a later file has settled the order of their dates."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from gcqc_core.model.files import DateBasis, Reading
from gcqc_core.monitor import intake
from gcqc_core.store import files, originals
from gcqc_core.store.batch import Batch
from gcqc_core.store.files import StoredReading
from gcqc_core.store.reviews import carry_over
from gcqc_core.store.snapshot import Snapshot

# Given by the caller, since the file formats live a layer up. The mapping has each analyser's order of dates.
ReadStored = Callable[[StoredReading, bytes, Mapping[str, str]], Reading]
_FILES_AT_ONCE = 1000


class Rereader(Protocol):
    """A change of settings, as it bears on the reading of files."""

    def is_needed(self) -> bool: ...

    def affects(self, stored: StoredReading) -> bool: ...

    def read(self, stored: StoredReading, content: bytes, date_orders: Mapping[str, str]) -> Reading: ...


def read_again(batch: Batch, rereader: Rereader) -> list[intake.Intake]:
    taken, proofs = [], list[Reading]()
    for page in files.all_readings(batch):
        if affected := [stored for stored in page if stored.sha256 and rereader.affects(stored)]:
            readings = _read(batch, affected, rereader.read, {})
            taken.append(intake.replace_readings(batch, readings))
            proofs += {each.analysers: each for _, each in readings if each.date_basis}.values()
    taken += settle_dates(batch, proofs, rereader.read)
    carry_over(batch)
    return taken


def date_orders(snapshot: Snapshot, readings: Sequence[Reading]) -> dict[str, str]:
    """Return the order that these and the stored files prove, for each analyser of theirs that has just one."""
    if not (names := {name for each in readings if each.date_basis for name in each.analysers}):
        return {}
    proofs = files.proven_date_orders(snapshot, names)
    for each in readings:
        if each.date_basis is DateBasis.FILE and each.date_order:
            proofs.update((name, each.date_order) for name in each.analysers)
    counts = Counter(name for name, _ in proofs)
    return {name: order for name, order in proofs if counts[name] == 1}


def settle_dates(batch: Batch, readings: Sequence[Reading], read: ReadStored) -> list[intake.Intake]:
    """Read again the stored files whose order of day and month these readings have settled."""
    orders, taken = date_orders(batch, readings), []
    for analyser, order in sorted(orders.items()):
        waiting = files.read_in_another_order(batch, analyser, order)
        for start in range(0, len(waiting), _FILES_AT_ONCE):
            again = _read(batch, waiting[start : start + _FILES_AT_ONCE], read, orders)
            taken.append(intake.replace_readings(batch, again))
    if taken:
        carry_over(batch)
    return taken


def _read(
    batch: Batch, stored: Sequence[StoredReading], read: ReadStored, orders: Mapping[str, str]
) -> list[tuple[StoredReading, Reading]]:
    contents = dict(originals.originals(batch, {each.sha256 for each in stored if each.sha256}))
    return [(each, read(each, contents[each.sha256], orders)) for each in stored if each.sha256]
