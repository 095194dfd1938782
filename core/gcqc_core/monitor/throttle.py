"""Slow down the guessing of passwords."""

import math
import threading
from datetime import datetime, timedelta

from gcqc_core.model.messages import GcqcError

WINDOW = timedelta(minutes=5)
MOST_FOR_A_NAME = 5
MOST_FROM_AN_ADDRESS = 20


class TooManyAttemptsError(GcqcError):
    """The password was not looked at."""


class Throttle:
    """An attempt counts from when it begins, so that many at once get no more guesses than one after another."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._attempts: list[tuple[datetime, str, str]] = []

    def admit(self, name: str, address: str, now: datetime) -> None:
        with self._lock:
            self._attempts = [each for each in self._attempts if now - WINDOW < each[0] <= now]
            for_name = [time for time, tried, _ in self._attempts if tried == name]
            from_address = [time for time, _, source in self._attempts if source == address]
            for times, most in ((for_name, MOST_FOR_A_NAME), (from_address, MOST_FROM_AN_ADDRESS)):
                if len(times) >= most:
                    minutes = math.ceil((times[0] + WINDOW - now) / timedelta(minutes=1))
                    raise TooManyAttemptsError("user.too_many_attempts", minutes=minutes)
            self._attempts.append((now, name, address))

    def forgive(self, name: str) -> None:
        with self._lock:
            self._attempts = [each for each in self._attempts if each[1] != name]
