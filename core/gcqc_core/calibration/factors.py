"""Which calibration a sample rests on, component by component."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum

import numpy as np
import pyarrow as pa

from gcqc_core.model.cylinders import Cylinder, Cylinders
from gcqc_core.model.tables import Flags, Indices, Times, array_of

# By analyser: the time of each control that failed, and that of the next calibration or completed control.
FailedControls = Mapping[str, Sequence[tuple[datetime, datetime]]]
NONE = -1

_BALANCE_PERCENT = 50


class Standing(StrEnum):
    """The outcome of a calibration attempt for one component."""

    ACCEPTED = "accepted"
    FAILED = "failed"
    EXPIRED = "expired"  # its cylinder was out of date
    UNKNOWN = "unknown"  # the attempt was complete, but lacked this component's areas, or a certificate
    UNLIMITED = "unlimited"  # the method gives no limit at the certified amount
    INCOMPLETE = "incomplete"  # of a whole attempt, which samples pass over


@dataclass(frozen=True, slots=True)
class Calibration:
    """The result of one attempt for one component. It holds from `time`, that of the last injection that it needed."""

    series_id: str
    analyser: str
    cylinder: str
    component: str
    began_at: datetime
    time: datetime
    standing: Standing
    certified: float | None = None
    certified_group: float | None = None  # of all the gas's components that share this one's row of the method
    is_balance: bool = False  # the bulk of a special mixture, such as H2S in nitrogen
    # Where nothing in the attempt failed, it gives a coefficient. Of the injections that counted:
    area: float | None = None  # their mean
    scatter: float | None = None  # their standard deviation, as a share of that
    injections: int | None = None
    detector: str | None = None
    bridge_ratio: float | None = None  # 1 on the first detector; None if the bridge component was missing
    pressure_kpa: float | None = None


class Calibrations:
    """Stored calibrations as arrays, in which to look up the one that serves a run.

    `rows` has the fields of `Calibration`, in order of time. Each array here ends in an entry for `NONE`.
    """

    def __init__(self, rows: pa.Table) -> None:
        self.time, self.began_at = (
            np.append(array_of(rows[column]), np.datetime64("NaT", "us")) for column in ("time", "began_at")
        )
        self.certified, self.certified_group, self.area, self.scatter = (
            np.append(array_of(rows[column]), np.nan) for column in ("certified", "certified_group", "area", "scatter")
        )
        self.injections, self.bridge_ratio, self.pressure_kpa = (
            np.append(array_of(rows[column]), np.nan) for column in ("injections", "bridge_ratio", "pressure_kpa")
        )
        self.detector = np.array([*rows["detector"].fill_null("").to_pylist(), ""])
        self.component: list[str] = [*rows["component"].to_pylist(), ""]
        self.cylinder: list[str] = [*rows["cylinder"].to_pylist(), ""]
        self.series_id: list[str] = [*rows["series_id"].to_pylist(), ""]
        self._standing = np.array([*rows["standing"].to_pylist(), ""])
        places = defaultdict(list)
        keys = zip(*(rows[column].to_pylist() for column in ("analyser", "component", "is_balance")), strict=True)
        for index, key in enumerate(keys):
            places[key].append(index)
        self._places = {key: np.array(indices) for key, indices in places.items()}
        self._first = {name: found[0] for (name, component, _), found in reversed(places.items()) if component}
        self.components = {component for _, component, _ in places if component}
        self.attempted = {analyser for analyser, _, _ in places}
        self.completed = set(rows.filter(rows["certified"].is_valid())["analyser"].to_pylist())

    def first_complete(self, analyser: str) -> np.datetime64:
        """Return the time of an analyser's earliest complete calibration here, or NaT if there is none."""
        return np.datetime64(self.time[self._first.get(analyser, NONE)])

    def filling(self, index: int, cylinders: Cylinders) -> Cylinder | None:
        """Return the cylinder of one calibration, as it was filled then."""
        if index == NONE:
            return None
        return cylinders.at(self.cylinder[index], self.began_at[index].item().replace(tzinfo=UTC))

    def stands(self, found: Indices, standing: Standing) -> Flags:
        """Tell which of the calibrations at the indices `found` have this standing."""
        return np.asarray((self._standing == standing)[found])

    def latest(self, analyser: str, times: Times, components: Sequence[str]) -> Indices:
        """Find for each time the index of the latest complete calibration of any of these components, or `NONE`.

        Within one attempt it is that of the first of them. A balance gas serves only where nothing else has.
        """
        proper, balance = (
            self._latest(times, [(analyser, name, kind) for name in components]) for kind in (False, True)
        )
        return np.where(proper == NONE, balance, proper)

    def with_coefficient(self, analyser: str, times: Times, component: str, *, following: bool = False) -> Indices:
        """Find for each time the index of the latest calibration that gave a coefficient, or `NONE`.

        With `following`, it is the first such after that time.
        """
        found = np.full(len(times), NONE)
        for is_balance in (False, True):
            places = self._places.get((analyser, component, is_balance), np.zeros(0, np.intp))
            places = places[self.area[places] > 0]
            index = np.searchsorted(self.time[places], times, side="right") - (not following)
            found = np.where(found == NONE, np.append(places, NONE)[index], found)
        return found

    def _latest(self, times: Times, keys: Sequence[tuple[str, str, bool]]) -> Indices:
        best = np.full(len(times), NONE)
        for places in (self._places[key] for key in keys if key in self._places):
            before = np.searchsorted(self.time[places], times, side="right")
            found = np.where(before > 0, places[before - 1], NONE)
            best = np.where((best == NONE) | (self.began_at[found] > self.began_at[best]), found, best)
        return best


def is_balance(component: str, certified: Mapping[str, float]) -> bool:
    """Tell whether a component is the bulk of a special mixture, as nitrogen is of H2S in nitrogen."""
    return certified.get(component, 0) > _BALANCE_PERCENT and not {"methane", "ethane"} <= certified.keys()
