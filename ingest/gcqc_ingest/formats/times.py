"""Parse dates and times in the forms of ISO 23219:2022, 4 d) and e), and place runs in the hour that clocks repeat."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone
from enum import Enum, auto
from functools import lru_cache
from itertools import product
from typing import Literal
from zoneinfo import ZoneInfo

from babel.dates import get_month_names

from gcqc_core.model.runs import Run
from gcqc_core.settings.fields import DateOrder

_LANGUAGES = ("en", "ru", "de", "fr", "es", "it", "nl", "pt")  # of the names of months, which follow a PC's locale
_FORMS_OF_NAMES: tuple[Literal["format", "stand-alone"], ...] = ("format", "stand-alone")
_RESPELLINGS = [  # of what Windows writes in other regions
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in {
        r"([AP])\.\s?M\.": r"\1M",
        r"(?:上午|오전|午前)\s*([\d:]+)|([\d:]+)\s*π\.?μ\.?": r"\1\2 AM",
        r"(?:下午|오후|午後)\s*([\d:]+)|([\d:]+)\s*μ\.?μ\.?": r"\1\2 PM",
        r"^(\d+)\. ?(\d+)\. ?(\d+)\.?(?= |$)": r"\1.\2.\3",
        r" (\d\d?)\.(\d\d)\.(\d\d)$": r" \1:\2:\3",
        r"\(((?:UTC|GMT)[^)]*)\)$": r"\1",
    }.items()
]
_CLOCK = (
    r"(?:\s*г\.?)?(?:(?:[T_]|,?\s+)(?P<hour>\d{1,2}(?=:)|\d\d):?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r"\s*(?P<half>[AP]M)?)?\s*(?P<offset>Z|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?|UTC|GMT)?"
)
_FORMS = [
    re.compile(day + _CLOCK, re.IGNORECASE)
    for day in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)(?P<separator>[-/.])(?P<month>\d\d?)(?P=separator)(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)[-/.\s](?P<month>[^\W\d]{3,})\.?[-/.\s](?P<year>\d{4}|\d\d)",
        r"(?P<month>[^\W\d]{3,})\.?\s(?P<day>\d\d?),?\s(?P<year>\d{4})",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    )
]
_MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00(?:[.,]0+)?)?|12:00(?::00)? ?AM)$", re.IGNORECASE)
_SPREADSHEET_EPOCH = re.compile(r"^(?:\d\d[./]\d\d[./]1899|1899-\d\d-\d\d)[ T]")
_SERIAL = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?|0[.,]\d+|0", re.ASCII)  # from 1982 to 2091
_SERIAL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_LONGEST_TIME = 80  # characters
_YEARS = range(1950, 2200)
_USUAL_ISO_FORM = re.compile(r"20\d\d-\d\d-\d\d[T ]([01]\d|2[0-3]):\d\d(:[0-5]\d)?(Z|[+-]\d\d:\d\d)?", re.ASCII)

_EARLY, _LATE = timedelta(minutes=5), timedelta(minutes=50)  # how a file's time may lie to that of its last run


class Doubt(Enum):
    """Why a time may not be the very moment of the injection."""

    DATE_ONLY = auto()
    CLOCK_CHANGE = auto()


class WrongDateOrderError(ValueError):
    """A date that is impossible as set, but possible with day and month the other way round."""


@dataclass(frozen=True, slots=True)
class Moment:
    """A written time in UTC, with any doubt about it."""

    utc: datetime
    doubt: Doubt | None = None
    again: datetime | None = None  # its second occurrence, in an hour that the clocks repeat


def parse_time(text: str, zone: str, order: DateOrder) -> Moment:
    """Parse a date and time, which is local to `zone` unless it states an offset, or raise ValueError.

    An hour that a clock change repeats is taken as its first occurrence.
    """
    if _USUAL_ISO_FORM.fullmatch(text):  # nearly every file, so it is worth a short cut
        stated = datetime.fromisoformat(text)
        return _exact(stated if stated.tzinfo else stated.replace(tzinfo=ZoneInfo(zone)))
    written = text.strip().replace("−", "-")
    for pattern, plain in _RESPELLINGS if len(written) < _LONGEST_TIME else ():
        written = pattern.sub(plain, written)
    fields = next((found.groupdict() for form in _FORMS if (found := form.fullmatch(written))), None)
    if fields is None:
        raise ValueError(text)
    tzinfo = _offset(fields["offset"]) if fields["offset"] else ZoneInfo(zone)
    local = datetime(*_date(fields, order), tzinfo=tzinfo) + _time_of_day(fields)
    return Moment(local.astimezone(UTC), Doubt.DATE_ONLY) if fields["hour"] is None else _exact(local)


def join_date_and_time(date: str, time: str) -> str:
    """Join a date cell and a time cell into one text.

    A spreadsheet adds midnight to a bare date, and its first day to a bare time. Both are dropped.
    """
    date, time = from_serial(date), time if date and time.isdigit() and time != "0" else from_serial(time)
    return f"{bare_date(date)} {bare_time(time)}".strip() if time else date


def from_serial(text: str) -> str:
    """Write out a spreadsheet's serial date, such as 45811.25, or its fraction of a day. Other text stays as it is."""
    if not _SERIAL.fullmatch(text):
        return text
    days = float(text.replace(",", "."))
    moment = _SERIAL_EPOCH + timedelta(seconds=round(days * 86400))
    return (
        f"{moment:%H:%M:%S}" if days < 1 else f"{moment:%Y-%m-%d}" if text.isdigit() else f"{moment:%Y-%m-%d %H:%M:%S}"
    )


