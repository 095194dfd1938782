"""A folder that a simulated analyser writes to, and a site that reads it at the simulated present."""

import os
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from simulated_site import START, incidents_of, register_cylinders

from gcqc.site import Site
from gcqc_core.model.people import SYSTEM
from gcqc_ingest.folders import FoundFile
from gcqc_ingest.formats.iso23219.writer import write_runs

WRITTEN_AFTER = timedelta(minutes=4)  # a run is stamped at its injection, and written when it is over
_READ_AFTER = timedelta(seconds=10)


class Feed:
    def __init__(self, root):
        self.root, self.now, self._files, self._unread = root, START, 0, []
        self.site = Site(None, lambda: self.now)

    def write(self, content, modified, path=None):
        """Write a file with that modification time, and return its path. The site has yet to read it."""
        self._files += 1
        path = path or self.root / "GC" / f"{self._files:06}.xml"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        os.utime(path, (modified.timestamp(), modified.timestamp()))
        self.now = max(self.now, modified + _READ_AFTER)
        self._unread.append(FoundFile(str(path), str(self.root)))
        return path

    def read(self):
        """Have the site take in what was written since the last time."""
        unread, self._unread = self._unread, []
        list(self.site.pipeline.take_files(unread, SYSTEM))
        self.site.refresh()

    def load(self, runs):
        """Write a file for each run, and have them read at one go. Returns their paths."""
        paths = [self.write(write_runs([run]), run.time + WRITTEN_AFTER) for run in runs]
        self.read()
        return paths

    def deliver(self, content, run_time):
        """Write a file when the run that truly began at that time is over, and have it read at once."""
        self.write(content, run_time + WRITTEN_AFTER)
        self.read()

    def wait_until(self, time):
        self.now = max(self.now, time)
        self.site.refresh()
        self.site.monitor.notice_silence([str(self.root)], lambda analyser: False)

    def incidents(self, check):
        return [each for each in incidents_of(self.site) if each.check_id == check]

    def open_action(self, check):
        return next((e for e in self.incidents(check) if e.severity == "action" and e.resolved_at is None), None)


@contextmanager
def feed_of(instrument):
    """Yield an empty feed, whose site has no settings and knows the instrument's cylinders."""
    with TemporaryDirectory() as folder:
        feed = Feed(Path(folder).resolve())
        with feed.site:
            feed.site.refresh()
            register_cylinders(feed.site, instrument)
            yield feed
