"""When it is told to stop, the server waits for every request, and a download can stall for ever."""

import logging
import os
import signal
import threading
from collections.abc import Callable
from functools import partial
from types import FrameType

_GRACE_SECONDS = 10


class Patience:
    def __init__(self) -> None:
        self._timer = threading.Timer(_GRACE_SECONDS, _cut_requests)
        self._timer.daemon = True

    def watch_signals(self) -> None:
        """Once the server has put its own handlers in place."""
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                signal.signal(number, partial(self._on_signal, handler))

    def end(self) -> None:
        """All requests have ended. The batch in hand may take as long as it takes."""
        self._timer.cancel()

    def _on_signal(
        self, handler: Callable[[int, FrameType | None], object], number: int, frame: FrameType | None
    ) -> None:
        if self._timer.ident is None:
            self._timer.start()
        handler(number, frame)


def _cut_requests() -> None:
    """A second signal ends the server's wait."""
    print("Requests that are still open are cut.", flush=True)
    logging.getLogger("uvicorn.error").disabled = True  # it would print a traceback for each
    os.kill(os.getpid(), signal.SIGINT)
