"""What was done to an analyser."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class NoteKind(StrEnum):
    """Each splits a series. All but the last two also void the calibration (GOST R 57975.1-2017, 12.3.2)."""

    REPAIR = "repair"
    CONDITIONS = "conditions"
    VALVE = "valve"
    COLUMN = "column"
    DETECTOR = "detector"
    GAS = "gas"  # the gas or the export has changed for good, so earlier runs say nothing of what to expect
    SPLIT = "split"


@dataclass(frozen=True)
class Note:
    analyser: str
    time: datetime
    kind: str
    text: str

    @property
    def voids_calibration(self) -> bool:
        return self.kind not in (NoteKind.GAS, NoteKind.SPLIT)
