"""`gcqc demo`: simulated analysers drop files into a watched folder, first their history and then live."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import cycle
from pathlib import Path

from gcqc.periodic import PeriodicTask
from gcqc.server.app import run_service
from gcqc.server.routes import OperationRunner
from gcqc.simulator.fleet import HISTORY_DAYS, drop_file, drop_runs, instruments
from gcqc.site import Site, make_directory
from gcqc_core.db.clock import system_clock
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor, Role
from gcqc_core.settings.layout import SETTINGS
from gcqc_ingest.certificates import read_certificate
from gcqc_ingest.formats.iso23219.writer import write_runs

_PROGRESS_FILE = "demo.json"  # marks a directory as the demo's, and says how far its history has been written
_FEED = "feed"
_LIVE_SECONDS = 5
_SETTINGS = f"""# The demo's site. All of its data are simulated; delete the directory to start afresh.
gas_day_start = "06:00"

[laboratory]
name = "Simulated data"
address = "From the gcqc demo; no real gas was measured"

[[folders]]
path = "{_FEED}"

[[comparisons]]
name = "Inlet"
members = [{{ analyser = "Inlet-Duty" }}, {{ analyser = "Inlet-Standby" }}]

[analysers.Metering-North]
calibration_days = 2
specification = "sales-gas"
nominal_wobbe_index = 49.5

[analysers.City-Gate]
profile = "pipeline-gas"
specification = "sales-gas"

[analysers.Export-Border]
billing = {{ flow_m3_h = 500_000, price = 30, currency = "EUR" }}
permitted_error_mj_m3 = 0.1
permitted_bias_mj_m3 = 0.025
"""


def run_demo(directory: Path, host: str, port: int | None, perform: OperationRunner) -> None:
    """Serve the demo's site with its simulated feed, creating it first in a new or empty directory."""
    if not (directory / _PROGRESS_FILE).exists():
        if directory.exists() and any(directory.iterdir()):
            raise GcqcError("site.not_a_demo", path=str(directory))
        start = system_clock().replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=HISTORY_DAYS)
        make_directory(directory)
        (directory / _FEED).mkdir()
        (directory / SETTINGS).write_text(_SETTINGS, "utf-8")
        _save_progress(directory, start, start)
    run_service(directory, [], host, port, perform, feed=_Feed(directory).running)


def _save_progress(directory: Path, start: datetime, until: datetime) -> None:
    temporary = directory / f"{_PROGRESS_FILE}.new"
    temporary.write_text(json.dumps([start.isoformat(), until.isoformat()]), "utf-8")
    temporary.replace(directory / _PROGRESS_FILE)


class _Feed:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._start, self._until = map(
            datetime.fromisoformat, json.loads((directory / _PROGRESS_FILE).read_text("utf-8"))
        )
        self._instruments = instruments(self._start)
        online = [each for each in self._instruments if not each.design.is_lab]
        self._streams = cycle([(each, stream) for each in online for stream in each.design.streams])

    @contextmanager
    def running(self, site: Site) -> Iterator[None]:
        print(f"Simulating {len(self._instruments)} analysers...", flush=True)
        if self._until == self._start:
            self._register_cylinders(site)
        self._catch_up()
        live = PeriodicTask("demo-feed", self._add_sample, _LIVE_SECONDS)
        live.start()
        try:
            yield
        finally:
            live.stop(None)

    def _register_cylinders(self, site: Site) -> None:
        for instrument in self._instruments:
            for reference in (*instrument.design.references, *instrument.design.multi_point):
                content = write_runs([instrument.certificate(reference)])
                cylinder, _ = read_certificate(content, reference.use, site.monitor.settings)
                cylinder = replace(cylinder, expires_on=instrument.expiry(reference))
                site.monitor.register(cylinder, content, Actor("demo", Role.ENGINEER))

    def _catch_up(self) -> None:
        now = system_clock()
        for instrument in self._instruments:
            drop_runs(self._directory / _FEED, instrument.design, instrument.runs(self._until, now))
        self._until = now
        _save_progress(self._directory, self._start, now)

    def _add_sample(self) -> None:
        """Have the next online stream give an extra sample beside its schedule, so that there is something to see."""
        instrument, stream = next(self._streams)
        self._catch_up()
        time = self._until.replace(microsecond=0)
        if time.second:  # whole minutes are the schedule's
            drop_file(self._directory / _FEED / instrument.design.name, [instrument.sample(time, stream)])
