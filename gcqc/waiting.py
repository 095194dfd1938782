"""Waiting for another gcqc process: one that has the site open, or a service that is starting or stopping."""

import time

PATIENCE_SECONDS = 60
_PAUSE_SECONDS = 0.2


class Deadline:
    def __init__(self, seconds: float = PATIENCE_SECONDS) -> None:
        self._at = time.monotonic() + seconds

    def pause_or_raise(self, error: Exception) -> None:
        if time.monotonic() > self._at:
            raise error
        time.sleep(_PAUSE_SECONDS)
