"""What people noted of an analyser: maintenance, marks on its control charts, and blending with nitrogen."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import StrEnum

LONGEST_JOIN = timedelta(days=1)  # the pause across which a person can join two series


class NoteKind(StrEnum):
    """What a note records.

    All but the last split a series. The first five also void the calibration (GOST R 57975.1-2017, 12.3.2).
    """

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
    """A person's note of what was done to an analyser, and when."""

    analyser: str
    time: datetime
    kind: str
    text: str

    @property
    def voids_calibration(self) -> bool:
        """Whether the analyser must be calibrated again after it (GOST R 57975.1-2017, 12.3.2)."""
        return self.kind not in KEEPING_THE_CALIBRATION


class MarkKind(StrEnum):
    """What a mark does with its points: makes them the baseline, or excludes them."""

    BASELINE = "baseline"
    EXCLUSION = "exclusion"


@dataclass(frozen=True)
class Mark:
    """What a person decided about a stretch of a control chart.

    It covers every component of the series that reach into the time from `first_at` to `last_at`.
    """

    analyser: str
    cylinder: str | None  # None for the daily charts of a stream's samples
    stream: str
    kind: str
    first_at: datetime
    last_at: datetime
    reason: str
    metric: str | None = None  # None for all of them
    # A baseline holds for the series after the latest that its approver could see. With none, from its own first.
    approved_at: datetime | None = field(default=None, compare=False)
    seen_until: datetime | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Blending:
    """A person's word that nitrogen is blended into a stream from a time on, so that its steps are not air."""

    analyser: str
    stream: str
    since: datetime
