"""Settle whether a file's slashed dates have the day or the month first, where no setting says.

The standard's own dates are day first, but it has none with AM or PM, and most who write those put the month first.
Tables and makers' exports follow a PC's locale, so there any date may prove that the month comes first.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import get_args

from gcqc_core.model.files import SettledBy
from gcqc_core.settings.fields import DateOrder
from gcqc_ingest.formats.times import Moment, parse_time
from gcqc_ingest.formats.values import CLOCK_ERROR

ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_SLASHED = re.compile(r"\s*(\d\d?)[-/](\d\d?)[-/]\d\d")
AM_PM = re.compile(r"\d\s*[AP](?:M\b|\.\s?M\.)", re.IGNORECASE)
_SOON = timedelta(days=2)  # a file is written within this time of its last run


class UnsettledOrderError(ValueError):
    """A date that is possible both with the day first and with the month first."""


def has_open_order(text: str) -> bool:
    """Tell whether the text is a slashed date with AM or PM, which may have the day or the month first."""
    return bool(_SLASHED.match(text) and AM_PM.search(text))


def _is_either_way(text: str) -> bool:
    found = _SLASHED.match(text)
    return found is not None and int(found[1]) != int(found[2]) and max(int(found[1]), int(found[2])) <= 12


@dataclass(slots=True)
class DateEvidence:
    """What a first reading of a file finds out about its dates."""

    order: DateOrder | None = None  # once it is settled
    possible: set[DateOrder] = field(default_factory=lambda: set(ORDERS))
    latest: dict[DateOrder, datetime] = field(default_factory=dict)  # of those that are possible both ways
    has_others: bool = False  # slashed dates with no AM or PM, which follow the rest
    follows_locale: bool = False
    guessed: str = ""  # the first of those that is possible both ways
    first_proof: DateOrder | None = None  # by one of those, in a file that follows a locale

    @property
    def is_needed(self) -> bool:
        """Whether the file has shown dates whose order must be settled."""
        return bool(self.latest) or len(self.possible) < len(ORDERS) or (self.follows_locale and self.has_others)

    def witness(self, text: str) -> None:
        """Take note of a date that is possible in only one order."""
        if not self.first_proof and (found := _SLASHED.match(text)):
            first, second = int(found[1]), int(found[2])
            if first <= 12 < second <= 31 or second <= 12 < first <= 31:
                self.first_proof = "month_first" if first <= 12 else "day_first"

    def read(self, text: str, zone: str) -> Moment:
        """Read a date in the settled order, or else in the only one that it can have. Raises ValueError."""
        if self.order or not has_open_order(text):
            self.has_others = self.has_others or bool(_SLASHED.match(text))
            if self.follows_locale:
                self.witness(text)
                self.guessed = self.guessed or (text if _is_either_way(text) else "")
            return parse_time(text, zone, self.order or "day_first")
        moments: dict[DateOrder, Moment] = {}
        for order in ORDERS:
            with suppress(ValueError):
                moments[order] = parse_time(text, zone, order)
        if not moments:
            raise ValueError(text)
        self.possible &= moments.keys()
        if len(set(moments.values())) == 1:
            return next(iter(moments.values()))
        self.latest = {order: max(each.utc, self.latest.get(order, each.utc)) for order, each in moments.items()}
        raise UnsettledOrderError

    def settled(
        self, of_analysers: set[str], modified_at: datetime | None, received_at: datetime | None
    ) -> tuple[DateOrder | None, SettledBy]:
        """Return the order of the file's dates, or None if that stays open, and what settled it.

        It goes by the file's own dates, else by the orders that its analysers' files prove, else by its time.
        """
        latest: Mapping[DateOrder, datetime] = self.latest
        limit = min(filter(None, (modified_at, received_at)), default=None)
        past = [order for order, time in latest.items() if limit and time <= limit + CLOCK_ERROR]
        soon = [order for order in past if modified_at and modified_at - latest[order] <= _SOON]
        evidence: list[tuple[SettledBy, list[DateOrder]]] = [
            (SettledBy.FILE, list(self.possible)),
            (SettledBy.FILE, [self.first_proof] if self.first_proof else []),
            (SettledBy.ANALYSER, [each for each in ORDERS if each in of_analysers]),
            (SettledBy.TIME, soon or past),
            (SettledBy.USUAL, [] if latest else ["day_first"]),
        ]
        for basis, orders in evidence:
            if len(orders) == 1 and self.possible:
                return orders[0], basis
        return None, SettledBy.NONE
