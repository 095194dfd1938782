"""Read stored files again, under new settings."""

from typing import Protocol

from gcqc_core.model.files import Reading
from gcqc_core.monitor import intake
from gcqc_core.store import files, originals
from gcqc_core.store.batch import Batch
from gcqc_core.store.files import StoredReading
from gcqc_core.store.reviews import carry_over


class Rereader(Protocol):
    """Given by the caller, since the file formats live a layer up."""

    def is_needed(self) -> bool: ...
    def affects(self, stored: StoredReading) -> bool: ...
    def read(self, stored: StoredReading, content: bytes) -> Reading: ...


def read_again(batch: Batch, rereader: Rereader) -> list[intake.Intake]:
    taken = []
    for page in files.all_readings(batch):
        if affected := [(stored, stored.sha256) for stored in page if stored.sha256 and rereader.affects(stored)]:
            contents = dict(originals.originals(batch, {sha256 for _, sha256 in affected}))
            readings = [(stored, rereader.read(stored, contents[sha256])) for stored, sha256 in affected]
            taken.append(intake.replace_readings(batch, readings))
    carry_over(batch)
    return taken