def bare_date(text: str) -> str:
    """Strip the midnight that a spreadsheet adds to a date."""
    return _MIDNIGHT.sub("", text)


def bare_time(text: str) -> str:
    """Strip the day in 1899 that a spreadsheet puts before a time of day."""
    return _SPREADSHEET_EPOCH.sub("", text)


def _exact(local: datetime) -> Moment:
    utc, other = local.astimezone(UTC), local.replace(fold=1)
    if local.utcoffset() == other.utcoffset():
        return Moment(utc)
    return Moment(utc, Doubt.CLOCK_CHANGE, again if (again := other.astimezone(UTC)) > utc else None)


def _date(fields: dict[str, str], order: DateOrder) -> tuple[int, int, int]:
    year, day = int(fields["year"]), int(fields["day"])
    if len(fields["year"]) == 2:
        year += 2000 if year < 69 else 1900
    if year not in _YEARS:
        raise ValueError(year)
    month = int(fields["month"]) if fields["month"].isdigit() else _month_named(fields["month"].casefold())
    if fields.get("separator") in ("/", "-"):  # nobody writes the month first with dots
        if order == "month_first":
            day, month = month, day
        if day <= 12 < month <= 31:
            raise WrongDateOrderError
    return year, month, day


@lru_cache(maxsize=256)
def _month_named(written: str) -> int:
    """Return the month that a name or its start stands for, or 0 if that is unknown or unclear."""
    months = {
        number
        for language, form in product(_LANGUAGES, _FORMS_OF_NAMES)
        for number, name in get_month_names("wide", form, language).items()
        if name.casefold().startswith(written.replace("mrz", "mär").replace("mrt", "maa"))
    }
    return months.pop() if len(months) == 1 else 0


def _time_of_day(fields: dict[str, str]) -> timedelta:
    hour, minute, second = (int(fields[name] or 0) for name in ("hour", "minute", "second"))
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 60 or (fields["half"] and hour > 12):
        raise ValueError(hour, minute, second)
    if fields["half"]:
        hour = hour % 12 + (12 if fields["half"].upper() == "PM" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{fields['part'] or 0}"))


def _offset(written: str) -> timezone:
    digits = re.sub(r"\D", "", written)
    size = timedelta(hours=int(digits[:2] or 0), minutes=int(digits[2:] or 0))
    return timezone(-size if "-" in written else size)


def resolve_repeated_hour(
    runs: Sequence[Run], second: Mapping[datetime, datetime], modified_at: datetime | None
) -> tuple[Run, ...]:
    """Move the runs that belong to the second occurrence of an hour that the clocks repeat.

    `second` leads from a time's first occurrence to its second. The order of the runs in the file tells which they are,
    and failing that the file's own time.
    """
    placed = list(runs)
    is_newest_first = runs[0].time - runs[-1].time >= timedelta(hours=1)
    order = range(len(runs))[:: -1 if is_newest_first else 1]
    for day in {time.date() for time in second}:
        doubtful = [
            i for i in order if not runs[i].time_is_exact and runs[i].time in second and runs[i].time.date() == day
        ]
        for index in _after_a_step_back(runs, doubtful) or _by_file_time(runs, doubtful, second, modified_at):
            placed[index] = replace(runs[index], time=second[runs[index].time])
    return tuple(placed)


def _after_a_step_back(runs: Sequence[Run], doubtful: Sequence[int]) -> list[int]:
    latest: dict[tuple[str, str], datetime] = {}
    stepped, later = set(), []
    for index in doubtful:
        run = runs[index]
        if (key := (run.analyser, run.stream)) in stepped or (key in latest and run.time <= latest[key]):
            stepped.add(key)
            later.append(index)
        latest[key] = run.time
    return later


def _by_file_time(
    runs: Sequence[Run], doubtful: list[int], second: Mapping[datetime, datetime], modified_at: datetime | None
) -> list[int]:
    if not doubtful:
        return []
    first, last = runs[doubtful[0]].time, runs[doubtful[-1]].time
    if any(run.time < first for run in runs):
        return []
    goes_on = any(run.time > last for run in runs)
    return doubtful if goes_on or (modified_at and -_EARLY <= modified_at - second[last] <= _LATE) else []
