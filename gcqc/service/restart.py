"""Go on from a restored backup, in a new process, so that nothing remembered outlives the record that it came from."""

import os
import shutil
import signal
import sys
from pathlib import Path

from gcqc.addresses import is_loopback
from gcqc.backups import put_in_place
from gcqc.client import Restored, system_user
from gcqc.layout import DATABASE
from gcqc_core.model.messages import GcqcError


class Restart:
    def __init__(self, directory: Path, host: str) -> None:
        self._directory, self._host = directory, host
        self._due: tuple[Path, Path] | None = None

    def take_over(self, restored: Restored) -> None:
        """From here on the restore is ours to finish, whatever becomes of the command that began it."""
        if self._due:
            raise GcqcError("site.busy", path=str(self._directory))
        if not restored.has_good_settings or not (restored.has_sign_in or is_loopback(self._host)):
            raise GcqcError("site.cannot_serve_backup")
        staged = Path(restored.staged)
        if not os.access(staged / DATABASE, os.R_OK | os.W_OK):
            raise GcqcError("site.restored_by_another", name=system_user())
        self._due = staged.rename(staged.with_name(f"{staged.name}-taken")), Path(restored.aside)
        signal.raise_signal(signal.SIGTERM)

    def carry_out(self, port: int) -> None:
        """Once the site is closed. If a restore is due, this does not return."""
        if self._due:
            put_in_place(self._directory, *self._due)
            shutil.rmtree(self._due[0])
            print("The site was restored from a backup. Starting again...", flush=True)
            os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:], "--port", str(port)])
