"""Slow down the guessing of passwords."""

import math
import threading
from datetime import datetime, timedelta

from gcqc_core.model.messages import GcqcError

WINDOW = timedelta(minutes=5)
MOST_FOR_A_NAME = 5  # from one address
MOST_FROM_AN_ADDRESS = 20
MOST_FROM_STRANGERS = 50  # for one name, from all the addresses that its user has not signed in from


class TooManyAttemptsError(GcqcError):
    """A refusal to sign in after too many recent attempts. The password was not looked at."""


class Throttle:
    """The limits on recent sign-in attempts, by name and by address.

    An attempt counts from when it begins, so that many at once get no more guesses than one after another.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._attempts: list[tuple[datetime, str, str]] = []

    def admit(self, name: str, address: str, now: datetime, *, is_known_address: bool) -> None:
        """Count a sign-in attempt, or raise `TooManyAttemptsError` if a limit within `WINDOW` has been reached."""
        with self._lock:
            recent = self._attempts = [each for each in self._attempts if now - WINDOW < each[0] <= now]
            limits = [
                (MOST_FOR_A_NAME, [time for time, *tried in recent if tried == [name, address]]),
                (MOST_FROM_AN_ADDRESS, [time for time, _, source in recent if source == address]),
                (MOST_FROM_STRANGERS, [time for time, tried, _ in recent if tried == name and not is_known_address]),
            ]
            for most, times in limits:
                if len(times) >= most:
                    minutes = math.ceil((times[0] + WINDOW - now) / timedelta(minutes=1))
                    raise TooManyAttemptsError("user.too_many_attempts", minutes=minutes)
            self._attempts.append((now, name, address))

    def forgive(self, name: str, address: str | None = None) -> None:
        """Forget the attempts on a name, from one address or from all."""
        with self._lock:
            self._attempts = [each for each in self._attempts if each[1:] != (name, address or each[2])]
