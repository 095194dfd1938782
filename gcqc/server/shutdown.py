"""Stop the service in bounded time, and start it again on a restored backup."""

import logging
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FrameType
from typing import NoReturn

from gcqc.client import StagedRestore, system_user
from gcqc.restore import put_in_place
from gcqc_core.model.messages import GcqcError
from gcqc_core.settings.access import is_loopback
from gcqc_core.settings.layout import DATABASE

_GRACE_SECONDS = 10
STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGBREAK")]


class ShutdownTimeout:
    """A limit on how long open requests may hold up the service once it is told to stop.

    The server waits for every request, and a download can stall for ever.
    """

    def __init__(self) -> None:
        self._timer = threading.Timer(_GRACE_SECONDS, _cut_requests)
        self._timer.daemon = True

    def watch_signals(self) -> None:
        """Have the stop signals start the timer. Call this once the server has put its own handlers in place."""
        for number in STOP_SIGNALS:
            if callable(handler := signal.getsignal(number)):
                signal.signal(number, partial(self._on_signal, handler))

    def end(self) -> None:
        """Cancel the timer, once all requests have ended. The batch in hand may take as long as it takes."""
        self._timer.cancel()

    def _on_signal(
        self, handler: Callable[[int, FrameType | None], object], number: int, frame: FrameType | None
    ) -> None:
        if self._timer.ident is None:
            self._timer.start()
        handler(number, frame)


def _cut_requests() -> None:
    """Cut the open requests by sending a second signal, which ends the server's wait."""
    print("Requests that are still open are cut.", flush=True)
    logging.getLogger("uvicorn.error").disabled = True  # it would print a traceback for each
    signal.raise_signal(signal.SIGINT)  # on Windows, os.kill would end the process at once


class Restart:
    """A restart of the service on a restored backup.

    It goes on in a new process, so that nothing remembered outlives the record that it came from.
    """

    def __init__(self, directory: Path, host: str) -> None:
        self._directory, self._host = directory, host
        self._pending: tuple[Path, Path] | None = None

    def take_over(self, restored: StagedRestore) -> None:
        """Claim a staged restore and tell the service to stop, or raise if it cannot serve that backup.

        From here on the restore is ours to finish, whatever becomes of the command that began it.
        """
        if self._pending:
            raise GcqcError("site.busy", path=str(self._directory))
        if not restored.has_good_settings or not (restored.has_sign_in or is_loopback(self._host)):
            raise GcqcError("site.cannot_serve_backup")
        staged = Path(restored.staged)
        if not os.access(staged / DATABASE, os.R_OK | os.W_OK):
            raise GcqcError("site.restored_by_another", name=system_user())
        self._pending = staged.rename(staged.with_name(f"{staged.name}-taken")), Path(restored.aside)
        signal.raise_signal(signal.SIGTERM)

    def carry_out(self, port: int) -> None:
        """Put a claimed restore in place, if there is one, and start again on `port`, never to return.

        Call this once the site is closed.
        """
        if self._pending:
            put_in_place(self._directory, *self._pending)
            shutil.rmtree(self._pending[0])
            print("The site was restored from a backup. Starting again...", flush=True)
            command = [sys.executable, *sys.orig_argv[1:], "--port", str(port)]
            if sys.platform == "win32":
                _run_in_our_place(command)
            os.execv(sys.executable, command)


def _run_in_our_place(command: list[str]) -> NoReturn:
    """Run a command, and end as it does.

    On Windows, `os.execv` does not quote its arguments, and the console or the Task Scheduler would take us for ended.
    """
    logging.shutdown()  # an open log could not be rotated
    logging.root.handlers.clear()
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl+C reaches the command too
    sys.exit(subprocess.call(command))
