"""Gas days, with their hours and months. One begins at the site's time of day, and may have 23 or 25 hours."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from enum import StrEnum
from itertools import repeat
from typing import NamedTuple, Self, cast
from zoneinfo import ZoneInfo

import numpy as np

from gcqc_core.model.periods import Selection
from gcqc_core.model.tables import Indices, Times, instants
from gcqc_core.settings.schema import Settings

_DAY, _HOUR = timedelta(days=1), np.timedelta64(1, "h")
_FIRST_DAY, _LAST_DAY = date(1800, 1, 1), date(9100, 1, 1)


class Interval(StrEnum):
    """What is averaged over."""

    HOUR = "hour"
    DAY = "day"
    MONTH = "month"


class Periods(NamedTuple):
    """Consecutive periods. Each array of bounds has every start, and then the last end."""

    bounds: Times
    hour_bounds: Times
    of_hour: Indices  # the period that each hour is in

    @property
    def start(self) -> datetime:
        """The start of the first period."""
        return cast(datetime, self.bounds[0].item()).replace(tzinfo=UTC)

    @property
    def end(self) -> datetime:
        """The end of the last period."""
        return cast(datetime, self.bounds[-1].item()).replace(tzinfo=UTC)

    def within(self, first: datetime, last: datetime) -> "Periods":
        """Keep the periods that reach into the time from `first` to `last`."""
        low, high = np.searchsorted(self.bounds, instants([first, last]), "right").tolist()
        low = max(low - 1, 0)
        start, end = np.searchsorted(self.of_hour, [low, high]).tolist()
        return Periods(self.bounds[low : high + 1], self.hour_bounds[start : end + 1], self.of_hour[start:end] - low)


def next_month(day: date) -> date:
    """Return the first day of the month after a day's."""
    return (day.replace(day=28) + 4 * _DAY).replace(day=1)


@dataclass(frozen=True)
class GasDays:
    """A site's gas days. Each is named for the date on which it begins."""

    zone: ZoneInfo
    begins: time

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Take the zone and the time of day from the settings."""
        return cls(ZoneInfo(settings.time_zone), time.fromisoformat(settings.gas_day_start))

    def start(self, day: date) -> datetime:
        """Return the moment at which a gas day begins, in UTC."""
        return datetime.combine(min(max(day, _FIRST_DAY), _LAST_DAY), self.begins, self.zone).astimezone(UTC)

    def day_of(self, moment: datetime) -> date:
        """Return the gas day that a moment lies in."""
        day = moment.astimezone(self.zone).date()
        return day if moment >= self.start(day) else day - _DAY

    def selection(self, analyser: str | None, first: date, last: date) -> Selection:
        """Select from the start of one gas day to the end of another."""
        return Selection(analyser, self.start(first), self.start(min(last, _LAST_DAY) + _DAY))

    def periods(self, interval: Interval, first: datetime, last: datetime) -> Periods:
        """Return the whole periods that take in the moments from `first` to `last`."""
        day, end = self.day_of(first), self.day_of(last) + _DAY
        if interval is Interval.MONTH:
            day, end = day.replace(day=1), next_month(end - _DAY)
        days = [day + number * _DAY for number in range((end - day).days + 1)]
        starts = instants(list(map(self.start, days)))
        hours: Times = np.concatenate([*map(np.arange, starts[:-1], starts[1:], repeat(_HOUR)), starts[-1:]])
        if interval is Interval.HOUR:
            low, high = np.searchsorted(hours, instants([first, last]), "right")
            starts = hours = hours[low - 1 : high + 1]
        elif interval is Interval.MONTH:
            starts = starts[[each.day == 1 for each in days]]
        return Periods(starts, hours, np.searchsorted(starts, hours[:-1], "right") - 1)
