"""`gcqc` with stand-ins for a network share, for benchmarks/faults.py. It runs in the trial's directory.

Calls on a folder hang while `hung/` has a file of its name, and folders named `share-*` give no events.
With SHORT set, gcqc's minutes are seconds.
"""

import os
import time
from datetime import timedelta

from gcqc import notifier
from gcqc.cli import main
from gcqc.server import health
from gcqc_core.notifications import service
from gcqc_core.notifications.channels import sending
from gcqc_ingest.watch import watcher
from gcqc_ingest.watch.events import FileEvents

STALLED_SECONDS, DOWN_SECONDS = 10, 12  # in the short form


def hanging(call):
    def wrapped(path=".", *arguments, **options):
        names = [each for each in str(path).split(os.sep) if each.startswith(("share-", "backups"))]
        while names and os.access(f"hung/{names[0]}", os.F_OK):
            time.sleep(0.1)
        return call(path, *arguments, **options)

    return wrapped


if __name__ == "__main__":
    for name in ("stat", "lstat", "scandir", "listdir"):
        setattr(os, name, hanging(getattr(os, name)))
    dispatch = FileEvents.dispatch
    FileEvents.dispatch = lambda hints, event: "share-" in event.src_path or dispatch(hints, event)
    if "SHORT" in os.environ:
        watcher.STALLED_SECONDS, notifier.DOWN_AFTER = STALLED_SECONDS, timedelta(seconds=DOWN_SECONDS)
        service._WITHIN, sending.DEADLINE_SECONDS, health._OVER_AFTER_SECONDS = timedelta(seconds=10), 5, 4
    main()
