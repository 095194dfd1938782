"""Which calibration a sample rests on, component by component."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gcqc_core.model.tables import Flags, Floats, Indices, array_of

Times = NDArray[np.datetime64]
NONE = -1


def instant(time: datetime) -> np.datetime64:
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "us")


def days_between(earlier: Times, later: Times) -> Floats:
    return np.asarray(np.subtract(later, earlier) / np.timedelta64(1, "D"), np.float64)


class Standing(StrEnum):
    ACCEPTED = "accepted"
    FAILED = "failed"
    EXPIRED = "expired"  # its cylinder was out of date
    UNKNOWN = "unknown"  # the attempt was complete, but lacked this component's areas
    UNLIMITED = "unlimited"  # the method gives no limit at the certified amount
    INCOMPLETE = "incomplete"  # of a whole attempt, which samples pass over


@dataclass(frozen=True, slots=True)
class Calibration:
    """What one attempt made of one component. It holds from `time`, that of the last injection that it needed."""

    series_id: str
    analyser: str
    cylinder: str
    component: str
    began_at: datetime
    time: datetime
    certified: float | None
    standing: Standing


class Calibrations:
    """`rows` has the fields of `Calibration`, in order of time. Each array here ends in an entry for `NONE`."""

    def __init__(self, rows: pa.Table) -> None:
        self.time, self.began_at = (
            np.append(array_of(rows[column]), np.datetime64("NaT", "us")) for column in ("time", "began_at")
        )
        self.certified = np.append(array_of(rows["certified"]), np.nan)
        self.cylinder: list[str] = [*rows["cylinder"].to_pylist(), ""]
        self._standing = np.array([*rows["standing"].to_pylist(), ""])
        places = defaultdict(list)
        for index, key in enumerate(zip(rows["analyser"].to_pylist(), rows["component"].to_pylist(), strict=True)):
            places[key].append(index)
        self._places = {key: np.array(indices) for key, indices in places.items()}
        self.attempted = {analyser for analyser, _ in places}
        self._first = {name: found[0] for (name, component), found in reversed(places.items()) if component}
        self.completed = self._first.keys()

    def first_complete(self, analyser: str) -> np.datetime64:
        """The time of the earliest one here. NaT if there is none."""
        return np.datetime64(self.time[self._first.get(analyser, NONE)])

    def stands(self, found: Indices, standing: Standing) -> Flags:
        return np.asarray((self._standing == standing)[found])

    def latest(self, analyser: str, times: Times, components: Sequence[str]) -> Indices:
        """For each time, the latest complete calibration of any of these components; within one attempt, the first."""
        best = np.full(len(times), NONE)
        for places in (self._places[analyser, name] for name in components if (analyser, name) in self._places):
            before = np.searchsorted(self.time[places], times, side="right")
            found = np.where(before > 0, places[before - 1], NONE)
            best = np.where((best == NONE) | (self.began_at[found] > self.began_at[best]), found, best)
        return best
