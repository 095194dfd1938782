"""A simulated pipeline company: online analysers that write a file every four minutes and calibrate daily."""

import hashlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path

from gcqc.cli.options import tune_garbage_collector
from gcqc.simulator.fleet import FLEET, SEED
from gcqc.simulator.instrument import Fault, Instrument
from gcqc.site import Site
from gcqc_core.fleet.queries import data_periods
from gcqc_core.model.files import Placement, Reading, Stamp
from gcqc_core.model.people import SYSTEM
from gcqc_core.model.runs import Kind, Run
from gcqc_ingest.certificates import read_certificate
from gcqc_ingest.formats.iso23219.writer import write_runs
from gcqc_ingest.reader import Reader

CYCLE, DAY = timedelta(minutes=4), timedelta(days=1)
RUNS_A_DAY = DAY // CYCLE
STREAM = "Line 1"
_DESIGN = replace(FLEET[1], samples_per_day=0, fault=Fault(day=330, ramp_days=60, retention=0.08))
_DAYS_PER_BATCH, _GROUPS = 5, 5


def name_of(number: int) -> str:
    return f"GC-{number:03}"


def instrument(start: datetime, number: int = 0) -> Instrument:
    return Instrument(_DESIGN, start, SEED + number)


def day_of_runs(source: Instrument, midnight: datetime) -> list[Run]:
    calibration = list(source.runs(midnight, midnight + DAY))
    times = (midnight + n * CYCLE for n in range(RUNS_A_DAY))
    free = [time for time in times if not calibration[0].time <= time <= calibration[-1].time]
    return sorted([*calibration, *(source.sample(time, STREAM) for time in free)], key=lambda run: run.time)


def file_of(feed: Path, analyser: str, time: datetime) -> Path:
    return feed / analyser / f"{time:%Y-%m-%d}" / f"{time:%Y%m%d-%H%M%S}.xml"


def write_file(feed: Path, analyser: str, run: Run) -> Path:
    (file := file_of(feed, analyser, run.time)).parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(write_runs([run]))
    return file


def write_feed(feed: Path, count: int, start: datetime, analysers: int = 4, first: int = 0) -> None:
    """Every run is simulated anew, so that they compress no better than real ones."""
    for number in range(first, first + analysers):
        source, wanted = instrument(start, number), count // analysers
        days = (day_of_runs(source, start + n * DAY) for n in range(wanted // RUNS_A_DAY + 1))
        for run in [run for day in days for run in day][:wanted]:
            write_file(feed, name_of(number), run)


def register_cylinder(site: Site, start: datetime) -> None:
    content = write_runs([instrument(start).certificate(_DESIGN.references[0])])
    site.monitor.register(read_certificate(content, Kind.CALIBRATION, site.monitor.settings)[0], content, SYSTEM)


def build_site(directory: Path, feed: Path, analysers: int, days: int) -> None:
    """Ends at the last midnight, and goes on where an earlier call stopped.

    To keep this under an hour, all analysers repeat one simulated year, each a second later than the one before. Each
    run has its own original, stamp and audit entry, as if it had come from a file, but the files are not written.
    Analysers are mixed within each batch, as they are on a live site.
    """
    tune_garbage_collector()
    with Site(directory) as site:
        site.refresh()
        with site.database.read() as snapshot:
            stored = data_periods(snapshot)
        today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
        start = stored[name_of(0)][0] if stored else today - days * DAY
        register_cylinder(site, start)
        source, reader = instrument(start), Reader(site.monitor.settings)

        @lru_cache(maxsize=_DAYS_PER_BATCH)
        def files_on(day: int) -> list[Reading]:
            contents = (write_runs([run]) for run in day_of_runs(source, start + day * DAY))
            return [reader.read("a.xml", content, Placement("")) for content in contents]

        for first in range(0, days, _DAYS_PER_BATCH):
            for group in range(min(_GROUPS, analysers)):
                if name_of(group) not in stored or stored[name_of(group)][1] < start + first * DAY:
                    originals = [
                        each for day in range(first, min(days, first + _DAYS_PER_BATCH)) for each in files_on(day)
                    ]
                    site.monitor.take_in(list(_copies(originals, range(group, analysers, _GROUPS), feed)), SYSTEM)
            print(f"Building {directory.name}: day {min(days, first + _DAYS_PER_BATCH)} of {days}", file=sys.stderr)


def _copies(originals: list[Reading], numbers: range, feed: Path) -> Iterator[Reading]:
    for original in originals:
        (run,) = original.runs
        for number in numbers:
            name, time = name_of(number), run.time + timedelta(seconds=number)
            content = (original.content or b"").replace(run.time.isoformat().encode(), time.isoformat().encode())
            written_ns = int(time.timestamp()) * 10**9
            yield Reading(
                f"{feed}/{name}/{time:%Y-%m-%d/%Y%m%d-%H%M%S}.xml", Placement(name), content,
                hashlib.sha256(content).hexdigest(), (replace(run, analyser=name, time=time),), analysers=(name,),
                stamp=Stamp(len(content), written_ns, written_ns), modified_at=time,
            )  # fmt: skip
