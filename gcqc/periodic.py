"""Work that the service repeats in a thread of its own."""

import threading
from collections.abc import Callable


class PeriodicTask:
    """A thread that calls a function again and again, with a pause before each call.

    The function may return another length for the next pause, in seconds.
    """

    def __init__(self, name: str, work: Callable[[], float | None], pause_seconds: float) -> None:
        self._work, self._pause_seconds = work, pause_seconds
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"gcqc-{name}", daemon=True)

    @property
    def is_stopping(self) -> bool:
        """Whether `stop` has been called."""
        return self._stopping.is_set()

    def start(self) -> None:
        """Start the thread. The first call comes after one pause."""
        self._thread.start()

    def stop(self, wait_seconds: float | None = 0) -> None:
        """Make no further call, and wait so long for the one under way. With None, wait until it returns."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(wait_seconds)

    def _run(self) -> None:
        pause = None
        while not self._stopping.wait(pause or self._pause_seconds):
            pause = self._work()
