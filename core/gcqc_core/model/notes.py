"""What was done to an analyser."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class NoteKind(StrEnum):
    """All but the last split a series. The first five also void the calibration (GOST R 57975.1-2017, 12.3.2)."""

    REPAIR = "repair"
    CONDITIONS = "conditions"
    VALVE = "valve"
    COLUMN = "column"
    DETECTOR = "detector"
    GAS = "gas"  # the gas or the export has changed for good, so earlier runs say nothing of what to expect
    SPLIT = "split"
    JOIN = "join"  # the run at its time goes on with the series before it


KEEPING_THE_CALIBRATION = (NoteKind.GAS, NoteKind.SPLIT, NoteKind.JOIN)


@dataclass(frozen=True)
class Note:
    analyser: str
    time: datetime
    kind: str
    text: str

    @property
    def voids_calibration(self) -> bool:
        return self.kind not in KEEPING_THE_CALIBRATION
