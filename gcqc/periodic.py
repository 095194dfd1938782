"""Work that the service repeats in a thread of its own."""

import threading
from collections.abc import Callable


class PeriodicTask:
    """Call a function again and again, with a pause before each call. It may return another pause, in seconds."""

    def __init__(self, name: str, work: Callable[[], float | None], pause_seconds: float) -> None:
        self._work, self._pause_seconds = work, pause_seconds
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"gcqc-{name}", daemon=True)

    @property
    def is_stopping(self) -> bool:
        return self._stopping.is_set()

    def start(self) -> None:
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
